"""Rewrite derived formulas so that no sum is written twice, and number their groups.

Two sums are the same if their values agree to many digits at generic parameters, however each is written.
"""

import random
from collections import Counter
from collections.abc import Sequence

import sympy

from continuation.algebra.derivation.expansion import Expansion, TooLargeError, renested
from continuation.algebra.derivation.groups import DIGITS, JITTER, RATE, STEP, ZERO_BELOW, Groups, is_share, nested
from continuation.algebra.symbols import Expression

SAME_DIGITS = 50
SAME_RATIO = 1e-12  # two values of one size may still differ in phase
FEWEST_PARTS = 3  # terms or names, in a sum that is worth a name if it comes twice
LONGEST_INLINED = 14  # operations in a step that is used once; a longer one keeps its name
LONGEST_FACTORED, LONGEST_NESTED = 80, 400  # operations in a sum; a longer one would take too much time
LARGEST_COEFFICIENT = 10_000  # a factor with a larger one is divided by that of its leading term
_PRECEDENCE = {RATE: 0, None: 1, STEP: 2}  # of groups that are equal, by their stems: the first is written out

Definitions = dict[Expression, Expression]


def shortened(groups: Groups, formulas: Sequence[Expression]) -> tuple[list[Expression], Definitions]:
    """The formulas, and the groups that they need in the order of their use. A group as a formula is written out."""
    shared = _SharedSums(groups, formulas)
    rewritten = [shared.rewritten(formula) for formula in formulas]
    is_group = [formula in groups.definitions for formula in formulas]
    written = [shared.definitions.get(x, x) if whole else x for x, whole in zip(rewritten, is_group, strict=True)]
    definitions = _needed(shared.definitions, written)
    uses = Counter(node for x in {*written, *definitions.values()} for node in sympy.preorder_traversal(x))
    names = {stem: groups.free_names(stem) for stem in (RATE, STEP)}
    final, kept = Definitions(), Definitions()
    for symbol, long in definitions.items():
        definition, stem = _signed(long.xreplace(final)), shared.stems.get(symbol)
        size = sympy.count_ops(definition)
        is_short = symbol not in groups.stems or size <= LONGEST_INLINED
        is_trivial = size == 0 or (size == 1 and not definition.is_Add)
        if stem and (is_trivial or (stem == STEP and uses[symbol] == 1 and is_short)):
            final[symbol] = definition
        else:
            final[symbol] = sympy.Symbol(next(names[stem])) if stem else symbol
            kept[final[symbol]] = definition
    return [_signed(formula.xreplace(final)) for formula in written], kept


def _needed(definitions: Definitions, formulas: Sequence[Expression]) -> Definitions:
    used = {symbol for formula in formulas for symbol in formula.free_symbols}
    for symbol in reversed(definitions):
        if symbol in used:
            used |= definitions[symbol].free_symbols
    return {symbol: definition for symbol, definition in definitions.items() if symbol in used}


class _SharedSums:
    """Gives one name to all sums of one value. `definitions` grows as they are met, and `stems` marks the numbered."""

    def __init__(self, groups: Groups, formulas: Sequence[Expression]) -> None:
        self.definitions, self.stems = Definitions(), dict(groups.stems)
        self._groups, self._rewritten = groups, Definitions()
        generator = random.Random(0)  # two states with no formula may have one value, and must still differ
        free = [symbol for symbol in groups.generic if symbol not in groups.definitions]
        shifts = {x: sympy.Float(generator.uniform(0, JITTER), DIGITS) for x in free}
        self._values = {x: groups.generic[x] * (1 + shift) or shift for x, shift in shifts.items()}
        self._rates = {x: definition for x, definition in groups.definitions.items() if groups.is_simple_rate(x)}
        needed = [*self._rates, *groups.needed(formulas)]
        for symbol in needed:
            self._values[symbol] = self._value(groups.definitions[symbol])
        self._owners: dict[str, Expression] = {}
        for symbol in sorted(needed, key=lambda symbol: _PRECEDENCE[self.stems.get(symbol)]):
            self._owners.setdefault(self._key(symbol), symbol)
        for symbol in needed:
            self.rewritten(symbol)

    def rewritten(self, node: Expression) -> Expression:
        if node not in self._rewritten:
            self._rewritten[node] = self._rewrite(node)
        return self._rewritten[node]

    def _rewrite(self, node: Expression) -> Expression:
        if node in self._groups.definitions:
            written = self._named(node, self.rewritten(self._groups.definitions[node]))
            if node in self.stems:
                return written
            self.definitions.setdefault(node, written)
            return node
        if node.is_Atom:
            return node
        if node.func is sympy.Max:
            return sympy.Max(*map(self.rewritten, node.args), evaluate=False)
        if node.is_Add:
            return self._sum(node)
        return node.func(*(self._factor(x) if node.is_Mul or node.is_Pow else self.rewritten(x) for x in node.args))

    def _factor(self, node: Expression) -> Expression:
        """Without the huge integers that come of clearing the denominators of decimals."""
        if node.is_Add and max(abs(term.as_coeff_Mul()[0]) for term in node.args) > LARGEST_COEFFICIENT:
            lead = abs(node.as_ordered_terms()[0].as_coeff_Mul()[0])
            monic = self.rewritten(node / lead)
            return lead * (self._new_step(monic, monic) if monic.is_Add else monic)
        return self.rewritten(node)

    def _sum(self, node: Expression) -> Expression:
        content, primitive = node.primitive()
        if content.is_Integer and content > 1 and self._key(node) not in self._owners:
            return content * self.rewritten(primitive)
        simplest = self._simplest(node)
        if not simplest.is_Add:
            return self.rewritten(simplest)
        radicals, others = sympy.sift(simplest.args, _has_radical, binary=True)
        terms = [*radicals, sympy.Add(*others)] if radicals else others  # both roots of a quadratic have those others
        written = sympy.Add(*map(self.rewritten, terms))
        names = sum(part.is_Symbol for part in sympy.preorder_traversal(written))
        if written.is_Add and max(names, len(written.args)) >= FEWEST_PARTS:
            return self._new_step(node, written)
        return self._named(node, written)

    def _new_step(self, node: Expression, written: Expression) -> Expression:
        """A name for a sum, which is dropped again if it is used only once."""
        if (key := self._key(node)) not in self._owners:
            step = self._owners[key] = sympy.Dummy()
            self._values[step] = self._value(node) * self._sign(node)
            self.stems[step] = STEP
        return self._named(node, written)

    def _named(self, node: Expression, written: Expression) -> Expression:
        """Plus or minus the group that has a node's value. The first node to have it defines it."""
        owner = self._owners.get(self._key(node))
        if owner is None or not abs(complex(self._value(node))) > ZERO_BELOW:
            return written
        ratio = complex(self._value(node) / self._value(owner))
        if (sign := round(ratio.real)) == 0 or abs(ratio - sign) > SAME_RATIO:
            return written
        if owner not in self.definitions or self._is_better(owner, written):
            self.definitions[owner] = sign * written
        return sign * owner

    def _is_better(self, group: Expression, written: Expression) -> bool:
        """Whether a step can be defined more briefly so, by the groups before it."""
        later = list(self.definitions)[list(self.definitions).index(group) :]
        if self.stems.get(group) != STEP or not written.free_symbols.isdisjoint(later):
            return False
        return bool(sympy.count_ops(written) < sympy.count_ops(self.definitions[group]))

    def _simplest(self, node: Expression) -> Expression:
        """A sum as it is, or with what cancels gone, or with its common factors taken out."""
        size, forms = sympy.count_ops(node), [node]
        if size <= LONGEST_NESTED:
            forms.append(nested(node))
        if size <= LONGEST_FACTORED:
            forms += [node.xreplace(self._rates), *self._factored(node)]
        return min(forms, key=sympy.count_ops)

    def _factored(self, node: Expression) -> list[Expression]:
        """As a product of positive sums, if it has several."""
        expansion = Expansion(self._groups, [node], (), (), LONGEST_FACTORED)
        try:
            powers = [x.as_base_exp() for x in sympy.Mul.make_args(expansion.factored(expansion.ratio(node)))]
        except TooLargeError:
            return []
        if sum(n for base, n in powers if base.is_Add and n > 0) < 2:
            return []
        factors = []
        for base, n in powers:
            is_turned = base.is_Add and n.is_Integer and self._sign(base) < 0
            factors += [(-1) ** n, (-base) ** n] if is_turned else [base**n]
        return [renested(sympy.Mul(*factors))]

    def _value(self, node: Expression) -> Expression:
        if node not in self._values:
            number = node if node.is_Atom else node.func(*map(self._value, node.args))
            self._values[node] = number.evalf(DIGITS)
        return self._values[node]

    def _sign(self, node: Expression) -> int:
        """That of all the terms of a sum or, if they differ, that of its value."""
        minuses = {term.could_extract_minus_sign() for term in node.args}
        is_negative = any(minuses) if len(minuses) == 1 else complex(self._value(node)).real < 0
        return -1 if is_negative else 1

    def _key(self, node: Expression) -> str:
        return str(abs(self._value(node)).evalf(SAME_DIGITS))


def _has_radical(term: Expression) -> bool:
    return any(factor.is_Pow and factor.exp == sympy.S.Half for factor in sympy.Mul.make_args(term))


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
        if is_share(pair[0]) and (pair[0] - 1).could_extract_minus_sign() and 1 in pair[0].args:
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
