"""The study's tables, statistics and figures, each beside what the paper reported."""

from itertools import combinations

import numpy as np
import pandas as pd
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multicomp import pairwise_tukeyhsd

from legrig.estimators.training.mirroring import sides_from
from legrig.report.findings import Plot, ReportTable
from legrig.report.plots import estimate_over_measurement
from legrig.report.style import PALETTE, add_legend, new_figure
from legrig.studies.sugai.people import AXES, PEAKS, Estimates, WalkingTrial

SIGNIFICANCE = 0.05

SCORES = ("r", "nRMSE (%)")
# Table V: r and nRMSE.
PAPER_HEALTHY = {
    ("mediolateral", "left"): (0.920, 14.59),
    ("mediolateral", "right"): (0.919, 14.62),
    ("anterior-posterior", "left"): (0.911, 9.15),
    ("anterior-posterior", "right"): (0.916, 9.30),
    ("vertical", "left"): (0.965, 10.39),
    ("vertical", "right"): (0.967, 9.88),
}
PAPER_STROKE = {
    ("mediolateral", "paretic"): (0.911, 14.54),
    ("mediolateral", "non-paretic"): (0.905, 13.70),
    ("anterior-posterior", "paretic"): (0.877, 12.64),
    ("anterior-posterior", "non-paretic"): (0.899, 10.81),
    ("vertical", "paretic"): (0.963, 10.70),
    ("vertical", "non-paretic"): (0.967, 10.06),
}
# Table VI, healthy people: left and right, in per cent.
PAPER_PEAKS = {
    "braking": {"left": 90.1, "right": 88.9},
    "propulsion": {"left": 84.1, "right": 93.0},
    "first peak": {"left": 95.43, "right": 95.81},
    "second peak": {"left": 97.32, "right": 97.97},
}


def _effect(name: str, table: pd.DataFrame, term: str) -> dict[str, object]:
    error = table.loc["Residual"]
    return {
        "effect": name,
        "df": int(table.df[term]),
        "error df": int(error.df),
        "F": table.F[term],
        "p": table["PR(>F)"][term],
        "partial η²": table.sum_sq[term] / (table.sum_sq[term] + error.sum_sq),
    }


def _means_by_side(frame: pd.DataFrame, value: str) -> pd.DataFrame:
    """One row a person and one column a side. People who lack a side are left out."""
    return frame.pivot_table(value, ["person", "group"], "side").dropna()


def mixed_anova(frame: pd.DataFrame, value: str) -> pd.DataFrame:
    """The paper's design: `group` differs between people, and `side` within each `person`.

    A person's trials are averaged first, since they are not independent.
    """
    means = _means_by_side(frame, value).stack().rename("y").reset_index()
    people = means.groupby(["person", "group"], as_index=False).y.mean()
    between = anova_lm(ols("y ~ C(group)", people).fit())
    # Group's own effect is part of person's, so only its interaction with side gets columns here.
    by_side = pd.get_dummies(means.group, drop_first=True).mul(means.side == means.side[0], axis=0)
    crossed = {f"crossed{number}": by_side[group] * 1.0 for number, group in enumerate(by_side)}
    both = f"np.column_stack([{', '.join(crossed)}])"
    within = anova_lm(ols(f"y ~ C(person) + C(side) + {both}", means.assign(**crossed)).fit())
    within = within.rename(index={within.index[2]: "both"})
    effects = [("group", between, "C(group)"), ("side", within, "C(side)"), ("group × side", within, "both")]
    return pd.DataFrame([_effect(*effect) for effect in effects])


def cohens_d(first: pd.Series, second: pd.Series) -> float:
    """The second mean less the first, in pooled standard deviations."""
    squares = sum(((values - values.mean()) ** 2).sum() for values in (first, second))
    return float((second.mean() - first.mean()) / np.sqrt(squares / (len(first) + len(second) - 2)))


def tukey(frame: pd.DataFrame, value: str) -> pd.DataFrame:
    """Each pair of groups, on people's means. Differences are the second group's less the first's."""
    people = _means_by_side(frame, value).mean(axis=1).rename("y").reset_index()
    test = pairwise_tukeyhsd(people.y, people.group, alpha=SIGNIFICANCE)
    pairs = combinations(test.groupsunique, 2)
    rows = []
    for pair, difference, p in zip(pairs, test.meandiffs, test.pvalues, strict=True):
        d = cohens_d(*(people.y[people.group == group] for group in pair))
        rows.append({"first": pair[0], "second": pair[1], "difference": difference, "p": p, "Cohen's d": d})
    return pd.DataFrame(rows)


def accuracy_table(scores: dict[str, pd.DataFrame]) -> ReportTable:
    """`scores` holds `people.score_steps` for each source of joint positions."""
    rows = []
    for source, steps in scores.items():
        for (axis, side), paper in PAPER_HEALTHY.items():
            own = steps[(steps.axis == axis) & (steps.side == side)]
            row = {"Input": source, "Axis": axis, "Side": side, "Steps": len(own)}
            for score, reported in zip(SCORES, paper, strict=True):
                row[score] = own[score].mean()
                row[f"SD of {score}"] = own[score].std()
                row[f"Paper {score}"] = reported
            rows.append(row)
    caption = (
        "Accuracy on people left out of training, over each measured stance and its swing (paper's Table V)."
    )
    return ReportTable("accuracy", caption, pd.DataFrame(rows), correlations=["r"])


def peak_table(scores: dict[str, pd.DataFrame]) -> ReportTable:
    """Mean and SD of each peak's ratio in %, by side and source of joint positions."""
    rows = []
    for peak, by_side in PAPER_PEAKS.items():
        for side, reported in by_side.items():
            row: dict[str, object] = {"Peak": peak, "Side": side}
            for source, steps in scores.items():
                ratios = steps[steps.side == side][peak]
                row |= {f"{source.capitalize()} (%)": ratios.mean(), f"SD, {source} (%)": ratios.std()}
            rows.append(row | {"Paper (%)": reported})
    return ReportTable("peaks", "Estimated over measured peak (paper's Table VI).", pd.DataFrame(rows))


def statistics_tables(steps: pd.DataFrame, walks: list[WalkingTrial], source: str) -> list[ReportTable]:
    """The groups are the slowest, middle and fastest third of the people, by their slower trial."""
    trials = pd.DataFrame({"person": walk.person, "speed": walk.speed_m_s} for walk in walks)
    speeds = trials.groupby("person")["speed"].min()
    groups = pd.qcut(speeds.rank(method="first"), 3, ["slow", "medium", "fast"]).astype(str)
    steps = steps.assign(group=steps.person.map(groups))
    anovas, pairs = [], []
    for axis in AXES:
        own = steps[steps.axis == axis]
        for measure in (*SCORES, *PEAKS.get(axis, ())):
            labels = {"Axis": axis, "Measure": measure}
            effects = mixed_anova(own, measure)
            anovas += [labels | row for row in effects.to_dict("records")]
            if effects.p[0] < SIGNIFICANCE or (axis, measure) == ("vertical", "nRMSE (%)"):
                pairs += [labels | row for row in tukey(own, measure).to_dict("records")]
    anova = (
        f"Two-way ANOVA ({source}): side within people, and walking pace between them, standing in for the "
        "paper's patient groups. p is not corrected for the number of measures."
    )
    comparisons = (
        "Tukey's test between paces (second less first), "
        "for vertical nRMSE and each significant group effect."
    )
    return [
        ReportTable("anova", anova, pd.DataFrame(anovas), in_terminal=False),
        ReportTable("tukey", comparisons, pd.DataFrame(pairs), in_terminal=False),
    ]


def example_plot(estimates: Estimates, source: str) -> Plot:
    """The trial whose error is the median, so that the picture is typical."""
    errors = [np.nanmean(np.abs(forces - walk.series.targets)) for walk, forces in estimates]
    walk, forces = estimates[np.argsort(errors)[len(errors) // 2]]
    series = walk.series
    time_s = np.arange(len(forces)) / series.rate_hz
    figure, axes = new_figure(3, 2, sharex=True, sharey="row")
    for panels, (axis, name) in zip(axes, AXES.items(), strict=True):
        label = f"{axis.capitalize()} (BW)"
        for panel, (prefix, side) in zip(panels, sides_from("right").items(), strict=True):
            column = series.output_names.index(prefix + name)
            estimate = {"lstm": forces[:, column]}
            estimate_over_measurement(panel, time_s, series.targets[:, column], estimate, label)
            panel.set_title(f"{side.capitalize()} leg" if axis == "mediolateral" else "")
            panel.label_outer()
    add_legend(figure)
    caption = f"The unseen trial with the median error ({source}; paper's Fig. 4). Off the plates, force is unknown."
    return Plot("example", caption, figure)


def spread_plot(scores: dict[str, pd.DataFrame]) -> Plot:
    """Box plots of r and nRMSE over single steps, for each axis and source, beside the paper's means."""
    figure, axes = new_figure(1, 2)
    for column, (panel, score) in enumerate(zip(axes[0], SCORES, strict=True)):
        for place, (source, steps) in enumerate(scores.items()):
            panel.boxplot(
                [steps[steps.axis == axis][score].dropna() for axis in AXES],
                positions=np.arange(3) + 0.3 * place - 0.15,
                widths=0.25,
                patch_artist=True,
                boxprops={"facecolor": PALETTE[place], "alpha": 0.7},
                medianprops={"color": "black"},
                flierprops={"markersize": 3},
                label=source,
            )
        paper = [np.mean([PAPER_HEALTHY[axis, side][column] for side in ("left", "right")]) for axis in AXES]
        panel.plot(np.arange(3) + 0.38, paper, "k<", label="paper's mean")
        panel.set(xticks=range(3), xticklabels=list(AXES), ylabel=score)
    add_legend(figure)
    return Plot("spread", "Scores of single steps, both legs (paper's Fig. 5).", figure)
