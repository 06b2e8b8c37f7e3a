"""The covariance of the estimates, from the Fisher information, and the unknowns that it leaves free."""

from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.studies.fits.objective import Objective, Optimum

NO_EFFECT = 1e-7  # on the residuals, of an unknown across its whole window
UNSEEN = 1e-6  # of the largest singular value: a direction that the data do not constrain
INVOLVED = 1e-3  # an unknown's part in such a direction
ON_BOUND = 1e-6  # of a window


class Linearisation(NamedTuple):
    estimates: dict[str, float]
    covariance: Matrix  # NaN for an unknown that the data do not constrain
    of_fractions: Matrix  # the same, of the fractions of the windows
    vague: list[str]
    pinned: list[str]

    @property
    def spreads(self) -> Vector:
        return np.sqrt(np.diag(self.of_fractions))

    @property
    def is_trusted(self) -> bool:
        return not self.vague and not self.pinned and bool(np.isfinite(self.covariance).all())


def linearise(objective: Objective, best: Optimum) -> Linearisation:
    windows, (slopes, scale) = objective.windows, objective.information_roots(best)
    estimates = {window.name: float(window.value(at)) for window, at in zip(windows, best.fractions, strict=True)}
    lengths = np.linalg.norm(slopes, axis=0)
    lengths = np.where(lengths > NO_EFFECT, lengths, np.inf)
    padded = np.vstack([slopes / lengths, np.zeros((len(windows), len(windows)))])
    _, sizes, ways = np.linalg.svd(padded, full_matrices=False)
    seen = sizes > UNSEEN * max(sizes[0], 1.0)
    unseen = np.linalg.norm(ways[~seen], axis=0) > INVOLVED
    roots = ways[seen] / sizes[seen, None] / lengths
    of_fractions = np.where(unseen | unseen[:, None], np.nan, scale * roots.T @ roots)
    widths = [estimates[w.name] * np.log(w.high / w.low) if w.log else w.high - w.low for w in windows]
    covariance = of_fractions * np.outer(widths, widths)
    is_vague = unseen | (np.sqrt(np.diag(covariance)) > np.abs(list(estimates.values())))
    vague = [name for name, lost in zip(estimates, is_vague, strict=True) if lost]
    pinned = [name for name, at in zip(estimates, best.fractions, strict=True) if not ON_BOUND < at < 1 - ON_BOUND]
    return Linearisation(estimates, covariance, of_fractions, vague, pinned)
