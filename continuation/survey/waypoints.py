"""What is stable at a point of parameter space, and at each year along a model's schedules."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Indices, Matrix
from continuation.model.schedules import scheduled_values
from continuation.outcomes.statements import counted
from continuation.results.records import Waypoint
from continuation.results.windows import Window
from continuation.roots.finder import RootFinder, Roots
from continuation.roots.stability import unstable_counts
from continuation.vector_field import Dynamics, Faces

MOST_WAYPOINTS = 60
STARTS = 3  # at each, in each round, besides the equilibria of its neighbours

Blocks = Mapping[str, Sequence[int]]  # the states of each strain, or of each other group that may die out


class Label(NamedTuple):
    """What is stable at a place. The fields are those of a `Region`."""

    text: str
    stable: int
    strains: tuple[str, ...] = ()
    endemic: int = 0
    stable_cycles: int | None = None
    endemic_cycles: int | None = None
    forcing_periods: tuple[int, ...] = ()


def separable_groups(dynamics: Dynamics, faces: Faces) -> Blocks:
    """The groups of states that die out together, by their first states; in an epidemic model, of infected states."""
    groups = defaultdict(list)
    for state in sorted(dynamics.field.infected) or np.flatnonzero(dynamics.low == 0).tolist():
        groups[tuple(state in face for face in faces.all)].append(state)
    return {dynamics.model.states[states[0]]: states for states in groups.values()} if len(faces.all) > 1 else {}


def labels_of(
    dynamics: Dynamics, equilibria: Matrix, unstable: Indices, places: Indices, count: int, strains: Blocks
) -> list[Label]:
    """What is stable at each of so many places, from the equilibria there and their numbers of unstable modes."""
    is_endemic = equilibria[:, list(dynamics.field.infected)].any(axis=1)
    stable, endemic = (np.bincount(places[(unstable == 0) & chosen], minlength=count) for chosen in (True, is_endemic))
    persisting: list[set[str]] = [set() for _ in range(count)]
    for row in np.flatnonzero(unstable == 0).tolist() if strains else ():
        persisting[places[row]].add(" + ".join(name for name in strains if equilibria[row, strains[name]].any()))
    rows = zip(stable.tolist(), endemic.tolist(), persisting, strict=True)
    return [Label(label_for(dynamics, k, ill), k, tuple(sorted(names - {""})), ill) for k, ill, names in rows]


def label_of(dynamics: Dynamics, equilibria: Matrix) -> tuple[str, int]:
    """What is stable among the equilibria at one place."""
    places = np.zeros(len(equilibria), np.int64)
    return labels_of(dynamics, equilibria, unstable_counts(dynamics, equilibria), places, 1, {})[0][:2]


def solved_labels(dynamics: Dynamics, roots: Roots, count: int, strains: Blocks) -> list[Label]:
    return labels_of(dynamics, roots.points, unstable_counts(dynamics, roots.points), roots.places, count, strains)


def label_for(dynamics: Dynamics, stable: int, endemic: int) -> str:
    """The label where so many equilibria are stable, and so many of those are endemic."""
    if not stable:
        return "no stable equilibrium"
    if not dynamics.field.infected:
        return counted(stable, "stable state")
    if endemic == stable:
        return "endemic only" if stable == 1 else f"{stable} stable endemic states"
    return "bistable" if endemic else "disease-free only"


def waypoints(dynamics: Dynamics, faces: Faces, windows: Sequence[Window], hints: Matrix) -> tuple[Waypoint, ...]:
    """The path through the windows, if t has a range and only varied parameters have schedules."""
    model, names = dynamics.model, [window.name for window in windows]
    if not model.schedules or "t" not in model.ranges or not set(model.schedules) <= set(names):
        return ()
    low, high = model.ranges["t"][:2]
    times = np.arange(math.ceil(low), high + 1e-9, math.ceil((high - low) / MOST_WAYPOINTS))
    times = times if len(times) > 2 else np.linspace(low, high, 11)
    courses = scheduled_values(model.to_dict(), times)
    values = np.transpose([courses.get(name, np.full(len(times), model.parameters[name])) for name in names])
    inside = ((values >= [w.low for w in windows]) & (values <= [w.high for w in windows])).all(axis=1)
    if not inside.any() or (values == values[0]).all():
        return ()
    finder = RootFinder(dynamics, faces, windows, hints)
    labels = solved_labels(dynamics, finder.at_places(finder.places(values[inside]), STARTS), inside.sum(), {})
    rows = zip(times[inside].tolist(), values[inside].tolist(), labels, strict=True)
    return tuple(Waypoint(time, dict(zip(names, row, strict=True)), *label[:2]) for time, row, label in rows)
