"""Double-double evaluation, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import entry
from continuation.expressions.graph import FUNCTIONS
from continuation.expressions.tape import Program, Tape
from continuation.model.model import field_of

TEXTS = [
    *(f"{name}(x)" for name in FUNCTIONS),
    "exp(-90*x)",
    "sin(50*x)",
    "tanh(9*x)",
    "x^2.5",
    "x^-7",
    "(x - 1/3)/(x + 0.1)",
]


@entry
def run(tape: Tape, values: Vector, shaken: bool) -> None:
    tape.run(values, 1, shaken)


def evaluate(text, x, shaken=False):
    field = field_of(ct.Model({"x": text}))
    tape = Tape(Program.of(field.graph, field.rates, []), np.full((1, 3), np.nan))
    run(tape, np.array([x]), shaken)
    return mpmath.fsum(tape.results[tape.outputs[0]])


@pytest.mark.parametrize("text", TEXTS)
@given(x=st.floats(0.05, 0.95))
def test_thirty_digits(text, x):
    with mpmath.workdps(50):
        exact = sympy.sympify(text, rational=True).subs("x", sympy.Rational(x)).evalf(50)
        assert abs(evaluate(text, x) - mpmath.mpf(exact)) <= 1e-29 * (abs(exact) + int(text.startswith("sin(50")))


def test_only_numbers_that_look_rounded_are_shaken():
    with mpmath.workdps(50):
        typed, rounded = (evaluate(text, 1.0, True) - evaluate(text, 1.0) for text in ("x*0.1", f"x*{2**0.5!r}"))
    assert typed == 0
    assert 0 < abs(rounded) < 4e-16
