"""The package's exceptions and warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_silenced: ContextVar[tuple[type[Warning], ...]] = ContextVar("silenced", default=())


class ContinuationError(Exception):
    """Base of every exception that the package raises."""


class InputError(ContinuationError, ValueError):
    """A model, name, range or file cannot be used as given. The command exits with 2."""


class ContinuumError(InputError):
    """The model's equilibria are not isolated."""


class ComputationError(ContinuationError, RuntimeError):
    """The input was valid, but no answer was reached. The command exits with 1."""


class ModelWarning(UserWarning):
    """A model file holds something that was probably not meant."""


class IncompleteWarning(UserWarning):
    """A result is known to lack something; its `problems` say what."""


def warn(message: str, category: type[Warning], stacklevel: int = 1) -> None:
    """`warnings.warn`, unless the category is `silenced`."""
    if not issubclass(category, _silenced.get()):
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def silenced(category: type[Warning]) -> Iterator[None]:
    """Drop what `warn` is given in this thread, and in the work that it shares out with `threads.each`.

    `warnings.catch_warnings` would change the filters of every thread, and for good if two threads overlapped in it.
    """
    token = _silenced.set((*_silenced.get(), category))
    try:
        yield
    finally:
        _silenced.reset(token)


def missing_extra(work: str, extra: str) -> InputError:
    return InputError(f"{work} needs an extra. Run: pip install 'continuation-explorer[{extra}]'")
