"""The wearers that `gait.person` names: 18 adults of Schreiber and Moissenet (2019). See docs/leg.md."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError, suggest
from legrig.gaitdata.people_names import PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.speeds import (
    FOLDER,
    TREND_SPEEDS_M_S,
    MeasuredGait,
    SpeedTrend,
    shipped_template,
    slope_within_people,
    slowed,
    to_vector,
)
from legrig.gaitdata.template import GaitTemplate

SOURCE = "Schreiber and Moissenet (2019), doi 10.6084/m9.figshare.7734767"
PEOPLE_FOLDER = FOLDER / "people"
BODIES_FILE = "bodies.json"
PACES = ("preferred", "fast")


def stride_file(name: str, pace: str) -> str:
    """The name, in `PEOPLE_FOLDER`, of a person's template at one of `PACES`."""
    return f"{name}_{pace}.json"


@dataclass(frozen=True)
class Person:
    """A wearer's body, and the gait that was measured on it."""

    name: str
    code: str
    """What the data set calls this person."""
    mass_kg: float
    thigh_length_m: float
    """From the trochanter's marker to the knee's."""
    shank_length_m: float
    """From the knee's marker to the ankle's."""

    @cached_property
    def gait(self) -> MeasuredGait:
        """The stride at the preferred and at the fast pace."""
        return MeasuredGait(
            *(shipped_template(PEOPLE_FOLDER / stride_file(self.name, pace)) for pace in PACES)
        )

    @property
    def usual_speed_m_s(self) -> float:
        """The preferred speed, or the slowest of `TREND_SPEEDS_M_S` if that is faster."""
        return max(self.gait.slow.speed_m_s, TREND_SPEEDS_M_S[0])

    def template_at(self, speed_m_s: float) -> GaitTemplate:
        """Return this person's stride at any speed: along `square_root_trend`, and below its speeds `slowed`."""
        stride = self.gait.at(max(speed_m_s, TREND_SPEEDS_M_S[0]), square_root_trend())
        return slowed(stride, _typical_stride(), speed_m_s) if speed_m_s < stride.speed_m_s else stride


@cache
def person_named(name: str) -> Person:
    """One of `PEOPLE`."""
    if name not in PEOPLE:
        raise InputError(f"gait.person: there is no '{name}'. {suggest(name, PEOPLE)}")
    bodies = json.loads((PEOPLE_FOLDER / BODIES_FILE).read_text(encoding="utf-8"))
    return Person(name, **bodies[name])


def fit_trend(names: Sequence[str], scale: Callable[[Floats], Floats]) -> SpeedTrend:
    """The mean change of these people's strides between their two paces, as a line in `scale` of the speed."""
    gaits = [person_named(name).gait for name in names]
    speeds_m_s = np.array([gait.speeds_m_s for gait in gaits])
    strides = np.array([gait.vectors for gait in gaits])
    return SpeedTrend(
        scale, slope_within_people(scale(speeds_m_s), strides), f"{len(names)} people of {SOURCE}"
    )


@cache
def square_root_trend() -> SpeedTrend:
    """The training people's trend. Of the powers of speed, the root best predicts a left-out one's period."""
    return fit_trend(TRAINING_PEOPLE, np.sqrt)


@cache
def _typical_stride() -> Floats:
    """The training people's mean stride at the trend's lowest speed, as `to_vector` lays it out."""
    strides = [person_named(name).template_at(TREND_SPEEDS_M_S[0]) for name in TRAINING_PEOPLE]
    return np.mean([to_vector(stride) for stride in strides], axis=0)
