"""Add the periodic orbits to a map: their curves, and labels that count them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from continuation import progress
from continuation.analyses.cycle_diagram import MOST_SHOWN, SET_ASIDE, extremes_of, under_forcing
from continuation.collocation.forcing import find_forcing
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import listed
from continuation.orbits.curves import CurveRows, OrbitCurve
from continuation.orbits.limits import LIMITS
from continuation.orbits.scope import obstacle
from continuation.planes.curves import Curves
from continuation.planes.cycle_curves import CycleCurves
from continuation.planes.cycle_labels import CycleLabels
from continuation.planes.cycle_lines import EFFORT, Plane
from continuation.planes.polygons import Shape, outlines, regions_of
from continuation.results.records import IRREGULAR, Curve, frozen
from continuation.results.regions import Regions
from continuation.results.windows import Window, spread_out
from continuation.roots.finder import RootFinder
from continuation.survey.waypoints import Blocks
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

GRID, STARTS = 4, 16  # values of each parameter, and starts at each pair, to learn the sizes of a forced model's states


def with_cycles(result: Regions, found: Curves, plain: Sequence[Shape], strains: Blocks, max_step: float) -> Regions:
    if reason := obstacle(result.model):
        return replace(result, problems=(*result.problems, reason))
    plane = Plane(found.dynamics, found.faces, found.windows, found.survey.roots(), None)
    with progress.stage("Tracing curves of cycles"):
        traced = CycleCurves(plane, found.specials, max_step)
        labels = CycleLabels(traced, outlines(found), plain, strains)
    return _joined(replace(result, notes=(*result.notes, *[SET_ASIDE] * bool(result.model.schedules))), traced, labels)


def forced_regions(free: Dynamics, windows: Sequence[Window], max_step: float, period: float | None) -> Regions | None:
    """None unless the schedules repeat. The equilibria of the model without them are no solutions, and are left out."""
    if obstacle(model := free.model) or not (forced := under_forcing(model, windows, period)):
        return None
    (timed, own), grid = forced, spread_out(GRID, 0)
    dynamics = Dynamics(timed, own)
    forcing, faces = find_forcing(timed, own, period), Faces(dynamics, own)
    finder = RootFinder(dynamics, faces, own)
    places = finder.places(np.array([[own[0].value(a), own[1].value(b)] for a in grid for b in grid]))
    plane = Plane(dynamics, faces, own, finder.search(places, STARTS, strict=False).points, forcing)
    with progress.stage("Tracing curves of periodic solutions"):
        traced = CycleCurves(plane, (), max_step)
        labels = CycleLabels(traced, (), (), Numbers(Threshold(free, Faces(free, windows), windows), windows).blocks)
    lap = forcing.period(*(model.parameters[window.name] for window in windows))
    empty = Regions(model=model, windows=tuple(windows), points=(), curves=(), regions=(), forcing_period=lap)
    return _joined(empty, traced, labels)


def _joined(result: Regions, traced: CycleCurves, labels: CycleLabels) -> Regions:
    notes = list(result.notes)
    if any(point.is_unfollowed and point.bounds_stability for line in traced.lines for point in line.cycles.points):
        reach = f"to {EFFORT.laps} forcing periods" if result.forcing_period else f"through {EFFORT.depth} doublings"
        notes.append(f"A cascade is followed {reach}. Longer cycles count as {IRREGULAR}, where simulation finds them.")
    if any(IRREGULAR in shape.label for shape in labels.shapes):
        places = list(dict.fromkeys(f"({traced.plane.describe(place)})" for place in labels.restless))[:MOST_SHOWN]
        notes.append(
            f"{IRREGULAR.capitalize()} is an attractor that is neither an equilibrium nor a cycle, such as a torus or "
            f"chaos. Simulation found it at {listed(places)}; it may not fill its region."
        )
    return replace(
        result,
        curves=(*result.curves, *(_public_curve(result, *part) for part in traced.parts())),
        regions=regions_of(result.windows, labels.shapes),
        notes=tuple(notes),
        problems=(*result.problems, *traced.problems, *labels.problems),
    )


def _public_curve(result: Regions, kind: str, curve: OrbitCurve, rows: CurveRows, ends: list[str]) -> Curve:
    states = frozen(curve.space.states(rows.firsts).T.copy())
    least, greatest = extremes_of(result.model, curve.space, rows.extremes)
    return Curve(
        kind,
        dict(zip((window.name for window in result.windows), frozen(rows.values.T.copy()), strict=True)),
        dict(zip(result.model.states, states, strict=False)),
        tuple(ends),
        period=None if kind in LIMITS else frozen(rows.periods.copy()),
        minimum=least,
        maximum=greatest,
    )
