"""The search for cycles beyond the window.

No simulation finds a saddle cycle, but its branch may come from a Hopf point or a fold outside. So branches are
followed in a much wider window, from its Hopf points and from where others leave. Any that comes back in is taken up.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from continuation.branches.branches import Branches, sketch_branches
from continuation.collocation.forcing import Forcing, drains_empty_state
from continuation.collocation.orbit import Orbit
from continuation.errors import InputError
from continuation.model.model import Model, field_of
from continuation.orbits.following import OrbitBranch, turned_round
from continuation.orbits.spaces import OrbitSpaces
from continuation.outcomes.ends import StopReason
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

WIDER, INSIDE = 10.0, 1e-3  # how far branches are sought beyond the window, and how far within it they are taken up
OUTER_CHOICES = 9  # of ever less width, for the window of that search
MOST_INTERVALS = 600  # of an orbit that is followed out of the window


def outer_equilibria(equilibria: Branches, forcing: Forcing | None) -> Branches | None:
    """A sketch of the branches in the wider window. None if the model has no isolated equilibria there."""
    model = equilibria.dynamics.model
    wide = outer_window(model, equilibria.window, forcing)
    try:
        return sketch_branches(Dynamics(model, [wide]), wide, 2 * MAX_STEP, equilibria.roots)
    except InputError:
        return None


def outer_window(model: Model, window: Window, forcing: Forcing | None) -> Window:
    """Under a forcing, it stops short of values at which the model has no meaning."""
    if forcing is None:
        return widened(model, window, WIDER)
    if any(forcing.powers):  # the period has no bound at 0
        window = replace(window, log=window.low > 0)
    choices = [widened(model, window, WIDER**power) for power in np.linspace(1, 0, OUTER_CHOICES).tolist()]

    def farthest(ends: list[float]) -> float:
        moved = ((end, model.with_parameters({window.name: end})) for end in ends)
        return next((end for end, at in moved if not drains_empty_state(at, forcing.period(end))), ends[0])

    return replace(window, low=farthest([w.low for w in choices]), high=farthest([w.high for w in choices]))


def widened(model: Model, window: Window, factor: float) -> Window:
    """It passes zero only if the states may, and there is no delay that might turn negative."""
    if window.log or (window.low >= 0 and (model.nonnegative or field_of(model).history)):
        return replace(window, low=window.low / factor, high=window.high * factor)
    reach = 0.5 * factor * max(window.high - window.low, abs(window.low), abs(window.high))
    return replace(window, low=window.low - reach, high=window.high + reach)


def leaving_orbits(branches: Sequence[OrbitBranch], window: Window, outer: OrbitSpaces) -> Iterator[Orbit]:
    """One where each branch leaves the window, in the wider window's spaces and heading outward."""
    for branch in branches:
        for row in (row for row in (0, -1) if branch.ends[row].cause == StopReason.EDGE):
            start = outer.adopted(branch.rows.orbit_near(row))
            if start.intervals < MOST_INTERVALS and (found := start.space.corrected(start)):  # which heads upward
                yield found.orbit if window.fraction(start.parameter) > 0.5 else turned_round(found.orbit)


def entering_orbits(branches: Sequence[OrbitBranch], window: Window, inner: OrbitSpaces) -> Iterator[Orbit]:
    """The orbits of the wider window's branches that are just inside the window, in its own spaces."""
    for value in window.value([INSIDE, 1 - INSIDE]).tolist():
        for guess in (inner.adopted(guess) for branch in branches for guess, _ in branch.passing(value)):
            found = guess.space.solved(guess.with_parameters([value]))
            if found and found.orbit.copies() == 1:
                yield found.orbit
