"""What a model with delays has besides its Field, which holds its equations at rest: as if each delay were zero.

Equilibria, folds, branch points and R0 are those of the equations at rest. Only stability and motion need the delays.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.errors import InputError
from continuation.expressions.lags import Kernel, Lag, lag_variable, lags_in, steady
from continuation.expressions.terms import Term, collected, expanded, node_of, terms_of, text_of
from continuation.model.field import Delays, Field, node_names

LARGEST_SHAPE = 200  # of a gamma distribution; each unit is one more stage
_CALLS = {
    Kernel.POINT: "delay({}, {})",
    Kernel.UNIFORM: "delay_uniform({}, 0, {})",
    Kernel.GAMMA: "delay_gamma({}, {}, {})",
}


def lengths_at(origin: str, field: Field, variables: Sequence[Any]) -> list[Any]:
    """The length of each lag, where the variables have some values or arrays of them. None may be negative."""
    assert field.delays
    lags, graph = field.delays.lags, field.graph
    lengths = graph.evaluate([lag.length for lag in lags], variables)
    for lag, length in zip(lags, lengths, strict=True):
        if not np.all((length >= 0) & (length < np.inf)):
            fault = f"is negative ({np.min(length):.6g})" if np.any(length < 0) else "has no value"
            advice = " In delay_uniform, the shorter delay comes first." if lag.kernel == Kernel.UNIFORM else ""
            raise InputError(f"{origin}: the delay {written(field, lag.length)} {fault}.{advice}")
    return lengths


def shape_at(origin: str, field: Field, lag: Lag, variables: Sequence[Any]) -> float:
    """That of a gamma distribution. It sets the number of stages, so it must be the same throughout."""
    (shapes,) = field.graph.evaluate([lag.shape], variables)
    if np.ptp(shapes) > 0:
        raise InputError(
            f"{origin}: the shape of a gamma distribution cannot be varied. Set it to one value at a time."
        )
    if not 0 < (shape := float(np.min(shapes))) <= LARGEST_SHAPE:
        raise InputError(
            f"{origin}: the shape of a gamma distribution must be above 0 and at most {LARGEST_SHAPE}, not {shape:g}."
        )
    return shape


def written(field: Field, node: int) -> str:
    return text_of(field.graph, terms_of(field.graph, node, field.node_names), field.node_names)


def with_their_delays(delays: Delays, variables: Sequence[str], state: int, at_rest: list[Term]) -> str:
    """A state's new infections at rest, as text that has the delays which they were typed with.

    Those who leave after a fixed time do so by a delayed copy of the term by which they came. It counts against that.
    """
    graph, lags = delays.lags.graph, delays.lags
    names = node_names(graph, variables, delays.named)
    for number, (kernel, *nodes) in enumerate(lags):
        texts = (text_of(graph, terms_of(graph, node, names), names) for node in nodes)
        names.setdefault(graph.leaf("variable", lag_variable(number)), _CALLS[kernel].format(*texts))

    def rested(terms: list[Term]) -> set[Term]:
        return set(collected(graph, steady(graph, lags, [node_of(graph, terms)])[0]))

    def shapes(terms: set[Term]) -> set[Any]:
        return {tuple(factor for factor in term.factors if lags.changes(factor[0])) for term in terms}

    wanted, typed = rested(at_rest), terms_of(graph, delays.rates[state])
    is_held = delays.held_rates[state] != delays.rates[state]  # and then its pull has the stay
    for terms in (typed, expanded(graph, typed, lambda *_: False)):
        if rested(chosen := [term for term in terms if rested([term]) <= wanted]) == wanted:
            delayed = (term for term in terms if term.number < 0 and lags_in(graph, [node_of(graph, [term])]))
            leaving = [term for term in delayed if not is_held and shapes(rested([term])) == shapes(wanted)]
            return text_of(graph, chosen + leaving, names)
    return text_of(graph, at_rest, node_names(graph, variables, {}))
