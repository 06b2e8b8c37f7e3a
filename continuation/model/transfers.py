"""The arrows of a compartment diagram: terms that one state loses and another gains, and those that enter or leave."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.expressions.terms import Term, distributed, node_of, sums_in, terms_of, text_of
from continuation.model.flows import TRACE, VANISHED, Factors, Flows
from continuation.model.model import Model, field_of

SAME_RATE = 1e-9
OUTSIDE = -1

Arrows = dict[tuple[int, int], list[Term]]  # the pieces of each, by its source and its target


class Transfer(NamedTuple):
    source: str | None  # None for the outside
    target: str | None
    rate: str  # as a model file would have it


def transfers(model: Model) -> list[Transfer]:
    """Each state's equation is the sum of the rates of its arrows, those that leave it counting as negative."""
    field = field_of(model)
    flows = Flows(field.graph.copy(), field.written)
    labels, names, found = _Labels(flows, model), (*model.states, None), []
    for (source, target), pieces in _netted(flows, _paired(flows)).items():
        is_loss = target == OUTSIDE
        found.append(
            Transfer(names[source], names[target], labels.text(source if is_loss else target, pieces, is_loss))
        )
    return found


def _paired(flows: Flows) -> Arrows:
    """Every piece is positive."""
    arrows: Arrows = defaultdict(list)
    left: dict[tuple[int, Factors], Fraction] = defaultdict(Fraction)
    ordered: dict[Factors, Term] = {}
    holders = defaultdict(list)
    births = []
    for state in flows.states:
        for term in terms_of(flows.graph, flows.rates[state]):
            if _is_birth(flows, state, term):
                births.append((state, term))
                continue
            for piece in flows.multiplied_out([term]):
                left[state, frozenset(piece.factors)] += piece.number
                ordered.setdefault(frozenset(piece.factors), piece)
    for state, factors in left:
        holders[flows.shape(ordered[factors])].append((state, factors))

    def move(source: int, target: int, factors: Factors, number: Fraction) -> None:
        arrows[source, target].append(Term(number, ordered[factors].factors))

    def size(key: tuple[int, Factors]) -> float:
        graph = flows.graph
        return float(graph.evaluate([node_of(graph, [Term(left[key], tuple(key[1]))])], list(flows.probe))[0])

    for alike in holders.values():
        for loss, gain in ((a, b) for a in alike for b in alike if a[1] == b[1]):
            if (number := min(-left[loss], left[gain])) > 0:
                move(loss[0], gain[0], gain[1], number)
                left[loss], left[gain] = left[loss] + number, left[gain] - number
        for loss in (key for key in alike if left[key] < 0):  # one that is shared out, as p and 1 − p
            gains = [key for key in alike if left[key] > 0 and key[0] != loss[0] and loss[1] <= key[1]]
            if gains and math.isclose(sum(map(size, gains)), -size(loss), rel_tol=SAME_RATE):
                for gain in gains:
                    move(loss[0], gain[0], gain[1], left[gain])
                left |= dict.fromkeys([loss, *gains], Fraction())
    for state, term in births:
        arrows[OUTSIDE, state].append(term)
    for (state, factors), number in left.items():
        if number:
            move(*((state, OUTSIDE) if number < 0 else (OUTSIDE, state)), factors, abs(number))
    return arrows


def _is_birth(flows: Flows, state: int, term: Term) -> bool:
    """Whether a gain is in proportion to a total that holds the state itself, as μN is. No other state gives it."""
    shape = flows.shape(term)
    if term.number < 0 or [power for _, power in shape] != [1]:
        return False
    parts = terms_of(flows.graph, min(shape)[0])
    is_total = len(parts) > 1 and all(part.number == 1 == len(part.factors) for part in parts)
    return is_total and any(flows.variables_in(part.factors) == [state] for part in parts)


def _netted(flows: Flows, arrows: Arrows) -> Arrows:
    """A part that is taken off a flow, as μ0·I is in (μ1 − μ0)·I, stays in that flow. It is no arrow the other way."""
    for source, target in list(arrows):
        backward = arrows.get((target, source), [])
        for piece in [piece for piece in backward if piece.number > 0]:
            forward = [other for other in arrows[source, target] if other.number > 0]
            if any(_is_taken_off(flows, piece, other, source, target) for other in forward):
                backward.remove(piece)
                arrows[source, target].append(piece._replace(number=-piece.number))
    return {ends: pieces for ends, pieces in arrows.items() if pieces}


def _is_taken_off(flows: Flows, piece: Term, flow: Term, source: int, target: int) -> bool:
    """Whether a piece that seems to go back from a flow's target to its source only lessens that flow."""
    needs, flow_needs = _needs(flows, piece), _needs(flows, flow)
    if target in needs and (source == OUTSIDE or target not in flow_needs):
        return False  # it is in proportion to the state that it leaves, as a flow of its own is
    if OUTSIDE not in (source, target) and source in needs and target not in needs:
        return True
    wanted = {frozenset(piece.factors), frozenset(flow.factors)}
    for state, sign in ((source, -1), (target, 1)):
        terms = terms_of(flows.graph, flows.rates[state]) if state != OUTSIDE else []
        for term in (term for term in terms if sign * term.number > 0):
            if flow_needs <= needs and wanted <= {frozenset(x.factors) for x in flows.multiplied_out([term])}:
                return True
    return False


def _needs(flows: Flows, piece: Term) -> set[int]:
    """The states without which a piece vanishes."""
    states = list(flows.states)
    probes = np.repeat(flows.probe[:, None], len(states) + 1, axis=1)
    probes[states, states] *= TRACE
    (values,) = flows.graph.evaluate([node_of(flows.graph, [piece])], list(probes))
    *without, usual = np.abs(np.broadcast_to(values, len(states) + 1))
    return {state for state in states if without[state] < VANISHED * usual}


class _Labels:
    """Writes an arrow's pieces multiplied out no further than it takes to part them from the others."""

    def __init__(self, flows: Flows, model: Model) -> None:
        self._flows, self._names = flows, field_of(model).node_names
        products = ((node, terms_of(flows.graph, node)) for node, name in self._names.items())
        lone = ((node, terms[0]) for node, terms in products if len(terms) == 1)
        self._products = {node: frozenset(x.factors) for node, x in lone if x.number == 1 and len(x.factors) > 2}

    def text(self, state: int, pieces: Sequence[Term], is_loss: bool) -> str:
        graph, sign = self._flows.graph, -1 if is_loss else 1
        wanted = {(piece.number, frozenset(piece.factors)) for piece in pieces}
        terms = [term._replace(number=sign * term.number) for term in terms_of(graph, self._flows.rates[state])]
        found = [part for term in terms for part in self._covering(term, wanted)]
        if sorted(map(self._key, self._flows.multiplied_out(found))) != sorted(map(self._key, pieces)):
            found = list(pieces)
        return self._factored([self._named(term) for term in found])

    @staticmethod
    def _key(term: Term) -> tuple[Fraction, list[tuple[int, int]]]:
        return term.number, sorted(term.factors)

    def _covering(self, term: Term, wanted: set[tuple[Fraction, Factors]]) -> Iterator[Term]:
        flows = self._flows

        def verdicts(part: Term) -> set[bool]:
            return {(piece.number, frozenset(piece.factors)) in wanted for piece in flows.multiplied_out([part])}

        if len(found := verdicts(term)) < 2:
            if any(found):
                yield term
            return
        sums = (node for node in sums_in(flows.graph, term) if not flows.is_kept(term, node))
        ways = (distributed(flows.graph, term, node) for node in sums)
        for part in min(ways, key=lambda parts: sum(len(verdicts(part)) for part in parts) / len(parts)):
            yield from self._covering(part, wanted)

    def _named(self, term: Term) -> Term:
        """With the name of a definition in place of its factors."""
        for node, factors in sorted(self._products.items(), key=lambda item: -len(item[1])):
            if factors <= {*term.factors} and any(
                self._flows.graph.nodes[k].op in ("add", "sub") and k not in self._names for k, _ in factors
            ):
                return Term(term.number, ((node, 1), *(factor for factor in term.factors if factor not in factors)))
        return term

    def _factored(self, terms: Sequence[Term]) -> str:
        """μ·I + δ·I as (μ + δ)·I."""
        graph = self._flows.graph
        common = [factor for factor in terms[0].factors if all(factor in term.factors for term in terms)]
        common = [factor for factor in common if factor[1] > 0]
        if len(terms) < 2 or not common:
            return text_of(graph, terms, self._names)
        rest = [Term(number, tuple(factor for factor in factors if factor not in common)) for number, factors in terms]
        factor = text_of(graph, [Term(Fraction(1), tuple(common))], self._names)
        return f"({text_of(graph, rest, self._names)})*{factor}"
