"""The two states that a portrait shows, and their ranges."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.analyses.attractors import infection_route
from continuation.basins.basins import Basins, states_of
from continuation.basins.totals import Totals
from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import display
from continuation.expressions.scope import located
from continuation.model.model import Model, refuse_delays, state_name
from continuation.model.sections import read_range
from continuation.results.portrait import StateWindow
from continuation.results.records import Cycle, Equilibrium
from continuation.results.windows import Vary, named_ranges
from continuation.vector_field import Dynamics

MARGIN = 0.45  # of the extent of what is shown, on each side
ABOVE = 1.4  # times the greatest value that is shown: the end of an axis from zero
NO_EXTENT = 1e-6  # of a state's size
WHOLE_TOTAL = 0.1  # of a conserved total: a state that reaches so much is shown up to all of it
HEADROOM = 2.0  # a further factor, on a logarithmic axis
THIN = 0.03  # of an axis: a basin that ends so near zero cannot be seen


class Choice(NamedTuple):
    name: str
    range: tuple[Any, ...] | None = None


def dimensions(dynamics: Dynamics) -> int:
    """With the conserved totals held."""
    return dynamics.n - len(Totals(dynamics).laws)


def choose_axes(model: Model, x: Vary | None, y: Vary | None) -> tuple[Choice, Choice]:
    """By default the source of new infections against the first infected state, or else the first two states."""
    refuse_delays(model, "a portrait")
    dynamics = Dynamics(model, [])
    if dimensions(dynamics) < 2:
        cause = "its conserved totals leave it one" if dynamics.n > 1 else "it has one"
        raise InputError(
            f"{model.name}: a portrait needs two dimensions, and {cause}. Use `tipping` for the borders of its basins, "
            "or `diagram` for its equilibria."
        )
    across, up = _read_axis(model, "x", x), _read_axis(model, "y", y)
    if across and up and across.name == up.name:
        raise InputError(f'{model.name}: both axes show "{up.name}". Choose two different states.')
    source, receiver = infection_route(model) if model.epidemic else model.states[:2]
    for second in [up] if up else [Choice(name) for name in (receiver, *model.states)]:
        for first in [across] if across else [Choice(name) for name in (source, *model.states) if name]:
            if _are_independent(dynamics, [first.name, second.name]):
                return first, second
    raise InputError(
        f"{model.name}: a conserved total ties {display(first.name)} to {display(second.name)}, or holds one of them "
        "still, so they span no plane. Choose another state."
    )


def _read_axis(model: Model, letter: str, given: Vary | None) -> Choice | None:
    if given is None:
        return None
    pairs = named_ranges(given) if isinstance(given, str | dict) else []
    if len(pairs) != 1:
        raise InputError(f'{model.name}: {letter} is one state, as in "S", or one with its range: {{"S": (0, 1000)}}.')
    name, limits = state_name(model, str(pairs[0][0])), pairs[0][1]
    with located(f"{model.name}, {name}"):
        return Choice(name, None if limits is None else read_range(limits))


def _are_independent(dynamics: Dynamics, names: Sequence[str]) -> bool:
    """Whether both can be chosen freely, with the other states making up the totals."""
    weights = Totals(dynamics).weights
    others = np.delete(weights, [dynamics.field.index[name] for name in names], axis=1)
    return names[0] != names[1] and (not len(weights) or np.linalg.matrix_rank(others) == len(weights))


def choose_windows(basins: Basins, axes: Sequence[Choice], also: Sequence[Vector]) -> tuple[StateWindow, ...]:
    """Where no range is given, the equilibria, the cycles and some further states are shown."""
    dynamics, shown = basins.dynamics, np.vstack([basins.known, *also])
    columns = [dynamics.field.index[axis.name] for axis in axes]
    shown = shown if len(shown) else np.zeros((1, dynamics.n))
    extent = (np.ptp(shown, axis=0) / basins.sizes)[columns].max()
    windows = []
    for axis, k in zip(axes, columns, strict=True):
        period, given = float(dynamics.angles.periods[k]), axis.range or dynamics.model.ranges.get(axis.name)
        if given:
            low, high, *log = given
        elif period:
            low, high, log = -0.5 * period, 0.5 * period, []
        else:
            size = basins.sizes[k] * (extent if extent > NO_EXTENT else 1.0)
            (low, high), log = _default_range(basins, k, shown[:, k], size), []
        unit = _linear_below(basins, k, high) if low == 0 and not axis.range else 0.0
        if unit and not given:
            high = min(HEADROOM * high, _ceiling(dynamics, k))
        windows.append(StateWindow(axis.name, float(low), float(high), bool(log or unit), unit, period))
    return tuple(windows)


def _default_range(basins: Basins, k: int, values: Vector, size: float) -> tuple[float, float]:
    """`size` stands in for the extent of values that have none."""
    low, high = values.min(), values.max()
    if basins.dynamics.low[k] == 0:
        high, ceiling = high or basins.sizes[k], _ceiling(basins.dynamics, k)
        return 0.0, ceiling if high > WHOLE_TOTAL * ceiling else _rounded_out(0.0, ABOVE * high)[1]
    margin = MARGIN * (high - low) if high - low > NO_EXTENT * basins.sizes[k] else (0.5 + MARGIN) * size
    return _rounded_out(low - margin, high + margin)


def _ceiling(dynamics: Dynamics, k: int) -> float:
    """The most that conserved sums of non-negative states allow a state."""
    totals = Totals(dynamics)
    sums = ((totals.weights == 0) | ((totals.weights > 0) & (dynamics.low == 0))).all(axis=1)
    rows = sums & (totals.weights[:, k] > 0) & (totals.values > 0)
    return float((totals.values[rows] / totals.weights[rows, k]).min(initial=np.inf))


def _rounded_out(low: float, high: float) -> tuple[float, float]:
    digits = 1 - math.floor(math.log10(high - low))
    unit = 10.0**-digits
    return round(math.floor(low / unit) * unit, digits), round(math.ceil(high / unit) * unit, digits)


def _linear_below(basins: Basins, k: int, high: float) -> float:
    """Zero, unless an unstable orbit that is very near zero parts an attractor below it from the rest."""
    orbits: list[Equilibrium | Cycle] = [*basins.equilibria, *basins.cycles]
    tops = {item: states_of(item)[:, k].max() for item in orbits}
    attractors = [top for item, top in tops.items() if item.stable]
    if len(attractors) < 2 or basins.dynamics.low[k] < 0:
        return 0.0
    borders = [top for item, top in tops.items() if not item.stable and min(attractors) < top < THIN * high]
    return 10.0 ** math.floor(math.log10(min(borders))) if borders else 0.0
