"""Synthetic subjects, drawn around a few real ones. A network that meets only nine gaits learns them by heart.

Fitting a subject's stride to the rig is slow. So only a few hundred are fitted, and each run is walked by a new blend
of three of them, which costs a hundredth of a fit.
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.series import body_weight_n
from legrig.gaitdata.fourier import differentiate, fourier_basis
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.speeds import ALIGNED_HARMONICS, TREND_SPEEDS_M_S, from_vector, slowed
from legrig.gaitdata.template import COLUMNS, GaitTemplate
from legrig.scenarios.schema import Scenario
from legrig.simulator.model.contact import ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.fit import PHASES, SERIES_HARMONICS, Reference
from legrig.simulator.reference.grid import MASS_GRID_KG, reference_at
from legrig.simulator.run import Run
from legrig.simulator.settings import SLOWEST_WALK_M_S

SPREAD = 1.15  # times that of the real subjects, since strangers lie further out than those who made the mean
OWN_SHARE = (
    0.35  # of each curve's variance: the rest goes with the other curves, as it does in the real subjects
)
RIPPLE_RAD = np.radians(1.0)  # RMS of the smooth change that no blend of the real subjects has
RIPPLE_HARMONICS = 8
LIKELIEST_SPEED_M_S = 1.0
MASSES_KG = np.arange(48, 127, MASS_GRID_KG)  # on the grid, so that each subject needs one fit

_CURVES = sum(COLUMNS.values())
_ANGLES = slice(1, COLUMNS["joints"])
_TIMING = 2  # the log period and the stance share, with which `speeds.to_vector` begins

# The three shares lie on a circle around a third each. They add up to 1, and their squares to 0.87, so blends
# differ from each other almost as much as the subjects do.
SHARE_RADIUS = 0.6
NEIGHBOURS_SHARE = 1 / 8  # of the synthetic subjects, on either side in order of speed
CADENCE_SPREAD = 0.02
# Over a stride each leg bears half the weight. The real subjects' templates do so to within about 1 %.
MEAN_LOAD_BW, MEAN_LOAD_STD_BW = 0.5, 0.005

HIP_HARMONICS = 12
LEVELLING_STEPS = 3
HIP_PULL_N_M = 1000.0  # keeps the hip where no load depends on it
NUDGE_M = 1e-6

_JOINTS, _WRENCH, _FORCES = slice(0, 4), slice(4, 7), slice(4, None)
_HIP, _FZ = 0, 1
_VALUES = fourier_basis(PHASES, SERIES_HARMONICS)
_SLOPES = _VALUES @ differentiate(np.eye(len(_VALUES.T)))
_TO_SERIES = np.linalg.pinv(_VALUES)
_HIP_TERMS = slice(0, 2 * HIP_HARMONICS + 1)


class Body(NamedTuple):
    """What the rig takes from a wearer."""

    mass_kg: float
    thigh_length_m: float
    shank_length_m: float


@dataclass(frozen=True)
class SyntheticSubject:
    """A body, and its stride at one speed."""

    body: Body
    template: GaitTemplate


@cache
def _measured(subjects: tuple[str, ...]) -> Floats:
    """A row for each pace of each person: two lengths, then the stride as the trend has it at no speed."""
    trend = square_root_trend()
    return np.array(
        [
            [person.thigh_length_m, person.shank_length_m, *(stride - trend.scale(speed_m_s) * trend.change)]
            for person in map(person_named, subjects)
            for stride, speed_m_s in zip(person.gait.vectors, person.gait.speeds_m_s, strict=True)
        ]
    )


def _ripple(generator: np.random.Generator) -> Floats:
    """(coefficients, curves): a random change of the three angles, whose harmonics fall off as 1 / k."""
    harmonic = np.arange(2, 2 * RIPPLE_HARMONICS + 2) // 2
    sizes = RIPPLE_RAD * np.sqrt(2) / harmonic / np.linalg.norm(1 / harmonic)
    change = np.zeros((2 * ALIGNED_HARMONICS + 1, _CURVES))
    angles = change[1 : 1 + len(sizes), _ANGLES]
    angles[:] = sizes[:, None] * generator.normal(size=angles.shape)
    return change


@lru_cache(maxsize=1024)
def synthetic_subject(subjects: tuple[str, ...], number: int) -> SyntheticSubject:
    """Return the same synthetic subject for the same arguments, so that its fit to the rig is cached.

    It is the real subjects' mean plus a normally distributed blend of their differences from it, plus a ripple.
    """
    generator = np.random.default_rng([number, 2])
    measured = _measured(subjects)
    mean = measured.mean(axis=0)
    differences = SPREAD * (measured - mean) / np.sqrt(len(measured) - 1)
    shared = generator.normal(size=len(measured))
    thigh_length_m, shank_length_m, *stride = mean + shared @ differences

    own = generator.normal(size=(len(measured), _CURVES))
    blends = np.sqrt(1 - OWN_SHARE) * shared[:, None] + np.sqrt(OWN_SHARE) * own
    first_curve = 2 + _TIMING
    curve_differences = differences[:, first_curve:].reshape(len(measured), -1, _CURVES)
    curves = np.einsum("pc,pkc->kc", blends, curve_differences) + _ripple(generator)
    stride[_TIMING:] = mean[first_curve:] + curves.ravel()

    slowest_m_s, fastest_m_s = TREND_SPEEDS_M_S
    speed_m_s = round(generator.triangular(SLOWEST_WALK_M_S - 0.2, LIKELIEST_SPEED_M_S, fastest_m_s), 3)
    on_trend_m_s = max(speed_m_s, slowest_m_s)
    trend = square_root_trend()
    change = trend.scale(np.array(on_trend_m_s)) * trend.change
    template = from_vector(np.array(stride) + change, on_trend_m_s, f"synthetic subject {number}")
    if speed_m_s < slowest_m_s:
        template = slowed(template, mean[2:] + change, max(speed_m_s, SLOWEST_WALK_M_S))
    mass_kg = float(min(generator.choice(MASSES_KG, 2)))  # the lighter of two, since heavy wearers are fewer
    return SyntheticSubject(Body(mass_kg, round(thigh_length_m, 3), round(shank_length_m, 3)), template)


@cache
def _in_order_of_speed(subjects: tuple[str, ...], count: int) -> list[int]:
    return sorted(range(count), key=lambda number: synthetic_subject(subjects, number).template.speed_m_s)


def _with_body(rig: Scenario, body: Body) -> Scenario:
    """The wearer brings a mass, and a leg unless the rig states one."""
    lengths_m = {"robot.thigh_length_m": body.thigh_length_m, "robot.shank_length_m": body.shank_length_m}
    unstated = {key: length_m for key, length_m in lengths_m.items() if not rig.states(key)}
    return rig.changed({"robot.wearer_mass_kg": body.mass_kg, **unstated})


def _wrench(rig: Scenario, q: Floats, rate: Floats, speed_m_s: float) -> Floats:
    surface, geometry = nominal_surface(rig), geometry_of(rig.robot)
    return ground_wrench(q.T, rate.T, [0, 0, speed_m_s], surface, geometry).full().T


def _levelled(rig: Scenario, stride: Reference, speed_m_s: float, mean_load_bw: float) -> Reference:
    """The stride with the hip's height that gives its load that mean, by Gauss-Newton, and the wrench that follows.

    A blend's foot is a millimetre or so off, since the leg's geometry is not linear.
    """
    series = stride.series.copy()
    rates = _SLOPES / stride.period_s
    wanted_n = np.maximum(_VALUES @ series[:, _WRENCH][:, _FZ], 0)
    wanted_n *= mean_load_bw * body_weight_n(rig.robot.wearer_mass_kg) / wanted_n.mean()
    nudge = NUDGE_M * np.eye(4)[_HIP]
    pull = HIP_PULL_N_M * np.diag(1 + np.arange(_HIP_TERMS.stop) / 2)
    for _ in range(LEVELLING_STEPS):
        q, rate = _VALUES @ series[:, _JOINTS], rates @ series[:, _JOINTS]
        motions = np.vstack([q, q + nudge, q]), np.vstack([rate, rate, rate + nudge])
        load_n, raised_n, rising_n = np.split(_wrench(rig, *motions, speed_m_s)[:, [_FZ]], 3)
        slopes = ((raised_n - load_n) * _VALUES + (rising_n - load_n) * rates)[:, _HIP_TERMS] / NUDGE_M
        normal = slopes.T @ slopes / len(PHASES) + pull**2
        series[_HIP_TERMS, _HIP] += np.linalg.solve(
            normal, slopes.T @ (wanted_n - load_n[:, 0]) / len(PHASES)
        )
    joints = series[:, _JOINTS]
    series[:, _WRENCH] = _TO_SERIES @ _wrench(rig, _VALUES @ joints, rates @ joints, speed_m_s)
    return Reference(stride.period_s, series)


def blend_shares(generator: np.random.Generator) -> Floats:
    """Return three random shares that add up to 1."""
    return 1 / 3 + SHARE_RADIUS * np.cos(2 * np.pi * (generator.random() + np.arange(3) / 3))


def blended_run(rig: Scenario, subjects: tuple[str, ...], count: int, generator: np.random.Generator) -> Run:
    """Return a run of `rig`, which names no wearer, by a blend of three of the first `count` synthetic subjects."""
    order = _in_order_of_speed(subjects, count)
    place = int(generator.integers(count))
    reach = int(NEIGHBOURS_SHARE * count) + 1
    places = place, *generator.integers(max(place - reach, 0), min(place + reach + 1, count), 2)
    blended = [synthetic_subject(subjects, order[place]) for place in places]
    shares = blend_shares(generator)

    strides = []
    for subject in blended:
        own_run = Run(_with_body(rig, subject.body), template=subject.template)
        series = reference_at(own_run, subject.template.speed_m_s).series.copy()
        series[:, _FORCES] /= subject.body.mass_kg
        strides.append(series)
    body = Body(*(shares @ [subject.body for subject in blended]).tolist())
    series = np.tensordot(shares, strides, axes=1).astype(float)
    series[:, _FORCES] *= body.mass_kg

    # The stride's length goes with its angles, so that the foot does not slip at any cadence.
    speeds_m_s = np.array([subject.template.speed_m_s for subject in blended])
    length_m = shares @ (speeds_m_s * [subject.template.period_s for subject in blended])
    speed_m_s = float(shares @ speeds_m_s * generator.lognormal(0, CADENCE_SPREAD))
    rig = _with_body(rig, body)
    mean_load_bw = generator.normal(MEAN_LOAD_BW, MEAN_LOAD_STD_BW)
    stride = _levelled(rig, Reference(length_m / speed_m_s, series), speed_m_s, mean_load_bw)
    template = replace(blended[0].template, speed_m_s=speed_m_s, period_s=stride.period_s)
    return Run(rig, template=template, stride=stride)
