"""What a tuning found, and its files."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from legrig.core.atomic import write_atomically
from legrig.core.errors import InputError
from legrig.report.csv_files import read_csv, write_csv
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.plugin_files import with_options
from legrig.scenarios.schema import Scenario
from legrig.tuning.gains import PREFIX

FORMAT_VERSION = 1
TUNED, RECORD = "tuned.yaml", "tuning.json"
BEFORE, AFTER = "start", "tuned"
_TABLES = ("gains", "trials", "checks", "stability", "importance")
_FACTS = ("judges", "limits", "broken_limits", "warnings", "notes")
_TEXT_COLUMNS = ("estimator", "case", "check", "gain", "failure")


@dataclass(frozen=True, repr=False)
class Tuning:
    start: Scenario
    gains: pd.DataFrame
    """Each gain's `start`, `tuned`, `low` and `high`."""
    trials: pd.DataFrame
    """Each candidate's gains, score and penalty."""
    checks: pd.DataFrame
    """Runs on fresh seeds before and after, with the columns of runs.csv and the objective's terms."""
    stability: pd.DataFrame
    """Floquet multipliers and delay margins, before and after."""
    importance: pd.DataFrame
    """The objective with each gain halved and doubled."""
    judges: list[str]
    """The estimators that judged the candidates."""
    limits: dict[str, float]
    broken_limits: list[str]
    """Empty unless no candidate kept every limit. The tuned gains are then the nearest found."""
    warnings: list[str]
    notes: list[str]
    own_controller: Any = field(default=None, compare=False)

    @property
    def scenario(self) -> Scenario:
        """The start, with the tuned gains."""
        values = dict(zip(PREFIX + self.gains["gain"], self.gains[AFTER].tolist(), strict=True))
        return self.start.changed({**values, "name": f"{self.start.name.removesuffix('-tuned')[:190]}-tuned"})

    @property
    def controller(self) -> Any:
        """A copy of the user's controller object with the tuned options, or None."""
        return with_options(self.own_controller, self.scenario.controller.options)

    @property
    def summary(self) -> pd.DataFrame:
        """The means of `checks` before and after, for each check, estimator and noise level."""
        from legrig.tuning.tables import before_and_after

        return before_and_after(self.checks, ["check", "estimator", "snr_db"])

    def __repr__(self) -> str:
        from legrig.tuning.answer import answer, warnings_of

        lines = [*answer(self), *(f"Warning: {text}" for text in warnings_of(self))]
        return "\n".join([*lines, self.gains.to_string(index=False)])

    def save_tables(self, folder: Path) -> None:
        for name in _TABLES:
            write_csv(getattr(self, name), folder / f"{name}.csv")
        record = {"format_version": FORMAT_VERSION} | {name: getattr(self, name) for name in _FACTS}
        write_atomically(folder / RECORD, json.dumps(record, indent=1, ensure_ascii=False) + "\n")

    def save_scenario(self, folder: Path) -> None:
        caution = f"# CAUTION: these gains break the limits on {', '.join(self.broken_limits)}.\n"
        write_atomically(folder / TUNED, caution * bool(self.broken_limits) + scenario_yaml(self.scenario))


def load_tuning(folder: Path, start: Scenario, own_controller: Any) -> Tuning | None:
    """None unless the folder holds a finished tuning, whole."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        tables = {name: read_csv(folder / f"{name}.csv", _TEXT_COLUMNS) for name in _TABLES}
        facts = {name: record[name] for name in _FACTS}
    except (OSError, InputError, ValueError, KeyError, TypeError):
        return None
    return (
        Tuning(start, **tables, **facts, own_controller=own_controller)
        if (folder / TUNED).is_file()
        else None
    )
