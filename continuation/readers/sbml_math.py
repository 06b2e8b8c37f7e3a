"""SBML's mathematics, rewritten in our expressions."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from continuation.errors import InputError
from continuation.expressions.graph import FUNCTIONS
from continuation.readers.translation import Translation, bracketed

_JOINED = {
    "PLUS": (" + ", "0"),
    "TIMES": ("*", "1"),
    "DIVIDE": ("/", ""),
    "POWER": ("^", ""),
    "FUNCTION_POWER": ("^", ""),
}
_JOINED |= {"MINUS": (" - ", ""), "LOGICAL_AND": (" and ", "1"), "LOGICAL_OR": (" or ", "0")}
_RELATIONS = {
    "LT": "{} < {}",
    "LEQ": "{} <= {}",
    "GT": "{} > {}",
    "GEQ": "{} >= {}",
    "EQ": "abs({} - {}) <= 0",
    "NEQ": "abs({} - {}) > 0",
}
_FORMS = {f"FUNCTION_{x.upper()}": f"{x}({{0}})" for x in (*FUNCTIONS, "abs", "ln", "arcsin", "arccos", "arctan")}
_RECIPROCALS = {"SEC": "cos", "CSC": "sin", "COT": "tan", "SECH": "cosh", "CSCH": "sinh", "COTH": "tanh"}
_FORMS |= {f"FUNCTION_{name}": f"1/{inverse}({{0}})" for name, inverse in _RECIPROCALS.items()}
_FORMS |= {
    "FUNCTION_LOG": "log({1})/log({0})",
    "FUNCTION_ROOT": "{1}^(1/{0})",
    "FUNCTION_DELAY": "delay({0}, {1})",
    "FUNCTION_CEILING": "ceil({0})",
    "LOGICAL_NOT": "abs({0}) <= 0",
    "LOGICAL_XOR": "abs((abs({0}) > 0) - (abs({1}) > 0))",
    "CONSTANT_E": "exp(1)",
    "CONSTANT_PI": "pi",
    "CONSTANT_TRUE": "1",
    "CONSTANT_FALSE": "0",
    "NAME_AVOGADRO": "6.02214179e23",
}
_KINDS = {value: name.removeprefix("AST_") for name, value in vars(libsbml).items() if name.startswith("AST_")}
DEEPEST = 250


class Translator:
    def __init__(self, out: Translation, document: Any, name_of: Callable[[str], str]) -> None:
        self._out, self._name_of = out, name_of
        self._functions = {item.getId(): item for item in document.getListOfFunctionDefinitions()}

    def text(self, node: Any, bound: Mapping[str, str] | None = None, depth: int = 0) -> str:
        """`bound` holds local parameters, or a function's arguments."""
        if node is None or depth > DEEPEST:
            raise InputError("its mathematics is missing." if node is None else f"it is nested over {DEEPEST} deep.")
        kind, bound = _KINDS.get(node.getType(), ""), bound or {}
        if kind == "NAME":
            return bound.get(node.getName()) or self._name_of(node.getName())
        if kind == "NAME_TIME":
            return self._out.clock()
        if node.isNumber():
            if not math.isfinite(node.getValue()):
                raise InputError("it uses a number that is not finite.")
            return f"{node.getNumerator()}/{node.getDenominator()}" if kind == "RATIONAL" else f"{node.getValue():.15g}"
        if kind == "FUNCTION_RATE_OF":
            raise InputError("rateOf cannot be used. Write the rate itself in its place.")
        children, first = [], node
        while kind in ("PLUS", "TIMES") and first.getNumChildren() and first.getType() == node.getType():
            # libsbml reads a long sum as a chain of pairs.
            children += [first.getChild(k) for k in range(first.getNumChildren() - 1, 0, -1)]
            first = first.getChild(0)
        children = list(map(node.getChild, range(node.getNumChildren()))) if first is node else [first, *children[::-1]]
        parts = [bracketed(self.text(child, bound, depth + 1)) for child in children]
        return self._call(node.getName(), parts, depth) if kind == "FUNCTION" else self._apply(kind, parts)

    def _apply(self, kind: str, parts: list[str]) -> str:
        if kind in _JOINED and (parts or _JOINED[kind][1]):
            sign = "-" if kind == "MINUS" and len(parts) == 1 else ""
            return sign + (_JOINED[kind][0].join(parts) or _JOINED[kind][1])
        if (form := _RELATIONS.get(kind.removeprefix("RELATIONAL_"))) and len(parts) > 1:
            return " and ".join(form.format(*pair) for pair in itertools.pairwise(map(self._out.short, parts)))
        if kind == "FUNCTION_PIECEWISE" and parts:
            # Where no piece applies the value is undefined, as the root of a negative number is.
            text = parts[-1] if len(parts) % 2 else "log(0)"
            for value, condition in reversed([*zip(parts[::2], parts[1::2], strict=False)]):
                text = f"if({condition}, {value}, {self._out.short(text)})"
            return text
        if kind in ("FUNCTION_MIN", "FUNCTION_MAX") and parts:
            return f"{kind[-3:].lower()}({', '.join(parts)})"
        if kind in _FORMS and len(parts) == sum(f"{{{k}}}" in _FORMS[kind] for k in (0, 1)):
            return _FORMS[kind].format(*parts)
        name = kind.partition("_")[2].lower()
        raise InputError(f'the function "{name}" cannot be used, with {len(parts)} argument(s).')

    def _call(self, name: str, arguments: list[str], depth: int) -> str:
        function = self._functions.get(name)
        if function is None or function.getNumArguments() != len(arguments):
            raise InputError(f'there is no function "{name}" of {len(arguments)} argument(s).')
        formal = [function.getArgument(k).getName() for k in range(len(arguments))]

        def write(actual: list[str]) -> str:
            return self.text(function.getBody(), dict(zip(formal, actual, strict=True)), depth + 5)

        return self._out.call(name, arguments, write)
