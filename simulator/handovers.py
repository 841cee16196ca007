"""Whether and when an estimator that watches the load cell has stopped using it."""

import numpy as np

from legrig.core.arrays import Flags, Floats, Indices
from legrig.core.sensors import LOAD_CELL_FAULTS
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.periods import Table
from legrig.simulator.protocols import Estimator
from legrig.simulator.row_step import SteppedEstimator
from legrig.simulator.settings import SAMPLE_PERIOD_S

FAULT, HANDED_OVER = "load_cell_fault", "handed_over_s"


def reported_faults(estimator: Estimator | None) -> Floats | None:
    """Return a (runs,) view of a started estimator's output `load_cell_fault`, or None if it has none."""
    outputs = estimator.running.outputs if isinstance(estimator, SteppedEstimator) else {}
    return outputs[FAULT][:, 0] if FAULT in outputs else None


def describe_handover(fault: float, time_s: float) -> str:
    """Return the sentence that tells a user of a hand-over."""
    names = dict(enumerate(LOAD_CELL_FAULTS))  # a stored table may hold any number
    return f"The load cell was judged {names.get(int(fault), 'faulty')} at {time_s:.2f} s, and its watchdog took over."


class HandoverLog:
    """Keeps the first fault that each run's estimator reports, as a place in `LOAD_CELL_FAULTS`, and its time."""

    def __init__(self, engine: Engine, periods: int) -> None:
        runs = len(engine.active)
        self.table = Table(engine.columns(FAULT), periods, range(runs), runs)
        self._faults = np.zeros(runs)
        self._times_s = np.full(runs, np.nan)

    def collect(self, samples: Indices, was_walking: Flags) -> None:
        """Read these periods in `table`. `was_walking` is (periods, runs)."""
        reported = self.table.of_periods(samples)[..., 0] * was_walking
        for row in np.flatnonzero((self._faults == 0) & reported.any(axis=0)):
            first = np.argmax(reported[:, row] > 0)
            self._faults[row], self._times_s[row] = reported[first, row], samples[first] * SAMPLE_PERIOD_S

    def metrics(self, row: int) -> dict[str, float]:
        """Return one run's fault, and the time of its hand-over, which is NaN if there was none."""
        return {FAULT: float(self._faults[row]), HANDED_OVER: float(self._times_s[row])}
