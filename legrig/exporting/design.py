"""What is exported: one condition of a scenario with one estimator. What C cannot hold is refused here."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS, POSITIONS, PROSTHESIS
from legrig.estimators.models.family import OpenedModel
from legrig.estimators.registry import LEARNED_ESTIMATORS, OWN_KIND, model_path, open_model
from legrig.scenarios.assembly import NO_OWN_CONTROLLER, scenario_of, weights_rig
from legrig.scenarios.conditions import conditions_of
from legrig.scenarios.model_sources import open_source
from legrig.scenarios.rig import Rig
from legrig.scenarios.rig_plan import FROM_SCENARIO, SteppingPlan, plan_rig
from legrig.scenarios.schema import Scenario
from legrig.simulator.kernel.structure import slot_rate_hz
from legrig.simulator.parts import PartError, Parts, split_law
from legrig.simulator.plugins import Plugin
from legrig.simulator.protocols import Baseline, ControlLaw
from legrig.simulator.run import Run

_EVEN_TICKS = {"controller.jitter_s": 0, "controller.missed_share": 0}


@dataclass(frozen=True)
class Design:
    """A controller as it was simulated. Exported code takes its ticks to be even, so here they are."""

    scenario: Scenario
    """The scenario as the user gave it. The margins are checked on this one."""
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
        raw = rig.raw  # the code's filter starts from the first reading, and not from the reference
        rig.nudge({"q_deviation": np.column_stack([raw[name] - raw[f"{name}_ref"] for name in POSITIONS])})
        return rig


def _check_scenario(scenario: Scenario, controller: Any) -> None:
    count = sum(1 for _ in conditions_of(scenario))
    if count > 1:
        raise InputError(
            f"{scenario.name}: has {count} cases or grid points, and an export holds one controller. "
            "Export a scenario without `sweep`, and choose its keys with --set."
        )
    if scenario.controller.prosthesis == "own" and controller is None:
        raise InputError(f"{scenario.name}: {NO_OWN_CONTROLLER}")


def _refusal(design: Design) -> str | None:
    """Say why C code cannot do what the simulator did, and how to mend that."""
    parts = design.parts
    control = design.settings.controller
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
    if parts.orientation:
        return (
            "sensors.joints takes the angles from IMUs, and that filter is not exported. Set it to encoders."
        )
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
    _check_scenario(scenario, controller)
    plan = plan_rig(scenario.changed(_EVEN_TICKS), estimator, controller, FROM_SCENARIO)
    run = plan.run(plan.condition.scenario.first_seed)
    parts = plan.parts(scenario_of(run))
    design = Design(scenario, plan, run, parts, whole_rig or parts.prosthesis is None)
    if refusal := _refusal(design):
        raise InputError(f"{scenario.name}: {refusal}")
    return design
