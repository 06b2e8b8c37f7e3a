"""How functions are compiled: `kernel` for those that compiled code calls, and `entry` for those that Python calls.

Each is compiled once, for the types in its annotations. It runs without numba's runtime, so one that allocates does
not compile: Python allocates the arrays, and groups them in records. It returns a status in place of raising.

Numba is imported only when the cache lacks something.
"""

import ctypes
import functools
import operator
import struct
from collections.abc import Callable
from typing import Any, TypeVar, cast

from continuation.compiled import interpreted
from continuation.compiled.arrays import ArrayKind, argument_kinds
from continuation.compiled.records import C_TYPES, address_of, is_record, prototype, run_entry

F = TypeVar("F", bound=Callable[..., Any])


class Kernel:
    """A function that numba compiles when it meets it in another. `py_func` is numba's own name for the source."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool) -> None:
        self.py_func, self.is_inlined = function, is_inlined

    def __call__(self, *_arguments: Any) -> Any:
        raise TypeError(f"{self.py_func.__qualname__} is compiled, so only a kernel can call it.")


def kernel(function: F) -> F:
    """A function that only compiled code calls."""
    return _kernel(function, False)


def inlined(function: F) -> F:
    """A kernel that is compiled into each caller, so that a constant argument unrolls its loops."""
    return _kernel(function, True)


def _kernel(function: F, is_inlined: bool) -> F:
    return cast(F, interpreted.with_quiet_math(function) if interpreted.ENABLED else Kernel(function, is_inlined))


class Entry:
    """Its machine code takes the address of its arguments, which are laid out as the fields of a record are."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, kinds = function, argument_kinds(function)
        self._checks = [_words_for(kind, name) for name, kind in kinds.items()]
        formats = ("d" if kind is float else "q" * (1 + getattr(kind, "ndim", 0)) for kind in kinds.values())
        self._pack = struct.Struct("".join(formats)).pack
        self._result = C_TYPES[function.__annotations__["return"]]

    @functools.cached_property
    def compiled(self) -> Any:
        from continuation.compiled.jobs import kernel_address  # which needs the classes defined here

        return prototype(self._result, ctypes.c_char_p)(kernel_address(self))

    def __call__(self, *arguments: Any) -> Any:
        words: list[Any] = []
        for check, value in zip(self._checks, arguments, strict=True):
            words += check(value)
        if interpreted.ENABLED:
            with interpreted.running():
                return interpreted.with_quiet_math(self.function)(*map(interpreted.guarded, arguments))
        return run_entry(self.compiled, self._result(), self._pack(*words))


def entry(function: F) -> F:
    """A kernel that Python calls. It checks its arguments, is compiled on first use, and runs without the GIL."""
    return cast(F, Entry(function))


def _words_for(kind: Any, name: str) -> Callable[[Any], tuple[Any, ...]]:
    """A function that gives an argument as compiled code takes it, or raises a TypeError."""
    if isinstance(kind, ArrayKind):
        return lambda array: (kind.address(array, name), *array.shape)
    if is_record(kind):
        return lambda record: (address_of(record, kind, name),)
    convert = operator.index if kind is int else kind
    return lambda number: (convert(number),)
