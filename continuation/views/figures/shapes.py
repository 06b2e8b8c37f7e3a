"""What a figure shows, apart from the library that draws it."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from continuation.analyses.surface import Surface
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, suggest
from continuation.model.model import field_of, state_name
from continuation.results.diagram import Diagram
from continuation.results.records import Branch, CycleBranch, CyclePoint, Point, Sheet, Waypoint
from continuation.results.result import Result
from continuation.results.windows import Window
from continuation.vector_field.angles import Angles

INVISIBLE = 0.01  # of the axis: a branch so near zero cannot be told from it
NOTICEABLE = 0.1  # of the window: if so much of a branch is invisible, the axis becomes logarithmic
WRAP = 0.1  # of its period: an angle that changes by more in one step has been wrapped
INFECTED = "infected"  # as a quantity: the sum of the infected states
TIMES_APART = 0.14  # of a path: the least distance between two times that are written on it
ELEVATION = 18.0  # degrees, of the view of a surface


class Height(NamedTuple):
    """A diagram's vertical axis."""

    unit: float = 0.0  # above it the axis is logarithmic; 0 for a linear axis
    limits: tuple[float, float] | None = None
    top: float = 0.0
    positive: bool = False  # no branch goes below zero


def holds_present(result: Result) -> bool:
    """Whether the model's own values lie within the windows."""
    return all(window.low <= result.model.parameters[window.name] <= window.high for window in result.windows)


def is_at_threshold(point: Point) -> bool:
    return point.R0 is not None and math.isclose(point.R0, 1, abs_tol=1e-6)


def quantity(result: Result, item: Branch | Point, typed: str) -> Any:
    """A state, the varied parameter, R0, a definition or an output, at a point or along a branch.

    Of several strains, R0 is the number of the diagram's own, and R0_I1 is that of I1.
    """
    name, field = canonical(typed), field_of(result.model)
    numbers, strain = {f"R0_{key}": x for key, x in (item.strain_R0 or {}).items()}, getattr(result, "strain", None)
    largest = np.array(list(numbers.values())).max(axis=0) if numbers else item.R0
    known: Mapping[str, Any] = {"R0": numbers.get(f"R0_{strain}", largest), **numbers, **item.state, **item.parameters}
    if name in field.named:
        values: dict[str, Any] = {**item.state, **result.model.parameters, **item.parameters}
        return field.graph.evaluate([field.named[name]], [*values.values(), np.nan])[0] + 0 * values[field.states[0]]
    if name == INFECTED and name not in known and result.model.epidemic:
        return sum(item.state[state] for state in result.model.epidemic.infected)
    if name not in known:
        raise InputError(f'{result.model.name}: cannot plot "{typed}".{suggest(name, [*known, *field.named])}')
    return np.nan if known[name] is None else known[name]


def usual_height(result: Diagram) -> str:
    """With several strains, any one state would hide the branches that lack it."""
    is_summed = any(branch.strain_R0 for branch in result.branches) and not result.cycle_branches
    return INFECTED if is_summed else state_name(result.model, None)


def stretches(result: Diagram) -> Iterator[tuple[int, slice, bool]]:
    """Each branch's number, a run of its rows, and whether that run is stable. The stable ones come first."""
    for wanted, (k, branch) in itertools.product((True, False), enumerate(result.branches)):
        stable = branch.stable[:-1] | branch.stable[1:]  # a special point itself is never stable
        periods = Angles(result.model, set(branch.parameters)).periods
        turned = (np.where(periods > 0, WRAP * periods, np.inf) < np.abs(np.diff(list(branch.state.values()))).T).any(
            axis=1
        )
        looks = np.where(turned, -1, stable)  # no line joins π to −π
        for first, last in itertools.pairwise([0, *(np.flatnonzero(np.diff(looks)) + 1), len(looks)]):
            if first < last and looks[first] == wanted:
                yield k, slice(first, last + 1), wanted


def cycle_stretches(result: Diagram) -> Iterator[tuple[CycleBranch, slice, bool]]:
    """The same for the branches of cycles."""
    for wanted, branch in itertools.product((True, False), result.cycle_branches or ()):
        looks = branch.stable[:-1] | branch.stable[1:]
        for first, last in itertools.pairwise([0, *(np.flatnonzero(np.diff(looks)) + 1), len(looks)]):
            if first < last and looks[first] == wanted:
                yield branch, slice(first, last + 1), wanted


def across_cycles(result: Diagram, x: str, item: CycleBranch | CyclePoint | Point) -> Any:
    """Where cycles lie on a horizontal axis of the parameter or of R0."""
    return _across(result, x, item.parameters[result.windows[0].name])


def _across(result: Diagram, x: str, at: Vector | float) -> Any:
    if x == (name := result.windows[0].name):
        return at
    values, shown = (np.concatenate([quantity(result, b, key) for b in result.branches]) for key in (name, x))
    return np.interp(at, np.sort(values), shown[np.argsort(values)])


def shows_cycles(result: Diagram, x: str, y: str) -> bool:
    """Only states have their least and greatest values on record."""
    return bool(result.cycle_branches) and y in result.model.states and x in (result.windows[0].name, "R0")


def shows_equilibria(result: Diagram, x: str, y: str) -> bool:
    """Those with the schedules set aside are no solutions of a forced model, so they are not drawn with its cycles."""
    return result.forcing_period is None or not shows_cycles(result, x, y)


def extremes(branch: CycleBranch, y: str) -> list[Vector]:
    """A state's least and greatest values, or its one value where the forcing leaves it at rest."""
    return [branch.maximum[y]] if branch.is_steady else [branch.minimum[y], branch.maximum[y]]


def bistable_spans(result: Diagram, x: str) -> Iterator[tuple[float, float]]:
    """The bistable intervals on the horizontal axis, if that shows the parameter or R0."""
    name = result.windows[0].name
    spans = result.bistable() if result.multistable is None else result.multistable
    for low, high in spans if x == name or x.split("_")[0] == "R0" else ():
        if x == name or (x == "R0" and result.multistable):
            yield tuple(sorted(_across(result, x, np.array([low, high]))))
            continue
        values, shown = (np.concatenate([quantity(result, b, key) for b in result.branches]) for key in (name, x))
        if len(inside := shown[(values >= low) & (values <= high) & np.isfinite(shown)]):
            yield inside.min(), inside.max()


def heights_of(result: Diagram, x: str, y: str) -> list[Vector]:
    """Those of the branches, and then the peaks of the cycles that these axes show."""
    peaks = [branch.maximum[y] for branch in result.cycle_branches or () if shows_cycles(result, x, y)]
    return [*(quantity(result, branch, y) for branch in result.branches), *peaks]


def height_scale(result: Diagram, heights: list[Vector], log: bool | None) -> Height:
    """Keep a branch that runs to infinity from flattening the rest, and one near zero from vanishing.

    `heights` are those of the branches, and may go on with those of the branches of cycles.
    """
    window = result.windows[0]
    branches: list[Branch | CycleBranch] = [*result.branches, *(result.cycle_branches or ())]
    widths = [np.abs(np.diff(window.fraction(each.parameters[window.name]))) for each in branches[: len(heights)]]
    width, height = np.concatenate([[], *widths]), np.concatenate([[], *(0.5 * (up[1:] + up[:-1]) for up in heights)])
    present = (height != 0) & np.isfinite(height)
    if not width[present].any():
        is_all_zero = result.model.nonnegative and len(height) and not height.any()
        return Height(limits=(-0.04, 1.0) if is_all_zero else None)  # or half of the axis would be negative
    width, height = width[present], height[present]
    top = np.abs(height).max()
    if endless := any("unbounded" in branch.ends for branch in branches):
        top = 2 * np.quantile(np.abs(height), 0.95, weights=width, method="inverted_cdf")
    if log is None:
        log = bool((height > 0).all() and width[height < INVISIBLE * top].sum() > NOTICEABLE)
    if log:
        least = np.quantile(np.abs(height), 0.03, weights=width, method="inverted_cdf")
        return Height(10.0 ** np.floor(np.log10(max(least, 1e-9 * top))), None, top, bool((height > 0).all()))
    limits = max(min(height.min(), 0.0), -top) - 0.04 * top, min(max(height.max(), 0.0), top) + 0.04 * top
    return Height(limits=limits if endless else None)


def named_times(path: Sequence[Waypoint]) -> list[int]:
    """The places on a schedule's path that show their time: the first in each region and, given room, the ends."""
    changes = [k for k in range(1, len(path)) if path[k].label != path[k - 1].label]
    named: list[int] = []
    for k in [*changes, 0, len(path) - 1] if path else []:
        named += [k] if all(abs(k - other) > TIMES_APART * len(path) for other in named) else []
    return named


def in_cube(result: Surface, sheet: Sheet) -> Matrix:
    return np.column_stack([window.fraction(sheet.parameters[window.name]) for window in result.windows])


def border(result: Surface, sheet: Sheet) -> tuple[Matrix, Matrix]:
    """The edges of a sheet's border, (count, 2, 3) in the cube: those on the box's sides, and those inside it."""
    pairs = np.sort(sheet.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1)
    edges, counts = np.unique(pairs, axis=0, return_counts=True)
    segments = in_cube(result, sheet)[edges[counts == 1]]
    on_side = (np.abs(segments - 0.5) > 0.5 - 2e-6).all(axis=1).any(axis=1)
    return segments[on_side], segments[~on_side]


def facets(result: Surface) -> tuple[Matrix, Matrix]:
    """Every triangle in the cube, (count, 3, 3), and its normal."""
    corners = np.vstack([np.empty((0, 3, 3)), *(in_cube(result, sheet)[sheet.triangles] for sheet in result.sheets)])
    return corners, np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])


def sight(azimuth: float, elevation: float) -> Matrix:
    around, up = np.radians([azimuth, elevation])
    return np.array([np.cos(around) * np.cos(up), np.sin(around) * np.cos(up), np.sin(up)])


def ticks(window: Window, power: str) -> dict[float, str]:
    """Round values in a window, with their labels. `power` is the format of a power of ten."""
    decades = window.log and window.high > 30 * window.low
    values = (LogLocator(numticks=6) if decades else MaxNLocator(4)).tick_values(window.low, window.high)
    return {
        value: power.format(round(np.log10(value))) if decades else f"{value:.6g}".replace("-", "−")
        for value in values
        if (value > 0 or not window.log) and -1e-9 <= window.fraction(value) <= 1 + 1e-9
    }
