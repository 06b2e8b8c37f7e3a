"""Parse an expression into postfix steps. The text is data: nothing here evaluates it."""

import re
from fractions import Fraction
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.graph import FUNCTIONS
from continuation.expressions.names import canonical

DEEPEST_NESTING = 200  # far above real use, and within Python's recursion limit
LONGEST_NUMBER = 400  # characters, and the largest exponent: beyond it no float is left


class Step(NamedTuple):
    """Push a number or a name, or apply an operator or function to the last `arity` values.

    x(t - 1) is the name x, then t - 1 with its t as "now", and then "past".
    """

    kind: str  # "number", "name", "operator", "call", "now" or "past"
    text: str
    arity: int = 0


_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("·×⋅∙∗•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\ufeff")
    | {"≤": "<=", "≥": ">=", "[": "(", "]": ")"}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*)|(?P<symbol>\*\*|[<>]=|\S)"
)
_BINDING = {"or": 2, "and": 3, "<": 4, "<=": 4, ">": 4, ">=": 4, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
_CONDITIONAL, _COMPARISON, _SIGN = 1, 4, 7
KEYWORDS = frozenset({"if", "else", "and", "or"})
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan", "heav": "heaviside", "where": "if"}
_ALIASES |= {"arctan2": "atan2", "ceiling": "ceil"}
ARITY = dict.fromkeys((*FUNCTIONS, "log10", "log2", "abs", "sign", "heaviside", "ceil"), 1)
ARITY |= {"pow": 2, "mod": 2, "atan2": 2, "if": 3}
ARITY |= {"min": 0, "max": 0}  # any number
DELAYS = {"delay": 2, "delay_uniform": 3, "delay_gamma": 3}
ARITY |= DELAYS


def function_named(typed: str) -> str | None:
    name = _ALIASES.get(typed.lower(), typed.lower())
    return name if name in ARITY else None


def parse(text: str) -> list[Step]:
    """Return the steps that compute `text`, or raise InputError."""
    typed = canonical(_SUPERSCRIPT.sub(r"^(\g<0>)", text)).translate(_TYPOGRAPHY)
    tokens = [(match.lastgroup or "", match[0].replace("**", "^")) for match in _TOKEN.finditer(typed)]
    if not tokens:
        raise InputError("the expression is empty.")
    parser = _Parser(tokens)
    parser.expression(0, 0)
    parser.expect("")
    return parser.steps


def exact_number(text: str) -> Fraction:
    """Read a decimal as the rational that it spells."""
    if len(text) > LONGEST_NUMBER or abs(int(text.lower().partition("e")[2] or 0)) > LONGEST_NUMBER:
        raise InputError(f"the number {text[:20]} is out of range.")
    return Fraction(text)


class _Parser:
    def __init__(self, tokens: list[tuple[str, str]]) -> None:
        self.tokens = [*tokens, ("end", "")]
        self.position = 0
        self.steps: list[Step] = []

    def peek(self) -> str:
        return self.tokens[self.position][1]

    def take(self, text: str) -> bool:
        found = self.peek() == text
        self.position += found
        return found

    def is_at_a_time(self) -> bool:
        following = "".join(f"{text} " for _, text in self.tokens[self.position : self.position + 3])
        return following in ("( t - ", "( t + ", "( t ) ")

    def expect(self, wanted: str) -> None:
        if self.take(wanted):
            return
        kind, found = self.tokens[self.position]
        before = self.tokens[self.position - 1][1]
        if found in ("'", "′", "’") and self.tokens[self.position + 1][1] == "(":
            raise InputError(f"a neutral delay, which is that of a derivative such as {before}', cannot be used.")
        if found not in KEYWORDS and (kind in ("name", "number") or found == "("):
            raise InputError(f'an operator is missing before "{found}". For a product, write "{before}*{found}".')
        raise InputError(f'unexpected "{found}" after "{before}".' if found else f'"{wanted}" is missing at the end.')

    def expression(self, weakest: int, depth: int) -> None:
        if depth > 2 * DEEPEST_NESTING:
            raise InputError(f"the expression is nested more than {DEEPEST_NESTING} deep.")
        self.operand(depth)
        while _BINDING.get(operator := self.peek(), 0) > weakest:
            self.position += 1
            self.expression(_SIGN if operator == "^" else _BINDING[operator], depth + 1)
            self.steps.append(Step("operator", operator, 2))
            if _BINDING[operator] == _BINDING.get(self.peek()) == _COMPARISON:
                raise InputError('comparisons cannot be chained. Write "a < b and b < c".')
        if weakest < _CONDITIONAL and self.take("if"):
            self.expression(_CONDITIONAL, depth + 1)
            self.expect("else")
            self.expression(0, depth + 1)
            self.steps.append(Step("operator", "else", 3))

    def operand(self, depth: int) -> None:
        kind, text = self.tokens[self.position]
        self.position += 1
        if kind in ("number", "now"):
            self.steps.append(Step(kind, text))
        elif kind == "name" and self.is_at_a_time() and not function_named(text):
            self.tokens[self.position + 1] = ("now", "t")
            self.steps.append(Step("name", text))
            self.operand(depth)
            self.steps.append(Step("past", text, 2))
        elif text.lower() in ("int", "integral", "integrate") and self.peek() == "(":
            raise InputError("an integral cannot be typed. For one over the past, use delay_uniform or delay_gamma.")
        elif kind == "name" and self.take("("):
            arity = 0
            while arity == 0 or self.take(","):
                self.expression(0, depth + 1)
                arity += 1
            self.expect(")")
            self.steps.append(Step("call", text, arity))
        elif kind == "name":
            self.steps.append(Step("name", text))
        elif text == "(":
            self.expression(0, depth + 1)
            self.expect(")")
        elif text in ("+", "-"):
            self.expression(_SIGN, depth + 1)
            if text == "-":
                self.steps.append(Step("operator", "-", 1))
        else:
            raise InputError(f'unexpected "{text}".' if text else "the expression ends too early.")
