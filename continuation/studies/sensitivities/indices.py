"""The sensitivity of one quantity to each input: its elasticity at the present values, and its PRCC over samples."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import Part, TimeLimit
from continuation.errors import IncompleteWarning, InputError, silenced
from continuation.expressions.names import display, listed, name_latex
from continuation.outcomes.statements import Gap, sentences
from continuation.results.records import finite, frozen
from continuation.results.result import Result, Table, number_latex
from continuation.studies.sensitivities.inputs import FIXED, how_sampled
from continuation.studies.sensitivities.quantities import Quantity
from continuation.studies.sensitivities.ranks import SPARE_SAMPLES, p_values, partial_rank_correlations
from continuation.studies.sensitivities.samples import Measured, Sampling

SIGNIFICANCE = 0.05  # the p-value below which a PRCC is called significant
LEAST_P_SHOWN = 0.001  # in LaTeX
CONSTANT = 1e-8  # relative: a quantity that varies less has only its rounding to rank
MOST_NAMED = 3  # inputs, in a sentence


@dataclass(frozen=True)
class Index:
    """What has no value is None: the elasticity at a kink, or the PRCC of an input that was not sampled."""

    name: str
    elasticity: float | None
    prcc: float | None
    p_value: float | None
    value: float  # of the input, at present
    distribution: str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SensitivityIndices(Result):
    """`indices` has the greatest elasticity first. A state as an input is its value at the start."""

    command = "sensitivity-of"
    of: str
    title: str  # the quantity in words
    value: float | None  # at the present values
    indices: tuple[Index, ...]
    samples: int
    absent: int  # the samples in which the quantity does not exist
    failed: int  # and those in which it could not be computed
    spread: float
    seed: int
    own: tuple[str, ...]  # the inputs that were given their own distributions
    draws: Mapping[str, Vector]  # each sampled input's value in each sample
    values: Vector  # and the quantity's, or NaN
    reasons: tuple[str, ...]  # why it has none there, or ""

    def _sentences(self) -> list[str]:
        subject, lines = self.title[0].upper() + self.title[1:] if self.title.startswith("the ") else self.title, []
        if self.value is not None:
            lines.append(f"{subject} is {self.value:.6g}.")
        if moving := [item for item in self.indices if item.elasticity][:MOST_NAMED]:
            parts = (f"{self.shown(item.name)} ({item.elasticity:+.3g}%)" for item in moving)
            lines.append(f"It moves most with a 1% rise in {listed(parts)}.")
        if ranked := sorted((item for item in self.indices if item.prcc is not None), key=lambda i: -abs(i.prcc or 0)):
            strong = [f"{self.shown(i.name)} ({i.prcc:+.2f})" for i in ranked if (i.p_value or 0) < SIGNIFICANCE]
            over = f"Over {self.used:,} samples of {how_sampled(self.own, len(self.draws), self.spread)}"
            found = f"the greatest PRCC are those of {listed(strong[:MOST_NAMED])}"
            if len(strong) < 2:
                found = f"the only significant PRCC is that of {strong[0]}" if strong else "no PRCC is significant"
            if self.unfinished and len(strong) < 2:  # more samples may make more of them significant
                found = f"the greatest PRCC is that of {self.shown(ranked[0].name)} ({ranked[0].prcc:+.2f})"
            lines.append(f"{over}, {found}.")
        return lines

    @property
    def used(self) -> int:
        """The samples behind the PRCC."""
        return self.samples - self.absent - self.failed

    def shown(self, name: str) -> str:
        return f"{display(name)} at the start" if name in self.model.states else display(name)

    def _tables(self) -> dict[str, Table]:
        rows = [[i.name, i.value, i.elasticity, i.prcc, i.p_value, i.distribution] for i in self.indices]
        columns = [*(column.tolist() for column in (*self.draws.values(), self.values)), self.reasons]
        samples = list(zip(range(1, self.samples + 1), *columns, strict=True))
        return {
            "indices": Table(["input", "value", "elasticity", "PRCC", "p-value", "distribution"], rows),
            "samples": Table(["sample", *self.draws, self.of, "reason"], samples, bulk=True),
        }

    def latex(self) -> str:
        """The indices as a tabular, for a paper. It needs no package."""
        return "".join(f"% {line}\n" for line in self.sentences()) + tabular(self, name_latex)


def tabular(result: SensitivityIndices, symbol: Callable[[str], str]) -> str:
    """`symbol` writes a name as mathematics."""

    def cell(value: float | None, form: str) -> str:
        return "--" if value is None else f"${value:{form}}$"

    lines = [r"\begin{tabular}{lrrrr}", r"\hline", r"Input & Value & Elasticity & PRCC & $p$ \\", r"\hline"]
    for item in result.indices:
        name = f"${symbol(item.name)}${' at the start' if item.name in result.model.states else ''}"
        is_tiny = item.p_value is not None and item.p_value < LEAST_P_SHOWN
        chance = f"$<{LEAST_P_SHOWN}$" if is_tiny else cell(item.p_value, ".3f")
        cells = [name, f"${number_latex(item.value, 4)}$", cell(item.elasticity, "z.4f"), cell(item.prcc, "z.3f")]
        lines.append(" & ".join([*cells, chance]) + r" \\")
    return "\n".join([*lines, r"\hline", r"\end{tabular}"]) + "\n"


def indices_of(quantity: Quantity, sampling: Sampling, limit: TimeLimit) -> SensitivityIndices:
    model = quantity.model
    inputs, rows, notes = sampling.draw(model, quantity.inputs)
    names = [item.name for item in inputs]
    with progress.stage("Differentiating"), silenced(IncompleteWarning):
        at_present = limit.run(Part.ELASTICITIES, quantity.at_present)
    if at_present is None:
        return SensitivityIndices.blank(model, quantity.windows, limit, of=quantity.name, title=quantity.title)
    present, slopes, problems = at_present
    rows, found = sampling.in_chunks(quantity.measure, names, rows, quantity.chunk, limit)
    samples = len(found)
    values, failed = np.array([item.value for item in found]), sum(bool(item.failure) for item in found)
    absent = int(np.isnan(values).sum()) - failed
    if absent == samples and math.isnan(present.value) and not (present.failure or problems or limit.unfinished):
        raise InputError(f"{model.name}: there is {quantity.absence}, at the present values or in any sample.")
    correlations, chances, obstacles = _correlations(rows, values)
    ranks = {
        item.name: (finite(r), finite(p), str(item)) for item, r, p in zip(inputs, correlations, chances, strict=True)
    }
    indices = []
    for name, value in quantity.inputs.items():
        prcc, chance, distribution = ranks.get(name, (None, None, FIXED))
        indices.append(Index(name, finite(slopes.get(name, math.nan)), prcc, chance, value, distribution))
    indices.sort(key=lambda item: (-round(abs(item.elasticity or 0), 6), -abs(item.prcc or 0)))
    if slopes and (kinked := [display(item.name) for item in indices if item.elasticity is None]):
        obstacles.append(f"No elasticity to {listed(kinked)}: the quantity is zero, or has no single finite slope.")
    gaps = [*problems, *([f"At the present values: {present.failure}"] if present.failure else [])]
    if failed:
        gaps.append(str(Gap.SAMPLES_FAILED(failed=f"{failed:,}", total=f"{samples:,}")))
    return SensitivityIndices(
        model=model,
        windows=quantity.windows,
        of=quantity.name,
        title=quantity.title,
        value=finite(present.value),
        indices=tuple(indices),
        samples=samples,
        absent=absent,
        failed=failed,
        spread=sampling.spread,
        seed=sampling.seed,
        own=tuple(item.name for item in inputs if item.is_own),
        draws=dict(zip(names, frozen(rows.T), strict=True)),
        values=frozen(values),
        reasons=tuple(item.failure or (quantity.absence if math.isnan(item.value) else "") for item in found),
        notes=(*_exceptions(quantity, present, found, absent), *obstacles, *quantity.notes, *notes),
        problems=sentences(gaps),
    ).under(limit)


def _correlations(rows: Matrix, values: Vector) -> tuple[Vector, Vector, list[str]]:
    """Each input's PRCC and p-value over the samples that have a value; or NaN, and why."""
    has_value, nothing = np.isfinite(values), np.full(rows.shape[1], np.nan)
    rows, values = rows[has_value], values[has_value]
    if len(values) < (fewest := rows.shape[1] + SPARE_SAMPLES):
        return nothing, nothing, [f"There is no PRCC: it needs {fewest} samples with a value, not {len(values)}."]
    if np.ptp(values) <= CONSTANT * np.abs(values).max():
        return nothing, nothing, ["There is no PRCC: the quantity is the same in every sample."]
    correlations = partial_rank_correlations(rows, values[:, None])[:, 0].clip(-1, 1)
    notes = ["One input alone decides the order of the samples, so the others have no PRCC."]
    return correlations, p_values(correlations, len(values)), notes if np.isnan(correlations).any() else []


def _exceptions(quantity: Quantity, present: Measured, found: Sequence[Measured], absent: int) -> list[str]:
    """Where the quantity does not exist, or is one of several."""
    notes, total = [], f"{len(found):,} samples"
    if math.isnan(present.value) and not present.failure:
        notes.append(f"At the present values there is {quantity.absence}, and so no elasticity.")
    if absent:
        notes.append(f"{absent:,} of the {total} have {quantity.absence}, so the PRCC holds only for the rest.")
    places = ["the present values"] if present.has_caveat else []
    if count := sum(item.has_caveat for item in found):
        places.append(f"{count:,} of the {total}")
    if places:
        notes.append(f"{listed(places).capitalize()} have {quantity.caveat}.")
    return notes
