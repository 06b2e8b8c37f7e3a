"""Run jobs on local threads or on a Dask cluster, with only a few in hand at a time."""

import itertools
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from continuation.studies.sweeps.cluster import connected

T = TypeVar("T")
Jobs = Iterable[tuple[int, tuple[Any, ...]]]  # a number, and the function's arguments


def run_jobs(
    function: Callable[..., T], jobs: Jobs, scheduler: str | None, patience: float
) -> Generator[tuple[int, T], None, None]:
    """Yield each job's number and result as it finishes. On threads, `function` also gets the event `stop`.

    A cluster may be without workers for `patience` seconds.
    """
    if scheduler is None:
        count, stop = min(16, os.cpu_count() or 1), threading.Event()
        with ThreadPoolExecutor(count) as threads:
            try:
                yield from _feed(threads.submit, function, jobs, lambda: count, stop=stop)
            finally:
                stop.set()
        return
    with connected(scheduler, patience) as cluster:
        yield from _feed(cluster.submit, function, jobs, cluster.threads)


def _feed(
    submit: Callable[..., Future[T]], function: Callable[..., T], jobs: Jobs, workers: Callable[[], int], **options: Any
) -> Iterator[tuple[int, T]]:
    waiting = iter(jobs)
    running: dict[Future[T], int] = {}
    while True:
        for number, arguments in itertools.islice(waiting, max(2 * workers() + 1 - len(running), 0)):
            running[submit(function, *arguments, **options)] = number
        if not running:
            return
        for future in wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
