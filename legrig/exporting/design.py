"""What is exported: a scenario's one controller with one estimator. What C cannot hold is refused here."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.core.sensors import ENCODERS, JOINTS, PROSTHESIS, VELOCITIES
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.registry import LEARNED_ESTIMATORS, OWN_KIND, model_path, open_model
from legrig.scenarios.assembly import NO_OWN_CONTROLLER, scenario_of, weights_rig
from legrig.scenarios.conditions import Condition, conditions_of
from legrig.scenarios.model_sources import open_source
from legrig.scenarios.rig import Rig
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig
from legrig.scenarios.schema import Scenario
from legrig.scenarios.tree import flatten
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.parts import PartError, Parts, split_law
from legrig.simulator.plugins import Plugin
from legrig.simulator.protocols import Baseline, ControlLaw
from legrig.simulator.run import Run

MOST_CASES = 24
_EVEN_TICKS = {"controller.jitter_s": 0, "controller.missed_share": 0}
_NOT_IN_THE_CODE = {"jitter_s", "missed_share", "command_delay_s"}


@dataclass(frozen=True)
class Design:
    """A controller as it was simulated, in the scenario's first case and with even ticks."""

    scenario: Scenario
    """The scenario as the user gave it. The margins are checked on each of its cases."""
    plan: SteppingPlan
    run: Run
    """The run with the first seed and the first noise level."""
    parts: Parts
    is_whole_rig: bool
    """False for a controller of knee and ankle alone."""

    @property
    def settings(self) -> Scenario:
        """The settings of `run`, with any drawn values filled in."""
        return scenario_of(self.run)

    @property
    def joints(self) -> slice:
        """Those of `JOINTS` that the exported controller drives."""
        return slice(0, len(JOINTS)) if self.is_whole_rig else PROSTHESIS

    @property
    def law(self) -> type[ControlLaw]:
        """The law of those joints."""
        if self.is_whole_rig:
            assert self.parts.law
            return self.parts.law
        assert isinstance(self.parts.prosthesis, type)
        return split_law(None, self.parts.prosthesis)

    @property
    def reads_true_load(self) -> bool:
        """Whether the code has a law for hip and thigh that is given the true load, as a wearer would feel it."""
        control = self.settings.controller
        return self.is_whole_rig and control.prosthesis != "none" and control.hip_feels != "estimate"

    @property
    def reads_motors(self) -> bool:
        """Whether the velocities come from the motors' encoders, across a belt or a spring from the joints."""
        return bool(self.settings.elastic_joints) and self.settings.sensors.from_motor != "none"

    @property
    def law_name(self) -> str:
        """The name of that law, as the page and the header give it."""
        control = self.settings.controller
        if not self.is_whole_rig:
            return control.prosthesis
        return control.law if control.prosthesis == "none" else f"{control.law} and {control.prosthesis}"

    @cached_property
    def model(self) -> OpenedModel | None:
        """The estimator's weights on this rig, if it has any."""
        source = self.plan.source
        if isinstance(source, str) and source in LEARNED_ESTIMATORS:
            return OpenedModel(source, *open_model(model_path(source, weights_rig(self.settings))))
        return open_source(source) if hasattr(self.parts.estimator, "model") else None

    @property
    def is_estimated_outside(self) -> bool:
        """Whether the estimator is a user's torch module, which the caller of the C code runs as ONNX."""
        return self.model is not None and self.model.model.metadata.kind == OWN_KIND

    def started_rig(self, *, with_estimator: bool = True) -> Rig:
        """Return the run in the simulator, at its first tick. Its `readings` are the estimator's, even without it."""
        with warnings.catch_warnings(action="ignore"):  # the page gives them, once
            rig = Rig(
                self.plan.condition.scenario,
                self.plan.source if with_estimator else Baseline.NONE.value,
                controller=self.plan.controller,
                sensors=self.plan.estimator_sensors(),
                traces=False,
            )
        try:
            rig.reset()
        except PartError as error:
            raise InputError(f"{self.scenario.name}: cannot be simulated, since its {error}") from None
        if self.settings.sensors.velocity == "differenced":
            rig.difference_readings()
        raw = rig.raw  # the code's filter starts from the first reading, and not from the reference
        deviations = np.column_stack([raw[name] - raw[f"{name}_ref"] for name in ENCODERS])
        rig.nudge(dict(zip(("q_deviation", "v_deviation"), np.hsplit(deviations, 2), strict=True)))
        return rig


def alone(condition: Condition) -> Scenario:
    """Return one case or grid point as a scenario of its own."""
    sweep = condition.scenario.sweep.model_copy(update={"grid": {}})
    return condition.scenario.model_copy(update={"cases": {}, "sweep": sweep})


def differing_keys(scenario: Scenario, block: str) -> list[str]:
    """Return the keys of a block, such as `robot`, that are not the same in all the scenario's cases."""
    first, *others = (flatten(getattr(each.scenario, block).model_dump()) for each in conditions_of(scenario))
    keys = dict.fromkeys(key for each in (first, *others) for key in each)
    return [key for key in keys if any(each.get(key) != first.get(key) for each in others)]


def _first_case(scenario: Scenario, controller: Any) -> Scenario:
    """Return it as the code will meet it, after refusing cases that need more than one controller."""
    first, *others = conditions_of(scenario)
    cases = f"{scenario.name}: has {1 + len(others)} cases or grid points"
    if keys := [key for key in differing_keys(scenario, "controller") if key not in _NOT_IN_THE_CODE]:
        raise InputError(
            f"{cases} that differ in controller.{keys[0]}, and an export holds one controller. Keep one value of it."
        )
    if len(others) >= MOST_CASES:
        raise InputError(f"{cases}, and an export checks {MOST_CASES} at most. Keep the hardest ones.")
    if first.scenario.controller.prosthesis == "own" and controller is None:
        raise InputError(f"{scenario.name}: {NO_OWN_CONTROLLER}")
    sensors = first.scenario.sensors
    if sensors.velocity != "differenced":
        return alone(first).changed(_EVEN_TICKS)
    # A velocity that the code makes has no errors of its own.
    errors = {
        key: dict.fromkeys(getattr(sensors, key).keys() & VELOCITIES, 0) for key in ("bias", "drift_per_s")
    }
    return alone(first).changed(_EVEN_TICKS | {"sensors": errors | {"dropout_share": 0}})


def _refusal(design: Design) -> str | None:
    """Say why C code cannot do what the simulator did, and how to mend that."""
    parts = design.parts
    in_python = parts.in_python.keys() if design.is_whole_rig else parts.in_python.keys() & {"prosthesis"}
    if in_python:
        return (
            f"its {' and '.join(in_python)} law is Python code, which cannot be printed as C. "
            "Write it in CasADi symbols (see docs/plug-ins.md), or choose a law from `legrig list`."
        )
    if isinstance(parts.estimator, Plugin):
        return (
            f"the estimator {design.plan.label} is Python code, which cannot be printed as C. Choose one from "
            "`legrig list` or a model file. A torch module exports as ONNX once `legrig train` has trained it."
        )
    return _refusal_of_signals(design)


def _refusal_of_signals(design: Design) -> str | None:
    parts = design.parts
    control = design.settings.controller
    if parts.orientation:
        return (
            "sensors.joints takes the angles from IMUs, and that filter is not exported. Set it to encoders."
        )
    if design.reads_motors and min(design.settings.elastic_joints) < PROSTHESIS.start:
        return "only knee and ankle can give the code their motors' encoders. Set sensors.from_motor to none."
    if parts.reference and design.is_whole_rig:
        return "reference.source makes the reference online, and that is not exported. Set it to template."
    if parts.estimator is Baseline.REPLAY and not design.is_whole_rig:
        return "`replay` follows the rig's clock, which a worn leg lacks. Choose another estimator, or --whole-rig."
    if slot_rate_hz(control) % control.rate_hz:
        return (
            f"at a controller.rate_hz of {control.rate_hz} the simulator rounds each tick's time, so the code "
            "could not be checked against it. Choose a multiple of 20 or of 25."
        )
    return None


def design_of(
    scenario: Scenario, estimator: Any, controller: Any = None, *, whole_rig: bool = False
) -> Design:
    """Plan the export, or raise InputError if C cannot hold it. With no prosthesis law, it is the whole rig."""
    plan = plan_rig(_first_case(scenario, controller), estimator, controller, FROM_SCENARIO)
    run = plan.run(plan.condition.scenario.first_seed)
    parts = plan.parts(scenario_of(run))
    design = Design(scenario, plan, run, parts, whole_rig or parts.prosthesis is None)
    if refusal := _refusal(design):
        raise InputError(f"{scenario.name}: {refusal}")
    return design
