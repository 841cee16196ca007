"""A gait at any speed, from two measured strides and a trend with speed; and the built-in gait, made so.

Below the speeds that the trend was measured at, a gait turns into a measured slow walk.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.versioned import FileFormat
from legrig.gaitdata.fourier import evaluate_series, fit_series
from legrig.gaitdata.template import COLUMNS, HARMONICS, GaitTemplate

FOLDER = Path(__file__).with_name("templates")
TREND_FILE = "speed_trend.json"
TREND_FORMAT = FileFormat()
MEASURED_SPEEDS_M_S = (1.0, 1.25)
SLOW_WALK_M_S = 0.49
SLOWEST_WALK_M_S = 0.4
TREND_SPEEDS_M_S = (0.75, 1.9)
"""The speeds over which the walkway's subjects support a trend."""
ALIGNED_TOE_OFF = 0.63
ALIGNED_HARMONICS = 28  # bending the clock spreads the spectrum, and a round trip must lose nothing
_PHASE = np.arange(256) / 256


def template_file(speed_m_s: float) -> str:
    """The name, in `FOLDER`, of the template that was measured at this speed."""
    return f"walk_{speed_m_s:.2f}.json"


def _bent_phase(toe_off: float) -> Floats:
    """A stride's own phase at each aligned phase. The clock is bent smoothly, so that no velocity jumps."""
    bend = (1 - np.cos(2 * np.pi * _PHASE)) / (1 - np.cos(2 * np.pi * ALIGNED_TOE_OFF))
    return _PHASE + (toe_off - ALIGNED_TOE_OFF) * bend


def to_vector(template: GaitTemplate) -> Floats:
    """A form in which strides can be added: log period, stance share, then the series with toe-off aligned."""
    series = np.hstack([template.joints, template.wrench_per_weight])
    at_aligned_phases = evaluate_series(series, _bent_phase(template.stance_share))
    aligned = fit_series(_PHASE, at_aligned_phases, ALIGNED_HARMONICS)
    return np.concatenate([[np.log(template.period_s), template.stance_share], aligned.ravel()])


def from_vector(vector: Floats, speed_m_s: float, source: str) -> GaitTemplate:
    """The inverse of `to_vector`, for a stride that has every channel."""
    log_period, stance_share, *coefficients = vector
    aligned = evaluate_series(np.reshape(coefficients, (2 * ALIGNED_HARMONICS + 1, -1)), _PHASE)
    series = fit_series(_bent_phase(stance_share), aligned, HARMONICS)
    joints, wrench_per_weight = np.hsplit(series, [COLUMNS["joints"]])
    period_s = float(np.exp(log_period))
    return GaitTemplate(
        period_s, speed_m_s, joints, wrench_per_weight, source, stance_share=float(stance_share)
    )


@dataclass(frozen=True, eq=False)
class SpeedTrend:
    """How a stride x, as `to_vector` lays it out, changes with speed: x(v) = x(v0) + (f(v) - f(v0)) change."""

    scale: Callable[[Floats], Floats]
    """f, of a speed in m/s."""
    change: Floats
    source: str


def slope_within_people(scaled_speeds: Floats, strides: Floats) -> Floats:
    """`SpeedTrend.change` by least squares, from (people, speeds) of f(v) and (people, speeds, size) of x.

    Each person's mean is taken off first, so that the differences between people drop out.
    """
    speed_offsets = scaled_speeds - scaled_speeds.mean(axis=1, keepdims=True)
    stride_offsets = strides - strides.mean(axis=1, keepdims=True)
    return np.tensordot(speed_offsets, stride_offsets, axes=2) / np.sum(speed_offsets**2)


@dataclass(frozen=True, eq=False)
class MeasuredGait:
    """One person's mean stride at two speeds."""

    slow: GaitTemplate
    fast: GaitTemplate

    @cached_property
    def speeds_m_s(self) -> Floats:
        """(2,): slow, then fast."""
        return np.array([self.slow.speed_m_s, self.fast.speed_m_s])

    @cached_property
    def vectors(self) -> Floats:
        """(2, size): both strides as `to_vector` lays them out."""
        return np.array([to_vector(self.slow), to_vector(self.fast)])

    def at(self, speed_m_s: float, trend: SpeedTrend) -> GaitTemplate:
        """A measured stride at its own speed, and elsewhere one that is marked as extrapolated."""
        for measured in (self.slow, self.fast):
            if speed_m_s == measured.speed_m_s:
                return measured
        slow, fast = self.vectors
        past_slow, past_fast = trend.scale(np.array(speed_m_s)) - trend.scale(self.speeds_m_s)
        # Each measured stride is carried along the trend, and one hands over to the other without a kink.
        share = np.clip(past_slow / (past_slow - past_fast), 0, 1)
        share = share**2 * (3 - 2 * share)
        vector = (1 - share) * (slow + past_slow * trend.change) + share * (fast + past_fast * trend.change)
        source = f"{self.slow.source}, extrapolated with the speed trend of {trend.source}"
        return replace(from_vector(vector, speed_m_s, source), extrapolated=True)


def shipped_template(path: Path) -> GaitTemplate:
    """A template whose arrays cannot be written to, since every caller gets the same ones."""
    template = GaitTemplate.load(path)
    for series in (template.joints, template.wrench_per_weight):
        series.flags.writeable = False
    return template


@cache
def built_in_gait() -> MeasuredGait:
    """The treadmill subject whose gait is the default."""
    return MeasuredGait(*(shipped_template(FOLDER / template_file(speed)) for speed in MEASURED_SPEEDS_M_S))


@cache
def logarithmic_trend() -> SpeedTrend:
    """The built-in gait's default trend: linear in log speed, and fitted to all 18 overground subjects."""
    stored = TREND_FORMAT.upgrade(json.loads((FOLDER / TREND_FILE).read_text(encoding="utf-8")), TREND_FILE)
    return SpeedTrend(np.log, np.array(stored["change_per_log_speed"]), stored["source"])


@cache
def slow_walk() -> GaitTemplate:
    """The mean stride of a treadmill walk at `SLOW_WALK_M_S`."""
    return shipped_template(FOLDER / template_file(SLOW_WALK_M_S))


def slowed(stride: GaitTemplate, typical: Floats, speed_m_s: float) -> GaitTemplate:
    """Return a stride at a lower speed than its own, where a trend would put a false hump in the force.

    `typical` is the `to_vector` of a typical stride at the speed of `stride`. It changes linearly with speed into
    `slow_walk`. What sets `stride` apart from it is kept in timing and motion. In the wrench it fades, since anyone
    who walks slowly enough carries just their weight.
    """
    share = (stride.speed_m_s - speed_m_s) / (stride.speed_m_s - SLOW_WALK_M_S)
    kept_by_column = np.repeat([1, max(1 - share, 0)], list(COLUMNS.values()))
    kept = np.concatenate([[1, 1], np.tile(kept_by_column, 2 * ALIGNED_HARMONICS + 1)])
    vector = typical + share * (to_vector(slow_walk()) - typical) + kept * (to_vector(stride) - typical)
    source = f"{stride.source}, and slowed toward {slow_walk().source}"
    return replace(from_vector(vector, speed_m_s, source), extrapolated=True)


def template_at(speed_m_s: float, trend: SpeedTrend | None = None) -> GaitTemplate:
    """Return the built-in gait: as measured at 1.0 or 1.25 m/s, and elsewhere marked as extrapolated.

    The trend is the logarithmic one unless another is given.
    """
    if not SLOWEST_WALK_M_S <= speed_m_s <= TREND_SPEEDS_M_S[1]:
        raise InputError(
            f"gait.speed: {speed_m_s:g} m/s is outside the built-in gait's {SLOWEST_WALK_M_S} to "
            f"{TREND_SPEEDS_M_S[1]} m/s. For another speed, give a recording as gait.files."
        )
    stride = built_in_gait().at(max(speed_m_s, TREND_SPEEDS_M_S[0]), trend or logarithmic_trend())
    return slowed(stride, to_vector(stride), speed_m_s) if speed_m_s < stride.speed_m_s else stride
