"""Time courses under several sets of parameter values, and what each averts against the first."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from continuation import progress
from continuation.deadlines import Part, TimeLimit
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, listed
from continuation.expressions.scope import read_number
from continuation.model.model import Model, field_of, parameter_name, with_definitions_freed
from continuation.model.schedules import builds_on_value
from continuation.model.sections import read_table
from continuation.outcomes.statements import assignments, sentences, telling_digits
from continuation.results.result import Result, Table
from continuation.studies.courses.incidence import check_incidence, with_incidence
from continuation.studies.courses.simulation import Simulation, Start, prepare, simulation_of

# {"beta": [0.05, 0.07]} gives a scenario for each value, and {"masks": {"beta": 0.05}} one with a name.
Alternatives = Mapping[str, Any] | Sequence[Mapping[str, Any]]

BASELINE = "baseline"
MOST_SCENARIOS = 24  # that a figure can tell apart
MOST_SAID = 3  # totals, in a sentence
SAME = 1e-8  # relative: two totals that are nearer differ by the solver's error


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    values: Mapping[str, float]  # those that it changes
    totals: Mapping[str, float]  # of new infections and of each output, over the span
    averted: Mapping[str, float]  # the first scenario's totals, less these
    course: Simulation

    @property
    def label(self) -> str:
        """With its values."""
        changes = assignments(self.values)
        return self.name if changes in ("", self.name) else f"{self.name} ({changes})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenarios(Result):
    command = "scenarios"
    scenarios: tuple[Scenario, ...]

    def _sentences(self) -> list[str]:
        first, *others = self.scenarios
        span = f"From t = {first.course.time[0]:g} to {first.course.time[-1]:g}"
        if not first.totals:
            return [f"{span}, there is no total to compare: that needs [outputs], or a sound [epidemic]."]
        distinct: dict[tuple[str, ...], str] = {}  # an output may be the new infections over again
        for name in first.totals:
            distinct.setdefault(tuple(f"{item.totals[name]:.6g}" for item in self.scenarios), name)
        names = list(distinct.values())[:MOST_SAID]
        totals = [f"{first.totals[name]:.6g} {display(name)}" for name in names]
        lines = [f"{span}, the totals with {first.label} are {listed(totals)}."]
        for item in others:
            changes = [self._change(name, item.averted[name]) for name in names]
            lines.append(f"Against that, {item.label} {listed(changes)}.")
        return lines

    def _change(self, name: str, averted: float) -> str:
        if not averted:
            return f"does not change {display(name)}"
        percent = self._percent(name, averted)
        share = ""
        if percent is not None:
            size = abs(percent)
            share = f" ({size:.{telling_digits(size, [100], 3)}g}%)" if size < 999 else f" ({size:,.0f}%)"
        return f"{'averts' if averted > 0 else 'adds'} {abs(averted):.6g} {display(name)}{share}"

    def _percent(self, name: str, averted: float) -> float | None:
        return 100 * averted / total if (total := self.scenarios[0].totals[name]) > 0 else None

    def _tables(self) -> dict[str, Table]:
        averted = [
            [name, item.name, item.totals[name], item.averted[name], self._percent(name, item.averted[name])]
            for name in self.scenarios[0].totals
            for item in self.scenarios
        ]
        runs = [(item.name, item.course.runs[0]) for item in self.scenarios]
        ends = [[state, name, run.peak[state], run.final[state]] for state in self.model.states for name, run in runs]
        tables = {
            "averted": Table(["quantity", "scenario", "total", "averted", "averted (%)"], averted),
            "peaks": Table(["state", "scenario", "peak", "final"], ends, bulk=bool(averted)),
        }
        parts = [(item.name, item.course.tables()) for item in self.scenarios]
        for key in parts[0][1]:  # a scenario may have no R0, and so fewer columns
            header = list(dict.fromkeys(column for _, part in parts for column in part[key].header[1:]))
            cells = (
                (name, dict(zip(part[key].header[1:], row[1:], strict=True)))
                for name, part in parts
                for row in part[key].rows
            )
            tables[key] = Table(["scenario", *header], [[name, *map(row.get, header)] for name, row in cells], True)
        return tables


def compare(
    model: Model,
    time: Sequence[float] | None,
    given: Alternatives,
    start: Start,
    hold: bool,
    points: int | None,
    limit: TimeLimit,
) -> Scenarios:
    """Each scenario takes effect at the start of the span, so that all have the same past."""
    wanted = _read(model, given)
    try:
        check_incidence(model)
        counting, counted = with_incidence(model)
    except InputError:  # each course has a note on the mistake
        counting, counted = model, []
    if not (prepared := limit.run(Part.SCENARIOS, lambda: prepare(model, time, hold=False))):
        return Scenarios.blank(model, (), limit)
    span, _, first = prepared
    scenarios: list[Scenario] = []
    for name, values in wanted.items():
        changed = counting.with_parameters(values)
        with progress.stage(f"Scenario {len(scenarios) + 1} of {len(wanted)}"):
            running = changed.at(span.low) if hold and changed.is_timed else changed
            course = limit.run(Part.SCENARIOS, partial(simulation_of, running, span, first, [start], points))
        if course is None:
            break
        totals = course.runs[0].total
        averted = {
            key: _less(total, totals[key]) for key, total in (scenarios[0].totals if scenarios else totals).items()
        }
        scenarios.append(Scenario(name, values, totals, averted, course))
    if not scenarios:
        return Scenarios.blank(model, (), limit)
    notes = [*_on_schedules(model, scenarios), *_outside_ranges(model, scenarios)]
    notes += [note for item in scenarios for note in item.course.notes]
    if first:
        notes.insert(0, f"The scenarios take effect at t = {span.low:g}. Until then, all follow the model as it is.")
    if counted and model.epidemic:
        gaining = listed(map(display, model.epidemic.new_infections))
        notes.insert(0, f'"{counted[0]}" are the new infections in [epidemic], which enter {gaining}.')
    problems = [f"With {item.name}: {problem}" for item in scenarios for problem in item.course.problems]
    return Scenarios(model=model, scenarios=tuple(scenarios), notes=sentences(notes), problems=tuple(problems)).under(
        limit
    )


def _less(first: float, total: float) -> float:
    return 0.0 if abs(first - total) <= SAME * abs(first) else first - total


def _read(model: Model, given: Alternatives) -> dict[str, dict[str, float]]:
    """The values of each scenario, by its name. One alone is compared with the model as it is."""
    found: dict[str, dict[str, float]] = {}
    for name, typed in _each(model, given):
        numbers = read_table(typed, read_number, model.name, "scenario value")
        freed = with_definitions_freed(model, numbers)
        values = {parameter_name(freed, key): float(number) for key, number in numbers.items()}
        if (name := name or assignments(values) or BASELINE) in found:
            raise InputError(f'{model.name}: two scenarios are called "{name}". Name them apart, or leave one out.')
        found[name] = values
    if BASELINE in found or (len(found) == 1 and any(found.values())):
        found = {BASELINE: {}} | found
    if not 2 <= len(found) <= MOST_SCENARIOS:
        raise InputError(f"{model.name}: compare 2 to {MOST_SCENARIOS} scenarios, not {len(found)}.")
    return found


def _each(model: Model, given: Alternatives) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each scenario's name, which may be empty, and its values as they were typed."""
    for part in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(part, Mapping):
            raise InputError(
                f'{model.name}: give scenarios as in {{"beta": [0.05, 0.07]}} or {{"masks": {{"beta": 0.05}}}}.'
            )
        for key, content in part.items():
            if not isinstance(content, Mapping):
                several = isinstance(content, list | tuple | range | np.ndarray)
                yield from (("", {key: value}) for value in (content if several else [content]))
            elif not content and canonical(str(key)) in field_of(model).parameters:
                raise InputError(f"{model.name}: give the values of {key} to compare, as in {key}=0.05,0.07.")
            else:
                yield " ".join(str(key).split()), content


def _outside_ranges(model: Model, scenarios: Sequence[Scenario]) -> Iterator[str]:
    for name, (low, high, *_) in model.ranges.items():
        for value in (item.values[name] for item in scenarios if name in item.values):
            if not low <= value <= high:
                yield f"{display(name)} = {value:g} is outside its range, {low:g} to {high:g}."


def _on_schedules(model: Model, scenarios: Sequence[Scenario]) -> Iterator[str]:
    for name, text in model.schedules.items():
        if not any(name in item.values for item in scenarios):
            continue
        if builds_on_value(name, text):
            yield f"The schedule of {display(name)} is kept, and builds on each scenario's value of {display(name)}."
        else:
            yield f"A scenario's value of {display(name)} replaces its schedule, and holds throughout."
