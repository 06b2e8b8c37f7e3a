"""Checks on branches of cycles, each by other means than found them.

turns         a branch turns back only at a special point; any smaller wobble is the mesh's error, and is removed
bookkeeping   the number of unstable multipliers changes only at a special point
finer mesh    an orbit is the same, and as stable, on a mesh that is twice as fine and resolves every mode
integration   a simulation that starts on a stable orbit is back after one period
repeats       no orbit is listed twice, on one branch or on two
index         in a plane, a cycle is not the next thing around an equilibrium or a cycle of its own stability
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arclength.events import UNDECIDED
from continuation.branches.branches import Branches
from continuation.collocation.orbit import Orbit, Solved, points_along
from continuation.collocation.system import NEUTRAL
from continuation.compiled.arrays import Matrix, Vector
from continuation.orbits.branch_family import FAR_ROWS
from continuation.orbits.events import FINE_LOAD, ON_CIRCLE, OrbitPoint, resolving_modes
from continuation.orbits.following import OrbitBranch
from continuation.orbits.identity import are_same, gaps_to_rows, separation
from continuation.orbits.simulated import search
from continuation.outcomes.ends import End
from continuation.outcomes.statements import Gap, Stated
from continuation.results.windows import GOLDEN, spread_out
from continuation.roots import stability

WOBBLE = 2e-6  # of the parameter's scale: the most by which the error of a mesh usually moves it
ERRORS_IN_A_WOBBLE = 4.0  # where a turn is larger, that error is measured; a wobble is at most so many times it
AT_POINT = 1e-3  # of the window: the step in which a branch passes a pitchfork that another branch has located
SAMPLED = (1 - GOLDEN, GOLDEN**0.5)  # shares of a branch's rows
MESH_ERROR = 1e-2  # the separation of an orbit from itself on a finer mesh; along a canard it slides that far
MOST_GROWTH = 4.0  # e-folds by which errors may grow along an orbit that is integrated
RETURNED = 0.1  # of its ranges
INDEX_VALUES = 5
ALIKE = 0.05  # in signatures: such guesses are solved for, and compared


def failed_checks(
    branches: Sequence[OrbitBranch], points: Sequence[OrbitPoint], equilibria: Branches, name: str
) -> Iterator[Stated]:
    window = equilibria.window
    listed = window.fraction([point.parameter for point in points])
    isolated = [branch for branch in branches if all(end.name != End.NEUTRAL for end in branch.ends)]
    for branch in isolated:
        for gap, values in ((Gap.TURN_WITHOUT_FOLD, straighten(branch)), (Gap.CYCLE_POINT_MISSING, changes(branch))):
            for value in values:
                if np.abs(listed - window.fraction(value)).min(initial=1) > AT_POINT:
                    yield gap(place={name: value})
        for row in _sampled_rows(branch):
            orbit, unstable = branch.rows.orbits[row], branch.rows.unstable[row]
            if not holds_on_finer_mesh(orbit, unstable):
                yield Gap.MESH_TOO_COARSE(place={name: orbit.parameter}, period=orbit.period)
            elif unstable == 0 and not returns_in_time(orbit):
                yield Gap.CYCLE_LEFT(place={name: orbit.parameter})
    for rows in (branch.rows for branch in isolated if branch.rows.length > 1):
        value = float(rows.parameters[int(SAMPLED[0] * (rows.length - 1)) :][:2].mean())
        passages = [each for branch in isolated for each in branch.passing(value)]
        counts = {unstable for _, unstable in passages} - {UNDECIDED}  # beside a fold, two guesses may reach one orbit
        if any(is_repeated([orbit for orbit, unstable in passages if unstable == count]) for count in counts):
            yield Gap.CYCLE_REPEATED(place={name: value})
    for value in window.value(spread_out(INDEX_VALUES, 2)).tolist():
        if not nests_alternate([each for branch in isolated for each in branch.passing(value)], equilibria, value):
            yield Gap.NEST_INCOMPLETE(place={name: value})


def failed_at_value(cycles: Sequence[Solved], equilibria: Branches, name: str) -> Iterator[Stated]:
    """The checks that need no branch, on all the cycles at the model's own values."""
    counts = [UNDECIDED if (abs(x.logarithms) < NEUTRAL).any() else int((x.logarithms > 0).sum()) for x in cycles]
    orbits = list(zip((each.orbit for each in cycles), counts, strict=True))
    value = equilibria.dynamics.model.parameters[equilibria.window.name]
    if not all(returns_in_time(orbit) for orbit, unstable in orbits if unstable == 0):
        yield Gap.CYCLE_LEFT(place={name: value})
    if not nests_alternate(orbits, equilibria, value):
        yield Gap.NEST_INCOMPLETE(place={name: value})


def straighten(branch: OrbitBranch) -> list[float]:
    """Make the parameter run one way between special points, where it does so but for the error of the mesh.

    Return the values at which it truly turns back, while the multipliers are watched.
    """
    values, turns = branch.rows.parameters[:, 0], []
    noise = WOBBLE * max(np.abs(values).max(), np.ptp(values))
    marks = np.unique([0, *np.flatnonzero(branch.rows.points), len(values) - 1]).tolist()
    for first, last in itertools.pairwise(marks):
        while first < last:
            part = values[first : last + 1]
            sense = np.sign(part[np.argmax(np.abs(part - part[0]) > noise) or -1] - part[0])
            furthest = np.maximum.accumulate(sense * part)
            stop = int(np.argmax(furthest - sense * part > noise)) or len(part)
            end = int(furthest[:stop].argmax()) if stop < len(part) else stop - 1
            turned = (branch.rows.orbit_near(first + row) for row in (end, stop) if stop < len(part))
            if (measured := ERRORS_IN_A_WOBBLE * max(map(_error_in_parameter, turned), default=0.0)) > noise:
                noise = measured
                continue
            part[: end + 1] = sense * np.minimum(furthest[: end + 1], sense * part[end]) if sense else part[0]
            if stop < len(part) and _is_watched(branch, first + end):
                turns.append(float(part[end]))
            first += max(end, 1)
    return turns


def changes(branch: OrbitBranch) -> list[float]:
    """The values at which the number of unstable multipliers changes with no special point on the branch."""
    rows = branch.rows
    decided, passed = np.flatnonzero(rows.unstable != UNDECIDED), rows.points.astype(bool).cumsum()
    is_unexplained = (np.diff(rows.unstable[decided]) != 0) & (np.diff(passed[decided]) == 0)
    return rows.parameters[decided[1:][is_unexplained], 0].tolist()


def is_repeated(guesses: Sequence[Orbit]) -> bool:
    """Whether two of the branches' passages through one value are the same orbit.

    Beside a bifurcation, and where errors grow fast, two different orbits may be too close to tell apart.
    """
    for k, one in enumerate(guesses):
        later = {other: own.signature for other in guesses[k + 1 :] if (own := other.seen_from(one.space))}
        gaps = gaps_to_rows(one.signature, np.reshape([*later.values()], (-1, len(one.signature))))
        alike = list(itertools.compress(later, gaps < ALIKE))
        first = one.space.corrected(one) if alike else None
        if first and not first.has_multiplier_near_one() and first.logarithms.max() < MOST_GROWTH:
            for second in filter(None, (other.space.corrected(other) for other in alike)):
                if (own := second.orbit.seen_from(one.space)) and are_same(first.orbit, own):
                    return True
    return False


def holds_on_finer_mesh(orbit: Orbit, unstable: int) -> bool:
    fine = resolving_modes(orbit.remeshed(FINE_LOAD, 2 * orbit.intervals))
    if (found := orbit.space.corrected(fine, fine.tangent)) is None or separation(orbit, found.orbit) > MESH_ERROR:
        return False
    return bool((found.logarithms > ON_CIRCLE).sum() <= unstable <= (found.logarithms > -ON_CIRCLE).sum())


def returns_in_time(orbit: Orbit) -> bool:
    """True also where no simulation could keep to the orbit, as along a canard."""
    rates = stability.spectra(orbit.space.dynamics, points_along(orbit, orbit.times[:-1])).real.max(axis=1)
    if not np.maximum(rates, 0) @ np.diff(orbit.times) * orbit.period < MOST_GROWTH:
        return True
    end = search.state_after(orbit.space, orbit.parameter, orbit.nodes[0], orbit.period)
    return bool((np.abs(end - orbit.nodes[0] - orbit.winding) < RETURNED * orbit.resolution()).all())


def nests_alternate(cycles: Sequence[tuple[Orbit, int]], equilibria: Branches, value: float) -> bool:
    """`cycles` are all those at one value, each with its number of unstable multipliers."""
    for space in {orbit.space for orbit, _ in cycles if orbit.space.is_planar and not orbit.space.angles.any()}:
        nest = [(orbit, unstable) for orbit, unstable in cycles if orbit.space is space]
        if len(space.face) < space.dynamics.n or any(unstable == UNDECIDED for _, unstable in nest):
            continue
        points = equilibria.at(value)
        points = points[((points[:, list(space.face)] * space.field.signs > 0) | ~space.is_logarithmic).all(axis=1)]
        centres = space.coordinates(points[:, list(space.face)])
        things = [(orbit.nodes[0], 2 * unstable) for orbit, unstable in nest]
        things += zip(centres, stability.unstable_counts(space.dynamics, points).tolist(), strict=True)
        within = [
            {k for k, (place, _) in enumerate(things) if k != own and _surrounds(orbit.nodes, place)}
            for own, (orbit, _) in enumerate(nest)
        ]
        for own, inner in enumerate(within):
            next_in = inner.difference(*(within[k] for k in inner if k < len(nest)))
            if len(next_in) == 1 and things[next_in.pop()][1] == things[own][1]:
                return False
    return True


def _error_in_parameter(orbit: Orbit) -> float:
    found = orbit.space.corrected(fine := orbit.remeshed(FINE_LOAD, 2 * orbit.intervals), fine.tangent)
    return abs(found.orbit.parameter - orbit.parameter) if found else 0.0


def _is_watched(branch: OrbitBranch, row: int) -> bool:
    """Whether the multipliers are known shortly before and after a row. At a fold itself one is on the circle."""
    is_decided = branch.rows.unstable != UNDECIDED
    return bool(is_decided[max(row - FAR_ROWS, 0) : row + 1].any() and is_decided[row : row + FAR_ROWS + 1].any())


def _sampled_rows(branch: OrbitBranch) -> list[int]:
    rows = branch.rows
    whole = rows.whole()[rows.unstable[rows.whole()] != UNDECIDED]
    return np.unique(whole[(np.array(SAMPLED) * len(whole)).astype(int)]).tolist() if len(whole) else []


def _surrounds(ring: Matrix, point: Vector) -> bool:
    offsets = (ring - point) / np.ptp(ring, axis=0) @ (1, 1j)
    return bool(abs(np.angle(offsets * np.roll(offsets, 1).conj()).sum()) > np.pi)
