"""From a kernel in Python to LLVM's intermediate code, by numba. Only a run that has to compile imports this."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numba

from continuation.compiled.arrays import argument_kinds
from continuation.compiled.decorators import Entry, Kernel
from continuation.compiled.records import Method, Record
from continuation.compiled.support import IS_KNOWN, unsupported

try:
    from numba.extending import typeof_impl

    from continuation.compiled.lowering import method_signature, numba_type

    if IS_KNOWN:
        from continuation.compiled.shortcuts import KernelCompiler, remembering_calls, with_declared_types
except (ImportError, AttributeError, TypeError) as error:
    raise unsupported(error) from error

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _jitted(function: Callable[..., Any], is_inlined: bool = False) -> Any:
    shortcut = {"pipeline_class": KernelCompiler} if IS_KNOWN else {}
    return numba.njit(forceinline=is_inlined, **_OPTIONS, **shortcut)(function)


@functools.cache
def _dispatcher(kernel: Kernel) -> Any:
    dispatcher = _jitted(kernel.py_func, kernel.is_inlined)
    return with_declared_types(dispatcher) if IS_KNOWN else dispatcher


@typeof_impl.register(Kernel)
def _type_of_kernel(kernel: Kernel, _context: Any) -> Any:
    return numba.typeof(_dispatcher(kernel))


def translate(member: Entry | Method) -> tuple[str, str]:
    """The text of a module, and the name in it of the function to call."""
    if isinstance(member, Method):
        function, signature = member.function, method_signature(member.declaration, member.owner)
    else:
        function, signature = _unpacking(member.function)
    dispatcher = _jitted(function)
    with remembering_calls() if IS_KNOWN else contextlib.nullcontext():
        dispatcher.compile(signature)
    (compiled,) = dispatcher.overloads.values()
    return compiled.library.get_llvm_str(), compiled.fndesc.llvm_func_name


def _unpacking(function: Callable[..., Any]) -> tuple[Callable[..., Any], Any]:
    """A function that takes the arguments of another as one record, and its signature."""
    fields = {f"field_{k}": kind for k, kind in enumerate(argument_kinds(function).values())}
    record = type(f"{function.__module__}.{function.__qualname__}", (Record,), {"__annotations__": fields})
    source = f"lambda given: target({', '.join(f'given.{name}' for name in fields)})"
    unpack = eval(source, {"__name__": __name__, "target": Kernel(function, True)})  # our own source
    return unpack, numba_type(function.__annotations__["return"])(numba_type(record))
