"""Likelihoods, weights, covariance, profiles, draws and bands, against closed forms."""

import csv

import numpy as np
import pytest
from scipy import optimize, stats

import continuation as ct
from continuation.studies.fits import sampling
from continuation.views.figures.plot import describe

TIMES = np.arange(6.0)
NOISY = np.array([1.2, 2.7, 5.4, 6.6, 9.5, 10.7])
WEIGHTS = np.array([1.0, 4.0, 0.0, 2.0, 0.5, 3.0])
COUNTS = np.array([2, 0, 21, 3, 9, 1])


def still(output, **parameters):
    """A model whose state rests, so that its output `y` has a closed form."""
    return ct.Model({"x": "1 - x"}, parameters, outputs={"y": output}, initial={"x": 1})


LINE, LEVEL = still("a + b*t", a=1, b=1), still("a*x", a=1)


@pytest.fixture
def data(tmp_path):
    def write(**columns):
        rows = zip(range(99), *columns.values(), strict=False)
        (tmp_path / "d.csv").write_text("\n".join(",".join(map(str, row)) for row in [["t", *columns], *rows]))
        return tmp_path / "d.csv"

    return write


def test_a_weighted_line_has_the_covariance_intervals_and_band_of_linear_regression(data, tmp_path):
    fit = ct.fit(LINE, data(y=NOISY, w=WEIGHTS), {"a": (-5, 5), "b": (0.01, 9)}, weights="w", profile=True, starts=1)
    used = WEIGHTS > 0
    best, covariance = np.polyfit(TIMES[used], NOISY[used], 1, w=np.sqrt(WEIGHTS[used]), cov=True)
    reach = stats.t.ppf(0.975, 3)
    assert (fit.observations, fit.notes) == (5, ())
    assert np.array([[fit.covariance[i][j] for j in "ba"] for i in "ba"]) == pytest.approx(covariance, rel=1e-5)
    for name, value, error in zip("ba", best, np.sqrt(np.diag(covariance)), strict=True):
        ends = fit.intervals[name].low, fit.intervals[name].high
        assert ends == pytest.approx((value - reach * error, value + reach * error), abs=1e-3 * error)
    series = fit.series["y"]
    design = np.vander(series.curve_time, 2)
    assert series.high == pytest.approx(
        design @ best + reach * np.sqrt((design @ covariance * design).sum(axis=1)), 1e-5
    )
    assert ct.load_result(fit.save(tmp_path / "f.json")).to_dict() == fit.to_dict()


def test_columns_with_their_own_weights_are_not_scaled(data):
    model = ct.Model({"x": "1 - x"}, {"a": 1}, outputs={"y": "a*x", "z": "10*a*x"}, initial={"x": 1})
    fit = ct.fit(model, data(y=[1, 1], z=[20, 20], u=[100, 100], v=[3, 3]), "a", weights={"y": "u", "Z": "v"}, starts=1)
    assert fit.estimates["a"] == pytest.approx((100 * 1 + 300 * 2) / 400)


def test_few_poisson_counts_have_a_skewed_profile_and_gamma_draws(data):
    fit = ct.fit(LEVEL, data(y=[1, 0, 2]), {"a": (0, 20)}, likelihood="poisson", profile=True, draws=800, starts=1)
    assert (fit.estimates["a"], fit.errors["a"]) == pytest.approx((1, 3**-0.5), rel=1e-5)
    for end in fit.intervals["a"].low, fit.intervals["a"].high:
        assert 6 * (end - 1 - np.log(end)) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)
    assert stats.kstest(fit.draws["a"], stats.gamma(4, scale=1 / 3).cdf).statistic < 0.07
    band = fit.series["y"].low[0], fit.series["y"].high[0]
    assert band == pytest.approx(stats.gamma(4, scale=1 / 3).ppf([0.025, 0.975]), rel=0.2)
    assert "from the draws" in describe(fit).areas[0].name


def test_a_negative_binomial_against_scipys(data):
    def minus_log(mean, k):
        return -stats.nbinom.logpmf(COUNTS, k, k / (k + mean)).sum()

    def least(mean):
        return optimize.minimize_scalar(lambda k: minus_log(mean, k), bounds=(0.01, 50))

    path, k = data(y=COUNTS), least(6).x
    fit = ct.fit(LEVEL, path, {"a": (0.5, 99)}, likelihood="negative-binomial", profile=True, draws=400, starts=1)
    found = fit.estimates["a"], fit.dispersion["y"], fit.errors["a"]
    assert found == pytest.approx((6, k, np.sqrt((6 + 36 / k) / 6)), rel=1e-4)
    rise = 2 * (least(fit.intervals["a"].high).fun - least(6).fun)
    assert rise == pytest.approx(6 * np.log1p(stats.t.ppf(0.975, 5) ** 2 / 5), rel=1e-3)
    means, ks = np.geomspace(0.5, 99, 200)[:, None, None], np.linspace(0.01, 10, 200)[:, None] ** -2
    mass = np.cumsum(stats.nbinom.pmf(COUNTS, ks, ks / (ks + means)).prod(axis=2).sum(axis=1))
    assert stats.kstest(fit.draws["a"], lambda a: np.interp(a, means.ravel(), mass / mass[-1])).statistic < 0.1
    assert "Try --likelihood negative" in ct.fit(LEVEL, path, "a", likelihood="poisson", starts=1).notes[0]


def test_unknowns_that_only_their_product_fixes_are_open_and_their_draws_fill_the_ridge(data):
    free = {"a": (1, 100), "b": (0.01, 100)}
    fit = ct.fit(
        still("a*b*x", a=2, b=2), data(y=[9, 11]), free, likelihood="poisson", profile=True, draws=300, starts=1
    )
    assert (fit.intervals["a"].low, fit.intervals["a"].ends, fit.covariance["a"]["b"]) == (None, ("open", "open"), None)
    assert stats.kstest(np.log10(fit.draws["a"]), stats.uniform(0, 2).cdf).statistic < 0.12
    assert stats.kstest(fit.draws["a"] * fit.draws["b"], stats.gamma(20, scale=0.5).cdf).statistic < 0.12
    assert fit.complete and "The draws of a reach a bound" in " ".join(fit.notes)


def test_two_equal_peaks_share_the_draws_and_the_interval(data):
    fit = ct.fit(
        still("a^2*x", a=3), data(y=[99, 101]), {"a": (-20, 20)}, likelihood="poisson", profile=True, draws=400
    )
    assert np.mean(fit.draws["a"] > 0) == pytest.approx(0.5, abs=0.1)
    assert fit.intervals["a"].low == pytest.approx(-fit.intervals["a"].high, rel=1e-4)


def test_a_profile_that_meets_values_with_no_solution_is_a_gap(data):
    with pytest.warns(ct.IncompleteWarning, match="lower end is unknown"):
        fit = ct.fit(
            still("3 + sqrt(a)", a=2), data(y=[4]), {"a": (-1, 99)}, likelihood="poisson", profile=True, starts=1
        )
    assert (fit.intervals["a"].low, fit.intervals["a"].ends) == (None, ("failed", "closed"))


def test_a_profile_that_finds_a_better_fit_gives_no_interval(data):
    model = still("10 + (a - 1)^2", a=0.1)
    with pytest.warns(ct.IncompleteWarning, match="found a better fit"):
        fit = ct.fit(model, data(y=[15]), {"a": (0, 3)}, likelihood="poisson", profile=True, starts=1)
    assert fit.intervals["a"].ends == ("failed", "failed")


def test_a_stuck_walker_or_a_slow_drift_has_not_mixed():
    paths = np.random.default_rng(0).normal(size=(200, 12, 2))
    stuck = paths.copy()
    stuck[:, 0, 1] = 0.0
    assert [sampling.diagnose(each).is_mixed for each in (paths, stuck, paths.cumsum(axis=0))] == [True, False, False]


def test_a_chain_that_has_not_mixed_gives_no_draws_and_no_band(data, run, tmp_path, monkeypatch):
    for name, value in {"FIRST_ROUND": 10, "MOST_STEPS": 20, "STEPS_EACH": 0}.items():
        monkeypatch.setattr(sampling, name, value)
    path = ct.write_model(LEVEL, tmp_path / "m.toml")
    status, _, errors = run("fit", path, data(y=NOISY), "--free=a", "--draws=50", "--out", tmp_path, "--format=svg")
    assert (status, "had not mixed" in errors, (tmp_path / "draws.csv").read_text()) == (1, True, "a\n")
    assert ct.load_result(tmp_path / "fit.json").series["y"].low is None


def test_exact_data_give_no_intervals(data):
    with pytest.warns(ct.IncompleteWarning, match="no noise"):
        fit = ct.fit(LEVEL, data(y=[2, 2]), "a", profile=True, draws=10, starts=1)
    assert (fit.intervals, fit.draw_count) == ({}, 0)


def test_draws_of_an_initial_state_reach_a_sweep_through_the_total(data, tmp_path):
    epidemic = {"infected": ["I"], "new_infections": {"I": "b*S*I"}, "transmission": "b"}
    model = ct.Model(
        {"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 0.001, "g": 0.5}, initial={"S": 900, "I": 10}, epidemic=epidemic
    )
    fit = ct.fit(model, data(S=[880]), {"S": (500, 1500)}, likelihood="poisson", draws=8, starts=1)
    (tmp_path / "draws.csv").write_text(fit.draws_csv())
    for k, draws in enumerate((tmp_path / "draws.csv", fit.draws)):
        found = ct.sweep(fit.model, draws=draws, critical={"b": (1e-4, 0.01)}, band=0, out=tmp_path / str(k))
        with open(found.table, encoding="utf-8") as file:
            assert [float(row["R0"]) for row in csv.DictReader(file)] == pytest.approx((fit.draws["S"] + 10) / 500)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"y": [1, -2]}, {"likelihood": "poisson"}, "column y: -2, at t = 1, is negative"),
        ({"y": [1.5, 2]}, {"likelihood": "negative-binomial"}, "1.5, at t = 0, is no whole number"),
        ({"y": [1, 2]}, {"likelihood": "gamma"}, "Choose normal, poisson or negative-binomial"),
        ({"y": [1, 2]}, {"draws": -1}, "whole number"),
        ({"y": [1]}, {"profile": True}, "more data"),
        ({"y": [1, 2]}, {"weights": "w"}, 'no column "w"'),
        ({"y": [1, 2]}, {"weights": "y"}, "another heading"),
        ({"y": [1, 2]}, {"weights": [1, 2]}, "heading of a column"),
        ({"y": [1, 2], "w": [1, -1]}, {"weights": "w"}, "weight at t = 1 is -1"),
        ({"y": [1, 2], "w": ["", 1]}, {"weights": "w"}, "weight at t = 0 is missing"),
        ({"y": [1, 2], "w": [0, 0]}, {"weights": "w"}, "every weight of y is 0"),
        ({"y": [1, 2], "x": [1, 1], "w": [1, 1]}, {"weights": {"y": "w"}}, "Add x"),
        ({"y": [1, 2], "w": [1, 1]}, {"weights": {"x": "w"}}, "is not fitted"),
    ],
)
def test_bad_input(columns, options, message, data):
    with pytest.raises(ct.InputError, match=message):
        ct.fit(LEVEL, data(**columns), "a", **options)


def test_a_count_that_the_model_cannot_give(data):
    with pytest.raises(ct.ComputationError, match="at t = 0 the best fit has a mean of 0"):
        ct.fit(still("a*t", a=1), data(y=[2, 3]), "a", likelihood="poisson", starts=1)


def test_a_fitted_start_leaves_the_other_formulas_in_place(data):
    model = ct.Model({"S": "k*I", "I": "-k*I"}, {"k": 0.5, "N": 100}, initial={"S": "N - 10", "I": 10})
    fitted = ct.fit(model, data(I=7 * np.exp(-0.5 * TIMES)), {"I": (1, 20)}, starts=1).model
    course = ct.simulate(fitted.with_parameters({"N": 200}), (0, 1)).runs[0].state
    assert (course["S"][0], course["I"][0]) == pytest.approx((193, 7))
