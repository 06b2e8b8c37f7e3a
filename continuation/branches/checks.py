"""Checks on a set of branches. None repeats the work that it checks, so none misses what that work missed.

    bookkeeping   every change in the number of unstable modes has its special point, and every point its change
    index         the sum of sign det(−J) over the equilibria is the same on both sides of every special point
    samples       solving afresh between the special points gives the same equilibria, and the same stability
    flow          simulations come to rest only on those equilibria
    spectra       where only some eigenvalues were followed, all of them give the same count at the ends

Each yields a `FailedCheck` for whatever it cannot square with the branches.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.arclength.events import JUMP, KINK, NO_EVENT, UNDECIDED
from continuation.branches.curve_set import CurveSet
from continuation.branches.junctions import SAME_FORK, multiples_beside
from continuation.branches.kinks import turns_back
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.normal_forms.coefficients import solve_or_nan
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import Gap, Place, Stated
from continuation.results.windows import GOLDEN
from continuation.roots import stability
from continuation.roots.finder import RootFinder
from continuation.tolerances import NARROWEST_GAP
from continuation.vector_field import Face

PLACES = (0.02 * GOLDEN, GOLDEN, 1 - 0.02 * GOLDEN)  # in each gap: beside its borders, and inside
MOST_SAMPLED_GAPS = 16  # with more, only the insides are sampled
STARTS = 6  # fresh ones, at each value on each face
RUNS = 2  # simulations in each gap
REGULAR_ENDS = (End.WINDOW, End.CLOSED, Kind.BRANCH_POINT)  # at any other, an equilibrium appears or vanishes by itself


class FailedCheck(NamedTuple):
    """What is wrong, and what might mend it: a search near a value, branches through seeds, or tracing a path again."""

    gap: Stated
    value: float
    seeds: Matrix | None = None
    path: Path | None = None


class Checks:
    def __init__(self, curve_set: CurveSet, specials: Sequence[SpecialPoint], finder: RootFinder) -> None:
        self._curve_set, self._specials, self._finder = curve_set, specials, finder
        self._dynamics, self._paths, (self._window,) = curve_set.dynamics, curve_set.paths, curve_set.windows
        self._index = self._dynamics.indices([self._window])[0]
        self._breaks = self._window.fraction([value for path in self._paths for value in irregularities(path)])
        marks = self._window.fraction([special.point[self._index] for special in specials])
        edges = np.sort(np.concatenate([[0.0, 1.0], marks, self._breaks]).clip(0, 1))
        self._gaps = np.array([pair for pair in itertools.pairwise(edges) if pair[1] - pair[0] > NARROWEST_GAP])
        places = np.array(PLACES if len(self._gaps) <= MOST_SAMPLED_GAPS else [GOLDEN])
        self._levels = self._window.value(self._gaps[:, :1] + np.diff(self._gaps) * places)  # a row for each gap
        self._crossings = [path.at(self._levels.ravel(), exactly=False) for path in self._paths]

    def failures(self) -> list[FailedCheck]:
        return [*self.bookkeeping(), *self.index(), *self.samples(), *self.flow(), *self.spectra()]

    def bookkeeping(self) -> Iterator[FailedCheck]:
        confirmed, multiples = set(), [special for special in self._specials if special.is_multiple]
        places = np.reshape([special.point for special in self._specials], (-1, len(self._dynamics.point)))
        for path in self._paths:
            decided = np.flatnonzero(path.unstable != UNDECIDED)
            before, after = np.append(-1, decided), np.append(decided, len(path.u))
            changes = np.concatenate([[0], np.diff(path.unstable[decided]), [0]])[: len(before)]
            is_notable = (after - before > 1) | (changes != 0) | (before < 0) | (after == len(path.u))
            for k in np.flatnonzero(is_notable).tolist():
                rows = np.arange(max(before[k], 0), min(after[k] + 1, len(path.u)))
                marked = rows[(path.events[rows] != NO_EVENT) | (rows == 0) | (rows == len(path.u) - 1)]
                points = path.points[marked]
                near = list(itertools.compress(self._specials, self._curve_set.are_near(places, points, SAME_FORK)))
                near += [p for p in multiples_beside(self._curve_set, points, multiples) if p not in near]
                allowed = sum(map(_most_modes, near))
                if changes[k] or k in (0, len(before) - 1) or len(near) > 1 or len(rows) > len(marked) + 2:
                    confirmed.update(near)
                if abs(changes[k]) > allowed and not np.isin(path.events[rows], (KINK, JUMP)).any():
                    at = path.points[rows[len(rows) // 2]]
                    yield FailedCheck(Gap.POINT_MISSING(place=self._where(at)), at[self._index], path=path)
        for special in (p for p in self._specials if p not in confirmed and p.kind != Kind.BRANCH_POINT):
            at = special.point
            owner = next((p for p in self._paths if (p.points == at).all(axis=1).any()), None)
            gap = Gap.NOTHING_CROSSES(kind=special.kind, place=self._where(at))
            yield FailedCheck(gap, at[self._index], path=owner)

    def index(self) -> Iterator[FailedCheck]:
        """An equilibrium on a face counts only if no absent state can invade it: that makes up for one that leaves.

        Hofbauer, An index theorem for dissipative semiflows, Rocky Mountain Journal of Mathematics 20 (1990).
        """
        middles, sums = self._levels[:, self._levels.shape[1] // 2], np.zeros(len(self._gaps))
        for path, (points, unstable) in zip(self._paths, self._crossings, strict=True):
            rows, gaps = np.nonzero(points[:, [self._index]] == middles)
            signs = np.where(unstable[rows] == UNDECIDED, np.nan, 1 - 2 * (unstable[rows] % 2))
            np.add.at(sums, gaps, signs * [self._is_saturated(path.tracer.face, points[row]) for row in rows])
        for k in np.flatnonzero(np.abs(np.diff(sums)) > 0):
            low, high = self._gaps[k, 1], self._gaps[k + 1, 0]
            if not ((self._breaks > low - NARROWEST_GAP) & (self._breaks < high + NARROWEST_GAP)).any():
                value = float(self._window.value(low))
                yield FailedCheck(Gap.BRANCH_MISSING(place={self._window.name: value}), value)

    def samples(self) -> Iterator[FailedCheck]:
        levels, (listed, unstable) = self._levels.ravel(), self._listed()
        rows, ours = np.nonzero(listed[:, [self._index]] == levels)
        found = self._finder.search(self._finder.places(levels), STARTS, (listed[rows], ours), strict=False)
        roots, _, places, _ = found.picked(self._curve_set.are_traceable(found.points))
        is_large = self._dynamics.is_large  # and then `spectra` checks stability, at fewer points
        verdicts = np.full(len(roots), UNDECIDED) if is_large else stability.unstable_counts(self._dynamics, roots)
        for k in differing_places(ours, unstable[rows], places, verdicts):
            old, new = unstable[rows][ours == k], verdicts[places == k]
            counts = {"count": len(old), "stable": (old == 0).sum(), "fresh_count": len(new)}
            gap = Gap.COUNTS_DIFFER(place={self._window.name: levels[k]}, fresh_stable=(new == 0).sum(), **counts)
            yield FailedCheck(gap, levels[k], roots[places == k])

    def flow(self) -> Iterator[FailedCheck]:
        middles, listed = self._levels[:MOST_SAMPLED_GAPS, self._levels.shape[1] // 2], self._listed()[0]
        ends = self._curve_set.traceable(self._finder.simulate(self._finder.places(middles), RUNS).points)
        for end in self._curve_set.off_branches(ends[~self._curve_set.are_near(ends, listed, SAME_FORK)]):
            yield FailedCheck(Gap.REST_OFF_BRANCHES(place=self._where(end)), end[self._index], end[None])

    def spectra(self) -> Iterator[FailedCheck]:
        """Along a large model's branch each full spectrum checks the stretch before it. This checks the last."""
        for path in self._paths if self._dynamics.is_large else ():
            decided = np.flatnonzero(path.unstable != UNDECIDED)
            rows = decided[[0, -1]] if len(decided) else decided
            counts = stability.unstable_counts(self._dynamics, path.points[rows])
            for at in path.points[rows[(counts != UNDECIDED) & (counts != path.unstable[rows])]]:
                yield FailedCheck(Gap.EIGENVALUE_MISSED(place=self._where(at)), at[self._index], path=path)

    def _listed(self) -> tuple[Matrix, Indices]:
        """The equilibria at the sampled values, and their numbers of unstable modes."""
        none = np.empty((0, len(self._dynamics.point))), np.empty(0, np.int64)
        points, unstable = (np.concatenate(parts) for parts in zip(none, *self._crossings, strict=True))
        traceable = self._curve_set.are_traceable(points)
        return points[traceable], unstable[traceable]

    def _is_saturated(self, face: Face, point: Vector) -> float:
        """1 if absent states cannot invade, and 0 if they can. NaN where the theorem does not hold."""
        dynamics = self._dynamics
        if len(face) == dynamics.n:
            return 1.0
        absent = np.array(sorted(set(range(dynamics.n)).difference(face)))
        if (signed := dynamics.low[absent] < 0).all():
            return 1.0
        block = dynamics.jacobian(point)[absent[:, None], absent]
        if signed.any() or (block < 0).sum() > (block.diagonal() < 0).sum():  # the flow may leave the orthant
            return np.nan
        return float((solve_or_nan(-block, np.ones(len(absent))) > 0).all())  # −D is then a regular M-matrix

    def _where(self, point: Vector) -> Place:
        return self._dynamics.place(point, [self._window])


def differing_places(places: Indices, unstable: Indices, other_places: Indices, other_unstable: Indices) -> Indices:
    """Where two lists of equilibria differ in number, or certainly in how many are stable."""
    count = 1 + max(places.max(initial=0), other_places.max(initial=0))
    ours, theirs = (
        [np.bincount(chosen, minlength=count) for chosen in (at, at[modes == 0], at[modes <= 0])]
        for at, modes in ((places, unstable), (other_places, other_unstable))
    )
    return np.flatnonzero((ours[0] != theirs[0]) | (ours[1] > theirs[2]) | (theirs[1] > ours[2]))


def _most_modes(special: SpecialPoint) -> float:
    """How many can change sides at a point. At a kink they jump, and so any number can."""
    is_simple = special.system is not None and not special.is_at_kink and not special.is_multiple
    return KINDS[special.kind].crossing if is_simple else np.inf


def irregularities(path: Path) -> list[float]:
    """The values at which a branch ends, turns or changes stability with no bifurcation."""
    ends = [row for row, end in zip((0, -1), path.end_names, strict=True) if end not in REGULAR_ENDS]
    kinks = (row for row in np.flatnonzero(path.events == KINK).tolist() if not _passes_unchanged(path, row))
    return list(path.u[[*ends, *kinks, *np.flatnonzero(path.events == JUMP)], -1])


def _passes_unchanged(path: Path, row: int) -> bool:
    counts = path.unstable[row : row + 2]
    return bool(counts[0] == counts[-1] != UNDECIDED) and not turns_back(path, row)
