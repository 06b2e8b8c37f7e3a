"""Look beyond a map of one colour for its nearest border."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from continuation.analyses.surface import surface
from continuation.compiled.arrays import Vector
from continuation.errors import ContinuationError, IncompleteWarning, silenced
from continuation.expressions.names import display, listed
from continuation.results.records import Region
from continuation.results.regions import Regions
from continuation.results.windows import Window, as_vary, ranged_parameters, read_request

REACH = 10.0  # the factor by which each end of a window may move
BEYOND = 2.0  # a widened window goes so many times as far as the border, or the other region would be a sliver
MOST_THIRDS = 3  # other parameters that are moved, one at a time, to bring a border into the plane


class Surroundings(NamedTuple):
    sentence: str
    windows: tuple[Window, ...] = ()  # that show the nearest border, if there is one


def is_one_region(result: Regions) -> bool:
    return len({region.name for region in result.regions}) == 1 and all(curve.quantity for curve in result.curves)


def surroundings(result: Regions, regions: Callable[..., Regions]) -> Surroundings:
    """`regions` is the analysis. Distance is the factor by which an end of a window must move."""
    try:
        with silenced(IncompleteWarning):
            wide = regions(result.model, as_vary([_stretched(window, REACH, REACH) for window in result.windows]))
    except ContinuationError:
        return Surroundings("The map is one region, and no map could be drawn around it.")
    own = next((region for region in wide.regions if _holds(region, result.regions[0].inside)), result.regions[0])
    others = [region for region in wide.regions if region.name != own.name]
    if not others:
        verdict = "No border lies" if wide.complete else "An incomplete search found no border"
        sentence = f"The map is one region. {verdict} within a factor of {REACH:g} of its windows."
        return Surroundings(" ".join([sentence, *itertools.islice(_off_the_plane(result), 1)]))
    places = []
    for region in others:
        for ring in (region.outline, *region.holes):
            factors = np.array([_factors(window, ring[window.name]) for window in result.windows])
            row = int(np.log(factors).sum(axis=(0, 1)).argmin())
            places.append((factors[..., row], region.name, [ring[window.name][row] for window in result.windows]))
    nearest, name, point = min(places, key=lambda place: place[0].prod())
    where = ", ".join(f"{display(w.name)} = {value:.4g}" for w, value in zip(result.windows, point, strict=True))
    reaches = np.where(nearest > 1, np.minimum(BEYOND * nearest, REACH), 1.0).tolist()
    windows = tuple(_stretched(window, *ends) for window, ends in zip(result.windows, reaches, strict=True))
    return Surroundings(f"The map is one region. The nearest other, {name}, begins at {where}.", windows)


def _holds(region: Region, place: Mapping[str, float]) -> bool:
    outline, *holes = (np.column_stack([ring[name] for name in place]) for ring in (region.outline, *region.holes))
    return bool(shapely.contains_xy(shapely.Polygon(outline, holes), *place.values()))


def _off_the_plane(result: Regions) -> Iterator[str]:
    """How far another parameter must move, within its range, for a border to enter the map."""
    model, plane = result.model, [window.name for window in result.windows]
    for name in [name for name in ranged_parameters(model) if name not in plane][:MOST_THIRDS]:
        try:
            with silenced(IncompleteWarning):
                sheets = surface(model, as_vary([*result.windows, *read_request(model, name, [1])[1]])).sheets
        except ContinuationError:
            continue
        if sheets:
            vertices = {key: np.concatenate([sheet.parameters[key] for sheet in sheets]) for key in (*plane, name)}
            row, now = np.abs(vertices[name] - model.parameters[name]).argmin(), model.parameters[name]
            where = ", ".join(f"{display(key)} = {vertices[key][row]:.4g}" for key in plane)
            move = f"{display(name)} moves from {now:.4g} to about {vertices[name][row]:.3g}"
            yield f"The nearest is off this plane: it enters at {where} when {move}."


def widened_note(before: Sequence[Window], after: Sequence[Window]) -> str:
    old = listed([str(window) for window, other in zip(before, after, strict=True) if window != other])
    return f"The window was widened to show a border: with {old}, the map is one region."


def _stretched(window: Window, down: float, up: float) -> Window:
    """An end at zero stays there. One that moves is rounded outwards, to two digits."""

    def moved(end: float, factor: float, way: int) -> float:
        if factor == 1 or not end:
            return end
        value = end * factor ** (way * np.sign(end))
        unit = 10.0 ** (np.floor(np.log10(abs(value))) - 1)
        return float(f"{way * np.ceil(round(way * value / unit, 9)) * unit:.3g}")

    low, high = moved(window.low, down, -1), moved(window.high, up, 1)
    return Window(window.name, low, high, window.log or 0 < 30 * low < high)


def _factors(window: Window, values: Vector) -> list[Vector]:
    """By what factor each end must move to reach some values."""
    sizes = np.maximum(np.abs(values), np.finfo(float).tiny)
    return [
        np.where(is_beyond, np.maximum(sizes / abs(end), abs(end) / sizes), 1.0) if end else np.ones(len(values))
        for end, is_beyond in ((window.low, values < window.low), (window.high, values > window.high))
    ]
