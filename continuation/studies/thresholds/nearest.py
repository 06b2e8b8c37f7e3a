"""The nearest values of some parameters at which an attractor vanishes or loses its stability.

Distance is the Euclidean norm of the weighted changes in the logarithms. Along a ray from the present values, a
bifurcation diagram shows how far the attractor lasts, whatever ends it. Rays are scanned, and then turned until that
distance is least, which is where the ray is normal to the border (Dobson, IEEE Trans. Circuits Syst. 40, 1993).
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from continuation import progress
from continuation.analyses.cycles import cycles
from continuation.analyses.diagram import diagram
from continuation.analyses.equilibria import equilibria
from continuation.basins.basins import states_of
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.errors import IncompleteWarning, silenced
from continuation.model.model import Model, from_dict, unused_name
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, Cycle, CycleBranch, CyclePoint, Equilibrium, Point

FARTHEST = 1000.0  # the greatest factor on any parameter
REACHES = (0.1, 1.0, 10.0, np.inf)  # the lengths of the rays, until one meets a border
BEHIND = 0.02  # of its length: a ray starts so far behind the present values
RAYS_IN_A_PLANE, RAYS_FOR_A_PARAMETER = 12, 3  # besides those along the axes
RIVAL, EXPLAINED = 1.5, 0.25  # a border less than so many times as far may hide a nearer place, unless it is the same
MOST_TURNED = 3  # rays
TURN = 1e-3  # radians, for a slope
LEVEL, STEEP = 1e-6, 1e-3  # slopes of the distance by the angle: at a least one, and at a corner of the border
AT_POINT = 1e-3  # of a ray: the last stable row is so near the special point that ends it
BESIDE, BEFORE = 1e-4, 1e-2  # of the distance: where the model is solved afresh
JUMP, NEUTRAL = 10 * 2 * BESIDE / BEFORE, 3 * BESIDE / BEFORE  # ten times a smooth move; and thrice a vanishing rate
SAME_PERIOD, SAME_STATE = 0.2, 1e-9


class Border(NamedTuple):
    """Where an attractor ends along a ray."""

    distance: float
    direction: Vector
    state: Vector  # on the attractor there
    kind: Kind | None = None
    is_lost: bool = False  # the branch stalled, and nothing is known of why


class Rays:
    """Through the values of an autonomous model. The `weights` are by parameter."""

    def __init__(self, model: Model, weights: Mapping[str, float]) -> None:
        self._model, self.names = model, list(weights)
        self.cheapest = min(weights.values())
        self._costs = np.array(list(weights.values())) / self.cheapest
        self._slopes = [unused_name(model, f"{name}_slope") for name in weights]
        description: dict[str, Any] = model.to_dict() | {"epidemic": None, "nonnegative": model.nonnegative}
        description["parameters"] = {**description.get("parameters", {}), **dict.fromkeys(self._slopes, 1.0)}
        self._length = unused_name(model, "distance")
        description["parameters"][self._length], definitions = 0.0, description.setdefault("definitions", {})
        for name, slope in zip(weights, self._slopes, strict=True):
            base = unused_name(model, f"{name}_base")
            description["parameters"][base] = description["parameters"].pop(name)
            definitions[name] = f"{base}*exp({slope}*{self._length})"
            description.get("ranges", {}).pop(name, None)
        self._along, self._diagram = from_dict(description), functools.cache(self._traced)

    def values(self, direction: Vector, distance: float) -> dict[str, float]:
        factors = np.exp(distance * direction / self._costs).tolist()
        return {name: self._model.parameters[name] * factor for name, factor in zip(self.names, factors, strict=True)}

    def nearest(self, item: Equilibrium | Cycle, sizes: Vector) -> Border | None:
        """The distance is in the weight of the cheapest parameter."""
        for reach in REACHES:
            with progress.stage("scanning rays"):
                directions = progress.counted(list(_directions(len(self.names))), "rays")
                borders = [self._border(item, sizes, direction, reach) for direction in directions]
            if found := sorted(filter(None, borders), key=lambda border: border.distance):
                break
        turned = list[Border]()
        for border in found:
            is_rival = not turned or border.distance < RIVAL * min(other.distance for other in turned)
            if is_rival and len(turned) < MOST_TURNED and not any(_lies_on(border, other) for other in turned):
                with progress.stage("turning a ray"):
                    turned.append(self._turned(item, sizes, border))
        return min(turned, key=lambda border: border.distance, default=None)

    def is_confirmed(self, item: Equilibrium | Cycle, sizes: Vector, border: Border) -> bool:
        """By solving afresh: whether the attractor is gone beyond the border, or all but neutral just before it."""
        shares = (1 - BEFORE, 1 + BEFORE) if isinstance(item, Cycle) else (1 - BEFORE, 1 - BESIDE, 1 + BESIDE)
        models = [self._model.with_parameters(self.values(border.direction, k * border.distance)) for k in shares]
        with silenced(IncompleteWarning):
            if isinstance(item, Cycle):
                before, after = (np.sort([c.period for c in cycles(model).cycles if c.stable]) for model in models)
                return len(before) > 0 and (len(before) != len(after) or not np.allclose(before, after, SAME_PERIOD))
            *inside, beyond = ([x for x in equilibria(model).equilibria if x.stable] for model in models)

        def gap(one: Equilibrium, state: Vector) -> float:
            return float(np.abs((states_of(one) - state) / sizes).max())

        if not all(inside):
            return False
        far, near = (min(found, key=lambda one: gap(one, border.state)) for found in inside)
        beyond = [one for one in beyond if np.array_equal(states_of(one) == 0, states_of(near) == 0)]  # on its face
        least = JUMP * gap(far, states_of(near)) + SAME_STATE
        is_neutral = near.eigenvalues.real.max() > NEUTRAL * far.eigenvalues.real.max()
        return bool(is_neutral) or all(gap(one, states_of(near)) > least for one in beyond)

    def _turned(self, item: Equilibrium | Cycle, sizes: Vector, first: Border) -> Border:
        if len(self.names) == 1 or first.is_lost:
            return first
        across, seen = null_space(first.direction[None]), [first]

        def nearness(angles: Vector) -> float:
            """Less the reciprocal of the distance, which is 0 where there is no border."""
            direction = first.direction + across @ angles
            border = self._border(item, sizes, direction / np.linalg.norm(direction), 2 * first.distance)
            seen.extend(filter(None, [border]))
            return -first.distance / border.distance if border else 0.0

        def slopes(angles: Vector) -> Vector:
            return np.array([nearness(angles + h) - nearness(angles - h) for h in TURN * np.eye(len(angles))]) / (
                2 * TURN
            )

        found = minimize(nearness, np.zeros(across.shape[1]), jac=slopes, method="BFGS", options={"gtol": LEVEL})
        if np.abs(found.jac).max() > STEEP:
            minimize(nearness, found.x, method="Nelder-Mead", options={"xatol": LEVEL, "fatol": LEVEL})
        return min(seen, key=lambda border: border.distance)

    def _traced(self, direction: tuple[float, ...], reach: float, with_cycles: bool) -> Diagram:
        model = self._along.with_parameters(dict(zip(self._slopes, np.divide(direction, self._costs), strict=True)))
        with silenced(IncompleteWarning):
            return diagram(model, {self._length: (-BEHIND * reach, reach)}, cycles=with_cycles)

    def _border(self, item: Equilibrium | Cycle, sizes: Vector, direction: Vector, reach: float) -> Border | None:
        reach = min(reach, float(np.log(FARTHEST) / np.abs(direction / self._costs).max()))
        result = self._diagram(tuple(direction.tolist()), reach, isinstance(item, Cycle))
        if not (walk := _stable_walk(result, item, sizes)):
            return Border(TINY, direction, states_of(item)[0], is_lost=True)
        distance, state, end = walk
        if end == End.WINDOW:
            return None
        points: list[Point | CyclePoint] = [*result.points, *(result.cycle_points or ())]
        near = [point for point in points if abs(point.parameters[self._length] - distance) < AT_POINT * reach]
        if point := min(near, key=lambda point: _gap(point, self._length, distance, state, sizes), default=None):
            return Border(point.parameters[self._length], direction, state, point.kind)
        return Border(distance, direction, state, is_lost=not result.complete)


def _directions(count: int) -> Matrix:
    if count == 2:
        turns = 2 * np.pi * np.arange(RAYS_IN_A_PLANE) / RAYS_IN_A_PLANE
        return np.column_stack([np.cos(turns), np.sin(turns)]).round(12)
    others = np.random.default_rng(0).normal(size=(RAYS_FOR_A_PARAMETER * count if count > 1 else 0, count))
    return np.vstack([np.eye(count), -np.eye(count), others / np.linalg.norm(others, axis=1, keepdims=True)])


def _lies_on(border: Border, nearest: Border) -> bool:
    """Whether it is about on the plane that touches a border at its nearest place."""
    return abs(border.distance * float(border.direction @ nearest.direction) / nearest.distance - 1) < EXPLAINED


def _gap(point: Point | CyclePoint, name: str, distance: float, state: Vector, sizes: Vector) -> float:
    states = point.state if isinstance(point, Point) else point.maximum
    return float(abs(point.parameters[name] / distance - 1) + np.abs((list(states.values()) - state) / sizes).max())


def _stable_walk(
    result: Diagram, item: Equilibrium | Cycle, sizes: Vector
) -> tuple[float, Vector, End | Kind | None] | None:
    """Along the attractor's own branch while it is stable: how far that goes, its state, and the branch's end if met.

    A cycle stands for its greatest values.
    """
    branches: list[Branch | CycleBranch] = list(
        (result.cycle_branches or ()) if isinstance(item, Cycle) else result.branches
    )
    own, crossings = states_of(item).max(axis=0), []
    for branch in branches:
        (values,) = branch.parameters.values()
        states = np.transpose(list((branch.state if isinstance(branch, Branch) else branch.maximum).values()))
        for step in np.flatnonzero(np.diff(values <= 0) & (branch.stable[:-1] | branch.stable[1:])).tolist():
            here = states[step] + values[step] / (values[step] - values[step + 1]) * (states[step + 1] - states[step])
            onward = slice(step + 1, None) if values[step + 1] > 0 else slice(step, None, -1)
            end = branch.ends[-1 if values[step + 1] > 0 else 0]
            crossings.append(
                (np.abs((here - own) / sizes).max(), values[onward], states[onward], branch.stable[onward], end)
            )
    if not crossings:
        return None
    _, values, states, stable, end = min(crossings, key=lambda crossing: crossing[0])
    is_over = ~stable | np.append(np.diff(values) < 0, False)
    row = int(is_over.argmax()) if is_over.any() else len(values) - 1
    return float(values[row]), states[row], end if row == len(values) - 1 else None
