"""Orbit diagrams against closed forms, a published exponent, and the continued branches."""

import json
import math

import numpy as np
import pytest
from orbits.known import BAUTIN, bautin_period, rings

import continuation as ct
from continuation import threads
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.simulated import sweeps
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe
from continuation.views.files import write_files

LINEAR = ct.Model({"x": "-a*x + cos(t)"}, {"a": 1})


def orbits(model, samples, **window):
    return ct.diagram(model, window, orbits=True, samples=samples)


def of_kind(result, kind):
    return [run for run in result.runs if run.kind == kind]


@pytest.fixture
def no_cycles(monkeypatch):
    """The runs alone, with no branch to help them."""
    monkeypatch.setattr(CycleSet, "trace_all", lambda self: self)


@pytest.fixture(scope="module")
def bautin():
    return orbits(BAUTIN, 4, p=(-1.5, 0.5))


def test_a_forced_linear_system_has_its_amplitude_phase_and_rate():
    result = orbits(LINEAR, 3, a=(0.2, 2))
    assert result.complete
    assert [run.kind for run in result.runs] == ["cycle"] * 3
    for run in result.runs:
        a = run.parameters["a"]
        assert abs(run.exponent + a) < run.exponent_error < 0.01 * a
        assert run.maxima["x"] == pytest.approx([1 / math.hypot(1, a)], rel=1e-4)
        assert run.stroboscopic["x"] == pytest.approx([a / (1 + a * a)], rel=1e-3)


def test_a_cycle_and_the_equilibrium_beside_it_have_their_exponents(bautin):
    assert bautin.complete
    assert [(run.parameters["p"], run.exponent) for run in of_kind(bautin, "equilibrium")] == [
        (p, pytest.approx(p)) for p in (-1.25, -0.75, -0.25)
    ]
    assert [run.parameters["p"] for run in of_kind(bautin, "cycle")] == [-0.75, -0.25, 0.25]
    for run in of_kind(bautin, "cycle"):
        square = 1 + math.sqrt(1 + run.parameters["p"])
        assert abs(run.exponent - 4 * square * (1 - square)) < run.exponent_error < 0.01 * -run.exponent
        assert run.maxima["x"] == pytest.approx([math.sqrt(square)], rel=1e-4)
        assert run.period == pytest.approx(bautin_period(square), rel=1e-4)
        assert run.on_branch


def test_lorenz_has_the_published_exponent(no_cycles):
    model = ct.Model({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8*z/3"}, {"r": 28})
    (run,) = orbits(model, 1, r=(27, 29)).runs
    assert run.kind == "chaos"
    assert abs(run.exponent - 0.9056) < 3 * run.exponent_error < 0.15


def test_two_frequencies_make_a_torus(no_cycles):
    """A cycle of radius 1, and beside it a state that is forced at another frequency."""
    model = ct.Model(
        {"x": "(1 - x^2 - y^2)*x - p*y", "y": "(1 - x^2 - y^2)*y + p*x", "z": "cos(t) - z"}, {"p": 1}, initial={"x": 1}
    )
    (run,) = orbits(model, 1, p=(1, math.sqrt(5))).runs
    assert run.kind == "torus"
    assert abs(run.exponent) <= run.exponent_error < 1e-3
    assert run.maxima["x"] == pytest.approx(1, rel=1e-3)


def test_the_dots_double_where_the_branch_does():
    model = ct.Model({"x": "-y - z", "y": "x + 0.2*y", "z": "0.2 + z*(x - c)"}, {"c": 3})
    result = orbits(model, 4, c=(2.6, 3.1))
    (doubling,) = result.cycle_points
    counts = [(run.parameters["c"] > doubling.parameters["c"], len(run.maxima["x"])) for run in result.runs]
    assert counts == [(False, 1), (False, 1), (True, 2), (True, 2)]


@pytest.mark.parametrize("healthy", [{}, {"S": "-beta*(1 + cos(t)/2)*S*I + I"}])
def test_an_infection_that_dies_out_has_its_mean_rate(healthy):
    """With the total conserved, or with no other state: neither adds an exponent of its own."""
    rate = f"beta*(1 + cos(t)/2)*{'S' if healthy else '(1 - I)'}*I - I"
    initial = {"I": 0.1} | dict.fromkeys(healthy, 0.9)
    model = ct.Model({"I": rate} | healthy, {"beta": 1}, initial=initial, nonnegative=True)
    gone, endemic = orbits(model, 2, beta=(-0.25, 2.75)).runs
    assert (gone.kind, gone.maxima["I"].tolist(), gone.exponent) == ("equilibrium", [0], pytest.approx(-0.5, rel=1e-3))
    assert (endemic.kind, endemic.exponent) == ("cycle", pytest.approx(-1, rel=1e-2))


def test_a_cycle_on_no_branch_is_said(no_cycles):
    result = orbits(BAUTIN, 1, p=(0.5, 1.5))
    assert [(run.kind, run.on_branch) for run in result.runs] == [("cycle", False)]
    assert any("on no continued branch" in note for note in result.notes)


def test_a_branch_that_a_run_contradicts_is_a_gap(monkeypatch):
    monkeypatch.setattr(sweeps, "multipliers", lambda solved: np.array([0.5]))
    with pytest.warns(ct.IncompleteWarning, match="does not confirm"):
        orbits(LINEAR, 1, a=(1, 2))


@pytest.mark.filterwarnings("ignore::continuation.errors.IncompleteWarning")
@pytest.mark.parametrize(
    ("model", "kind"),
    [
        (ct.Model(**rings("p", "1", p=1)), "left"),
        (ct.Model({"x": "p*y", "y": "-x"}, {"p": 1}, initial={"x": 1}), "unsettled"),
        (ct.Model({"x": "x*(p + 400*cos(t) - x)"}, {"p": 1}, nonnegative=True), "too-deep"),
    ],
)
def test_a_run_that_reaches_no_attractor_has_no_dots(no_cycles, model, kind):
    result = orbits(model, 1, p=(0.5, 1.5))
    assert [(run.kind, run.exponent, run.maxima) for run in result.runs] == [(kind, None, {})]
    assert result.complete == (kind == "left")
    assert [dots.is_rug for dots in describe(result).dots] == [True]


def test_threads_change_nothing(bautin):
    with threads.alone(True):
        assert orbits(BAUTIN, 4, p=(-1.5, 0.5)).to_json() == bautin.to_json()


def test_files_hold_the_runs(bautin, tmp_path):
    names = {path.name for path in write_files(bautin, tmp_path, ["svg"])}
    assert {"diagram-p-runs.csv", "diagram-p-maxima.csv", "diagram-p-exponent.svg"} <= names
    loaded = ct.load_result(tmp_path / "diagram-p.json")
    assert json.loads(loaded.to_json()) == json.loads(bautin.to_json())
    (trace,) = (trace for trace in as_plotly(describe(loaded))["data"] if "maxima" in trace["name"])
    assert trace["y"] == pytest.approx(np.sqrt(1 + np.sqrt(1 + np.array(trace["x"]))), rel=1e-4)


@pytest.mark.parametrize("options", [{"samples": 5}, {"orbits": True, "samples": 0}, {"orbits": True, "samples": 2.5}])
def test_bad_samples_are_refused(options):
    with pytest.raises(ct.InputError, match="samples"):
        ct.diagram(LINEAR, {"a": (1, 2)}, **options)
