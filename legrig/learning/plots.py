"""Plots of estimates against measurements, and of a training's iterations."""

from typing import Any

import numpy as np

from legrig.learning.scores import SEEN, TRUE_PAST, TrialScore
from legrig.report.findings import Plot
from legrig.report.plots import bland_altman, cut_strides, estimate_over_measurement, mean_stride
from legrig.report.style import add_legend, new_figure

MOST_TRIALS, MOST_OUTPUTS, MOST_AGREEMENT_PANELS = 4, 3, 4
SHOWN_S = 5.0
_NAMES = {"fz": "Vertical force", "fx": "Fore-aft force", "fy": "Lateral force", "moment": "Ankle moment"}


def _axis_label(one: TrialScore) -> str:
    stem = one.quantity.stem
    return f"{_NAMES.get(stem, stem.replace('_', ' ').capitalize())} ({one.quantity.unit})"


def traces_plot(name: str, scores: list[TrialScore]) -> Plot:
    """For scores on one trial: a row for each output, of the last seconds and of the mean stride."""
    stems = list(dict.fromkeys(one.quantity.stem for one in scores))[:MOST_OUTPUTS]
    with_strides = any(one.strides for one in scores)
    widths = [2, 1] if with_strides else [2]
    figure, axes = new_figure(len(stems), len(widths), width_ratios=widths, sharey="row")
    for stem, panels in zip(stems, axes, strict=True):
        alike = [one for one in scores if one.quantity.stem == stem]
        first = min(alike, key=lambda one: one.samples)
        time_s = first.trial.time_s
        scored_s = time_s[~np.isnan(first.measured)]
        shown = (time_s >= max(scored_s[0], scored_s[-1] - SHOWN_S)) & (time_s <= scored_s[-1])
        estimates = {one.model: np.interp(time_s[shown], one.trial.time_s, one.estimate) for one in alike}
        label = _axis_label(first)
        estimate_over_measurement(panels[0], time_s[shown], first.measured[shown], estimates, label)
        if with_strides:
            mean_stride(panels[1], cut_strides(first.measured, first.phase), "measured", "")
            for one in alike:
                estimate = np.interp(time_s, one.trial.time_s, one.estimate)
                mean_stride(panels[1], cut_strides(estimate, first.phase), one.model, "")
    add_legend(figure)
    caption = f"{scores[0].trial.name}: estimate over measurement"
    caption += ", and the mean stride with a band of one SD." if with_strides else "."
    return Plot(name, caption, figure)


def _agreement_plot(name: str, scores: list[TrialScore]) -> Plot:
    alike = [one for one in scores if one.quantity.stem == scores[0].quantity.stem][:MOST_AGREEMENT_PANELS]
    figure, axes = new_figure(1, len(alike), sharey=True)
    for one, panel in zip(alike, axes[0], strict=True):
        bland_altman(panel, one.estimate, one.measured, one.model, one.quantity.unit)
        panel.set_title(one.model, fontsize=10)
        panel.label_outer()
    return Plot(name, f"{alike[0].trial.name}: Bland-Altman plot of {alike[0].quantity.stem}.", figure)


def comparison_plots(scores: list[TrialScore]) -> list[Plot]:
    """The first few trials, each model running freely, on what it has not seen where there is any."""
    by_trial: dict[str, dict[tuple[str, str], TrialScore]] = {}
    for one in sorted(scores, key=lambda one: one.caveat == SEEN):
        if one.caveat != TRUE_PAST:
            by_trial.setdefault(one.trial.name, {}).setdefault((one.model, one.quantity.stem), one)
    plots = []
    for number, chosen in enumerate(list(by_trial.values())[:MOST_TRIALS], start=1):
        shown = list(chosen.values())
        plots += [traces_plot(f"estimate-{number}", shown), _agreement_plot(f"bland-altman-{number}", shown)]
    return plots


def iterations_plot(trained_on: dict[str, Any]) -> Plot:
    """Plot each DAgger iteration's error on the runs that chose among them, from a model's record of its training."""
    figure, axes = new_figure()
    panel = axes[0, 0]
    numbers = np.arange(len(trained_on["rounds"])) + 1
    for label, key in (("mean", "mean_rms_n"), ("median", "median_rms_n")):
        panel.plot(numbers, [score[key] for score in trained_on["rounds"]], marker="o", label=label)
    panel.axvline(trained_on["kept_round"], color="0.5", linestyle=":", label="kept")
    panel.set(
        xlabel="DAgger iteration", ylabel="Estimation error of Fz, RMS (N)", xticks=numbers, ylim=(0, None)
    )
    add_legend(figure)
    return Plot(
        "rounds", "Estimation error in closed loop, on simulated runs that no iteration learned from.", figure
    )
