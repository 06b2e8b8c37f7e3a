import numpy as np
import pytest
from plane_curves import ANYWHERE, Circle, box

from continuation.arclength.seeds import CLOSED, WINDOW, SeedOutcome, SeedTable, trace_seeds
from continuation.arclength.stepper import Stepper


def covered(window, angles, owners, radius=1.0, capacity=4096):
    circle, seeds = Circle(box(ANYWHERE, window)), radius * np.column_stack([np.cos(angles), np.sin(angles)])
    seed_table = SeedTable(circle, capacity)
    seed_table.load(seeds, np.array(owners), radius != 1)
    done = trace_seeds(Stepper(circle, 0.05), seed_table)
    return seed_table, [SeedOutcome(outcome) for outcome in seed_table.outcomes[:done]]


def test_each_owner_gets_each_curve_once_from_end_to_end():
    seed_table, outcomes = covered((-0.5, 0.5), [0.1, 0.3, 3.0, -0.2, 0.1], [0, 0, 0, 0, 1])
    assert outcomes == [SeedOutcome.TRACED, SeedOutcome.HELD, SeedOutcome.TRACED, SeedOutcome.HELD, SeedOutcome.TRACED]
    assert (seed_table.table[:3, 2:] == WINDOW).all()
    for x, p in (curve.T for curve in np.split(seed_table.buffer.u, seed_table.table[:3, 1])[:3]):
        assert (p[0], p[-1], (np.diff(p) > 0).all()) == (-0.5, 0.5, True)
        assert x**2 + p**2 == pytest.approx(1)


def test_guesses_are_corrected_and_a_loop_is_closed():
    seed_table, outcomes = covered((-2, 2), [0.1, 2.0], [0, 0], radius=1.2)
    assert (outcomes, seed_table.table[0, 2:].tolist()) == ([SeedOutcome.TRACED, SeedOutcome.HELD], [CLOSED, CLOSED])
    assert (seed_table.buffer.u[0] == seed_table.buffer.u[seed_table.table[0, 1] - 1]).all()
    assert covered((-0.5, 0.5), [1.5], [0], radius=1.2)[1] == [SeedOutcome.OFF]


def test_an_owner_that_does_not_fit_waits_for_an_empty_buffer_and_is_then_left():
    length = covered((-2, 2), [0.1], [0])[0].table[0, 1]
    assert covered((-2, 2), [0.1, 0.1], [0, 1], capacity=length * 3 // 2)[1] == [SeedOutcome.TRACED]
    assert covered((-2, 2), [0.1, 0.2], [0, 0], capacity=length // 2)[1] == [SeedOutcome.LEFT, SeedOutcome.LEFT]
