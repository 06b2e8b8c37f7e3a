"""The critical values of a parameter, in both senses: the onset of a backward bifurcation, and the folds."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.analyses.diagram import no_equilibrium, public_points
from continuation.branches.branches import Branches
from continuation.compiled.arrays import Vector
from continuation.epidemic.eradication import eradication
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.onsets import Onsets, moved_transmission
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import display, listed, name_latex
from continuation.model.model import Model
from continuation.orbits.scope import obstacle
from continuation.readers.reader import Source
from continuation.results.records import CyclePoint, Point, assignments, frozen
from continuation.results.result import Result, Table, aligned, certificate_tables, point_table
from continuation.results.windows import MAX_STEP, Vary, Window, ranged_parameters, read_max_step, read_request
from continuation.roots.stability import is_stable
from continuation.vector_field.dynamics import Dynamics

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
    cycle_points: tuple[CyclePoint, ...] | None = None  # None if cycles were not followed
    cycle_findings: tuple[str, ...] = ()
    direction: str | None = None  # of the bifurcation at R0 = 1, at the parameter's present value
    persistence: tuple[tuple[float, float], ...] = ()  # the intervals with a stable endemic state and R0 < 1

    def sentences(self) -> list[str]:
        return [*self.findings, *self.cycle_findings]

    def latex(self) -> str:
        """The onsets, the folds and the eradication threshold, for a paper. It needs the amsmath package."""
        name, marks = self.windows[0].name, {"onset": "c", "fold": r"\mathrm{fold}"}
        rows = [(f"{{{name_latex(name)}}}_{{{marks[p.kind]}}}", p.parameters[name]) for p in self.points]
        rows += [] if self.eradication_R0 is None else [(r"\mathcal{R}_0^{\mathrm{erad}}", self.eradication_R0)]
        numbers = (re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.6g}") for _, value in rows)
        return aligned(f"{left} &= {number}" for (left, _), number in zip(rows, numbers, strict=True))

    def tables(self) -> dict[str, Table]:
        tables = {"points": point_table(self, self.points), **certificate_tables(self.points)}
        if self.onset_curve:
            tables["onset"] = Table(
                list(self.onset_curve), np.transpose(list(self.onset_curve.values())).tolist(), bulk=True
            )
        return tables


def critical(model: Source, vary: Vary, *, max_step: float = MAX_STEP, cycles: bool = True) -> Critical:
    """Find a parameter's onset, where the bifurcation at R0 = 1 turns backward, and its folds.

    For the onset, the transmission parameter moves to keep R0 = 1; for the folds, every other parameter is held.
    With a second name in `vary`, the onset is also traced against that parameter. If the window has a Hopf point,
    the periodic orbits are followed too, unless `cycles` is false.
    """
    model, windows = read_request(model, vary, [1, 2])
    window, step, notes = windows[0], read_max_step(max_step), check_split(model, windows)
    dynamics = Dynamics(model, None if model.epidemic else windows)  # an onset moves transmission too
    transmission = moved_transmission(dynamics, window)
    with progress.stage(f"Finding the critical values of {display(window.name)}"):
        branches = Branches(dynamics, window, step)
        if not branches.paths and not branches.problems:
            raise no_equilibrium(dynamics, [window])
        threshold = Threshold.on(branches)
        folds = branches.folds()
        onsets = Onsets(dynamics, window, transmission, step) if transmission else None
        found, problems = (onsets.found, onsets.problems) if onsets else ([], [])
        curve = _onset_curve(dynamics, windows, str(transmission), step, problems) if onsets and windows[1:] else None
        lowered = model.epidemic.transmission if model.epidemic and threshold.defined else None
        least = eradication(dynamics, lowered) if lowered else None
    has_hopf, waves = cycles and any(special.kind == "hopf" for special in branches.specials), None
    if has_hopf and not obstacle(model):
        from continuation.analyses.cycle_diagram import with_cycles

        waves = with_cycles(branches, (), step, None, may_force=False)
    notes += waves.notes if waves else [obstacle(model)] * has_hopf
    nearest = min(
        found, key=lambda onset: abs(onset.point[branches.index] - dynamics.point[branches.index]), default=None
    )
    numbers = Numbers(threshold, [window])
    points = [
        Point("onset", **dynamics.coordinates(onsets.windows, at), R0=1.0, strain=numbers.strain_at(at, "onset"))
        for at in (onset.point for onset in found)
        if onsets
    ]
    values = tuple(float(special.point[branches.index]) for special in folds)
    spans, present = _persistence(branches, threshold), dynamics.point[branches.index]
    direction = onsets.direction if onsets and onsets.is_everywhere and not found else None
    if nearest:
        direction = (
            "backward" if (present > nearest.point[branches.index]) == (nearest.backward_when == "above") else "forward"
        )
    findings = [_onset_sentence(dynamics, window, onsets), *_fold_sentences(branches, values, spans)]
    return Critical(
        model=model,
        windows=windows,
        onset=float(nearest.point[branches.index]) if nearest else None,
        backward_when=nearest.backward_when if nearest else None,
        folds=values,
        points=(*points, *public_points(dynamics, [window], numbers, folds)),
        onset_curve=curve,
        findings=(*findings, *([_curve_sentence(windows, curve)] if curve else [])),
        eradication_R0=least.R0 if least else None,
        eradication=least.sentence if least else "",
        cycle_points=waves.cycle_points if waves else None,
        cycle_findings=waves.cycle_findings if waves else (),
        direction=direction if window.low <= present <= window.high else None,
        persistence=spans,
        notes=(*([least.sentence] if least else []), *notes),
        problems=tuple(dict.fromkeys([*branches.problems, *problems, *(waves.problems if waves else ())])),
    ).announced()


def telling_parameter(model: Model) -> str:
    """Of the parameters with ranges: the first that has an onset, or else transmission, or else the first."""
    dynamics, names = Dynamics(model), ranged_parameters(model)
    if not names:
        raise InputError(f"{model.name}: no parameter has a range. Add [ranges], or name one with its range.")
    for window in read_request(model, names, [len(names)])[1]:
        if (moved := moved_transmission(dynamics, window)) and Onsets(dynamics, window, moved, MAX_STEP).found:
            return window.name
    return next((name for name in names if model.epidemic and name == model.epidemic.transmission), names[0])


def _onset_curve(
    dynamics: Dynamics, windows: tuple[Window, ...], transmission: str, step: float, problems: list[str]
) -> dict[str, Vector]:
    first, second = windows
    if second.name == transmission:
        raise InputError(
            f"{dynamics.model.name}: {transmission} moves to keep R0 = 1, so it cannot be the second parameter."
        )
    rows = []
    for value in second.value(np.linspace(0, 1, SAMPLES)):
        onsets = Onsets(dynamics.moved({second.name: value}), first, transmission, step)
        rows += [[value, *onset.point[dynamics.indices(onsets.windows)]] for onset in onsets.found] or [
            [value, np.nan, np.nan]
        ]
        problems += onsets.problems[: 3 - len(problems)]
    return dict(zip((second.name, first.name, transmission), frozen(np.array(rows).T), strict=True))


def _onset_sentence(dynamics: Dynamics, window: Window, onsets: Onsets | None) -> str:
    model, name, index = dynamics.model, display(window.name), dynamics.indices([window])[0]
    if onsets is None:
        if model.epidemic and model.epidemic.transmission:
            return f"{name} has no onset: it is the transmission parameter, which R0 = 1 fixes."
        return "An onset needs an [epidemic] section that names the transmission parameter."
    moved = display(onsets.windows[1].name)
    if not onsets.threshold.defined:
        return f"There is no onset. {onsets.threshold.obstacle()}"
    if not onsets.found:
        if onsets.direction:
            where = "" if onsets.is_everywhere else f", wherever {moved} can make R0 = 1"
            return f"There is no onset: the bifurcation at R0 = 1 is {onsets.direction} for {window}{where}."
        return f"There is no onset for {window}: no value of {moved} gives a forward or backward bifurcation at R0 = 1."
    ends = [None, *(onset.point[index] for onset in onsets.found), None]
    backward = [onsets.found[0].backward_when == "below", *(onset.backward_when == "above" for onset in onsets.found)]
    ranges = [_inequality(name, ends[k], ends[k + 1]) for k in np.flatnonzero(backward)]
    now = f"(now {dynamics.point[index]:.6g})"
    return f"The bifurcation at R0 = 1 is backward for {listed(ranges)} {now}, with {moved} moved to keep R0 = 1."


def _persistence(branches: Branches, threshold: Threshold) -> tuple[tuple[float, float], ...]:
    dynamics, window, spans = branches.dynamics, branches.window, list[tuple[float, float]]()
    ends = sorted({window.low, window.high, *(float(special.point[branches.index]) for special in branches.specials)})
    for low, high in itertools.pairwise(ends):
        points = branches.at(0.5 * (low + high))
        persists = any(dynamics.is_endemic(point) and is_stable(dynamics, point) for point in points)
        if persists and threshold.along(points[:1])[0] < 1:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == low else low, high))
    return tuple(spans)


def _fold_sentences(branches: Branches, folds: Sequence[float], spans: Sequence[tuple[float, float]]) -> list[str]:
    window, model = branches.window, branches.dynamics.model
    name, transmission = display(window.name), model.epidemic.transmission if model.epidemic else None
    held = (
        f"At {assignments({transmission: model.parameters[transmission]})}"
        if transmission and transmission != window.name
        else "With the other parameters held"
    )
    noun = "endemic equilibria" if model.epidemic else "equilibria"
    if not folds:
        lines = [f"{held}, there is no fold of {noun} for {window}."]
    else:
        lines = [f"{held}, {noun} appear or vanish in a fold at {name} = {listed(f'{value:.6g}' for value in folds)}."]
    if spans:
        ranges = [_inequality(name, None if a == window.low else a, None if b == window.high else b) for a, b in spans]
        lines.append(f"{held}, a stable endemic state persists with R0 < 1 for {listed(ranges)}.")
    return lines


def _inequality(name: str, low: float | None, high: float | None) -> str:
    if low is None:
        return f"every {name} in the range" if high is None else f"{name} < {high:.6g}"
    return f"{name} > {low:.6g}" if high is None else f"{low:.6g} < {name} < {high:.6g}"


def _curve_sentence(windows: tuple[Window, ...], curve: Mapping[str, Vector]) -> str:
    first, second = (curve[window.name] for window in windows)
    if not len(rows := np.flatnonzero(np.isfinite(first))):
        return f"There is no onset for {windows[1]}."
    start, stop = (f"{first[row]:.6g} at {assignments({windows[1].name: second[row]})}" for row in rows[[0, -1]])
    return f"The onset in {display(windows[0].name)} moves from {start} to {stop}."
