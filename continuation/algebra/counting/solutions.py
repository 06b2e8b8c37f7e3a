"""Enclose the roots of polynomials and the solutions of triangular chains in balls, and keep the equilibria."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

from continuation.algebra.counting.elimination import Chain
from continuation.algebra.ratios import Polynomial, as_fmpq, coefficients

PRECISION = 400  # bits; a ball this tight that holds zero is taken to be zero
GUESS_BITS = 32  # that a root from doubles is taken to have; as many may be lost in refining it
ROUGH = 2.0**-100  # the radius to which the roots of a polynomial with ball coefficients are isolated
_ZERO, _ONE = acb(0), acb(1)
FREE_VALUE = fmpq(7919, 10007)  # any value will do for a state that no equation fixes

Ball = Any  # flint's acb
Solution = dict[int, Ball]
Line = Any  # flint's fmpq_poly
Real = Any  # and its arb


class BallPolynomial:
    """A polynomial that is ready to be evaluated in ball arithmetic many times. Terms share their first factors."""

    def __init__(self, polynomial: Polynomial) -> None:
        self._steps: list[tuple[Ball, int, tuple[int, ...]]] = []  # a coefficient, the factors shared, and the others
        last: list[int] = []
        for powers, coefficient in list(polynomial.terms())[::-1]:
            variables: list[int] = []
            for k, power in enumerate(powers):
                variables += [k] * int(power)
            shared, most = 0, min(len(last), len(variables))
            while shared < most and last[shared] == variables[shared]:
                shared += 1
            self._steps.append((acb(coefficient), shared, tuple(variables[shared:])))
            last = variables

    def at(self, solution: Solution) -> Ball:
        """Every variable that it has must be in the solution."""
        total, products = _ZERO, [_ONE]
        for coefficient, shared, variables in self._steps:
            del products[shared + 1 :]
            for variable in variables:
                products.append(products[-1] * solution[variable])
            total += coefficient * products[-1]
        return total


def value_at(polynomial: Polynomial, solution: Solution) -> Ball:
    return BallPolynomial(polynomial).at(solution)


def specialised(polynomial: Polynomial, values: Mapping[int, Fraction]) -> Polynomial:
    return polynomial.subs({index: as_fmpq(value) for index, value in values.items()}) if values else polynomial


def univariate(polynomial: Polynomial, variable: int) -> fmpq_poly:
    return fmpq_poly([part.leading_coefficient() for part in coefficients(polynomial, variable)])


def roots_of(line: fmpq_poly) -> list[Ball]:
    """The distinct complex roots. A real one has an imaginary part of exactly zero."""
    if line.degree() < 1:
        return []
    return _isolated_from_doubles(line) or [root for root, _ in line.complex_roots()]


def _isolated_from_doubles(line: fmpq_poly) -> list[Ball] | None:
    """The roots by Newton's method from numpy's, if they can be proved to be all. That is several times quicker.

    For degree d, a root lies within d·|p/p′| of any number. So d such discs that do not meet hold one root each, and
    that of a disc with a real centre is real.
    """
    polynomial, degree, roots = acb_poly(line), line.degree(), []
    numbers = [float((c / polynomial[degree]).real) for c in reversed(polynomial.coeffs())]
    if not all(map(math.isfinite, numbers)):
        return None
    slope, companion = polynomial.derivative(), np.eye(degree, k=-1)
    companion[0] = np.negative(numbers[1:])
    for guess in np.linalg.eigvals(companion).tolist():
        root = acb(guess)
        for _ in range(math.ceil(math.log2(ctx.prec / GUESS_BITS))):
            root = (root - polynomial(root) / slope(root)).mid()
        radius = arb(0, (degree * polynomial(root) / slope(root)).abs_upper())
        roots.append(root + acb(radius, radius))
        if not roots[-1].rel_accuracy_bits() > ctx.prec - GUESS_BITS:
            return None
    if any(a.overlaps(b) for a, b in itertools.combinations(roots, 2)):
        return None
    return [acb(root.real) if root.imag.mid().is_zero() else root for root in roots]


Steps = Sequence[tuple[int, Sequence[BallPolynomial] | None]]  # each state, and its polynomial's coefficients, if any


def steps_of(chain: Chain, values: Mapping[int, Fraction]) -> Steps:
    lines = ((k, None if p is None else coefficients(specialised(p, values), k)) for k, p in chain[1:])
    return [(k, None if line is None else list(map(BallPolynomial, line))) for k, line in lines]


def solve(chain: Chain, values: Mapping[int, Fraction]) -> Iterator[Solution]:
    """A chain's solutions at given parameter values."""
    steps = steps_of(chain, values)
    for root in first_roots(chain, values):
        yield from extend({chain[0][0]: root}, steps)


def first_roots(chain: Chain, values: Mapping[int, Fraction]) -> list[Ball]:
    return roots_of(_first_line(chain, values))


def precision_for(chain: Chain, values: Mapping[int, Fraction]) -> int:
    """In bits. The longer the first polynomial's coefficients, the more can be lost in substituting its roots."""
    return PRECISION + int(_first_line(chain, values).numer().height_bits())


def _first_line(chain: Chain, values: Mapping[int, Fraction]) -> fmpq_poly:
    state, first = chain[0]
    return fmpq_poly([-FREE_VALUE, 1]) if first is None else univariate(specialised(first, values), state)


def extend(known: Solution, steps: Steps, is_wanted: Callable[[int, Ball], bool] | None = None) -> Iterator[Solution]:
    """The solutions that go on from some states, through the steps of a chain; only with values that are wanted."""
    if not steps:
        yield known
        return
    state, parts = steps[0]
    line = [-acb(FREE_VALUE), acb(1)] if parts is None else [part.at(known) for part in parts]
    if len(line) < 2 or line[-1].contains(_ZERO):  # another chain covers this case
        return
    for root in _roots(line):
        if is_wanted is None or is_wanted(state, root):
            yield from extend(known | {state: root}, steps[1:], is_wanted)


def _roots(line: list[Ball]) -> list[Ball]:
    """The roots of a polynomial with ball coefficients. A multiple one is a root of the derivative too."""
    if len(line) == 2:
        return [-line[0] / line[1]]
    if len(line) == 3 and not (square := line[1] ** 2 - 4 * line[0] * line[2]).contains(_ZERO):
        gap = square.sqrt() if square.real.mid() > 0 else (-square).sqrt() * acb(0, 1)  # away from the branch cut
        return [(sign * gap - line[1]) / (2 * line[2]) for sign in (1, -1)]
    polynomial = acb_poly(line)
    try:
        rough = polynomial.roots(tol=ROUGH, maxprec=4 * ctx.prec)
        return [_polished(polynomial, root) for root in rough]
    except ValueError:
        root = next((r for r in _roots(polynomial.derivative().coeffs()) if polynomial(r).contains(0)), None)
        if root is None:
            raise
        for _ in range(2):
            line = [sum((c * root**k for k, c in enumerate(line[j:])), acb(0)) for j in range(1, len(line))]
        return [root, *([] if len(line) < 2 else _roots(line))]


def _polished(polynomial: Any, isolated: Ball) -> Ball:
    """A simple root by Newton's method. The ball holds just one, and one lies within d·|p/p′| of any number."""
    slope, root = polynomial.derivative(), isolated.mid()
    for halvings in reversed(range(-1, math.ceil(math.log2(ctx.prec / GUESS_BITS)))):
        with ctx.workprec(min(ctx.prec, (ctx.prec >> max(halvings, 0)) + PRECISION)):
            root = (root - polynomial(root) / slope(root)).mid()
    radius = arb(0, (polynomial.degree() * polynomial(root) / slope(root)).abs_upper())
    return root + acb(radius, radius) if isolated.contains(root + acb(radius, radius)) else isolated


def satisfies(solution: Solution, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]) -> bool:
    if any(value_at(polynomial, solution).contains(0) for polynomial in nonzero):
        return False
    return all(value_at(polynomial, solution).contains(0) for polynomial in equations)


def is_within(value: Ball, low: float, high: float) -> bool:
    """Whether a real ball may lie in the bounds, which are read as the decimals that they print as."""
    below = math.isfinite(low) and value.real < _decimal(low)
    return not (below or (math.isfinite(high) and value.real > _decimal(high)))


@functools.lru_cache
def _decimal(number: float) -> fmpq:
    return as_fmpq(Fraction(repr(number)))


def roots_between(line: Line, low: fmpq, high: fmpq) -> Iterator[Real]:
    """The roots of an irreducible polynomial strictly between two values, by Descartes' rule of signs and bisection."""
    if line.degree() == 1:
        yield from (arb(root) for root in [-line[0] / line[1]] if low < root < high)
        return
    waiting = [(low, high)]
    while waiting:
        left, right = waiting.pop()
        unit = line(fmpq_poly([left, right - left]))  # its roots in (0, 1) become the positive ones of this:
        signs = [c > 0 for c in fmpq_poly(unit.coeffs()[::-1])(fmpq_poly([1, 1])).coeffs() if c]
        changes = sum(a != b for a, b in itertools.pairwise(signs))
        if changes == 1:
            yield _narrowed(line, left, right)
        elif changes:
            waiting += [(left, (left + right) / 2), ((left + right) / 2, right)]


def _narrowed(line: Line, left: fmpq, right: fmpq) -> Real:
    """The one root in a bracket, to the working precision. Each secant step is tried with a bracket ever narrower."""
    rising, parts = line(right) > 0, 4
    while (right - left) * 2**ctx.prec > abs(left) + abs(right):
        width, below, above = (right - left) / parts, line(left), line(right)
        start = left + width * (parts * below / (below - above)).floor()
        if (line(start) > 0) != rising and (line(start + width) > 0) == rising:
            left, right, parts = start, start + width, parts * parts
        else:
            middle, parts = (left + right) / 2, max(4, math.isqrt(parts))
            left, right = (left, middle) if (line(middle) > 0) == rising else (middle, right)
    return arb(left).union(arb(right))


def roots_above(coefficients: Sequence[Line], minimal: Line, at: Real) -> list[Real]:
    """Balls that hold every real root of Σ cₖ(p)·xᵏ, where p is the root `at` of the irreducible `minimal`.

    Multiple roots are expected. The discs about any distinct zₖ, of radius n·|P(zₖ)| / |cₙ·Π(zₖ − zⱼ)|, hold all n
    roots between them (Braess and Hadeler, Numerische Mathematik 21, 1973).
    """
    exact = [c % minimal for c in coefficients]
    present = [k for k, c in enumerate(exact) if not c.is_zero()]
    first, last = present[0], present[-1] + 1
    zero = [arb(0)] if first else []
    if all(c.degree() <= 0 for c in exact):
        roots = fmpq_poly([c[0] for c in exact[first:last]]).complex_roots()
        return zero + [root.real for root, _ in roots if root.imag.is_zero()]
    balls = [acb_poly(c)(acb(at)).real for c in coefficients[first:last]]
    near = fmpq_poly([midpoint(ball) for ball in balls]).complex_roots()
    centres, found = [root.mid() for root, count in near for _ in range(count)], []
    for k, centre in enumerate(centres):
        others = math.prod((centre - other for j, other in enumerate(centres) if j != k), start=acb(balls[-1]))
        radius = (len(centres) * acb_poly(balls)(centre) / others).abs_upper()
        if not abs(centre.imag) > radius:
            found.append(centre.real + arb(0, radius) if radius.is_finite() else arb(0, math.inf))
    return zero + found


def merged(balls: Sequence[Real]) -> list[Real]:
    """With those that overlap made one."""
    kept: list[Real] = []
    for ball in balls:
        for other in [other for other in kept if other.overlaps(ball)]:
            kept, ball = [item for item in kept if item is not other], ball.union(other)
        kept.append(ball)
    return kept


def midpoint(ball: Real) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
