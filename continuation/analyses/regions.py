"""A plane of two parameters, divided by its bifurcation curves and labelled by what is stable."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from continuation import progress, threads
from continuation.analyses.diagram import no_equilibrium, public_points
from continuation.analyses.equilibria import model_notes
from continuation.analyses.widening import is_one_region, surroundings
from continuation.branches.reduced import images_of
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.numbers import Numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.model.model import Model, has_delays, refuse_delays
from continuation.outcomes.statements import sentences
from continuation.planes.codimension_two import normal_form
from continuation.planes.curves import Curves, trace_curves
from continuation.planes.labels import label_regions
from continuation.planes.polygons import outlines, regions_of
from continuation.readers.reader import Source
from continuation.results.records import Curve, Region, finite, frozen
from continuation.results.regions import Contours, MapCycles, Regions
from continuation.results.windows import Vary, Window, are_defaults, as_vary, read_max_step, read_request
from continuation.survey.waypoints import separable_groups, waypoints
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics


def regions(
    model: Source,
    vary: Vary,
    *,
    max_step: float = MAX_STEP,
    cycles: bool = False,
    period: float | None = None,
    portraits: bool = False,
    contour: Contours | None = None,
    time_limit: float | None = None,
) -> Regions:
    """Trace the fold, branch-point and Hopf curves in two parameters, and label the regions between them.

    With `cycles`, the bifurcations of periodic orbits are traced too, and the labels count stable cycles. Periodic
    schedules then force the model; `period` is theirs, if it cannot be read from them. If the default windows hold
    only one region, a note says where the nearest border is.

    With `portraits`, which implies `cycles` and sets any schedules aside, regions also differ by what is unstable.
    They are numbered, and each number gets a phase portrait.

    `contour` names R0, or a state, definition or output on the stable equilibria, for a heat map with level curves. It
    may give the levels, as in {"R0": [0.5, 2]}, and may be a list of such.
    """
    model, windows = read_request(model, vary, [2])
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        if portraits:
            refuse_delays(model, "a portrait")
        options: dict[str, Any] = {"max_step": max_step, "cycles": cycles, "period": period, "contour": contour}
        moves = cycles or period is not None
        return with_delays(
            regions, model, windows, moves=moves, vary=as_vary(windows), time_limit=time_limit, **options
        )
    with_cycles, limit = cycles or portraits or period is not None, TimeLimit(time_limit)
    result = _regions(model, windows, read_max_step(max_step), with_cycles, period, portraits, contour, limit)
    is_plain = not (result.forcing_period or portraits or limit.unfinished)
    if is_plain and is_one_region(result) and are_defaults(vary):
        around = limit.run(Part.NEAREST_BORDER, partial(surroundings, result, regions))
        result = replace(result, notes=(*result.notes, around.sentence)) if around else result
    return result.under(limit).announced()


def _regions(
    model: Model,
    windows: tuple[Window, ...],
    max_step: float,
    cycles: bool,
    period: float | None,
    portraits: bool,
    contour: Contours | None,
    limit: TimeLimit,
) -> Regions:
    notes, dynamics = check_split(model, windows), Dynamics(model, windows)
    if contour:
        from continuation.analyses import contours  # which other maps do not load

        wanted = contours.read_contours(model, contour)
    if portraits:
        from continuation.analyses import portrait_map  # which other maps do not load

        portrait_map.check_request(model, period)
    if cycles:
        from continuation.analyses import cycle_regions, timed  # which a map without cycles does not load

        if contour and (portraits or timed.under_forcing(model, windows, period)):
            raise InputError(f"{model.name}: contours are of equilibria, and go with no portraits and no forcing.")
        if not portraits and (forced := cycle_regions.forced_cycles(dynamics, windows, max_step, period, limit)):
            if limit.unfinished and not forced.curves:
                return Regions.blank(model, windows, limit)
            return Regions(
                model=model,
                windows=windows,
                points=(),
                curves=forced.curves,
                regions=forced.regions or (),
                forcing_period=forced.forcing_period,
                notes=sentences([*notes, *forced.notes]),
                problems=sentences(forced.problems),
            )
    with progress.stage("Tracing curves"), threads.alone(dynamics.is_sparse):
        found = limit.run(Part.CURVES, lambda: trace_curves(dynamics, windows, max_step), Curves)
        if is_stopped := found is None:
            found = next((kept for kept in limit.kept(Curves) if kept.paths), None)
        if found is None:
            return Regions.blank(model, windows, limit)
        if is_stopped:
            found.join()
        elif not (len(found.survey.roots()) or cycles):
            raise no_equilibrium(dynamics, windows)
    with progress.stage("Labelling regions"), threads.alone(dynamics.is_sparse):
        numbers = Numbers(Threshold(dynamics, found.faces, windows), windows)
        blocks = numbers.blocks or separable_groups(dynamics, found.faces)
        labels = limit.run(Part.LABELS, partial(label_regions, found, blocks))
    form_at = cache(lambda at: normal_form(dynamics, at, found.sizes.local(at.point), windows))
    for special in (special for special in found.specials if not special.details):
        special.details = form_at(found.originals.get(special, special))
    curves = (
        Curve(
            path.tracer.kind.name,
            **dynamics.coordinates(windows, points),
            ends=path.end_names,
            type=path.tracer.kind.type,
            strain=numbers.strain_at(points[len(path.u) // 2], path.tracer.kind.name),
            lyapunov=frozen(found.lyapunov[path]) if path in found.lyapunov else None,
            at_threshold=numbers.is_at_threshold(points[len(path.u) // 2], path.tracer.kind.name),
        )
        for path in found.paths
        for points in images_of(path)
    )
    shapes = labels.shapes if labels else []
    part = cycle_regions.free_cycles(found, shapes, blocks, max_step, limit) if cycles else MapCycles()
    result = Regions(
        model=model,
        windows=windows,
        points=public_points(dynamics, windows, numbers, found.specials),
        curves=(*curves, *part.curves),
        regions=_finished(part.regions or regions_of(windows, shapes), numbers) if labels else (),
        path=waypoints(dynamics, found.faces, windows, found.survey.roots()) if labels else (),
        notes=sentences([*notes, *model_notes(dynamics, found.faces), *part.notes]),
        problems=sentences([*found.problems, *labels.problems, *part.problems] if labels else ()),
    )
    if contour:
        job = partial(contours.with_contours, result, found, numbers.threshold, wanted, max_step)
        return limit.run(Part.CONTOURS, job) or result
    if portraits:
        borders = [*outlines(found), *part.outlines]
        with progress.stage("Drawing portraits"):
            return limit.run(Part.PORTRAITS, lambda: portrait_map.with_portraits(result, borders)) or result
    return result


def _finished(found: tuple[Region, ...], numbers: Numbers) -> tuple[Region, ...]:
    """With R0 inside each. Groups of states that are no strains are named only if they tell some regions apart."""
    dynamics = numbers.threshold.dynamics
    points = np.tile(dynamics.point, (len(found), 1))
    for point, region in zip(points, found, strict=True):
        point[[dynamics.field.index[name] for name in region.inside]] = list(region.inside.values())
    are_named = numbers.strains or len({region.name for region in found}) > len({region.label for region in found})
    return tuple(
        replace(region, R0=finite(number), strains=region.strains if are_named else ())
        for region, number in zip(found, numbers.threshold.along(points), strict=True)
    )
