"""Compare a diagram, and the cycles at one value, with the truth."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks.random_cycles.families import ExactCycle, ExactPoint
from benchmarks.random_cycles.trials import Trial
from benchmarks.random_models import INCOMPLETE, RIGHT, WRONG
from continuation.analyses.cycles import Cycles
from continuation.results.diagram import Diagram

VALUE_ERROR = 1e-6  # allowed in p, in the trial's unit
PERIOD_ERROR = 1e-4  # allowed, relative
EDGE_ERROR = 1e-4  # allowed in an end of a multistable interval, in the trial's unit


class Verdict(NamedTuple):
    word: str  # RIGHT, INCOMPLETE or WRONG
    reason: str = ""


def verdict(case: Trial) -> Verdict:
    """An error that blames the input is wrong, as the input is sound. One that admits a failure is incomplete."""
    try:
        return judge(case, *results(case))
    except ct.InputError as error:
        return Verdict(WRONG, f"refused: {error}")
    except ct.ComputationError as error:
        return Verdict(INCOMPLETE, str(error))


def results(case: Trial) -> tuple[Diagram, Cycles | None]:
    with warnings.catch_warnings(category=ct.IncompleteWarning, action="ignore"):
        diagram = ct.diagram(case.model, {"p": case.window}, cycles=True)
        return diagram, ct.cycles(case.model) if case.tries_cycles else None


def judge(case: Trial, diagram: Diagram, cycles: Cycles | None = None) -> Verdict:
    """Each result answers for itself: one that is incomplete does not excuse the other."""
    faults = []
    if diagram.complete:
        faults += [*_point_faults(case, diagram), *_branch_faults(case, diagram), *_multistable_faults(case, diagram)]
    if cycles is not None and cycles.complete:
        faults += _cycles_faults(case, cycles)
    for result in filter(None, (diagram, cycles)):
        faults += _irregular_faults(case, result.notes)
    if faults:
        return Verdict(WRONG, faults[0] + (f" (and {len(faults) - 1} more)" if faults[1:] else ""))
    problems = [*diagram.problems, *(f"`cycles`: {problem}" for problem in (cycles.problems if cycles else ()))]
    return Verdict(INCOMPLETE, problems[0]) if problems else Verdict(RIGHT)


def listed(cycles: Sequence[ExactCycle]) -> str:
    return ", ".join(f"{'stable' if stable else 'unstable'} {period:.7g}" for period, stable in cycles) or "none"


def _point_faults(case: Trial, diagram: Diagram) -> Iterator[str]:
    found = [ExactPoint(point.kind, point.parameters["p"], point.period) for point in diagram.cycle_points or ()]
    if not diagram.forcing_period:
        found += [ExactPoint("hopf", point.parameters["p"]) for point in diagram.points if point.kind == "hopf"]
    for kind, value, period in case.truth.points:
        near = [point for point in found if point.kind == kind and abs(point.value - value) < case.margin]
        if not near:
            yield f"missed {kind} at {value:.9g}"
            continue
        ours = min(near, key=lambda point: abs(point.value - value))
        found.remove(ours)
        if (error := abs(ours.value - value) / case.unit) > VALUE_ERROR:
            yield f"misplaced {kind} at {ours.value:.9g}, not {value:.9g}: by {error:.1e} units"
        elif not math.isclose(ours.period or math.inf, period or math.inf, rel_tol=PERIOD_ERROR):
            yield f"the {kind} at {value:.9g} has period {ours.period}, not {period}"
    for kind, value, _ in found:
        yield f"invented {kind} at {value:.9g}"


def _branch_faults(case: Trial, diagram: Diagram) -> Iterator[str]:
    """Cycles are counted at each level. Periods are compared at the nearest rows, which need no interpolation."""
    for p in case.levels:
        found, rows = [], []
        for branch in diagram.cycle_branches or ():
            values = branch.parameters["p"]
            for step in np.flatnonzero(np.diff(values > p)):
                row = step + int(abs(values[step + 1] - p) < abs(values[step] - p))
                found.append(ExactCycle(branch.period[row], bool(branch.stable[step : step + 2].any())))
                rows.append(float(values[row]))
        wanted = case.truth.cycles(p)
        if _stabilities(found) != _stabilities(wanted):
            yield f"at {p:.9g} the branches have {listed(found)}; the truth is {listed(wanted)}"
            continue
        for value, cycle in zip(rows, found, strict=True):
            is_clear = all(abs(value - point.value) > case.margin for point in case.truth.points)
            if is_clear and not _is_true(case, value, cycle):
                yield f"at {value:.9g} a branch has {listed([cycle])}; the truth is {listed(case.truth.cycles(value))}"


def _is_true(case: Trial, p: float, cycle: ExactCycle) -> bool:
    """Beside an infinite period, the error allowed in p matters more than that in the period."""
    below, above = (sorted(case.truth.cycles(p + sign * VALUE_ERROR * case.unit)) for sign in (-1, 1))
    for one, other in zip(below, above, strict=True):
        least, greatest = sorted((one.period, other.period))
        if one.stable == cycle.stable and least * (1 - PERIOD_ERROR) < cycle.period < greatest * (1 + PERIOD_ERROR):
            return True
    return False


def _multistable_faults(case: Trial, diagram: Diagram) -> Iterator[str]:
    """The number of attractors changes only at a special point, so an interval can end nowhere else."""
    spans, marks = diagram.multistable or (), [*case.window, *(point.value for point in case.truth.points)]
    for low, high in spans:
        nearest = [min(marks, key=lambda mark, end=end: abs(mark - end)) for end in (low, high)]
        if nearest[0] == nearest[1] or not np.allclose(nearest, (low, high), rtol=0, atol=EDGE_ERROR * case.unit):
            yield f"multistable from {low:.9g} to {high:.9g}, which are not two special points or edges"
    for p in case.levels:
        count = case.truth.stable_equilibria(p) + sum(cycle.stable for cycle in case.truth.cycles(p))
        if any(low < p < high for low, high in spans) != (count > 1):
            yield f"`multistable` is wrong at {p:.9g}, where the number of attractors is {count}"


def _cycles_faults(case: Trial, result: Cycles) -> Iterator[str]:
    p = case.model.parameters["p"]
    found, wanted = [ExactCycle(cycle.period, cycle.stable) for cycle in result.cycles], case.truth.cycles(p)
    pairs = zip(*(sorted(cycles, key=lambda c: (c.stable, c.period)) for cycles in (found, wanted)), strict=True)
    if _stabilities(found) != _stabilities(wanted) or not all(
        math.isclose(ours.period, exact.period, rel_tol=PERIOD_ERROR) for ours, exact in pairs
    ):
        yield f"`cycles` has {listed(found)}; the truth is {listed(wanted)}"


def _irregular_faults(case: Trial, notes: Sequence[str]) -> Iterator[str]:
    """No family has chaos, and one has a torus."""
    for words in ("is chaotic", *["on a torus"] * (case.model.name != "torus")):
        yield from (f"invented: {note}" for note in notes if words in note)


def _stabilities(cycles: Sequence[ExactCycle]) -> list[bool]:
    return sorted(cycle.stable for cycle in cycles)
