"""Count the equilibria of each part exactly, at the model's own values, and give each part's polynomial.

The chains end in whichever unknown is easiest. Every complex solution is enclosed in a ball, and the polynomial in the
variable is read off from its roots: its coefficients are rational, and are recognised with many bits to spare. That
also tests the solutions, since with one too many or too few the coefficients are not rational.
"""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb_poly, arb, ctx, fmpq_poly

from continuation.algebra.counting import solutions
from continuation.algebra.counting.elimination import Chain
from continuation.algebra.counting.parts import Face, Part, PartLocation, Parts, Variable, bounds_of
from continuation.algebra.counting.reduction import Reduction
from continuation.algebra.counting.solutions import (
    PRECISION,
    Ball,
    BallPolynomial,
    Line,
    Real,
    Solution,
    is_within,
    midpoint,
)
from continuation.algebra.ratios import Polynomial, Ratio, Ring, as_fmpq, as_fraction, from_terms
from continuation.errors import InputError
from continuation.model.model import Model

MOST_PRECISION = 2**18  # bits
SPARE_BITS = 64  # a fraction is recognised only with so many more than its numerator and denominator take, each
LEAST_BITS = 128  # that each number in a solution has right
CONTINUUM = "the equilibria form a continuum, so no polynomial counts them"
INSEPARABLE = "the solutions could not be told apart"


class SolutionFilter:
    """Tells which solutions are admissible equilibria. Its constants have the precision at which it is made."""

    def __init__(
        self,
        ring: Ring,
        place: PartLocation,
        equations: Sequence[Polynomial],
        nonzero: Sequence[Polynomial],
        nonnegative: Collection[int] = (),
    ) -> None:
        self._place, self._names, self._infected = place, ring.names, set(ring.field.infected)
        self._equations = [BallPolynomial(p) for p in sorted(equations, key=len)]
        self._nonzero = [BallPolynomial(p) for p in nonzero]
        self._sides = [(BallPolynomial(from_terms(ring, terms)), strict) for terms, strict in place.inequalities]
        self._bounds = dict.fromkeys(nonnegative, (0.0, math.inf)) | dict(enumerate(bounds_of(ring.model)))

    def is_solution(self, solution: Solution) -> bool:
        """Whether it is an equilibrium on the face and on no earlier one, with infection; real or not."""
        present = {k for k in self._place.face if not solution[k].contains(0)}
        is_uninfected = bool(self._infected) and present.isdisjoint(self._infected)
        if is_uninfected or any(present.issubset(face) for face in self._place.smaller):
            return False
        if any(polynomial.at(solution).contains(0) for polynomial in self._nonzero):
            return False
        return all(equation.at(solution).contains(0) for equation in self._equations)

    def may_admit(self, unknown: int, value: Ball) -> bool:
        """Whether a value is real and within its bounds."""
        return value.imag.contains(0) and (unknown not in self._bounds or is_within(value, *self._bounds[unknown]))

    def admitted(self, real: Iterable[Solution]) -> tuple[int, list[str]]:
        """How many distinct solutions are within the bounds and the piece; and the states that are out of bounds."""
        found: list[Solution] = []
        offenders: set[int] = set()
        face = self._place.face
        for solution in real:
            outside = {k for k in face if not is_within(solution[k], *self._bounds[k])}
            offenders |= outside
            is_known = any(all(solution[k].overlaps(other[k]) for k in face) for other in found)
            if not outside and not is_known and self._is_on_piece(solution):
                found.append(solution)
        return len(found), [self._names[k] for k in sorted(offenders)]

    def _is_on_piece(self, solution: Solution) -> bool:
        gaps = ((side.at(solution).real, strict) for side, strict in self._sides)
        return all(gap > 0 if strict else not gap < 0 for gap, strict in gaps)


class Count(NamedTuple):
    coefficients: tuple[Fraction, ...]  # highest power first, and that one positive
    sign_changes: int
    positive_roots: int
    endemic: int  # admissible equilibria at which the variable is positive
    offenders: tuple[str, ...]  # the states that rule the other positive roots out
    solutions: int = 0  # real or not, at which the variable is not zero; counted only in a `count_part`


class CountsByVariable(NamedTuple):
    """The counts of one part, by the name of each variable; or why there are none."""

    counts: dict[str, Count]
    reason: str = ""


class _TooCoarseError(Exception):
    """More precision is needed."""


def counts_by_part(
    model: Model, variables: Sequence[Variable], faces: Sequence[Face]
) -> Iterator[list[PartLocation] | CountsByVariable]:
    """First the list of parts, and then the counts of each, so that those finished in time can be used."""
    parts = list(Parts(model, variables, faces))
    yield [part.place for part in parts]
    for part in parts:
        found = count_part(part, variables if part.is_counted else [part.variable])
        if found.reason == CONTINUUM and part.is_counted and not part.place.where:
            raise InputError(f"{model.name}: {CONTINUUM}.")
        yield found


def counts_at(
    model: Model, variable: Variable, faces: Sequence[Face], points: Iterable[Mapping[str, float]]
) -> Iterator[tuple[int, ...] | None]:
    """At each set of parameters: the sign changes, the positive roots and the admissible equilibria, if it has any."""
    for point in points:
        parts = Parts(model.with_parameters(point), [variable], faces).counted()
        found = [count_part(part, [variable]) for part in parts]
        counts = [each.counts[variable.name] for each in found if each.counts]
        yield total(counts, ())[1:4] if len(counts) == len(found) else None


def simplest(model: Model, variables: Sequence[Variable], faces: Sequence[Face]) -> Variable:
    """The `lowest` at the model's own values."""
    parts = Parts(model, variables, faces).counted() if len(variables) > 1 else ()
    return lowest(variables, [count_part(part, variables) for part in parts])


def count_part(part: Part, variables: Sequence[Variable]) -> CountsByVariable:
    system = part.system(with_head=not part.face)  # a chain needs an unknown
    found = list(Reduction(system.signs, system.forces).chains(system.equations, system.nonzero, system.unknowns))
    values = {variable.name: part.value_of(variable) for variable in variables}
    precision = max((solutions.precision_for(chain, {}) for chain in found), default=PRECISION)
    while precision < MOST_PRECISION:
        with ctx.workprec(precision):
            sieve = SolutionFilter(part.ring, part.place, system.equations, system.nonzero)
            try:
                groups = [_solutions(chain, sieve) for chain in found]
                if any(group and any(p is None for _, p in chain) for chain, group in zip(found, groups, strict=True)):
                    return CountsByVariable({}, CONTINUUM)
                found = list(itertools.compress(found, groups))
                return CountsByVariable({name: _count(groups, value, sieve) for name, value in values.items()})
            except _TooCoarseError:
                precision *= 2
    return CountsByVariable({}, INSEPARABLE)


def count_of(line: Line, positive_roots: int, endemic: int, offenders: Sequence[str]) -> Count:
    numbers = [as_fraction(c) for c in reversed(line.coeffs())] or [Fraction(0)]
    signs = [number > 0 for number in numbers if number]
    coefficients = tuple(number if numbers[0] > 0 else -number for number in numbers)
    changes = sum(a != b for a, b in itertools.pairwise(signs))
    return Count(coefficients, changes, positive_roots, endemic, tuple(offenders))


def line_of(count: Count) -> Line:
    return fmpq_poly([as_fmpq(number) for number in reversed(count.coefficients)])


def total(counts: Sequence[Count], states: Sequence[str]) -> Count:
    """Of several parts. A root that they share is one root of the whole polynomial."""
    whole, positive = fmpq_poly([1]), 0
    for count in counts:
        shared = whole.gcd(line_of(count))
        whole *= line_of(count) / shared
        positive += count.positive_roots - sum(z.imag.is_zero() and z.real > 0 for z in solutions.roots_of(shared))
    offenders = [name for name in states if any(name in count.offenders for count in counts)]
    return count_of(whole, positive, sum(count.endemic for count in counts), offenders)


def lowest(variables: Sequence[Variable], found: Sequence[CountsByVariable]) -> Variable:
    """The first, unless another counts the same equilibria with a polynomial of lower degree."""
    if not all(each.counts for each in found):
        return variables[0]
    counts = {variable: [each.counts[variable.name] for each in found] for variable in variables}
    numbers = {variable: [(count.endemic, count.solutions) for count in own] for variable, own in counts.items()}
    alike = [variable for variable in counts if numbers[variable] == numbers[variables[0]]]
    return min(alike, key=lambda variable: len(total(counts[variable], ()).coefficients))


def _solutions(chain: Chain, sieve: SolutionFilter) -> list[Solution]:
    """The first polynomial is irreducible, so if one of its roots gives no solution, none does."""
    found: list[Solution] = []
    steps = solutions.steps_of(chain, {})
    for root in (root for root in solutions.first_roots(chain, {}) if not root.imag < 0):
        try:
            above = list(solutions.extend({chain[0][0]: root}, steps))
        except ValueError:
            raise _TooCoarseError from None
        if not all(_is_tight(ball) for solution in above for ball in solution.values()):
            raise _TooCoarseError
        found += (above := list(filter(sieve.is_solution, above)))
        found += [{k: ball.conjugate() for k, ball in solution.items()} for solution in above if root.imag > 0]
        if not found:
            break
    return found


def _is_tight(ball: Ball) -> bool:
    return ball.rel_accuracy_bits() > LEAST_BITS or ball.abs_upper() < arb(2) ** -LEAST_BITS


def _count(groups: Sequence[Sequence[Solution]], value: Ratio, sieve: SolutionFilter) -> Count:
    top, bottom = BallPolynomial(value.top), BallPolynomial(value.bottom)
    roots: list[Ball] = []
    line, positive, number = fmpq_poly([1]), [], 0
    for group in groups:
        known = len(roots)
        for solution in group:
            root = top.at(solution) / bottom.at(solution)
            if root.contains(0):  # also where it has no value
                continue
            number += 1
            roots += [] if any(root.overlaps(other) for other in roots) else [root]
            if root.real > 0 and all(ball.imag.contains(0) for ball in solution.values()):
                positive.append(solution)
        line *= _recognised([c.real for c in acb_poly.from_roots(roots[known:]).coeffs()])
    count = count_of(line, sum(z.imag.contains(0) and z.real > 0 for z in roots), *sieve.admitted(positive))
    return count._replace(solutions=number)


def _recognised(balls: Sequence[Real]) -> Line:
    """The polynomial with a fraction in each ball, whose denominator is far too small for that to be chance."""
    found, common = [], 1
    for ball in reversed(balls):
        scaled = ball * common
        bits = ctx.prec if scaled.is_exact() else _zero_bits(scaled.rad())
        if bits < 4 * SPARE_BITS:
            raise _TooCoarseError
        near = as_fraction(midpoint(scaled)).limit_denominator(2 ** (bits // 2 - SPARE_BITS))
        if not scaled.overlaps(arb(as_fmpq(near))):
            raise _TooCoarseError
        found.append(as_fmpq(near / common))
        common *= near.denominator
    return fmpq_poly(found[::-1])


def _zero_bits(radius: Real) -> int:
    """How many follow the binary point."""
    mantissa, exponent = radius.mid().man_exp()
    return -int(mantissa).bit_length() - int(exponent)
