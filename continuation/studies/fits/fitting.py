"""Fit parameters and initial states to data, by maximum likelihood within bounds, from many starts."""

import copy
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from scipy import stats

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import Part, TimeLimit
from continuation.delays.orders import check_delays
from continuation.errors import ComputationError, InputError
from continuation.expressions.names import canonical, display, listed
from continuation.expressions.scope import located
from continuation.model.model import Model, field_of, from_dict, has_delays, parameter_name
from continuation.model.sections import read_range
from continuation.outcomes.statements import Finding, Gap, Stated, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.records import finite, frozen
from continuation.results.windows import Vary, Window, named_ranges
from continuation.studies.fits.curves import fitted_series
from continuation.studies.fits.likelihoods import LEAST_MEAN, LEAST_VARIANCE, LIKELIHOODS, MOST_DISPERSION, Poisson
from continuation.studies.fits.linearisation import Linearisation, linearise
from continuation.studies.fits.objective import Objective, Optimum
from continuation.studies.fits.observations import Observations
from continuation.studies.fits.profiles import Profiles, profile_intervals
from continuation.studies.fits.records import Fit
from continuation.studies.fits.sampling import Sample, sample
from continuation.studies.fits.weights import Weights

MOST_DRAWS = 10**6
EXACT = 1e-7  # a smaller misfit is the solver's own error
SAME_TOTAL = 1e-12  # relative
UNLIKELY = 0.005  # the p-value below which the residuals contradict the likelihood


def fit(
    model: Source,
    data: str | os.PathLike[str],
    free: Vary,
    *,
    starts: int = 8,
    seed: int = 0,
    time_unit: str | None = None,
    likelihood: str = "normal",
    weights: Weights | None = None,
    profile: bool = False,
    draws: int = 0,
    time_limit: float | None = None,
) -> Fit:
    """Fit the parameters and initial states in `free` to a CSV or .xlsx file of times and of quantities of the model.

    Bounds are given as for `vary`; without them, they are a parameter's range, or a tenth to ten times the value.
    `time_unit`, such as "day", is that of the model's time, for a file of dates or of totals.
    `likelihood` is "normal", "poisson" or "negative-binomial". `weights` is the heading of a column of weights for the
    rows, or maps each fitted column to the heading of its own. `profile` adds profile-likelihood intervals, and `draws`
    so many draws from the posterior, which `sweep` takes.
    """
    model, limit = as_model(model), TimeLimit(time_limit)
    windows = _read_free(model, free)
    if has_delays(model):
        check_delays(model, [window for window in windows if window.name in model.parameters])
    _check_options(starts, seed, likelihood, draws)
    observations = Observations(model, data, windows, time_unit, weights)
    objective, wants_intervals = Objective(observations, LIKELIHOODS[likelihood]), bool(profile or draws)
    _check_data(objective, wants_intervals)
    if not (optima := _search(model, objective, starts, seed, limit)):
        return Fit.blank(model, windows, limit, likelihood=likelihood, observations=observations.size).announced()
    best, means = optima[0], objective.means(optima[0].fractions)
    assert means is not None
    _check_means(objective, means)

    linear = linearise(objective, best)
    misfit = float(np.sqrt(np.mean(((means - observations.values) / observations.sizes) ** 2)))
    problems = [] if best.is_converged or linear.vague else [Gap.FIT_UNCONVERGED()]
    profiles, drawn = Profiles({}, [], []), Sample(np.empty((0, len(windows))), None, [], [])
    if wants_intervals and misfit < EXACT and not objective.likelihood.is_of_counts:
        problems.append(Gap.FIT_EXACT())
    elif wants_intervals:
        if profile:
            profiles = profile_intervals(objective, optima, linear.spreads, limit)
        if draws:
            drawn = limit.run(Part.DRAWS, lambda: sample(objective, optima, draws, seed)) or drawn
    curves = partial(fitted_series, objective, best.fractions, linear)
    if len(drawn.fractions):
        series = limit.run(Part.BAND, lambda: curves(drawn.fractions)) or curves(drawn.fractions[:0])
    else:
        series = curves(drawn.fractions if draws else None)
    notes = [*_linear_notes(objective, linear), *profiles.notes, *drawn.notes]
    notes += _residual_notes(objective, best, means, wants_intervals and misfit >= EXACT)
    names = list(linear.estimates)
    return (
        Fit(
            model=_fitted_model(model, observations, best.fractions, linear.estimates),
            windows=tuple(windows),
            estimates=linear.estimates,
            errors=_by_name(names, np.sqrt(np.diag(linear.covariance))),
            unidentifiable=tuple(linear.vague),
            observations=observations.size,
            misfit=misfit,
            series=series,
            likelihood=likelihood,
            dispersion=dict(zip(observations.data, best.dispersion.tolist(), strict=False)),
            covariance={name: _by_name(names, row) for name, row in zip(names, linear.covariance, strict=True)},
            intervals=profiles.intervals,
            draws=_draw_columns(model, observations, drawn.fractions) if draws else {},
            chain=drawn.chain,
            notes=sentences([*observations.notes, *notes]),
            problems=sentences([*problems, *profiles.problems, *drawn.problems]),
        )
        .under(limit)
        .announced()
    )


def _read_free(model: Model, free: Vary) -> list[Window]:
    windows: dict[str, Window] = {}
    for typed, given in named_ranges(free):
        name = canonical(typed) if canonical(typed) in model.states else parameter_name(model, typed)
        if name in windows:
            raise InputError(f'{model.name}: "{name}" is free twice.')
        value = {**model.initial, **model.parameters}.get(name, 0.0)
        if (bounds := given or model.ranges.get(name) or (sorted([value / 10, value * 10]) if value else None)) is None:
            raise InputError(f'{model.name}: "{name}" has no size to set its bounds by. Give them, as in {name}=0:1.')
        with located(f"{model.name}, {name}"):
            low, high, *log = read_range(bounds)
        windows[name] = Window(name, low, high, bool(log) or 0 < 30 * low < high)
    if not windows:
        raise InputError(f"{model.name}: name what to fit, with --free NAME[=LOW:HIGH].")
    return list(windows.values())


def _check_options(starts: int, seed: int, likelihood: str, draws: int) -> None:
    if not isinstance(starts, int) or starts < 1 or seed < 0:
        raise InputError("starts must be at least 1, and the seed at least 0.")
    if not isinstance(likelihood, str) or likelihood not in LIKELIHOODS:
        raise InputError(f'there is no likelihood "{likelihood}". Choose {listed(LIKELIHOODS, "or")}.')
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer) or not 0 <= draws <= MOST_DRAWS:
        raise InputError(f"draws must be a whole number from 0 to {MOST_DRAWS:,}, not {draws!r}.")


def _check_data(objective: Objective, wants_intervals: bool) -> None:
    observations, likelihood = objective.observations, objective.likelihood
    if likelihood.is_of_counts:
        observations.check_counts(likelihood.name)
    if wants_intervals and objective.spare <= 0 and not isinstance(likelihood, Poisson):
        raise InputError(
            f"{observations.origin}: to estimate the noise, intervals and draws need more data ({observations.size}) "
            f"than unknowns ({len(objective.windows)}). Free fewer."
        )


def _search(model: Model, objective: Objective, starts: int, seed: int, limit: TimeLimit) -> list[Optimum]:
    """Where each start leads that there is time for, the best first."""
    windows, current = objective.windows, {**model.initial, **model.parameters}
    objective.observations.integrator.point({w.name: 0.0 for w in windows if w.name in model.states})
    first = np.array([w.fraction(np.clip(current.get(w.name, w.value(0.5)), w.low, w.high)) for w in windows])
    optima = []
    for number, guess in enumerate([first, *stats.qmc.LatinHypercube(len(windows), rng=seed).random(starts - 1)], 1):
        with progress.stage(f"Fitting, start {number} of {starts}"):
            if (optimum := limit.run(Part.STARTS, partial(objective.optimum, guess))) is None:
                break
        optima.append(optimum)
    optima.sort(key=lambda optimum: optimum.deviance)
    if not (optima and np.isfinite(optima[0].deviance)):
        if limit.unfinished:
            return []
        raise ComputationError(f"{model.name}: the integration failed from every start. Narrow the bounds.")
    return optima


def _check_means(objective: Objective, means: Vector) -> None:
    """A count cannot have a negative mean, nor be positive with a mean of zero."""
    observations = objective.observations
    is_impossible = (means < -LEAST_VARIANCE) | ((means <= LEAST_MEAN) & (observations.values > 0))
    for (name, (times, counts)), rows in zip(observations.data.items(), observations.columns, strict=True):
        if objective.likelihood.is_of_counts and is_impossible[rows].any():
            k = is_impossible[rows].argmax()
            raise ComputationError(
                f"{observations.origin}, column {name}: at t = {times[k]:g} the best fit has a mean of "
                f"{means[rows][k]:.3g}, which cannot give the count {counts[k]:g}. Change the bounds or the initial "
                "states, or leave that row out."
            )


def _linear_notes(objective: Objective, linear: Linearisation) -> Iterator[Stated]:
    if objective.spare <= 0 and np.isnan(linear.covariance).all():
        more, than = ("more", "than") if objective.spare else ("as many", "as")
        yield Finding.TOO_FEW_DATA(
            more=more, than=than, unknowns=len(objective.windows), data=objective.observations.size
        )
    if linear.vague:
        yield Finding.NOT_IDENTIFIABLE(names=list(map(display, linear.vague)))
    if linear.pinned:
        yield Finding.ON_A_BOUND(names=list(map(display, linear.pinned)))


def _residual_notes(objective: Objective, best: Optimum, means: Vector, tests_runs: bool) -> Iterator[Stated]:
    """Where the data do not scatter as the likelihood supposes."""
    observations, likelihood, spare = objective.observations, objective.likelihood, objective.spare
    pearson = (observations.values - means) * np.sqrt(likelihood.precisions(means, best.dispersion))
    if isinstance(likelihood, Poisson) and spare > 0:
        squares = float(np.sum(pearson**2 / likelihood.weights))
        if stats.chi2.sf(squares, spare) < UNLIKELY:
            yield Finding.OVERDISPERSED(ratio=squares / spare)
    for name, k in zip(observations.data, best.dispersion, strict=False):
        if k == MOST_DISPERSION:
            yield Finding.NOT_OVERDISPERSED(name=name)
    for (name, (times, _)), rows in zip(observations.data.items(), observations.columns, strict=True):
        ordered = pearson[rows][np.argsort(times, kind="stable")]
        if tests_runs and ordered.any():
            correlation = float(ordered[1:] @ ordered[:-1] / (ordered @ ordered))
            if stats.norm.sf(correlation * np.sqrt(len(ordered))) < UNLIKELY:
                yield Finding.RESIDUALS_CORRELATED(name=name, correlation=correlation)


def _by_name(names: Sequence[str], values: Vector) -> dict[str, float | None]:
    return {name: finite(value) for name, value in zip(names, values, strict=True)}


def _fitted_model(model: Model, observations: Observations, best: Vector, estimates: Mapping[str, float]) -> Model:
    """A formula in [initial] is kept, unless that state was fitted."""
    description, point = model.to_dict(), observations.point(best)
    field, start = field_of(model), dict(zip(model.states, point.tolist(), strict=False))
    totals = {name: point[observations.integrator.field.index[name]] for name in field.totals}
    written = {model.states[k] for k in field.formulas}.difference(estimates)
    description["initial"] = start | {name: description["initial"][name] for name in written}
    totals = {name: value for name, value in totals.items() if name not in field.following}
    description["parameters"] = (
        description.get("parameters", {}) | totals | {k: v for k, v in estimates.items() if k not in model.states}
    )
    plain = from_dict(copy.deepcopy(description))
    for name in written:  # it may have taken up a change in another start, to keep a total
        if not math.isclose(plain.initial[name], start[name], rel_tol=SAME_TOTAL):
            description["initial"][name] = f"({description['initial'][name]}) + ({start[name] - plain.initial[name]!r})"
    return from_dict(description)


def _draw_columns(model: Model, observations: Observations, fractions: Matrix) -> dict[str, Vector]:
    """The unknowns, and each conserved total that moves with them: a sweep has no other use for initial states."""
    columns = {w.name: w.value(column) for w, column in zip(observations.windows, fractions.T, strict=True)}
    totals = [name for name in field_of(model).totals if name not in columns]
    if totals and len(fractions):
        places = [observations.integrator.field.index[name] for name in totals]
        values = np.array([observations.point(row)[places] for row in fractions]).T
        is_moved = [not np.allclose(column, column[0], rtol=SAME_TOTAL, atol=0) for column in values]
        columns |= {name: column for name, column, moved in zip(totals, values, is_moved, strict=True) if moved}
    return {name: frozen(column) for name, column in columns.items()}
