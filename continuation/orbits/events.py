"""Name the events on a branch of orbits, and place each again on a finer mesh."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from continuation.collocation.adaptive import LOAD
from continuation.collocation.mesh import DEGREE
from continuation.collocation.orbit import Orbit, Solved, points_along
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.roots.stability import spectra

FINE_LOAD = 0.5 * LOAD  # which makes the error 256 times smaller
FIRST_OFFSET, LAST_OFFSET, FURTHEST = 1e-5, 1e-11, 1e-2  # along the branch, in the secant method
MOST_SECANTS = 6
STANDING = 1e-3  # of the unit tangent: at a fold, the parameter's part is smaller
ON_CIRCLE, NEAR_CIRCLE = 0.05, 1.0  # in ln|μ|; the second allows for a test too steep to be located well
REAL = 1e-9  # the sine of a real multiplier's angle
ASIDE = 1e-4  # along a branch, from a branch point of it, where the equations are singular
TOGETHER = 1e-2  # of that: multipliers that cross so near one another cross at once
INVASION_INTERVALS = 96
STIFF = 1.0  # the largest h·|λ| in an interval, for exact multipliers
MOST_NUMBERS = 4e6  # in the collocation matrices of such a mesh
KINDS = {
    OrbitTest.FLIP: "period-doubling",
    OrbitTest.TORUS: "torus",
    OrbitTest.INVASION: "cycle-branch-point",
}


@dataclass(eq=False)
class OrbitPoint:
    kind: str
    parameter: float
    orbit: Orbit  # at a limit of infinite period, the last one
    test: int = -1
    bounds_stability: bool = False  # whether the orbit is stable on one side of it, within its face
    is_unfollowed: bool = False  # whether a cascade was given up here
    is_multiple: bool = False  # whether several real multipliers cross together
    is_spent: bool = False  # whether the branch that leaves it has been traced


class Sides(NamedTuple):
    """A row for the branch before an event, and one for after."""

    tests: Matrix
    speeds: Vector  # the parameter's part in the unit tangent
    unstable: Indices  # the number of such multipliers, a few orbits away


def name_event(orbit: Orbit, test: int, sides: Sides) -> OrbitPoint | None:
    """None where no multiplier is near the circle, and the branch is as stable after it as before."""
    changed = [each for each in (OrbitTest.ONE, *KINDS) if sides.tests[:, each].prod() < 0]
    test = test if test >= OrbitTest.ONE else changed[0] if changed else OrbitTest.STABILITY_JUMP
    is_crossing = test == OrbitTest.ONE and np.abs(sides.speeds).min() > STANDING and sides.speeds.prod() > 0
    found = None if is_crossing or test == OrbitTest.STABILITY_JUMP else _refined(orbit, test)
    if test in (OrbitTest.TORUS, OrbitTest.STABILITY_JUMP):
        found = found or orbit.space.corrected(orbit, orbit.tangent)
        if multiple := _multiple_point(orbit, found):
            return multiple
        near = [] if found is None else found.angles[np.abs(found.logarithms) < ON_CIRCLE].tolist()
        if any(abs(math.sin(angle)) > REAL for angle in near):
            test = OrbitTest.TORUS
        elif test == OrbitTest.TORUS or not near:
            return None  # a neutral saddle
        else:  # real multipliers cross almost together
            return OrbitPoint(KINDS[OrbitTest.FLIP if near[0] else OrbitTest.INVASION], orbit.parameter, orbit)
    orbit = found.orbit if found else orbit
    kind = KINDS.get(OrbitTest(test), "cycle-branch-point" if is_crossing else "cycle-fold")
    own = orbit.space.stepper(orbit)[1].own.size
    found = found or orbit.space.corrected(orbit, orbit.tangent)
    if test in (OrbitTest.ONE, OrbitTest.FLIP) and (multiple := _multiple_point(orbit, found)):
        return multiple
    if not np.ptp(sides.unstable) and not (found and (np.abs(found.logarithms) < NEAR_CIRCLE).any()):
        return None
    return OrbitPoint(kind, orbit.parameter, orbit, test, bool(found and (found.logarithms[:own] < ON_CIRCLE).all()))


def _multiple_point(orbit: Orbit, found: Solved | None) -> OrbitPoint | None:
    """Where symmetry makes several multipliers pass 1 together, or −1. It is placed from an orbit on each side."""
    if found and (np.hypot(found.logarithms, np.sin(found.angles)) < ON_CIRCLE).sum() < 2:
        return None
    space, tangent = orbit.space, np.asarray(orbit.tangent)
    before, after = (space.corrected(replace(orbit, u=orbit.u + step * tangent), tangent) for step in (-ASIDE, ASIDE))
    if before is None or after is None:
        return None
    own = space.stepper(orbit)[1].own.size
    for test, angle, kind in (
        (OrbitTest.ONE, 0.0, "cycle-branch-point"),
        (OrbitTest.FLIP, math.pi, "period-doubling"),
    ):
        old, new = (
            np.sort(x.logarithms[:own][np.hypot(x.logarithms, np.abs(x.angles) - angle)[:own] < ON_CIRCLE])
            for x in (before, after)
        )
        is_real = (np.abs(np.sin(before.angles[np.abs(before.logarithms) < ON_CIRCLE])) < ASIDE * TOGETHER).all()
        if is_real and len(old) == len(new) and (crosses := old * new < 0).sum() > 1:
            shares = old[crosses] / (old - new)[crosses]
            if np.ptp(shares) < TOGETHER:
                at = replace(orbit, u=before.orbit.u + shares.mean() * (after.orbit.u - before.orbit.u))
                is_border = bool((before.logarithms[:own] < ON_CIRCLE).all())
                return OrbitPoint(kind, at.parameter, at, test, is_border, is_multiple=True)
    return None


def resolving_modes(orbit: Orbit) -> Orbit:
    """With each interval divided until the fastest mode in it is resolved."""
    times, dynamics = orbit.times, orbit.space.dynamics
    rates = np.abs(spectra(dynamics, points_along(orbit, times))).max(axis=1)
    parts = np.nan_to_num(np.maximum(rates[:-1], rates[1:])) * np.diff(times) * orbit.period / STIFF
    room = MOST_NUMBERS / (DEGREE * (DEGREE + 1) * dynamics.n**2)
    counts = np.ceil(parts * min(1.0, room / (parts.sum() + 1))).clip(1).astype(int)
    return orbit.on(np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), times))


def _refined(orbit: Orbit, test: int) -> Solved | None:
    """By the secant method along the branch. None if that strays, as it may where a test is very steep."""
    fine = orbit.remeshed(FINE_LOAD, 2 * orbit.intervals)
    if test == OrbitTest.INVASION:  # the absent states have no say in a mesh
        fine = resolving_modes(fine.remeshed(FINE_LOAD, max(fine.intervals, INVASION_INTERVALS)))
    if (first := orbit.space.corrected(fine, fine.tangent)) is None:
        return None
    found, step, gone = first, FIRST_OFFSET, 0.0
    for _ in range(MOST_SECANTS):
        tangent: Vector = np.asarray(found.orbit.tangent)
        following = orbit.space.corrected(replace(found.orbit, u=found.orbit.u + step * tangent), tangent)
        if following is None or following.tests[test] == found.tests[test]:
            return None
        gone, step = gone + step, step * following.tests[test] / (found.tests[test] - following.tests[test])
        found = following
        if abs(step) < LAST_OFFSET or not abs(gone + step) < FURTHEST:
            break
    return found if abs(step) < 1e3 * LAST_OFFSET else None
