"""Prove, in ball arithmetic, that a system has exactly one solution near a given point.

If K = x − Y·F(x) + (I − Y·F′(X))·(X − x) lies inside the box X, then X holds one zero of F and no other
(Krawczyk, 1969). Y is any approximate inverse of the Jacobian.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import arb, arb_mat, ctx

from continuation.algebra.ratios import as_fmpq
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import ARITHMETIC, FUNCTIONS, Graph

PRECISION = 160  # bits
FARTHEST = 1e-8  # relative: a solution further off than this does not vouch for the point given
INFLATIONS = 8


class UnprovedError(Exception):
    """The test did not succeed; the message says why."""


def _compare(holds: bool, fails: bool) -> arb:
    if not (holds or fails):
        raise UnprovedError("it lies on a kink")
    return arb(int(holds))


_RULES: dict[str, Callable[..., Any]] = ARITHMETIC | {name: getattr(arb, name) for name in FUNCTIONS}
_RULES |= {
    "number": lambda value: arb(as_fmpq(value)),
    "pow": lambda base, exponent: base**exponent,
    "scale": lambda a, b: a if a.is_zero() else a * b,
    "lt": lambda a, b: _compare(a < b, a >= b),
    "le": lambda a, b: _compare(a <= b, a > b),
    "select": lambda condition, a, b: b if condition.is_zero() else a,
}


def enclose(
    graph: Graph,
    equations: Sequence[int],
    identities: Sequence[int],
    fixed: Mapping[int, Fraction],
    guess: Mapping[int, float],
    slack: Mapping[int, float],
) -> dict[int, tuple[float, float]]:
    """An interval for each unknown in `guess`, holding both the guess and the one solution there.

    The `identities` must be exactly zero throughout. `slack` is the error allowed in an unknown besides FARTHEST.
    """
    unknowns, size = list(guess), len(guess)
    slopes = [row.get(k, 0) for row in gradients(graph, equations, max(unknowns, default=0) + 1) for k in unknowns]

    def evaluate(nodes: Sequence[int], radii: Sequence[Any]) -> list[arb]:
        values = {k: arb(as_fmpq(value)) for k, value in fixed.items()}
        values |= {k: arb(guess[k], radius) for k, radius in zip(unknowns, radii, strict=True)}
        return graph.interpret(nodes, _RULES | {"variable": values.__getitem__})

    with ctx.workprec(PRECISION):
        try:
            inverse = arb_mat(size, size, evaluate(slopes, [0] * size)).mid().inv().mid()
        except ZeroDivisionError:
            raise UnprovedError("its defining system is singular") from None
        step = -inverse * arb_mat(size, 1, evaluate(equations, [0] * size))
        identity = arb_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])
        image = step.entries()
        for _ in range(INFLATIONS):
            balls = zip(unknowns, image, strict=True)
            radii = [2 * float(ball.abs_upper()) + 1e-30 * abs(guess[k]) + 1e-300 for k, ball in balls]
            if not all(r <= FARTHEST * abs(guess[k]) + slack[k] for k, r in zip(unknowns, radii, strict=True)):
                break
            box = arb_mat(size, 1, [arb(0, radius) for radius in radii])
            image = (step + (identity - inverse * arb_mat(size, size, evaluate(slopes, radii))) * box).entries()
            if all(ball.abs_upper() < radius for ball, radius in zip(image, radii, strict=True)):
                if not all(value.is_zero() for value in evaluate(identities, radii)):
                    raise UnprovedError("its zero states could not be shown to stay zero")
                return {k: _outwards(guess[k], radius) for k, radius in zip(unknowns, radii, strict=True)}
    raise UnprovedError("the Krawczyk test found no single solution near it")


def is_positive(graph: Graph, node: int, fixed: Mapping[int, Fraction], box: Mapping[int, tuple[float, float]]) -> bool:
    """Whether a node is proved to be positive throughout a box that `enclose` gave."""
    with ctx.workprec(PRECISION):
        values = {k: arb(as_fmpq(value)) for k, value in fixed.items()}
        values |= {k: arb(low).union(arb(high)) for k, (low, high) in box.items()}
        try:
            return bool(graph.interpret([node], _RULES | {"variable": values.__getitem__})[0] > 0)
        except UnprovedError:
            return False


def _outwards(centre: float, radius: float) -> tuple[float, float]:
    """Each end is rounded once, by at most half a unit, and then moved out by a whole one."""
    return math.nextafter(centre - radius, -math.inf), math.nextafter(centre + radius, math.inf)
