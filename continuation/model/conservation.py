"""Find the linear conservation laws of a vector field, exactly.

A law is a vector l with l·f = 0 for all states and parameters. The field and its Jacobian are evaluated at random
states modulo a large prime, with each non-rational function replaced by a random one, until another point adds
nothing. The laws are the null space of those values. A false one would need a coincidence of about 1 in 2^61.

A *simple* law has constant weights, and holds for any functions. A *hidden* one has parameters for weights, or
holds because a function is odd or even. The two are kept apart because a model need not give a hidden law's total.
"""

import hashlib
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, cast

from flint import fmpz_mod_ctx, fmpz_mod_mat, nmod, nmod_mat

from continuation.expressions.calculus import gradients
from continuation.expressions.graph import ARITHMETIC, COMPARISONS, FUNCTIONS, ONE, Graph

PRIME = 2**61 - 1  # quick to compute with
LONG_PRIME = 2**1279 - 1  # for weights with more digits than that one can give back
NO_ACCIDENT = 2**24  # a fraction so much shorter than the prime is no accident
POWERS = (0, 1, -1, 2, -2, 3, -3)  # to which a factor of a weight may be raised
MOST_TRIES = 300_000  # products of such factors, for one weight
ODD = ("sin", "tan", "asin", "atan", "erf")

Residue = Any  # flint's nmod or fmpz_mod
NullSpace = dict[int, dict[int, Residue]]  # for each pivot, the weight of each state


class Law(NamedTuple):
    """A conserved sum of states. The `pivot` state has weight 1, and appears in no later law."""

    pivot: int
    weights: dict[int, int]  # state -> node
    hidden: bool


def find_laws(graph: Graph, rates: Sequence[int], preference: Sequence[int]) -> list[Law]:
    """The laws, with pivots taken as early in `preference` as they can be. Their weights are added to `graph`."""
    count = len(_Sampler(graph, rates, preference, PRIME).null_space(0))
    laws: list[Law] = []
    for hidden in (False, True):
        if len(laws) < count:
            rest = [state for state in preference if state not in {law.pivot for law in laws}]
            found = (_Sampler(graph, rates, rest, prime).laws(hidden) for prime in (PRIME, LONG_PRIME))
            laws += next((attempt for attempt in found if attempt is not None), [])
    return laws


class _Sampler:
    """Evaluates the rates of some states modulo a prime. A `draw` numbers a choice of parameters and functions."""

    def __init__(self, graph: Graph, rates: Sequence[int], states: Sequence[int], prime: int) -> None:
        self._source, self._graph, self._prime, self._n = graph, graph.copy(), prime, len(rates)
        self._order, self._modulus = list(reversed(states)), cast(Any, prime if prime == PRIME else fmpz_mod_ctx(prime))
        self._rates = [rates[state] for state in self._order]
        slopes = gradients(self._graph, self._rates, self._n)
        self._entries = {(k, j): node for j, row in enumerate(slopes) for k, node in row.items()}
        self._entries |= {(self._n, j): node for j, node in enumerate(self._rates)}

    def laws(self, hidden: bool) -> list[Law] | None:
        """None if some weight cannot be written down."""
        first, second = (self.null_space(0), self.null_space(1)) if hidden else [self.null_space(None)] * 2
        variables = sorted(k for k in self._graph.variables(self._rates) if k >= self._n) if first != second else []
        nudged = {k: self.null_space(0, k) for k in variables}
        laws = []
        for pivot, residues in first.items():
            weights = {}
            for state, value in residues.items():
                used = {k for k, space in nudged.items() if space[pivot][state] != value}
                if (node := self._weight(value, second[pivot][state], used)) is None:
                    return None
                weights[state] = node
            laws.append(Law(pivot, weights, hidden))
        return laws

    def null_space(self, draw: int | None, nudged: int | None = None) -> NullSpace:
        """For one draw, in which one parameter may be drawn again; or, with None, for every draw."""
        order, top, rank = self._order, self._n + 1, 0
        known: dict[tuple[int, int], Residue] = {}
        for point in itertools.count():
            matrix = (nmod_mat if self._prime == PRIME else fmpz_mod_mat)(top + rank, len(order), self._modulus)
            values = self._graph.interpret(self._entries.values(), self._rules(point, draw, nudged))
            for place, value in (*zip(self._entries, values, strict=True), *known.items()):
                matrix[place] = value
            echelon, reached = matrix.rref()
            if reached == len(order):
                return {}
            if reached == rank:
                break
            rank = reached
            rows = enumerate(echelon.tolist()[:rank], top)
            known = {(i, j): x for i, row in rows for j, x in enumerate(row) if x != 0}
        leading = [next(j for j in range(row, len(order)) if echelon[row, j] != 0) for row in range(rank)]
        space = {}
        for free in sorted(set(range(len(order))) - set(leading), reverse=True):
            weights = {order[lead]: -echelon[row, free] for row, lead in enumerate(leading)}
            weights[order[free]] = self._residue(1)
            space[order[free]] = {state: weight for state, weight in sorted(weights.items()) if weight != 0}
        return space

    def _weight(self, first: Residue, second: Residue, parameters: set[int]) -> int | None:
        """A fraction times powers of parts of the equations, that has these values in the first two draws."""
        graph, parts = self._source, list(self._parts(parameters)) if first != second else []
        parts = [part for part in parts if graph.interpret([part], self._rules(0, 0, None))[0] != 0]
        values = [graph.interpret(parts, self._rules(0, draw, None)) for draw in (0, 1)]
        ratios = [[(a / b) ** power for power in POWERS] for a, b in zip(*values, strict=True)]
        count = max(k for k in range(1, len(POWERS) + 1) if k ** len(parts) <= MOST_TRIES)
        for choice in itertools.product(range(count), repeat=len(parts)):
            if math.prod((row[k] for row, k in zip(ratios, choice, strict=True)), start=second) == first:
                powers = [POWERS[k] for k in choice]
                constant = math.prod((a**-power for a, power in zip(values[0], powers, strict=True)), start=first)
                fraction = _rational(int(constant), self._prime)
                if abs(fraction.numerator) * fraction.denominator * NO_ACCIDENT > self._prime:
                    return None
                return _product(graph, fraction, dict(zip(parts, powers, strict=True)))
        return None

    def _parts(self, parameters: set[int]) -> Iterator[int]:
        """The expressions in these parameters alone that are no products: what a weight may have as factors."""
        graph, within = self._source, dict[int, bool]()
        for index in graph.needed(self._rates):
            op, arguments, value = graph.nodes[index]
            within[index] = value in parameters if op == "variable" else all(within[node] for node in arguments)
            if within[index] and op not in ("number", "mul", "div", "neg", *COMPARISONS):
                yield index

    def _residue(self, value: int) -> Residue:
        return nmod(value, PRIME) if self._prime == PRIME else self._modulus(value)

    def _rules(self, point: int, draw: int | None, nudged: int | None) -> Mapping[str, Callable[..., Residue]]:
        def random(*key: object) -> Residue:
            text = repr((point if draw is None else draw, key)).encode()
            return self._residue(int.from_bytes(hashlib.blake2b(text, digest_size=16).digest()))

        def even(name: str, x: Residue) -> Residue:
            return random(name, int(x * x))

        def step(name: str, x: Residue) -> Residue:
            return (1 + x * even(name, x)) / 2

        def exp(x: Residue) -> Residue:
            return step("exp", x) / step("exp", -x)

        def power(base: Residue, exponent: Residue) -> Residue:
            whole = _rational(int(exponent), self._prime)
            return base ** int(whole) if whole.denominator == 1 and base != 0 else random("pow", base, exponent)

        def opaque(name: str) -> Callable[..., Residue]:
            return lambda *arguments: random(name, *arguments)

        def odd(name: str) -> Callable[..., Residue]:
            return lambda x: x * even(name, x)

        rules = ARITHMETIC | {name: opaque(name) for name in (*FUNCTIONS, *COMPARISONS)}
        rules |= {
            "number": lambda value: self._residue(value.numerator) / self._residue(value.denominator),
            "variable": lambda k: random("state", k, point) if k < self._n else random("parameter", k, k == nudged),
            "div": lambda top, bottom: top / bottom if bottom != 0 else random("div", top),
            "select": lambda condition, then, otherwise: otherwise + condition * (then - otherwise),
            "scale": ARITHMETIC["mul"],
            "pow": power,
        }
        if draw is not None:
            rules |= {name: odd(name) for name in ODD} | dict.fromkeys(COMPARISONS, lambda a, b: step("step", b - a))
            rules |= {
                "cos": lambda x: even("cos", x),
                "exp": exp,
                "sinh": lambda x: (exp(x) - exp(-x)) / 2,
                "cosh": lambda x: (exp(x) + exp(-x)) / 2,
                "tanh": lambda x: (exp(x) - exp(-x)) / (exp(x) + exp(-x)),
            }
        return rules


def _product(graph: Graph, constant: Fraction, powers: Mapping[int, int]) -> int:
    top, bottom = graph.number(constant), ONE
    for part, power in powers.items():
        factor = graph.apply("pow", part, graph.number(abs(power)))
        if power > 0:
            top = graph.apply("mul", top, factor)
        else:
            bottom = graph.apply("mul", bottom, factor)
    return graph.apply("div", top, bottom)


def _rational(residue: int, prime: int) -> Fraction:
    """The shortest fraction that is congruent to `residue`, by the extended Euclidean algorithm."""
    previous, current, best = (prime, 0), (residue, 1), (residue, 1)
    while current[0]:
        best = min(best, current, key=lambda pair: abs(pair[0] * pair[1]))
        quotient = previous[0] // current[0]
        previous, current = current, (previous[0] - quotient * current[0], previous[1] - quotient * current[1])
    return Fraction(*best)
