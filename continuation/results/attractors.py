"""What a diagram's cycles and equilibria, taken together, say of its attractors. All of it follows from its fields."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.deadlines import Part
from continuation.outcomes.statements import Finding, Stated, counted, sentences
from continuation.results.diagram import Diagram, intervals_of, overlaps, stable_spans
from continuation.results.records import Branch, CycleBranch, point_sentences

AT_POINT = 2e-5  # of the window: an end of a stable stretch that is so near a special point is at it
NARROWEST = 1e-9  # of the window: a narrower interval with cycles is the error of their mesh

Span = tuple[float, float]


def with_attractors(result: Diagram) -> Diagram:
    """With `multistable` and `cycle_findings` to match its branches, if it has cycles."""
    if result.cycle_branches is None:
        return result
    points = point_sentences(
        result.cycle_points or (), [result.model.parameters, *(p.parameters for p in result.points)]
    )
    if Part.CYCLES in result.unfinished:  # so no interval of stability has known ends
        traced = Finding.CYCLES_SO_FAR(branches=counted(len(result.cycle_branches), "branch", "branches"))
        return replace(result, cycle_findings=(str(traced), *points))
    equilibria = () if result.forcing_period else result.branches
    result = replace(
        result, multistable=tuple(_covered(result, _spans(result, [*result.cycle_branches, *equilibria]), 2))
    )
    lines = (*sentences([_count(result)]), *points, *sentences(stability(result)))
    return replace(result, cycle_findings=lines)


def stability(result: Diagram) -> Iterator[Stated]:
    """The findings on where its cycles are stable."""
    branches = result.cycle_branches or ()
    moving = [branch for branch in branches if not branch.is_steady]
    if rest := _covered(result, _spans(result, [branch for branch in branches if branch.is_steady]), 1):
        yield Finding.STABLE_REST(intervals=intervals_of(result, rest))
    if waves := _covered(result, _spans(result, moving), 1):
        yield Finding.STABLE_CYCLE(intervals=intervals_of(result, waves))
    if waves and result.multistable:
        yield Finding.MULTISTABLE(intervals=intervals_of(result, result.multistable))
    infected = result.model.epidemic.infected if result.model.epidemic and not result.forcing_period else ()
    endemic = _covered(result, _spans(result, [b for b in moving if any(b.maximum[k].any() for k in infected)]), 1)
    if endemic and (below := _covered(result, np.array([*endemic, *_below_threshold(result)]), 2)):
        yield Finding.CYCLE_BELOW_THRESHOLD(intervals=intervals_of(result, below))


def _count(result: Diagram) -> Stated:
    if result.forcing_period:
        finding = Finding.FORCED_CYCLES_FOUND if result.cycle_branches else Finding.NO_FORCED_CYCLES
    else:
        finding = Finding.CYCLES_FOUND if result.cycle_branches else Finding.NO_CYCLES
    branches = counted(len(result.cycle_branches or ()), "branch", "branches")
    points = len(result.cycle_points or ())
    return finding(window=result.windows[0], period=result.forcing_period, branches=branches, points=points)


def _spans(result: Diagram, branches: Iterable[Branch | CycleBranch]) -> Matrix:
    window = result.windows[0]
    spans = np.vstack([np.empty((0, 2)), *map(stable_spans, branches)])
    places = [p.parameters for p in result.points] + [p.parameters for p in result.cycle_points or ()]
    marks = np.array([place[window.name] for place in places])
    if not (len(marks) and len(spans)):
        return spans
    gaps = np.abs(window.fraction(spans)[..., None] - window.fraction(marks))
    return np.where(gaps.min(axis=-1) < AT_POINT, marks[gaps.argmin(axis=-1)], spans)


def _covered(result: Diagram, spans: Matrix, least: int) -> list[Span]:
    return overlaps(result.windows[0], spans, least, NARROWEST)


def _below_threshold(result: Diagram) -> list[Span]:
    """Where R0 < 1. It passes 1 at a branch point, which is a row of the branches."""
    known = [branch for branch in result.branches if branch.R0 is not None]
    values = np.concatenate([[], *(branch.parameters[result.windows[0].name] for branch in known)])
    order = np.argsort(values)
    numbers = np.concatenate([[], *(np.asarray(branch.R0) for branch in known)])[order]
    steps = np.column_stack([values[order][:-1], values[order][1:]])
    return _covered(result, steps[numbers[:-1] + numbers[1:] < 2], 1)
