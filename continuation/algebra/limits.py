"""Run exact algebra in a process of its own: compiled polynomial arithmetic cannot be interrupted in this one."""

import contextlib
import faulthandler
import math
import pickle
import queue
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Self, TypeVar

from continuation import deadlines
from continuation.children import Child, Ending
from continuation.deadlines import ProcessorSeconds
from continuation.errors import ComputationError, ContinuationError
from continuation.model.model import Model
from continuation.tolerances import TIME_LIMIT

T = TypeVar("T")

USUAL_SHARE = 13.0  # seconds of it, for algebra without which there is still an answer
MEMORY_LIMIT = 3 * 2**30  # bytes
LONGEST_CAUSE = 200  # characters
LONGEST_TIMER = 1e6  # seconds; a longer one may overflow
_PROCESSOR_SIGNAL = getattr(signal, "SIGPROF", None)  # where there is none, as on Windows, the wall clock must do
_TIMED_OUT = "Timeout ("  # how faulthandler begins its report
_idle: ContextVar[list[Child] | None] = ContextVar("idle", default=None)  # processes that wait for a job


class TimeLimitError(ComputationError):
    """The algebra was stopped."""

    def __init__(self, message: str, shortfall: str = "") -> None:
        super().__init__(message)
        self.shortfall = shortfall  # such as "passed its time limit of 5 s"


def allowance(time_limit: float | None, usual: ProcessorSeconds) -> float:
    """For the algebra: a user's limit, or else the built-in one."""
    deadlines.check_seconds(time_limit)
    return usual if time_limit is None else time_limit


def share_of(seconds: float, fraction: float = 1.0) -> float:
    """How long to try before settling for less. Whoever raises the limit above the default has all of it."""
    share = fraction * (seconds if seconds > TIME_LIMIT else min(seconds, USUAL_SHARE))
    return ProcessorSeconds(share) if isinstance(seconds, ProcessorSeconds) else share


def longer_than(seconds: float) -> str:
    """Advice for algebra that did not finish in its `share_of` the limit."""
    if seconds < USUAL_SHARE or seconds > TIME_LIMIT:
        return "A larger --time-limit tries for longer."
    return f"A --time-limit above {TIME_LIMIT:g} s tries for all of that time."


def within(seconds: float, function: Callable[..., T], model: Model, *arguments: Any, symbolic: bool = False) -> T:
    """Return `function(model, *arguments)`, or raise ComputationError once the time or the memory is used up.

    `symbolic` says that the user could keep fewer parameters as symbols.
    """
    with Job(seconds, once, model, function, *arguments, symbolic=symbolic) as job:
        return job.results()[0]


class Job:
    """A generator that runs in another process from now on, while this one does other work.

    Its `seconds` are those of the wall clock, unless they are `ProcessorSeconds`, which that process counts itself.
    """

    def __init__(
        self,
        seconds: float,
        generator: Callable[..., Iterator[Any]],
        model: Model,
        *arguments: Any,
        symbolic: bool = False,
    ) -> None:
        self._name, self._seconds, self._symbolic = model.name, seconds, symbolic
        self._is_by_processor = isinstance(seconds, ProcessorSeconds) and _PROCESSOR_SIGNAL is not None
        self._deadline = time.monotonic() + (math.inf if self._is_by_processor else seconds)
        self._request = pickle.dumps((generator, (model, *arguments)))
        self.shortfall = ""  # if the results are not all there, why: "did not finish in 5 s"
        self.is_late = False  # whether that was for lack of time

    def __enter__(self) -> Self:
        self._idle, self._is_finished = _idle.get(), False
        try:
            self._child = (self._idle or []).pop()
        except IndexError:
            self._child = Child()
        self._child.start(_limited, min(float(self._seconds), LONGEST_TIMER), self._is_by_processor, self._request)
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_finished and self._idle is not None:
            self._idle.append(self._child)
        else:
            self._child.close()

    def results(self) -> list[Any]:
        """What it has yielded by its end or by the time limit. It is an error if that is nothing."""
        found, status = self._wait()
        if found and isinstance(found[-1], ContinuationError):
            raise found[-1]
        errors = self._child.errors() if status else ""
        is_interrupted = status is None and deadlines.is_interrupted()
        if status is None or _TIMED_OUT in errors or -status == _PROCESSOR_SIGNAL:
            self.is_late = True
            self.shortfall = "was interrupted" if is_interrupted else f"did not finish in {self._seconds:g} s"
        elif status:
            cause = errors.strip().rpartition("\n")[2][:LONGEST_CAUSE]
            self.shortfall = f"failed ({cause or 'out of memory'})"
        if found or status == 0:
            return found
        if not self.is_late:
            raise ComputationError(f"{self._name}: the exact algebra {self.shortfall}.")
        cure = "Keep fewer parameters symbolic, or raise" if self._symbolic else "Raise"
        shortfall = self.shortfall if is_interrupted else f"passed its time limit of {self._seconds:g} s"
        raise TimeLimitError(
            f"{self._name}: the exact algebra {shortfall}. {cure} the limit with --time-limit.", shortfall
        )

    def _wait(self) -> tuple[list[Any], int | None]:
        """What it yielded; and 0 if that is all, or the status with which it died, or None if it had to be stopped."""
        found, is_stopped = list[Any](), False
        while True:
            try:
                answer = self._child.answers.get(timeout=deadlines.TICK)
            except queue.Empty:
                pass
            else:
                if answer is Ending.FINISHED:
                    self._is_finished = not is_stopped
                    return found, 0
                if answer is Ending.DIED:
                    return found, None if is_stopped else self._child.process.wait() or 1
                found.append(answer)
            deadlines.check()
            if is_stopped := is_stopped or time.monotonic() > self._deadline or deadlines.is_interrupted():
                self._child.process.kill()


@contextlib.contextmanager
def reusing_processes() -> Iterator[None]:
    """Keep the process of each finished job for the next, which is then spared the imports."""
    token = _idle.set(idle := [Child(__name__, "flint")])
    try:
        yield
    finally:
        _idle.reset(token)
        for child in idle:
            child.close()


def finished(job: Job) -> list[Any]:
    """A job's results, of which there may be none."""
    try:
        return job.results()
    except ComputationError:
        return []


def once(model: Model, function: Callable[..., T], *arguments: Any) -> Iterator[T]:
    """A function as the generator of a `Job`."""
    yield function(model, *arguments)


def _limited(seconds: float, is_by_processor: bool, request: bytes) -> Iterator[Any]:
    """The child keeps the limits too, as its parent may be killed. Neither timer needs a turn of the interpreter."""
    if is_by_processor:
        signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process
        signal.setitimer(signal.ITIMER_PROF, seconds)
    else:
        faulthandler.dump_traceback_later(seconds, exit=True)
    sys.set_int_max_str_digits(0)
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT, MEMORY_LIMIT))
    generator, arguments = pickle.loads(request)
    try:
        yield from generator(*arguments)
    except ContinuationError as error:
        yield error
    if is_by_processor:
        signal.setitimer(signal.ITIMER_PROF, 0)
    else:
        faulthandler.cancel_dump_traceback_later()
