"""The thresholds of one push, or of a permanent change, at one set of values: their records, findings and gaps."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from continuation import progress
from continuation.analyses.attractors import attractor_name, with_attractors
from continuation.basins.basins import PRECISE, Basins, states_of
from continuation.basins.flow import RunEnd
from continuation.basins.totals import Totals
from continuation.compiled.arrays import Vector
from continuation.expressions.names import display, listed
from continuation.outcomes.kinds import KINDS
from continuation.outcomes.statements import Finding, Gap, Stated
from continuation.results.records import Cycle, frozen
from continuation.results.windows import spread_out
from continuation.studies.thresholds.confirmation import is_confirmed
from continuation.studies.thresholds.nearest import FARTHEST, Border, Rays
from continuation.studies.thresholds.pushes import Campaign, Push
from continuation.studies.thresholds.records import LaterSwitch, SideRun, TippingThreshold
from continuation.studies.thresholds.switches import Outcome, Switch, least_push

SHOWN_SIDE = 0.02  # of a threshold: how far to each side of it the runs that are drawn start
SHOWN_STEPS, SHOWN_TIME = 10_000, 1.5
BEYOND = 0.03  # of the distance: where a run shows what follows a permanent change
LEADING_STEPS, LEADING_LAPS = 20, 5  # in which a cycle is led to its border, and at each
NUDGE = 1e-4  # of the states' sizes, to leave an attractor that has become unstable


@dataclass
class Answers:
    thresholds: list[TippingThreshold] = field(default_factory=list)
    findings: list[Stated] = field(default_factory=list)
    gaps: list[Stated] = field(default_factory=list)

    def take(self, other: "Answers") -> None:
        self.thresholds += other.thresholds
        self.findings += other.findings
        self.gaps += other.gaps


def pushed_all(basins: Basins, push: Push, is_drawn: bool = True) -> Answers:
    found = Answers()
    for home in range(len(basins.attractors)):
        with progress.stage(f"pushing attractor {home + 1}"):
            found.take(pushed_one(basins, push, home, is_drawn))
    return found


def pushed_one(basins: Basins, push: Push, home: int, is_drawn: bool) -> Answers:
    outcome, found, name = least_push(basins, push, home), Answers(), attractor_name(basins, home)
    if outcome.unsettled is not None:
        found.gaps.append(Gap.TIPPING_UNSETTLED(start=name, push=_written(basins, push, outcome.unsettled)))
    if not (tipping := outcome.tipping):
        found.findings += _switches(basins, push, name, outcome.switches)
        if not outcome.is_whole and len(basins.attractors) > 1:
            time = push.written(outcome.most, _unit(basins))
            found.gaps.append(Gap.CAMPAIGN_UNSETTLED(start=name, values=push.values, time=time))
        elif not (found.findings or found.gaps) and len(basins.attractors) > 1:
            found.findings.append(_failure(basins, push, name, outcome))
        return found
    if not is_confirmed(basins, push, outcome.start, tipping):
        found.gaps.append(Gap.TIPPING_UNCONFIRMED(start=name, push=_written(basins, push, tipping.amount)))
    earlier = [switch for switch in outcome.switches if switch.amount < tipping.amount]
    later = [switch for switch in outcome.switches if switch.amount > tipping.amount]
    found.findings += [
        *_switches(basins, push, name, earlier),
        _success(basins, push, home, outcome.start, tipping),
    ]
    found.findings += _switches(basins, push, name, later)
    if outcome.has_more:
        found.findings.append(Finding.MORE_SWITCHES())
    offset = min(SHOWN_SIDE * tipping.scale, tipping.room / 3)
    sides = [tipping.amount * (1 + side * offset) for side in (-1, 1)] if is_drawn else []
    found.thresholds.append(
        TippingThreshold(
            push.kind,
            _named(basins, outcome.start),
            _named(basins, states_of(basins.attractors[tipping.after])[0]),
            home,
            tipping.after,
            size=None if isinstance(push, Campaign) else tipping.amount,
            duration=tipping.amount if isinstance(push, Campaign) else None,
            parameters=push.values,
            has_more=outcome.has_more,
            later=tuple(LaterSwitch(x.amount, x.after if x.after >= 0 else None) for x in later),
            runs=_side_runs(basins, push, outcome.start, sides),
        )
    )
    return found


def _written(basins: Basins, push: Push, amount: float) -> str:
    return f"a {push.kind} of {push.written(amount, _unit(basins))}"


def _success(basins: Basins, push: Push, home: int, start: Vector, switch: Switch) -> Stated:
    is_cycle, amount = isinstance(basins.attractors[home], Cycle), push.written(switch.amount, _unit(basins))
    facts = {"start": attractor_name(basins, home), "end": attractor_name(basins, switch.after)}
    place = basins.dynamics.place(basins.as_points(start[None])[0], [])
    if isinstance(push, Campaign):
        finding = Finding.CAMPAIGN_TIPS_CYCLE if is_cycle else Finding.CAMPAIGN_TIPS
        return finding(**facts, values=push.values, time=amount, place=place)
    return (Finding.SHOCK_TIPS_CYCLE if is_cycle else Finding.SHOCK_TIPS)(**facts, push=amount, place=place)


def _failure(basins: Basins, push: Push, name: str, outcome: Outcome) -> Stated:
    if isinstance(push, Campaign):
        return Finding.CAMPAIGN_FAILS(start=name, values=push.values)
    if not outcome.most:
        return Finding.SHOCK_INADMISSIBLE(start=name)
    return Finding.SHOCK_FAILS(start=name, push=push.written(outcome.most, _unit(basins)))


def _switches(basins: Basins, push: Push, name: str, switches: list[Switch]) -> list[Stated]:
    return [
        Finding.RUN_LEAVES(start=name, push=_written(basins, push, switch.amount))
        if switch.after == RunEnd.LEFT
        else Finding.LATER_SWITCH(push=_written(basins, push, switch.amount), end=attractor_name(basins, switch.after))
        for switch in switches
    ]


def _unit(basins: Basins) -> str:
    return basins.dynamics.model.units.get("t") or "units of time"


def _named(basins: Basins, state: Vector) -> dict[str, float]:
    return dict(basins.dynamics.coordinates([], basins.as_points(state[None])[0])["state"])


def _side_runs(basins: Basins, push: Push, start: Vector, amounts: list[float]) -> tuple[SideRun, ...]:
    """They go on for as long, and past the time at which both are caught."""
    states = [push.state(basins, start, amount, PRECISE) for amount in amounts]
    time, runs = SHOWN_TIME * basins.ends(np.reshape(states, (-1, len(start)))).times.max(initial=0.0), []
    for amount, state in zip(amounts, states, strict=True):
        rows = basins.course(state, SHOWN_STEPS, duration=time, passes_traps=True)[0]
        if isinstance(push, Campaign):
            rows[:, -1] += amount
            rows = np.vstack([basins.course(start, SHOWN_STEPS, changes=push.values, duration=amount)[0], rows[1:]])
        *columns, times = frozen(rows.T.copy())
        runs.append(SideRun(amount, times, dict(zip(basins.dynamics.model.states, columns, strict=True))))
    return tuple(runs)


def nearest_changes(basins: Basins, weights: Mapping[str, float], homes: list[int]) -> Answers:
    """For some of the attractors."""
    model, found = basins.dynamics.model, Answers()
    rays = Rays(model, weights)
    for home in homes:
        item, name = basins.attractors[home], attractor_name(basins, home)
        if not (border := rays.nearest(item, basins.sizes)):
            found.findings.append(Finding.NO_NEAREST(names=list(map(display, weights)), factor=FARTHEST, start=name))
            continue
        values, distance = rays.values(border.direction, border.distance), border.distance * rays.cheapest
        if border.is_lost:
            found.gaps.append(Gap.NEAREST_LOST(start=name, place=values))
            continue
        if not rays.is_confirmed(item, basins.sizes, border):
            found.gaps.append(Gap.NEAREST_UNCONFIRMED(start=name, place=values))
        changes = listed(f"{display(k)} = {x:.6g} ({x / model.parameters[k] - 1:+.1%})" for k, x in values.items())
        event = f"a {KINDS[border.kind].name}" if border.kind else "a kink or a bound"
        found.findings.append(
            Finding.NEAREST(start=name, changes=changes.replace("(-", "(−"), distance=distance, event=event)
        )
        end = _end_beyond(basins, rays, home, border, found)
        outside = [
            k for k, x in values.items() if k in model.ranges and not model.ranges[k][0] <= x <= model.ranges[k][1]
        ]
        found.findings += [Finding.NEAREST_OUTSIDE(name=display(k)) for k in outside]
        start = _named(basins, states_of(item)[0])
        found.thresholds.append(
            TippingThreshold("nearest", start, end, home, distance=distance, parameters=values, bifurcation=border.kind)
        )
    return found


def _end_beyond(basins: Basins, rays: Rays, home: int, border: Border, found: Answers) -> dict[str, float] | None:
    """A state on the attractor that follows, which is also said in what was `found`."""
    values = rays.values(border.direction, border.distance * (1 + BEYOND))
    start, item = border.state, basins.attractors[home]
    if isinstance(item, Cycle):  # whose greatest values are no state, so it is led there instead
        start = states_of(item)[0]
        for share in np.linspace(0, 1, LEADING_STEPS + 1)[1:].tolist():
            start = basins.after(
                start, LEADING_LAPS * item.period, rays.values(border.direction, share * border.distance)
            )

    def run(beyond: Basins) -> int:
        nudged = start + NUDGE * basins.sizes * spread_out(len(start), 1)
        nudged = Totals(beyond.dynamics).restored(np.minimum(nudged, beyond.dynamics.high)[None])
        return int(beyond.ends(nudged).attractors[0])

    (beyond, *_), end = with_attractors(basins.dynamics.model.with_parameters(values), run)
    if end == RunEnd.UNSETTLED:
        found.gaps.append(Gap.RUN_UNSETTLED(place=values))
    if end < 0:
        return None
    found.findings.append(Finding.NEAREST_END(end=attractor_name(beyond, end)))
    return _named(beyond, states_of(beyond.attractors[end])[0])
