"""Multiply grouped expressions out, as far as their size allows: for long formulas, and to solve for a parameter."""

import functools
import math
import operator
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction

import sympy
from flint import fmpq_mpoly_ctx

from continuation.algebra.derivation.groups import Groups, nested
from continuation.algebra.ratios import Polynomial, Ratio, as_fmpq, coefficients
from continuation.algebra.symbols import Expression, expanded, factored

MOST_TERMS = 1200  # in a polynomial that is factored and written
MOST_GROUPED_TERMS = 120  # in one that is to give a short formula
PRODUCTS = 50  # times that many products of terms are allowed in one multiplication
MOST_OPENED = 8  # groups that are written out within a sympy expression


class TooLargeError(Exception):
    """An expression is too large to multiply out, or is not rational in the names that matter."""


class Expansion:
    """Quotients of polynomials in all that some expressions use, with the groups in `opened` written out.

    Any part that is not rational counts as a variable, if it has none of the `unknowns` and `opened` in it. So does
    any square root if `allows_radicals`, and `crossings` then squares it away.
    """

    def __init__(
        self,
        groups: Groups,
        roots: Sequence[Expression],
        opened: Collection[Expression],
        unknowns: Collection[Expression],
        most: int = MOST_TERMS,
        allows_radicals: bool = False,
    ) -> None:
        self._groups, self._opened, self._unknowns, self._most = groups, opened, set(unknowns), most
        self._allows_radicals = allows_radicals
        definitions = (groups.definitions[symbol] for symbol in groups.needed(roots) if symbol in opened)
        leaves = {leaf for expression in (*roots, *definitions) for leaf in _leaves(expression)}
        self.variables = sorted({*leaves, *unknowns} - {*opened, *(x for x in leaves if self._is_barred(x))}, key=str)
        order = {symbol: k for k, symbol in enumerate(groups.actual)}  # the model's own, which fixes the factors' signs
        self.variables.sort(key=lambda variable: order.get(variable, len(order)))
        self._context = fmpq_mpoly_ctx.get(("x", len(self.variables) + 1), "lex")
        ratios = map(Ratio, self._context.gens())
        self._known: dict[Expression, Ratio | None] = dict(zip(self.variables, ratios, strict=False))

    def ratio(self, expression: Expression) -> Ratio:
        if expression not in self._known:
            self._known[expression] = None
            self._known[expression] = self._convert(expression)
        if (found := self._known[expression]) is None:
            raise TooLargeError
        return found

    def written(self, polynomial: Polynomial) -> Expression:
        if len(polynomial) > self._most:
            raise TooLargeError
        return expanded(polynomial, self.variables)

    def factored(self, value: Ratio) -> Expression:
        return factored(value, self.written)

    def roots(self, polynomial: Polynomial, unknown: Expression) -> list[Expression]:
        """Those of a linear or quadratic polynomial, the larger first; the positive one of xᵏ − c; else none."""
        *lower, lead = coefficients(polynomial, self.variables.index(unknown))
        scaled = [Ratio(-part, lead) for part in lower]
        if len(lower) == 1 or not any(scaled[1:]):
            return [sympy.root(self.factored(scaled[0]), len(lower))]
        if len(lower) > 2:
            return []
        c, b, a = (Ratio(part if self._is_positive(lead) else -part) for part in (*lower, lead))
        square, (first, middle, last) = b * b - self.ratio(sympy.Integer(4)) * a * c, map(self.factored, (a, b, c))
        radical = sympy.sqrt(min(middle**2 - 4 * first * last, self.factored(square), key=sympy.count_ops))
        return [(sign * radical - middle) / (2 * first) for sign in (1, -1)]

    def _is_positive(self, polynomial: Polynomial) -> bool:
        return self._groups.value(self.written(polynomial), True).real > 0

    def crossings(self, expression: Expression, unknown: Expression) -> list[Polynomial]:
        """The factors at whose zeros an expression changes sign. One whose terms all have one sign has none."""
        if len(top := self._without_radicals(self.ratio(expression).top)) > PRODUCTS * self._most:
            raise TooLargeError
        index, signs = self.variables.index(unknown), [self._groups.value(x, True).real < 0 for x in self.variables]
        signs[index] = False

        def is_mixed(factor: Polynomial) -> bool:
            return len({(c < 0) ^ (sum(map(operator.mul, ns, signs)) % 2 == 1) for ns, c in factor.terms()}) > 1

        return [f for f, n in top.factor()[1] if n % 2 and f.degrees()[index] > 0 and is_mixed(f)]

    def _without_radicals(self, polynomial: Polynomial) -> Polynomial:
        """With each square root t that matters, A + Bt becomes A or B if it is only that, and else A² − B²t²."""
        for index, radical in enumerate(self.variables):
            if self._is_tangled(radical) and len(parts := coefficients(polynomial, index)) > 1:
                square, halves = self.ratio(radical.base), []
                for half in (parts[::2], parts[1::2]):
                    halves.append(Ratio(polynomial * 0))
                    for part in reversed(half):
                        halves[-1] = self._combined(operator.mul, halves[-1], square) + Ratio(part)
                even, odd = (self._combined(operator.mul, half, half) if all(halves) else half for half in halves)
                polynomial = (even - odd * square if all(halves) else even + odd).top
        if any(self._is_tangled(x) and n > 0 for x, n in zip(self.variables, polynomial.degrees(), strict=False)):
            raise TooLargeError  # one root was inside another
        return polynomial

    def _is_tangled(self, leaf: Expression) -> bool:
        return not leaf.is_Symbol and any(x in self._unknowns or x in self._opened for x in leaf.free_symbols)

    def _is_barred(self, leaf: Expression) -> bool:
        return self._is_tangled(leaf) and not (self._allows_radicals and leaf.is_Pow and leaf.exp == sympy.S.Half)

    def _convert(self, expression: Expression) -> Ratio:
        if expression.is_Rational:
            return Ratio(self._context.constant(as_fmpq(Fraction(expression.p, expression.q))))
        if expression in self._opened:
            return self.ratio(self._groups.definitions[expression])
        if expression.is_Pow and expression.exp.is_Integer:
            base = self.ratio(expression.base)
            power = functools.reduce(functools.partial(self._combined, operator.mul), [base] * abs(int(expression.exp)))
            return power if expression.exp > 0 else Ratio(power.bottom, power.top)
        if expression.is_Pow and expression.exp == -sympy.S.Half:
            return self.ratio(sympy.S.One) / self.ratio(sympy.sqrt(expression.base))
        if not (expression.is_Add or expression.is_Mul):
            raise TooLargeError
        combine = functools.partial(self._combined, operator.add if expression.is_Add else operator.mul)
        return functools.reduce(combine, map(self.ratio, expression.args))

    def _combined(self, operation: Callable[[Ratio, Ratio], Ratio], first: Ratio, second: Ratio) -> Ratio:
        if math.prod(max(len(part.top), len(part.bottom)) for part in (first, second)) > PRODUCTS * self._most:
            raise TooLargeError
        return operation(first, second)


def _leaves(expression: Expression) -> set[Expression]:
    if expression.is_Add or expression.is_Mul or (expression.is_Pow and expression.exp.is_Integer):
        return set().union(*map(_leaves, expression.args))
    if expression.is_Pow and abs(expression.exp) == sympy.S.Half:
        return {sympy.sqrt(expression.base), *_leaves(expression.base)}
    return set() if expression.is_Rational else {expression, *expression.free_symbols}


class ParameterSolver:
    """Solves one expression for any parameter. Each root is kept short."""

    def __init__(self, groups: Groups, expression: Expression) -> None:
        self._groups, self._expression = groups, expression
        try:
            whole = Expansion(groups, [expression], groups.definitions, []).ratio(expression)
            self._is_small = len(whole.top) < MOST_TERMS
        except TooLargeError:
            self._is_small = False

    def roots(self, unknown: Expression) -> tuple[list[Expression], bool]:
        """The values at which it changes sign, and whether those are all."""
        groups = self._groups
        found, is_whole = self._solved(unknown, groups.dependents(unknown) - {unknown}, MOST_GROUPED_TERMS)
        short = [renested(root) for root in found] + _linear_root(groups, self._expression, unknown)
        exact, is_exact = self._solved(unknown, groups.definitions, MOST_TERMS) if self._is_small else ([], False)
        if exact or is_exact:  # with every group written out, no factor hides and none is spurious
            found, is_whole = exact, is_exact
        elif not found and short:
            found, is_whole = short, True
        twins = ([root, *(other for other in short if groups.is_zero(other / root - 1))] for root in found)
        roots = [min(each, key=groups.cost) for each in twins]
        return [x for x in roots if groups.is_zero(groups.at(self._expression, unknown, x, True))], is_whole

    def _solved(self, unknown: Expression, opened: Collection[Expression], most: int) -> tuple[list[Expression], bool]:
        expansion = Expansion(self._groups, [self._expression], opened, [unknown], most, True)
        try:
            roots = [expansion.roots(factor, unknown) for factor in expansion.crossings(self._expression, unknown)]
        except TooLargeError:
            return [], False
        return [root for each in roots for root in each if not root.has(sympy.I)], all(roots)


def _linear_root(groups: Groups, expression: Expression, unknown: Expression) -> list[Expression]:
    """Of an expression that is plainly A + Bx, which keeps the nesting of A and B."""
    if len(groups.dependents(unknown).intersection(groups.needed([expression]))) > MOST_OPENED:
        return []
    opened = groups.opened(expression, unknown)
    slope = sympy.diff(opened, unknown)
    return [] if slope.has(unknown) or groups.is_zero(slope) else [nested(-opened.subs(unknown, 0)) / nested(slope)]


def renested(expression: Expression) -> Expression:
    if expression.is_Atom:
        return expression
    inner = expression.func(*map(renested, expression.args))
    return nested(inner) if inner.is_Add else inner


def long_forms(groups: Groups, formulas: Sequence[Expression], most: int) -> list[Expression | None]:
    """Each formula in the parameters alone, with its rational parts factored; None if that has over `most` nodes."""
    expansion = Expansion(groups, formulas, groups.definitions, [])

    @functools.cache
    def written(expression: Expression) -> tuple[Expression, int] | None:
        try:
            whole = expansion.factored(expansion.ratio(expression))
            return whole, sum(1 for _ in sympy.preorder_traversal(whole))
        except TooLargeError:
            if expression in groups.definitions:
                return written(groups.definitions[expression])
        parts = [written(argument) for argument in expression.args]
        if None in parts or (size := 1 + sum(part[1] for part in parts if part)) > most:
            return None
        return expression.func(*(part[0] for part in parts if part)) if parts else expression, size

    return [found and found[0] for found in map(written, formulas)]
