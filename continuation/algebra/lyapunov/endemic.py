"""That every start with infection tends to an endemic state x*, by Volterra's function, for polynomial equations.

With u = x/x*, take V = Σ c·(u − 1 − ln u) + Σ q·ℓ², where each ℓ is a state or a total, less its value at x*. A linear
programme finds c, q ≥ 0 for which −V′ is a sum of squares of linear terms, and of products m of powers of u, with no
negative coefficient a, and a constant. That sum and its gradient vanish at u = 1, so its second part is
Σ a·(m − 1 − ln m) ≥ 0. On a limit set each of those terms is zero (LaSalle), and that must leave x* alone.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq, fmpq_mat

from continuation.algebra.lyapunov.bounds import Weights, totals, trapped
from continuation.algebra.lyapunov.equations import Equations, NoProofError
from continuation.algebra.lyapunov.inequalities import Rows, add_terms, shifted
from continuation.algebra.lyapunov.programme import Programme, Rational, Sign, value_of
from continuation.algebra.lyapunov.settling import InvariantSet
from continuation.algebra.lyapunov.sums import Monomial, has_no_minus, terms_of, variables_in
from continuation.algebra.ratios import Polynomial, Ratio, as_fmpq, as_fraction
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.outcomes.statements import Stated, Unproved

BITS = (50, 100, 200, 400, 800, 1600, 3200, 6400)  # that the steps of Newton's method keep


@dataclass(frozen=True)
class VolterraFunction:
    """V = Σ weight·(x − x* − x*·ln(x/x*)) + Σ factor·(total − total*)², and V′ ≤ 0 at every positive state."""

    equilibrium: tuple[Fraction, ...]
    weights: Weights
    squares: tuple[tuple[Fraction, Weights], ...]


def prove_endemic(model: Model, guess: Sequence[float]) -> VolterraFunction | Stated:
    """The function for the equilibrium near `guess`, or the step that failed."""
    try:
        equations = Equations(model)
        trapped(equations)
        rates = _polynomial_rates(equations)
        _check_spread(equations, rates)
        point = _exact_equilibrium(equations, rates, guess)
    except NoProofError as error:
        return error.reason
    except ZeroDivisionError:
        return Unproved.NO_VALUE()
    single = [{k: Fraction(1)} for k in equations.states]
    for sums in ([], [*single, *(total for total in totals(equations) if len(total) > 1)]):
        if found := _Search(equations, rates, point, sums).function():
            return found
    return Unproved.NO_VOLTERRA_FUNCTION()


def _polynomial_rates(equations: Equations) -> list[Polynomial]:
    """A denominator is allowed if the conserved totals fix its value."""
    level = InvariantSet(equations, {k: Ratio(equations.symbols[k] * 0) for k in equations.states})
    for law in equations.laws:
        level.impose(Ratio(law))
    rates = [equations.context.constant(0) for _ in equations.states]
    for state, rate in enumerate(equations.rates):
        for quotient in rate.quotients:
            bottom = level.reduced(Ratio(quotient.bottom)).constant()
            if bottom is None or not variables_in(quotient.top) <= {*equations.states}:
                raise NoProofError(Unproved.NOT_POLYNOMIAL())
            rates[state] += quotient.top / as_fmpq(bottom)
    return rates


def _check_spread(equations: Equations, rates: Sequence[Polynomial]) -> None:
    """Prove that any one infected state makes every state positive at once, so that V has a value."""
    inflows = [rate.subs({k: 0}) for k, rate in enumerate(rates)]
    sources = {
        k: [{j for j, n in enumerate(m) if n} for m in terms_of(x)] for k, x in enumerate(inflows) if has_no_minus(x)
    }
    for first in equations.infected:
        positive = {first}
        while fed := {k for k, terms in sources.items() if any(term <= positive for term in terms)} - positive:
            positive |= fed
        if rest := [display(name) for k, name in enumerate(equations.model.states) if k not in positive]:
            raise NoProofError(Unproved.MAY_STAY_ZERO(name=display(equations.model.states[first]), names=rest))


def _exact_equilibrium(equations: Equations, rates: Sequence[Polynomial], guess: Sequence[float]) -> list[Rational]:
    """Newton's method with ever more digits, until the nearest short fractions solve the equations exactly."""
    zeros, count = [*rates, *equations.laws], len(guess)
    slopes, spare = [zero.derivative(k) for zero in zeros for k in range(count)], len(equations.symbols) - count
    point = [Fraction(x) for x in guess]

    def values(polynomials: Sequence[Polynomial], at: Sequence[Fraction]) -> list[Rational]:
        return [polynomial(*map(as_fmpq, at), *[fmpq()] * spare) for polynomial in polynomials]

    for bits in BITS:
        jacobian = fmpq_mat(len(zeros), count, values(slopes, point))
        if (normal := jacobian.transpose() * jacobian).det() == 0:
            break
        step = normal.solve(jacobian.transpose() * fmpq_mat(len(zeros), 1, values(zeros, point))).entries()
        point = [Fraction(round((x - as_fraction(dx)) * 4**bits), 4**bits) for x, dx in zip(point, step, strict=True)]
        short = [x.limit_denominator(2 ** (bits // 3)) for x in point]
        if min(short) > 0 and not any(values(zeros, short)):
            return [as_fmpq(x) for x in short]
    raise NoProofError(Unproved.IRRATIONAL_STATE())


class _Search:
    """The linear programme, for a V with squares of these `sums`. Its polynomials are in u."""

    def __init__(
        self, equations: Equations, rates: Sequence[Polynomial], point: Sequence[Rational], sums: Sequence[Weights]
    ) -> None:
        self._equations, self._point, self._sums = equations, point, sums
        stretched = [x * u for x, u in zip(point, equations.symbols, strict=False)]
        stretched += equations.symbols[len(point) :]
        self._rates = [rate.compose(*stretched) / x for rate, x in zip(rates, point, strict=True)]
        self._laws = [law.compose(*stretched) for law in equations.laws]
        self._programme = Programme()
        self._rows: Rows = defaultdict(dict)  # of −V′, less the squares and the multiples of the laws
        self._logarithms = [self._logarithm(k) for k in equations.states]
        self._factors = [self._term(-2 * offset * self._derivative(offset)) for offset in map(self._offset, sums)]
        parts = [{j: x for j, x in total.items() if j != k} for total in sums for k in total if len(total) > 1]
        self._squares = {self._term(-(offset**2)): offset for offset in map(self._offset, (*sums, *parts))}
        for law, state in itertools.product(self._laws, equations.states):
            multiple = law * (equations.symbols[state] - 1)
            for terms in (terms_of(multiple), self._over(multiple, state)):
                add_terms(self._rows, self._programme.unknown(Sign.FREE), terms)

    def function(self) -> VolterraFunction | None:
        products = {monomial: row for monomial, row in self._rows.items() if any(monomial)}
        for row in products.values():
            self._programme.require(row)
        solution = self._programme.solve(dict.fromkeys([*self._logarithms, *self._factors], 1.0))
        if solution is None:
            return None
        weights = {k: solution[c] / self._point[k] for k, c in enumerate(self._logarithms) if solution[c]}
        ones = [monomial for monomial, row in products.items() if value_of(row, solution) > 0]
        if not self._is_isolated([x for k, x in self._squares.items() if solution[k]], ones, weights):
            return None
        unit, point = weights[self._equations.infected[0]], tuple(map(as_fraction, self._point))
        squares = [
            (as_fraction(solution[q] / unit) / sum(x * point[k] for k, x in total.items()) ** 2, total)
            for q, total in zip(self._factors, self._sums, strict=True)
            if solution[q]
        ]
        return VolterraFunction(point, {k: as_fraction(x / unit) for k, x in weights.items()}, tuple(squares))

    def _is_isolated(self, zeros: Sequence[Polynomial], ones: Sequence[Monomial], positive: Collection[int]) -> bool:
        """Whether u = 1 is the only compact invariant set with these zeros and ones, and `positive` states."""
        equations = self._equations
        limit = InvariantSet(equations, {k: Ratio(rate) for k, rate in enumerate(self._rates)})
        continuous = [m for m in ones if all(k in positive for k, power in enumerate(m) if power < 0)]
        for zero in (*self._laws, *zeros, *self._equal_states(continuous)):
            limit.impose(Ratio(zero))

        def without_positive_factors(zero: Ratio) -> Ratio:
            common = zip(equations.symbols, zero.top.term_content().degrees(), strict=True)
            divisor = math.prod(u**power for k, (u, power) in enumerate(common) if k in positive)
            return Ratio(zero.top / divisor)

        while any(limit.impose(without_positive_factors(zero)) for zero in limit.implied):
            continue
        return not limit.settle() and all(value.constant() == 1 for value in limit.values)

    def _equal_states(self, ones: Sequence[Monomial]) -> Iterator[Polynomial]:
        """Each u − 1 and u − v that is zero when these products are 1. In logarithms that is linear algebra."""
        if not ones:
            return
        echelon, rank = fmpq_mat([list(monomial) for monomial in ones]).rref()
        rests: dict[int, Mapping[int, Rational]] = {k: {k: fmpq(1)} for k in self._equations.states}
        for row in echelon.tolist()[:rank]:
            pivot, *others = (k for k, power in enumerate(row) if power)
            rests[pivot] = {k: -row[k] for k in others}
        symbols = self._equations.symbols
        yield from (symbols[k] - 1 for k, rest in rests.items() if not rest)
        yield from (symbols[j] - symbols[k] for j, k in itertools.combinations(rests, 2) if rests[j] == rests[k])

    def _offset(self, total: Weights) -> Polynomial:
        """A sum of states over its value at x*, less 1."""
        linear = self._equations.linear({k: as_fmpq(weight) * self._point[k] for k, weight in total.items()})
        return linear / sum(linear.coeffs()) - 1

    def _logarithm(self, state: int) -> int:
        weight = self._programme.unknown(Sign.POSITIVE if state in self._equations.infected else Sign.NONNEGATIVE)
        add_terms(self._rows, weight, self._over((1 - self._equations.symbols[state]) * self._rates[state], state))
        return weight

    def _term(self, polynomial: Polynomial) -> int:
        add_terms(self._rows, unknown := self._programme.unknown(), terms_of(polynomial))
        return unknown

    def _derivative(self, polynomial: Polynomial) -> Polynomial:
        return sum(polynomial.derivative(k) * rate for k, rate in enumerate(self._rates))

    def _over(self, polynomial: Polynomial, state: int) -> dict[Monomial, Rational]:
        return shifted(terms_of(polynomial), tuple(-int(k == state) for k in range(len(self._equations.symbols))))
