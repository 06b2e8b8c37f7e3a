"""Far out, the leading terms of the rates can cancel to rounding. That makes no equilibrium, and hides no true one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import in_units

import continuation as ct
from benchmarks.random_cycles.trials import trial

DECADES = st.tuples(*[st.integers(-9, 9)] * 2)


@pytest.mark.parametrize(
    ("family", "seed", "count"),
    [("pitchfork", 3, 1), ("relaxation", 1, 1), ("relaxation", 3, 1), ("heteroclinic", 5, 3)],
)
def test_a_normal_form_in_bent_coordinates_has_only_its_own_equilibria(family, seed, count):
    result = ct.diagram(trial(family, seed).model, "p")
    assert len(result.branches) == count
    assert not result.problems


@settings(max_examples=6, derandomize=True)
@given(decades=DECADES)
def test_no_units_give_a_bent_oscillator_a_second_equilibrium(decades):
    u, v = "(0.6*x + 0.8*y)", "(0.6*y - 0.8*x - 0.3*(0.6*x + 0.8*y)^2)"
    rate = f"(20*({v} + {u} - {u}^3/3))"
    other = f"(0.5 - {u} + 0.6*{u}*{rate})"
    model = in_units({"x": f"0.6*{rate} - 0.8*{other}", "y": f"0.8*{rate} + 0.6*{other}"}, {}, decades)
    (only,) = ct.equilibria(model).equilibria
    assert 0.6 * only.state["x"] / 10.0 ** decades[0] + 0.8 * only.state["y"] / 10.0 ** decades[1] == pytest.approx(0.5)


@pytest.mark.parametrize("factor", ["y - x^3", "x*y - x^2", "1 - x*y"])
@settings(max_examples=4, derandomize=True)
@given(decades=DECADES)
def test_a_true_continuum_is_refused_in_any_units(factor, decades):
    with pytest.raises(ct.InputError, match="continuum"):
        ct.equilibria(in_units({"x": factor, "y": f"y*({factor})"}, {}, decades))


@pytest.mark.parametrize("rate", ["(x - 1)*(x - 1e9)*(x + 1)", "(x - 1)*(x - 1e5)^2*(x + 1)"])
def test_a_true_far_equilibrium_is_kept(rate):
    assert len(ct.equilibria(ct.Model({"x": rate})).equilibria) == 3


def test_a_saturated_term_is_not_lost_far_out():
    """In u and v the rates are −tanh u and −v − tanh v. Where v cancels and u is 1e30, rounding hides the first."""
    definitions = {
        "u": "-40.4*x + 0.00218*y",
        "v": "12.9*x + 0.00361*y",
        "f": "-459*tanh(u)",
        "g": "-6.6*v - 490*tanh(v)",
    }
    model = ct.Model({"x": "-0.0207*f + 0.0125*g", "y": "74*f + 232*g"}, definitions=definitions)
    assert [item.state for item in ct.equilibria(model).equilibria] == [{"x": 0, "y": 0}]
