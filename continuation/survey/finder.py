"""The search for equilibria within a survey, which may have very many at each place."""

from collections.abc import Callable, Sequence

import numpy as np

from continuation.arclength.events import UNDECIDED
from continuation.compiled.arrays import Flags, Matrix
from continuation.results.windows import Window
from continuation.roots import stability
from continuation.roots.finder import CONTINUUM, MOST_ROOTS, Guesses, RootFinder, Roots
from continuation.vector_field import Dynamics, Faces


class SurveyFinder(RootFinder):
    def __init__(self, dynamics: Dynamics, faces: Faces, windows: Sequence[Window], hints: Matrix | None) -> None:
        super().__init__(dynamics, faces, windows, hints)
        self.more_guesses: Callable[[Matrix], Guesses] | None = None  # for some places

    def nearest(self, places: Matrix) -> Guesses:
        points, owners = super().nearest(places)
        more = self.more_guesses(places) if self.more_guesses else (points[:0], owners[:0])
        return np.concatenate([points, more[0]]), np.append(owners, more[1])

    def _are_isolated(self, roots: Roots, strict: Flags) -> Flags:
        """The roots of a continuum are singular, and so their stability is undecided."""
        places = roots.places[~roots.roamed]
        if self.dynamics.is_large or np.bincount(places).max() > MOST_ROOTS:
            return super()._are_isolated(roots, strict)
        is_undecided = stability.unstable_counts(self.dynamics, roots.fixed) == UNDECIDED
        if np.bincount(places[is_undecided]).max(initial=0) >= CONTINUUM:
            return super()._are_isolated(roots, strict)
        return np.ones(len(roots.points), bool)
