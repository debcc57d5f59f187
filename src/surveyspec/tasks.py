"""Runs independent tasks, on local threads or on a Dask cluster, and reports progress."""

import logging
import os
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar
from uuid import uuid4

from surveyspec.errors import refuse

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]  # what is being done, tasks done, tasks in all

_MOST_THREADS = 8
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60  # to wait when the cluster has none


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task], title: str
    ) -> Iterator[Result]:
        """`work(shared, task)` for each task, in the tasks' order wherever they ran."""
        run = self._on_cluster if self.scheduler and tasks else self._on_threads
        with closing(run(work, shared, tasks)) as results:
            for done, result in enumerate(results, 1):
                if self.progress:
                    self.progress(title, done, len(tasks))
                yield result

    def _on_threads(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]) -> Any:
        _keep_freed_memory()
        workers = min(self.workers or min(_cores(), _MOST_THREADS), len(tasks))
        if workers <= 1:
            yield from (work(shared, task) for task in tasks)
            return
        pool = ThreadPoolExecutor(workers)
        try:
            # A short queue keeps memory flat and lets Ctrl-C stop at once.
            queue: deque[Future[Any]] = deque()
            for task in tasks:
                queue.append(pool.submit(work, shared, task))
                if len(queue) > 2 * workers:
                    yield queue.popleft().result()
            while queue:
                yield queue.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _on_cluster(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]) -> Any:
        try:
            import dask
            from distributed import Client, KilledWorker
            from distributed.utils import silence_logging_cmgr
        except ImportError:
            raise refuse(
                "A scheduler was named, but Dask is not installed.",
                'Install the extra from the surveyspec checkout: pip install ".[dask]"',
            ) from None
        try:
            client = Client(self.scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise refuse(
                f"No Dask scheduler answers at {self.scheduler} ({error}).",
                "Start one with `dask scheduler`, and give the address that it prints.",
            ) from None
        # When its scheduler goes away, the client logs a traceback beside the error that it raises.
        with silence_logging_cmgr(logging.CRITICAL), client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                # As a task, not scattered: the scheduler can then hand it out again when a worker dies.
                handle = client.compute(dask.delayed(shared, name=f"surveyspec-{uuid4().hex}", traverse=False))
                futures = deque(
                    client.map(
                        partial(_on_worker, _version(), work),
                        [handle] * len(tasks),
                        tasks,
                        pure=False,
                        key=work.__name__ + "-" + uuid4().hex,
                    )
                )
                while futures:
                    yield _awaited(client, futures.popleft())
            except (KilledWorker, CancelledError, OSError, ImportError) as error:
                raise refuse(
                    f"The cluster at {self.scheduler} could not do the work: {error}",
                    "See that its scheduler and workers are running, have enough memory and have surveyspec installed.",
                ) from None


def _awaited(client: Any, future: Any) -> Any:
    """A task may take as long as it likes, but not a wait for a worker to run it."""
    while True:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if future.status == "error":
                raise
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)


def _on_worker(wanted: str, work: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
    if _version() != wanted:
        cause = f"A worker of the cluster has surveyspec {_version()}, and this machine has {wanted}."
        raise refuse(cause, "Install the same version everywhere, and start the workers again.")
    _keep_freed_memory()
    return work(shared, task)


@cache
def _version() -> str:
    from importlib.metadata import version

    return version("surveyspec")


@cache
def _keep_freed_memory() -> None:
    """glibc hands a task's arrays back to the system, and faulting them in again can take most of the time.

    These are the limits that it would grow to by itself, were they not pinned low in a Dask worker.
    """
    if sys.platform == "linux":
        import ctypes

        if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
            set_option(_M_MMAP_THRESHOLD, 2**25)
            set_option(_M_TRIM_THRESHOLD, 2**26)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
