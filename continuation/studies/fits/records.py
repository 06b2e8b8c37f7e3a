"""The result of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.deadlines import Part
from continuation.outcomes.statements import assignments, counted
from continuation.results.result import Result, Table, column_table

QUANTILES = (0.025, 0.5, 0.975)


@dataclass(frozen=True, eq=False)
class Series:
    """One column of the data beside the fitted model. `low` and `high` bound the 95% band of the curve."""

    time: Vector
    observed: Vector
    fitted: Vector
    curve_time: Vector
    curve: Vector
    low: Vector | None = None
    high: Vector | None = None


class ProfileEnd(StrEnum):
    CLOSED = "closed"
    OPEN = "open"  # the data allow the bound itself
    FAILED = "failed"
    UNFINISHED = "unfinished"  # time ran out


@dataclass(frozen=True)
class ProfileInterval:
    """The 95% profile-likelihood interval. Only an end that is closed has a value."""

    low: float | None
    high: float | None
    ends: tuple[ProfileEnd, ...]


@dataclass(frozen=True)
class Chain:
    """The run of the sampler that gave the draws. Each figure is that of the worst unknown."""

    walkers: int
    steps: int
    autocorrelation_time: float  # in steps
    r_hat: float
    is_mixed: bool

    @property
    def effective_size(self) -> float:
        return self.walkers * self.steps / self.autocorrelation_time


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """`model` has the fitted values, and `windows` the bounds."""

    command = "fit"
    estimates: Mapping[str, float]
    errors: Mapping[str, float | None]  # standard errors; None where the data give none
    unidentifiable: tuple[str, ...]
    observations: int
    misfit: float  # the root mean square residual, with each column scaled by its own root mean square
    series: Mapping[str, Series]
    likelihood: str = "normal"
    dispersion: Mapping[str, float] = field(default_factory=dict)  # of a negative binomial: each column's k
    covariance: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    intervals: Mapping[str, ProfileInterval] = field(default_factory=dict)
    draws: Mapping[str, Vector] = field(default_factory=dict)  # the columns are empty if no valid draws could be had
    chain: Chain | None = None

    @property
    def draw_count(self) -> int:
        return max(map(len, self.draws.values()), default=0)

    def _sentences(self) -> list[str]:
        counts = f"{counted(len(self.estimates), 'unknown')} to {counted(self.observations, 'observation')}"
        if self.likelihood != "normal":
            counts += f" by the {self.likelihood.replace('poisson', 'Poisson').replace('-', ' ')} likelihood"
        lines = [f"Fitted {counts}, with a typical misfit of {100 * self.misfit:.3g}%: {assignments(self.estimates)}."]
        if Part.STARTS in self.unfinished:
            lines.append("That is the best of the starts that were finished. Another might have led to a better fit.")
        lines += [f"The variance of {name} is μ + μ²/k, with k = {k:.3g}." for name, k in self.dispersion.items()]
        if self.chain and self.draw_count:
            worth = f"{self.chain.effective_size:,.0f} independent ones"
            lines.append(f"Took {counted(self.draw_count, 'draw')} from a chain that mixed, and is worth {worth}.")
        return lines

    def _tables(self) -> dict[str, Table]:
        rows = [[w.name, self.estimates[w.name], self.errors[w.name], w.low, w.high] for w in self.windows]
        points = [
            [name, *row]
            for name, s in self.series.items()
            for row in np.column_stack([s.time, s.observed, s.fitted]).tolist()
        ]
        tables = {
            "estimates": Table(["unknown", "estimate", "standard error", "low", "high"], rows),
            "residuals": Table(["quantity", "t", "observed", "fitted"], points, bulk=True),
        }
        if self.covariance:
            rows = [[name, *row.values()] for name, row in self.covariance.items()]
            tables["covariance"] = Table(["unknown", *self.covariance], rows, bulk=True)
        if self.intervals:
            rows = [[name, *_shown_ends(item)] for name, item in self.intervals.items()]
            tables["intervals"] = Table(["unknown", "95% profile from", "to"], rows)
        if self.draw_count:
            rows = [[name, *np.quantile(values, QUANTILES).tolist()] for name, values in self.draws.items()]
            tables["quantiles"] = Table(["draws of", "2.5%", "median", "97.5%"], rows)
        bands = [
            ([name], [s.curve_time, s.low, s.curve, s.high]) for name, s in self.series.items() if s.low is not None
        ]
        if bands:
            tables["band"] = column_table(["column", "quantity", "t", "2.5%", "fitted", "97.5%"], bands)
        return tables

    def draws_csv(self) -> str:
        return Table(list(self.draws), np.column_stack(list(self.draws.values())).tolist()).to_csv()


def _shown_ends(interval: ProfileInterval) -> list[float | str]:
    values = interval.low, interval.high
    return [end.value if value is None else value for value, end in zip(values, interval.ends, strict=True)]
