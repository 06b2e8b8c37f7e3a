"""A small computation through each of our additions to numba. It runs once for each numba, before any other."""

import numpy as np

from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.programs import CompiledProgram
from continuation.compiled.records import Record, method
from continuation.compiled.routines import call_routine

EXPECTED = [6.0, 7.0, 15.0, 20.0, 2.5, 3.0, 1.0, 1.0]
_PRODUCT = "variable 0\nvariable 1\nmul 0 1\nout 0 2"


class _Base(Record):
    table: Matrix
    size: float
    is_done: bool

    @method
    def scaled(self, x: float) -> float:
        return x


class _Derived(_Base):
    counts: Indices
    flags: Flags

    @method
    def scaled(self, x: float) -> float:
        self.flags[1] = not self.flags[0]
        return x * self.counts[1]


class _Holder(Record):
    base: _Base
    address: int


@kernel
def _sum(row: Vector) -> float:
    return row[0] + row[1] + row[2]


@entry
def _exercise(holder: _Holder, out: Vector) -> None:
    base = holder.base
    call_routine(holder.address, (base.table[0][1:], out, out))
    out[1], out[2], out[3] = base.table[1, 2] + base.table[0, 0], _sum(base.table[1]), base.scaled(4.0)
    out[4], base.size, base.is_done = base.size, base.table.shape[1], True


def computed() -> list[float]:
    """EXPECTED, if all is well."""
    record, holder, out, product = _Derived(), _Holder(), np.zeros(5), CompiledProgram(_PRODUCT)
    record.table, record.size = np.arange(1.0, 7.0).reshape(2, 3), 2.5
    record.counts, record.flags = np.array([3, 5], np.int64), np.zeros(2, np.bool_)
    holder.base, holder.address = record, product.address
    _exercise(holder, out)
    return [*out.tolist(), record.size, float(record.is_done), float(record.flags[1])]
