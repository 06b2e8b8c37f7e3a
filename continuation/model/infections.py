"""Complete an [epidemic] section that lists only the infected states."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

from continuation.expressions.graph import Graph
from continuation.expressions.terms import text_of
from continuation.model.field import node_names
from continuation.model.flows import Flows, Split
from continuation.model.sections import Epidemic


def with_derived(
    given: Epidemic, graph: Graph, rates: Sequence[int], variables: Sequence[str], definitions: Mapping[str, int]
) -> Epidemic:
    """The new infections as text, so that what is shown is what is used; and, if none was given, a transmission."""
    chosen = variables.index(given.transmission) if given.transmission else None
    split = Split(Flows(graph, rates), [variables.index(name) for name in given.infected], chosen)
    names = node_names(graph, variables, definitions)
    gains = {variables[state]: text_of(graph, terms, names) for state, terms in split.new_infections().items()}
    candidates = [variables[k] for best in split.transmission_candidates()[:1] for k in best]
    guess = min(candidates, key=lambda name: not name.lower().startswith("beta"), default=None)
    derived = ("new_infections", "transmission")[: 1 + (chosen is None)]
    return Epidemic(given.infected, MappingProxyType(gains), given.transmission or guess, derived)
