"""Every point of a rational model's diagram at which an eigenvalue can cross the imaginary axis.

Such a point lies on a branch, and there a polynomial C vanishes: det J for folds and branch points, and the last but
one Hurwitz minor for Hopf points. Elimination gives each state a polynomial Pₖ(xₖ; p) that vanishes along every branch,
and so at its limits too. Resultants of C with the triangular chains give one in p alone. The point is therefore among
the combinations of the real roots of the Pₖ at the real roots of that last one.

A combination is dropped only when ball arithmetic *proves* that it fails an equation, a bound, or C = 0. Nothing is
taken to be zero for being small, so what is left is certain to hold every point.

Equations with min, max, abs or if are taken piece by piece. Where a branch meets a kink, it turns back just if det J
has opposite signs on the two sides. That is a fold.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import acb, acb_mat, ctx, fmpq, fmpq_poly

from continuation.algebra.counting.determinants import Rows, characteristic, determinant, resultant
from continuation.algebra.counting.elimination import (
    Chain,
    chains,
    components,
    distinct,
    equilibrium_equations,
    remainder,
)
from continuation.algebra.counting.parts import bounds_of, signs_of
from continuation.algebra.counting.pieces import Piece, on_piece, pieces
from continuation.algebra.counting.solutions import (
    Ball,
    BallPolynomial,
    Line,
    Real,
    Solution,
    is_within,
    merged,
    roots_above,
    roots_between,
    univariate,
    value_at,
)
from continuation.algebra.ratios import Polynomial, Ring, as_fmpq, coefficients, factors
from continuation.errors import ComputationError
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import Graph
from continuation.model.model import Model
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Window

PRECISION = 512  # bits; a k-fold root is enclosed to a k-th of them
TIGHT = 1e-20  # the largest relative radius of a ball that stands for one point
IRRATIONAL = "a constant in the equations is not rational"
AXIS_AT_KINK = "an eigenvalue may be on the imaginary axis just where a branch meets a kink"

Place = tuple[float, ...]  # the states, and then the parameter


class ExactPoints(NamedTuple):
    points: list[tuple[str, Place]]  # each with the one kind that it can be
    samples: dict[float, list[Place]]  # every equilibrium at one value between each two points
    has_kinks: bool = False  # whether any branch meets one


def exact_points(model: Model, window: Window, hopf: bool) -> ExactPoints:
    """The equilibria strictly inside the window with a zero eigenvalue or, if `hopf`, with a pair ±iω."""
    with ctx.workprec(PRECISION):
        ring = Ring(model, [window.name])
        signs = signs_of(ring, [window.name] if window.low >= 0 else [])
        found = pieces(ring, ring.field.graph.copy(), ring.field.rates, signs)
        if ring.is_rounded:
            raise ComputationError(f"{model.name}: {IRRATIONAL}.")
        curves = [_ExactBranches(model, window, piece) for piece in found]
        kinks = [] if hopf else list(_kinks(model, curves))
        points = [point for curve in curves for point in curve.points(hopf)]
        points += [(Kind.FOLD, place) for place, is_fold in kinks if is_fold]
        edges = sorted({window.low, window.high, *(p[-1] for _, p in points), *(p[-1] for p, _ in kinks)})
        gaps = [] if hopf else itertools.pairwise(edges)
        levels = [float(window.value(window.fraction(pair).mean())) for pair in gaps]
        samples = {x: [place for curve in curves for place in curve.at(x)] for x in levels if x not in edges}
        return ExactPoints(points, samples, bool(kinks))


def _kinks(model: Model, curves: Sequence["_ExactBranches"]) -> Iterator[tuple[Place, bool]]:
    """Each equilibrium on a kink, and whether the branch turns back there."""
    waiting = [(curve, solution) for curve in curves for solution in curve.on_kinks()]
    while waiting:
        solution = waiting[0][1]
        here = [all(ball.overlaps(other[k]) for k, ball in solution.items()) for _, other in waiting]
        sides = list(dict.fromkeys(c for c, _ in itertools.compress(waiting, here) if not c.piece.is_thin))
        waiting = [pair for pair, is_here in zip(waiting, here, strict=True) if not is_here]
        kinks = distinct(f for curve in sides for f in curve.kinks_at(solution))
        if len(kinks) > 1:
            raise ComputationError(f"{model.name}: a branch passes where two kinks meet.")
        if len(sides) != 2 or any((a - b).top % kinks[0] != 0 for a, b in zip(*(c.rates for c in sides), strict=True)):
            raise ComputationError(f"{model.name}: a branch reaches a place where the rates may jump.")
        product = sides[0].determinant_sign(solution) * sides[1].determinant_sign(solution)
        if not (product > 0 or product < 0):
            raise ComputationError(f"{model.name}: {AXIS_AT_KINK}.")
        yield _place(solution), bool(product < 0)


class _ExactBranches:
    """The equilibria of one piece of a model, its edges included, as one parameter varies."""

    def __init__(self, model: Model, window: Window, piece: Piece) -> None:
        self._ring = ring = Ring(model, [window.name])
        self.piece, self._ends = piece, [as_fmpq(Fraction(repr(end))) for end in (window.low, window.high)]
        self._n = n = len(model.states)
        self._equations = [p for p in equilibrium_equations(ring, None, piece.choices) if not p.is_zero()]
        graph, rates = ring.field.anchored()
        rates = on_piece(graph, rates, piece.choices)
        self.rates = ring.evaluate(graph, rates)
        self._slopes, self._denominators = self._cleared_slopes(graph, rates, ring.field.index[window.name])
        self._jacobian = [row[:n] for row in self._slopes]
        if ring.is_rounded:
            raise ComputationError(f"{model.name}: {IRRATIONAL}.")
        self._divisors = distinct(f for p in (*ring.divisors, *piece.divisors) for f in factors(p))
        order = sorted(range(n), key=lambda k: k not in ring.field.infected)
        nonzero = [f for f in self._divisors if max(f.degrees()[:n]) > 0]
        found = {k: list(chains(self._equations, nonzero, [k, *(j for j in order if j != k)])) for k in order}
        if any(chain[0][1] is None for group in found.values() for chain in group):
            raise ComputationError(f"{model.name}: over the complex numbers, the equilibria may form a continuum.")
        easiest = min(found.values(), key=lambda group: sum(_size(chain) for chain in group))
        self._chains = [piece for chain in easiest for piece in components(chain, nonzero)]
        heads = {k: distinct(chain[0][1] for chain in group) for k, group in found.items()}
        self._heads = {k: [[univariate(c, n) for c in coefficients(p, k)] for p in heads[k]] for k in order}
        self._bounds = bounds_of(model)
        self._prepared: dict[int, tuple[Polynomial, BallPolynomial]] = {}  # by identity, as a polynomial has no hash

    def _value(self, polynomial: Polynomial, solution: Solution) -> Ball:
        """Of one that is evaluated often. Preparing a long one takes several times as long as evaluating it."""
        if id(polynomial) not in self._prepared:
            self._prepared[id(polynomial)] = polynomial, BallPolynomial(polynomial)
        return self._prepared[id(polynomial)][1].at(solution)

    def points(self, hopf: bool) -> Iterator[tuple[str, Place]]:
        condition, frequency = self.conditions(hopf)
        for solution in self._zeros(condition, "the test for these points may be zero along a whole branch"):
            if math.prod((self._value(factor, solution) for factor in frequency), start=acb(1)).real < 0:
                continue
            if self.kinks_at(solution):
                raise ComputationError(f"{self._ring.model.name}: {AXIS_AT_KINK}.")
            yield Kind.HOPF if hopf else Kind.FOLD if self.is_regular(solution) else Kind.BRANCH_POINT, _place(solution)

    def on_kinks(self) -> Iterator[Solution]:
        for side in self.piece.inequalities:
            yield from self._zeros(side.gap.top, "a whole branch may lie on a kink")

    def kinks_at(self, solution: Solution) -> list[Polynomial]:
        """The irreducible polynomials that bound the piece, and may be zero there."""
        edges = (f for side in self.piece.inequalities for f in factors(side.gap.top))
        return [edge for edge in edges if value_at(edge, solution).contains(0)]

    def determinant_sign(self, solution: Solution) -> Real:
        """A ball with the sign of det J."""
        cleared = acb_mat([[value_at(entry, solution) for entry in row] for row in self._jacobian]).det()
        return math.prod((value_at(bottom, solution) for bottom in self._denominators), start=cleared).real

    def _zeros(self, condition: Polynomial, if_everywhere: str) -> Iterator[Solution]:
        for minimal in self.candidates(condition, if_everywhere):
            for at in roots_between(minimal, *self._ends):
                yield from self.solutions(minimal, at, [condition])

    def conditions(self, hopf: bool) -> tuple[Polynomial, list[Polynomial]]:
        """C; and for a Hopf point, polynomials whose product has the sign of ω², which rules out neutral saddles."""
        one, n = self._ring.context.constant(1), self._n
        if not hopf or n == 1:
            return one if hopf else determinant(self._jacobian, one), []
        a = characteristic(self._jacobian, self._denominators, one)
        hurwitz = [[a[k] if 0 <= (k := 2 * j - i + 1) <= n else 0 * one for j in range(n)] for i in range(n)]
        # The minor of size −1 is 1/a₀, for whose sign a₀ will do.
        minors = [determinant([row[:k] for row in hurwitz[:k]], one) if k >= 0 else a[0] for k in range(n - 3, n)]
        return minors[2], [a[n], *minors[:2]]

    def candidates(self, condition: Polynomial, if_everywhere: str) -> list[Line]:
        """Irreducible polynomials in p, among whose roots is each value at which the condition holds on a branch."""
        found, whole = [], [f for f in factors(condition) if f not in self._divisors]
        for chain in self._chains:
            parts = whole
            for state, pivot in reversed(chain):
                reduced = [_eliminated(part, pivot, state) for part in parts]
                if any(part is None or part.is_zero() for part in reduced) or condition.is_zero():
                    raise ComputationError(f"{self._ring.model.name}: {if_everywhere}.")
                parts = distinct(f for part in reduced for f in factors(part))
            found += parts
        return [univariate(part, self._n) for part in distinct(found)]

    def solutions(self, minimal: Line, at: Real, conditions: Sequence[Polynomial]) -> Iterator[Solution]:
        """Balls around every admissible equilibrium at a root of `minimal` that may meet the conditions."""
        found: list[Solution] = [{self._n: acb(at)}]
        for state, heads in self._heads.items():
            roots = merged([root for head in heads for root in roots_above(head, minimal, at)]) if found else []
            inside = [acb(root) for root in roots if is_within(acb(root), *self._bounds[state])]
            found = [solution | {state: root} for solution in found for root in inside]
            ready = [p for p in self._equations if found and p.degrees()[state] > 0 and _is_known(p, found[0])]
            found = [solution for solution in found if all(self._value(p, solution).contains(0) for p in ready)]
        for solution in found:
            if any(value_at(divisor, solution).is_zero() for divisor in self._divisors):
                continue
            if any(value_at(side.sign, solution).real < 0 for side in self.piece.inequalities):
                continue
            if all(self._value(p, solution).contains(0) for p in (*self._equations, *conditions)):
                if not all(ball.real.rad() < TIGHT * (1 + abs(ball.real.mid())) for ball in solution.values()):
                    raise ComputationError(f"{self._ring.model.name}: a multiple root could not be enclosed.")
                yield solution

    def at(self, value: float) -> list[Place]:
        exact = fmpq(*value.as_integer_ratio())
        return [_place(solution) for solution in self.solutions(fmpq_poly([-exact, 1]), acb(exact).real, [])]

    def is_regular(self, solution: Solution) -> bool:
        """Whether [f_x f_p] certainly has full rank, so that just one smooth branch passes."""
        rows = [[value_at(entry, solution) for entry in row] for row in self._slopes]
        return any(not acb_mat([row[:k] + row[k + 1 :] for row in rows]).det().contains(0) for k in range(self._n))

    def _cleared_slopes(self, graph: Graph, rates: Sequence[int], parameter: int) -> tuple[Rows, list[Polynomial]]:
        """[f_x f_p] with each row times its common denominator; and those."""
        ring, n = self._ring, self._n
        slopes = gradients(graph, rates, parameter + 1)
        entries = ring.evaluate(graph, [row.get(j, 0) for row in slopes for j in (*range(n), parameter)])
        rows = [entries[i * (n + 1) : (i + 1) * (n + 1)] for i in range(n)]
        bottoms = [functools.reduce(lambda a, b: a * b / a.gcd(b), (entry.bottom for entry in row)) for row in rows]
        return [[x.top * (bottom / x.bottom) for x in row] for row, bottom in zip(rows, bottoms, strict=True)], bottoms


def _eliminated(polynomial: Polynomial, pivot: Polynomial | None, state: int) -> Polynomial | None:
    """A polynomial without the state, that vanishes wherever both of these do."""
    if polynomial.degrees()[state] <= 0:
        return polynomial
    if pivot is None:
        return None
    reduced = remainder(polynomial, pivot, state)
    return resultant(pivot, reduced, state) if reduced.degrees()[state] > 0 else reduced


def _is_known(polynomial: Polynomial, solution: Solution) -> bool:
    return all(k in solution for k, degree in enumerate(polynomial.degrees()) if degree > 0)


def _size(chain: Chain) -> float:
    return math.prod(math.inf if p is None else len(p) * p.degrees()[state] ** 2 for state, p in chain)


def _place(solution: Solution) -> Place:
    return tuple(0.0 if solution[k].contains(0) else float(solution[k].real) for k in sorted(solution))
