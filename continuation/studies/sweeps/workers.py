"""Run jobs on local threads or on a Dask cluster, with only a few in hand at a time.

A cluster is checked for our version, and watched for its loss.
"""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from continuation import deadlines, progress
from continuation.errors import ComputationError, ContinuationError, InputError, missing_extra
from continuation.threads import processors
from continuation.version import build

T = TypeVar("T")
Jobs = Iterable[tuple[int, tuple[Any, ...]]]  # a number, and the function's arguments
MOST_THREADS = 16  # chunks are long and independent, so they gain from more threads than a diagram does
PATIENCE = 10  # seconds to wait for an answer from a scheduler
RESUME = "Finished chunks are kept, and the same command resumes the sweep."


def run_jobs(
    function: Callable[..., T], jobs: Jobs, scheduler: str | None, patience: float
) -> Generator[tuple[int, T], None, None]:
    """Yield each job's number and result as it finishes. On threads, `function` also gets the event `stop`.

    A cluster may be without workers for `patience` seconds.
    """
    if scheduler is None:
        count, stop = processors(MOST_THREADS), threading.Event()
        with ThreadPoolExecutor(count) as threads:
            try:
                yield from _feed(threads.submit, deadlines.carried(function), jobs, lambda: count, stop=stop)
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
        deadlines.check()
        for number, arguments in itertools.islice(waiting, max(2 * workers() + 1 - len(running), 0)):
            running[submit(function, *arguments, **options)] = number
        if not running:
            return
        for future in wait(running, timeout=deadlines.TICK, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


class Cluster:
    def __init__(self, client: Any, address: str, wait: float) -> None:
        self._client, self._address, self._wait = client, address, wait
        self._checked: set[str] = set()
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._executor.submit(_run_as, build(), function, *arguments)

    def threads(self) -> int:
        """How many the workers have. With none, wait for one to join."""
        deadline, is_told = time.monotonic() + self._wait, False
        while not (workers := self._workers()):
            deadlines.check()
            text = f"The cluster has no workers. Waiting up to {self._wait:g} s for one"
            if time.monotonic() > deadline:
                cure = "Start some, or wait longer with --wait."
                raise ComputationError(f"{self._address}: no workers for {self._wait:g} s. {cure} {RESUME}")
            if not is_told:
                progress.mention(f"{text}.")
            with progress.stage(text):
                is_told = True
                time.sleep(0.25)
        if fresh := workers.keys() - self._checked:
            self._check(sorted(fresh))
        return int(sum(workers.values()))

    def _workers(self) -> Any:
        """Each one's number of threads, by its address."""
        if self._client.status != "running" or self._client.scheduler is None:
            raise ConnectionError
        return self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE)

    def _check(self, workers: list[str]) -> None:
        def their_build() -> str:  # a closure is sent whole, so a worker with any version, or none, can run it
            import importlib.util

            if importlib.util.find_spec("continuation") is None:
                return "no copy"
            if importlib.util.find_spec("continuation.version") is None:
                return "version 0.1.0"
            return f"version {importlib.import_module('continuation.version').build()}"

        for worker, theirs in self._client.run(their_build, workers=workers, on_error="ignore").items():
            if theirs != f"version {build()}":
                raise _mismatch(f"{self._address}: the worker {worker}", theirs, build())
        self._checked.update(workers)


def _mismatch(worker: str, theirs: str, ours: str) -> ComputationError:
    return ComputationError(
        f"{worker} has {theirs} of this package, and the sweep runs version {ours}. Install the same on both. {RESUME}"
    )


def _run_as(wanted: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """A worker can join, and take a job, between two checks."""
    if build() != wanted:
        raise _mismatch("A worker", f"version {build()}", wanted)
    return function(*arguments)


@contextmanager
def connected(address: str, wait: float) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("a Dask cluster", "cluster") from None
    with _quiet():
        try:
            client = Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there ({error}).") from None
        cluster = Cluster(client, address, wait)
        try:
            yield cluster
        except ContinuationError:
            raise
        except (Exception, CancelledError) as error:  # whatever a worker or the connection raised
            raise _explained(cluster, address, error) from None
        finally:
            with suppress(OSError, CancelledError):  # the scheduler may have gone
                client.close(timeout=2)


def _explained(cluster: Cluster, address: str, error: BaseException) -> ContinuationError:
    try:
        if not isinstance(error, TimeoutError):
            cluster.threads()
            return ComputationError(f"{address}: the cluster failed ({error!r:.300}). {RESUME}")
    except ContinuationError as cause:
        return cause
    except (OSError, CancelledError):
        pass
    return ComputationError(f"{address}: the connection to the scheduler was lost. {RESUME}")


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each part of itself that notices a failure. We give one message."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
