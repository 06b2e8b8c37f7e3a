"""Equilibrium polynomials against published and hand-derived ones, and exact counts against closed forms."""

import re
from fractions import Fraction

import numpy as np
import pytest
import sympy
from flint import fmpq_mpoly_ctx
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct
from continuation.algebra.counting.counts import counts_at, counts_by_part
from continuation.algebra.counting.parts import Variable
from continuation.algebra.counting.reduction import resultant
from continuation.algebra.symbols import from_text
from continuation.studies.exact.sign_patterns import SignPattern, sign_table
from continuation.studies.exact.variables import force_of_infection, read_variables, values_of

VACCINE = ct.Model(  # Kribs-Zaleta & Velasco-Hernández's SIS model with a leaky vaccine, as shares
    {
        "S": "mu - beta*S*I - (mu + phi)*S + c*I + theta*V",
        "I": "beta*S*I + sigma*beta*V*I - (mu + c)*I",
        "V": "phi*S - sigma*beta*V*I - (mu + theta)*V",
    },
    {"mu": 0.0137, "beta": 3.917, "phi": 0.913, "c": 1.0391, "theta": 0.0113, "sigma": 0.107},
    epidemic={"infected": ["I"]},
)
CAPACITY = ct.Model(
    {"S": "A - d*S - beta*S*I", "I": "beta*S*I - (d + g)*I - min(r*I, k)"},
    {"A": 10, "d": 1, "beta": 1, "g": 1, "r": 9, "k": 3},
    epidemic={"infected": ["I"]},
)


def in_parameters(result, name):
    """A short form, with its groups written out."""
    (formula,) = (formula for formula in result.formulas if formula.name == name)
    return from_text(formula.short).subs({sympy.Symbol(g.name): from_text(g.text) for g in result.groups})


def test_the_quadratic_in_the_force_of_infection():
    result = ct.polynomial(VACCINE, variable="force", time_limit=100)
    mu, beta, phi, c, theta, sigma, force = sympy.symbols("mu beta phi c theta sigma force")
    i = force / beta  # with S = 1 − I − V, the equation of V gives V, and that of I the polynomial
    v = phi * (1 - i) / (sigma * force + mu + theta + phi)
    wanted = sympy.numer(sympy.together(beta * (1 - i - v) + sigma * beta * v - mu - c))
    assert not sympy.cancel(in_parameters(result, "polynomial") / wanted).has(force)
    values = {sympy.Symbol(name): sympy.Rational(str(value)) for name, value in VACCINE.parameters.items()}
    assert sympy.cancel(result["polynomial"] / wanted.subs(values)).is_Rational
    assert {group.text for group in result.groups} <= {"mu + phi", "mu + c", "mu + theta"}
    assert result.groups
    assert "force = beta*I" in " ".join(result.notes)
    rows = {row[0]: row[2:] for row in result.signs[1:]}
    assert rows == {
        "+ + +": ("0", "0", ""),
        "+ + −": ("1", "1", ""),
        "+ − −": ("1", "1", ""),
        "+ − +": ("2 or 0", "2 or 0", "now"),
    }


def test_each_piece_has_its_polynomial():
    result = ct.polynomial(CAPACITY, time_limit=100)
    a, d, beta, g, r, k, i = sympy.symbols("A d beta g r k I")
    for where, treated in (("r*I <= k", r * i), ("k < r*I", k)):
        rate = beta * a / (d + beta * i) * i - (d + g) * i - treated
        wanted = sympy.numer(sympy.cancel(rate / (i if where.startswith("r") else 1)))
        assert sympy.cancel(in_parameters(result, f"polynomial with {where}") / wanted) in (1, -1)
    assert result["polynomial"] == sympy.expand((11 * i + 1) * (2 * i**2 - 5 * i + 3))
    assert [row[1] for row in result.signs if row[0] == "k < r*I"] == ["+ + +", "+ − +"]


def test_long_integers_are_shown_as_decimals():
    result = ct.polynomial(ct.Model({"x": "exp(-p) + x - 3*x^2"}, {"p": 1}))
    assert not re.search(r"(?<![\d.])\d{8}", repr(result))
    assert "rounded multiple" in repr(result)
    exact, short = (sympy.Poly(p).all_coeffs() for p in (result["polynomial"], in_parameters(result, "polynomial")))
    assert [float(a / b * short[0] / exact[0]) for a, b in zip(exact, short, strict=True)] == pytest.approx([1] * 3)


@pytest.mark.parametrize(
    ("equations", "definitions", "name", "value"),
    [
        ({"S": "1 - b*S*I/(S + I) - S", "I": "b*S*I/(S + I) - 2*I"}, {}, "force", 3 * 0.25 / 0.75),
        ({"S": "1 - lam*S - S", "I": "lam*S - 2*I"}, {"lam": "b*I/(1 + I)"}, "lam", 3 * 0.25 / 1.25),
        ({"S": "1 - b*S*I - S", "I": "0.3*b*S*I - 2*I"}, {}, "force", 3 * 0.25),
        ({"S": "I - S", "I": "b*I*(1 - I - S) - I"}, {}, "force", 3 * 0.25),
    ],
    ids=["inline", "defined", "a share", "a pool"],
)
def test_the_force_is_found(equations, definitions, name, value):
    model = ct.Model(equations, {"b": 3}, definitions=definitions, epidemic={"infected": ["I"]})
    force = force_of_infection(model)
    assert (force.name, values_of(model, force, np.array([[0.5, 0.25, 3, 1]]))[0]) == (name, pytest.approx(value))


@pytest.mark.parametrize(
    ("typed", "message"), [("force", "--infected"), ("rate", "does not depend on the states"), ("xx", 'mean "x"')]
)
def test_a_variable_that_cannot_be_used(typed, message):
    with pytest.raises(ct.InputError, match=message):
        read_variables(ct.Model({"x": "rate - x"}, {"p": 1}, definitions={"rate": "2*p"}), typed)


def test_many_patterns_share_rows():
    table = sign_table([SignPattern("", [1, *[0] * 6, 1], [1, 1, -1, 1, 1, 1, 1, 1], True)], True)
    assert [row[1] for row in table[1:]] == ["0", "2", "4", "6", "2"]
    assert table[-1] == ("+ + − + + + + +", "2", "2 or 0", "at most 2", "now")


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(beta=st.integers(1, 4), r=st.integers(1, 12), k=st.integers(1, 6))
def test_counts_piece_by_piece_are_those_of_the_quadratic_formula(beta, r, k):
    """Small whole numbers put roots on the kink, on folds and at zero."""
    i, kink = sympy.Symbol("I"), sympy.Rational(k, r)
    below = Fraction(10, 2 + r) - Fraction(1, beta)
    above = sympy.roots(2 * beta * i**2 + (2 + beta * k - 10 * beta) * i + k)
    wanted = (0 < below <= Fraction(k, r)) + sum(bool(root.is_real and root > kink) for root in above)
    (counts,) = counts_at(CAPACITY, Variable("I", "I"), [(0,)], [{"beta": beta, "r": r, "k": k}])
    assert counts[2] == wanted


def test_a_comparison_that_is_not_reached_divides_by_nothing():
    model = ct.Model({"x": "2 - x", "y": "if(x > 2, min(1/(x - 2), 5), 1) - y"}, {})
    _, *found = counts_by_part(model, [Variable("y", "y")], [])
    assert sum(tally.counts["y"].endemic for tally in found) == 1


def test_an_interpolated_resultant_is_flints():
    x, y = fmpq_mpoly_ctx.get(("x", 2), "lex").gens()
    first, second = (y - 2) * x**3 + x * y / 3 - 7, y * x**2 - 5 * x + y**3 / 2
    assert resultant(first, second, 0) == first.resultant(second, 0)
