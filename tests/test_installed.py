"""A pass through every library that the package needs. `make test-oldest` runs it on the oldest of each."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import continuation as ct
from continuation.compiled.decorators import entry
from continuation.compiled.records import Record, callback, method
from continuation.views.figures.plot import figure_of
from continuation.views.figures.saving import render


def test_the_published_critical_value(run):
    status, output, _ = run("critical", "ioud", "--vary", "epsilon", "--json")
    assert (status, json.loads(output)["onset"]) == (0, pytest.approx(4.29042e-05, rel=1e-5))


def test_bad_arguments_get_one_line(run):
    status, _, errors = run("equilibria", "ioud", "--colour")
    assert (status, errors.count("\n"), "--colour" in errors) == (2, 1, True)


def test_a_report_with_its_proof(tmp_path):
    result = ct.report("ioud", "beta", out=tmp_path)
    assert result.complete and result.diagrams[0].proof.complete and not result.notes
    assert "backward" in (tmp_path / "report.html").read_text("utf-8")


def test_a_fit(tmp_path):
    (tmp_path / "d.csv").write_text("t,x\n0,8\n1,4\n2,2")
    model = ct.Model({"x": "-log(k)*x"}, {"k": 3}, initial={"x": 8})
    assert ct.fit(model, tmp_path / "d.csv", "k", starts=2).estimates["k"] == pytest.approx(2)


def test_draws_from_a_fit(tmp_path):
    """The mean of two counts that add up to 99 has a gamma posterior, whose own mean is 50."""
    (tmp_path / "d.csv").write_text("t,x\n0,47\n0,52")
    model = ct.Model({"x": "-x"}, {}, initial={"x": 40})
    fit = ct.fit(model, tmp_path / "d.csv", {"x": (0, 200)}, starts=1, likelihood="poisson", profile=True, draws=30)
    assert fit.complete and fit.draws["x"].mean() == pytest.approx(50, abs=3)


def test_simulations_in_threads():
    model, rates = ct.Model({"x": "-k*x"}, {"k": 1}, initial={"x": 1}), np.linspace(0.1, 2, 40)
    with ThreadPoolExecutor(4) as threads:
        results = threads.map(lambda k: ct.simulate(model.with_parameters({"k": k}), (0, 1)), rates)
    assert [result.runs[0].state["x"][-1] for result in results] == pytest.approx(np.exp(-rates))


@pytest.mark.filterwarnings("error:constrained_layout")
def test_a_surface_is_laid_out(ioud):
    assert render(figure_of(ct.surface(ioud, ["delta", "epsilon", "beta"])), "png").startswith(b"\x89PNG")


def test_cycles_compile():
    """In polar coordinates r' = r(p - r²) and θ' = 2."""
    model = ct.Model({"x": "x*(p - x^2 - y^2) - 2*y", "y": "y*(p - x^2 - y^2) + 2*x"}, {"p": 1})
    assert [cycle.period for cycle in ct.cycles(model).cycles] == pytest.approx([np.pi])


class Failing(Record):
    @callback
    def ask(self, x: float) -> float:
        return 1 / x

    @method
    def count(self, step: int) -> float:
        return len(range(0, 6, step))


@entry
def ask_and_count(record: Failing, x: float, step: int) -> float:
    return record.ask(x) + record.count(step)


def test_no_exception_is_lost_in_compiled_code():
    assert ask_and_count(Failing(), 4, 2) == 3.25
    with pytest.raises(ZeroDivisionError):
        ask_and_count(Failing(), 0, 2)
    with pytest.raises(RuntimeError, match="A kernel raised"):
        ask_and_count(Failing(), 4, 0)
