"""Quantile bands of the branches of a diagram, over some of a sweep's samples.

Each diagram is cut into *segments*, which have one stability and do not turn back. Segments of different samples are
one branch if they have the same stability and the same states at zero, and the same place among equally many such.
"""

import itertools
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from continuation.branches.branches import trace_branches
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.errors import ContinuationError
from continuation.model.model import Model, state_name
from continuation.results.records import frozen
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

EVEN_VALUES, CROWDED_VALUES = 101, 101  # of the parameter: across the window, and where the branches have most points
MOST_ENDS = 20  # and at ends of segments
TOUCHING = 1e-7  # of the window: a segment that ends so near a value has that value
RANKING_DIGITS = 3  # so that rounding does not order the segments of a symmetric model
QUANTILES = (0.025, 0.5, 0.975)


@dataclass(frozen=True, eq=False)
class BranchBand:
    """At each value, the `share` of the samples that have this branch, and each state's quantiles among those."""

    stable: bool
    share: Vector
    low: Mapping[str, Vector]
    median: Mapping[str, Vector]
    high: Mapping[str, Vector]


@dataclass(frozen=True, eq=False)
class DiagramBands:
    samples: int  # whose diagrams are in the bands
    values: Vector  # of the critical parameter
    branches: tuple[BranchBand, ...]


class Segment(NamedTuple):
    stable: bool
    values: Vector  # rising
    states: Matrix


def chosen_samples(count: int, wanted: int, seed: int) -> Indices:
    return np.sort(np.random.default_rng(seed).choice(count, min(wanted, count), replace=False))


def trace_segments(
    model: Model, window: Window, names: Sequence[str], values: Matrix, stop: threading.Event | None = None
) -> list[list[Segment] | None]:
    """Those of each row of values; None if its diagram is incomplete."""
    dynamics, found = Dynamics(model), []
    for row in values:
        if stop and stop.is_set():
            raise InterruptedError
        is_usable = np.isfinite(row).all()
        found.append(_segments(dynamics.moved(dict(zip(names, row, strict=True))), window) if is_usable else None)
    return found


def _segments(dynamics: Dynamics, window: Window) -> list[Segment] | None:
    try:
        branches = trace_branches(dynamics, window, MAX_STEP)
    except ContinuationError:
        return None
    if branches.problems:
        return None
    curves = ((path.points[:, branches.index], path.points[:, : dynamics.n], path.stable) for path in branches.paths)
    return [segment for curve in curves for segment in _cut(*curve)]


def _cut(values: Vector, states: Matrix, stable: Flags) -> Iterator[Segment]:
    steps = np.flatnonzero(np.diff(values))
    is_stable = stable[:-1] | stable[1:]  # a special point itself is never stable
    kinds = zip(is_stable[steps].tolist(), (np.diff(values)[steps] > 0).tolist(), steps.tolist(), strict=True)
    runs = [(kind, [step for *_, step in run]) for kind, run in itertools.groupby(kinds, key=lambda each: each[:2])]
    is_closed = np.isclose(values[0], values[-1], atol=0) and np.allclose(states[0], states[-1], atol=0)
    if is_closed and len(runs) > 1 and runs[0][0] == runs[-1][0]:  # a loop starts anywhere
        runs[0] = runs[0][0], runs.pop()[1] + runs[0][1]
    for (has_stability, rises), run in runs:
        rows = [*run, run[-1] + 1][:: 1 if rises else -1]
        yield Segment(has_stability, values[rows], states[rows])


def diagram_bands(model: Model, window: Window, diagrams: Sequence[Sequence[Segment]]) -> DiagramBands:
    alike: dict[tuple[object, ...], list[Segment]] = defaultdict(list)
    shown = model.states.index(state_name(model, None))
    for segments in diagrams:
        kinds: dict[tuple[bool, bytes], list[Segment]] = defaultdict(list)
        for segment in segments:
            kinds[segment.stable, segment.states.any(axis=0).tobytes()].append(segment)
        for kind, members in kinds.items():
            for place, segment in enumerate(sorted(members, key=lambda each: _height(each, shown))):
                alike[*kind, len(members), place].append(segment)
    values = _values(window, [segment for segments in diagrams for segment in segments])
    bands = [_band(model, window, values, segments, len(diagrams)) for segments in alike.values()]
    present = sorted((band for band in bands if band.share.any()), key=lambda band: -band.share.sum())
    return DiagramBands(len(diagrams), frozen(values), tuple(present))


def _height(segment: Segment, shown: int) -> list[float]:
    """By which segments are ordered: their states halfway along, with the one that figures show first."""
    middle = 0.5 * (segment.values[0] + segment.values[-1])
    states = [np.interp(middle, segment.values, column) for column in segment.states.T]
    return [float(f"{value:.{RANKING_DIGITS}g}") for value in (states[shown], *states)]


def _values(window: Window, segments: Sequence[Segment]) -> Vector:
    even = window.value(np.linspace(0, 1, EVEN_VALUES))
    if not segments:
        return even
    points = np.concatenate([segment.values for segment in segments])
    ends = np.unique([segment.values[[0, -1]] for segment in segments])
    crowded = np.quantile(points, np.linspace(0, 1, CROWDED_VALUES))
    some_ends = np.quantile(ends, np.linspace(0, 1, MOST_ENDS), method="nearest")
    values = np.unique(np.concatenate([even, crowded, some_ends]).clip(window.low, window.high))
    return values[np.append(True, np.diff(window.fraction(values)) > TOUCHING)]


def _band(model: Model, window: Window, values: Vector, segments: Sequence[Segment], samples: int) -> BranchBand:
    states, fractions = np.full((len(segments), len(model.states), len(values)), np.nan), window.fraction(values)
    for table, segment in zip(states, segments, strict=True):
        first, last = window.fraction(segment.values[[0, -1]])
        inside = (fractions >= first - TOUCHING) & (fractions <= last + TOUCHING)
        table[:, inside] = [np.interp(values[inside], segment.values, column) for column in segment.states.T]
    counts, levels = np.isfinite(states[:, 0]).sum(axis=0), np.full((len(QUANTILES), *states.shape[1:]), np.nan)
    for k in np.flatnonzero(counts):
        levels[:, :, k] = np.quantile(states[np.isfinite(states[:, 0, k]), :, k], QUANTILES, axis=0)
    low, median, high = (dict(zip(model.states, map(frozen, level), strict=True)) for level in levels)
    return BranchBand(segments[0].stable, frozen(counts / samples), low, median, high)
