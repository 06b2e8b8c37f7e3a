"""Run independent pieces of work side by side. Kernels release the GIL, so threads are enough.

No result depends on the number of threads: each piece has its own workspace, and results are kept in order.
"""

import contextlib
import contextvars
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from continuation import deadlines, progress

T = TypeVar("T")
R = TypeVar("R")

MOST_THREADS = 8
_is_alone = contextvars.ContextVar("is_alone", default=False)
_calls: contextvars.ContextVar[tuple["_Call", ...]] = contextvars.ContextVar("calls", default=())  # outermost first


@contextlib.contextmanager
def alone(is_wanted: bool) -> Iterator[None]:
    """Keep the work in this thread, as for SuperLU, whose memory belongs to the thread that called it."""
    token = _is_alone.set(is_wanted or _is_alone.get())
    try:
        yield
    finally:
        _is_alone.reset(token)


def thread_count() -> int:
    return 1 if _is_alone.get() else processors()


def processors(most: int = MOST_THREADS) -> int:
    """How many this process may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else most
    return min(most, allowed, os.cpu_count() or 1)


def shares(count: int, least: float) -> list[slice]:
    """`range(count)` in a run for each thread, where that leaves each at least so many."""
    parts = max(1, min(thread_count(), count, int(count / least))) if count >= 2 * least else 1
    return [slice(*pair) for pair in itertools.pairwise(count * k // parts for k in range(parts + 1))]


def each(work: Callable[[T], R], items: Iterable[T], noun: str = "") -> list[R]:
    """The work on each item, in order. The calling thread does all that no other has begun, so calls may nest.

    Progress counts the items, by their `noun`; or without one, if they are more than a share for each thread.
    """
    items = list(items)
    stop_if_abandoned()
    if not (progress.is_heard() and (noun or len(items) > thread_count())):
        return _shared(work, items)
    with progress.tally(len(items), noun or "parts") as advance:

        def counted(item: T) -> R:
            outcome = work(item)
            advance(1)
            return outcome

        return _shared(counted, items)


def _shared(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    if len(items) < 2 or (threads := thread_count()) < 2:
        return [work(item) for item in items]
    call = _Call()
    token = _calls.set((*_calls.get(), call))
    try:
        tasks = [_Task(functools.partial(work, item)) for item in items]
        _crew(threads - 1, os.getpid()).finish(tasks, call)
        return [task.future.result() for task in tasks]
    except BaseException:  # Ctrl-C among them, which only the main thread hears
        call.is_abandoned = True
        raise
    finally:
        _calls.reset(token)


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """The result of each job. The longest should come first."""
    return each(lambda job: job(), jobs)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, so that it ends when whoever waited for it has failed, or its time is up."""
    deadlines.check()
    stop_if_cancelled()


def stop_if_cancelled() -> None:
    """The same but for the time, which work that ends by itself asks `deadlines.is_up` about."""
    if any(call.is_abandoned for call in _calls.get()):
        raise CancelledError


class _Call:
    is_abandoned = False


class _Task:
    def __init__(self, job: Callable[[], Any]) -> None:
        self._job, self._context, self.calls = job, contextvars.copy_context(), _calls.get()
        self.future: Future[Any] = Future()

    def run(self) -> None:
        try:
            self._context.run(stop_if_abandoned)
            self.future.set_result(self._context.run(self._job))
        except BaseException as error:
            self.future.set_exception(error)
            if isinstance(error, KeyboardInterrupt):
                raise


class _Crew:
    """Threads that take the oldest task. A caller that waits takes those of its own call, and of calls within it."""

    def __init__(self, workers: int) -> None:
        self._waiting, self._change = list[_Task](), threading.Condition()
        for _ in range(workers):
            threading.Thread(target=self._work, args=(lambda: False, None), name="continuation", daemon=True).start()

    def finish(self, tasks: Sequence[_Task], call: _Call) -> None:
        with self._change:
            self._waiting += tasks[1:]
            self._change.notify_all()
        tasks[0].run()
        if not isinstance(tasks[0].future.exception(), deadlines.OutOfTime):  # then the others must end first
            tasks[0].future.result()
        self._work(lambda: all(task.future.done() for task in tasks), call)

    def _work(self, is_finished: Callable[[], bool], call: _Call | None) -> None:
        while True:
            with self._change:
                while not (task := next((t for t in self._waiting if not call or call in t.calls), None)):
                    if is_finished():
                        return
                    self._change.wait()
                self._waiting.remove(task)
            try:
                task.run()
            finally:
                del task  # or an idle thread would keep its arrays alive
                with self._change:
                    self._change.notify_all()


@functools.cache
def _crew(workers: int, process: int) -> _Crew:
    """A forked process inherits no threads, so each has a crew of its own."""
    return _Crew(workers)
