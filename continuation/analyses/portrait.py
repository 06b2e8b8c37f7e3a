"""A phase portrait with its basins, at the model's own parameter values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from continuation.analyses.attractors import attractor_name, autonomous, public_attractors, with_attractors
from continuation.analyses.cycles import Cycles
from continuation.analyses.portrait_axes import Choice, choose_axes, choose_windows, dimensions
from continuation.basins import plane_curves
from continuation.basins.basins import Basins, states_of
from continuation.basins.picture import Picture, basin_picture
from continuation.basins.plane import Plane, centres, lattice
from continuation.basins.totals import Totals
from continuation.compiled.arrays import IndexTable, Vector
from continuation.deadlines import Part, TimeLimit, keep
from continuation.errors import ContinuumError, InputError
from continuation.expressions.names import display, listed
from continuation.expressions.scope import read_number
from continuation.model.model import Model, rates_use_time, state_name
from continuation.model.sections import read_table
from continuation.outcomes.statements import Finding, Stated, assignments, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.portrait import (
    MOST_NAMED,
    Basin,
    CurveKind,
    EquilibriumType,
    NoBasin,
    PlaneCurve,
    Portrait,
    TypedEquilibrium,
)
from continuation.results.records import Equilibrium, frozen
from continuation.results.windows import Vary
from continuation.vector_field import Dynamics

PROBES = 20  # each way, at which a plane is asked for an admissible start
NEUTRAL = 1e-10  # of the largest eigenvalue: a smaller real or imaginary part is none


def portrait(
    model: Source,
    *,
    x: Vary | None = None,
    y: Vary | None = None,
    start: Mapping[str, float | str] | None = None,
    time_limit: float | None = None,
) -> Portrait:
    """Draw two states against each other: nullclines, the flow, equilibria, cycles, saddles' manifolds and basins.

    `x` and `y` each name a state, or give one with its range, as in {"S": (0, 1000)}. With more than two dimensions
    the portrait is a plane of initial values through the model's own, which `start` changes.
    """
    model, limit = as_model(model), TimeLimit(time_limit)
    result = limit.run(Part.BASINS, lambda: portrait_of(model, x, y, start), Plane)
    if result is None and (planes := limit.kept(Plane)):
        result = _without_basins(planes[-1])
    return (result or Portrait.blank(model, (), limit)).under(limit).announced()


def _without_basins(plane: Plane) -> Portrait:
    """The equilibria and cycles that were found, and what follows from the rates alone."""
    basins, model, is_plane = plane.basins, plane.basins.dynamics.model, dimensions(plane.basins.dynamics) == 2
    orbits = [curve for cycle in basins.cycles for curve in plane_curves.cycle_curves(plane, cycle)]
    return Portrait(
        model=model,
        windows=tuple(plane.windows),
        is_plane=is_plane,
        through=dict(zip(model.states, plane.through.tolist(), strict=True)),
        has_start=False,
        equilibria=tuple(map(typed_equilibrium, basins.equilibria)),
        cycles=tuple(basins.cycles) or None,
        basins=(),
        pixels=frozen(np.full((1, 1), int(NoBasin.NO_START))),
        curves=(*(plane_curves.nullclines(plane) if is_plane else ()), *orbits),
        directions=frozen(plane_curves.directions(plane) if is_plane else np.empty((0, 4))),
    )


def portrait_of(
    given: Model,
    x: Vary | None = None,
    y: Vary | None = None,
    start: Mapping[str, float | str] | None = None,
    *,
    seeks_cycles: bool = False,
    also: Sequence[Vector] = (),
) -> Portrait:
    """Cycles are always sought in a true plane. Default ranges show the states in `also` too."""
    model = autonomous(given)
    axes, dynamics = choose_axes(model, x, y), Dynamics(model, [])
    typed = read_table(start or {}, read_number, model.name, "start")
    changes = {state_name(model, name): float(value) for name, value in typed.items()}
    through = admissible_start(dynamics, dynamics.point[: dynamics.n], changes)
    is_plane, has_start = dimensions(dynamics) == 2, bool(changes or any(model.initial.values()))
    shown = [*([through] if has_start else []), *also]

    def work(basins: Basins) -> tuple[Plane, Picture]:
        plane = keep(_plane(basins, axes, shown, through))
        return plane, basin_picture(plane)

    try:
        (basins, found, problems), (plane, picture) = with_attractors(model, work, seeks_cycles or is_plane)
    except ContinuumError:  # as in the closed SIR model, whose flow is well worth seeing
        basins, found, problems = Basins(dynamics, ()), None, []
        shown += list(basins.course(through, plane_curves.STEPS)[0][:, :-1]) if has_start else []
        plane, picture = _plane(basins, axes, shown, through), Picture(np.full((1, 1), int(NoBasin.NO_START)), [])
    equilibria = tuple(map(typed_equilibrium, basins.equilibria))
    notes = [*_unseen(plane, picture.pixels, is_plane), *_conditions(given, plane, is_plane)]
    return Portrait(
        model=model,
        windows=tuple(plane.windows),
        is_plane=is_plane,
        through=dict(zip(model.states, through.tolist(), strict=True)),
        has_start=has_start,
        equilibria=equilibria,
        cycles=found.cycles if isinstance(found, Cycles) else None,
        basins=_shares(basins, picture.pixels),
        pixels=frozen(picture.pixels),
        curves=tuple(_curves(plane, equilibria, picture.pixels, is_plane, has_start)),
        directions=frozen(plane_curves.directions(plane) if is_plane else np.empty((0, 4))),
        has_continuum=found is None,
        notes=sentences([*notes, *(found.notes if found else ())]),
        problems=sentences(problems or picture.problems),
    )


def with_more_basins(result: Portrait) -> Portrait:
    """A plane of initial values that misses a basin is moved to that attractor, if more basins then show."""
    missed = [basin.attractor for basin in result.basins if not basin.share]
    if result.is_plane or not missed:
        return result
    x, y = (window.name for window in result.windows)
    moved = portrait_of(result.model, x, y, missed[0].state, seeks_cycles=result.cycles is not None)
    return replace(moved, has_start=False) if sum(not basin.share for basin in moved.basins) < len(missed) else result


def _plane(basins: Basins, axes: Sequence[Choice], shown: Sequence[Vector], through: Vector) -> Plane:
    plane = Plane(basins, choose_windows(basins, axes, shown), through)
    if not plane.admits(plane.states(lattice(centres(PROBES)))).any():
        raise InputError(
            f"{basins.dynamics.model.name}: no run can start with {listed(map(str, plane.windows))}: the states are "
            "out of bounds there, or the equations have no value. Choose other ranges, or another --start."
        )
    return plane


def admissible_start(dynamics: Dynamics, state: Vector, changes: Mapping[str, float]) -> Vector:
    """A state with some changes. The states that are not changed make up the conserved totals."""
    columns, moved, name = [dynamics.field.index[name] for name in changes], state.copy(), dynamics.model.name
    moved[columns] = list(changes.values())
    (moved,) = Totals(dynamics).restored(moved[None], columns)
    is_inside = ((moved >= dynamics.low) & (moved <= dynamics.high)) | dynamics.angles.flags
    for k in (k for k in columns if np.isfinite(moved[k]) and not is_inside[k]):
        place = assignments({dynamics.model.states[k]: moved[k]})
        bounds = f"{dynamics.low[k]:g} to {dynamics.high[k]:g}"
        raise InputError(f"{name}: no run starts at {place}, which is outside that state's bounds, {bounds}.")
    if changes and dynamics.field.laws and not is_inside.all():
        totals = assignments({total: dynamics.model.parameters[total] for total in dynamics.field.totals})
        raise InputError(f"{name}: no run starts at {assignments(changes)}, since it must keep the total {totals}.")
    return np.asarray(moved)


def typed_equilibrium(item: Equilibrium) -> TypedEquilibrium:
    """With more than two dimensions, the eigenvalue nearest the imaginary axis tells a focus from a node."""
    values = item.eigenvalues
    least = NEUTRAL * np.abs(values).max()
    turns = abs(values[np.abs(values.real).argmin()].imag) > least
    if item.stable:
        kind = EquilibriumType.STABLE_FOCUS if turns else EquilibriumType.STABLE_NODE
    elif (values.real > least).all():
        kind = EquilibriumType.UNSTABLE_FOCUS if turns else EquilibriumType.UNSTABLE_NODE
    elif (values.real > least).any() and (values.real < -least).any():
        kind = EquilibriumType.SADDLE
    else:
        kind = EquilibriumType.NON_HYPERBOLIC
    return TypedEquilibrium(**vars(item), type=kind)


def _shares(basins: Basins, pixels: IndexTable) -> tuple[Basin, ...]:
    ends = pixels[pixels != NoBasin.NO_START]
    return tuple(
        Basin(item, float((ends == k).sum() / max(len(ends), 1))) for k, item in enumerate(public_attractors(basins))
    )


def _curves(
    plane: Plane, equilibria: Sequence[TypedEquilibrium], pixels: IndexTable, is_plane: bool, has_start: bool
) -> list[PlaneCurve]:
    orbits = [curve for cycle in plane.basins.cycles for curve in plane_curves.cycle_curves(plane, cycle)]
    if has_start and plane.admits(plane.through[None])[0]:
        orbits += plane_curves.orbit(plane, CurveKind.TRAJECTORY, plane.through)
    if not is_plane:
        return [*orbits, *plane_curves.trajectories(plane, equilibria, orbits, pixels, 0)]
    for item in equilibria:
        if item.type == EquilibriumType.SADDLE:
            orbits += plane_curves.manifolds(plane, item)
        elif item.type == EquilibriumType.UNSTABLE_FOCUS:
            orbits += plane_curves.from_focus(plane, item)
    runs = plane_curves.trajectories(plane, equilibria, orbits, pixels, plane_curves.TRAJECTORIES)
    return [*plane_curves.nullclines(plane), *orbits, *runs]


def _unseen(plane: Plane, pixels: IndexTable, is_plane: bool) -> Iterator[Stated]:
    """What to do about the first basin that does not show."""
    basins = plane.basins
    for k in [k for k in range(len(basins.attractors)) if k not in pixels][:1]:
        state, name = states_of(basins.attractors[k])[0], attractor_name(basins, k)
        others = [j for j in range(len(state)) if j not in plane.columns]
        if is_plane or np.allclose(state[others], plane.through[others]):
            yield Finding.BASIN_OUT_OF_FRAME(attractor=name)
        elif len(others) > MOST_NAMED:
            yield Finding.BASIN_OFF_PLANE(attractor=name, start="and the other states' values on it")
        else:
            start = ",".join(f"{basins.dynamics.model.states[j]}={state[j]:.6g}" for j in others)
            yield Finding.BASIN_OFF_PLANE(attractor=name, start=start)


def _conditions(given: Model, plane: Plane, is_plane: bool) -> Iterator[Stated]:
    if plane.totals.laws and not is_plane:
        yield Finding.TOTALS_KEPT(names=[display(window.name) for window in plane.windows])
    if given.schedules:
        yield Finding.PORTRAIT_WITHOUT_SCHEDULES()
    if rates_use_time(given):
        yield Finding.TIME_HELD(start=given.parameters["t"])
