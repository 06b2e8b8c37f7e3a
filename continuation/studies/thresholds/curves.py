"""Thresholds as curves: a campaign's duration against its strength, and any push along a parameter."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from continuation import progress
from continuation.analyses.attractors import attractor_kind, attractor_name, with_attractors
from continuation.analyses.diagram import diagram
from continuation.basins.basins import Basins, states_of
from continuation.errors import IncompleteWarning, silenced
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.orbits.scope import obstacle
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_GAPS, Finding, Gap, ParameterIntervals, assignments
from continuation.results.diagram import Diagram
from continuation.results.records import frozen
from continuation.results.windows import Window, as_vary
from continuation.studies.thresholds.answers import Answers, pushed_all, pushed_one
from continuation.studies.thresholds.pushes import Campaign, Push
from continuation.studies.thresholds.records import TippingCurve, TippingThreshold

STRENGTHS = 21
HALVINGS = 10  # of a gap between a strength that is enough and one that is not
VALUES, VALUES_WITH_CYCLES = 20, 6  # between two special points
THINNEST = 1e-6  # of the window


def against_strength(basins: Basins, fixed: Mapping[str, float], window: Window) -> tuple[Answers, list[TippingCurve]]:
    """Each attractor's threshold is that of its shortest campaign."""
    found, curves = Answers(), []
    for home in range(len(basins.attractors)):
        answers = _at_strengths(basins, fixed, window, home)
        values, name = sorted(answers), attractor_name(basins, home)
        tipped = {value: answers[value].thresholds[0] for value in values if answers[value].thresholds}
        found.gaps += [gap for value in values for gap in answers[value].gaps][:MOST_GAPS]
        if not tipped:
            if not found.gaps and len(basins.attractors) > 1:
                found.findings.append(Finding.CAMPAIGN_FAILS(start=name, values=window))
            continue
        runs = (list(group) for is_enough, group in itertools.groupby(values, tipped.__contains__) if is_enough)
        spans = [(run[0], run[-1]) for run in runs]
        shortest = min(tipped, key=lambda value: tipped[value].amount)
        found.take(pushed_one(basins, Campaign({**fixed, window.name: shortest}), home, is_drawn=True))
        intervals = ParameterIntervals(window.name, spans, (window.low, window.high))
        found.findings.append(
            Finding.CAMPAIGN_RANGE(start=name, intervals=intervals.written(display(window.name), "{:.4g}".format))
        )
        curves.append(_curve("campaign", name, window.name, values, [tipped.get(value) for value in values], basins))
    return found, curves


def _at_strengths(basins: Basins, fixed: Mapping[str, float], window: Window, home: int) -> dict[float, Answers]:
    """Evenly spaced ones, and more where the campaign ceases to be enough."""
    answers: dict[float, Answers] = {}
    values = window.value(np.linspace(0, 1, STRENGTHS)).tolist()
    for _ in range(1 + HALVINGS):
        for value in values:
            with progress.stage(f"{display(window.name)} = {value:.4g}"):
                answers[value] = pushed_one(basins, Campaign({**fixed, window.name: value}), home, is_drawn=False)
        pairs = itertools.pairwise(sorted(answers))
        values = [0.5 * (a + b) for a, b in pairs if bool(answers[a].thresholds) != bool(answers[b].thresholds)]
    return answers


def along_parameter(
    model: Model, window: Window, pushes: Sequence[Push]
) -> tuple[Answers, list[TippingCurve], Diagram]:
    """Across each interval of the diagram that has several attractors."""
    found, curves = Answers(), list[TippingCurve]()
    with silenced(IncompleteWarning):
        result = diagram(model, as_vary([window]))
        if any(point.kind == Kind.HOPF for point in result.points) and not obstacle(model):
            result = diagram(model, as_vary([window]), cycles=True)
    spans = result.bistable() if result.multistable is None else result.multistable
    marks = [p.parameters[window.name] for p in result.points] + [
        p.parameters[window.name] for p in result.cycle_points or ()
    ]
    for span in spans:
        ends = np.unique(window.fraction([*span, *(mark for mark in marks if span[0] < mark < span[1])]))
        for low, high in itertools.pairwise(ends.tolist()):
            if high - low > THINNEST:
                curves += _across(model, result, low, high, pushes, found)
    if not spans:
        found.findings.append(Finding.NEVER_BISTABLE(window=window))
    found.gaps = found.gaps[:MOST_GAPS]
    return found, curves, result


def _across(
    model: Model, result: Diagram, low: float, high: float, pushes: Sequence[Push], found: Answers
) -> list[TippingCurve]:
    """Between two fractions of the window with no special point between them, so that the attractors stay the same."""
    (window,) = result.windows
    middle = window.value(0.5 * (low + high))
    has_cycles = any(
        (np.diff(b.parameters[window.name] < middle) & b.stable[1:]).any() for b in result.cycle_branches or ()
    )
    count = VALUES_WITH_CYCLES if has_cycles else VALUES
    values = window.value(low + (high - low) * np.sin(0.5 * np.pi * (np.arange(count) + 0.5) / count) ** 2).tolist()

    def work(basins: Basins) -> list[Answers]:
        return [pushed_all(basins, push, is_drawn=False) for push in pushes]

    sampled = {}
    for value in values:
        with progress.stage(f"{display(window.name)} = {value:.4g}"):
            sampled[value] = with_attractors(model.with_parameters({window.name: value}), work, has_cycles)
    usual, tracks = sampled[values[count // 2]][0].basins, dict[tuple[str, int], dict[float, TippingThreshold]]()
    for value, ((basins, _, problems), answers) in sampled.items():
        gaps = [*problems, *(gap for each in answers for gap in each.gaps)]
        if len(basins.attractors) == len(usual.attractors):
            numbers = _matched(basins, usual)
            for threshold in (threshold for each in answers for threshold in each.thresholds):
                tracks.setdefault((threshold.kind, numbers[threshold.start_attractor]), {})[value] = threshold
        else:
            gaps.append(Gap.ATTRACTORS_DIFFER(count=len(basins.attractors), usual=len(usual.attractors)))
        found.gaps += [Gap.ON_LINE(place={window.name: value}, gap=gap) for gap in gaps]
    curves = []
    for (kind, home), track in sorted(tracks.items()):
        name, measure = _name_along(usual, home, window.name), "least shock" if kind == "shock" else "shortest campaign"
        curves.append(_curve(kind, name, window.name, values, [track.get(value) for value in values], usual))
        intervals = ParameterIntervals(window.name, [(min(track), max(track))])
        first, last = track[min(track)].amount, track[max(track)].amount
        found.findings.append(Finding.ALONG(intervals=intervals, measure=measure, start=name, first=first, last=last))
    return curves


def _matched(basins: Basins, usual: Basins) -> list[int]:
    """For each attractor, the number of its like among those at other values."""
    shape = (-1, basins.dynamics.n)
    own, others = (np.reshape([states_of(x).max(axis=0) for x in each.attractors], shape) for each in (basins, usual))
    return list(map(int, linear_sum_assignment(np.linalg.norm((own[:, None] - others) / usual.sizes, axis=2))[1]))


def _name_along(basins: Basins, home: int, parameter: str) -> str:
    """Without the numbers that change along a parameter; or, if those are needed, with its value."""
    kinds = [attractor_kind(basins, k) for k in range(len(basins.attractors))]
    if kinds.count(kinds[home]) == 1:
        return kinds[home]
    return f"{attractor_name(basins, home)} at {assignments({parameter: basins.dynamics.model.parameters[parameter]})}"


def _curve(
    kind: str, name: str, parameter: str, values: list[float], thresholds: list[TippingThreshold | None], basins: Basins
) -> TippingCurve:
    states = basins.dynamics.model.states
    rows = [[item.amount, *item.start.values()] if item else [np.nan] * (1 + len(states)) for item in thresholds]
    amounts, *starts = frozen(np.array(rows).T.copy())
    return TippingCurve(
        kind, name, {parameter: frozen(np.array(values))}, amounts, dict(zip(states, starts, strict=True))
    )
