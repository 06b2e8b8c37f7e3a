"""Taylor series of expressions in a few variables, exact to some degree: derivatives of any order along any path."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation.expressions.calculus import gradients
from continuation.expressions.graph import FUNCTIONS, Graph

Series = NDArray[np.complex128]  # the coefficient of each monomial, along the last axis


class Monomials:
    """Those up to a `degree` in so many variables, by their `powers`. First is the constant, then each variable."""

    def __init__(self, count: int, degree: int) -> None:
        factors = (itertools.combinations_with_replacement(range(count), k) for k in range(degree + 1))
        self.powers = [tuple(each.count(j) for j in range(count)) for each in itertools.chain(*factors)]
        self.degree, self.place = degree, {powers: k for k, powers in enumerate(self.powers)}
        pairs = itertools.product(self.place.items(), repeat=2)
        sums = ((i, j, tuple(map(operator.add, a, b))) for (a, i), (b, j) in pairs)
        self._left, self._right, places = np.array([(i, j, self.place[c]) for i, j, c in sums if c in self.place]).T
        self._gather = np.eye(len(self.powers))[places]

    def product(self, a: Series, b: Series) -> Series:
        return np.asarray((a[..., self._left] * b[..., self._right]) @ self._gather)

    def slope(self, a: Series, variable: int) -> Series:
        out = np.zeros_like(a)
        for powers, k in self.place.items():
            if powers[variable]:
                lower = tuple(p - 1 if j == variable else p for j, p in enumerate(powers))
                out[..., self.place[lower]] = powers[variable] * a[..., k]
        return out

    def constant(self, value: float) -> Series:
        return np.append(complex(value), np.zeros(len(self.powers) - 1))

    def evaluate(self, graph: Graph, roots: Sequence[int], variables: Series) -> Series:
        """A row for each root, from a row for each variable. Their constant terms are real."""
        rules: dict[str, Callable[..., Any]] = {name: functools.partial(self._function, name) for name in FUNCTIONS}
        rules |= {"add": operator.add, "sub": operator.sub, "neg": operator.neg, "mul": self.product}
        rules |= {"scale": self.product, "pow": self._power, "number": self.constant, "variable": variables.__getitem__}
        rules["div"] = lambda a, b: self.product(a, self._power(b, self.constant(-1)))
        rules["lt"] = lambda a, b: self.constant(a[0].real < b[0].real)
        rules["le"] = lambda a, b: self.constant(a[0].real <= b[0].real)
        rules["select"] = lambda condition, a, b: a if condition[0] else b
        with np.errstate(all="ignore"):
            return np.array(graph.interpret(roots, rules))

    def _function(self, name: str, a: Series) -> Series:
        graph, nodes = _derivatives(name, self.degree)
        return self._composed([x / math.factorial(k) for k, x in enumerate(graph.evaluate(nodes, [a[0].real]))], a)

    def _power(self, a: Series, exponent: Series) -> Series:
        if exponent[1:].any():
            return self._function("exp", self.product(exponent, self._function("log", a)))
        power, orders = exponent[0].real, np.arange(self.degree + 1)
        binomials = np.cumprod(np.append(1.0, (power - orders[:-1]) / orders[1:]))
        return self._composed(np.where(binomials != 0, binomials * a[0].real ** (power - orders), 0.0).tolist(), a)

    def _composed(self, taylor: Sequence[float], a: Series) -> Series:
        """A function of a, from its own Taylor coefficients at a's constant term. By Horner's rule."""
        change, total = np.append(0.0, a[1:]), self.constant(0.0)
        for coefficient in taylor[:0:-1] if change.any() else ():
            total = self.product(total + self.constant(coefficient), change)
        return total + self.constant(taylor[0])


@functools.cache
def _derivatives(name: str, degree: int) -> tuple[Graph, list[int]]:
    graph = Graph()
    nodes = [graph.apply(name, graph.leaf("variable", 0))]
    for _ in range(degree):
        nodes.append(gradients(graph, nodes[-1:], 1)[0].get(0, 0))
    return graph, nodes
