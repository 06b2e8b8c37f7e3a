import pytest
import sympy
from matplotlib import pyplot
from support import case

import continuation as ct
from continuation.model.transfers import transfers


def arrows(model):
    return {(source, target): rate for source, target, rate in transfers(model)}


@pytest.mark.parametrize("name", ct.models())
def test_the_arrows_add_up_to_the_equations(name):
    model = ct.load(name)
    sections, symbols = model.to_dict(), {}
    for k, key in enumerate((*model.states, *model.parameters)):
        symbols[key.replace("lambda", "lam")] = sympy.Rational(k + 2, 3 * k + 7)

    def value(text):
        names = {key: sympy.Symbol(key) for key in sections.get("definitions", {})}
        text = text.replace("lambda", "lam").replace("(t - tau)", "*7/5")  # the past is unlike the present
        means = {"delay_uniform": lambda term, low, high: term * (low + high)}
        found = sympy.sympify(text, symbols | names | means, rational=True)
        return found.subs({symbol: value(sections["definitions"][symbol.name]) for symbol in found.free_symbols})

    for state in model.states:
        total = sum(((to == state) - (by == state)) * value(rate) for by, to, rate in transfers(model))
        assert float(total) == pytest.approx(float(value(sections["equations"][state])), rel=1e-12)


def test_the_arrows_of_a_textbook_model():
    equations = {"S": "B - beta*S*I - mu*S", "I": "I*(beta*S - gamma - mu)", "R": "gamma*I - mu*R"}
    found = arrows(ct.Model(equations, dict.fromkeys(["B", "beta", "mu", "gamma"], 1)))
    assert {pair: sorted(rate.split("*")) for pair, rate in found.items()} == {
        (None, "S"): ["B"],
        ("S", "I"): ["I", "S", "beta"],
        ("I", "R"): ["I", "gamma"],
        **{(state, None): [state, "mu"] for state in "SIR"},
    }


def two_states(gain):
    """Y gains what X loses."""
    values = {name: k for k, name in enumerate("abc", 1) if name in gain}
    return ct.Model({"X": f"-({gain})", "Y": gain}, values, initial={"X": 1, "Y": 1})


def test_a_flow_that_is_shared_out():
    model = ct.Model({"E": "-k*E", "I": "p*k*E - I", "A": "(1 - p)*k*E - A"}, {"k": 2, "p": 0.3})
    assert set(arrows(model)) == {("E", "I"), ("E", "A"), ("I", None), ("A", None)}


@pytest.mark.parametrize(
    ("forward", "backward"),
    [
        ("(a + (b - a)*c/(X + c))*X", "0"),  # treatment with few beds
        ("b*X - a*X/(1 + X)", "0"),
        ("(b - a*Y/(c + Y))*X*Y", "0"),  # contacts that fall with prevalence
        ("(b - a)*X*Y", "c*Y"),
        ("a*X", "b*Y"),
    ],
)
def test_a_part_taken_off_a_flow_is_no_arrow_back(forward, backward):
    found = arrows(two_states(f"{forward} - {backward}"))
    expected = {pair: rate for pair, rate in ((("X", "Y"), forward), (("Y", "X"), backward)) if rate != "0"}
    assert found.keys() == expected.keys()
    assert [sympy.simplify(f"{found[pair]} - ({rate})") for pair, rate in expected.items()] == [0] * len(found)


@pytest.mark.parametrize("net", ["Y*(a*X - b)", "-Y*(b*Y - a*X)", "a*(X - Y)"])
def test_opposite_flows_in_one_term_keep_their_arrows(net):
    assert set(arrows(two_states(net))) == {("X", "Y"), ("Y", "X")}


def test_births_and_deaths_pass_through_the_outside():
    equations = {"S": "mu*N - beta*S*I - mu*S", "I": "beta*S*I - mu*I - (a - b)*I"}
    found = arrows(ct.Model(equations, {"a": 2, "b": 1, "mu": 1, "beta": 1}, definitions={"N": "S + I"}))
    assert set(found) == {(None, "S"), ("S", "I"), ("S", None), ("I", None)}
    assert (found[None, "S"], found["S", None]) == ("mu*N", "mu*S")


def test_a_model_is_drawn_only_if_it_has_flows(ioud):
    assert {"$S$", "$I$", "$T$", "$R$"} < {text.get_text() for text in ct.plot(ioud).texts}
    with pytest.raises(ct.InputError, match="no flow diagram"):
        ct.plot(case("pitchfork"))
    pyplot.close("all")


def test_no_outflow_lines_up_with_an_inflow_as_if_they_were_one_arrow():
    equations = {"S": "b - (k + mu)*S + w5*R5", "E": "k*S - (e + mu)*E", "I": "e*E - (g + h + mu)*I"}
    equations |= {"H": "h*I - (r + mu)*H", "R1": "g*I + r*H - (w1 + mu)*R1"}
    equations |= {f"R{n}": f"w{n - 1}*R{n - 1} - (w{n} + mu)*R{n}" for n in range(2, 6)}
    ax = ct.plot(ct.Model(equations, dict.fromkeys(["b", "mu", *"keghr", *(f"w{n}" for n in range(1, 6))], 1)))
    labels = {text: [item.get_position() for item in ax.texts if text in item.get_text()] for text in ("$b$", "mu")}
    gaps = [(abs(x - u), abs(y - v)) for x, y in labels["$b$"] for u, v in labels["mu"]]
    assert len(gaps) == 9 and not any(min(gap) < 0.01 and max(gap) < 0.8 for gap in gaps)
    pyplot.close("all")
