"""Equilibria of delay equations, against closed forms and Lambert's function."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, fsolve
from scipy.special import lambertw

import continuation as ct
from benchmarks.random_delays import RIGHT, verdict
from continuation.delays import orders
from continuation.delays.characteristic import Characteristic
from continuation.model.field import HISTORY

LINEAR = ct.Model({"x": "-a*x - b*x(t - tau)"}, {"a": 0.5, "b": 2, "tau": 1})


def hopf(result, name):
    return [(point.parameters[name], point.frequency) for point in result.points if point.kind == "hopf"]


def lambert_roots(a, b, tau):
    roots = np.array([-a + lambertw(-b * tau * np.exp(a * tau), k) / tau for k in range(-60, 60)])
    return roots[np.argsort(-roots.real)]


@pytest.mark.parametrize("seed", [1, 2, 4, 189])  # the last has false roots far out, past saturation
def test_random_equations(seed):
    assert verdict(seed) == RIGHT


@given(st.floats(-1, 3), st.floats(-9, 9).filter(lambda b: abs(b) > 0.01), st.floats(0.1, 8), st.floats(-0.3, 0.3))
def test_the_argument_principle(a, b, tau, shift):
    (here,) = Characteristic(LINEAR).at(np.array([[0.0, a, b, tau]]))
    real = lambert_roots(a, b, tau).real
    if np.abs(real - shift).min() > 1e-6 and real[-1] < shift:
        assert here.roots_right_of(shift) == np.count_nonzero(real > shift)


def test_the_rightmost_roots():
    (rest,) = ct.equilibria(LINEAR).equilibria
    assert len(rest.eigenvalues) >= 4
    assert rest.eigenvalues.real == pytest.approx(lambert_roots(0.5, 2, 1)[: len(rest.eigenvalues)].real, rel=1e-11)


@given(st.floats(-4, 4), st.floats(-4, 4))
def test_no_unit_of_time_or_state_changes_a_hopf_point(time, size):
    model = ct.Model({"x": "r*x*(1 - x(t - tau)/K)"}, {"r": 1, "tau": 1, "K": 1}, nonnegative=True)
    result = ct.diagram(model.with_parameters({"tau": 10**time, "K": 10**size}), {"r": (10**-time, 3 * 10**-time)})
    assert hopf(result, "r") == [pytest.approx([np.pi / 2 * 10**-time] * 2, rel=1e-8)]


def test_a_delay_from_zero_with_the_criticality():
    """Wright's equation has the amplitude √(40ε/(3π − 2)) at rτ = π/2 + ε, so its Hopf point is supercritical."""
    result = ct.diagram(ct.Model({"x": "-x(t - tau)*(1 + x)"}, {"tau": 1}, ranges={"x": (-0.5, 1)}), {"tau": (0, 9)})
    assert hopf(result, "tau") == [pytest.approx([np.pi / 2, 1], rel=1e-9), pytest.approx([2.5 * np.pi, 1], rel=1e-9)]
    assert result.points[0].type == "supercritical" and result.branches[0].stable[0]


def test_stability_switches():
    """For λ² + cλ + 1 + b·exp(−λτ) = 0, two frequencies cross, in opposite directions."""
    c, b = 0.1, 0.3
    frequencies = np.sqrt(np.roots([1, c**2 - 2, 1 - b**2]))
    firsts = [np.angle(-b / (1 - w**2 + 1j * c * w)) % (2 * np.pi) / w for w in frequencies]
    exact = sorted(first + 2 * np.pi * k / w for first, w in zip(firsts, frequencies, strict=True) for k in range(4))
    model = ct.Model({"x": "v", "v": f"-{c}*v - x - {b}*tanh(x(t - tau))"}, {"tau": 1})
    result = ct.diagram(model, {"tau": (0, 15)})
    assert [tau for tau, _ in hopf(result, "tau")] == pytest.approx([tau for tau in exact if tau < 15], rel=1e-8)
    assert np.count_nonzero(np.diff(result.branches[0].stable)) == 5


@pytest.mark.parametrize("shape", [1.5, 2, 3.7, 20])
def test_a_gamma_distribution(shape):
    frequency = shape * np.tan(np.pi / (2 * shape))
    gain = frequency / np.cos(np.pi / (2 * shape)) ** shape
    result = ct.diagram(ct.Model({"x": f"-r*delay_gamma(x, 1, {shape})"}, {"r": 1}), {"r": (0.1, 1.5 * gain)})
    assert hopf(result, "r") == [pytest.approx([gain, frequency], rel=1e-8)]


def test_a_uniform_distribution_whose_width_starts_at_zero():
    """Between 1 and 1 + w, the mean delay turns the phase and the width lowers the gain."""

    def excess(width):
        frequency = np.pi / (2 + width)
        return 1.3 * np.sinc(frequency * width / (2 * np.pi)) - frequency

    model = ct.Model({"x": "-1.3*delay_uniform(x, 1, 1 + w)"}, {"w": 1})
    assert [w for w, _ in hopf(ct.diagram(model, {"w": (0, 2)}), "w")] == pytest.approx([brentq(excess, 0, 2)])


@pytest.fixture(scope="module")
def first_outbreak():
    """β and ω at which the catalogue's SIRS model starts to oscillate."""

    def characteristic(unknowns):
        beta, z = unknowns[0], 1j * unknowns[1]
        value = z + (beta - 0.5) / 9 * (1 + 0.5 * (1 - np.exp(-16 * z)) / z)
        return value.real, value.imag

    return fsolve(characteristic, [1, 0.2], xtol=1e-13)


@pytest.mark.parametrize(
    ("equations", "initial"),
    [
        (None, {}),
        ({"I": "beta*(1 - I - R)*I - I/2", "R": "I/2 - I(t - 16)/2"}, {}),
        (
            {"S": "I(t - 16)/2 - beta*S*I", "I": "beta*S*I - I/2", "R": "(I - I(t - 16))/2"},
            {"S": 0.91, "I": 0.01, "R": 0.08},
        ),
    ],
)
def test_fixed_immunity_however_it_is_typed(equations, initial, first_outbreak):
    model = "fixed-immunity"
    if equations:
        model = ct.Model(equations, {"beta": 1}, initial=initial, epidemic={"infected": ["I"]})
    result = ct.diagram(model, {"beta": (0.3, 1.5)})
    assert result.complete and (result.points[0].kind, result.points[0].R0) == (
        "branch-point",
        pytest.approx(1),
    )
    assert hopf(result, "beta") == [pytest.approx(first_outbreak, rel=1e-8)]


def test_relapse_has_its_closed_forms_and_only_true_proofs(tmp_path):
    lost = 1.2 * (1 - 0.65 * np.exp(-0.025 * 1.5))
    assert pytest.approx(0.42 / (0.075 + lost)) == ct.equilibria("heroin-relapse").R0
    onset = ct.critical("heroin-relapse", "alpha", cycles=False).onset
    assert onset == pytest.approx((0.075 + lost) ** 2 / (0.025 * lost))
    result = ct.certify(ct.diagram("heroin-relapse", "beta"))
    assert {point.kind: point.certificate.proved for point in result.points}["hopf"] is False
    assert "hopf" not in result.proof.kinds
    assert not ct.certify(
        ct.equilibria(ct.load("heroin-relapse").with_parameters({"beta": 0.01}))
    ).global_stability.proved
    saved = result.save(tmp_path / "d.json")
    assert HISTORY not in saved.read_text() and ct.load_result(saved).to_dict() == json.loads(saved.read_text())


def test_a_map_and_a_surface_with_a_delay_as_an_axis():
    def first_crossing(a, b):
        return np.arccos(-a / b) / np.sqrt(b**2 - a**2)

    plane = ct.regions(LINEAR, {"b": (1, 3), "tau": (0, 2)})
    (curve,) = plane.curves
    assert plane.complete and curve.parameters["tau"] == pytest.approx(first_crossing(0.5, curve.parameters["b"]))
    assert sorted(region.stable for region in plane.regions) == [0, 1]
    (sheet,) = ct.surface(LINEAR, {"a": (0.1, 0.5), "b": (1, 2), "tau": (0, 2)}, max_step=0.1).sheets
    assert sheet.parameters["tau"] == pytest.approx(first_crossing(sheet.parameters["a"], sheet.parameters["b"]))


def test_too_short_a_history_cannot_pass_for_a_result(monkeypatch):
    monkeypatch.setattr(orders, "FEWEST", 2)
    monkeypatch.setattr(orders, "_error", lambda *_: 0.0)
    with pytest.warns(ct.IncompleteWarning):
        problems = " ".join(ct.diagram(LINEAR, {"b": (1, 12)}).problems)
    assert "the argument principle counts 4" in problems and "No eigenvalue crosses" in problems


def test_a_long_delay_does_not_turn_a_forward_branch():
    """The branch is I = 1 − 1.5/β, though at its start 1 − kτ is negative."""
    model = ct.Model({"I": "beta*I*(1 - I) - I/2 - I(t - 2)"}, {"beta": 2}, epidemic={"infected": ["I"]})
    (point,) = (point for point in ct.diagram(model, {"beta": (1, 2)}).points if point.kind == "branch-point")
    assert (point.parameters["beta"], point.direction) == (pytest.approx(1.5), "forward")


@pytest.mark.parametrize("mu", [0, 0.02])
def test_r0_of_a_fixed_infectious_period(mu):
    rate = f"beta*(1 - I)*I - exp(-{mu}*5)*delay(beta*(1 - I)*I, 5) - {mu}*I"
    model = ct.Model({"I": rate}, {"beta": 0.5}, epidemic={"infected": ["I"]})
    number = 0.5 * (-np.expm1(-5 * mu) / mu if mu else 5)
    result = ct.equilibria(model)
    assert [result.R0, result.equilibria[-1].state["I"]] == pytest.approx([number, 1 - 1 / number])


def test_the_usual_start_is_warned_of_and_one_total_mends_it():
    equations = {"S": "I(t - 10) - 2*S*I", "I": "2*S*I - I", "R": "I - I(t - 10)"}
    with pytest.warns(ct.ModelWarning, match="R differs for ever by -0.1 .* total_R = 0"):
        model = ct.Model(equations, initial={"S": 0.99, "I": 0.01, "R": 0}, epidemic={"infected": ["I"]})
    mended = model.with_parameters({"total_R": 0})
    assert ct.equilibria(mended).equilibria[-1].state == pytest.approx({"S": 0.5, "I": 0.5 / 11, "R": 5 / 11})
    course = ct.simulate(mended, (0, 1))
    assert course.runs[0].state["R"][0] == 0 and "start R at 0.1" in " ".join(course.notes)


def test_blowflies_are_not_refused_for_the_roots_at_zero():
    model = ct.Model({"N": "8*N(t - tau)*exp(-N(t - tau)) - 0.175*N"}, {"tau": 15}, nonnegative=True)
    gain = 0.175 * (np.log(8 / 0.175) - 1)
    frequency = np.sqrt(gain**2 - 0.175**2)
    result = ct.diagram(model, {"tau": (0, 16)})
    assert hopf(result, "tau") == [pytest.approx([np.arccos(-0.175 / gain) / frequency, frequency], rel=1e-8)]
    assert result.complete and "Hopf points on it are not listed" in " ".join(result.notes)


def test_a_hopf_point_at_zero_gives_no_cycle():
    model = ct.Model({"x": "2*x(t - tau)/(1 + x) - x"}, {"tau": 1}, nonnegative=True)
    (point,) = ct.diagram(model, {"tau": (1, 4)}).points
    assert point.parameters["tau"] == pytest.approx(5 * np.pi / 3**1.5) and "no cycle is born" in point.meaning
