"""A time course misses nothing that happens in it, and its totals are over true days, weeks, months and years."""

import calendar
import datetime
import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erf

import continuation as ct
from continuation.expressions.enclosures import enclosures
from continuation.model.model import field_of

BISTABLE = ct.Model(
    {"I": "beta*I*(1 - I) - I - 2*I/(1 + 20*I)"},
    {"beta": 2},
    schedules={"beta": "0 if t > 40 and t < 45 else beta"},
    initial={"I": 0.3850781},
)
WAVE = ct.Model({"x": "2*pi*y", "y": "-2*pi*x"}, initial={"x": 0, "y": 1})
PULSES = {  # each with its area
    "box": ("1 if t > at and t < at + wide else 0", 1),
    "tent": ("max(0, 1 - abs(t - at)/wide)", 1),
    "bell": ("exp(-((t - at)/wide)^2)", math.sqrt(math.pi)),
    "plateau": ("(tanh(20*(t - at)/wide) - tanh(20*(t - at - wide)/wide))/2", 1),
    "rational": ("1/(1 + ((t - at)/wide)^8)", math.pi / 4 / math.sin(math.pi / 8)),
    "stairs": ("floor((t - at)/1000) - floor((t - at - wide)/1000)", 1),
}


def pulsed(shape, **values):
    """ln x gains the pulse's area over its width, beside a much larger wave that adds nothing in a whole period."""
    rate = f"x*(({PULSES[shape][0]})/wide + sin(2*pi*t/100)/100)"
    return ct.Model({"x": rate}, {"at": 42.3, "wide": 1e-3} | values, initial={"x": 1})


def deaths(unit, **more):
    """Ten in each unit of time."""
    units = {"t": unit} if unit else {}
    return ct.Model({"I": "1000 - I"}, {"d": 0.01}, outputs={"deaths": "d*I"}, initial={"I": 1000}, units=units, **more)


def fitted(model, tmp_path, header, rows, free="d", **options):
    (path := tmp_path / "data.csv").write_text("\n".join([header, *(f"{time},{value}" for time, value in rows)]))
    return ct.fit(model, path, [free], starts=1, **options)


@pytest.mark.parametrize("end", [100, 300, 30_000])
def test_a_short_campaign_ends_the_epidemic_however_long_the_span(end):
    assert ct.simulate(BISTABLE, (0, end)).runs[0].final["I"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("shape", PULSES)
def test_a_narrow_pulse_has_its_whole_effect(shape):
    assert math.log(ct.simulate(pulsed(shape), (0, 900)).runs[0].final["x"]) == pytest.approx(
        PULSES[shape][1], rel=1e-6
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(["box", "bell"]), st.floats(5, 40), st.floats(-4, 0), st.integers(45, 60), st.integers(2, 200))
def test_a_value_does_not_depend_on_the_span(shape, at, decades, time, factor):
    model = pulsed(shape, at=at, wide=10**decades)
    short, long = (ct.simulate(model, (0, k * time), points=k + 1).runs[0].state["x"][1] for k in (1, factor))
    area = 1 if shape == "box" else math.sqrt(math.pi) * (1 + erf((time - at) / 10**decades)) / 2
    exact = math.exp(area + (1 - math.cos(2 * math.pi * time / 100)) / (2 * math.pi))
    assert (short, long) == pytest.approx((exact, exact), rel=1e-6)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-4, 4), st.floats(0, 3))
def test_an_enclosure_holds_every_value(low, width):
    texts = ["sin(3*x)", "cos(x)*x", "tan(x)", "x^2 - x", "x^-2", "x^3", "1/x", "cosh(x)", "sqrt(x)", "2^x", "acos(x)"]
    texts += ["max(x, 1 - x)", "floor(x)", "log(x)", "erfc(x)", "x^0.3"]
    field = field_of(ct.Model({"x": "-x"}, definitions={f"f{k}": text for k, text in enumerate(texts)}))
    nodes = list(field.named.values())
    bounds = enclosures(field.graph, nodes, {0: (np.float64(low), np.float64(low + width))})
    for (least, greatest), values in zip(
        bounds, field.graph.evaluate(nodes, [np.linspace(low, low + width, 99)]), strict=True
    ):
        values = values[np.isfinite(values)]
        assert values.clip(least, greatest) == pytest.approx(values, rel=1e-12)


def test_an_epidemic_returns_on_time_from_a_deep_trough():
    """ln I falls by 200 in the lockdown, and then regains that."""
    model = ct.Model(
        {"S": "1 - S", "I": "r*S*I"}, {"r": 1}, schedules={"r": "-4 if t < 50 else r"}, initial={"S": 1, "I": 0.01}
    )
    assert ct.simulate(model, (0, 250)).runs[0].final["I"] == pytest.approx(0.01, rel=1e-6)


def test_a_state_that_starts_empty_is_followed_as_deep_as_the_rest():
    """E and I fall together by 300 e-folds, as the matrix exponential has it."""
    model = ct.Model({"E": "I/4 - E", "I": "E - I"}, initial={"E": 1, "I": 0}, nonnegative=True)
    final = ct.simulate(model, (0, 600)).runs[0].final
    assert np.log([final["E"], final["I"]]) == pytest.approx([np.log(0.5) - 300, -300], rel=1e-7)


def test_a_trough_too_deep_to_follow_is_a_gap():
    model = ct.Model({"I": "1000*(t - 2)*I*(1 - I)"}, initial={"I": 0.01})
    with pytest.warns(ct.IncompleteWarning, match="sinks too low"):
        ct.simulate(model, (0, 4.5))
    assert ct.simulate(model, (0, 2.5)).complete


def test_a_fit_and_a_sensitivity_see_a_pulse(tmp_path):
    model = ct.Model({"x": "d/0.01 if t > 42.3 and t < 42.31 else 0"}, {"d": 1}, initial={"x": 1})
    assert fitted(model, tmp_path, "t,x", [(0, 1), (300, 4), (600, 4)]).estimates["d"] == pytest.approx(3, rel=1e-6)
    assert ct.sensitivity(model, (0, 600), samples=30).prcc["x"]["d"][-1] > 0.9


def test_a_cycle_has_the_narrow_pulse_of_its_forcing():
    """x decays at the rate 1, and gains nearly 1 at once in each period."""
    model = ct.Model({"x": "exp(-(sin(pi*(t - 0.3137))/(pi*wide))^2)/(wide*sqrt(pi)) - k*x"}, {"wide": 1e-4, "k": 1})
    (cycle,) = ct.cycles(model).cycles
    assert cycle.state["x"].max() == pytest.approx(1 / (1 - math.exp(-1)), rel=1e-3)


def test_too_many_switches_are_refused():
    with pytest.raises(ct.InputError, match="too often"):
        ct.simulate(ct.Model({"x": "sign(sin(1e7*t))"}, initial={"x": 0}), (0, 10))


def test_a_course_keeps_its_shape():
    result = ct.simulate(WAVE, (0, 400))
    between = np.linspace(0, 400, 99_991)
    assert np.interp(between, result.time, result.runs[0].state["x"]) == pytest.approx(
        np.sin(2 * np.pi * between), abs=0.01
    )


def test_a_peak_is_located_whatever_the_points(run, tmp_path):
    """In the SIR model it is S + I − (1 + ln(R0·S))/R0 of the start."""
    model = ct.Model({"S": "-300*S*I", "I": "300*S*I - 100*I"}, initial={"S": 0.99, "I": 1e-6})
    ct.write_model(model, tmp_path / "sir.toml")
    result = json.loads(run("simulate", tmp_path / "sir.toml", "--time", "0:400", "--points", "5", "--json")[1])
    assert result["time"] == [0, 100, 200, 300, 400]
    assert result["runs"][0]["peak"] == pytest.approx({"S": 0.99, "I": 0.990001 - (1 + math.log(2.97)) / 3}, rel=1e-7)


def test_a_straddle_goes_on_until_both_sides_have_settled():
    slow = ct.Model({"x": "x*(x - 1)*(3 - x)/1000"})
    result = ct.simulate(slow, straddle=True)
    assert sorted(run.final["x"] for run in result.runs) == pytest.approx([0, 3], abs=0.02)
    assert "Not every run has settled by t = 50" in ct.simulate(slow, (0, 50), straddle=True).notes[-1]


def test_a_side_that_never_settles_is_a_gap():
    with pytest.warns(ct.IncompleteWarning, match="no stable equilibrium or cycle"):
        ct.simulate(ct.Model({"x": "x*(x - 1)/(1 + x^2)"}), straddle=True)


def test_totals_are_over_true_periods():
    result = ct.simulate(deaths("days"), (0, 800))
    totals = [getattr(result.runs[0], name)["deaths"] for name in ("daily", "weekly", "monthly", "yearly")]
    for values, count, days in zip(totals, (800, 114, 26, 2), (1, 7, 365.25 / 12, 365.25), strict=True):
        assert values == pytest.approx(np.full(count, 10 * days))
    assert result.years.tolist() == [0, 365.25] and result.tables()["weekly"].rows[1] == pytest.approx([1, 7, 70])


@pytest.mark.parametrize(
    ("unit", "header", "rows"),
    [
        ("days", "t,yearly deaths", [(0, 3652.5), (365.25, 3652.5)]),
        ("years", "t,weekly deaths", [(0, 70 / 365.25), (0.5, 70 / 365.25)]),
        ("days", "t,monthly deaths", [(0, 300), (30, 300), (60, 300)]),
        (None, "day,weekly deaths", [(0, 70), (7, 70)]),
        ("days", "date,monthly deaths", [(f"2024-0{k}-01", 10 * calendar.monthrange(2024, k)[1]) for k in (1, 2, 4)]),
        (None, "date,weekly deaths", [(datetime.date(2024, 1, k), 70) for k in (1, 8, 15)]),
    ],
)
def test_a_fit_reads_totals_in_the_models_unit(tmp_path, unit, header, rows):
    assert fitted(deaths(unit), tmp_path, header, rows).estimates["d"] == pytest.approx(0.01, rel=1e-6)


def test_totals_with_no_unit_of_time_say_so(tmp_path):
    assert "no unit of time" in ct.simulate(deaths(None)).notes[0]
    with pytest.raises(ct.InputError, match="needs the unit of time"):
        fitted(deaths(None), tmp_path, "t,weekly deaths", [(0, 70), (7, 70)])


def test_a_sensitivity_has_the_total_over_a_year():
    """Deaths stop after a day, so only a total that reaches back to it depends on d."""
    model = deaths("days", schedules={"d": "d if t < 1 else 0"})
    result = ct.sensitivity(model, (0, 300), samples=30, hold=False)
    assert result.prcc["yearly deaths"]["d_level"][-1] > 0.9 and "daily deaths" in result.prcc


def test_straddling_finds_the_time_scale_and_knows_a_rotation():
    slow = ct.simulate(ct.Model({"x": "1e-9*(x - x^3)"}), straddle=True)
    assert slow.complete and sorted(run.final["x"] for run in slow.runs) == pytest.approx([-1, 1], abs=0.01)
    junction = ct.simulate(ct.Model({"phi": "v", "v": "0.5 - 0.2*v - sin(phi)"}), straddle=True)
    assert junction.complete and sorted(run.reaches is None for run in junction.runs) == [False, True]
