"""The trends against the adults of Bovi et al. (2011), to which nothing is fitted.

Labs differ in their angles' zeros and people in their gait, so only the change from the natural speed is compared.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.gaitdata.people import person_named, square_root_trend
from legrig.gaitdata.people_names import TRAINING_PEOPLE
from legrig.gaitdata.speeds import built_in_gait, logarithmic_trend
from legrig.report.findings import Plot, ReportTable
from legrig.report.plots import STRIDE_LABEL
from legrig.report.style import PALETTE, add_legend, new_figure
from legrig.studies.wearers.trends import CURVES, PHASE, Stride, carried, rms_row, stride_of

WORKBOOK = "mmc3.xls"
# What the sheets of curves call each pace, and what the sheet of parameters does. The slow one is left out,
# since it has the natural one's speed.
PACES = {"Free A": "Natural", "Very Slow A": "XS", "Medium A": "M", "Fast A": "L"}
# The sheet, the rows' name and the factor to the unit of each of `CURVES`.
_CURVE_ROWS = (
    ("Joint Rotations", "Thigh Flex/Extension", 1),
    ("Joint Rotations", "Knee Flex/Extension", 1),
    ("Joint Rotations", "Ankle Dorsi/Plantarflexion", 1),
    ("Ground Reaction Forces", "Anterior/Posterior", 100),
    ("Ground Reaction Forces", "Vertical", 100),
)


class Pace(NamedTuple):
    """The adults' mean stride at one of their speeds."""

    speed_m_s: float
    stride: Stride


def _mean_column(sheet: pd.DataFrame, heading: str) -> int:
    """Each heading stands over the column before its mean."""
    return list(sheet.iloc[0]).index(heading) + 1


def _curve(sheet: pd.DataFrame, name: str, heading: str) -> Floats:
    rows = sheet[sheet[0] == name]
    return np.interp(PHASE, rows[1].to_numpy(float), rows[_mean_column(sheet, heading)].to_numpy(float))


def _parameter(sheet: pd.DataFrame, name: str, task: str) -> float:
    rows = sheet[(sheet[0].ffill() == name) & (sheet[1] == task)]
    return float(rows[_mean_column(sheet, "Adult")].item())


def read_paces(folder: Path) -> list[Pace]:
    """In the order of `PACES`. Speed is the mean stride length over the mean stride time."""
    from xlrd import XLRDError, open_workbook

    paces = []
    try:
        book = open_workbook(folder / WORKBOOK)
        sheets = {
            sheet.name: pd.DataFrame(map(sheet.row_values, range(sheet.nrows))) for sheet in book.sheets()
        }
        parameters = sheets["Parameters"].mask(sheets["Parameters"] == "")
        for heading, task in PACES.items():
            period_s = _parameter(parameters, "Stride time [s]", task)
            curves = [factor * _curve(sheets[sheet], name, heading) for sheet, name, factor in _CURVE_ROWS]
            stride = Stride(100 * np.log(period_s), np.column_stack(curves))
            paces.append(Pace(_parameter(parameters, "Stride length [m]", task) / period_s, stride))
    except (OSError, XLRDError, KeyError, ValueError) as error:
        raise InputError(
            f"{folder / WORKBOOK}: not the workbook of Bovi et al. ({error}). See docs/data.md."
        ) from None
    return paces


def _mean(strides: Iterable[Stride]) -> Stride:
    periods, curves = zip(*strides, strict=True)
    return Stride(float(np.mean(periods)), np.mean(curves, axis=0))


def _strides_at(speed_m_s: float) -> dict[str, Stride]:
    """The built-in gait by each trend, and the training people's mean without and with their fast strides."""
    people = [person_named(name).gait for name in TRAINING_PEOPLE]
    logarithmic = logarithmic_trend()
    square_root = square_root_trend()
    return {
        "built-in, logarithmic": stride_of(built_in_gait().at(speed_m_s, logarithmic)),
        "built-in, square-root": stride_of(built_in_gait().at(speed_m_s, square_root)),
        "people, one stride, logarithmic": _mean(carried(gait, logarithmic, speed_m_s) for gait in people),
        "people, as shipped": _mean(stride_of(gait.at(speed_m_s, square_root)) for gait in people),
    }


def _gaps(natural: Pace, pace: Pace) -> dict[str, Stride]:
    """Each gait's change between the two speeds, minus the measured one."""
    measured = pace.stride.minus(natural.stride)
    before = _strides_at(natural.speed_m_s)
    return {
        name: after.minus(before[name]).minus(measured) for name, after in _strides_at(pace.speed_m_s).items()
    }


def gap_table(paces: Sequence[Pace]) -> ReportTable:
    """For each speed, the size of the measured change, and then each gait's gap to it."""
    natural, *others = paces
    rows = []
    for pace in others:
        gaps = {"no change": natural.stride.minus(pace.stride)} | _gaps(natural, pace)
        rows += [{"To (m/s)": pace.speed_m_s, "Gait": name} | rms_row([gap]) for name, gap in gaps.items()]
    caption = (
        f"RMS gap between each gait's change from {natural.speed_m_s:.2f} m/s and that of the adults of Bovi et al. "
        "(2011). With no change, the gap is the whole of theirs. People are the mean of the training people."
    )
    return ReportTable("trend-bovi", caption, pd.DataFrame(rows))


def gap_plot(paces: Sequence[Pace]) -> Plot:
    """What is left of the knee's and the vertical force's change, over the stride, at the two extreme speeds."""
    natural, slowest, *_, fastest = paces
    shown = ("Knee (deg)", "Fz (% BW)")
    figure, axes = new_figure(len(shown), 2, sharex=True)
    for panels, pace in zip(axes.T, (slowest, fastest), strict=True):
        for (name, gap), colour in zip(_gaps(natural, pace).items(), PALETTE, strict=False):
            for panel, curve in zip(panels, shown, strict=True):
                panel.plot(100 * PHASE, gap.curves[:, CURVES.index(curve)], color=colour, label=name)
                panel.set(title=f"To {pace.speed_m_s:.2f} m/s", xlabel=STRIDE_LABEL, ylabel=f"Gap: {curve}")
    add_legend(figure)
    return Plot(
        "trend-bovi", "Each gait's change from the natural speed, minus that of Bovi et al. (2011).", figure
    )
