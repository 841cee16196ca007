"""Synthetic walks, drawn around real ones, for a worn leg's sensors to be derived from.

A few able-bodied people at their own pace are far from all who will wear the leg. So each walk blends the strides of
three of them, and may then be slowed, stopped, or given the habits of a prosthesis: a knee that stays straight in
stance, an ankle that moves little, and a foot on which the pressure does not travel far.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from legrig.core.arrays import Floats
from legrig.estimators.models.series import body_weight_n
from legrig.gaitdata.leg_motion import ANKLE_HEIGHT_M
from legrig.gaitdata.speeds import ALIGNED_TOE_OFF
from legrig.gaitdata.walks import RATE_HZ, Walk, smoothed
from legrig.learning.stride_blends import LEG_M, MOTIONS, PHASES, Curves, Gait, blend, reach_m, real_phase
from legrig.simulator.model.treadmill import minimum_jerk

ROLL_OVER_RADIUS_M = 0.28
MASSES_KG = (50, 125)
SHORTEST_STRIDE_S = 0.55
PROSTHESIS_SHARE, SLOW_SHARE, SLOW_PROSTHESIS_SHARE = 0.4, 0.25, 0.7
STANDING_START_SHARE, PAUSE_SHARE, UNLOADED_SHARE = 0.14, 0.16, 0.03
MID_STANCE, LATE_SWING = (0.18, 0.36), (0.85, 0.96)  # phases in which a leg often rests
STANDING_CENTRE_M = (0.02, 0.08)  # of pressure, ahead of the ankle


def _ripple(generator: Generator, strides: int, size: float, width: float = 0.06) -> Floats:
    """A smooth random curve of that RMS over the strides. Most of it is the same in each."""
    own, each = (generator.normal(size=(count, len(PHASES))) for count in (1, strides))
    width *= len(PHASES)
    return (
        size
        * np.sqrt(3.5 * width)
        * gaussian_filter1d((own + 0.4 * each).ravel(), width).reshape(strides, -1)
    )


def _rolled_m(foot_rad: Floats) -> Floats:
    """How far the ankle moves in x and z as a curved sole rolls to that pitch."""
    arm_m = ROLL_OVER_RADIUS_M - ANKLE_HEIGHT_M
    return np.array(
        [arm_m * np.sin(foot_rad) - ROLL_OVER_RADIUS_M * foot_rad, arm_m * (1 - np.cos(foot_rad))]
    )


def _moved(curves: Curves, stride_scale: float, is_prosthesis: bool, generator: Generator) -> Curves:
    """Other angles, with an ankle that still rolls over the ground in stance and hangs from the hip in swing."""
    strides = len(curves.lean_rad)
    lean = (
        stride_scale * curves.lean_rad + generator.normal(0, 0.03) + _ripple(generator, strides, 0.012, 0.08)
    )
    early, late, swing = generator.lognormal(0, [0.25, 0.1, 0.08]) * stride_scale ** np.array([1.5, 0.4, 0.3])
    if is_prosthesis:
        early, late, swing = max(generator.uniform(-0.7, 0.9), 0), *generator.uniform([0.3, 0.7], [1.1, 1.15])
    straight_until = generator.uniform(0.4, 0.55)
    factor = np.interp(PHASES, [straight_until, 0.62, 0.75, 0.9, 1], [early, late, swing, swing, early])
    knee = gaussian_filter1d(factor, 4, mode="wrap") * curves.knee_rad + generator.normal(0.02, 0.04)
    knee = knee + _ripple(generator, strides, 0.004 if is_prosthesis else 0.025, 0.07)
    foot = curves.foot_rad * stride_scale**0.7 * generator.lognormal(0, 0.08)
    if is_prosthesis:
        ankle = foot - (lean - knee / 2)
        up, down = generator.uniform([0.45, 0.0], [1.1, 1.1])
        ankle = (up + down) / 2 * ankle + (up - down) / 2 * np.hypot(ankle, 0.05) + generator.normal(0, 0.02)
        foot = lean - knee / 2 + ankle
    foot = foot + _ripple(generator, strides, 0.022, 0.05)
    rolled = _rolled_m(foot) - _rolled_m(curves.foot_rad) * [[[stride_scale]], [[1]]]
    hung = reach_m(lean, knee) - reach_m(curves.lean_rad, curves.knee_rad) * [[[stride_scale]], [[1]]]
    in_air = np.sin(np.pi * np.clip((PHASES - ALIGNED_TOE_OFF) / (1 - ALIGNED_TOE_OFF), 0, 1)) ** 2
    x, z = rolled + in_air * (hung - rolled)
    return curves._replace(
        ankle_x_m=stride_scale * curves.ankle_x_m + x + _ripple(generator, strides, 0.003, 0.05),
        ankle_z_m=curves.ankle_z_m + z + _ripple(generator, strides, 0.002, 0.05),
        lean_rad=lean,
        knee_rad=knee,
        foot_rad=foot,
    )


class _Load(NamedTuple):
    """A leg's load in parts that can be changed apart: Fz = share (1 + bounce), and Fx and pressure for each Fz."""

    share: Floats
    bounce: Floats
    shear: Floats
    centre_m: Floats


def _load(curves: Curves, is_prosthesis: bool, generator: Generator) -> _Load:
    """The other leg is taken to bear the same load half a stride later."""
    strides = len(curves.fz_bw)
    fz = np.maximum(curves.fz_bw, 0)
    both = np.maximum(fz + np.roll(fz.ravel(), len(PHASES) // 2).reshape(fz.shape), 0.1)
    share = fz / both
    abruptness = np.where(PHASES < 0.3, *generator.lognormal(0, 0.25 if is_prosthesis else 0.15, 2))
    share = share**abruptness / (share**abruptness + (1 - share) ** abruptness)
    shear, centre_m = (force / np.maximum(fz, 0.03) for force in (curves.fx_bw, curves.pressure_bwm))
    travel = generator.uniform(0.45, 1.1) if is_prosthesis else generator.lognormal(-0.03, 0.1)
    centre_m = travel * centre_m.clip(-0.1, 0.25) + generator.normal(0, 0.007)
    centre_m += _ripple(generator, strides, 0.012 if is_prosthesis else 0.006, 0.1)
    centre_m -= generator.normal(0.005, 0.014) * (
        1 - minimum_jerk(PHASES, 0.05, 0.2) + (PHASES > 0.9)
    )  # the heel's
    bounce = (both - 1) * generator.lognormal(0, 0.15) + _ripple(generator, strides, 0.015)
    shear = shear.clip(-0.6, 0.6) * generator.lognormal(0, 0.15) + _ripple(generator, strides, 0.02, 0.07)
    return _Load(share, bounce, shear, centre_m)


class _Clock(NamedTuple):
    """A walk in time, as three (rows,) arrays."""

    strides: Floats
    """The strides walked, from a heel strike."""
    pace: Floats
    """The share of the full cadence."""
    borne: Floats
    """The share of its usual load that the leg bears."""


def _clock(time_s: Floats, period_s: float, generator: Generator) -> _Clock:
    """A walk may start from standing or with the leg hanging, pause on its foot or in the air, or never land."""
    pace, borne = np.ones(len(time_s)), np.ones(len(time_s))
    rests_s, resting_phase, ramp_s = 0.0, generator.random(), generator.uniform(0.4, 1.2)
    if generator.random() < STANDING_START_SHARE:
        starts_s, resting_phase = generator.uniform(0.6, 2.5), generator.uniform(*MID_STANCE)
        pace = minimum_jerk(time_s, starts_s, ramp_s)
        spared = 1 if generator.random() < 0.2 else generator.normal(0.5, 0.04)
        borne -= spared * (1 - minimum_jerk(time_s, starts_s - 0.5, 0.8))
    elif generator.random() < PAUSE_SHARE:
        rests_s, stand_s = generator.uniform([0.3 * time_s[-1], 0.5], [0.7 * time_s[-1], 5])
        pace -= minimum_jerk(time_s, rests_s - ramp_s, ramp_s) - minimum_jerk(
            time_s, rests_s + stand_s, ramp_s
        )
        resting_phase = generator.uniform(*generator.choice([MID_STANCE, LATE_SWING, (0, 1)]))
    elif generator.random() < UNLOADED_SHARE:
        borne *= 0
    wander = 0.3 * gaussian_filter1d(generator.normal(size=len(time_s)), 40)
    strides = np.cumsum(pace * (1 + wander)) / (period_s * RATE_HZ)
    return _Clock(strides + (resting_phase - strides[round(rests_s * RATE_HZ)]) % 1, pace, borne)


def _impacts_m(phase: Floats, generator: Generator) -> Floats:
    """(rows, 2): the ankle's ringing after each heel strike, which markers do not show and an IMU does."""
    strikes = np.diff(np.floor(phase), prepend=np.floor(phase[0]))
    rate_rad_s, after_s = 2 * np.pi * generator.uniform(12, 30), np.arange(25) / RATE_HZ
    ring = np.sin(rate_rad_s * after_s) * np.exp(-0.25 * rate_rad_s * after_s) / rate_rad_s**2
    return np.convolve(strikes, ring)[: len(phase), None] * generator.normal(0, 10, 2)


def _wrench_bw(load: _Load, phase: Floats, clock: _Clock, vigour: float, generator: Generator) -> Floats:
    """(rows, 3): Fx, Fz and the moment over the weight. `vigour` is the walk's speed over that of its sources."""
    nodes = np.arange(load.share.size) / len(PHASES)
    # Heels differ in softness, steps in when they land, and labs in their clocks and filters.
    lag = generator.normal(0.003, 0.011) + _ripple(generator, len(load.share), 0.005, 0.15).ravel()
    late = phase + clock.pace * np.interp(phase, nodes, lag)
    share, bounce, shear, centre_m = (np.interp(late, nodes, one.ravel()) for one in load)
    is_standing = (1 - clock.pace) * np.interp(
        phase % 1, [0.08, MID_STANCE[0], MID_STANCE[1], 0.46], [0, 1, 1, 0]
    )
    centre_m += is_standing * (generator.uniform(*STANDING_CENTRE_M) - centre_m)
    fz = clock.borne * share * (1 + (clock.pace * vigour) ** 1.5 * bounce) * generator.normal(1, 0.015)
    fx = fz * shear * np.sqrt(clock.pace) * vigour**0.75
    wrench = np.column_stack([fx, fz, centre_m * fz + ANKLE_HEIGHT_M * fx])
    if generator.random() < 0.4:
        wrench = smoothed(wrench, RATE_HZ, generator.uniform(5, 15))
        wrench[:, 1] = np.maximum(wrench[:, 1], 0)
    return wrench


def synthetic_walk(people: list[list[Gait]], seconds: float, generator: Generator) -> Walk:
    """Return a new walk of that length, around the gaits of `gaits_by_person`."""
    is_prosthesis = generator.random() < PROSTHESIS_SHARE
    is_slow = generator.random() < (SLOW_PROSTHESIS_SHARE if is_prosthesis else SLOW_SHARE)
    count = int(seconds / SHORTEST_STRIDE_S) + 2
    curves, (period_s, stance_share, length_m) = blend(people, count, is_slow, generator)
    slowness = is_slow * generator.uniform(0, np.clip(length_m / period_s - 0.4, 0.1, 1))
    stride_scale, time_scale, size = generator.lognormal(
        [-0.4 * slowness, 0.35 * slowness, 0], [0.06, 0.07, 0.06]
    )
    stance_share += generator.normal(0.06 * slowness - 0.01 * is_prosthesis, 0.012)
    period_s = max(period_s, 0.75) * time_scale * np.sqrt(size)
    length_m *= stride_scale

    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    clock = _clock(time_s, period_s, generator)
    whole, part = np.divmod(clock.strides, 1)
    phase = whole + CubicSpline(real_phase(np.clip(stance_share, 0.56, 0.76)), [*PHASES, 1])(part)

    moved = np.reshape(_moved(curves, stride_scale, is_prosthesis, generator)[:MOTIONS], (MOTIONS, -1))
    motion = CubicSpline(np.arange(moved.shape[1]) / len(PHASES), moved.T)(phase)
    motion[:, 0] += length_m * (phase - time_s / period_s)
    cutoff_hz = generator.uniform(4.5, 12) if generator.random() < 0.4 else 25
    x, z, lean, knee, foot = smoothed(motion, RATE_HZ, cutoff_hz).T
    ankle_m = size * np.column_stack([x, z]) + (generator.random() < 0.3) * _impacts_m(phase, generator)
    angles = np.column_stack([lean + knee / 2, knee, foot - lean + knee / 2])

    load = _load(curves, is_prosthesis, generator)
    mass_kg, thigh_m = generator.uniform(*MASSES_KG), size * LEG_M * generator.normal(0.5, 0.012)
    wrench = (
        body_weight_n(mass_kg)
        * _wrench_bw(load, phase, clock, stride_scale / time_scale, generator)
        * [1, 1, size]
    )
    body = mass_kg, thigh_m, size * LEG_M - thigh_m, size * length_m / period_s
    return Walk(ankle_m, angles, wrench, np.ones(len(time_s), bool), (), *body, source="synthetic")
