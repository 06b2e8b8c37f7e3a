"""The likelihood as a function of each unknown's fraction of its window, and its local maxima."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ComputationError, InputError
from continuation.studies.fits.likelihoods import Likelihood
from continuation.studies.fits.observations import Observations

FAILED = 1e6  # the residual of a run that the solver could not finish
HUGE = 1e100  # a mean that is larger would overflow the likelihood
STEP = 1e-5  # of a window: a difference wide enough that the solver's own error does not show
MOST_STEPS = 100  # of one least-squares solution
MOST_ROUNDS = 20  # of solving for the unknowns and for the dispersion in turn
SETTLED = 1e-4  # the relative change in the variances at which those rounds end
GAIN, GAIN_OF_COUNTS = 1e-9, 1e-12  # relative, at which the steps end. With counts they converge only linearly
GAIN_OF_PROFILE = 1e-6  # of which only the deviance is wanted, and not its place


class Optimum(NamedTuple):
    fractions: Vector
    dispersion: Vector
    deviance: float  # infinite if the model cannot be integrated there
    is_converged: bool


class Objective:
    def __init__(self, observations: Observations, kind: type[Likelihood]) -> None:
        self.observations, self.windows = observations, observations.windows
        weights = observations.weights if kind.is_of_counts else observations.scaled_weights
        self.likelihood = kind(observations.values, weights, observations.columns)
        self.spare = observations.size - len(self.windows)

    def means(self, fractions: Vector) -> Vector | None:
        """The model's value for each observation, or None if it has none."""
        try:
            means = np.concatenate(self.observations.predict(fractions, self.observations.times))
        except (ComputationError, InputError):
            return None
        return means if (np.abs(means) < HUGE).all() else None

    def optimum(self, guess: Vector, dispersion: Vector | None = None, held: int | None = None) -> Optimum:
        """The nearest maximum, with the unknown `held` kept at its guess."""
        likelihood, fractions = self.likelihood, np.array(guess, float)
        dispersion = likelihood.first_dispersion() if dispersion is None else dispersion
        for _ in range(MOST_ROUNDS):
            fractions, is_converged = self._least_squares(fractions, dispersion, held)
            means = self.means(fractions)
            if means is None or np.abs(likelihood.residuals(means, dispersion)).max() >= FAILED:
                return Optimum(fractions, dispersion, np.inf, False)
            before, dispersion = dispersion, likelihood.best_dispersion(means)
            deviance = likelihood.deviance(means, dispersion)
            if np.allclose(1 / dispersion, 1 / before, rtol=SETTLED, atol=SETTLED / (1 + abs(means.max()))):
                return Optimum(fractions, dispersion, deviance, is_converged)
        return Optimum(fractions, dispersion, deviance, False)

    def information_roots(self, optimum: Optimum) -> tuple[Matrix, float]:
        """A matrix A and a scale s, of which the Fisher information of the fractions is AᵀA/s."""
        means = self.means(optimum.fractions)
        assert means is not None
        roots = np.sqrt(self.likelihood.precisions(means, optimum.dispersion))
        standardised = self._guarded(lambda moved: (moved - self.likelihood.observed) * roots)
        return slopes(standardised, optimum.fractions), self.likelihood.scale(means, self.spare)

    def _guarded(self, of_means: Callable[[Vector], Vector]) -> Callable[[Vector], Vector]:
        def of_fractions(fractions: Vector) -> Vector:
            if (means := self.means(fractions)) is None:
                return np.full(self.observations.size, FAILED)
            return of_means(means).clip(-FAILED, FAILED)

        return of_fractions

    def _least_squares(self, guess: Vector, dispersion: Vector, held: int | None) -> tuple[Vector, bool]:
        is_free = np.arange(len(guess)) != held
        if not is_free.any():
            return guess, True
        of_all = self._guarded(lambda means: self.likelihood.residuals(means, dispersion))

        def whole(free: Vector) -> Vector:
            fractions = guess.copy()
            fractions[is_free] = free
            return fractions

        gain = GAIN_OF_COUNTS if self.likelihood.is_of_counts else GAIN
        # Shifted away from zero, where the solver would take its first step too short.
        solved = least_squares(
            lambda x: of_all(whole(x - 1)),
            guess[is_free] + 1,
            lambda x: slopes(lambda free: of_all(whole(free)), x - 1),
            (1, 2),
            xtol=1e-12,
            gtol=1e-13,
            ftol=gain if held is None else GAIN_OF_PROFILE,
            max_nfev=MOST_STEPS,
        )
        return whole(solved.x - 1), bool(solved.status > 0)


def slopes(function: Callable[[Vector], Vector], fractions: Vector) -> Matrix:
    """A column for each fraction, by differences that stay within the windows."""
    ends = [((fractions - e).clip(0, 1), (fractions + e).clip(0, 1)) for e in STEP * np.eye(len(fractions))]
    return np.column_stack([(function(b) - function(a)) / (b - a).sum() for a, b in ends])
