"""One run with its twin, taken a leg at a time, and what each leg measures."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from continuation import threads
from continuation.collocation.field import OrbitField
from continuation.collocation.orbit import OrbitSpace
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.orbits.simulated import along, search, series
from continuation.orbits.simulated.flow import FlowOutcome, run
from continuation.orbits.simulated.series import Rate, Section
from continuation.results.windows import spread_out

MOST_STEPS = 300_000  # in a leg
STRIDE = 20  # between the steps at which a run is seen to be out of reach
FLAT = 1e-4  # of its size: the least unit of a state
MINOR = 1e-2  # of the widest range, in their sizes: the least unit of any other state
WIDEST_LOGARITHM = 3.0  # as a unit, so that a deep trough does not blur the peak
STEADY = 1e-6  # of its size: a state that moves less is at rest
PROMINENT = 1e-4  # of its range: a state falls by more on both sides of a local maximum
FRESH = 1e-2  # the share of all directions that the twin is given at each leg
BLOCKS = 12  # of an irregular leg, whose scatter gives the error of its exponent
PERIODIC_PARTS = 4  # of the later two thirds of a periodic leg; a block covers two
OVERLAP = 1.2  # that error is so many times that of independent blocks
STEP_ERROR, RATE_ERROR = 1e-6, 1e-3  # of the growth: in each step, and as a share of it


class Leg:
    """`rows` are y and the time, and `growths` tell how the twin has parted by each. They are NaN if there is none."""

    def __init__(self, run: "TwinRun", rows: Matrix, growths: Vector, outcome: FlowOutcome) -> None:
        self.rows, self.growths, self.outcome = rows, growths, outcome
        self.space, self._field, self._sizes, self._period = run.space, run.field, run.sizes, run.period
        self.values, self.times = np.asfortranarray(rows[:, :-1]), rows[:, -1]
        self.ranges = np.ptp(self.values, axis=0)

    @cached_property
    def units(self) -> Vector:
        shares = self.ranges / self._sizes * ~self.space.is_turning
        units = self._sizes * np.maximum(shares, max(FLAT, MINOR * min(1.0, shares.max())))
        return np.where(self.space.is_logarithmic, np.minimum(units, WIDEST_LOGARITHM), units)

    @cached_property
    def points(self) -> Matrix:
        """The rows in those units, free of the whole turns of any angles."""
        return self.space.unwound(self.values, self.units)

    @cached_property
    def section(self) -> Section:
        if not self.space.forcing:
            return series.crossings(self.times, self.points)
        rows = series.whole_periods(self.times, self._period)
        return Section(self.times[rows], self.points[rows])

    @property
    def is_steady(self) -> bool:
        """In its later half."""
        return bool((np.ptp(self.values[len(self.rows) // 2 :], axis=0) < STEADY * self._sizes).all())

    @property
    def last_state(self) -> Vector:
        """Under forcing, at a whole period if it has passed one, so that another run can start there."""
        rows = series.whole_periods(self.times, self._period) if self.space.forcing else np.empty(0, int)
        return self.space.states(self.values[rows[-1:] if len(rows) else [-1]])[0]

    def halves_agree(self, share: float) -> bool:
        """Whether each half covers a share of each range. They do not in a run that grows, shrinks or drifts."""
        whole = np.ptp(self.points, axis=0)
        halves = np.array([np.ptp(half, axis=0) for half in np.array_split(self.points, 2)])
        return bool(((halves >= share * whole) | (whole < series.MOVING)).all())

    def block_rates(self) -> Vector:
        """Of the twin, in even parts of the leg."""
        return series.block_rates(self.times, self.growths, self._even_edges)

    def exponent(self, laps: int | None = None) -> Rate:
        """The largest within its face, over the whole leg; or over the later whole periods of so many laps."""
        return self._rate(self.growths, laps)

    def invasion(self, laps: int | None = None) -> Rate:
        """The same for the states that are absent."""
        if self._field.m == self._field.n:
            return Rate(-math.inf, 0.0)
        return self._rate(along.invasion_growths(self._field, self.rows), laps)

    def maxima(self, start: float, stop: float) -> list[Vector]:
        """The local ones of each state of the model, between two times. An angle that goes round has none."""
        space, maxima = self.space, [np.zeros(1)] * self._field.n
        for k, state in enumerate(space.face):
            peaks = self._peaks(k, start, stop)
            maxima[state] = self._field.signs[k] * np.exp(peaks) if space.is_logarithmic[k] else peaks
        return maxima

    def stroboscopic(self, count: int) -> Matrix:
        """The states at the last so many whole periods of the forcing, if there is one."""
        rows = series.whole_periods(self.times, self._period)[-count:] if self.space.forcing else np.empty(0, int)
        return self.space.states(self.values[rows])

    def faded(self, level: float) -> Flags:
        """The logarithms that stay below a level, in their usual sizes."""
        return np.asarray(self.space.is_logarithmic & (self.values.max(axis=0) - self.space.levels < level))

    @property
    def _even_edges(self) -> Vector:
        return np.linspace(self.times[0], self.times[-1], BLOCKS + 2)

    def _rate(self, growths: Vector, laps: int | None) -> Rate:
        """The blocks of a cycle are not independent, so their whole scatter is its error."""
        if laps is None:
            rates = series.block_rates(self.times, growths, self._even_edges)
            scatter = OVERLAP * rates.std(ddof=1) / math.sqrt(len(rates))
        else:
            periods = self.section.times[::-laps]
            stride = max(1, 2 * len(periods) // (3 * PERIODIC_PARTS))
            rates = series.block_rates(self.times, growths, periods[::stride][: PERIODIC_PARTS + 1][::-1])
            scatter = np.ptp(rates)
        stepping = STEP_ERROR * len(self.rows) / np.ptp(self.times) + RATE_ERROR * abs(rates.mean())
        return Rate(float(rates.mean()), float(scatter + stepping))

    def _peaks(self, k: int, start: float, stop: float) -> Vector:
        """In y. A state that is negative is greatest where its logarithm is least."""
        sign = -1.0 if self._field.signs[k] < 0 else 1.0
        heights, is_within = sign * self.values[:, k], (start < self.times) & (self.times <= stop)
        turn = self.space.angles[k] or math.tau
        if self.space.is_turning[k] and self.ranges[k] > turn:
            return np.empty(0)
        rows = series.peak_rows(heights, PROMINENT * self.ranges[k] + STEADY * self._sizes[k])
        if not len(rows := rows[is_within[rows]]):
            return np.array([sign * heights[is_within].max()])
        steps = np.append(rows - 1, rows)
        changes = sign * along.step_changes(self._field, self.rows[steps], self.rows[steps + 1])[..., k]
        greatest = series.greatest_within(heights[np.array([steps, steps + 1])], changes)
        return np.asarray(sign * np.fmax(heights[rows], greatest.reshape(2, -1).max(axis=0)))


class TwinRun:
    """A run from y at time 0. Its twin differs only in the `own` states: the model's, without any placeholder.

    It has left if a state stays larger than its `reach` for many steps.
    """

    def __init__(
        self, space: OrbitSpace, field: OrbitField, value: float, start: Vector, own: Sequence[bool], reach: Vector
    ) -> None:
        self._reach = reach
        self.space, self.field, self._value, self._own = space, field, value, np.array(own)
        self.period = space.forcing.period(value) if space.forcing else math.inf
        self.flow = search.launched(search.new_flow(space, value, field), start)
        self.flow.turns[:], self.sizes = space.angles, self.flow.sizes
        self.freedom = sum(own) - field.laws - (not space.forcing)  # the dimension of a section
        self._direction, self._ranges = np.zeros(len(start)), self.sizes

    def advance(self, duration: float, steps: int = MOST_STEPS) -> Leg:
        """Until it has lasted so long or has so many steps, unless it leaves or, without forcing, comes to rest."""
        flow, stop = self.flow, self.flow.rows[0, -1] + duration
        self._place_twin()
        rows, growths, count = [flow.rows[:1].copy()], [np.array([flow.growth])], 0
        while True:
            threads.stop_if_abandoned()
            outcome = FlowOutcome(run(flow, self._value))
            rows.append(flow.rows[1 : flow.count].copy())
            growths.append(flow.growths[1 : flow.count].copy())
            flow.rows[0], count = flow.rows[flow.count - 1], count + flow.count
            if outcome == FlowOutcome.RESTING and self.space.forcing:
                outcome = FlowOutcome.MOVING
            if len(rows[-1]) and (np.abs(self.space.states(rows[-1][::STRIDE, :-1])) > self._reach).all(axis=0).any():
                outcome = FlowOutcome.GONE
            if outcome != FlowOutcome.MOVING or flow.rows[0, -1] >= stop or count >= min(steps, MOST_STEPS):
                break
        leg = Leg(self, np.vstack(rows), np.concatenate(growths), outcome)
        self._direction = np.nan_to_num((flow.twin[0, :-1] - flow.rows[0, :-1]) / flow.units)
        self._ranges = np.where(self.space.is_turning, 1.0, leg.units)
        return leg

    def _place_twin(self) -> None:
        if self.freedom < 1:
            return
        flow = self.flow
        direction = (self._direction + FRESH * (1 + spread_out(len(self._own), 0))) * self._own
        flow.units[:], flow.growth = search.TWIN_DISTANCE * np.maximum(self._ranges, search.ASIDE * self.sizes), 0.0
        flow.twin[0, :-1] = flow.rows[0, :-1] + flow.units * direction / np.linalg.norm(direction)
