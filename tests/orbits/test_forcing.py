"""Forced orbits and the periodic R0, against closed forms and integration by scipy."""

import numpy as np
import pytest
from orbits.known import cycle_points, monodromy
from scipy.optimize import brentq

import continuation as ct
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe

TURN = 2 * np.pi
LAG = ct.Model(
    equations={"x": "push - x/2"},
    parameters={"push": 0, "w": 1.5},
    schedules={"push": "cos(w*t)"},
)
SEASONAL = ct.Model(
    equations={"S": "1 - beta*S*I - S", "E": "beta*S*I - 4*E", "I": "3*E - 5*I"},
    parameters={"beta": 5, "b": 5, "swing": 0.9},
    schedules={"beta": "b*(1 + swing*cos(2*pi*t/4))"},
    initial={"S": 0.9, "E": 0.05, "I": 0.05},
    epidemic={"infected": ["E", "I"], "new_infections": {"E": "beta*S*I"}},
)


def response(frequency):
    return 1 / (0.5 + 1j * frequency)


def periodic_number(b):
    """The divisor of transmission at which the infected states' largest multiplier is 1 (Wang and Zhao, 2008)."""

    def growth(divisor):
        def rates(t, state):
            beta = b * (1 + 0.9 * np.cos(TURN * t / 4)) / divisor
            return [beta * state[1] - 4 * state[0], 3 * state[0] - 5 * state[1]]

        return np.log(np.abs(np.linalg.eigvals(monodromy(rates, [0, 0], 4))).max())

    return brentq(growth, 0.5, 2, xtol=1e-12)


@pytest.fixture(scope="module")
def number():
    return periodic_number(7)


def test_a_linear_model_has_its_closed_form():
    result = ct.cycles(LAG)
    (cycle,) = result.cycles
    assert cycle.stable and (cycle.period, result.forcing_period) == pytest.approx((TURN / 1.5,) * 2, rel=1e-12)
    wave = response(1.5) * np.exp(1.5j * cycle.time)
    assert cycle.state["x"] == pytest.approx(wave.real, abs=1e-7)
    assert cycle.multipliers == pytest.approx([np.exp(-cycle.period / 2)], rel=1e-9)


def test_the_response_as_the_period_itself_varies():
    result = ct.diagram(LAG, {"w": (0.4, 3)}, cycles=True)
    (branch,) = result.cycle_branches
    frequencies = branch.parameters["w"]
    assert (frequencies.min(), frequencies.max()) == pytest.approx((0.4, 3))
    assert branch.period == pytest.approx(TURN / frequencies, rel=1e-9)
    assert branch.maximum["x"] == pytest.approx(np.abs(response(frequencies)), rel=1e-4)
    assert branch.stable.all() and not result.cycle_points and not result.problems


def test_the_averaged_number_can_be_on_the_wrong_side_of_one(number):
    result = ct.cycles(SEASONAL.with_parameters({"b": 7}))
    assert number < 1
    assert (result.periodic_R0, result.R0) == pytest.approx((number, 7 * 3 / 20), rel=1e-9)
    assert "on the wrong side of 1" in result.sentences()[0]
    assert not result.cycles and not result.problems


def test_without_seasons_the_two_numbers_agree():
    result = ct.cycles(SEASONAL.with_parameters({"swing": 0}))
    assert (result.periodic_R0, result.R0) == pytest.approx((0.75, 0.75), rel=1e-9)
    assert "wrong side" not in result.sentences()[0]


def test_infection_invades_where_the_periodic_number_is_one(number):
    result = ct.diagram(SEASONAL, {"b": (5, 10)}, cycles=True)
    shown = {trace["name"] for trace in as_plotly(describe(result))["data"]}
    assert shown == {"stable steady state", "unstable steady state", "stable period-1 cycle", "branch point of cycles"}
    assert cycle_points(result, "b") == [("cycle-branch-point", pytest.approx(7 / number, rel=1e-9), pytest.approx(4))]
