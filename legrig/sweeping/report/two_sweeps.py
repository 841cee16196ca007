"""Two sweeps against each other: the keys in which they differ, and the differences of their paired runs."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from legrig.core.errors import InputError
from legrig.core.text import read_text
from legrig.core.yaml_text import parse_yaml
from legrig.report.cells import MISSING, counted, format_interval, format_mean, listed
from legrig.report.findings import Findings, Plot, ReportTable
from legrig.scenarios.loading import MAX_BYTES, load_scenario
from legrig.scenarios.tree import flatten
from legrig.sweeping import statistics
from legrig.sweeping.metrics import ALL_METRICS, AVERAGED, CONTACTS, GAIT, GRF, LOAD
from legrig.sweeping.report.controllers import rank_controllers
from legrig.sweeping.report.layout import INTERVAL, label_cells, marked_cells, summary_table
from legrig.sweeping.results import SCENARIO, SweepResults, value_label

MOST_NAMED = 6
_SIDES = ("a", "b", "change")
# Some metrics are better high, so a difference is called lower or higher, and not better or worse.
_WORDS = {"better": "lower", "worse": "higher", "both fail": "too many failed"}


def _keys_of(sweep: SweepResults) -> dict[str, Any]:
    """Return all that a folder tells of how its runs were made, by dotted key. A table tells nothing."""
    if sweep.folder is None:
        return {}
    path = sweep.folder / SCENARIO
    tree = parse_yaml(read_text(path, MAX_BYTES), str(path)) if path.is_file() else {}
    with suppress(
        InputError
    ):  # loading adds the keys that an earlier release lacked, but needs the files named
        tree = load_scenario(path).model_dump(mode="json")
    tree = tree if isinstance(tree, dict) else {}
    varied = tree.pop("sweep", None) or {}
    keys = flatten(tree) | {key: f"each of {values}" for key, values in varied.get("grid", {}).items()}
    for key, draw in varied.get("draw", {}).items():
        keys[key] = "drawn: " + " ".join(f"{kind} {values}" for kind, values in draw.items() if values)
    keys |= {"estimators": sorted(sweep.estimators), "legrig's version": sweep.info.versions.get("legrig")}
    keys |= {f"estimators.{name}": sweep.about(name).source for name in sweep.estimators}
    keys["controller (an object)"] = sweep.info.own_controller
    return {key: value for key, value in keys.items() if key not in ("name", "description", "format_version")}


def _differing(a: dict[str, Any], b: dict[str, Any]) -> pd.DataFrame:
    rows = [
        (key, *(MISSING if keys.get(key) in (None, "") else str(keys[key]) for keys in (a, b)))
        for key in (a | b if a and b else ())
        if a.get(key) != b.get(key)
        and not (key.startswith("estimators.") and None in (a.get(key), b.get(key)))
    ]
    return pd.DataFrame(
        [row for row in rows if row[1:] != ("{}", MISSING) != row[:0:-1]], columns=["Key", "A", "B"]
    )


def _stacked(
    a: SweepResults, b: SweepResults, settings: Sequence[dict[str, Any]]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the runs that have a partner, with the column `side`, and the keys by which they are paired.

    A key pairs runs if either sweep varies it. One that each sweep holds fixed is simply a difference between them.
    """
    candidates = dict.fromkeys(["estimator", *a.condition_keys, *b.condition_keys])
    keys = [
        key for key in candidates if any(key in s.runs and s.runs[key].nunique(False) > 1 for s in (a, b))
    ]
    sides = []
    for side, sweep, fixed in zip("AB", (a, b), settings, strict=True):
        runs = sweep.runs.assign(**{key: fixed.get(key) for key in keys if key not in sweep.runs})
        texts = {key: [value_label(key, value) for value in runs[key].tolist()] for key in keys}
        sides.append(runs.assign(side=side, **texts))
    if "estimator" not in keys:
        names = " and ".join(dict.fromkeys([*a.estimators, *b.estimators]))
        sides, keys = [runs.assign(estimator=names) for runs in sides], ["estimator", *keys]
    both = pd.concat(sides, ignore_index=True)
    both["condition"] = both.groupby(keys, sort=False).ngroup()
    both["case_number"] = pd.factorize(both["case"])[0] if "case" in keys else 0
    return statistics.common_runs(both, "side") if both["side"].nunique() == 2 else both[:0], keys


def _differences(both: pd.DataFrame, metrics: Sequence[str], by: list[str]) -> pd.DataFrame:
    """Return a row for each group and metric, with the means of A, of B and of B − A where neither run failed."""
    a, b = (both[both["side"] == side].set_index(["condition", "seed"]).sort_index() for side in "AB")
    pairs = a[[*by, "case_number"]].assign(failed=a["failed"] | b["failed"])
    tables = []
    for metric in metrics:
        change = b[metric] - a[metric]
        values = pairs.assign(
            a=a[metric].where(change.notna()), b=b[metric].where(change.notna()), change=change
        )
        table = statistics.summarise(values.reset_index(), _SIDES, by, signed=_SIDES)
        columns = [*by, "runs", "failed", "a_mean", "b_mean", "change_mean", "change_low", "change_high"]
        if change.notna().any() or metric in (GRF, LOAD):
            tables.append(table[columns].assign(metric=metric))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    verdicts = map(statistics.sign_of, table["change_mean"], table["change_low"], table["change_high"])
    return table.assign(verdict=[_WORDS.get(verdict, verdict) for verdict in verdicts])


def _table(name: str, caption: str, differences: pd.DataFrame, by: list[str]) -> ReportTable:
    metrics = [ALL_METRICS[metric] for metric in differences["metric"]]
    scaled = differences.filter(regex="^(a|b|change)_").mul(
        [metric.scale for metric in metrics], axis="index"
    )
    cells = {
        **label_cells(differences, by),
        "Metric": [metric.label for metric in metrics],
        "A": list(map(format_mean, scaled["a_mean"])),
        "B": list(map(format_mean, scaled["b_mean"])),
        "B − A": marked_cells(differences, map(format_mean, scaled["change_mean"])),
        INTERVAL: list(map(format_interval, scaled["change_low"], scaled["change_high"])),
        "B is": differences["verdict"],
    }
    table = summary_table(name, f"{caption} The runs are paired by seed.", cells, differences)
    return replace(table, dispensable=["B is"])


def _in_words(row: Any) -> str:
    what = f"{ALL_METRICS[row.metric].name.lower()} is"
    if row.verdict in ("lower", "higher"):
        ends = sorted(map(abs, (row.change_low, row.change_high)))
        return f"{what} {format_mean(abs(row.change_mean))} N {row.verdict} ({format_interval(*ends)})"
    if row.verdict.endswith("untested"):
        return f"{what} {format_mean(abs(row.change_mean))} N {row.verdict}"
    return f"{what} {'the same' if row.verdict == 'same' else 'not clearly different'}"


def _answer(both: pd.DataFrame, main: pd.DataFrame) -> Iterator[str]:
    failures = both.pivot_table("failed", "estimator", "side", aggfunc="sum")
    for name, rows in list(main.groupby("estimator", sort=False))[:MOST_NAMED]:
        in_a, in_b = failures.loc[name]
        known = rows.dropna(subset="change_mean")
        changes = ", and its ".join(map(_in_words, known.itertuples()))
        found = f"B's {changes}" if changes else "too many runs failed to compare"
        failed = f" Of {counted(rows['runs'].iloc[0], 'run')}, {in_a} failed in A and {in_b} in B."
        yield f"With {name}, {found}.{failed * bool(in_a + in_b)}"


def two_sweeps(a: SweepResults, b: SweepResults) -> Findings:
    """Return the report on how the runs of B differ from those of A at the same estimator, condition and seed."""
    names = [str(sweep.folder or "a table of runs") for sweep in (a, b)]
    settings = [_keys_of(a), _keys_of(b)]
    both, keys = _stacked(a, b, settings)
    if both.empty:
        raise InputError(
            f"{names[0]} and {names[1]} have no run with the same {listed([*keys, 'seed'])}, so nothing can be paired. "
            "Run both with the same seeds, and with the same values of those keys."
        )
    metrics = [each for each in b.having(a.having(AVERAGED | GAIT)) if each not in (GRF, LOAD, CONTACTS)]
    overall = _differences(both, [GRF, LOAD, *metrics], ["estimator"])
    main = overall[overall["metric"].isin([GRF, LOAD])]
    answer = list(_answer(both, main))
    items: list[ReportTable | Plot] = [
        _table("differences", "The two errors in A and in B.", main, ["estimator"])
    ]
    differing = _differing(*settings)
    if len(differing):
        items.append(ReportTable("keys-that-differ", "The keys in which the two differ.", differing))
        more = len(differing) - MOST_NAMED
        named = [*differing["Key"][:MOST_NAMED], *[counted(more, "more key")] * (more > 0)]
        answer.append(f"They differ in {listed(named)}.")
    elif all(settings):
        answer.append(
            "No key differs. Any difference comes from a changed model, plug-in, gait file or legrig."
        )
    if differing["Key"].str.startswith("controller").any():
        sensing = both[both["estimator"].isin(a.sensing_runs["estimator"]) | (len(a.estimators) == 1)]
        sensing = sensing if len(sensing) else both
        ranking = rank_controllers(sensing, sensing["side"], keys)
        items.append(ranking.table)
        answer.append(ranking.sentence)
    further = [_table("all-differences", "Every metric in A and in B.", overall, ["estimator"])]
    if len(keys) > 1:
        by_condition = _differences(both, [GRF, LOAD], keys)
        further.insert(
            0, _table("differences-by-condition", "The two errors in each condition.", by_condition, keys)
        )
    items += [replace(table, in_terminal=False) for table in further]
    unpaired = len(a.runs) + len(b.runs) - len(both)
    return Findings(
        f"B ({names[1]}) against A ({names[0]})",
        answer,
        items,
        command=shlex.join(["legrig", "compare", *names]) if all(settings) else "",
        warnings=[f"Left out for want of a partner in the other sweep: {counted(unpaired, 'run')}."]
        * bool(unpaired),
        notes=[
            "All figures are simulated. A mean covers the pairs in which neither run failed. Intervals are Student's, "
            "over seeds, and are not widened for the number of comparisons."
        ],
    )
