"""Write a polynomial and its coefficients as text and LaTeX: exactly, in decimals, or with common factors taken out."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from continuation.algebra.ratios import Polynomial, Ratio, coefficients, to_terms
from continuation.algebra.symbols import Expression, expanded, factored
from continuation.expressions.names import display

DIGITS = 10  # of a decimal
LARGEST_WHOLE = 10**6  # a polynomial with a larger whole number is shown in decimals
FEW_TERMS = 3  # a sum of no more is left multiplied out

Rules = Sequence[list[Polynomial]]


class TextAndLatex(NamedTuple):
    text: str
    latex: str


def exactly(polynomial: Polynomial, head: int, names: Sequence[str]) -> list[TextAndLatex]:
    """The polynomial, and then its coefficients from the highest power down; and so do the functions below."""
    parts = [factored(Ratio(part), lambda factor: expanded(factor, names)) for part in coefficients(polynomial, head)]
    whole = sympy.Add(*(part * sympy.Symbol(names[head]) ** k for k, part in enumerate(parts)))
    return [TextAndLatex(sympy.sstr(value), sympy.latex(value)) for value in (whole, *reversed(parts))]


def is_small(polynomial: Polynomial) -> bool:
    return all(abs(c) <= LARGEST_WHOLE for c in polynomial.coeffs())


def in_decimals(polynomial: Polynomial, head: int, names: Sequence[str]) -> list[TextAndLatex]:
    """Scaled so that its largest number is 1 in size."""
    symbols = [sympy.Symbol(name) for name in names]

    def rounded(part: Polynomial) -> Expression:
        terms = ((sympy.Rational(c), map(sympy.Pow, symbols, powers)) for powers, c in to_terms(part).items())
        return sympy.Add(*(sympy.Mul(c if abs(c) == 1 else c.evalf(DIGITS), *rest) for c, rest in terms))

    parts = coefficients(polynomial / max(map(abs, polynomial.coeffs())), head)
    return _by_powers([rounded(part) for part in parts], names[head])


def compactly(
    polynomial: Polynomial, head: int, names: Sequence[str], zeros: Sequence[Polynomial] = ()
) -> list[TextAndLatex]:
    """`zeros` are identities, such as k1 − γ − μ, by which a sum may be shortened."""
    rules = [rule for zero in zeros for rule in _rules(zero)]
    return _by_powers([_nested(part, names, rules) for part in coefficients(polynomial, head)], names[head])


def written(value: Expression) -> TextAndLatex:
    names = {symbol: _name_latex(symbol.name) for symbol in value.free_symbols}
    return TextAndLatex(sympy.sstr(value, full_prec=False), sympy.latex(value, symbol_names=names))


def _by_powers(parts: Sequence[Expression], name: str) -> list[TextAndLatex]:
    """With the highest power first, as sympy would not have it."""
    terms = [written(part * sympy.Symbol(name) ** k) for k, part in reversed(list(enumerate(parts))) if part != 0]
    text, latex = (" + ".join(column).replace("+ -", "- ").replace("-  ", "- ") for column in zip(*terms, strict=True))
    return [TextAndLatex(text, latex), *map(written, reversed(parts))]


def _rules(zero: Polynomial) -> Iterator[list[Polynomial]]:
    """An identity, solved for each symbol that is a term of it: what to put for every variable."""
    symbols = zero.context().gens()
    for k, symbol in enumerate(symbols):
        if (slope := zero.derivative(k)).is_constant() and abs(slope.leading_coefficient()) == 1:
            yield [*symbols[:k], symbol - zero * slope, *symbols[k + 1 :]]


def _shortened(polynomial: Polynomial, rules: Rules) -> Polynomial:
    """With one rule after another applied, while that leaves fewer terms or fewer of the rarer sign."""

    def size(candidate: Polynomial) -> tuple[int, int]:
        negative = sum(c < 0 for c in candidate.coeffs())
        return len(candidate), min(negative, len(candidate) - negative)

    while True:
        best = min((polynomial.compose(*rule) for rule in rules), key=size, default=polynomial)
        if size(best) >= size(polynomial):
            return polynomial
        polynomial = best


def _nested(polynomial: Polynomial, names: Sequence[str], rules: Rules) -> Expression:
    """Factored; and in each longer factor, with its commonest symbol taken out of the terms that have it."""
    constant, found = polynomial.factor()
    parts = [sympy.Rational(int(constant.p), int(constant.q))]
    for factor, power in found:
        if (shorter := _shortened(factor, rules)) != factor:
            parts.append(_nested(shorter, names, rules) ** power)
        elif len(factor) <= FEW_TERMS:
            parts.append(expanded(factor, names) ** power)
        else:
            common = max(range(len(names)), key=lambda k: sum(powers[k] > 0 for powers in factor.monoms()))
            rest = factor.subs({common: 0})
            parts.append((_nested(factor - rest, names, rules) + _nested(rest, names, rules)) ** power)
    return sympy.Mul(*parts[1:]) * parts[0]


def _name_latex(name: str) -> str:
    """A word is set upright, and is never read as an accent or a command."""
    match = re.fullmatch(r"([^\W\d_]+)_?(\w*)", name)
    stem, index = match.groups() if match else (name, "")
    stem = sympy.latex(sympy.Symbol(stem)) if len(display(stem)) == 1 else _upright(stem)
    return f"{stem}_{{{index if len(index) == 1 or index.isdigit() else _upright(index)}}}" if index else stem


def _upright(word: str) -> str:
    return "\\mathrm{" + word.replace("_", "\\_") + "}"
