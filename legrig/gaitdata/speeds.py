"""The built-in gait at any speed: two measured templates, and how a stride changes with speed."""

import json
from dataclasses import replace
from functools import cache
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
SPEED_RANGE_M_S = (0.75, 1.9)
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


@cache
def _measured(speed_m_s: float) -> GaitTemplate:
    template = GaitTemplate.load(FOLDER / template_file(speed_m_s))
    for series in (template.joints, template.wrench_per_weight):
        series.flags.writeable = False  # every caller gets these same arrays
    return template


@cache
def _anchors() -> tuple[Floats, Floats, Floats, str]:
    """The slow and the fast stride and the trend, each as `to_vector` lays it out, and the trend's source."""
    trend = TREND_FORMAT.upgrade(json.loads((FOLDER / TREND_FILE).read_text(encoding="utf-8")), TREND_FILE)
    slow, fast = (to_vector(_measured(speed)) for speed in MEASURED_SPEEDS_M_S)
    return slow, fast, np.array(trend["change_per_log_speed"]), trend["source"]


def template_at(speed_m_s: float) -> GaitTemplate:
    """The measured template at 1.0 or 1.25 m/s, and elsewhere one that is marked as extrapolated."""
    if not SPEED_RANGE_M_S[0] <= speed_m_s <= SPEED_RANGE_M_S[1]:
        raise InputError(
            f"gait.speed: {speed_m_s:g} m/s is outside the built-in gait's {SPEED_RANGE_M_S[0]} to "
            f"{SPEED_RANGE_M_S[1]} m/s. For another speed, give a recording as gait.files."
        )
    if speed_m_s in MEASURED_SPEEDS_M_S:
        return _measured(speed_m_s)
    slow, fast, trend, trend_source = _anchors()
    past_slow, past_fast = np.log(speed_m_s / np.array(MEASURED_SPEEDS_M_S))
    # Each measured stride is carried along the trend, and one hands over to the other without a kink.
    share = np.clip(past_slow / (past_slow - past_fast), 0, 1)
    share = share**2 * (3 - 2 * share)
    vector = (1 - share) * (slow + past_slow * trend) + share * (fast + past_fast * trend)
    log_period, stance_share, *coefficients = vector
    aligned = evaluate_series(np.reshape(coefficients, (2 * ALIGNED_HARMONICS + 1, -1)), _PHASE)
    series = fit_series(_bent_phase(stance_share), aligned, HARMONICS)
    joints, wrench_per_weight = np.hsplit(series, [COLUMNS["joints"]])
    measured = _measured(MEASURED_SPEEDS_M_S[0])
    return replace(
        measured,
        period_s=float(np.exp(log_period)),
        speed_m_s=speed_m_s,
        joints=joints,
        wrench_per_weight=wrench_per_weight,
        source=f"{measured.source}, extrapolated with the speed trend of {trend_source}",
        extrapolated=True,
        stance_share=float(stance_share),
        notes=(),
    )
