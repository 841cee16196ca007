"""How much each gain matters, around the answer."""

import math
from collections.abc import Sequence
from itertools import product

import pandas as pd

from legrig.tuning.evaluation import EvaluationSet
from legrig.tuning.gains import Gain, Values, allows
from legrig.tuning.limits import Limits

IMPORTANCE_FACTORS = {"halved": 0.5, "doubled": 2.0}


def importance(
    search_set: EvaluationSet, gains: Sequence[Gain], tuned: Values, limits: Limits
) -> pd.DataFrame:
    """The change in the objective, in percent, with each gain halved and doubled and the others as tuned."""
    changes, candidates = [], [tuned]
    for gain, (change, factor) in product(gains, IMPORTANCE_FACTORS.items()):
        value = tuned[gain.key] * factor
        if not allows(search_set.scenario, gain.name, value):
            value = gain.clip(value)
        changes.append({"gain": gain.name, "change": change, "value": value})
        candidates.append({**tuned, gain.key: value})
    own, *others = search_set.judge(candidates, limits).to_dict("records")
    objective = search_set.scenario.tune.main_objective
    for row, score in zip(changes, others, strict=True):
        percent = math.nan if score["failed_share"] else 100 * (score[objective] / own[objective] - 1)
        row["objective_percent"] = percent
        row["within_limits"] = limits.penalty(score) == 0 and score["margin_cost"] <= own["margin_cost"]
    return pd.DataFrame(changes)
