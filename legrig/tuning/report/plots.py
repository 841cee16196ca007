"""A tuning's strides, its history, the importance of its gains, and its Pareto front."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from legrig.report.findings import Plot
from legrig.report.style import PALETTE, add_legend, new_figure, shortened
from legrig.tuning.checks import AFTER, BEFORE
from legrig.tuning.comparison import TuningData
from legrig.tuning.gains import PREFIX
from legrig.tuning.selection import is_allowed, pareto_front

_BLUE, _RED, _GREY = PALETTE[0], PALETTE[1], PALETTE[-1]
_OUTSIDE = "breaks a limit or lacks delay margin"
# Candidates this many times worse than the best would squeeze the rest of a plot flat.
_WIDEST_RATIO = 8.0
_LONGEST_BAR_PERCENT = 100.0
# A column of `strides`, the human's, the factor to the unit shown, and the label.
_STRIDE_PANELS = (
    ("knee_rad", "knee_ref_rad", np.degrees(1), "Knee (°)"),
    ("knee_effort_nm", "", 1, "Knee torque (N m)"),
    ("ankle_rad", "ankle_ref_rad", np.degrees(1), "Ankle (°)"),
    ("ankle_effort_nm", "", 1, "Ankle torque (N m)"),
    ("fz_n", "fz_human_n", 1, "Vertical load (N)"),
    ("thigh_effort_nm", "", 1, "Thigh torque (N m)"),
)
_STRIDE_STYLES: dict[str, dict[str, Any]] = {
    BEFORE: {"color": _RED, "linewidth": 0.9},
    AFTER: {"color": _BLUE, "linewidth": 1.5},
}


def _log_limits(scores: pd.Series) -> tuple[float, float]:
    top = max(_WIDEST_RATIO * scores.min(), scores.median())
    return scores.min() / 1.05, min(scores.max(), top) * 1.05


def _scatter(panel: Axes, trials: pd.DataFrame, x: str, y: str) -> None:
    """The trials with no failed run. An objective gets a logarithmic axis if it is never 0."""
    finished = trials[trials["failed_share"] == 0]
    allowed = is_allowed(finished)
    inside, outside = finished[allowed], finished[~allowed]
    panel.plot(outside[x], outside[y], "x", color=_GREY, markersize=3, alpha=0.6, label=_OUTSIDE)
    panel.plot(inside[x], inside[y], "o", color=_BLUE, markersize=2.5, alpha=0.6, label="within the limits")
    if x != "trial" and finished[x].min() > 0:
        panel.set(xscale="log", xlim=_log_limits(finished[x]))
    if finished[y].min() > 0:
        panel.set(yscale="log", ylim=_log_limits(finished[y]))


def strides_plot(tuning: TuningData) -> Plot:
    """Angles, load and efforts over the same strides, before and after."""
    figure, axes = new_figure(3, 2, sharex=True)
    walks = dict(tuple(tuning.strides.groupby("gains")))
    longest = max(walks.values(), key=len)
    # The warm-up is shown only where a walk did not get through it.
    first_phase = 0 if all(walk["phase"].max() > 0 for walk in walks.values()) else -np.inf
    for panel, (column, human, factor, label) in zip(axes.flat, _STRIDE_PANELS, strict=True):
        lines = [
            (name, walks[name], column, style) for name, style in _STRIDE_STYLES.items() if name in walks
        ]
        if human:
            lines.append(
                (
                    "reference angle, or human load",
                    longest,
                    human,
                    {"color": "black", "linestyle": ":", "linewidth": 1.2},
                )
            )
        for name, walk, shown, style in lines:
            scored = walk[walk["phase"] >= first_phase]
            panel.plot(scored["phase"], factor * scored[shown], label=name, **style)
        panel.set_ylabel(label)
    for panel in axes[-1]:
        panel.set_xlabel("Strides")
    add_legend(figure)
    caption = (
        f"Before and after with {tuning.judges[0]}, on the first seed and at the last noise level. Efforts are "
        "means over 10 ms, which hide the fastest ringing."
    )
    return Plot("strides", caption, figure)


def history_plot(tuning: TuningData) -> Plot:
    """Each objective against the trial's number, with the best so far."""
    trials, objectives = tuning.trials, tuning.start.tune.objective
    figure, axes = new_figure(len(objectives), sharex=True)
    for panel, name in zip(axes[:, 0], objectives, strict=True):
        _scatter(panel, trials, "trial", name)
        best = trials[name].where(is_allowed(trials)).cummin().ffill()
        panel.step(trials["trial"], best, where="post", color=_RED, label="best within the limits")
        panel.set_ylabel(f"Objective: {name}")
    axes[-1, 0].set_xlabel("Trial")
    add_legend(figure)
    failed = int((trials["failed_share"] > 0).sum())
    caption = (
        f"The search, on its own runs. It omits the worst scores, and {failed} candidates with a failed run."
    )
    return Plot("history", caption, figure)


def importance_plot(tuning: TuningData) -> Plot:
    """Two bars a gain, the gain that matters most on top. A change that fails a run gets the longest bar."""
    lengths = tuning.importance["objective_percent"].fillna(np.inf).clip(upper=_LONGEST_BAR_PERCENT)
    table = tuning.importance.assign(length=lengths)
    order = table.groupby("gain", sort=False)["length"].max().sort_values(kind="stable").index
    figure, axes = new_figure(size_in=(7.5, 1.5 + 0.3 * len(order)))
    panel = axes[0, 0]
    colours = {"halved": _BLUE, "doubled": _RED}
    for (change, colour), offset in zip(colours.items(), (0.2, -0.2), strict=True):
        rows = table[table["change"] == change].set_index("gain").loc[order]
        places = np.arange(len(order)) + offset
        breaks = ~rows["within_limits"].to_numpy(dtype=bool)
        panel.barh(places, rows["length"], height=0.38, color=colour)
        (marks,) = panel.plot(rows["length"][breaks], places[breaks], "kx", markersize=6, label=_OUTSIDE)
    panel.set_yticks(range(len(order)), [shortened(name) for name in order])
    panel.axvline(0, color="black", linewidth=0.8)
    objective = tuning.start.tune.main_objective
    panel.set_xlabel(f"Change in {objective} (%; bars stop at {_LONGEST_BAR_PERCENT:g})")
    add_legend(figure, [*(Patch(color=colour, label=change) for change, colour in colours.items()), marks])
    caption = "Importance: the objective with one tuned gain halved or doubled, on the search's own runs."
    return Plot("importance", caption, figure)


def pareto_plot(tuning: TuningData) -> Plot:
    """One objective against the other, with the front and the tuned gains' place on it."""
    x, y = objectives = tuning.start.tune.objective
    figure, axes = new_figure(size_in=(7.5, 4.8))
    panel = axes[0, 0]
    front = pareto_front(tuning.trials, objectives)
    _scatter(panel, tuning.trials, x, y)
    panel.step(front[x], front[y], "o-", where="post", color=_RED, markersize=4, label="Pareto front")
    front_gains = front[list(PREFIX + tuning.gains["gain"])]
    chosen = front[(front_gains == tuning.gains[AFTER].to_numpy()).all(axis=1)]
    if len(chosen):
        panel.plot(chosen[x], chosen[y], "k*", markersize=13, label="tuned")
    if len(front):
        panel.set_xlim(right=max(panel.get_xlim()[1], front[x].max() * 1.05))
        panel.set_ylim(top=max(panel.get_ylim()[1], front[y].max() * 1.05))
    panel.set(xlabel=f"Objective: {x}", ylabel=f"Objective: {y}")
    add_legend(figure)
    return Plot("pareto", "The two objectives of each candidate, on the search's own runs.", figure)
