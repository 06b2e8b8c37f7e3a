"""Cycles in models of unusual shapes, each against a closed form or a simulation."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct


def model(equations, parameters, **tables):
    return ct.Model(equations=equations, parameters=parameters, **tables)


def places(result, kind):
    return [next(iter(point.parameters.values())) for point in result.cycle_points if point.kind == kind]


def test_a_rotation_has_adlers_period_and_ends_in_a_snic():
    result = ct.diagram(model({"x": "w - sin(x)"}, {"w": 2}), {"w": (0.2, 3)}, cycles=True)
    (branch,) = result.cycle_branches
    w = branch.parameters["w"]
    assert result.complete and branch.stable[w > 1.01].all()
    assert branch.period[w > 1.01] == pytest.approx(2 * np.pi / np.sqrt(w[w > 1.01] ** 2 - 1), rel=1e-6)
    assert places(result, "snic") == pytest.approx([1])


def test_a_driven_pendulum_stops_turning_at_melnikovs_torque():
    pendulum = model({"x": "v", "v": "I - 0.02*v - sin(x)"}, {"I": 0.1})
    result = ct.diagram(pendulum, {"I": (0.005, 0.2)}, cycles=True)
    assert result.complete
    assert places(result, "homoclinic") == pytest.approx([4 * 0.02 / np.pi], rel=1e-3)


def test_a_conserved_total_changes_no_cycle():
    rates = {"x": "a - x + x^2*y", "y": "b - x^2*y"}
    (plain,) = ct.cycles(model(rates, {"a": 0.1, "b": 0.5})).cycles
    pooled = model(rates | {"pool": "x - a - b"}, {"a": 0.1, "b": 0.5}, initial={"x": 1, "y": 1, "pool": 20})
    (cycle,) = ct.cycles(pooled).cycles
    assert cycle.stable and cycle.period == pytest.approx(plain.period, rel=1e-8)
    assert cycle.multipliers == pytest.approx(plain.multipliers, rel=1e-6)
    assert sum(cycle.state.values()) == pytest.approx(22, rel=1e-6)


def test_an_absent_state_invades_a_cycle_where_its_mean_growth_is_zero():
    rates = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x", "z": "z*(p + x^2 - 1 - z)"}
    result = ct.diagram(model(rates, {"p": 0}, ranges={"z": [0, 10]}), {"p": (0, 0.9)}, cycles=True)
    assert result.complete
    assert places(result, "cycle-branch-point") == pytest.approx([0.5], abs=1e-8)
    (invaded,) = [branch for branch in result.cycle_branches if branch.maximum["z"].any()]
    assert invaded.stable[invaded.parameters["p"] > 0.51].all() and invaded.parameters["p"].max() == 0.9


def test_a_cycle_ends_on_two_saddles():
    """H = y²/2 + x²/2 - x⁴/4 tends to p, and the saddles are at H = 1/4."""
    rates = {"x": "y", "y": "-x + x^3 + y*(p - y^2/2 - x^2/2 + x^4/4)"}
    result = ct.diagram(model(rates, {"p": 0.1}), {"p": (-0.1, 0.4)}, cycles=True)
    assert result.complete
    assert places(result, "heteroclinic") == pytest.approx([0.25], abs=1e-6)


def test_a_canard_explodes_where_its_series_says():
    e = 0.005
    result = ct.diagram(model({"x": f"(y - x^3/3 + x)/{e}", "y": "a - x"}, {"a": 0.5}), {"a": (0.5, 1.2)}, cycles=True)
    (branch,) = result.cycle_branches
    ducks = branch.parameters["a"][(branch.minimum["x"] < 0) & (branch.minimum["x"] > -1.5)]
    assert result.complete and not result.cycle_points and len(ducks)
    assert ducks == pytest.approx(1 - e / 8 - 3 * e**2 / 32, abs=5e-7)


def test_a_family_of_closed_orbits_has_no_folds():
    result = ct.diagram(model({"x": "y", "y": "m*(1 - x^2)*y - x"}, {"m": 1}), {"m": (-1, 100)}, cycles=True)
    assert [point.type for point in result.points] == ["degenerate"]
    assert [point.kind for point in result.cycle_points] == ["cycle-branch-point"]
    assert len(result.cycle_branches) == 2 and "none of them isolated" in str(result)


def test_a_period_that_grows_with_the_parameter_is_no_heteroclinic_cycle():
    rates = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - y/2"}
    with pytest.warns(ct.IncompleteWarning, match="too near zero"):
        result = ct.diagram(model(rates, {"K": 5}, nonnegative=True), {"K": (1, 1000)}, cycles=True)
    assert not result.cycle_points and result.cycle_branches[0].ends == ("hopf", "underflow")


def test_a_stiff_reactor_has_folds_and_no_doubling():
    rates = {
        "x": "-x + D*(1 - x)*exp(z)",
        "y": "-y + D*exp(z)*(1 - x - 0.04*y)",
        "z": "-2.55*z + 8*D*exp(z)*(1 - x + 0.04*y)",
    }
    for window in [(0.1, 0.4), (0.21, 0.215)]:
        result = ct.diagram(model(rates, {"D": 0.2}), {"D": window}, cycles=True)
        assert {point.kind for point in result.cycle_points} == {"cycle-fold"}


def test_a_conserved_total_changes_no_fold_beside_a_saddle():
    rates, values = {"I": "b*S*I^2 - I", "R": "I - R/10"}, {"b": 50}
    whole = model(rates | {"S": "R/10 - b*S*I^2"}, values, nonnegative=True, initial={"S": 0.8, "I": 0.1, "R": 0.1})
    reduced = model(rates, values, nonnegative=True, definitions={"S": "1 - I - R"})
    found = [ct.diagram(each, {"b": (10, 300)}, cycles=True).cycle_points for each in (whole, reduced)]
    first, second = ([(point.kind, point.period or 0) for point in points] for points in found)
    assert "cycle-fold" in dict(first) and dict(first) == pytest.approx(dict(second), rel=1e-4)


def test_a_centre_is_named():
    predation = model({"x": "x*(a - y)", "y": "y*(x - 1)"}, {"a": 1}, nonnegative=True)
    assert "centre" in str(ct.cycles(predation))


def test_term_time_forcing_agrees_with_a_simulation():
    sis = model({"I": "b*I*(1 - I) - I"}, {"b": 2, "w": 1}, schedules={"b": "b*(1 + 0.3*sign(sin(w*t)))"})
    (cycle,) = [cycle for cycle in ct.cycles(sis).cycles if cycle.stable]
    state = [0.5]
    for rate in [2.6, 1.4] * 12:
        state = solve_ivp(lambda t, y, b=rate: b * y * (1 - y) - y, (0, math.pi), state, rtol=1e-11, atol=1e-13).y[
            :, -1
        ]
    assert cycle.period == pytest.approx(2 * math.pi)
    assert cycle.state["I"][0] == pytest.approx(state[0], rel=1e-7)
    assert cycle.multipliers == pytest.approx([math.exp(-2 * math.pi)], rel=1e-6)


def test_the_forcing_frequency_can_be_varied():
    linear = model({"x": "u - x"}, {"u": 0, "w": 1}, schedules={"u": "sin(w*t)"})
    (branch,) = ct.diagram(linear, {"w": (0.5, 4)}, cycles=True).cycle_branches
    w = branch.parameters["w"]
    assert (w.min(), w.max()) == (0.5, 4)
    assert branch.period == pytest.approx(2 * np.pi / w)
    assert branch.maximum["x"] == pytest.approx(1 / np.hypot(1, w), rel=1e-4)


def test_a_forced_spring_has_its_closed_form_amplitude():
    spring = model({"x": "y", "y": "u - y/2 - x"}, {"u": 0, "w": 1.5}, schedules={"u": "cos(w*t)"})
    (cycle,) = ct.cycles(spring).cycles
    assert cycle.state["x"].max() == pytest.approx(1 / abs(1 - 1.5**2 + 0.75j), rel=1e-7)


def test_a_state_that_the_forcing_leaves_at_rest_is_one_branch():
    rates, schedules = {"S": "1 - S - b*S*I", "I": "b*S*I - 2*I"}, {"b": "b*(1 + a*cos(t))"}
    sir = model(rates, {"b": 1, "a": 0.1}, schedules=schedules, epidemic={"infected": ["I"]})
    result = ct.diagram(sir, {"a": (0, 0.9)}, cycles=True)
    assert [branch.is_steady for branch in result.cycle_branches] == [True]
    assert result.multistable == () and "a stable state at rest: S = 1, I = 0" in str(ct.cycles(sir))


def test_a_given_period_is_checked():
    linear = model({"x": "u - x"}, {"u": 0, "w": 1}, schedules={"u": "sin(w*t)"})
    assert ct.cycles(linear, period=2 * math.pi).cycles[0].period == pytest.approx(2 * math.pi)
    with pytest.raises(ct.InputError, match="do not repeat after 5"):
        ct.cycles(linear, period=5)
    with pytest.raises(ct.InputError, match="there are none"):
        ct.cycles(model({"x": "u - x"}, {"u": 1}), period=1)


def test_a_model_needs_no_parameter():
    (cycle,) = ct.cycles(model({"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}, {})).cycles
    assert cycle.multipliers == pytest.approx([1, math.exp(-4 * math.pi)], rel=1e-6)


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        ({"x": "p - y - x - sign(x)/4", "y": "x - y"}, "jump"),
        ({f"x{k}": f"p - x{k}" for k in range(251)}, "over 250 states"),
    ],
)
def test_the_equilibria_are_given_where_cycles_cannot_be(rates, reason):
    with pytest.warns(ct.IncompleteWarning, match=reason):
        result = ct.diagram(model(rates, {"p": 1}), {"p": (0.5, 2)}, cycles=True)
    assert result.branches and not result.complete


def test_saved_cycles_open_whole(tmp_path):
    adler = model({"x": "w - sin(x)"}, {"w": 2})
    for k, result in enumerate([ct.cycles(adler), ct.diagram(adler, {"w": (0.2, 3)}, cycles=True)]):
        opened = ct.load_result(result.save(tmp_path / f"{k}.json"))
        assert opened.to_dict() == result.to_dict() and str(opened) == str(result)
