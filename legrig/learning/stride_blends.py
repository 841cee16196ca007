"""Real strides in a form that can be blended: closed loops on one clock, for a leg of one length."""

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
from legrig.gaitdata.walks import RATE_HZ, Walk
from legrig.learning.synthetic_subjects import blend_shares
from legrig.simulator.model.treadmill import minimum_jerk

PHASES = np.arange(128) / 128
LEG_M = 0.84  # from hip to ankle
MOTIONS = 5  # the curves before the forces


class Curves(NamedTuple):
    """Strides are held as (strides, `PHASES`) arrays, with toe-off at `ALIGNED_TOE_OFF`."""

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


def real_phase(stance_share: float) -> Floats:
    """Return the share of the period at each of `PHASES` and at 1. Both double supports stretch alike, with no kink."""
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
        stride = spline(start + (stop - start) * real_phase(stance_share))
        gap = stride[:, -1:] - stride[:, :1]
        gap[MOTIONS:] = 0  # a force has no slope to take off in swing
        stride = stride[:, :-1] - gap * (PHASES - 0.5)
        stride[0] -= stride[0].mean()
        curves.append(stride)
        timing.append([(stop - start) / RATE_HZ * np.sqrt(size), stance_share, gap[0, 0]])
    return Gait(np.array(curves), np.array(timing))


def reach_m(lean_rad: Floats, knee_rad: Floats) -> Floats:
    """Return the ankle's x and z from the hip."""
    return LEG_M * np.cos(knee_rad / 2) * np.array([np.sin(lean_rad), -np.cos(lean_rad)])


def _template_gait(template: GaitTemplate, mass_kg: float = 70.0) -> Gait:
    """A template has no hip that surges, and its heights are those of its own leg."""
    rows = round(template.period_s * RATE_HZ)
    phase = np.arange(rows + 1) / rows
    hip_m, thigh, knee, ankle = evaluate_series(template.joints, phase).T
    ankle_m = reach_m(thigh - knee / 2, knee).T + hip_m[:, None] * [0, 1]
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


def blend(
    people: list[list[Gait]], strides: int, is_slow: bool, generator: Generator
) -> tuple[Curves, Floats]:
    """Return strides that each fade into the next, and their mean timing, as a blend of three gaits.

    A slow blend leans on the slowest gaits. The forces have partly other shares than the motion, so that a network
    cannot read them from small habits of the few people that it has met.
    """
    gaits = [gait for person in people for gait in person]
    speeds_m_s = np.array([np.mean(gait.timing[:, 2] / gait.timing[:, 0]) for gait in gaits])
    chances = np.array(
        [min(np.sqrt(len(gait.timing)), 4) / len(person) for person in people for gait in person]
    )
    chances /= speeds_m_s if is_slow else 1
    chosen = [gaits[place] for place in generator.choice(len(gaits), 3, p=chances / chances.sum())]
    shares = np.tile(blend_shares(generator), (len(Curves._fields), 1))
    shares[MOTIONS:] += generator.uniform(0, 0.6) * (blend_shares(generator) - shares[0])
    picks = [generator.integers(len(gait.timing), size=strides + 1) for gait in chosen]
    curves = np.einsum(
        "cg,gscp->csp", shares, [gait.curves[own] for gait, own in zip(chosen, picks, strict=True)]
    )
    fade = minimum_jerk(PHASES, 0, 1)
    timing = shares[0] @ [gait.timing.mean(axis=0) for gait in chosen]
    return Curves(*(1 - fade) * curves[:, :-1] + fade * curves[:, 1:]), timing
