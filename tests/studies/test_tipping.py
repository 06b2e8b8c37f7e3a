"""Thresholds of tipping, against closed forms, quadrature and scipy."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import continuation as ct
from benchmarks import tipping as benchmark
from continuation.analyses.attractors import with_attractors
from continuation.basins.basins import states_of
from continuation.studies.thresholds import answers
from continuation.views.figures.plot import describe
from continuation.views.files import views_of

EPIDEMIC = {"infected": ["I"], "transmission": "beta"}
SIS = ct.Model({"I": "beta*I*(1 - I) - I - c*I/(1 + k*I)"}, {"beta": 2, "c": 2, "k": 20}, epidemic=EPIDEMIC)
RINGS = ct.Model(  # r′ = r(a + r² − r⁴), so that there are cycles at r² = (1 ± √(1 + 4a))/2
    {"x": "g*(x - p) - y", "y": "(x - p) + g*y"},
    {"a": -0.21, "p": 0},
    definitions={"s": "(x - p)^2 + y^2", "g": "a + s - s^2"},
)


def endemic(beta, c=2, k=20):
    return np.sort(np.roots([beta * k, beta + k - beta * k, 1 + c - beta]).real)


def duration(beta):
    return quad(lambda i: -1 / (beta * i * (1 - i) - i - 2 * i / (1 + 20 * i)), *endemic(2))[0]


def fold(c, k=20):
    return np.roots([(k + 1) ** 2, -2 * k * (k + 1) - 4 * k * c, k**2]).max()


def test_the_solver_has_order_four():
    attractors, _ = with_attractors(ct.Model({"x": "x*(1 - x)"}), id)
    exact = 1 / (1 + 9 * np.exp(-3))
    for tolerance in (1e-6, 1e-10):
        rows, _ = attractors.basins.course(np.array([0.1]), 1000, tolerance=tolerance, duration=3, passes_traps=True)
        assert abs(rows[-1, 0] - exact) < tolerance and len(rows) < 1.5 * tolerance ** (-1 / 4)


def test_an_epidemic_is_asked_its_natural_questions():
    result = ct.tipping(SIS)
    shock, campaign, nearest = result.thresholds
    assert result.complete and shock.size == pytest.approx(endemic(2)[0], rel=1e-6)
    assert (shock.start, shock.end) == ({"I": 0}, pytest.approx({"I": endemic(2)[1]}))
    assert (campaign.parameters, campaign.duration) == ({"beta": 0}, pytest.approx(duration(0), rel=1e-6))
    assert nearest.parameters["beta"] == pytest.approx(fold(2)) and (nearest.bifurcation, nearest.end) == (
        "fold",
        {"I": 0},
    )
    assert [run.state["I"][-1] > 0.3 for item in (shock, campaign) for run in item.runs] == [False, True, True, False]


def test_ioud_tips_with_seven_users_and_needs_two_centuries_to_come_back(ioud):
    """The values are those of bisection with LSODA."""
    result = ct.tipping(ioud, shock={"I": 1, "S": -1}, campaign={"beta": 0})
    assert [item.amount for item in result.thresholds] == pytest.approx([6.881793, 207.2283], rel=1e-6)
    assert "207.228 years" in repr(result) and "set aside" in result.notes[0]


STRIP, SLIDING = 126, 83  # a basin that is narrower than the scan; and a run that is pushed out of its bounds slowly


@pytest.mark.parametrize("seed", [0, 1, 2, 4, 5, STRIP, SLIDING])
def test_random_models_agree_with_lsoda(seed):
    word, count = benchmark.verdict(benchmark.trial(seed))
    assert word == "right" and count


def test_later_switches_are_reported_and_a_third_attractor_is_no_obstacle():
    model = ct.Model({"x": "-x*(x - 1)*(x - 1.01)*(x - 1.02)*(x - 3)"})
    first, second = ct.tipping(model, shock={"x": 2}).thresholds
    assert (first.size, first.end["x"], second.size) == pytest.approx((0.5, 1.01, 0.005), rel=1e-6)
    assert [(switch.amount, switch.attractor) for switch in first.later] == [(pytest.approx(0.51), 2)]


def test_a_cycle_is_tipped_at_its_weakest_phase():
    inner, outer = np.sqrt([0.3, 0.7])
    rest, cycle = ct.tipping(RINGS, shock={"x": 3, "y": 4}).thresholds
    assert (rest.size, cycle.size) == pytest.approx((inner / 5, (outer - inner) / 5), rel=1e-5)
    assert list(cycle.start.values()) == pytest.approx(-outer * np.array([0.6, 0.8]), abs=0.01)


def test_a_cycle_is_ended_by_a_campaign_and_by_the_nearest_fold():
    result = ct.tipping(RINGS, campaign={"a": -1}, nearest="a")
    campaign, *nearest = result.thresholds
    assert campaign.duration == pytest.approx(quad(lambda s: -0.5 / (s * (-1 + s - s * s)), 0.3, 0.7)[0], rel=1e-5)
    (ending,) = nearest  # a cannot change its sign by a factor, so nothing ends the equilibrium
    assert result.complete and (ending.bifurcation, ending.parameters) == ("cycle-fold", pytest.approx({"a": -0.25}))
    assert ending.end == pytest.approx({"x": 0, "y": 0}, abs=1e-9) and "No change in a, by up to" in repr(result)


def test_duration_against_strength():
    result = ct.tipping(SIS, campaign={"beta": (0, 2)})
    (curve,), (shortest,) = result.curves, result.thresholds
    strengths, is_enough = curve.parameters["beta"], np.isfinite(curve.amount)
    assert (is_enough == (strengths < fold(2))).all() and strengths[is_enough].max() > fold(2) - 2e-4
    assert curve.amount[:20] == pytest.approx([duration(beta) for beta in strengths[:20]], rel=1e-5)
    assert shortest.parameters == {"beta": 0}


def test_the_least_shock_across_the_bistable_interval():
    result = ct.tipping(SIS, vary={"beta": (1, 4)})
    (curve,) = result.curves
    values = curve.parameters["beta"]
    assert (values.min(), values.max()) == pytest.approx((fold(2), 3), abs=0.005)
    assert curve.amount == pytest.approx([endemic(beta)[0] for beta in values], rel=1e-5)
    (line,) = (stroke for stroke in describe(result).strokes if stroke.name == "after the least shock")
    assert line.columns[1] == pytest.approx(curve.amount) and f"Within {fold(2):.6g} < β < 3, the" in repr(result)


def test_a_sliver_beside_a_hopf_point_is_sampled_only_in_its_middle():
    result = ct.tipping("tuberculosis", vary="beta")  # runs all but never settle nearer to that point
    (hopf,), (homoclinic,) = (p for p in result.diagram.points if p.kind == "hopf"), result.diagram.cycle_points
    middle = 0.5 * (hopf.parameters["beta"] + homoclinic.parameters["beta"])
    assert result.complete and result.curves[1].parameters["beta"][0] == pytest.approx(middle, rel=1e-9)


def test_one_attractor_keeps_one_curve_past_the_folds_of_others():
    result = ct.tipping(ct.Model({"x": "h - x*(x^2 - 1)*(x^2 - 4)"}, {"h": 0}), shock={"x": 1}, vary={"h": (-5, 5)})
    lowest, middle = result.curves
    assert [np.ptp(curve.parameters["h"]) for curve in result.curves] == pytest.approx(
        [2 * 3.6314, 2 * 1.4187], abs=0.02
    )
    assert lowest.start["x"].max() < -1.6 < -0.6 < middle.start["x"].min()


def test_an_acute_infection_ends_at_its_threshold():
    model = ct.Model({"S": "0.02*(1 - S) - beta*S*I", "I": "beta*S*I - 5.02*I"}, {"beta": 20}, epidemic=EPIDEMIC)
    result = ct.tipping(model)
    assert result.complete and result.thresholds[0].parameters == pytest.approx({"beta": 5.02})


def test_a_costly_parameter_is_moved_if_no_other_helps():
    model = ct.Model({"x": "2 - a - x^2", "y": "b - y"}, {"a": 1, "b": 1})
    assert ct.tipping(model, nearest={"a": 1e6, "b": 1}).thresholds[0].parameters["a"] == pytest.approx(2)


def test_a_shock_that_all_but_empties_a_state_is_resolved_in_what_it_leaves():
    result = ct.tipping(ct.Model({"x": "x*(1 - x/1e9)*(x - 55)/(x + 55)"}, nonnegative=True), shock={"x": -1})
    assert result.complete and 1e9 - result.thresholds[0].size == pytest.approx(55, rel=1e-5)


def test_the_natural_shock_comes_from_the_largest_source():
    equations = {"S": "0.01 - beta*S*I - S", "V": "0.99 - 0.1*beta*V*I - V", "I": "beta*(S + 0.1*V)*I - I"}
    assert ct.tipping(ct.Model(equations, {"beta": 1}, epidemic=EPIDEMIC)).shock == {"I": 1, "V": -1}


@pytest.mark.parametrize("weight", [1, 3])
def test_the_nearest_fold_with_costs(weight):
    best = minimize_scalar(lambda c: np.hypot(np.log(fold(c) / 2), weight * np.log(c / 2)), (2, 2.1), tol=1e-10)
    result = ct.tipping(SIS, nearest={"beta": 1, "c": weight})
    ending, starting = result.thresholds
    assert ending.distance == pytest.approx(best.fun, rel=1e-8)
    assert ending.parameters == pytest.approx({"beta": fold(best.x), "c": best.x}, rel=1e-5)
    assert starting.bifurcation == "branch-point" and starting.parameters["beta"] == pytest.approx(
        1 + starting.parameters["c"]
    )
    (marks,) = (markers for markers in describe(result).markers if markers.name == "nearest change")
    assert marks.columns[:, 0] == pytest.approx(list(ending.parameters.values()))


def test_the_nearest_of_several_borders_wins():
    """The equilibrium is stable while each of three sums is below 1; the third is nearest, and along no axis."""
    rates = {"x": "(log(a)/2 - 1)*x", "y": "(-log(b) - 1)*y", "z": "(0.7*(log(b) + log(c) - log(a)) - 1)*z"}
    (found,) = ct.tipping(
        ct.Model({k: f"{v} - {k}^3" for k, v in rates.items()}, dict.fromkeys("abc", 1)), nearest=list("abc")
    ).thresholds
    assert found.distance == pytest.approx(1 / (0.7 * np.sqrt(3)))


@settings(max_examples=6)
@given(st.floats(-6, 6), st.floats(-4, 4))
def test_units_change_no_threshold(size, speed):
    equations = {"V": "r*(1 - V)", "I": "r*u*(beta*V*(I/u)*(1 - I/u) - I/u - 2*(I/u)/(1 + 20*I/u))"}
    model = ct.Model(equations, {"beta": 2, "u": 10**size, "r": 10**speed}, nonnegative=True)
    shock, campaign = ct.tipping(model, shock={"I": 10**size}, campaign={"beta": 1}).thresholds
    assert (shock.size, campaign.duration * 10**speed) == pytest.approx((endemic(2)[0], duration(1)), rel=1e-6)


def test_plain_answers():
    for result, words in [
        (ct.tipping(SIS.with_parameters({"beta": 1}), shock={"I": 1}), "no second attractor to tip it to"),
        (ct.tipping(SIS, campaign={"beta": 1.9}), "is too weak"),
        (ct.tipping(ct.Model({"x": "x^2 - 1"}), shock={"x": 1}), "after a shock of x + 2 the run grows without bound"),
        (ct.tipping(SIS, vary={"beta": (3.5, 4)}), "no second attractor was found"),
    ]:
        assert result.complete and words in repr(result) and not result.curves
        assert not result.thresholds or result.windows


def test_a_run_that_does_not_settle_is_a_gap():
    """At r = 24.3, Lorenz's two equilibria are stable beside his chaotic attractor."""
    lorenz = ct.Model({"x": "10*(y - x)", "y": "x*(24.3 - z) - y", "z": "x*y - 8*z/3"})
    with pytest.warns(ct.IncompleteWarning, match="reached no equilibrium and no cycle"):
        assert not ct.tipping(lorenz, shock={"x": 1}).complete


def test_a_wrong_threshold_is_not_confirmed(monkeypatch):
    least_push = answers.least_push

    def damaged(*arguments):
        outcome = least_push(*arguments)
        return outcome._replace(switches=[x._replace(amount=1.0001 * x.amount) for x in outcome.switches])

    monkeypatch.setattr(answers, "least_push", damaged)
    with pytest.warns(ct.IncompleteWarning):
        assert len(ct.tipping(SIS, shock={"I": 1}, campaign={"beta": 1}).problems) == 2


def test_a_wrong_border_is_not_confirmed(monkeypatch):
    nearest = answers.Rays.nearest
    monkeypatch.setattr(
        answers.Rays, "nearest", lambda *given: (x := nearest(*given))._replace(distance=0.99 * x.distance)
    )
    with pytest.warns(ct.IncompleteWarning):
        assert len(ct.tipping(SIS, nearest="beta").problems) == 2


def test_a_trap_lies_within_its_basin():
    """However thin that is: the threshold is a millionth of the other attractor."""
    attractors, _ = with_attractors(ct.Model({"x": "x*(x - 1e-6)*(1 - x)"}), id)
    starts = np.array([[0.999e-6], [1.001e-6], [-5.0], [1e-6]])
    ends = attractors.basins.ends(starts).attractors.tolist()
    assert [states_of(attractors.basins.attractors[k])[0, 0] for k in ends[:3]] == pytest.approx([0, 1, 0])


CLOSED = ct.Model(
    {"S": "(1 + q)*I + 2*I/(1 + 20*I) - beta*S*I", "I": "beta*S*I - (1 + q)*I - 2*I/(1 + 20*I)"},
    {"beta": 2, "q": 0},
    initial={"S": 1, "I": 0},
    epidemic=EPIDEMIC,
)


def test_a_closed_population_is_shocked_from_its_susceptibles():
    result = ct.tipping(CLOSED)
    assert result.shock == {"I": 1, "S": -1} and result.thresholds[0].size == pytest.approx(endemic(2)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shock": {"I": 1}}, "S \\+ I, which is conserved. Add S=-1"),
        ({"shock": {"J": 1}}, 'unknown state "J"'),
        ({"shock": {"I": 0}}, "changes no state"),
        ({"shock": {"I": "much"}}, "shock I"),
        ({"shock": "I"}, "names with values"),
        ({"campaign": {"bta": 1}}, 'Did you mean "beta"'),
        ({"campaign": {"beta": (0, 1), "q": (0, 1)}}, "one range"),
        ({"campaign": {"total_S": 2}}, "sets a conserved total"),
        ({"campaign": {"beta": "1/0"}}, "campaign beta"),
        ({"nearest": {"beta": -1}}, "must be above 0"),
        ({"nearest": ["q"]}, '"q" is 0'),
        ({"nearest": ["beta", "β"]}, "twice"),
        ({"nearest": "beta", "vary": {"q": (0, 1)}}, "does not go with --nearest"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.tipping(CLOSED, **options)


def test_the_command_saves_what_it_prints(run, tmp_path):
    path = ct.write_model(SIS, tmp_path / "sis.toml")
    words = [
        "--shock",
        "I=2",
        "--campaign",
        "beta=0:1,c=3",
        "--nearest",
        "beta:2,c",
        "--out",
        tmp_path,
        "--format",
        "png",
    ]
    status, out, _ = run("tipping", path, *words, "--json")
    saved = ct.load_result(tmp_path / "tipping-beta.json")
    assert status == 0 and saved.to_dict() == json.loads(out) and saved.weights == {"beta": 2, "c": 1}
    assert len(views_of(saved)) == 3 and all((tmp_path / f"{stem}.png").exists() for stem in views_of(saved))
    assert "ask a question" in run("tipping", ct.write_model(RINGS, tmp_path / "rings.toml"))[2]
