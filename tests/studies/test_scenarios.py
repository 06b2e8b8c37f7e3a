"""Scenarios, against the final size of an epidemic and other closed forms."""

import numpy as np
import pytest
from scipy.optimize import brentq

import continuation as ct
from continuation.cli.options import read_scenario
from continuation.views.figures.plot import describe

SIR = ct.Model(
    {"S": "-beta*S*I", "I": "beta*S*I - g*I"},
    {"beta": 3, "g": 1},
    initial={"S": 0.99, "I": 0.01},
    outputs={"deaths": "0.1*g*I"},
    epidemic={"infected": ["I"]},
)


def growth(schedule):
    return ct.Model({"x": "r"}, {"r": 1}, initial={"x": 0}, schedules={"r": schedule}, outputs={"gain": "r"})


def test_cases_averted_are_differences_of_final_sizes(tmp_path):
    result = ct.simulate(SIR, scenarios=[{"β": [3, 2]}, {"worse": {"beta": 2, "g": 0.5}}])
    left = np.array([brentq(lambda s, r=r: np.log(s / 0.99) + r * (1 - s), 1e-9, 0.99) for r in (3, 2, 4)])
    assert [item.totals["infections"] for item in result.scenarios] == pytest.approx(0.99 - left)
    assert [item.averted["deaths"] for item in result.scenarios] == pytest.approx(0.1 * (left - left[0]))
    assert "β = 2 averts" in result.sentences()[1] and "adds" in result.sentences()[2]
    assert [stroke.name.replace("\xa0", " ") for stroke in describe(result).strokes] == [
        "β = 3",
        "β = 2",
        "worse (β = 2, g = 0.5)",
    ]
    assert ct.load_result(result.save(tmp_path / "s.json")).to_dict() == result.to_dict()
    course = result.tables()["course"]
    assert course.header[:4] == ["scenario", "t", "S", "I"] and course.rows[-1][:2] == ["worse", 100]


@pytest.mark.parametrize(("schedule", "gain", "word"), [("t", 3 * 2, "replaces"), ("r*t", 3 * 6, "is kept")])
def test_a_value_replaces_or_scales_a_schedule_from_the_start_of_the_span(schedule, gain, word):
    model = ct.Model(**growth(schedule).to_dict(), ranges={"t": (0, 4)})
    result = ct.simulate(model, (2, 4), scenarios={"r": 3})
    assert [item.name for item in result.scenarios] == ["baseline", "r = 3"]
    assert [item.course.runs[0].final["x"] for item in result.scenarios] == pytest.approx([8, 2 + gain])
    assert result.scenarios[1].averted == pytest.approx({"gain": 6 - gain}, abs=1e-7)
    assert any(word in note for note in result.notes)


def test_the_option_is_read():
    assert read_scenario("beta=1,2") == {"beta": ["1", "2"]}
    assert read_scenario("both:beta=1,g=2") == {"both": {"beta": "1", "g": "2"}}
    assert read_scenario("beta=1,g=2") == {"": {"beta": "1", "g": "2"}}
    assert read_scenario("as now") == {"as now": {}}
    with pytest.raises(ct.InputError, match="write values as in"):
        read_scenario("beta=1,2,g=3")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": {"betta": [1, 2]}}, 'Did you mean "beta"'),
        ({"scenarios": {"beta": [1, 1]}}, "two scenarios are called"),
        ({"scenarios": {"beta": {}}}, "give the values of beta"),
        ({"scenarios": []}, "compare 2 to"),
        ({"scenarios": {"beta": [1, 2]}, "straddle": True}, "share one start"),
    ],
)
def test_bad_scenarios(options, message):
    with pytest.raises(ct.InputError, match=message):
        ct.simulate(SIR, **options)


def test_the_baseline_comes_first_and_a_value_out_of_range_is_named():
    model = ct.Model({"x": "r"}, {"r": 1}, initial={"x": 0}, outputs={"gain": "r"}, ranges={"r": (0, 2)})
    result = ct.simulate(model, (0, 1), scenarios={"fast": {"r": 15}, "baseline": {}})
    assert result.sentences()[1] == "Against that, fast (r = 15) adds 14 gain (1,400%)."
    assert "r = 15 is outside its range, 0 to 2." in result.notes
