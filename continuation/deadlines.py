"""Time limits and Ctrl-C: one deadline, which long work checks, and stages that keep what they finished.

    limit = TimeLimit(seconds)
    found = limit.run(Part.BRANCHES, job)  # None if it was cut short
    result = result.under(limit)  # incomplete, if any part was

Only work within `run` can be cut short, by `OutOfTime`. What lies between two runs makes a result of what there is, and
must be quick. A limit absorbs only its own end. So an analysis within another one has a whole result or none, and
nothing is ever concluded from a part.
"""

import contextlib
import math
import numbers
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, TypeVar

from continuation.errors import ContinuationError, InputError

T = TypeVar("T")

TICK = 0.05  # seconds between two looks at the deadline, by whatever waits


class Part(StrEnum):
    """What a result may lack. Each equals the string that the JSON holds."""

    EVERYTHING = "everything"
    EQUILIBRIA = "equilibria"
    BRANCHES = "branches"
    CYCLES = "cycles"
    ORBIT_DIAGRAM = "orbit diagram"
    CURVES = "curves"
    LABELS = "labels"
    CONTOURS = "contours"
    PORTRAITS = "portraits"
    NEAREST_BORDER = "nearest border"
    SHEETS = "sheets"
    ONSETS = "onsets"
    ONSET_CURVE = "onset curve"
    ERADICATION = "eradication threshold"
    BASINS = "basins"
    THRESHOLDS = "thresholds"
    MAP = "map"
    RUNS = "runs"
    SCENARIOS = "scenarios"
    STARTS = "starts"
    PROFILES = "profiles"
    DRAWS = "draws"
    BAND = "band"
    SAMPLES = "samples"
    ELASTICITIES = "elasticities"
    EXACT_COUNTS = "exact counts"
    GROUPING = "grouping"
    SECTIONS = "other sections"


class OutOfTime(BaseException):
    """Like KeyboardInterrupt it is no Exception, so that nothing takes it for a failure of the work."""


class ProcessorSeconds(float):
    """A built-in limit. It counts the processor's time, so what is done within it does not depend on the load."""


class Interruption:
    """Ctrl-C, as a deadline that moves to now."""

    is_asked = False
    has_finished = False  # some part
    has_kept = False  # something of a part

    @property
    def is_worth_waiting_for(self) -> bool:
        """Whether there will soon be something to write. A compiler cannot be stopped."""
        return self.has_finished or (self.has_kept and not _WALL.is_stopped)


_active: ContextVar[tuple["TimeLimit", ...]] = ContextVar("limits", default=())  # outermost first
_interruption: ContextVar[Interruption | None] = ContextVar("interruption", default=None)


class TimeLimit:
    """The clock of one analysis, which starts now. `unfinished` lists the parts that it has cut short."""

    def __init__(self, seconds: float | None) -> None:
        if not isinstance(seconds, ProcessorSeconds):
            check_seconds(seconds)
        self.seconds, self.unfinished = math.inf if seconds is None else float(seconds), list[Part]()
        self._clock = _PROCESSOR if isinstance(seconds, ProcessorSeconds) else _WALL
        self._end = self._clock.read() + self.seconds
        self._interruption = None if _active.get() else _interruption.get()
        self.was_reached = False  # whether any work has been told so
        self._kind: Any = ()
        self._kept: list[Any] = []
        self._alarms: list[Callable[[], object]] = []

    @property
    def was_interrupted(self) -> bool:
        return bool(self._interruption and self._interruption.is_asked)

    def run(self, part: Part, job: Callable[[], T], keeping: Any = ()) -> T | None:
        """What the job returns, or None if time ran out before its end. `kept` then has what it left of some class."""
        self._kind, self._kept = keeping, []
        token = _active.set((*_active.get(), self))
        try:
            with contextlib.suppress(OutOfTime), self._watching():
                check()
                outcome = job()
        except ContinuationError:
            if not any(limit.was_reached for limit in _active.get()):  # or else it may come of a curve that was stopped
                raise
        finally:
            _active.reset(token)
        if any(outer.was_reached for outer in _active.get()):
            raise OutOfTime
        if self.was_reached:  # even if the job came to an end, it did so with curves that were stopped
            self.unfinished = list(dict.fromkeys([*self.unfinished, part]))
            return None
        if self._interruption:
            self._interruption.has_finished = True
        return outcome

    def left(self) -> float | None:
        """The seconds for an analysis that does part of this one's work, and keeps what it finishes."""
        return None if self.seconds == math.inf else max(float(f"{self._end - self._clock.read():.2g}"), TICK)

    def kept(self, kind: type[T]) -> list[T]:
        """What the last job gave to `keep`, in order."""
        return [item for item in self._kept if isinstance(item, kind)]

    def is_up(self) -> bool:
        """Whoever is told so may stop, and the part counts as unfinished."""
        if self.was_interrupted or (self.seconds < math.inf and self._clock.read() >= self._end):
            self.was_reached = True
        return self.was_reached

    def _keep(self, item: object) -> None:
        if isinstance(item, self._kind):
            self._kept.append(item)
            if self._interruption:
                self._interruption.has_kept = True

    @contextlib.contextmanager
    def _watching(self) -> Iterator[None]:
        if self.seconds == math.inf and not self._interruption:
            yield
            return
        done = threading.Event()

        def watch() -> None:
            while not done.wait(TICK):
                for ring in self._alarms.copy():
                    if self.is_up():
                        ring()

        watcher = threading.Thread(target=watch, name="deadline", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


def wall_limit(seconds: float | None) -> TimeLimit:
    """For the numerics beside some exact algebra: they are held to a user's limit, but not to the algebra's own."""
    return TimeLimit(None if isinstance(seconds, ProcessorSeconds) else seconds)


def check_seconds(seconds: object) -> None:
    is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
    if seconds is not None and not (is_number and seconds > 0):  # type: ignore[operator]
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}.")


def is_up() -> bool:
    """For work that can end by itself, with what it has. It must then say that it was stopped."""
    return any(limit.is_up() for limit in _active.get())


def is_interrupted() -> bool:
    return bool((interruption := _interruption.get()) and interruption.is_asked)


def check() -> None:
    if is_up():
        raise OutOfTime


def keep(item: T) -> T:
    """Offer what is finished, or is being filled, to the analysis that may be cut short. It must be usable as it is."""
    if limits := _active.get():
        limits[-1]._keep(item)
    return item


def carried(function: Callable[..., T]) -> Callable[..., T]:
    """The function under the present limits, for a thread that inherits no context. It gives a whole answer or none."""
    limits = _active.get()

    def limited(*arguments: Any, **options: Any) -> T:
        token = _active.set(limits)
        try:
            check()
            outcome = function(*arguments, **options)
        finally:
            _active.reset(token)
        if any(limit.was_reached for limit in limits):
            raise OutOfTime
        return outcome

    return limited


@contextlib.contextmanager
def alarm(ring: Callable[[], object]) -> Iterator[None]:
    """For a kernel, which cannot check: once time is up, another thread calls `ring` to make it return."""
    limits = _active.get()
    for limit in limits:
        limit._alarms.append(ring)
    try:
        yield
    finally:
        for limit in limits:
            limit._alarms.remove(ring)


@contextlib.contextmanager
def interruptible(interruption: Interruption | None) -> Iterator[None]:
    """The analyses that are called in here end when that is asked for."""
    token = _interruption.set(interruption)
    try:
        yield
    finally:
        _interruption.reset(token)


@contextlib.contextmanager
def unlimited() -> Iterator[None]:
    """For work on what is already finished, such as drawing it."""
    token = _active.set(())
    try:
        with interruptible(None):
            yield
    finally:
        _active.reset(token)


@contextlib.contextmanager
def uncounted() -> Iterator[None]:
    """Stop every clock, while code is compiled or loaded. A limit is about the model's work, on a first run too."""
    with _WALL.stopped(), _PROCESSOR.stopped():
        yield


class _Clock:
    def __init__(self, source: Callable[[], float]) -> None:
        self._source, self._lock = source, threading.Lock()
        self._stops, self._stopped_at, self._lost = 0, 0.0, 0.0

    @property
    def is_stopped(self) -> bool:
        return self._stops > 0

    def read(self) -> float:
        with self._lock:
            return (self._stopped_at if self._stops else self._source()) - self._lost

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        with self._lock:
            if not self._stops:
                self._stopped_at = self._source()
            self._stops += 1
        try:
            yield
        finally:
            with self._lock:
                self._stops -= 1
                if not self._stops:
                    self._lost += self._source() - self._stopped_at


_WALL, _PROCESSOR = _Clock(time.monotonic), _Clock(time.process_time)
