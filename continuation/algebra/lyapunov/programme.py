"""Linear programmes with exact solutions: HiGHS finds a vertex, which is solved for again and checked in rationals.

So rounding can lose a solution, but cannot make one up.
"""

import math
from collections.abc import Mapping, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import lsqr

Rational = Any  # flint's fmpq
Row = dict[int, Rational]  # the coefficient of each unknown

ONE = 0  # the unknown whose value is 1
ACTIVE = 1e-7  # of its terms: a row with less slack may be one that defines the vertex
TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Sign(Enum):
    FREE = auto()
    NONNEGATIVE = auto()
    POSITIVE = auto()  # only for a programme without `ONE`, in which a multiple of a solution is a solution


class Programme:
    """Unknowns, and sums of them that must not be negative."""

    def __init__(self) -> None:
        self.signs = [Sign.POSITIVE]
        self._rows: list[Row] = []

    def unknown(self, sign: Sign = Sign.NONNEGATIVE) -> int:
        self.signs.append(sign)
        return len(self.signs) - 1

    def may_be_negative(self, row: Row) -> bool:
        return any(value < 0 or (value and self.signs[k] is Sign.FREE) for k, value in row.items())

    def require(self, row: Row) -> None:
        if self.may_be_negative(row):
            self._rows.append({k: value for k, value in row.items() if value})

    def solve(self, costs: Mapping[int, float]) -> list[Rational] | None:
        """A solution of low cost, or None. Costs are per natural unit of each unknown, whatever the model's units."""
        least = [fmpq(int(sign is Sign.POSITIVE)) for sign in self.signs]
        if not self._rows:
            return least
        rows, units = _balanced(self._rows, len(self.signs))
        matrix = _as_matrix(rows, len(units))
        bounds = [(None if sign is Sign.FREE else int(low), None) for sign, low in zip(self.signs, least, strict=True)]
        prices = [costs.get(k, 0.0) for k in range(len(units))]
        found = linprog(
            prices, -matrix, np.zeros(len(rows)), bounds=[(1, 1), *bounds[1:]], method="highs-ds", options=TOLERANCES
        )
        if found.status != 0:
            return None
        slack = matrix @ found.x / (abs(matrix) @ np.abs(found.x) + 1)
        active = [rows[k] for k in np.argsort(np.abs(slack), kind="stable") if slack[k] < ACTIVE]
        basic = [k for k, value in enumerate(found.x) if value != int(least[k]) and k != ONE]
        vertex = _vertex(active, basic, [fmpq(*float(x).as_integer_ratio()) for x in found.x])
        solution = [value * unit / units[ONE] for value, unit in zip(vertex, units, strict=True)]
        return solution if self._is_solved_by(solution) else None

    def _is_solved_by(self, solution: Sequence[Rational]) -> bool:
        for value, sign in zip(solution, self.signs, strict=True):
            if (sign is Sign.POSITIVE and value <= 0) or (sign is Sign.NONNEGATIVE and value < 0):
                return False
        return solution[ONE] == 1 and all(value_of(row, solution) >= 0 for row in self._rows)


def value_of(row: Row, solution: Sequence[Rational]) -> Rational:
    return sum((value * solution[k] for k, value in row.items()), fmpq())


def _as_matrix(rows: Sequence[Row], width: int) -> Any:
    places, columns, values = zip(
        *((i, k, float(x)) for i, row in enumerate(rows) for k, x in row.items()), strict=True
    )
    return sparse.csr_array((values, (places, columns)), shape=(len(rows), width))


def _balanced(rows: Sequence[Row], width: int) -> tuple[list[Row], list[Rational]]:
    """The rows scaled by powers of two to bring their entries near 1 (Curtis and Reid), and the unknowns' units."""
    entries = [(i, k, value) for i, row in enumerate(rows) for k, value in row.items()]
    sizes = np.array([math.log2(abs(int(value.p))) - math.log2(int(value.q)) for *_, value in entries])
    incidence = _as_matrix([{k: 1, width + i: 1} for i, k, _ in entries], width + len(rows))
    factors = [fmpq(2) ** round(power) for power in lsqr(incidence, -sizes)[0]]
    scaled = [{k: value * factors[k] * factors[width + i] for k, value in row.items()} for i, row in enumerate(rows)]
    return scaled, factors[:width]


def _vertex(active: Sequence[Row], basic: Sequence[int], guess: Sequence[Rational]) -> list[Rational]:
    """The guess, with its `basic` unknowns moved so that the first independent rows are exactly zero."""
    vertex, columns = list(guess), {k: column for column, k in enumerate(basic)}
    active = [row for row in active if not columns.keys().isdisjoint(row)]
    if not active:
        return vertex

    def matrix_of(rows: Sequence[Row], width: int) -> Any:
        matrix = fmpq_mat(len(rows), width)
        for i, row in enumerate(rows):
            for k in row.keys() & columns.keys():
                matrix[i, columns[k]] = row[k]
        return matrix

    chosen = [active[column] for column, _ in _echelon(matrix_of(active, len(basic)).transpose())]
    system = matrix_of(chosen, len(basic) + 1)
    for i, row in enumerate(chosen):
        system[i, len(basic)] = value_of(row, guess)
    for column, excess in _echelon(system):
        vertex[basic[column]] -= excess
    return vertex


def _echelon(matrix: Any) -> list[tuple[int, Rational]]:
    """For each row of the reduced form: the column of its pivot, and its last entry."""
    (reduced, rank), column, found = matrix.rref(), 0, []
    for row in range(rank):
        while reduced[row, column] == 0:
            column += 1
        found.append((column, reduced[row, matrix.ncols() - 1]))
    return found
