"""New infections that are derived, and mistakes in those that are given. Each R0 is a textbook formula."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.epidemic.split import check_split

VALUES = {"beta": 0.9, "mu": 0.02, "k": 0.3, "g": 0.25, "p": 0.4, "q": 0.2, "e": 0.5}
BETA, MU, K, G, P, Q, E = VALUES.values()
CARRIERS = {
    "S": "mu - beta*(I + e*C)*S - mu*S",
    "L": "beta*(I + e*C)*(S + p*R) - (k + mu)*L",
    "I": "k*L - (g + mu)*I",
    "C": "q*g*I - (k + mu)*C",
    "R": "(1 - q)*g*I + k*C - p*beta*(I + e*C)*R - mu*R",
}
FROM_THE_ILL = BETA * K / ((K + MU) * (G + MU))
CARRIERS_R0 = FROM_THE_ILL * (1 + E * Q * G / (K + MU))
VACCINE = {"I": "beta*(1 - I - V + e*V)*I - g*I", "V": "p*(1 - I - V) - e*beta*V*I - k*V"}
VACCINE_R0 = BETA * (K + E * P) / (K + P) / G
SEIR = {"S": "mu - (1 - q)*beta*S*I - mu*S", "E": "(1 - q)*beta*S*I - k*E", "I": "k*E - g*I"}
# Mosquitoes that can die out, so that the birds' states alone are an invariant face.
BIRDS = {
    "M": "M*(1 - M) - beta*M*B",
    "V": "beta*M*B - k*V",
    "S": "mu - beta*S*V - mu*S",
    "B": "beta*S*V - g*B",
}

pytestmark = pytest.mark.filterwarnings("ignore:.*is never used")


def epidemic(equations, infected, **section):
    initial = dict.fromkeys(equations, 0.1)
    return ct.Model(equations, VALUES, initial=initial, epidemic={"infected": list(infected), **section})


@pytest.mark.parametrize(
    ("equations", "infected", "number"),
    [
        (CARRIERS, "LIC", CARRIERS_R0),
        ({"I": "beta*I*(1 - I) - g*I"}, "I", BETA / G),
        ({"S": "mu - beta*S*I - mu*S", "I": "(beta*S - g - mu)*I"}, "I", BETA / (G + MU)),
        ({"x": "beta*y*(1 - x) - g*x", "y": "e*x*(1 - y) - k*y"}, "xy", math.sqrt(BETA * E / (G * K))),
        (
            {"S": "mu - beta*S*I - mu*S", "E": "(1 - p)*beta*S*I - k*E", "I": "p*beta*S*I + k*E - g*I"},
            "EI",
            BETA / G,
        ),
        (
            {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - q*beta*S*I - g*I", "Q": "q*beta*S*I - k*Q"},
            "IQ",
            (1 - Q) * BETA / G,
        ),
        (
            {"S": "mu - beta*S*W/(1 + W) - mu*S", "I": "beta*S*W/(1 + W) - g*I", "W": "e*I - k*W"},
            "IW",
            BETA * E / G / K,
        ),
        ({"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - e*S*I - g*I", "T": "e*S*I - k*T"}, "IT", BETA / (G + E)),
        ({"S": "mu - p*mu*I - beta*S*I - mu*S", "I": "beta*S*I + p*mu*I - g*I"}, "I", (BETA + P * MU) / G),
        ({"S": "mu - S*(1 - exp(-beta*I)) - mu*S", "I": "S*(1 - exp(-beta*I)) - min(g*I, k)"}, "I", BETA / G),
        ({"I": "(beta - g)*I - beta*I^2"}, "I", BETA / G),
        (
            {
                "S": "mu - beta*S*I - mu*S",
                "I": "beta*S*I - (q + (g - q)/(1 + I))*I",
                "R": "(q + (g - q)/(1 + I))*I - mu*R",
            },
            "I",
            BETA / G,
        ),
        (
            {"S": "S*(1 - S) - beta*S*I", "I": "beta*S*I - (g + (1 - q)*S + (k - e)*(S + I))*I"},
            "I",
            BETA / (G + 1 - Q + K - E),
        ),
        (
            {"S": "mu - beta*S*W - mu*S", "I": "beta*S*W - g*I", "W": "e*I + q*W*(1 - W) - k*W"},
            "IW",
            BETA * E / G / (K - Q),
        ),
        ({"S": "mu - k*log(1 + beta*I/k)*S - mu*S", "I": "k*log(1 + beta*I/k)*S - g*I"}, "I", BETA / G),
        (VACCINE, "I", VACCINE_R0),
        (VACCINE | {"I": "beta*I - beta*I^2 - beta*V*I + e*beta*V*I - g*I"}, "I", VACCINE_R0),
        (
            {"N": "mu - mu*N - q*I", "I": "beta*(N - I - (1 - e)*V)*I/N - g*I", "V": "p*(N - I - V) - k*V"},
            "I",
            VACCINE_R0,
        ),
        ({"S": "mu - (beta - q)*S*I - mu*S", "I": "(beta - q)*S*I - g*I"}, "I", (BETA - Q) / G),
        (
            {"S": "mu - (beta - q*M/(1 + M))*S*I - mu*S", "I": "(beta - q*M/(1 + M))*S*I - g*I", "M": "1 + I - M"},
            "I",
            (BETA - Q / 2) / G,
        ),
        ({"S": "mu - beta*S/(1 + k/I) - mu*S", "I": "beta*S/(1 + k/I) - g*I"}, "I", BETA / K / G),
    ],
    ids=[
        "carriers",
        "no susceptible state",
        "factored",
        "host and vector",
        "shares",
        "tracing",
        "shedding is no infection",
        "nor is referral by contact",
        "vertical",
        "functions",
        "multiplied out",
        "hospital beds",
        "crowding",
        "logistic pathogen",
        "negative binomial",
        "a pool with a leaky vaccine",
        "that pool multiplied out",
        "a pool in a total that varies",
        "a difference of rates",
        "media coverage",
        "a divisor that soars",
    ],
)
def test_derived_new_infections(equations, infected, number):
    model = epidemic(equations, infected)
    result = ct.equilibria(model)
    assert (pytest.approx(number, rel=1e-12), model.epidemic.transmission) == (result.R0, "beta")
    assert all(text in result.notes[0] for text in model.epidemic.new_infections.values())
    assert ct.Model(**model.to_dict()) == model


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.permutations(list(CARRIERS)), st.permutations("LIC"))
def test_the_order_of_the_states_changes_nothing(order, infected):
    result = ct.equilibria(epidemic({name: CARRIERS[name] for name in order}, infected))
    assert pytest.approx(CARRIERS_R0) == result.R0


@pytest.mark.parametrize(
    ("infected", "section", "words"),
    [
        ("LI", {}, "C must be listed in infected too: L gains"),
        ("LIC", {"new_infections": {"L": "p*beta*(I + e*C)*S"}}, "new infections of L.* not terms"),
        ("LIC", {"new_infections": {"I": "beta*(I + e*C)*S"}}, "new infections of I.* suggest L ="),
        ("LIC", {"new_infections": {"L": "beta*S"}}, "no infected state in them"),
        ("LIC", {"new_infections": {"L": "beta*(I + e*C)*S - k*L"}}, "that L causes in L are negative"),
        ("LIC", {"transmission": "p"}, 'does not depend on "p".*such as "beta"'),
    ],
)
def test_a_mistake_is_named_and_the_model_still_simulates(infected, section, words):
    model = epidemic(CARRIERS, infected, **section)
    for analysis in (ct.equilibria, ct.formulas, lambda model: ct.diagram(model, {"beta": (0.1, 1)})):
        with pytest.raises(ct.InputError, match=words):
            analysis(model)
    run = ct.simulate(model, (0, 1))
    assert (run.R0, run.notes[-1].startswith("R0 is left out"), len(run.runs)) == (None, True, 1)


@pytest.mark.parametrize(
    ("equations", "infected", "section", "words"),
    [
        (BIRDS, "V", {}, "B must be listed in infected too"),
        (SEIR, "SEI", {}, "S cannot be listed in infected"),
        (SEIR, "EI", {"transmission": "k"}, 'does not depend on "k"'),
        (VACCINE, "I", {"new_infections": {"I": VACCINE["I"]}}, r"no losses, and has -g\*I"),
    ],
)
def test_further_mistakes_are_named(equations, infected, section, words):
    with pytest.raises(ct.InputError, match=words):
        ct.equilibria(epidemic(equations, infected, **section))


def test_a_share_that_is_left_out_gives_both_values():
    model = epidemic(VACCINE, "I", new_infections={"I": "beta*I"})
    with pytest.warns(ct.ModelWarning, match=rf"leaves out -beta\*V\*I.*would be {VACCINE_R0:.6g}"):
        ct.equilibria(model)


def test_a_strain_that_is_left_out_is_named():
    model = epidemic({"S": "mu - (beta*I + q*J + mu)*S", "I": "beta*S*I - g*I", "J": "q*S*J - k*J"}, "I")
    with pytest.warns(ct.ModelWarning, match="J may be infected too"):
        ct.equilibria(model)


@pytest.mark.parametrize(
    ("equations", "infected"),
    [
        (VACCINE, "I"),
        ({"x": "p*y*(1 - x) - g*x", "y": "e*x*(1 - y) - k*y"}, "x,y"),
        ({"S": "p*(S + I) - beta*S*I - q*(S + I)*S", "I": "beta*S*I - (g + q*(S + I))*I"}, "I"),
        ({"S": "mu - k*log(1 + beta*I/k)*S - mu*S", "I": "k*log(1 + beta*I/k)*S - g*I"}, "I"),
        ({"x": "p*x*(1 - x) - g*x"}, None),
        ({"x": "p - x*y^2", "y": "x*y^2 - y"}, None),
    ],
)
def test_what_looks_like_an_epidemic(equations, infected):
    hints = [f"This looks like an epidemic model. For R0, add --infected {infected}."] if infected else []
    assert check_split(ct.Model(equations, VALUES)) == hints


def test_a_term_that_is_left_out_gives_both_values():
    model = epidemic(CARRIERS, "LIC", new_infections={"L": "beta*I*S"})
    typed = FROM_THE_ILL / (1 - (CARRIERS_R0 - FROM_THE_ILL) / 2)
    with pytest.warns(ct.ModelWarning, match=rf"leaves out beta\*e\*C\*S into L.*would be {CARRIERS_R0 / 2:.6g}"):
        assert pytest.approx(typed / 2) == ct.equilibria(model.with_parameters({"beta": BETA / 2})).R0


def test_progression_that_is_counted_gives_both_values():
    model = epidemic(CARRIERS, "LIC", new_infections={"L": "beta*(I + e*C)*S", "I": "k*L"})
    with pytest.warns(ct.ModelWarning, match=rf"counts k\*L into I.*is {CARRIERS_R0**0.5:.6g}.*be {CARRIERS_R0:.6g}"):
        ct.equilibria(model)


def test_a_linearised_term_passes_only_where_it_is_right():
    equations = {"S": "p - beta*S*I - e*S", "I": "beta*S*I - g*I"}
    assert (
        pytest.approx(BETA * P / E / G)
        == ct.equilibria(epidemic(equations, "I", new_infections={"I": "beta*p/e*I"})).R0
    )
    model = epidemic(equations, "I", new_infections={"I": "beta*I"}).with_parameters({"p": E})
    assert pytest.approx(BETA / G) == ct.equilibria(model).R0
    with pytest.raises(ct.InputError, match="not terms of its equation"):
        ct.diagram(model, {"p": (0.1, 1)})


def test_the_flag_that_is_suggested_works_on_an_imported_model(run, tmp_path):
    path = tmp_path / "seir.ode"
    path.write_text("par b=2,k=3,g=1,m=.1\nS'=m-b*S*I-m*S\nE'=b*S*I-(k+m)*E\nI'=k*E-(g+m)*I\n")
    assert "For R0, add --infected E,I." in run("equilibria", str(path))[1]
    assert f"R0 = {2 * 3 / (3.1 * 1.1):.6g}." in run("equilibria", str(path), "--infected", "e,i")[1]
    assert "R0: b*k/(k1*k2)" in run("formulas", str(path), "--infected", "E", "--infected", "I")[1]
    assert run("equilibria", str(path), "--infected", "X")[0] == 2


def test_transmission_that_cannot_take_r0_to_1_says_so():
    model = epidemic(
        {"S": "mu - (q*I + beta*W)*S - mu*S", "I": "(q*I + beta*W)*S - g*I", "W": "I - W"}, "IW", transmission="q"
    )
    result, formulas = ct.critical(model, {"g": (0.1, 0.3)}), ct.formulas(model)
    assert (result.eradication_R0, "leaves R0 above 1" in result.eradication) == (None, True)
    assert (formulas.complete, any("No positive q" in note for note in formulas.notes)) == (True, True)


def test_predation_does_not_look_like_an_epidemic():
    model = ct.Model({"x": "x*(1 - x) - beta*x*y", "y": "e*beta*x*y - g*y"}, VALUES)
    assert ct.equilibria(model).notes == ()
