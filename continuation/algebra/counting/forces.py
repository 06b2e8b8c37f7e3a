"""Make the equilibrium equations linear in the states, by naming their per-capita rates.

Each nonlinear flow is the state that it leaves, times a rate per head: a force of infection, a density-dependent
death rate. Those rates span a space of few dimensions. With a further unknown for each, the equations are linear in the
states, and what is left once those are eliminated is one equation for each force. The forces' own equations are in
reduced echelon form, so that with a contact matrix each holds the prevalence of one group alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from continuation.algebra.counting.pieces import restricted_to
from continuation.algebra.counting.signs import Signs, involves
from continuation.algebra.ratios import Polynomial, Ratio, Ring, factors
from continuation.expressions.graph import Graph

Key = tuple[tuple[int, ...], int]  # the powers of the states, and the number of a denominator; 0 is none
Sum = dict[Key, Ratio]  # the coefficients are in the parameters
ANY_VALUE = fmpq(1, 3)  # of a symbolic parameter, for telling a loss from a gain; below 1, since it may be a share


class Linearised(NamedTuple):
    equations: list[Polynomial]
    definitions: dict[int, Ratio]  # of each new unknown, in the states


class ExpandedRates:
    """The rates on a face as sums of terms, which are not put over a common denominator."""

    def __init__(self, ring: Ring, graph: Graph, roots: Sequence[int], absent: Sequence[int]) -> None:
        self._ring, self._graph, self._absent, self._n = ring, graph, absent, len(ring.field.states)
        nodes = graph.needed(roots)
        self._values = dict(zip(nodes, ring.evaluate(graph, nodes), strict=True))
        self._bottoms = [ring.context.constant(1)]
        self._terms: dict[int, list[Ratio]] = {}
        for node in nodes:
            self._terms[node] = self._expanded(node)

    def linearised(self, rates: Sequence[int], wanted: int | None, signs: Signs) -> Linearised | None:
        """The rates, and the definitions of new unknowns, of which the first is the node `wanted`.

        None if there would be no fewer of them than states. Any nodes after the states' own rates are totals.
        """
        ring, sums = self._ring, [self._sum(node) for node in rates]
        split = [self._per_capita(state, sums) for state in range(len(sums))]
        per_head = sorted((rate for _, rates in split for rate in rates.values()), key=_size)
        rows: list[tuple[Key, Sum, Ratio]] = []  # a pivot, a sum in which it is 1, and that sum in the new unknowns
        definitions: dict[int, Ratio] = {}
        for rate in per_head if wanted is None else [self._sum(wanted), *per_head]:
            rest, known = _reduced(rate, rows, ring)
            if not rest:
                continue
            if len(rows) + 1 >= self._n - len(self._absent):
                return None
            value, unknown = self._value(rate), len(ring.names) + len(rows)
            is_loss = (rows or wanted is None) and signs.weak(value.top) * signs.weak(value.bottom) < 0
            sign = ring.number(-1 if is_loss else 1)
            definitions[unknown], pivot = sign * value, min(rest)
            row = {key: c / rest[pivot] for key, c in rest.items()}
            fresh = (pivot, row, (sign * ring.symbols[unknown] - known) / rest[pivot])
            for k, (key, other, form) in enumerate(rows):
                other, removed = _reduced(other, [fresh], ring)
                rows[k] = key, other, form - removed
            rows.append(fresh)
        equations = [
            sum((self._carrier(j) * _reduced(rate, rows, ring)[1] for j, rate in rates.items()), self._value(linear))
            for linear, rates in split
        ]
        bottoms = self._shared_bottoms([row for _, row, _ in rows], definitions)
        equations += [self._value(row, bottoms) - form for _, row, form in rows]
        equations += [ring.symbols[k] - definitions[k] for k in list(definitions)[len(rows) :]]
        return Linearised([equation.top for equation in equations], definitions)

    def _shared_bottoms(self, rows: Sequence[Sum], definitions: dict[int, Ratio]) -> list[Polynomial]:
        """The denominators, with a new unknown for one that several forces share, such as the whole population."""
        bottoms = list(self._bottoms)
        for number, bottom in enumerate(bottoms):
            if number and len(definitions) < self._n and sum(any(key[1] == number for key in r) for r in rows) > 1:
                unknown = len(self._ring.names) + len(definitions)
                definitions[unknown], bottoms[number] = Ratio(bottom), self._ring.context.gen(unknown)
        return bottoms

    def _per_capita(self, state: int, sums: Sequence[Sum]) -> tuple[Sum, dict[int | None, Sum]]:
        """A rate's linear terms, and what multiplies each state in the others. None stands for no state."""
        linear: Sum = {}
        rates: dict[int | None, Sum] = {}
        for key, coefficient in sums[state].items():
            powers, bottom = key
            if sum(powers) <= 1 and not bottom:
                linear[key] = coefficient
                continue
            present, infected = (j for j, power in enumerate(powers) if power), self._ring.field.infected
            ranks = {j: (not self._is_loss(sums[j].get(key)), j != state, j in infected) for j in present}
            source = min(ranks, key=ranks.__getitem__, default=None)
            rest = tuple(power - (j == source) for j, power in enumerate(powers))
            rates.setdefault(source, {})[rest, bottom] = coefficient
        return linear, rates

    def _is_loss(self, coefficient: Ratio | None) -> bool:
        values = [ANY_VALUE] * self._ring.context.nvars()
        return coefficient is not None and (coefficient.top * coefficient.bottom)(*values) < 0

    def _carrier(self, state: int | None) -> Ratio:
        return self._ring.number(1) if state is None else self._ring.symbols[state]

    def _expanded(self, node: int) -> list[Ratio]:
        op, arguments, _ = self._graph.nodes[node]
        inner = [self._terms[argument] for argument in arguments]
        if op in ("add", "sub", "neg"):
            terms = [*(inner[0] if op != "neg" else ()), *(term if op == "add" else -term for term in inner[-1])]
        elif op in ("mul", "scale"):
            terms = [a * b for a in inner[0] for b in inner[1]]
        else:
            terms = [self._on_face(node if op != "div" else arguments[1])]
            terms = [term / terms[0] for term in inner[0]] if op == "div" else terms
        merged: dict[int, Ratio] = {}
        for term in filter(None, terms):
            number = self._bottom(term)
            merged[number] = merged[number] + term if number in merged else term
        return list(merged.values())

    def _on_face(self, node: int) -> Ratio:
        value = self._values[node]
        return Ratio(restricted_to(value.top, self._absent), restricted_to(value.bottom, self._absent))

    def _bottom(self, term: Ratio) -> int:
        """The number of the part of a denominator that has states."""
        bottom = term.bottom
        for factor in [] if bottom.is_constant() else factors(bottom):
            while not involves(factor, range(self._n)) and (bottom % factor).is_zero():
                bottom = bottom / factor
        if (bottom := bottom / bottom.leading_coefficient()) not in self._bottoms:
            self._bottoms.append(bottom)
        return self._bottoms.index(bottom)

    def _sum(self, node: int) -> Sum:
        found: Sum = {}
        context, n = self._ring.context, self._n
        for term in self._terms[node]:
            number = self._bottom(term)
            for powers, c in term.top.terms():
                key = tuple(map(int, powers[:n])), number
                part = Ratio(context.from_dict({(0,) * n + powers[n:]: c}), term.bottom / self._bottoms[number])
                found[key] = found[key] + part if key in found else part
        return {key: coefficient for key, coefficient in found.items() if coefficient}

    def _value(self, terms: Sum, bottoms: Sequence[Polynomial] = ()) -> Ratio:
        context, total = self._ring.context, self._ring.number(0)
        for (powers, number), coefficient in terms.items():
            monomial = context.from_dict({powers + (0,) * (context.nvars() - self._n): 1})
            total += coefficient * Ratio(monomial, (bottoms or self._bottoms)[number])
        return total


def _size(rate: Sum) -> tuple[int, int]:
    return len(rate), sum(len(c.top) + c.top.total_degree() + c.bottom.total_degree() for c in rate.values())


def _reduced(rate: Sum, rows: Sequence[tuple[Key, Sum, Ratio]], ring: Ring) -> tuple[Sum, Ratio]:
    """What is left of a sum when multiples of the rows are taken off, and their total in the new unknowns."""
    zero = known = ring.number(0)
    for pivot, row, form in rows:
        if multiple := rate.get(pivot):
            rate = {key: c for key in rate | row if (c := rate.get(key, zero) - multiple * row.get(key, zero))}
            known += multiple * form
    return rate, known
