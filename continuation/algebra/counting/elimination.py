"""Reduce the equilibrium equations to triangular chains, each of which ends in one polynomial in one state.

States are eliminated by pseudo-division. Wherever that divides by something, or an equation factors, the cases are
split, so no solution is lost (Wang, An elimination method for polynomial systems, 1993).
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction

from flint import fmpq_mat

from continuation.algebra.counting.pieces import Choices, on_piece
from continuation.algebra.ratios import Polynomial, Ratio, Ring, as_fmpq, as_fraction, factors, initial_of
from continuation.expressions.graph import Graph

Chain = list[tuple[int, Polynomial | None]]  # each state with its equation in earlier ones; None if it is free
Feasible = Callable[[Sequence[Polynomial], Sequence[Polynomial], Sequence[int]], bool]


def equilibrium_equations(
    ring: Ring, variables: Sequence[Ratio] | None = None, choices: Choices | None = None
) -> list[Polynomial]:
    """Polynomials that vanish at the equilibria: the rates, added up so that as many nonlinear flows cancel as can."""
    graph, states = ring.field.graph.copy(), len(ring.field.states)
    rates = on_piece(graph, [*ring.field.rates, *ring.field.excesses(graph)], choices or {})
    sums = [_flows(graph, node) for node in rates]
    nodes = sorted({node for flows in sums for node in flows})
    values = dict(zip(nodes, ring.evaluate(graph, nodes, variables), strict=True))

    def weight(node: int) -> tuple[int, int]:
        parts = values[node].top, values[node].bottom
        top, bottom = (max((sum(powers[:states]) for powers in part.monoms()), default=0) for part in parts)
        return top + 2 * bottom, len(parts[0])

    nodes.sort(key=weight, reverse=True)
    reduced = fmpq_mat([[as_fmpq(flows.get(node, Fraction())) for node in nodes] for flows in sums]).rref()[0]
    rows = (zip(row, nodes, strict=True) for row in reduced.tolist())
    terms = ([ring.number(as_fraction(c)) * values[node] for c, node in row if c] for row in rows)
    return [sum(row, ring.number(0)).top for row in terms]


def _flows(graph: Graph, root: int) -> dict[int, Fraction]:
    """A node as a sum of multiples of nodes that are not sums themselves."""
    weights: dict[int, Fraction] = defaultdict(Fraction, {root: Fraction(1)})
    for node in reversed(graph.needed([root])):
        op, arguments, _ = graph.nodes[node]
        scales = [value for argument in arguments if (value := graph.constant(argument)) is not None]
        if node in weights and op in ("add", "sub", "neg"):
            weight = weights.pop(node)
            for argument, sign in zip(arguments, {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}[op], strict=True):
                weights[argument] += sign * weight
        elif node in weights and op == "mul" and scales:
            weights[next(a for a in arguments if graph.constant(a) is None)] += scales[0] * weights.pop(node)
    return weights


def chains(
    equations: Sequence[Polynomial],
    nonzero: Sequence[Polynomial],
    unknowns: Sequence[int],
    feasible: Feasible | None = None,
) -> Iterator[Chain]:
    """Chains whose solutions include every one at which nothing in `nonzero` vanishes. Each starts at `unknowns[0]`.

    Polynomials in the parameters alone are taken to be non-zero. A side case is dropped unless `feasible`.
    """
    yield from _solve(list(equations), [f for p in nonzero for f in factors(p)], list(unknowns), None, feasible)


def _solve(
    equations: list[Polynomial],
    nonzero: list[Polynomial],
    unknowns: list[int],
    working: int | None,
    feasible: Feasible | None,
) -> Iterator[Chain]:
    def involves(polynomial: Polynomial) -> bool:
        return any(polynomial.degrees()[k] > 0 for k in unknowns)

    def side_case(others: list[Polynomial], excluded: list[Polynomial]) -> Iterator[Chain]:
        if feasible is None or feasible(others, excluded, unknowns):
            yield from _solve(others, excluded, unknowns, working, feasible)

    options = [[f for f in factors(p) if involves(f) and f not in nonzero] for p in equations if not p.is_zero()]
    if not all(options):
        return
    irreducible = distinct(choices[0] for choices in options if len(choices) == 1)
    if splits := [choices for choices in options if not any(factor in irreducible for factor in choices)]:
        rest = [math.prod(choices) for choices in splits[1:]]
        for k, factor in enumerate(splits[0]):
            yield from side_case([*irreducible, factor, *rest], nonzero + splits[0][:k])
        return
    if not unknowns:
        yield []
        return

    candidates = [working] if working is not None else unknowns[1:] or unknowns
    pairs = [(p, k) for p in irreducible for k in candidates if p.degrees()[k] > 0]
    if not pairs:
        rest = [f for f in nonzero if f.degrees()[candidates[0]] <= 0]
        for chain in _solve(irreducible, rest, [k for k in unknowns if k != candidates[0]], None, feasible):
            yield [*chain, (candidates[0], None)]
        return
    pivot, state = min(pairs, key=lambda pair: _cost(pair[0], pair[1], unknowns))
    others, initial = [p for p in irreducible if p != pivot], initial_of(pivot, state)
    if may_vanish := [f for f in factors(initial) if involves(f) and f not in nonzero]:
        lower = pivot - initial * pivot.context().gen(state) ** pivot.degrees()[state]
        yield from side_case([*others, lower, math.prod(may_vanish)], nonzero)
    nonzero, others = nonzero + may_vanish, [remainder(p, pivot, state) for p in others]
    if any(p.degrees()[state] > 0 for p in others):
        yield from _solve([pivot, *others], nonzero, unknowns, state, feasible)
        return
    reduced = [remainder(f, pivot, state) for f in nonzero]
    if not any(p.is_zero() for p in reduced):
        kept = [f for p in reduced if p.degrees()[state] <= 0 for f in factors(p)]
        for chain in _solve(others, kept, [k for k in unknowns if k != state], None, feasible):
            yield [*chain, (state, pivot)]


def components(chain: Chain, nonzero: Sequence[Polynomial]) -> list[Chain]:
    """A chain split wherever an equation factors once the linear ones before it are put in.

    A piece is dropped if something in `nonzero`, or a leading coefficient of the chain, vanishes all along it.
    """
    pivots = [(state, pivot) for state, pivot in chain if pivot is not None]
    if len(pivots) < len(chain):
        return [chain]
    unwanted = [*nonzero, *(initial_of(pivot, state) for state, pivot in pivots)]
    found: list[list[tuple[int, Polynomial]]] = [[]]
    for state, pivot in pivots:
        found = [[*lower, (state, factor)] for lower in found for factor in _factors_above(lower, pivot, state)]
    return [list(piece) for piece in found if not any(_reduced(p, piece).is_zero() for p in unwanted)]


def _factors_above(lower: Sequence[tuple[int, Polynomial]], pivot: Polynomial, state: int) -> list[Polynomial]:
    if pivot.degrees()[state] > 1 and all(p.degrees()[k] == 1 for k, p in lower):
        reduced = _reduced(pivot, lower)
        if reduced.degrees()[state] == pivot.degrees()[state]:
            return [factor for factor in factors(reduced) if factor.degrees()[state] > 0]
    return [pivot]


def _reduced(polynomial: Polynomial, chain: Sequence[tuple[int, Polynomial]]) -> Polynomial:
    for state, pivot in reversed(chain):
        polynomial = remainder(polynomial, pivot, state)
    return polynomial


def _cost(polynomial: Polynomial, state: int, unknowns: Sequence[int]) -> tuple[int, int, int]:
    initial = initial_of(polynomial, state).degrees()
    degree = max(sum(powers[k] for k in unknowns) for powers in polynomial.monoms())
    return polynomial.degrees()[state], degree + sum(initial[k] > 0 for k in unknowns[1:]), len(polynomial)


def remainder(polynomial: Polynomial, pivot: Polynomial, state: int) -> Polynomial:
    """The pseudo-remainder: a multiple of `polynomial`, less one of `pivot`, of lower degree than `pivot`."""
    symbol, initial = pivot.context().gen(state), initial_of(pivot, state)
    while (excess := polynomial.degrees()[state] - pivot.degrees()[state]) >= 0:
        lead = initial_of(polynomial, state)
        common = lead.gcd(initial)
        polynomial = polynomial * (initial / common) - pivot * (lead / common) * symbol**excess
    return polynomial


def distinct(polynomials: Iterable[Polynomial]) -> list[Polynomial]:
    kept: list[Polynomial] = []
    for polynomial in polynomials:
        if polynomial not in kept:
            kept.append(polynomial)
    return kept
