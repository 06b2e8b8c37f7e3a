"""Match our special points of cycles with AUTO's."""

import math
import tempfile
import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks import auto
from benchmarks.demos.catalogue import DEMOS, Demo
from benchmarks.demos.reference import INFINITE, PERIOD, VALUE, AutoBranch, AutoDemo, SpecialPoint
from benchmarks.timing import show
from continuation.results.diagram import Diagram

MESHES = 100, 200  # AUTO's intervals. A point that moves between the two is an error of its mesh
SAME_VALUE, SAME_PERIOD = 1e-5, 2e-3  # of the window; relative
ON_THEIR_BRANCH, ON_OUR_BRANCH = 3e-4, 1e-2  # in the plane of the window's share and the period's logarithm


class Comparison(NamedTuple):
    shared: list[SpecialPoint]
    missed: list[SpecialPoint]  # AUTO has it on both meshes
    invented: list[SpecialPoint]  # it lies on one of AUTO's branches, which has it on neither mesh
    unconfirmed: list[SpecialPoint]  # AUTO has it on the finer mesh alone, and we do not
    missed_branches: list[int]


def compare(demo: Demo, ours: Diagram, coarse: Sequence[AutoBranch], fine: Sequence[AutoBranch]) -> Comparison:
    width = float(np.ptp(demo.window))

    def has(points: Iterable[SpecialPoint], point: SpecialPoint) -> bool:
        return any(
            other.kind == point.kind
            and abs(other.value - point.value) < SAME_VALUE * width
            and math.isclose(other.period, point.period, rel_tol=SAME_PERIOD)
            for other in points
        )

    def distinct(points: Iterable[SpecialPoint]) -> list[SpecialPoint]:
        """Mirror images count once."""
        kept: list[SpecialPoint] = []
        for point in points:
            if demo.window[0] < point.value < demo.window[1] and not has(kept, point):
                kept.append(point)
        return kept

    def plane(values: np.ndarray | float, periods: np.ndarray | float) -> np.ndarray:
        return np.column_stack([np.divide(values, width), np.log(periods)])

    found = distinct(
        SpecialPoint(point.kind if point.period else INFINITE, point.parameters[demo.parameter], point.period or np.inf)
        for point in ours.cycle_points or ()
    )
    rough, exact = (distinct(point for branch in mesh for point in branch.points(width)) for mesh in (coarse, fine))
    their_lines = [plane(branch.rows[:, VALUE], branch.rows[:, PERIOD]) for branch in fine]
    our_lines = [plane(branch.parameters[demo.parameter], branch.period) for branch in ours.cycle_branches or ()]
    limits = [point.value for point in exact if point.kind == INFINITE]

    def is_distinct_from_limits(point: SpecialPoint) -> bool:
        """Folds gather without end at some homoclinic orbits, and rounding makes more at any."""
        return point.kind == INFINITE or all(abs(point.value - limit) > SAME_VALUE * width for limit in limits)

    found, exact = (list(filter(is_distinct_from_limits, points)) for points in (found, exact))
    lacking = [point for point in exact if not has(found, point)]
    extra = [point for point in found if point.kind != INFINITE and not has([*rough, *exact], point)]
    return Comparison(
        shared=[point for point in exact if has(found, point)],
        missed=[point for point in lacking if has(rough, point)],
        invented=[point for point in extra if _gap(plane(point.value, point.period), their_lines) < ON_THEIR_BRANCH],
        unconfirmed=[point for point in lacking if not has(rough, point)],
        missed_branches=[
            k for k, line in enumerate(their_lines) if _gap(line[len(line) // 3], our_lines) > ON_OUR_BRANCH
        ],
    )


def _gap(place: np.ndarray, lines: Iterable[np.ndarray]) -> float:
    """The distance to the nearest of some polygonal lines."""
    gaps = [np.inf]
    for line in lines:
        steps, offsets = np.diff(line, axis=0), place - line[:-1]
        shares = np.clip((offsets * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-300), 0, 1)
        gaps += np.linalg.norm(offsets - shares[:, None] * steps, axis=1).tolist()
    return min(gaps)


def our_diagram(demo: Demo) -> Diagram:
    with warnings.catch_warnings(category=ct.IncompleteWarning, action="ignore"):
        return ct.diagram(demo.model(), {demo.parameter: demo.window}, cycles=True)


def auto_branches(demo: Demo) -> list[list[AutoBranch]]:
    """On each of the meshes."""
    with tempfile.TemporaryDirectory() as folder:
        program = AutoDemo(demo, Path(folder) / "auto")
        return [program.branches(intervals) for intervals in MESHES]


def demos(names: Iterable[str] = DEMOS, lists_all: bool = False) -> None:
    if not auto.available():
        print(auto.MISSING)
        return
    results = [_report(name, lists_all) for name in names]
    total = Comparison(*([item for each in field for item in each] for field in zip(*results, strict=True)))
    is_met = not (total.missed or total.invented or total.missed_branches)
    show("Special points of cycles in AUTO's demos", _tally(total), "0, and 0", is_met)


def _report(name: str, lists_all: bool) -> Comparison:
    demo, start = DEMOS[name], time.perf_counter()
    ours, seconds = our_diagram(demo), time.perf_counter() - start
    result = compare(demo, ours, *auto_branches(demo))
    show(f"    {name}", f"{_tally(result)}; {seconds:.1f} s")
    lines = [f"incomplete: {problem}" for problem in ours.problems[:1]]
    lines += [f"missed AUTO's branch {number}" for number in result.missed_branches]
    for word in ("missed", "invented", "shared", "unconfirmed") if lists_all else ("missed", "invented"):
        lines += [f"{word}: {point}" for point in getattr(result, word)]
    for line in lines:
        print(f"        {line}", flush=True)
    return result


def _tally(result: Comparison) -> str:
    count = len(result.shared) + len(result.missed)
    return f"{len(result.missed)} of {count} missed, {len(result.invented)} invented"
