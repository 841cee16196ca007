"""Masses, inertias, friction and torque gains: which of them a set of tracks can be asked for, and their fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import JOINTS
from legrig.identifying import regression
from legrig.identifying.equations import FRICTIONS, LINK_TERMS, ROWS_A_CYCLE, Equations, delay_name
from legrig.identifying.links import base_parameters
from legrig.identifying.regression import Fit, Linearised, Unknown, Values
from legrig.identifying.wind_up import stiffnesses
from legrig.simulator.model.actuators import Drive
from legrig.simulator.settings import RigSettings, RobotSettings

DRIVE_TERMS = ("armature", *FRICTIONS)
# On the rig these act exactly, or all but exactly, as the link's own term does, which takes them up.
MERGED = {
    "hip_armature": "moving_mass",
    "hip_coulomb_friction": "slide_friction",
    "thigh_armature": "thigh_inertia",
    "thigh_viscous_friction": "thigh_damping",
}
LEVER_SHARE = 0.1
"""A bench's joint carries a lever if gravity on it makes this share of the changes in its effort."""

GAINS = (0.2, 5.0)
"""A torque gain outside these is a wrong sign or unit."""

_ROUGH_STEPS = 4
_DELAY_PRIOR_S = 0.02
_LONGEST_DELAY_STEP_S = 0.01
_LONGEST_GAIN_STEP = 0.25
_OFFSET_PRIOR = 0.2  # of the effort's standard deviation
_LEVER_GAIN = 0.8  # the share of the misfit that may be left with it
_FEWEST_ROWS = 3  # of each log
_ONE_WAY = 0.9  # of the distance travelled
_LEAST_PRIOR = 0.5  # a prior allows at least the value that would make this share of the effort
_SIGNED = ("thigh_first_moment", "shank_first_moment", "foot_first_moment_x", "foot_first_moment_z")
_MOST_LOAD_FRICTION = 0.5


def model_values(robot: RobotSettings, drives: Sequence[Drive]) -> Values:
    """Every physical parameter that `Equations` knows, for these links and drives."""
    values = base_parameters(robot)
    values |= {"slide_friction": robot.slide_friction_n, "thigh_damping": robot.thigh_damping_nm_s}
    for joint, drive in zip(JOINTS, drives, strict=True):
        values |= {f"{joint}_{name}": getattr(drive, name) for name in (*DRIVE_TERMS, "torque_gain")}
    return values


def sensor_values(rig: RigSettings) -> Values:
    """What the scenario expects of the unknowns that describe the logging, and of the drives' compliance."""
    values = {"load_gain": 1.0, "load_delay": 0.0}
    values |= {f"{joint}_compliance": 1 / stiffness for joint, stiffness in stiffnesses(rig).items()}
    for joint in JOINTS:
        values[f"{joint}_zero"] = values[f"{joint}_offset"] = values[delay_name(joint, "reading")] = 0.0
        values[delay_name(joint, "command")] = -rig.sensors.delay_s - rig.controller.command_delay_s
    return values


@dataclass(frozen=True)
class MotionFit:
    """The fit of the equations of motion."""

    fit: Fit
    start: Values
    """Of everything, whether it was fitted or not."""
    anchors: tuple[str, ...]
    """Joints whose torque gain was held, because the log has nothing else to set the scale of the efforts."""
    levers: tuple[str, ...]
    """Bench joints that carry something whose inertia is not known."""
    one_way: tuple[str, ...]
    """Joints whose logged effort was taken to have no offset, since they hardly turn back."""

    @property
    def values(self) -> Values:
        """The start, with all that was fitted."""
        return self.start | self.fit.values


def _anchors(tracks: Sequence[Equations]) -> list[str]:
    """Multiplying all gains, masses and frictions by one factor fits as well, unless some effort is calibrated."""
    anchors: list[str] = []
    scaled: set[str] = set()
    legs = [each for each in tracks if not each.track.bench_joint]
    for group in (legs, *([each] for each in tracks if each.track.bench_joint)):
        channels = [pair for each in group for pair in each.track.channels.items()]
        is_calibrated = any(each.is_loaded for each in group)
        is_calibrated |= any(joint in scaled or not channel.has_gain for joint, channel in channels)
        if channels and not is_calibrated:
            anchors.append(channels[0][0])
        scaled.update(joint for joint, _ in channels)
    return anchors


def _one_way_joints(tracks: Sequence[Equations]) -> list[str]:
    """Those that hardly ever turn back, so that an offset in their effort looks just like Coulomb friction."""
    joints = []
    for index, joint in enumerate(JOINTS):
        speeds = [
            each.track.sliding_speed[~each.track.is_unusable, index]
            for each in tracks
            if joint in each.track.channels
        ]
        if speeds and abs(np.concatenate(speeds).sum()) > _ONE_WAY * np.abs(np.concatenate(speeds)).sum():
            joints.append(joint)
    return joints


def _effort_sizes(tracks: Sequence[Equations], values: Values) -> Floats:
    """(4,): the standard deviation of each joint's logged effort."""
    return np.vstack([each.fitted_rows(values)[0] for each in tracks]).std(axis=0) + 1e-12


def _stacked(tracks: Sequence[Equations], start: Values, values: Values) -> Linearised:
    return regression.stacked([each.linearised(start | values) for each in tracks], values)


def _linear_names(tracks: Sequence[Equations], rig: RigSettings, start: Values) -> list[str]:
    """The masses, inertias and frictions to fit."""
    names = [name for each in tracks for name in each.term_names]
    has_leg = any(name in LINK_TERMS for name in names)
    skipped = set(MERGED) if has_leg else set()
    for joint in JOINTS:
        # A drive that the scenario gives no motor and no gear's losses keeps none.
        if joint not in rig.motor_joints and not start[f"{joint}_load_friction"]:
            skipped.add(f"{joint}_load_friction")
    physical = [*LINK_TERMS, *(f"{joint}_{name}" for joint in JOINTS for name in DRIVE_TERMS)]
    return [name for name in physical if name in names and name not in skipped]


def _unknowns(tracks: Sequence[Equations], rig: RigSettings, start: Values) -> dict[str, Unknown]:
    effort_size = _effort_sizes(tracks, start)
    names = _linear_names(tracks, rig, start)
    slopes = _stacked(tracks, start, {name: start[name] for name in names}).slopes
    unknowns = {}
    for name in names:
        share_a_unit = np.max(np.sqrt(np.mean(slopes[name] ** 2, axis=0)) / effort_size)
        if share_a_unit > 1e-9:
            prior_std = _LEAST_PRIOR / share_a_unit
            lowest = -np.inf if name in _SIGNED else 0.0
            highest = _MOST_LOAD_FRICTION if name.endswith("load_friction") else np.inf
            unknowns[name] = Unknown(start[name], prior_std, lowest, highest, longest_step=highest / 2)

    anchors = _anchors(tracks)
    one_way = _one_way_joints(tracks)
    own_delay = Unknown(0.0, _DELAY_PRIOR_S, longest_step=_LONGEST_DELAY_STEP_S, is_nuisance=True)
    for each in tracks:
        unknowns |= each.shifts
        for joint, channel in each.track.channels.items():
            name = delay_name(joint, channel.kind)
            unknowns[name] = replace(own_delay, start=start[name])
            if joint not in one_way:
                prior_std = _OFFSET_PRIOR * effort_size[JOINTS.index(joint)]
                unknowns[f"{joint}_offset"] = Unknown(0.0, prior_std, is_nuisance=True)
            if channel.has_gain and joint not in anchors:
                unknowns[f"{joint}_torque_gain"] = Unknown(1.0, longest_step=_LONGEST_GAIN_STEP)
        if each.is_loaded:
            unknowns["load_delay"] = own_delay
    return unknowns


def _levers(tracks: Sequence[Equations], fit: Fit, bare: Fit, start: Values) -> list[str]:
    """The bench joints on which gravity clearly acts, from a `fit` with it and a `bare` one without."""
    levers = []
    for each in tracks:
        if joint := each.track.bench_joint:
            names = f"{joint}_lever_sin", f"{joint}_lever_cos"
            logged, with_gravity = each.fitted_rows(start | fit.values)
            _, without = each.fitted_rows(start | fit.values | dict.fromkeys(names, 0.0))
            _, plain = each.fitted_rows(start | bare.values)
            is_large = (with_gravity - without).std(axis=0).max() > LEVER_SHARE * logged.std(axis=0).max()
            if is_large and np.std(logged - with_gravity) < _LEVER_GAIN * np.std(logged - plain):
                levers.append(joint)
    return list(dict.fromkeys(levers))


def _time_blocks(tracks: Sequence[Equations]) -> list[NDArray[np.int_]]:
    """The blocks for the intervals. Logs that leave too few rows for those are refused."""
    rows = sum(len(each.time_s) for each in tracks)
    blocks = regression.time_blocks(rows, 1 / (ROWS_A_CYCLE * tracks[0].track.bands.fit_hz))
    shortest = min(tracks, key=lambda each: len(each.time_s))
    if not blocks or len(shortest.time_s) < _FEWEST_ROWS:
        shortest_s = regression.FEWEST_BLOCKS * regression.SHORTEST_BLOCK_S
        raise InputError(
            f"{shortest.track.name}: under {shortest_s:g} s is left to fit, with a joint in motion and away from "
            "gaps, stops and saturation. Record more, and check the angles against actuators.JOINT.range_deg."
        )
    return blocks


def _bench_joints(tracks: Sequence[Equations]) -> list[str]:
    return [joint for each in tracks if (joint := each.track.bench_joint)]


def _lever_weights(tracks: Sequence[Equations], start: Values, joints: Sequence[str]) -> dict[str, Unknown]:
    """The two unknowns that describe gravity on each of those bench joints."""
    unknowns: dict[str, Unknown] = {}
    for joint in joints:
        weight = Unknown(0.0, 3 * _effort_sizes(tracks, start)[JOINTS.index(joint)], is_nuisance=True)
        unknowns |= {f"{joint}_lever_sin": weight, f"{joint}_lever_cos": weight}
    return unknowns


def rough_values(tracks: Sequence[Equations], rig: RigSettings, start: Values) -> Values:
    """A quick fit with no intervals, held within the bounds. It serves to compare many readings of one log."""
    blocks = _time_blocks(tracks)
    unknowns = _unknowns(tracks, rig, start) | _lever_weights(tracks, start, _bench_joints(tracks))
    first = {name: unknown.start for name, unknown in unknowns.items()}
    solution = regression.solve(partial(_stacked, tracks, start), unknowns, blocks, first, _ROUGH_STEPS)
    values = {name: unknowns[name].bounded(value) for name, value in solution.values.items()}
    gains = {name: max(value, GAINS[0]) for name, value in values.items() if name.endswith("_torque_gain")}
    return start | values | gains


def fit_motion(
    tracks: Sequence[Equations], rig: RigSettings, start: Values, load_inertia_kg_m2: float | None
) -> MotionFit:
    """Fit all tracks together, from the values `start`.

    `load_inertia_kg_m2` is that of what a bench's joint carries. Whether gravity acts on the joint is found from the
    log, whatever that inertia is.
    """
    blocks = _time_blocks(tracks)
    benches = _bench_joints(tracks)
    start = start | {f"{joint}_lever_inertia": load_inertia_kg_m2 or 0.0 for joint in benches}
    unknowns = _unknowns(tracks, rig, start)

    def fit_with_levers(joints: Sequence[str], unweighed: Sequence[str] = ()) -> Fit:
        levers = _lever_weights(tracks, start, joints)
        for joint in unweighed:
            prior_std = 100 * unknowns[f"{joint}_armature"].prior_std
            levers[f"{joint}_lever_inertia"] = Unknown(0.0, prior_std, is_nuisance=True)
        return regression.fit(partial(_stacked, tracks, start), unknowns | levers, blocks)

    fit = fit_with_levers([])
    levers = _levers(tracks, fit_with_levers(benches), fit, start) if benches else []
    unweighed = levers if load_inertia_kg_m2 is None else []
    if levers:
        fit = fit_with_levers(levers, unweighed)
    return MotionFit(fit, start, tuple(_anchors(tracks)), tuple(unweighed), tuple(_one_way_joints(tracks)))
