"""Simulation, schedules, fitting and sensitivity."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from support import ioud_rates

import continuation as ct
from continuation.studies.sensitivities.ranks import partial_rank_correlations

LOGISTIC = ct.Model(
    {"x": "r*x*(1 - x/K)"}, {"r": 0.5, "K": 30}, initial={"x": 2}, outputs={"births": "r*x"}, ranges={"t": [0, 10]}
)


def logistic(t, r=0.5, k=30, start=2):
    return k / (1 + (k / start - 1) * np.exp(-r * t))


def write(path, header, *columns):
    path.write_text(
        "\n".join(
            [header, *(",".join("" if v != v else repr(float(v)) for v in row) for row in zip(*columns, strict=True))]
        )
    )
    return path


def test_a_course_and_its_yearly_totals_match_the_closed_form():
    result = ct.simulate(LOGISTIC)
    assert result.runs[0].state["x"] == pytest.approx(logistic(result.time), rel=1e-8)
    births = 30 * np.log(14 + np.exp(0.5 * np.arange(11)))
    assert result.runs[0].yearly["births"] == pytest.approx(np.diff(births), rel=1e-7)


def test_a_stiff_model():
    """Robertson's reactions, with the values that Hairer and Wanner give at t = 40."""
    rates = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    run = ct.simulate(ct.Model(rates, initial={"a": 1, "b": 0, "c": 0}, nonnegative=True), (0, 40)).runs[0]
    assert [values[-1] for values in run.state.values()] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-6)


def test_the_schedule_drives_r0_and_r_eff(ioud):
    def delta(t):
        return np.maximum(0.0080891345, 0.002307120199666 * t - 4.630363924326326)

    result = ct.simulate(ioud, (2020, 2040))
    apart = solve_ivp(
        lambda t, y: ioud_rates(y, {**ioud.parameters, "delta": delta(t)}),
        (2002, 2040),
        list(ioud.initial.values()),
        rtol=1e-11,
    )
    state = result.runs[0].state
    assert [values[-1] for values in state.values()] == pytest.approx(apart.y[:, -1], rel=1e-6)
    assert pytest.approx(0.09 / (delta(result.time) + 10841 / 278800)) == result.R0
    assert result.runs[0].R_eff == pytest.approx(result.R0 * state["S"] / sum(state.values()))
    assert ioud.at(2030).parameters["delta"] == pytest.approx(delta(2030))


def test_the_path_is_labelled_by_year(ioud):
    path = ct.regions(ioud, ["delta", "beta"]).path
    assert [point.time for point in path if point.label == "bistable"] == list(range(2030, 2038))


def test_two_starts_show_bistability(ioud):
    result = ct.simulate(ioud.at(2033), (0, 3000), straddle=True)
    assert sorted(run.state["I"][-1] > 1000 for run in result.runs) == [False, True]
    assert "different stable states" in result.sentences()[-1]


def test_a_changed_start_keeps_the_conserved_total():
    state = ct.simulate("white-comiskey", start={"U1": 0.5}).runs[0].state
    assert (state["U1"][0], sum(state.values())) == (0.5, pytest.approx(1))


@pytest.mark.filterwarnings("ignore::scipy.integrate.ODEintWarning")  # as the package does, until pytest resets that
def test_a_solver_failure_is_no_result():
    with pytest.raises(ct.ComputationError, match="integration failed"):
        ct.simulate(ct.Model({"x": "x^2"}, initial={"x": 1}), (0, 2))


def test_a_fit_recovers_what_made_the_data(tmp_path, run):
    t = np.arange(1.0, 11)
    data = write(tmp_path / "d.csv", "Time,X", t, np.where(t == 4, np.nan, logistic(t, 0.9, 55, 0.7)))
    ct.write_model(LOGISTIC, tmp_path / "m.toml")
    status, _, err = run(
        "fit",
        tmp_path / "m.toml",
        data,
        "--free",
        "r=0:3",
        "--free",
        "K",
        "--free",
        "x",
        "--out",
        tmp_path,
        "--format",
        "svg",
    )
    fitted = ct.load(tmp_path / "m-fitted.toml")
    assert (status, err) == (0, "")
    assert {**fitted.parameters, **fitted.initial} == pytest.approx({"r": 0.9, "K": 55, "x": 0.7}, rel=1e-6)


def test_standard_errors_are_those_of_linear_regression(tmp_path):
    t = np.arange(12.0)
    y = 5 + 2 * t + np.random.default_rng(0).standard_normal(12)
    result = ct.fit(
        ct.Model({"y": "b"}, {"b": 1}, initial={"y": 3}), write(tmp_path / "d.csv", "t,y", t, y), ["b", "y"], starts=1
    )
    line = stats.linregress(t, y)
    assert result.estimates == pytest.approx({"b": line.slope, "y": line.intercept}, rel=1e-5)
    assert result.errors == pytest.approx({"b": line.stderr, "y": line.intercept_stderr}, rel=1e-4)


def test_only_a_product_is_identifiable(tmp_path):
    model, t = ct.Model({"x": "c - a*b*x"}, {"a": 1, "b": 1, "c": 1}, initial={"x": 1}), np.arange(9.0)
    result = ct.fit(model, write(tmp_path / "d.csv", "t,x", t, 4 - 3 * np.exp(-t / 2)), ["a", "b", "c"], starts=2)
    assert (result.unidentifiable, result.estimates["c"]) == (("a", "b"), pytest.approx(2, rel=1e-5))


def test_more_unknowns_than_data_is_said(tmp_path):
    result = ct.fit(LOGISTIC, write(tmp_path / "d.csv", "t,yearly births", [1, 2], [3, 4]), ["r", "K", "x"], starts=1)
    assert "more unknowns (3) than data (2)" in " ".join(result.notes)
    assert set(result.errors.values()) == {None}
    assert ct.load_result(result.save(tmp_path / "fit.json")).to_dict() == result.to_dict()


def test_the_shipped_fit_data_follow_from_the_tables():
    table, deaths = ct.read_columns("ioud-table2.csv"), ct.read_columns("ioud-deaths.csv")
    assert deaths["yearly deaths"] == pytest.approx(0.8 * 2e5 * table["heroin_deaths"] / table["population"], rel=1e-5)
    table, ready = ct.read_columns("tennessee-table1.csv"), ct.read_columns("tennessee.csv")
    for ours, theirs in (
        ("H", "heroin_addiction"),
        ("A", "opioid_addiction"),
        ("yearly prescribed", "prescribed_not_addicted"),
    ):
        shares = table[theirs] / table["population_12_and_over"]
        assert ready[ours][np.isfinite(ready[ours])] == pytest.approx(shares[np.isfinite(shares)], rel=1e-5)


def test_prcc_is_the_correlation_of_rank_residuals():
    random = np.random.default_rng(0)
    x = random.random((60, 3))
    y = np.exp(x[:, :1]) - x[:, 1:2] ** 3 + 0.3 * random.standard_normal((60, 1))
    ranks = stats.rankdata(np.hstack([x, y]), axis=0)
    others = np.column_stack([np.ones(60), ranks[:, 1:3]])
    a, b = (ranks[:, k] - others @ np.linalg.lstsq(others, ranks[:, k])[0] for k in (0, 3))
    assert partial_rank_correlations(x, y)[0, 0] == pytest.approx(np.corrcoef(a, b)[0, 1])


def test_elasticities_match_the_exact_formulas(ioud, tmp_path):
    result = ct.sensitivity(ioud, (2020, 2022), vary=["epsilon"], samples=40, seed=3)
    number, onset, fold = result.elasticities.values()
    assert (number["beta"], number["delta"]) == pytest.approx((1, -0.0531 / (0.0531 + 10841 / 278800)))
    assert (onset["Lambda"], onset["delta"]) == pytest.approx((-1, 444481 * 0.0531 / 897800000 / 4.29041546787572e-5))
    assert fold["Lambda"] == pytest.approx(-1)
    again = ct.sensitivity(ioud, (2020, 2022), vary=["epsilon"], samples=40, seed=3)
    assert again.to_dict() == ct.load_result(result.save(tmp_path / "s.json")).to_dict()
