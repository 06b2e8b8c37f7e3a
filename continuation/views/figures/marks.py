"""The marks that several figures share: special points, equilibria, the schedule and the present values."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.outcomes.kinds import KINDS
from continuation.results.records import Branch, Curve, CyclePoint, Equilibrium, Point, Sheet, Waypoint
from continuation.results.result import Result
from continuation.views.figures import style
from continuation.views.figures.description import Annotation, Chart, Feature, Markers

P = TypeVar("P", Point, CyclePoint)

MOST_LISTED = 8  # states or eigenvalues in a hover box
TIMES_APART = 0.14  # of a path: the least distance between two times that are written on it


def hover_values(item: Branch | Curve | Sheet, rows: slice = slice(None)) -> dict[str, Any]:
    named = [*item.parameters.items(), *list(item.state.items())[:MOST_LISTED]]
    return {style.label(name): values[rows] for name, values in named}


def _point_texts(points: Sequence[Point | CyclePoint]) -> list[str]:
    texts = []
    for point in points:
        states = list(point.state.items())[:MOST_LISTED] if isinstance(point, Point) else []
        texts.append("\n".join([str(point), *(f"{style.label(name)} = {x:.6g}" for name, x in states)]))
    return texts


def special_points(points: Sequence[P], position: Callable[[P], Sequence[Any]]) -> Iterator[Markers]:
    for kind, facts in KINDS.items():
        if chosen := [point for point in points if point.kind == kind]:
            look, columns = style.look_of(facts.marker), np.array([position(point) for point in chosen], float).T
            size = 12 if look.shape == "star" else 6.5
            yield Markers(style.point_name(kind), columns, look, size, partial(_point_texts, chosen), is_clipped=False)


def equilibrium_dots(equilibria: Sequence[Equilibrium], x: str, y: str) -> Iterator[Markers]:
    """None, unless both axes show states."""
    for item in equilibria:
        if x in item.state and y in item.state:
            look = style.Look(style.BLACK if item.stable else style.WHITE, "circle")
            yield Markers(f"{style.STABILITY[item.stable]} equilibrium", ([item.state[x]], [item.state[y]]), look)


def present_values(result: Result, position: Sequence[float]) -> list[Markers]:
    """None, unless the model's own values lie within the windows."""
    if not all(window.low <= result.model.parameters[window.name] <= window.high for window in result.windows):
        return []
    look = style.Look(style.WHITE, "plus")
    return [Markers(style.HERE, np.transpose([position]), look, 9, lambda: [style.HERE], is_clipped=False)]


def add_schedule(chart: Chart, path: Sequence[Waypoint], positions: Matrix) -> None:
    """A dot for each time, coloured by what is stable then. In space no region shows that, so the legend does."""
    chart.features.add(Feature.SCHEDULE)
    for label, stable in dict.fromkeys((point.label, point.stable) for point in path):
        rows = [k for k, point in enumerate(path) if point.label == label]
        name = f"year: {label}" if chart.is_spatial else "schedule"
        look = style.Look(style.region_colour(label, stable), "circle")
        chart.markers.append(Markers(name, positions[rows].T, look, 4.5, partial(_waypoint_texts, path, rows)))
    is_level = np.ptp(positions[:, 1]) == 0
    for k in _named_times(path):
        inwards = {0: 1, len(path) - 1: -1}.get(k, 0)
        beside = (inwards, -1) if is_level else (-1, inwards)
        chart.annotations.append(Annotation(f"{path[k].time:g}", positions[k], (0, 1) if chart.is_spatial else beside))


def _waypoint_texts(path: Sequence[Waypoint], rows: Sequence[int]) -> list[str]:
    return [f"t = {path[k].time:g}: {path[k].label}" for k in rows]


def _named_times(path: Sequence[Waypoint]) -> list[int]:
    """The places on a schedule's path that show their time: the first in each region and, given room, the ends."""
    changes = [k for k in range(1, len(path)) if path[k].label != path[k - 1].label]
    named: list[int] = []
    for k in [*changes, 0, len(path) - 1]:
        if all(abs(k - other) > TIMES_APART * len(path) for other in named):
            named.append(k)
    return named
