"""The cycles along one line through a plane, and which of them are stable at each place on it."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from continuation.branches.branches import trace_branches
from continuation.collocation.forcing import Forcing
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.compiled.arrays import Matrix, Vector
from continuation.model.timed import typed_name
from continuation.orbits.curve_space import CurveSpace
from continuation.orbits.cycle_set import CycleSet, Effort
from continuation.orbits.following import OrbitBranch
from continuation.outcomes.statements import Gap, Place, Stated
from continuation.planes.polygons import values_at
from continuation.results.records import STEADY
from continuation.results.windows import Window
from continuation.survey.lines import LINE_STEP
from continuation.survey.survey import MOST_HINTS
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics, Face, Faces

EFFORT = Effort(depth=3, laps=8, intervals=600_000, more_slices=0)  # on each line


@dataclass(frozen=True)
class Plane:
    """A forced model has t as a parameter. `roots` are equilibria all over the plane."""

    dynamics: Dynamics
    faces: Faces
    windows: Sequence[Window]
    roots: Matrix
    forcing: Forcing | None

    def space(self, like: OrbitSpace) -> CurveSpace:
        return CurveSpace(self.dynamics, *like.key, self.windows, self.roots, self.forcing)

    def place(self, fractions: Vector) -> Place:
        """A place in the unit square, for a sentence."""
        return {typed_name(self.dynamics.model, name): x for name, x in values_at(self.windows, fractions).items()}


class Attractor(NamedTuple):
    """What a label says of a stable orbit."""

    is_steady: bool  # whether the forcing leaves it at rest
    laps: int  # of the forcing, in one period
    face: Face


class StableOrbit(NamedTuple):
    attractor: Attractor
    value: float  # of the line's parameter, nearby
    state: Vector  # on the orbit there, at time 0


class CycleLine:
    """It runs along one `axis`, at a `level` of the other window. Its `cycles` are not yet traced."""

    def __init__(self, plane: Plane, axis: int, level: float) -> None:
        self.axis, self.level, self.window, other = axis, level, plane.windows[axis], plane.windows[1 - axis]
        value, forcing = float(other.value(level)), plane.forcing
        self.held, dynamics = (
            {typed_name(plane.dynamics.model, other.name): value},
            plane.dynamics.moved({other.name: value}),
        )
        if forcing:
            stretch = math.log(abs(value) ** forcing.powers[1 - axis])
            forcing = replace(forcing, log_period=forcing.log_period + stretch, powers=(forcing.powers[axis],))
        hints = plane.roots[:: 1 + len(plane.roots) // MOST_HINTS].copy()
        self.cycles = CycleSet(
            trace_branches(dynamics, self.window, LINE_STEP, plane.faces, hints), forcing, MAX_STEP, EFFORT
        )
        self._values = functools.cache(self._fractions)

    def place(self, fraction: float) -> Vector:
        return np.array([self.level, fraction] if self.axis else [fraction, self.level])

    def place_of(self, value: float) -> Vector:
        return self.place(float(self.window.fraction(value)))

    def first_gap(self) -> Stated:
        return Gap.ON_LINE(place=self.held, gap=self.cycles.problems[0])

    def take(self, orbit: Orbit, fraction: float) -> None:
        """Trace the branch nearest to an orbit of the plane, which is nearly at this fraction of the line."""
        space = self.cycles.spaces.around(orbit.space.states(orbit.nodes[:1])[0])
        if space.key == orbit.space.key:
            guess = orbit.with_parameters([self.window.value(fraction)], space)
            found = space.corrected(guess, np.zeros(len(guess.u)))
            if found and 0 < self.window.fraction(found.orbit.parameter) < 1:
                self.cycles.add(found.orbit)

    def breaks(self) -> list[float]:
        """The fractions between which the stable orbits stay alike."""
        ends = [self._values(branch)[row] for branch in self.cycles.branches for row in (0, -1)]
        return [*ends, *self.window.fraction([point.parameter for point in self.cycles.points]).tolist()]

    def stable_at(self, fraction: float) -> list[StableOrbit]:
        found = []
        for branch in self.cycles.branches:
            is_below, stable, rows, space = self._values(branch) < fraction, branch.stable, branch.rows, branch.space
            for step in np.flatnonzero((is_below[:-1] != is_below[1:]) & (stable[:-1] | stable[1:])).tolist():
                row = step + (not stable[step])
                value, (least, greatest) = rows.parameters[row, 0], space.state_ranges(rows.extremes[[row]])
                laps = round(rows.periods[row] / space.forcing.period(value)) if space.forcing else 1
                attractor = Attractor(bool((greatest <= least + STEADY * np.abs(least)).all()), laps, space.face)
                found.append(StableOrbit(attractor, float(value), space.states(rows.firsts[[row]])[0]))
        return sorted(found, key=lambda stable_orbit: stable_orbit.attractor)

    def _fractions(self, branch: OrbitBranch) -> Vector:
        """A branch whose period grows without bound is taken on to its limit."""
        values = branch.rows.parameters[:, 0].copy()
        for row, end in zip((0, -1), branch.ends, strict=True):
            if end.meaning and math.isfinite(end.meaning.value):
                values[row] = end.meaning.value
        return self.window.fraction(values)
