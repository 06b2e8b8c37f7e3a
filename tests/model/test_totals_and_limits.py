"""Conserved totals that are hidden, and the limits of rates that divide by a state."""

import numpy as np
import pytest
import sympy

import continuation as ct
from continuation.model.model import field_of
from continuation.vector_field.dynamics import Dynamics

TANKS = {"a": "(b - a)/V", "b": "(a - b)/W"}


def laws(equations, parameters=None):
    field = field_of(ct.Model(equations, parameters, initial=dict.fromkeys(equations, 1)))
    return [field.describe(law) for law in field.laws]


@pytest.mark.parametrize(
    "odd", ["sin({})", "atan({})", "sinh({})", "abs({0})*({0})", "sign({})", "1/(1 + exp({})) - 1/2"]
)
def test_a_total_hidden_in_an_odd_function(odd):
    assert laws({"a": odd.format("b - a"), "b": odd.format("a - b")}) == ["a + b"]


@pytest.mark.parametrize("other", ["cos({} + 1)", "exp({})", "max({}, 0)"])
def test_no_total_where_the_function_is_not_odd(other):
    assert laws({"a": other.format("b - a"), "b": other.format("a - b")}) == []


def test_weights_that_are_parameters_or_long_numbers():
    assert laws(TANKS, {"V": 2, "W": 3}) == ["a + W/V*b"]
    assert laws({"a": "(b - a)/f", "b": "(a - b)/(1 - f)"}, {"f": 0.2}) == ["a + (1 - f)/f*b"]
    assert laws({"a": "-6.02214076e23*a", "b": "a"}) == ["a + 602214076000000000000000*b"]


@pytest.mark.parametrize("volume", [2, 7])
def test_a_weighted_total_follows_its_weights(volume):
    model = ct.Model(TANKS, {"V": 2, "W": 3}, initial={"a": 1, "b": 0}).with_parameters({"V": volume})
    (found,) = ct.equilibria(model).equilibria
    assert list(found.state.values()) == pytest.approx([volume / (volume + 3)] * 2)
    assert found.eigenvalues == pytest.approx([-1 / volume - 1 / 3])
    assert ct.simulate(model, (0, 1)).runs[0].state["a"][0] == 1


def test_a_hidden_total_is_asked_for_only_when_it_is_needed():
    model = ct.Model(TANKS, {"V": 2, "W": 3})
    assert ct.simulate(model, (0, 99), start={"a": 1, "b": 0}).runs[0].state["b"][-1] == pytest.approx(0.4)
    with pytest.raises(ct.InputError, match=r"a \+ W/V\*b is conserved, so its total must be known"):
        ct.equilibria(model)


@pytest.mark.parametrize(
    "text",
    [
        "2/(1 + (3/x)^2)", "2/(1 + 3/x)", "2/(1 + (x/3)^-2.5)", "1/(1/x + 1/3)", "x*(2/x)/(1 + 3/x)", "(1 + 3/x)^-2",
        "(1 - exp(-3*x))/x", "x/(exp(3*x) - 1)", "(1 - cos(2*x))/x^2", "1/tanh(x) - 1/x", "x*(1 - exp(-3/x))",
        "x^2*log(x)",
    ],
)  # fmt: skip
def test_a_rate_and_its_slope_take_their_limits(text):
    x = sympy.Symbol("x", positive=True)
    rate, dynamics = sympy.sympify(text, {"x": x}, rational=True), Dynamics(ct.Model({"x": text}, nonnegative=True))
    for at in (0, sympy.Rational(7, 10)):
        point, exact = np.array([float(at), 0.0]), [float(sympy.limit(part, x, at)) for part in (rate, rate.diff(x))]
        assert [dynamics.rates(point)[0], dynamics.jacobian(point)[0, 0]] == pytest.approx(exact, abs=1e-12)
