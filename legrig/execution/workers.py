"""Where tasks run: in this process, on local processes, or on a Dask cluster."""

import gc
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import closing, contextmanager
from itertools import islice
from subprocess import DEVNULL
from typing import Any, TypeVar

import cloudpickle

from legrig.core.errors import InputError
from legrig.execution.fingerprint import code_digest

Key = TypeVar("Key")
AnyCall = Callable[[], Any]

MAX_JOBS = 1024
MAX_RESTARTS = 3
PATIENCE_S = 5
WAIT_FOR_WORKERS_S = 60
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class WorkersLostError(OSError):
    """Workers keep dying, or the cluster is gone."""


class Workers:
    """Makes calls one after another in this process. Its subclasses spread them over several."""

    def map(self, calls: Iterable[tuple[Key, AnyCall]]) -> Iterator[tuple[Key, Any]]:
        """Yield (key, call()) in any order. Calls are taken from the iterable only as needed."""
        for key, call in calls:
            yield key, call()

    def close(self) -> None:
        """Stop whatever is still running."""


class _Pool(Workers):
    """Several workers behind an executor. When one is lost, the unfinished calls are made again."""

    _count = 1
    _executor: Executor | None = None

    def _start(self) -> Executor:
        raise NotImplementedError

    def _recover_from(self, error: Exception) -> bool:
        """If `error` means a lost worker, get ready to go on, and say so."""
        raise NotImplementedError

    def _count_workers(self) -> None:
        """Called when nothing has finished for a while."""

    def map(self, calls: Iterable[tuple[Key, AnyCall]]) -> Iterator[tuple[Key, Any]]:
        waiting = iter(calls)
        unfinished: dict[Key, AnyCall] = {}
        for _ in range(MAX_RESTARTS + 1):
            try:
                yield from self._until_done(waiting, unfinished)
                return
            except Exception as error:
                if not self._recover_from(error):
                    raise
                last_loss = error
        cause = "The usual causes are too little memory, a plug-in that crashes, or a lost cluster"
        raise WorkersLostError(f"workers died {MAX_RESTARTS + 1} times. {cause}") from last_loss

    def _until_done(
        self, waiting: Iterator[tuple[Key, AnyCall]], unfinished: dict[Key, AnyCall]
    ) -> Iterator[tuple[Key, Any]]:
        """Keeps two calls a worker under way. They stay in `unfinished` until they have a result."""
        futures: dict[Future[Any], Key] = {}
        while True:
            unfinished.update(islice(waiting, max(0, 2 * self._count - len(unfinished))))
            if not unfinished:
                return
            self._executor = self._executor or self._start()
            for key, call in unfinished.items():
                if key not in futures.values():
                    futures[self._executor.submit(call)] = key
            done = wait(futures, PATIENCE_S, FIRST_COMPLETED).done
            if not done:
                self._count_workers()
            for future in done:
                result = future.result()
                key = futures.pop(future)
                del unfinished[key]
                yield key, result


def _follow_parent(parent_id: int) -> None:
    """The parent handles Ctrl-C. A worker left without one would block for ever on its next result."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(1)
        os._exit(1)

    gc.set_threshold(100_000)  # at Python's default, collecting takes a tenth of the time that imports do
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Processes(_Pool):
    def __init__(self, count: int) -> None:
        self._count = count

    def _start(self) -> Executor:
        # Unlike multiprocessing, loky can send classes made in a notebook and needs no `__main__` guard.
        from loky import ProcessPoolExecutor

        parent = (os.getpid(),)
        return ProcessPoolExecutor(self._count, initializer=_follow_parent, initargs=parent, env=_ONE_THREAD)

    def _recover_from(self, error: Exception) -> bool:
        self.close()
        return isinstance(error, BrokenExecutor)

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
            problem = f"no Dask scheduler answers ({error})"
            raise InputError(f"--scheduler {address}: {problem}. Check the address.") from None
        try:
            self._count_workers()
            if set(self._client.run(code_digest).values()) != {code_digest()}:
                raise ImportError("their code differs")
        except (ImportError, WorkersLostError) as error:
            self.close()
            problem = f"the cluster has no worker that runs this same legrig ({error})"
            raise InputError(f"--scheduler {address}: {problem}. Install it on each machine.") from None

    def _count_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
        except TimeoutError:
            raise WorkersLostError(f"the cluster has had no worker for {WAIT_FOR_WORKERS_S} s") from None
        self._count = max(1, sum(self._client.nthreads().values()))

    def _start(self) -> Executor:
        return self._client.get_executor(pure=False)

    def _recover_from(self, error: Exception) -> bool:
        """The scheduler replaces workers itself."""
        from distributed import KilledWorker

        return isinstance(error, KilledWorker | CancelledError) or self._client.status != "running"

    def close(self) -> None:
        self._client.close()


def available_cores() -> int:
    """Return the number of cores within this process's affinity and its container's quota."""
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def meanwhile(call: AnyCall) -> Iterator[None]:
    """Begin a call on a spare core, and stop it with the block. Nothing comes back, so it suits filling the cache."""
    if available_cores() == 1:
        yield
        return
    command = [
        sys.executable,
        "-P",
        "-c",
        "import gc, pickle, sys; gc.disable(); pickle.load(sys.stdin.buffer)()",
    ]
    with tempfile.TemporaryFile() as pickled:
        cloudpickle.dump(call, pickled)
        pickled.seek(0)
        with subprocess.Popen(command, stdin=pickled, stdout=DEVNULL, stderr=DEVNULL) as helper:
            try:
                yield
            finally:
                helper.kill()


def check_jobs(jobs: int | None) -> None:
    """Refuse a `--jobs` that is out of range."""
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        fix = f"give a number from 1 to {MAX_JOBS}, or leave it out to use every core"
        raise InputError(f"--jobs {jobs}: {fix}.")


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None = None, tasks: int = MAX_JOBS) -> Iterator[Workers]:
    """Start `jobs` processes (by default one for each core, and at most `tasks`), or join a Dask cluster."""
    check_jobs(jobs)
    count = min(jobs or available_cores(), tasks) if tasks > 1 else 1
    local = _Processes(count) if count > 1 else Workers()
    with closing(_Cluster(scheduler) if scheduler else local) as workers:
        yield workers
