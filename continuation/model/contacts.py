"""Tell from its equations whether a model looks like an epidemic, and which states would be the infected ones.

A *contact* moves all that one state loses to others, at a rate that vanishes with a third, its *agent*. Or else it
fills a state from a pool, such as N − E − I. The infected states are those on a cycle through a contact, and they must
stay at zero once they are all zero.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from continuation.expressions.terms import SUMS, Term, terms_of
from continuation.model.flows import FEW, VANISHED, Factors, Flows, Split, reachable

LINEAR = (FEW**1.5, FEW**0.75)  # a function is linear in a state if it falls so far when that falls by FEW
MOST_HIDDEN = 8  # states inside one function; with more, it is not asked whether it vanishes with any


class Contact(NamedTuple):
    source: int | None  # None for a pool
    agent: int
    receiver: int


def likely_infected(flows: Flows, names: Sequence[str]) -> list[int]:
    """`names` are those of the variables. Only they tell βI(1 − I) from logistic growth."""
    reader = _ContactReader(flows, names)
    recruited = {state for state, piece in flows.each() if not flows.shape(piece)}
    contacts = [contact for contact in reader.contacts() if contact.agent not in recruited]
    contacts += reader.pooled(contacts)
    onward = {state: set(receivers) for state, receivers in reader.onward.items()}
    for _, agent, receiver in contacts:
        onward.setdefault(agent, set()).add(receiver)
    reach = functools.cache(lambda start: reachable(onward, start))
    returning = (contact for contact in contacts if contact.agent in reach(contact.receiver))
    cycles = {
        (agent, receiver) for source, agent, receiver in returning if source is None or agent not in reach(source)
    }
    infected = {k for agent, receiver in cycles for k in reach(receiver) if agent in reach(k)}
    split = Split(flows, infected) if infected else None
    return sorted(infected) if split and all(split.order(piece) for _, piece in flows.each(infected)) else []


class _ContactReader:
    """`onward` holds the states that each one feeds by itself."""

    def __init__(self, flows: Flows, names: Sequence[str]) -> None:
        self._flows, self._names, self._hidden = flows, names, dict[int, list[int]]()
        self._insides: dict[Factors, list[int]] = {}
        self._rates: dict[Factors, float] = {}  # of products of constants, at the probe
        self.onward: dict[int, set[int]] = defaultdict(set)
        self._pairs: dict[Factors, list[tuple[int, Term]]] = defaultdict(list)  # the terms with two states, by shape
        for state, piece in flows.each():
            inside = self._inside(piece)
            if len(inside) == 2 and all(power < 2 for _, power in flows.shape(piece)):
                self._pairs[flows.shape(piece)].append((state, piece))
            elif len(inside) == 1 and piece.number > 0:
                self.onward[inside[0]].add(state)

    def contacts(self) -> Iterator[Contact]:
        flows = self._flows
        for terms in self._pairs.values():
            for receiver, gain in ((state, piece) for state, piece in terms if piece.number > 0):
                inside = self._inside(gain)
                for source in flows.sources(gain).intersection(inside) - {receiver}:
                    if self._is_whole(terms, source, gain):
                        yield Contact(source, sum(inside) - source, receiver)

    def pooled(self, others: Sequence[Contact]) -> list[Contact]:
        """The contacts with a pool. Logistic births have one too: they have no second contact, or feed susceptibles."""
        flows, susceptible = self._flows, {contact.source for contact in others}
        found = [
            (Contact(None, inside[0], receiver), gain, drains)
            for receiver, gain in flows.each()
            if gain.number > 0 and receiver in (drains := self._drains(gain)) and len(inside := self._inside(gain)) == 1
        ]
        found = [each for each in found if susceptible.isdisjoint(reachable(self.onward, each[0].receiver))]
        receivers = {contact.receiver for contact in (*others, *(contact for contact, *_ in found))}

        def is_infection(contact: Contact, gain: Term, drains: set[int]) -> bool:
            _, agent, receiver = contact
            names = [self._names[k].lower() for k in flows.variables_in(gain.factors)]
            is_named = "i" in names or any(name.startswith("beta") for name in names)
            is_fed = any(agent in reachable(self.onward, other) for other in receivers - {receiver})
            return is_named or (is_fed and agent != receiver) or bool(drains & self.onward[receiver] - {receiver})

        return [each[0] for each in found if is_infection(*each)]

    def _is_whole(self, terms: Sequence[tuple[int, Term]], source: int, gain: Term) -> bool:
        """Whether the others gain all that the source loses, as no predator does. Crowding may have the same shape."""
        constants = self._flows.constants
        losses = [p for k, p in terms if k == source and p.number < 0 and constants(p) <= constants(gain)]
        gains = [p for _, p in terms if p.number > 0 and any(constants(loss) <= constants(p) for loss in losses)]
        return any(abs(sum(map(self._rate, each))) < VANISHED for each in (losses + gains, [p for _, p in terms]))

    def _drains(self, gain: Term) -> set[int]:
        """The states that are taken from a pool among a term's factors."""
        flows = self._flows
        sums = (node for node, power in flows.shape(gain) if power > 0 and flows.graph.nodes[node].op in SUMS)
        parts = (part for node in sums for part in terms_of(flows.graph, node) if part.number < 0)
        shapes = (shape for shape in map(flows.shape, parts) if [power for _, power in shape] == [1])
        return {k for shape in shapes for k in flows.variables_in(shape)}

    def _rate(self, piece: Term) -> float:
        flows = self._flows
        if (constants := flows.constants(piece)) not in self._rates:
            self._rates[constants] = flows.values([Term(Fraction(1), tuple(constants))], flows.probe[:, None])[0, 0]
        return float(piece.number) * self._rates[constants]

    def _inside(self, piece: Term) -> list[int]:
        """The states with which a term vanishes."""
        if (shape := self._flows.shape(piece)) not in self._insides:
            self._insides[shape] = sorted({state for node, power in shape if power > 0 for state in self._zeros(node)})
        return self._insides[shape]

    def _zeros(self, node: int) -> list[int]:
        flows = self._flows
        op, _, value = flows.graph.nodes[node]
        if op == "variable":
            return [value]
        if node not in self._hidden:
            states = [] if op in SUMS else sorted(k for k in flows.graph.variables([node]) if k in flows.states)
            self._hidden[node] = self._vanishes_with(node, states) if 0 < len(states) <= MOST_HIDDEN else []
        return self._hidden[node]

    def _vanishes_with(self, node: int, states: list[int]) -> list[int]:
        """Those with which it vanishes linearly. The square of autocatalysis is no infection."""
        probes = np.repeat(self._flows.probe[:, None], 1 + len(states), axis=1)
        probes[states, 1 + np.arange(len(states))] *= FEW
        usual, *values = np.abs(self._flows.graph.evaluate([node], list(probes))[0])
        return [k for k, value in zip(states, values, strict=True) if LINEAR[0] * usual < value < LINEAR[1] * usual]
