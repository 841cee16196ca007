"""The runs that ring: the sentence that opens the answer, and the one table that gives their figures."""

import pandas as pd

from legrig.report.cells import counted, listed
from legrig.report.findings import ReportTable
from legrig.sweeping.metrics import ALL_METRICS, GRF, LOAD, RINGING_SHARE
from legrig.sweeping.report.layout import label_cells
from legrig.sweeping.results import SweepResults

_STATUS = r"ringing: (?P<joint>\w+), (?P<frequency_hz>\d+) Hz"
_SHOWN = (RINGING_SHARE, "saturation_share", GRF, LOAD, "grf_peak_n")


def _where(statuses: pd.Series) -> str:
    """As in "the knee at 23 to 25 Hz and the thigh at 22 Hz", with the commonest joint first."""
    found = statuses.str.extract(_STATUS).dropna()
    phrases = []
    for joint in found["joint"].value_counts(sort=True).index:
        frequencies_hz = found["frequency_hz"][found["joint"] == joint].astype(int)
        ends = dict.fromkeys(map(str, (frequencies_hz.min(), frequencies_hz.max())))
        phrases.append(f"the {joint} at {' to '.join(ends)} Hz")
    return listed(phrases or ["a joint"])


def _who(sweep: SweepResults, rang: pd.DataFrame) -> str:
    counts = rang.groupby("estimator", sort=False).size()
    if len(counts) == len(sweep.estimators) > 1:
        return "with every estimator"
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def ringing_sentence(sweep: SweepResults) -> str:
    """How many runs ring, with which estimators, at which joints and frequencies. Empty if none does."""
    rang = sweep.runs[sweep.runs["rang"]]
    if rang.empty:
        return ""
    return (
        f"The loop rings in {len(rang)} of {counted(len(sweep.runs), 'run')} ({_who(sweep, rang)}): "
        f"{_where(rang['status'])}. A run that rings counts as failed, and its errors enter no comparison."
    )


def ringing_table(sweep: SweepResults) -> ReportTable:
    """One row for each condition and estimator in which a run rings."""
    keys = [*sweep.condition_keys, "estimator"]
    metrics = [metric for metric in _SHOWN if metric in sweep.runs]
    groups = sweep.runs[sweep.runs["rang"]].groupby(keys, sort=False, dropna=False, as_index=False)
    means = {metric: (metric, "mean") for metric in metrics}
    numbers = groups.agg(rang=("seed", "size"), where=("status", _where), **means)
    cells = label_cells(numbers, keys) | {"Runs": numbers["rang"], "What rings": numbers["where"]}
    cells |= {ALL_METRICS[metric].label: numbers[metric] * ALL_METRICS[metric].scale for metric in metrics}
    caption = "Runs that ring, and their means. These figures describe the oscillation, and rank nothing."
    return ReportTable("ringing", caption, pd.DataFrame(cells), in_terminal=False, numbers=numbers)
