"""What is printed must mean what was typed: the LaTeX is read back here, by the rules of ordinary algebra."""

import re
from xml.etree import ElementTree

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.expressions.names import name_latex
from continuation.views.reporting.prose import Prose
from continuation.views.typesetting.equations import as_html, as_latex, model_lines
from continuation.views.typesetting.escaping import latex_text
from continuation.views.typesetting.typeset import Latex, Mathml, Mathtext, Typesetter

VALUES = {"a": sympy.Rational(3, 7), "b": sympy.Rational(11, 5), "c": sympy.Rational(13, 3)}
expressions = st.recursive(
    st.sampled_from([*VALUES, "2", "3"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/"), inner).map(lambda parts: f"({' '.join(parts)})"),
        inner.map("(-{})".format),
        inner.map("({}^2)".format),
    ),
    max_leaves=7,
)


def read_back(latex):
    """Letters side by side are a product, which holds more tightly than a slash. Digits side by side are one number."""
    text = re.sub(r"\\left|\\right|\\,|\s", "", latex).replace(r"\cdot", "@").replace("^{2}", "²")
    while "{" in text:
        text = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"((\1)/(\2))", old := text)
        text = re.sub(r"(?<!frac)(?<!\})\{([^{}]*)\}", r"(\1)", text) if text == old else text
    assert not re.search(r"/[a-c\d]²?[a-c(@]", text), "a/b·c is ambiguous"
    text = re.sub(r"(?<=[a-c\d)²])(?=[a-c(])|(?<=[a-c)²])(?=\d)|@", "*", text)
    return sympy.sympify(text.replace("²", "**2"), VALUES)


@pytest.mark.parametrize("notation", [Latex(), Mathtext(), Latex().running()])
@settings(max_examples=150)
@given(expressions)
def test_the_print_has_the_value_of_the_text(notation, text):
    value = sympy.sympify(text, VALUES)
    assert read_back(Typesetter(notation)(text).markup) == value
    ElementTree.fromstring(f"<math>{Typesetter(Mathml())(text).markup}</math>")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("beta*S*I/N", r"\frac{\beta S I}{N}"),
        ("((mu) + (delta))*I", r"(\mu + \delta) I"),
        ("a - (b - c)", "a - (b - c)"),
        ("k*prey*hunter", r"k\,\mathrm{prey}\cdot\mathrm{hunter}"),
        ("1.5e-3*x", r"1.5 \times 10^{-3} x"),
    ],
)
def test_only_needed_brackets_are_printed(text, latex):
    assert Typesetter(Latex())(text).markup.replace(" ", "") == latex.replace(" ", "")


def test_subscripts_stand_side_by_side():
    assert (name_latex("mu1_h"), name_latex("beta2", "c")) == (r"\mu_{1,h}", r"\beta_{2,c}")


def test_a_fraction_wider_than_the_page_runs_on():
    model = ct.Model({"x": f"sqrt({' + '.join(f'{k}*x^(x - 1)' for k in range(40))})/(1 + x)^2"}, {})
    parts = re.findall("<math.*?</math>", as_html(model_lines(model, Mathml())))
    assert len(list(map(ElementTree.fromstring, parts))) > 40
    assert re.search(r"parbox.*\)\^\{1/2\} / \(1 \+ x\)\^\{2\}", as_latex(model_lines(model, Latex())))


def test_a_sentence_has_symbols_for_names_but_not_in_what_is_to_be_typed():
    prose = Prose(ct.Model({"S_h": "a - mu_v*S_h"}, {"a": 1, "mu_v": 1}))
    text = "R0 < 1 is a limit on μ_v: add --infected S_h, or mu_v*S_h & <b>."
    assert prose.html(text) == "R₀ &lt; 1 is a limit on μ<sub>v</sub>: add --infected S_h, or mu_v*S_h &amp; &lt;b&gt;."
    assert prose.latex(text).startswith(r"$R_{0}$~\ensuremath{<}~1 is a limit on $\mu_{v}$: add -{}-infected S\_h,")


def test_text_holds_no_command_of_the_user():
    assert latex_text(r"5% & \input{x}_é --set") == r"5\% \& \textbackslash{}input\{x\}\_\'{e} -{}-set"
