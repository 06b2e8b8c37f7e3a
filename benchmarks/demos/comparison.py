"""Match our special points of cycles with AUTO's."""

import math
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import continuation as ct
from benchmarks import auto
from benchmarks.demos.catalogue import BRANCH_POINT, DEMOS, DOUBLING, FOLD, Demo
from benchmarks.demos.clocks import Times, timed
from benchmarks.demos.reference import INFINITE, PERIOD, STATES, VALUE, AutoBranch, AutoDemo, SpecialPoint
from benchmarks.demos.same_branches import AutoRun, auto_runs
from benchmarks.timing import show
from continuation.results.diagram import Diagram

MESHES = 100, 200  # AUTO's intervals. A point that moves between the two is an error of its mesh
SAME_VALUE, SAME_PERIOD = 1e-5, 2e-3  # of the window; relative
ON_THEIR_BRANCH, ON_OUR_BRANCH = 3e-4, 1e-2  # by the window's share, the period's logarithm and a state's peak
SIZE_WEIGHT = 0.1  # of that peak, in its unit: AUTO reads it off the mesh
SAME_ORBIT = 1e-5  # relative
CHAOTIC, MOST_TIMES_AUTO = ("tor", "chu", "pen"), 5


class Comparison(NamedTuple):
    shared: list[SpecialPoint]
    missed: list[SpecialPoint]  # AUTO has it on both meshes
    invented: list[SpecialPoint]  # it lies on one of AUTO's branches, which has it on neither mesh
    stepped_over: list[SpecialPoint]  # a doubling that AUTO does not report, though its multipliers pass −1 there
    unresolved: list[SpecialPoint]  # it coincides with a fold of AUTO's, so that AUTO takes both in one step
    unconfirmed: list[SpecialPoint]  # AUTO has it on the finer mesh alone, and we do not
    missed_branches: list[int]


def compare(demo: Demo, ours: Diagram, coarse: Sequence[AutoBranch], fine: Sequence[AutoBranch]) -> Comparison:
    width, name, state = float(np.ptp(demo.window)), demo.parameter, ours.model.states[-1]
    rough, exact = ([point for each in mesh for point in each.points(width)] for mesh in (coarse, fine))
    limits = [point.value for point in exact if point.kind == INFINITE]
    own_limits = [point.parameters[name] for point in ours.cycle_points or () if not point.period]

    def judged(points: Iterable[SpecialPoint]) -> list[SpecialPoint]:
        """Mirror images count once. Folds gather without end at some limits, and rounding makes more at any."""
        kept: list[SpecialPoint] = []
        for point in points:
            is_at_limit = point.kind != INFINITE and any(abs(point.value - at) < SAME_VALUE * width for at in limits)
            if demo.window[0] < point.value < demo.window[1] and not is_at_limit and not _has(kept, point, width):
                kept.append(point)
        return kept

    def place(value: ArrayLike, period: ArrayLike, greatest: ArrayLike) -> np.ndarray:
        return np.column_stack(
            [np.divide(value, width), np.log(period), np.multiply(greatest, SIZE_WEIGHT / demo.unit)]
        )

    column = STATES + ours.model.states.index(state)
    their_lines = [place(rows[:, VALUE], rows[:, PERIOD], demo.unit * rows[:, column]) for rows, *_ in fine]
    our_lines = [place(each.parameters[name], each.period, each.maximum[state]) for each in ours.cycle_branches or ()]
    probes = [line[len(line) // 3] for line in their_lines]
    counterparts = [min(our_lines, key=lambda line, at=at: _gap(at, [line])) for at in probes if our_lines]
    found, on_their_branches = [], []
    for point in ours.cycle_points or ():
        value, period = point.parameters[name], point.period
        found.append(SpecialPoint(point.kind, value, period) if period else SpecialPoint(INFINITE, value, np.inf))
        if period:
            at = place(value, period, point.maximum[state])
            is_on_counterpart = _gap(at, counterparts) <= min(SAME_ORBIT, 2 * _gap(at, our_lines))
            if is_on_counterpart and _gap(at, their_lines) < ON_THEIR_BRANCH:
                on_their_branches.append(found[-1])
    extra = [
        point
        for point in judged(on_their_branches)
        if not _has([*rough, *exact], point, width)
        and not _is_on_side_branch(point, DOUBLING, found)
        and np.abs(np.subtract(own_limits, point.value)).min(initial=width) > SAME_VALUE * width
    ]
    stepped_over = [point for point in extra if any(_is_in_flip(point, branch, width) for branch in fine)]
    unresolved = [point for point in extra if point not in stepped_over and _is_at(point, FOLD, exact)]
    wanted = judged(point for point in exact if not _is_on_side_branch(point, FOLD, exact))
    lacking = [point for point in wanted if not _has(found, point, width)]
    return Comparison(
        shared=[point for point in wanted if point not in lacking],
        missed=[point for point in lacking if _has(rough, point, width)],
        invented=[point for point in extra if point not in stepped_over + unresolved],
        stepped_over=stepped_over,
        unresolved=unresolved,
        unconfirmed=[point for point in lacking if not _has(rough, point, width)],
        missed_branches=[number for number, at in enumerate(probes) if _gap(at, our_lines) > ON_OUR_BRANCH],
    )


def _has(points: Iterable[SpecialPoint], point: SpecialPoint, width: float) -> bool:
    return any(
        other.kind == point.kind
        and abs(other.value - point.value) < SAME_VALUE * width
        and math.isclose(other.period, point.period, rel_tol=SAME_PERIOD)
        for other in points
    )


def _is_on_side_branch(point: SpecialPoint, kind: str, points: Iterable[SpecialPoint]) -> bool:
    """Such a point is on the side branch of a pitchfork. AUTO calls its turn a fold, and it may double at once."""
    return point.kind == kind and _is_at(point, BRANCH_POINT, points)


def _is_at(point: SpecialPoint, kind: str, points: Iterable[SpecialPoint]) -> bool:
    return any(other.kind == kind and np.allclose(other[1:], point[1:], rtol=SAME_ORBIT, atol=0) for other in points)


def _is_in_flip(point: SpecialPoint, branch: AutoBranch, width: float) -> bool:
    steps = (branch.rows[row : row + 2, [VALUE, PERIOD]] for row in branch.flips if row + 1 < len(branch.rows))
    slack = np.array([SAME_VALUE * width, SAME_ORBIT * point.period])
    return point.kind == DOUBLING and any(
        ((ends.min(axis=0) - slack < point[1:]) & (point[1:] < ends.max(axis=0) + slack)).all() for ends in steps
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
    demo = DEMOS[name]
    runs = auto_runs(demo) if name in CHAOTIC else []  # which also compiles our side
    ours, times = timed(lambda: our_diagram(demo))
    result = compare(demo, ours, *auto_branches(demo))
    show(f"    {name}", f"{_tally(result)}; {times.wall:.1f} s")
    lines = [f"incomplete: {problem}" for problem in ours.problems[:1]]
    lines += [f"missed AUTO's branch {number}" for number in result.missed_branches]
    for word in ("missed", "invented", "unresolved", *("shared", "stepped_over", "unconfirmed") * lists_all):
        lines += [f"{word.replace('_', ' ')}: {point}" for point in getattr(result, word)]
    for line in lines:
        print(f"        {line}", flush=True)
    if runs:
        _report_speed(name, times, sum(len(branch.period) for branch in ours.cycle_branches or ()), runs)
    return result


def _report_speed(name: str, ours: Times, orbits: int, runs: Sequence[AutoRun]) -> None:
    """Our whole diagram, with its search and checks, against AUTO along its branches. Neither has to compile."""
    theirs = Times(*np.sum([run.times for run in runs], axis=0))
    ratio = ours.wall / theirs.wall
    text = f"{ours.wall:.1f} s; AUTO {theirs.wall:.1f} s: {ratio:.1f}×"
    text += f" ({ours.processors / theirs.processors:.1f}× in processor time)"
    target = f"within {MOST_TIMES_AUTO}×"
    show(f"    {name}, against AUTO on our {len(runs) // 2} branches", text, target, ratio <= MOST_TIMES_AUTO)
    print(f"        we have {orbits:,} orbits on them, and AUTO {sum(run.steps for run in runs):,}", flush=True)
    if lost := sum(not run.has_arrived for run in runs):
        print(f"        AUTO stopped short of {lost} of their {len(runs)} ends, which shortens its time", flush=True)


def _tally(result: Comparison) -> str:
    count = len(result.shared) + len(result.missed)
    return f"{len(result.missed)} of {count} missed, {len(result.invented)} invented"
