"""Reading delays: what is accepted, what it means, and what is refused."""

import pickle

import libsbml
import numpy as np
import pytest

import continuation as ct
from continuation.views.typesetting.typeset import Latex, Mathml, Typesetter

LOGISTIC = {"r": 1, "tau": 2}
CROSSING = np.pi / 4  # of the delayed logistic equation: rτ = π/2


def hopf_points(model):
    return [point.parameters["r"] for point in ct.diagram(model, {"r": (0.1, 2)}).points if point.kind == "hopf"]


@pytest.mark.parametrize(
    "past",
    ["x(t - tau)", "x[t−τ]", "x( t - 1 - tau/2 )", "delay(x, tau)", "delay(x(t - 1), tau - 1)", "crowd(t - tau)/2"],
)
def test_each_way_to_type_a_delay(past):
    model = ct.Model({"x": f"r*x*(1 - {past})"}, LOGISTIC, definitions={"crowd": "2*x"}, nonnegative=True)
    assert not model.is_timed and "t" not in model.parameters
    assert hopf_points(pickle.loads(pickle.dumps(model))) == pytest.approx([CROSSING], rel=1e-9)


def test_from_a_function():
    def rates(x, p, past):
        return [p[0] * x[0] * (1 - past(p[1])[0])]

    assert hopf_points(ct.from_function(rates, ["x"], LOGISTIC)) == pytest.approx([CROSSING])


def test_from_xppaut_and_through_a_model_file(tmp_path):
    (tmp_path / "m.ode").write_text("par r=1,tau=2\nx'=r*x*(1-DELAY(x,tau))\n@ delay=5\n")
    with pytest.warns(ct.ModelWarning, match="takes the past to be 0"):
        written = ct.write_model(ct.load(tmp_path / "m.ode"), tmp_path / "m.toml")
    assert hopf_points(written) == pytest.approx([CROSSING])


def test_from_sbml(tmp_path):
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, value in (LOGISTIC | {"x": 0.5}).items():
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(name != "x")
    rule = model.createRateRule()
    rule.setVariable("x"), rule.setMath(libsbml.parseL3Formula("r*x*(1 - delay(x, tau))"))
    libsbml.writeSBMLToFile(document, str(tmp_path / "m.xml"))
    assert hopf_points(tmp_path / "m.xml") == pytest.approx([CROSSING])


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("-x(t + 1)", "is negative"),
        ("-delay_uniform(x, 2, 1)", "the shorter delay comes first"),
        ("-x(t - x)", "depends on the states"),
        ("-x(t - 1 - sin(t))", "changes in time"),
        ("-x'(t - 1)", "neutral"),
        ("-x(t - 1e6)", "too long to resolve"),
        ("-delay_gamma(x, 1, 0)", "must be above 0"),
        ("-delay_gamma(x*sin(t), 1, 2)", "a term in t"),
        ("pi(t - 1) - x", "For a product"),
        ("-delay(x)", "takes 2"),
        ("-x(1 - t)", "For a delay, write"),
        ("-integral(x, 0, 1)", "use delay_uniform"),
    ],
)
def test_refusals(rate, message):
    with pytest.raises(ct.InputError, match=message):
        ct.equilibria(ct.Model({"x": rate}))


def test_a_window_with_a_negative_delay_or_a_varied_shape_is_refused():
    model = ct.Model({"x": "-delay_gamma(x, tau, k)"}, {"tau": 1, "k": 2})
    for vary, message in (({"tau": (-1, 1)}, "tau is negative"), ({"k": (1, 3)}, "cannot be varied")):
        with pytest.raises(ct.InputError, match=message):
            ct.diagram(model, vary)


@pytest.mark.parametrize(
    "analysis",
    [
        ct.portrait,
        lambda model: ct.sensitivity(model, of="R0"),
        lambda model: ct.sweep(model, ["beta"], samples=4),
        lambda model: ct.regions(model, ["beta", "alpha"], portraits=True),
        lambda model: ct.tipping(model, campaign={"tau": 1}),
    ],
)
def test_no_analysis_answers_as_if_the_delays_were_zero(analysis):
    with pytest.raises(ct.InputError, match="delay"):
        analysis("heroin-relapse")


def test_freezing_time_leaves_the_delay():
    model = ct.Model({"x": "r*x*(1 - x(t - tau))*(t - 1)"}, LOGISTIC, nonnegative=True)
    assert hopf_points(model.at(2.5)) == pytest.approx([CROSSING / 1.5])


def test_derived_new_infections_keep_their_delays():
    equations = {"S": "m - b*S*I - m*S", "I": "b*S(t - 1)*I(t - 1) - I"}
    model = ct.Model(equations, {"m": 0.1, "b": 2}, epidemic={"infected": ["I"]})
    assert model.epidemic.new_infections == {"I": "b*delay(S, 1)*delay(I, 1)"}


def test_delays_are_typeset():
    latex = Typesetter(Latex())
    assert latex("I(t - tau)").markup == latex("delay(I, tau)").markup == r"I (t - \tau)"
    assert latex("delay(S*I, a + b)").markup == "[S I] (t - (a + b))"
    assert "∼" in Typesetter(Mathml())("delay_gamma(I, m, k)").markup
