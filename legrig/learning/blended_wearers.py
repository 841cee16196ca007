"""A new wearer for every run, blended from three made-up ones. A blend costs a hundredth of a fit to the rig."""

from dataclasses import replace
from functools import cache

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.wrench_estimator import body_weight_n
from legrig.gaitdata.fourier import differentiate, fourier_basis
from legrig.learning.made_up_wearers import Body, made_up_wearer
from legrig.scenarios.schema import Scenario
from legrig.simulator.model.contact import ground_wrench, nominal_surface
from legrig.simulator.model.dynamics import geometry_of
from legrig.simulator.reference.fit import PHASES, SERIES_HARMONICS, Reference
from legrig.simulator.reference.grid import reference_at
from legrig.simulator.run import Run

# The three shares lie on a circle around a third each. They add up to 1, and their squares to 0.87, so blends
# differ from each other almost as much as the wearers do.
SHARE_RADIUS = 0.6
NEIGHBOURS_SHARE = 1 / 8  # of the wearers, on either side in order of speed
CADENCE_SPREAD = 0.02
# Over a stride each leg bears half the weight. The training people's templates do so to within about 1 %.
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


@cache
def _in_order_of_speed(people: tuple[str, ...], count: int) -> list[int]:
    return sorted(range(count), key=lambda number: made_up_wearer(people, number).template.speed_m_s)


def _with_body(rig: Scenario, body: Body) -> Scenario:
    """The wearer brings a mass, and a leg unless the rig states one."""
    lengths_m = {"robot.thigh_length_m": body.thigh_length_m, "robot.shank_length_m": body.shank_length_m}
    unstated = {key: length_m for key, length_m in lengths_m.items() if not rig.states(key)}
    return rig.changed({"robot.wearer_mass_kg": body.mass_kg, **unstated})


def _wrench(rig: Scenario, q: Floats, rate: Floats, speed_m_s: float) -> Floats:
    surface, geometry = nominal_surface(rig.treadmill), geometry_of(rig.robot)
    return ground_wrench()(q.T, rate.T, [0, 0, speed_m_s], surface, geometry).full().T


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


def blended_run(rig: Scenario, people: tuple[str, ...], count: int, generator: np.random.Generator) -> Run:
    """A run of `rig`, which names no walker, by a blend of three of the first `count` made-up wearers."""
    order = _in_order_of_speed(people, count)
    place = int(generator.integers(count))
    reach = int(NEIGHBOURS_SHARE * count) + 1
    places = place, *generator.integers(max(place - reach, 0), min(place + reach + 1, count), 2)
    wearers = [made_up_wearer(people, order[place]) for place in places]
    shares = 1 / 3 + SHARE_RADIUS * np.cos(2 * np.pi * (generator.random() + np.arange(3) / 3))

    strides = []
    for wearer in wearers:
        own_run = Run(_with_body(rig, wearer.body), template=wearer.template)
        series = reference_at(own_run, wearer.template.speed_m_s).series.copy()
        series[:, _FORCES] /= wearer.body.mass_kg
        strides.append(series)
    body = Body(*(shares @ [wearer.body for wearer in wearers]).tolist())
    series = np.tensordot(shares, strides, axes=1)
    series[:, _FORCES] *= body.mass_kg

    # The stride's length goes with its angles, so that the foot does not slip at any cadence.
    speeds_m_s = np.array([wearer.template.speed_m_s for wearer in wearers])
    length_m = shares @ (speeds_m_s * [wearer.template.period_s for wearer in wearers])
    speed_m_s = float(shares @ speeds_m_s * generator.lognormal(0, CADENCE_SPREAD))
    rig = _with_body(rig, body)
    mean_load_bw = generator.normal(MEAN_LOAD_BW, MEAN_LOAD_STD_BW)
    stride = _levelled(rig, Reference(length_m / speed_m_s, series), speed_m_s, mean_load_bw)
    template = replace(wearers[0].template, speed_m_s=speed_m_s, period_s=stride.period_s)
    return Run(rig, template=template, stride=stride)
