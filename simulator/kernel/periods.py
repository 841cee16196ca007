"""Many sample periods in one call of the compiled kernel, with the estimator called from C (periods.c).

It gives the very numbers that a step at a time does. A single run would otherwise spend most of its time in Python.
"""

import ctypes
from typing import TypeGuard

import numpy as np

from legrig.core.arrays import Floats
from legrig.core.sensors import ENCODERS
from legrig.simulator.kernel.engines import CompiledEngine, c_fields
from legrig.simulator.protocols import Estimator
from legrig.simulator.row_step import RunningStep, SteppedEstimator


class _Estimator(ctypes.Structure):
    _fields_ = c_fields("step constants states knowns encoders", "state_size known_size readings outputs")


class _Periods(ctypes.Structure):
    _fields_ = c_fields("knots largest_error history", "first_slot slots count")


def runs_in_kernel(estimator: Estimator) -> TypeGuard[SteppedEstimator]:
    """Whether it is compiled, has no Python around its step, and gives the whole wrench from the encoders."""
    if not (isinstance(estimator, SteppedEstimator) and type(estimator).step is SteppedEstimator.step):
        return False
    step = estimator.running.step
    gives_wrench = step.outputs.slices["wrench"] == slice(0, 3)
    return step.library is not None and gives_wrench and set(estimator.sensors) <= set(ENCODERS)


class PeriodRunner:
    """Advances `engine` with an estimator that `runs_in_kernel`, or with none.

    A run is ordinary while it is within `largest_error` of its reference, and its estimate is finite.
    """

    def __init__(
        self, engine: CompiledEngine, estimator: SteppedEstimator | None, largest_error: Floats
    ) -> None:
        self._engine = engine
        self._advance = engine.library.function("advance_periods", pointers=4, counts=0)
        self._largest_error = np.ascontiguousarray(largest_error, dtype=float)
        self._changed = [engine.state_rows, engine.input_rows]
        self._estimator = _Estimator()
        if estimator:
            self._encoders = (ctypes.c_long * len(estimator.sensors))(*map(ENCODERS.index, estimator.sensors))
            self._changed.append(estimator.running.state_rows)
            self._estimator = self._described(estimator.running)

    def _described(self, running: RunningStep) -> _Estimator:
        step = running.step
        assert step.library is not None
        return _Estimator(
            ctypes.cast(step.library.function("step_lanes", pointers=5, counts=0), ctypes.c_void_p),
            step.library.constants,
            running.state_rows.ctypes.data,
            running.known_rows.ctypes.data,
            ctypes.addressof(self._encoders),
            *(layout.size for layout in (step.state, step.known, step.readings, step.outputs)),
        )

    def advance(self, first_slot: int, slots: int, knots: Floats, history: Floats | None) -> bool:
        """A period of `slots` for each of the (periods, runs, knot) `knots`, from `first_slot` of the draws.

        `history`, if any, gets the (periods, runs, state) at their ends. If a run does not stay ordinary, the
        answer is False and the batch is as it was.
        """
        assert first_slot + slots * len(knots) <= self._engine.draws.shape[-1]
        before = [rows.copy() for rows in self._changed]
        kept = None if history is None else history.ctypes.data
        periods = _Periods(
            knots.ctypes.data, self._largest_error.ctypes.data, kept, first_slot, slots, len(knots)
        )
        arguments = map(ctypes.byref, (self._engine.batch, periods, self._estimator))
        if self._advance(self._engine.library.constants, *arguments):
            return True
        for rows, old in zip(self._changed, before, strict=True):
            rows[:] = old
        return False
