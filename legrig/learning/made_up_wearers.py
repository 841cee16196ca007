"""Wearers who do not exist, drawn around a few who do. A network that meets only nine gaits learns them by heart."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from legrig.core.arrays import Floats
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.speeds import ALIGNED_HARMONICS, SPEED_RANGE_M_S, from_vector
from legrig.gaitdata.template import COLUMNS, GaitTemplate
from legrig.simulator.reference.grid import MASS_GRID_KG

SPREAD = 1.15  # times that of the people, since strangers lie further out than those who made the mean
OWN_SHARE = 0.35  # of each curve's variance: the rest goes with the other curves, as it does in the people
RIPPLE_RAD = np.radians(1.0)  # RMS of the smooth change that no blend of the people has
RIPPLE_HARMONICS = 8
LIKELIEST_SPEED_M_S = 1.0
MASSES_KG = np.arange(48, 97, MASS_GRID_KG)  # on the grid, so that each wearer needs one fit

_CURVES = sum(COLUMNS.values())
_ANGLES = slice(1, COLUMNS["joints"])
_TIMING = 2  # the log period and the stance share, with which `speeds.to_vector` begins


class Body(NamedTuple):
    """What the rig takes from a wearer."""

    mass_kg: float
    thigh_length_m: float
    shank_length_m: float


@dataclass(frozen=True)
class MadeUpWearer:
    """A body, and its stride at one speed."""

    body: Body
    template: GaitTemplate


@cache
def _measured(people: tuple[str, ...]) -> Floats:
    """A row for each pace of each person: two lengths, then the stride as the trend has it at no speed."""
    trend = square_root_trend()
    return np.array(
        [
            [person.thigh_length_m, person.shank_length_m, *(stride - trend.scale(speed_m_s) * trend.change)]
            for person in map(person_named, people)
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
def made_up_wearer(people: tuple[str, ...], number: int) -> MadeUpWearer:
    """The same wearer for the same arguments, so that its fit to the rig is cached.

    It is the people's mean plus a normally distributed blend of their differences from it, plus a ripple.
    """
    generator = np.random.default_rng([number, 2])
    measured = _measured(people)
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

    slowest_m_s, fastest_m_s = SPEED_RANGE_M_S
    speed_m_s = round(generator.triangular(slowest_m_s - 0.2, LIKELIEST_SPEED_M_S, fastest_m_s), 3)
    speed_m_s = max(speed_m_s, slowest_m_s)
    trend = square_root_trend()
    at_speed = np.array(stride) + trend.scale(np.array(speed_m_s)) * trend.change
    template = from_vector(at_speed, speed_m_s, f"made-up wearer {number}")
    mass_kg = float(generator.choice(MASSES_KG))
    return MadeUpWearer(Body(mass_kg, round(thigh_length_m, 3), round(shank_length_m, 3)), template)
