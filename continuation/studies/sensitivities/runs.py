"""The runs that a sensitivity analysis compares: their span, their inputs, and the factors on their schedules."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.expressions.names import display, listed
from continuation.model.model import Model, from_dict
from continuation.model.schedules import renamed, scheduled_values
from continuation.results.windows import Window
from continuation.studies.courses.integrator import Integrator, integrator_for
from continuation.studies.courses.shape import POINTS
from continuation.studies.courses.simulation import Start, prepare, read_start

Limits = Mapping[str, tuple[float, float]]
ROUNDING = 1e-12  # of a range: a schedule that passes its end by less is still within it


@dataclass(frozen=True)
class Runs:
    span: Window
    model: Model  # each schedule has its two factors, and is cut off at its range
    uncut: Model
    present: Mapping[str, float]  # of each input. A state is its value at the start
    given: Mapping[str, float]  # the starts that are not those in [initial]
    notes: tuple[str, ...]

    def start(self, integrator: Integrator, names: Sequence[str], values: Vector) -> Vector:
        """The point at which a run begins. What is not sampled keeps its present value."""
        return integrator.point({**self.given, **self.present, **dict(zip(names, values.tolist(), strict=True))})


@functools.lru_cache(maxsize=2)
def integrator_of(model: Model) -> Integrator:
    """One for all the chunks of samples that a process gets."""
    return integrator_for(model)


def runs_of(
    model: Model, time: Sequence[float] | None, start: Start | None, hold: bool, follows_formulas: bool
) -> Runs:
    """If `follows_formulas`, every start is an input but those that are formulas, and conserved totals follow them."""
    span, running, first = prepare(model, time, hold)
    limits, notes = _schedule_limits(running, span)
    cut = _with_factors(running, span.low, limits)
    integrator = integrator_of(cut)
    given = first | read_start(model, start or {})
    field, centre = integrator.field, integrator.point(given)
    pivots = [model.states[law.pivot] for law in field.laws if not law.hidden]
    fixed = {"t", *field.totals, *(() if follows_formulas else pivots)}
    formulas = (
        k for k in field.formulas if field.graph.variables([field.starts[k]]) and (follows_formulas or not centre[k])
    )
    fixed |= {model.states[k] for k in formulas}.difference(given)
    present = {name: float(centre[k]) for name, k in field.index.items() if name not in fixed}
    if held := [display(name) for name in pivots if name in fixed]:
        notes.append(f"A change in another start is taken from {listed(held)}, so that each conserved total holds.")
    if running.schedules:
        notes.append(
            "Of a schedule, level scales the value at the start, and trend the change since then. "
            "The elasticity to the whole schedule is the sum of theirs."
        )
    return Runs(span, cut, _with_factors(running, span.low, {}), present, given, tuple(notes))


def _schedule_limits(model: Model, span: Window) -> tuple[Limits, list[str]]:
    """The ends of their ranges that the schedules keep to over the span. One that a schedule passes bounds nothing."""
    if not (names := [name for name in model.schedules if name in model.ranges]):
        return {}, []
    integrator = integrator_of(model)
    pieces, marks = integrator.timetable.stops(integrator.point(dict.fromkeys(model.states, 1.0)), span.low, span.high)
    times = np.concatenate([np.linspace(span.low, span.high, POINTS), pieces.ravel(), pieces.mean(axis=1), marks])
    courses, limits, notes = scheduled_values(model.to_dict(), times), {}, []
    for name in names:
        (low, high), course = model.ranges[name][:2], courses[name]
        slack = ROUNDING * (high - low)
        ends = low if course.min() >= low - slack else -math.inf, high if course.max() <= high + slack else math.inf
        kept = [f"{side} {end:g}" for side, end in zip(("below", "above"), ends, strict=True) if math.isfinite(end)]
        note = f"No sample takes the schedule of {display(name)} {' or '.join(kept)}." if kept else ""
        if len(kept) < len(ends):
            note = f"The schedule of {display(name)} itself leaves its range, {low:g} to {high:g}. {note}"
        limits[name] = ends
        notes.append(note.strip())
    return limits, notes


def _with_factors(model: Model, start: float, limits: Limits) -> Model:
    """NAME_level scales a schedule's value at the start, and NAME_trend its change since then."""
    if not model.schedules:
        return model
    description, first = model.to_dict(), scheduled_values(model.to_dict(), [start])
    for name, text in model.schedules.items():
        level = repr(float(first[name][0]))
        course = renamed(text, name, f"({model.parameters[name]!r})")
        scaled = f"{name}_level*({level}) + {name}_trend*(({course}) - ({level}))"
        for function, end in zip(("max", "min"), limits.get(name, ()), strict=False):
            if math.isfinite(end):
                scaled = f"{function}({end!r}, {scaled})"
        description["schedules"][name] = scaled
        description["parameters"] |= {f"{name}_level": 1, f"{name}_trend": 1}
    return from_dict(description)
