"""Named expressions, such as k1 = gamma + mu, through which a formula is derived without being multiplied out.

Every name also has two values of high precision: at the model's parameters, and at generic ones nearby. An expression
that vanishes at the generic values is taken to be zero.
"""

import functools
import itertools
import random
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

import sympy

from continuation.algebra.symbols import Expression

DIGITS, ZERO_BELOW = 120, 1e-70
JITTER = 0.02  # of a parameter; or, from zero, the most that it is
RATE, STEP = "k", "c"  # the stems of numbered groups: sums of rates, and the steps of an elimination
LETTERS = {RATE: "kmgq", STEP: "chzy"}


class Groups:
    """`definitions` are in the order of their use. A name with a value but no definition is a parameter."""

    def __init__(self, parameters: Mapping[str, Fraction], taken: Collection[str]) -> None:
        self.definitions: dict[Expression, Expression] = {}
        self.latex: dict[Expression, str] = {}  # of the names that sympy would not print well
        self._taken, self._known, self._numbered = {*taken, *parameters}, dict[Expression, Expression](), Counter[str]()
        self.stems: dict[Expression, str] = {}  # of the numbered groups
        shifts = [Fraction(random.Random(k).uniform(0.2, 1.0) * JITTER) for k in range(len(parameters))]
        self.actual = {sympy.Symbol(name): _precise(value) for name, value in parameters.items()}
        moved = zip(self.actual, parameters.values(), shifts, strict=True)
        self.generic = {symbol: _precise(value * (1 + shift) or shift) for symbol, value, shift in moved}

    def value(self, expression: Expression, is_generic: bool = False) -> complex:
        number = expression.xreplace(self.generic if is_generic else self.actual).evalf(DIGITS)
        return complex(number) if number.is_finite else complex("nan")

    def at(
        self, expression: Expression, parameter: Expression, value: Expression, is_generic: bool = False
    ) -> Expression:
        """The number that an expression would be, if one parameter had another value."""
        values = dict(self.generic if is_generic else self.actual)
        values[parameter] = value.xreplace(values).evalf(DIGITS)
        for symbol in self.needed([expression]):
            values[symbol] = self.definitions[symbol].xreplace(values).evalf(DIGITS)
        return expression.xreplace(values)

    def cost(self, expression: Expression) -> int:
        """The operations in an expression and in its groups."""
        return sum(map(sympy.count_ops, [expression, *map(self.definitions.get, self.needed([expression]))]))

    def is_zero(self, expression: Expression) -> bool:
        number = expression.xreplace(self.generic).evalf(DIGITS)
        return bool(number.is_finite and abs(complex(number)) < ZERO_BELOW)

    def unknown(self, name: str, latex: str, value: float) -> Expression:
        """A name that has a value, and may be defined later."""
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        symbol = sympy.Symbol(name)
        self.latex[symbol], self.actual[symbol], self.generic[symbol] = latex, _precise(value), _precise(value)
        return symbol

    def define(self, symbol: Expression, expression: Expression) -> Expression:
        self.definitions[symbol] = expression
        self._known.setdefault(expression, symbol)
        for values in (self.actual, self.generic):
            values[symbol] = expression.xreplace(values).evalf(DIGITS)
        return symbol

    def named(self, expression: Expression, name: str, latex: str) -> Expression:
        """A name for an expression, unless it is a name or a number itself."""
        return expression if expression.is_Atom else self.define(self.unknown(name, latex, 0.0), expression)

    def folded(self, expression: Expression, stem: str = STEP) -> Expression:
        """An expression as a product, in which each sum but a share such as 1 − p has a name."""
        if self.is_zero(expression):
            return sympy.S.Zero
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(nested(expression)))
        powers = ((nested(base), n) for base, n in powers)
        factors: list[Expression] = []
        for base, n in powers:
            if not (is_share(base) and n > 0):
                factors.append(self.sum(base, stem) ** n)
            else:  # 1 − p, and never p − 1
                factors += [(-1) ** n, (-base) ** n] if n.is_Integer and self.value(base, True).real < 0 else [base**n]
        return sympy.Mul(*factors)

    def sum(self, expression: Expression, stem: str = STEP) -> Expression:
        """A numbered name for a sum, or minus one. A sum with both signs is named so that it is positive."""
        if not expression.is_Add:
            return expression
        minuses = {term.could_extract_minus_sign() for term in expression.args}
        sign = -1 if (any(minuses) if len(minuses) == 1 else self.value(expression, True).real < 0) else 1
        if (positive := sign * expression) not in self._known:
            self._numbered[stem] += 1
            self.stems[self.define(self.unknown(f"{stem}#{self._numbered[stem]}", "", 0.0), positive)] = stem
        return sign * self._known[positive]

    def needed(self, expressions: Iterable[Expression]) -> list[Expression]:
        """The groups that some expressions use, directly or not."""
        used = {symbol for expression in expressions for symbol in expression.free_symbols}
        for symbol in reversed(self.definitions):
            used |= self.definitions[symbol].free_symbols if symbol in used else set()
        return [symbol for symbol in self.definitions if symbol in used]

    def dependents(self, parameter: Expression) -> set[Expression]:
        """A name, and the groups that depend on it."""
        found = {parameter}
        for symbol, definition in self.definitions.items():
            found |= {symbol} if definition.free_symbols & found else set()
        return found

    def opened(self, expression: Expression, parameter: Expression) -> Expression:
        """An expression with those groups written out that depend on a name."""
        wanted, written = self.dependents(parameter) - {parameter}, dict[Expression, Expression]()
        for symbol in (symbol for symbol in self.needed([expression]) if symbol in wanted):
            written[symbol] = self.definitions[symbol].xreplace(written)
        return expression.xreplace(written)

    def replacement(self, parameter: Expression, value: Expression, used: Sequence[Expression]) -> dict[object, object]:
        """What puts a value in the place of a parameter in some expressions: that, and new groups."""
        wanted, found = self.dependents(parameter), {parameter: value}
        for symbol in (symbol for symbol in self.needed(used) if symbol in wanted):
            new = self.definitions[symbol].xreplace(found)
            if symbol in self.stems:
                found[symbol] = self.folded(new, self.stems[symbol])
            else:
                found[symbol] = self.named(new, f"{symbol}_star", rf"\left({self.latex[symbol]}\right)^{{*}}")
        return found

    def free_names(self, stem: str) -> Iterator[str]:
        """With a letter that the model does not number, if there is one."""
        numbered = {name.rstrip("0123456789") for name in self._taken if name[-1].isdigit()}
        letter = next((letter for letter in LETTERS[stem] if letter not in numbered), stem)
        return itertools.filterfalse(self._taken.__contains__, (f"{letter}{k}" for k in itertools.count(1)))

    def is_simple_rate(self, symbol: Expression) -> bool:
        return self.stems.get(symbol) == RATE and self.definitions[symbol].free_symbols.isdisjoint(self.definitions)


def _precise(value: Fraction | float) -> Expression:
    return sympy.Float(sympy.Rational(value), DIGITS)


def is_share(expression: Expression) -> bool:
    terms = sympy.Add.make_args(expression)
    return len(terms) == 2 and any(x.is_Number and abs(x) == 1 for x in terms)


def multiplied_out(expression: Expression) -> Expression:
    return sympy.expand(expression, power_exp=False, power_base=False, log=False)


@functools.lru_cache(4096)
def nested(expression: Expression) -> Expression:
    """A sum with its commonest factor taken out, again and again, as in Horner's rule."""
    terms, parts = list(sympy.Add.make_args(expression)), []
    while len(terms) > 1:
        factors = [{_unit(factor) for factor in sympy.Mul.make_args(term)} - {1} for term in terms]
        counts = Counter(factor for own in factors for factor in own)
        common = max(sorted(counts, key=sympy.default_sort_key), key=counts.__getitem__, default=None)
        if common is None or counts[common] < 2:
            break
        inner = nested(sympy.Add(*(term / common for term, own in zip(terms, factors, strict=True) if common in own)))
        is_negative = inner.is_Add and all(term.could_extract_minus_sign() for term in inner.args)
        parts.append(sympy.Mul(-1, common, -inner) if is_negative else common * inner)
        terms = [term for term, own in zip(terms, factors, strict=True) if common not in own]
    return sympy.Add(*parts, *terms)


def _unit(factor: Expression) -> Expression:
    """What can be taken out of a factor once: x from x³, and 1/x from x⁻²."""
    base, power = factor.as_base_exp()
    return sympy.S.One if factor.is_Number else base ** sympy.sign(power) if power.is_Integer else factor
