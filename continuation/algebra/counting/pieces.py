"""The pieces of a model with min, max, abs or if: on each, every comparison has one outcome and the rates are rational.

Each inequality is strict on one side and not on the other, so every point lies in exactly one piece.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from continuation.algebra.counting.signs import Signs
from continuation.algebra.ratios import Polynomial, Ratio, Ring
from continuation.errors import ComputationError
from continuation.expressions.graph import COMPARISONS, ONE, ZERO, Graph

MOST_PIECES = 256  # every combination of eight switches

Choices = Mapping[int, bool]  # the outcome of each comparison, by its node


class Inequality(NamedTuple):
    """smaller < larger if `strict`, and otherwise smaller ≤ larger; both are nodes without comparisons."""

    smaller: int
    larger: int
    strict: bool
    gap: Ratio  # larger − smaller

    @property
    def sign(self) -> Polynomial:
        """A polynomial with the sign of the gap, and a leading coefficient of ±1."""
        product = self.gap.top * self.gap.bottom
        return product / abs(product.leading_coefficient())


class Piece(NamedTuple):
    choices: Choices
    inequalities: tuple[Inequality, ...]
    divisors: tuple[Polynomial, ...]  # what the comparisons divide by

    @property
    def is_thin(self) -> bool:
        """Whether it has both a ≤ b and b ≤ a, and so lies within a kink."""
        signs = [inequality.sign for inequality in self.inequalities]
        return any(-sign in signs for sign in signs)


def pieces(ring: Ring, graph: Graph, roots: Sequence[int], signs: Signs, absent: Sequence[int] = ()) -> list[Piece]:
    """The pieces of some nodes where the `absent` states are zero, but for those that are plainly empty."""

    def split(piece: Piece) -> Iterator[Piece]:
        nodes = _chosen(graph, roots, piece.choices)
        if (comparison := _outermost(graph, roots, nodes)) is None:
            yield piece
            return
        op, arguments, _ = graph.nodes[comparison]
        left, right = (nodes[argument] for argument in arguments)
        ring.divisors.clear()
        (gap,) = ring.evaluate(graph, [graph.apply("sub", right, left)])
        divisors = (*piece.divisors, *ring.divisors)
        if any(restricted_to(divisor, absent).is_zero() for divisor in divisors):
            return
        gap = Ratio(restricted_to(gap.top, absent), restricted_to(gap.bottom, absent))
        sides = {True: Inequality(left, right, op == "lt", gap), False: Inequality(right, left, op != "lt", -gap)}
        possible = [outcome for outcome, side in sides.items() if not _is_impossible(side, piece, signs)]
        for outcome in possible:
            needed = [sides[outcome]] if len(possible) > 1 else []
            yield from split(Piece({**piece.choices, comparison: outcome}, (*piece.inequalities, *needed), divisors))

    found: list[Piece] = []
    for piece in split(Piece({}, (), ())):
        found.append(piece)
        if len(found) > MOST_PIECES:
            raise ComputationError(f"{ring.model.name}: its comparisons make over {MOST_PIECES} pieces.")
    ring.divisors.clear()
    return found


def on_piece(graph: Graph, roots: Sequence[int], choices: Choices) -> list[int]:
    """The roots with each comparison replaced by its outcome, as further nodes of the graph."""
    nodes = _chosen(graph, roots, choices)
    return [nodes[root] for root in roots]


def restricted_to(polynomial: Polynomial, absent: Sequence[int]) -> Polynomial:
    return polynomial.subs(dict.fromkeys(absent, 0)) if absent else polynomial


def _chosen(graph: Graph, roots: Sequence[int], choices: Choices) -> dict[int, int]:
    nodes: dict[int, int] = {}
    for index in graph.needed(roots):
        op, arguments, _ = graph.nodes[index]
        inner = tuple(nodes[argument] for argument in arguments)
        if index in choices:
            nodes[index] = ONE if choices[index] else ZERO
        elif op == "div" and inner[1] == ZERO:  # on a side of an `if` that is not taken, or else the ring refuses it
            nodes[index] = index
        else:
            nodes[index] = index if inner == arguments else graph.apply(op, *inner)
    return nodes


def _outermost(graph: Graph, roots: Sequence[int], nodes: Mapping[int, int]) -> int | None:
    """A comparison that is certain to be evaluated, and has no other within it."""
    waiting, seen, found = list(roots), set[int](), None
    while waiting:
        index = waiting.pop()
        op, arguments, _ = graph.nodes[index]
        if index in seen or graph.constant(nodes[index]) is not None:
            continue
        seen.add(index)
        if op in COMPARISONS:
            found, waiting, seen = index, list(arguments), set()
        elif op == "select":
            outcome = graph.constant(nodes[arguments[0]])
            waiting.append(arguments[0 if outcome is None else 1 if outcome else 2])
        else:
            waiting += arguments
    return found


def _is_impossible(side: Inequality, piece: Piece, signs: Signs) -> bool:
    if not side.gap:
        return side.strict
    if (signs.weak if side.strict else signs.strict)(side.gap.top) * signs.weak(side.gap.bottom) < 0:
        return True
    return any(other.sign == -side.sign and (side.strict or other.strict) for other in piece.inequalities)
