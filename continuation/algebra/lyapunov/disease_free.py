"""That every admissible start tends to the disease-free state, by a linear Lyapunov function.

1. Without infection, the only compact invariant set is one equilibrium (`settling.py`).
2. Every start has a compact limit set, within some bounds (`bounds.py`).
3. Within those bounds a weighted sum of states falls wherever there is infection.

A solution in the limit set therefore comes from that equilibrium and goes to it (LaSalle), so the sum is constant
along it and it has no infection. The limit set is that equilibrium.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, Context
from fractions import Fraction

from flint import fmpq

from continuation.algebra.lyapunov.bounds import Bound, Bounds, Weights, trapped
from continuation.algebra.lyapunov.equations import Equations, Interval, NoProofError
from continuation.algebra.lyapunov.inequalities import Inequalities
from continuation.algebra.lyapunov.programme import ONE, Sign
from continuation.algebra.lyapunov.settling import InvariantSet
from continuation.algebra.lyapunov.sums import Sum, constant_term
from continuation.algebra.ratios import Ratio, as_fmpq, as_fraction
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.outcomes.statements import Stated, Unproved

DIGITS = (2, 3, 4, 6)  # to which the weights are rounded, if the proof then still holds
DECAY_DIGITS = 3
UNINFECTED_COST = 1e3  # of a weight on a state that is not infected, which a reader would not expect


@dataclass(frozen=True)
class LinearFunction:
    """V = Σ weight·state. Within the bounds, V′ is at most −`decay` times the infected states' part of V."""

    equilibrium: tuple[Fraction, ...]  # with each constant in the middle of its interval
    weights: Weights
    bounds: tuple[Bound, ...]
    decay: Fraction


def prove_disease_free(model: Model, varied: Interval | None = None, tidy: bool = False) -> LinearFunction | Stated:
    """The function, or the step that failed. It serves for all of `varied`. `tidy` asks for short weights."""
    try:
        equations = Equations(model, varied)
        equilibrium = _equilibrium(equations)
        bounds = trapped(equations)
    except NoProofError as error:
        return error.reason
    except ZeroDivisionError:
        return Unproved.NO_VALUE()
    middle = dict.fromkeys(equations.constants, fmpq(1, 2))
    state = tuple(
        as_fraction(constant_term(x.top.subs(middle)) / constant_term(x.bottom.subs(middle))) for x in equilibrium
    )
    for _ in bounds.sharpened():
        if found := _function(equations, bounds, state):
            return _tidied(equations, bounds, found) if tidy else found
    return Unproved.NO_LINEAR_FUNCTION()


def _equilibrium(equations: Equations) -> list[Ratio]:
    zeros, names = equations.face(equations.infected), [display(name) for name in equations.model.states]
    try:
        rates = [equations.joined(rate.at(zeros)) for rate in equations.rates]
    except ZeroDivisionError:
        raise NoProofError(Unproved.DENOMINATOR(names=[names[k] for k in equations.infected])) from None
    if fed := [names[k] for k in equations.infected if rates[k]]:
        raise NoProofError(Unproved.NO_DISEASE_FREE(names=fed))
    healthy = InvariantSet(equations, {k: rate for k, rate in enumerate(rates) if k not in equations.infected})
    for law in equations.laws:
        healthy.impose(Ratio(law))
    if group := healthy.settle():
        raise NoProofError(Unproved.HEALTHY_UNSETTLED(names=[names[k] for k in group]))
    return healthy.values


def _function(equations: Equations, bounds: Bounds, state: tuple[Fraction, ...]) -> LinearFunction | None:
    """It may use each state that is zero at the equilibrium, as of people in treatment who can relapse."""
    programme, infected = Inequalities(bounds.region), equations.infected
    signs = {k: Sign.POSITIVE if k in infected else Sign.NONNEGATIVE for k in equations.states if not state[k]}
    unknowns = {k: programme.unknown(sign) for k, sign in signs.items()}
    margins = {k: programme.unknown(Sign.POSITIVE) for k in infected}
    programme.nonnegative(
        {unknown: -equations.rates[k] for k, unknown in unknowns.items()}
        | {margin: Sum.of(-equations.symbols[k]) for k, margin in margins.items()}
    )
    solution = programme.solve({unknown: 1.0 if k in infected else UNINFECTED_COST for k, unknown in unknowns.items()})
    if solution is None:
        return None
    unit = solution[unknowns[infected[0]]]
    weights = {k: as_fraction(solution[unknown] / unit) for k, unknown in unknowns.items() if solution[unknown]}
    decay = as_fraction(min(solution[margins[k]] / solution[unknowns[k]] for k in infected))
    return LinearFunction(state, weights, _chosen(bounds, programme.sides_used(solution)), decay)


def _tidied(equations: Equations, bounds: Bounds, found: LinearFunction) -> LinearFunction:
    """With weights that can be printed in full, and the best rate of decay for those."""
    rounded = ({k: _rounded(x, digits, ROUND_HALF_EVEN) for k, x in found.weights.items()} for digits in DIGITS)
    for weights in (dict.fromkeys(found.weights, Fraction(1)), *rounded, found.weights):
        programme, exact = Inequalities(bounds.region), {k: as_fmpq(x) for k, x in weights.items()}
        decay, infection = programme.unknown(), equations.linear({k: exact[k] for k in equations.infected})
        programme.nonnegative({ONE: -equations.derivative(equations.linear(exact)), decay: Sum.of(-infection)})
        solution = programme.solve({decay: -1.0})
        if solution is not None and solution[decay] > 0:
            rate = _rounded(as_fraction(solution[decay]), DECAY_DIGITS, ROUND_DOWN)
            return LinearFunction(found.equilibrium, weights, _chosen(bounds, programme.sides_used(solution)), rate)
    return found


def _chosen(bounds: Bounds, sides: Sequence[int]) -> tuple[Bound, ...]:
    return tuple(bound for side, bound in enumerate(bounds.known) if side in sides)


def _rounded(value: Fraction, digits: int, rounding: str) -> Fraction:
    return Fraction(Context(digits, rounding).divide(value.numerator, value.denominator))
