"""Profile-likelihood intervals: move one unknown, and fit the others again, until the fit is significantly worse."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from continuation import progress
from continuation.compiled.arrays import Vector
from continuation.deadlines import Part, TimeLimit
from continuation.expressions.names import display
from continuation.outcomes.statements import Finding, Gap, Stated
from continuation.studies.fits.objective import Objective, Optimum
from continuation.studies.fits.records import ProfileEnd, ProfileInterval

LONGEST_STEP, SHORTEST_STEP = 0.1, 1e-9  # of a window
GENTLE = 0.5  # a step doubles if it raised the root of the deviance by less
MOST_STEPS = 100
PRECISION = 1e-4  # of the last step, to which an end is located
JUMP = 0.02  # in the root of the deviance: by more than this at an end, the profile has left its valley
BETTER = 0.05  # a fall in the deviance that shows the best fit to be none


class Profiles(NamedTuple):
    intervals: dict[str, ProfileInterval]
    notes: list[Stated]
    problems: list[Stated]


class _ProfileLostError(Exception):
    def __init__(self, gap: Gap, at: Optimum) -> None:
        self.gap, self.at = gap, at


def profile_intervals(objective: Objective, optima: Sequence[Optimum], spreads: Vector, limit: TimeLimit) -> Profiles:
    """`optima` are those of all starts, the best first. An interval spans all of them that fit well enough.

    `spreads` are the fractions' standard errors, which set the first steps.
    """
    found, rise = Profiles({}, [], []), objective.likelihood.allowed_rise(objective.spare)
    allowed = [optimum for optimum in optima if optimum.deviance < optima[0].deviance + rise]
    for k, window in enumerate(objective.windows):
        name, profile = display(window.name), _Profile(objective, k, optima[0].deviance, rise)
        ordered = sorted(allowed, key=lambda optimum: optimum.fractions[k])
        step = float(np.clip(np.nan_to_num(spreads[k], nan=LONGEST_STEP), SHORTEST_STEP, LONGEST_STEP))
        values: list[float | None] = []
        ends = []
        for side, start, sign, bound in (("lower", ordered[0], -1, window.low), ("upper", ordered[-1], 1, window.high)):
            try:
                with progress.stage(f"Profiling {name}, {side} end"):
                    fraction = limit.run(Part.PROFILES, partial(profile.end, start, sign * step))
            except _ProfileLostError as lost:
                place = {w.name: float(w.value(at)) for w, at in zip(objective.windows, lost.at.fractions, strict=True)}
                found.problems.append(lost.gap(name=name, side=side, place=place))
                fraction, end = None, ProfileEnd.FAILED
            else:
                end = ProfileEnd.OPEN if fraction is None else ProfileEnd.CLOSED
            if Part.PROFILES in limit.unfinished:
                end = ProfileEnd.UNFINISHED
            if end is ProfileEnd.OPEN:
                found.notes.append(Finding.INTERVAL_OPEN(name=name, side=side, bound=float(bound)))
            values.append(None if fraction is None else float(window.value(fraction)))
            ends.append(end)
        found.intervals[window.name] = ProfileInterval(values[0], values[1], tuple(ends))
    if any(problem.statement is Gap.PROFILE_FOUND_BETTER for problem in found.problems):  # every level was wrong
        failed = ProfileInterval(None, None, (ProfileEnd.FAILED, ProfileEnd.FAILED))
        return Profiles(dict.fromkeys(found.intervals, failed), [], found.problems)
    return found


class _Profile:
    """Of one unknown. Its *excess* is the root of the deviance's rise, less that at the ends of the interval."""

    def __init__(self, objective: Objective, index: int, least: float, rise: float) -> None:
        self._objective, self._index, self._least, self._rise = objective, index, least, rise

    def end(self, inside: Optimum, step: float) -> float | None:
        """The fraction at which the interval ends, on the side of `step`; None if it reaches the bound."""
        bound = 1.0 if step > 0 else 0.0
        for _ in range(MOST_STEPS):
            if (here := inside.fractions[self._index]) == bound:
                return None
            ahead = self._at(float(np.clip(here + step, 0, 1)), inside)
            if self._excess(ahead) < 0:
                if self._excess(ahead) - self._excess(inside) < GENTLE:
                    step = float(np.clip(2 * step, -LONGEST_STEP, LONGEST_STEP))
                inside = ahead
            elif ahead.is_converged and (fraction := self._crossing(inside, ahead)) is not None:
                return fraction
            elif abs(step := step / 4) < SHORTEST_STEP:
                break
        raise _ProfileLostError(Gap.PROFILE_FAILED, inside)

    def _crossing(self, inside: Optimum, outside: Optimum) -> float | None:
        """None if the profile does not pass its level smoothly, which means that the step was too long."""
        known = {float(optimum.fractions[self._index]): optimum for optimum in (inside, outside)}
        first, last = known

        def excess(fraction: float) -> float:
            if fraction not in known:
                within = [at for at, optimum in known.items() if self._excess(optimum) < 0]
                known[fraction] = self._at(fraction, known[min(within, key=lambda at: abs(at - fraction))])
            return min(self._excess(known[fraction]), self._excess(outside))  # which is finite

        root = float(brentq(excess, first, last, xtol=PRECISION * abs(last - first), disp=False))
        return root if abs(excess(root)) < JUMP and known[root].is_converged else None

    def _at(self, fraction: float, near: Optimum) -> Optimum:
        guess = near.fractions.copy()
        guess[self._index] = fraction
        optimum = self._objective.optimum(guess, near.dispersion, held=self._index)
        if optimum.deviance < self._least - BETTER:
            raise _ProfileLostError(Gap.PROFILE_FOUND_BETTER, optimum)
        return optimum

    def _excess(self, optimum: Optimum) -> float:
        return float(np.sqrt(max(optimum.deviance - self._least, 0.0)) - np.sqrt(self._rise))
