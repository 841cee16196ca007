"""A sweep's errors: the ranking, and error against noise, swept keys and drawn keys."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from legrig.core.arrays import Floats
from legrig.report.findings import Plot
from legrig.report.plots import MAX_SCATTER_POINTS, band_opacity
from legrig.report.style import WIDTH_IN, add_legend, fix_layout, line_style, look, new_figure, shortened
from legrig.sweeping.metrics import GRF, METRICS, TRACKING_RMS
from legrig.sweeping.report.comparison import SweepComparison
from legrig.sweeping.results import DRAWN_SNR, SweepResults, value_label
from legrig.sweeping.statistics import summarise

MAX_NOISE_PLOTS = 3
MAX_KEY_PLOTS = 6
MAX_DRAWN_PANELS = 9
_CHARACTERS_ACROSS = 21
_PANELS = (GRF, *TRACKING_RMS, "knee_impedance_rms_deg")
_FAILURE_RING = {"marker": "o", "markersize": 11, "markerfacecolor": "none", "linestyle": "none"}


def _fit_scale(axis: Axis, values: Floats, quantile: float = 0.0) -> None:
    """Linear from zero, or logarithmic (but linear near zero) where the largest value dwarfs a quantile."""
    panel, name = axis.axes, axis.axis_name  # type: ignore[attr-defined]
    positive = values[np.isfinite(values) & (values > 0)]
    positive = np.maximum(positive, positive.max(initial=0) / 1000)
    if not len(positive) or positive.max() < 15 * np.quantile(positive, quantile):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        panel.set(**{f"{name}lim": (0, None)})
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
    rows = comparison.ranking.to_dict("records")
    figure, axes = new_figure(size_in=(7.5, 0.9 + 0.3 * len(rows)))
    panel, labels = axes[0, 0], []
    for place, row in enumerate(rows):
        colour, marker, _ = look(row["estimator"])
        panel.plot([row[f"{GRF}_low"], row[f"{GRF}_high"]], [place] * 2, color=colour, lw=2, marker="|")
        panel.plot(row[f"{GRF}_mean"], place, color=colour, marker=marker, markersize=7, clip_on=False)
        failures = f" ({row['failed']} failed)" if row["failed"] else ""
        labels.append(f"{shortened(row['estimator'])}{' (baseline)' * row['baseline']}{failures}")
    panel.set(xlabel=METRICS[GRF].label, ylim=(len(rows) - 0.5, -0.5))
    panel.set_yticks(range(len(rows)), labels)
    _fit_scale(panel.xaxis, comparison.ranking[f"{GRF}_mean"].to_numpy())
    fix_layout(figure, left_in=0.3 + 0.09 * max(map(len, labels)))
    return Plot("ranking", "Mean RMS error of the estimated vertical force, with its 95 % interval.", figure)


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
    places[places == np.inf] = finite[-1] + (np.ptp(finite) / min(max(len(finite) - 1, 1), 4) or 1)
    is_log = key != "snr_db" and finite[0] > 0 and finite[-1] >= 30 * finite[0]
    if is_log:
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
    labels = dict(sorted(zip(places, (_tick_label(key, value) for value in values.tolist()), strict=True)))
    spots = np.log(list(labels)) if is_log else np.array(list(labels))
    ticks, free_from = [], -np.inf
    for (place, label), spot in zip(labels.items(), spots * _CHARACTERS_ACROSS / np.ptp(spots), strict=True):
        if spot - len(label) / 2 >= free_from:
            ticks.append(place)
            free_from = spot + len(label) / 2 + 1
    panel.set_xticks(ticks, [labels[place] for place in ticks])
    return places


def _against(name: str, caption: str, runs: pd.DataFrame, key: str, label: str) -> Plot:
    summary = summarise(runs, _PANELS, [key, "estimator"])
    by_name, names = _are_names(summary[key]), summary["estimator"].to_numpy()
    figure, axes = new_figure(2, 3, size_in=(WIDTH_IN, 7.0 if by_name else 5.6))
    failed = ((summary["failed"] > 0) & (summary["failed"] < summary["runs"])).to_numpy()
    handles, opacity = {}, band_opacity(len(set(names)))
    for panel, metric in zip(axes.flat, _PANELS, strict=True):
        places = (_place_names if by_name else _place_numbers)(panel, key, summary[key])
        mean, low, high = (
            summary[f"{metric}_{part}"].to_numpy() * METRICS[metric].scale for part in ("mean", "low", "high")
        )
        for estimator in dict.fromkeys(names):
            own = np.flatnonzero(names == estimator)
            own = own[np.argsort(places[own])]
            style = line_style(estimator, markers=len(own) <= 30)
            panel.fill_between(places[own], low[own], high[own], color=style["color"], alpha=opacity, lw=0)
            [handles[estimator]] = panel.plot(places[own], mean[own], **style)
        if failed.any():
            [handles[""]] = panel.plot(
                places[failed], mean[failed], "k", label="some failed", **_FAILURE_RING
            )
        panel.set(xlabel=label, ylabel=METRICS[metric].label)
        panel.xaxis.set_inverted(key == "snr_db")
        _fit_scale(panel.yaxis, mean, 0.0 if metric == GRF else 0.75)
    legend_rows = add_legend(figure, handles.values())
    if not by_name:  # names need the room that the automatic layout gives them
        fix_layout(figure, legend_rows)
    caption += " Means with 95 % intervals."
    if (summary["failed"] == summary["runs"]).any():
        caption += " A point is missing where every run failed."
    return Plot(name, caption, figure)


def noise_plots(sweep: SweepResults) -> Iterator[Plot]:
    """One for each of the cases with the most noise levels."""
    cases = [runs for _, runs in sweep.runs.groupby("case_number") if runs["snr_db"].nunique() > 1]
    cases.sort(key=lambda runs: -runs["snr_db"].nunique())
    for runs in cases[:MAX_NOISE_PLOTS]:
        name, caption = "error-against-snr", "Error as sensor noise grows"
        if "case" in runs:
            name, caption = f"{name}-{runs['case'].iloc[0]}", f"{caption}, in {runs['case'].iloc[0]}"
        caption += ", averaged over the swept keys." if runs["setting"].nunique() > 1 else "."
        yield _against(name, caption, runs, "snr_db", "SNR (dB)")


def key_plots(sweep: SweepResults) -> Iterator[Plot]:
    for key in [key for key in sweep.info.swept_keys if sweep.runs[key].nunique() > 1][:MAX_KEY_PLOTS]:
        runs = sweep.runs[sweep.runs[key].notna()]
        averaged = ", averaged over the other conditions" * (
            runs["condition"].nunique() > runs[key].nunique()
        )
        yield _against(f"error-against-{key}", f"Error against {key}{averaged}.", runs, key, _key_label(key))


def _key_label(key: str) -> str:
    """Most keys end in their unit."""
    return {"gait.speed": "gait.speed (m/s)", DRAWN_SNR: "SNR (dB)"}.get(key, shortened(key, 34))


def drawn_plots(sweep: SweepResults) -> Iterator[Plot]:
    keys = [key for key in sweep.info.drawn_keys if key in sweep.runs and sweep.runs[key].nunique() > 1]
    if not (keys := keys[:MAX_DRAWN_PANELS]):
        return
    figure, axes = new_figure(-(-len(keys) // 3), min(3, len(keys)))
    for panel in axes.flat[len(keys) :]:
        panel.remove()
    handles = {}
    for panel, key in zip(axes.flat, keys, strict=False):
        runs = sweep.runs[sweep.runs[key].notna()]
        places = _place_names(panel, key, runs[key]) if _are_names(runs[key]) else runs[key].to_numpy()
        errors, failed = runs[GRF].to_numpy(), runs["failed"].to_numpy()
        for estimator in sweep.estimators:
            own = (runs["estimator"] == estimator).to_numpy()
            shown = np.flatnonzero(own & ~failed)[:: len(runs) // MAX_SCATTER_POINTS + 1]
            style = line_style(estimator, markers=True, linestyle="none")
            handles[estimator] = Line2D([], [], **style)
            style |= {"markersize": 3.5, "alpha": 0.6, "rasterized": True}
            panel.plot(places[shown], errors[shown], **style)
            if (lost := own & failed).any():
                panel.plot(
                    places[lost],
                    np.ones(lost.sum()),
                    transform=panel.get_xaxis_transform(),
                    clip_on=False,
                    **style,
                )
        panel.set(xlabel=_key_label(key), ylabel=METRICS[GRF].label)
        _fit_scale(panel.yaxis, errors[~failed])
    add_legend(figure, handles.values())
    caption = "GRF error of single runs against each drawn key."
    yield Plot(
        "error-against-draws",
        caption + " Failed runs lie on the top edge." * bool(sweep.runs["failed"].any()),
        figure,
    )
