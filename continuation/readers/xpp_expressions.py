"""XPPAUT's expressions, rewritten in ours.

XPP binds comparisons as tightly as powers, and both from the left; & and `not` go with * and /, and | with + and −.
"""

import re
from typing import Protocol

from continuation.errors import InputError
from continuation.expressions.graph import FUNCTIONS
from continuation.expressions.parser import DEEPEST_NESTING
from continuation.readers.translation import bracketed

LONGEST_TEXT = 1_000_000  # characters
MOST_TERMS = 20_000  # in the sums of one expression
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[iI]'|[^\W\d]\w*|\*\*|[<>=!]=|\S")
_BINDING = dict.fromkeys("+-|", 1) | dict.fromkeys("*/&", 2)
_BINDING |= dict.fromkeys(("^", "**", "<", ">", "<=", ">=", "==", "!="), 3)
_PRODUCT, _ATOMIC = 2, 4
_FORMS = {
    "&": "(abs({}) > 0 and abs({}) > 0)",
    "|": "(abs({}) > 0 or abs({}) > 0)",
    "==": "(abs({} - {}) <= 0)",
    "!=": "(abs({} - {}) > 0)",
}
_BUILT_IN = {name: f"{name}({{0}})" for name in (*FUNCTIONS, "log10", "abs", "sign", "heav", "ceil")}
_BUILT_IN |= {name: f"{name}({{0}}, {{1}})" for name in ("max", "min", "atan2", "mod", "delay")}
_BUILT_IN |= {"ln": "log({0})", "flr": "floor({0})"}
# XPP takes the remainder that has the sign of x, and adds the divisor if that is negative.
_ANY_MOD = "if(({1}) > 0, mod({0}, {1}), if(({0}) >= 0, mod({0}, -({1})), mod({0}, {1}) + ({1})*(mod({0}, {1}) < 0)))"
_REFUSED = {"del_shft": "shifted delays", "int": "integrals"}
_REFUSED |= dict.fromkeys(("ran", "normal", "poisson"), "noise")
_LACKING = ("ishift", "besselj", "bessely", "besseli", "lgamma")


class XppScope(Protocol):
    """What an expression needs of its file. Texts are in our language."""

    def name(self, typed: str) -> str: ...

    def call(self, name: str, arguments: list[str]) -> str | None:
        """None if the file has no such function."""

    def whole_number(self, text: str) -> int: ...

    def shifted(self, name: str, places: int) -> str:
        """What is declared so many places later."""

    def differ(self, theirs: str, ours: str) -> None: ...


def translate(text: str, names: XppScope, depth: int = 0) -> str:
    return _Expression(text, names).read(depth)


class _Expression:
    def __init__(self, text: str, names: XppScope) -> None:
        self._tokens, self._at, self._names = [*_TOKEN.findall(text), ""], 0, names
        self._indices: list[int] = []  # i' in each open sum
        self._terms = 0

    def read(self, depth: int) -> str:
        text = self._expression(0, depth)[0]
        self._expect("")
        return text

    @property
    def _next(self) -> str:
        return self._tokens[min(self._at, len(self._tokens) - 1)]

    def _take(self) -> str:
        token, self._at = self._next, self._at + 1
        return token

    def _expect(self, wanted: str) -> None:
        if (found := self._take()).lower() != wanted:
            raise InputError(f'unexpected "{found}".' if found else f'"{wanted}" is missing at the end.')

    def _group(self, level: int) -> list[str]:
        self._expect("(")
        parts = [self._expression(0, level + 1)[0]]
        while self._next == ",":
            self._take()
            parts.append(self._expression(0, level + 1)[0])
        self._expect(")")
        return parts

    def _arguments(self, name: str, count: int, level: int) -> list[str]:
        if len(parts := self._group(level)) != count:
            raise InputError(f"{name} takes {count} argument(s), not {len(parts)}." if name else 'unexpected ",".')
        return parts

    def _expression(self, weakest: int, level: int) -> tuple[str, int]:
        """The text, and how tightly it holds together."""
        if level > DEEPEST_NESTING:
            raise InputError(f"the expression is nested more than {DEEPEST_NESTING} deep.")
        first, hold = self._operand(level)
        pieces = [first]
        while (binding := _BINDING.get(self._next, 0)) > weakest:
            operator = self._take()
            self._check_not(binding, operator)
            right, grip = self._expression(binding, level + 1)
            if operator in "+-*/":
                pieces += [f" {operator} " if binding < _PRODUCT else operator]
                pieces += [right if grip > binding else f"({right})"]
                hold = binding
            else:
                form = _FORMS.get(operator, f"({{}} {operator} {{}})")
                pieces, hold = [form.format(bracketed("".join(pieces)), bracketed(right))], _ATOMIC
        if len(text := "".join(pieces)) > LONGEST_TEXT:
            raise InputError("the expression unfolds into over a million characters.")
        return text, hold

    def _check_not(self, binding: int, operator: str) -> None:
        if binding >= _PRODUCT and self._next.lower() == "not":
            self._names.differ(f'misreads "not" straight after "{operator}"', "read it as if it were in brackets")

    def _operand(self, level: int) -> tuple[str, int]:
        if self._next == "(":
            return f"({self._arguments('', 1, level)[0]})", _ATOMIC
        if not (token := self._take()):
            raise InputError("the expression ends too early.")
        word = token.lower()
        if token in ("+", "-"):
            self._check_not(_PRODUCT, token)
            return token + self._expression(_PRODUCT, level + 1)[0], _PRODUCT
        if re.fullmatch(_NUMBER, token):
            return token, _ATOMIC
        if word == "i'" and self._indices:
            return bracketed(str(self._indices[-1])), _ATOMIC
        if not token.isidentifier():
            raise InputError(f'unexpected "{token}".')
        if word in _REFUSED and self._next in ("(", "{", "["):
            raise InputError(f"{_REFUSED[word]} cannot be used ({token}): only ordinary and delay equations can.")
        if word == "not":
            text, hold = self._expression(_PRODUCT, level + 1)
            is_bracketed = hold == _ATOMIC and text.startswith("(")  # a sweep's chunks are stamped with this text
            return f"(abs{text if is_bracketed else f'({text})'} <= 0)", _ATOMIC
        if self._next != "(":
            return self._names.name(token), _ATOMIC
        special = {"if": self._conditional, "sum": self._sum, "shift": self._shift}.get(word)
        return special(level) if special else self._function(token, self._group(level)), _ATOMIC

    def _conditional(self, level: int) -> str:
        parts = self._arguments("", 1, level)
        for word in ("then", "else"):
            self._expect(word)
            parts += self._arguments("", 1, level)
        return f"if({', '.join(parts)})"

    def _sum(self, level: int) -> str:
        """sum(first, last)of(term), written out."""
        first, last = map(self._names.whole_number, self._arguments("sum", 2, level))
        self._expect("of")
        self._terms += max(last - first + 1, 1)
        if self._terms > MOST_TERMS:
            raise InputError(f"the sums have over {MOST_TERMS:,} terms.")
        if self._indices:
            self._names.differ("has one i' for a sum and for a sum within it", "give each its own")
        start, terms = self._at, []
        for index in range(first, max(first, last) + 1):
            self._at = start
            self._indices.append(index)
            terms.append(bracketed(self._arguments("", 1, level)[0]))
            self._indices.pop()
        return f"({' + '.join(terms)})" if first <= last else "0"

    def _shift(self, level: int) -> str:
        name, places = self._arguments("shift", 2, level)
        return self._names.shifted(name.strip("()"), self._names.whole_number(places))

    def _function(self, name: str, arguments: list[str]) -> str:
        if (own := self._names.call(name, arguments)) is not None:
            return own
        if (form := _BUILT_IN.get(name.lower())) is None:
            lacking = f'XPP\'s function "{name}" is not available here.'
            raise InputError(lacking if name.lower() in _LACKING else f'unknown function "{name}".')
        if len(arguments) != (count := 2 if "{1}" in form else 1):
            raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
        is_any_mod = name.lower() == "mod" and not re.fullmatch(_NUMBER, arguments[1])
        return (_ANY_MOD if is_any_mod else form).format(*arguments)
