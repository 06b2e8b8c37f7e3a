"""A model's compiled functions, as numpy sees them.

A *point* is a vector of every variable: the states, the parameters, and the rate that anchors conserved totals.
"""

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.tape import split
from continuation.model.codegen import Function, Tie, code_for
from continuation.model.model import Model, exact_values, field_of, is_nonnegative
from continuation.outcomes.statements import Place
from continuation.results.records import frozen
from continuation.results.windows import GOLDEN, Window
from continuation.tolerances import LARGE_STATES
from continuation.vector_field.angles import Angles

# Where a state is zero, a slope may be infinite, as that of √x is, or have no value but a limit.
STEEP = 1e30  # stands in for an infinite one
NEARLY_ZERO = 1e-60  # the limit is taken with the state at this value; its fourth power still has one
TOWARDS_ZERO = (1e-20, 1e-40, NEARLY_ZERO)  # or, if a small power keeps it moving, from the state at these
SETTLED = 1e-10  # relative; a slope that moves by less between the last two has reached its limit
SPARSE_SHARE = 0.1  # a large model with a smaller share of slopes that are not zero is sparse
MOST_WORKSPACES = 256  # for one model in one thread

T = TypeVar("T")


class Dynamics:
    """The vector field and its derivatives at any point, and the bounds on the states."""

    def __init__(self, model: Model, windows: Sequence[Window] | None = None) -> None:
        """If `windows` are given, no other parameter will be moved."""
        self.model, self.field = model, field_of(model)
        self.code, self.n = code_for(self.field), len(model.states)
        self.is_large = self.n > LARGE_STATES
        self.is_sparse = self.is_large and (self.code.columns < self.n).sum() < SPARSE_SHARE * self.n**2
        self.is_shown = np.ones(self.n, bool)  # the others hold the past, and are zero at every equilibrium
        self.is_shown[self.field.history] = False
        self.low, self.high = bounds_of(model)
        self.angles = Angles(model, set(model.parameters) if windows is None else {w.name for w in windows})
        self.low[self.angles.states], self.high[self.angles.states] = self.angles.seams()
        self.typed = np.full((len(self.field.index) + 1, 3), np.nan)  # see `Tape`
        self.typed[self.n : -1] = np.reshape([split(exact_values(model)[name]) for name in model.parameters], (-1, 3))
        initial = model.initial
        self.point = np.array([*(initial.get(name, 0.0) for name in model.states), *model.parameters.values(), 0.0])
        if self.field.laws:
            generic = self.point.copy()
            generic[: self.n] += 1e-3 * (np.abs(generic[: self.n]).max() or 1.0)
            self.point[-1] = GOLDEN * self.rate(generic)

    def moved(self, values: Mapping[str, float]) -> "Dynamics":
        """The same with other parameter values in `point`."""
        twin = copy.copy(self)
        twin.point = self.point.copy()
        twin.point[[self.field.index[name] for name in values]] = list(values.values())
        return twin

    def on_piece(self, held: Mapping[int, bool]) -> "Dynamics":
        """The same with some comparisons held true or false, wherever the point is."""
        twin = copy.copy(self)
        twin.code = self.code.on_piece(held)
        return twin

    def pulled(self, ties: tuple[Tie, ...], rate: float) -> "Dynamics":
        """The same with some states pulled towards their ties."""
        twin = copy.copy(self)
        twin.code = self.code.pulled(ties, rate)
        return twin

    def at_rest(self) -> "Dynamics":
        """Enough to solve for the equilibria, though not for their stability. It is quicker if states hold the past."""
        if not self.field.history:
            return self
        twin = copy.copy(self)
        twin.code = self.code.at_rest(self.field.history)
        return twin

    def with_terms(self, points: Matrix) -> Matrix:
        """The points, in which each state that holds the past has the value of its term, which gives it its size."""
        points = points.copy()
        points[:, self.field.history] = 0.0
        terms = self.field.graph.evaluate(self.field.history_terms, list(points.T))
        for state, values in zip(self.field.history, terms, strict=True):
            points[:, state] = np.nan_to_num(values, posinf=0.0, neginf=0.0)
        return points

    def workspace(self, key: Hashable, build: Callable[[], T]) -> T:
        """A record that this thread keeps for the model's equations, as it costs more to make than most jobs do.

        Whoever uses one must first give it all that it reads, and it must hold no reference to the model.
        """
        kept = cast(dict[Hashable, Any], vars(self.code.workspaces))
        if key not in kept:
            if len(kept) >= MOST_WORKSPACES:
                kept.clear()
            kept[key] = build()
        return cast(T, kept[key])

    def indices(self, windows: Sequence[Window]) -> list[int]:
        return [self.field.index[window.name] if window.name else len(self.point) - 1 for window in windows]

    def spare_window(self) -> Window:
        """A window on the last variable, for a kernel that needs one more parameter than is varied."""
        return Window("", -1.0, 1.0 + self.point[-1])

    def rates(self, point: Vector) -> Vector:
        return self.code.first(point)[: self.n]

    def term_sizes(self, point: Vector) -> Vector:
        """Of each rate, before its terms cancel."""
        return self.code.first(point)[self.n : 2 * self.n]

    def rates_at(self, points: Matrix) -> Matrix:
        function = (
            self.code.rates_alone if self.is_large else self.code.first
        )  # a small model does without compiling it
        return function.each(points)[:, : self.n]

    def jacobian(self, point: Vector) -> Matrix:
        """The derivatives by every variable: (n, len(point))."""
        return self._dense(self._limit(self.code.first, point)[self.code.slopes_start :])

    def curvature(self, point: Vector, direction: Vector) -> Matrix:
        """The derivative of `jacobian` along a direction in the leading variables."""
        return self._dense(self._limit(self.code.second, point, direction))

    def cubic(self, point: Vector, a: Vector, b: Vector, c: Vector) -> Vector:
        """The third derivative along three directions."""
        return self._limit(self.code.third, point, a, b, c)

    def rate(self, point: Vector) -> float:
        """The fastest rate at which a state acts on itself; 1 if there is none."""
        own = np.abs(self.jacobian(point).diagonal())
        return float(own[np.isfinite(own)].max(initial=0.0)) or 1.0

    def is_endemic(self, point: Vector) -> bool:
        return bool(point[list(self.field.infected)].any())

    def clipped(self, points: Matrix) -> Matrix:
        """The points without the negative rounding of non-negative states."""
        least = np.full(points.shape[1], -np.inf)
        least[: self.n][self.low == 0] = 0.0
        return np.maximum(points, least)

    def coordinates(self, windows: Sequence[Window], points: Matrix) -> dict[str, Any]:
        """The `parameters` and `state` of one point, as numbers, or of many, as read-only arrays."""
        points = self.angles.reported(points)

        def pick(name: str) -> Any:
            column = points[..., self.field.index[name]] + 0.0
            return frozen(column) if points.ndim > 1 else float(column)

        return {
            "parameters": {window.name: pick(window.name) for window in windows},
            "state": {name: pick(name) for name in self.model.states},
        }

    def place(self, point: Vector, windows: Sequence[Window]) -> Place:
        """Where a point is, for a sentence: its parameters and its first states."""
        point = self.angles.reported(point)
        names = [*(window.name for window in windows), *itertools.compress(self.model.states[:3], self.is_shown)]
        return {name: float(point[self.field.index[name]]) for name in names}

    def _limit(self, function: Function, point: Vector, *directions: Vector) -> Vector:
        """A function's outputs, with their limits where they have no value because a state is zero."""
        along = [self._padded(direction) for direction in directions]
        out = function(point, *along)
        if not np.isfinite(out).all() and not point[: self.n].all():
            is_zero, lacking = np.append(point[: self.n] == 0, [False] * (len(point) - self.n)), np.isnan(out)
            rows = (function(np.where(is_zero, value, point), *along)[lacking].tolist() for value in TOWARDS_ZERO)
            out[lacking] = list(map(limit_of, *rows))
            out = np.where(np.isinf(out), np.copysign(STEEP, out), out)
        return out

    def _dense(self, entries: Vector) -> Matrix:
        matrix = np.zeros((self.n, len(self.point)))
        matrix[self.code.rows, self.code.columns] = entries
        return matrix

    def _padded(self, direction: Vector) -> Vector:
        padded = np.zeros(len(self.point))
        padded[: len(direction)] = direction
        return padded


def limit_of(far: float, near: float, nearest: float) -> float:
    """The limit at zero of c + k·xᵖ, from its values at TOWARDS_ZERO: Aitken's Δ². It is infinite if p < 0."""
    first, second = near - far, nearest - near
    if not (first * second > 0.0 and SETTLED * abs(nearest) < abs(second) < math.inf):
        return nearest
    return nearest + second * second / (first - second) if abs(second) < abs(first) else second * math.inf


def bounds_of(model: Model) -> tuple[Vector, Vector]:
    low, high = np.array([model.ranges.get(name, (-np.inf, np.inf))[:2] for name in model.states], dtype=float).T.copy()
    if model.nonnegative:
        bounded = np.array(is_nonnegative(model))
        for name in np.array(model.states)[bounded & (high <= 0)]:
            raise InputError(f'{model.name}: the range of "{name}" has no positive value, but states are non-negative.')
        low = np.where(bounded, np.maximum(low, 0.0), low)
    return low, high
