"""The sensitivity of one quantity, against closed forms; and the distributions of the inputs."""

import pickle

import numpy as np
import pytest
from scipy import stats

import continuation as ct
from continuation.studies.sensitivities.questions import read_quantity
from continuation.studies.sweeps import workers
from continuation.views.figures.plot import describe
from continuation.views.files import write_files

# R0 = b(1 − e)/g, and I = 1 − 1/R0 where that is positive.
SIS = ct.Model(
    {"I": "b*(1 - e)*I*(1 - I) - g*I"},
    {"b": 2.2, "e": 0.5, "g": 1},
    initial={"I": 0.01},
    outputs={"cures": "g*I"},
    epidemic={"infected": ["I"], "new_infections": {"I": "b*(1 - e)*I*(1 - I)"}, "transmission": "b"},
)
# With R0 = b/g, the onset is at k = 1/n, and the fold at b = 4gkn/(1 + kn)².
BACKWARD = ct.Model(
    {"I": "b*(1 + k*I)*I*(1 - I/n) - g*I"},
    {"b": 0.9, "k": 3, "g": 1, "n": 1},
    ranges={"b": (0.1, 2), "k": (0, 5)},
    epidemic={"infected": ["I"], "new_infections": {"I": "b*(1 + k*I)*I*(1 - I/n)"}, "transmission": "b"},
)
# y = a(exp(−ct) − exp(−dt))·c/(d − c), whose peak is a(c/d)^(d/(d − c)).
CHAIN = ct.Model(
    {"x": "-c*x", "y": "c*x - d*y"},
    {"a": 3, "c": 1, "d": 2},
    initial={"x": "a", "y": 0},
    outputs={"lost": "c*x"},
    ranges={"t": (0, 2)},
)


def elasticities(result):
    return {item.name: item.elasticity for item in result.indices}


@pytest.fixture(scope="module")
def endemic():
    return ct.sensitivity(SIS, of="I", samples=120, seed=2)


def test_prcc_and_p_values_agree_with_regression_by_hand(endemic):
    b, e, g = endemic.draws.values()
    exact = 1 - g / (b * (1 - e))
    ranks = stats.rankdata(np.column_stack([b, e, g, exact])[exact > 0], axis=0)
    freedom = len(ranks) - 2 - 2
    for k, name in enumerate("beg"):
        others = np.column_stack([np.ones(len(ranks)), np.delete(ranks[:, :3], k, axis=1)])
        x, y = (ranks[:, j] - others @ np.linalg.lstsq(others, ranks[:, j])[0] for j in (k, 3))
        r = x @ y / np.sqrt((x @ x) * (y @ y))
        chance = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / (1 - r * r)), freedom)
        (item,) = (item for item in endemic.indices if item.name == name)
        assert (item.prcc, item.p_value) == pytest.approx((r, chance), rel=1e-8, abs=0)


def test_samples_with_no_endemic_state_are_counted(endemic):
    b, e, g = endemic.draws.values()
    exact = 1 - g / (b * (1 - e))
    assert endemic.values == pytest.approx(np.where(exact > 0, exact, np.nan), nan_ok=True)
    assert 0 < endemic.absent == (exact <= 0).sum() and endemic.complete
    assert f"{endemic.absent} of the 120 samples have no stable endemic equilibrium" in endemic.notes[0]
    assert elasticities(endemic) == pytest.approx({"b": 10, "e": -10, "g": -10})
    cures = ct.sensitivity(SIS, of="cures", samples=20, spread=0.01)
    assert elasticities(cures) == pytest.approx({"b": 10, "e": -10, "g": -9})


def test_no_result_depends_on_the_threads(endemic, monkeypatch):
    monkeypatch.setattr(workers, "MOST_THREADS", 1)
    assert ct.sensitivity(SIS, of="I", samples=120, seed=2).to_dict() == endemic.to_dict()


def test_a_quantity_can_be_sent_to_a_worker():
    quantity = pickle.loads(pickle.dumps(read_quantity(CHAIN, "peak:y", None, None, None, False)))
    assert quantity.measure(["a"], np.array([[8.0]]))[0].value == pytest.approx(2)


def test_a_fold_and_an_onset():
    fold = ct.sensitivity(BACKWARD, of="fold:b", inputs={"k": (0.2, 4)}, samples=40)
    assert (fold.value, elasticities(fold)) == (pytest.approx(0.75), pytest.approx({"g": 1, "k": -0.5, "n": -0.5}))
    k, g, n = fold.draws.values()
    exact = np.where(k * n > 1, 4 * g * k * n / (1 + k * n) ** 2, np.nan)
    assert fold.values == pytest.approx(exact, nan_ok=True) and fold.absent == np.isnan(exact).sum() > 0
    onset = ct.sensitivity(BACKWARD, of="onset:k", samples=20)
    assert elasticities(onset) == pytest.approx({"n": -1, "g": 0})
    assert onset.values == pytest.approx(1 / onset.draws["n"])
    assert [item.prcc for item in onset.indices] == [pytest.approx(-1), None]


def test_a_peak_and_a_total():
    peak = ct.sensitivity(CHAIN, of="peak:y", samples=15)
    a, c, d = peak.draws.values()
    assert peak.values == pytest.approx(a * (c / d) ** (d / (d - c)), rel=1e-8)
    slope = 2 - 2 * np.log(2)
    assert elasticities(peak) == pytest.approx({"a": 1, "c": slope, "d": -slope, "y": 0}, abs=1e-5)
    total = ct.sensitivity(CHAIN, of="total:lost", samples=15)
    assert total.value == pytest.approx(3 * (1 - np.exp(-2)))
    assert elasticities(total) == pytest.approx({"a": 1, "c": 2 / (np.exp(2) - 1), "d": 0, "y": 0}, abs=1e-5)


def test_a_closed_epidemic_has_a_peak():
    equations = {"S": "-b*S*I", "I": "b*S*I - g*I"}
    model = ct.Model(equations, {"b": 3, "g": 1}, initial={"S": 1, "I": 0.01}, epidemic={"infected": ["I"]})
    result = ct.sensitivity(model, (0, 10), of="peak:I", samples=14)
    s, i, b, g = result.draws.values()
    assert result.values == pytest.approx(s + i - g / b * (1 + np.log(b * s / g)))


@pytest.mark.parametrize(("value", "low", "high"), [(0.97, 0.873, 1), (1, 0.9, 1), (0.5, 0.45, 0.55)])
def test_samples_stay_in_a_range_that_holds_the_value(value, low, high):
    model = ct.Model({"x": "1 - e"}, {"e": value}, initial={"x": 1}, ranges={"e": (0.6, 1), "t": (0, 1)})
    result = ct.sensitivity(model, of="peak:x", samples=50)
    assert (result.draws["e"].min(), result.draws["e"].max()) == pytest.approx((low, high), abs=0.003)
    assert result.draws["e"].max() <= high and elasticities(result)["e"] == pytest.approx(
        -value / (2 - value), abs=1e-5
    )
    assert any("Already outside" in note for note in result.notes) == (value < 0.6)


def test_neither_a_parameter_nor_a_schedule_leaves_its_range_over_time():
    ranges = {"e": (0, 1), "f": (0, 1), "t": (0, 1)}
    equations = {"x": "sqrt(1 - e) + sqrt(1 - f)"}
    model = ct.Model(equations, {"e": 0.97, "f": 0}, initial={"x": 1}, ranges=ranges, schedules={"f": "0.9 + 0.09*t"})
    prcc = ct.sensitivity(model, samples=30, vary=[]).prcc["x"]
    assert prcc["e"][-1] < -0.7 and prcc["f_level"][-1] < -0.7


def test_each_input_may_have_its_own_distribution():
    given = {"b": stats.lognorm(0.2, scale=3), "e": "fixed", "g": "normal:1:1"}
    result = ct.sensitivity(SIS, of="R0", inputs=given, samples=200)
    assert elasticities(result) == pytest.approx({"b": 1, "e": -1, "g": -1}) and list(result.draws) == ["b", "g"]
    assert result.values == pytest.approx(0.5 * result.draws["b"] / result.draws["g"])
    for name, law in (("b", given["b"]), ("g", stats.truncnorm(-1, np.inf, 1, 1))):  # one in each stratum
        assert np.sort(200 * law.cdf(result.draws[name])).astype(int).tolist() == list(range(200))


def test_a_sample_that_fails_makes_the_result_incomplete():
    model = ct.Model({"x": "sqrt(1 - e)"}, {"e": 0.97}, initial={"x": 1})
    with pytest.warns(ct.IncompleteWarning, match="samples failed"):
        result = ct.sensitivity(model, (0, 1), of="peak:x", samples=30)
    assert (result.failed, result.absent) == ((result.draws["e"] > 1).sum(), 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"of": "peek:I"}, "Choose R0, fold:PARAMETER.*one of infections, cures"),
        ({"of": "total:cure"}, 'Did you mean "total:cures"'),
        ({"of": "onset:b", "vary": {"b": (1, 3)}}, "has no onset"),
        ({"of": "fold:b", "vary": {"b": (1, 3)}, "samples": 12}, "no fold for b from 1 to 3"),
        ({"of": "R0", "vary": {"b": (1, 3)}}, "use --input"),
        ({"of": "R0", "hold": True}, "for a peak or a total"),
        ({"of": "R0", "inputs": {"c": (1, 3)}}, "no input"),
        ({"of": "R0", "inputs": {"b": "cauchy:1:2"}}, "normal:MEAN:SD"),
        ({"of": "R0", "inputs": {"b": "normal:1:-2"}}, "no distribution"),
        ({"of": "R0", "spread": 0}, "nothing would be sampled"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.sensitivity(SIS, **options)


def test_the_files_and_the_bars(endemic, tmp_path):
    names = {path.name.removeprefix("sensitivity-of-I") for path in write_files(endemic, tmp_path, ["svg"])}
    assert names == {".json", ".tex", "-indices.csv", "-samples.csv", "-elasticity.svg", "-prcc.svg"}
    assert ct.load_result(tmp_path / "sensitivity-of-I.json").to_dict() == endemic.to_dict()
    assert r"$b$ & $2.2$ & $10.0000$ &" in endemic.latex()
    lengths = [area.rings[0][1, 0] for area in describe(endemic, x="prcc").areas]
    assert lengths == sorted((item.prcc for item in endemic.indices), key=abs, reverse=True)


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_each_start_in_a_conserved_sum_is_an_input_whatever_their_order(order):
    """A tends to half the sum, from below."""
    rates = {"A": "B - A", "B": "A - B"}
    model = ct.Model({name: rates[name] for name in order}, initial={"A": 1, "B": 3})
    result = ct.sensitivity(model, (0, 30), of="peak:A", samples=20)
    assert {item.name: item.elasticity for item in result.indices} == pytest.approx({"A": 0.25, "B": 0.75}, abs=1e-4)
