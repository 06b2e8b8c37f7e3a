"""Add the periodic orbits to a diagram, and say what they mean for the attractors."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from continuation import progress
from continuation.analyses.diagram import diagram_of
from continuation.branches.branches import Branches
from continuation.collocation.forcing import find_forcing, has_waves
from continuation.collocation.orbit import OrbitSpace
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model, from_dict, unused_name
from continuation.model.schedules import builds_on_value
from continuation.model.timed import base_name, with_time
from continuation.orbits.cycle_set import EFFORT, UNSTABLE_DEPTH, CycleSet
from continuation.orbits.events import OrbitPoint
from continuation.orbits.limits import LIMITS
from continuation.orbits.orbit_branch import OrbitBranch
from continuation.orbits.orthant import HELD_POSITIVE, held_positive
from continuation.orbits.scope import obstacle
from continuation.results.diagram import Diagram, overlaps, point_sentences, stable_spans
from continuation.results.records import Branch, CycleBranch, CyclePoint, frozen
from continuation.results.result import counted
from continuation.results.windows import GOLDEN, MAX_STEP, Window
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

SAME_VALUE = 2e-5  # of the window: an end of a stable stretch that is so near a special point is at it
NARROWEST = 1e-9  # of the window
NEARLY_A_TURN = 0.95  # the nodes of a rotation stop short of its end
MOST_SHOWN = 4  # intervals or values in a sentence
BYSTANDER = "bystander"
SET_ASIDE = "The schedules do not repeat, so the cycles are those at the values in [parameters]."
RESTLESS = "a simulation settled on no equilibrium and no cycle. There may be a torus or chaos."
CENTRE = "an equilibrium is a centre, to first order. Closed orbits around it that are not isolated are not listed."
MULTIPLE = "several modes cross at once. Branches of cycles were started in many directions, but one may be missing."
END_NOTES = {
    "unbounded": "grows without bound, in size or in period, near",
    "boundary": "reaches a state's bound at",
    "neutral": "is a family of closed orbits, none of them isolated, at",
}

Span = tuple[float, float]


def forced_model(model: Model, held: Sequence[str], period: float | None) -> Model | None:
    """The model with t as a parameter, if its schedules repeat. At t = 0 a sine may hide a flow, so t is not that."""
    timed = with_time(model, held) if set(model.schedules).difference(held) else None
    if period is not None and timed is None:
        raise InputError(f"{model.name}: a period is that of the schedules, and there are none.")
    return timed.with_parameters({"t": GOLDEN / 3}) if timed and (period is not None or has_waves(timed)) else None


def under_forcing(model: Model, windows: Sequence[Window], period: float | None) -> tuple[Model, list[Window]] | None:
    """That model, and its own windows. A varied parameter leaves its schedule, unless that builds on its value."""
    bases = [w.name for w in windows if w.name in model.schedules and builds_on_value(w.name, model.schedules[w.name])]
    timed = forced_model(model, [window.name for window in windows if window.name not in bases], period)
    own = [replace(w, name=base_name(model, w.name)) if w.name in bases else w for w in windows]
    return (_with_bystander(timed, own, period), own) if timed else None


def _with_bystander(timed: Model, windows: Sequence[Window], period: float | None) -> Model:
    """An orbit needs a state. Where all can be absent, one more is added, which rests at 1 and is never shown."""
    if () not in Faces(dynamics := Dynamics(timed, windows), windows).all or (dynamics.low < 0).any():
        return timed
    description, name = timed.to_dict(), unused_name(timed, BYSTANDER)
    lap = find_forcing(timed, windows, period).period(*(float(window.value(GOLDEN)) for window in windows))
    description["equations"][name], description["ranges"] = f"(1 - {name})/{lap:.1e}", description.get("ranges", {})
    description["ranges"][name] = [0, 2]
    return from_dict(description)


def with_cycles(
    found: Branches, notes: Sequence[str], max_step: float, period: float | None, may_force: bool = True
) -> Diagram:
    model, window, result = found.dynamics.model, found.window, diagram_of(found, notes, may_be_empty=True)
    if reason := obstacle(model):
        return replace(result, problems=(*result.problems, reason))
    forcing = None
    if may_force and (forced := under_forcing(model, [window], period)):
        forcing, found = find_forcing(*forced, period), Branches(Dynamics(*forced), forced[1][0], MAX_STEP)
    with progress.stage("Following cycles"):
        traced = CycleSet(found, forcing, max_step).trace_all()
        if traced.problems and (positive := held_positive(found.dynamics)):
            found = Branches(Dynamics(positive, [found.window]), found.window, MAX_STEP)
            if not (again := CycleSet(found, forcing, max_step).trace_all()).problems:
                traced, result = again, replace(result, notes=(*result.notes, HELD_POSITIVE))
    result = replace(
        result,
        cycle_branches=tuple(_public_branch(branch, window.name, model) for branch in traced.branches),
        cycle_points=tuple(_public_point(point, window.name, model) for point in traced.points),
        forcing_period=forcing.period(model.parameters[window.name]) if forcing else None,
        problems=(*result.problems, *traced.problems),
    )
    every = _spans(result, [*(result.cycle_branches or ()), *(() if forcing else result.branches)])
    result = replace(result, multistable=tuple(_covered(result, every, 2)))
    kept = result.notes if may_force else ()
    return replace(result, cycle_findings=tuple(_findings(result)), notes=(*kept, *_notes(result, traced)))


def _public_branch(branch: OrbitBranch, name: str, model: Model) -> CycleBranch:
    values, logarithms = branch.rows.places.T
    least, greatest = extremes_of(model, branch.space, branch.rows.extremes)
    periods, ends = frozen(np.exp(logarithms)), tuple(branch.ends)
    return CycleBranch({name: frozen(values.copy())}, periods, frozen(branch.stable), least, greatest, ends)


def _public_point(point: OrbitPoint, name: str, model: Model) -> CyclePoint:
    extremes = extremes_of(model, point.orbit.space, point.orbit.extremes())
    least, greatest = ({state: float(values[0]) for state, values in end.items()} for end in extremes)
    period = None if point.kind in LIMITS else point.orbit.period
    return CyclePoint(point.kind, {name: point.parameter}, period, least, greatest)


def extremes_of(model: Model, space: OrbitSpace, extremes: Matrix) -> list[dict[str, Vector]]:
    """An angle that swings is shown around its reported value, and one that goes round covers one period."""
    angles, ends = space.dynamics.angles, [space.states(part) for part in np.split(extremes, 2, axis=1)]
    for k in angles.states:
        centres = np.tile(space.dynamics.point, (len(extremes), 1))
        centres[:, k] = 0.5 * (ends[0][:, k] + ends[1][:, k])
        turns = np.ptp([end[:, k] for end in ends], axis=0) > NEARLY_A_TURN * angles.periods[k]
        shift = angles.reported(centres)[:, k] - centres[:, k]
        for end, side in zip(ends, (-0.5, 0.5), strict=True):
            end[:, k] = np.where(turns, side * angles.periods[k], end[:, k] + shift)
    return [dict(zip(model.states, frozen(end.T.copy()), strict=False)) for end in ends]


def _findings(result: Diagram) -> list[str]:
    window, branches, points = result.windows[0], result.cycle_branches or (), result.cycle_points or ()
    noun, moving = "periodic solutions" if result.forcing_period else "cycles", [b for b in branches if not b.is_steady]
    counts = f"{counted(len(branches), 'branch', 'branches')} of {noun}, with {counted(len(points), 'special point')}"
    opening = (
        f"For {window}, forced with period {result.forcing_period:.6g}, found" if result.forcing_period else "Found"
    )
    lines = [f"{opening} {counts if branches else f'no {noun}'}.", *point_sentences(points)]
    if rest := _covered(result, _spans(result, [b for b in branches if b.is_steady]), 1):
        lines.append(f"A state that the forcing leaves at rest is stable for {_written(window, rest)}.")
    if waves := _covered(result, _spans(result, moving), 1):
        lines.append(f"There is a stable cycle for {_written(window, waves)}.")
    if waves and (several := result.multistable):
        lines.append(f"Counting cycles, there is more than one attractor for {_written(window, several)}.")
    infected = result.model.epidemic.infected if result.model.epidemic and not result.forcing_period else ()
    endemic = _covered(result, _spans(result, [b for b in moving if any(b.maximum[k].any() for k in infected)]), 1)
    if endemic and (below := _covered(result, np.array([*endemic, *_below_threshold(result)]), 2)):
        lines.append(f"A stable cycle persists with R0 < 1 for {_written(window, below)}.")
    return lines


def _spans(result: Diagram, branches: Iterable[Branch | CycleBranch]) -> Matrix:
    window = result.windows[0]
    spans = np.vstack([np.empty((0, 2)), *map(stable_spans, branches)])
    places = [p.parameters for p in result.points] + [p.parameters for p in result.cycle_points or ()]
    marks = np.array([place[window.name] for place in places])
    if not (len(marks) and len(spans)):
        return spans
    gaps = np.abs(window.fraction(spans)[..., None] - window.fraction(marks))
    return np.where(gaps.min(axis=-1) < SAME_VALUE, marks[gaps.argmin(axis=-1)], spans)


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


def _written(window: Window, spans: Sequence[Span]) -> str:
    texts = []
    for low, high in spans[:MOST_SHOWN]:
        digits = next(k for k in range(6, 18) if f"{low:.{k}g}" != f"{high:.{k}g}")
        texts.append(f"{low:.{digits}g} < {display(window.name)} < {high:.{digits}g}")
    return listed(texts + [f"{len(spans) - MOST_SHOWN} more intervals"] * (len(spans) > MOST_SHOWN))


def _notes(result: Diagram, traced: CycleSet) -> list[str]:
    name = display(result.windows[0].name)

    def at(values: Iterable[float]) -> str:
        texts = list(dict.fromkeys(f"{value:.6g}" for value in sorted(values)))
        return f"{name} = {listed(texts[:MOST_SHOWN] + ['others'] * (len(texts) > MOST_SHOWN))}"

    notes = [SET_ASIDE] if result.model.schedules and not result.forcing_period else []
    if stops := [point.parameter for point in traced.points if point.is_unfollowed]:
        notes.append(
            f"A cascade is followed through {EFFORT.depth} doublings of stable cycles, or {UNSTABLE_DEPTH} of "
            f"unstable ones, and fewer in much chaos. The branches that leave at {at(stops)} were not traced."
        )
    for branch in traced.branches:
        for row, end in zip((0, -1), branch.ends, strict=True):
            if end in END_NOTES:
                notes.append(f"A branch of cycles {END_NOTES[end]} {at([branch.rows.places[row, 0].round(12) + 0.0])}.")
    if traced.multiple:
        notes.append(f"At {at(traced.multiple)} {MULTIPLE}")
    if len(traced.simulations.centres) > 1:
        notes.append(f"At {at(traced.simulations.centres)} {CENTRE}")
    if traced.simulations.restless:
        notes.append(f"At {at(traced.simulations.restless)} {RESTLESS}")
    return list(dict.fromkeys(notes))
