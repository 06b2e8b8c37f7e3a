"""Nodes of a graph as a list of operations, which one kernel evaluates in double-double for every model.

A number with a short decimal is taken to be exact, as it was typed. Any other was rounded on its way into the model.
A second, *shaken* run moves each of those by its rounding error, to show how much of a result that leaves in doubt.
"""

import functools
import math
from collections.abc import Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import EPSILON, IndexTable, Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record, method
from continuation.expressions.graph import Graph
from continuation.linalg import wide
from continuation.linalg.wide import Wide

TYPED_DIGITS = 13  # at most
SCRAMBLE = 7919.0  # makes the direction in which a number is shaken look random; equal numbers stay equal
PLATEAU = 300.0  # beyond it, tanh is ±1 to any precision


class Op(IntEnum):
    NUMBER = 0
    VARIABLE = 1
    ADD = 2
    SUB = 3
    MUL = 4
    DIV = 5
    NEG = 6
    ABS = 7
    SCALE = 8
    SELECT = 9
    LT = 10
    LE = 11
    POW = 12
    SQRT = 13
    EXP = 14
    LOG = 15
    SIN = 16
    COS = 17
    TAN = 18
    SINH = 19
    COSH = 20
    TANH = 21
    ASIN = 22
    ACOS = 23
    ATAN = 24
    ERF = 25
    ERFC = 26
    FLOOR = 27


class Program(NamedTuple):
    """A row for each operation. Those that the `first` outputs need come first."""

    operations: IndexTable  # the Op, and its three operands' rows; a variable's first operand is its number
    numbers: Matrix  # the two parts of each constant, and how far it is shaken
    outputs: Indices  # their rows
    first_rows: int

    @classmethod
    def of(cls, graph: Graph, first: Sequence[int], others: Sequence[int]) -> "Program":
        early = graph.needed(first)
        rows = {node: row for row, node in enumerate(dict.fromkeys([*early, *graph.needed(others)]))}
        operations, numbers = [], np.zeros((len(rows), 3))
        for node, row in rows.items():
            op, arguments, value = graph.nodes[node]
            operands = [value] if op == "variable" else [rows[argument] for argument in arguments]
            operations.append([Op[op.upper()].value, *operands, 0, 0, 0][:4])
            if op == "number":
                numbers[row] = split(value)
        outputs = np.array([rows[node] for node in (*first, *others)], np.int64)
        return cls(np.array(operations, np.int64).reshape(-1, 4), numbers, outputs, len(early))


@functools.lru_cache(maxsize=1024)
def split(value: Fraction) -> tuple[float, float, bool]:
    """A number's nearest double, the rest, and whether it looks rounded."""
    near = float(value)
    typed = Fraction(f"{near:.{TYPED_DIGITS}g}") == value or Fraction(repr(near)) != value  # as 1/3 is
    return near, float(value - Fraction(near)), not typed


class Tape(Record):
    operations: IndexTable
    numbers: Matrix
    outputs: Indices
    first_rows: int
    typed: Matrix  # `split` of the model's own value of each variable; NaN if it has none
    remainders: Vector  # what is to be added to each variable that does not have that value
    results: Matrix  # the two parts of each operation's value

    def __init__(self, program: Program, typed: Matrix) -> None:
        self.operations, self.numbers, self.outputs, self.first_rows = program
        self.typed, self.remainders, self.results = typed, np.zeros(len(typed)), np.empty((len(self.numbers), 2))

    @method
    def run(self, values: Vector, states: int, shaken: bool) -> None:
        """Evaluate every output; or, if `shaken`, the first ones. States are never shaken."""
        operations, results = self.operations, self.results
        for row in range(self.first_rows if shaken else len(operations)):
            op, first = operations[row, 0], operations[row, 1]
            if op == Op.NUMBER.value:
                value = _number(self.numbers[row], shaken)
            elif op != Op.VARIABLE.value:
                value = _apply(op, _row(self, first), _row(self, operations[row, 2]), _row(self, operations[row, 3]))
            elif values[first] == self.typed[first, 0]:
                value = wide.add(_number(self.typed[first], shaken), (self.remainders[first], 0.0))
            else:
                value = _shaken((values[first], self.remainders[first]), shaken and first >= states)
            results[row, 0], results[row, 1] = value


@kernel
def output(tape: Tape, number: int) -> Wide:
    return _row(tape, tape.outputs[number])


@kernel
def _row(tape: Tape, row: int) -> Wide:
    return tape.results[row, 0], tape.results[row, 1]


@kernel
def _number(parts: Vector, shaken: bool) -> Wide:
    return _shaken((parts[0], parts[1]), shaken and parts[2] != 0.0)


@kernel
def _shaken(value: Wide, shaken: bool) -> Wide:
    share = math.sin(SCRAMBLE * math.log(abs(value[0]))) if shaken and value[0] != 0.0 else 0.0
    return wide.add((value[0], 0.0), (value[1] + EPSILON * share * value[0], 0.0))


@kernel
def _apply(op: int, a: Wide, b: Wide, c: Wide) -> Wide:
    if op == Op.ADD.value:
        return wide.add(a, b)
    if op == Op.SUB.value:
        return wide.sub(a, b)
    if op == Op.MUL.value or op == Op.SCALE.value:
        return a if op == Op.SCALE.value and a[0] == 0.0 else wide.mul(a, b)
    if op == Op.DIV.value:
        return wide.div(a, b)
    if op == Op.NEG.value or op == Op.ABS.value:
        return (-a[0], -a[1]) if op == Op.NEG.value or a[0] < 0.0 else a
    if op == Op.SELECT.value:
        return b if a[0] != 0.0 else c
    if op == Op.LT.value or op == Op.LE.value:  # in doubles, so that both evaluations take the same side of a kink
        return (1.0 if a[0] < b[0] or (op == Op.LE.value and a[0] == b[0]) else 0.0), 0.0
    return wide.power(a, b) if op == Op.POW.value else _function(op, a)


@kernel
def _function(op: int, a: Wide) -> Wide:
    if op == Op.SQRT.value:
        return wide.sqrt(a)
    if op == Op.EXP.value:
        return wide.exp(a)
    if op == Op.LOG.value:
        return wide.log(a)
    if op == Op.FLOOR.value:  # in doubles, as comparisons are
        return np.floor(a[0]), 0.0
    if op == Op.ERF.value or op == Op.ERFC.value:
        return wide.erf_erfc(a)[op - Op.ERF.value]
    if op == Op.ATAN.value:
        return wide.angle(a, wide.ONE)
    if op == Op.ASIN.value or op == Op.ACOS.value:
        other = wide.sqrt(wide.mul(wide.sub(wide.ONE, a), wide.add(wide.ONE, a)))
        return wide.angle(a, other) if op == Op.ASIN.value else wide.angle(other, a)
    if op == Op.TANH.value and abs(a[0]) > PLATEAU:
        return math.copysign(1.0, a[0]), 0.0
    sine, cosine = wide.sin_cos(a) if op <= Op.TAN.value else wide.sinh_cosh(a)
    if op == Op.TAN.value or op == Op.TANH.value:
        return wide.div(sine, cosine)
    return sine if op == Op.SIN.value or op == Op.SINH.value else cosine
