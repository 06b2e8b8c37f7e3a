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
LONGEST_INLINED = 14  # operations in a step that is used once; a longer one keeps its name


class Groups:
    """`definitions` are in the order of their use. A name with a value but no definition is a parameter."""

    def __init__(self, parameters: Mapping[str, Fraction], taken: Collection[str]) -> None:
        self.definitions: dict[Expression, Expression] = {}
        self.latex: dict[Expression, str] = {}  # of the names that sympy would not print well
        self._taken, self._known, self._numbered = {*taken, *parameters}, dict[Expression, Expression](), Counter[str]()
        self._stems: dict[Expression, str] = {}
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
            if not (_is_share(base) and n > 0):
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
            self._stems[self.define(self.unknown(f"{stem}#{self._numbered[stem]}", "", 0.0), positive)] = stem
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
            if symbol in self._stems:
                found[symbol] = self.folded(new, self._stems[symbol])
            else:
                found[symbol] = self.named(new, f"{symbol}_star", rf"\left({self.latex[symbol]}\right)^{{*}}")
        return found

    def finished(self, formulas: Sequence[Expression]) -> tuple[list[Expression], dict[Expression, Expression]]:
        """The formulas and the groups that they need, with short steps written in place and the others numbered."""
        formulas = self._with_shared_sums(formulas)
        needed = self.needed(formulas)
        expressions = {*formulas, *(self.definitions[symbol] for symbol in needed)}
        uses = Counter(node for expression in expressions for node in sympy.preorder_traversal(expression))
        free = {stem: self._names(stem) for stem in (RATE, STEP)}
        aliases = {self.definitions[symbol]: symbol for symbol in reversed(needed)}
        final, kept = dict[Expression, Expression](), dict[Expression, Expression]()
        for symbol in sorted(needed, key=lambda symbol: not self._is_simple_rate(symbol)):
            definition, stem = _signed(self.definitions[symbol].xreplace(final)), self._stems.get(symbol)
            if stem == STEP and symbol in aliases:
                final[symbol] = aliases[symbol]
            elif stem == STEP and uses[symbol] == 1 and sympy.count_ops(definition) <= LONGEST_INLINED:
                final[symbol] = definition
                continue
            else:
                final[symbol] = sympy.Symbol(next(free[stem])) if stem else symbol
            kept.setdefault(final[symbol], definition)
        return [_signed(formula.xreplace(final)) for formula in formulas], kept

    def _with_shared_sums(self, formulas: Sequence[Expression]) -> list[Expression]:
        """Each sum inside them that is a group already, or that comes more than once, gives way to a name."""
        counts = Counter(x for formula in set(formulas) for x in sympy.preorder_traversal(formula) if x.is_Add)
        own = {self.definitions[symbol] for symbol in self.needed(formulas)}

        def shared(node: Expression, is_top: bool = False) -> Expression:
            if node.is_Atom or node.func is sympy.Max or (is_top and node in own):
                return node
            rebuilt = node.func(*map(shared, node.args))
            is_flat = rebuilt.is_Add and not any(term.has(sympy.Add) for term in rebuilt.args)
            is_known = is_flat and not own.isdisjoint((rebuilt, -rebuilt))
            is_common = is_flat and counts[node] + counts[-node] > 1 and len(rebuilt.args) > 2
            return self.sum(rebuilt) if (is_known or is_common) and not is_top else rebuilt

        return [shared(formula, True) for formula in formulas]

    def _names(self, stem: str) -> Iterator[str]:
        """With a letter that the model does not number, if there is one."""
        numbered = {name.rstrip("0123456789") for name in self._taken if name[-1].isdigit()}
        letter = next((letter for letter in LETTERS[stem] if letter not in numbered), stem)
        return itertools.filterfalse(self._taken.__contains__, (f"{letter}{k}" for k in itertools.count(1)))

    def _is_simple_rate(self, symbol: Expression) -> bool:
        return self._stems.get(symbol) == RATE and self.definitions[symbol].free_symbols.isdisjoint(self.definitions)


def _precise(value: Fraction | float) -> Expression:
    return sympy.Float(sympy.Rational(value), DIGITS)


def _signed(expression: Expression) -> Expression:
    """The same with fewer minus signs: a product's sign goes into a sum, and no sum is mostly negative."""
    if expression.is_Atom or expression.func is sympy.Max:
        return expression
    expression = expression.func(*map(_signed, expression.args))
    if not expression.is_Mul:
        return expression
    number, factors = expression.as_coeff_mul()
    pairs = [list(factor.as_base_exp()) for factor in factors]

    def deficit(pair: list[Expression]) -> int:
        if _is_share(pair[0]) and (pair[0] - 1).could_extract_minus_sign() and 1 in pair[0].args:
            return -len(pair[0].args)  # 1 − p is never turned
        return sum(1 if term.could_extract_minus_sign() else -1 for term in pair[0].args)

    sums = [pair for pair in pairs if pair[0].is_Add and pair[1].is_odd]
    turned = [pair for pair in sums if deficit(pair) > 0]
    if (number < 0) != (len(turned) % 2 == 1):
        even = [pair for pair in sums if deficit(pair) == 0]
        turned += (even or [pair for pair in sums if -len(pair[0].args) < deficit(pair) < 0])[:1]
    for pair in turned:
        number, pair[0] = -number, -pair[0]
    return sympy.Mul(number, *(base**power for base, power in pairs))


def _is_share(expression: Expression) -> bool:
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
