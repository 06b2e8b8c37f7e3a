"""Expressions as one graph in which equal parts are stored once.

A node is an index. Arguments always precede their users, so a walk in index order needs no recursion, and
definitions that would expand exponentially as a tree stay small.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

import numpy as np

from continuation.errors import InputError

T = TypeVar("T")

LONGEST_FRACTION = 20_000  # bits; a longer exact constant is rounded, so that folding stays quick
MOST_NODES = 2_000_000
ZERO, ONE = 0, 1
FUNCTIONS: tuple[str, ...] = ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")
FUNCTIONS += ("erf", "erfc", "floor")
COMPARISONS = ("lt", "le")
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
}
# Besides the above: "pow"; "select" (condition, then, otherwise); "abs", for error bounds only; and "scale", a
# product that is zero when its first factor is, even if the second is infinite.
_EXACT: dict[str, Any] = ARITHMETIC | {"scale": operator.mul, "abs": abs, "lt": operator.lt, "le": operator.le}
_EXACT["floor"] = math.floor
NUMPY: dict[str, Any] = _EXACT | {
    name: getattr(np, name, None) or np.vectorize(getattr(math, name), otypes=[float]) for name in (*FUNCTIONS, "pow")
}
NUMPY |= {
    "number": np.float64,
    "select": np.where,
    "lt": lambda a, b: 1.0 * (a < b),
    "le": lambda a, b: 1.0 * (a <= b),
}


class Node(NamedTuple):
    op: str
    arguments: tuple[int, ...] = ()
    value: Any = None  # the Fraction of a "number", or the index of a "variable" or "direction"


class Graph:
    """A growing list of nodes, simplified as they are added."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}
        self.number(0)
        self.number(1)

    def copy(self) -> "Graph":
        twin = Graph()
        twin.nodes, twin._index = self.nodes.copy(), self._index.copy()
        return twin

    def number(self, value: Fraction | int | float) -> int:
        try:
            exact, rounded = Fraction(value), float(value)
        except OverflowError:
            raise InputError("a constant is too large to compute with.") from None
        return self._add(Node("number", (), exact if _bits(exact) < LONGEST_FRACTION else Fraction(rounded)))

    def pi(self) -> int:
        return self.apply("acos", self.number(-1))

    def leaf(self, op: str, index: int) -> int:
        return self._add(Node(op, (), index))

    def constant(self, node: int) -> Fraction | None:
        """The node's value, if it is a plain number."""
        return self.nodes[node].value if self.nodes[node].op == "number" else None

    def apply(self, op: str, *arguments: int) -> int:
        if op == "div" and arguments[1] == ZERO:
            raise InputError("division by zero.")
        known = [value for node in arguments if (value := self.constant(node)) is not None]
        if len(known) == len(arguments):
            if op in _EXACT:
                return self.number(_EXACT[op](*known))
            if op == "pow" and (power := _exact_power(*known)) is not None:
                return self.number(power)
        shorter = self._shorten(op, arguments)
        return self._add(Node(op, arguments)) if shorter is None else shorter

    def total(self, terms: Iterable[int]) -> int:
        result = ZERO
        for term in terms:
            result = self.apply("add", result, term)
        return result

    def needed(self, roots: Iterable[int]) -> list[int]:
        """The nodes that `roots` depend on, themselves included, in an order fit to compute them."""
        seen = set(roots)
        waiting = list(seen)
        while waiting:
            fresh = set(self.nodes[waiting.pop()].arguments) - seen
            seen |= fresh
            waiting.extend(fresh)
        return sorted(seen)

    def variables(self, roots: Iterable[int]) -> set[int]:
        return {self.nodes[node].value for node in self.needed(roots) if self.nodes[node].op == "variable"}

    def interpret(self, roots: Iterable[int], rules: Mapping[str, Callable[..., T]]) -> list[T]:
        """Evaluate `roots` in any arithmetic: `rules` has a function for each operation and each kind of leaf."""
        wanted = list(roots)
        values: dict[int, T] = {}
        for index in self.needed(wanted):
            op, arguments, value = self.nodes[index]
            values[index] = rules[op](*(values[node] for node in arguments)) if arguments else rules[op](value)
        return [values[root] for root in wanted]

    def evaluate(self, roots: Iterable[int], variables: Sequence[Any]) -> list[Any]:
        """Evaluate `roots` with numpy, uncompiled. Each variable is a number or an array."""
        with np.errstate(all="ignore"):
            return self.interpret(roots, NUMPY | {"variable": lambda index: np.asarray(variables[index], dtype=float)})

    def _add(self, node: Node) -> int:
        index = self._index.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            if index > MOST_NODES:
                raise InputError(f"the equations and their derivatives have over {MOST_NODES:,} operations.")
            self.nodes.append(node)
        return index

    def _shorten(self, op: str, arguments: tuple[int, ...]) -> int | None:
        first, last = arguments[0], arguments[-1]
        match op:
            case "add" if ZERO in arguments:
                return max(arguments)
            case "sub" if first == last:
                return ZERO
            case "sub" if ZERO in arguments:
                return first if last == ZERO else self.apply("neg", last)
            case "mul" | "scale" if min(arguments) <= ONE:
                return ZERO if ZERO in arguments else max(arguments)
            case "scale" if self.constant(first) is not None or self.constant(last) is not None:
                return self.apply("mul", first, last)
            case "div" if first == ZERO or last == ONE:
                return first
            case "pow" if last <= ONE:
                return first if last == ONE else ONE
            case "neg" if self.nodes[first].op == "neg":
                return self.nodes[first].arguments[0]
            case "select" if self.constant(first) is not None or arguments[1] == last:
                return last if first == ZERO else arguments[1]
        return None


def substituted(graph: Graph, roots: Sequence[int], images: Mapping[int, int]) -> list[int]:
    """The roots with some nodes replaced by others, as further nodes. It raises InputError if that divides by zero."""
    found = dict(images)
    for index in graph.needed(roots):
        op, arguments, _ = graph.nodes[index]
        if index not in images:
            found[index] = graph.apply(op, *(found[node] for node in arguments)) if arguments else index
    return [found[root] for root in roots]


def _bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def _exact_power(base: Fraction, exponent: Fraction) -> Fraction | None:
    try:
        rounded = math.pow(base, exponent)
    except OverflowError:
        raise InputError("a power is too large to compute with.") from None
    except ValueError:
        raise InputError(f"({float(base):g})^({float(exponent):g}) is not a real number.") from None
    if exponent.denominator > 1:
        return None
    return base**exponent.numerator if _bits(base) * abs(exponent) < LONGEST_FRACTION else Fraction(rounded)
