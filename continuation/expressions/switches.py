"""The comparisons in a model's rates. Each `min`, `max`, `abs` or `if` has one, and the rates are smooth between them.

A *switch* is the node of a comparison, which is 1 or 0. Its *gap* is the difference of its two sides, and is zero on
the kink. With some switches held, the rates are those of one smooth piece, continued beyond its kinks.
"""

from collections.abc import Mapping, Sequence

from continuation.expressions.graph import COMPARISONS, ONE, ZERO, Graph, substituted


def switches_in(graph: Graph, roots: Sequence[int]) -> list[int]:
    """Each comes after those that it depends on."""
    return [index for index in graph.needed(roots) if graph.nodes[index].op in COMPARISONS]


def switches_by(graph: Graph, roots: Sequence[int], count: int) -> list[int]:
    """Those that depend on any of the first so many variables, such as the states."""
    return [switch for switch in switches_in(graph, roots) if min(graph.variables([switch]), default=count) < count]


def gap_of(graph: Graph, switch: int) -> int:
    return graph.apply("sub", *graph.nodes[switch].arguments)


def with_held(graph: Graph, roots: Sequence[int], held: Mapping[int, bool]) -> list[int]:
    """The roots with some switches held, as further nodes. It raises InputError if that divides by zero."""
    return substituted(graph, roots, {switch: ONE if side else ZERO for switch, side in held.items()})
