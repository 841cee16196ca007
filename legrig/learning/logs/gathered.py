"""A log as something to learn from: the readings that an estimator would get from it, beside the measured load."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from legrig.core.arrays import Floats
from legrig.estimators.models.series import RigRuns, Trial
from legrig.gaitdata.gaps import runs
from legrig.gaitdata.rig_logs import RigLog
from legrig.learning.logs.outputs import measured_trial
from legrig.learning.logs.replay import GAP, OK, LogEstimate, run_on_log
from legrig.scenarios.schema import Scenario
from legrig.simulator.protocols import Context


@dataclass
class _Tap:
    """Stands where an estimator does, and keeps what it is given."""

    sensors: tuple[str, ...]
    rows: list[Floats] = field(default_factory=list)
    contexts: list[Context] = field(default_factory=list)

    def __deepcopy__(self, memo: Any) -> "_Tap":
        return self

    def reset(self, context: Context) -> None:
        self.contexts.append(replace(context))  # reads the wearer's mass, which must have been stated

    def step(self, readings: Floats) -> Floats:
        self.rows.append(readings[0].copy())
        return np.zeros((1, 1))


@dataclass(frozen=True)
class GatheredLog:
    """One log, with a row for each 10 ms."""

    readings: Floats
    """(periods, sensors), with NaN in a gap."""
    trial: Trial
    """Its targets are the measured (periods, 3) wrench in N and N m, with NaN where that is not known."""
    context: Context
    tapped: LogEstimate
    """Holds the notes on how the log was read, and each period's status."""

    def runs(self, start: float, stop: float, applied: Floats | None = None) -> list[RigRuns]:
        """Return each unbroken stretch as a run, whose wrench counts only between those fractions of the log.

        Nothing later than `stop` is in them. `applied` is the (periods, 3) estimate that a model would read back.
        """
        status, wrench = self.tapped.replay.status, self.trial.series.targets
        first, last = round(start * len(wrench)), round(stop * len(wrench))
        counts = (status == OK) & (np.arange(len(wrench)) >= first)
        wrench = np.where(counts[:, None], wrench, np.nan)
        estimate = np.zeros_like(wrench) + (0 if applied is None else np.nan_to_num(applied))
        return [
            RigRuns(
                readings=self.readings[None, rows],
                wrench=wrench[None, rows],
                applied=np.pad(estimate[rows][:-1], ((1, 0), (0, 0)))[None],
                speed_m_s=np.zeros(1),
                context=self.context,
                failed=np.zeros(1, dtype=bool),
            )
            for rows in (slice(*ends) for ends in runs(status[:last] != GAP))
            if np.isfinite(wrench[rows, 1]).any()
        ]


def gather(log: RigLog, scenario: Scenario, sensors: tuple[str, ...], label: str) -> GatheredLog:
    """Pass a log through the gate, and take its `sensors` exactly as a replay does. `label` says who reads them."""
    tap = _Tap(sensors)
    tapped = run_on_log(tap, log, scenario, label, is_scored=True)
    readings = np.full((len(tapped.replay.time_s), len(sensors)), np.nan)
    readings[tapped.replay.status != GAP] = tap.rows
    return GatheredLog(readings, measured_trial(tapped), tap.contexts[0], tapped)
