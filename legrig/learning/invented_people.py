"""Walkers who do not exist, drawn from the spread between real ones.

A network learns a handful of people by heart, and then takes a stranger's gait for a load.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.speeds import from_vector, to_vector
from legrig.gaitdata.template import COLUMNS, GaitTemplate
from legrig.simulator.reference.grid import MASS_GRID_KG
from legrig.simulator.settings import FASTEST_M_S, SLOWEST_M_S

SPEED_SPREAD_M_S = 0.15
CHANNELS = sum(COLUMNS.values())
TIMING_ENTRIES = 2  # a stride's vector starts with its period and its share of stance
# Of the variance in each channel. With none, every invented gait would be a mere blend of the real ones.
OWN_SHARE = 0.5


class InventedPerson(NamedTuple):
    """A gait, and the scenario keys of the body that walks it."""

    template: GaitTemplate
    body: dict[str, float]


@lru_cache(maxsize=1024)
def invented_person(number: int, people: tuple[str, ...]) -> InventedPerson:
    """The stride x = x̄ + Σ c_i (x_i - x̄) / √(n - 1) of the n people's strides x_i, all at one drawn speed.

    The c_i are standard normal, so x varies as much as the people do. Each channel has its own, partly shared.
    Mass and leg are each those of one of the people.
    """
    generator = np.random.default_rng([number, len(people)])
    real = [person_named(name) for name in people]
    usual_m_s, mass_kg, lengths_m = (
        generator.choice([person.usual_speed_m_s for person in real]),
        generator.choice([person.mass_kg for person in real]),
        generator.choice([(person.thigh_length_m, person.shank_length_m) for person in real]),
    )
    speed_m_s = float(np.clip(generator.normal(usual_m_s, SPEED_SPREAD_M_S), SLOWEST_M_S, FASTEST_M_S))
    strides = np.array([to_vector(person.gait.at(speed_m_s, square_root_trend())) for person in real])
    deviations = (strides - strides.mean(axis=0)) / np.sqrt(len(real) - 1)

    shared = generator.normal(size=(len(real), 1))
    own = generator.normal(size=(len(real), CHANNELS))
    by_channel = np.sqrt(1 - OWN_SHARE) * shared + np.sqrt(OWN_SHARE) * own
    terms = (strides.shape[1] - TIMING_ENTRIES) // CHANNELS
    weights = np.hstack([np.tile(shared, TIMING_ENTRIES), np.tile(by_channel, terms)])
    stride = strides.mean(axis=0) + (weights * deviations).sum(axis=0)
    body = {
        "robot.wearer_mass_kg": MASS_GRID_KG * round(mass_kg / MASS_GRID_KG),  # on the grid, it needs one fit
        "robot.thigh_length_m": float(lengths_m[0]),
        "robot.shank_length_m": float(lengths_m[1]),
    }
    return InventedPerson(from_vector(stride, speed_m_s, f"invented from {len(real)} people"), body)
