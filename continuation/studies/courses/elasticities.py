"""How much R0, each fold and each onset move, in per cent, when one parameter moves by one per cent."""

from collections.abc import Sequence

import numpy as np

from continuation.analyses.critical import critical
from continuation.compiled.arrays import Vector
from continuation.epidemic.threshold import Threshold
from continuation.expressions.calculus import gradients
from continuation.expressions.names import display
from continuation.model.model import Model, clock_names
from continuation.results.records import Point
from continuation.results.windows import Window, as_vary
from continuation.studies.exact.defining import DefiningEquations
from continuation.systems.kink import AT_KINK
from continuation.vector_field import Dynamics, Faces

SAME = 1e-8  # for two elasticities
STEP = 1e-5  # relative, for the central differences of R0


def elasticities(model: Model, windows: Sequence[Window]) -> tuple[dict[str, dict[str, float]], list[str]]:
    """For each threshold, its elasticity to each parameter; and any problems in finding the thresholds."""
    dynamics, found = Dynamics(model), {}
    problems: list[str] = []
    everything = [Window(name, value, value) for name, value in model.parameters.items()]
    threshold = Threshold(dynamics, Faces(dynamics, []), everything)
    if np.isfinite(threshold.along(dynamics.point[None])[0]):
        shifts = STEP * np.eye(len(dynamics.point))[dynamics.indices(everything)]
        up, down = (threshold.along(dynamics.point * np.exp(side * shifts)) + 1e-300 for side in (1, -1))
        found["R0"] = dict(zip(model.parameters, (np.log(up / down) / (2 * STEP)).round(9).tolist(), strict=True))
    for window in windows:
        values, faces = critical(model, as_vary([window])), Faces(dynamics, [window])
        problems += values.problems
        for point in values.points:
            name = f"{point.kind} at {display(window.name)} = {point.parameters[window.name]:.6g}"
            found[name] = _of_point(dynamics, faces, point, window.name)
    implied = {*dynamics.field.following, *clock_names(model)}  # these are no inputs of their own
    return {name: {k: x for k, x in row.items() if k not in implied} for name, row in found.items()}, problems


def _of_point(dynamics: Dynamics, faces: Faces, point: Point, name: str) -> dict[str, float]:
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
    known = {k: float(value) for k, value in system.fixed.items()} | system.guess
    values = np.array([known[k] for k in range(len(known))])
    slopes = np.zeros((len(system.equations), len(values)))
    for row, nodes in zip(slopes, gradients(system.graph, system.equations, len(values)), strict=True):
        row[list(nodes)] = system.graph.evaluate(nodes.values(), list(values))
    unknowns = list(system.guess)
    moves = -np.linalg.solve(slopes[:, unknowns], slopes * values)[unknowns.index(variable)]
    return np.asarray(moves / (values[variable] or np.nan))
