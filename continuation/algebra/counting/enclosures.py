"""Balls that hold the real roots of polynomials: of one in p within a window, and of one in x at such a root."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_poly

Line = Any  # flint's fmpq_poly
Real = Any  # and its arb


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
