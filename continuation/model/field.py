"""A model's equations as a graph, apart from the values of its parameters."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.graph import ARITHMETIC, ONE, ZERO, Graph
from continuation.expressions.lags import Lags
from continuation.expressions.listing import FORMS
from continuation.expressions.scope import Scope
from continuation.model.conservation import Law, find_laws
from continuation.model.flows import Flows, reachable
from continuation.model.periods import TURN, Periods

NEARLY = 1 - 1e-4  # a range of [-3.1416, 3.1416] or [-3.1415, 3.1415] is meant as a whole turn
HISTORY = "__past"  # how the names begin of the states that `histories.py` adds


class HeldTotal(NamedTuple):
    """A conserved total of a model in which some part of one is on its way through a delay."""

    name: str
    states: str  # their sum, as text
    terms: tuple[int, ...]  # that sum, and then each part that is on its way, as nodes at rest
    is_alone: bool  # whether it is of one state, which holds what is on its way
    stay: int  # the time in which the pull acts


class Delays(NamedTuple):
    """The equations with their lags, as nodes of the field's graph."""

    lags: Lags
    rates: tuple[int, ...]
    held_rates: tuple[int, ...]  # with the pull towards each of the `held` totals
    named: Mapping[str, int]
    held: tuple[HeldTotal, ...] = ()
    obstacle: str = ""  # why they cannot be held, if so


@dataclass(frozen=True, eq=False)
class Field:
    """The vector field. Variable k of the graph is the k-th of the states, parameters and totals."""

    graph: Graph
    states: tuple[str, ...]
    declared: tuple[str, ...]  # the parameters that the equations may use
    rates: tuple[int, ...]
    new_infections: Mapping[int, int]  # state -> node
    infected: tuple[int, ...]
    named: Mapping[str, int]  # definitions and outputs; in an output, variable -1 is time
    definitions: tuple[str, ...]
    widths: Mapping[int, float]  # of the ranges that bound states
    written: tuple[int, ...]  # the rates as they were typed, before their limits at zero were put in
    written_infections: Mapping[int, int]  # and the new infections
    starts: Mapping[int, int]  # state -> its initial value, as a node
    formulas: frozenset[int]  # the states whose initial values were given as formulas
    unanchored: str = ""  # if a hidden law's total is not known: what to tell whoever asks for equilibria
    known_flows: Flows | None = None  # if they have been read already
    delays: Delays | None = None  # if there are any, all else here is the model at rest

    def __post_init__(self) -> None:
        _ = self.laws, self.following  # their nodes must be in the graph before anyone copies it

    @functools.cached_property
    def laws(self) -> Sequence[Law]:
        preference = sorted(range(len(self.states)), key=lambda state: state in self.infected)
        return [law for law in find_laws(self.graph, self.rates, preference) if not (law.hidden and self.unanchored)]

    @functools.cached_property
    def anchors(self) -> Sequence[int]:
        """For each law, the state that is pulled towards its total. That hides any face on which the state is zero."""
        try:
            return [self._lasting_state(law) for law in self.laws]
        except InputError:  # the equations have too many terms to read their flows
            return [law.pivot for law in self.laws]

    def _lasting_state(self, law: Law) -> int:
        """One to which all that it feeds returns, such as S and not R; of several, the one that most states feed."""
        flows, others = self.flows, {k for other in self.laws if other is not law for k in other.weights}
        onward: dict[int, set[int]] = {state: set() for state in law.weights}
        for state, piece in flows.each(law.weights):
            sources = flows.variables_in(shape := flows.shape(piece))
            if piece.number > 0 and len(shape) == len(sources) == 1 and sources[0] in onward.keys() - {state}:
                onward[sources[0]].add(state)
        reach, feeders = functools.cache(functools.partial(reachable, onward)), Counter(chain(*onward.values()))
        free = [k for k, weight in law.weights.items() if weight == ONE and k not in others and k not in self.infected]
        states = sorted([law.pivot, *free] if feeders else [law.pivot], key=lambda state: -feeders[state])
        return next((state for state in states if all(state in reach(k) for k in reach(state))), law.pivot)

    @functools.cached_property
    def history(self) -> list[int]:
        """The states that only hold the past of a model with delays. Users never see them."""
        return [k for k, name in enumerate(self.states) if name.startswith(HISTORY)]

    @functools.cached_property
    def history_terms(self) -> list[int]:
        """The node whose past each of them holds. A definition has it, under their name less its number."""
        return [self.named[self.states[k].rpartition("_")[0]] for k in self.history]

    @functools.cached_property
    def flows(self) -> Flows:
        return self.known_flows or Flows(self.graph, self.written)

    @functools.cached_property
    def node_names(self) -> Mapping[int, str]:
        return node_names(self.graph, (*self.states, *self.declared), {k: self.named[k] for k in self.definitions})

    @property
    def totals(self) -> tuple[str, ...]:
        """The parameter that holds each conserved total."""
        return tuple(f"total_{self.states[law.pivot]}" for law in self.laws)

    @functools.cached_property
    def following(self) -> Mapping[str, int]:
        """The totals that formulas in [initial] tie to other parameters, each with its node.

        The equations use that node. The total's own variable only reports its value.
        """
        graph, found = self.graph, {}
        for total, law in zip(self.totals, self.laws, strict=True):
            has_formulas = self.formulas & law.weights.keys() and law.weights.keys() <= {*self.starts}
            if has_formulas and total not in self.declared:
                found[total] = graph.total(graph.apply("mul", w, self.starts[k]) for k, w in law.weights.items())
        return {total: node for total, node in found.items() if graph.variables([node])}

    @functools.cached_property
    def parameters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.declared, *self.totals)))

    @functools.cached_property
    def index(self) -> Mapping[str, int]:
        return {name: position for position, name in enumerate((*self.states, *self.parameters))}

    @functools.cached_property
    def rotations(self) -> Mapping[int, list[int]]:
        """For each law whose total only turns a group of angles together, by its pivot: those angles."""
        if not self.laws:
            return {}
        periods = Periods(self.graph, self.rates, len(self.index), {})
        free = [k for k in periods.candidates if self.fits_period(k, TURN)]
        groups = {law.pivot: [k for k in free if k in law.weights] for law in self.laws}
        return {pivot: group for pivot, group in groups.items() if periods.can_rotate(group)}

    def read(self, graph: Graph, text: str) -> int:
        """An expression in the model's names, as a node of a copy of our graph."""
        return Scope(graph, {**self.named, **{n: graph.leaf("variable", k) for n, k in self.index.items()}}).read(text)

    def total_node(self, graph: Graph, total: str) -> int:
        """What the equations use for a total, in our graph or a copy of it."""
        return self.following[total] if total in self.following else graph.leaf("variable", self.index[total])

    def fits_period(self, state: int, period: float) -> bool:
        """Whether a state's range leaves it free to go all the way round."""
        return self.widths.get(state, math.inf) > NEARLY * period

    def weights(self, law: Law, values: Sequence[float | Fraction]) -> dict[int, Fraction]:
        """A law's weights at the values of the variables; exact if they are rational in those."""
        nodes = law.weights.values()
        rules = ARITHMETIC | {"number": Fraction, "variable": lambda k: Fraction(values[k])}
        rational = all(self.graph.nodes[k].op in rules for k in self.graph.needed(nodes))
        found = self.graph.interpret(nodes, rules) if rational else map(float, self.graph.evaluate(nodes, values))
        return dict(zip(law.weights, map(Fraction, found), strict=True))

    def excesses(self, graph: Graph) -> list[int]:
        """For each law, its total minus its sum of states, as a node of `graph`, a copy of this field's."""
        excesses = []
        for total, law in zip(self.totals, self.laws, strict=True):
            terms = (graph.apply("mul", w, graph.leaf("variable", k)) for k, w in law.weights.items())
            excesses.append(graph.apply("sub", self.total_node(graph, total), graph.total(terms)))
        return excesses

    def anchored(self) -> tuple[Graph, list[int]]:
        """The field with each of the `anchors` pulled towards its conserved total, at a rate that is one more variable.

        On the totals' level set nothing changes. Off it, the zero eigenvalue of each law becomes minus that rate,
        so the Jacobian is regular, the other eigenvalues are those of the reduced system, and no state is lost to
        cancellation as it would be by elimination. A group of `rotations` is instead turned until its first angle is
        zero. That does the same to the eigenvalues, and leaves each of the other angles periodic.
        """
        laws, graph, pulls = self.laws, self.graph.copy(), dict[int, int]()
        rate = graph.leaf("variable", len(self.index))
        for law, anchor, excess in zip(laws, self.anchors, self.excesses(graph), strict=True):
            group = self.rotations.get(law.pivot)
            offset = graph.apply("neg", graph.leaf("variable", group[0])) if group else excess
            pulls |= dict.fromkeys(group or [anchor], graph.apply("mul", rate, offset))
        return graph, [graph.apply("add", node, pulls.get(state, ZERO)) for state, node in enumerate(self.rates)]

    def describe(self, law: Law) -> str:
        """The conserved sum as text, such as "S + I + R"."""
        names = (*self.states, *self.declared)
        rules: dict[str, Callable[..., str]] = {op: text.format for op, text in FORMS.items()}
        rules |= {"number": str, "variable": names.__getitem__, "div": _quotient}
        weights = self.graph.interpret(law.weights.values(), rules)
        terms = (f"{weight}*{self.states[state]}" for state, weight in zip(law.weights, weights, strict=True))
        return f" {' + '.join(terms)}".replace("+ -", "- ").replace(" 1*", " ").replace("-1*", "-").strip()


def node_names(graph: Graph, variables: Sequence[str], named: Mapping[str, int]) -> dict[int, str]:
    """What `text_of` needs: the variables, and the definitions that are more than a number or another name."""
    compound = {node: name for name, node in reversed(list(named.items())) if graph.nodes[node].arguments}
    return compound | {graph.leaf("variable", k): name for k, name in enumerate(variables)}


def _quotient(top: str, bottom: str) -> str:
    return f"{top}/{bottom}" if bottom.isidentifier() else f"{top}/({bottom})"
