"""Sums of states that are conserved only together with what is on its way through a delay.

R' = I − I(t − w) conserves R less the integral of I over the last w. At rest that rate is zero, and says nothing. So
each law's pivot is pulled towards its total, which changes nothing where the total has its value. The totals are then
parameters like any other, and the equations at rest have isolated equilibria.
"""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.graph import ONE, ZERO, Graph
from continuation.expressions.lags import Kernel, Lags, lags_in, steady
from continuation.expressions.terms import Term, collected, node_of, text_of
from continuation.model.conservation import find_laws
from continuation.model.field import Delays, Field, HeldTotal, node_names

TOTAL_DIGITS = 14  # against the rounding of the sum that gives a total


class _Balance(NamedTuple):
    """A sum of states that is conserved at rest, and the delayed terms of its rate."""

    pivot: int
    states: int  # as a node
    delayed: list[Term]


def with_totals_held(
    delays: Delays, states: Sequence[str], values: Mapping[str, Fraction], infected: Collection[str]
) -> Delays:
    """The same, unless some total is of that kind. Those that are not among the `values` are variables after them."""
    lags, graph = delays.lags, delays.lags.graph
    balances = _balances(delays, sorted(range(len(states)), key=lambda k: states[k] in infected))
    if not any(balance.delayed for balance in balances):
        return delays
    variables = list(dict.fromkeys([*states, *values, *(f"total_{states[each.pivot]}" for each in balances)]))
    names, rates, held = node_names(graph, variables, {}), list(delays.rates), []
    longest = max(graph.evaluate([lag.length for lag in lags], [*(0 for _ in states), *values.values()]))
    usual = graph.number(Fraction(f"{longest:.1e}") if 0 < longest < np.inf else 1)
    for pivot, present, delayed in balances:
        name, text = (
            f"total_{states[pivot]}",
            text_of(graph, sorted(collected(graph, present), key=lambda term: term.factors), names),
        )
        if None in (means := [_on_the_way(lags, term, len(states)) for term in delayed]):
            return delays._replace(obstacle=_unsupported(text))
        flows = [mean for mean in means if mean]
        # An infected state stays for its own delay, so that R0 counts what enters it for that long.
        stay = flows[0][1] if states[pivot] in infected and flows else usual
        excess = graph.apply("sub", graph.leaf("variable", variables.index(name)), present)
        inflows = (
            graph.apply("mul", flow, ONE if time == stay else graph.apply("div", time, stay)) for flow, time in flows
        )
        pull = graph.apply("sub", graph.apply("div", excess, stay), graph.total(inflows))
        rates[pivot] = graph.apply("add", rates[pivot], pull)
        terms = steady(graph, lags, [present, *(graph.apply("mul", *pair) for pair in flows)])
        is_alone = present == graph.leaf("variable", pivot) and bool(flows)
        held.append(HeldTotal(name, text, tuple(terms), is_alone, stay))
    return delays._replace(held_rates=tuple(rates), held=tuple(held))


def _balances(delays: Delays, preference: Sequence[int]) -> list[_Balance]:
    """With as few delayed terms as later ones can leave them. So S + I + R stays whole, and R alone has a delay."""
    lags, graph, found = delays.lags, delays.lags.graph, list[_Balance]()

    def delayed_terms(node: int) -> list[Term]:
        return [term for term in collected(graph, node) if lags_in(graph, [factor for factor, _ in term.factors])]

    for law in reversed(find_laws(graph, steady(graph, lags, delays.rates), preference)):
        present = graph.total(graph.apply("mul", w, graph.leaf("variable", k)) for k, w in law.weights.items())
        delayed = delayed_terms(graph.total(graph.apply("mul", w, delays.rates[k]) for k, w in law.weights.items()))
        for later in (later for later in found if later.delayed):
            own = {term.factors: term.number for term in delayed}.get(later.delayed[0].factors, 0)
            multiple = graph.number(-own / later.delayed[0].number)
            fewer = delayed_terms(_plus(graph, node_of(graph, delayed), multiple, node_of(graph, later.delayed)))
            if len(fewer) <= len(delayed):
                present, delayed = _plus(graph, present, multiple, later.states), fewer
        found.append(_Balance(law.pivot, present, delayed))
    return found[::-1]


def _plus(graph: Graph, node: int, multiple: int, other: int) -> int:
    return graph.apply("add", node, graph.apply("mul", multiple, other))


def _on_the_way(lags: Lags, term: Term, states: int) -> tuple[int, int] | None:
    """For T(t − τ): the mean of T over the last τ, and τ. Their product completes the sum. None for any other term."""
    graph = lags.graph
    moving = tuple(factor for factor in term.factors if lags.changes(factor[0]))
    delayed = node_of(graph, [Term(Fraction(1), moving)])
    used = [lags[k] for k in lags_in(graph, [delayed])]
    is_mixed = len({lag.length for lag in used}) > 1 or any(0 <= k < states for k in graph.variables([delayed]))
    if is_mixed or any(lag.kernel != Kernel.POINT for lag in used):
        return None
    factor = node_of(graph, [Term(term.number, tuple(item for item in term.factors if item not in moving))])
    mean = lags.uniform(steady(graph, lags, [delayed])[0], ZERO, used[0].length)
    return graph.apply("mul", factor, mean), used[0].length


def _unsupported(states: str) -> str:
    return (
        f"the rate of {states} is zero at rest, so the equilibria are not isolated. That can be mended only where it "
        "is a sum of terms like T − T(t − τ). Write a distributed delay there as a chain of stages, each a state."
    )


def total_of(field: Field, total: HeldTotal, variables: Sequence[object]) -> float:
    """With a constant history."""
    values = np.array(field.graph.evaluate(total.terms, variables), float)
    is_zero = abs(values.sum()) <= 10.0**-TOTAL_DIGITS * np.abs(values).sum()
    return 0.0 if is_zero else float(f"{values.sum():.{TOTAL_DIGITS}g}")


def initial_totals(
    origin: str, field: Field, values: Mapping[str, Fraction], initial: Mapping[str, Fraction]
) -> dict[str, Fraction]:
    """Those that are not among the `values`. Without [initial], a state holds nothing but what is on its way."""
    variables, found = [*(initial.get(name, 0) for name in field.states), *values.values()], {}
    for total in (total for total in (field.delays.held if field.delays else ()) if total.name not in values):
        states = (field.states[k] for k in sorted(field.graph.variables(total.terms)) if k < len(field.states))
        if (missing := [name for name in states if name not in initial]) and not total.is_alone:
            raise InputError(
                f"{origin}: {total.states} is conserved, so its total must be known. "
                f'Give {", ".join(missing)} in [initial], or "{total.name}" in [parameters].'
            )
        found[total.name] = value = Fraction(repr(0.0 if missing else total_of(field, total, variables)))
        if value and total.is_alone:
            warn(
                f"{origin}: with [initial] as a constant history, {total.states} differs for ever by "
                f"{float(value):.6g} from what is on its way through its delay. Most papers mean it not to. "
                f"For their equilibria, put {total.name} = 0 in [parameters].",
                ModelWarning,
                stacklevel=3,
            )
    return found
