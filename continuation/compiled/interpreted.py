"""Kernels run as plain Python, when NUMBA_DISABLE_JIT=1 is set: for tracebacks, a debugger and bounds checks.

Numpy checks every index against its array's length. This module adds what numpy would let pass, a negative index,
and keeps the arithmetic that compiled code has: 1/0 and sqrt(-1) are infinity and NaN, not exceptions.
"""

import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterator
from types import MethodType, SimpleNamespace
from typing import Any

import numpy as np

ENABLED = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
_QUIET = {"sqrt": np.sqrt, "log": np.log, "exp": np.exp, "inf": np.float64(math.inf), "nan": np.float64(math.nan)}
_state = threading.local()


class _Guarded(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_not_negative(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(_not_negative(index), value)


def _not_negative(index: Any) -> Any:
    for part in index if isinstance(index, tuple) else (index,):
        if isinstance(part, int | np.integer) and part < 0:
            raise IndexError(f"index {part} is negative, and a kernel does not count from the end")
    return index


def guarded(value: Any) -> Any:
    """A value as a running kernel should see it."""
    if not getattr(_state, "running", False):
        return value
    return (
        value.view(_Guarded) if isinstance(value, np.ndarray) else np.float64(value) if type(value) is float else value
    )


@contextlib.contextmanager
def running() -> Iterator[None]:
    _state.running = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _state.running = False


def with_quiet_math(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with `math` in its module replaced by one that raises no exception."""
    if function.__globals__.get("math") is math:
        function.__globals__["math"] = SimpleNamespace(**vars(math) | _QUIET)
    return function


def bound(function: Callable[..., Any], record: Any) -> Any:
    if not getattr(_state, "running", False):
        raise TypeError(f"{function.__qualname__} is compiled, so only a kernel can call it.")
    return MethodType(with_quiet_math(function), record)
