"""Run from one start until it is clear what the run has come to, and measure that.

The legs double in length. A run whose section repeats goes on with shorter steps, and is a cycle once it repeats with
those and attracts. Chaos and tori need long legs that do not drift. Whatever else is left at the end is unsettled.
"""

import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from continuation.branches.branches import Branches
from continuation.collocation.field import OrbitField
from continuation.collocation.orbit import FADED, OrbitSpace
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.orbits.simulated import flow, search
from continuation.orbits.simulated.flow import FlowOutcome
from continuation.orbits.simulated.legs import MOST_STEPS, Leg, TwinRun
from continuation.orbits.simulated.series import Rate
from continuation.orbits.spaces import OrbitSpaces
from continuation.results.runs import RunKind
from continuation.roots import stability

TOLERANCE, PRECISE = 1e-5, 1e-6  # of a state's range, in one step: at first, and on a cycle
PACE = 0.08  # on a cycle: by how much of its length the twin's offset may change in a step
STEPS_IN_A_PERIOD = 48  # of the forcing, at least, on a cycle
FIRST_LAPS, IRREGULAR_LAPS, MOST_LAPS = 20, 150, 600  # in a leg: the first, one that can show chaos, and the last
MOST_LEGS = 16
PERIODS, MANY_PERIODS = 9, 30  # in the first precise leg; and in one that is not lengthened for a better exponent
SETTLED, SAME_LAP = 3e-4, 1e-3  # of the ranges: how nearly a section must repeat; and laps that count as one
NEUTRAL = 1e-4  # e-folds in a lap: a cycle that attracts by less may be one of a family, as around a centre
WANTED_ERROR, LEAST_ERROR = 0.02, 2e-3  # of a cycle's exponent: as a share of it, and in e-folds a period
CHAOTIC, CLEARLY = 6.0, 4.0  # e-folds in a leg, and errors of the exponent
ON_TORUS = 0.3  # e-folds in a leg, by which the twin may part or close in
SPREAD_ALIKE, TORUS_ALIKE = 0.6, 0.97  # of the ranges of a leg: what each half must cover
RECURRENT, EARLY = 3.0, 12  # on a torus, late returns are at most so many times as far off as those of the first 12th
APART = 0.1  # of the distance to any other equilibrium: a run at a stable one is nearer than this
DAMPED, MORE_DAMPING = 0.5, 10.0  # see `_is_damping_seen`
REACH = 1e3  # times a state's size on any equilibrium or cycle: a run that stays beyond has left
MOST_DOTS = 150  # of each state, from one run


class Settled(NamedTuple):
    kind: RunKind
    last: Vector  # the states, for another run to start from
    exponent: Rate = Rate(math.nan, math.nan)
    period: float = math.nan
    maxima: Sequence[Vector] = ()  # of each state
    stroboscopic: Matrix = np.empty((0, 0))
    ranges: Vector = np.empty(0)  # of each state


Known = Callable[[Settled], Settled | None]  # the cycle, measured before, that a rough one is


class Equilibria(NamedTuple):
    """Those on the branches at one value. Under forcing they are no solutions, and have no exponents."""

    value: float
    points: Matrix
    exponents: Vector  # the real part of the leading eigenvalue

    def as_settled(self, row: int, n: int) -> Settled:
        state = self.points[row, :n]
        exponent = Rate(float(self.exponents[row]), 0.0)
        return Settled(RunKind.EQUILIBRIUM, state, exponent, maxima=list(state[:, None]), ranges=np.zeros(n))


class Settler:
    """Any number of threads may use it. The model's `own` states come first; any other is a placeholder."""

    def __init__(self, equilibria: Branches, spaces: OrbitSpaces, own: int, largest: Vector) -> None:
        """`largest` is the greatest size of each state on any cycle."""
        self._branches, self.dynamics, self._spaces, self.own = equilibria, equilibria.dynamics, spaces, own
        self._lock = threading.Lock()  # the spaces and the model's graph are shared
        self.home = spaces.around(np.ones(self.dynamics.n))
        self.sizes = np.exp(self.home.levels)
        known = np.max([self.sizes, largest, np.abs(self.dynamics.point[: self.dynamics.n])], axis=0)
        self._reach = np.where(self.home.is_turning, np.inf, REACH * known)

    def space_of(self, state: Vector) -> OrbitSpace:
        with self._lock:
            return self._spaces.around(state)

    def equilibria_at(self, value: float) -> Equilibria:
        points = self._branches.at(value)
        return Equilibria(value, points, np.full(len(points), np.nan) if self.home.forcing else self._leading(points))

    def stable_near(self, at: Equilibria, state: Vector) -> int | None:
        """The row of the stable equilibrium that a state has all but reached."""
        if not (at.exponents < 0).any():
            return None
        points = np.vstack([at.points, np.append(state, at.points[0, len(state) :])])
        states = self.dynamics.angles.reported(points)[:, : len(state)]
        gaps = np.abs((states[:-1] - states[-1]) / self.sizes).max(axis=1)
        row = int(gaps.argmin())
        is_there = gaps[row] < min(SETTLED, APART * np.delete(gaps, row).min(initial=np.inf))
        return row if is_there and at.exponents[row] < 0 else None

    def settle(
        self,
        at: Equilibria,
        state: Vector,
        is_patient: bool = False,
        precision: float = 0.0,
        known: Known | None = None,
    ) -> Settled:
        """If it `is_patient`, chaos must last to the longest leg. With a `precision`, the start is on a cycle.

        A cycle that is `known` is not measured again.
        """
        space = self.space_of(state)
        start = space.coordinates(state[None, list(space.face)])[0]
        if not (len(start) and np.isfinite(start).all()):
            return Settled(RunKind.UNSETTLED, state)
        with self._lock:
            field = space.new_lean_field()
        run = TwinRun(space, field, at.value, start, [k < self.own for k in space.face], self._reach)
        run.flow.tolerance = TOLERANCE
        if precision:
            _make_precise(run, precision)
        return self._follow(run, at, is_patient, known)

    def _follow(self, run: TwinRun, at: Equilibria, is_patient: bool, known: Known | None) -> Settled:
        laps, lap, steps = FIRST_LAPS, run.period, search.STEPS
        tried = np.zeros(len(run.space.face), bool)  # the faded states without which it has been run
        for _ in range(MOST_LEGS):
            leg = run.advance(laps * lap) if math.isfinite(lap) else run.advance(math.inf, steps)
            if (row := self.stable_near(at, leg.last_state)) is not None:
                return at.as_settled(row, self.dynamics.n)
            faded = leg.faded(FADED) | _sunk(leg)
            if (faded & ~tried).any() and (smaller := self._without(leg, faded, at)):
                return smaller
            tried |= faded
            if stopped := self._stopped(leg, at):
                return stopped
            count, is_full = len(leg.section.times), len(leg.rows) >= MOST_STEPS - search.STEPS
            is_last = laps >= MOST_LAPS or is_full
            repeat = leg.section.later(0.5).repeats_after(SETTLED)
            is_twin_too_stiff = is_full and count < MOST_LAPS and math.isfinite(run.flow.pace)
            if is_twin_too_stiff and not repeat:
                run.flow.pace = math.inf
                continue
            if repeat and run.flow.tolerance > PRECISE:
                if known and (cycle := known(_periodic(leg, repeat, Rate(math.nan, math.nan)))):
                    return cycle._replace(last=leg.last_state)
                _make_precise(run, PRECISE)
                laps = PERIODS * repeat // 2
            elif repeat and not leg.invasion(repeat).mean < 0:
                break
            elif repeat and _is_damping_seen(run.field, leg.exponent(repeat)):
                run.field.values[-1] *= MORE_DAMPING
                continue
            elif repeat and (cycle := _as_cycle(run, leg, repeat, is_last or laps >= MANY_PERIODS * repeat)):
                return cycle
            elif (
                not repeat
                and laps >= (MOST_LAPS if is_patient and not is_full else IRREGULAR_LAPS)
                and (irregular := _as_irregular(run, leg))
            ):
                return irregular
            elif is_last:
                break
            if count > 2:
                laps, lap = 2 * laps, float(np.ptp(leg.section.times)) / (count - 1)
            else:
                lap, steps = run.period, 2 * max(steps, len(leg.rows))
        return Settled(RunKind.UNSETTLED, leg.last_state)

    def _leading(self, points: Matrix) -> Vector:
        with self._lock:
            return np.asarray(stability.spectra(self.dynamics, points).real.max(axis=1, initial=-np.inf))

    def _without(self, leg: Leg, faded: Flags, at: Equilibria) -> Settled | None:
        """The attractor that is left when some states have died out, if they cannot come back to it."""
        state = leg.last_state
        state[np.compress(faded, leg.space.face)] = 0.0
        found = self.settle(at, state)
        return found if found.kind.is_attractor else None

    def _stopped(self, leg: Leg, at: Equilibria) -> Settled | None:
        """A run that has left, failed, or come to rest. Long steps can hold it at an unstable equilibrium."""
        space, state = leg.space, leg.last_state
        if ((leg.values < space.low) | (leg.values > space.high)).any():
            return Settled(RunKind.LEFT, state)
        if leg.outcome == FlowOutcome.GONE:
            is_far = (np.abs(space.states(leg.values[-1:])) > self._reach).any()
            return Settled(
                RunKind.LEFT if is_far else RunKind.TOO_DEEP if _sunk(leg).any() else RunKind.UNSETTLED, state
            )
        if leg.outcome == FlowOutcome.MOVING:
            return None
        points = np.append(state, self.dynamics.point[len(state) :])[None]
        points[0, space.index] = at.value
        rest = Equilibria(at.value, points, self._leading(points))
        is_stable = rest.exponents[0] < 0
        return rest.as_settled(0, len(state)) if is_stable else Settled(RunKind.UNSETTLED, state)


def _sunk(leg: Leg) -> Flags:
    """The logarithms that are far down at the end of a run that one of them has stopped."""
    last, is_logarithmic = leg.values[-1], leg.space.is_logarithmic
    has_stopped = (is_logarithmic & (last < -flow.GONE)).any()
    return np.asarray(has_stopped & is_logarithmic & (last - leg.space.levels < FADED))


def _make_precise(run: TwinRun, tolerance: float) -> None:
    run.flow.tolerance, run.flow.pace, run.flow.longest = tolerance, PACE, run.period / STEPS_IN_A_PERIOD


def _is_damping_seen(field: OrbitField, exponent: Rate) -> bool:
    """Conserved totals are restored at a rate of our own choice, which must not pass for the model's exponent."""
    return bool(field.laws and exponent.mean < -DAMPED * field.values[-1])


def _as_cycle(run: TwinRun, leg: Leg, repeat: int, is_long: bool) -> Settled | None:
    """None if it does not attract, or has not yet come close enough, or a longer leg would measure it better."""
    later = leg.section.later(0.5)
    laps, span = later.repeats_after(SAME_LAP) or repeat, float(np.ptp(later.times))
    period = float(later.times[-1] - later.times[-1 - laps])
    own = leg.exponent(repeat) if run.freedom > 0 else Rate(-math.inf, 0.0)
    invasion = leg.invasion(repeat)
    distance = later.gaps()[::repeat].max()  # which is at least the share that it closes in by, of what is left
    if not (distance <= -2 * SETTLED * math.expm1(min(own.mean, 0.0) * span) and invasion.mean + invasion.error < 0):
        return None
    exponent = max(own, invasion)
    if not (own.mean + own.error) * period < -NEUTRAL * laps:
        return None
    if exponent.error > WANTED_ERROR * -exponent.mean + LEAST_ERROR / period and not is_long:
        return None
    if math.isinf(exponent.mean):  # one angle, which has only the exponent along its orbit
        exponent = Rate(0.0, 0.0)
    elif math.isinf(run.flow.pace) and exponent is own:
        exponent = Rate(math.nan, math.nan)
    return _periodic(leg, laps, exponent)


def _periodic(leg: Leg, laps: int, exponent: Rate) -> Settled:
    """From one of its last periods."""
    later = leg.section
    period = float(later.times[-1] - later.times[-1 - laps])
    stop = _quiet_time(leg, later.times[-2] - period, later.times[-2])
    kind = RunKind.EQUILIBRIUM if leg.is_steady else RunKind.CYCLE
    period_shown = math.nan if leg.is_steady else period
    maxima = leg.maxima(stop - period, stop)
    return Settled(kind, leg.last_state, exponent, period_shown, maxima, leg.stroboscopic(laps), _ranges(leg))


def _quiet_time(leg: Leg, start: float, stop: float) -> float:
    """Between two times, one at which every state is moving. A period that ends there counts each maximum once."""
    rows = np.flatnonzero((start <= leg.times[:-1]) & (leg.times[1:] <= stop))
    moves = np.abs(leg.values[rows + 1] - leg.values[rows]) / leg.units
    row = rows[np.log(moves + SETTLED**2).sum(axis=1).argmax()]
    return float(leg.times[row : row + 2].mean())


def _as_irregular(run: TwinRun, leg: Leg) -> Settled | None:
    """Chaos or a torus, if a long leg shows either."""
    if run.freedom + leg.space.angles.any() < 2 or len(leg.section.times) < IRREGULAR_LAPS // 2:
        return None
    exponent, duration, gaps = leg.exponent(), float(np.ptp(leg.times)), leg.section.gaps()
    lasts = all(part.mean() > 0 for part in np.array_split(leg.block_rates(), 3))
    is_recurrent = gaps[len(gaps) // 2 :].min() < min(RECURRENT * gaps[1 : len(gaps) // EARLY].min(), search.NEARLY)
    is_neutral = (abs(exponent.mean) + exponent.error) * duration < ON_TORUS
    is_open = leg.section.later(0.5).repeats_after(search.RETURNED) is None
    if exponent.mean > max(CHAOTIC / duration, CLEARLY * exponent.error) and lasts and leg.halves_agree(SPREAD_ALIKE):
        kind = RunKind.CHAOS
    elif is_neutral and is_recurrent and is_open and leg.halves_agree(TORUS_ALIKE):
        kind, exponent = RunKind.TORUS, Rate(exponent.mean, max(exponent.error, abs(exponent.mean)))
    else:
        return None
    if not sum(leg.invasion()) < 0 or exponent.mean * duration > search.NOISE * len(leg.rows):
        return None
    maxima = [values[-MOST_DOTS:] for values in leg.maxima(-math.inf, math.inf)]
    return Settled(kind, leg.last_state, exponent, math.nan, maxima, leg.stroboscopic(MOST_DOTS), _ranges(leg))


def _ranges(leg: Leg) -> Vector:
    return np.asarray(np.ptp(leg.space.states(np.array([leg.values.min(axis=0), leg.values.max(axis=0)])), axis=0))
