"""Keeps the traces of a loop that is stepped by hand, with one row a control tick."""

import numpy as np
import pandas as pd

from legrig.core.arrays import Floats
from legrig.core.errors import InputError
from legrig.core.sensors import ENCODERS
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.kernel.tick import given_wrench
from legrig.simulator.loop import Loop
from legrig.simulator.traces import trace_table

MOST_ROWS = 5_000_000  # ticks times runs: about 2 GB
_AT_THE_TICK = (
    *("phase", "q", "q_ref", "v", "v_ref", "wrench", "wrench_ref", "fz_human", "belt", "encoders"),
    *("estimate", "load_cell", "load_cell_weight", "replay_weight"),
)
_FROM_THE_TICK = ("command", "effort")


class TickRecorder:
    """A row holds the truth and the readings at a tick, and the efforts that were held from then on."""

    def __init__(self, loop: Loop) -> None:
        self._loop = loop
        engine = loop.engine
        names = _AT_THE_TICK + _FROM_THE_TICK
        self._before, self._after = engine.columns(*_AT_THE_TICK), engine.columns(*_FROM_THE_TICK)
        self._layout = Layout({name: len(engine.columns(name)) for name in names})
        self._rows: list[tuple[Floats, Floats]] = []
        self._times_s: list[float] = []

    def tick(self, effort: Floats | None) -> None:
        """`Loop.tick`, recorded."""
        loop = self._loop
        if len(self._rows) * len(loop.statuses) >= MOST_ROWS:
            raise InputError(
                f"Rig: traces may hold {MOST_ROWS} ticks of all runs together. Pass traces=False."
            )
        self._times_s.append(loop.time_s)
        loop.begin_period()
        before = loop.engine.rows.take(self._before, axis=1)
        loop.tick(effort)
        self._rows.append((before, loop.engine.rows.take(self._after, axis=1)))

    def table(self, row: int) -> pd.DataFrame:
        """One run's ticks up to its end, indexed by time, with the columns of `traces.TRACE_COLUMNS`."""
        time_s = np.array(self._times_s)
        walked = time_s < self._loop.truth().time_s[row] - 1e-9
        ticks = [np.concatenate([before[row], after[row]]) for before, after in self._rows]
        fields = self._layout.split(np.reshape(ticks, (-1, self._layout.size))[walked])
        fields["wrench_estimate"] = given_wrench(fields, fields, fields)
        belt_height_m, _, belt_speed_m_s = fields["belt"].T
        fields |= {"time_s": time_s[walked], "belt_height_m": belt_height_m, "belt_speed_m_s": belt_speed_m_s}
        table = trace_table(fields | {"readings": fields["encoders"]}, ENCODERS, by_time=True)
        return table.assign(fz_human_n=fields["fz_human"][:, 0])
