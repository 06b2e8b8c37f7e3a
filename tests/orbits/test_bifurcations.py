"""Branches of cycles, their special points and their ends, against closed forms and published values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from orbits.known import BAUTIN, UNEVEN, bautin_period, cycle_points, extended, rings
from scipy.integrate import quad
from scipy.interpolate import CubicSpline

import continuation as ct

TURN = 2 * np.pi
CIRCLE = rings("1 - s", "1", p=0)


def traced(model, low, high):
    result = ct.diagram(model, {"p": (low, high)}, cycles=True)
    assert not result.problems
    return result


def near(kind, value, period, tolerance=1e-9):
    return kind, pytest.approx(value, abs=tolerance), period and pytest.approx(period, rel=tolerance)


def is_stable_where(branch, margin):
    """Whether the branch is stable just where the margin is positive, but for rows at which it is nearly zero."""
    is_clear = np.abs(margin) > 1e-4
    return is_clear.sum() > 3 and (branch.stable == (margin > 0))[is_clear].all()


def test_a_subcritical_branch_folds_and_becomes_stable():
    result = traced(BAUTIN, -2, 1)
    assert cycle_points(result) == [near("cycle-fold", -1, bautin_period(1))]
    (branch,) = result.cycle_branches
    squares = branch.maximum["x"] ** 2
    assert branch.parameters["p"] == pytest.approx(squares**2 - 2 * squares, abs=1e-4)
    assert branch.minimum["y"] == pytest.approx(-branch.maximum["x"], abs=1e-5)
    assert branch.period == pytest.approx(bautin_period(squares), rel=1e-5)
    assert (squares.min(), squares.max()) == pytest.approx((0, 1 + np.sqrt(2)), abs=1e-3)
    assert is_stable_where(branch, squares - 1)
    assert "There is a stable cycle for -1 < p < 1." in result.sentences()
    start, end = result.sentences()[-1].rsplit(" < ", 1)
    assert start == "Counting cycles, more than one attractor was found for -1 < p"
    assert float(end.rstrip(".")) == pytest.approx(0, abs=1e-9)


def test_a_detached_loop_is_found_with_no_hopf_point():
    result = traced(ct.Model(**rings("1 - p^2 - (s - 2)^2", "1 + p/4", p=-2)), -2, 3)
    assert not result.points
    assert cycle_points(result) == [near("cycle-fold", -1, TURN / 0.75), near("cycle-fold", 1, TURN / 1.25)]
    (branch,) = result.cycle_branches
    around = branch.parameters["p"] + 1j * (branch.maximum["x"] ** 2 - 2)
    assert np.abs(around) == pytest.approx(1, abs=1e-4)
    assert np.ptp(np.unwrap(np.angle(around))) == pytest.approx(TURN, abs=1e-3)
    assert is_stable_where(branch, around.imag)


def test_a_torus_point():
    """Across the circle, (u, v) turns and grows at the mean rate p − 1/2."""
    growth = "(p - x^2 - u^2 - v^2)"
    result = traced(extended(CIRCLE, u=f"{growth}*u - 0.37*v", v=f"{growth}*v + 0.37*u"), -0.5, 0.7)
    assert cycle_points(result) == [near("torus", 0.5, TURN)]
    (branch,) = (branch for branch in result.cycle_branches if branch.maximum["x"].max() > 0.5)
    assert is_stable_where(branch, 0.5 - branch.parameters["p"])


def test_a_neutral_saddle_is_no_torus_point():
    """The multipliers exp(−4πp) and exp(4π) have the product 1 at p = 1."""
    result = traced(extended(rings("p - s", "1", p=1), z="2*z"), -0.5, 3)
    (branch,) = result.cycle_branches
    assert branch.parameters["p"].max() == pytest.approx(3)
    assert not result.cycle_points and not branch.stable.any()


def test_a_period_doubling_and_its_branch():
    """In a frame that turns half as fast as the circle, (u, v) grows at the rates p and p − 2, less its square."""
    growth = "(p - 1 - u^2 - v^2)"
    model = extended(CIRCLE, u=f"({growth} + x)*u + (y - 1/2)*v", v=f"({growth} - x)*v + (y + 1/2)*u")
    result = traced(model, -0.5, 0.7)
    assert cycle_points(result) == [near("period-doubling", 0, TURN)]
    single, double = sorted(result.cycle_branches, key=lambda branch: branch.period[0])
    assert single.period == pytest.approx(TURN) and double.period == pytest.approx(2 * TURN)
    assert double.maximum["u"] ** 2 == pytest.approx(double.parameters["p"], abs=1e-4)
    assert double.parameters["p"].max() == pytest.approx(0.7)
    assert is_stable_where(single, -single.parameters["p"]) and is_stable_where(double, double.parameters["p"])


def test_a_branch_point_and_both_sides_of_the_crossing_branch():
    """w = z − x obeys w′ = (p − 1/2)·w − w², so the cycles w = 0 and w = p − 1/2 cross and trade stability."""
    model = extended(CIRCLE, z=f"{CIRCLE['equations']['x']} + (p - 1/2)*(z - x) - (z - x)^2")
    result = traced(model, 0, 1.2)
    assert cycle_points(result) == [near("cycle-branch-point", 0.5, TURN, 1e-7)]
    crossing = []
    for branch in result.cycle_branches:
        excess, w = branch.parameters["p"] - 0.5, branch.maximum["z"] - 1
        is_crossing = np.abs(w).max() > 0.01
        assert w == pytest.approx(excess * is_crossing, abs=1e-4)
        assert is_stable_where(branch, 2 * w - excess)
        crossing += list(w) * int(is_crossing)
    assert (min(crossing), max(crossing)) == pytest.approx((-0.5, 0.7), abs=1e-4)


def test_a_branch_ends_at_a_fold_on_its_circle():
    result = traced(UNEVEN, 0.5, 3)
    assert cycle_points(result) == [near("snic", 1, None)]
    (branch,) = result.cycle_branches
    assert "snic" in branch.ends and branch.stable.all() and branch.period.max() > 50
    assert branch.parameters["p"] == pytest.approx(np.hypot(1, TURN / branch.period), rel=1e-6)


def test_a_branch_ends_at_a_homoclinic_orbit():
    """The cycle is the level H = p of H = y²/2 − x²/2 + x³/3, whose level 0 is the saddle's loop."""
    equations = {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 - p)"}
    result = traced(ct.Model(equations=equations, parameters={"p": -0.1}, initial={"x": 1, "y": -0.1}), -0.3, 0.2)
    assert cycle_points(result) == [near("homoclinic", 0, None, 1e-8)]
    (branch,) = result.cycle_branches
    assert branch.ends == ("hopf", "homoclinic") and branch.stable[1:-1].all()
    rows = np.flatnonzero((branch.parameters["p"] > -0.16) & (branch.parameters["p"] < -1e-3))
    assert len(rows) > 3
    for row in rows:
        far, low, high = np.sort(np.roots([1 / 3, -1 / 2, 0, -branch.parameters["p"][row]]))
        half = quad(lambda x, far: (2 / 3 * (x - far)) ** -0.5, low, high, far, weight="alg", wvar=(-0.5, -0.5))[0]
        assert branch.period[row] == pytest.approx(2 * half, rel=1e-6)
        assert (branch.minimum["x"][row], branch.maximum["x"][row]) == pytest.approx((low, high), abs=1e-4)


def test_the_thesis_model_has_a_stable_cycle_below_the_threshold():
    """The values are from collocation in AUTO-07p, confirmed by shooting."""
    result = ct.diagram(ct.load("suapr-thesis"), "beta1", cycles=True)
    assert cycle_points(result, "beta1") == [near("homoclinic", 0.2572564798, None, 5e-9)]
    (branch,) = result.cycle_branches
    assert branch.stable[1:-1].all() and not result.problems
    assert branch.period[0] == pytest.approx(435.08, rel=1e-3)
    beta1 = CubicSpline(np.log(branch.period), branch.parameters["beta1"])
    assert beta1(np.log([979.223106, 1631.66783])) == pytest.approx([0.26, 0.258], abs=1e-6)
    assert "A stable cycle persists with R0 < 1 for 0.257256 < β1 < 0.25853." in result.sentences()


@settings(max_examples=8)
@given(wide=st.floats(-4, 4), tall=st.floats(-4, 4), time=st.floats(-4, 4), order=st.permutations("xy"))
def test_units_and_order_do_not_matter(wide, tall, time, order):
    wide, tall, time = 10**wide, 10**tall, 10**time
    square = "((x/a)^2 + (y/b)^2)"
    growth, speed = f"(p + 2*{square} - {square}^2)", f"(1 + {square}/2)"
    equations = {"x": f"k*({growth}*x - {speed}*y*a/b)", "y": f"k*({growth}*y + {speed}*x*b/a)"}
    model = ct.Model(
        equations={name: equations[name] for name in order},
        parameters={"p": -0.75, "a": wide, "b": tall, "k": time},
        initial={"x": 0.5 * wide, "y": -0.5 * tall},
    )
    result = traced(model, -2, 1)
    assert cycle_points(result) == [near("cycle-fold", -1, bautin_period(1) / time)]
    assert result.cycle_points[0].maximum == pytest.approx({"x": wide, "y": tall}, rel=1e-6)
    assert len(result.cycle_branches) == 1
