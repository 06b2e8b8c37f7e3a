"""The runs of an orbit diagram: a sweep up the window, one down it, and a run from each stable continued cycle.

A sweep starts each run where the last one ended, and so stays with an attractor for as long as that exists. The runs
from the cycles also check the simulations and the branches against each other.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple

import numpy as np

from continuation import progress, threads
from continuation.arclength.events import UNDECIDED
from continuation.collocation.orbit import Solved
from continuation.collocation.system import NEUTRAL
from continuation.compiled.arrays import Vector
from continuation.orbits.at_point import multipliers
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.simulated import search
from continuation.orbits.simulated.series import Rate
from continuation.orbits.simulated.settling import PRECISE, Equilibria, Settled, Settler
from continuation.results.runs import RunKind
from continuation.results.windows import spread_out

NUDGE = 1e-3  # of its size: a run starts so far from the last one's end, which may lie in a set that now repels
RANDOM_STARTS, MOST_STARTS, MOST_UNSETTLED = 4, 6, 2  # for a sweep that has no run to go on from
SAME_CYCLE, SAME_IRREGULAR = 5e-3, 0.15  # of the ranges: between the greatest values of two runs on one attractor
SAME_WEAK_CYCLE = 3e-2  # the same for a cycle that barely attracts, which magnifies the error of the steps
LEAST_RANGE = 0.02  # of its size, for such a comparison
SAME_PERIOD = 1e-2
SAME_MULTIPLIER, ERRORS = 0.02, 3.0  # a run's may differ from the branch's by the first, and so many of its own errors
WEAK = 0.9  # a cycle with a larger multiplier may attract too slowly for a run to settle on it
MOST_PRECISE = PRECISE / 100  # for a second run, from a cycle that the first did not confirm


class StableCycle(NamedTuple):
    """One of a continued branch."""

    start: Vector
    greatest: Vector
    period: float
    multiplier: float  # the largest modulus, but for the trivial one


class Reached(NamedTuple):
    settled: Settled
    is_on_branch: bool | None = None


class Column(NamedTuple):
    """All that the runs at one value came to, each attractor and each sort of failure once."""

    value: float
    reached: list[Reached]
    is_confirmed: bool  # whether the runs from the stable cycles agree with those


class OrbitSweeps:
    def __init__(self, traced: CycleSet, values: Vector, own: int) -> None:
        """`own` is the number of the model's states, without any placeholder."""
        self._n = traced.dynamics.n
        extremes = (end for branch in traced.branches for end in branch.space.state_ranges(branch.rows.extremes))
        largest = np.abs(np.vstack([np.zeros(self._n), *extremes])).max(axis=0)
        self._settler = Settler(traced.equilibria, traced.spaces, own, largest)
        self._equilibria = [self._settler.equilibria_at(value) for value in values.tolist()]
        self._cycles = [list[StableCycle]() for _ in values]
        for branch in traced.branches:
            if len(stable := np.flatnonzero(branch.stable)):
                along = branch.rows.parameters[max(stable[0] - 1, 0) : stable[-1] + 2, 0]
                for k in np.flatnonzero((along.min() <= values) & (values <= along.max())).tolist():
                    guesses = (guess for guess, unstable in branch.passing(values[k]) if unstable in (0, UNDECIDED))
                    self._cycles[k] += filter(None, (self._stable(guess.space.corrected(guess)) for guess in guesses))
        self._branches, self._done = traced.branches, itertools.count()

    def columns(self) -> list[Column]:
        rows = range(len(self._equilibria))
        checks = threads.each(self._from_cycles, rows)
        upward, downward = threads.each(partial(self._sweep, [runs for runs, _ in checks]), (rows, rows[::-1]))
        return [
            Column(self._equilibria[k].value, self._distinct(k, [*runs, *upward[k], *downward[k]]), is_confirmed)
            for k, (runs, is_confirmed) in enumerate(checks)
        ]

    def _stage(self) -> AbstractContextManager[None]:
        return progress.stage(f"{next(self._done) / (3 * len(self._equilibria)):.0%}")

    def _stable(self, solved: Solved | None) -> StableCycle | None:
        if solved is None or not (solved.logarithms < -NEUTRAL).all():
            return None
        orbit, space, dynamics = solved.orbit, solved.orbit.space, self._settler.dynamics
        moduli = np.abs(multipliers(solved))[0 if space.forcing else 1 :]
        if self._settler.own < self._n:
            placeholder = math.exp(orbit.period * dynamics.jacobian(dynamics.point)[-1, self._n - 1])
            moduli = np.delete(moduli, np.abs(moduli - placeholder).argmin())
        start, greatest = space.states(orbit.nodes[:1])[0], space.state_ranges(orbit.extremes())[1, 0]
        return StableCycle(start, greatest, orbit.period, float(moduli[0]) if len(moduli) else 1.0)

    def _sweep(self, measured: list[list[Settled]], rows: range) -> dict[int, list[Settled]]:
        found, last = dict[int, list[Settled]](), None
        for k in rows:
            at = self._equilibria[k]
            is_patient = bool(self._cycles[k] or (at.exponents < 0).any())  # chaos may be on its way to one of those
            known = partial(self._among, measured[k])
            with self._stage():
                found[k] = (
                    [] if last is None else [self._settler.settle(at, self._nudged(last), is_patient, known=known)]
                )
                if not (found[k] and _can_go_on(found[k][0])):
                    found[k] += self._afresh(at, is_patient, np.random.default_rng([k, rows.step > 0]), rows.step)
            last = next((run.last for run in found[k] if _can_go_on(run)), None)
        return found

    def _among(self, runs: list[Settled], run: Settled) -> Settled | None:
        return next((other for other in runs if self._are_one(run, other)), None)

    def _afresh(self, at: Equilibria, is_patient: bool, random: np.random.Generator, order: int) -> list[Settled]:
        """The first run that settles, or else all of them. Starts beside equilibria come first on the way up."""
        home, failed = self._settler.home, list[Settled]()
        starts = search.starts(home, at.points[~(at.exponents < 0)], at.points, RANDOM_STARTS, random)
        for state in home.states(starts[::order][:MOST_STARTS]):
            if (run := self._settler.settle(at, self._nudged(state), is_patient)).kind.is_attractor:
                return [run]
            failed.append(run)
            if sum(map(_can_go_on, failed)) == MOST_UNSETTLED:
                break
        return failed or [Settled(RunKind.UNSETTLED, np.full(self._n, np.nan))]

    def _nudged(self, state: Vector) -> Vector:
        """Unevenly, and within the bounds. An absent state comes back as a trace."""
        settler, space = self._settler, self._settler.space_of(state)
        is_relative = np.isin(np.arange(self._n), np.compress(space.is_logarithmic, space.face))
        moves = NUDGE * (0.5 + spread_out(self._n, 0)) * np.where(is_relative, state, settler.sizes)
        is_outside = (state + moves > settler.dynamics.high) | (state + moves < settler.dynamics.low)
        return np.append((state + np.where(is_outside, -moves, moves))[: settler.own], np.ones(self._n - settler.own))

    def _from_cycles(self, k: int) -> tuple[list[Settled], bool]:
        """The stable equilibria, a run from each stable cycle, and whether those runs confirm the cycles."""
        at, is_confirmed = self._equilibria[k], True
        runs = [at.as_settled(row, self._n) for row in np.flatnonzero(at.exponents < 0).tolist()]
        with self._stage():
            for cycle in self._cycles[k]:
                for precision in (PRECISE, MOST_PRECISE):
                    if self._confirms(run := self._settler.settle(at, cycle.start, precision=precision), cycle):
                        break
                else:
                    is_confirmed &= run.kind == RunKind.UNSETTLED and cycle.multiplier > WEAK
                runs.append(run)
        return runs, is_confirmed

    def _confirms(self, run: Settled, cycle: StableCycle) -> bool:
        """An exponent that could not be measured has nothing to disagree with."""
        if not self._is_on(run, cycle):
            return False
        multiplier = math.exp(run.exponent.mean * cycle.period)
        allowed = SAME_MULTIPLIER + ERRORS * run.exponent.error * cycle.period * multiplier
        return not abs(multiplier - cycle.multiplier) > allowed

    def _is_on(self, run: Settled, cycle: StableCycle, share: float = SAME_CYCLE) -> bool:
        """Beside a doubling, the laps of a cycle may be too alike for a run to tell them apart."""
        if run.kind not in (RunKind.CYCLE, RunKind.EQUILIBRIUM):
            return False
        return _are_commensurate(run.period, cycle.period) and self._is_near(run, cycle.greatest, share)

    def _is_near(self, run: Settled, greatest: Vector, share: float) -> bool:
        """In the greatest value of each state that has one."""
        gaps, turns = _greatest(run) - greatest, self._settler.dynamics.angles.periods
        gaps -= turns * np.round(gaps / np.where(turns > 0, turns, np.inf))
        return not (np.abs(gaps) > share * np.maximum(run.ranges, LEAST_RANGE * self._settler.sizes)).any()

    def _distinct(self, k: int, runs: list[Settled]) -> list[Reached]:
        kept: list[Settled] = []
        for run in runs:
            twin = next((row for row, other in enumerate(kept) if self._are_one(run, other)), None)
            if twin is None:
                kept.append(run)
            elif run.kind in (RunKind.CHAOS, RunKind.TORUS):
                kept[twin] = _pooled(kept[twin], run)
        return [Reached(run, self._is_on_branch(k, run)) for run in kept]

    def _are_one(self, run: Settled, other: Settled) -> bool:
        if run.kind != other.kind or not run.kind.is_attractor:
            return run.kind == other.kind
        share = SAME_IRREGULAR if run.kind in (RunKind.CHAOS, RunKind.TORUS) else SAME_CYCLE
        return _are_commensurate(run.period, other.period) and self._is_near(run, _greatest(other), share)

    def _is_on_branch(self, k: int, run: Settled) -> bool | None:
        if run.kind not in (RunKind.CYCLE, RunKind.EQUILIBRIUM):
            return None
        if run.kind == RunKind.EQUILIBRIUM and not self._settler.home.forcing:
            return self._settler.stable_near(self._equilibria[k], run.last) is not None
        cycles = itertools.chain(self._cycles[k], self._interpolated(self._equilibria[k].value))
        is_weak = run.exponent.mean * run.period > math.log(WEAK)
        return any(self._is_on(run, cycle, SAME_WEAK_CYCLE if is_weak else SAME_CYCLE) for cycle in cycles)

    def _interpolated(self, value: float) -> Iterator[StableCycle]:
        """Between the rows of the stable branches. Right beside a special point, they cannot be solved for."""
        for branch in self._branches:
            rows, stable, offsets = branch.rows, branch.stable, branch.rows.parameters[:, 0] - value
            for k in np.flatnonzero(((offsets[:-1] < 0) != (offsets[1:] < 0)) & (stable[:-1] | stable[1:])).tolist():
                weights = np.array([-offsets[k + 1], offsets[k]]) / (offsets[k] - offsets[k + 1])
                greatest = weights @ branch.space.state_ranges(rows.extremes[k : k + 2])[1]
                yield StableCycle(np.empty(0), greatest, float(weights @ rows.periods[k : k + 2]), math.nan)


def _can_go_on(run: Settled) -> bool:
    return run.kind not in (RunKind.LEFT, RunKind.TOO_DEEP) and bool(np.isfinite(run.last).all())


def _greatest(run: Settled) -> Vector:
    return np.array([values.max() if len(values) else np.nan for values in run.maxima])


def _are_commensurate(period: float, other: float) -> bool:
    """Whether they are equal, or one is twice the other; or either is no period."""
    octaves = abs(math.log2(period / other))
    return not min(octaves, abs(octaves - 1)) > SAME_PERIOD


def _pooled(first: Settled, second: Settled) -> Settled:
    """Two independent runs on one attractor. The error is no less than their difference suggests."""
    (one, error), (other, other_error) = first.exponent, second.exponent
    return first._replace(
        exponent=Rate((one + other) / 2, max(math.hypot(error, other_error), abs(one - other)) / 2),
        maxima=[np.append(*pair) for pair in zip(first.maxima, second.maxima, strict=True)],
        stroboscopic=np.vstack([first.stroboscopic, second.stroboscopic]),
    )
