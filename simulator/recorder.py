"""Keeps the traces of chosen runs."""

from collections.abc import Sequence

import numpy as np

from legrig.core.arrays import Floats
from legrig.simulator.codegen.layout import Layout
from legrig.simulator.kernel.engines import Engine
from legrig.simulator.kernel.periods import DROPPED, Table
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
        kept = {name: engine.columns(name) for name in _FROM_STATE} | {
            "wrench_human": engine.columns("end_knot")[SIGNALS.slices["wrench_human"]],
            "readings": engine.columns("readings")[columns(channels)],
            "wrench_estimate": engine.columns("applied_estimate"),
        }
        self._layout = Layout({name: len(places) for name, places in kept.items()})
        self.table = Table(np.concatenate(list(kept.values())), samples, rows, len(engine.active))

    def traces(self, row: int, samples: int) -> dict[str, Floats]:
        """The fields of `traces.TRACE_COLUMNS` for one run, up to its last sample; none if it is not traced."""
        if (place := self.table.places[row]) == DROPPED:
            return {}
        at_ends = self._layout.split(self.table.rows[place, :samples].copy())
        traces = {name: field[:-1] for name, field in at_ends.items()}
        traces["wrench_estimate"] = at_ends["wrench_estimate"][1:]  # the next period applies it
        belt_height_m, _, belt_speed_m_s = traces.pop("belt").T
        traces["effort"] = traces.pop("effort_mean")
        traces["command"] = traces.pop("command_mean")
        return traces | {
            "time_s": np.arange(1, samples) * SAMPLE_PERIOD_S,
            "phase": traces["phase"][:, 0],
            "belt_height_m": belt_height_m,
            "belt_speed_m_s": belt_speed_m_s,
            "geometry": self._engine.parameters["geometry"][row, :5].copy(),
        }
