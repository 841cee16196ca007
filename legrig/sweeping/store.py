"""The finished runs of a sweep, as compact arrays, and their pieces in the journal."""

import io
import json
from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from legrig.execution.folder import Journal
from legrig.simulator.kernel.scoring import METRICS
from legrig.simulator.run import RunResult
from legrig.simulator.traces import Trace
from legrig.sweeping.plan import Plan

TRACE_FIELDS = [field.name for field in fields(Trace)]


def pack_arrays(arrays: dict[str, np.ndarray]) -> bytes:
    stream = io.BytesIO()
    np.savez(stream, allow_pickle=False, **arrays)
    return stream.getvalue()


class RunStore:
    def __init__(self, plan: Plan, journal: Journal | None) -> None:
        self._plan, self._journal = plan, journal
        self.statuses: list[str | None] = [None] * len(plan.runs)
        self._metrics = np.full((len(plan.runs), len(METRICS)), np.nan)
        self.traces: dict[str, np.ndarray] = {}
        for name in journal.names() if journal else ():
            if journal and (content := journal.load(name)):
                self._take(dict(np.load(io.BytesIO(content))))

    def _take(self, piece: dict[str, np.ndarray]) -> None:
        rows, statuses = piece.pop("rows"), json.loads(piece.pop("statuses").item())
        self._metrics[rows] = piece.pop("metrics")
        for row, status in zip(rows, statuses, strict=True):
            self.statuses[row] = status
        self.traces |= piece

    def add(self, rows: Sequence[int], results: Sequence[RunResult]) -> None:
        piece = {
            "rows": np.array(rows),
            "statuses": np.array(json.dumps([result.status for result in results])),
            "metrics": np.array([[result.metrics[name] for name in METRICS] for result in results]),
            **{
                f"{row}/{name}": result.traces[name].astype(np.float32)
                for row, result in zip(rows, results, strict=True)
                if len(result.traces.get("time_s", ()))
                for name in TRACE_FIELDS
            },
        }
        if self._journal:
            self._journal.save(f"{rows[0]:07d}", pack_arrays(piece))
        self._take(piece)

    def has(self, rows: Sequence[int]) -> bool:
        return all(self.statuses[row] is not None for row in rows)

    def table(self) -> pd.DataFrame:
        """runs.csv."""
        labels = pd.DataFrame([self._plan.labels(row) for row in range(len(self.statuses))])
        return pd.concat(
            [labels.assign(status=self.statuses), pd.DataFrame(self._metrics, columns=METRICS)], axis=1
        )
