"""A sweep's errors: the ranking, and error against noise, swept keys and drawn keys."""

from collections.abc import Iterator, Mapping
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from legrig.core.arrays import Floats
from legrig.report.findings import Plot
from legrig.report.looks import look
from legrig.report.plots import MAX_SCATTER_POINTS, band_opacity
from legrig.report.style import WIDTH_IN, add_legend, fix_layout, line_style, new_figure, shortened
from legrig.sweeping.metrics import GRF, LOAD, METRICS, TRACKING_RMS, Metric
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import DRAWN_SNR, NOVELTY, SweepResults, value_label
from legrig.sweeping.statistics import summarise

SERIES = "series"
MAX_NOISE_PLOTS = 3
MAX_KEY_PLOTS = 6
MAX_DRAWN_PANELS = 9
_MAX_MARKERS = 30
_CHARACTERS_ACROSS = 21
_KEY_LABELS = {"gait.speed": "Walking speed (m/s)", "snr_db": "SNR (dB)", DRAWN_SNR: "SNR (dB)"}
# The endings of keys, each before any shorter one that it ends in.
_KEY_UNITS = {
    "_m_s2": "m/s²", "_kg_m2": "kg·m²", "_nm_rad": "N·m/rad", "_rad_s": "rad/s", "_m_s": "m/s", "_n_s_m": "N·s/m",
    "_s_m": "s/m", "_n_m": "N/m", "_n_s": "N/s", "_nm_a": "N·m/A", "_deg": "deg", "_kg": "kg", "_hz": "Hz",
    "_s": "s", "_m": "m", "_n": "N", "_v": "V", "_ohm": "Ω",
}  # fmt: skip
_PANELS = (GRF, LOAD, *TRACKING_RMS)
_FAILURE_RING: dict[str, Any] = {"marker": "o", "ms": 11, "markerfacecolor": "none", "linestyle": "none"}


def _fit_scale(axis: Axis, values: Floats, quantile: float = 0.0) -> None:
    """Start an axis at zero, or make it logarithmic where the largest value dwarfs a quantile of the values."""
    panel = axis.axes
    name = axis.axis_name  # type: ignore[attr-defined]
    if (values < 0).any():
        return
    positive = values[np.isfinite(values) & (values > 0)]
    positive = np.maximum(positive, positive.max(initial=0) / 1000)
    if not len(positive) or positive.max() < 15 * np.quantile(positive, quantile):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        _, end = getattr(panel, f"get_{name}lim")()
        panel.set(**{f"{name}lim": (0, max(end, 1.08 * positive.max(initial=0)))})
        return
    decades = np.arange(np.floor(np.log10(positive.min())), np.ceil(np.log10(positive.max())) + 1)
    ticks = np.outer(10**decades, [1, 3] if len(decades) < 5 else [1]).ravel()
    floor = ticks[ticks <= positive.min()].max()
    getattr(panel, f"set_{name}scale")("symlog", linthresh=floor, linscale=0.35)
    has_zero = np.nanmin(values) < floor
    axis.set_major_locator(FixedLocator([0] * bool(has_zero) + list(ticks[ticks >= floor])))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    panel.set(**{f"{name}lim": (-0.3 * floor if has_zero else floor, 1.6 * positive.max())})


def ranking_plot(comparison: SweepComparison) -> Plot:
    """Plot each estimator's mean estimation error with its interval, best at the top."""
    rows = comparison.ranking.to_dict("records")
    figure, axes = new_figure(size_in=(7.5, 0.9 + 0.3 * len(rows)))
    [panel] = axes.flat
    labels = []
    for place, row in enumerate(rows):
        colour, marker, _ = look(comparison.sweep.looks[row["estimator"]])
        panel.plot([row[f"{GRF}_low"], row[f"{GRF}_high"]], [place] * 2, color=colour, lw=2, marker="|")
        panel.plot(row[f"{GRF}_mean"], place, color=colour, marker=marker, markersize=7, clip_on=False)
        labels.append(shortened(row["estimator"]) + " (baseline)" * row["baseline"])
        if row["failed"]:
            failures = f" {row['failed']} of {row['runs']} runs failed"
            panel.text(1, place, failures, transform=panel.get_yaxis_transform(), va="center", fontsize=9)
    panel.set(xlabel=METRICS[GRF].label, ylim=(len(rows) - 0.5, -0.5))
    panel.set_yticks(range(len(rows)), labels)
    _fit_scale(panel.xaxis, comparison.ranking[f"{GRF}_mean"].to_numpy())
    labels_in = 0.3 + 0.09 * max(map(len, labels))
    failures_in = 1.9 if panel.texts else 0.2
    figure.set_figwidth(labels_in + 4.0 + failures_in)
    fix_layout(figure, left_in=labels_in, right_in=failures_in)
    return Plot("ranking", "Mean estimation error, with its 95 % interval.", figure)


def _tick_label(key: str, value: Any) -> str:
    return "none" if value == np.inf else shortened(value_label(key, value).removesuffix(" dB"), 20)


def _are_names(values: pd.Series) -> bool:
    return pd.api.types.is_bool_dtype(values) or not pd.api.types.is_numeric_dtype(values)


def _place_names(panel: Axes, key: str, values: pd.Series) -> Floats:
    places, names = pd.factorize(values)
    panel.set_xticks(range(len(names)), [_tick_label(key, name) for name in names], rotation=25, ha="right")
    panel.set_xlim(-0.5, len(names) - 0.5)
    return places.astype(float)


def _place_numbers(panel: Axes, key: str, values: pd.Series) -> Floats:
    """Ticks stand at the values, as far as their labels fit. No noise lies a step past the highest SNR."""
    places = values.to_numpy(float, copy=True)
    finite = np.unique(places[np.isfinite(places)])
    step = np.ptp(finite) / np.clip(len(finite) - 1, 1, 4) or 1
    places[places == np.inf] = finite[-1] + step
    is_log = key != "snr_db" and finite[0] > 0 and finite[-1] >= 30 * finite[0]
    if is_log:
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
    labels = {place: _tick_label(key, value) for place, value in sorted(zip(places, values, strict=True))}
    spots = np.log(list(labels)) if is_log else np.array(list(labels))
    ticks = []
    free_from = -np.inf
    for (place, label), spot in zip(labels.items(), spots * _CHARACTERS_ACROSS / np.ptp(spots), strict=True):
        if spot - len(label) / 2 >= free_from:
            ticks.append(place)
            free_from = spot + len(label) / 2 + 1
    panel.set_xticks(ticks, [labels[place] for place in ticks])
    return places


def draw_trend(
    panel: Axes, looks: Mapping[str, str], summary: pd.DataFrame, metric: str, shown: Metric
) -> None:
    """Draw each series' means and intervals, and ring each point that leaves out a few failed runs.

    `summary` is by the key of the x axis, and then by the series. Between names there is no line to draw.
    """
    key, series = summary.columns[:2]
    by_name = _are_names(summary[key])
    places = (_place_names if by_name else _place_numbers)(panel, key, summary[key])
    statistics = summary[[f"{metric}_mean", f"{metric}_low", f"{metric}_high"]].replace(
        [np.inf, -np.inf], np.nan
    )
    mean, low, high = statistics.to_numpy().T * shown.scale
    rows_of = summary.groupby(series, sort=False).indices
    panel.update_datalim(np.column_stack([places, places]), updatey=False)  # also where no series has a mean
    for place, name in enumerate(summary[series].unique()):
        own = sorted(rows_of[name], key=places.take)
        style = line_style(looks[name], label=name, markers=by_name or len(own) <= _MAX_MARKERS)
        if by_name:
            places[own] += 0.7 * ((place + 0.5) / len(rows_of) - 0.5)
            panel.vlines(places[own], low[own], high[own], color=style["color"], lw=1.2)
            style["linestyle"] = "none"
        else:
            shading = {"color": style["color"], "alpha": band_opacity(len(rows_of)), "lw": 0}
            panel.fill_between(places[own], low[own], high[own], **shading)
        panel.plot(places[own], mean[own], **style)
    some_failed = (summary["failed"] > 0).to_numpy() & ~np.isnan(mean)
    if some_failed.any():
        panel.plot(places[some_failed], mean[some_failed], "k", **_FAILURE_RING)
    panel.set(xlabel=_key_label(key), ylabel=shown.label)
    panel.xaxis.set_inverted(key == "snr_db")
    _fit_scale(panel.yaxis, mean, 0.0 if metric == GRF else 0.75)


def _against(sweep: SweepResults, name: str, caption: str, runs: pd.DataFrame, key: str) -> Plot:
    summary = summarise(runs, _PANELS, [key, "estimator"])
    by_name = _are_names(summary[key])
    figure, axes = new_figure(2, 3, size_in=(WIDTH_IN, 7.0 if by_name else 5.6))
    for panel, metric in zip(axes.flat, _PANELS, strict=True):
        draw_trend(panel, sweep.looks, summary, metric, METRICS[metric])
    lost = summary[f"{GRF}_mean"].isna().groupby(summary["estimator"], sort=False).agg(["sum", "size"])
    for line, (label, (count, points)) in zip(axes[0, 0].lines, lost.iterrows(), strict=False):
        line.set_label(f"{label} (fails at {count} of {points} points)" if count else label)
    for ring in axes[0, 0].lines[len(lost) :]:
        ring.set_label("a few runs failed")
    legend_rows = add_legend(figure, axes[0, 0].lines)
    if not by_name:  # names need the room that the automatic layout gives them
        fix_layout(figure, legend_rows)
    caption += " Means with 95 % intervals."
    if summary[f"{GRF}_mean"].isna().any():
        caption += " A point is missing where too many runs failed to give a mean."
    return Plot(name, caption, figure)


def noise_plots(sweep: SweepResults) -> Iterator[Plot]:
    """Plot errors against SNR, for each of the cases with the most noise levels."""
    cases = [runs for _, runs in sweep.runs.groupby("case_number") if runs["snr_db"].nunique() > 1]
    cases.sort(key=lambda runs: -runs["snr_db"].nunique())
    for runs in cases[:MAX_NOISE_PLOTS]:
        name = "error-against-snr"
        caption = "Errors as the noise on the motion sensors grows"
        if "case" in runs:
            name += f"-{runs['case'].iloc[0]}"
            caption += f", in {runs['case'].iloc[0]}"
        caption += ", averaged over the swept keys." if runs["setting"].nunique() > 1 else "."
        yield _against(sweep, name, caption, runs, "snr_db")


def key_plots(sweep: SweepResults) -> Iterator[Plot]:
    """Plot errors against each swept key that takes several values."""
    for key in sweep.varied_keys[:MAX_KEY_PLOTS]:
        runs = sweep.runs[sweep.runs[key].notna()]
        is_average = runs["condition"].nunique() > runs[key].nunique()
        averaged = ", averaged over the other conditions" if is_average else ""
        if sweep.is_blind and (runs.groupby(key)[NOVELTY].nunique() > 1).any():
            averaged += ", with seen and unseen cases together"
        yield _against(sweep, f"error-against-{key}", f"Error against {key}{averaged}.", runs, key)


def _key_label(key: str) -> str:
    """Label a key's axis in words, with the unit that it ends in: `sensors.delay_s` is "Sensors delay (s)"."""
    ending = next(filter(key.endswith, _KEY_UNITS), "")
    words = " ".join(key.removesuffix(ending).split(".")[-2:]).replace("_", " ").capitalize()
    return _KEY_LABELS.get(key, shortened(words, 34) + (f" ({_KEY_UNITS[ending]})" if ending else ""))


def draw_runs(
    panel: Axes, looks: Mapping[str, str], runs: pd.DataFrame, key: str, metric: str, shown: Metric
) -> None:
    """Draw a dot for each run in the look of its `SERIES`, thinned where there are many. Failed runs lie on top."""
    places = _place_names(panel, key, runs[key]) if _are_names(runs[key]) else runs[key].to_numpy()
    values = runs[metric].to_numpy() * shown.scale
    failed = runs["failed"].to_numpy()
    top_edge: dict[str, Any] = {"transform": panel.get_xaxis_transform(), "clip_on": False, "label": None}
    for name in runs[SERIES].unique():
        own = (runs[SERIES] == name).to_numpy()
        dots = np.flatnonzero(own & ~failed)[:: len(runs) // MAX_SCATTER_POINTS + 1]
        style = line_style(looks[name], label=name, markers=True, linestyle="none", markersize=3.5, alpha=0.7)
        panel.plot(places[dots], values[dots], **style)
        if (lost := own & failed).any():
            panel.plot(places[lost], np.ones(lost.sum()), **style | top_edge)
    panel.set(xlabel=_key_label(key), ylabel=shown.label)
    _fit_scale(panel.yaxis, values[~failed])


def drawn_plots(sweep: SweepResults) -> Iterator[Plot]:
    """Plot each run's estimation error against each key that its seed draws."""
    keys = [key for key in sweep.info.drawn_keys if key in sweep.runs and sweep.runs[key].nunique() > 1]
    if not keys:
        return
    panels = min(len(keys), MAX_DRAWN_PANELS)
    figure, axes = new_figure(ceil(panels / 3), min(3, panels))
    for panel in axes.flat[panels:]:
        panel.remove()
    for panel, key in zip(axes.flat, keys, strict=False):
        runs = sweep.runs[sweep.runs[key].notna()]
        draw_runs(panel, sweep.looks, runs.assign(**{SERIES: runs["estimator"]}), key, GRF, METRICS[GRF])
    add_legend(figure)
    caption = "Estimation error of single runs against each drawn key."
    if sweep.runs["failed"].any():
        caption += " Failed runs lie on the top edge."
    yield Plot("error-against-draws", caption, figure)
