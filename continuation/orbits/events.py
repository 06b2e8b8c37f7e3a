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
from continuation.outcomes.kinds import Kind
from continuation.roots.stability import spectra

FINE_LOAD = 0.5 * LOAD  # which makes the error 256 times smaller
FIRST_OFFSET, LAST_OFFSET, FURTHEST = 1e-5, 1e-11, 1e-2  # along the branch, in the secant method
MOST_SECANTS = 6
UNCORRECTED, ALL_BUT_ZERO = 1e-8, 1e-5  # so short a step, from so small a test, needs no correction and is the last
STANDING = 1e-3  # of the unit tangent: at a fold, the parameter's part is smaller
ON_CIRCLE, NEAR_CIRCLE = 0.05, 1.0  # in ln|μ|; the second allows for a test too steep to be located well
REAL = 1e-9  # the sine of a real multiplier's angle
ASIDE = 1e-4  # along a branch, from a branch point of it, where the equations are singular
TOGETHER = 1e-2  # of that: multipliers that cross so near one another cross at once
INVASION_INTERVALS = 96
STIFF = 1.0  # the largest h·|λ| in an interval, for exact multipliers
MOST_NUMBERS = 4e6  # in the collocation matrices of such a mesh
KIND_OF_TEST = {
    OrbitTest.ONE: Kind.CYCLE_FOLD,  # unless the parameter goes straight on
    OrbitTest.FLIP: Kind.PERIOD_DOUBLING,
    OrbitTest.TORUS: Kind.TORUS,
    OrbitTest.INVASION: Kind.CYCLE_BRANCH_POINT,
}


@dataclass(eq=False)
class OrbitPoint:
    kind: Kind
    parameter: float
    orbit: Orbit  # at a limit of infinite period, the last one
    test: int = -1
    bounds_stability: bool = False  # whether the orbit is stable on one side of it, within its face
    is_sliver: bool = False  # whether it all but coincides with the special point before or after it
    is_by_saddle: bool = False  # whether it is one of the many that may lie on the way to a homoclinic orbit
    is_unfollowed: bool = False  # whether a cascade was given up here
    is_multiple: bool = False  # whether several real multipliers cross together


class BothSides(NamedTuple):
    """A row for the branch before an event, and one for after."""

    tests: Matrix
    speeds: Vector  # the parameter's part in the unit tangent
    unstable: Indices  # the number of such multipliers, a few orbits away


def name_event(orbit: Orbit, test: int, sides: BothSides) -> OrbitPoint | None:
    """The special point at an event, if it is one."""
    if test == OrbitTest.TURN:
        return None
    if test < OrbitTest.ONE:  # only the count of unstable multipliers changed, or a test jumped
        changed = (each for each in KIND_OF_TEST if sides.tests[:, each].prod() < 0)
        test = next(changed, OrbitTest.STABILITY_JUMP)
    goes_straight_on = np.abs(sides.speeds).min() > STANDING and sides.speeds.prod() > 0
    is_crossing = test == OrbitTest.ONE and goes_straight_on
    refined = None if is_crossing or test == OrbitTest.STABILITY_JUMP else _refined(orbit, test)
    found = refined or orbit.space.corrected(orbit, orbit.tangent)
    orbit = refined.orbit if refined else orbit
    if test != OrbitTest.INVASION and (multiple := _multiple_point(orbit, found)):
        return multiple
    if test in (OrbitTest.TORUS, OrbitTest.STABILITY_JUMP):
        angles = [] if found is None else found.angles[np.abs(found.logarithms) < ON_CIRCLE].tolist()
        if not any(abs(math.sin(angle)) > REAL for angle in angles):
            return None if test == OrbitTest.TORUS else _real_crossings(orbit, angles)  # the first is a neutral saddle
        test = OrbitTest.TORUS
    is_near_circle = found is not None and (np.abs(found.logarithms) < NEAR_CIRCLE).any()
    if not (is_near_circle or np.ptp(sides.unstable)):
        return None
    kind = Kind.CYCLE_BRANCH_POINT if is_crossing else KIND_OF_TEST[OrbitTest(test)]
    return OrbitPoint(kind, orbit.parameter, orbit, test, found is not None and _bounds_stability(found))


def name_fold(orbit: Orbit) -> OrbitPoint:
    """One that is known by its turn."""
    refined = _refined(orbit, OrbitTest.ONE)
    orbit, is_border = (refined.orbit, _bounds_stability(refined)) if refined else (orbit, False)
    return OrbitPoint(Kind.CYCLE_FOLD, orbit.parameter, orbit, OrbitTest.ONE, is_border)


def _real_crossings(orbit: Orbit, angles: list[float]) -> OrbitPoint | None:
    """Where real multipliers with these angles cross almost together, so that no test changes its sign."""
    if not angles:
        return None
    return OrbitPoint(Kind.PERIOD_DOUBLING if angles[0] else Kind.CYCLE_BRANCH_POINT, orbit.parameter, orbit)


def _bounds_stability(found: Solved) -> bool:
    return bool((found.logarithms[: found.orbit.space.own_multipliers] < ON_CIRCLE).all())


def _multiple_point(orbit: Orbit, found: Solved | None) -> OrbitPoint | None:
    """Where symmetry makes several multipliers pass 1 together, or −1. It is placed from an orbit on each side."""
    if found and (np.hypot(found.logarithms, np.sin(found.angles)) < ON_CIRCLE).sum() < 2:
        return None
    before, after = (orbit.space.corrected(orbit.stepped(step), orbit.tangent) for step in (-ASIDE, ASIDE))
    if before is None or after is None:
        return None
    own = orbit.space.own_multipliers
    for test, angle, kind in (
        (OrbitTest.ONE, 0.0, Kind.CYCLE_BRANCH_POINT),
        (OrbitTest.FLIP, math.pi, Kind.PERIOD_DOUBLING),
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
                return OrbitPoint(kind, at.parameter, at, test, _bounds_stability(before), is_multiple=True)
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
    furthest = math.inf if test == OrbitTest.INVASION else FURTHEST  # that test may have been far off
    for _ in range(MOST_SECANTS):
        following = orbit.space.corrected(found.orbit.stepped(step), found.orbit.tangent)
        if following is None or following.tests[test] == found.tests[test]:
            return None
        gone, step = gone + step, step * following.tests[test] / (found.tests[test] - following.tests[test])
        found = following
        if abs(step) < UNCORRECTED and abs(found.tests[test]) < ALL_BUT_ZERO:
            return found._replace(orbit=found.orbit.stepped(step))
        if abs(step) < LAST_OFFSET or not abs(gone + step) < furthest:
            break
    return found if abs(step) < 1e3 * LAST_OFFSET else None
