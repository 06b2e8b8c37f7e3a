"""Thresholds over many sets of parameter values: a table, intervals, and the probability of bistability."""

import contextlib
import functools
import math
import os
import tempfile
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from continuation import progress
from continuation.analyses.critical import telling_parameter
from continuation.compiled.arrays import Indices, Vector
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.split import check_split
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, listed
from continuation.model.model import Model, refuse_delays, with_definitions_freed
from continuation.outcomes.statements import Gap, sentences, telling_digits
from continuation.readers.reader import Source, as_model
from continuation.results.records import frozen
from continuation.results.result import Result, Table, column_table, csv_lines
from continuation.results.windows import Vary, Window, read_request
from continuation.storage import write_atomically
from continuation.studies.sweeps import designs
from continuation.studies.sweeps.bands import QUANTILES, DiagramBands, chosen_samples, diagram_bands, trace_segments
from continuation.studies.sweeps.chunks import HEADER, Chunks, Columns, compute_chunk
from continuation.studies.sweeps.designs import Design, Draws
from continuation.studies.sweeps.rechecks import recheck
from continuation.studies.sweeps.stamps import Stamp
from continuation.studies.sweeps.workers import RESUME, run_jobs

SAMPLES = 1000
CHUNK = 4000  # samples
WAIT = 60.0  # seconds
BAND, LARGEST_BAND = 100, 10_000  # samples whose whole diagrams are traced
BAND_JOB = 5  # of them in one job
SENTENCE_DIGITS = 4
FEWEST_BINS, MOST_BINS = 5, 60
MANY_DECADES = 30  # the ratio of the greatest value to the least beyond which bins are even in the logarithm
SAME_VALUE, LONE_BIN = 1e-6, 0.01  # relative: values that differ by less get one bin, which is so wide either way


@dataclass(frozen=True)
class Interval:
    """The central 95% and the median, over the `count` samples that have a value."""

    count: int
    low: float
    median: float
    high: float


def written(interval: Interval, least: int) -> list[str]:
    """With as many digits as tell its ends apart, unless only the error of computing does."""
    is_point = math.isclose(interval.low, interval.high, rel_tol=SAME_VALUE)
    digits = least if is_point else telling_digits(interval.median, (interval.low, interval.high), least)
    return [f"{value:.{digits}g}" for value in (interval.low, interval.median, interval.high)]


@dataclass(frozen=True, eq=False)
class Histogram:
    edges: Vector
    counts: Indices
    is_log: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep(Result):
    """The summary. `table` is the path of the CSV file that has a row for each sample."""

    command = "sweep"
    design: str
    sampled: tuple[str, ...]
    samples: int
    failed: int
    intervals: Mapping[str, Interval]  # of R0, fold and onset
    regions: Mapping[str, float]  # each label's share of the samples that did not fail
    bistable: float | None  # and the share in which more than one equilibrium is stable
    table: str
    histograms: Mapping[str, Histogram] = field(default_factory=dict)  # of the same as `intervals`
    bands: DiagramBands | None = None
    left: int = 0  # the samples that there was no time for. With any, the others are in the table but not summed up

    def _sentences(self) -> list[str]:
        window, done = self.windows[0], self.samples - self.failed - self.left
        lines = [f"Analysed {done:,} of {self.samples:,} {self.design} of {listed(map(display, self.sampled))}."]
        if self.left:
            return [*lines, f"They are in {self.table}. {RESUME}"]
        for name, item in self.intervals.items():
            subject = name if name == "R0" else f"The {name} in {display(window.name)}"
            low, median, high = written(item, SENTENCE_DIGITS)
            lines.append(f"{subject} has median {median}, and 95% lie from {low} to {high}.")
            if item.count < done:
                where = "" if name == "R0" else f" for {window}"
                lines[-1] += f" That leaves out the {done - item.count:,} that have no {name}{where}."
        if done and (absent := [name for name in ("fold", "onset") if name not in self.intervals]):
            lines.append(f"No sample has any {listed(absent, 'or')} for {window}.")
        if self.bistable is not None:
            lines.append(f"More than one equilibrium is stable in {100 * self.bistable:.3g}% of them.")
        return lines

    def _tables(self) -> dict[str, Table]:
        intervals = [[name, item.count, item.low, item.median, item.high] for name, item in self.intervals.items()]
        tables = {
            "intervals": Table(["quantity", "samples", "2.5%", "median", "97.5%"], intervals),
            "regions": Table(["region", "share"], list(self.regions.items())),
        }
        if self.bands:
            states, header = self.model.states, ["branch", "stable", self.windows[0].name, "share"]
            header += [f"{name} {level}" for name in states for level in ("2.5%", "median", "97.5%")]
            groups = []
            for band in self.bands.branches:
                levels = [level[name] for name in states for level in (band.low, band.median, band.high)]
                columns = [column[band.share > 0] for column in (self.bands.values, band.share, *levels)]
                groups.append(([band.stable], columns))
            tables["bands"] = column_table(header, groups)
        return tables


def sweep(
    model: Source,
    vary: Vary | None = None,
    *,
    samples: int | None = None,
    grid: int | None = None,
    draws: Draws | None = None,
    critical: Vary | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    chunk: int = CHUNK,
    wait: float = WAIT,
    band: int = BAND,
    time_limit: float | None = None,
) -> Sweep:
    """Find R0, the fold and onset in the parameter `critical`, and what is stable, for many parameter values.

    They are a Latin hypercube of `samples` over `vary`, a `grid` with so many values a parameter, or `draws`: a CSV
    or .xlsx file, or named columns. The folder `out`, by default <model>-sweep, gets sweep.csv and the chunks that a
    rerun resumes from. `scheduler` is the address of a Dask cluster to use instead of local threads; the sweep gives up
    once that has had no workers for `wait` seconds. The whole diagrams of `band` samples, chosen by the seed, give the
    bands around the branches.
    """
    model, design = _read_design(as_model(model), vary, samples, grid, draws, seed)
    refuse_delays(model, "a sweep")
    check_split(model)
    limit = TimeLimit(time_limit)
    if not (critical := critical or limit.run(Part.SAMPLES, functools.partial(telling_parameter, model))):
        return Sweep.blank(model, (), limit).announced()
    model, (window,) = read_request(model, critical, [1])
    if scheduled := [name for name in design.names if name not in model.parameters]:
        raise InputError(f"{model.name}: {listed(scheduled)} cannot be sampled and also follow a schedule in t.")
    if not isinstance(chunk, int) or not 1 <= chunk <= 10**5:
        raise InputError(f"a chunk holds from 1 to 100,000 samples, not {chunk!r}.")
    if not isinstance(wait, int | float) or not wait >= 0:
        raise InputError(f"the wait for workers must be a number of seconds, not {wait!r}.")
    if not isinstance(band, int) or not 0 <= band <= LARGEST_BAND:
        raise InputError(f"the band takes from 0 to {LARGEST_BAND:,} samples, not {band!r}.")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"the seed must be a whole number of at least 0, not {seed!r}.")
    folder = sweep_folder(model, out)
    chunks = Chunks(folder, Stamp(model, [*design.names, window.name], repr((design.identity, window, chunk))))
    numbers = range(-(-design.count // chunk))

    def members(number: int) -> Indices:
        return np.arange(number * chunk, min((number + 1) * chunk, design.count))

    def compute(wanted: Iterable[tuple[int, Indices | slice]]) -> Generator[tuple[int, Columns], None, None]:
        jobs = ((k, (model, window, design.names, design.rows(members(k)[rows]))) for k, rows in wanted)
        return run_jobs(compute_chunk, jobs, scheduler, wait)

    if (rechecked := limit.run(Part.SAMPLES, lambda: recheck(chunks, compute, window))) is None:
        return Sweep.blank(model, [window], limit).announced()
    missing = {number for number in numbers if chunks.read(number) is None}

    def compute_missing() -> None:
        with contextlib.closing(compute((number, slice(None)) for number in sorted(missing))) as finished:
            for number, columns in finished:
                chunks.write(number, columns)
                missing.remove(number)
                advance(1)

    with progress.stage("Sweeping"), progress.tally(len(numbers), "chunks") as advance:
        advance(len(numbers) - len(missing))
        limit.run(Part.SAMPLES, compute_missing)
    if len(missing) == len(numbers):
        return Sweep.blank(model, [window], limit).announced()
    left = sum(len(members(number)) for number in missing)
    parts = ((members(number), chunks.require(number)) for number in numbers if number not in missing)
    with progress.stage("Writing the table"), tempfile.TemporaryFile(dir=folder) as scratch:
        summary = _RunningSummary(np.memmap(scratch, float, "w+", shape=(3, design.count)))
        table = write_atomically(folder / "sweep.csv", summary.lines(design, parts))
        intervals, done = summary.intervals(), summary.regions.total()
        histograms = summary.histograms()
    failed = design.count - left - done
    gaps = [Gap.SAMPLES_FAILED(failed=f"{failed:,}", total=f"{design.count - left:,}")] if failed else []
    if left:  # the first rows of a grid or a file are no sample of the rest
        intervals, histograms = {}, {}
        summary.regions.clear()
    chosen, bands = chosen_samples(design.count, band if done else 0, seed), None
    if len(chosen):
        bands = limit.run(Part.BAND, lambda: _trace_bands(model, window, design, chosen, scheduler, wait))
    if not limit.unfinished and (untraced := len(chosen) - (bands.samples if bands else 0)) > 0:
        gaps.append(Gap.BAND_SAMPLES_FAILED(failed=f"{untraced:,}", total=f"{len(chosen):,}"))
    return (
        Sweep(
            model=model,
            windows=(window,),
            design=design.title,
            sampled=tuple(design.names),
            samples=design.count,
            failed=failed,
            left=left,
            intervals=intervals,
            regions={label: count / done for label, count in summary.regions.most_common()},
            bistable=summary.bistable / done if done and not left else None,
            table=str(table),
            histograms=histograms,
            bands=bands,
            notes=(*design.notes, *chunks.notes(), *rechecked),
            problems=sentences(gaps),
        )
        .under(limit)
        .announced()
    )


def sweep_folder(model: Model, out: str | os.PathLike[str] | None) -> Path:
    return Path(f"{Path(model.name).stem}-sweep" if out is None else out)


def _trace_bands(
    model: Model, window: Window, design: Design, chosen: Indices, scheduler: str | None, wait: float
) -> DiagramBands | None:
    firsts, traced = range(0, len(chosen), BAND_JOB), {}
    jobs = ((k, (model, window, design.names, design.rows(chosen[k : k + BAND_JOB]))) for k in firsts)
    with contextlib.closing(run_jobs(trace_segments, jobs, scheduler, wait)) as finished:
        for done in firsts:
            with progress.stage(f"Tracing the band: {done} of {len(chosen)} diagrams done"):
                first, segments = next(finished)
            traced[first] = segments
    diagrams = [segments for first in firsts for segments in traced[first] if segments is not None]
    return diagram_bands(model, window, diagrams) if diagrams else None


def _read_design(
    model: Model, vary: Vary | None, samples: int | None, grid: int | None, draws: Draws | None, seed: int
) -> tuple[Model, Design]:
    if sum(option is not None for option in (samples, grid, draws)) > 1 or (draws is None) == (not vary):
        raise InputError(f"{model.name}: a sweep takes --vary with --samples or with --grid, or else --draws alone.")
    if isinstance(draws, Mapping):  # in a file, a column that names a definition is more likely a sampler's output
        model = with_definitions_freed(model, [canonical(str(name)) for name in draws])
    if draws is not None:
        design = designs.drawn(model, draws)
        return with_definitions_freed(model, design.names), design
    model, windows = read_request(model, vary or [], range(1, len(model.parameters) + 100))
    if grid is not None:
        return model, designs.grid(windows, grid)
    return model, designs.hypercube(windows, SAMPLES if samples is None else samples, seed)


class _RunningSummary:
    """Sums up the chunks as they pass into the table. The values for the intervals are held on disk."""

    def __init__(self, store: Vector) -> None:
        self._values = dict(zip(("R0", "fold", "onset"), store, strict=True))
        self._counts: Counter[str] = Counter()
        self.regions: Counter[str] = Counter()
        self.bistable = 0

    def lines(self, design: Design, parts: Iterator[tuple[Indices, Columns]]) -> Iterator[str]:
        yield csv_lines([["sample", *design.names, *HEADER]])
        for members, columns in parts:
            for name, store in self._values.items():
                values = [value for value in columns[name] if value is not None]
                store[self._counts[name] :][: len(values)] = values
                self._counts[name] += len(values)
            self.regions.update(filter(None, columns["region"]))
            self.bistable += sum((count or 0) > 1 for count in columns["stable"])
            inputs = [(members + 1).tolist(), *design.rows(members).T.tolist()]
            yield csv_lines(zip(*inputs, *(columns[name] for name in HEADER), strict=True))

    def intervals(self) -> dict[str, Interval]:
        counts = {name: count for name, count in self._counts.items() if count}
        levels = functools.partial(np.quantile, q=QUANTILES, overwrite_input=True)
        return {name: Interval(count, *levels(self._values[name][:count]).tolist()) for name, count in counts.items()}

    def histograms(self) -> dict[str, Histogram]:
        return {name: _histogram(self._values[name][:count]) for name, count in self._counts.items() if count}


def _histogram(values: Vector) -> Histogram:
    low, high = float(values.min()), float(values.max())
    is_log, bins = 0 < MANY_DECADES * low < high, int(np.clip(np.sqrt(len(values)), FEWEST_BINS, MOST_BINS))
    if high - low <= SAME_VALUE * abs(high):  # the middle one of several bins holds them all
        edges = high + LONE_BIN * (abs(high) or 1.0) * np.linspace(-FEWEST_BINS, FEWEST_BINS, FEWEST_BINS + 1)
    else:
        edges = np.geomspace(low, high, bins + 1) if is_log else np.linspace(low, high, bins + 1)
    return Histogram(frozen(edges), frozen(np.histogram(values, edges)[0]), is_log)
