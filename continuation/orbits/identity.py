"""When two orbits are the same, and when an orbit lies on a branch.

Two solutions at the same values are one if they pass through the same states, so orbits are compared as closed curves,
whatever their starts and meshes. An orbit lies on a branch if a point of that branch corrects to it. Signatures only
say which points are worth trying.
"""

from typing import NamedTuple

import numpy as np

from continuation.collocation.mesh import DEGREE
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import TINY, Flags, Matrix, Vector
from continuation.orbits.segments import OrbitRows

PROBES, CHORDS = 32, 16  # points of one orbit, and chords for each interval of the other
MOST_CHORDS, NEAREST_CHORDS = 2048, 6
FAR_APART = 0.2  # in ln T or in the parameters; the curves are then not compared
WORTH_TRYING, LEAST_REACH = 0.3, 2e-3  # a signature within that share of a step's length, and this much, from it
MOST_TRIED = 3  # steps of a branch
MOST_SLIDES, LONGEST_SLIDE, NUDGE = 5, 0.5, 1e-6  # along a branch, in scaled arclength


class GapsToSteps(NamedTuple):
    """Of one signature from each step of a path of them."""

    gaps: Vector
    lengths: Vector  # of the steps
    is_ahead: Flags  # whether the step starts out towards it


def separation(orbit: Orbit, other: Orbit, reach: float = FAR_APART) -> float:
    """The greatest gap between two orbits: in the first one's ranges, in ln T, and in the windows.

    One that is beyond the `reach` may be greater still.
    """
    space = orbit.space
    if other.space.key != space.key or not np.array_equal(orbit.turns, other.turns):
        return np.inf
    lead = len(space.windows) + 1
    gap = float(np.abs(orbit.signature - other.signature)[:lead].max())
    if gap > reach:
        return gap
    return max(gap, gap_between_curves(orbit, other))


def are_within(orbit: Orbit, other: Orbit, reach: float) -> bool:
    return separation(orbit, other, reach) < reach


def gap_between_curves(orbit: Orbit, other: Orbit) -> float:
    """How far the first orbit gets from the states that the second passes through.

    The chords of the second show where it is nearest to each probe, and the gap is measured from the curve there.
    """
    units, count = orbit.resolution(), min(CHORDS * other.intervals, max(MOST_CHORDS, DEGREE * other.intervals))
    times = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(other.times)), other.times)
    probes = _embedded(orbit, orbit.times[: -1 : 1 + orbit.intervals // PROBES].copy(), units)
    corners = _embedded(other, times, units)
    points, starts, chords = probes - corners[0], corners[:-1] - corners[0], np.diff(corners, axis=0)
    squares = np.square(chords).sum(axis=1) + TINY
    shares = (points @ chords.T - (starts * chords).sum(axis=1)) / squares
    inside = shares.clip(0, 1)
    distances = np.square(starts).sum(axis=1) - 2 * points @ starts.T - inside * (2 * shares - inside) * squares
    near = np.argpartition(distances, NEAREST_CHORDS, axis=1)[:, :NEAREST_CHORDS]
    feet = times[near] + np.take_along_axis(inside, near, axis=1) * np.diff(times)[near]
    offsets = probes[:, None] - _embedded(other, feet.ravel(), units).reshape(*near.shape, -1)
    slips = ((offsets * chords[near]).sum(axis=2) / squares[near]).clip(-0.5, 0.5)
    return float(np.linalg.norm(offsets - slips[..., None] * chords[near], axis=2).min(axis=1).max())


def are_same(orbit: Orbit, other: Orbit) -> bool:
    return are_within(orbit, other, orbit.space.same_orbit)


def steps_near(signature: Vector, rows: OrbitRows) -> list[int]:
    """The steps that an orbit might lie on, the nearest first."""
    gaps, lengths, _ = gaps_to_path(signature, rows.signatures)
    near = np.flatnonzero(gaps < WORTH_TRYING * lengths + LEAST_REACH)
    return near[np.argsort(gaps[near])][:MOST_TRIED].tolist()


def step_holding(rows: OrbitRows, orbit: Orbit) -> int | None:
    """The step of a branch or a curve on which an orbit lies, if there is one."""
    for step in steps_near(orbit.signature, rows) if rows.length > 1 and len(rows.whole()) else ():
        if are_same(orbit, _slid(rows.orbit_near(step), orbit.signature)):
            return step
    return None


def gaps_to_path(signature: Vector, path: Matrix) -> GapsToSteps:
    chords = np.diff(path, axis=0)
    units = np.maximum(_units(signature), np.abs(chords))  # so that no one entry swamps
    starts, chords = (signature - path[:-1]) / units, chords / units
    squares = np.einsum("ij,ij->i", chords, chords)
    shares = np.clip(np.einsum("ij,ij->i", starts, chords) / (squares + TINY), 0, 1)
    return GapsToSteps(np.linalg.norm(starts - shares[:, None] * chords, axis=1), np.sqrt(squares), shares > 0)


def gaps_to_rows(signature: Vector, others: Matrix) -> Vector:
    return np.asarray(np.linalg.norm((others - signature) / _units(signature), axis=1))


def _slid(orbit: Orbit, signature: Vector) -> Orbit:
    """The orbit of the same branch that comes nearest to a signature, by the method of Gauss and Newton."""
    units = _units(signature)
    for _ in range(MOST_SLIDES):
        slope = (orbit.stepped(NUDGE).signature - orbit.signature) / (NUDGE * units)
        step = float(slope @ ((signature - orbit.signature) / units) / (slope @ slope + TINY))
        if not NUDGE < abs(step) < LONGEST_SLIDE:
            break
        if (found := orbit.space.corrected(orbit.stepped(step), orbit.tangent)) is None:
            break
        orbit = found.orbit
    return orbit


def _units(signature: Vector) -> Vector:
    lead = 2 + len(signature) % 2  # ln T, and one parameter or two
    means, deviations = signature[lead:].reshape(2, -1)
    sizes = deviations + 1e-3 * (deviations.max() + np.abs(means))
    return np.concatenate([np.ones(lead), sizes, sizes])


def _embedded(orbit: Orbit, times: Vector, units: Vector) -> Matrix:
    """The states at some fractions of the period. Under forcing, its phase is one more angle."""
    points = orbit.space.unwound(orbit.values(times), units)
    if not orbit.space.forcing:
        return points
    phases = 2 * np.pi * orbit.laps * times
    return np.column_stack([points, np.cos(phases), np.sin(phases)])
