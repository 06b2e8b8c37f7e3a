"""The flows between compartments, read from the terms of the equations: which of them are new infections.

The equations are multiplied out, but for shares such as 1 − p and pools such as N − I. A *gain* is a positive term,
and it comes from a state if that state loses a term with the same states and no further parameters. A gain of an
infected state that vanishes without infection is a new infection if

    1. it comes from an uninfected state;
    2. or it comes from no infected state, and has an uninfected state or a pool as a factor;
    3. or it comes from no infected state, and has a birth rate or the transmission parameter as a factor.

So is a part that is taken off one of those, and a pool that was typed multiplied out, as in βI − βI² − βVI.

Everything else is a transition: progression, treatment, relapse, death, the shedding and growth of a pathogen, and a
part that is taken off any of those.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.expressions.graph import Graph
from continuation.expressions.terms import SUMS, Term, distributed, expanded, sums_in, terms_of

# A factor vanishes with some states if it falls by the second of these when they fall by the first.
TRACE, VANISHED = 1e-30, 1e-9
FEW = 1e-6  # times the probe's infected states: so few that each term is nearly linear in them
SCALES, MOVES = 1.999, 1.01  # the least factors by which a term grows when a parameter is doubled

Factors = frozenset[tuple[int, int]]


class Flows:
    """The `pieces` of each state's equation. Variable k of the graph is a state if k is below their number."""

    def __init__(self, graph: Graph, rates: Sequence[int]) -> None:
        self.graph, self.rates, self.states = graph, rates, range(len(rates))
        # What has been worked out, as a shared force of infection gives n groups n² pieces:
        self._varies: dict[int, bool] = {}
        self._expansions: dict[Term, list[Term]] = {}
        self._shapes: dict[tuple[tuple[int, int], ...], Factors] = {}
        self._shares_and_pools: dict[int, bool] = {}
        self._outright: dict[int, set[Factors]] = {}
        self._learn(rates)
        self.pieces = [_uncancelled(self.multiplied_out(terms_of(graph, rate))) for rate in rates]
        self._losses: dict[Factors, list[tuple[int, Factors]]] = defaultdict(list)
        self._gains: dict[Factors, set[int]] = defaultdict(set)
        for state, piece in self.each():
            if piece.number < 0:
                self._losses[self.shape(piece)].append((state, self.constants(piece)))
            else:
                self._gains[frozenset(piece.factors)].add(state)

    def each(self, states: Iterable[int] | None = None) -> Iterator[tuple[int, Term]]:
        return ((state, piece) for state in (self.states if states is None else states) for piece in self.pieces[state])

    def multiplied_out(self, terms: Sequence[Term]) -> list[Term]:
        for term in (term for term in terms if term not in self._expansions):
            self._learn([node for node, _ in term.factors if node not in self._varies])
            self._expansions[term] = expanded(self.graph, [term], self.is_kept)
        return [piece for term in terms for piece in self._expansions[term]]

    def shape(self, piece: Term) -> Factors:
        if (found := self._shapes.get(piece.factors)) is None:
            found = self._shapes[piece.factors] = frozenset(x for x in piece.factors if self._varies[x[0]])
        return found

    def constants(self, piece: Term) -> Factors:
        return frozenset(piece.factors) - self.shape(piece)

    def outright_gains(self, state: int) -> set[Factors]:
        """The factors of each gain that is not merely a part taken off a loss, as d·N·I is in −(b − d)·N·I."""
        if state not in self._outright:
            terms = [term for term in terms_of(self.graph, self.rates[state]) if term.number > 0]
            pieces = expanded(self.graph, terms, lambda term, node: term.number < 0 or self.is_kept(term, node))
            self._outright[state] = {frozenset(piece.factors) for piece in pieces if piece.number > 0}
        return self._outright[state]

    def sources(self, piece: Term) -> set[int]:
        """The states that a gain comes from."""
        own = self.constants(piece)
        return {state for state, constants in self._losses.get(self.shape(piece), ()) if constants <= own}

    def receivers(self, piece: Term) -> set[int]:
        """The states that gain just what a loss takes."""
        return self._gains.get(frozenset(piece.factors), set())

    def is_pool_part(self, gain: Term, loss: Term) -> bool:
        """Whether two terms may come from one pool: βI, and −βVI or −βI²/N."""
        powers, rates = dict(self.shape(loss)), (self.constants(gain), self.constants(loss))
        divides = all(abs(power) <= abs(powers.get(node, 0)) for node, power in self.shape(gain))
        is_alike = all(rates) and (rates[0] <= rates[1] or rates[1] <= rates[0])
        return gain.number > 0 > loss.number and divides and is_alike and self.shape(gain) != self.shape(loss)

    def variables_in(self, factors: Iterable[tuple[int, int]]) -> list[int]:
        """The variables that are themselves factors of the numerator."""
        nodes = self.graph.nodes
        return [nodes[node].value for node, power in factors if power > 0 and nodes[node].op == "variable"]

    def values(self, pieces: Sequence[Term], probes: Matrix) -> Matrix:
        """A row for each piece, at each column of values of the variables."""
        nodes = sorted(_factor_nodes(pieces))
        known = dict(zip(nodes, self.graph.evaluate(nodes, list(probes)), strict=True))
        table = np.empty((len(pieces), probes.shape[1]))
        with np.errstate(all="ignore"):
            for row, (number, factors) in enumerate(pieces):
                powers = (known[node] if power == 1 else known[node] ** float(power) for node, power in factors)
                table[row] = math.prod(powers, start=float(number))
        return table

    @functools.cached_property
    def probe(self) -> Vector:
        """Ordinary values of the variables, at which a share or a pool is most often positive."""
        count = max(len(self.rates), *(node.value + 1 for node in self.graph.nodes if node.op == "variable"))
        values = np.random.default_rng(0).uniform(0.1, 0.3, count)
        values[: len(self.rates)] /= len(self.rates)
        powers = self.graph.variables(node.arguments[1] for node in self.graph.nodes if node.op == "pow")
        values[sorted(powers.difference(self.states))] += 0.9  # so that Iᵖ is nearly I
        return values

    def _learn(self, roots: Sequence[int]) -> None:
        for index in self.graph.needed(roots):
            op, arguments, value = self.graph.nodes[index]
            self._varies[index] = value in self.states if op == "variable" else any(map(self._varies.get, arguments))

    def is_kept(self, term: Term, node: int) -> bool:
        if node not in self._shares_and_pools:
            self._shares_and_pools[node] = self._is_share_or_pool(node)
        return self._shares_and_pools[node] and (not self._varies[node] or len(self.shape(term)) > 1)

    def _is_share_or_pool(self, node: int) -> bool:
        parts = terms_of(self.graph, node)
        plus, minus = ([part for part in parts if (part.number > 0) == sign] for sign in (True, False))
        if not (plus and minus):
            return False
        if not self._varies[node]:
            return not any(part.factors for part in plus)
        taken = set(map(self.shape, minus))
        whole = [part for part in plus if self.shape(part) not in taken]  # without σV, in 1 − I − V + σV
        is_state = len(whole) == 1 == len(whole[0].factors) and any(len(part.factors) == 1 for part in minus)
        is_total = bool(whole) and (not any(map(self.shape, whole)) or is_state)
        return is_total and all(len(self.shape(part)) == 1 for part in minus)


def _factor_nodes(pieces: Iterable[Term]) -> set[int]:
    return {node for piece in pieces for node, _ in piece.factors}


def _uncancelled(pieces: Sequence[Term]) -> list[Term]:
    """A reaction such as S + I → E + I both takes and gives I."""
    if len({frozenset(piece.factors) for piece in pieces}) == len(pieces):
        return list(pieces)
    totals: dict[Factors, Fraction] = defaultdict(Fraction)
    for piece in pieces:
        totals[frozenset(piece.factors)] += piece.number
    return [piece for piece in pieces if totals[frozenset(piece.factors)]]


class Split:
    """The flows into some `infected` states, divided into new infections and transitions."""

    def __init__(self, flows: Flows, infected: Collection[int], transmission: int | None = None) -> None:
        self._flows, self._infected = flows, set(infected)
        well = [state for state in flows.states if state not in self._infected]
        nodes = sorted({node for _, piece in flows.each(infected) for node, _ in flows.shape(piece)})
        probes = np.repeat(flows.probe[:, None], 3, axis=1)
        probes[list(infected), 1] *= TRACE
        probes[well, 2] *= TRACE
        values = np.abs(np.reshape(flows.graph.evaluate(nodes, list(probes)), (-1, 3)))
        infectious = {node for node, row in zip(nodes, values, strict=True) if row[1] < VANISHED * row[0]}
        self._susceptible = {node for node, row in zip(nodes, values, strict=True) if row[2] < VANISHED * row[0]}
        self._susceptible |= {node for node in nodes if flows.graph.nodes[node].op in SUMS} - infectious
        rows = {node: row for node, row in zip(nodes, values, strict=True) if node in infectious}
        self._infectious = {node: 2 if 0 < row[1] < TRACE * VANISHED * row[0] else 1 for node, row in rows.items()}
        self._soaring = {node for node, row in zip(nodes, values, strict=True) if VANISHED * row[1] > row[0]}
        births = (piece for state, piece in flows.each(well) if piece.number > 0 and self._is_birth(state, piece))
        self._birth_rates = {transmission, *(k for piece in births for k in flows.variables_in(flows.constants(piece)))}

        self._pieces = {state: {piece.factors for piece in flows.pieces[state]} for state in infected}
        self._gains = {k: [x for x in flows.pieces[k] if x.number > 0 and self.order(x)] for k in infected}
        self._contacts = {k: list(filter(self._is_from_the_well, gains)) for k, gains in self._gains.items()}
        self._has_hosts = any(self._contacts.values())
        self._takes_any = False
        # As in βI − βI², where nothing else shows:
        self._takes_any = not any(self.is_new(k, gain) for k, gains in self._gains.items() for gain in gains)

    def order(self, piece: Term) -> int:
        """How many of its factors vanish without infection. I² counts twice, and a divisor such as 1 + K/I once."""
        order = 0
        for node, power in piece.factors:
            order += power * self._infectious.get(node, 0) if power > 0 else -power * (node in self._soaring)
        return order

    def is_new(self, state: int, piece: Term) -> bool:
        flows = self._flows
        if not self.order(piece) or piece.factors not in self._pieces[state]:
            return False
        if piece.number < 0:
            return self._is_taken_off(state, piece)
        inside, sources = flows.variables_in(flows.shape(piece)), flows.sources(piece)
        if frozenset(piece.factors) not in flows.outright_gains(state):
            return not (sources - self._infected).isdisjoint(inside)
        if sources:
            return self._is_from_the_well(piece)
        pool = [loss for loss in flows.pieces[state] if flows.is_pool_part(piece, loss)]
        if any(set(flows.variables_in(flows.shape(loss))) - self._infected for loss in pool):
            return True
        variables = flows.graph.variables(node for node, _ in piece.factors)
        if self._has_hosts and variables.intersection(flows.states) == {state}:
            return False if len(flows.shape(piece)) > 1 else self._is_born(piece)  # a pathogen's logistic growth
        has_susceptible = any(power > 0 and node in self._susceptible for node, power in piece.factors)
        return has_susceptible or bool(pool) or self._is_born(piece) or self._takes_any

    def _is_taken_off(self, state: int, loss: Term) -> bool:
        """Whether a loss only lessens a new infection, as in βSI − qβSI, in (β − η)SI and in βI − βVI."""
        flows = self._flows
        shape, constants, receivers = flows.shape(loss), flows.constants(loss), flows.receivers(loss)
        gains, contacts = self._gains[state], self._contacts[state]
        if any(flows.shape(gain) == shape and flows.constants(gain) <= constants for gain in contacts):
            return True
        if not (receivers - self._infected).isdisjoint(flows.variables_in(shape)):  # the susceptibles are spared it
            terms = (flows.multiplied_out([term]) for term in terms_of(flows.graph, flows.rates[state]))
            alike = {gain for gain in contacts if flows.shape(gain) <= shape}
            if any(loss in pieces and not alike.isdisjoint(pieces) for pieces in terms):
                return True
        pools = (gain for gain in gains if flows.is_pool_part(gain, loss) and not flows.sources(gain))
        return receivers.isdisjoint(self._infected) and any(self.is_new(state, gain) for gain in pools)

    def _is_birth(self, state: int, gain: Term) -> bool:
        """Whether a gain of an uninfected state is a constant, or is bred by that state or by one other."""
        flows = self._flows
        parents, count = flows.variables_in(flows.shape(gain)), len(flows.shape(gain))
        is_laid = len(parents) == count == 1 and parents[0] not in self._infected and not flows.sources(gain)
        return is_laid or parents == [state] * count

    def _is_born(self, piece: Term) -> bool:
        return not self._birth_rates.isdisjoint(self._flows.variables_in(self._flows.constants(piece)))

    def new_infections(self) -> dict[int, list[Term]]:
        """Those of each state that has any, multiplied out no further than it takes to part them from the rest."""
        flows = self._flows
        found = {
            state: [new for term in terms_of(flows.graph, flows.rates[state]) for new in self._new_part(state, term)]
            for state in sorted(self._infected)
        }
        return {state: terms for state, terms in found.items() if terms}

    def transmission_candidates(self) -> list[list[int]]:
        """The parameters that raise new infections and move no transition, in classes from the best to the worst.

        The best scale every new infection, and so can take R0 to 1. In a class, those of the first infection lead.
        """
        flows, graph = self._flows, self._flows.graph
        linear = [pair for pair in flows.each(sorted(self._infected)) if self.order(pair[1]) == 1]
        gains = [piece for state, piece in linear if piece.number > 0 and self.is_new(state, piece)]
        shapes = set(map(flows.shape, gains))
        gains = [piece for piece in gains if self._survivors.isdisjoint(flows.variables_in(piece.factors))] or gains
        others = [p for k, p in linear if not self.is_new(k, p) and (p.number > 0 or flows.shape(p) not in shapes)]
        at_probe = flows.values(gains, flows.probe[:, None])[:, 0]
        gains = [piece for piece, value in zip(gains, at_probe, strict=True) if value]  # a term in sin(0) is no gain
        names = graph.variables(_factor_nodes(gains)) - graph.variables(_factor_nodes(others))
        chosen = sorted(names.difference(flows.states))
        probes = np.repeat(flows.probe[:, None], 1 + len(chosen), axis=1)
        probes[list(self._infected)] *= FEW
        probes[chosen, 1 + np.arange(len(chosen))] *= 2
        values = flows.values(gains, probes)
        hosts = np.array([min(set(flows.variables_in(flows.shape(p))) - self._infected, default=0) for p in gains])
        classes: list[list[tuple[int, ...]]] = [[], [], []]
        for variable, growth in zip(chosen, (values[:, 1:] / values[:, :1]).T, strict=True):
            if growth.max() > MOVES and growth.min() > 1 / MOVES:
                rank = 0 if growth.min() > SCALES else 1 if growth.max() > SCALES else 2
                moved = np.flatnonzero(growth > MOVES)
                classes[rank].append((hosts[moved].min(), moved[0], -len(moved), variable))
        return [[variable for *_, variable in sorted(members)] for members in classes if members]

    @functools.cached_property
    def _survivors(self) -> set[int]:
        """The uninfected states that only infection fills, so that infecting them bears on no R0."""
        pieces = self._flows.pieces
        well = (state for state in self._flows.states if state not in self._infected)
        inflows = {k: [self._flows.variables_in(p.factors) for p in pieces[k] if p.number > 0] for k in well}
        return {k for k, gains in inflows.items() if not any(map(self._infected.isdisjoint, gains))}

    def _is_from_the_well(self, piece: Term) -> bool:
        return not self._flows.sources(piece) <= self._infected

    def _verdicts(self, state: int, term: Term) -> set[bool]:
        return {self.is_new(state, piece) for piece in self._flows.multiplied_out([term])}

    def _new_part(self, state: int, term: Term) -> list[Term]:
        if len(verdicts := self._verdicts(state, term)) < 2:
            return [term] if any(verdicts) else []
        graph = self._flows.graph
        sums = (factor for factor in sums_in(graph, term) if not self._flows.is_kept(term, factor))
        ways = (distributed(graph, term, factor) for factor in sums)
        parts = min(ways, key=lambda parts: sum(len(self._verdicts(state, part)) - 1 for part in parts) / len(parts))
        return [new for part in parts for new in self._new_part(state, part)]


def reachable(onward: dict[int, set[int]], start: int) -> set[int]:
    """A state, and all that it leads to."""
    found, waiting = {start}, [start]
    while waiting:
        fresh = onward.get(waiting.pop(), set()) - found
        found |= fresh
        waiting += fresh
    return found
