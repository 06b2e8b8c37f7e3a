"""Write derived formulas as text and LaTeX: short in their groups, and long in the parameters alone."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from continuation.algebra.derivation.expansion import long_forms
from continuation.algebra.derivation.groups import Groups
from continuation.algebra.symbols import Expression
from continuation.expressions.names import name_latex

LONGEST_INTEGER = 10**13  # a fraction with a larger part is written as a decimal, in a short formula
LONGEST_IN_GROUPS = 9  # and so is one with a larger denominator, in a formula that is not given whole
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
    pairs = zip(longs, own, strict=True)
    chosen = [long if long is not None and _is_handier(long, formula, groups) else formula for long, formula in pairs]
    shorts, definitions = groups.finished(chosen)
    spellings = {x: groups.latex.get(x) or name_latex(x.name) for x in (*definitions, *groups.actual)}

    def both(expression: Expression) -> tuple[str, str]:
        expression = _without_inverse_roots(expression, groups)
        return _Text().doprint(expression), _Latex({"symbol_names": spellings}).doprint(expression)

    written: dict[str, str | None] = {}
    for symbol, definition in definitions.items():
        written[symbol.name] = _with_groups(sympy.sstr(definition), written)
    entries = []
    for name, short, long in zip(formulas, shorts, longs, strict=True):
        text, latex = both(_rounded(short, LONGEST_INTEGER if short == long else LONGEST_IN_GROUPS))
        if long is None:
            whole = _with_groups(sympy.sstr(short), written) or text, latex
        else:
            whole = sympy.sstr(long), sympy.latex(long)
        entries.append(FormulaText(name, *whole, text, latex))
    return [FormulaText(k.name, *both(_rounded(x)), "", spellings[k]) for k, x in definitions.items()], entries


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


def _rounded(expression: Expression, longest: int = LONGEST_IN_GROUPS) -> Expression:
    large = (x for x in expression.atoms(sympy.Rational) if x.q > longest or abs(x.p) > LONGEST_INTEGER)
    return expression.xreplace({x: sympy.Float(x, DECIMALS) for x in large})
