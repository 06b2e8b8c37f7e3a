"""Trace the curves through many seeds in one call: each that is on none of its owner's curves starts another.

This takes only *regular* curves, which the stepper follows from end to end without the tracer's help.
"""

import math
from enum import IntEnum

import numpy as np

from continuation.arclength import loops
from continuation.arclength.bounds import RELATIVE_FLOOR
from continuation.arclength.buffer import CurveBuffer, has_room
from continuation.arclength.corrector import correct_guess
from continuation.arclength.membership import holds
from continuation.arclength.problem import Problem
from continuation.arclength.stepper import Stepper, follow_curve, start_curve
from continuation.compiled.arrays import IndexTable, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record
from continuation.linalg.vectors import clear, copy
from continuation.outcomes.ends import StopReason

WELL_DETERMINED = 1e-6  # the largest position error at a seed that shows its scales to be sound
# How a regular curve ends, unless it is at the zero of a terminal test, for which that test's number stands.
WINDOW, BOUNDARY, CLOSED, IRREGULAR = -1, -2, -3, -4
CAUSES = {WINDOW: StopReason.EDGE, BOUNDARY: StopReason.BOUND, CLOSED: StopReason.CLOSED}


class SeedOutcome(IntEnum):
    """What became of a seed."""

    HELD = 0  # it is on a curve that an earlier seed gave
    TRACED = 1
    OFF = 2  # it was only a guess, and no curve passes near it inside the bounds
    LEFT = 3  # its curve, or an earlier one of its owner, is not regular, or is too long for the buffer
    DOUBLED = 4  # it led to an earlier curve that did not seem to hold it
    NO_ROOM = 5


class SeedTable(Record):
    """The seeds, sorted by owner, and the curves that they gave."""

    seeds: Matrix  # guesses are corrected in place
    owners: Indices
    are_guesses: bool
    outcomes: Indices
    buffer: CurveBuffer
    count: int  # of the curves
    table: IndexTable  # for each: its seed, the row after its last, and its two ends
    work: Matrix

    def __init__(self, problem: Problem, capacity: int) -> None:
        self.buffer, self.work = CurveBuffer(problem, 0, capacity), np.empty((5, problem.size))

    def load(self, seeds: Matrix, owners: Indices, are_guesses: bool) -> None:
        self.seeds, self.owners, self.are_guesses, self.count = seeds, owners, are_guesses, 0
        self.outcomes, self.table = np.empty(len(seeds), np.int64), np.empty((len(seeds), 4), np.int64)


@entry
def trace_seeds(stepper: Stepper, seed_table: SeedTable) -> int:
    """Go through the seeds until the buffer is full. Return how many were done; no owner's are done in part."""
    first_seed = first_curve = 0  # of the owner in hand
    for seed in range(len(seed_table.seeds)):
        if seed_table.owners[seed] != seed_table.owners[first_seed]:
            first_seed, first_curve = seed, seed_table.count
        has_failed = seed > first_seed and _has_failed(seed_table, first_seed, seed)
        outcome = _trace_one(stepper, seed_table, seed, first_curve, has_failed)
        if outcome == SeedOutcome.NO_ROOM and first_seed > 0:
            seed_table.count = first_curve
            return first_seed
        seed_table.outcomes[seed] = (SeedOutcome.LEFT if outcome == SeedOutcome.NO_ROOM else outcome).value
    return len(seed_table.seeds)


@kernel
def _trace_one(stepper: Stepper, seed_table: SeedTable, seed: int, first_curve: int, has_failed: bool) -> SeedOutcome:
    problem, point, buffer = stepper.problem, stepper.here, seed_table.buffer
    u, start, heading = seed_table.seeds[seed], seed_table.work[3], seed_table.work[4]
    problem.begin(seed)
    if seed_table.are_guesses:
        if not (_correct(stepper, u, heading) and _is_within_bounds(problem, point.u)):
            return SeedOutcome.OFF
        copy(point.u, u, problem.size)
    if _is_held(stepper, seed_table, first_curve, u):
        return SeedOutcome.HELD
    if has_failed or not (_correct(stepper, u, heading) and _has_sound_scales(stepper)):
        return SeedOutcome.LEFT
    for j in range(problem.size):  # the curve is to run the way in which the first parameter rises here
        start[j] = point.u[j]
        heading[j] = -math.copysign(1.0, point.tangent[problem.metric.state_count]) * point.tangent[j]
    first_row = buffer.count = _first_row(seed_table, seed_table.count)
    first_end = last_end = _follow(stepper, buffer, seed, start, heading)
    _turn_round(buffer, first_row)
    if first_end == CLOSED:
        copy(buffer.u[buffer.count - 1], buffer.u[first_row], problem.size)
    elif first_end != IRREGULAR:
        buffer.count -= 1  # the start is written again
        for j in range(problem.size):
            heading[j] = -heading[j]
        last_end = _follow(stepper, buffer, seed, start, heading)
    if last_end == IRREGULAR or (last_end == CLOSED) != (first_end == CLOSED):
        return SeedOutcome.LEFT if has_room(buffer, 2) else SeedOutcome.NO_ROOM
    if _is_held(stepper, seed_table, first_curve, buffer.u[first_row + (buffer.count - first_row) // 3]):
        return SeedOutcome.DOUBLED
    row = seed_table.table[seed_table.count]
    row[0], row[1], row[2], row[3] = seed, buffer.count, first_end, last_end
    seed_table.count += 1
    return SeedOutcome.TRACED


@kernel
def _has_failed(seed_table: SeedTable, first_seed: int, seed: int) -> bool:
    failed = False
    for other in range(first_seed, seed):
        failed |= seed_table.outcomes[other] == SeedOutcome.LEFT.value
    return failed


@kernel
def _correct(stepper: Stepper, guess: Vector, normal: Vector) -> bool:
    copy(guess, stepper.here.u, len(guess))
    clear(normal, len(normal))
    return correct_guess(stepper.problem, normal, stepper.here)


@kernel
def _is_within_bounds(problem: Problem, u: Vector) -> bool:
    inside = True
    for j in range(problem.size):
        inside &= problem.metric.low[j] < u[j] < problem.metric.high[j]
    return inside


@kernel
def _has_sound_scales(stepper: Stepper) -> bool:
    """A state that is measured by its own size cannot be zero."""
    metric, sound = stepper.problem.metric, stepper.here.position_error < WELL_DETERMINED
    for j in range(metric.state_count):
        sound &= stepper.here.u[j] != 0.0 or metric.floor[j] >= RELATIVE_FLOOR * metric.spread[j]
    return sound


@kernel
def _first_row(seed_table: SeedTable, curve: int) -> int:
    return seed_table.table[curve - 1, 1] if curve > 0 else 0


@kernel
def _is_held(stepper: Stepper, seed_table: SeedTable, first_curve: int, target: Vector) -> bool:
    for curve in range(first_curve, seed_table.count):
        rows = slice(_first_row(seed_table, curve), seed_table.table[curve, 1])
        if holds(stepper, seed_table.buffer.u[rows], seed_table.buffer.tangents[rows], target, seed_table.work):
            return True
    return False


@kernel
def _follow(stepper: Stepper, buffer: CurveBuffer, seed: int, start: Vector, heading: Vector) -> int:
    """Follow the curve one way, and return how it ends."""
    metric = stepper.problem.metric
    stepper.problem.begin(seed)
    loops.begin(stepper.closing, start, heading, start)
    if not (has_room(buffer, 2) and start_curve(stepper, start, heading)):
        return IRREGULAR
    end = follow_curve(stepper, buffer)
    if end != StopReason.BOUND:
        if end == StopReason.TERMINAL:
            return buffer.events[buffer.count - 1]
        return CLOSED if end == StopReason.CLOSED else IRREGULAR
    last, name = buffer.u[buffer.count - 1], BOUNDARY
    for j in range(len(last)):
        if last[j] == metric.low[j] or last[j] == metric.high[j]:
            if metric.periodic[j]:
                return IRREGULAR
            name = WINDOW if j >= metric.state_count else name
    return name


@kernel
def _turn_round(buffer: CurveBuffer, first_row: int) -> None:
    """Make the last rows run the other way."""
    u, tangents, unstable, events = buffer.u, buffer.tangents, buffer.unstable, buffer.events
    for a in range(first_row, (first_row + buffer.count + 1) // 2):
        b = first_row + buffer.count - 1 - a
        unstable[a], unstable[b], events[a], events[b] = unstable[b], unstable[a], events[b], events[a]
        for j in range(u.shape[1]):
            u[a, j], u[b, j], tangents[a, j], tangents[b, j] = u[b, j], u[a, j], -tangents[b, j], -tangents[a, j]
