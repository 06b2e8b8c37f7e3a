"""Several strains, and the eradication threshold, against closed forms and eigenvalues."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import continuation as ct

TWO = ct.load("two-strains")
MU, LOSS1, LOSS2 = 0.05, 0.55, 0.1
COINFECTION = ct.Model(
    {
        "S": "0.1 - (one + two + 0.1)*S",
        "E": "one*S - (two + 0.6)*E",
        "A": "0.5*E - 0.4*A",
        "B": "two*S - (sigma*one + 0.3)*B",
        "C": "sigma*one*B + two*E - 0.7*C",
    },
    {"beta1": 1, "beta2": 1, "sigma": 1},
    definitions={"one": "beta1*(A + C)", "two": "beta2*(B + C)"},
    epidemic={"infected": list("EABC")},
)
rates = st.floats(0.2, 3.0).map(lambda value: round(value, 3) + 1e-4)


def test_each_number_is_its_closed_form():
    result = ct.equilibria(TWO)
    assert (result.strains, result.reproduction_numbers) == (("I2", "I1"), pytest.approx((0.6 / LOSS2, 1.2 / LOSS1)))
    for item in result.equilibria:
        s, first, second = item.state.values()
        wanted = {"I1": 1.2 * (s + second) / LOSS1} if not first else {}
        wanted |= {"I2": 0.6 * s / (LOSS2 + 1.2 * first)} if not second else {}
        assert item.invasion_numbers == pytest.approx(wanted)
        assert item.invasion_number == (pytest.approx(max(wanted.values())) if wanted else None)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(rates, rates, rates)
def test_an_invasion_number_has_the_sign_of_the_transverse_eigenvalue(beta1, beta2, sigma):
    found = ct.equilibria(COINFECTION.with_parameters({"beta1": beta1, "beta2": beta2, "sigma": sigma})).equilibria
    for s, e, a, b, number in ((*list(item.state.values())[:4], item.invasion_number) for item in found):
        if a and not b:
            block = [[beta2 * s - sigma * beta1 * a - 0.3, beta2 * s], [sigma * beta1 * a + beta2 * e, beta2 * e - 0.7]]
        elif b and not a:
            gain = sigma * beta1 * b
            block = [[-beta2 * b - 0.6, beta1 * s, beta1 * s], [0.5, -0.4, 0], [beta2 * b, gain, gain - 0.7]]
        else:
            assert number == (None if a else pytest.approx(max(beta1 * 0.5 / 0.24, beta2 / 0.3)))
            continue
        assert np.sign(number - 1) == np.sign(np.linalg.eigvals(block).real.max())


def test_points_and_figures_use_the_number_of_their_own_strain():
    result = ct.diagram(TWO, "beta1")
    first = result.points[0]
    assert (first.strain, first.R0, first.parameters["beta1"]) == ("I1", pytest.approx(1), pytest.approx(LOSS1))
    assert (result.strain, first.strain_R0["I2"], "R0(I1) = 1" in str(first)) == ("I1", pytest.approx(6), True)
    ax = ct.plot(result, x="R0")
    assert (ax.get_xlabel(), ax.get_xlim()) == ("R₀(I₁)", pytest.approx((0.2 / LOSS1, 2 / LOSS1)))
    pyplot.close(ax.figure)


def test_regions_say_which_strain_persists():
    plane = ct.regions(TWO, ["beta1", "beta2"])
    assert (plane.complete, {region.strains for region in plane.regions}) == (
        True,
        {(), ("I1",), ("I2",), ("I1 + I2",)},
    )
    for region in plane.regions:
        b1, b2 = region.inside.values()
        first_alone, second_alone = MU * max(1 / LOSS1 - 1 / b1, 0), MU * max(1 / LOSS2 - 1 / b2, 0)
        first = b1 * (min(LOSS2 / b2, 1) + second_alone) > LOSS1
        second = b2 * min(LOSS1 / b1, 1) > LOSS2 + b1 * first_alone
        assert "".join(region.strains) == " + ".join(["I1"] * first + ["I2"] * second)
    assert {curve.strain for curve in plane.curves} == {"I1", "I2"}


def limited_treatment(k=20.0):
    """With S = 1 − I, an endemic state has β(1 − I) = 1 + 3/(1 + kI), and R0 = β/4."""
    rate = "beta*I*(1 - I) - I - 3*I/(1 + k*I)"
    return ct.Model({"I": rate}, {"beta": 3, "k": k}, ranges={"k": (0.1, 30)}, epidemic={"infected": ["I"]})


def least_beta(k):
    level = (math.sqrt(3 * (k + 4)) - 4) / k  # at which β is least along the branch
    return (1 + 3 / (1 + k * level)) / (1 - level)


def test_the_eradication_threshold_is_at_the_fold():
    model, wanted = limited_treatment(), pytest.approx(least_beta(20) / 4, rel=1e-10)
    result = ct.diagram(model, {"beta": (1, 5)})
    assert result.to_dict()["eradication_R0"] == wanted
    assert f"The eradication threshold is R0 = {least_beta(20) / 4:.6g}, as β alone is lowered." in result.sentences()
    assert ct.critical(model, "k").eradication_R0 == wanted
    assert ct.critical(model, {"beta": (4.5, 5)}).eradication_R0 == wanted


def test_a_window_that_misses_the_fold_says_so():
    result = ct.diagram(limited_treatment(), {"beta": (3, 5)})
    assert (result.eradication_R0, "may lie below the window" in result.sentences()[-1]) == (pytest.approx(0.75), True)


def test_a_forward_bifurcation_has_a_threshold_of_1():
    model = limited_treatment(0.5)
    assert (ct.diagram(model, {"beta": (1, 5)}).eradication_R0, ct.critical(model, "k").eradication_R0) == (1, 1)
    assert ct.diagram(ct.Model({"x": "p - x"}, {"p": 0}), {"p": (0, 1)}).eradication_R0 is None


def test_the_least_r0_may_lie_inside_a_branch():
    rate = "(3 + (x - 0.337)^2)*I*(1 - I) - I - 3*I/(1 + 20*I)"
    result = ct.diagram(ct.Model({"I": rate}, {"x": 0}, epidemic={"infected": ["I"]}), {"x": (-1, 2)})
    assert result.eradication_R0 == pytest.approx(0.75, rel=1e-10)
