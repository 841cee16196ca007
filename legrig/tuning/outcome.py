"""The result that users get, and its files."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import BaseModel

from legrig.core.errors import InputError
from legrig.core.outputs import write_output
from legrig.core.versioned import FileFormat
from legrig.report.csv_files import read_csv, write_csv
from legrig.report.findings import Findings, ShowsFindings
from legrig.scenarios.loading import scenario_yaml
from legrig.scenarios.plugin_files import with_options
from legrig.scenarios.schema import Scenario
from legrig.tuning.checks import AFTER
from legrig.tuning.comparison import TuningData, before_and_after
from legrig.tuning.gains import PREFIX
from legrig.tuning.report.answer import answer, faults_sentence, warnings_of
from legrig.tuning.report.findings import tuning_findings
from legrig.tuning.report.tables import summary_table

TUNED_FILE = "tuned.yaml"
RECORD_FILE = "tuning.json"
_FIRST_TABLES = ("gains", "trials", "checks", "stability", "importance")
_TABLES = (*_FIRST_TABLES, "finalists", "strides")
_TEXT_COLUMNS = ("estimator", "case", "check", "gain", "failure")
# Version 1 has five tables, and records neither the engine nor what the noise costs.
RECORD_FORMAT = FileFormat({1: lambda old: old | {"tables": _FIRST_TABLES, "engine": "", "noise_share": 0.0}})


class TuningRecord(BaseModel):
    """The schema of tuning.json: the fields of a `Tuning` that no table or scenario file holds."""

    judges: list[str]
    limits: dict[str, float]
    broken_limits: list[str]
    warnings: list[str]
    notes: list[str]
    engine: str
    noise_share: float
    tables: list[Literal["gains", "trials", "checks", "stability", "importance", "finalists", "strides"]]


@dataclass(frozen=True, repr=False)
class Tuning(TuningData, ShowsFindings):
    """What `tune` found: the tuned `scenario`, and pandas tables. Printing it gives the answer in words."""

    @property
    def scenario(self) -> Scenario:
        """The scenario with the tuned gains."""
        values = dict(zip(PREFIX + self.gains["gain"], self.gains[AFTER].tolist(), strict=True))
        stem = self.start.name.removesuffix("-tuned")[:190]  # a name has 200 characters at most
        return self.start.changed({**values, "name": f"{stem}-tuned"})

    @property
    def controller(self) -> Any:
        """A copy of the user's controller object with the tuned options, or None."""
        return with_options(self.own_controller, self.scenario.controller.options)

    @property
    def summary(self) -> pd.DataFrame:
        """The means of `checks` before and after, for each check, estimator and noise level.

        The objective and the errors are NaN where a run failed.
        """
        return before_and_after(self.checks, ["check", "estimator", "snr_db"])

    def findings(self) -> Findings:
        """The answer, tables and figures of its report."""
        return tuning_findings(self, "")

    def __repr__(self) -> str:
        warnings = [f"Warning: {text}" for text in warnings_of(self)]
        tables = [table.to_string(index=False) for table in (summary_table(self).frame, self.gains)]
        return "\n".join([*answer(self), *warnings, *tables])

    def save_tables(self, folder: Path) -> None:
        """Write the tables as CSV files, in full precision, and tuning.json."""
        tables = [name for name in _TABLES if len(getattr(self, name).columns)]
        for name in tables:
            write_csv(getattr(self, name), folder / f"{name}.csv")
        facts = {name: getattr(self, name) for name in TuningRecord.model_fields if name != "tables"}
        facts["tables"] = tables
        text = json.dumps({"format_version": RECORD_FORMAT.version, **facts}, indent=1, ensure_ascii=False)
        write_output(folder / RECORD_FILE, text + "\n")

    def save_scenario(self, folder: Path) -> None:
        """Write tuned.yaml. Its first line is a caution if the gains ring or break a limit."""
        text = scenario_yaml(self.scenario)
        if self.broken_limits:
            text = f"# CAUTION: {faults_sentence(self.broken_limits)}\n{text}"
        write_output(folder / TUNED_FILE, text)


def load_tuning(folder: Path, start: Scenario, own_controller: Any) -> Tuning | None:
    """Return the tuning in `folder`, or None if it is unfinished or one of its files is missing or damaged."""
    if not (folder / TUNED_FILE).is_file():
        return None
    try:
        record = RECORD_FORMAT.read(folder / RECORD_FILE, TuningRecord)
        tables = {name: read_csv(folder / f"{name}.csv", _TEXT_COLUMNS) for name in record.tables}
    except (OSError, InputError, pd.errors.EmptyDataError):
        return None
    if (
        "wearer_mass_kg" not in tables["checks"]
    ):  # releases before 0.2 recorded the mass only where it was swept
        checks = tables["checks"]
        checks["wearer_mass_kg"] = checks.get("robot.wearer_mass_kg", start.robot.wearer_mass_kg)
    return Tuning(start, **tables, **record.model_dump(exclude={"tables"}), own_controller=own_controller)
