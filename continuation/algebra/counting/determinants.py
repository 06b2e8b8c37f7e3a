"""Determinants of matrices of polynomials, and the resultants and characteristic polynomials that they give."""

import functools
import itertools
from collections.abc import Sequence

from flint import fmpq_poly

from continuation.algebra.counting.solutions import univariate
from continuation.algebra.ratios import Polynomial, coefficients

LARGEST_SYLVESTER = 12  # rows
LARGEST_EXPANDED = 8  # and of a determinant that is expanded by minors, whose number doubles with each

Rows = list[list[Polynomial]]


def resultant(first: Polynomial, second: Polynomial, state: int) -> Polynomial:
    """With one other variable, Sylvester's determinant in dense arithmetic is several times quicker."""
    others = {k for p in (first, second) for k, degree in enumerate(p.degrees()) if degree > 0 and k != state}
    size = first.degrees()[state] + second.degrees()[state]
    if len(others) != 1 or size > LARGEST_SYLVESTER:
        return first.resultant(second, state)
    (other,), context, zero, rows = others, first.context(), fmpq_poly(), []
    for polynomial in (first, second):
        line = [univariate(part, other) for part in reversed(coefficients(polynomial, state))]
        rows += [[zero] * k + line + [zero] * (size - len(line) - k) for k in range(size - len(line) + 1)]
    terms = enumerate(determinant(rows, zero + 1).coeffs())
    return context.from_dict({tuple(k if j == other else 0 for j in range(context.nvars())): c for k, c in terms if c})


def _expanded(rows: Rows, one: Polynomial) -> Polynomial:
    """The determinant by minors, each found once. Every product has a single entry for one factor, and so is cheap."""
    minors = {frozenset[int](): one}  # of the rows so far, by their columns
    for row in rows:
        larger: dict[frozenset[int], Polynomial] = {}
        for (columns, minor), (j, entry) in itertools.product(minors.items(), enumerate(row)):
            if j not in columns and not entry.is_zero():
                term = minor * (-entry if sum(k > j for k in columns) % 2 else entry)
                larger[columns | {j}] = larger.get(columns | {j}, 0) + term
        minors = larger
    return next(iter(minors.values()), 0 * one)


def determinant(rows: Rows, one: Polynomial) -> Polynomial:
    """A large one by Bareiss's elimination, in which every division is exact."""
    if len(rows) <= LARGEST_EXPANDED:
        return _expanded(rows, one)
    rows, previous, sign = [list(row) for row in rows], one, 1
    while rows:
        if (k := next((k for k, row in enumerate(rows) if not row[0].is_zero()), None)) is None:
            return 0 * one
        pivot, sign = rows.pop(k), sign * (-1) ** k
        rows = [[(pivot[0] * row[j] - row[0] * pivot[j]) / previous for j in range(1, len(row))] for row in rows]
        previous = pivot[0]
    return sign * previous


def characteristic(rows: Rows, denominators: Sequence[Polynomial], one: Polynomial) -> list[Polynomial]:
    """The coefficients of det(λ − J), highest power first, times their least common denominator.

    Each row is J's times its denominator. The ring's spare variable is λ.
    """
    spare = one.context().nvars() - 1
    symbol = one.context().gen(spare)
    shifted = [[int(i == j) * symbol * denominators[i] - x for j, x in enumerate(row)] for i, row in enumerate(rows)]
    cleared = coefficients(determinant(shifted, one), spare)[::-1]
    common = functools.reduce(lambda a, b: a.gcd(b), cleared)
    return [coefficient / common for coefficient in cleared]
