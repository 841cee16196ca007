"""Synthetic walks, drawn around real ones, for a worn leg's sensors to be derived from.

A few able-bodied people at their own pace are far from all who will wear the leg. So each walk blends the strides of
three of them, and may then be slowed, stopped, or given the habits of a prosthesis: a knee that stays straight in
stance, an ankle that moves little, and a foot on which the pressure does not travel far.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from legrig.core.arrays import Floats
from legrig.estimators.models.series import body_weight_n
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.leg_motion import ANKLE_HEIGHT_M
from legrig.gaitdata.people import person_named
from legrig.gaitdata.speeds import ALIGNED_TOE_OFF, built_in_gait, slow_walk
from legrig.gaitdata.strides import Stride
from legrig.gaitdata.template import GaitTemplate
from legrig.gaitdata.walks import RATE_HZ, Walk, smoothed
from legrig.learning.synthetic_subjects import blend_shares
from legrig.simulator.model.treadmill import minimum_jerk

PHASES = np.arange(128) / 128
LEG_M = 0.84  # strides are kept at this length from hip to ankle
ROLL_OVER_RADIUS_M = 0.28
MASSES_KG = (50, 125)
PROSTHESIS_SHARE, STANDING_START_SHARE, PAUSE_SHARE = 0.4, 0.15, 0.12
SLOW_SHARE, SLOW_PROSTHESIS_SHARE = 0.25, 0.7
MID_STANCE = (0.18, 0.36)  # the phases in which a walk may start from standing


class _Curves(NamedTuple):
    """Strides as (strides, `PHASES`) arrays, with toe-off at `ALIGNED_TOE_OFF`."""

    ankle_x_m: Floats
    """Less a steady advance of one stride's length for each turn of the phase."""
    ankle_z_m: Floats
    lean_rad: Floats
    """The mean of the thigh's pitch and the shank's."""
    knee_rad: Floats
    foot_rad: Floats
    fx_bw: Floats
    fz_bw: Floats
    pressure_bwm: Floats
    """Fz times the distance by which the centre of pressure is ahead of the ankle."""


class Gait(NamedTuple):
    """One leg at one pace: (strides, curves, `PHASES`), and (strides, 3) period, stance share, length."""

    curves: Floats
    timing: Floats


def _real_phase(stance_share: float) -> Floats:
    """The share of the period at each of `PHASES` and at 1. Both double supports stretch alike, with no kink."""
    in_double_support = PHASES % 0.5 < ALIGNED_TOE_OFF - 0.5
    rates = (stance_share - 0.5) / (ALIGNED_TOE_OFF - 0.5), (1 - stance_share) / (1 - ALIGNED_TOE_OFF)
    elapsed = np.cumsum([0, *gaussian_filter1d(np.where(in_double_support, *rates), 3, mode="wrap")])
    return elapsed / elapsed[-1]


def gait_of(walk: Walk) -> Gait:
    """Return a walk's known strides, each closed into a loop."""
    thigh, knee, ankle = walk.angles_rad.T
    fx, fz, moment = walk.wrench.T / body_weight_n(walk.mass_kg)
    size = LEG_M / (walk.thigh_length_m + walk.shank_length_m)
    x, z = walk.ankle_m.T
    x = x + walk.speed_m_s * np.arange(len(walk)) / RATE_HZ
    motion = [size * x, size * z, thigh - knee / 2, knee, thigh - knee + ankle]
    spline = CubicSpline(
        np.arange(len(walk)), [*motion, fx, fz, size * (moment - ANKLE_HEIGHT_M * fx)], axis=1
    )
    curves, timing = [], []
    for start, toe_off, stop in walk.strides:
        stance_share = np.clip((toe_off - start) / (stop - start), 0.55, 0.78)
        stride = spline(start + (stop - start) * _real_phase(stance_share))
        gap = stride[:, -1:] - stride[:, :1]
        gap[len(motion) :] = 0  # a force has no slope to take off in swing
        stride = stride[:, :-1] - gap * (PHASES - 0.5)
        stride[0] -= stride[0].mean()
        curves.append(stride)
        timing.append([(stop - start) / RATE_HZ * np.sqrt(size), stance_share, gap[0, 0]])
    return Gait(np.array(curves), np.array(timing))


def _reach_m(lean_rad: Floats, knee_rad: Floats) -> Floats:
    """The ankle's x and z from the hip."""
    return LEG_M * np.cos(knee_rad / 2) * np.array([np.sin(lean_rad), -np.cos(lean_rad)])


def _template_gait(template: GaitTemplate, mass_kg: float = 70.0) -> Gait:
    """A template has no hip that surges, and its heights are those of its own leg."""
    rows = round(template.period_s * RATE_HZ)
    phase = np.arange(rows + 1) / rows
    hip_m, thigh, knee, ankle = evaluate_series(template.joints, phase).T
    ankle_m = _reach_m(thigh - knee / 2, knee).T + hip_m[:, None] * [0, 1]
    stride = Stride(0, round(template.stance_share * rows), rows)
    is_flat = abs(phase - 0.22) < 0.06
    angles = np.column_stack([thigh, knee, ankle - np.median((thigh - knee + ankle)[is_flat])])
    ankle_m[:, 1] += ANKLE_HEIGHT_M - np.median(ankle_m[is_flat, 1])
    wrench = body_weight_n(mass_kg) * evaluate_series(template.wrench_per_weight, phase)
    wrench[stride.toe_off + 2 :] = 0
    body = mass_kg, LEG_M / 2, LEG_M / 2, template.speed_m_s
    return gait_of(Walk(ankle_m, angles, wrench, np.ones(rows + 1, bool), (stride,), *body))


def gaits_by_person(walks: Sequence[Walk], people: Sequence[str]) -> list[list[Gait]]:
    """Return each person's gaits: those of `walks`, or without any, the shipped mean strides of `people` and others."""
    if walks:
        in_order = sorted(walks, key=lambda walk: walk.person)
        return [list(map(gait_of, own)) for _, own in groupby(in_order, lambda walk: walk.person)]
    measured = [built_in_gait(), *(person_named(name).gait for name in people)]
    return [[_template_gait(gait.slow), _template_gait(gait.fast)] for gait in measured] + [
        [_template_gait(slow_walk())]
    ]


def _ripple(generator: Generator, strides: int, size: float, width: float = 0.06) -> Floats:
    """A smooth random curve of that RMS over the strides. Most of it is the same in each."""
    own, each = (generator.normal(size=(count, len(PHASES))) for count in (1, strides))
    width *= len(PHASES)
    return (
        size
        * np.sqrt(3.5 * width)
        * gaussian_filter1d((own + 0.4 * each).ravel(), width).reshape(strides, -1)
    )


def _blend(
    people: list[list[Gait]], strides: int, is_slow: bool, generator: Generator
) -> tuple[_Curves, Floats]:
    """Strides that each fade into the next, and their timing. A slow walk leans on the slowest gaits."""
    gaits = [gait for person in people for gait in person]
    speeds_m_s = np.array([np.mean(gait.timing[:, 2] / gait.timing[:, 0]) for gait in gaits])
    chances = np.array([1 / len(person) for person in people for _ in person])
    chances *= np.sqrt([len(gait.timing) for gait in gaits]).clip(max=4) * speeds_m_s ** (
        -1 if is_slow else 0
    )
    chosen = [gaits[place] for place in generator.choice(len(gaits), 3, p=chances / chances.sum())]
    curves, timing = 0.0, 0.0
    for share, gait in zip(blend_shares(generator), chosen, strict=True):
        picks = generator.integers(len(gait.timing), size=strides + 1)
        curves, timing = curves + share * gait.curves[picks], timing + share * gait.timing[picks].mean(axis=0)
    fade = minimum_jerk(PHASES, 0, 1)
    return _Curves(*((1 - fade) * curves[:-1] + fade * curves[1:]).swapaxes(0, 1)), timing


def _rolled_m(foot_rad: Floats) -> Floats:
    """How far the ankle moves in x and z as a curved sole rolls to that pitch."""
    arm_m = ROLL_OVER_RADIUS_M - ANKLE_HEIGHT_M
    return np.array(
        [arm_m * np.sin(foot_rad) - ROLL_OVER_RADIUS_M * foot_rad, arm_m * (1 - np.cos(foot_rad))]
    )


def _moved(curves: _Curves, stride_scale: float, is_prosthesis: bool, generator: Generator) -> _Curves:
    """Other angles, with an ankle that still rolls over the ground in stance and hangs from the hip in swing."""
    strides = len(curves.lean_rad)
    lean = (
        stride_scale * curves.lean_rad + generator.normal(0, 0.03) + _ripple(generator, strides, 0.008, 0.1)
    )
    early, late, swing = generator.lognormal(0, [0.25, 0.1, 0.08]) * stride_scale ** np.array([1.5, 0.4, 0.3])
    if is_prosthesis:
        early, late, swing = max(generator.uniform(-0.7, 0.9), 0), *generator.uniform([0.3, 0.7], [1.1, 1.15])
    straight_until = generator.uniform(0.4, 0.55)
    factor = np.interp(PHASES, [straight_until, 0.62, 0.75, 0.9, 1], [early, late, swing, swing, early])
    knee = gaussian_filter1d(factor, 4, mode="wrap") * curves.knee_rad + generator.normal(0.02, 0.03)
    foot = curves.foot_rad * stride_scale**0.7 * generator.lognormal(0, 0.08)
    if is_prosthesis:
        ankle = foot - (lean - knee / 2)
        up, down = generator.uniform([0.45, 0.0], [1.1, 1.1])
        ankle = (up + down) / 2 * ankle + (up - down) / 2 * np.hypot(ankle, 0.05) + generator.normal(0, 0.02)
        foot = lean - knee / 2 + ankle
    foot = foot + _ripple(generator, strides, 0.012)
    rolled = _rolled_m(foot) - _rolled_m(curves.foot_rad) * [[[stride_scale]], [[1]]]
    hung = _reach_m(lean, knee) - _reach_m(curves.lean_rad, curves.knee_rad) * [[[stride_scale]], [[1]]]
    in_air = np.sin(np.pi * np.clip((PHASES - ALIGNED_TOE_OFF) / (1 - ALIGNED_TOE_OFF), 0, 1)) ** 2
    x, z = rolled + in_air * (hung - rolled)
    return curves._replace(
        ankle_x_m=stride_scale * curves.ankle_x_m + x,
        ankle_z_m=curves.ankle_z_m + z,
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


def _load(curves: _Curves, is_prosthesis: bool, generator: Generator) -> _Load:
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
    shear = shear.clip(-0.6, 0.6) * generator.lognormal(0, 0.15) + _ripple(generator, strides, 0.015, 0.1)
    return _Load(share, bounce, shear, centre_m)


def _pace(time_s: Floats, generator: Generator) -> tuple[Floats, Floats, float]:
    """The share of the full cadence and of the weight at each time, and the phase at which the walk begins."""
    pace, borne, first_phase = np.ones(len(time_s)), np.ones(len(time_s)), generator.random()
    if generator.random() < STANDING_START_SHARE:
        starts_s, ramp_s = generator.uniform([0.6, 0.4], [2.5, 1.2])
        pace, first_phase = minimum_jerk(time_s, starts_s, ramp_s), generator.uniform(*MID_STANCE)
        borne += generator.normal(-0.5, 0.05) * (1 - minimum_jerk(time_s, starts_s - 0.5, 0.8))
    elif generator.random() < PAUSE_SHARE:
        stops_s, ramp_s, stand_s = generator.uniform([2, 0.4, 0.5], [time_s[-1] - 2, 1.2, 5])
        pace -= minimum_jerk(time_s, stops_s, ramp_s) - minimum_jerk(
            time_s, stops_s + ramp_s + stand_s, ramp_s
        )
    return pace, borne, first_phase


def _impacts_m(phase: Floats, generator: Generator) -> Floats:
    """(rows, 2): the ankle's ringing after each heel strike, which markers do not show and an IMU does."""
    strikes = np.diff(np.floor(phase), prepend=np.floor(phase[0]))
    rate_rad_s, after_s = 2 * np.pi * generator.uniform(12, 30), np.arange(25) / RATE_HZ
    ring = np.sin(rate_rad_s * after_s) * np.exp(-0.25 * rate_rad_s * after_s) / rate_rad_s**2
    return np.convolve(strikes, ring)[: len(phase), None] * generator.normal(0, 10, 2)


def synthetic_walk(people: list[list[Gait]], seconds: float, generator: Generator) -> Walk:
    """Return a new walk of that length, around the gaits of `gaits_by_person`."""
    is_prosthesis = generator.random() < PROSTHESIS_SHARE
    is_slow = generator.random() < (SLOW_PROSTHESIS_SHARE if is_prosthesis else SLOW_SHARE)
    curves, (period_s, stance_share, length_m) = _blend(people, int(seconds / 0.55) + 2, is_slow, generator)
    slowness = is_slow * generator.uniform(0, np.clip(length_m / period_s - 0.4, 0.1, 1))
    stride_scale = np.exp(generator.normal(-0.4 * slowness, 0.06))
    time_scale = np.exp(generator.normal(0.35 * slowness, 0.07))
    stance_share = np.clip(
        stance_share + generator.normal(0.06 * slowness - 0.01 * is_prosthesis, 0.01), 0.56, 0.76
    )
    load = _load(curves, is_prosthesis, generator)
    curves = _moved(curves, stride_scale, is_prosthesis, generator)

    size = generator.lognormal(0, 0.06)
    period_s = max(period_s, 0.75) * time_scale * np.sqrt(size)
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    pace, borne, first_phase = _pace(time_s, generator)
    wander = 0.3 * gaussian_filter1d(generator.normal(size=len(time_s)), 40)
    strides, part = np.divmod(first_phase + np.cumsum(pace * (1 + wander)) / (period_s * RATE_HZ), 1)
    phase = strides + CubicSpline(_real_phase(stance_share), [*PHASES, 1])(part)

    nodes = np.arange(curves.fz_bw.size) / len(PHASES)
    motion = CubicSpline(nodes, np.reshape(curves[:5], (5, -1)).T)(phase)
    motion[:, 0] += stride_scale * length_m * phase
    motion = smoothed(motion, RATE_HZ, generator.uniform(5, 12) if generator.random() < 0.4 else 25)
    x, z, lean, knee, foot = motion.T
    speed_m_s = size * stride_scale * length_m / period_s
    ankle_m = size * np.column_stack([x, z]) - speed_m_s * time_s[:, None] * [1, 0]
    if generator.random() < 0.3:
        ankle_m += _impacts_m(phase, generator)

    lag = (
        generator.normal(0.004, 0.012) * pace
    )  # heels differ in softness, and labs in their clocks and filters
    share, bounce, shear, centre_m = (np.interp(phase + lag, nodes, one.ravel()) for one in load)
    vigour = pace * stride_scale / time_scale
    fz = borne * share * (1 + vigour**1.5 * bounce) * generator.normal(1, 0.015)
    fx = fz * shear * vigour**0.5 * stride_scale**0.5
    mass_kg = generator.uniform(*MASSES_KG)
    wrench = body_weight_n(mass_kg) * np.column_stack([fx, fz, size * centre_m * fz + ANKLE_HEIGHT_M * fx])
    if generator.random() < 0.4:
        wrench = smoothed(wrench, RATE_HZ, generator.uniform(5, 15))
        wrench[:, 1] = np.maximum(wrench[:, 1], 0)
    thigh_m = size * LEG_M * generator.normal(0.5, 0.012)
    angles = np.column_stack([lean + knee / 2, knee, foot - lean + knee / 2])
    body = mass_kg, thigh_m, size * LEG_M - thigh_m, speed_m_s
    return Walk(ankle_m, angles, wrench, np.ones(len(time_s), bool), (), *body, source="synthetic")
