"""The unit of work that goes to a worker: one lock-step batch."""

import math
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Protocol, TypedDict

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from legrig.scenarios.assembly import BatchIdentity, resolve_estimator, run_together, scenario_of
from legrig.scenarios.plugin_files import make_importable
from legrig.scenarios.snapshot import Snapshot
from legrig.scenarios.sources import files_of
from legrig.simulator.kernel.engines import engine_name
from legrig.simulator.metrics import METRICS, OPTIONAL_METRICS
from legrig.simulator.run import Run, RunResult
from legrig.simulator.traces import Trace

# Large enough to hide Python's cost for each sample; small enough that an interruption loses seconds.
BATCH_RUNS = {"compiled": 128, "interpreted": 16, "scipy": 1, "mujoco": 8}
# CasADi builds expressions on shared, unlocked state, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Task:
    """Runs that share their parts, with all that a worker needs to step them together."""

    runs: list[Run]
    estimator: Any
    """A name, a path, `file.py:Class`, a `TrainedModel` or the user's object."""
    controller: Any = None
    """The user's object, in place of `controller.law`."""
    traced: tuple[int, ...] = ()
    """Which of `runs` keep their traces."""

    def files(self) -> set[Path]:
        """Return the plug-ins and models that it reads. Each run already carries its gait."""
        scenarios = [scenario_of(run) for run in self.runs]
        sources = {each.reference.source for each in scenarios}
        sources |= {law for each in scenarios for law in (each.controller.law, each.controller.prosthesis)}
        if isinstance(self.estimator, str):
            sources.add(self.estimator)
        return {path for source in sources for path in files_of(source)}


Work = Callable[[Task], Any]


class NamesFiles(Protocol):
    """What a worker is sent: a `Task`, or a training."""

    def files(self) -> Collection[Path]:
        """Return the user's files that it may read."""


@dataclass(frozen=True)
class Call:
    """A call of `work(task)`, whose result counts only if the files in `snapshot` are still unchanged after it."""

    work: Callable[[Any], Any]
    task: NamesFiles
    snapshot: Snapshot

    def __call__(self) -> Any:
        """Do the work in this process, where the snapshot is in use already."""
        result = self.work(self.task)
        self.snapshot.check()
        return result

    def __reduce__(self) -> tuple[Any, ...]:
        needed = self.snapshot.only(self.task.files())
        places = {path: needed.locate(path) for path in needed.files}
        contents = {path: place.read_bytes() for path, place in places.items() if place.is_file()}
        # Unpickling the user's objects imports their modules, so it must wait until those are in place.
        return partial, (_call_on_worker, needed, contents, cloudpickle.dumps((self.work, self.task)))


def _call_on_worker(sent: Snapshot, contents: dict[Path, bytes], pickled: bytes) -> Any:
    with _ONE_AT_A_TIME:
        snapshot = sent.with_copies(contents)
        snapshot.check()
        for folder, modules in snapshot.object_modules.items():
            make_importable(snapshot.locate(folder), list(map(snapshot.locate, modules)))
        with snapshot.in_use():
            work, task = cloudpickle.loads(pickled)
            return Call(work, task, snapshot)()


class RunSummary(TypedDict):
    """What is kept of one run, in a form that the journal can hold."""

    status: str
    engine: str
    """The engine that really ran it, or "" if the run failed before one started."""
    fell_back: bool
    """Whether that is the interpreter, in place of the compiled engine."""
    metrics: list[float]
    """The values, in the order of `METRICS`, then `OPTIONAL_METRICS`."""
    traces: dict[str, np.ndarray]
    """The fields of `Trace` as float32, one row a sample. Empty unless the run was traced."""


def batches_of(keys: Sequence[tuple[str, BatchIdentity]], seeds: Sequence[int]) -> list[list[int]]:
    """Group the rows that can be stepped together into batches of even size, whatever the number of workers."""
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


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Find the libraries' thread pools. That can take as long as a run, so it is repeated only after an import."""
    return ThreadpoolController()


@contextmanager
def exclusively() -> Iterator[None]:
    """Run the block as this process's only task and on one thread, since each core has a task of its own."""
    with _ONE_AT_A_TIME, _thread_pools(len(sys.modules)).limit(limits=1):
        yield


def run_task(task: Task) -> list[RunResult]:
    """Return each run's result, in order. The traces hold no sensor readings."""
    with exclusively():
        estimator = resolve_estimator(task.estimator)
        return run_together(task.runs, estimator, controller=task.controller, traced=task.traced, recorded=())


def summarise_task(task: Task) -> list[RunSummary]:
    """Run the task, and keep of each result what a table and traces.npz need."""
    summaries = []
    for run, result in zip(task.runs, run_task(task), strict=True):
        kept = fields(Trace) if len(result.traces.get("time_s", ())) else ()
        traces = {field.name: result.traces[field.name].astype(np.float32) for field in kept}
        metrics = [result.metrics.get(name, math.nan) for name in METRICS + OPTIONAL_METRICS]
        fell_back = result.engine == "interpreted" and run.settings.engine != "interpreted"
        summaries.append(
            RunSummary(
                status=result.status,
                engine=result.engine,
                fell_back=fell_back,
                metrics=metrics,
                traces=traces,
            )
        )
    return summaries
