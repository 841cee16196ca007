"""One metric against one key, at the size at which a paper prints it."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from legrig.core.errors import InputError, suggest
from legrig.core.outputs import check_output, keeping_inputs, write_output
from legrig.report.looks import distinct_names
from legrig.report.manifest import FIGURE_FORMATS
from legrig.report.style import keep_text_literal, new_figure, render, shortened
from legrig.sweeping.metrics import ALL_METRICS, BODY_WEIGHT, GRF, Metric
from legrig.sweeping.opening import open_sweep
from legrig.sweeping.report.plots import SERIES, draw_runs, draw_trend
from legrig.sweeping.results import SweepResults, value_label
from legrig.sweeping.rows import is_same
from legrig.sweeping.statistics import summarise

COLUMN_IN = 3.5
FONT_PT = 8  # still 7 pt if a narrower column shrinks the figure by an eighth
MOST_SERIES = 12
_LONGEST_Y_LABEL = 28
_WIDTHS_IN = (2.5, 20.0)
_FAILURE_MARKS = "are left out: a ringed point lacks a few runs, and a point is missing where many failed"
_LEGEND_ENTRY_IN, _LETTER_IN, _LEGEND_ROW_IN = 0.45, 0.062, 0.17


def _kept(sweep: SweepResults, where: Mapping[str, Any]) -> pd.DataFrame:
    runs, keys = sweep.runs, ["estimator", "seed", *sweep.condition_keys, *sweep.info.drawn_keys]
    for key, given in where.items():
        if key not in keys:
            raise InputError(f"where: the sweep does not vary '{key}'. {suggest(key, keys)}")
        values = runs[key].dropna().unique()
        wanted = []
        for value in given if isinstance(given, list | tuple) else [given]:
            value = math.inf if key == "snr_db" and str(value).lower() == "none" else value
            if not (matches := [each for each in values if is_same(each, value)]):
                raise InputError(
                    f"where: no run has {key} = {value}. Choose from: {', '.join(map(str, values[:20]))}."
                )
            wanted += matches
        runs = runs[runs[key].isin(wanted)]
    return runs


def _key_of_x(sweep: SweepResults, runs: pd.DataFrame, asked: str | None) -> str:
    keys = [*sweep.info.swept_keys, "snr_db", *sweep.setting_keys, *sweep.info.drawn_keys]
    varied = [*(key for key in dict.fromkeys(keys) if key in runs and runs[key].nunique() > 1), "estimator"]
    if asked and asked not in varied:
        raise InputError(f"these runs do not vary '{asked}'. {suggest(asked, varied)}")
    return asked or varied[0]


def _in_body_weights(runs: pd.DataFrame, metric: str) -> tuple[pd.DataFrame, Metric]:
    shown = ALL_METRICS[metric]
    if shown.unit != "N":
        raise InputError(f"{metric} is no force, so it has no value in body weights. Leave that option out.")
    if BODY_WEIGHT not in runs:
        raise InputError(
            f"an earlier legrig stored these runs without {BODY_WEIGHT}. Run the scenario again."
        )
    return runs.assign(**{metric: runs[metric] / runs[BODY_WEIGHT]}), shown._replace(unit="body weights")


def _with_series(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each combination of the `keys` is a series, so that no point averages unlike conditions."""

    def name(values: tuple[Any, ...]) -> str:
        labels = [(key, value_label(key, value)) for key, value in zip(keys, values, strict=True)]
        plain = ("estimator", "case", "snr_db", "controller.law", "controller.prosthesis")
        return ", ".join(
            text if key in plain else f"{key.rpartition('.')[2]} {text}" for key, text in labels if text
        )

    runs = runs.assign(**{SERIES: list(map(name, runs[keys].itertuples(index=False))) if keys else ""})
    if (count := runs[SERIES].nunique()) > MOST_SERIES:
        raise InputError(
            f"the figure would have {count} series, and the limit is {MOST_SERIES}. "
            f"Keep fewer values of {' or '.join(keys)} with --where (in Python, where=)."
        )
    return runs


def _size_for_print(panel: Axes, width_in: float) -> None:
    """Set every text in `FONT_PT`, and put the legend above the axes, where it hides no data."""
    panel.tick_params(labelsize=FONT_PT, which="both")
    for text in (panel.xaxis.label, panel.yaxis.label, panel.xaxis.offsetText, panel.yaxis.offsetText):
        text.set_fontsize(FONT_PT)
    if len(panel.get_ylabel()) > _LONGEST_Y_LABEL:
        panel.set_ylabel(panel.get_ylabel().replace(" (", "\n("))
    ticks = panel.get_xticklabels()
    if (
        len(ticks) * _LETTER_IN * max((len(tick.get_text()) + 1 for tick in ticks), default=0)
        < 0.8 * width_in
    ):
        for tick in ticks:
            tick.set(rotation=0, ha="center")
    handles, labels = panel.get_legend_handles_labels()
    labels = [shortened(label, int((width_in - _LEGEND_ENTRY_IN) / _LETTER_IN)) for label in labels]
    rows = 0
    if len(labels) > 1:
        entry_in = _LEGEND_ENTRY_IN + _LETTER_IN * max(map(len, labels))
        rows = math.ceil(len(labels) / max(1, width_in // entry_in))
        legend: dict[str, Any] = {
            "frameon": False,
            "fontsize": FONT_PT,
            "columnspacing": 1,
            "handletextpad": 0.4,
        }
        panel.figure.legend(
            handles, labels, loc="outside upper center", ncols=math.ceil(len(labels) / rows), **legend
        )
    panel.figure.set_size_inches(width_in, 2.1 + 0.08 * width_in + _LEGEND_ROW_IN * rows)  # type: ignore[union-attr]


def _check_file(out: Path, force: bool) -> None:
    if out.suffix.lower()[1:] not in FIGURE_FORMATS:
        raise InputError(f"{out}: give the figure a name that ends in .pdf, .svg or .png.")
    check_output(out, force=force)


@keeping_inputs()
def plot(
    runs: pd.DataFrame | str | Path,
    metric: str = GRF,
    against: str | None = None,
    *,
    where: Mapping[str, Any] | None = None,
    body_weights: bool = False,
    width_in: float = COLUMN_IN,
    ax: Axes | None = None,
    out: str | Path | None = None,
    force: bool = False,
) -> Axes:
    """Draw one metric of a result folder or a table of runs against one key, and return the matplotlib axes.

    `against` is a swept key, `snr_db`, `case` or `estimator`, whose points are means with 95 % intervals, or a drawn
    key, which gets a dot for each run. By default it is the first key that varies. Each combination of the other keys
    that vary is a series. `where` keeps some runs, as in `{"estimator": ["ekf", "best"], "snr_db": 20}`.
    `body_weights` divides each run's force by its wearer's weight.

    The figure is `width_in` inches wide with 8 pt text, unless you give your own `ax`, to which no legend is added.
    `out` writes it as PDF, SVG or PNG, and `force` replaces an earlier one. A warning tells of failed runs.
    """
    sweep = open_sweep(runs)
    if not _WIDTHS_IN[0] <= width_in <= _WIDTHS_IN[1]:
        raise InputError(
            f"the width is {width_in:g} inches. Give one from {_WIDTHS_IN[0]:g} to {_WIDTHS_IN[1]:g}."
        )
    if metric not in (metrics := sweep.having(ALL_METRICS)):
        raise InputError(f"no run has the metric '{metric}'. {suggest(metric, metrics)}")
    if out is not None:
        _check_file(Path(out), force)
    kept = _kept(sweep, where or {})
    against = _key_of_x(sweep, kept, against)
    kept = kept[kept[against].notna()]
    kept, shown = _in_body_weights(kept, metric) if body_weights else (kept, ALL_METRICS[metric])
    others = [
        key for key in ("estimator", *sweep.condition_keys) if key != against and kept[key].nunique(False) > 1
    ]
    kept = _with_series(kept, others)

    panel = ax or new_figure()[1][0, 0]
    names = kept[SERIES].unique()
    looks = (
        sweep.looks if others == ["estimator"] else distinct_names({name: f"series {name}" for name in names})
    )
    if against in sweep.info.drawn_keys:
        draw_runs(panel, looks, kept, against, metric, shown)
    else:
        signed = [metric] if (kept[metric] < 0).any() else []
        with np.errstate(invalid="ignore"):
            draw_trend(
                panel, looks, summarise(kept, [metric], [against, SERIES], signed=signed), metric, shown
            )
    if failed := kept["failed"].sum():
        marks = "lie on the top edge" if against in sweep.info.drawn_keys else _FAILURE_MARKS
        warnings.warn(
            f"{failed} of {len(kept)} runs failed, and {marks}. Say so in the caption.", stacklevel=3
        )
    if ax is None:
        _size_for_print(panel, width_in)
        keep_text_literal(panel.figure)  # type: ignore[arg-type]
    if out is not None:
        suffix = Path(out).suffix.lower()[1:]
        write_output(Path(out), render(panel.figure, [suffix], dpi=600)[suffix])  # type: ignore[arg-type]
    return panel
