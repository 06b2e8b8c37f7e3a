"""States that live on a circle, so that each equilibrium is found and reported once.

Kernels see an angle as a state with bounds one period apart, and carry a curve that reaches one bound on from the
other. That *seam* is put at no round value, so that no special point lies on it. Results show angles in (−π, π], or
within the range that the model gives them.
"""

import numpy as np

from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.expressions.names import listed
from continuation.model.model import Model, field_of
from continuation.model.periods import TURN, Periods
from continuation.results.windows import GOLDEN

SEAM = 0.01 * GOLDEN  # of a period, beyond its half
ON_EDGE = 1e-9  # of a period: an angle so near the end that is left out is shown as the end that is not


class Angles:
    def __init__(self, model: Model, varied: set[str]) -> None:
        """The periods must hold for any value of the `varied` parameters."""
        self._model, self._field = model, field_of(model)
        field, n = self._field, len(model.states)
        held = {field.index[name]: value for name, value in model.parameters.items() if name not in varied}
        finder = Periods(field.graph, field.rates, len(field.index), held)
        conserved = {k for law in field.laws if law.pivot not in field.rotations for k in law.weights}
        self.periods = np.zeros(n)  # 0 for a state that is no angle
        for k in sorted(set(finder.candidates) - conserved):
            self.periods[k] = period if field.fits_period(k, period := finder.of(k)) else 0.0
        joint = [k for k in sorted(set(finder.candidates) - conserved) if not self.periods[k]]
        self.leaders = np.arange(n)  # the angle with whose turns each state is shifted, if it has one
        if len(joint) > 1 and not any(k in field.widths for k in joint) and finder.allows(joint, TURN):
            self.periods[joint[0]], self.leaders[joint] = TURN, joint[0]  # as for pendula joined by a spring
        self.flags: Flags = self.periods > 0
        self.states = np.flatnonzero(self.flags)
        self.is_turning: Flags = self.flags | (self.leaders != np.arange(n))  # an angle, or shifted with one

    def seams(self) -> tuple[Vector, Vector]:
        """The bounds that kernels see, for each of `states`."""
        periods = self.periods[self.states]
        return (SEAM - 0.5) * periods, (SEAM + 0.5) * periods

    def reported(self, points: Matrix) -> Matrix:
        """One point or many, as users see them."""
        if not len(self.states):
            return points
        field, points = self._field, self._wrapped(points, {})
        for law, total in zip(field.laws, field.totals, strict=True):
            if group := field.rotations.get(law.pivot):  # turn the group, until its sum is the total
                values = field.graph.evaluate(law.weights.values(), list(points.T))
                weights = dict(zip(law.weights, values, strict=True))
                (wanted,) = field.graph.evaluate([field.total_node(field.graph, total)], list(points.T))
                excess = wanted - sum(w * points[..., k] for k, w in weights.items())
                points[..., group] += np.asarray(excess / sum(weights[k] for k in group))[..., None]
        return self._wrapped(points, dict(self._model.ranges))

    def notes(self) -> list[str]:
        names = self._model.states
        turns = [names[k] for k in self.states if self.periods[k] == TURN]
        notes = [f"{listed(turns)} {'are angles' if turns[1:] else 'is an angle'}, taken modulo 2π."] if turns else []
        notes += [f"{names[k]} is taken modulo {self.periods[k]:.6g}." for k in self.states if self.periods[k] != TURN]
        if len(followers := np.flatnonzero(self.leaders != np.arange(len(names)))):
            leader = names[self.leaders[followers[0]]]
            notes.append(f"Each turn of {leader} shifts {listed(names[k] for k in followers)} too.")
        groups = (listed(names[k] for k in group) for group in self._field.rotations.values())
        return notes + [f"Equilibria that differ by turning {group} together are given once." for group in groups]

    def _wrapped(self, points: Matrix, ranges: dict[str, tuple[float, ...]]) -> Matrix:
        points = points.copy()
        for k in self.states:
            period, values = self.periods[k], points[..., k]
            low, high = ranges.get(self._model.states[k], (-period, period))[:2]
            low = -0.5 * period if low == -high else max(min(-0.5 * period, high - period), low)
            open_below = abs(low) > abs(low + period) - ON_EDGE  # (−π, π], but [0, 2π)
            turns = np.floor((values - low) / period + (-ON_EDGE if open_below else ON_EDGE))
            points[..., np.flatnonzero(self.leaders == k)] -= period * np.asarray(turns)[..., None]
            points[..., k] = np.clip(points[..., k], low, low + period)
        return points
