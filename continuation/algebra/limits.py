"""Run exact algebra in a process of its own: compiled polynomial arithmetic cannot be interrupted in this one."""

import contextlib
import faulthandler
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar

from continuation.children import child_environment
from continuation.errors import ComputationError, ContinuationError, InputError
from continuation.interrupts import undone_on_interrupt
from continuation.model.model import Model
from continuation.tolerances import TIME_LIMIT

T = TypeVar("T")

USUAL_SHARE = 13.0  # seconds of it, for algebra without which there is still an answer
MEMORY_LIMIT = 3 * 2**30  # bytes
LONGEST_CAUSE = 200  # characters
_TIMED_OUT = "Timeout ("  # how faulthandler begins its report


class TimeLimitError(ComputationError):
    """The algebra was stopped."""


def check_limit(seconds: float) -> None:
    if not 0 < seconds < 1e6:
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}.")


def share_of(seconds: float) -> float:
    """How long to try before settling for less. Whoever raises the limit above the default has all of it."""
    check_limit(seconds)
    return seconds if seconds > TIME_LIMIT else min(seconds, USUAL_SHARE)


def longer_than(seconds: float) -> str:
    """Advice for algebra that did not finish in its `share_of` the limit."""
    if seconds < USUAL_SHARE or seconds > TIME_LIMIT:
        return "A larger --time-limit tries for longer."
    return f"A --time-limit above {TIME_LIMIT:g} s tries for all of that time."


def within(seconds: float, function: Callable[..., T], model: Model, *arguments: Any, symbolic: bool = False) -> T:
    """Return `function(model, *arguments)`, or raise ComputationError once the time or the memory is used up.

    `symbolic` says that the user could keep fewer parameters as symbols.
    """
    with Job(seconds, _once, model, function, *arguments, symbolic=symbolic) as job:
        return job.results()[0]


class Job:
    """A generator that runs in another process from now on, while this one does other work."""

    def __init__(
        self,
        seconds: float,
        generator: Callable[..., Iterator[Any]],
        model: Model,
        *arguments: Any,
        symbolic: bool = False,
    ) -> None:
        check_limit(seconds)
        self._name, self._seconds, self._symbolic = model.name, seconds, symbolic
        self._deadline, self._request = time.monotonic() + seconds, pickle.dumps((generator, (model, *arguments)))
        self.shortfall = ""  # if the results are not all there, why: "did not finish in 5 s"
        self.is_late = False  # whether that was for lack of time

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            request, self._output, self._errors = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(3))
            request.write(self._request)
            request.seek(0)
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(float(self._seconds))],
                stdin=request,
                stdout=self._output,
                stderr=self._errors,
                env=child_environment(),
            )
            stack.enter_context(undone_on_interrupt(self._process.kill))
            self._files = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._files.close()

    def results(self) -> list[Any]:
        """What it has yielded by its end or by the time limit. It is an error if that is nothing."""
        try:
            status: int | None = self._process.wait(max(self._deadline - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
            status = None
        found = self._read()
        if found and isinstance(found[-1], ContinuationError):
            raise found[-1]
        self._errors.seek(0)
        errors = self._errors.read().decode(errors="replace")
        if status is None or _TIMED_OUT in errors:
            self.shortfall, self.is_late = f"did not finish in {self._seconds:g} s", True
        elif status:
            cause = errors.strip().rpartition("\n")[2][:LONGEST_CAUSE]
            self.shortfall = f"failed ({cause or 'out of memory'})"
        if found or status == 0:
            return found
        if not self.is_late:
            raise ComputationError(f"{self._name}: the exact algebra {self.shortfall}.")
        cure = "Keep fewer parameters symbolic, or raise" if self._symbolic else "Raise"
        raise TimeLimitError(
            f"{self._name}: the exact algebra passed its time limit of {self._seconds:g} s. "
            f"{cure} the limit with --time-limit."
        )

    def _read(self) -> list[Any]:
        found = []
        self._output.seek(0)
        with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last may be cut short
            while True:
                found.append(pickle.load(self._output))
        return found


def finished(job: Job) -> list[Any]:
    """A job's results, of which there may be none."""
    try:
        return job.results()
    except ComputationError:
        return []


def _once(model: Model, function: Callable[..., T], *arguments: Any) -> Iterator[T]:
    yield function(model, *arguments)


def _serve(seconds: float) -> None:
    """Keep the limits here too, as the parent may be killed. faulthandler's timer needs no turn of the interpreter."""
    faulthandler.dump_traceback_later(seconds, exit=True)
    generator, arguments = pickle.load(sys.stdin.buffer)
    sys.set_int_max_str_digits(0)
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_LIMIT, MEMORY_LIMIT))
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as output:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # FLINT prints there when it runs out of memory
        try:
            for outcome in generator(*arguments):
                output.write(pickle.dumps(outcome))
                output.flush()
        except ContinuationError as error:
            pickle.dump(error, output)


if __name__ == "__main__":
    _serve(float(sys.argv[1]))
