"""One run of the stepper among orbits, along a branch or along a curve in two parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation.arclength.buffer import CurveBuffer, StopReason
from continuation.arclength.events import NO_EVENT
from continuation.arclength.stepper import Stepper, follow_curves
from continuation.collocation import mesh as meshes
from continuation.collocation.adaptive import AdaptiveSystem
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Indices, Matrix


class Stretch(NamedTuple):
    """The orbits of one run, a row for each."""

    like: Orbit
    end: StopReason
    times: Matrix
    u: Matrix
    tangents: Matrix
    unstable: Indices
    events: Indices
    tests: Matrix  # at an event, those of the point before it
    extremes: Matrix

    def orbit(self, row: int) -> Orbit:
        return replace(self.like, times=self.times[row], u=self.u[row].copy(), tangent=self.tangents[row].copy())

    def picked(self, rows: slice) -> "Stretch":
        return Stretch(self.like, self.end, *(column[rows] for column in self[2:]))  # type: ignore[arg-type]


def run_stepper(stepper: Stepper, system: AdaptiveSystem, orbit: Orbit, capacity: int) -> Stretch:
    """From an orbit along its tangent, until the stepper ends, pauses, or has about so many rows."""
    buffer, never = CurveBuffer(system, 1, capacity), np.zeros((1, len(orbit.u)))
    follow_curves(stepper, orbit.u[None], np.array([orbit.tangent]), never, never, buffer)
    rows = buffer.rows().picked(slice(buffer.count - system.has_failed))
    accepted = accepted_points(rows.events, system)
    times, extremes = system.meshes[accepted], np.empty((len(rows.u), 2 * len(orbit.winding)))
    meshes.extremes(system.mesh, times, rows.u, extremes)
    end = StopReason.STALLED if system.has_failed else StopReason(buffer.end_reasons[0])
    like = replace(orbit, past_units=system.past_units.copy())
    return Stretch(like, end, times, *rows, system.verdicts[accepted], extremes)


def accepted_points(events: Indices, system: AdaptiveSystem) -> Indices:
    """For each row of a run, which of the system's accepted points it is or follows."""
    return np.asarray(np.minimum(np.cumsum(events == NO_EVENT), system.count) - 1)


def shrunk_end(system: AdaptiveSystem) -> str:
    """The name of the end, if the last orbit is all but a point, or all but one of half its period. Else nothing."""
    if not min(system.amplitude, system.asymmetry) < system.least_clearance:
        return ""
    return "hopf" if system.amplitude < 3 * system.least_clearance else "period-doubling"
