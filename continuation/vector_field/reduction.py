"""The equations in a subspace that ties define, written so that nothing in them is multiple.

Let H be the symmetries that leave each point of the subspace where it is. The Jacobian there commutes with H. So it
leaves invariant each eigenspace of an arbitrary symmetric sum of H's matrices, and it has the same eigenvalues in any
two of those that H mixes. One of each kind is a *block*. The reduced equations have as many variables as the model:

    a leader                        is itself, and stands for the states that are tied to it
    another that H moves freely     is its distance from its tie: it is absent, or only the coupling keeps it tied
    a coordinate of a block         obeys the linearized equations
    any that is left                decays

The leaders are then an invariant face. A point at which the symmetry breaks, however many eigenvalues cross there, is a
simple invasion of that face, and a fold within the subspace is regular where it meets one.

Golubitsky, Stewart and Schaeffer, Singularities and Groups in Bifurcation Theory, volume 2 (1988), chapters 12 and 13.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import ZERO, Graph
from continuation.model.codegen import Code, Tie
from continuation.vector_field.group import Group

ROUNDING = 1e-10  # in matrices whose entries are about 1


class Block(NamedTuple):
    basis: Matrix  # orthonormal columns, each among states that H exchanges
    slots: list[int]  # for each column, one of those states, whose variable holds that coordinate
    copies: int  # how often the Jacobian has each of its eigenvalues


def blocks_of(fixing: Group, fixed: Sequence[Tie]) -> list[Block]:
    """Those across the subspace of all that some symmetries leave alone, whose ties are `fixed`."""
    first, second = map(fixing.combination, np.random.default_rng(0).normal(size=(2, len(fixing))) / len(fixing) ** 0.5)
    orbits, n = fixing.sources.min(axis=0), len(first)
    across = np.eye(n) - fixing.combination(np.full(len(fixing), 1 / len(fixing)))
    matrix = across @ (first + first.T) @ across
    values, vectors, free = np.zeros(n), np.zeros((n, n)), {tie.state for tie in fixed}
    for own in (np.flatnonzero(orbits == orbit) for orbit in np.unique(orbits)):
        values[own], vectors[np.ix_(own, own)] = np.linalg.eigh(matrix[np.ix_(own, own)])
    left, blocks = np.abs(values) > ROUNDING, list[Block]()
    while left.any():
        columns = np.flatnonzero(np.abs(values - values[left.argmax()]) < ROUNDING)
        left[columns], basis = False, vectors[:, columns] * (np.abs(vectors[:, columns]) > ROUNDING)
        twin = next((k for k, b in enumerate(blocks) if np.abs(b.basis.T @ second @ basis).max() > ROUNDING), None)
        if twin is not None:
            blocks[twin] = blocks[twin]._replace(copies=blocks[twin].copies + 1)
            continue
        slots = []
        for column in columns:
            slots.append(min(state for state in free if orbits[state] == orbits[column]))
            free.remove(slots[-1])
        blocks.append(Block(basis, slots, 1))
    return blocks


class ReducedCode(Code):
    def __init__(
        self, code: Code, ties: Sequence[Tie], fixed: Sequence[Tie], blocks: Sequence[Block], anchor: int, decay: float
    ) -> None:
        """`anchor` is the variable of a pull towards conserved totals that is not symmetric, or −1."""
        kept = (name for name in vars(code) if not isinstance(vars(Code).get(name), functools.cached_property))
        vars(self).update({name: vars(code)[name] for name in list(kept)})
        self._take(*_reduced(code, ties, fixed, blocks, anchor, decay), [])


def _reduced(
    code: Code, ties: Sequence[Tie], fixed: Sequence[Tie], blocks: Sequence[Block], anchor: int, decay: float
) -> tuple[Graph, list[int]]:
    graph, anchored = code.expressions[0].copy(), code.expressions[1]
    n, variable = len(anchored), functools.partial(graph.leaf, "variable")
    even = _substituted(graph, anchored, {anchor: ZERO})
    loose = [tie for tie in ties if tie.state not in {other.state for other in fixed}]
    states = {j: _sum(graph, [(1, variable(j)), (sign, variable(k))]) for j, k, sign in loose}
    states |= {j: _sum(graph, [(sign, states.get(k, variable(k)))]) for j, k, sign in fixed if sign}
    own, pulled = (_substituted(graph, nodes, states) for nodes in (even, anchored))
    rates = [_sum(graph, [(-decay, variable(j))]) for j in range(n)]
    for leader in sorted(set(range(n)) - {tie.state for tie in ties}):
        members = [(leader, 1), *((j, sign) for j, k, sign in ties if k == leader)]
        pulls = ((sign / len(members), graph.apply("sub", pulled[j], own[j])) for j, sign in members)
        rates[leader] = _sum(graph, [(1, own[leader]), *pulls])
    for j, k, sign in loose:
        rates[j] = _sum(graph, [(1, own[j]), (-sign, own[k])])
    slopes = gradients(graph, even, n)
    for basis, slots, _ in blocks:
        change = [_sum(graph, zip(row, map(variable, slots), strict=True)) for row in basis.tolist()]
        rows, responses = _pivots(basis), []
        for row in rows:
            entries = _substituted(graph, slopes[row].values(), states)
            terms = (graph.apply("mul", entry, change[j]) for j, entry in zip(slopes[row], entries, strict=True))
            responses.append(graph.total(terms))
        for slot, weights in zip(slots, np.linalg.inv(basis[rows]), strict=True):
            rates[slot] = _sum(graph, zip(weights * (np.abs(weights) > ROUNDING), responses, strict=True))
    return graph, rates


def _sum(graph: Graph, terms: Iterable[tuple[float, int]]) -> int:
    return graph.total(graph.apply("mul", graph.number(float(weight)), node) for weight, node in terms)


def _pivots(basis: Matrix) -> list[int]:
    """The rows from which a vector's coordinates are best read."""
    rest, rows = basis.copy(), list[int]()
    for _ in range(basis.shape[1]):
        rows.append(int(np.linalg.norm(rest, axis=1).round(9).argmax()))
        pivot = rest[rows[-1]]
        rest = rest - np.outer(rest @ pivot, pivot) / (pivot @ pivot)
    return rows


def _substituted(graph: Graph, roots: Iterable[int], variables: Mapping[int, int]) -> list[int]:
    """With some variables replaced by nodes."""
    roots = list(roots)
    rules: dict[str, Callable[..., Any]] = {
        op: functools.partial(graph.apply, op) for op in {graph.nodes[node].op for node in graph.needed(roots)}
    }
    rules |= {"number": graph.number, "variable": lambda k: variables.get(k, graph.leaf("variable", k))}
    return graph.interpret(roots, rules)
