"""Runs independent tasks, on local threads or on a Dask cluster, and reports progress."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from surveyspec.errors import refuse

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]  # what is being done, tasks done, tasks in all

_MOST_THREADS = 8


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Sequence[Task], title: str
    ) -> Iterator[Result]:
        """`work(shared, task)` for each task, in the tasks' order wherever they ran."""
        run = self._on_cluster if self.scheduler else self._on_threads
        with closing(run(work, shared, tasks)) as results:
            for done, result in enumerate(results, 1):
                if self.progress:
                    self.progress(title, done, len(tasks))
                yield result

    def _on_threads(self, work: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any]) -> Any:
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
        except ImportError:
            raise refuse(
                "A scheduler was named, but Dask is not installed.",
                'Install the extra from the surveyspec checkout: pip install ".[dask]"',
            ) from None
        try:
            client = Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise refuse(
                f"No Dask scheduler answers at {self.scheduler} ({error}).",
                "Start one with `dask scheduler`, and give the address that it prints.",
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=60)
                # As a task, not scattered: the scheduler can then hand it out again when a worker dies.
                handle = client.compute(dask.delayed(shared, traverse=False))
                futures = deque(client.submit(work, handle, task, pure=False) for task in tasks)
                while futures:
                    yield futures.popleft().result()
            except (KilledWorker, TimeoutError) as error:
                raise refuse(
                    f"The cluster at {self.scheduler} could not do the work: {error}",
                    "See that its workers are running, have enough memory and have surveyspec installed.",
                ) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
