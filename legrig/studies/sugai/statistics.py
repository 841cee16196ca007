"""Two-way ANOVA with partial eta squared, and Tukey's test with Cohen's d."""

from itertools import combinations

import numpy as np
import pandas as pd
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm
from statsmodels.stats.multicomp import pairwise_tukeyhsd

SIGNIFICANCE = 0.05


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
