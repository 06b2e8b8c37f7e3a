"""What a kernel depends on, as a hash. Its machine code is used again for as long as that stays the same."""

import enum
import functools
import hashlib
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from continuation.compiled.arrays import kind_of
from continuation.compiled.records import Method, is_record
from continuation.compiled.routines import call_routine


def fingerprint(*things: Any) -> str:
    """A hash of some functions and records, and of every kernel, constant and record that they use."""
    return hashlib.sha256(repr([_describe(thing) for thing in things]).encode()).hexdigest()[:16]


def _describe(thing: Any) -> Any:
    thing = getattr(thing, "py_func", thing)
    if isinstance(thing, FunctionType) and thing is not call_routine:
        return _describe_function(thing)
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, [_describe(constant) for constant in thing.co_consts]
    if isinstance(thing, enum.EnumMeta):
        return list(thing)
    if is_record(thing):
        return _describe_record(thing)
    if isinstance(thing, Method):  # callers depend on its arguments alone, not on its body
        return [
            getattr(note, "__qualname__", None) or kind_of(note) for note in thing.function.__annotations__.values()
        ]
    if isinstance(thing, np.ndarray):
        return thing.tolist()
    return thing if isinstance(thing, int | float | str | tuple | type) else None


@functools.cache
def _describe_record(record: Any) -> str:
    return repr([record.__qualname__, *((name, _describe(field.kind)) for name, field in record.layout.items())])


@functools.cache
def _describe_function(function: FunctionType) -> str:
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    used = [thing for thing in used if getattr(thing, "py_func", thing) is not function]  # `exp` may call math.exp
    used += [vars(module).get(name) for module in used if _is_ours(module) for name in names]
    return fingerprint(function.__code__, *map(kind_of, function.__annotations__.values()), *used)


def _is_ours(module: Any) -> bool:
    return isinstance(module, ModuleType) and module.__name__.partition(".")[0] not in ("math", "numpy", "numba")
