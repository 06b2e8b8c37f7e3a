"""The part of a map that its periodic orbits make: their curves, and labels that count them."""

from collections.abc import Callable, Sequence

import numpy as np

from continuation import progress
from continuation.analyses.cycle_diagram import extremes_of
from continuation.analyses.timed import under_forcing
from continuation.collocation.forcing import find_forcing
from continuation.compiled.arrays import Matrix
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.threshold import Threshold
from continuation.model.model import Model
from continuation.orbits.curves import OrbitCurve
from continuation.orbits.scope import obstacle
from continuation.orbits.segments import OrbitRows
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import MOST_SHOWN, Finding
from continuation.planes.curves import Curves
from continuation.planes.cycle_curves import CycleCurves, trace_cycle_curves
from continuation.planes.cycle_labels import label_with_cycles
from continuation.planes.cycle_lines import EFFORT, Plane
from continuation.planes.polygons import Shape, outlines, regions_of
from continuation.results.records import Curve, frozen
from continuation.results.regions import MapCycles
from continuation.results.windows import Window, spread_out
from continuation.roots.finder import RootFinder
from continuation.survey.waypoints import Blocks
from continuation.vector_field import Dynamics, Faces

GRID, STARTS = 4, 16  # values of each parameter, and starts at each pair, to learn the sizes of a forced model's states


def free_cycles(
    found: Curves, shapes: Sequence[Shape], strains: Blocks, max_step: float, limit: TimeLimit
) -> MapCycles:
    """Beside the curves and the labelled shapes of the equilibria."""
    model = found.dynamics.model
    if gap := obstacle(model):
        return MapCycles(problems=[gap])

    def trace() -> MapCycles:
        plane = Plane(found.dynamics, found.faces, found.windows, found.survey.roots(), None)
        traced = trace_cycle_curves(plane, found.specials, max_step)
        return _labelled(model, found.windows, traced, outlines(found), shapes, strains)

    with progress.stage("Tracing curves of cycles"):
        return _within(limit, model, found.windows, trace)


def forced_cycles(
    free: Dynamics, windows: Sequence[Window], max_step: float, period: float | None, limit: TimeLimit
) -> MapCycles | None:
    """None unless the schedules repeat. The equilibria of the model without them are no solutions, and are left out."""
    if obstacle(model := free.model) or not (forced := under_forcing(model, windows, period)):
        return None
    with progress.stage("Tracing curves of periodic solutions"):
        return _within(limit, model, windows, lambda: _forced(free, windows, *forced, max_step, period))


def _within(limit: TimeLimit, model: Model, windows: Sequence[Window], trace: Callable[[], MapCycles]) -> MapCycles:
    """If that is cut short, the curves so far. They label nothing."""
    if whole := limit.run(Part.CYCLES, trace, CycleCurves):
        return whole
    for traced in limit.kept(CycleCurves):
        curves = tuple(_public_curve(model, windows, *part) for part in traced.parts())
        return MapCycles(curves, forcing_period=_forcing_period(model, windows, traced))
    return MapCycles()


def _forcing_period(model: Model, windows: Sequence[Window], traced: CycleCurves) -> float | None:
    forcing = traced.plane.forcing
    return forcing.period(*(model.parameters[window.name] for window in windows)) if forcing else None


def _forced(
    free: Dynamics, windows: Sequence[Window], timed: Model, own: list[Window], max_step: float, period: float | None
) -> MapCycles:
    model, grid = free.model, spread_out(GRID, 0)
    dynamics = Dynamics(timed, own)
    forcing, faces = find_forcing(timed, own, period), Faces(dynamics, own)
    finder = RootFinder(dynamics, faces, own)
    places = finder.places(np.array([[own[0].value(a), own[1].value(b)] for a in grid for b in grid]))
    plane = Plane(dynamics, faces, own, finder.search(places, STARTS, strict=False).points, forcing)
    strains = Numbers(Threshold(free, Faces(free, windows), windows), windows).blocks
    return _labelled(model, windows, trace_cycle_curves(plane, (), max_step), (), (), strains)


def _labelled(
    model: Model,
    windows: Sequence[Window],
    traced: CycleCurves,
    borders: Sequence[Matrix],
    shapes: Sequence[Shape],
    strains: Blocks,
) -> MapCycles:
    labels, forcing = label_with_cycles(traced, borders, shapes, strains), traced.plane.forcing
    shapes, irregular = labels.shapes()
    regions, notes = regions_of(windows, shapes), []
    if model.schedules and not forcing:
        notes.append(Finding.SCHEDULES_SET_ASIDE())
    if any(point.is_unfollowed and point.bounds_stability for line in traced.lines for point in line.cycles.points):
        cascade = Finding.FORCED_MAP_CASCADE if forcing else Finding.MAP_CASCADE
        notes.append(cascade(laps=EFFORT.laps, depth=EFFORT.depth))
    if any(region.is_irregular for region in regions):
        places = [traced.plane.place(place) for place in np.array(sorted(irregular))[:MOST_SHOWN]]
        notes.append(Finding.IRREGULAR_REGION(places=places))
        if chaos := [run.exponent for run in irregular.values() if run.is_chaotic]:
            notes.append(Finding.MAP_CHAOS(exponent=max(chaos)))
        if tori := [run.error for run in irregular.values() if run.is_on_torus]:
            notes.append(Finding.MAP_TORUS(error=max(tori)))
    curves = tuple(_public_curve(model, windows, *part) for part in traced.parts())
    period = _forcing_period(model, windows, traced)
    return MapCycles(curves, regions, period, notes, [*traced.problems, *labels.problems()], list(traced.outlines()))


def _public_curve(
    model: Model,
    windows: Sequence[Window],
    kind: Kind,
    curve: OrbitCurve,
    rows: OrbitRows,
    ends: tuple[End | Kind, ...],
) -> Curve:
    states = frozen(curve.space.states(rows.firsts).T.copy())
    least, greatest = extremes_of(model, curve.space, rows.extremes)
    return Curve(
        kind,
        dict(zip((window.name for window in windows), frozen(rows.parameters.T.copy()), strict=True)),
        dict(zip(model.states, states, strict=False)),
        ends,
        period=frozen(rows.periods.copy()) if KINDS[kind].has_period else None,
        minimum=least,
        maximum=greatest,
    )
