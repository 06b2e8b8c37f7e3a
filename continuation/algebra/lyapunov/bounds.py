"""That solutions stay non-negative, bounded and clear of vanishing denominators; and where their limit sets lie.

Once `trapped` has passed, every admissible start has a compact, invariant limit set on which the rates are
continuous. Where a function L is greatest on that set, L′ = 0. So L + τL′ ≤ B on a region that holds the set gives
L ≤ B on the set itself, with no margin, although a solution may only approach that bound from above.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from continuation.algebra.lyapunov.equations import Equations, NoProofError
from continuation.algebra.lyapunov.inequalities import Inequalities
from continuation.algebra.lyapunov.programme import ONE, Rational, Sign
from continuation.algebra.lyapunov.sums import Sum, constant_term, has_no_minus, variables_in
from continuation.algebra.ratios import Polynomial, Ratio, as_fmpq, as_fraction
from continuation.errors import InputError
from continuation.expressions.names import display
from continuation.model.flows import Factors, reachable
from continuation.outcomes.statements import Unproved

Weights = Mapping[int, Fraction]  # of a sum of states

PASSES = 2  # over the single states, since the bound on one may sharpen that on another


class Bound(NamedTuple):
    weights: Weights
    limit: Fraction
    is_upper: bool


class Bounds:
    """What is known of every limit set."""

    def __init__(self, equations: Equations) -> None:
        self._equations = equations
        self.known: list[Bound] = []

    @property
    def region(self) -> list[Polynomial]:
        """A polynomial for each known bound, and then those of the equations."""
        sides = [(as_fmpq(x.limit) - self._sum(x.weights)) * (1 if x.is_upper else -1) for x in self.known]
        return [*sides, *self._equations.region]

    def add(self, bound: Bound) -> None:
        for position, old in enumerate(self.known):
            if (old.weights, old.is_upper) == (bound.weights, bound.is_upper):
                self.known[position] = (min if bound.is_upper else max)(old, bound, key=lambda each: each.limit)
                return
        self.known.append(bound)

    def sharpened(self) -> Iterator[None]:
        """Add bounds in stages, the plainest first. Pause before the first stage, and after each that adds any."""
        equations = self._equations
        uninfected = [k for k in equations.states if k not in equations.infected]
        each = functools.partial(self._cap, [{k: Fraction(1)} for k in uninfected])
        stages: list[Callable[[], None]] = [lambda: self._cap(totals(equations)), *[each] * PASSES]
        yield
        for stage in (*stages, lambda: self._compare(uninfected)):
            before = list(self.known)
            stage()
            if before != list(self.known):
                yield

    def _cap(self, sums: Sequence[Weights]) -> None:
        """Where a death rate is an interval, time is also measured in lifetimes, so that no one τ must suit it all."""
        equations = self._equations
        for weights in sums:
            total = self._sum(weights)
            slopes = [equations.derivative(total)]
            whole = equations.joined(Sum(x for x in slopes[0].quotients if x.bottom.is_constant()))
            loss = Ratio(-whole.top.derivative(min(weights)).subs(equations.face(equations.states)))
            if loss.constant() is None and equations.is_positive(loss):
                slopes.append(Sum(quotient / loss for quotient in slopes[0].quotients))
            for slope in slopes:
                if (limit := _greatest(equations, self.region, Sum.of(total), slope)) is not None:
                    self.add(Bound(weights, as_fraction(limit), is_upper=True))

    def _compare(self, states: Sequence[int]) -> None:
        """The comparison theorem: u′ ≤ Mu + b gives u ≤ −M⁻¹b, if M is stable and negative on its diagonal alone."""
        equations, slopes = self._equations, {k: self._slopes(k) for k in states}
        fed = [k for k in states if not slopes[k].keys().isdisjoint({*states} - {k})]
        onward = {k: slopes[k].keys() & {*states} for k in states}
        for group in sorted({tuple(sorted({k, *reachable(onward, k)})) for k in fed}):
            rows = [{j: slopes[k].get(j, fmpq()) for j in group} for k in group]
            losses = -fmpq_mat([list(row.values()) for row in rows])
            if losses.det() == 0 or any(entry < 0 for entry in losses.inv().entries()):
                continue
            rests = (equations.rates[k] - Sum.of(equations.linear(row)) for k, row in zip(group, rows, strict=True))
            inflows = [_greatest(equations, self.region, rest) for rest in rests]
            if all(inflow is not None for inflow in inflows):
                for k, limit in zip(group, losses.solve(fmpq_mat(len(group), 1, inflows)).entries(), strict=True):
                    self.add(Bound({k: Fraction(1)}, as_fraction(limit), is_upper=True))

    def _slopes(self, state: int) -> dict[int, Rational]:
        """The linear terms of a rate, without losses to other states. They are a guess at M, and need not be right."""
        equations = self._equations
        middle = self._equations.rates[state].at(dict.fromkeys(equations.constants, fmpq(1, 2)))
        whole = equations.joined(Sum(x for x in middle.quotients if x.bottom.is_constant()))
        slopes = {k: constant_term((whole.top / whole.bottom).derivative(k)) for k in equations.states}
        return {k: slope for k, slope in slopes.items() if slope > 0 or k == state}

    def _sum(self, weights: Weights) -> Polynomial:
        return self._equations.linear({k: as_fmpq(weight) for k, weight in weights.items()})


def trapped(equations: Equations) -> Bounds:
    """Prove that each solution exists for ever in a compact set on which the rates are continuous, or say why not."""
    bounds = Bounds(equations)
    for denominator in equations.denominators:
        if bound := _floor(equations, denominator):
            bounds.add(bound)
    for state in equations.states:
        if not _stays_nonnegative(equations, state):
            raise NoProofError(Unproved.MAY_TURN_NEGATIVE(name=display(equations.model.states[state])))
    if not _is_bounded(equations):
        raise NoProofError(Unproved.UNBOUNDED())
    return bounds


def _floor(equations: Equations, denominator: Polynomial) -> Bound | None:
    """Prove that it keeps away from zero: d + τd′ ≥ B > 0 gives d ≥ min(d(0), B). Give B if d is a sum of states."""
    if has_no_minus(denominator) and constant_term(denominator) > 0:
        return None
    may_recover = has_no_minus(denominator) and equations.is_smooth(denominator)
    slope = equations.derivative(-denominator) if may_recover else None
    limit = _greatest(equations, equations.region, Sum.of(-denominator), slope)
    if limit is None or limit >= 0:
        names = equations.names_in(denominator)
        raise NoProofError(Unproved.DENOMINATOR(names=names) if names else Unproved.NO_VALUE())
    used = sorted(variables_in(denominator))
    if denominator.total_degree() > 1 or used[-1] not in equations.states or not has_no_minus(denominator):
        return None
    weights = {k: as_fraction(constant_term(denominator.derivative(k))) for k in used}
    return Bound(weights, as_fraction(-limit), is_upper=False)


def _stays_nonnegative(equations: Equations, state: int) -> bool:
    """Whether its rate is not negative where it is zero; or it is a denominator, and so is never zero."""
    if equations.symbols[state] in equations.denominators:
        return True
    zeros = equations.face([state])
    programme = Inequalities([side.subs(zeros) for side in equations.region])
    programme.nonnegative({programme.unknown(Sign.POSITIVE): equations.rates[state].at(zeros)})
    return programme.solve({}) is not None


def _is_bounded(equations: Equations) -> bool:
    """Whether some positive weights c and e give (c·x)′ ≤ a − e·x, so that c·x falls wherever it is large."""
    programme = Inequalities(equations.region)
    parts = {programme.unknown(): Sum.of(equations.context.constant(1))}
    for state in equations.states:
        parts[programme.unknown(Sign.POSITIVE)] = -equations.rates[state]
        parts[programme.unknown(Sign.POSITIVE)] = Sum.of(-equations.symbols[state])
    programme.nonnegative(parts)
    return programme.solve(dict.fromkeys(parts, 1.0)) is not None


def _greatest(
    equations: Equations, region: Sequence[Polynomial], value: Sum, slope: Sum | None = None
) -> Rational | None:
    """A low B such that value + τ·slope ≤ B on the region, for some τ ≥ 0."""
    programme = Inequalities(region)
    limit = programme.unknown(Sign.FREE)
    parts = {limit: Sum.of(equations.context.constant(1)), ONE: -value}
    if slope is not None:
        parts[programme.unknown()] = -slope
    programme.nonnegative(parts)
    solution = programme.solve({limit: 1.0})
    return None if solution is None else solution[limit]


def totals(equations: Equations) -> list[Weights]:
    """The populations: sums of the states that flows join, as they stand and in the units that the flows imply."""
    try:
        flows = equations.field.flows
    except InputError:  # the equations have too many terms to read their flows
        return [dict.fromkeys(equations.states, Fraction(1))]
    joined = {k: {k} for k in equations.states}
    shared: dict[Factors, dict[int, Fraction]] = defaultdict(dict)
    for state, piece in flows.each():
        holders = shared[frozenset(piece.factors)]
        holders[state] = holders.get(state, Fraction()) + piece.number
        for source in flows.sources(piece) if piece.number > 0 else ():
            joined[state].add(source)
            joined[source].add(state)
    pairs = [list(x.items()) for x in shared.values() if len(x) == 2 and min(x.values()) < 0 < max(x.values())]
    found: list[Weights] = []
    for group in sorted({tuple(sorted({k, *reachable(joined, k)})) for k in joined}):
        units = {group[0]: Fraction(1)}
        for _, pair in itertools.product(group, pairs):
            for (known, given), (other, taken) in (pair, pair[::-1]):
                if known in units:
                    units.setdefault(other, -units[known] * given / taken)
        found.append(dict.fromkeys(group, Fraction(1)))
        if (weights := {k: units.get(k, Fraction(1)) for k in group}) != found[-1]:
            found.append(weights)
    return found
