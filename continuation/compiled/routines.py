"""Calls from a kernel to machine code that it knows only by its address: a model's functions, and LAPACK."""

import ctypes
import importlib
from collections.abc import Sequence
from typing import Any

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def call_routine(address: int, arrays: Sequence[Any]) -> None:
    """Call the machine code at an address, with a pointer to each of a tuple of contiguous arrays.

    This body serves kernels that run as plain Python. `lowering.py` has the compiled form.
    """
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(int(address))
    routine(*(array.ctypes.data for array in arrays))


def library_routine(module: str, name: str) -> int:
    """The address of a routine that a Cython module exports."""
    capsule = importlib.import_module(module).__pyx_capi__[name]
    return int(_capsule_pointer(capsule, _capsule_name(capsule)))
