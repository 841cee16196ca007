"""All that the C code is printed from: the graphs, their constants, and the names of the structs' fields."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.estimators.models.wrench_estimator import WRENCH_OUTPUTS
from legrig.exporting.damping import fault_damping
from legrig.exporting.design import Design
from legrig.exporting.law_graph import LawGraph, law_graph
from legrig.exporting.signals import COMMANDS, ESTIMATES, REFERENCE
from legrig.gaitdata.fourier import differentiate
from legrig.simulator.channels import JOINTS, LOAD_CELL, SENSORS
from legrig.simulator.codegen.layout import dense_function
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.fit import Reference
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.settings import SAMPLE_RATE_HZ

_FZ_ALONE = ESTIMATES[1:2]
_INPUT_ORDER = SENSORS + LOAD_CELL + ESTIMATES + REFERENCE


@dataclass(frozen=True)
class EstimatorGraph:
    """`function` takes (state, known, readings) to [next state, wrench]. The state starts at zero."""

    function: ca.Function
    known: dict[str, Floats]
    """The nominal model and the noise that it expects, in the function's order."""
    readings: tuple[str, ...]
    state_size: int


@dataclass(frozen=True)
class Program:
    """One exported controller. Arrays with an entry a joint have only the driven joints."""

    design: Design
    law: LawGraph
    estimator: EstimatorGraph | None
    """None for a baseline, and for a network that the caller runs."""
    estimates: tuple[str, ...]
    """The names of the estimator's outputs, wherever it runs."""
    stride: Reference
    effort_limit: Floats
    fault_damping: Floats

    @property
    def rate_hz(self) -> int:
        """Of the controller's ticks."""
        return self.design.settings.controller.rate_hz

    @property
    def joints(self) -> tuple[str, ...]:
        """The driven ones."""
        return tuple(JOINTS[self.design.joints])

    @property
    def effort_per_amp(self) -> dict[str, float]:
        """Gear times torque constant, for each driven joint whose scenario gives that constant."""
        drives = {joint: getattr(self.design.settings.actuators, joint) for joint in self.joints}
        return {
            joint: drive.gear * drive.torque_constant_nm_a
            for joint, drive in drives.items()
            if drive.torque_constant_nm_a
        }

    @property
    def inputs(self) -> tuple[str, ...]:
        """The fields of `legrig_inputs`: only what the estimator or the law reads."""
        for_estimate = self.estimator.readings if self.estimator else self.estimates
        return tuple(name for name in _INPUT_ORDER if name in for_estimate + self.law.signals)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The real numbers of `legrig_outputs`, which its two flags follow."""
        return COMMANDS[self.design.joints] + (self.estimates if self.estimator else ())

    @property
    def reference(self) -> dict[str, Floats]:
        """For each input that is a reference, its Fourier series over the steady stride."""
        joints = self.stride.series[:, SIGNALS.slices["q"]]
        motion = [differentiate(joints, order) / self.stride.period_s**order for order in range(3)]
        series = np.hstack([*motion, self.stride.series[:, SIGNALS.slices["wrench"]]])
        return {name: column for name, column in zip(REFERENCE, series.T, strict=True) if name in self.inputs}


def _estimator_graph(design: Design) -> EstimatorGraph:
    estimator = design.parts.estimator
    if not hasattr(estimator, "plan"):
        raise InputError(
            f"{design.plan.label}: this estimator's step is not in CasADi symbols, so it has no C form."
        )
    plan = estimator.plan(design.started_rig().context)
    step = plan.step
    arguments = [layout.symbols()[0] for layout in (step.state, step.known, step.readings)]
    wanted = step.state.size + step.outputs.slices["wrench"].stop
    function = dense_function("estimator_equations", arguments, step.graph(*arguments)[:wanted])
    known = step.known.split(plan.known[0])
    return EstimatorGraph(function, known, design.plan.estimator_sensors(), step.state.size)


def _estimates(design: Design, estimator: EstimatorGraph | None) -> tuple[str, ...]:
    if estimator:
        is_whole = estimator.function.numel_out() - estimator.state_size == len(ESTIMATES)
    elif design.model:
        is_whole = set(WRENCH_OUTPUTS) <= set(design.model.model.metadata.outputs)
    else:
        return ()
    return ESTIMATES if is_whole else _FZ_ALONE


def program_of(design: Design) -> Program:
    """Builds the graphs, which takes a second or so."""
    settings = design.settings
    has_no_c_form = isinstance(design.parts.estimator, Baseline) or design.is_estimated_outside
    estimator = None if has_no_c_form else _estimator_graph(design)
    estimates = _estimates(design, estimator)
    if estimates == _FZ_ALONE and design.is_whole_rig and settings.controller.rate_hz % SAMPLE_RATE_HZ:
        raise InputError(
            f"{design.scenario.name}: {design.plan.label} gives Fz alone, and the rest comes from the reference at "
            f"each 10 ms sample, where there must be a tick. Make controller.rate_hz a multiple of {SAMPLE_RATE_HZ}."
        )
    stride = reference_at(design.run, first_speed_m_s(design.run))
    return Program(
        design=design,
        law=law_graph(design, len(estimates)),
        estimator=estimator,
        estimates=estimates,
        stride=stride,
        effort_limit=np.array(settings.robot.effort_limit.values())[design.joints],
        fault_damping=fault_damping(settings, stride)[design.joints],
    )
