"""Exact rational functions of the states and of chosen parameters."""

import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from continuation.errors import InputError
from continuation.expressions.graph import ARITHMETIC, FUNCTIONS, Graph
from continuation.model.model import Model, exact_values, field_of

Polynomial = Any  # flint's fmpq_mpoly
Terms = dict[tuple[int, ...], Fraction]  # the same as picklable data

LARGEST_POWER = 200


class Ratio:
    """A quotient of polynomials in lowest terms."""

    def __init__(self, top: Polynomial, bottom: Polynomial | None = None) -> None:
        bottom = top.context().constant(1) if bottom is None else bottom
        if bottom.is_zero():
            raise ZeroDivisionError
        common = top.gcd(bottom) * bottom.leading_coefficient()
        self.top, self.bottom = top / common, bottom / common

    def __add__(self, other: "Ratio") -> "Ratio":
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return Ratio(self.top * theirs + other.top * mine, self.bottom * theirs)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.top, self.bottom)

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.top * other.top, self.bottom * other.bottom)

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.top * other.bottom, self.bottom * other.top)

    def __bool__(self) -> bool:
        return not self.top.is_zero()

    def constant(self) -> Fraction | None:
        if not (self.top.is_constant() and self.bottom.is_constant()):
            return None
        return as_fraction(self.top.leading_coefficient() / self.bottom.leading_coefficient())

    def derivative(self, variable: int) -> "Ratio":
        top = self.top.derivative(variable) * self.bottom - self.top * self.bottom.derivative(variable)
        return Ratio(top, self.bottom**2)

    def substituted(self, variable: int, value: "Ratio") -> "Ratio":
        def horner(polynomial: Polynomial) -> Ratio:
            total = Ratio(polynomial * 0)
            for coefficient in reversed(coefficients(polynomial, variable)):
                total = total * value + Ratio(coefficient)
            return total

        return horner(self.top) / horner(self.bottom)


class Ring:
    """Polynomials in a model's states, then its `symbolic` parameters, then some spare variables."""

    def __init__(self, model: Model, symbolic: Collection[str], spare: int = 1) -> None:
        self.model, self.field = model, field_of(model)
        self.names = (*model.states, *(name for name in model.parameters if name in symbolic))
        self.context = fmpq_mpoly_ctx.get(("x", len(self.names) + spare), "lex")
        self.symbols = [Ratio(symbol) for symbol in self.context.gens()]
        self.divisors: list[Polynomial] = []  # everything that `evaluate` has divided by
        self.is_rounded = False  # whether it has taken a double for an irrational constant
        known = exact_values(model)
        symbols = dict(zip(self.names, self.symbols, strict=False))
        self.variables = [symbols[name] if name in symbols else self.number(known[name]) for name in self.field.index]
        self.variables.append(self.number(1))  # any rate will do to anchor the totals

    def number(self, value: Fraction | int) -> Ratio:
        return Ratio(self.context.constant(as_fmpq(Fraction(value))))

    def evaluate(
        self,
        graph: Graph,
        roots: Sequence[int],
        variables: Sequence[Ratio] | None = None,
        direction: Sequence[Ratio] = (),
    ) -> list[Ratio]:
        rules = ARITHMETIC | {name: self._rounded(name) for name in FUNCTIONS}
        rules |= {
            "number": self.number,
            "variable": (variables or self.variables).__getitem__,
            "direction": lambda index: direction[index] if index < len(direction) else self.number(0),
            "scale": ARITHMETIC["mul"],
            "div": self._divide,
            "pow": self._power,
            "lt": lambda a, b: self.number(self._fixed(a - b, "a comparison, min, max or abs") < 0),
            "le": lambda a, b: self.number(self._fixed(a - b, "a comparison, min, max or abs") <= 0),
            "select": lambda condition, a, b: a if self._fixed(condition, "a conditional") else b,
        }
        try:
            return graph.interpret(roots, rules)
        except InputError:
            raise
        except (ZeroDivisionError, ValueError, OverflowError):
            cause = "the equations have no value there, as after a division by zero"
            raise InputError(f"{self.model.name}: {cause}.") from None

    def _divide(self, top: Ratio, bottom: Ratio) -> Ratio:
        self.divisors.append(bottom.top)
        return top / bottom

    def _fixed(self, value: Ratio, what: str) -> Fraction:
        if (constant := value.constant()) is None:
            raise InputError(f"{self.model.name}: exact algebra needs rational equations, and these use {what}.")
        return constant

    def _rounded(self, name: str) -> Any:
        """A function of fixed parameters alone, such as exp(−μτ), is taken as the nearest double."""
        return lambda value: self._nearest(getattr(math, name)(self._fixed(value, name)))

    def _nearest(self, value: float) -> Ratio:
        self.is_rounded = True
        return self.number(Fraction(value))

    def _power(self, base: Ratio, exponent: Ratio) -> Ratio:
        power = self._fixed(exponent, "a power that varies")
        if power.denominator > 1 or abs(power) > LARGEST_POWER:
            return self._nearest(math.pow(self._fixed(base, f"the power {float(power):g}"), power))
        raised = Ratio(base.top ** abs(power.numerator), base.bottom ** abs(power.numerator))
        return raised if power >= 0 else self._divide(self.number(1), raised)


def coefficients(polynomial: Polynomial, variable: int) -> list[Polynomial]:
    """The coefficients of each power of one variable, lowest first."""
    found, symbol = [], polynomial.context().gen(variable)
    while not polynomial.is_zero():
        found.append(polynomial.subs({variable: 0}))
        polynomial = (polynomial - found[-1]) / symbol
    return found


def initial_of(polynomial: Polynomial, variable: int) -> Polynomial:
    """The coefficient of the highest power of one variable."""
    return polynomial // polynomial.context().gen(variable) ** polynomial.degrees()[variable]


def factors(polynomial: Polynomial) -> list[Polynomial]:
    """The distinct irreducible factors, each with leading coefficient 1."""
    return [factor / factor.leading_coefficient() for factor, _ in polynomial.factor()[1]]


def as_fmpq(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def to_terms(polynomial: Polynomial) -> Terms:
    return {tuple(map(int, powers)): as_fraction(value) for powers, value in polynomial.terms()}


def from_terms(ring: Ring, terms: Mapping[tuple[int, ...], Fraction]) -> Polynomial:
    return fmpq_mpoly({powers: as_fmpq(value) for powers, value in terms.items()}, ring.context)
