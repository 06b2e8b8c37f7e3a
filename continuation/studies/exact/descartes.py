"""Descartes' rule, the exact count of equilibria and the count from continuation, side by side at one point."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from continuation import progress
from continuation.algebra.counting.counts import Count, CountsByVariable, counts_by_part, lowest, total
from continuation.algebra.counting.parts import PartLocation, Variable, describe
from continuation.algebra.limits import Job, TimeLimitError, longer_than, share_of
from continuation.algebra.ratios import as_fmpq
from continuation.deadlines import Part, wall_limit
from continuation.expressions.names import display, listed
from continuation.model.model import Model
from continuation.outcomes.statements import Gap, Stated, counted, sentences
from continuation.results.result import Result, Table
from continuation.studies.exact.sign_patterns import allowed_text, signs_text
from continuation.studies.exact.traced_counts import UNPROVED, TracedEquilibria, proved_count
from continuation.studies.exact.variables import variable_notes

MOST_SIGNS = 13  # that a sentence shows


@dataclass(frozen=True)
class PartCount:
    """The counts on one invariant face and one piece. The exact ones are None if they are out of reach."""

    present: tuple[str, ...]  # the face's states
    where: str  # the piece's inequalities, if the equations have comparisons
    variable: str  # the result's or, on a face without it, the first infected state
    numerical: int
    degree: int | None = None
    signs: str = ""
    sign_changes: int | None = None
    positive_roots: int | None = None
    endemic: int | None = None
    at_least: int | None = None  # in place of an exact count: the equilibria that the Krawczyk test proves
    reason: str = ""  # why there is no exact count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Descartes(Result):
    """Where a part with the variable has no exact count, neither has the whole: those fields and `agree` are None."""

    command = "descartes"
    variable: str
    degree: int | None = None
    coefficients: tuple[float, ...] = ()  # highest power first, scaled so that the largest is 1 in size
    exact_coefficients: tuple[str, ...] = ()  # the same as fractions
    signs: str = ""
    sign_changes: int | None = None
    allowed: tuple[int, ...] = ()  # the numbers of positive roots that the rule allows
    positive_roots: int | None = None
    endemic: int | None = None
    offenders: tuple[str, ...] = ()  # the states that rule the other positive roots out
    numerical: int
    agree: bool | None = None
    at_least: int | None = None  # in place of `endemic`: how many are proved to exist
    parts: tuple[PartCount, ...] = ()

    def _sentences(self) -> list[str]:
        if self.endemic is None:
            lines = [f"There is no exact count of the equilibria with {display(self.variable)} > 0.", self.verdict()]
        else:
            lines = [*self._exact(), self.verdict()]
        for part in (part for part in self.parts if part.endemic is None):
            place = f"With {_place(self.model, part)}, " if len(self.parts) > 1 else ""
            proved = f"the Krawczyk test proves {part.at_least} of the {part.numerical} found"
            text = f"{place}{part.reason}; {proved if part.numerical else 'continuation finds none'}, and "
            lines.append(f"{text[0].upper()}{text[1:]}it is unproved that there are no others.")
        return lines

    def verdict(self) -> str:
        """How the count from continuation compares, in one sentence."""
        if self.endemic is None:
            return f"Continuation finds {self.numerical}, and the number is proved to be at least {self.at_least}."
        return f"Continuation finds {self.numerical}, which {'agrees' if self.agree else 'DISAGREES'}."

    def _tables(self) -> dict[str, Table]:
        pairs = list(zip(self.coefficients, self.exact_coefficients, strict=True))
        rows = [[len(pairs) - 1 - k, *pair] for k, pair in enumerate(pairs)]
        tables = {"coefficients": Table(["power", "coefficient", "exact"], rows, bulk=True)}
        if len(shown := [part for part in self.parts if part.degree != 0 or part.numerical]) < 2:
            return tables
        header = ["part", "variable", "degree", "Descartes bound", "positive roots", "exact count", "numerical count"]
        return tables | {"parts": Table(header, [_row(self.model, part) for part in shown])}

    def _exact(self) -> list[str]:
        name, roots, endemic = display(self.variable), self.positive_roots or 0, self.endemic or 0
        signs = f" and signs {self.signs}" if len(self.coefficients) <= MOST_SIGNS else ""
        lines = [
            f"The equilibrium polynomial in {name} has degree {self.degree}{signs}.",
            f"With {counted(self.sign_changes or 0, 'sign change')}, Descartes' rule allows "
            f"{allowed_text(self.sign_changes or 0)} positive root{'' if self.sign_changes == 1 else 's'}. "
            f"The exact number is {roots}.",
        ]
        if roots < (self.sign_changes or 0):
            lines.append("The rule gives only a bound: each pair of complex roots may add two sign changes.")
        if sum(part.variable == self.variable and bool(part.degree) for part in self.parts) > 1:
            lines.insert(1, f"It is the product of those of the parts in {name}, which the table compares.")
        found = f"They give {counted(endemic, 'equilibrium', 'equilibria')} with every state admissible"
        if roots <= endemic:
            return [*lines, f"{found}, some sharing a root." if roots < endemic else f"{found}."]
        fault = "negative or out of bounds" if set(self.offenders) & set(self.model.ranges) else "negative"
        causes = [f"{listed(map(display, self.offenders), 'or')} is {fault}"] if self.offenders else []
        if any(part.where for part in self.parts):
            causes.append("the equilibrium is outside the piece that gave it")
        cause = ", or ".join(causes) or "another state is not real"
        return [*lines, f"{found}; at the other {roots - endemic}, {cause}."]


def _place(model: Model, part: PartCount) -> str:
    return describe(part.present, part.where, model)


def _row(model: Model, part: PartCount) -> list[Any]:
    exact = f"unproved; at least {part.at_least}" if part.endemic is None else part.endemic
    counts = [part.degree, part.sign_changes, part.positive_roots, exact, part.numerical]
    return [_place(model, part), display(part.variable), *counts]


def compare_at_point(model: Model, variables: Sequence[Variable], time_limit: float) -> Descartes:
    """The first of the variables is used, unless the second gives the same counts with a lower degree."""
    traced, limit = TracedEquilibria(model), wall_limit(time_limit)
    with Job(share_of(time_limit), counts_by_part, model, variables, traced.faces.all) as job:
        with progress.stage("Tracing branches"):
            if (problems := limit.run(Part.EQUILIBRIA, traced.trace)) is None:
                return Descartes.blank(model, (), limit, variable=variables[0].name, numerical=UNPROVED)
        with progress.stage("Eliminating states"):
            places, *found = _results(job, model, variables[0])
    is_cut_short = job.is_late and len(found) < len(places)
    found += [CountsByVariable({}, f"the elimination {job.shortfall}")] * (len(places) - len(found))
    own = [exact for place, exact in zip(places, found, strict=True) if place.is_counted]
    variable = lowest(variables, own)
    parts = tuple(_compared(traced, *pair, variable) for pair in zip(places, found, strict=True))
    result = Descartes(model=model, variable=variable.name, numerical=traced.count(variable), parts=parts)
    if all(exact.counts for exact in own):
        result = _with_count(result, total([exact.counts[variable.name] for exact in own], model.states))
    else:
        known = itertools.compress(parts, (place.is_counted for place in places))
        result = replace(result, at_least=sum(part.at_least or part.endemic or 0 for part in known))
    conflicts = _conflicts(result)
    notes = variable_notes(variables, variable)
    if is_cut_short:
        notes.append(longer_than(time_limit))
    agree = False if conflicts else result.agree
    return replace(result, agree=agree, notes=tuple(notes), problems=sentences([*problems, *conflicts]))


def _results(job: Job, model: Model, variable: Variable) -> list[Any]:
    """The list of parts and their counts. If there was no time even for the list, the whole is one part."""
    try:
        return job.results()
    except TimeLimitError:
        return [[PartLocation(tuple(range(len(model.states))), (), "", (), variable, True)]]


def _rule_of_signs(count: Count) -> dict[str, Any]:
    """The fields that the whole shares with each part."""
    signs = signs_text([(number > 0) - (number < 0) for number in count.coefficients])
    roots = {"sign_changes": count.sign_changes, "positive_roots": count.positive_roots, "endemic": count.endemic}
    return {"degree": len(count.coefficients) - 1, "signs": signs, **roots}


def _with_count(result: Descartes, count: Count) -> Descartes:
    largest = max(map(abs, count.coefficients))
    scaled = [number / largest for number in count.coefficients]
    return replace(
        result,
        **_rule_of_signs(count),
        coefficients=tuple(map(float, scaled)),
        exact_coefficients=tuple(str(as_fmpq(number)) for number in scaled),  # Python would refuse so many digits
        allowed=tuple(range(count.sign_changes, -1, -2)),
        offenders=count.offenders,
        agree=result.numerical == count.endemic,
    )


def _compared(traced: TracedEquilibria, place: PartLocation, exact: CountsByVariable, chosen: Variable) -> PartCount:
    variable = chosen if place.is_counted else place.variable
    points, present = traced.on(place, variable), tuple(traced.model.states[k] for k in place.face)
    part = PartCount(present, place.where, variable.name, len(points))
    if exact.counts:
        return replace(part, **_rule_of_signs(exact.counts[variable.name]))
    return replace(part, at_least=proved_count(traced.dynamics, traced.faces, variable, points), reason=exact.reason)


def _conflicts(result: Descartes) -> list[Stated]:
    if result.agree is False:
        return [Gap.TOTAL_MISCOUNTED(exact=result.endemic, traced=result.numerical)]
    wrong = [part for part in result.parts if len(result.parts) > 1 and part.endemic not in (None, part.numerical)]
    return [Gap.PART_MISCOUNTED(part=_place(result.model, p), exact=p.endemic, traced=p.numerical) for p in wrong]
