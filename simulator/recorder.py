"""Keeps the traces of chosen runs."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.reference.knots import SIGNALS
from legrig.simulator.sensing.noise import columns
from legrig.simulator.settings import SAMPLE_PERIOD_S

_FROM_STATE = (
    "q",
    "v",
    "q_ref",
    "v_ref",
    "wrench",
    "wrench_ref",
    "phase",
    "belt",
    "effort_mean",
    "command_mean",
)


class TraceRecorder:
    """Row k is the instant (k + 1) sample periods into the run.

    `readings`, `command` and the applied `effort` are means over the period before it. `wrench` is the truth at
    that instant, and `wrench_estimate` what the controller was given for it. Rows with `phase` ≥ 0 are scored.
    """

    def __init__(self, engine: Engine, rows: Sequence[int], samples: int, channels: tuple[str, ...]) -> None:
        self._engine = engine
        self._rows = list(rows)
        self._channels = columns(channels)
        self._state_columns = np.r_[tuple(engine.kernel.state.slices[name] for name in _FROM_STATE)]
        sizes = {name: engine.state[name].shape[1] for name in _FROM_STATE}
        self._layout = Layout(sizes | {"wrench_human": 3, "readings": len(channels), "wrench_estimate": 3})
        self._estimate = self._layout.slices["wrench_estimate"]
        self._table = np.full((samples, len(self._rows), self._layout.size), np.nan)

    def _keep(self, samples: int | slice, states: Floats, knots: Floats, readings: Floats) -> None:
        """Each is (..., runs, width), as it stands when those samples' periods begin."""
        state = states[..., self._rows, :][..., self._state_columns]
        human = knots[..., self._rows, SIGNALS.slices["wrench_human"]]
        read = readings[..., self._rows, :][..., self._channels]
        self._table[samples, :, : self._estimate.start] = np.concatenate([state, human, read], axis=-1)

    def before_period(self, sample: int, readings: Floats) -> None:
        """Keep the state at `sample`, and the (runs, channels) readings of the period that ended there."""
        if self._rows:
            self._keep(sample, self._engine.state_rows, self._engine.inputs["start_knot"], readings)

    def after_period(self, sample: int) -> None:
        """Keep the estimate that the controller was given at `sample`."""
        if self._rows:
            self._table[sample, :, self._estimate] = self._engine.state["applied_estimate"][self._rows]

    def before_periods(self, sample: int, knots: Floats) -> Floats | None:
        """For a period from `sample` to each of `knots`, which read only encoders: room for the state at each end."""
        if not self._rows:
            return None
        engine = self._engine
        self._keep(sample, engine.state_rows, engine.inputs["end_knot"], engine.state["encoder_mean"])
        return np.zeros((len(knots), *engine.state_rows.shape))

    def after_periods(self, sample: int, knots: Floats, history: Floats | None) -> None:
        """Keep the rest of those periods, from the states that `history` now holds."""
        if history is None:
            return
        end = sample + len(history)
        states = self._engine.kernel.state.split(history)
        self._keep(slice(sample + 1, end), history[:-1], knots[:-1], states["encoder_mean"][:-1])
        self._table[sample:end, :, self._estimate] = states["applied_estimate"][:, self._rows]

    def traces(self, row: int, samples: int) -> dict[str, Floats]:
        """The fields of `traces.TRACE_COLUMNS` for one run, up to its last sample; none if it is not traced."""
        if row not in self._rows:
            return {}
        table = self._table[1:samples, self._rows.index(row)]
        traces = {name: field.copy() for name, field in self._layout.split(table).items()}
        belt_height_m, _, belt_speed_m_s = traces.pop("belt").T
        traces["effort"] = traces.pop("effort_mean")
        traces["command"] = traces.pop("command_mean")
        return traces | {
            "time_s": np.arange(1, len(table) + 1) * SAMPLE_PERIOD_S,
            "phase": traces["phase"][:, 0],
            "belt_height_m": belt_height_m,
            "belt_speed_m_s": belt_speed_m_s,
            "geometry": self._engine.parameters["geometry"][row, :5].copy(),
        }
