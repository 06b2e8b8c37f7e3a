"""Write derived formulas as text and LaTeX: short in their groups, and long in the parameters alone."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from continuation.algebra.derivation.expansion import long_forms
from continuation.algebra.derivation.groups import Groups
from continuation.algebra.derivation.shortening import shortened
from continuation.algebra.symbols import Expression
from continuation.expressions.names import name_latex

LONGEST_EXACT = 10  # digits in a fraction. A formula in the parameters alone stays exact if none has more
LONGEST_PLAIN = 4  # digits in a fraction that is kept among decimals, if its own decimals would never end
DECIMALS = 13
FEW_SYMBOLS = 3
MOST_NODES = 5000  # in a long formula that sympy prints; a longer one has the groups' text put in, and no own LaTeX
MOST_LETTERS = 100_000  # in such a text; beyond that the groups stay
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


class FormulaText(NamedTuple):
    name: str
    text: str
    latex: str
    short: str = ""
    short_latex: str = ""  # for a group, the LaTeX of its name


class _PositiveFirst:
    """For sympy's printers: a − b, and never −b + a."""

    def _as_ordered_terms(self, expr: Expression, order: str | None = None) -> list[Expression]:
        return sorted(expr.as_ordered_terms(order=order), key=lambda term: term.could_extract_minus_sign())


class _Text(_PositiveFirst, StrPrinter):
    def _print_Exp1(self, _: Expression) -> str:
        return "exp(1)"


class _Latex(_PositiveFirst, LatexPrinter):
    pass


def printed(groups: Groups, formulas: Mapping[str, Expression]) -> tuple[list[FormulaText], list[FormulaText]]:
    """The groups that the short formulas need, and the formulas."""
    own = [groups.definitions.get(formula, formula) for formula in formulas.values()]
    longs = long_forms(groups, own, MOST_NODES)
    chosen = []
    for formula, short, long in zip(formulas.values(), own, longs, strict=True):
        handiest = long if long is not None and _is_handier(long, short, groups) else short
        chosen.append(groups.define(formula, handiest) if formula in groups.definitions else handiest)
    shorts, definitions = shortened(groups, chosen)
    spellings = {x: groups.latex.get(x) or name_latex(x.name) for x in (*definitions, *groups.actual)}

    def both(expression: Expression) -> tuple[str, str]:
        expression = _without_inverse_roots(expression, groups)
        return _Text().doprint(expression), _Latex({"symbol_names": spellings}).doprint(expression)

    written: dict[str, str | None] = {}
    for symbol, definition in definitions.items():
        written[symbol.name] = _with_groups(sympy.sstr(definition), written)
    entries = []
    for name, short, long in zip(formulas, shorts, longs, strict=True):
        text, latex = both(short if short == long and _is_brief(short) else _rounded(short))
        if long is None:
            whole = _with_groups(sympy.sstr(short), written) or text, latex
        else:
            whole = sympy.sstr(long), sympy.latex(long)
        entries.append(FormulaText(name, *whole, text, latex))
    return [FormulaText(k.name, *both(_rounded(x)), "", spellings[k]) for k, x in definitions.items()], entries


def short_form(groups: Groups, expression: Expression) -> tuple[str, str]:
    """The text and the LaTeX of an expression that has no numbered groups."""
    spellings = {x: groups.latex.get(x) or name_latex(x.name) for x in expression.free_symbols}
    rounded = _rounded(expression)
    return _Text({"full_prec": False}).doprint(rounded), _Latex({"symbol_names": spellings}).doprint(rounded)


def _without_inverse_roots(expression: Expression, groups: Groups) -> Expression:
    """With √(b/a) for 1/√(a/b), where that is of a positive quotient."""

    def is_inverse(part: Expression) -> bool:
        is_quotient = part.is_Pow and part.exp == -sympy.S.Half and sympy.denom(part.base) != 1
        return bool(is_quotient and not groups.value(part.base).real <= 0)

    return expression.replace(is_inverse, lambda part: sympy.sqrt(1 / part.base))


def _is_handier(long: Expression, short: Expression, groups: Groups) -> bool:
    """As it is when few parameters are symbols, and most of a formula is numbers."""
    return len(long.free_symbols) <= FEW_SYMBOLS and sympy.count_ops(long) <= groups.cost(short)


def _with_groups(text: str, written: Mapping[str, str | None]) -> str | None:
    parts = [written[name] for name in _NAME.findall(text) if name in written]
    if None in parts or sum(len(part or "") for part in parts) > MOST_LETTERS:
        return None
    return _NAME.sub(lambda name: f"({written[name[0]]})" if name[0] in written else name[0], text)


def _digits(number: Expression) -> int:
    return len(f"{abs(number.p)}{number.q}") if number.q > 1 else len(str(abs(number.p)))


def _is_brief(expression: Expression) -> bool:
    return all(_digits(number) <= LONGEST_EXACT for number in expression.atoms(sympy.Rational))


def _rounded(expression: Expression) -> Expression:
    """With decimals for long fractions. The numbers of a product, such as √6 and 1/1200, become one decimal."""
    if expression.is_number:
        is_plain = all(map(_is_plain, expression.atoms(sympy.Rational)))
        return expression if is_plain else expression.evalf(DECIMALS)
    if expression.is_Atom or expression.func is sympy.Max:
        return expression
    if not (expression.is_Mul or expression.is_Add):
        return expression.func(*map(_rounded, expression.args))
    numbers, others = sympy.sift(expression.args, lambda part: part.is_number, binary=True)
    return expression.func(_rounded(expression.func(*numbers)), *map(_rounded, others))


def _is_plain(number: Expression) -> bool:
    """As 200000, 1/2 and 1/120 are. 1/80 is better as 0.0125."""
    if number.q < 10:
        return _digits(number) <= LONGEST_EXACT
    return _digits(number) <= LONGEST_PLAIN and 10**DECIMALS % number.q != 0
