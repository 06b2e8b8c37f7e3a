"""Cycles that no Hopf point in the window leads to, and branches that might be taken for others."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import continuation as ct
from continuation.results.windows import Window
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces
from tests.orbits.known import bautin_period, course, cycle_points, extended, flow, rings


def radii(result):
    return sorted((round(float(cycle.state["x"].max()) ** 2, 6), cycle.stable) for cycle in result.cycles)


def test_a_branch_around_the_origin_ends_at_its_second_hopf_point():
    result = ct.diagram(ct.Model(**rings("1 - p^2 - s", "1", p=0)), {"p": (-2, 2)}, cycles=True)
    (branch,) = result.cycle_branches
    assert branch.ends == ("hopf", "hopf") and result.complete and not result.cycle_points
    assert branch.maximum["x"] ** 2 == pytest.approx(1 - branch.parameters["p"] ** 2, abs=1e-5)


def test_each_cycle_of_a_tight_nest_is_found():
    nest = ct.Model(**rings("-(s - 1)*(s - 1.1)*(s - 1.2)*100", "1") | {"parameters": {}})
    assert radii(ct.cycles(nest)) == [(1, True), (1.1, False), (1.2, True)]


def test_saddle_cycles_are_reached_from_a_distant_hopf_point():
    result = ct.cycles(extended(rings("p + 2*s - s^2", "1 + s/2", p=-0.75), z="z - x*y"))
    assert [cycle.period for cycle in result.cycles] == pytest.approx(bautin_period(np.array([1.5, 0.5])))


def test_the_cycle_that_has_doubled_is_reached_from_its_double():
    """In a frame that turns at half the speed, the pair (u, v) leaves zero along one axis. No parameter undoes that."""
    pair = {"u": "x*u + y*v - (0.5 + u^2 + v^2)*u - v/2", "v": "y*u - x*v - (0.5 + u^2 + v^2)*v + u/2"}
    found = ct.cycles(extended(rings("1 - s", "1"), **pair)).cycles
    assert [(c.period / np.pi, c.stable) for c in found] == [(pytest.approx(4), True), (pytest.approx(2), False)]


def test_a_shaken_pendulum_goes_round_either_way():
    """Neither rotation is connected to a swing. The two are mirror images."""
    model = ct.Model({"x": "v", "v": "-0.1*v - (1 + a*cos(2*t))*sin(x)"}, {"a": 0.7})
    result = ct.diagram(model, {"a": (0, 0.7)}, cycles=True)
    one, other = (point for point in result.cycle_points if point.kind == "cycle-fold")
    assert (one.parameters, one.minimum["v"]) == (pytest.approx(other.parameters), pytest.approx(-other.maximum["v"]))


def test_a_symmetric_cycle_is_reached_through_its_pitchfork():
    result = ct.cycles(extended(rings("1 - s", "1", p=1.25), z="z*(p - 1 - z^2)"))
    assert sorted(cycle.state["z"][0] for cycle in result.cycles) == pytest.approx([-0.5, 0, 0.5], abs=1e-7)


def test_a_rotation_at_an_even_speed_has_the_period_of_one_turn():
    theta = ct.Model(equations={"x": "1 - cos(x) + (1 + cos(x))*p"}, parameters={"p": 1})
    assert [cycle.period for cycle in ct.cycles(theta).cycles] == pytest.approx([math.pi])
    (branch,) = ct.diagram(theta, {"p": (0.5, 1)}, cycles=True).cycle_branches
    assert branch.period == pytest.approx(np.pi / np.sqrt(branch.parameters["p"]), rel=1e-6)


def test_a_slow_spiral_in_a_plane_is_not_called_irregular():
    result = ct.diagram(ct.Model(**rings("p + s - s^2", "1 + s/2", p=0)), {"p": (0, 1)}, cycles=True)
    (branch,) = result.cycle_branches
    squares = 0.5 + np.sqrt(0.25 + branch.parameters["p"])
    assert branch.period == pytest.approx(bautin_period(squares), rel=1e-6) and branch.stable.all()
    assert result.complete and "chaos" not in str(result)


def test_a_large_constant_term_does_not_hide_the_period_of_the_forcing():
    inflow = ct.Model(equations={"x": "1.6e7 + u - x"}, parameters={"u": 0}, schedules={"u": "sin(t)"})
    assert ct.cycles(inflow).forcing_period == pytest.approx(2 * math.pi)


def test_the_forced_orbit_beside_a_saddle_is_found():
    wells = {"x": "y", "y": "u + x - x^3 - 0.3*y"}
    result = ct.cycles(ct.Model(equations=wells, parameters={"u": 0}, schedules={"u": "0.2*cos(1.2*t)"}))
    assert [cycle.stable for cycle in result.cycles] == [True, True, False]
    saddle = result.cycles[-1]

    def rates(t, y):
        return [y[1], 0.2 * np.cos(1.2 * t) + y[0] - y[0] ** 3 - 0.3 * y[1]]

    assert flow(rates, course(saddle)[0], saddle.time) == pytest.approx(course(saddle), abs=1e-5)


def test_a_swing_that_dies_away_is_no_cycle():
    """Mathieu's first tongue starts at e = 2·0.1."""
    swing = {"x": "y", "y": "-0.1*y - k*x - x^3"}
    model = ct.Model(equations=swing, parameters={"k": 1, "e": 0.1}, schedules={"k": "1 + e*cos(2*t)"})
    assert ct.cycles(model).cycles == ()


def test_several_modes_cross_at_once_in_identical_patches():
    """In step, the transverse amplitudes have the exponent 0.3 − 2p. The rotating wave has r² = p + 0.3."""
    equations = {}
    for k in range(3):
        growth = f"(p + 0.3 - x{k}^2 - y{k}^2)"
        equations[f"x{k}"] = f"{growth}*x{k} - y{k} - 0.1*(x0 + x1 + x2)"
        equations[f"y{k}"] = f"{growth}*y{k} + x{k} - 0.1*(y0 + y1 + y2)"
    result = ct.diagram(ct.Model(equations=equations, parameters={"p": 0}), {"p": (-0.5, 0.3)}, cycles=True)
    assert result.complete and "several modes" in str(result)
    assert [value for kind, value, _ in cycle_points(result) if kind != "cycle-fold"] == pytest.approx([0.15])
    waves = [branch for branch in result.cycle_branches if branch.stable.any()]
    assert len(waves) == 2  # one runs each way round the patches
    for wave in waves:
        assert wave.maximum["x0"] ** 2 == pytest.approx(wave.parameters["p"] + 0.3, abs=1e-5)


def test_a_period_that_grows_as_a_power_towards_a_rate_of_zero_is_unbounded():
    """The unit circle is gone round at the speed p."""
    result = ct.diagram(ct.Model(**rings("1 - s", "p", p=1)), {"p": (0, 2)}, cycles=True)
    (branch,) = result.cycle_branches
    assert result.complete and set(branch.ends) == {"unbounded", "window"} and "period, near p = 0." in str(result)
    assert branch.period == pytest.approx(2 * np.pi / branch.parameters["p"])


@pytest.mark.filterwarnings("ignore::continuation.IncompleteWarning")
def test_a_long_period_is_followed_to_the_edge():
    """Integration gives this cycle a period of 16769 at p = 3e-5, so it is bounded throughout the window."""
    rates = {"x": "p - x + x^2*y", "y": "0.5 - x^2*y"}
    result = ct.diagram(ct.Model(rates, {"p": 0.1}, nonnegative=True), {"p": (1e-5, 0.3)}, cycles=True)
    (branch,) = result.cycle_branches
    assert branch.ends == ("hopf", "window") and result.complete and not result.cycle_points
    assert "without bound" not in str(result)


def test_a_deep_trough_hides_no_bifurcation():
    """Predator and prey all but vanish in each cycle. A second oscillator starts at p = 20, whatever they do."""
    rates = {"x": "x*(1 - x/p) - x*y/(1 + x)", "y": "(x/(1 + x) - 0.4)*y"}
    rates |= {"u": "u*(p - 20 - u^2 - v^2) - v/100", "v": "v*(p - 20 - u^2 - v^2) + u/100"}
    model = ct.Model(equations=rates, parameters={"p": 5}, nonnegative=True, signed=["u", "v"])
    (point,) = cycle_points(ct.diagram(model, {"p": (1, 21)}, cycles=True))
    assert point[:2] == ("torus", pytest.approx(20))


def test_a_saddle_beside_the_orbit_hides_no_snic():
    """The unit circle has a fold at p = 1, and the circle just outside it has a saddle near that."""
    model = ct.Model(**rings("100*(1 - s)*(1.01 - s)", "p - x", p=2))
    found = cycle_points(ct.diagram(model, {"p": (0.5, 2)}, cycles=True))
    assert found[0][:2] == ("snic", pytest.approx(1))


def test_a_narrow_isola_is_found():
    isola = ct.Model(**rings("0.04^2 - (p - 0.35)^2 - (s - 2)^2/100", "1", p=0))
    found = cycle_points(ct.diagram(isola, {"p": (-1, 1)}, cycles=True))
    assert [value for _, value, _ in found] == pytest.approx([0.31, 0.39])


def test_two_locked_rotations_differ_only_in_their_lag():
    pair = ct.Model(equations={"x": "1 + p*sin(y - x)", "y": "1.5 + p*sin(x - y)"}, parameters={"p": 0.5})
    lags = [math.cos(cycle.state["y"][0] - cycle.state["x"][0]) for cycle in ct.cycles(pair).cycles]
    assert lags == pytest.approx([math.sqrt(0.75), -math.sqrt(0.75)])


def test_a_deep_trough_is_followed_though_the_model_is_not_declared_non_negative():
    """Rosenzweig and MacArthur's prey falls to 1e-19. scipy gives the period, in logarithms."""
    model = ct.Model({"x": "x*(1 - x/K) - x*y/(1 + x)", "y": "x*y/(1 + x) - m*y"}, {"K": 5, "m": 0.1})

    def rates(_, z):
        x, y = np.exp(z)
        return [1 - x / 5 - y / (1 + x), x / (1 + x) - 0.1]

    run = solve_ivp(rates, (0, 600), [0, 0], "DOP853", events=lambda _, z: z[0], rtol=1e-11, atol=1e-11)
    result = ct.cycles(model)
    (cycle,) = result.cycles
    assert cycle.period == pytest.approx(run.t_events[0][-1] - run.t_events[0][-3], rel=1e-6)
    assert (cycle.stable, result.model, result.complete) == (True, model, True)


@pytest.mark.parametrize(
    ("rate", "state", "signs"),
    [
        ("1 - x*y", (1, 1), [1, 1]),
        ("1 - x*y", (-1, 1), [0, 0]),
        ("x*(1 - y)", (-1, -1), [-1, -1]),
        ("x*(1 - y)", (-1, 1), [-1, 0]),
        ("1 - y", (1, 1), [0, 0]),
        ("p - x", (1, 1), [0, 0]),  # the inflow is negative in a small part of the window
    ],
)
def test_only_a_sign_that_no_flow_changes_lasts(rate, state, signs):
    model, windows = ct.Model({"x": rate, "y": "x - (1 + p)*y"}, {"p": 1}), [Window("p", -1e-6, 1)]
    assert (
        Faces(Dynamics(model, windows), windows).lasting_signs(np.array(state, float), np.empty((0, 2))).tolist()
        == signs
    )


def test_a_cycle_is_the_same_in_the_opposite_orthant():
    rates = {"x": "x*(1 - {0}x/K) - x*y/(1 + {0}x)", "y": "{0}x*y/(1 + {0}x) - y/2"}
    models = [ct.Model({k: text.format(sign) for k, text in rates.items()}, {"K": 15}) for sign in ("", "-1*")]
    (cycle,), (image,) = (ct.cycles(model).cycles for model in models)
    assert image.period == pytest.approx(cycle.period, rel=1e-8)
    assert image.state["x"].max() == pytest.approx(-cycle.state["x"].min(), rel=1e-5)
