"""How observations scatter about the model's values, which are their `means`. All columns are joined end to end."""

from collections.abc import Sequence

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import betaln, logsumexp, xlog1py, xlogy

from continuation.compiled.arrays import Matrix, Vector

LEVEL = 0.95  # of every interval and band
LEAST_MEAN = 1e-100  # of a count, so that its logarithm is finite
LEAST_VARIANCE = 1e-6  # of a count: below it, the slopes of a mean are the solver's own error
LEAST_DISPERSION, MOST_DISPERSION = 1e-2, 1e6  # k, in the variance μ + μ²/k
FIRST_DISPERSION = 10.0
DISPERSION_NODES = 120  # at which k is integrated out


class Likelihood:
    """`columns` are the places of each column's observations. The `dispersion` has a value for each, or is empty."""

    name: str
    is_of_counts = True

    def __init__(self, observed: Vector, weights: Vector, columns: Sequence[slice]) -> None:
        self.observed, self.weights, self.columns = observed, weights, columns

    def first_dispersion(self) -> Vector:
        return np.empty(0)

    def best_dispersion(self, means: Vector) -> Vector:
        return np.empty(0)

    def residuals(self, means: Vector, dispersion: Vector) -> Vector:
        """At a given dispersion, the likelihood is greatest where the sum of their squares is least."""
        raise NotImplementedError

    def precisions(self, means: Vector, dispersion: Vector) -> Vector:
        """One over each observation's variance, up to the factor `scale`."""
        raise NotImplementedError

    def scale(self, means: Vector, spare: int) -> float:
        """`spare` is the number of observations less that of unknowns."""
        return 1.0

    def deviance(self, means: Vector, dispersion: Vector) -> float:
        """−2 log L, up to a constant."""
        return float(np.sum(self.residuals(means, dispersion) ** 2))

    def log_marginal(self, means: Vector) -> float:
        """log L up to a constant, with any unknown size of the noise integrated out."""
        return -0.5 * self.deviance(means, np.empty(0))

    def allowed_rise(self, spare: int) -> float:
        """Of the deviance, at the ends of an interval. It allows for an estimated noise, as Student's t does."""
        return float(len(self.observed) * np.log1p(stats.f.ppf(LEVEL, 1, spare) / spare))

    def standard_errors(self, spare: int) -> float:
        """How many of them reach from an estimate to the end of its linearised interval."""
        return float(stats.t.ppf((1 + LEVEL) / 2, spare))


class Normal(Likelihood):
    """Each variance is σ² over the weight, with one unknown σ, whose prior is uniform in its logarithm."""

    name, is_of_counts = "normal", False

    def residuals(self, means: Vector, dispersion: Vector) -> Vector:
        return (means - self.observed) * np.sqrt(self.weights)

    def precisions(self, means: Vector, dispersion: Vector) -> Vector:
        return self.weights

    def scale(self, means: Vector, spare: int) -> float:
        return self._squares(means) / spare if spare > 0 else np.nan

    def deviance(self, means: Vector, dispersion: Vector) -> float:
        return float(len(means) * np.log(max(self._squares(means), np.finfo(float).tiny)))

    def _squares(self, means: Vector) -> float:
        return float(self.weights @ (means - self.observed) ** 2)


class Poisson(Likelihood):
    name = "poisson"

    def residuals(self, means: Vector, dispersion: Vector) -> Vector:
        counts, means = self.observed, np.maximum(means, LEAST_MEAN)
        return _signed_roots(_log_ratio(counts, means) - (counts - means), self.weights, means - counts)

    def precisions(self, means: Vector, dispersion: Vector) -> Vector:
        return self.weights / np.maximum(means, LEAST_VARIANCE)

    def allowed_rise(self, spare: int) -> float:
        return float(stats.chi2.ppf(LEVEL, 1))

    def standard_errors(self, spare: int) -> float:
        return float(stats.norm.ppf((1 + LEVEL) / 2))


class NegativeBinomial(Likelihood):
    """The variance is μ + μ²/k, with an unknown k for each column, whose prior is uniform in 1/√k."""

    name = "negative-binomial"

    def __init__(self, observed: Vector, weights: Vector, columns: Sequence[slice]) -> None:
        super().__init__(observed, weights, columns)
        self._nodes = np.geomspace(LEAST_DISPERSION, MOST_DISPERSION, DISPERSION_NODES)[:, None]
        self._at_nodes = [self._coefficients(rows, self._nodes) - 0.5 * np.log(self._nodes[:, 0]) for rows in columns]

    def first_dispersion(self) -> Vector:
        return np.full(len(self.columns), FIRST_DISPERSION)

    def best_dispersion(self, means: Vector) -> Vector:
        return np.array([self._best_of(rows, means) for rows in self.columns])

    def residuals(self, means: Vector, dispersion: Vector) -> Vector:
        counts, means, k = self.observed, np.maximum(means, LEAST_MEAN), self._repeated(dispersion)
        return _signed_roots(
            _log_ratio(counts, means) - _log_ratio(counts + k, means + k), self.weights, means - counts
        )

    def precisions(self, means: Vector, dispersion: Vector) -> Vector:
        means = np.maximum(means, LEAST_VARIANCE)
        return self.weights / (means + means**2 / self._repeated(dispersion))

    def deviance(self, means: Vector, dispersion: Vector) -> float:
        return -2 * sum(self._log_at(rows, means, k) for rows, k in zip(self.columns, dispersion, strict=True))

    def log_marginal(self, means: Vector) -> float:
        parts = zip(self.columns, self._at_nodes, strict=True)
        return float(sum(logsumexp(fixed + self._powers(rows, means, self._nodes)) for rows, fixed in parts))

    def _repeated(self, dispersion: Vector) -> Vector:
        return np.repeat(dispersion, [rows.stop - rows.start for rows in self.columns])

    def _best_of(self, rows: slice, means: Vector) -> float:
        bounds = np.log([LEAST_DISPERSION, MOST_DISPERSION])
        best = minimize_scalar(lambda x: -self._log_at(rows, means, np.exp(x)), bounds=bounds, options={"xatol": 1e-7})
        return MOST_DISPERSION if -best.fun <= self._log_at(rows, means, MOST_DISPERSION) else float(np.exp(best.x))

    def _log_at(self, rows: slice, means: Vector, k: float) -> float:
        return float(self._coefficients(rows, k) + self._powers(rows, means, k))

    def _coefficients(self, rows: slice, k: Matrix | float) -> Vector:
        """The part of log L that has no means in it: the binomial coefficients."""
        counts = self.observed[rows]
        return np.asarray(-(betaln(k, counts + 1) + np.log(counts + k)) @ self.weights[rows])

    def _powers(self, rows: slice, means: Vector, k: Matrix | float) -> Vector:
        ratios = np.maximum(means[rows], LEAST_MEAN) / k
        return np.asarray(-(k * np.log1p(ratios) + self.observed[rows] * np.log1p(1 / ratios)) @ self.weights[rows])


LIKELIHOODS: dict[str, type[Likelihood]] = {kind.name: kind for kind in (Normal, Poisson, NegativeBinomial)}


def _log_ratio(a: Vector, b: Vector) -> Vector:
    """a log(a/b), which stays accurate where the two are close."""
    return np.where(a > 0.5 * b, xlog1py(a, (a - b) / b), xlogy(a, a / b))


def _signed_roots(half_deviances: Vector, weights: Vector, signs: Vector) -> Vector:
    return np.sign(signs) * np.sqrt(2 * weights * np.maximum(half_deviances, 0.0))
