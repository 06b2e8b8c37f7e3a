"""The bifurcation diagram against one parameter."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from continuation import progress
from continuation.analyses.equilibria import hidden_by_signs, model_notes
from continuation.arclength.buffer import UNDECIDED
from continuation.arclength.events import JUMP
from continuation.arclength.tracer import KINK
from continuation.branches import special_points
from continuation.branches.branches import Branches
from continuation.branches.junctions import SAME_JUNCTION
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.numbers import SAME_NUMBER, Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.orbits.scope import obstacle
from continuation.readers.reader import Source
from continuation.results.records import Branch, CycleBranch, CyclePoint, Point, Proof, frozen, number_name
from continuation.results.result import (
    Result,
    Table,
    certificate_tables,
    column_table,
    counted,
    cycle_tables,
    point_table,
)
from continuation.results.serial import to_plain
from continuation.results.windows import MAX_STEP, Vary, Window, read_max_step, read_request
from continuation.vector_field.dynamics import Dynamics

ROUNDED_ZERO = 1e-15  # of a window around zero, in which values are found to that error and no better
SAME_VALUE = 1e-7  # of the window
NARROWEST = 1e-10  # of the window: a bistable interval, or a gap in one, that is narrower is rounding error
END_NOTES = {
    "underflow": "comes too near zero to be told from it",
    "unbounded": "runs off to infinity",
    "undefined": "ends where the equations stop having a value",
    "kink": "breaks off at a jump in the equations",
}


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
        junctions = np.array([p.parameters[window.name] for p in self.points if p.kind == "branch-point"])
        spans = np.vstack([np.empty((0, 2)), *map(stable_spans, self.branches)])
        for value in junctions:  # each branch has its own estimate of a branch point
            spans[np.abs(window.fraction(spans) - window.fraction(value)) < SAME_VALUE] = value
        spans[np.abs(spans) < ROUNDED_ZERO * min(-window.low, window.high)] = 0.0  # as the points are
        return overlaps(window, spans, 2, NARROWEST)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"bistable": to_plain(self.bistable())}

    def sentences(self) -> list[str]:
        window = self.windows[0]
        counts = f"{counted(len(self.branches), 'branch', 'branches')} and {counted(len(self.points), 'special point')}"
        lines = [f"For {window}, found {counts}.", *point_sentences(self.points)]
        if intervals := [f"{low:.6g} < {display(window.name)} < {high:.6g}" for low, high in self.bistable()]:
            lines.append(f"More than one equilibrium is stable for {listed(intervals)}.")
        if self.forcing_period:
            heading = f"With the schedules set aside, for {window}, found {counts}."
            return [*self.cycle_findings, heading, *lines[1:], *([str(self.proof)] if self.proof else [])]
        return [*lines, *self._eradication(), *self.cycle_findings, *([str(self.proof)] if self.proof else [])]

    def numbers(self) -> Vector:
        """R0 along all the branches; of several strains, the number of `strain`."""
        columns = (b.strain_R0[self.strain] if b.strain_R0 and self.strain else b.R0 for b in self.branches)
        return np.concatenate([[], *(column for column in columns if column is not None)])

    def _eradication(self) -> list[str]:
        least, numbers = self.eradication_R0, self.numbers()
        if least is None or not _moves(numbers) or not np.nanmin(numbers) < 1:
            return []
        if least == 1:
            return [f"No endemic equilibrium on this diagram has {number_name(self.strain)} < 1."]
        for fold in (p for p in self.points if p.kind == "fold" and p.R0 and abs(p.R0 - least) <= SAME_NUMBER * least):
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


def _moves(numbers: Vector) -> float:
    """By what share of their largest some numbers vary; 0 if by no more than rounding."""
    known = numbers[np.isfinite(numbers)]
    return share if known.any() and (share := float(np.ptp(known) / known.max())) > SAME_VALUE else 0.0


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


def diagram(
    model: Source, vary: Vary, *, max_step: float = MAX_STEP, cycles: bool = False, period: float | None = None
) -> Diagram:
    """Trace every branch of equilibria against one parameter, with its folds, branch points and Hopf points.

    `vary` is a name whose range is in the model, or {name: (low, high)}, or {name: (low, high, "log")}.
    With `cycles`, the periodic orbits are traced too. Periodic schedules then force the model; `period` is theirs, if
    it cannot be read from them.
    """
    model, windows = read_request(model, vary, [1])
    notes = check_split(model, windows)
    with progress.stage(f"Tracing branches in {display(windows[0].name)}"):
        found = Branches(Dynamics(model, windows), windows[0], read_max_step(max_step))
    if not cycles and period is None:
        return diagram_of(found, [*notes, *_hopf_notes(found)]).announced()
    from continuation.analyses.cycle_diagram import with_cycles  # which a diagram without cycles does not load

    return with_cycles(found, notes, max_step, period).announced()


def _hopf_notes(found: Branches) -> list[str]:
    if not any(special.kind == "hopf" for special in found.specials):
        return []
    return [
        obstacle(found.dynamics.model) or "Cycles were not followed from the Hopf points; add --cycles, or cycles=True."
    ]


def diagram_of(found: Branches, notes: Sequence[str] = (), may_be_empty: bool = False) -> Diagram:
    dynamics, model, windows, threshold = found.dynamics, found.dynamics.model, (found.window,), Threshold.on(found)
    if not found.paths and not found.problems and not may_be_empty:
        raise no_equilibrium(dynamics, windows)
    for special in found.specials:
        if special.kind == "hopf":
            units = found.sizes.local(special.point)
            special.details |= special_points.hopf_type(dynamics, special, units, found.window)
    numbers = Numbers(threshold, windows)
    labels = [numbers.along(path.points) for path in found.paths]
    moves = {name: _moves(np.hstack([[], *(each["strain_R0"][name] for each in labels)])) for name in numbers.blocks}
    branches = tuple(
        Branch(
            **dynamics.coordinates(windows, path.points),
            stable=frozen(path.stable),
            ends=tuple(path.ends),
            **each,
        )
        for path, each in zip(found.paths, labels, strict=True)
    )
    points = public_points(dynamics, windows, numbers, found.specials)
    notes = [
        *notes,
        *model_notes(dynamics, found.faces),
        *([threshold.obstacle()] if model.epidemic and not threshold.defined else []),
    ]
    return Diagram(
        model=model,
        windows=windows,
        points=points,
        branches=branches,
        eradication_R0=numbers.eradication(found.paths, labels),
        strain=max(moves, key=moves.__getitem__) if any(moves.values()) else None,
        notes=(*notes, *_end_notes(found)),
        problems=tuple(found.problems),
    )


def public_points(
    dynamics: Dynamics, windows: Sequence[Window], numbers: Numbers, points: Sequence[SpecialPoint]
) -> tuple[Point, ...]:
    for window, index in zip(windows, dynamics.indices(windows), strict=True):
        for p in (p for p in points if abs(p.point[index]) < ROUNDED_ZERO * min(-window.low, window.high)):
            p.point[index] = 0.0
    return tuple(
        Point(p.kind, **dynamics.coordinates(windows, p.point), **numbers.at(p.point, p.kind), **p.details)
        for p in points
    )


def point_sentences(points: Sequence[Point | CyclePoint]) -> list[str]:
    texts = ((str(point), getattr(point, "meaning", None) or "") for point in points[:12])
    return [f"{text[0].upper()}{text[1:]}. {meaning}".strip() for text, meaning in texts]


def no_equilibrium(dynamics: Dynamics, windows: Sequence[Window]) -> InputError:
    bounded = np.isfinite([dynamics.low, dynamics.high]).any()
    where = f"{' within the bounds of the states' * bool(bounded)} for {listed(map(str, windows))}"
    (advice,) = hidden_by_signs(dynamics.model, windows) or ["Try another range."]
    return InputError(f"{dynamics.model.name}: no equilibrium was found{where}. {advice}")


def _end_notes(found: Branches) -> list[str]:
    name, index, notes = display(found.window.name), found.dynamics.indices([found.window])[0], []
    for path in found.paths:
        for row, end in zip((0, -1), path.ends, strict=True):
            if end in END_NOTES:
                notes.append(
                    f"A branch {END_NOTES[end]} at {name} = {_rounded(found.window, path.points[row, index]):.6g}."
                )
        for row in np.flatnonzero(path.events == KINK).tolist():
            near = slice(max(row - 1, 0), row + 2)
            changes = ["turns back"] * bool(np.ptp(np.sign(path.tangents[near, -1])) > 1)
            changes += ["changes stability"] * (len(set(path.stable[near])) > 1)
            if changes and not found.curve_set.nearest(path.points[row], found.specials, SAME_JUNCTION):
                notes.append(
                    f"A branch {listed(changes)} at a kink in the equations, at {name} = {path.points[row, index]:.6g}."
                )
        decided = np.flatnonzero(path.unstable != UNDECIDED)
        for row in np.flatnonzero(path.events == JUMP).tolist():
            after = np.searchsorted(decided, row)
            if len(set(path.stable[decided[max(after - 1, 0) : after + 1]])) > 1:
                at = f"{name} = {_rounded(found.window, path.points[row, index]):.6g}"
                notes.append(f"A branch changes stability at {at}, where an eigenvalue jumps. That is no bifurcation.")
    return list(dict.fromkeys(notes))


def _rounded(window: Window, value: float) -> float:
    """A pole is placed only roughly, and is most often at zero."""
    return 0.0 if not window.log and abs(value) < SAME_VALUE * (window.high - window.low) else value
