"""Exact results as sympy expressions, and back from their text without evaluating it."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from flint import fmpz

from continuation.algebra.ratios import Polynomial, Ratio, to_terms
from continuation.expressions.graph import ARITHMETIC, FUNCTIONS, Graph
from continuation.expressions.names import name_latex
from continuation.expressions.scope import Scope

Expression = Any

_LONG_INTEGER = re.compile(r"(?<![\w.])\d{100,}(?![\w.])")
_WORD = re.compile(r"[^\W\d]\w*|[\d.]+|<=|>=|[-+*/()<>=,]|\^")
_SIGNS = {"<=": r"\le", ">=": r"\ge", "*": r"\,", "^": r"\hat{\ }", "and": r",\ "}
_HEADINGS = {
    r"polynomial": "P",
    r"R0": r"\mathcal{{R}}_0",
    r"R0\((\w+)\)": r"\mathcal{{R}}_0({})",
    r"disease-free (\w+)": "{}^{{0}}",
    r"(\w+) at R0.* = 1": "{}^{{*}}",
    r"onset in (\w+)( \(\d+\))?": "{{{}}}_c^{{{}}}",
    r"K\((\w+), (\w+)\)": "K_{{{}, {}}}",
    r"coefficient of \w+\^(\d+)": "a_{{{}}}",
    r"([ab])": "{}",
}


def expanded(polynomial: Polynomial, variables: Sequence[str | Expression]) -> Expression:
    symbols = [sympy.Symbol(x) if isinstance(x, str) else x for x in variables]
    terms = (([x**n for x, n in zip(symbols, ns, strict=False) if n], c) for ns, c in to_terms(polynomial).items())
    return sympy.Add(*(sympy.Mul(sympy.Rational(c), *powers) for powers, c in terms))


def factored(value: Ratio, write: Callable[[Polynomial], Expression]) -> Expression:
    parts = []
    for polynomial, sign in ((value.top, 1), (value.bottom, -1)):
        constant, found = polynomial.factor()
        parts += [sympy.Rational(int(constant.p), int(constant.q)) ** sign]
        parts += [write(factor) ** (sign * power) for factor, power in found]
    return sympy.Mul(*parts)


def from_text(text: str) -> Expression:
    """Read a formula as sympy printed it, with the package's own parser."""
    large: dict[str, int] = {}  # a graph holds no number beyond the range of a double
    text = _LONG_INTEGER.sub(lambda found: _stand_in(large, found[0]), text)
    names = sorted(set(re.findall(r"(?<![\w.])[^\W\d]\w*\b(?!\()", text)))
    graph = Graph()
    root = Scope(graph, {name: graph.leaf("variable", k) for k, name in enumerate(names)}).read(text)
    rules = ARITHMETIC | {
        "number": sympy.Rational,
        "variable": lambda k: sympy.Integer(large[names[k]]) if names[k] in large else sympy.Symbol(names[k]),
        "pow": sympy.Pow,
        **{name: getattr(sympy, name) for name in FUNCTIONS},
        "le": lambda a, b: None,  # only the maximum of several R0 compares
        "select": lambda _, a, b: sympy.Max(a, b),
    }
    return graph.interpret([root], rules)[0]


def matrix_from_text(rows: Sequence[Sequence[str]]) -> Expression:
    return sympy.Matrix([[from_text(text) for text in row] for row in rows])


def _stand_in(large: dict[str, int], digits: str) -> str:
    large[name := f"_large_integer_{len(large)}"] = int(fmpz(digits))
    return name


def heading_latex(heading: str) -> str:
    """The left side of a formula's equation: R_0 for "R0", and epsilon_c for "onset in epsilon"."""
    heading, _, part = heading.partition(" with ")
    if part:
        words = _WORD.findall(part)
        shown = (_SIGNS.get(word) or (name_latex(word) if word.isidentifier() else word) for word in words)
        return rf"{heading_latex(heading)} \quad [{' '.join(shown)}]"
    for pattern, layout in _HEADINGS.items():
        if match := re.fullmatch(pattern, heading):
            parts = (name_latex(part) if part.isidentifier() else part.strip() for part in match.groups(""))
            return layout.format(*parts).removesuffix("^{}")
    return "\\text{" + re.sub(r"[^\w =(),.-]|_", " ", heading) + "}"
