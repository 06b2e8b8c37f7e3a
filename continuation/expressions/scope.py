"""Give parsed expressions their meaning: resolve names and functions into graph nodes."""

import functools
import graphlib
import math
import numbers
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction

from continuation.errors import InputError
from continuation.expressions.graph import ONE, ZERO, Graph
from continuation.expressions.lags import Lags
from continuation.expressions.names import as_product, suggest
from continuation.expressions.parser import ARITY, DELAYS, Step, exact_number, function_named, parse

_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div", "^": "pow", "<": "lt", "<=": "le"}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class Scope:
    """The names that expressions may use. Without `lags` to keep them, delayed terms are read as at rest."""

    def __init__(self, graph: Graph, names: Mapping[str, int], lags: Lags | None = None) -> None:
        self.graph, self._lags = graph, lags
        self.names = dict(names)

    def define(self, definitions: Mapping[str, str], origin: str) -> None:
        """Add named expressions, which may use each other in any order."""
        parsed = {}
        for name, text in definitions.items():
            with located(f"{origin}, definition {name}"):
                parsed[name] = parse(text)
        uses = {name: [s.text for s in parsed[name] if s.kind == "name" and s.text in parsed] for name in parsed}
        try:
            order = list(graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            cycle = " -> ".join(reversed(error.args[1]))
            raise InputError(f"{origin}: the definitions are circular: {cycle}.") from None
        for name in order:
            with located(f"{origin}, definition {name}"):
                self.names[name] = self._run(parsed[name])

    def read(self, text: str) -> int:
        return self._run(parse(text))

    def _run(self, steps: list[Step]) -> int:
        stack: list[int] = []
        for kind, text, arity in steps:
            arguments = [stack.pop() for _ in range(arity)][::-1]
            if kind == "number":
                stack.append(self.graph.number(exact_number(text)))
            elif kind == "name":
                stack.append(self._name(text))
            elif kind in ("now", "past"):
                stack.append(self._past(text, *arguments) if arguments else ZERO)
            else:
                stack.append(self._call(text, arguments) if kind == "call" else self._operator(text, arguments))
        return stack[0]

    def _name(self, name: str) -> int:
        if name in self.names:
            return self.names[name]
        if name == "pi":
            return self.graph.pi()
        if product := as_product(name, self.names):
            raise InputError(f'unknown name "{name}". For a product, write "{product}".')
        if name == "t" and self.names:
            raise InputError(
                'time "t" cannot appear here. It may in an equation, a definition, a schedule or an output.'
            )
        raise InputError(f'unknown name "{name}".{suggest(name, self.names)}')

    def _past(self, name: str, node: int, time: int) -> int:
        """A constant before (t - 1) more likely lacks its sign of multiplication."""
        if self._lags is not None and not self._lags.changes(node):
            raise InputError(f'"{name}" is not a function. For a product, write "{name}*(...)".')
        op, arguments, _ = self.graph.nodes[time]
        return self._delayed("delay", [node, arguments[0] if op == "neg" else self.graph.apply("neg", time)])

    def _delayed(self, function: str, arguments: list[int]) -> int:
        if self._lags is None:
            return arguments[0]
        if function == "delay":
            return self._lags.earlier(*arguments)
        return self._lags.uniform(*arguments) if function == "delay_uniform" else self._lags.gamma(*arguments)

    def _operator(self, text: str, arguments: list[int]) -> int:
        apply = self.graph.apply
        match text, arguments:
            case "-", [only]:
                return apply("neg", only)
            case ">" | ">=", [left, right]:
                return apply("lt" if text == ">" else "le", right, left)
            case "and", [left, right]:
                return apply("select", left, right, ZERO)
            case "or", [left, right]:
                return apply("select", left, ONE, right)
            case "else", [then, condition, otherwise]:
                return apply("select", condition, then, otherwise)
        return apply(_OPERATORS[text], *arguments)

    def _call(self, typed: str, arguments: list[int]) -> int:
        if (name := function_named(typed)) is None:
            if typed in self.names or as_product(typed, self.names):
                moves = self._lags is not None and typed in self.names and self._lags.changes(self.names[typed])
                or_delay = f' For a delay, write "{typed}(t - tau)".' if moves else ""
                raise InputError(f'"{typed}" is not a function. For a product, write "{typed}*(...)".{or_delay}')
            raise InputError(f'unknown function "{typed}".{suggest(typed, ARITY)}')
        if ARITY[name] not in (0, len(arguments)):
            raise InputError(f"{typed} takes {ARITY[name]} argument(s), not {len(arguments)}.")
        if name in DELAYS:
            return self._delayed(name, arguments)
        apply, first = self.graph.apply, arguments[0]
        match name:
            case "min":
                return functools.reduce(lambda a, b: apply("select", apply("le", a, b), a, b), arguments)
            case "max":
                return functools.reduce(lambda a, b: apply("select", apply("le", b, a), a, b), arguments)
            case "abs":
                return apply("select", apply("le", ZERO, first), first, apply("neg", first))
            case "sign":
                return apply("sub", apply("lt", ZERO, first), apply("lt", first, ZERO))
            case "heaviside":
                return apply("le", ZERO, first)
            case "log10" | "log2":
                return apply("div", apply("log", first), apply("log", self.graph.number(int(name[3:]))))
            case "floor":
                return self._floor(first)
            case "ceil":
                return apply("neg", self._floor(apply("neg", first)))
            case "mod":
                return apply("sub", first, apply("mul", arguments[1], self._floor(apply("div", *arguments))))
            case "atan2":
                return self._angle(*arguments)
        return apply("select" if name == "if" else name, *arguments)

    def _floor(self, x: int) -> int:
        """Jumps are found by their comparisons, so it gets one that changes at each integer, between equal values."""
        apply = self.graph.apply
        if self.graph.constant(floor := apply("floor", x)) is not None:
            return floor
        is_even = apply("le", ZERO, apply("sin", apply("mul", self.graph.pi(), x)))
        return apply("select", is_even, floor, apply("floor", floor))

    def _angle(self, y: int, x: int) -> int:
        """By the half-angle formula, in the form that does not cancel on each side of x = 0."""
        graph, apply, two = self.graph, self.graph.apply, self.graph.number(2)
        radius = apply("sqrt", apply("add", apply("mul", x, x), apply("mul", y, y)))
        right, left = (apply("mul", two, apply("atan", apply("div", y, apply(op, radius, x)))) for op in ("add", "sub"))
        half_turn = apply("select", apply("le", ZERO, y), graph.pi(), apply("neg", graph.pi()))
        angle = apply("select", apply("le", ZERO, x), right, apply("sub", half_turn, left))
        return apply("select", apply("lt", ZERO, radius), angle, ZERO)


def read_number(value: object) -> Fraction:
    """Read a number, or a constant expression such as "1/80". A decimal is the rational that it spells."""
    value = str(value) if hasattr(value, "free_symbols") else value
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise InputError(f"{value!r} is not a number.")
    graph = Graph()
    if isinstance(value, str):
        node = Scope(graph, {}).read(value)
    elif isinstance(value, numbers.Rational):
        node = graph.number(Fraction(int(value.numerator), int(value.denominator)))
    elif math.isfinite(value):
        return Fraction(repr(float(value)))
    else:
        raise InputError(f"{value} is not a finite number.")
    if (exact := graph.constant(node)) is not None:
        return exact
    rounded = float(graph.evaluate([node], [])[0])
    if not math.isfinite(rounded):
        raise InputError(f'"{value}" is not a real number.')
    return read_number(rounded)
