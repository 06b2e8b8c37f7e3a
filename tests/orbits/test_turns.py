"""Places where a branch of cycles turns back: at a pitchfork, and again and again on the way to a saddle-focus."""

import numpy as np
import pytest
from orbits.known import extended, rings

from benchmarks.demos.catalogue import DEMOS
from continuation.branches.branches import trace_branches
from continuation.orbits.cycle_set import CycleSet
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics


def cycle_set(model, *window):
    window = Window(*window)
    return CycleSet(trace_branches(Dynamics(model, [window]), window, MAX_STEP), None, MAX_STEP)


@pytest.mark.parametrize("push", [0, 0.01])
def test_a_side_branch_ends_at_its_pitchfork(push):
    """With a push, the symmetry includes a shift by half a period, which no mesh keeps exactly.

    To second order z = push·sin(t)·√p on the symmetric cycle, so its multiplier is 1 where p − 1/2 = 3·mean(z²).
    """
    model = extended(rings("p - s", "1", p=0.9), z=f"z*(x^2 + y^2 - 0.5 - z^2) + {push}*x")
    traced = cycle_set(model, "p", 0.3, 1)
    traced.search_from(0.9, np.array([[1.0, 0.0, 0.5]]))
    traced.extend_to_points()
    (point,) = traced.points
    assert (point.kind, point.parameter) == ("cycle-branch-point", pytest.approx(0.5 / (1 - 1.5 * push**2), abs=1e-6))
    spans = sorted(tuple(sorted(branch.rows.parameters[[0, -1], 0])) for branch in traced.branches)
    assert spans == [(0.3, 1), (point.parameter, 1), (point.parameter, 1)] and not traced.problems


def test_each_fold_before_a_saddle_focus_has_its_branch_point():
    """The values are AUTO-07p's, on 200 intervals. The orbit is symmetric, so its multiplier is a square."""
    folds = [-0.584334772, -0.832514145, -0.787590311, -0.799899174, -0.796909055, -0.797673139, -0.797481073]
    traced = cycle_set(DEMOS["tor"].model(), "nu", -0.9, -0.4)
    traced._leave_hopf(traced._hopf[0])
    points = [point for point in traced.points if point.orbit.period < 75]
    assert [p.parameter for p in points if p.kind == "cycle-fold"] == pytest.approx(folds, abs=2e-8)
    assert [p.parameter for p in points if p.kind == "cycle-branch-point"][3:] == pytest.approx(folds[3:], abs=1e-7)
