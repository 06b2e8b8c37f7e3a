"""Draws from the posterior, by emcee's ensemble of Markov chains. The prior is uniform in each unknown's fraction."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import emcee
import numpy as np
from scipy import stats

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ComputationError
from continuation.expressions.names import display
from continuation.outcomes.statements import Finding, Gap, Stated
from continuation.studies.fits.objective import Objective, Optimum
from continuation.studies.fits.records import QUANTILES, Chain

FEWEST_WALKERS, WALKERS_EACH = 12, 4  # in all, and for each unknown
CANDIDATES = 10  # for each walker, of which the starts are chosen
WARM_UP, FIRST_ROUND = 20, 100  # steps
MOST_STEPS, STEPS_EACH = 3000, 4  # of a round, and how many more each draw allows
LEAST_LENGTH = 25  # autocorrelation times, of a chain that has mixed
MOST_R_HAT = 1.1
FIRST_JUMPS, LATER_JUMPS = 0.85, 0.5  # the share of the moves that are independent jumps, until a round fails to mix
STRETCHES = 0.25  # of the other moves; the rest are differential evolution
TAILS = 4  # the degrees of freedom of the Student's t around each optimum
PRIOR_PRECISION = 12.0  # one over the variance of a uniform fraction
ANYWHERE = 0.05  # the share of the jumps that are uniform within the bounds
KERNELS = 300  # points of the last round, in the estimate of its density
FLATTEST = 1e-9  # the least ratio of two variances of a jump
PLAUSIBLE = 30.0  # an optimum whose deviance is higher by more is not worth a jump
NEAR_BOUND, AT_BOUND = 0.05, 0.01  # of the central 95% of the chain, and the share of it that may lie so near


class Sample(NamedTuple):
    fractions: Matrix  # a row for each draw; none if the chain has not mixed
    chain: Chain | None
    notes: list[Stated]
    problems: list[Stated]


def sample(objective: Objective, optima: Sequence[Optimum], count: int, seed: int) -> Sample:
    """`optima` are those of all starts, the best first.

    Each round shapes the jumps of the next, which is twice as long. Only the last is used, and its moves are fixed.
    """
    random, posterior = np.random.default_rng(seed), _Posterior(objective)
    peaks, most = _peaks(objective, optima), MOST_STEPS + STEPS_EACH * count
    jumps = _Jumps(peaks, None)
    sampler = _sampler(posterior, jumps, FIRST_JUMPS)
    state = _advance(sampler, _first_state(posterior, jumps, random), WARM_UP)
    steps = FIRST_ROUND
    while True:
        jumps = _Jumps(peaks, random.permutation(sampler.get_chain(flat=True))[:KERNELS])
        sampler = _sampler(posterior, jumps, FIRST_JUMPS if steps == FIRST_ROUND else LATER_JUMPS)
        state = _advance(sampler, state, steps)
        chain = diagnose(sampler.get_chain())
        while (more := min(_steps_wanted(chain, count), most - chain.steps)) > 0:
            state = _advance(sampler, state, more)
            chain = diagnose(sampler.get_chain())
        if chain.is_mixed or chain.steps >= most:
            break
        steps = min(2 * chain.steps, most)
    points = sampler.get_chain(flat=True)
    if not chain.is_mixed:
        return Sample(points[:0], chain, [], [Gap.CHAIN_UNMIXED(steps=chain.steps, r_hat=chain.r_hat)])
    notes = _bound_notes(objective, points)
    if posterior.failures:
        notes.append(Finding.DRAWS_AVOID_FAILURES(count=posterior.failures))
    if chain.effective_size < count:
        notes.append(Finding.DRAWS_CORRELATED())
    # Each walker's path is thinned evenly.
    paths = sampler.get_chain().swapaxes(0, 1).reshape(points.shape)
    return Sample(random.permutation(paths[np.arange(count) * len(paths) // count]), chain, notes, [])


def diagnose(paths: Any) -> Chain:
    """`paths` has an axis each for the steps, the walkers and the unknowns. R̂ compares all halves of the walkers."""
    steps, walkers, _ = paths.shape
    ranks = stats.rankdata(paths.reshape(steps * walkers, -1), axis=0).reshape(paths.shape)
    halves = np.concatenate([ranks[: steps // 2], ranks[-(steps // 2) :]], axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):  # a walker may never have moved
        time = max(float(np.max(emcee.autocorr.integrated_time(ranks, tol=0))), 1.0)
        r_hat = float(np.sqrt(np.max(halves.var(axis=(0, 1)) / halves.var(axis=0).mean(axis=0))))
    return Chain(walkers, steps, time, r_hat, steps >= LEAST_LENGTH * time and r_hat <= MOST_R_HAT)


def _steps_wanted(chain: Chain, count: int) -> int:
    """To finish a round: none if it is done, or if it is so far from mixing that a new one is better."""
    length = chain.autocorrelation_time * max(LEAST_LENGTH, count / chain.walkers)
    is_near = LEAST_LENGTH * chain.autocorrelation_time < 2 * chain.steps and chain.r_hat <= MOST_R_HAT
    return math.ceil(1.1 * length) - chain.steps if is_near and length > chain.steps else 0


class _Posterior:
    def __init__(self, objective: Objective) -> None:
        self.objective, self.failures = objective, 0
        self.size = len(objective.windows)
        self.walkers = max(FEWEST_WALKERS, WALKERS_EACH * self.size)

    def __call__(self, fractions: Vector) -> float:
        """Its logarithm, up to a constant."""
        if fractions.min() < 0 or fractions.max() > 1:
            return -np.inf
        if (means := self.objective.means(fractions)) is None:
            self.failures += 1
            return -np.inf
        return self.objective.likelihood.log_marginal(means)


class _Jumps:
    """Proposals that do not depend on where a walker is, so that it can pass between separate peaks.

    They mix the prior, a Student's t at each optimum, and a normal kernel at each of the `centres`, which are points of
    the last round. scipy's `gaussian_kde` would wake the BLAS's threads at every step, and take longer than the model.
    """

    def __init__(self, peaks: Sequence[Any], centres: Matrix | None) -> None:
        self._peaks, self._centres, self._size = peaks, centres, peaks[0].dim
        learnt = 0.0 if centres is None else (1 - ANYWHERE) / 2
        self._shares = np.array([ANYWHERE, learnt, *np.full(len(peaks), (1 - ANYWHERE - learnt) / len(peaks))])
        if centres is not None:
            width = len(centres) ** (-1 / (self._size + 4))  # Scott's rule
            self._kernel = stats.multivariate_normal(cov=_regular(width**2 * np.atleast_2d(np.cov(centres.T))))

    def points(self, count: int, random: Any) -> Matrix:
        anywhere, learnt, *near = random.multinomial(count, self._shares)
        parts = [random.random((anywhere, self._size))]
        parts += [peak.rvs(n, random).reshape(n, -1) for peak, n in zip(self._peaks, near, strict=True) if n]
        if learnt and self._centres is not None:
            centres = self._centres[random.choice(len(self._centres), learnt)]
            parts.append(centres + self._kernel.rvs(learnt, random).reshape(centres.shape))
        return np.asarray(random.permutation(np.vstack(parts)))

    def log_density(self, points: Matrix) -> Vector:
        """Within the bounds. A proposal beyond them is refused anyway."""
        learnt = np.zeros(len(points))
        if self._centres is not None:
            learnt = self._kernel.pdf(points[:, None] - self._centres).mean(axis=1)
        parts = [np.ones(len(points)), learnt, *(peak.pdf(points) for peak in self._peaks)]
        return np.log(self._shares @ np.array(parts))

    def __call__(self, walkers: Matrix, random: Any) -> tuple[Matrix, Vector]:
        proposed = self.points(len(walkers), random)
        before, after = np.split(self.log_density(np.vstack([walkers, proposed])), 2)
        return proposed, before - after


def _peaks(objective: Objective, optima: Sequence[Optimum]) -> list[Any]:
    """A Student's t at each optimum that is over a standard error from the better ones."""
    found: list[tuple[Vector, Matrix]] = []
    for optimum in (each for each in optima if each.deviance < optima[0].deviance + PLAUSIBLE):
        if all((optimum.fractions - at) @ precision @ (optimum.fractions - at) > 1 for at, precision in found):
            roots, scale = objective.information_roots(optimum)
            found.append((optimum.fractions, roots.T @ roots / scale + PRIOR_PRECISION * np.eye(roots.shape[1])))
    return [
        stats.multivariate_t(at, _regular(np.asarray(np.linalg.pinv(precision), float)), df=TAILS)
        for at, precision in found
    ]


def _regular(covariance: Matrix) -> Matrix:
    """With no axis so much shorter than the longest that scipy takes it for singular."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.maximum(variances, FLATTEST * variances.max())) @ axes.T)


def _first_state(posterior: _Posterior, jumps: _Jumps, random: np.random.Generator) -> Any:
    """Walkers chosen from many jumps by their importance weights, with no two alike."""
    candidates = np.abs(jumps.points(CANDIDATES * posterior.walkers, random))
    candidates = np.abs(1 - np.abs(1 - candidates) % 2)  # reflected into the bounds, which an optimum may lie on
    logs = np.array([posterior(point) for point in candidates])
    if np.isfinite(logs).sum() < posterior.walkers:
        name = posterior.objective.observations.integrator.model.name
        raise ComputationError(f"{name}: the integration fails almost everywhere near the fit. Narrow the bounds.")
    chosen = np.argsort(logs - jumps.log_density(candidates) + random.gumbel(size=len(logs)))[-posterior.walkers :]
    stream = np.random.RandomState(random.integers(2**32))
    return emcee.State(candidates[chosen], log_prob=logs[chosen], random_state=stream.get_state())


def _sampler(posterior: _Posterior, jumps: _Jumps, share: float) -> Any:
    moves = [
        (emcee.moves.MHMove(jumps), share),
        (emcee.moves.DEMove(), (1 - share) * (1 - STRETCHES)),
        (emcee.moves.StretchMove(), (1 - share) * STRETCHES),
    ]

    def logs(points: Matrix) -> list[float]:
        return [posterior(point) for point in points]

    return emcee.EnsembleSampler(posterior.walkers, posterior.size, logs, moves=moves, vectorize=True)


def _advance(sampler: Any, state: Any, steps: int) -> Any:
    last, states = sampler.iteration + steps, sampler.sample(state, iterations=steps, skip_initial_state_check=True)
    for _ in range(steps):
        with progress.stage(f"Drawing: step {sampler.iteration + 1:,} of a round of {last:,}"):
            state = next(states)
    return state


def _bound_notes(objective: Objective, points: Matrix) -> list[Stated]:
    low, _, high = np.quantile(points, QUANTILES, axis=0)
    is_reached = (np.minimum(points, 1 - points) < NEAR_BOUND * (high - low)).mean(axis=0) > AT_BOUND
    names = [display(window.name) for window, reached in zip(objective.windows, is_reached, strict=True) if reached]
    return [Finding.DRAWS_REACH_BOUNDS(names=names)] if names else []
