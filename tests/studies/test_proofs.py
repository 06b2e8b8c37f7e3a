"""Proofs that a diagram is complete: given when it is, and never otherwise."""

import json
from dataclasses import replace

import pytest
from support import case, listed_points

import continuation as ct
from benchmarks import random_models
from continuation.algebra.counting.exact_points import exact_points
from continuation.results.windows import Window
from continuation.studies.exact.certificates import with_proof

ALL_KINDS = ("fold", "branch-point", "hopf")


@pytest.mark.parametrize(
    ("name", "vary"), [("ioud", "beta"), ("ioud", "epsilon"), ("suapr-thesis", "beta1"), ("white-comiskey", "beta1")]
)
def test_the_opioid_diagrams_are_proved(run, tmp_path, name, vary):
    status, out, _ = run("diagram", name, "--vary", vary, "--certify", "--json")
    proof = json.loads(out)["proof"]
    assert (status, proof["complete"], proof["kinds"], proof["reason"]) == (0, True, list(ALL_KINDS), None)
    (tmp_path / "proved.json").write_text(out, encoding="utf-8")
    assert "Proved: no fold, branch point or Hopf point is missing" in repr(ct.load_result(tmp_path / "proved.json"))


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 15, 16, 19])
def test_exact_points_agree_with_branches_written_by_hand(seed):
    trial = random_models.trial(seed)
    window = Window("p", *map(float, trial.window[:2]))
    for hopf in (False, True):
        wanted = [
            (kind, pytest.approx(at, rel=1e-12))
            for kind, at in trial.points
            if (kind == "hopf") == hopf and window.low < at < window.high
        ]
        found = exact_points(trial.model, window, hopf)
        assert sorted((kind, place[-1]) for kind, place in found.points) == wanted
        assert all(len(places) == trial.counts(level)[0] for level, places in found.samples.items())


def test_mirror_images_are_proved_one_by_one():
    lorenz = ct.Model({"x": "10*(y - x)", "y": "p*x - y - x*z", "z": "x*y - 8/3*z"}, {"p": 1})
    result = ct.diagram(lorenz, {"p": (0, 30)})
    assert with_proof(result).proof.kinds == ALL_KINDS
    assert len(with_proof(replace(result, points=result.points[:2])).points) == 3


def test_a_proof_finds_the_loop_that_the_search_missed():
    model = ct.Model({"x": "(p - x)*(((x - 700)/0.1)^2 + ((p - 0.3)/1e-5)^2 - 1)"}, {"p": 0})
    result = ct.diagram(model, {"p": (0, 1)})
    longest = max(result.branches, key=lambda branch: branch.ends == ("window", "window"))
    mended = with_proof(replace(result, points=(), branches=(longest,), problems=()))
    assert listed_points(mended, "p") == [("fold", pytest.approx(0.3 + gap, abs=1e-13)) for gap in (-1e-5, 1e-5)]
    assert (mended.proof.complete, mended.complete) == (True, True)


def test_tracing_again_keeps_the_cycles_and_what_was_said():
    rates = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x", "z": "0.5 - p - z^2"}
    result = ct.diagram(ct.Model(rates, {"p": 0}), {"p": (-1, 1)}, cycles=True)
    kept = tuple(point for point in result.points if point.kind != "fold")
    mended = with_proof(replace(result, points=kept, notes=("A note.",), problems=("A gap.",)))
    assert listed_points(mended, "p")[-1] == ("fold", pytest.approx(0.5))
    assert mended.cycle_branches is result.cycle_branches and mended.cycle_findings == result.cycle_findings
    assert "A note." in mended.notes and "A gap." in mended.problems


def test_a_point_that_is_not_there_is_a_problem(ioud):
    result = ct.diagram(ioud, "epsilon")
    wrong = with_proof(replace(result, points=(replace(result.points[0], parameters={"epsilon": 0.01}),)))
    assert (wrong.proof.complete, wrong.complete) == (False, False)
    assert wrong.problems[0].startswith("The exact algebra has no fold at ε = 0.01")


@pytest.mark.parametrize(
    ("rate", "reason"),
    [("p - tanh(x)", "use tanh"), ("p - x^2*exp(-1)", "not rational"), ("p - (x - 1)^3", "imaginary axis at p = 0")],
)
def test_it_says_why_it_cannot_prove(rate, reason):
    result = with_proof(ct.diagram(ct.Model({"x": rate}, {"p": 0}), {"p": (-0.5, 0.5)}))
    assert (result.proof.complete, result.complete) == (False, True)
    assert reason in result.proof.reason


def test_the_time_limit_ends_it():
    proof = ct.certify(ct.diagram("spahr", "nu"), time_limit=0.5).proof
    assert (proof.complete, proof.reason) == (False, "The exact algebra passed its time limit of 0.5 s.")


def test_hopf_points_are_left_out_where_their_test_is_always_zero():
    centres = ct.Model({"x": "y", "y": "p - x^2"}, {"p": 1})
    proof = with_proof(ct.diagram(centres, {"p": (-1, 1)})).proof
    assert (proof.complete, proof.kinds) == (True, ALL_KINDS[:2])
    assert proof.reason.startswith("Hopf points are not covered")


def test_a_report_says_what_was_proved(tmp_path):
    ct.report(case("pitchfork"), {"p": (-1, 1)}, out=tmp_path)
    assert "Proved: no fold" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("rate", "points"),
    [
        ("p - abs(x - 1)", [("fold", 0.0)]),
        ("p - max(x, 2*x)", []),
        ("p - x^2 + 4*max(x - 0.5, 0)", [("fold", -2.0), ("fold", 0.0), ("fold", 0.25)]),
    ],
    ids=["turns", "passes", "both kinds"],
)
def test_kinks_are_proved_piece_by_piece(rate, points):
    model = ct.Model({"x": rate}, {"p": 0.3})
    exact = exact_points(model, Window("p", -3, 1), False)
    assert sorted((kind, place[-1]) for kind, place in exact.points) == points
    proved = with_proof(ct.diagram(model, {"p": (-3, 1)}))
    assert (proved.proof.complete, proved.complete) == (True, True)


@pytest.mark.parametrize(
    ("rate", "reason"),
    [
        ("p - x - if(x > 0.5, 1, 0)", "may jump"),
        ("p*x - abs(x) - x^3", "lie on a kink"),
        ("p - x*abs(x)", "meets a kink"),
    ],
)
def test_what_a_proof_does_not_cover_at_a_kink(rate, reason):
    with pytest.raises(ct.ComputationError, match=reason):
        exact_points(ct.Model({"x": rate}, {"p": 0.3}), Window("p", -3, 2), False)


@pytest.mark.parametrize("divisor", ["1 + x**2", "-1 - x**2"])
def test_a_neutral_saddle_is_no_hopf_point_whatever_the_sign_of_a_divisor(divisor):
    """The trace vanishes where a = 0, and the determinant has the sign of the divisor."""
    model = ct.Model({"x": "a*x - y", "y": f"x/({divisor})"}, {"a": 0.3}, nonnegative=False)
    found = exact_points(model, Window("a", -0.5, 0.4), True).points
    assert found == ([] if divisor.startswith("-") else [("hopf", (0.0, 0.0, 0.0))])
