"""The unit of work that goes to a worker: one lock-step batch."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, TypedDict

import numpy as np
from threadpoolctl import threadpool_limits

from legrig.scenarios.assembly import BatchIdentity, resolve_estimator, run_together
from legrig.simulator.kernel.engines import engine_name
from legrig.simulator.kernel.scoring import METRICS
from legrig.simulator.run import Run, RunResult
from legrig.simulator.traces import Trace

# Large enough to hide Python's cost for each sample; small enough that an interruption loses seconds.
BATCH_RUNS = {"compiled": 128, "interpreted": 16, "scipy": 1}
# CasADi builds expressions on shared, unlocked state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    """Runs that share their parts, with all that a worker needs to step them together."""

    runs: list[Run]
    estimator: Any
    """A name, a path, `file.py:Class` or the user's object."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    traced: tuple[int, ...] = ()
    """Which of `runs` keep their traces."""


class RunSummary(TypedDict):
    """What is kept of one run, in a form that the journal can hold."""

    status: str
    metrics: list[float]
    """In the order of `METRICS`."""
    traces: dict[str, np.ndarray]
    """The fields of `Trace` as float32, one row a sample. Empty unless the run was traced."""


def batches_of(keys: Sequence[tuple[str, BatchIdentity]], seeds: Sequence[int]) -> list[list[int]]:
    """Rows with the same estimator and identity, in batches of even size whatever the number of workers."""
    groups: dict[tuple[str, BatchIdentity], list[int]] = {}
    # Runs with one seed share their noise and their disturbances, so they are cheaper side by side.
    for row in sorted(range(len(keys)), key=seeds.__getitem__):
        groups.setdefault(keys[row], []).append(row)
    batches = []
    for (_, (structure, _)), rows in groups.items():
        count = math.ceil(len(rows) / BATCH_RUNS[engine_name(structure.engine)])
        size = math.ceil(len(rows) / count)
        batches += [rows[first : first + size] for first in range(0, len(rows), size)]
    return batches


@contextmanager
def exclusively() -> Iterator[None]:
    """One task in this process, on one thread: the cores are shared out by task."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        yield


def run_task(task: Task) -> list[RunResult]:
    """One result a run, in order. Traces hold no sensor readings."""
    with exclusively():
        estimator = resolve_estimator(task.estimator)
        return run_together(task.runs, estimator, controller=task.controller, traced=task.traced, recorded=())


def summarise_task(task: Task) -> list[RunSummary]:
    """Run the task, and keep of each result what a table and traces.npz need."""
    summaries = []
    for result in run_task(task):
        kept = fields(Trace) if len(result.traces.get("time_s", ())) else ()
        traces = {field.name: result.traces[field.name].astype(np.float32) for field in kept}
        metrics = [result.metrics[name] for name in METRICS]
        summaries.append(RunSummary(status=result.status, metrics=metrics, traces=traces))
    return summaries
