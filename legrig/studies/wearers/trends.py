"""Each trend predicts the fast stride of a person from their preferred one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.gaitdata.people import fit_trend, person_named, square_root_trend
from legrig.gaitdata.people_names import HELD_OUT_PEOPLE, TRAINING_PEOPLE
from legrig.gaitdata.speeds import SpeedTrend, logarithmic_trend
from legrig.report.findings import ReportTable
from legrig.studies.wearers.gaps import Stride, carried, rms_row, stride_of

SCALES: dict[str, Callable[[Floats], Floats]] = {
    "log v": np.log,
    "√v": np.sqrt,
    "v": np.positive,
    "v²": np.square,
}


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
