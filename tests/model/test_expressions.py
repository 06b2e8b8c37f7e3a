import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.expressions.scope import read_number
from continuation.model.model import field_of
from continuation.vector_field.dynamics import Dynamics


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2**2", -4),
        ("2^-1*4", 2),
        ("1 - 2 - 3", -4),
        ("12/3/2", 2),
        ("2·3 − 1", 5),
        ("3²", 9),
        ("max(1, 5, 2) + min(4, abs(-3))", 8),
        ("1 if 2 > 3 else 7", 7),
        ("if(1 < 2 and 2 <= 2, 4, 5)", 4),
        ("log10(1000) + ln(exp(2))", 5),
        ("cos(pi)", -1),
        (".5e1", 5),
    ],
)
def test_values(text, value):
    assert float(read_number(text)) == pytest.approx(value)


def test_decimals_are_exact():
    assert read_number("0.1 + 0.2") == read_number(0.3) == read_number("3/10")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("betta*x", 'Did you mean "beta"'),
        ("βx", r'"beta\*x"'),
        ("2x", r'"2\*x"'),
        ("beta(1 - x)", r"beta\*\(\.\.\.\)"),
        ("(x + 1", r'"\)" is missing'),
        ("x +", "ends too early"),
        ("x/0", "division by zero"),
        ("__import__('os')", "unexpected"),
        ("x.real", "unexpected"),
        ("9^9^9^9", "too large"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, message):
    with pytest.raises(ct.InputError, match=f"model, equation x: .*{message}"):
        ct.Model({"x": text}, {"beta": 1})


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"x1.e+-*/^(),<= β²9", "if", "else", "max(", "exp(", "1e308", "\0", "'"]), max_size=12)
)
def test_any_text_gives_a_model_or_our_error(pieces):
    try:
        assert ct.Model({"x": "".join(pieces) + "+ 0*beta" + "+ beta"}, {"beta": 1}).states == ("x",)
    except ct.InputError as error:
        assert "equation x" in str(error) or "conserved" in str(error)


def test_derivatives_match_sympy():
    texts = ["exp(x*y)/(1 + y^2) + sqrt(x)*log(y) + x^y", "sin(x)*cos(y) + tan(x*y) + asin(x/2) - acos(y/3)"]
    texts[1] += " + atan(x)*tanh(y) + sinh(x)*cosh(x*y)"
    dynamics = Dynamics(ct.Model(dict(zip("xy", texts, strict=True))))
    x, y = sympy.symbols("x y")
    at, point = {x: 0.7, y: 1.3}, np.array([0.7, 1.3, 0])
    a, b, c = np.array([[1, 2.0], [-0.5, 0.3], [0.2, -1]])
    exact = sympy.Matrix(sympy.sympify(texts))
    for got, direction in (
        (dynamics.jacobian(point)[:, :2] @ a, a),
        (dynamics.curvature(point, a)[:, :2] @ b, b),
        (dynamics.cubic(point, a, b, c), c),
    ):
        exact = exact.jacobian([x, y]) * sympy.Matrix(direction)
        assert got == pytest.approx([float(value) for value in exact.subs(at)], rel=1e-12)


def test_conservation_laws_are_exact():
    rates = {"A": "-2*k*A^2 + 2*exp(B)", "B": "k*A^2 - exp(B)", "C": "1e-30*A - C"}
    model = ct.Model(rates, {"k": 1}, initial={"A": 1, "B": 2})
    field = field_of(model)
    assert [field.describe(law) for law in field.laws] in (["A + 2*B"], ["1/2*A + B"])
    assert not field_of(ct.Model({"A": "-A + B", "B": "A - B*(1 + 1e-30)"})).laws


def test_a_conserved_total_must_be_known():
    with pytest.raises(ct.InputError, match=r"conserved.*\[initial\]"):
        ct.Model({"A": "B - A", "B": "A - B"})


def test_models_are_immutable_and_share_their_code(ioud):
    changed = ioud.with_parameters({"δ": "1/20"})
    assert (changed.parameters["delta"], ioud.parameters["delta"]) == (0.05, 0.0531)
    assert field_of(changed) is field_of(ioud)
    assert ct.Model(**changed.to_dict()) == changed != ioud
    with pytest.raises(TypeError):
        ioud.parameters["beta"] = 1
    with pytest.raises(ct.InputError, match="finite"):
        ioud.with_parameters({"beta": math.nan})
