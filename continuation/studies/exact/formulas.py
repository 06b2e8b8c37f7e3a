"""Closed forms, derived from the model file."""

import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

from continuation import progress
from continuation.algebra.limits import Job, TimeLimitError, allowance, finished, once, within
from continuation.deadlines import Part, ProcessorSeconds, TimeLimit, wall_limit
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import canonical, listed, name_latex, suggest
from continuation.model.model import Model, has_delays, own_parameters, parameter_name, state_name
from continuation.outcomes.statements import Finding, Gap, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.result import Result, Table, aligned
from continuation.tolerances import TIME_LIMIT

if TYPE_CHECKING:
    from continuation.algebra.derivation.thresholds import ThresholdFormulas
from continuation.vector_field import Dynamics, Faces

ONSET = "onset in "
MOST_COLUMNS, WIDEST_MATRIX = 8, 100  # of a matrix that is shown whole; its width is in letters
_NUMBERED = re.compile(r"[a-zK]+\d+")  # a group such as k1, which stands for no formula even if it equals one


@dataclass(frozen=True)
class Group:
    """A name for an expression in the parameters and in earlier groups."""

    name: str
    text: str
    latex: str
    name_latex: str = ""


@dataclass(frozen=True)
class Formula:
    """`short` is in the result's groups. `text` is in the parameters alone, unless that is too long to write."""

    name: str
    text: str
    latex: str
    short: str = ""
    short_latex: str = ""

    @property
    def expression(self) -> Any:
        """The formula as a sympy expression in plain symbols."""
        from continuation.algebra.symbols import from_text

        return from_text(self.text)


@dataclass(frozen=True)
class FormulaMatrix:
    """F, V or the Jacobian J at the disease-free state, row by row. Its entries may use the result's groups."""

    name: str
    states: tuple[str, ...]  # of its rows, and of its columns
    text: tuple[tuple[str, ...], ...]
    latex: tuple[tuple[str, ...], ...]

    @property
    def is_small(self) -> bool:
        """Whether it can be shown whole. Otherwise the entries that are not zero are listed."""
        return len(self.states) <= MOST_COLUMNS and sum(self._widths()) <= WIDEST_MATRIX

    def entries(self) -> list[tuple[int, int]]:
        """The row and the column of each that is not zero."""
        return [(i, j) for i, row in enumerate(self.text) for j, text in enumerate(row) if text != "0"]

    def lines(self) -> list[str]:
        if not self.is_small:
            return [f"{self.name}({self.states[i]}, {self.states[j]}): {self.text[i][j]}" for i, j in self.entries()]
        rows = ("   ".join(map(str.ljust, row, self._widths())) for row in self.text)
        return [f"{self.name}, in {listed(self.states)}:", *(f"  [ {row} ]" for row in rows)]

    def latex_lines(self) -> list[str]:
        left, names = rf"\mathbf{{{self.name}}}", [name_latex(state) for state in self.states]
        if not self.is_small:
            return [f"{left}_{{{names[i]}, {names[j]}}} &= {self.latex[i][j]}" for i, j in self.entries()]
        rows = r" \\ ".join(" & ".join(row) for row in self.latex)
        return [rf"{left} &= \begin{{pmatrix}} {rows} \end{{pmatrix}}"]

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self.text, strict=True)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Formulas(Result):
    """`result[name]` is a formula as a sympy expression."""

    command = "formulas"
    symbolic: tuple[str, ...]  # the parameters asked for as symbols; all of them if empty, except in a polynomial
    formulas: tuple[Formula, ...]
    groups: tuple[Group, ...] = ()
    signs: tuple[tuple[str, ...], ...] = ()  # of a polynomial: the header and rows of its table of sign patterns
    matrices: tuple[FormulaMatrix, ...] = ()

    def __getitem__(self, name: str) -> Any:
        named = {formula.name: formula for formula in self.formulas}
        matrices = {matrix.name: matrix for matrix in self.matrices}
        if canonical(name) not in named and name not in matrices:
            in_state = f"coefficient of {state_name(self.model, None)}^"
            is_in_another = "polynomial" in named and not any(known.startswith(in_state) for known in named)
            if is_in_another and canonical(name).startswith(in_state):
                return self._in_state[name]
            raise InputError(f'{self.model.name}: there is no formula "{name}".{suggest(name, named)}')
        from continuation.algebra.symbols import from_text, matrix_from_text

        written: dict[Any, Any] = {}
        for group in self.groups:
            written[from_text(group.name)] = from_text(group.text).xreplace(written)
        formula = matrix_from_text(matrices[name].text) if name in matrices else named[canonical(name)].expression
        return formula.xreplace(written)

    @functools.cached_property
    def _in_state(self) -> "Formulas":
        """The polynomial in the default state. It is another one, of its own degree, so it is derived on demand."""
        from continuation.studies.exact.polynomials import polynomial  # which imports this module

        return polynomial(self.model, self.symbolic, variable=state_name(self.model, None))

    def latex(self) -> str:
        """The groups and the short formulas, for a paper. It needs the amsmath package."""
        from continuation.algebra.symbols import heading_latex

        lines = [f"{g.name_latex or name_latex(g.name)} &= {g.latex}" for g in self.groups]
        taken = {name: rf"\tilde{{{name}}}" for name in "ab" if name in self.model.parameters}
        sides = ((taken.get(f.name) or heading_latex(f.name), f.short_latex or f.latex) for f in self.formulas)
        lines = list(dict.fromkeys([*lines, *(f"{left} &= {right}" for left, right in sides if left != right)]))
        return aligned([*lines, *(line for matrix in self.matrices for line in matrix.latex_lines())])

    def _sentences(self) -> list[str]:
        headings = headings_of_groups(self)
        lines = []
        for group in self.groups:
            line = f"{group.name} = {group.text}"
            lines.append(f"{headings[group.name]}: {line}" if group.name in headings else line)
        lines += [f"{f.name}: {f.short or f.text}" for f in self.formulas if f.name not in headings.values()]
        return lines + [line for matrix in self.matrices for line in matrix.lines()]

    def _tables(self) -> dict[str, Table]:
        rows = [[f.name, f.text, f.latex, f.short, f.short_latex] for f in self.formulas]
        tables = {"text": Table(["name", "text", "LaTeX", "short", "short LaTeX"], rows, bulk=True)}
        if self.groups:
            tables["groups"] = Table(["name", "text", "LaTeX"], [[g.name, g.text, g.latex] for g in self.groups], True)
        return tables | ({"signs": Table(self.signs[0], self.signs[1:])} if self.signs else {})


def headings_of_groups(result: Formulas) -> dict[str, str]:
    """The formula that each group is, if it is one. Such a formula is given once, with the groups."""
    texts = {formula.name: formula.short or formula.text for formula in result.formulas}
    headings = {}
    for group in result.groups:
        same = [name for own in (group.text, group.name) for name, text in texts.items() if text == own]
        if same and not _NUMBERED.fullmatch(group.name):
            headings[group.name] = same[0]
            del texts[same[0]]
    return headings


def _either(names: Sequence[str]) -> str:
    """As in "onset in a, b or c"."""
    if all(name.startswith(ONSET) for name in names):
        return ONSET + listed([name.removeprefix(ONSET) for name in names], "or")
    return listed(names, "or")


def _matrix_note(model: Model, derived: Sequence[str]) -> str:
    infected = model.epidemic.infected if model.epidemic else ()
    note = f"At the disease-free state, F holds the new infections and V the transitions of {listed(infected)}. "
    if "J" not in derived:
        return note + "No formula was found for the Jacobian there."
    return note + "J is the Jacobian there, with the states in the order of the equations."


def named_parameters(model: Model, symbolic: Sequence[str] | None) -> list[str]:
    return [parameter_name(model, name) for name in ([symbolic] if isinstance(symbolic, str) else symbolic or ())]


def formulas(model: Source, symbolic: Sequence[str] | None = None, *, time_limit: float | None = None) -> Formulas:
    """Derive the disease-free state, F, V and the Jacobian there, R0, the coefficients a and b, and the onsets.

    The parameters in `symbolic`, by default all, stay as symbols, and so does transmission. The onset is solved for
    each one named or, by default, for each that has a range. Each formula is checked against its numerical value.
    """
    from continuation.studies.exact.formula_checks import FormulaChecks

    model, time_limit = as_model(model), allowance(time_limit, TIME_LIMIT)
    limit = wall_limit(time_limit)
    if not model.epidemic:
        raise InputError(f"{model.name}: these formulas need an [epidemic] section.")
    notes, dynamics = check_split(model), Dynamics(model)
    threshold = Threshold(dynamics, Faces(dynamics, []), [])
    if not threshold.defined or threshold.is_steep() or (point := threshold.state_at(dynamics.point)) is None:
        raise InputError(f"{model.name}: {threshold.obstacle()}")
    named = named_parameters(model, symbolic)
    kept = [*(named or model.parameters), *filter(None, [model.epidemic.transmission])]
    onsets = named or [name for name in own_parameters(model) if name in model.ranges] or own_parameters(model)
    with progress.stage("Deriving formulas"):
        state = dict(zip(model.states, point.tolist(), strict=False))
        derived = _derived(model, list(dict.fromkeys(kept)), onsets, state, time_limit, limit)
        checks = FormulaChecks(dynamics, derived, point)
        failures, wrong = checks.failures(), checks.wrong_matrices()
    notes += derived.notes
    beyond = checks.beyond_kinks(failures)
    derived.formulas = [formula for formula in derived.formulas if formula.name not in beyond]
    failures = [name for name in failures if name not in beyond]
    if beyond:
        notes.append(f"On this side of the kinks there is no {_either(beyond)}.")
    if unreal := checks.unreal():
        notes.append(f"At the present parameters there is no real value of the {_either(unreal)}.")
    if negative := [name for name in checks.negative() if name not in beyond]:
        notes.append(f"At the present parameters it takes a negative rate to reach the {_either(negative)}.")
    notes += [f"At the {name}, another strain's number is now above 1." for name in checks.false_onsets()]
    found = tuple(Formula(*entry) for entry in derived.formulas if entry.name not in failures)
    if any(formula.name == "a" for formula in found):
        notes.append(
            f"a and b are Castillo-Chavez and Song's, at {derived.critical} = 1. The right null vector w is 1 in "
            "the first infected state that it moves; the left one, v, is divided by v·w. The bifurcation is backward "
            "where a > 0 and b > 0."
        )
    matrices = tuple(FormulaMatrix(*matrix) for matrix in derived.matrices if matrix.name not in wrong)
    notes.append(_matrix_note(model, [matrix.name for matrix in derived.matrices]))
    if has_delays(model):
        notes.append(str(Finding.FORMULAS_AT_REST()))
    return (
        Formulas(
            model=model,
            symbolic=tuple(named),
            formulas=found,
            groups=tuple(Group(entry.name, entry.text, entry.latex, entry.short_latex) for entry in derived.groups),
            matrices=matrices,
            notes=tuple(notes),
            problems=sentences(Gap.FORMULA_MISMATCH(name=name) for name in (*failures, *wrong)),
        )
        .under(limit)
        .announced()
    )


def _derived(
    model: Model, symbols: list[str], onsets: Sequence[str], state: dict[str, float], seconds: float, limit: TimeLimit
) -> "ThresholdFormulas":
    """Under a user's limit, another process derives R0 alone meanwhile, in case the rest takes too long."""
    from continuation.algebra.derivation.thresholds import derive

    if isinstance(seconds, ProcessorSeconds):
        return within(seconds, derive, model, symbols, onsets, state, symbolic=True)
    with Job(seconds, once, model, derive, symbols, None, state) as numbers:
        try:
            return within(seconds, derive, model, symbols, onsets, state, symbolic=True)
        except TimeLimitError:
            if not (found := finished(numbers)):
                raise
    limit.unfinished.append(Part.ONSETS)
    return cast("ThresholdFormulas", found[0])
