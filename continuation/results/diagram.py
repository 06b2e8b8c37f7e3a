"""A bifurcation diagram as a result, and the intervals in which its branches are stable."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import (
    Finding,
    ParameterIntervals,
    Stated,
    counted,
)
from continuation.results.records import SAME_NUMBER, Branch, CycleBranch, CyclePoint, Point, Proof, number_name
from continuation.results.result import (
    Result,
    Table,
    certificate_tables,
    column_table,
    cycle_tables,
    point_table,
    to_json_data,
)
from continuation.results.windows import Window

ROUNDED_ZERO = 1e-15  # of a window around zero, in which values are found to that error and no better
AT_JUNCTION = 1e-7  # of the window
MOST_LISTED = 12  # points, in sentences
NARROWEST = 1e-10  # of the window: a bistable interval, or a gap in one, that is narrower is rounding error


class DiagramCycles(NamedTuple):
    """The part of a diagram that its cycles make. It has no branches if they could not be followed."""

    branches: tuple[CycleBranch, ...] | None = None
    points: tuple[CyclePoint, ...] | None = None
    forcing_period: float | None = None
    notes: Sequence[Stated] = ()
    problems: Sequence[Stated] = ()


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

    def bistable(self) -> list[tuple[float, float]]:
        """The intervals of the parameter in which more than one equilibrium is stable."""
        (window,) = self.windows
        junctions = np.array([p.parameters[window.name] for p in self.points if p.kind == Kind.BRANCH_POINT])
        spans = np.vstack([np.empty((0, 2)), *map(stable_spans, self.branches)])
        for value in junctions:  # each branch has its own estimate of a branch point
            spans[np.abs(window.fraction(spans) - window.fraction(value)) < AT_JUNCTION] = value
        spans[np.abs(spans) < ROUNDED_ZERO * min(-window.low, window.high)] = 0.0  # as the points are
        return overlaps(window, spans, 2, NARROWEST)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"bistable": to_json_data(self.bistable())}

    def sentences(self) -> list[str]:
        window = self.windows[0]
        counts = f"{counted(len(self.branches), 'branch', 'branches')} and {counted(len(self.points), 'special point')}"
        lines = [f"For {window}, found {counts}.", *point_sentences(self.points)]
        if spans := self.bistable():
            lines.append(str(Finding.BISTABLE(intervals=ParameterIntervals(window.name, spans))))
        if self.forcing_period:
            frozen = "the schedules set aside" if self.model.schedules else "t held at its start"
            heading = f"With {frozen}, for {window}, found {counts}."
            return [*self.cycle_findings, heading, *lines[1:], *([str(self.proof)] if self.proof else [])]
        return [*lines, *self._eradication(), *self.cycle_findings, *([str(self.proof)] if self.proof else [])]

    def numbers(self) -> Vector:
        """R0 along all the branches; of several strains, the number of `strain`."""
        columns = (b.strain_R0[self.strain] if b.strain_R0 and self.strain else b.R0 for b in self.branches)
        return np.concatenate([[], *(column for column in columns if column is not None)])

    def _eradication(self) -> list[str]:
        least, numbers = self.eradication_R0, self.numbers()
        if least is None or not relative_spread(numbers) or not np.nanmin(numbers) < 1:
            return []
        if least == 1:
            return [f"No endemic equilibrium on this diagram has {number_name(self.strain)} < 1."]
        for fold in (
            p for p in self.points if p.kind == Kind.FOLD and p.R0 and abs(p.R0 - least) <= SAME_NUMBER * least
        ):
            return [f"The eradication threshold is {number_name(fold.strain)} = {least:.6g}."]
        return [
            f"Endemic equilibria exist down to R0 = {least:.6g}; the eradication threshold may lie below the window."
        ]

    def tables(self) -> dict[str, Table]:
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
    for low, high in itertools.pairwise(np.unique(spans).tolist()):
        if ((spans[:, 0] <= low) & (high <= spans[:, 1])).sum() >= least:
            is_joined = intervals and np.ptp(window.fraction([intervals[-1][1], low])) < narrowest
            intervals.append((intervals.pop()[0] if is_joined else low, high))
    return [interval for interval in intervals if np.ptp(window.fraction(interval)) > narrowest]


def point_sentences(points: Sequence[Point | CyclePoint]) -> list[str]:
    texts = ((str(point), getattr(point, "meaning", None) or "") for point in points[:MOST_LISTED])
    rest = [f"And {len(points) - MOST_LISTED} more, which the table of points has."] * (len(points) > MOST_LISTED)
    return [f"{text[0].upper()}{text[1:]}. {meaning}".strip() for text, meaning in texts] + rest
