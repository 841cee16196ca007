"""A motion in the air that shows every mass and friction, within the rig's limits.

Each joint follows a slow sine, which shows gravity and sliding friction, plus a sine whose frequency sweeps up
and down, which shows inertia and delay. No two joints share a period, so the motion never repeats.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.core.sensors import JOINTS, POSITIONS, VELOCITIES
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.rig_channels import UNIT_OF
from legrig.scenarios.assembly import make_run
from legrig.scenarios.loading import ScenarioLike, load_scenario
from legrig.simulator.model.actuators import UNLIMITED
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.model.kinematics import leg_points
from legrig.simulator.model.plant import nominal_drives
from legrig.simulator.model.robot import Robot
from legrig.simulator.model.treadmill import minimum_jerk
from legrig.simulator.reference.fit import PHASES
from legrig.simulator.reference.grid import first_speed_m_s, reference_at
from legrig.simulator.run import Run
from legrig.simulator.settings import SAMPLE_PERIOD_S, RigSettings

SHORTEST_S, LONGEST_S = 5.0, 600.0
FADE_S = 2.0

# The rest of each limit is left for feedback, and for a rig that is heavier than its scenario says.
SLOW_SHARE, SWEEP_SHARE = 0.3, 0.45  # of the way from the middle of the range to its end
SPEED_SHARE = 0.6  # for the sweep
MOST_SPEED_SHARE = 0.8
EFFORT_SHARE = 0.5
CLEARANCE_M = 0.1  # a hip with soft gains sags by centimetres under a mass that it does not know of
HIP_REACH_M = 0.08
HIP_MARGIN_M = 0.02  # from its end stops
HIP_SPEED_M_S = 0.5  # walking is too slow to free the slide of its friction

SLOW_HZ = np.array([0.29, 0.17, 0.23, 0.31])
SWEEP_PERIOD_S = np.array([5.3, 6.7, 7.9, 4.7])
LOWEST_HZ = np.array([0.6, 0.5, 0.6, 1.2])
HIGHEST_HZ = np.array([3.0, 2.5, 3.0, 5.5])

_OWN_SHRINK, _SHRINK = 0.9, 0.97  # the other joints load it too
_SMALLEST_SIZE = 0.02
_DIFFERENCE_S = 1e-4


@dataclass(frozen=True)
class Excitation:
    """The motion of hip, thigh, knee and ankle. It starts and ends at rest at `middle`. Arrays are (4,), in SI."""

    seconds: float
    middle: Floats
    reach: Floats
    """From the middle of each joint's range to its end."""
    top_speed: Floats
    size: Floats
    """Factor on each joint's swing; zero for one that stands still."""

    def positions(self, time_s: Floats) -> Floats:
        """The joints' positions at those times, as (times, 4)."""
        time = time_s[:, None]
        slow_amplitude = SLOW_SHARE * self.reach
        slow_rate = 2 * np.pi * SLOW_HZ
        mean_rate = np.pi * (HIGHEST_HZ + LOWEST_HZ)
        rate_swing = np.pi * (HIGHEST_HZ - LOWEST_HZ)
        sweep_rate = 2 * np.pi / SWEEP_PERIOD_S
        rate = mean_rate - rate_swing * np.cos(sweep_rate * time)
        angle = mean_rate * time - rate_swing / sweep_rate * np.sin(sweep_rate * time)
        # The range bounds the sweep where it is slow, and the speed where it is fast.
        amplitude = 1 / np.hypot(1 / (SWEEP_SHARE * self.reach), rate / (SPEED_SHARE * self.top_speed))
        swing = slow_amplitude * np.sin(slow_rate * time) + amplitude * np.sin(angle)
        fade = minimum_jerk(time, 0, FADE_S) - minimum_jerk(time, self.seconds - FADE_S, FADE_S)
        return self.middle + self.size * fade * swing

    def motion(self, time_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Position, velocity and acceleration, (times, 4) each."""
        before, now, after = (self.positions(time_s + step) for step in (-_DIFFERENCE_S, 0, _DIFFERENCE_S))
        return now, (after - before) / (2 * _DIFFERENCE_S), (after - 2 * now + before) / _DIFFERENCE_S**2

    def times_s(self, period_s: float = SAMPLE_PERIOD_S / 2) -> Floats:
        """From its start to its end."""
        return np.arange(round(self.seconds / period_s) + 1) * period_s


def _room(run: Run) -> tuple[Floats, Floats, Floats]:
    """The middle, reach and top speed of each joint. Without stops or a speed limit, they are those of its gait."""
    stride = reference_at(run, first_speed_m_s(run))
    joints = stride.series[:, : len(JOINTS)]
    walked = evaluate_series(joints, PHASES)
    lowest = walked.min(axis=0)
    highest = walked.max(axis=0)
    top_speed = np.abs(evaluate_series(joints, PHASES, 1)).max(axis=0) / stride.period_s
    top_speed[0] = HIP_SPEED_M_S
    for joint, drive in enumerate(nominal_drives(run.settings)):
        if drive.highest < UNLIMITED:
            lowest[joint] = drive.lowest
            highest[joint] = drive.highest
        if math.isfinite(drive.no_load_speed):
            top_speed[joint] = drive.no_load_speed
    top_speed[0] = min(top_speed[0], HIP_SPEED_M_S)
    reach = (highest - lowest) / 2
    slide = nominal_drives(run.settings)[0]
    reach[0] = min(HIP_REACH_M, (slide.highest - slide.lowest) / 2)
    return (lowest + highest) / 2, reach, top_speed


def highest_belt_m(rig: RigSettings) -> float:
    """Its highest step, plus four standard deviations of its wander."""
    belt = rig.treadmill
    return max([belt.height_m, *(step.height_m for step in belt.steps)]) + 4 * belt.wander_rms_m


def _lifted(excitation: Excitation, rig: RigSettings) -> Excitation:
    """With the hip just high enough for the foot to clear the belt throughout."""
    q = excitation.positions(excitation.times_s())
    lowest_point_m = leg_points(q, np.array(geometry_of(rig.robot)))[..., 1].min()
    lift_m = highest_belt_m(rig) + CLEARANCE_M - lowest_point_m
    lift_m = max(lift_m, nominal_drives(rig)[0].lowest + HIP_MARGIN_M - q[:, 0].min())
    return replace(excitation, middle=excitation.middle + np.array([lift_m, 0, 0, 0]))


def _broken_limit(excitation: Excitation, rig: RigSettings) -> tuple[int, str] | None:
    """The first joint that the motion brings too near to a limit, and what to say if no smaller motion will do."""
    q, v, a = excitation.motion(excitation.times_s())
    robot = Robot(actuators=rig.actuators.model_dump(), **rig.robot.model_dump())
    efforts = robot.inverse_dynamics(q, v, a, friction=True)
    holding = robot.inverse_dynamics(excitation.middle, np.zeros(4), np.zeros(4))
    drives = nominal_drives(rig)
    if q[:, 0].max() > drives[0].highest - HIP_MARGIN_M:
        return (
            0,
            "actuators.hip.range_m ends too low for the foot to clear the belt. Raise it, or lower the belt",
        )
    for joint, (drive, limit) in enumerate(zip(drives, rig.robot.effort_limit.values(), strict=True)):
        if np.abs(v[:, joint]).max() > MOST_SPEED_SHARE * drive.no_load_speed:
            return joint, f"actuators.{JOINTS[joint]}.no_load_speed is too small. Check it"
        driving_speed = v[:, joint] * np.sign(efforts[:, joint])
        available = np.minimum(limit, drive.stall_effort - drive.back_emf * driving_speed)
        spare = available - abs(holding[joint])
        if (np.abs(efforts[:, joint]) - abs(holding[joint]) > EFFORT_SHARE * spare).any():
            return (
                joint,
                f"robot.effort_limit.{JOINTS[joint]} is too small to move the leg in the air. Check it",
            )
    return None


def plan_excitation(
    run: Run, seconds: float, size: float = 1.0, joints: Sequence[str] = JOINTS
) -> Excitation:
    """The largest motion of those joints that keeps to the limits, times `size`."""
    if not SHORTEST_S <= seconds <= LONGEST_S:
        raise InputError(f"--seconds: give {SHORTEST_S:g} to {LONGEST_S:g}, not {seconds:g}.")
    if not _SMALLEST_SIZE <= size <= 1:
        raise InputError(f"--size: give a share from {_SMALLEST_SIZE:g} to 1, not {size:g}.")
    for joint in joints:
        if joint not in JOINTS:
            raise InputError(f"--joint: '{joint}' is not a joint. {suggest(joint, JOINTS)}")
    rig = run.settings
    excitation = _lifted(Excitation(seconds, *_room(run), np.isin(JOINTS, joints).astype(float)), rig)
    while broken := _broken_limit(excitation, rig):
        index, problem = broken
        if excitation.size.max() < _SMALLEST_SIZE:
            raise InputError(f"No exciting motion fits this scenario: {problem}.")
        shrink = np.where(np.arange(len(JOINTS)) == index, _OWN_SHRINK, _SHRINK)
        excitation = _lifted(replace(excitation, size=excitation.size * shrink), rig)
    return replace(excitation, size=excitation.size * size)


def exciting_motion(
    scenario: ScenarioLike = "osl", *, seconds: float = 60.0, size: float = 1.0, joint: str | None = None
) -> pd.DataFrame:
    """The motion to play on a rig for `identify`: a row a control tick, with units in the column names.

    It keeps within the scenario's ranges, speeds and efforts, and clear of its belt. `size` below 1 shrinks it
    for a first try. With `joint`, only that one moves, as on a bench.
    """
    run = make_run(load_scenario(scenario))
    excitation = plan_excitation(run, seconds, size, [joint] if joint else JOINTS)
    time_s = excitation.times_s(1 / run.settings.controller.rate_hz)
    q, v, a = excitation.motion(time_s)
    columns = {"time (s)": time_s}
    for index, name in enumerate(JOINTS):
        unit = UNIT_OF[POSITIONS[index]]
        columns[f"{POSITIONS[index]} ({unit})"] = q[:, index]
        columns[f"{VELOCITIES[index]} ({unit}/s)"] = v[:, index]
        columns[f"{name}_acceleration ({unit}/s2)"] = a[:, index]
    return pd.DataFrame(columns)
