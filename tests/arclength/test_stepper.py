"""The stepper by itself, on curves with closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plane_curves import ANYWHERE, Circle, Corner, Diamond, FigureOfEight, Helix, box

from continuation.arclength.events import NO_EVENT
from continuation.arclength.problem import DETERMINANT, OWN_TESTS, TURNING_POINT
from continuation.arclength.step_control import MAX_TURN
from continuation.arclength.tracer import KINK, Tracer


def zeros(curve, test):
    return curve.u[curve.events == test]


@given(angle=st.floats(0.1, 3.0) | st.floats(3.3, 6.2), max_step=st.sampled_from([0.005, 0.02, 1.0]))
def test_a_circle_closes_after_one_turn_with_two_folds(angle, max_step):
    curve = Tracer(Circle(), max_step).trace([1.1 * np.sin(angle), 1.1 * np.cos(angle)])
    turns = np.diff(np.unwrap(np.arctan2(*curve.u.T)))
    assert curve.end_names == ("closed", "closed")
    assert np.hypot(*curve.u.T) == pytest.approx(1, abs=2e-15)
    assert abs(turns.sum()) == pytest.approx(2 * np.pi)
    assert np.abs(turns).max() <= min(MAX_TURN, max_step) * 1.01
    assert np.sort(zeros(curve, TURNING_POINT)[:, ::-1], axis=0) == pytest.approx(
        np.array([[-1, 0], [1, 0]]), abs=1e-13
    )


def test_an_arc_ends_exactly_on_its_bounds():
    curve = Tracer(Circle(box((0, np.inf), (-0.6, 2))), 0.02).trace([1, 0])
    assert curve.end_names == ("window", "boundary")
    assert (curve.u[0, 1], curve.u[-1, 0]) == (-0.6, 0)
    assert (curve.u[0, 0], curve.u[-1, 1]) == pytest.approx((0.8, 1), abs=1e-13)


def helix(a=-5.0, b=-6.0, capacity=8192):
    problem = Helix(box(ANYWHERE, ANYWHERE, (0, 20)))
    problem.a, problem.b = a, b
    return Tracer(problem, 0.1, capacity).trace([np.cos(7), np.sin(7), 7])


@pytest.mark.parametrize("capacity", [8192, 30], ids=["at once", "resumed"])
def test_a_helix_is_not_taken_for_a_loop(capacity):
    curve = helix(capacity=capacity)
    x, y, p = curve.u.T
    assert (curve.end_names, p[0], p[-1], (np.diff(p) > 0).all()) == (("window", "window"), 0, 20, True)
    assert x + 1j * y == pytest.approx(np.exp(1j * p), abs=1e-13)
    assert zeros(curve, OWN_TESTS)[:, 2] == pytest.approx(np.pi * (np.arange(6) + 0.5), abs=1e-13)


@given(a=st.floats(2.0, 4.0), digits=st.integers(1, 8))
def test_two_zeros_are_told_apart_however_near(a, digits):
    b = a + 10.0**-digits / 2
    expected = np.sort([a, b, *(np.pi * (np.arange(6) + 0.5))])
    assert zeros(helix(a, b), OWN_TESTS)[:, 2] == pytest.approx(expected, abs=1e-5 * (b - a) + 1e-13)


def test_a_double_zero_is_no_event():
    assert len(zeros(helix(3.0, 3.0), OWN_TESTS)) == 6


def test_a_terminal_test_ends_the_curve_at_its_zero():
    class QuarterTurns(Helix):
        terminal_tests = {OWN_TESTS: "upright"}  # noqa: RUF012

    problem = QuarterTurns(box(ANYWHERE, ANYWHERE, (0, 20)))
    curve = Tracer(problem, 0.1).trace([-1, 0, np.pi])
    assert curve.end_names == ("upright", "upright")
    assert curve.u[[0, -1], 2] == pytest.approx([np.pi / 2, 3 * np.pi / 2], abs=1e-13)


@pytest.mark.parametrize("p", [0.02, 0.5, -0.9])
def test_a_figure_of_eight_is_followed_straight_through_its_crossing(p):
    curve = Tracer(FigureOfEight(box(ANYWHERE, (-2, 2))), 0.05).trace([p * np.sqrt(1 - p**2), p])
    assert curve.end_names == ("closed", "closed")
    assert np.linalg.norm(np.diff(curve.u, axis=0), axis=1).sum() == pytest.approx(6.09722, rel=2e-3)
    assert zeros(curve, DETERMINANT) == pytest.approx(np.zeros((2, 2)), abs=1e-12)
    assert np.sort(zeros(curve, TURNING_POINT)[:, 1]) == pytest.approx([-1, 1], abs=1e-14)


def corner(slope, jump=0.0):
    problem = Corner(box(ANYWHERE, (-1, 1)))
    problem.slope, problem.jump = slope, jump
    return Tracer(problem, 0.05).trace([0.3 - 0.5 / slope, 0.5])


@pytest.mark.parametrize("slope", [0.5, 1.0, 100.0])
def test_a_corner_is_turned_however_sharp(slope):
    curve = corner(slope)
    assert curve.end_names == ("window", "window")
    assert np.sort(curve.u[[0, -1], 0]) == pytest.approx([0.3 - 1 / slope, 0.3 + 1 / slope])
    assert curve.u[~np.isin(curve.events, NO_EVENT)] == pytest.approx(np.array([[0.3, 0]]), abs=1e-6)
    assert KINK in curve.events


@pytest.mark.parametrize("p", [1e-4, 0.5])
def test_a_loop_with_corners_closes_even_just_after_one(p):
    curve = Tracer(Diamond(box(ANYWHERE, (-2, 2))), 0.05).trace([1 - p, p])
    assert (curve.end_names, len(zeros(curve, KINK))) == (("closed", "closed"), 4)


def test_a_curve_breaks_off_at_a_jump():
    curve = corner(1.0, jump=0.01)
    assert curve.end_names == ("kink", "window")
    assert curve.u[0] == pytest.approx([0.3, 0], abs=1e-9)


def test_between_its_points_a_curve_is_a_cubic():
    errors = []
    for max_step in (0.04, 0.02):
        curve = Tracer(Circle(), max_step).trace([1, 0])
        rows = np.arange(len(curve.u) - 1)
        errors.append(np.abs(np.hypot(*curve.between(rows, np.full(len(rows), 0.5)).T) - 1).max())
    assert errors[0] / errors[1] == pytest.approx(2**4, rel=0.1)


def test_a_solution_on_a_neighbouring_arc_is_not_on_the_curve():
    tracer = Tracer(FigureOfEight(box(ANYWHERE, (1e-5, 0.9))), 0.05)
    curve, p = tracer.trace([0.4, 0.5]), np.array([2e-5, 0.3, 0.8])
    upper = np.column_stack([p * np.sqrt(1 - p**2), p])
    assert tracer.lie_on(curve, np.vstack([upper, upper * [-1, 1]])).tolist() == [True] * 3 + [False] * 3
