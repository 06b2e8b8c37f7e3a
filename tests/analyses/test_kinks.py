"""Folds at the kinks of min, max, abs and if, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import stable_at

import continuation as ct
from continuation.studies.sensitivities.elasticities import elasticities

# An SIS model with treatment up to a capacity k. Treatment is full at I = k/r, where b = (1 + r)/(1 − k/r). The branch
# turns back there if k/r < √(k/b), and then turns again in a smooth fold at b = (√k + √(1 + k))².
VALUES, WINDOWS = {"b": 2.0, "r": 2.0, "k": 0.2}, {"b": (0.5, 6), "k": (0.01, 1.5), "r": (0.2, 3)}
SPELLINGS = ["min(r*I, k)", "r*I - max(0, r*I - k)", "(r*I + k - abs(r*I - k))/2", "r*I if I < k/r else k"]
B = {"b": WINDOWS["b"]}
HINT = "This looks like an epidemic model. For R0, add --infected I."


def sis(treated=SPELLINGS[0], others=None, **values):
    return ct.Model({"I": f"b*I*(1 - I) - I - ({treated})", **(others or {})}, VALUES | values, nonnegative=True)


def at_capacity(k, r):
    return (1 + r) / (1 - k / r)


def turns_at_capacity(k, r):
    """Positive where the branch does."""
    return k - at_capacity(k, r) * (k / r) ** 2


def sis_stable(b, k, r):
    treated = 0 < 1 - (1 + r) / b < k / r
    overwhelmed = (square := (b - 1) ** 2 - 4 * b * k) > 0 and (b - 1 + square**0.5) / (2 * b) > k / r
    return int(b < 1 + r) + treated + overwhelmed


def at_kinks(items):
    return [item for item in items if (item.kind, item.type) == ("fold", "kink")]


@pytest.mark.parametrize("treated", SPELLINGS)
def test_a_fold_at_capacity_is_a_point(treated):
    result = ct.diagram(sis(treated), B)
    (fold,) = at_kinks(result.points)
    assert result.complete
    assert set(result.notes) <= {HINT}
    assert (fold.parameters["b"], fold.state["I"]) == pytest.approx((10 / 3, 0.1), rel=1e-13)
    assert result.bistable() == [pytest.approx(((0.2**0.5 + 1.2**0.5) ** 2, 10 / 3), rel=1e-12)]


@settings(max_examples=8)
@given(people=st.floats(-6, 6), time=st.floats(-4, 4), log=st.booleans())
def test_units_do_not_move_a_fold_at_a_kink(people, time, log):
    size, rate = 10**people, 10**time
    values = {"b": 2 * rate, "g": rate, "r": 2 * rate, "k": 0.2 * rate * size, "N": size}
    model = ct.Model({"I": "b*I*(1 - I/N) - g*I - min(r*I, k)"}, values, nonnegative=True)
    (fold,) = at_kinks(ct.diagram(model, {"b": (0.5 * rate, 6 * rate, *["log"] * log)}).points)
    assert (fold.parameters["b"] / rate, fold.state["I"] / size) == pytest.approx((10 / 3, 0.1), rel=1e-12)


@pytest.mark.parametrize(
    ("rate", "folds"),
    [
        ("p - x - max(0, x)", []),  # it passes through
        ("p*x - x*abs(x)", []),  # a pitchfork
        ("x*(p - max(x, -2*x))", []),
        ("p - x + heaviside(x)", []),  # a jump
        ("p - abs(x)", [0]),
        ("p - sign(x)*x", [0]),
        ("p - x + 1.5*max(-1, min(1, x))", [-0.5, 0.5]),
        ("p - 1.9995 + abs(x)", [1.9995]),
        ("0.3 - abs(x) - abs(p)", [-0.3, 0.3]),  # a closed branch
        ("p - x + max(0, 3e-3 - 3e3*(x - 0.4)^2)", [0.399]),  # a piece far shorter than a step
    ],
)
def test_only_a_turn_at_a_kink_is_a_fold(rate, folds):
    result = ct.diagram(ct.Model({"x": rate}, {"p": 0.1}), {"p": (-2, 2)})
    assert result.complete
    assert [fold.parameters["p"] for fold in at_kinks(result.points)] == pytest.approx(folds, abs=1e-12)


def test_a_turn_just_inside_the_window_is_not_passed_over():
    result = ct.diagram(sis(), {"b": (0.5, 10 / 3 + 1e-4)})
    assert result.complete
    assert len(at_kinks(result.points)) == 1


def test_a_fold_at_a_kink_leaves_no_sliver_of_bistability():
    assert ct.diagram(ct.Model({"x": "p - abs(x)"}, {"p": 1}), {"p": (-1, 2)}).bistable() == []


@pytest.mark.parametrize("nonnegative", [True, False])
def test_a_state_may_be_zero_on_one_side_of_a_kink(nonnegative):
    equations = {"I": "b*I*(1 - I) - I - min(r*I, k)", "U": "max(0, r*I - k) - U"}
    result = ct.diagram(ct.Model(equations, VALUES, nonnegative=nonnegative), B)
    (fold,) = at_kinks(result.points)
    assert result.complete
    assert (len(result.branches), len(result.points), fold.state["U"]) == (2, 3, 0)
    assert min(branch.state["U"].min() for branch in result.branches) == 0


def test_equal_patches_reach_capacity_together():
    equations = {x: f"b*{x}*(1 - {x}) - {x} - min(r*{x}, k) + 0.1*({y} - {x})" for x, y in ("IJ", "JI")}
    result = ct.diagram(ct.Model(equations, VALUES, nonnegative=True), B)
    assert result.complete
    assert at_kinks(result.points)[-1].parameters["b"] == pytest.approx(10 / 3, rel=1e-12)


def test_a_curve_of_folds_at_a_kink_ends_on_the_smooth_folds():
    plane = ct.regions(sis(), {name: WINDOWS[name] for name in "bk"})
    (curve,), (smooth,) = at_kinks(plane.curves), (c for c in plane.curves if (c.kind, c.type) == ("fold", None))
    b, k = curve.parameters.values()
    assert plane.complete
    assert b == pytest.approx(at_capacity(k, 2), rel=1e-12)
    assert (curve.ends, smooth.ends) == (("window", "zero-eigenvalue"), ("window", "kink"))
    assert (k[-1], smooth.parameters["k"][-1]) == pytest.approx((0.8, 0.8), rel=1e-8)
    places = np.random.default_rng(0).uniform((0.5, 0.01), (6, 1.5), (300, 2))
    assert all(stable_at(plane, {"b": b, "k": k}, 1e-3) in ([], [sis_stable(b, k, 2)]) for b, k in places)


def test_where_stability_changes_with_no_turn_the_border_is_no_fold():
    """On the kink x = 0, the trace jumps from −1 to 1 and the determinant from 1 to b."""
    model = ct.Model({"x": "y - x + 2*max(0, x)", "y": "a - x - (b - 1)*max(0, x)"}, {"a": 0.1, "b": 1})
    plane = ct.regions(model, {"a": (-1, 1), "b": (-1, 2)})
    (fold,), (border,) = at_kinks(plane.curves), (curve for curve in plane.curves if curve.kind == "kink")
    assert plane.complete
    assert np.sort(fold.parameters["b"][[0, -1]]) == pytest.approx([-1, 0], abs=1e-9)
    assert np.sort(border.parameters["b"][[0, -1]]) == pytest.approx([0, 2], abs=1e-9)
    assert sorted((region.stable, round(region.share, 6)) for region in plane.regions) == [(0, 0.5), (1, 0.5)]


@pytest.mark.parametrize("others", [None, {"U": "max(0, r*I - k) - U"}])
def test_a_sheet_of_folds_at_a_kink_covers_just_the_part_that_turns(others):
    result = ct.surface(sis(others=others), WINDOWS)
    (sheet,) = at_kinks(result.sheets)
    b, k, r = sheet.parameters.values()
    assert result.complete
    assert set(result.notes) <= {HINT}
    assert b == pytest.approx(at_capacity(k, r), rel=1e-9)
    assert turns_at_capacity(k, r).min() > -1e-6
    sides = np.diff(np.column_stack([k, r])[sheet.triangles], axis=1)
    k, r = np.meshgrid(np.linspace(0.01, 1.5, 1000), np.linspace(0.2, 3, 1001))
    share = ((k < 0.99 * r) & (turns_at_capacity(k, r + 1e-9) > 0) & (at_capacity(k, r + 1e-9) < 6)).mean()
    assert np.abs(np.linalg.det(sides)).sum() / 2 == pytest.approx(share * 1.49 * 2.8, rel=0.01)


def test_critical_values_have_the_fold_with_its_exact_elasticities():
    assert ct.critical(sis(), B).folds[-1] == pytest.approx(10 / 3, rel=1e-13)
    slopes = elasticities(sis(), ct.diagram(sis(), B).windows)[0]["fold at b = 3.33333"]
    assert (slopes["k"], slopes["r"]) == pytest.approx((1 / 9, 2 / 3 - 1 / 9), rel=1e-10)


def test_a_fold_at_one_kink_is_proved():
    (fold,) = at_kinks(ct.certify(ct.critical(sis(), B)).points)
    low, high = fold.certificate.intervals["b"]
    assert low <= 10 / 3 <= high < low + 1e-12
    (fold,) = at_kinks(ct.certify(ct.critical(sis(others={"T": "r*min(I, k/r) - T"}), B)).points)
    assert fold.certificate.reason.startswith("several comparisons switch there")


def test_folds_at_two_kinks_close_their_regions():
    """Each state is a switch, which is stable just where it is saturated."""
    equations = {"x": "a - x + 2*max(-1, min(1, x)) + 0.3*max(-1, min(1, y))", "y": "b - y + 2*max(-1, min(1, y))"}
    plane = ct.regions(ct.Model(equations, {"a": 0.1, "b": 0.2}), {"a": (-2, 2), "b": (-2, 2)})
    assert plane.complete
    for a, b in np.random.default_rng(0).uniform(-2, 2, (200, 2)):
        stable = sum(x * (a + 0.3 * y) > -1 and y * b > -1 for x in (-1, 1) for y in (-1, 1))
        assert stable_at(plane, {"a": a, "b": b}, 1e-3) in ([], [stable])
