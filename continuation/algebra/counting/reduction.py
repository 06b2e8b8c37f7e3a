"""Triangular chains by substitution wherever an equation is linear, and by resultants where none is.

Unlike those of `elimination.py`, these chains may have solutions that fail the equations, so each must be tested. In
return there is no sequence of remainders, with a side case for every one. Nor is there a side case for a pivot such as
λ + μ, whose signs show that it vanishes at no admissible point.
"""

import functools
import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from flint import fmpq, fmpq_poly

from continuation.algebra.counting.elimination import Chain, Feasible, chains, distinct, remainder
from continuation.algebra.counting.signs import Signs, involves, variables_of
from continuation.algebra.counting.solutions import univariate
from continuation.algebra.ratios import Polynomial, coefficients, factors, initial_of

Factored = list[Polynomial]  # an equation: one of these is zero


@dataclass(frozen=True)
class Reduction:
    """The `late` unknowns are eliminated after the others where possible, and `head`, if any, not at all."""

    signs: Signs
    late: Collection[int] = ()
    head: int | None = None
    feasible: Feasible | None = None
    may_retry: bool = True  # whether to try resultants again where they share a factor, before taking remainders

    def chains(
        self, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial], unknowns: Sequence[int]
    ) -> Iterator[Chain]:
        """Chains whose solutions include every admissible one at which nothing in `nonzero` vanishes."""
        return self._solve([], equations, distinct(f for p in nonzero for f in factors(p)), list(unknowns))

    def _solve(
        self, known: list[Factored], fresh: Sequence[Polynomial], nonzero: list[Polynomial], unknowns: list[int]
    ) -> Iterator[Chain]:
        fresh = [p for p in fresh if not p.is_zero()]
        if len(unknowns) == 1 and fresh:  # a common divisor is much quicker to find than the factors of each
            every: list[Polynomial] = [*fresh, *map(math.prod, known)]
            known, fresh = [], [functools.reduce(lambda a, b: a.gcd(b), every)]
        options = [[f for f in choices if involves(f, unknowns) and f not in nonzero] for choices in known]
        for polynomial in fresh:
            options.append([f for f in factors(_without(polynomial, nonzero)) if involves(f, unknowns)])
        if not all(options):
            return
        irreducible = distinct(choices[0] for choices in options if len(choices) == 1)
        if splits := [choices for choices in options if not any(factor in irreducible for factor in choices)]:
            for k, factor in enumerate(splits[0]):
                rest = [[p] for p in (*irreducible, factor)] + splits[1:]
                yield from self._side_case(rest, [], nonzero + splits[0][:k], unknowns)
        elif len(unknowns) == 1:
            if len(irreducible) < 2:
                yield [(unknowns[0], irreducible[0] if irreducible else None)]
        else:
            yield from self._eliminate(irreducible, nonzero, unknowns)

    def _side_case(
        self, known: list[Factored], fresh: list[Polynomial], nonzero: list[Polynomial], unknowns: list[int]
    ) -> Iterator[Chain]:
        if self.feasible is None or self.feasible([*map(math.prod, known), *fresh], nonzero, unknowns):
            yield from self._solve(known, fresh, nonzero, unknowns)

    def _eliminate(
        self, irreducible: list[Polynomial], nonzero: list[Polynomial], unknowns: list[int]
    ) -> Iterator[Chain]:
        candidates = [k for k in unknowns if k != self.head]
        degrees = [[int(p.degrees()[k]) for k in unknowns] for p in irreducible]
        pairs = [(i, k) for i, row in enumerate(degrees) for k in candidates if row[unknowns.index(k)]]
        if not pairs:
            yield from chains(irreducible, nonzero, self._ordered(unknowns))
            return
        row, state = min(pairs, key=lambda pair: self._cost(irreducible, degrees, pair[0], pair[1], unknowns))
        pivot = irreducible[row]
        others = irreducible[:row] + irreducible[row + 1 :]
        rest = [k for k in unknowns if k != state]
        initial, degree = initial_of(pivot, state), pivot.degrees()[state]
        divided = [f for f in factors(initial) if involves(f, unknowns) and f not in nonzero]
        if may_vanish := [f for f in divided if not self.signs.strict(f)]:
            lower = pivot - initial * pivot.context().gen(state) ** degree
            yield from self._side_case([*([p] for p in others), may_vanish], [lower], nonzero, unknowns)
        nonzero = nonzero + divided
        kept = [f for f in nonzero if not involves(f, [state])]
        if degree == 1:
            reduced = [remainder(f, pivot, state) for f in nonzero if involves(f, [state])]
            if any(p.is_zero() for p in reduced):
                return
            kept = distinct([*kept, *(f for p in reduced for f in factors(p) if involves(f, rest))])
        untouched = [[p] for p in others if not involves(p, [state])]
        touched = [p for p in others if involves(p, [state])]
        fresh = [remainder(p, pivot, state) if degree == 1 else resultant(pivot, p, state) for p in touched]
        for chain in self._solve(untouched, fresh, kept, rest):
            if degree == 1 or all(p is not None for _, p in chain):
                yield [*chain, (state, pivot)]
                continue
            # The resultants share a factor. Above it there may be a continuum, or only some points.
            shared = [p for _, p in chain if p is not None]
            if self.may_retry:
                yield from replace(self, may_retry=False)._solve([[p] for p in irreducible], shared, nonzero, unknowns)
            else:
                yield from chains([*irreducible, *shared], nonzero, self._ordered(unknowns))

    def _cost(
        self, irreducible: list[Polynomial], degrees: list[list[int]], row: int, state: int, unknowns: list[int]
    ) -> tuple[int, ...]:
        """Linear equations come first: the simplest for a state, and for a force the one with the smallest outcome."""
        column, mine = unknowns.index(state), degrees[row]
        if mine[column] == 1 and state not in self.late:
            initial = irreducible[row].derivative(state)
            is_safe = not involves(initial, unknowns) or self.signs.strict(initial)
            early = [k for k in unknowns if k not in self.late]
            return 0, involves(initial, early), not is_safe, len(irreducible[row]), sum(d[column] > 0 for d in degrees)
        touched = (other for i, other in enumerate(degrees) if i != row and other[column])
        rest = [j for j in range(len(unknowns)) if j != column]
        size = sum(math.prod(1 + mine[column] * other[j] + other[column] * mine[j] for j in rest) for other in touched)
        return 2 if mine[column] > 1 else 1, size, mine[column], len(irreducible[row])

    def _ordered(self, unknowns: list[int]) -> list[int]:
        return sorted(unknowns, key=lambda k: k != self.head)


def resultant(first: Polynomial, second: Polynomial, state: int) -> Polynomial:
    """With one other variable it is interpolated from its values at 0, 1, 2, …, which is many times quicker."""
    others = {*variables_of(first), *variables_of(second)} - {state}
    if len(others) != 1:
        return first.resultant(second, state)
    (other,), pair = others, (first, second)
    lines = [[univariate(part, other) for part in coefficients(p, state)] for p in pair]
    most = sum(int(p.degrees()[state] * q.degrees()[other]) for p, q in (pair, pair[::-1]))
    # Past the last place at which a leading coefficient vanishes, for there the degrees drop.
    start = next(s for s in itertools.count(0, most + 1) if all(p[-1](s + k) for p in lines for k in range(most + 1)))
    values = []
    for at in range(start, start + most + 1):
        a, b = (fmpq_poly([part(at) for part in parts]) for parts in lines)
        values.append(a.resultant(b))
    common = functools.reduce(lambda a, b: a.lcm(b), (value.q for value in values))
    values, differences = [(value * common).p for value in values], []
    while values:
        differences.append(values[0])
        values = [b - a for a, b in itertools.pairwise(values)]
    line = fmpq_poly([])
    for k in reversed(range(most + 1)):  # Newton's forward differences
        line = line * fmpq_poly([-start - k, 1]) / (k + 1) + differences[k]
    context = first.context()
    powers = (tuple(k * (j == other) for j in range(context.nvars())) for k in itertools.count())
    return context.from_dict({key: c / fmpq(common) for key, c in zip(powers, line.coeffs(), strict=False) if c})


def _without(polynomial: Polynomial, nonzero: Sequence[Polynomial]) -> Polynomial:
    """With known factors divided out, which leaves much less to factor."""
    for factor in nonzero:
        while all(a <= b for a, b in zip(factor.degrees(), polynomial.degrees(), strict=True)):
            quotient, rest = divmod(polynomial, factor)
            if not rest.is_zero():
                break
            polynomial = quotient
    return polynomial
