"""How many states each history needs, so that every frequency that can matter passes through it unchanged."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.delays.characteristic import Linearised
from continuation.expressions.lags import Kernel, Lag, lags_feeding
from continuation.expressions.names import display
from continuation.model.delays import lengths_at, shape_at, written
from continuation.model.histories import Resolution, fraction_of_a_stage, history_of
from continuation.model.model import Model, field_of
from continuation.results.windows import Window

Resolutions = dict[Lag, Resolution]

TOLERANCE = 1e-11  # of a kernel's transform
FEWEST, MOST = 6, 120  # states in one history, besides the whole stages of a gamma distribution
MOST_IN_ALL = 400
FINER = 1.5  # times an order, to see whether a result depends on it
FLOOR = 1 / 16  # of the longest that a delay gets: one that may be shorter than this has a `Resolution.floor`
CORNERS = (0.0, 0.37, 1.0)  # fractions of each window, at which the delays are read


def check_delays(model: Model, windows: Sequence[Window]) -> list[Vector]:
    """Each one's lengths across the windows. It raises an InputError if one is negative."""
    return lengths_at(model.name, field_of(model), list(places_in(model, windows, CORNERS).T))


def coarsest(model: Model, windows: Sequence[Window]) -> Resolutions:
    """Those to start from."""
    field, origin, places = field_of(model), model.name, places_in(model, windows, CORNERS)
    assert field.delays
    lags, lengths = field.delays.lags, check_delays(model, windows)
    used = {history_of(lags[k]) for k in lags_feeding(lags, field.delays.held_rates)}
    found = Resolutions()
    for lag, length in zip(map(history_of, lags), lengths, strict=True):
        shape = shape_at(origin, field, lag, list(places.T)) if lag.kernel == Kernel.GAMMA else 0.0
        floor = FLOOR * np.max(length) if np.min(length) < FLOOR * np.max(length) else 0.0
        order = 0 if shape and shape.is_integer() else FEWEST
        found[lag] = Resolution(order, float(floor), shape) if lag in used and np.max(length) > 0 else Resolution(0)
    return found


def places_in(model: Model, windows: Sequence[Window], fractions: Iterable[float]) -> Matrix:
    """The variables for each combination of some fractions of the windows."""
    grid = np.array(list(itertools.product(fractions, repeat=len(windows))))
    places = np.tile([*(0.0 for _ in model.states), *model.parameters.values()], (len(grid), 1))
    for window, column in zip(windows, grid.T, strict=True):
        places[:, field_of(model).index[window.name]] = window.value(column)
    return places


def enough_for(
    model: Model,
    resolutions: Resolutions,
    fastest: Iterable[tuple[Linearised, float]],
    tolerance: float = TOLERANCE,
) -> Resolutions:
    """The resolutions, raised until each equilibrium's frequency is within the tolerance. One may exceed MOST by 1."""
    field = field_of(model)
    assert field.delays
    raised = dict(resolutions)
    for linearised, frequency in fastest:
        for lag, length in zip(map(history_of, field.delays.lags), linearised.lengths, strict=True):
            while 0 < raised[lag].order <= MOST and _error(raised[lag], length, frequency) > tolerance:
                raised[lag] = raised[lag]._replace(order=raised[lag].order + 1)
    return raised


def frequencies(
    found: Iterable[Linearised | None], resolutions: Resolutions, of_peak: float = math.inf
) -> list[tuple[Linearised, float]]:
    """Each equilibrium with the highest frequency that matters there."""
    span = max(resolution.floor for resolution in resolutions.values())
    return [(here, here.fastest(0.0, of_peak, span)) for here in found if here]


def finer(resolutions: Resolutions) -> Resolutions:
    return {lag: item._replace(order=math.ceil(FINER * item.order)) for lag, item in resolutions.items()}


def is_within_limits(resolutions: Mapping[Lag, Resolution]) -> bool:
    return max(item.order for item in resolutions.values()) <= MOST and states_in(resolutions) <= MOST_IN_ALL


def states_in(resolutions: Mapping[Lag, Resolution]) -> int:
    return sum(item.states for item in resolutions.values())


def neediest(model: Model, resolutions: Resolutions) -> str:
    """The delay with the most states, as it was typed."""
    return display(written(field_of(model), max(resolutions, key=lambda lag: resolutions[lag].states).length))


def _error(resolution: Resolution, length: float, frequency: float) -> float:
    order, _, shape = resolution
    if shape:
        (nodes, weights), x = fraction_of_a_stage(shape, order), 1j * frequency * length / shape
        return float(abs(weights @ (1 / (1 + x * nodes)) * (1 + x) ** (shape % 1) - 1))
    span = float(resolution.span(np.array(length)))
    factorials = math.lgamma(order + 1) + math.lgamma(order) - math.lgamma(2 * order + 1) - math.lgamma(2 * order)
    at_the_end = math.exp(min(2 * order * math.log(frequency * span + TINY) + factorials, 0.0))  # Padé's remainder
    return at_the_end + (1 - length / span) * math.sqrt(at_the_end)  # short of it, the series has half that order
