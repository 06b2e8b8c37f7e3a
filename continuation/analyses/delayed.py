"""Run an analysis on a model with delays: hold its past in states, check that they were enough, and hide them again."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from continuation import progress
from continuation.deadlines import TimeLimit
from continuation.delays import orders
from continuation.delays.hiding import hidden
from continuation.delays.plan import Plan
from continuation.delays.review import review
from continuation.epidemic.split import check_split
from continuation.errors import IncompleteWarning, silenced
from continuation.expressions.names import display
from continuation.model.histories import resolved
from continuation.model.model import Model, field_of, has_delays
from continuation.outcomes.statements import Finding, Gap, Stated, sentences
from continuation.results.result import Result
from continuation.results.windows import Window

R = TypeVar("R", bound=Result)

MOST_RUNS = 4


def with_delays(
    analysis: Callable[..., R],
    model: Model,
    windows: Sequence[Window],
    *,
    moves: bool = False,
    agree: Callable[[R, R], bool] | None = None,
    **options: Any,
) -> R:
    """`analysis(resolved model, **options)`, as a result of the model itself.

    It `moves` if it follows cycles or runs. If it rests on runs, it is repeated with more of the past until two
    results `agree`.
    """
    limit, notes, plan = TimeLimit(options["time_limit"]), check_split(model, windows), Plan(model, windows, moves)
    resolutions = plan.resolutions
    before: R | None = None
    for _ in range(MOST_RUNS):
        with silenced(IncompleteWarning):
            result = analysis(inner := resolved(model, resolutions), **options | {"time_limit": limit.left()})
        if result.unfinished and before:  # which is whole, and says what is wrong with it
            result = before
            break
        with progress.stage("Checking the characteristic roots"):
            wanted, gaps = review(result, plan, inner, resolutions)
        if wanted != resolutions:
            gaps.append(Gap.DELAY_UNRESOLVED(delay=orders.neediest(model, wanted)))
        elif agree and not (before and agree(before, result)) and (wanted := orders.finer(resolutions)) != resolutions:
            gaps.append(Gap.HISTORY_UNSETTLED())
        if wanted == resolutions or result.unfinished or not orders.is_within_limits(wanted):
            break
        before, resolutions = result, wanted
    shown = hidden(result, plan)
    notes, problems = [*notes, *sentences(_remarks(plan)), *shown.notes], [*shown.problems, *sentences(gaps)]
    return dataclasses.replace(shown, notes=tuple(dict.fromkeys(notes)), problems=tuple(problems)).announced()


def as_ordinary(model: Model, windows: Sequence[Window]) -> Model:
    """The model itself or, if it has delays, one that holds enough of its past for the equilibria in some windows."""
    return resolved(model, Plan(model, windows).resolutions) if has_delays(model) else model


def _remarks(plan: Plan) -> Iterator[Stated]:
    delays = field_of(plan.model).delays
    for total in delays.held if delays else ():
        finding = Finding.DELAYED_TOTAL if total.terms[1:] else Finding.TOTAL
        yield finding(states=total.states, total=display(total.name), value=plan.model.parameters[total.name])
    if plan.passes_over_zeros:
        yield Finding.UNRESOLVED_AT_ZERO()
