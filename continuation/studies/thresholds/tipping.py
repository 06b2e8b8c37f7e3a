"""What pushes a model from one attractor to another, and what removes an attractor for good."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from continuation import progress
from continuation.analyses.attractors import attractor_name, autonomous, public_attractors, with_attractors
from continuation.analyses.regions import regions
from continuation.basins.basins import Basins, states_of
from continuation.deadlines import Part, TimeLimit, keep
from continuation.errors import ContinuationError, IncompleteWarning, InputError, silenced
from continuation.expressions.names import display
from continuation.model.model import Model, field_of, has_delays, rates_use_time, with_definitions_freed
from continuation.outcomes.statements import Finding, Stated, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.regions import Regions
from continuation.results.windows import Vary, Window, as_vary, read_request
from continuation.studies.thresholds.answers import Answers, nearest_changes, pushed_all
from continuation.studies.thresholds.curves import against_strength, along_parameter
from continuation.studies.thresholds.pushes import Campaign, Push
from continuation.studies.thresholds.questions import Amounts, Names, Questions, read_questions
from continuation.studies.thresholds.records import Tipping, TippingCurve, TippingThreshold

FAILURES = (Finding.SHOCK_FAILS, Finding.CAMPAIGN_FAILS)
SAME_THRESHOLD = 1e-5  # relative, with two resolutions of the past
MAP_ROOM = 1.6  # times the farthest of the nearest changes: the reach of the map around the present values
MAP_FACTOR = 1e3  # the most by which the map moves a cheap parameter, unless a nearest change goes further


def tipping(
    model: Source,
    *,
    shock: Amounts | None = None,
    campaign: Amounts | None = None,
    nearest: Names | None = None,
    vary: Vary | None = None,
    time_limit: float | None = None,
) -> Tipping:
    """Find what takes the model from each of its attractors to another. Schedules are set aside.

    `shock` is a change of the states, such as {"I": 1, "S": -1}, whose least multiple is wanted. `campaign` gives
    parameters other values for the shortest time that has a lasting effect; one may have a range, as in
    {"beta": (0, 0.07)}. `nearest` names parameters, or gives their weights, for the least permanent change that ends an
    attractor. With none of these, an epidemic model is asked all three. `vary` follows a shock or a campaign across the
    values of one parameter at which there are several attractors.
    """
    typed, limit = as_model(model), TimeLimit(time_limit)
    typed, windows = read_request(typed, vary, [1]) if vary else (typed, ())
    for names in (campaign, [nearest] if isinstance(nearest, str) else nearest):
        typed = with_definitions_freed(typed, list(map(str, names))) if isinstance(names, Mapping | Sequence) else typed
    plain = autonomous(typed)
    questions = read_questions(plain, shock, campaign, nearest, bool(windows))
    if has_delays(typed):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        _refuse_campaign_on_delays(
            typed, [*questions.campaign, *([questions.strength.name] if questions.strength else [])]
        )
        asked = {"shock": shock, "campaign": campaign, "nearest": nearest, "vary": as_vary(windows) or None}
        return with_delays(tipping, typed, windows, moves=True, agree=_agree, time_limit=time_limit, **asked)
    pushes: list[Push] = [questions.shock] if questions.shock else []
    if questions.campaign and not questions.strength:
        pushes.append(Campaign(questions.campaign))
    with progress.stage("Tipping"):
        work = partial(_pushed, pushes=pushes, questions=questions)
        if pushed := limit.run(Part.THRESHOLDS, lambda: with_attractors(plain, work), (Basins, Answers)):
            (basins, here, problems), (found, curves) = pushed
        elif begun := limit.kept(Basins):
            basins, here, problems, found, curves = begun[-1], None, [], _so_far(limit), []
        else:
            return Tipping.blank(typed, windows, limit).announced()
        if questions.weights:
            job = partial(nearest_changes, basins, questions.weights, _to_remove(basins, questions))
            found.take(limit.run(Part.THRESHOLDS, job) or Answers())
        along = None
        if windows and (across := limit.run(Part.CURVES, lambda: along_parameter(plain, windows[0], pushes))):
            more, curves, along = across
            found.take(more)
        plane, notes = None, _set_aside(typed)
        try:
            if len(questions.weights) == 2:
                plane = limit.run(Part.MAP, lambda: _map(basins, questions, found.thresholds))
        except ContinuationError as error:  # the thresholds do not rest on it
            notes.append(Finding.MAP_LEFT_OUT(reason=str(error).removeprefix(f"{typed.name}: ")))
    attractors = public_attractors(basins)
    opening = [Finding.ATTRACTORS(count=len(attractors), names=[item.name for item in attractors])]
    if len(attractors) < 2 and (pushes or questions.strength):
        opening = [*opening, Finding.NOTHING_TO_TIP_TO()] if attractors else [Finding.NONE_TO_TIP()]
    if here is None:  # a run might yet have led to another attractor
        opening = []
    parts = filter(None, (along, plane))
    return (
        Tipping(
            model=typed,
            windows=windows or tuple(filter(None, [questions.strength])),
            attractors=attractors,
            thresholds=tuple(found.thresholds),
            findings=tuple(map(str, [*opening, *found.findings])),
            shock=questions.shock.direction if questions.shock else None,
            weights=questions.weights or None,
            curves=tuple(curves),
            diagram=along,
            map=plane,
            notes=sentences([*notes, *(here.notes if here else ())]),
            problems=sentences([*problems, *found.gaps, *(problem for part in parts for problem in part.problems)]),
        )
        .under(limit)
        .announced()
    )


def _refuse_campaign_on_delays(model: Model, names: Sequence[str]) -> None:
    field = field_of(model)
    assert field.delays
    kernels = field.graph.variables(node for lag in field.delays.lags for node in (lag.length, lag.shape))
    for name in (name for name in names if field.index[name] in kernels):
        raise InputError(
            f"{model.name}: a campaign cannot change {display(name)}, since a delay must be constant in time."
        )


def _agree(first: Tipping, second: Tipping) -> bool:
    ours, theirs = ([threshold.amount for threshold in result.thresholds] for result in (first, second))
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=SAME_THRESHOLD, atol=0)


def _so_far(limit: TimeLimit) -> Answers:
    """The thresholds of the pushes that were finished, unless an attractor is missing."""
    found, basins = Answers(), limit.kept(Basins)
    for answers in limit.kept(Answers) if len(basins) == 1 and not basins[0].has_unsettled else ():
        if answers.thresholds:
            found.thresholds += answers.thresholds
            found.findings += [finding for finding in answers.findings if finding.statement not in FAILURES]
            found.gaps += answers.gaps
    return found


def _pushed(basins: Basins, pushes: Sequence[Push], questions: Questions) -> tuple[Answers, list[TippingCurve]]:
    """Unasked, nothing is said of what does not tip."""
    found, curves = Answers(), list[TippingCurve]()
    keep(basins)
    for push in pushes:
        found.take(keep(pushed_all(basins, push)))
    if questions.strength:
        more, curves = against_strength(basins, questions.campaign, questions.strength)
        found.take(more)
    if questions.are_natural and found.thresholds:
        names = {attractor_name(basins, k) for k in range(len(basins.attractors)) if not _is_endemic(basins, k)}
        found.findings = [finding for finding in found.findings if not _is_beside_the_point(finding, names)]
    return found, curves


def _is_beside_the_point(finding: Stated, disease_free: set[str]) -> bool:
    """That more infections do not end an epidemic, and that less transmission does not start one."""
    is_healthy = finding.facts.get("start") in disease_free
    return finding.statement == (Finding.CAMPAIGN_FAILS if is_healthy else Finding.SHOCK_FAILS)


def _is_endemic(basins: Basins, k: int) -> bool:
    return basins.dynamics.is_endemic(states_of(basins.attractors[k]).max(axis=0))


def _to_remove(basins: Basins, questions: Questions) -> list[int]:
    """The endemic ones come first. Unasked, they are the only ones."""
    endemic = [k for k in range(len(basins.attractors)) if _is_endemic(basins, k)]
    others = [k for k in range(len(basins.attractors)) if k not in endemic]
    return endemic if questions.are_natural else endemic + others


def _map(basins: Basins, questions: Questions, thresholds: Sequence[TippingThreshold]) -> Regions | None:
    """Around the present values, if two parameters may change."""
    model, nearest = basins.dynamics.model, [item for item in thresholds if item.distance]
    if not nearest:
        return None
    reach, windows = MAP_ROOM * max(item.amount for item in nearest), []
    for name, weight in questions.weights.items():
        moves = [item.parameters[name] / model.parameters[name] for item in nearest]
        room = min(reach / weight, max(np.log(MAP_FACTOR), MAP_ROOM * np.abs(np.log(moves)).max()))
        low, high = sorted((model.parameters[name] * np.exp([-room, room])).tolist())
        windows.append(Window(name, low, high, 0 < 10 * low < high))
    has_cycles = any(cycle.stable for cycle in basins.cycles)
    with silenced(IncompleteWarning):
        return regions(model, as_vary(windows), cycles=has_cycles)


def _set_aside(model: Model) -> list[Stated]:
    notes = [Finding.VALUES_SET_ASIDE()] if model.schedules else []
    return [*notes, Finding.TIME_HELD(start=model.parameters["t"])] if rates_use_time(model) else notes
