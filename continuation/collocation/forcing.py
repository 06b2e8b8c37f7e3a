"""Schedules that repeat, and so force a model with a period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import Graph
from continuation.model.model import Model, field_of
from continuation.model.periods import TURN
from continuation.model.timetable import Timetable
from continuation.results.windows import GOLDEN, Window

MOST_TURNS = 64  # of one sine within the period
REPEATS = 1e-7  # relative: how nearly the rates must repeat. A period or π may be typed with only so many digits
SWING = 1e-4  # and how nearly, against what the forcing moves them by. A large constant term hides a weak forcing
ROUNDING, FLAT = 1e-14, 1e-11  # relative: the error of a rate; and a forcing too weak to be sure of its period
PROBES = 97  # times
NARROW = 0.01  # of the period: the usual steps and meshes resolve a pulse that is wider
PIN_DIGITS = 12
MOST_PINS = 32


@dataclass(frozen=True)
class Forcing:
    """The period is exp(`log_period`), times |p| to its one of the `powers` for each parameter p that is varied."""

    log_period: float
    powers: tuple[float, ...]
    pins: Vector  # the kinks, as fractions of the period
    marks: Vector  # and times that resolve any narrow pulses

    def period(self, *parameters: float) -> float:
        return math.exp(self.log_period) * math.prod(abs(p) ** k for p, k in zip(parameters, self.powers, strict=True))


def has_waves(timed: Model) -> bool:
    """Whether t appears in a sine or the like."""
    return bool(_phases(timed))


def drains_empty_state(timed: Model, period: float) -> bool:
    """Whether a non-negative state is at times driven below zero, as when a season's amplitude passes 1."""
    times, rates = period * np.arange(PROBES) / PROBES, field_of(timed).rates
    return timed.nonnegative and any((_values(timed, [x], times, empty=k) < 0).any() for k, x in enumerate(rates))


def find_forcing(timed: Model, windows: Sequence[Window], period: float | None) -> Forcing:
    """`timed` has t as a parameter. A `period` that is given is checked."""
    if period is not None and not (isinstance(period, int | float) and 0 < period < math.inf):
        raise InputError(f"the period must be a positive number, not {period!r}.")
    inside = {window.name: float(window.value(GOLDEN)) for window in windows}
    parts = [_along(timed.with_parameters(inside), window, period) for window in windows or [Window("", 0, 1)]]
    powers = tuple(part.powers[0] for part in parts)[: len(windows)]
    others = math.prod(abs(p) ** k for p, k in list(zip(inside.values(), powers, strict=True))[1:])
    return Forcing(
        parts[0].log_period - math.log(others),
        powers,
        parts[0].pins,
        np.unique(np.concatenate([part.marks for part in parts])),
    )


def _along(timed: Model, window: Window, period: float | None) -> Forcing:
    values = window.value([0.3, GOLDEN, 0.9]).tolist() if window.name else [1.0]
    models = [timed.with_parameters({window.name: value}) if window.name else timed for value in values]
    periods = [period or _least_period(model) for model in models]
    if not all(each and _repeats(model, each) for model, each in zip(models, periods, strict=True)):
        fault = f"do not repeat after {period:g}. Check" if period else "have no period that could be found. Give"
        raise InputError(f"{timed.name}: the rates {fault} --period, or freeze them with --at.")
    pins, marks = zip(*map(_stops, models, periods), strict=True)
    powers = {0.0} if np.ptp(periods) <= REPEATS * periods[0] else {*_powers(periods, values)}
    if len(powers) > 1 or any(len(x) != len(pins[0]) or np.abs(x - pins[0]).max(initial=0) > REPEATS for x in pins):
        raise InputError(
            f"{timed.name}: cycles cannot be followed in {window.name}, as it reshapes the forcing in time."
        )
    (power,) = powers
    return Forcing(math.log(periods[0] / abs(values[0]) ** power), (power,), pins[0], np.unique(np.concatenate(marks)))


def _powers(periods: list[float], values: list[float]) -> list[float]:
    return (np.diff(np.log(periods)) / np.diff(np.log(np.abs(values)))).round(9).tolist()


def _phases(timed: Model) -> list[int]:
    field = field_of(timed)
    nodes = (field.graph.nodes[k] for k in field.graph.needed(field.rates))
    phases = (node.arguments[0] for node in nodes if node.op in ("sin", "cos", "tan"))
    return [phase for phase in phases if field.index["t"] in field.graph.variables([phase])]


def _values(timed: Model, nodes: list[int], times: Vector, graph: Graph | None = None, empty: int = -1) -> Vector:
    """A row for each node, at some ordinary states, of which one may be `empty`."""
    field, n = field_of(timed), len(timed.states)
    states = (0.1 + GOLDEN * np.arange(1, n + 1) % 1 / n) * (np.arange(n) != empty)
    variables: list[object] = [*states, *timed.parameters.values()]
    variables[field.index["t"]] = times
    return np.reshape([row + 0 * times for row in (graph or field.graph).evaluate(nodes, variables)], (-1, len(times)))


def _least_period(timed: Model) -> float:
    """The common period of the sines, or a part of that if the rates repeat sooner, as with cos²(πt). Else 0."""
    field = field_of(timed)
    graph, clock = field.graph.copy(), field.index["t"]
    slopes = [row.get(clock, 0) for row in gradients(graph, _phases(timed), clock + 1)]
    speeds = [speed for speed in np.abs(_values(timed, slopes, np.zeros(1), graph)).ravel().tolist() if speed > 0]
    if not speeds:
        return 0.0
    turns = math.lcm(*(Fraction(speed / min(speeds)).limit_denominator(MOST_TURNS).denominator for speed in speeds))
    whole = float(f"{turns * TURN / min(speeds):.15g}")
    is_flat = _repeats(timed, GOLDEN * whole, FLAT)  # as where the amplitude is 0
    return next((whole / k for k in (4, 3, 2) if not is_flat and _repeats(timed, whole / k)), whole) * (
        turns <= MOST_TURNS
    )


def _repeats(timed: Model, period: float, noise: float = ROUNDING) -> bool:
    times, rates = period * (GOLDEN * np.arange(1, PROBES) % 1), list(field_of(timed).rates)
    before, after = (np.nan_to_num(_values(timed, rates, times + shift)) for shift in (0.0, period))
    sizes = np.abs(before).max(axis=1)
    allowed = np.minimum(REPEATS * sizes, SWING * np.ptp(before, axis=1) + noise * sizes)
    return bool((np.abs(after - before).max(axis=1) <= allowed).all())


def _stops(timed: Model, period: float) -> tuple[Vector, Vector]:
    """The kinks and the marks of narrow pulses, as fractions of the period."""
    field, start = field_of(timed), GOLDEN * NARROW * period  # so that no kink is likely to lie on the edge
    timetable = Timetable(field.graph, field.rates, len(timed.states), field.index["t"], timed.name)
    pieces, marks = timetable.stops(
        np.append(np.zeros(len(timed.states)), [*timed.parameters.values()]), start, start + period
    )
    if len(pieces) - 1 > MOST_PINS:
        raise InputError(f"{timed.name}: the rates have over {MOST_PINS} kinks in a period.")
    gaps = np.diff(marks, prepend=-np.inf, append=np.inf)
    narrow = marks[np.minimum(gaps[:-1], gaps[1:]) < NARROW * period]
    return np.unique((pieces[1:, 0] / period).round(PIN_DIGITS) % 1), narrow / period % 1
