"""The fitted curves, each with a pointwise 95% band."""

import numpy as np

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import ComputationError, InputError
from continuation.results.records import frozen
from continuation.studies.fits.linearisation import Linearisation
from continuation.studies.fits.objective import Objective, slopes
from continuation.studies.fits.records import QUANTILES, Series

FEWEST_CURVES, MOST_CURVES = 40, 1000  # draws behind a band. With fewer, none lies outside of it


def fitted_series(objective: Objective, best: Vector, linear: Linearisation, draws: Matrix | None) -> dict[str, Series]:
    """The band comes from the draws if some were asked for, or else from the linearisation, if that is trusted."""
    observations = objective.observations
    times = observations.curve_times(best)
    fitted, curves = observations.predict(best, observations.times), observations.predict(best, times)
    try:
        band = _linear_band(objective, best, linear, times) if draws is None else _drawn_band(objective, draws, times)
    except (ComputationError, InputError):  # beside the best fit
        band = None
    series, first = {}, 0
    for (name, data), values, at, curve in zip(observations.data.items(), fitted, times, curves, strict=True):
        ends = [] if band is None else list(band[:, first : first + len(at)])
        series[name] = Series(*map(frozen, (*data, values, at, curve, *ends)))
        first += len(at)
    return series


def _drawn_band(objective: Objective, draws: Matrix, times: list[Vector]) -> Matrix | None:
    if len(draws) < FEWEST_CURVES:
        return None
    with progress.stage("Drawing the band"):
        curves = [
            np.concatenate(objective.observations.predict(row, times))
            for row in progress.counted(draws[:MOST_CURVES], "draws")
        ]
    return np.asarray(np.quantile(curves, QUANTILES[::2], axis=0))


def _linear_band(objective: Objective, best: Vector, linear: Linearisation, times: list[Vector]) -> Matrix | None:
    reach = objective.likelihood.standard_errors(objective.spare)
    if not linear.is_trusted or np.isnan(reach):
        return None

    def curve(fractions: Vector) -> Vector:
        return np.concatenate(objective.observations.predict(fractions, times))

    middle, gradients = curve(best), slopes(curve, best)
    errors = np.sqrt(np.maximum(np.sum(gradients @ linear.of_fractions * gradients, axis=1), 0.0))
    band = middle + np.outer([-1, 1], reach * errors)
    return np.maximum(band, 0.0) if objective.likelihood.is_of_counts else band
