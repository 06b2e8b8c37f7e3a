"""The one driver for periodic orbits: along a branch in one parameter, and along a curve of special orbits in two.

The stepper pauses whenever the mesh must change its size. The driver then looks for an end, remeshes and resumes. It
alone spends the budgets and closes loops. What differs between branches and curves is in an `OrbitFamily`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from continuation import deadlines, progress, threads
from continuation.arclength.events import UNDECIDED
from continuation.collocation.adaptive import LOAD, AdaptiveSystem
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.compiled.arrays import Flags
from continuation.orbits.identity import gaps_to_path, separation, step_holding
from continuation.orbits.limits import LEAST_LOGARITHM
from continuation.orbits.segments import OrbitRows
from continuation.outcomes.ends import BranchEnd, Evidence, Meaning, StopReason
from continuation.outcomes.kinds import Kind

STEP_FACTOR = 5.0  # times `max_step`; the spans of an orbit's unknowns are smaller than an equilibrium's
MOST_RETRIES = 2  # after a stall, each on a mesh with half the load
MOST_STALLS = 24  # on half a branch, even if a finer mesh gets past each
LEFT = 0.02  # a branch whose orbits have had this separation from the first may come back to it
SHORTEST_INTERVAL = 3e-15  # of the period; a few roundings of the times
UNDERFLOWING = 1.3 * LEAST_LOGARITHM


class Advance(NamedTuple):
    rows: OrbitRows  # the new ones
    stop: StopReason
    last: Orbit  # to go on from


class Ending(NamedTuple):
    meaning: Meaning
    length: int | None = None  # the number of rows before it, if the last ones lie beyond


class OrbitFamily(Protocol):
    """What one half of a branch or a curve is made of."""

    def advance(self, orbit: Orbit, is_first: bool) -> Advance:
        """Call the stepper once."""

    def classify_end(self, rows: OrbitRows, latest: Advance) -> Ending | None:
        """What all the rows so far have come to, if there is evidence of that."""

    def explain_stall(self, rows: OrbitRows, last: Orbit) -> Ending | None:
        """The same where no mesh lets the stepper go on."""


class HalfBranch(NamedTuple):
    rows: OrbitRows
    end: BranchEnd
    last: Orbit
    intervals: int = 0  # in all its orbits, as a measure of the work


@dataclass(eq=False)
class OrbitBranch:
    """A whole branch, or a whole curve."""

    space: OrbitSpace
    rows: OrbitRows
    ends: list[BranchEnd]

    @property
    def stable(self) -> Flags:
        """A row that is undecided and no special point, as beside a Hopf point or a saddle, is like its neighbours."""
        unstable = self.rows.unstable
        decided = np.flatnonzero(unstable != UNDECIDED)
        if not len(decided):
            return np.zeros(len(unstable), bool)
        nearest = decided[np.searchsorted(0.5 * (decided[:-1] + decided[1:]), np.arange(len(unstable)))]
        return np.asarray((unstable[nearest] == 0) & ~self.rows.points.astype(bool))

    def passing(self, value: float) -> Iterator[tuple[Orbit, int]]:
        """For each time that a branch passes a value: a guess at its orbit, and its number of unstable multipliers."""
        rows = self.rows.picked(self.rows.whole())
        offsets = rows.parameters[:, 0] - value
        for row in np.flatnonzero((offsets[:-1] < 0) != (offsets[1:] < 0)).tolist():
            (before, after), share = rows.orbits[row : row + 2], offsets[row] / (offsets[row] - offsets[row + 1])
            guess = replace(before, u=before.u + share * (after.on(before.times).u - before.u))
            unstable = rows.unstable[row] if rows.unstable[row] == rows.unstable[row + 1] else UNDECIDED
            yield guess.with_parameters([value]), int(unstable)

    def contains(self, orbit: Orbit) -> bool:
        return (own := orbit.seen_from(self.space)) is not None and step_holding(self.rows, own) is not None


def follow(family: OrbitFamily, start: Orbit, most_intervals: float) -> HalfBranch:
    """From an orbit along its tangent, to an end. Its orbits may have so many intervals in all."""
    rows, orbit, intervals, retries, stalls = OrbitRows.of_orbit(start).picked(slice(0)), start, 0, 0, 0
    left = 0  # the first row that is far from the start

    def finished(cause: StopReason, ending: Ending | None = None) -> HalfBranch:
        if ending is None:
            return HalfBranch(rows, BranchEnd(cause), latest.last, intervals)
        kept = rows.picked(slice(ending.length))
        if kept.length == rows.length:
            end = BranchEnd(StopReason.RECOGNIZED if cause == StopReason.PAUSED else cause, ending.meaning)
            return HalfBranch(rows, end, latest.last, intervals)
        last = rows.orbit_near(max(kept.length - 1, 0))  # whatever stopped the stepper lay beyond the end
        return HalfBranch(kept, BranchEnd(StopReason.RECOGNIZED, ending.meaning), last, intervals)

    while True:
        threads.stop_if_cancelled()
        with progress.stage(f"{rows.length} orbits, period {orbit.period:.4g}", may_stop=False):
            latest = family.advance(orbit, rows.length == 0)
        rows, intervals = rows.followed_by(latest.rows), intervals + latest.rows.length * orbit.intervals
        left = left or _first_far_row(rows, latest.rows.length)
        if left and (length := _length_of_loop(rows, latest.rows.length, left)):
            rows = rows.picked(slice(length)).followed_by(rows.picked(slice(1)))
            return finished(StopReason.CLOSED)
        if latest.rows.length and (ending := family.classify_end(rows, latest)):
            return finished(latest.stop, ending)
        if latest.stop not in (StopReason.PAUSED, StopReason.STALLED):
            return finished(latest.stop)
        if latest.last.depths().min(initial=0) < UNDERFLOWING:
            return finished(StopReason.OUT_OF_RANGE)
        if intervals > most_intervals:
            return finished(StopReason.OUT_OF_POINTS)
        if deadlines.is_up():
            return finished(StopReason.OUT_OF_TIME)
        is_stalled = latest.stop == StopReason.STALLED
        retries, stalls = (retries + 1, stalls + 1) if is_stalled else (0, stalls)
        orbit = latest.last.remeshed(LOAD / 2**retries, 2 * latest.last.intervals if is_stalled else 0)
        is_too_fine = orbit.intervals >= orbit.space.most_intervals or np.diff(orbit.times).min() < SHORTEST_INTERVAL
        if is_stalled and (is_too_fine or retries > MOST_RETRIES or stalls > MOST_STALLS):
            return finished(StopReason.STALLED, family.explain_stall(rows, latest.last) if rows.length else None)
        if is_too_fine:
            return finished(StopReason.OUT_OF_INTERVALS)


def turned_round(orbit: Orbit) -> Orbit:
    return replace(orbit, tangent=-np.asarray(orbit.tangent))


def joined(behind: HalfBranch | None, ahead: HalfBranch) -> OrbitBranch:
    """Two halves from one orbit, or one that is a loop."""
    if behind is None:
        return OrbitBranch(ahead.last.space, ahead.rows, [ahead.end, ahead.end])
    is_shared = behind.intervals and ahead.rows.length  # both have that orbit as their first row
    rows = behind.rows.picked(slice(1 if is_shared else 0, None)).reversed().followed_by(ahead.rows)
    return OrbitBranch(ahead.last.space, rows, [behind.end, ahead.end])


def shrunk(system: AdaptiveSystem) -> Ending | None:
    """Whether the system's last orbit is all but a point, or all but one of half its period."""
    if not min(system.amplitude, system.asymmetry) < system.least_size:
        return None
    kind = Kind.HOPF if system.amplitude < 3 * system.least_size else Kind.PERIOD_DOUBLING
    return Ending(Meaning(kind, Evidence.SHRUNK))


def _first_far_row(rows: OrbitRows, new: int) -> int:
    """Among the newest; 0 if there is none."""
    whole = rows.whole()
    newest = whole[whole >= rows.length - new][1::4].tolist()
    return next((row for row in newest if separation(rows.orbits[0], rows.orbits[row]) > LEFT), 0)


def _length_of_loop(rows: OrbitRows, new: int, left: int) -> int | None:
    """The number of rows before the newest ones pass the first orbit again, heading the same way."""
    returning = left + np.flatnonzero(gaps_to_path(rows.signatures[0], rows.signatures[left:]).is_ahead)
    if not len(returning := returning[returning >= rows.length - new - 1]):
        return None
    first = int(returning[0])
    if (step := step_holding(rows.picked(slice(first, None)), rows.orbits[0])) is None:
        return None
    headings = np.diff(rows.signatures, axis=0)[[0, first + step]]
    return first + step + 1 if headings[0] @ headings[1] > 0 else None
