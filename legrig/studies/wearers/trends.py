"""How well each trend with speed predicts a subject's fast stride from their preferred one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.gaitdata.fourier import evaluate_series
from legrig.gaitdata.people import fit_trend, person_named, square_root_trend
from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.speeds import MeasuredGait, SpeedTrend, from_vector, logarithmic_trend
from legrig.gaitdata.template import GaitTemplate
from legrig.report.findings import ReportTable

PHASE = np.arange(100) / 100
CURVES = ("Thigh (deg)", "Knee (deg)", "Ankle (deg)", "Fx (% BW)", "Fz (% BW)")
SCALES: dict[str, Callable[[Floats], Floats]] = {
    "log v": np.log,
    "√v": np.sqrt,
    "v": np.positive,
    "v²": np.square,
}


class Stride(NamedTuple):
    """A stride, or the change between two, in the units of the tables."""

    period_percent: float
    """100 times the logarithm of the period, so that a change is in per cent."""
    curves: Floats
    """Each of `CURVES` at each `PHASE`, with a row for each phase."""

    def minus(self, other: "Stride") -> "Stride":
        """The change from `other` to this."""
        return Stride(self.period_percent - other.period_percent, self.curves - other.curves)


def stride_of(template: GaitTemplate) -> Stride:
    """Its period, its three angles and its two forces."""
    _, *angles = np.degrees(evaluate_series(template.joints, PHASE)).T
    *forces, _ = 100 * evaluate_series(template.wrench_per_weight, PHASE).T
    return Stride(100 * np.log(template.period_s), np.column_stack([*angles, *forces]))


def carried(gait: MeasuredGait, trend: SpeedTrend, speed_m_s: float) -> Stride:
    """The stride at a speed that the trend predicts from the slower measured one alone."""
    slow, _ = gait.vectors
    (distance,) = np.diff(trend.scale(np.array([gait.slow.speed_m_s, speed_m_s])))
    return stride_of(from_vector(slow + distance * trend.change, speed_m_s, gait.slow.source))


def rms_row(gaps: Sequence[Stride]) -> dict[str, float]:
    """The RMS of each quantity over these gaps, under its heading."""
    period = np.sqrt(np.mean([gap.period_percent**2 for gap in gaps]))
    curves = np.sqrt(np.mean([gap.curves**2 for gap in gaps], axis=(0, 1)))
    return {"Period (%)": float(period), **dict(zip(CURVES, curves.tolist(), strict=True))}


def _compared_trends() -> dict[str, SpeedTrend]:
    """The two values of `gait.speed_trend`, after a stride that does not change at all."""
    unchanged = replace(square_root_trend(), change=0 * square_root_trend().change)
    return {"no change": unchanged, "logarithmic": logarithmic_trend(), "square-root": square_root_trend()}


def _gap(name: str, trend: SpeedTrend) -> Stride:
    gait = person_named(name).gait
    return carried(gait, trend, gait.fast.speed_m_s).minus(stride_of(gait.fast))


def _others(name: str) -> Sequence[str]:
    return [other for other in TRAINING_PEOPLE if other != name]


def choice_table() -> ReportTable:
    """The table by which the square root was chosen. It uses no held-out person."""
    rows = [
        {"Linear in": label}
        | rms_row([_gap(name, fit_trend(_others(name), scale)) for name in TRAINING_PEOPLE])
        for label, scale in SCALES.items()
    ]
    caption = (
        "RMS error of a training person's predicted fast stride, with the trend fitted to the other eleven."
    )
    return ReportTable("trend-choice", caption, pd.DataFrame(rows))


def held_out_table() -> ReportTable:
    """The shipped trends on the held-out people."""
    rows = [
        {"Trend": label} | rms_row([_gap(name, trend) for name in HELD_OUT_PEOPLE])
        for label, trend in _compared_trends().items()
    ]
    caption = (
        "RMS error of a held-out person's predicted fast stride. The logarithmic trend was fitted to these people "
        "too, and the square-root one was not."
    )
    return ReportTable("trend-held-out", caption, pd.DataFrame(rows))
