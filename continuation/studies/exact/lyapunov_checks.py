"""Checks on a proof of global stability, in floating point and from the model's own graph. One failure voids it."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linprog

from continuation.algebra.lyapunov.bounds import Bound, Weights
from continuation.algebra.lyapunov.disease_free import LinearFunction
from continuation.algebra.lyapunov.endemic import VolterraFunction
from continuation.algebra.lyapunov.jobs import Piece
from continuation.analyses.critical import Critical
from continuation.analyses.equilibria import equilibria
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ContinuationError, IncompleteWarning, silenced
from continuation.expressions.calculus import magnitudes
from continuation.model.model import Model, field_of
from continuation.outcomes.statements import Stated, Unproved

SAME_STATE = 1e-6  # relative: the exact equilibrium is the numerical one
ROUNDING = 1e-8  # of the terms of V′, by which it may exceed its bound
CORNERS, SAMPLES = 24, 2000  # of the region in which V falls
CLUSTERING = 0.05  # the parameter of the Dirichlet distribution that mixes corners: most samples are near a face
REACH = 10.0  # times the equilibrium's size: the samples of a state that has no bound go so far


def is_endemic(model: Model, state: Mapping[str, float]) -> bool:
    return any(state[model.states[k]] for k in field_of(model).infected)


def disagreement(
    model: Model, function: LinearFunction | VolterraFunction, attractor: Mapping[str, float]
) -> Stated | None:
    """With the one stable equilibrium that the search found, or with samples of the derivative."""
    exact, found = np.array(function.equilibrium, dtype=float), np.array(list(attractor.values()))
    if (np.abs(exact - found) > SAME_STATE * np.where(exact > 0, exact, exact.max() or 1.0)).any():
        return Unproved.EQUILIBRIA_DISAGREE()
    return _rise(model, function, {})


def disagreement_in_range(
    result: Critical, pieces: Sequence[Piece], spans: Sequence[tuple[float, float]]
) -> Stated | None:
    """With the folds, with a fresh search at the ends and middle of each span, or with samples in each piece."""
    model, name = result.model, result.windows[0].name
    for low, high in spans:
        persists = any(start < high and low < stop for start, stop in result.persistence)
        if persists or any(low <= fold <= high for fold in result.folds):
            return Unproved.EQUILIBRIA_DISAGREE()
        if not all(_has_no_rival(model, {name: value}) for value in (low, (low + high) / 2, high)):
            return Unproved.EQUILIBRIA_DISAGREE()
    rises = (_rise(model, function, {name: float(end)}) for (_, *ends), function in pieces for end in ends)
    return next(filter(None, rises), None)


def _has_no_rival(model: Model, values: Mapping[str, float]) -> bool:
    try:
        with silenced(IncompleteWarning):
            found = equilibria(model.with_parameters(values)).equilibria
    except ContinuationError:
        return False
    return len(found) == 1 and found[0].stable and not is_endemic(model, found[0].state)


def _rise(model: Model, function: LinearFunction | VolterraFunction, values: Mapping[str, float]) -> Stated | None:
    """A sampled state at which the derivative exceeds its bound."""
    field, count = field_of(model), len(model.states)
    graph, parameters = field.graph.copy(), list({**model.parameters, **values}.values())
    excesses = graph.evaluate(field.excesses(graph), [*np.eye(count, count + 1, 1), *parameters])
    laws = np.reshape([np.broadcast_to(excess, count + 1) for excess in excesses], (-1, count + 1))
    centre = np.array(function.equilibrium, dtype=float)
    states = _samples(centre, function.bounds if isinstance(function, LinearFunction) else (), laws)
    if states is None:
        return Unproved.EQUILIBRIA_DISAGREE()
    found = graph.evaluate([*field.rates, *magnitudes(graph, field.rates)], [*states.T, *parameters])
    rates, sizes = np.split(np.transpose([np.broadcast_to(each, len(states)) for each in found]), 2, axis=1)
    weights = _vector(function.weights, count)
    if isinstance(function, LinearFunction):
        slopes, infected = weights, list(field.infected)
        allowed = -float(function.decay) * states[:, infected] @ weights[infected]
    else:
        slopes, allowed = weights * (1 - centre / states), np.zeros(len(states))
        for factor, total in function.squares:
            slopes += 2 * float(factor) * np.outer((states - centre) @ _vector(total, count), _vector(total, count))
    falls = (slopes * rates).sum(axis=1) <= allowed + ROUNDING * (np.abs(slopes) * sizes).sum(axis=1)
    if falls.all():
        return None
    return Unproved.SAMPLES_DISAGREE(place={**values, **dict(zip(model.states, states[falls.argmin()], strict=True))})


def _samples(centre: Vector, bounds: Sequence[Bound], laws: Matrix) -> Matrix | None:
    """Positive states within the bounds, if there are any. A law is its excess at zero and at each unit vector."""
    count, random = len(centre), np.random.default_rng(0)
    sides = [np.append(_vector(x.weights, count), float(x.limit)) * (1 if x.is_upper else -1) for x in bounds]
    levels = np.column_stack([laws[:, :1] - laws[:, 1:], laws[:, 0]])
    rows = np.vstack([*sides, *levels, *-levels, np.append(np.zeros(count), 1.0)])
    with np.errstate(all="ignore"):
        reaches = np.abs(rows[:, -1:] / rows[:, :-1])
    nearest = np.where(reaches > 0, reaches, np.inf).min(axis=0)  # the size of a state that is zero at the centre
    units = np.where(centre > 0, centre, np.where(np.isfinite(nearest), nearest, centre.max() or 1.0))
    rows *= np.append(units, 1.0)
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    directions = [*-np.eye(count), *random.normal(size=(CORNERS, count))]
    corners = [linprog(direction, rows[:, :-1], rows[:, -1], bounds=(0, REACH)).x for direction in directions]
    if any(corner is None for corner in corners):
        return None
    shares = random.dirichlet(np.full(len(corners), CLUSTERING), SAMPLES) + ROUNDING**2
    return shares @ np.maximum(corners, 0) * units


def _vector(weights: Weights, count: int) -> Vector:
    return np.array([float(weights.get(k, 0)) for k in range(count)])
