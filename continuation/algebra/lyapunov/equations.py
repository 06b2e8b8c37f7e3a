"""A model's equations as exact rational functions, with the inequalities that every admissible state meets.

What is not rational becomes one more variable, of which only some bounds are known. A *constant* lies between 0 and
1: it places the varied parameter in its interval, or an irrational number in a narrow one. A *saturating term*, such
as min(a, b) or 1 − exp(−a), lies between 0 and each of its caps. What holds for all their values holds for the model.
"""

import functools
import itertools
import math
import operator
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import arb, fmpq, fmpq_mpoly_ctx

from continuation.algebra.lyapunov.programme import Rational
from continuation.algebra.lyapunov.sums import Sum, constant_term, has_no_minus, oriented_factors, variables_in
from continuation.algebra.ratios import LARGEST_POWER, Polynomial, Ratio, as_fmpq
from continuation.expressions.graph import ARITHMETIC, COMPARISONS, FUNCTIONS, Graph
from continuation.expressions.names import display
from continuation.model.model import Model, exact_values, field_of, has_delays, is_nonnegative, rates_use_time
from continuation.outcomes.statements import Stated, Unproved

WIDENING = 2**-20  # of an irrational constant's interval, so that a linear programme can tell its ends apart


class NoProofError(Exception):
    """A step could not be proved. That does not show it to be false."""

    def __init__(self, reason: Stated) -> None:
        self.reason = reason


class Interval(NamedTuple):
    name: str
    low: Fraction
    high: Fraction


def obstacle(model: Model) -> Stated | None:
    """Why no proof can be tried, if so."""
    if has_delays(model):
        return Unproved.DELAYS()
    if not model.epidemic:
        return Unproved.NO_EPIDEMIC()
    if rates_use_time(model):
        return Unproved.TIME_IN_RATES()
    if not all(flags := is_nonnegative(model)):
        return Unproved.SIGNED(name=display(model.states[flags.index(False)]))
    return None


class Equations:
    """The variables are the states, then the constants and saturating terms, and last a spare one."""

    def __init__(self, model: Model, varied: Interval | None = None) -> None:
        if reason := obstacle(model):
            raise NoProofError(reason)
        self.model, self.field, self.states = model, field_of(model), range(len(model.states))
        self.infected, graph = self.field.infected, self.field.graph.copy()
        roots = [*self.field.written, *self.field.excesses(graph)]
        extra = sum(graph.nodes[k].op in (*FUNCTIONS, "pow", "select") for k in graph.needed(roots))
        self.context = fmpq_mpoly_ctx.get(("x", len(self.states) + extra + 2), "lex")
        self.symbols, self._unused = self.context.gens(), itertools.count(len(self.states))
        self.constants: set[int] = set()
        self._caps: dict[int, list[Ratio]] = {}
        values = {name: self._number(value) for name, value in exact_values(model).items()}
        if varied:
            values[varied.name] = self._between(as_fmpq(varied.low), as_fmpq(varied.high))
        values |= {name: Sum.of(self.symbols[k]) for k, name in enumerate(model.states)}
        try:
            found = self._read(graph, roots, [values[name] for name in self.field.index])
        except ZeroDivisionError:
            raise NoProofError(Unproved.NO_VALUE()) from None
        self.rates, self._excesses = found[: len(self.states)], found[len(self.states) :]

    @functools.cached_property
    def laws(self) -> list[Polynomial]:
        """Each is zero at every admissible state. They were found by a random test, and are verified here."""
        laws = [self.joined(excess).top for excess in self._excesses]
        return [law for law in laws if self.is_smooth(law) and not self.joined(self.derivative(law))]

    @functools.cached_property
    def region(self) -> list[Polynomial]:
        """Polynomials that are not negative at any admissible state."""
        caps = [cap.top - self.symbols[k] * cap.bottom for k, caps in self._caps.items() for cap in caps]
        return [*self.laws, *(-law for law in self.laws), *(1 - self.symbols[k] for k in sorted(self.constants)), *caps]

    @functools.cached_property
    def denominators(self) -> list[Polynomial]:
        """Their irreducible factors."""
        sums = [*self.rates, *self._excesses]
        quotients = [*(x for each in sums for x in each.quotients), *itertools.chain(*self._caps.values())]
        bottoms = {str(quotient.bottom): quotient.bottom for quotient in quotients}
        return list(
            {str(factor): factor for bottom in bottoms.values() for factor in oriented_factors(bottom)}.values()
        )

    def is_smooth(self, polynomial: Polynomial) -> bool:
        """Whether it is free of saturating terms, so that its `derivative` is known."""
        return variables_in(polynomial).isdisjoint(self._caps)

    def derivative(self, polynomial: Polynomial) -> Sum:
        """Along solutions."""
        slopes = {k: Ratio(polynomial.derivative(k)) for k in sorted(variables_in(polynomial)) if k in self.states}
        return Sum(slope * quotient for k, slope in slopes.items() for quotient in self.rates[k].quotients)

    def joined(self, value: Sum) -> Ratio:
        """Over a common denominator."""
        return functools.reduce(operator.add, value.quotients, Ratio(self.context.constant(0)))

    def linear(self, weights: Mapping[int, Rational]) -> Polynomial:
        return sum((weight * self.symbols[k] for k, weight in weights.items()), self.context.constant(0))

    def face(self, absent: Collection[int]) -> dict[int, Rational]:
        """Zero for these states, and for each saturating term that vanishes with them."""
        zeros = dict.fromkeys(absent, fmpq())
        for k, caps in self._caps.items():
            if any(cap.top.subs(zeros).is_zero() for cap in caps):
                zeros[k] = fmpq()
        return zeros

    def extent(self, value: Ratio) -> tuple[Rational, Rational] | None:
        """An interval that holds a function of the constants alone; None for any other, or if it may have a pole."""
        if not variables_in(value.top, value.bottom) <= self.constants:
            return None
        tops, bottoms = _extent(value.top), _extent(value.bottom)
        if bottoms[0] <= 0 <= bottoms[1]:
            return None
        corners = [top / bottom for top in tops for bottom in bottoms]
        return min(corners), max(corners)

    def is_positive(self, value: Ratio) -> bool:
        """Whether it is a function of the constants alone that is shown to be positive."""
        return (ends := self.extent(value)) is not None and ends[0] > 0

    def names_in(self, polynomial: Polynomial) -> list[str]:
        return [display(self.model.states[k]) for k in sorted(variables_in(polynomial)) if k in self.states]

    def _read(self, graph: Graph, roots: Sequence[int], variables: Sequence[Sum]) -> list[Sum]:
        values: dict[int, Sum] = {}  # it lacks the comparisons that the states decide
        for index in graph.needed(roots):
            op, arguments, value = graph.nodes[index]
            if op == "select" and arguments[0] not in values:
                values[index] = self._extreme(graph.nodes[arguments[0]].arguments, arguments[1:], values)
            elif any(node not in values for node in arguments):
                raise NoProofError(Unproved.SWITCH())
            elif op in COMPARISONS:
                ends = self.extent(self.joined(values[arguments[0]] - values[arguments[1]]))
                if ends and len(verdicts := {getattr(operator, op)(end, 0) for end in ends}) == 1:
                    values[index] = self._number(Fraction(verdicts.pop()))
            elif arguments:
                values[index] = self._applied(op, [values[node] for node in arguments])
            else:
                values[index] = self._number(value) if op == "number" else variables[value]
        if any(root not in values for root in roots):
            raise NoProofError(Unproved.SWITCH())
        return [values[root] for root in roots]

    def _applied(self, op: str, arguments: Sequence[Sum]) -> Sum:
        if op == "div":
            return arguments[0] * self._reciprocal(arguments[1])
        if op in ARITHMETIC:
            return Sum(ARITHMETIC[op](*arguments).quotients)
        if op == "select":
            if (condition := self.joined(arguments[0]).constant()) is None:
                raise NoProofError(Unproved.SWITCH())
            return arguments[1] if condition else arguments[2]
        power = self.joined(arguments[-1]).constant()
        if op == "pow" and power is not None and power.denominator == 1 and abs(power) <= LARGEST_POWER:
            base = arguments[0] if power >= 0 else self._reciprocal(arguments[0])
            return functools.reduce(operator.mul, [base] * abs(power.numerator), self._number(Fraction(1)))
        return self._irrational(op, [self.joined(argument) for argument in arguments])

    def _irrational(self, op: str, arguments: Sequence[Ratio]) -> Sum:
        one, reason = Ratio(self.context.constant(1)), Unproved.NOT_RATIONAL(term="a power" if op == "pow" else op)
        extents = [ends for argument in arguments if (ends := self.extent(argument))]
        if len(extents) == len(arguments):
            balls = [arb(low).union(arb(high)) for low, high in extents]
            ball = operator.pow(*balls) if op == "pow" else getattr(balls[0], op)()
            if not (ball.is_finite() and math.isfinite(float(ball.abs_upper()))):
                raise NoProofError(reason)
            if not ball.is_exact():
                ball *= arb(1, WIDENING)
            return self._between(_exactly(ball.lower()), _exactly(ball.upper()))
        if op == "exp":
            return Sum([one]) - self._saturating([one, -arguments[0]], reason)
        if op == "tanh":
            return self._saturating([one, arguments[0]], reason)
        raise NoProofError(reason)

    def _extreme(self, compared: Sequence[int], branches: Sequence[int], values: Mapping[int, Sum]) -> Sum:
        """The least or the greatest of two terms. Any other choice between terms may jump."""
        if {*compared} != {*branches}:
            raise NoProofError(Unproved.SWITCH())
        first, second = (values[node] for node in compared)
        least = self._saturating([self.joined(first), self.joined(second)], Unproved.SWITCH())
        return least if compared == branches else first + second - least

    def _saturating(self, caps: list[Ratio], otherwise: Stated) -> Sum:
        if not all(has_no_minus(cap.top) and has_no_minus(cap.bottom) for cap in caps):
            raise NoProofError(otherwise)
        self._caps[k := next(self._unused)] = caps
        return Sum.of(self.symbols[k])

    def _between(self, low: Rational, high: Rational) -> Sum:
        if low == high:
            return Sum.of(self.context.constant(low))
        self.constants.add(k := next(self._unused))
        return Sum.of(low + (high - low) * self.symbols[k])

    def _number(self, value: Fraction) -> Sum:
        return Sum.of(self.context.constant(as_fmpq(value)))

    def _reciprocal(self, value: Sum) -> Sum:
        whole = self.joined(value)
        return Sum([Ratio(whole.bottom, whole.top)])


def _extent(polynomial: Polynomial) -> tuple[Rational, Rational]:
    """While each variable is between 0 and 1."""
    start = constant_term(polynomial)
    changes = (polynomial - start).coeffs()
    return start + sum(x for x in changes if x < 0), start + sum(x for x in changes if x > 0)


def _exactly(point: arb) -> Rational:
    mantissa, exponent = point.man_exp()
    return mantissa * fmpq(2) ** exponent
