"""Inequalities on a region, as rows of a linear programme.

The region is where no variable is negative, and none of some given polynomials g. A polynomial P is not negative
there if P − Σ λ·m·g has no negative coefficient, for some monomials m and some λ ≥ 0, as in Handelman's theorem.
A quotient P/d is at least a polynomial q if P − q·d is not negative. Both λ and q are unknowns of the programme.
"""

import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from flint import fmpq

from continuation.algebra.lyapunov.programme import Programme, Rational, Row, Sign
from continuation.algebra.lyapunov.sums import Monomial, Sum, has_no_minus, orientation, oriented_factors, terms_of
from continuation.algebra.ratios import Polynomial

Rows = dict[Monomial, Row]  # a polynomial whose coefficients are linear in the unknowns

ROUNDS = 3  # in which the negative terms that one product m·g leaves may be met by another


class Inequalities(Programme):
    def __init__(self, region: Sequence[Polynomial]) -> None:
        super().__init__()
        self._region = [terms_of(side) for side in region]
        self._multipliers: list[list[int]] = [[] for _ in region]

    def nonnegative(self, parts: Mapping[int, Sum]) -> None:
        """Require Σ unknown·part ≥ 0 at each point of the region at which no denominator is zero."""
        whole: Rows = defaultdict(dict)
        fractions: dict[str, tuple[Polynomial, Rows]] = {}
        common = _common_denominators(quotient.bottom for part in parts.values() for quotient in part.quotients)
        for unknown, part in parts.items():
            for quotient in part.quotients:
                if quotient.bottom.is_constant():
                    add_terms(whole, unknown, terms_of(quotient.top / quotient.bottom))
                else:
                    bottom = common[str(quotient.bottom)]
                    _, top = fractions.setdefault(str(bottom), (bottom, defaultdict(dict)))
                    add_terms(top, unknown, terms_of(quotient.top * (bottom / quotient.bottom)))
        for bottom, top in fractions.values():
            self._require_sign(bottom)
            divisor = terms_of(-bottom)
            for monomial in sorted({lower for powers in top for lower in _divisors(powers)}):
                coefficient = self.unknown(Sign.FREE)
                add_terms(top, coefficient, shifted(divisor, monomial))
                add_terms(whole, coefficient, {monomial: fmpq(1)})
            self._polynomial(top)
        self._polynomial(whole)

    def sides_used(self, solution: Sequence[Rational]) -> list[int]:
        """Which of the region's polynomials a solution relies on."""
        return [side for side, unknowns in enumerate(self._multipliers) if any(solution[k] for k in unknowns)]

    def _require_sign(self, bottom: Polynomial) -> None:
        if has_no_minus(bottom):
            return
        for factor in oriented_factors(bottom):
            rows: Rows = defaultdict(dict)
            add_terms(rows, self.unknown(Sign.POSITIVE), terms_of(factor))
            self._polynomial(rows)

    def _polynomial(self, rows: Rows) -> None:
        degree, tried = max(map(sum, rows), default=0), set[tuple[int, Monomial]]()
        for _ in range(ROUNDS):
            fresh = {*self._products(rows, max(degree, 1))} - tried
            for side, monomial in sorted(fresh):
                self._multipliers[side].append(multiplier := self.unknown())
                add_terms(rows, multiplier, {m: -x for m, x in shifted(self._region[side], monomial).items()})
            tried |= fresh
        for row in rows.values():
            self.require(row)

    def _products(self, rows: Rows, degree: int) -> Iterator[tuple[int, Monomial]]:
        """Each g and m for which m·g has a minus sign where the polynomial may have one, and m is below `degree`."""
        negative = [monomial for monomial, row in rows.items() if self.may_be_negative(row)]
        holding = {k: [m for m in negative if m[k]] for k in range(max(map(len, negative), default=0))}
        for side, terms in enumerate(self._region):
            for lost in (monomial for monomial, value in terms.items() if value < 0):
                if any(lost):
                    multiples = (m for m in holding.get(lost.index(max(lost)), ()) if all(map(operator.le, lost, m)))
                    useful = [tuple(map(operator.sub, multiple, lost)) for multiple in multiples]
                else:  # a lower bound on a sum, which is of no use unless the polynomial has all its terms
                    useful = [m for m in negative if sum(m) < degree and shifted(terms, m).keys() <= rows.keys()]
                yield from ((side, monomial) for monomial in useful if sum(monomial) < degree)


def add_terms(rows: Rows, unknown: int, terms: Mapping[Monomial, Rational]) -> None:
    for monomial, value in terms.items():
        rows[monomial][unknown] = rows[monomial].get(unknown, 0) + value


def shifted(terms: Mapping[Monomial, Rational], monomial: Monomial) -> dict[Monomial, Rational]:
    return {tuple(map(operator.add, powers, monomial)): value for powers, value in terms.items()}


def _common_denominators(bottoms: Iterable[Polynomial]) -> dict[str, Polynomial]:
    """For each, its highest multiple among them, so that βSI/N may be weighed against ηSI/(N(1 + εT))."""
    distinct = {str(bottom): bottom * orientation(bottom) for bottom in bottoms}
    highest = sorted(distinct.values(), key=lambda bottom: -bottom.total_degree())
    return {key: next(other for other in highest if (other % bottom).is_zero()) for key, bottom in distinct.items()}


def _divisors(monomial: Monomial) -> Iterator[Monomial]:
    return itertools.product(*(range(power + 1) for power in monomial))
