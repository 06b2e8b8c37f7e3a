"""Thresholds as curves: a campaign's duration against its strength, and any push along a parameter."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from continuation import progress
from continuation.analyses.attractors import attractor_kind, attractor_name, with_attractors
from continuation.analyses.diagram import diagram
from continuation.basins.basins import Basins, states_of
from continuation.compiled.arrays import Vector
from continuation.errors import IncompleteWarning, silenced
from continuation.expressions.names import display
from continuation.model.model import Model
from continuation.orbits.scope import obstacle
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_GAPS, Finding, Gap, ParameterIntervals, assignments
from continuation.results.diagram import Diagram, intervals_of
from continuation.results.records import frozen
from continuation.results.windows import Window, as_vary
from continuation.studies.thresholds.answers import Answers, pushed_all, pushed_one
from continuation.studies.thresholds.pushes import Campaign, Push
from continuation.studies.thresholds.records import TippingCurve, TippingThreshold

STRENGTHS = 21
HALVINGS = 16  # of a gap between a strength that is enough and one that is not
SMOOTH, SMOOTHINGS = 1.3, 3  # a gap in which the duration changes by a greater factor is halved, so many times
VALUES, VALUES_WITH_CYCLES = 20, 6  # between two special points
THINNEST = 1e-6  # of the window
NEAREST = 1e-4  # of the whole interval. Nearer to a special point, runs take ever longer, and no figure shows them
MEASURES = {"shock": "least shock", "campaign": "shortest campaign"}

Span = tuple[float, float]


class Sample(NamedTuple):
    basins: Basins
    thresholds: list[TippingThreshold]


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
    for turn in range(1 + HALVINGS):
        for value in progress.counted(values, "strengths"):
            with progress.stage(f"{display(window.name)} = {value:.4g}"):
                answers[value] = pushed_one(basins, Campaign({**fixed, window.name: value}), home, is_drawn=False)
        known = sorted(answers)
        times = np.array(
            [answers[value].thresholds[0].amount if answers[value].thresholds else np.nan for value in known]
        )
        is_steep = (np.abs(np.diff(np.log(times))) > np.log(SMOOTH)) & (turn < SMOOTHINGS)
        values = [0.5 * (known[k] + known[k + 1]) for k in np.flatnonzero(np.diff(np.isnan(times)) | is_steep)]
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
    for span in spans:
        curves += _across(result, span, _sampled(model, result, span, pushes, found), found)
    if not spans:
        found.findings.append(Finding.NEVER_BISTABLE(window=window))
    found.gaps = found.gaps[:MOST_GAPS]
    return found, curves, result


def _sampled(model: Model, result: Diagram, span: Span, pushes: Sequence[Push], found: Answers) -> dict[float, Sample]:
    """At rising values, dense beside each special point. Between two of those, the attractors stay the same."""
    (window,), samples = result.windows, {}
    places = [p.parameters for p in result.points] + [p.parameters for p in result.cycle_points or ()]
    marks = [place[window.name] for place in places if span[0] < place[window.name] < span[1]]

    def work(basins: Basins) -> list[Answers]:
        return [pushed_all(basins, push, is_drawn=False) for push in pushes]

    for low, high in itertools.pairwise(np.unique(window.fraction([*span, *marks])).tolist()):
        middle, branches = window.value(0.5 * (low + high)), result.cycle_branches or ()
        has_cycles = any((np.diff(b.parameters[window.name] < middle) & b.stable[1:]).any() for b in branches)
        count, counts = VALUES_WITH_CYCLES if has_cycles else VALUES, []
        for value in window.value(_between(low, high, count, NEAREST * np.ptp(window.fraction(span)))).tolist():
            with progress.stage(f"{display(window.name)} = {value:.4g}"):
                here, answers = with_attractors(model.with_parameters({window.name: value}), work, has_cycles)
            samples[value] = Sample(here.basins, [threshold for each in answers for threshold in each.thresholds])
            gaps = [*here.problems, *(gap for each in answers for gap in each.gaps)]
            counts.append(len(here.basins.attractors))
            if counts[-1] != counts[0]:
                gaps.append(Gap.ATTRACTORS_DIFFER(count=counts[-1], usual=counts[0]))
            found.gaps += [Gap.ON_LINE(place={window.name: value}, gap=gap) for gap in gaps]
    return samples


def _between(low: float, high: float, count: int, margin: float) -> Vector:
    """At most so many fractions, dense towards the ends but a `margin` from them; or else the middle alone."""
    if high - low <= THINNEST:
        return np.empty(0)
    offsets = (high - low) * np.sin(0.5 * np.pi * (np.arange(count) + 0.5) / count) ** 2
    kept = offsets[np.minimum(offsets, high - low - offsets) > margin]
    return low + (kept if len(kept) else np.array([0.5 * (high - low)]))


def _across(result: Diagram, span: Span, samples: Mapping[float, Sample], found: Answers) -> list[TippingCurve]:
    """A curve for each push from each attractor that it tips somewhere."""
    parameter, curves = result.windows[0].name, []
    for track, (kind, measure) in itertools.product(_tracks(samples), MEASURES.items()):
        thresholds = {
            value: next((x for x in samples[value].thresholds if (x.kind, x.start_attractor) == (kind, home)), None)
            for value, home in track.items()
        }
        if not (amounts := {value: threshold.amount for value, threshold in thresholds.items() if threshold}):
            continue
        middle = list(track)[len(track) // 2]
        basins, first, last = samples[middle].basins, min(amounts), max(amounts)
        name = _name_along(basins, track[middle], parameter)
        curves.append(_curve(kind, name, parameter, list(track), list(thresholds.values()), basins))
        ends = {"first": amounts[first], "here": {parameter: first}, "last": amounts[last], "there": {parameter: last}}
        finding = Finding.ALONG(intervals=intervals_of(result, [span]), measure=measure, start=name, **ends)
        found.findings.append(finding if len(amounts) == len(track) else Finding.ALONG_IN_PART(finding=finding))
    return curves


def _tracks(samples: Mapping[float, Sample]) -> list[dict[float, int]]:
    """For each attractor, its number at each value that has it. It is the nearest to itself at the value before."""
    tracks, living, before = list[dict[float, int]](), list[dict[float, int]](), np.empty((0, 0))
    for value, (basins, _) in samples.items():
        peaks = np.reshape([states_of(item).max(axis=0) for item in basins.attractors], (-1, basins.dynamics.n))
        distances = np.linalg.norm(
            (peaks[:, None] - before.reshape(len(before), basins.dynamics.n)) / basins.sizes, axis=2
        )
        earlier = dict(zip(*linear_sum_assignment(distances), strict=True))
        living, before = [living[earlier[k]] if k in earlier else {} for k in range(len(peaks))], peaks
        tracks += [track for track in living if not track]
        for k, track in enumerate(living):
            track[value] = k
    return tracks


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
