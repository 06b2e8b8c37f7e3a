"""Sums of quotients of polynomials. A common denominator would grow exponentially with the number of groups."""

from collections.abc import Iterable, Mapping

from continuation.algebra.lyapunov.programme import Rational
from continuation.algebra.ratios import Polynomial, Ratio

Monomial = tuple[int, ...]


class Sum:
    """Its `quotients` have different denominators, and none is zero."""

    def __init__(self, quotients: Iterable[Ratio] = ()) -> None:
        found: dict[str, Ratio] = {}
        for quotient in quotients:
            while (key := str(quotient.bottom)) in found:
                quotient += found.pop(key)
            if quotient:
                found[key] = quotient
        self.quotients = tuple(found.values())

    @classmethod
    def of(cls, polynomial: Polynomial) -> "Sum":
        return cls([Ratio(polynomial)])

    def __add__(self, other: "Sum") -> "Sum":
        return Sum([*self.quotients, *other.quotients])

    def __neg__(self) -> "Sum":
        return Sum(-quotient for quotient in self.quotients)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -other

    def __mul__(self, other: "Sum") -> "Sum":
        return Sum(a * b for a in self.quotients for b in other.quotients)

    def at(self, values: Mapping[int, Rational]) -> "Sum":
        """With some variables replaced. It raises ZeroDivisionError if a denominator becomes zero."""
        return Sum(Ratio(quotient.top.subs(values), quotient.bottom.subs(values)) for quotient in self.quotients)


def terms_of(polynomial: Polynomial) -> dict[Monomial, Rational]:
    return {tuple(map(int, powers)): value for powers, value in polynomial.terms()}


def variables_in(*polynomials: Polynomial) -> set[int]:
    return {k for polynomial in polynomials for k, degree in enumerate(polynomial.degrees()) if degree > 0}


def constant_term(polynomial: Polynomial) -> Rational:
    return polynomial[(0,) * polynomial.context().nvars()]


def has_no_minus(polynomial: Polynomial) -> bool:
    return all(value > 0 for value in polynomial.coeffs())


def orientation(polynomial: Polynomial) -> int:
    """The sign of the last term, which is the constant if there is one. That of a product is the product of them."""
    return 1 if polynomial.coeffs()[-1] > 0 else -1


def oriented_factors(polynomial: Polynomial) -> list[Polynomial]:
    return [factor * orientation(factor) for factor, _ in polynomial.factor()[1]]
