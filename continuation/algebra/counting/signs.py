"""What the signs of a polynomial's coefficients prove, where its variables cannot be negative."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from continuation.algebra.ratios import Polynomial, Ratio


@dataclass
class Signs:
    """The variables that are known to be positive, and those that are not negative, the positive ones included."""

    positive: set[int] = field(default_factory=set)
    nonnegative: set[int] = field(default_factory=set)

    def weak(self, polynomial: Polynomial) -> int:
        """1 if the polynomial is never negative, −1 if it is never positive, and 0 if its terms do not show either."""
        if not set(variables_of(polynomial)) <= self.nonnegative:
            return 0
        found = {1 if coefficient > 0 else -1 for coefficient in polynomial.coeffs()}
        return found.pop() if len(found) == 1 else 0

    def strict(self, polynomial: Polynomial) -> int:
        """The same, if it is never zero either."""
        sign = self.weak(polynomial)
        return sign if sign and any(not may_vanish for may_vanish in self._vanishing_factors(polynomial)) else 0

    def learn(self, variable: int, value: Ratio) -> None:
        """Record what is known of a variable that stands for a value."""
        if self.weak(value.top) * self.weak(value.bottom) > 0:
            self.nonnegative.add(variable)
            self.positive |= {variable} if self.strict(value.top) else set()

    def zeros_with(self, state: int, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]) -> set[int] | None:
        """The states that the equations make zero if one is; None if that one cannot be zero."""
        zeros, fresh = set[int](), {state}
        while fresh:
            zeros |= fresh
            equations, nonzero = ([p.subs(dict.fromkeys(fresh, 0)) for p in group] for group in (equations, nonzero))
            terms = [may_vanish for p in equations if self.weak(p) for may_vanish in self._vanishing_factors(p)]
            if not all(terms) or any(p.is_zero() for p in nonzero):
                return None
            fresh = {may_vanish[0] for may_vanish in terms if len(may_vanish) == 1}
        return zeros

    def _vanishing_factors(self, polynomial: Polynomial) -> Iterator[list[int]]:
        """For each term, its variables that may be zero."""
        for powers in polynomial.monoms():
            yield [k for k, power in enumerate(powers) if power and k not in self.positive]


def variables_of(polynomial: Polynomial) -> list[int]:
    return [k for k, degree in enumerate(polynomial.degrees()) if degree > 0]


def involves(polynomial: Polynomial, variables: Collection[int]) -> bool:
    degrees = polynomial.degrees()
    return any(degrees[k] > 0 for k in variables)
