"""The kinds of array that compiled code takes, and the check that an array is of its kind.

Compiled code sees only an address and a shape. It would misread an array with gaps between its items, or with items
of another type, so every array is checked on its way in.
"""

import ctypes
import inspect
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

EPSILON = float(np.finfo(np.float64).eps)
TINY = 1e-300  # added to a denominator that may be zero; it changes no other


class ArrayKind(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int

    def address(self, array: Any, name: str) -> int:
        """Where a checked array's data is. Taking its buffer makes most of the check, and takes less time."""
        try:
            address = ctypes.addressof(ctypes.c_char.from_buffer(array))
            if array.dtype is self.dtype and array.ndim == self.ndim and not address % array.itemsize:
                return address
        except (TypeError, ValueError, AttributeError):  # an empty array has no buffer either
            pass
        return data_address(self.check(array, name))

    def check(self, array: Any, name: str) -> NDArray[Any]:
        """The array, if it is of this kind."""
        if not isinstance(array, np.ndarray):
            fault = f"a {type(array).__name__}"
        elif array.dtype != self.dtype or array.ndim != self.ndim:
            fault = f"a {array.ndim}-dimensional array of {array.dtype}"
        elif not array.flags.carray:
            fault = "strided, misaligned or read-only; pass a copy"
        else:
            return array
        raise TypeError(f"{name} must be a contiguous {self.ndim}-dimensional array of {self.dtype}. It is {fault}.")


Vector = Annotated[NDArray[np.float64], ArrayKind(np.dtype(np.float64), 1)]
Matrix = Annotated[NDArray[np.float64], ArrayKind(np.dtype(np.float64), 2)]
Indices = Annotated[NDArray[np.int64], ArrayKind(np.dtype(np.int64), 1)]
IndexTable = Annotated[NDArray[np.int64], ArrayKind(np.dtype(np.int64), 2)]
Flags = Annotated[NDArray[np.bool_], ArrayKind(np.dtype(np.bool_), 1)]
FlagTable = Annotated[NDArray[np.bool_], ArrayKind(np.dtype(np.bool_), 2)]


def data_address(array: NDArray[Any]) -> int:
    """`array.ctypes.data` for a contiguous array, in half the time."""
    quick = array.size and array.flags.writeable
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if quick else array.__array_interface__["data"][0]


def kind_of(annotation: Any) -> Any:
    """The ArrayKind of one of the aliases above; any other annotation stands for itself."""
    return getattr(annotation, "__metadata__", [annotation])[0]


def argument_kinds(function: Callable[..., Any]) -> dict[str, Any]:
    """Each argument's annotated kind. A method's `self` has none, and is left out."""
    return {name: kind_of(note) for name, note in inspect.get_annotations(function).items() if name != "return"}
