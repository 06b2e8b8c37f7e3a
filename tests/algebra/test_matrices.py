from dataclasses import replace

import pytest
import sympy

import continuation as ct
from continuation.studies.exact import formulas
from continuation.views.typesetting.equations import as_html, as_latex, matrix_lines
from continuation.views.typesetting.typeset import Latex, Mathml

SEI = ct.Model(
    {"S": "A - beta*S*I - mu*S", "E": "beta*S*I - (k + mu)*E", "I": "k*E - g*I"},
    {"A": 2, "beta": 0.1, "mu": 0.1, "k": 0.4, "g": 1},
    ranges={"beta": (0, 1)},
    epidemic={"infected": ["E", "I"], "transmission": "beta"},
)


@pytest.fixture(scope="module")
def result():
    return ct.formulas(SEI)


def test_the_matrices_of_a_textbook_model(result, tmp_path):
    a, beta, mu, k, g = sympy.symbols("A beta mu k g")
    saved, force = ct.load_result(result.save(tmp_path / "formulas.json")), beta * a / mu
    assert saved["F"] == sympy.Matrix([[0, force], [0, 0]])
    assert saved["V"] == sympy.Matrix([[k + mu, 0], [-k, g]])
    assert saved["J"] == sympy.Matrix([[-mu, 0, -force], [0, -k - mu, force], [0, k, -g]])
    assert "V, in E and I:\n  [ k + mu   0 ]\n  [ -k       g ]" in repr(result)
    assert r"\mathbf{V} &= \begin{pmatrix} k + \mu & 0 \\ - k & g \end{pmatrix}" in result.latex()
    assert as_html(matrix_lines(result, Mathml())[2]).count("<mtd>") == 9


def test_a_large_matrix_is_listed_by_its_entries(result):
    rows = tuple(tuple("-mu" if i == j else "0" for j in range(30)) for i in range(30))
    large = replace(result, matrices=(formulas.FormulaMatrix("J", tuple(f"x{k}" for k in range(30)), rows, rows),))
    assert large.sentences()[-30:] == [f"J(x{k}, x{k}): -mu" for k in range(30)]
    assert as_latex(*matrix_lines(large, Latex())).count("&=") == 30


def test_a_wrong_matrix_is_left_out(monkeypatch):
    def with_v_transposed(_, derive, *arguments, symbolic):
        derived = derive(*arguments)
        derived.matrices[1] = derived.matrices[1]._replace(text=tuple(zip(*derived.matrices[1].text, strict=True)))
        return derived

    monkeypatch.setattr(formulas, "within", with_v_transposed)
    with pytest.warns(ct.IncompleteWarning):
        assert [matrix.name for matrix in ct.formulas(SEI).matrices] == ["F", "J"]
