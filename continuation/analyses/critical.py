"""The critical values of a parameter, in both senses: the onset of a backward bifurcation, and the folds."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from continuation import progress
from continuation.analyses.diagram import branches_within, diagram_of, no_equilibrium, public_points
from continuation.branches.branches import Branches
from continuation.compiled.arrays import Vector
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.onsets import Onsets, eradication, find_onsets, moved_transmission
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import display, name_latex
from continuation.model.model import Model, has_delays
from continuation.orbits.scope import obstacle
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import (
    MOST_GAPS,
    Finding,
    ParameterIntervals,
    Stated,
    sentences,
)
from continuation.readers.reader import Source
from continuation.results.diagram import DiagramCycles
from continuation.results.records import CyclePoint, Elimination, Point, frozen
from continuation.results.result import Result, Table, aligned, certificate_tables, number_latex, point_table
from continuation.results.windows import Vary, Window, as_vary, ranged_parameters, read_max_step, read_request
from continuation.roots.stability import is_stable
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

SAMPLES = 41  # of the second parameter


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Critical(Result):
    """`onset` is the one nearest the parameter's present value; `points` holds every onset and fold."""

    command = "critical"
    onset: float | None
    backward_when: str | None
    folds: tuple[float, ...]
    points: tuple[Point, ...]
    onset_curve: Mapping[str, Vector] | None = None  # against a second parameter; a row for each onset at each value
    findings: tuple[str, ...] = ()
    eradication_R0: float | None = None  # the least R0 with an endemic state, as transmission alone is lowered
    eradication: str = ""  # the same as a sentence, which is also the first note
    eradication_at: float | None = None  # the fold in transmission below which there is no endemic equilibrium
    cycle_points: tuple[CyclePoint, ...] | None = None  # None if cycles were not followed
    cycle_findings: tuple[str, ...] = ()
    direction: str | None = None  # of the bifurcation at R0 = 1, at the parameter's present value
    persistence: tuple[tuple[float, float], ...] = ()  # the intervals with a stable endemic state and R0 < 1
    elimination: Elimination | None = None  # from `certify`, for an epidemic model

    def _sentences(self) -> list[str]:
        return [*self.findings, *self.cycle_findings, *([self.elimination.sentence] if self.elimination else [])]

    def latex(self) -> str:
        """The onsets, the folds and the eradication threshold, for a paper. It needs the amsmath package."""
        name, marks = self.windows[0].name, {Kind.ONSET: "c", Kind.FOLD: r"\mathrm{fold}"}
        rows = [(f"{{{name_latex(name)}}}_{{{marks[p.kind]}}}", p.parameters[name]) for p in self.points]
        rows += [] if self.eradication_R0 is None else [(r"\mathcal{R}_0^{\mathrm{erad}}", self.eradication_R0)]
        numbers = (number_latex(value) for _, value in rows)
        lines = [f"{left} &= {number}" for (left, _), number in zip(rows, numbers, strict=True)]
        for span in self.elimination.intervals if self.elimination else ():
            ends = ", ".join(number_latex(end, 12) for end in span)
            lines.append(rf"{name_latex(name)} &\in [{ends}] && \text{{(elimination from every start)}}")
        return aligned(lines)

    def _tables(self) -> dict[str, Table]:
        tables = {"points": point_table(self, self.points), **certificate_tables(self.points)}
        if self.onset_curve:
            tables[Kind.ONSET] = Table(
                list(self.onset_curve), np.transpose(list(self.onset_curve.values())).tolist(), bulk=True
            )
        return tables


def critical(
    model: Source, vary: Vary, *, max_step: float = MAX_STEP, cycles: bool = True, time_limit: float | None = None
) -> Critical:
    """Find a parameter's onset, where the bifurcation at R0 = 1 turns backward, and its folds.

    For the onset, the transmission parameter moves to keep R0 = 1; for the folds, every other parameter is held.
    With a second name in `vary`, the onset is also traced against that parameter. If the window has a Hopf point,
    the periodic orbits are followed too, unless `cycles` is false.
    """
    model, windows = read_request(model, vary, [1, 2])
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        options: dict[str, Any] = {"max_step": max_step, "cycles": cycles, "time_limit": time_limit}
        return with_delays(critical, model, windows, vary=as_vary(windows), **options)
    limit = TimeLimit(time_limit)
    window, step, notes = windows[0], read_max_step(max_step), check_split(model, windows)
    dynamics = Dynamics(model, None if model.epidemic else windows)  # an onset moves transmission too
    transmission = moved_transmission(dynamics, window)
    with progress.stage(f"Finding the critical values of {display(window.name)}"):
        branches = branches_within(limit, dynamics, window, step)
        if branches is None:
            return Critical.blank(model, windows, limit).announced()
        if not branches.paths and not branches.problems:
            raise no_equilibrium(dynamics, [window])
        threshold = Threshold.on(branches)
        folds = branches.folds()
        onsets, curve, least = None, None, None
        if transmission:
            onsets = limit.run(Part.ONSETS, lambda: find_onsets(dynamics, window, transmission, step))
        found, problems = (onsets.found, onsets.problems) if onsets else ([], [])
        if transmission and windows[1:]:
            curve = _onset_curve(dynamics, windows, transmission, step, problems, limit)
        if lowered := model.epidemic.transmission if model.epidemic and threshold.defined else None:
            least = limit.run(Part.ERADICATION, lambda: eradication(dynamics, lowered))
    has_all_branches = Part.BRANCHES not in limit.unfinished
    part = DiagramCycles()
    if cycles and any(special.kind == Kind.HOPF for special in branches.specials):
        from continuation.analyses.cycle_diagram import follow_cycles

        gap = obstacle(model)
        part = DiagramCycles(notes=[gap]) if gap else follow_cycles(branches, step, None, limit, may_force=False)
    nearest = min(
        found, key=lambda onset: abs(onset.point[branches.index] - dynamics.point[branches.index]), default=None
    )
    numbers = Numbers(threshold, [window])
    points = [
        Point(Kind.ONSET, **dynamics.coordinates(onsets.windows, at), R0=1.0, strain=numbers.strain_at(at, Kind.ONSET))
        for at in (onset.point for onset in found)
        if onsets
    ]
    values = tuple(float(special.point[branches.index]) for special in folds)
    spans, present = _persistence(branches, threshold) if has_all_branches else (), dynamics.point[branches.index]
    direction = onsets.direction if onsets and onsets.is_everywhere and not found else None
    if nearest:
        direction = (
            "backward" if (present > nearest.point[branches.index]) == (nearest.backward_when == "above") else "forward"
        )
    findings = [] if Part.ONSETS in limit.unfinished else [_onset_finding(dynamics, window, onsets)]
    findings += _fold_findings(branches, values, spans, has_all_branches)
    if curve and (Part.ONSET_CURVE not in limit.unfinished or np.isfinite(curve[window.name]).any()):
        findings.append(_curve_finding(windows, curve))
    return (
        Critical(
            model=model,
            windows=windows,
            onset=float(nearest.point[branches.index]) if nearest else None,
            backward_when=nearest.backward_when if nearest else None,
            folds=values,
            points=(*points, *public_points(dynamics, [window], numbers, folds)),
            onset_curve=curve,
            findings=sentences(findings),
            eradication_R0=least.R0 if least else None,
            eradication=str(least.finding).strip() if least else "",
            eradication_at=least.at if least else None,
            cycle_points=part.points,
            cycle_findings=() if part.branches is None else diagram_of(branches, (), part, limit).cycle_findings,
            direction=direction if window.low <= present <= window.high else None,
            persistence=spans,
            notes=sentences([least.finding, *notes, *part.notes] if least else [*notes, *part.notes]),
            problems=sentences([*branches.problems, *problems, *part.problems]),
        )
        .under(limit)
        .announced()
    )


def telling_parameter(model: Model) -> str:
    """Of the parameters with ranges: the first that has an onset, or else transmission, or else the first."""
    dynamics, names = Dynamics(model), ranged_parameters(model)
    if not names:
        raise InputError(f"{model.name}: no parameter has a range. Add [ranges], or name one with its range.")
    for window in read_request(model, names, [len(names)])[1]:
        if (moved := moved_transmission(dynamics, window)) and find_onsets(dynamics, window, moved, MAX_STEP).found:
            return window.name
    return next((name for name in names if model.epidemic and name == model.epidemic.transmission), names[0])


def _onset_curve(
    dynamics: Dynamics,
    windows: tuple[Window, ...],
    transmission: str,
    step: float,
    problems: list[Stated],
    limit: TimeLimit,
) -> dict[str, Vector] | None:
    """As far as there is time."""
    first, second = windows
    if second.name == transmission:
        raise InputError(
            f"{dynamics.model.name}: {transmission} moves to keep R0 = 1, so it cannot be the second parameter."
        )
    rows = []
    for value in progress.counted(second.value(np.linspace(0, 1, SAMPLES)), "values"):
        job = partial(find_onsets, dynamics.moved({second.name: value}), first, transmission, step)
        if (onsets := limit.run(Part.ONSET_CURVE, job)) is None:
            break
        rows += [[value, *onset.point[dynamics.indices(onsets.windows)]] for onset in onsets.found] or [
            [value, np.nan, np.nan]
        ]
        problems += onsets.problems[: MOST_GAPS - len(problems)]
    return dict(zip((second.name, first.name, transmission), frozen(np.array(rows).T), strict=True)) if rows else None


def _onset_finding(dynamics: Dynamics, window: Window, onsets: Onsets | None) -> Stated:
    model, name, index = dynamics.model, display(window.name), dynamics.indices([window])[0]
    if onsets is None:
        has_transmission = model.epidemic and model.epidemic.transmission
        return Finding.TRANSMISSION_VARIED(name=name) if has_transmission else Finding.NO_TRANSMISSION()
    moved = display(onsets.windows[1].name)
    if not onsets.threshold.defined:
        return Finding.NO_ONSET_WITHOUT_R0(reason=onsets.threshold.obstacle())
    if not onsets.found:
        if not onsets.direction:
            return Finding.NO_BIFURCATION(window=window, moved=moved)
        finding = Finding.ONE_DIRECTION if onsets.is_everywhere else Finding.ONE_DIRECTION_IN_PART
        return finding(direction=onsets.direction, window=window, moved=moved)
    ends = [window.low, *(onset.point[index] for onset in onsets.found), window.high]
    backward = [onsets.found[0].backward_when == "below", *(onset.backward_when == "above" for onset in onsets.found)]
    spans = list(itertools.compress(itertools.pairwise(ends), backward))
    intervals = ParameterIntervals(window.name, spans, (window.low, window.high), dynamics.point[index])
    return Finding.BACKWARD(intervals=intervals, now=dynamics.point[index], moved=moved)


def _persistence(branches: Branches, threshold: Threshold) -> tuple[tuple[float, float], ...]:
    dynamics, window, spans = branches.dynamics, branches.window, list[tuple[float, float]]()
    ends = sorted({window.low, window.high, *(float(special.point[branches.index]) for special in branches.specials)})
    for low, high in itertools.pairwise(ends):
        points = branches.at(0.5 * (low + high))
        persists = any(dynamics.is_endemic(point) and is_stable(dynamics, point) for point in points)
        if persists and threshold.along(points[:1])[0] < 1:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == low else low, high))
    return tuple(spans)


def _fold_findings(
    branches: Branches, folds: Sequence[float], spans: Sequence[tuple[float, float]], is_whole: bool
) -> Iterator[Stated]:
    window, model = branches.window, branches.dynamics.model
    transmission, held = model.epidemic.transmission if model.epidemic else None, Finding.OTHERS_HELD()
    if transmission and transmission != window.name:
        held = Finding.TRANSMISSION_HELD(place={transmission: model.parameters[transmission]})
    noun = "endemic equilibria" if model.epidemic else "equilibria"
    if folds:
        finding = Finding.FOLDS if is_whole else Finding.FOLDS_SO_FAR
        yield finding(held=held, equilibria=noun, name=display(window.name), values=list(folds))
    elif is_whole:
        yield Finding.NO_FOLD(held=held, equilibria=noun, window=window)
    if spans:
        intervals = ParameterIntervals(window.name, spans, (window.low, window.high), model.parameters[window.name])
        yield Finding.PERSISTS(held=held, intervals=intervals)


def _curve_finding(windows: tuple[Window, ...], curve: Mapping[str, Vector]) -> Stated:
    first, second = (curve[window.name] for window in windows)
    if not len(rows := np.flatnonzero(np.isfinite(first))):
        return Finding.NO_ONSET_CURVE(window=windows[1])
    (start, stop), (here, there) = first[rows[[0, -1]]], ({windows[1].name: x} for x in second[rows[[0, -1]]])
    return Finding.ONSET_MOVES(name=display(windows[0].name), start=start, here=here, stop=stop, there=there)
