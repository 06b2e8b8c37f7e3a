"""Most of these call the exact proof itself, so that no numerical check can hide a false one."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from benchmarks.global_stability import is_falsely_proved
from continuation.algebra.lyapunov.disease_free import LinearFunction, prove_disease_free
from continuation.algebra.lyapunov.endemic import VolterraFunction, prove_endemic
from continuation.algebra.lyapunov.equations import Interval
from continuation.model.schedules import renamed
from continuation.outcomes.statements import Unproved
from continuation.studies.exact import global_stability
from continuation.studies.exact.lyapunov_checks import disagreement, disagreement_in_range

VALUES = {"A": 2, "mu": 0.1, "g": 0.7, "d": 0.2, "w": 0.3, "k": 0.4}  # S = 20 without disease, and I leaves at rate 1
SIRS = {"S": "A - beta*S*I - mu*S + w*R", "I": "beta*S*I - (g + mu + d)*I", "R": "g*I - (mu + w)*R"}
SEIR = {"S": "A - beta*S*I - mu*S", "E": "beta*S*I - (k + mu)*E", "I": "k*E - (g + mu + d)*I", "R": "g*I - mu*R"}
CLOSED = {"S": "w*R - beta*S*I/(S + I + R)", "I": "beta*S*I/(S + I + R) - g*I", "R": "g*I - w*R"}
VACCINE = {
    "S": "A - beta*S*I - (mu + k)*S + w*V",
    "V": "k*S - beta*V*I/5 - (mu + w)*V",
    "I": "beta*(S + V/5)*I - (g + mu + d)*I",
}
VECTOR = {
    "S": "A - beta*S*W/(S + I) - mu*S + g*I",
    "I": "beta*S*W/(S + I) - (g + mu)*I",
    "U": "10 - U*I/(S + I) - U",
    "W": "U*I/(S + I) - W",
}
PATCHES = {
    "S": "A - beta*S*I - mu*S + w*(P - S)",
    "P": "A - beta*P*E - mu*P + w*(S - P)",
    "I": "beta*S*I - I + k*(E - I)",
    "E": "beta*P*E - E + k*(I - E)",
}


def model(equations, **values):
    used = {
        name: x for name, x in (VALUES | values).items() if any(renamed(t, name, "") != t for t in equations.values())
    }
    infected = [name for name in equations if name in "EIW"]
    return ct.Model(equations, used, initial=dict.fromkeys(equations, 10), epidemic={"infected": infected})


def with_incidence(text):
    return {name: rate.replace("beta*S*I", text) for name, rate in SIRS.items()}


@pytest.mark.parametrize(
    ("equations", "threshold"),  # the β at which R0 = 1, by hand
    [
        (SIRS, 1 / 20),
        (SEIR, 1 / 16),
        (CLOSED, 0.7),
        (VACCINE, 1 / 12),
        (VECTOR, 1.6),
        (PATCHES, 1 / 20),
        (with_incidence("beta*S*I/(S + I + R)"), 1),
        (with_incidence("beta*S*I/(1 + S + I)"), 21 / 20),
        (with_incidence("S*(1 - exp(-beta*I))"), 1 / 20),
        (with_incidence("beta*S*min(I, 3)"), 1 / 20),
        (with_incidence("beta*S*I*exp(-k)"), 1.4918247 / 20),
    ],
)
def test_an_ordinary_model_is_proved_up_to_its_threshold(equations, threshold):
    assert isinstance(prove_disease_free(model(equations, beta=0.999 * threshold)), LinearFunction)
    assert prove_disease_free(model(equations, beta=1.001 * threshold)) == Unproved.NO_LINEAR_FUNCTION()


def test_the_catalogue_at_low_transmission():
    lowered = {"light-heavy": "beta1", "malaria": "bites", "suapr-thesis": "beta1", "tuberculosis": "beta"}
    for name, transmission in lowered.items():
        assert isinstance(prove_disease_free(ct.load(name).with_parameters({transmission: 0.01})), LinearFunction)


@pytest.mark.parametrize(
    ("equations", "step"),
    [
        ({"S": "S*(1 - S) - S*I", "I": "S*I - 2*I"}, Unproved.HEALTHY_UNSETTLED),  # S = 0 stays there
        ({"S": "1 - 4*S + S^2*P", "P": "3*S - S^2*P", "I": "S*I/100 - I"}, Unproved.HEALTHY_UNSETTLED),  # a cycle
        ({"S": "1 - S + 2*P", "P": "1 + S - P", "I": "S*I/100 - I"}, Unproved.HEALTHY_UNSETTLED),  # a saddle
        ({"S": "1 - S - S*I", "I": "S*I/2 - I", "R": "I"}, Unproved.HEALTHY_UNSETTLED),  # a line of equilibria
        ({"S": "1 - S", "I": "S*I/2 - I + I^2"}, Unproved.UNBOUNDED),  # I > 1/2 explodes
        ({"S": "1 - S - I", "I": "S*I/2 - I"}, Unproved.MAY_TURN_NEGATIVE),
        ({"S": "1 - S", "I": "S*I/(2 - I) - I"}, Unproved.DENOMINATOR),
        ({"S": "-S - S*I/(S + I)", "I": "S*I/(S + I) - 2*I"}, Unproved.DENOMINATOR),  # it tends to 0/0
        ({"S": "1 - S - S*I", "I": "S*I - 2*I + S/10"}, Unproved.NO_DISEASE_FREE),
        ({"S": "1 - S", "I": "S*I*if(I > 1, 9, 0.5) - I"}, Unproved.SWITCH),
        ({"S": "1 - S", "I": "S*I*(0.5 + (I > 1)) - I"}, Unproved.SWITCH),
        ({"S": "1 - S", "I": "S*I*exp(I)/2 - I"}, Unproved.NOT_RATIONAL),
        ({"S": "1 - S", "I": "S*I*(0.5 + sin(t)) - I"}, Unproved.TIME_IN_RATES),
        ({"S": "1 - S - S*I", "I": "S*I - I"}, Unproved.NO_LINEAR_FUNCTION),  # R0 is exactly 1
        ({"S": "1 - S - S*I", "I": "S*I*(1 + 10^-15) - I"}, Unproved.NO_LINEAR_FUNCTION),  # and above it, in rounding
    ],
)
def test_the_step_that_fails_is_named(equations, step):
    assert prove_disease_free(model(equations)).statement is step


def test_a_signed_state_is_refused():
    signed = ct.Model(**model(SIRS, beta=0.01).to_dict() | {"signed": ["R"]})
    assert prove_disease_free(signed).statement is Unproved.SIGNED


def test_routh_decides_a_healthy_system_that_is_no_set_of_compartments():
    """The eigenvalues of this loop are −1 − k^(1/3)·ω for each cube root ω of 1, so they are stable for k < 8."""
    loop = {"S": "9 - S - k*R", "P": "S - P", "R": "P - R", "I": "S*I/100 - I"}
    assert prove_disease_free(model(loop, k=7.9)).statement is Unproved.MAY_TURN_NEGATIVE
    assert prove_disease_free(model(loop, k=8.1)).statement is Unproved.HEALTHY_UNSETTLED


def test_no_proof_beside_a_second_attractor():
    assert [seed for seed in range(8) if is_falsely_proved(seed)] == []


def test_an_interval_is_proved_inside_and_not_only_at_its_ends():
    humped = model(with_incidence("beta*(2 - beta)*S*I/19"), beta=0)  # R0 = 20/19 at β = 1
    verdicts = [
        isinstance(prove_disease_free(humped, Interval("beta", Fraction(low), Fraction(high))), LinearFunction)
        for low, high in (("0", "0.2"), ("1.8", "1.8"), ("0.2", "1.8"))
    ]
    assert verdicts == [True, True, False]


@pytest.mark.parametrize(
    ("equations", "values", "endemic"),
    [
        (SIRS, {"beta": 0.1, "w": 0}, [10, 1, 7]),
        (SIRS, {"beta": 0.1}, [10, 40 / 19, 70 / 19]),
        (SIRS, {"beta": 0.08, "d": 0}, [10, 40 / 11, 70 / 11]),
        (SEIR, {"beta": 0.125}, [10, 2, 0.8, 5.6]),
        (CLOSED, {"beta": 2.1}, [10, 6, 14]),
    ],
)
def test_volterra(equations, values, endemic):
    found = prove_endemic(epidemic := model(equations, **values), endemic)
    assert isinstance(found, VolterraFunction)
    assert disagreement(epidemic, found, dict(zip(equations, endemic, strict=True))) is None


def test_volterra_needs_every_start_with_infection():
    apart = {"S": "1 - S - 2*S*I", "I": "2*S*I - I", "P": "1 - P - 2*P*E", "E": "2*P*E - E"}
    assert prove_endemic(model(apart), [0.5] * 4).statement is Unproved.MAY_STAY_ZERO


@given(
    st.sampled_from([(SEIR, 1 / 16), (VACCINE, 1 / 12), (VECTOR, 1.6)]),
    st.sampled_from([0.5, 0.98, 1.02]),
    st.permutations(range(4)),
    st.lists(st.integers(-6, 6), min_size=5, max_size=5),
)
def test_names_order_and_units_change_no_verdict(family, share, order, decades):
    equations, threshold = family
    plain, names = (
        model(equations, beta=share * threshold),
        dict(zip(equations, (f"x{k}" for k in order), strict=False)),
    )
    units = {name: f"1e{decade}" for name, decade in zip(equations, decades, strict=False)}
    rates = dict(equations)
    for name in equations:
        rates = {state: renamed(text, name, f"({names[name]}/{units[name]})") for state, text in rates.items()}
    changed = ct.Model(
        {names[x]: f"1e{decades[-1]}*{units[x]}*({rates[x]})" for x in sorted(equations, key=names.get)},
        plain.parameters,
        epidemic={"infected": [names[x] for x in plain.epidemic.infected]},
    )
    found = prove_disease_free(changed, tidy=True)
    assert isinstance(found, LinearFunction) == (share < 1)
    if share < 1:
        state = dict(zip(changed.states, map(float, found.equilibrium), strict=True))
        assert disagreement(changed, found, state) is None


def test_a_wrong_proof_fails_the_checks():
    epidemic, state = model(SIRS, beta=0.04), {"S": 20.0, "I": 0.0, "R": 0.0}
    found = prove_disease_free(epidemic, tidy=True)
    assert (found.decay, disagreement(epidemic, found, state)) == (Fraction(1, 5), None)
    for wrong in (replace(found, decay=Fraction(1, 4)), replace(found, bounds=())):
        assert disagreement(epidemic, wrong, state).statement is Unproved.SAMPLES_DISAGREE
    assert disagreement(epidemic, found, state | {"S": 19.0}).statement is Unproved.EQUILIBRIA_DISAGREE


def test_the_command(run, tmp_path, ioud):
    status, out, _ = run("equilibria", "ioud", "--set", "beta=0.06", "--certify", "--json", "--out", tmp_path)
    proof = json.loads(out)["global_stability"]
    assert (status, proof["proved"], proof["function"], proof["reason"]) == (0, True, "I + T + R", None)
    assert proof["attractor"] == pytest.approx({"S": 200000, "I": 0, "T": 0, "R": 0})
    saved = ct.load_result(next(tmp_path.glob("*.json")))
    assert "schedules are set aside" in repr(saved)
    assert "V &= I + T + R \\\\\n  V' &\\le -0.0056\\,V" in saved.latex()  # μ + δ − β
    assert "2 equilibria are stable" in ct.certify(ct.equilibria(ioud)).global_stability.reason
    status, _, errors = run("equilibria", "ioud", "--latex")
    assert (status, "--certify" in errors) == (2, True)


def test_out_of_time(ioud):
    proof = ct.certify(ct.equilibria(ioud.with_parameters({"beta": 0.06})), time_limit=0.01).global_stability
    assert (proof.proved, proof.reason) == (False, "The exact algebra did not finish in 0.01 s.")


def test_the_printed_function_of_an_endemic_state(monkeypatch):
    """Korobeinikov's weight on I in an SEIR model is (k + μ)/k."""
    monkeypatch.setattr(global_stability, "_run", lambda _, job, *arguments: (list(job(*arguments)), ""))
    proof = ct.certify(ct.equilibria(model(SEIR, beta=0.125))).global_stability
    assert proof.function.endswith("(E - E* - E* ln(E/E*)) + 1.25 (I - I* - I* ln(I/I*))")


def test_the_range_of_elimination(ioud):
    result = ct.certify(ct.critical(ioud, "beta"))
    ((low, high),), (fold,) = result.elimination.intervals, result.folds
    assert low == 0.05 and 0.0125 + 0.0531 <= high < fold
    assert f"0.05 ≤ β ≤ {high}" in repr(result)
    assert rf"\beta &\in [0.05, {high}]" in result.latex()
    assert disagreement_in_range(result, [], [(0.05, 0.072)]).statement is Unproved.EQUILIBRIA_DISAGREE
