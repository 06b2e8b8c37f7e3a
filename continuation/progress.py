"""Tell whoever is listening what the package is busy with."""

import logging
import threading
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

from continuation import deadlines

T = TypeVar("T")
Listener = Callable[[str], None]


@dataclass
class _Stage:
    text: str
    count: str = ""  # such as "3 of 14 lines"

    def __str__(self) -> str:
        return f"{self.text} ({self.count} done)" if self.count else self.text


_counting = threading.Lock()
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_stages: ContextVar[tuple[_Stage, ...]] = ContextVar("stages", default=())


@contextmanager
def listen(listener: Listener) -> Iterator[None]:
    """Send a line to `listener` whenever the work in hand changes; an empty line means none."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def stage(text: str, may_stop: bool = True) -> Iterator[None]:
    """Mark a piece of work that may take a while. None is begun after the deadline, unless it looks at that itself."""
    if may_stop:
        deadlines.check()
    token = _stages.set((*_stages.get(), _Stage(text)))
    try:
        _announce()
        yield
    finally:
        _stages.reset(token)
        _announce()


@contextmanager
def tally(total: int, noun: str) -> Iterator[Callable[[int], None]]:
    """Show how much of the present stage is done. Any thread may call what this gives, with how many more are.

    A stage shows one count, the outermost.
    """
    with _counting:
        own = next((stage for stage in _stages.get()[-1:] if not stage.count and is_heard()), None)
        if own:
            own.count = f"0 of {total:,} {noun}"
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        if own:
            with _counting:
                done += count
                own.count = f"{done:,} of {total:,} {noun}"
            _announce()

    try:
        advance(0)
        yield advance
    finally:
        if own:
            own.count = ""


def counted(items: Collection[T], noun: str) -> Iterator[T]:
    """The items, for a loop whose turns make up the present stage."""
    with tally(len(items), noun) as advance:
        for item in items:
            yield item
            advance(1)


def is_heard() -> bool:
    return _listener.get() is not None


def mention(text: str) -> None:
    """Log a reason for a long wait, unless a listener is showing the stages."""
    if not _listener.get():
        logging.getLogger("continuation").warning(text)


def _announce() -> None:
    if listener := _listener.get():
        listener(": ".join(map(str, _stages.get())))
