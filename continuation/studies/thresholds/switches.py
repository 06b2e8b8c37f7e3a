"""The amounts of a push at which the attractor that it leads to changes.

That need not be monotone, so amounts are scanned first, and each change between neighbours is then bisected.
"""

import itertools
from typing import NamedTuple

import numpy as np

from continuation.basins.basins import PRECISE, ROUGH, Basins, states_of
from continuation.basins.flow import RunEnd
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.results.records import Cycle
from continuation.studies.thresholds.pushes import Push

# Relative widths of a bracket:
RESOLVED = 1e-7
COARSE = 2e-3  # to compare phases
LEAST_SCALE = 1e-8  # so that a bracket stays wider than rounding
FINEST = 1e-12  # tolerance
MOST_SWITCHES = 6
MOST_TRIALS = 400
DETOUR, DETOUR_SHARE = 0.7, 0.007  # a path that is longer by both this much and this share takes another route
MOST_FILLINGS, MOST_FILLED = 10, 24  # rounds, and amounts in each
PHASES, BEST_PHASES = 32, 2  # on a cycle: how many are scanned, and around how many the least amount is sought
PHASE_ERROR = 1e-3  # of the gap between two of those
ROOM = 1.5  # times the least amount so far: no greater one is scanned at another phase


class Trial(NamedTuple):
    amount: float
    state: Vector  # that it leaves
    end: int  # the attractor that it leads to, or a `RunEnd`
    tolerance: float = ROUGH  # of its run
    length: float = 0.0  # of that run's path


class Switch(NamedTuple):
    amount: float
    before: int
    after: int
    room: float  # the relative gap to the next switch
    tolerance: float  # that it needed
    scale: float = 1.0  # the share of its amount that it was resolved against; see `_scale`


class Outcome(NamedTuple):
    """Of pushing one state."""

    start: Vector
    switches: list[Switch]
    most: float  # the greatest amount that was tried
    is_whole: bool = True  # see `Scan`
    unsettled: float | None = None  # an amount after which a run was
    has_more: bool = False  # switches than are listed

    @property
    def tipping(self) -> Switch | None:
        """The first switch to another attractor."""
        return next((switch for switch in self.switches if switch.after >= 0 and switch.after != self.home), None)

    @property
    def home(self) -> int | None:
        return self.switches[0].before if self.switches else None

    @property
    def least(self) -> float:
        return self.tipping.amount if self.tipping else np.inf


def least_push(basins: Basins, push: Push, home: int) -> Outcome:
    """From an attractor; on a cycle, from the phase at which the least amount tips it."""
    item = basins.attractors[home]
    if not isinstance(item, Cycle):
        return pushed(basins, push, states_of(item)[0], home)
    from scipy.optimize import minimize_scalar  # a slow import

    nodes, best = states_of(item), np.inf

    def at(phase: float, resolution: float, ceiling: float = np.inf, count: int = 1) -> Outcome:
        """The phase counts the cycle's nodes, which are dense where it moves fast."""
        row, share = divmod(phase % 1 * (len(nodes) - 1), 1)
        start = basins.after(nodes[int(row)], share * np.diff(item.time)[int(row)])
        return pushed(basins, push, start, home, resolution, ceiling, count)

    rough = []
    for k in range(PHASES):
        rough.append(at(k / PHASES, COARSE, ROOM * best))
        best = min(best, rough[-1].least)
        if rough[-1].unsettled is not None:
            return rough[-1]
    if best == np.inf:
        return max(rough, key=lambda outcome: (bool(outcome.switches), not outcome.is_whole, outcome.most))
    least = np.array([outcome.least for outcome in rough])
    dips = np.flatnonzero((least <= np.roll(least, 1)) & (least <= np.roll(least, -1)) & (least < ROOM * best))
    phases = {best: float(least.argmin() / PHASES)}
    for k in dips[np.argsort(least[dips])][:BEST_PHASES]:
        found = minimize_scalar(
            lambda phase: min(at(phase, RESOLVED, ROOM * best).least, 2 * ROOM * best),
            bounds=((k - 1) / PHASES, (k + 1) / PHASES),
            method="bounded",
            options={"xatol": PHASE_ERROR / PHASES},
        )
        phases[found.fun * (1 - COARSE)] = found.x
    return at(phases[min(phases)], RESOLVED, count=MOST_SWITCHES)


def pushed(
    basins: Basins,
    push: Push,
    start: Vector,
    home: int,
    resolution: float = RESOLVED,
    ceiling: float = np.inf,
    count: int = MOST_SWITCHES,
) -> Outcome:
    """Up to a `ceiling` on the amount, and until so many switches have been found, one of them to an attractor."""
    scan = push.scan(basins, start)
    amounts, states = (column[: np.searchsorted(scan.amounts, ceiling) + 1] for column in scan[:2])
    trials = [Trial(0.0, start, home, 0.0), *_trials(basins, amounts.tolist(), states)]
    trials = _filled(basins, push, start, trials, to_first=count == 1)
    trials = [trial for trial in trials if trial.end != RunEnd.AT_REST]  # such a start is on a border
    outcome, k = Outcome(start, [], float(amounts.max(initial=0.0)), scan.is_whole), 0

    def tried(amount: float, tolerance: float) -> Trial:
        state = push.state(basins, start, amount, tolerance)
        return Trial(amount, state, int(basins.ends(state, tolerance).attractors[0]), tolerance)

    for _ in range(MOST_TRIALS):
        k = next((j for j in range(max(k - 1, 0), len(trials) - 1) if _is_open(trials[j], trials[j + 1], outcome)), -1)
        if k < 0 or (len(outcome.switches) >= count and outcome.tipping) or len(outcome.switches) >= MOST_SWITCHES:
            return outcome._replace(switches=_with_room(outcome.switches), has_more=k >= 0)
        low, high = trials[k : k + 2]
        if high.end == RunEnd.UNSETTLED:
            break
        middle, scale = 0.5 * (low.amount + high.amount), _scale(low.amount, scan.bound)
        width = (1 - low.amount / high.amount) / scale
        tolerance = min(ROUGH, PRECISE * _leverage(low, high, basins.sizes) * max(width, resolution) / RESOLVED)
        if width > resolution:
            between = tried(middle, tolerance)
            trials.insert(k + 1, between._replace(end=low.end) if between.end == RunEnd.AT_REST else between)
        elif max(low.tolerance, high.tolerance) > 2 * tolerance and RunEnd.LEFT not in (low.end, high.end):
            # A looser run may have taken the wrong side. But where a run only grazes a bound, every step decides anew.
            again = (
                trial if trial.tolerance <= 2 * tolerance else tried(trial.amount, tolerance) for trial in (low, high)
            )
            trials[k : k + 2] = [
                trial._replace(end=low.end) if trial.end == RunEnd.AT_REST else trial for trial in again
            ]
        else:
            outcome.switches.append(Switch(middle, low.end, high.end, np.inf, tolerance, scale))
    return outcome._replace(switches=_with_room(outcome.switches), unsettled=trials[k + 1].amount)


def _scale(amount: float, bound: float) -> float:
    """A shock that all but empties a state is resolved against what it leaves, which is a small share of it."""
    return float(np.clip((bound - amount) / (amount + TINY), LEAST_SCALE, 1.0))


def _trials(basins: Basins, amounts: list[float], states: Matrix) -> list[Trial]:
    ends = basins.ends(states)
    rows = zip(amounts, states, ends.attractors.tolist(), ends.lengths.tolist(), strict=True)
    return [Trial(amount, state, end, ROUGH, length) for amount, state, end, length in rows]


def _filled(basins: Basins, push: Push, start: Vector, trials: list[Trial], to_first: bool) -> list[Trial]:
    """With more, wherever two neighbours reach one attractor by different routes; perhaps only `to_first` that tips.

    Within one stretch of a basin the path changes continuously. So where its length jumps, as by one more swing, a
    strip of another basin may lie between.
    """
    for _ in range(MOST_FILLINGS):
        stop = next((k for k, trial in enumerate(trials) if to_first and 0 <= trial.end != trials[0].end), len(trials))
        amounts = [
            0.5 * (low.amount + high.amount)
            for low, high in itertools.pairwise(trials[:stop])
            if low.end == high.end >= 0 and abs(high.length - low.length) > max(DETOUR, DETOUR_SHARE * low.length)
        ][:MOST_FILLED]
        if not amounts:
            break
        states = np.array([push.state(basins, start, amount, ROUGH) for amount in amounts])
        trials = sorted([*trials, *_trials(basins, amounts, states)], key=lambda trial: trial.amount)
    return trials


def _is_open(low: Trial, high: Trial, outcome: Outcome) -> bool:
    return low.end != high.end and not (outcome.switches and outcome.switches[-1].amount > low.amount)


def _leverage(low: Trial, high: Trial, sizes: Vector) -> float:
    """How far the states move with the amount, both relatively. It is small for a small shock to a large state."""
    moves = np.abs(high.state - low.state) / (np.abs(high.state) + np.abs(low.state) + TINY * sizes)
    return float(np.clip(2 * moves.max() / (1 - low.amount / high.amount), FINEST / PRECISE, 1.0))


def _with_room(switches: list[Switch]) -> list[Switch]:
    gaps = [np.inf, *(1 - low.amount / high.amount for low, high in itertools.pairwise(switches)), np.inf]
    return [switch._replace(room=min(gaps[k : k + 2])) for k, switch in enumerate(switches)]
