"""Records: Python objects whose fields and methods compiled code can use.

A record's annotated fields are mirrored in a block of 64-bit words, and kernels get the address of that block:

    int, float, bool    the value, which kernels may also set
    an array            the address of its data, then its shape
    another record      its address
    a @method           the address of its machine code; for a @callback, of code that calls Python

A subclass appends its fields and overwrites the addresses of the methods that it overrides. So a kernel written for
a class is compiled once, and serves every subclass, including those that are written later.
"""

import contextlib
import ctypes
import functools
import inspect
import operator
import signal
import threading
import typing
import weakref
from abc import ABC
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from continuation.compiled import interpreted
from continuation.compiled.arrays import ArrayKind, kind_of

F = TypeVar("F", bound=Callable[..., Any])

WORD = 8  # bytes
# Numba's functions take the addresses of their result and of an exception's details, then their arguments, and give a
# status. One that returns nothing still writes a word.
C_TYPES: dict[Any, Any] = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool, None: ctypes.c_void_p}
_RETURNED, _RAISED, _RETURNED_NONE = 0, -1, -2
_unread_details = ctypes.byref(ctypes.c_void_p())
_called_back: "weakref.WeakValueDictionary[int, Record]" = weakref.WeakValueDictionary()
_failure = threading.local()
_AS_USUAL = contextlib.nullcontext()


class RecordField:
    """A field's type, and the position of its first word."""

    def __init__(self, name: str, kind: Any, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset


class _Number(RecordField):
    def __get__(self, record: Any, owner: type) -> Any:
        if record is None:
            return self
        if self.kind is float:
            return (
                interpreted.guarded(record._floats[self.offset]) if interpreted.ENABLED else record._floats[self.offset]
            )
        return self.kind(record._words[self.offset])

    def __set__(self, record: Any, value: Any) -> None:
        if self.kind is float:
            record._floats[self.offset] = float(value)
        else:
            record._words[self.offset] = bool(value) if self.kind is bool else operator.index(value)


class _Array(RecordField):
    def __set__(self, record: Any, array: Any) -> None:
        address, words, offset = self.kind.address(array, self.name), record._words, self.offset
        record.__dict__[self.name], words[offset], words[offset + 1] = array, address, len(array)
        if array.ndim > 1:
            words[offset + 2] = array.shape[1]

    if interpreted.ENABLED:

        def __get__(self, record: Any, owner: type) -> Any:
            return self if record is None else interpreted.guarded(record.__dict__[self.name])


class _Nested(RecordField):
    def __set__(self, record: Any, other: Any) -> None:
        record._words[self.offset] = address_of(other, self.kind, self.name)
        record.__dict__[self.name] = other


class Method:
    """A compiled method. Its arguments are those of the `declaration`: the first method of its name among the bases."""

    owner: type["Record"]
    declaration: Callable[..., Any]

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.__isabstractmethod__ = getattr(function, "__isabstractmethod__", False)

    def __get__(self, record: Any, owner: type) -> Any:
        return self if record is None else interpreted.bound(self.function, record)

    @functools.cached_property
    def address(self) -> int:
        from continuation.compiled.jobs import kernel_address  # which needs the layouts defined here

        return kernel_address(self)


def method(function: F) -> F:
    """A method of a record that kernels call by its address. Python cannot call it."""
    return cast(F, Method(function))


class Callback(Method):
    """A method that stays in Python, for a library such as SuperLU. It takes and gives only numbers.

    An exception ends the kernels that called it, and is raised again when their entry returns.
    """

    @functools.cached_property
    def address(self) -> int:
        def call(result: Any, _details: int, address: int, *numbers: Any) -> int:
            try:
                if not hasattr(_failure, "error"):
                    with np.errstate(all="ignore"):
                        result[0] = self.function(_called_back[address], *numbers)
                    return _RETURNED
            except BaseException as error:
                _failure.error = error
            return _RAISED

        *arguments, result = (C_TYPES[kind] for kind in inspect.get_annotations(self.function).values())
        self._compiled = prototype(result, ctypes.c_void_p, *arguments)(call)
        return ctypes.cast(self._compiled, ctypes.c_void_p).value or 0


def callback(function: F) -> F:
    return cast(F, Callback(function))


def prototype(result: Any, *arguments: Any) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.POINTER(result), ctypes.c_void_p, *arguments)


def run_entry(function: Callable[..., int], result: Any, arguments: bytes) -> Any:
    """Run compiled code, and then raise what a callback kept."""
    with _interrupts_kept() if _called_back else _AS_USUAL:
        status = function(result, _unread_details, arguments)
    if _called_back and (error := vars(_failure).pop("error", None)):
        raise error
    if status not in (_RETURNED, _RETURNED_NONE):
        raise RuntimeError("A kernel raised an exception. Set NUMBA_DISABLE_JIT=1 to see which.")
    return result.value


@contextlib.contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Python would raise Ctrl-C on the way into a callback, where nothing can catch it."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_deferred := is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: setattr(_failure, "error", KeyboardInterrupt()))
    try:
        yield
    finally:
        if is_deferred:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class Record(ABC):  # noqa: B024
    layout: ClassVar[dict[str, RecordField]] = {}
    _size: ClassVar[int] = 0
    _has_callbacks: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        cls.layout = dict(cls.layout)
        for name, annotation in inspect.get_annotations(cls).items():
            if typing.get_origin(annotation) is not ClassVar:
                setattr(cls, name, cls._append(name, kind_of(annotation)))
        for name, member in list(vars(cls).items()):
            if isinstance(member, Method):
                field = cls.layout.get(name) or cls._append(name, member)
                member.owner, member.declaration = cls, field.kind.function
                cls._has_callbacks |= isinstance(member, Callback)

    @classmethod
    def _append(cls, name: str, kind: Any) -> RecordField:
        if isinstance(kind, Method):
            field = RecordField(name, kind, cls._size)
        elif isinstance(kind, ArrayKind):
            field = _Array(name, kind, cls._size)
        elif kind in (int, float, bool):
            field = _Number(name, kind, cls._size)
        elif is_record(kind):
            field = _Nested(name, kind, cls._size)
        else:
            raise TypeError(f"{cls.__name__}.{name}: a record holds numbers, arrays and records, not {kind}.")
        cls.layout[name] = field
        cls._size += 1 + getattr(kind, "ndim", 0)
        return field

    def __new__(cls, *_arguments: Any, **_named: Any) -> Self:
        """Numbers start at zero. Every other field must be set before a kernel gets the record."""
        record, block = super().__new__(cls), memoryview(bytearray(WORD * (cls._size + 1)))
        record.__dict__.update(_words=block.cast("q"), _floats=block.cast("d"))
        return record

    def __reduce__(self) -> Any:
        raise TypeError(f"A {type(self).__name__} holds addresses, so it cannot be copied or pickled.")

    @functools.cached_property
    def _address(self) -> int:
        words = self.__dict__["_words"]
        for name, field in self.layout.items():
            if isinstance(field.kind, Method):
                words[field.offset] = 0 if interpreted.ENABLED else getattr(type(self), name).address
            elif not isinstance(field, _Number) and name not in self.__dict__:
                raise TypeError(f"{type(self).__name__}.{name} was never set.")
        address = ctypes.addressof(ctypes.c_char.from_buffer(words))
        if self._has_callbacks:
            _called_back[address] = self
        return address


def is_record(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Record)


def address_of(record: Any, kind: type[Record], name: str) -> int:
    if not isinstance(record, kind):
        raise TypeError(f"{name} must be a {kind.__name__}. It is a {type(record).__name__}.")
    return record._address
