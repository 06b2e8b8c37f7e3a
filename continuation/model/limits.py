"""Rewrite rates that divide by a state, so that where the state is zero they take their limit.

    b/(1 + (K/x)²)    becomes  b·x²/(x² + K²)       powers of a state that cancel are cancelled
    (1 − exp(−x))/x   gains its Taylor series at x = 0
    x·log(x)          is 0 at x = 0

Elsewhere the values are the same, and a rate with none of these forms is left as it is.
"""

import math
from collections.abc import Collection, Sequence
from fractions import Fraction

import numpy as np

from continuation.errors import InputError
from continuation.expressions.calculus import gradients, magnitudes
from continuation.expressions.graph import ARITHMETIC, FUNCTIONS, ONE, ZERO, Graph

TERMS = 4  # of a Taylor series: derivatives are taken up to the third
HIGHEST_ORDER = 3  # of a zero in a denominator
MOST_DENOMINATOR_STATES = (
    2  # in a denominator that is tried for a series; a sum of more does not vanish with one of them
)
POLE_DEPTH = 6  # of the terms and factors in which a pole is looked for
PROBES, ROUNDING = 4, 1e-13  # for the test that a coefficient is zero
_KNOWN = {(name, ZERO): ZERO for name in ("sin", "tan", "asin", "atan", "sinh", "tanh", "sqrt", "erf")}
_KNOWN |= {("erfc", ZERO): ONE}
_KNOWN |= {("exp", ZERO): ONE, ("cos", ZERO): ONE, ("cosh", ZERO): ONE, ("log", ONE): ZERO, ("sqrt", ONE): ONE}

Powers = dict[int, int]  # of factors that vanish with a state: the state's node, or a fractional power of it


def with_limits(graph: Graph, roots: Sequence[int], states: int, signed: Collection[int]) -> list[int]:
    """The roots rewritten, as further nodes of the graph. The `signed` states may be negative."""
    rewriter = _Rewriter(graph, states, signed)
    for index in graph.needed(roots):
        rewriter.visit(index)
    return [rewriter.best[root] for root in roots]


class _Rewriter:
    """Each node is seen as a core times `powers`. The core is built only where that form is the better one."""

    def __init__(self, graph: Graph, states: int, signed: Collection[int]) -> None:
        self._graph, self._states, self._signed = graph, states, {graph.leaf("variable", k) for k in signed}
        self.best: dict[int, int] = {}
        self._powers: dict[int, Powers] = {}
        self._functions: dict[int, set[str]] = {}  # those that are applied to states within each node
        self._varies: dict[int, bool] = {}  # with the states
        self._cores: dict[int, int] = {}

    def visit(self, index: int) -> None:
        graph = self._graph
        op, arguments, value = graph.nodes[index]
        is_state = op == "variable" and 0 <= value < self._states
        self._varies[index] = is_state or any(self._varies[node] for node in arguments)
        own = {op} if op in FUNCTIONS and self._varies[index] else set()
        self._functions[index] = own.union(*(self._functions[node] for node in arguments))
        self._powers[index] = {index: 1} if is_state else self._combine(index)
        best = [self.best[node] for node in arguments]
        if self._cancels(index):
            self.best[index] = self._build(self._core(index), self._powers[index])
        elif op == "mul" and any(order := [self._tames_logarithm(*pair) for pair in (arguments, arguments[::-1])]):
            self.best[index] = graph.apply("scale", *(best if order[0] else best[::-1]))
        elif op == "div" and self._functions[index]:
            self.best[index] = self._with_series(graph.apply(op, *best), *best)
        elif op in ("add", "sub") and self._functions[index]:  # two poles may cancel, as in coth(x) − 1/x
            self.best[index] = direct = graph.apply(op, *best)
            if all(_as_quotient(graph, node, POLE_DEPTH - 1)[1] != ONE for node in best):
                self.best[index] = self._with_series(direct, *_as_quotient(graph, direct))
        else:
            self.best[index] = graph.apply(op, *best) if best != list(arguments) else index

    def _combine(self, index: int) -> Powers:
        op, arguments, _ = self._graph.nodes[index]
        if op not in ("add", "sub", "neg", "mul", "div", "pow", "sqrt"):
            return {}
        a, b = self._powers[arguments[0]], self._powers[arguments[-1]]
        if op in ("pow", "sqrt"):
            return self._raised(index)
        if op in ("mul", "div"):
            found = {k: a.get(k, 0) + (1 if op == "mul" else -1) * b.get(k, 0) for k in a | b}
        else:
            found = {k: min(a.get(k, 0), b.get(k, 0)) for k in a | b}
        return {k: power for k, power in found.items() if power}

    def _raised(self, index: int) -> Powers:
        graph, base, exponent = self._graph, self._graph.nodes[index].arguments[0], self._exponent(index)
        powers, constant = self._powers[base], graph.constant(exponent)
        if constant is not None and constant.denominator == 1:
            return {k: power * constant.numerator for k, power in powers.items()}
        # (a·b)^n is a^n·b^n only for a, b ≥ 0; a lone state times parameters has the sign that the power needs.
        lone = len(powers) == 1 and len([k for k in graph.variables([base]) if k < self._states]) == 1
        if self._varies.get(exponent) or not (lone or self._signed.isdisjoint(powers)) or self._is_sum(base):
            return {}
        negative = graph.nodes[exponent].op == "neg" or (constant or 0) < 0
        exponent = graph.apply("neg", exponent) if negative else exponent
        return {graph.apply("pow", k, exponent): -power if negative else power for k, power in powers.items()}

    def _is_sum(self, index: int) -> bool:
        """Whether a node has a sum of states for a factor, whose sign is not known."""
        nodes = self._graph.nodes
        return any(nodes[k].op in ("add", "sub", "neg") and self._varies[k] for k in self._graph.needed([index]))

    def _exponent(self, index: int) -> int:
        op, arguments, _ = self._graph.nodes[index]
        return arguments[1] if op == "pow" else self._graph.number(Fraction(1, 2))

    def _cancels(self, index: int) -> bool:
        op, arguments, _ = self._graph.nodes[index]
        if op in ("pow", "sqrt"):  # the reciprocal of a sum that has a reciprocal in it
            inner, outer = self._powers[arguments[0]], self._powers[index]
            return any(power < 0 for power in inner.values()) and any(power > 0 for power in outer.values())
        if op not in ("mul", "div"):
            return False
        a, b = (self._powers[node] for node in arguments)
        if op == "mul":
            return any(power * a.get(k, 0) < 0 for k, power in b.items())
        return any(power < 0 or a.get(k, 0) > 0 for k, power in b.items())

    def _core(self, root: int) -> int:
        graph, cores = self._graph, self._cores
        for index in (k for k in graph.needed([root]) if k not in cores):
            op, arguments, _ = graph.nodes[index]
            if op == "variable" and self._powers[index]:
                cores[index] = ONE
            elif op in ("add", "sub", "neg"):
                common = self._powers[index]
                owns = (self._powers[node] for node in arguments)
                rests = ({k: own.get(k, 0) - common.get(k, 0) for k in own | common} for own in owns)
                cores[index] = graph.apply(op, *map(self._build, (cores[node] for node in arguments), rests))
            elif op in ("mul", "div") and any(self._powers[node] for node in arguments):
                cores[index] = graph.apply(op, *(cores[node] for node in arguments))
            elif self._powers[index]:
                cores[index] = graph.apply("pow", cores[arguments[0]], self._exponent(index))
            else:
                cores[index] = self.best[index]
        return cores[root]

    def _build(self, core: int, powers: Powers) -> int:
        for factor, power in sorted(powers.items(), key=lambda item: -item[1]):
            raised = self._graph.apply("pow", factor, self._graph.number(abs(power)))
            core = self._graph.apply("mul" if power > 0 else "div", core, raised)
        return core

    def _tames_logarithm(self, factor: int, other: int) -> bool:
        return "log" in self._functions[other] and min(self._powers[factor].values(), default=0) > 0

    def _with_series(self, quotient: int, top: int, bottom: int) -> int:
        graph = self._graph
        states = [k for k in graph.variables([bottom]) if k < self._states]
        for state in sorted(states) if len(states) <= MOST_DENOMINATOR_STATES else ():
            x = graph.leaf("variable", state)
            try:
                if _at_zero(graph, bottom, x) != ZERO or _at_zero(graph, top, x) != ZERO:
                    continue
                above, below = (_taylor(graph, node, state) for node in (top, bottom))
            except InputError:  # a division by zero, as in the slope of √x: there is no series
                continue
            order = next((k for k in range(HIGHEST_ORDER + 1) if not _cancels_out(graph, below[k])), None)
            if order and all(_cancels_out(graph, term) for term in above[:order]):
                series = (_horner(graph, terms[order : order + TERMS], x) for terms in (above, below))
                quotient = graph.apply("select", x, quotient, graph.apply("div", *series))
        return quotient


def _as_quotient(graph: Graph, index: int, depth: int = POLE_DEPTH) -> tuple[int, int]:
    op, arguments, _ = graph.nodes[index]
    if op not in ARITHMETIC or not depth:
        return index, ONE
    parts = [_as_quotient(graph, node, depth - 1) for node in arguments]
    (a, b), (c, d) = parts[0], parts[-1][:: -1 if op == "div" else 1]
    if op in ("add", "sub"):
        return graph.apply(op, graph.apply("mul", a, d), graph.apply("mul", c, b)), graph.apply("mul", b, d)
    return (graph.apply("neg", a), b) if op == "neg" else (graph.apply("mul", a, c), graph.apply("mul", b, d))


def _taylor(graph: Graph, node: int, state: int) -> list[int]:
    terms = []
    for order in range(HIGHEST_ORDER + TERMS):
        node = gradients(graph, [node], state + 1)[0].get(state, ZERO) if order else node
        value = _at_zero(graph, node, graph.leaf("variable", state))
        terms.append(graph.apply("mul", value, graph.number(Fraction(1, math.factorial(order)))))
    return terms


def _cancels_out(graph: Graph, node: int) -> bool:
    """Whether a node is zero to rounding at random values of its variables."""
    probes = np.random.default_rng(0).uniform(0.5, 2.0, (max(graph.variables([node]), default=0) + 1, PROBES))
    value, size = graph.evaluate([node, *magnitudes(graph, [node])], list(probes))
    return bool(np.all(np.abs(value) <= ROUNDING * size))


def _at_zero(graph: Graph, root: int, x: int) -> int:
    values = {x: ZERO}
    for index in (k for k in graph.needed([root]) if k != x):
        op, arguments, _ = graph.nodes[index]
        inner = [values[node] for node in arguments]
        known = _KNOWN.get((op, inner[0])) if inner else index
        values[index] = graph.apply(op, *inner) if known is None else known
    return values[root]


def _horner(graph: Graph, terms: Sequence[int], x: int) -> int:
    total = ZERO
    for term in reversed(terms):
        total = graph.apply("add", graph.apply("mul", total, x), term)
    return total
