"""Stepping an estimator through a log, a period at a time, as the rig's loop would."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from legrig.core.arrays import Flags, Floats
from legrig.gaitdata.gaps import runs
from legrig.learning.logs.periods import PeriodMeans
from legrig.simulator.channels import WRENCH
from legrig.simulator.parts import blame, checked
from legrig.simulator.protocols import Context, Estimator

OK, SETTLING, HELD, GAP, FAILED = "ok", "settling", "held", "gap", "failed"
SETTLING_S = 0.2


@dataclass(frozen=True)
class Replay:
    """An estimator's output at the end of each period. None of it depends on a sample stamped later."""

    time_s: Floats
    wrench: Floats
    """(periods, 3): Fx and Fz in N and the moment in N m, or (periods, 1) for an estimator of Fz alone."""
    status: np.ndarray
    """(periods,) words. `settling`: the estimator has just started, or started again after a gap. `held`: a reading
    is overdue, so the estimate before stands. `gap` and `failed` (the estimator gave no number) have NaN."""

    @property
    def components(self) -> tuple[str, ...]:
        """The names of the columns of `wrench`."""
        return WRENCH if self.wrench.shape[1] == len(WRENCH) else ("fz",)


def _step_through(estimator: Estimator, context: Context, readings: Floats) -> Floats:
    """(periods, sensors) to (periods, 3 or 1), from a fresh start."""
    with blame("estimator"):
        estimator.reset(context)
        results = [
            checked("estimator", estimator.step(row[None].copy()), (1, 3), (1, 1)).copy() for row in readings
        ]
        return np.concatenate(results)


def _status(is_running: Flags, is_fresh: Flags, is_finite: Flags, settling_periods: int) -> np.ndarray:
    status = np.full(len(is_running), OK, dtype=object)
    status[~is_fresh] = HELD
    for start, _ in runs(is_running):
        status[start : start + settling_periods] = SETTLING
    status[~is_finite] = FAILED
    status[~is_running] = GAP
    return status


def _running(is_fresh: Flags, is_lost: Flags) -> Flags:
    """From each period in which all readings are fresh, until one is lost."""
    periods = np.arange(len(is_fresh))
    last_fresh = np.maximum.accumulate(np.where(is_fresh, periods, -1))
    last_lost = np.maximum.accumulate(np.where(is_lost, periods, -1))
    return last_fresh > last_lost


def replay(
    estimator: Estimator, context: Context, time_s: Floats, means: Sequence[PeriodMeans], longest_gap_s: float
) -> Replay:
    """Run `estimator` on the `means` of its sensors, for the periods that end at `time_s`.

    Over a short gap the last estimate is held. Once the samples return, the estimator catches up through the
    periods that it missed. Where a sensor is silent for over `longest_gap_s`, it stops, and then starts afresh.
    """
    readings = np.reshape([one.values for one in means], (len(means), len(time_s))).T
    is_fresh = np.ones(len(time_s), dtype=bool)
    is_lost = np.zeros(len(time_s), dtype=bool)
    for one in means:
        is_fresh &= one.is_fresh
        is_lost |= one.age_s > longest_gap_s
    is_running = _running(is_fresh, is_lost)

    stretches = [slice(*ends) for ends in runs(is_running)]
    outputs = [_step_through(estimator, context, readings[stretch]) for stretch in stretches]
    wrench = np.full((len(time_s), outputs[0].shape[1] if outputs else len(WRENCH)), np.nan)
    for stretch, output in zip(stretches, outputs, strict=True):
        last_fresh = np.maximum.accumulate(np.where(is_fresh[stretch], np.arange(len(output)), 0))
        wrench[stretch] = output[last_fresh]
    is_finite = np.isfinite(wrench).all(axis=1)
    wrench[~is_finite] = np.nan
    return Replay(
        time_s, wrench, _status(is_running, is_fresh, is_finite, round(SETTLING_S / context.period_s))
    )
