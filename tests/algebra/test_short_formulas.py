"""Formulas in groups: their size, and their values against the long forms and against closed forms."""

import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest
import sympy

import continuation as ct
from continuation.algebra.derivation import thresholds
from continuation.algebra.symbols import from_text
from continuation.studies.exact import formulas as study


@pytest.fixture(scope="module")
def derived():
    return {name: ct.formulas(name) for name in ("ioud", "tuberculosis", "malaria", "two-strains")}


def short_values(result, parameters):
    values = {sympy.Symbol(name): sympy.Float(value, 30) for name, value in parameters.items()}
    for group in result.groups:
        values[sympy.Symbol(group.name)] = from_text(group.text).xreplace(values)
    return {formula.name: complex(from_text(formula.short).xreplace(values)) for formula in result.formulas}


def operations(result, name):
    waiting = [from_text(next(formula.short for formula in result.formulas if formula.name == name))]
    groups = {sympy.Symbol(group.name): from_text(group.text) for group in result.groups}
    for expression in waiting:
        waiting += [groups.pop(symbol) for symbol in expression.free_symbols if symbol in groups]
    return sum(map(sympy.count_ops, waiting))


def test_the_opioid_formulas_fit_on_a_page(derived):
    assert operations(derived["ioud"], "R0") <= 25
    assert operations(derived["ioud"], "onset in epsilon") <= 90


@pytest.mark.parametrize("name", ["ioud", "tuberculosis", "malaria", "two-strains"])
def test_short_and_long_formulas_agree_at_random_values(derived, name):
    result, generator = derived[name], random.Random(1)
    assert (result.complete, {"R0", "a", "b"} <= {formula.name for formula in result.formulas}) == (True, True)
    for _ in range(3):
        values = {key: value * generator.uniform(0.5, 2) for key, value in result.model.parameters.items()}
        exact = {sympy.Symbol(key): sympy.Float(value, 30) for key, value in values.items()}
        long = {formula.name: complex(formula.expression.xreplace(exact)) for formula in result.formulas}
        assert short_values(result, values) == pytest.approx(long, rel=1e-12)
        assert long["R0"] == pytest.approx(ct.equilibria(result.model.with_parameters(values)).R0, rel=1e-10)


@pytest.mark.parametrize(("name", "parameter"), [("tuberculosis", "p"), ("ioud", "epsilon")])
def test_a_short_onset_is_the_traced_one(derived, name, parameter):
    value = short_values(derived[name], derived[name].model.parameters)[f"onset in {parameter}"]
    assert value == pytest.approx(ct.critical(name, parameter).onset, rel=1e-9)


def test_r0_of_a_host_and_a_vector_is_a_square_root_through_the_disease_free_state(derived):
    (formula,) = (formula for formula in derived["malaria"].formulas if formula.name == "R0")
    assert formula.short == "bites*sqrt(Sv_0*beta_h*beta_v/(Sh_0*k1*mu_v))"
    assert r"\mathcal{R}_0 &= " + formula.short_latex in derived["malaria"].latex()


def test_a_disease_free_state_from_a_quadratic_and_a_survival_term():
    equations = {"S": "A + b*S - c*S^2 - beta*S*I", "I": "exp(-g*tau)*beta*S*I - g*I"}
    values = {"A": 2, "b": 0.3, "c": 0.01, "beta": 0.05, "g": 0.5, "tau": 1.5}
    found = short_values(
        ct.formulas(ct.Model(equations, values, epidemic={"infected": ["I"]}), ["A", "g", "tau"]), values
    )
    population = (0.3 + math.sqrt(0.09 + 0.08)) / 0.02
    assert (found["disease-free S"], found["R0"]) == pytest.approx((population, 0.1 * population * math.exp(-0.75)))


def test_with_no_closed_form_the_matrix_and_the_equation_are_given():
    contacts = np.array([[3, 1, 2], [1, 5, 1], [2, 2, 7]])
    rates = {f"x{i}": f"beta*(1 - x{i})*({' + '.join(f'c{i}{j}*x{j}' for j in range(3))}) - g*x{i}" for i in range(3)}
    values = {"beta": 0.1, "g": 2} | {f"c{i}{j}": int(c) for (i, j), c in np.ndenumerate(contacts)}
    result = ct.formulas(ct.Model(rates, values, epidemic={"infected": list(rates)}), list(values))
    found = short_values(result, values)
    assert np.array([[found[f"K(x{i}, x{j})"] for j in range(3)] for i in range(3)]) == pytest.approx(contacts / 20)
    assert (result.complete, "a" in found, "R0 has no closed form" in " ".join(result.notes)) == (True, True, True)

    cubic = ct.Model(
        {"S": "A - S - S^3 - beta*S*I", "I": "beta*S*I - I"}, {"A": 3, "beta": 1}, epidemic={"infected": "I"}
    )
    result = ct.formulas(cubic)
    assert (result.complete, str(result["R0"]), "only by equations" in " ".join(result.notes)) == (
        True,
        "S_0*beta",
        True,
    )


def test_a_formula_that_is_wrong_is_not_shown(monkeypatch):
    def spoilt(_, function, *arguments, **__):
        found = thresholds.derive(*arguments)
        found.formulas = [f._replace(short=f"1.001*({f.short})") if f.short != "0" else f for f in found.formulas]
        return found

    monkeypatch.setattr(study, "within", spoilt)
    with pytest.warns(ct.IncompleteWarning, match="did not match"):
        assert [formula.short for formula in ct.formulas("tuberculosis").formulas] == ["0"]


@pytest.fixture(scope="module")
def staged():
    """Three infectious stages with a share (1 − n) in a rate, a leaky vaccine, and masks."""
    equations = {
        "S": "A - force*S - (xi + mu)*S",
        "V": "xi*S - (1 - e)*force*V - mu*V",
        "I": "force*(S + (1 - e)*V) - (phi + mu)*I",
        "J": "phi*I - (mu + (1 - n)*d)*J",
        "L": "(1 - n)*d*J - mu*L",
    }
    values = {"A": 2, "xi": 0.1, "mu": 0.02, "e": 0.6, "phi": 0.3, "n": 0.1, "d": 0.2, "beta": 0.01, "m": 0.3, "h": 2}
    values["g"] = 0.5
    definitions = {"force": "beta*(1 - m)*(I + h*J + g*L)/(S + V + I + J)"}
    return ct.formulas(ct.Model(equations, values, definitions=definitions, epidemic={"infected": ["I", "J", "L"]}))


def test_no_sum_is_written_twice_in_any_form(derived, staged):
    for result in (staged, *derived.values()):
        lines = [line.split(": ")[-1].split(" = ")[-1] for line in replace(result, matrices=()).sentences()]
        sums = [x for line in lines for x in sympy.preorder_traversal(from_text(line)) if x.is_Add]
        long = [sympy.expand(x) for x in sums if len(x.free_symbols) > 2]
        assert [x for k, x in enumerate(long) if x in long[:k] or -x in long[:k]] == []
    assert sum(line.count("h*w_J") for line in staged.sentences()) == 1


def test_a_formula_that_is_a_group_is_given_once_and_numbers_are_gathered():
    result = ct.formulas("malaria", ["delta", "gamma"])
    (line,) = (line for line in result.sentences() if line.startswith(("bites at", "bites_star")))
    assert line.startswith("bites at R0 = 1: bites_star = ")
    decimal_times_root, huge = r"\.\d+\*sqrt\(\d+\)", r"e\+\d\d"
    assert re.findall(f"{decimal_times_root}|{huge}", " ".join(result.sentences())) == []
    values = result.model.parameters
    at_threshold = result.model.with_parameters({"bites": short_values(result, values)["bites at R0 = 1"].real})
    assert abs(ct.equilibria(at_threshold).R0 - 1) < 1e-10
