"""What each input of the exported code can really be. templates/screen.c.j2 makes anything else a fault.

Each bound comes from the scenario's drives and wearer. It is widened wherever the simulator's own walk comes near it,
so that a noisy or a fast rig is not at fault for being so.
"""

import math
from itertools import accumulate
from typing import NamedTuple

import pandas as pd

from legrig.core.constants import GRAVITY_M_S2
from legrig.core.sensors import EFFORTS, JOINTS, LOAD_CELL, POSITIONS, VELOCITIES
from legrig.exporting.program import Program
from legrig.exporting.signals import COMMANDS, MOTOR_ANGLES
from legrig.simulator.model.actuators import Drive
from legrig.simulator.model.plant import nominal_drives

NO_BOUND = 1e9
FROZEN_S = 0.15
MOVING_RAD_S, SPEED_MEAN_S = 0.2, 0.05
COMMAND_MEMORY_S = 0.1
LOWEST_SUPPLY_SHARE = 0.75

_WIDER = 1.5
_PAST_THE_STOP = math.radians(8)
_OVER_NO_LOAD_SPEED = 2  # the ground can turn a joint faster than its motor can
_FASTEST_RAD_S, _ACCELERATION_RAD_S2 = 20.0, 500.0
_LOAD_WEIGHTS, _LOAD_WEIGHTS_S, _LEVER_M = 5, 100, 0.2
_ACC_M_S2, _GYRO_RAD_S, _GYRO_STEP_RAD_S = 16 * GRAVITY_M_S2, math.radians(2000), 4.0
_CURRENT_SLACK_SHARE = 0.1  # of the effort limit


class Bounds(NamedTuple):
    """One input's limits, in its own unit."""

    middle: float = 0.0
    reach: float = NO_BOUND
    """How far from `middle` it can be."""
    step: float = NO_BOUND
    fastest: float = 0.0
    """It can change by `step`, and by this for each second."""
    acceleration: float = NO_BOUND
    """Beyond `step`, its rate cannot change faster than this."""
    moving: float = 0.0
    """For an encoder, the rate from which it shows that the leg moves."""
    frozen_s: float = NO_BOUND
    """How long it can stay the same. For an encoder, only the time in which the leg moves counts."""


def _fastest(drive: Drive) -> float:
    return _OVER_NO_LOAD_SPEED * drive.no_load_speed if drive.back_emf else _FASTEST_RAD_S


def _of_joints(program: Program) -> dict[str, Bounds]:
    settings = program.design.settings
    bounds = {}
    for place, (joint, drive) in enumerate(zip(JOINTS, nominal_drives(settings), strict=True)):
        lowest, highest = (drive.lowest, drive.highest) if drive.stop_stiffness else (-math.pi, math.pi)
        reach = (highest - lowest) / 2 + _PAST_THE_STOP
        counts = 2 * settings.sensors.resolution.get(POSITIONS[place], 0.0)
        rates = counts, _fastest(drive), _ACCELERATION_RAD_S2, MOVING_RAD_S
        bounds[POSITIONS[place]] = Bounds((lowest + highest) / 2, reach, *rates, FROZEN_S)
        bounds[VELOCITIES[place]] = Bounds(reach=_fastest(drive))
        bounds[EFFORTS[place]] = Bounds(
            reach=3 * settings.robot.effort_limit.values()[place], frozen_s=FROZEN_S
        )
        if joint in MOTOR_ANGLES:
            gear = getattr(settings.actuators, joint).gear
            bounds[MOTOR_ANGLES[joint]] = Bounds(0, NO_BOUND, *(gear * rate for rate in rates))._replace(
                frozen_s=FROZEN_S
            )
    return bounds


def _physical(program: Program) -> dict[str, Bounds]:
    settings = program.design.settings
    bounds = _of_joints(program)
    weight_n = GRAVITY_M_S2 * settings.robot.wearer_mass_kg
    for name, size in zip(LOAD_CELL, (weight_n, weight_n, weight_n * _LEVER_M), strict=True):
        frozen_s = NO_BOUND if name in program.guarded_inputs else FROZEN_S
        bounds[name] = Bounds(0, _LOAD_WEIGHTS * size, 0, _LOAD_WEIGHTS_S * size, frozen_s=frozen_s)
    imu = settings.sensors.imu
    for name in program.inputs:
        if "_acc_" in name:
            bounds[name] = Bounds(reach=_WIDER * (imu.acc_range_m_s2 or _ACC_M_S2), frozen_s=FROZEN_S)
        elif name.endswith("_gyro"):
            reach = _WIDER * (imu.gyro_range_rad_s or _GYRO_RAD_S)
            bounds[name] = Bounds(reach=reach, step=_GYRO_STEP_RAD_S, frozen_s=FROZEN_S)
    return {name: bounds.get(name, Bounds()) for name in program.inputs}


def input_bounds(program: Program, walk: pd.DataFrame) -> dict[str, Bounds]:
    """Return the bounds of each input, given the recorded `walk` with a row for each tick."""
    bounds = pd.DataFrame.from_dict(_physical(program), orient="index")
    values = walk[bounds.index]
    changes = values.diff().abs()
    bounds["reach"] = bounds["reach"].clip(lower=1.1 * (values - bounds["middle"]).abs().max())
    rate_hz = program.rate_hz
    bounds["fastest"] = bounds["fastest"].clip(lower=(_WIDER * changes.max() - bounds["step"]) * rate_hz)
    swerves = values.diff().diff().abs().max()
    bounds["acceleration"] = bounds["acceleration"].clip(lower=(2 * swerves - bounds["step"]) * rate_hz**2)

    speeds = (values.diff() * rate_hz).ewm(alpha=min(1 / (rate_hz * SPEED_MEAN_S), 1)).mean().abs()
    is_moving = ((speeds > bounds["moving"]) & (bounds["moving"] > 0)).any(axis=1)
    for name in bounds.index:
        is_same = changes[name] == 0
        is_counted = is_same & (is_moving | (bounds.loc[name, "moving"] == 0))
        needed_s = 2 * is_counted.groupby((~is_same).cumsum()).sum().max() / rate_hz
        if (
            needed_s > bounds.loc[name, "frozen_s"]
        ):  # a sensor without noise can rightly stay the same for ever
            bounds.loc[name, "frozen_s"] = needed_s if bounds.loc[name, "moving"] else NO_BOUND
    return {name: Bounds(*row) for name, *row in bounds.itertuples()}


class CurrentBounds(NamedTuple):
    """A motor's effort cannot pass its recent commands by more than `slack`, unless the joint outruns the supply."""

    slack: float
    free_speed: float
    """Past this speed, on a low battery, the motor brakes whatever it is asked."""
    back_emf: float


def current_bounds(program: Program, walk: pd.DataFrame) -> dict[str, CurrentBounds]:
    """Return those of each driven joint whose motor's effort is an input. A spring's torque has none."""
    settings = program.design.settings
    kept = 1 - 1 / (program.rate_hz * COMMAND_MEMORY_S)
    bounds = {}
    for joint, limit in zip(program.joints, program.effort_limit, strict=True):
        place = JOINTS.index(joint)
        if EFFORTS[place] in program.inputs and settings.sensors.effort != "spring":
            commands = walk[COMMANDS[place]].abs().shift(fill_value=0)
            peaks = list(accumulate(commands, lambda peak, command: max(kept * peak, command)))
            slack = max(_CURRENT_SLACK_SHARE * limit, _WIDER * (walk[EFFORTS[place]].abs() - peaks).max())
            drive = nominal_drives(settings)[place]
            free_speed = min(LOWEST_SUPPLY_SHARE * drive.no_load_speed, NO_BOUND)
            bounds[joint] = CurrentBounds(slack, free_speed, drive.back_emf)
    return bounds
