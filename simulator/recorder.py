"""Keeps the traces of chosen runs."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.sensing.noise import columns
from legrig.simulator.settings import SAMPLE_PERIOD_S

_FROM_STATE = ("q", "v", "q_ref", "v_ref", "wrench", "wrench_ref", "phase", "belt", "effort_mean")


class TraceRecorder:
    """Row k is the instant (k + 1) sample periods into the run.

    `readings` and `effort` are means over the period before it. `wrench` is the truth at that instant,
    and `wrench_estimate` what the controller was given for it. Only rows with `phase` ≥ 0 are scored.
    """

    def __init__(self, engine: Engine, rows: Sequence[int], samples: int, channels: tuple[str, ...]) -> None:
        spans = engine.kernel.state.slices
        self._engine, self._rows, self._channels = engine, list(rows), columns(channels)
        self._state_columns = np.r_[tuple(spans[name] for name in _FROM_STATE)]
        sizes = {name: spans[name].stop - spans[name].start for name in _FROM_STATE}
        self._layout = Layout(sizes | {"wrench_human": 3, "readings": len(channels), "wrench_estimate": 3})
        self._table = np.full((samples, len(self._rows), self._layout.size), np.nan)

    def before_period(self, sample: int, readings: Floats) -> None:
        rows, engine = self._rows, self._engine
        state, human = (
            engine.state_rows[rows],
            engine.inputs["start_knot"][rows, SIGNALS.slices["wrench_human"]],
        )
        self._table[sample, :, :-3] = np.hstack(
            [state[:, self._state_columns], human, readings[rows][:, self._channels]]
        )

    def after_period(self, sample: int) -> None:
        self._table[sample, :, -3:] = self._engine.state["applied_estimate"][self._rows]

    def traces(self, row: int, samples: int) -> dict[str, Floats]:
        if row not in self._rows:
            return {}
        table = self._table[1:samples, self._rows.index(row)]
        traces = {name: table[:, span].copy() for name, span in self._layout.slices.items()}
        belt, effort = traces.pop("belt"), traces.pop("effort_mean")
        return traces | {
            "time_s": np.arange(1, len(table) + 1) * SAMPLE_PERIOD_S,
            "phase": traces["phase"][:, 0],
            "effort": effort,
            "belt_height_m": belt[:, 0],
            "belt_speed_m_s": belt[:, 2],
            "geometry": self._engine.parameters["geometry"][row, :5].copy(),
        }
