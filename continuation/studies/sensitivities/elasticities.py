"""How much a quantity moves, in per cent, when one parameter moves by one per cent."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from continuation.analyses.critical import critical
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.threshold import Threshold
from continuation.expressions.calculus import gradients
from continuation.expressions.names import display
from continuation.model.model import Model, clock_names, own_parameters
from continuation.results.records import Point
from continuation.results.windows import Window, as_vary
from continuation.studies.exact.defining import DefiningEquations
from continuation.studies.sensitivities.inputs import limits_of
from continuation.systems.kink import AT_KINK
from continuation.vector_field import Dynamics, Faces

SAME = 1e-8  # for two elasticities
STEP = 1e-5  # relative, for the differences of R0
KINKED = 0.02  # two slopes, a step apart, that differ by this share of 1 plus their size are no derivative


def elasticities(model: Model, windows: Sequence[Window]) -> tuple[dict[str, dict[str, float]], list[str]]:
    """For each threshold, its elasticity to each parameter; and any problems in finding the thresholds."""
    dynamics, found = Dynamics(model), {}
    problems: list[str] = []
    number, slopes = of_reproduction_number(model, {name: model.parameters[name] for name in own_parameters(model)})
    if np.isfinite(number):
        found["R0"] = slopes
    for window in windows:
        values, faces = critical(model, as_vary([window])), Faces(dynamics, [window])
        problems += values.problems
        for point in values.points:
            name = f"{point.kind} at {display(window.name)} = {point.parameters[window.name]:.6g}"
            found[name] = of_point(dynamics, faces, point, window.name)
    implied = {*dynamics.field.following, *clock_names(model)}  # these are no inputs of their own
    return {name: {k: x for k, x in row.items() if k not in implied} for name, row in found.items()}, problems


def of_reproduction_number(model: Model, present: Mapping[str, float]) -> tuple[float, dict[str, float]]:
    """R0, and its elasticity to each of some parameters; NaN and none if it is not defined."""
    dynamics, windows = Dynamics(model), [Window(name, value, value) for name, value in present.items()]
    threshold = Threshold(dynamics, Faces(dynamics, []), windows)
    if not np.isfinite(threshold.along(dynamics.point[None])[0]):
        return np.nan, {}

    def numbers(rows: Matrix) -> Vector:
        points = np.tile(dynamics.point, (len(rows), 1))
        points[:, dynamics.indices(windows)] = rows
        return threshold.along(points)

    number, slopes = by_differences(numbers, model, present, STEP)
    return number, {name: round(slope, 9) + 0.0 for name, slope in slopes.items()}


def by_differences(
    measure: Callable[[Matrix], Vector], model: Model, present: Mapping[str, float], step: float
) -> tuple[float, dict[str, float]]:
    """A quantity and its elasticities, of second order in the step. At the end of a range, both steps go inwards.

    `measure` gives the quantity for each row of inputs.
    """
    centre = np.array(list(present.values()))
    low, high = np.reshape([limits_of(model, *pair) for pair in present.items()], (-1, 2)).T
    may_shrink, may_grow = ((low <= moved) & (moved <= high) for moved in np.exp([[-step], [step]]) * centre)
    near, far = np.where(may_grow, step, -step), np.select([~may_grow, ~may_shrink], [-2 * step, 2 * step], -step)
    values = measure(centre * np.exp(np.vstack([np.zeros(len(centre)), np.diag(near), np.diag(far)])))
    with np.errstate(all="ignore"):
        first, second = np.log(values[1:] / values[0]).reshape(2, -1) / [near, far]
        slopes = (first * far - second * near) / (far - near)
        slopes[np.abs(first - second) > KINKED * (1 + np.abs(slopes))] = np.nan
    return float(values[0]), dict(zip(present, slopes.tolist(), strict=True))


def of_equilibrium(dynamics: Dynamics, point: Vector, name: str) -> dict[str, float]:
    """Those of a state, a definition or an output there. They are exact, by the implicit function theorem."""
    field, there = dynamics.field, dynamics.moved(dict(zip(dynamics.model.states, point.tolist(), strict=False)))
    system = DefiningEquations(there, Faces(dynamics, []), [])
    node = field.named[name] if name in field.named else system.graph.leaf("variable", field.index[name])
    values, shifts = _shifts(system)
    value = np.nan if system.kinks() else float(system.graph.evaluate([node], list(values))[0])
    moves = np.where(values != 0, _slopes(system, [node], values)[0], 0.0) @ shifts / (value or np.nan)
    return {other: float(moves[field.index[other]].round(12)) + 0.0 for other in dynamics.model.parameters}


def of_point(dynamics: Dynamics, faces: Faces, point: Point, name: str) -> dict[str, float]:
    """Exact slopes, by the implicit function theorem on the point's defining system."""

    def start() -> DefiningEquations:
        return DefiningEquations(dynamics.moved({**point.state, **point.parameters}), faces, list(point.parameters))

    system, index = start(), dynamics.field.index
    if point.type == AT_KINK:
        moves = _agreed([_at_kink(start(), switch, index[name]) for switch in system.kinks()], len(index))
    else:
        system.define(point.kind)
        moves = _moves(system, index[name])
    return {
        other: np.nan if other in point.parameters else float(moves[index[other]].round(12)) + 0.0
        for other in dynamics.model.parameters
    }


def _at_kink(system: DefiningEquations, switch: int, variable: int) -> Vector:
    system.hold_on_kink(switch)
    return _moves(system, variable)


def _agreed(moves: Sequence[Vector], count: int) -> Vector:
    """Where several comparisons switch together, a parameter that parts them gives the fold no single slope."""
    if not moves:
        return np.full(count, np.nan)
    return np.where(np.isclose(moves, moves[0], rtol=SAME, atol=SAME).all(axis=0), moves[0], np.nan)


def _moves(system: DefiningEquations, variable: int) -> Vector:
    """The elasticity of one unknown to each variable."""
    values, shifts = _shifts(system)
    return np.asarray(shifts[variable] / (values[variable] or np.nan))


def _shifts(system: DefiningEquations) -> tuple[Vector, Matrix]:
    """The value of every variable, and its slope by the logarithm of each that is no unknown."""
    known = {k: float(value) for k, value in system.fixed.items()} | system.guess
    values, unknowns = np.array([known[k] for k in range(len(known))]), list(system.guess)
    slopes, shifts = _slopes(system, system.equations, values), np.diag(values)
    moving = np.where(values != 0, slopes, 0.0) * values  # at zero a slope may be infinite, and nothing moves
    try:
        shifts[unknowns] = -np.linalg.solve(slopes[:, unknowns], moving)
    except np.linalg.LinAlgError:
        shifts[unknowns] = np.nan
    return values, shifts


def _slopes(system: DefiningEquations, roots: Sequence[int], values: Vector) -> Matrix:
    slopes = np.zeros((len(roots), len(values)))
    for row, nodes in zip(slopes, gradients(system.graph, roots, len(values)), strict=True):
        row[list(nodes)] = system.graph.evaluate(nodes.values(), list(values))
    return slopes
