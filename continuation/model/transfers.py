"""The arrows of a compartment diagram: terms that one state loses and another gains, and those that enter or leave."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from continuation.expressions.terms import Term, distributed, node_of, sums_in, terms_of, text_of
from continuation.model.flows import Factors, Flows
from continuation.model.model import Model, field_of

SAME_RATE = 1e-9


class Transfer(NamedTuple):
    source: str | None  # None for the outside
    target: str | None
    rate: str  # as a model file would have it


def transfers(model: Model) -> list[Transfer]:
    """Each state's equation is the sum of the rates of its arrows, those that leave it counting as negative."""
    field = field_of(model)
    flows = Flows(field.graph.copy(), field.written)
    labels, names = _Labels(flows, model), (*model.states, None)
    return [
        Transfer(names[source], names[target], labels.text(source if target < 0 else target, pieces, target < 0))
        for (source, target), pieces in _paired(flows).items()
    ]


def _paired(flows: Flows) -> dict[tuple[int, int], list[Term]]:
    """The pieces of each arrow, all positive, by its two states; −1 is the outside."""
    left: dict[tuple[int, Factors], Fraction] = defaultdict(Fraction)
    ordered: dict[Factors, Term] = {}
    holders = defaultdict(list)
    for state, piece in flows.each():
        left[state, frozenset(piece.factors)] += piece.number
        ordered.setdefault(frozenset(piece.factors), piece)
    for state, factors in left:
        holders[flows.shape(ordered[factors])].append((state, factors))
    arrows: dict[tuple[int, int], list[Term]] = defaultdict(list)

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
    for (state, factors), number in left.items():
        if number:
            move(*((state, -1) if number < 0 else (-1, state)), factors, abs(number))
    return arrows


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
