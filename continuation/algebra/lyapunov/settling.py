"""That a compact invariant set on which some linear equations hold is a single point.

If some states obey a stable linear system of their own, their only bounded solution for all time is its equilibrium.
Their values are put in, and the other states are treated likewise.
"""

import functools
import itertools
import operator
from collections.abc import Iterator, Mapping, Sequence

from continuation.algebra.lyapunov.equations import Equations
from continuation.algebra.lyapunov.sums import terms_of, variables_in
from continuation.algebra.ratios import Ratio, coefficients
from continuation.model.flows import reachable

Matrix = Sequence[Sequence[Ratio]]


class InvariantSet:
    """Each state's value on the set, in terms of the states that are still free, and the rates of those."""

    def __init__(self, equations: Equations, rates: Mapping[int, Ratio]) -> None:
        """The states that have no rate here are zero."""
        self._equations, self.rates = equations, dict(rates)
        self.values = [Ratio(equations.symbols[k] * int(k in rates)) for k in equations.states]
        self.implied: list[Ratio] = []  # the derivatives of the imposed equations, which are zero on the set too

    def is_linear(self, value: Ratio) -> bool:
        """In the states, with coefficients that depend on the constants alone."""
        equations = self._equations
        is_flat = all(sum(powers[: len(equations.states)]) <= 1 for powers in terms_of(value.top))
        return is_flat and equations.is_smooth(value.top) and variables_in(value.bottom) <= equations.constants

    def reduced(self, value: Ratio) -> Ratio:
        """In terms of the free states."""
        for state in variables_in(value.top, value.bottom).intersection(self._equations.states) - self.rates.keys():
            value = value.substituted(state, self.values[state])
        return value

    def impose(self, zero: Ratio) -> bool:
        """Use a linear equation to remove a free state. False if none could be removed."""
        zero = self.reduced(zero)
        slopes = {k: zero.derivative(k) for k in self.rates if k in variables_in(zero.top)}
        pivots = (k for k, slope in slopes.items() if any(map(self._equations.is_positive, (slope, -slope))))
        if not self.is_linear(zero) or (pivot := next(pivots, None)) is None:
            return False
        value = Ratio(self._equations.symbols[pivot]) - zero / slopes[pivot]

        def put_in(old: Ratio) -> Ratio:
            return old.substituted(pivot, value) if pivot in variables_in(old.top, old.bottom) else old

        self.implied.append(functools.reduce(operator.add, (slope * self.rates[k] for k, slope in slopes.items())))
        self.rates = {k: put_in(rate) for k, rate in self.rates.items() if k != pivot}
        self.values, self.implied = [*map(put_in, self.values)], [*filter(None, map(put_in, self.implied))]
        return True

    def settle(self) -> list[int]:
        """Fix every state that can be. Give those of a group that could not, if any."""
        while self.rates:
            inputs = {k: variables_in(x.top, x.bottom) & self.rates.keys() for k, x in self.rates.items()}
            group = min((sorted({k, *reachable(inputs, k)}) for k in inputs), key=len)
            rates = [self.rates[k] for k in group]
            if not all(map(self.is_linear, rates)):
                return group
            if not is_stable(self._equations, [[rate.derivative(k) for k in group] for rate in rates]):
                return group
            if not all(self.impose(rate) for rate in rates):
                return group
        return []


def is_stable(equations: Equations, matrix: Matrix) -> bool:
    """Whether every eigenvalue is shown to have a negative real part, whatever the constants are."""
    others = (x for i, row in enumerate(matrix) for j, x in enumerate(row) if i != j and x)
    negated = [[-x for x in row] for row in matrix]
    if all((ends := equations.extent(x)) and ends[0] >= 0 for x in others):  # then its negative must be an M-matrix
        return all(map(equations.is_positive, _pivots(negated)))
    spare = len(equations.symbols) - 1
    for k, row in enumerate(negated):
        row[k] += Ratio(equations.symbols[spare])
    characteristic = functools.reduce(operator.mul, _pivots(negated))
    terms = [Ratio(term, characteristic.bottom) for term in reversed(coefficients(characteristic.top, spare))]
    return all(map(equations.is_positive, _routh_column(terms)))


def _pivots(matrix: Matrix) -> Iterator[Ratio]:
    """Of Gaussian elimination without exchanges. The caller stops at one that is zero."""
    while matrix:
        (pivot, *first), *rest = matrix
        yield pivot
        matrix = [
            [x - lead / pivot * above if lead and above else x for x, above in zip(row, first, strict=True)]
            for lead, *row in rest
        ]


def _routh_column(terms: Sequence[Ratio]) -> Iterator[Ratio]:
    """The first column of Routh's table, for coefficients that start with the highest."""
    upper, lower, zero = list(terms[0::2]), list(terms[1::2]), terms[0] - terms[0]
    yield upper[0]
    while lower:
        yield lower[0]
        pairs = itertools.zip_longest(upper[1:], lower[1:], fillvalue=zero)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
