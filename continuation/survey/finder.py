"""The search for equilibria within a survey, which may have very many at each place."""

import numpy as np

from continuation.arclength.events import UNDECIDED
from continuation.compiled.arrays import Flags, Matrix
from continuation.results.windows import fractions_in
from continuation.roots import stability
from continuation.roots.finder import CONTINUUM, MOST_ROOTS, MOST_ROUNDS, RootFinder, Roots
from continuation.roots.mixtures import Guesses

NEIGHBOURS = 5


class SurveyFinder(RootFinder):
    def stable_among_many(self, places: Matrix, count: int, guesses: Guesses) -> Roots:
        """As `at_places`, but after the first round each place tries only the stable equilibria of those near it."""
        from scipy.spatial import KDTree  # a slow import

        roots = self.search(places, count, guesses, runs=1, strict=False)
        spots = fractions_in(self.windows, places[:, self._indices])
        near = KDTree(spots).query(spots, np.arange(1, 1 + min(NEIGHBOURS, len(spots))))[1]  # itself among them
        stable = roots.picked(stability.unstable_counts(self.dynamics, roots.points) == 0)
        for _ in range(MOST_ROUNDS):
            known, edges = stable, stable.places.searchsorted(np.arange(len(places) + 1))
            rows = [np.concatenate([np.arange(edges[k], edges[k + 1]) for k in own]) for own in near]
            owners = np.arange(len(places)).repeat(list(map(len, rows)))
            roots = self.search(places, 0, (known.points[np.concatenate(rows)], owners), strict=False)
            stable = roots.picked(stability.unstable_counts(self.dynamics, roots.points) == 0)
            if len(stable.points) <= len(known.points):
                return known
        return stable

    def _are_isolated(self, roots: Roots, strict: Flags) -> Flags:
        """Rule out a continuum at thousands of places at once. The stability of its roots is undecided."""
        places = roots.places[~roots.roamed]
        if self.dynamics.is_large or np.bincount(places).max() > MOST_ROOTS:
            return super()._are_isolated(roots, strict)
        is_undecided = stability.unstable_counts(self.dynamics, roots.fixed) == UNDECIDED
        if np.bincount(places[is_undecided]).max(initial=0) >= CONTINUUM:
            return super()._are_isolated(roots, strict)
        return np.ones(len(roots.points), bool)
