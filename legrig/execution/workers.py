"""Where tasks run: in this process, on local processes, or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from legrig.core.errors import InputError
from legrig.execution.fingerprint import code_digest

Key = TypeVar("Key")
Result = TypeVar("Result")

MAX_JOBS = 1024
MAX_RESTARTS = 3
PATIENCE_S, WAIT_FOR_WORKERS_S = 5, 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkersLostError(OSError):
    """Workers keep dying, or the cluster is gone."""


class Workers:
    """One worker: this process."""

    def map(
        self, function: Callable[[Any], Result], tasks: Iterable[tuple[Key, Any]]
    ) -> Iterator[tuple[Key, Result]]:
        """Yield (key, function(task)) in any order. Tasks are taken from the iterable only as needed."""
        for key, task in tasks:
            yield key, function(task)

    def close(self) -> None:
        pass


class _Pool(Workers):
    def __init__(self, count: int) -> None:
        self._count = count
        self._executor: Executor | None = None

    def _start(self) -> Executor:
        raise NotImplementedError

    def _is_lost_worker(self, error: BaseException) -> bool:
        return isinstance(error, BrokenExecutor)

    def _count_workers(self) -> None:
        """Called when nothing has finished for a while."""

    def _recover(self) -> None:
        self.close()

    def map(
        self, function: Callable[[Any], Result], tasks: Iterable[tuple[Key, Any]]
    ) -> Iterator[tuple[Key, Result]]:
        waiting, losses = enumerate(tasks), 0
        unfinished: dict[int, tuple[Key, Any]] = {}
        futures: dict[Future[Result], int] = {}
        while True:
            unfinished.update(islice(waiting, max(0, 2 * self._count - len(unfinished))))
            if not unfinished:
                return
            try:
                self._executor = self._executor or self._start()
                for number in sorted(unfinished.keys() - futures.values()):
                    futures[self._executor.submit(function, unfinished[number][1])] = number
                if not (done := wait(futures, PATIENCE_S, FIRST_COMPLETED).done):
                    self._count_workers()
                for future in done:
                    result = future.result()
                    yield unfinished.pop(futures.pop(future))[0], result
            except Exception as error:
                if not self._is_lost_worker(error):
                    raise
                if (losses := losses + 1) > MAX_RESTARTS:
                    cause = "from lack of memory, a crashing plug-in or a lost cluster"
                    raise WorkersLostError(f"workers were lost {losses} times, perhaps {cause}") from error
                futures.clear()
                self._recover()


def _follow_parent(parent_id: int) -> None:
    """The parent handles Ctrl-C. A worker left without one would block for ever on its next result."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Processes(_Pool):
    def _start(self) -> Executor:
        # Unlike multiprocessing, loky can send classes made in a notebook and needs no `__main__` guard.
        from loky import ProcessPoolExecutor

        executor: Executor = ProcessPoolExecutor(
            self._count, initializer=_follow_parent, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        return executor

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)  # type: ignore[call-arg]
        self._executor = None


class _Cluster(_Pool):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install legrig's `cluster` extra.") from None
        try:
            self._client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers ({error}). Check the address."
            ) from None
        try:
            super().__init__(1)
            self._count_workers()
            if set(self._client.run(code_digest).values()) != {code_digest()}:
                raise ImportError("their code differs")
        except (ImportError, WorkersLostError) as error:
            self.close()
            raise InputError(
                f"--scheduler {address}: it needs workers with this same legrig ({error})."
            ) from None

    def _count_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
        except TimeoutError:
            raise WorkersLostError(f"the cluster has had no worker for {WAIT_FOR_WORKERS_S} s") from None
        self._count = max(1, sum(self._client.nthreads().values()))

    def _start(self) -> Executor:
        executor: Executor = self._client.get_executor(pure=False)
        return executor

    def _is_lost_worker(self, error: BaseException) -> bool:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        return isinstance(error, KilledWorker | CancelledError) or self._client.status != "running"

    def _recover(self) -> None:
        """The scheduler replaces workers itself."""

    def close(self) -> None:
        self._client.close()


def available_cores() -> int:
    from loky import cpu_count

    return int(cpu_count())  # within this process's affinity and container quota


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(
            f"--jobs {jobs}: give a number from 1 to {MAX_JOBS}, or leave it out to use every core."
        )


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None = None, tasks: int = MAX_JOBS) -> Iterator[Workers]:
    """`jobs=None` uses every core. No more processes start than there are `tasks`."""
    check_jobs(jobs)
    count = min(jobs or available_cores(), tasks)
    workers = _Cluster(scheduler) if scheduler else _Processes(count) if count > 1 else Workers()
    try:
        yield workers
    finally:
        workers.close()
