"""A bifurcation diagram as a result, and the intervals in which its branches are stable."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import Part
from continuation.expressions.names import display
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import (
    Finding,
    ParameterIntervals,
    Stated,
    counted,
)
from continuation.results.records import (
    SAME_NUMBER,
    Branch,
    CycleBranch,
    CyclePoint,
    Point,
    Proof,
    number_name,
    point_sentences,
)
from continuation.results.result import (
    Result,
    Table,
    certificate_tables,
    column_table,
    cycle_tables,
    point_table,
    to_json_data,
)
from continuation.results.runs import OrbitRun, run_findings, run_tables
from continuation.results.windows import Window

ROUNDED_ZERO = 1e-15  # of a window around zero, in which values are found to that error and no better
AT_JUNCTION = 1e-7  # of the window
NARROWEST = 1e-10  # of the window: a bistable interval, or a gap in one, that is narrower is rounding error


class DiagramCycles(NamedTuple):
    """The part of a diagram that its cycles make. It has no branches if they could not be followed."""

    branches: tuple[CycleBranch, ...] | None = None
    points: tuple[CyclePoint, ...] | None = None
    forcing_period: float | None = None
    notes: Sequence[Stated] = ()
    problems: Sequence[Stated] = ()
    runs: tuple[OrbitRun, ...] | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagram(Result):
    command = "diagram"
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    proof: Proof | None = None
    eradication_R0: float | None = None  # the least R0 with an endemic equilibrium on the diagram, or else 1
    strain: str | None = None  # of several, the one whose number the parameter moves most
    cycle_branches: tuple[CycleBranch, ...] | None = None  # None if cycles were not followed
    cycle_points: tuple[CyclePoint, ...] | None = None
    cycle_findings: tuple[str, ...] = ()
    multistable: tuple[tuple[float, float], ...] | None = None  # as `bistable`, but counting cycles
    forcing_period: float | None = None  # if the cycles are those of the forced model, and the equilibria are not
    runs: tuple[OrbitRun, ...] | None = None  # of the orbit diagram, if there is one

    def bistable(self) -> list[tuple[float, float]]:
        """The intervals of the parameter in which more than one equilibrium is stable."""
        if self.is_blank or Part.BRANCHES in self.unfinished:  # their ends would be those of the work
            return []
        (window,) = self.windows
        junctions = np.array([p.parameters[window.name] for p in self.points if p.kind == Kind.BRANCH_POINT])
        spans = np.vstack([np.empty((0, 2)), *map(stable_spans, self.branches)])
        for value in junctions:  # each branch has its own estimate of a branch point
            spans[np.abs(window.fraction(spans) - window.fraction(value)) < AT_JUNCTION] = value
        spans[np.abs(spans) < ROUNDED_ZERO * min(-window.low, window.high)] = 0.0  # as the points are
        return overlaps(window, spans, 2, NARROWEST)

    def to_dict(self) -> dict[str, Any]:
        is_known = not (self.is_blank or Part.BRANCHES in self.unfinished)
        return super().to_dict() | {"bistable": to_json_data(self.bistable()) if is_known else None}

    def _sentences(self) -> list[str]:
        window = self.windows[0]
        counts = f"{counted(len(self.branches), 'branch', 'branches')} and {counted(len(self.points), 'special point')}"
        beside = [self.model.parameters, *(point.parameters for point in self.cycle_points or ())]
        lines = [f"For {window}, found {counts}.", *point_sentences(self.points, beside)]
        if Part.BRANCHES in self.unfinished:
            return [
                f"For {window}, traced {counted(len(self.branches), 'branch', 'branches')} before stopping.",
                *lines[1:],
            ]
        if spans := self.bistable():
            lines.append(str(Finding.BISTABLE(intervals=intervals_of(self, spans))))
        moving = [*self.cycle_findings, *map(str, run_findings(self.runs or (), window.name))]
        if self.forcing_period:
            frozen = "the schedules set aside" if self.model.schedules else "t held at its start"
            heading = f"With {frozen}, for {window}, found {counts}."
            return [*moving, heading, *lines[1:], *([str(self.proof)] if self.proof else [])]
        if eradication := eradication_finding(self):
            lines.append(str(eradication))
        return [*lines, *moving, *([str(self.proof)] if self.proof else [])]

    def numbers(self) -> Vector:
        """R0 along all the branches; of several strains, the number of `strain`."""
        columns = (b.strain_R0[self.strain] if b.strain_R0 and self.strain else b.R0 for b in self.branches)
        return np.concatenate([[], *(column for column in columns if column is not None)])

    def _tables(self) -> dict[str, Table]:
        threshold = any(branch.R0 is not None for branch in self.branches)
        header = ["branch", self.windows[0].name, *self.model.states, "stable", *["R0"] * threshold]
        header += [f"R0_{name}" for branch in self.branches[:1] for name in branch.strain_R0 or ()]
        numbers = [[*[b.R0] * threshold, *(b.strain_R0 or {}).values()] for b in self.branches]
        groups = [
            ((), [*b.parameters.values(), *b.state.values(), b.stable, *more])
            for b, more in zip(self.branches, numbers, strict=True)
        ]
        return {
            "points": point_table(self, self.points),
            "branches": column_table(header, groups),
            **certificate_tables(self.points),
            **cycle_tables(self, self.cycle_points or (), self.cycle_branches or ()),
            **run_tables(self, self.runs or ()),
        }


def relative_spread(numbers: Vector) -> float:
    """By what share of their largest some numbers vary; 0 if by no more than rounding."""
    known = numbers[np.isfinite(numbers)]
    return share if known.any() and (share := float(np.ptp(known) / known.max())) > AT_JUNCTION else 0.0


def stable_spans(branch: Branch | CycleBranch) -> Matrix:
    """The least and greatest value of the parameter on each stretch that is stable, and does not turn back."""
    (values,) = branch.parameters.values()
    steps = np.flatnonzero((branch.stable[:-1] | branch.stable[1:]) & (np.diff(values) != 0))
    starts, stops = values[steps], values[steps + 1]
    is_first = np.append(True, (starts[1:] != stops[:-1]) | (np.diff(stops > starts) != 0))[: len(steps)]
    return np.sort(np.column_stack([starts[is_first], stops[np.roll(is_first, -1)]]), axis=1)


def overlaps(window: Window, spans: Matrix, least: int, narrowest: float) -> list[tuple[float, float]]:
    """Where at least so many spans overlap. An interval or a gap under `narrowest` of the window does not count."""
    intervals: list[tuple[float, float]] = []
    for low, high in itertools.pairwise(sorted(set(np.ravel(spans).tolist()))):
        if ((spans[:, 0] <= low) & (high <= spans[:, 1])).sum() >= least:
            is_joined = intervals and np.ptp(window.fraction([intervals[-1][1], low])) < narrowest
            intervals.append((intervals.pop()[0] if is_joined else low, high))
    return [interval for interval in intervals if np.ptp(window.fraction(interval)) > narrowest]


def intervals_of(result: Result, spans: Sequence[tuple[float, float]]) -> ParameterIntervals:
    """Of its first parameter."""
    name = result.windows[0].name
    return ParameterIntervals(name, spans, present=result.model.parameters.get(name))


def eradication_finding(result: Diagram) -> Stated | None:
    """How low R0 goes on its endemic equilibria; or its strain's number, on the equilibria that have the strain."""
    least, numbers, strain = result.eradication_R0, result.numbers(), result.strain
    if least is None or not relative_spread(numbers) or not np.nanmin(numbers) < 1:
        return None
    equilibrium, equilibria, number = "endemic equilibrium", "Endemic equilibria", number_name(strain)
    folds = [point.R0 for point in result.points if point.kind == Kind.FOLD]
    if strain:
        equilibrium, equilibria = f"equilibrium with {display(strain)}", f"Equilibria with {display(strain)}"
        own = [np.nanmin(b.strain_R0[strain]) for b in result.branches if b.strain_R0 and b.state[strain].any()]
        least = float(min(own, default=1.0))
        folds = [p.strain_R0[strain] for p in result.points if p.kind == Kind.FOLD and p.strain_R0]
    if least > 1 - SAME_NUMBER:
        return Finding.NONE_BELOW_ONE(equilibrium=equilibrium, number=number)
    if not any(fold and abs(fold - least) <= SAME_NUMBER * least for fold in folds):
        return Finding.DIAGRAM_LEAST(equilibria=equilibria, number=number, least=least)
    name = result.windows[0].name
    values = np.concatenate([branch.parameters[name] for branch in result.branches])
    changes = np.diff(numbers[np.argsort(values)])
    rises, falls = ((sign * changes > AT_JUNCTION).any() for sign in (1, -1))
    moved = "moved" if rises == falls else "lowered" if rises else "raised"
    return Finding.DIAGRAM_THRESHOLD(number=number, least=least, name=display(name), moved=moved)
