"""The unit of work that goes to a worker: one lock-step batch."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from legrig.scenarios.assembly import BatchIdentity, resolve_estimator, run_together
from legrig.simulator.kernel.engines import engine_name
from legrig.simulator.run import Run, RunResult

# Large enough to hide Python's cost for each sample; small enough that an interruption loses seconds.
BATCH_RUNS = {"compiled": 128, "interpreted": 16, "scipy": 1}
# CasADi builds expressions on shared, unlocked state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Task:
    runs: list[Run]
    estimator: Any
    """A name, a path, `file.py:Class` or the user's object."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    traced: tuple[int, ...] = ()


def batches_of(keys: Sequence[tuple[str, BatchIdentity]], seeds: Sequence[int]) -> list[Sequence[int]]:
    """Rows with the same estimator and identity, in batches of even size whatever the number of workers."""
    groups: dict[tuple[str, BatchIdentity], list[int]] = {}
    # Runs with one seed share their noise and their disturbances, so they are cheaper side by side.
    for row in sorted(range(len(keys)), key=seeds.__getitem__):
        groups.setdefault(keys[row], []).append(row)
    batches: list[Sequence[int]] = []
    for (_, (structure, _)), rows in groups.items():
        size = math.ceil(len(rows) / math.ceil(len(rows) / BATCH_RUNS[engine_name(structure.engine)]))
        batches += [rows[first : first + size] for first in range(0, len(rows), size)]
    return batches


@contextmanager
def exclusively() -> Iterator[None]:
    """One task in this process, on one thread: the cores are shared out by task."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        yield


def run_task(task: Task) -> list[RunResult]:
    with exclusively():
        estimator = resolve_estimator(task.estimator)
        return run_together(task.runs, estimator, controller=task.controller, traced=task.traced, recorded=())
