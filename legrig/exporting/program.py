"""All that the C code is printed from: the graphs, their constants, and the names of the structs' fields."""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS, LOAD_CELL, POSITIONS, VELOCITIES
from legrig.estimators.models.series import WRENCH_OUTPUTS
from legrig.exporting.design import Design
from legrig.exporting.law_graph import LawGraph, law_graph
from legrig.exporting.signals import COMMANDS, DESCRIBED, ELAPSED, ESTIMATES, MOTOR_ANGLES, REFERENCE
from legrig.gaitdata.fourier import differentiate, evaluate_series
from legrig.simulator.codegen.layout import dense_function
from legrig.simulator.handovers import FAULT
from legrig.simulator.model.dynamics import geometry_of, model, parameters_of
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.protocols import Baseline
from legrig.simulator.reference.fit import Reference
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.settings import SAMPLE_RATE_HZ, RigSettings
from legrig.simulator.settings.actuators import HeatSettings

_PHASES = np.arange(20) / 20
_FZ_ALONE = ESTIMATES[1:2]


@dataclass(frozen=True)
class EstimatorGraph:
    """`function` takes (state, known, readings) to [next state, wrench]. The state starts at zero."""

    function: ca.Function
    known: dict[str, Floats]
    """The nominal model and the noise that it expects, in the function's order."""
    readings: tuple[str, ...]
    state_size: int
    with_mass: list[int] | None
    """The places in `known` that grow with the wearer's mass, once for each power of it. None if it acts otherwise."""


@dataclass(frozen=True)
class Program:
    """One exported controller. Arrays with an entry a joint have only the driven joints."""

    design: Design
    law: LawGraph
    estimator: EstimatorGraph | None
    """The estimator's graph, or None for a baseline and for a network that the caller runs."""
    estimates: tuple[str, ...]
    """The names of the estimator's outputs, wherever it runs."""
    stride: Reference
    effort_limit: Floats
    fault_damping: Floats

    @property
    def rate_hz(self) -> int:
        """The rate of the controller's ticks."""
        return self.design.settings.controller.rate_hz

    @property
    def joints(self) -> tuple[str, ...]:
        """The joints that the controller drives."""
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
    def heated(self) -> dict[str, tuple[float, HeatSettings]]:
        """For each driven joint whose heat the scenario models: its watts for an effort squared, and its keys."""
        settings = self.design.settings
        drives = zip(self.joints, nominal_drives(settings)[self.design.joints], strict=True)
        return {
            joint: (drive.copper_loss, getattr(settings.actuators, joint).heat)
            for joint, drive in drives
            if drive.copper_loss
        }

    @property
    def takes_another_wearer(self) -> bool:
        """Whether the wearer's mass can be set at run time. A whole rig's reference is fitted to it."""
        return not self.design.is_whole_rig and not (self.estimator and self.estimator.with_mass is None)

    @property
    def guarded_inputs(self) -> tuple[str, ...]:
        """The inputs whose failure the estimator itself deals with."""
        return LOAD_CELL if FAULT in self.estimates else ()

    @property
    def _read(self) -> set[str]:
        return {*(self.estimator.readings if self.estimator else self.estimates), *self.law.signals}

    @cached_property
    def differenced(self) -> dict[str, tuple[str, float]]:
        """For each velocity that the code makes itself: the input that it is the rate of, and the gear between."""
        settings = self.design.settings
        if settings.sensors.velocity != "differenced":
            return {}
        sources = {joint: (position, 1.0) for joint, position in zip(JOINTS, POSITIONS, strict=True)}
        if self.design.reads_motors:
            sources |= {
                joint: (name, getattr(settings.actuators, joint).gear) for joint, name in MOTOR_ANGLES.items()
            }
        return {
            name: source
            for name, source in zip(VELOCITIES, sources.values(), strict=True)
            if name in self._read
        }

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """The fields of `legrig_inputs`: the time, and only what the estimator or the law needs."""
        sources = {source for source, _ in self.differenced.values()}
        read = {ELAPSED, *self._read, *sources} - self.differenced.keys()
        if unknown := read - DESCRIBED.keys():
            raise TypeError(
                f"The code would read {', '.join(sorted(unknown))}, which SENSOR_TABLE does not have."
            )
        return tuple(name for name in DESCRIBED if name in read)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The real numbers of `legrig_outputs`, which its flags follow."""
        return COMMANDS[self.design.joints] + (self.estimates if self.estimator else ())

    @property
    def reference(self) -> dict[str, Floats]:
        """For each input that is a reference, its Fourier series over the steady stride."""
        joints = self.stride.series[:, SIGNALS.slices["q"]]
        motion = [differentiate(joints, order) / self.stride.period_s**order for order in range(3)]
        series = np.hstack([*motion, self.stride.series[:, SIGNALS.slices["wrench"]]])
        return {name: column for name, column in zip(REFERENCE, series.T, strict=True) if name in self.inputs}


def _places_with_mass(known: Floats, heavier: Floats) -> list[int] | None:
    """From what an estimator knows, and what it would know of a wearer three times as heavy."""
    powers = [np.isclose(heavier, known * 3**power, rtol=1e-9, atol=0) for power in range(3)]
    if not np.any(powers, axis=0).all():
        return None
    return np.repeat(np.arange(len(known)), np.argmax(powers, axis=0)).tolist()


def _estimator_graph(design: Design) -> EstimatorGraph:
    estimator = design.parts.estimator
    if not hasattr(estimator, "plan"):
        raise InputError(
            f"{design.plan.label}: this estimator's step is not in CasADi symbols, so it has no C form."
        )
    context = design.started_rig().context
    heavier = estimator.plan(replace(context, wearer_mass_kg=3 * context.wearer_mass_kg))
    plan = estimator.plan(context)
    with_mass = _places_with_mass(plan.known[0], heavier.known[0]) if heavier.step is plan.step else None
    step = plan.step
    arguments = [layout.symbols()[0] for layout in (step.state, step.known, step.readings)]
    wanted = step.state.size + step.outputs.slices.get(FAULT, step.outputs.slices["wrench"]).stop
    function = dense_function("estimator_equations", arguments, step.graph(*arguments)[:wanted])
    known = step.known.split(plan.known[0])
    return EstimatorGraph(function, known, design.plan.estimator_sensors(), step.state.size, with_mass)


def _estimates(design: Design, estimator: EstimatorGraph | None) -> tuple[str, ...]:
    if estimator:
        count = estimator.function.numel_out() - estimator.state_size
        return _FZ_ALONE if count == 1 else (*ESTIMATES, FAULT)[:count]
    if design.model:
        return ESTIMATES if set(WRENCH_OUTPUTS) <= set(design.model.model.metadata.outputs) else _FZ_ALONE
    return ()


def _fault_damping(rig: RigSettings, stride: Reference) -> Floats:
    """Return (4,): each joint's damping during a fault, in N s/m for the hip and N m s/rad for the others.

        b_j = I_j / (4 T_j)

    I_j = 1 / (M⁻¹)_jj is the least inertia that the joint has, over the stride and with the other joints free. T_j is
    all its delay: sensors, command, a tick and the drive's lag. No rate of M⁻¹ B then exceeds their sum, 1 / T for
    four joints. A damper with a delay T rings from π / (2 T).
    """
    drives = nominal_drives(rig)
    armature = np.diag([drive.armature for drive in drives])
    poses = evaluate_series(stride.series, _PHASES)[:, : len(JOINTS)]
    links = parameters_of(rig.robot), geometry_of(rig.robot)
    masses = np.array([model().mass(pose, *links).full() + armature for pose in poses])
    least_inertia = 1 / np.linalg.inv(masses).diagonal(axis1=1, axis2=2).max(axis=0)

    control = rig.controller
    lag_s = np.array([1 / drive.lag_rate for drive in drives])
    delay_s = rig.sensors.delay_s + control.command_delay_s + 1 / control.rate_hz + lag_s
    return least_inertia / (len(JOINTS) * delay_s)


def program_of(design: Design) -> Program:
    """Build the graphs of the design's estimator and law, which takes a second or so."""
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
        fault_damping=_fault_damping(settings, stride)[design.joints],
    )
