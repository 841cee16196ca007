"""An engine's slots, grouped into sample periods, with what happens between them.

A period begins with the estimator's step, and is then fed its reference, noise and faults. It ends with the sensors'
step, and some columns are kept. Where every part is compiled, periods.c does all that without returning to Python.
"""

import ctypes
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from legrig.core.arrays import Floats, Indices
from legrig.simulator.kernel.engines import CompiledEngine, Engine, c_fields
from legrig.simulator.row_step import RunningStep

DROPPED = -1


class Link(NamedTuple):
    """A step from the columns `sources` of an engine's rows to the columns `targets`, or with no step a copy.

    An output whose target is `DROPPED` goes nowhere.
    """

    running: RunningStep | None
    sources: Indices
    targets: Indices

    def follow(self, rows: Floats) -> None:
        """Take one step for every run, in place."""
        outputs = self.running(rows[:, self.sources]) if self.running else rows[:, self.sources]
        is_wanted = self.targets != DROPPED
        rows[:, self.targets[is_wanted]] = outputs[:, is_wanted]


class Table:
    """The (periods, runs, columns) `values` of some `columns` of an engine's rows, for the listed `runs`.

    Sample period k is at k modulo `periods`, so a short table is written over and over. In `rows`, each run's
    values lie together. A table that is fed lists every run, or one whose values all runs get.
    """

    def __init__(self, columns: Indices, periods: int, runs: Sequence[int], batch_size: int) -> None:
        self.columns = columns
        self.runs = np.array(runs, dtype=int)
        self.places = np.full(batch_size, DROPPED)
        self.places[self.runs] = np.arange(len(runs))
        self.rows = np.zeros((len(runs), periods, len(columns)))

    @property
    def values(self) -> Floats:
        """A view of `rows`, period by period."""
        return self.rows.swapaxes(0, 1)

    def of_period(self, sample: int) -> Floats:
        """Return a (runs, columns) view of the period that starts at `sample`."""
        return self.rows[:, sample % self.rows.shape[1]]

    def of_periods(self, samples: Indices) -> Floats:
        """Return a (samples, runs, columns) view of periods that follow each other, and do not wrap round."""
        first = samples[0] % self.rows.shape[1]
        return self.values[first : first + len(samples)]


class _Link(ctypes.Structure):
    _fields_ = c_fields(
        "step constants states knowns sources targets", "state_size known_size readings outputs"
    )


class _Table(ctypes.Structure):
    _fields_ = c_fields("rows columns places", "runs periods width")


class _Periods(ctypes.Structure):
    _fields_ = c_fields(
        "links fed kept largest_error last_sample",
        "beginning_links link_count fed_count kept_count slots_per_sample",
    )


def _link_in_c(link: Link) -> _Link:
    wiring = link.sources.ctypes.data, link.targets.ctypes.data
    if link.running is None:
        return _Link(None, None, None, None, *wiring, 0, 0, len(link.sources), len(link.targets))
    step, library = link.running.step, link.running.library
    assert library is not None
    return _Link(
        ctypes.cast(library.function("step_lanes", pointers=5, counts=0), ctypes.c_void_p),
        library.constants,
        link.running.state_rows.ctypes.data,
        link.running.known_rows.ctypes.data,
        *wiring,
        *(layout.size for layout in (step.state, step.known, step.readings, step.outputs)),
    )


def _table_in_c(table: Table) -> _Table:
    return _Table(
        *(array.ctypes.data for array in (table.rows, table.columns, table.places)), *table.rows.shape
    )


class Periods:
    """Advances `engine`, with the links that begin and end each period, and the tables `fed` and `kept`.

    A run stops at its `last_sample`. It stops earlier, and that becomes its last sample, if its estimate is not
    finite or it is `largest_error` or more from its reference. The first period has no estimate: nothing has been read.
    """

    def __init__(
        self,
        engine: Engine,
        slots_per_sample: int,
        links: tuple[list[Link], list[Link]],
        fed: list[Table],
        kept: list[Table],
        last_sample: Indices,
        largest_error: Floats,
    ) -> None:
        self._engine = engine
        self._slots_per_sample = slots_per_sample
        self._beginning, self._ending = links
        self._fed = fed
        self._kept = kept
        self._last_sample = last_sample
        self._largest_error = largest_error
        steps = [link.running for link in self._beginning + self._ending if link.running]
        self.is_compiled = isinstance(engine, CompiledEngine) and all(step.library for step in steps)

    def advance(self, first_slot: int, slots: int, *, has_begun: bool) -> None:
        """Run `slots` from the run's `first_slot`, no further than the engine's draws and `fed` reach.

        Unless its period `has_begun`, that slot begins one, even if `slots` is 0.
        """
        buffer_slots = len(self._engine.draw_of_slot)
        in_buffer = first_slot % buffer_slots
        assert in_buffer + slots <= buffer_slots
        if has_begun and first_slot % self._slots_per_sample + slots < self._slots_per_sample:
            self._engine.advance(in_buffer, slots)
        elif self.is_compiled:
            self._in_c[0](first_slot, slots, has_begun)
        else:
            self._advance_in_python(first_slot, first_slot + slots, has_begun)

    @cached_property
    def _in_c(self) -> tuple[Any, ...]:
        """The call, and the structs whose addresses it holds."""
        engine, links = self._engine, self._beginning + self._ending
        assert isinstance(engine, CompiledEngine)
        arrays: list[Any] = [
            (_Link * len(links))(*map(_link_in_c, links)),
            *((_Table * len(tables))(*map(_table_in_c, tables)) for tables in (self._fed, self._kept)),
        ]
        periods = _Periods(
            *map(ctypes.addressof, arrays),
            *(array.ctypes.data for array in (self._largest_error, self._last_sample)),
            len(self._beginning),
            len(links),
            len(self._fed),
            len(self._kept),
            self._slots_per_sample,
        )
        call = engine.library.function("advance_periods", pointers=3, counts=3)
        addresses = map(ctypes.addressof, (engine.batch, periods))
        return partial(call, engine.library.constants, *addresses), periods, arrays

    def __getstate__(self) -> dict[str, Any]:
        """A copy has arrays of its own, at other addresses."""
        return {name: value for name, value in vars(self).items() if name != "_in_c"}

    def _advance_in_python(self, first_slot: int, end: int, has_begun: bool) -> None:
        engine, per_sample = self._engine, self._slots_per_sample
        for sample in range(first_slot // per_sample, max(end - 1, first_slot) // per_sample + 1):
            slot, boundary = max(first_slot, sample * per_sample), (sample + 1) * per_sample
            if slot > first_slot or not has_begun:
                self._begin(sample)
            if not engine.active.any():
                return
            engine.advance(slot % len(engine.draw_of_slot), min(end, boundary) - slot)
            if end >= boundary:
                self._end(sample)

    def _begin(self, sample: int) -> None:
        engine = self._engine
        rows = self._followed(self._beginning if sample else [])
        self._stop(np.isfinite(engine.inputs["estimate"]).all(axis=1), sample)
        rows[:, engine.columns("start_knot")] = engine.inputs["end_knot"]
        for table in self._fed:
            rows[:, table.columns] = table.of_period(sample)
        rows[:, engine.kernel.sample_state] = 0
        np.copyto(engine.rows, rows, where=engine.active[:, None])

    def _end(self, sample: int) -> None:
        engine = self._engine
        rows = self._followed(self._ending)
        is_near = np.abs(engine.state["q"] - engine.state["q_ref"]) < self._largest_error
        for table in self._kept:
            is_active = engine.active[table.runs, None]
            np.copyto(table.of_period(sample), rows[table.runs[:, None], table.columns], where=is_active)
        self._stop(is_near.all(axis=1) & (self._last_sample > sample + 1), sample + 1)

    def _followed(self, links: list[Link]) -> Floats:
        """Follow the links for the active runs, and return a copy of the rows."""
        rows = self._engine.rows.copy()
        for link in links:
            link.follow(rows)
        np.copyto(self._engine.rows, rows, where=self._engine.active[:, None])
        return rows

    def _stop(self, going_on: Any, sample: int) -> None:
        self._last_sample[self._engine.active & ~going_on] = sample
        self._engine.active &= going_on
