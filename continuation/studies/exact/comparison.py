"""The Descartes comparison over one or two parameters, with the discriminant beside the traced folds."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from continuation import progress
from continuation.algebra.counting.parts import Variable, ring_for
from continuation.algebra.counting.polynomial import derive, discriminant
from continuation.algebra.counting.solutions import roots_of, specialised, univariate
from continuation.algebra.limits import Job, allowance, finished, longer_than, once, share_of
from continuation.algebra.ratios import Polynomial, Ring, as_fmpq, from_terms
from continuation.branches.branches import Branches
from continuation.compiled.arrays import Indices, Matrix, Vector
from continuation.deadlines import Part, wall_limit
from continuation.epidemic.split import check_split
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated, counted, sentences
from continuation.planes.curves import Curves, trace_curves
from continuation.readers.reader import Source
from continuation.results.records import frozen
from continuation.results.result import Result, Table
from continuation.results.windows import Vary, Window, read_request
from continuation.studies.exact.descartes import Descartes, compare_at_point
from continuation.studies.exact.traced_counts import UNPROVED, SampleCounts, traced_counts
from continuation.studies.exact.variables import read_variables, values_of, variable_notes
from continuation.survey.survey import Survey
from continuation.systems import FoldSystem
from continuation.tolerances import MAX_STEP, TIME_LIMIT
from continuation.vector_field import Dynamics, Faces

SAMPLES = {1: 200, 2: 50}  # along each window, by the number of windows
ZERO_SET_LINES = 24  # across each window, for drawing the discriminant's zero set


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Result):
    """The arrays have an entry for each sample, with the first parameter changing fastest.

    Where the algebra is out of reach its three counts are −1, and then `agree` is None unless other samples disagree.
    """

    command = "descartes-window"
    variable: str
    samples: int
    disagreements: int
    agree: bool | None
    values: Mapping[str, Vector]
    sign_changes: Indices
    positive_roots: Indices
    endemic: Indices
    numerical: Indices
    folds: tuple[Mapping[str, Vector], ...]  # as traced
    discriminant: Mapping[str, Vector]  # points of its zero set
    distance: float | None  # the largest from a traced fold to that set, as a fraction of the windows
    at_least: Indices | None = None  # if some samples have no exact count: the equilibria proved to exist at each

    def _sentences(self) -> list[str]:
        verdict = f"DISAGREE at {self.disagreements}" if self.disagreements else "agree at all of them"
        unproved = self.endemic == UNPROVED
        where = f"For {listed(map(str, self.windows))}, the exact and numerical counts"
        compared = self.samples - unproved.sum()
        lines = [f"{where} were compared at {compared:,} {'sample' if compared == 1 else 'samples'}, and {verdict}."]
        if self.at_least is not None:
            proved = (unproved & (self.at_least == self.numerical) & (self.numerical > 0)).sum()
            lines[0] = f"{where} could not be compared." if unproved.all() else lines[0]
            lines.append(
                f"At {unproved.sum():,} of the {self.samples:,} samples there is no exact count, so it is unproved "
                f"that continuation found every equilibrium. At {proved:,} of those, the Krawczyk test proves the "
                "ones that it found."
            )
        if loose := int((self.sign_changes > self.endemic).sum()):
            bound = f"Descartes' bound in {display(self.variable)}"
            lines.append(f"{bound} is above the true count at {counted(loose, 'sample')}.")
        if self.distance is not None:
            within = f"within {self.distance:.1e} of the window"
            lines.append(f"The traced folds lie {within} from the discriminant's zero set.")
        return lines

    def _tables(self) -> dict[str, Table]:
        header = ["Descartes bound", "positive roots", "exact count", "numerical count"]
        counts = np.column_stack([self.sign_changes, self.positive_roots, self.endemic, self.numerical])
        kinds, totals = np.unique(counts, axis=0, return_counts=True)
        places = np.transpose(list(self.values.values())).tolist()
        rows = [[*at, *_cells(row)] for at, row in zip(places, counts.tolist(), strict=True)]
        tables = {
            "summary": Table([*header, "samples"], [_cells(row) for row in np.column_stack([kinds, totals]).tolist()]),
            "samples": Table([*self.values, *header], rows, bulk=True),
        }
        wrong = [row for row in rows if row[-2] not in (row[-1], "unproved")]
        return tables | ({"disagreements": Table([*self.values, *header], wrong)} if wrong else {})


def _cells(counts: Sequence[int]) -> list[int | str]:
    return ["unproved" if count == UNPROVED else count for count in counts]


def descartes(
    model: Source,
    vary: Vary = (),
    *,
    variable: str | None = None,
    samples: int | None = None,
    time_limit: float | None = None,
) -> Descartes | Comparison:
    """Set Descartes' bound and the exact count of equilibria beside the count from continuation.

    With nothing in `vary` this is done at the model's values; with one or two parameters, at `samples` values of each.
    `variable` is a state, a definition or "force". Algebra that is out of reach leaves a count unproved, and says so.
    """
    model, windows = read_request(model, vary or (), [0, 1, 2])
    variables, time_limit = read_variables(model, variable), allowance(time_limit, TIME_LIMIT)
    notes = check_split(model, windows)
    if not windows:
        here = compare_at_point(model, variables, time_limit)
        return replace(here, notes=(*notes, *here.notes)).announced()
    samples = SAMPLES[len(windows)] if samples is None else samples
    if not isinstance(samples, int) or not 2 <= samples <= 10 ** (6 // len(windows)):
        raise InputError(f"samples must be a whole number from 2 to {10 ** (6 // len(windows)):,}, not {samples!r}.")
    across = _compare(model, windows, variables, samples, time_limit)
    return replace(across, notes=(*notes, *across.notes)).announced()


def _compare(
    model: Model, windows: Sequence[Window], variables: Sequence[Variable], samples: int, time_limit: float
) -> Comparison:
    names, dynamics, seconds = [window.name for window in windows], Dynamics(model), share_of(time_limit, 1 / 2)
    limit = wall_limit(time_limit)
    faces, positive = Faces(dynamics, windows), [window.name for window in windows if window.low >= 0]
    # Off the round numbers, at which leading coefficients like to vanish.
    fractions = [(np.arange(samples) + offset) / samples for offset in (0.503731, 0.498117)]
    axes = [window.value(at) for window, at in zip(windows, fractions, strict=False)]
    grid = np.array([values[::-1] for values in itertools.product(*axes[::-1])])

    def trace() -> tuple[Survey, list[Branches], Curves | None]:
        survey = Survey(dynamics, faces, windows)
        places = survey.places([(0.5, *held) for held in itertools.product(*fractions[1 : len(windows)])])
        lines = [survey.diagram(0, place) for place in progress.counted(places, "lines")]
        return survey, lines, trace_curves(dynamics, windows, MAX_STEP) if windows[1:] else None

    with Job(seconds, once, model, derive, variables, names, faces.all, positive) as job:
        with progress.stage("Tracing branches"):
            if (traced := limit.run(Part.BRANCHES, trace)) is None:
                return Comparison.blank(model, windows, limit)
        with progress.stage("Eliminating states"):
            derivation = next(iter(finished(job)), None)
    variable, (survey, lines, curves) = derivation.variable if derivation else variables[0], traced
    exact = SampleCounts(model, variable, faces.all, [dict(zip(names, row, strict=True)) for row in grid.tolist()])
    with Job(seconds, discriminant, model, derivation) if derivation else exact.job(seconds) as job:
        numerical = np.concatenate([traced_counts(line, variable, axes[0]) for line in lines])
        folds, problems = _traced_folds(dynamics, windows, variable, lines[0], curves)
        with progress.stage("Counting roots exactly"):
            if derivation:
                limit.run(Part.EXACT_COUNTS, lambda: exact.count_all(derivation, numerical, seconds))
            else:
                exact.collect(job)
            factors = next(iter(finished(job)), None) if derivation else None
    if limit.unfinished:  # those that differ were not counted again
        exact.counts[exact.counts[:, 2] != numerical] = UNPROVED
    counts, notes = exact.counts, variable_notes(variables, variable)
    if factors is None:
        notes.append(f"The discriminant is left out: it was too large to expand in time. {longer_than(time_limit)}")
    is_known = counts[:, 2] != UNPROVED
    wrong = np.flatnonzero(is_known & (counts[:, 2] != numerical))
    for k in wrong[:MOST_GAPS]:
        problems.append(Gap.MISCOUNTED(place=exact.points[k], exact=counts[k, 2], traced=numerical[k]))
    ring = ring_for(model, names)
    zero_set = _ZeroSet([from_terms(ring, terms) for terms in factors or ()], ring, windows)
    return Comparison(
        model=model,
        windows=tuple(windows),
        variable=variable.name,
        samples=len(grid),
        disagreements=len(wrong),
        agree=False if len(wrong) else True if is_known.all() else None,
        values=dict(zip(names, frozen(grid.T), strict=True)),
        sign_changes=frozen(counts[:, 0]),
        positive_roots=frozen(counts[:, 1]),
        endemic=frozen(counts[:, 2]),
        numerical=frozen(numerical),
        at_least=None if is_known.all() else frozen(exact.at_least(lines, share_of(time_limit, 1 / 4))),
        folds=tuple(dict(zip(names, frozen(fold.T), strict=True)) for fold in folds),
        discriminant=dict(zip(names, frozen(zero_set.points().T), strict=True)),
        distance=max((zero_set.distance(x) for fold in folds for x in fold if zero_set.factors), default=None),
        notes=tuple(notes),
        problems=sentences([*survey.problems, *problems]),
    ).under(limit)


def _traced_folds(
    dynamics: Dynamics, windows: Sequence[Window], variable: Variable, line: Branches, curves: Curves | None
) -> tuple[list[Matrix], list[Stated]]:
    """The parameters along each fold curve, or at each fold, where the variable is not zero.

    A fold at a kink is left out, since it is no multiple root of any polynomial.
    """
    if curves is None:
        smooth = (p for p in line.specials if p.kind == Kind.FOLD and not p.is_at_kink)
        groups, problems = [special.point[None] for special in smooth], []
    else:
        groups, problems = [path.points for path in curves.paths if path.tracer.kind is FoldSystem], curves.problems
    present = (points for points in groups if values_of(dynamics.model, variable, points).any())
    return [points[:, dynamics.indices(windows)] for points in present], problems


class _ZeroSet:
    """Where the discriminant vanishes, inside the windows."""

    def __init__(self, factors: list[Polynomial], ring: Ring, windows: Sequence[Window]) -> None:
        self.factors, self._windows, self._size = factors, windows, ring.context.nvars()
        self._indices = [ring.names.index(window.name) for window in windows]
        self._slopes = [[factor.derivative(index) for index in self._indices] for factor in factors]

    def points(self) -> Matrix:
        """Its exact crossings with lines across the windows."""
        found = []
        levels = (np.arange(ZERO_SET_LINES) + 0.5) / ZERO_SET_LINES
        for axis, window in enumerate(self._windows):
            pairs = zip(self._indices, self._windows, strict=True)
            others = {index: other.value(levels).tolist() for index, other in pairs if other != window}
            for values, factor in itertools.product(itertools.product(*others.values()), self.factors):
                held = dict(zip(others, map(Fraction, values), strict=True))
                line = univariate(specialised(factor, held), self._indices[axis])
                roots = [float(root.real) for root in roots_of(line) if root.imag.is_zero()]
                found += [[*values[:axis], root, *values[axis:]] for root in roots if window.low <= root <= window.high]
        return np.array(found).reshape(-1, len(self._windows))

    def distance(self, point: Vector) -> float:
        """|D|/|∇D| in exact arithmetic, for the nearest factor: the distance, to first order."""
        at = [as_fmpq(Fraction())] * self._size
        for index, value in zip(self._indices, point.tolist(), strict=True):
            at[index] = as_fmpq(Fraction(value))
        pairs = zip(self._windows, point, strict=True)
        widths = [as_fmpq(Fraction(x * np.log(w.high / w.low) if w.log else w.high - w.low)) for w, x in pairs]
        squares = []
        for factor, slopes in zip(self.factors, self._slopes, strict=True):
            height = factor(*at) ** 2
            steepness = sum((slope(*at) * width) ** 2 for slope, width in zip(slopes, widths, strict=True))
            squares.append(0.0 if not height else float(height / steepness) if height < steepness else 1.0)
        return float(np.sqrt(min(squares)))
