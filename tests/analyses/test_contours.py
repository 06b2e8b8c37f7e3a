"""Heat maps and level curves, against closed forms."""

from functools import cache

import numpy as np
import pytest

import continuation as ct
from continuation.planes.levels import StableGrid
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe
from continuation.views.reporting.captions import caption_of

SIS = ct.Model(
    {"I": "beta*I*(1 - I) - I - treated"},
    {"beta": 2, "c": 2},
    definitions={"treated": "c*I/(1 + 20*I)"},
    outputs={"cases": "beta*I*(1 - I)"},
    epidemic={"infected": ["I"], "transmission": "beta"},
)
PLANE = {"beta": (0.5, 6), "c": (0.1, 5, "log")}


@cache
def mapped():
    return ct.regions(SIS, PLANE, contour=[{"R0": [0.5, 2]}, {"I": [0.1, 0.5, 7]}, "cases"])


def curves_of(result, quantity, level):
    return [curve for curve in result.curves if (curve.kind, curve.quantity, curve.level) == ("level", quantity, level)]


def test_the_heat_maps_are_exact_and_show_the_endemic_state():
    numbers, prevalence, cases = mapped().heat_maps
    beta, c = np.meshgrid(*numbers.parameters.values())
    assert numbers.values.shape == (100, 100) and numbers.values == pytest.approx(beta / (1 + c))
    beta, c = np.meshgrid(*prevalence.parameters.values())
    square = (21 * beta - 20) ** 2 - 80 * c * beta
    endemic = np.where(square > 0, (19 * beta - 20 + np.sqrt(square.clip(0))) / (40 * beta), 0).clip(0)
    assert prevalence.values == pytest.approx(endemic, abs=1e-10) and cases.values == pytest.approx(
        beta * endemic * (1 - endemic)
    )
    assert mapped().complete and "shows the endemic one" in repr(mapped()) and "on which I is 7" in repr(mapped())


def test_level_curves_lie_on_their_level_and_end_where_stability_does():
    for level in (0.5, 2):
        (curve,) = curves_of(mapped(), "R0", level)
        assert curve.parameters["beta"] == pytest.approx(level * (1 + curve.parameters["c"]), rel=1e-10)
        assert curve.ends == ("window", "window")
    (curve,) = curves_of(mapped(), "I", 0.1)
    beta, c = curve.parameters.values()
    assert 0.9 * beta == pytest.approx(1 + c / 3) and set(curve.ends) == {"window", "unstable"}
    assert c.max() == pytest.approx(0.6)  # the fold at I = 0.1 has β = 20c/9


def test_a_closed_level_and_both_of_two_stable_states():
    model = ct.Model({"x": "(x - h)*(1 - (x - h)^2)"}, {"a": 0, "b": 0}, definitions={"h": "(a^2 + b^2)/2"})
    result = ct.regions(model, {"a": (-1, 1), "b": (-1, 1)}, contour={"x": [-0.995, 1.125]})
    for level, radius in ((-0.995, 0.1), (1.125, 0.5)):
        (curve,) = curves_of(result, "x", level)
        assert curve.ends == ("closed", "closed") and np.hypot(*curve.parameters.values()) == pytest.approx(radius)
    assert result.heat_maps[0].values.min() > 1 and "shows the greatest value" in repr(result)


def test_the_level_of_the_larger_of_two_strains_has_a_corner():
    (curve,) = curves_of(ct.regions("two-strains", ["beta1", "beta2"], contour={"R0": 2}), "R0", 2)
    assert np.maximum(curve.parameters["beta1"] / 0.55, curve.parameters["beta2"] / 0.1) == pytest.approx(2)


def test_where_nothing_is_stable_the_map_is_grey():
    model = ct.Model({"x": "a - x^2 + 0*b", "y": "b - y"}, {"a": 1, "b": 1})
    result = ct.regions(model, {"a": (-1, 1), "b": (0, 1)}, contour="y")
    assert np.isnan(result.heat_maps[0].values).mean() == 0.5 and "is grey" in repr(result)
    assert [curve.level for curve in result.curves if curve.level] == [0.2, 0.4, 0.6, 0.8]


def test_a_missing_level_curve_is_a_gap(monkeypatch):
    monkeypatch.setattr(StableGrid, "curves", lambda *arguments: [])
    with pytest.warns(ct.IncompleteWarning, match="The heat map passes I = 0.5"):
        ct.regions(SIS, PLANE, contour={"I": 0.5})


def test_the_figure_has_the_heat_the_levels_and_the_bifurcations():
    chart = describe(mapped(), x="c", y="I")
    assert np.array_equal(chart.heat.values.T, mapped().heat_maps[1].values) and not chart.areas
    assert {"fold", "R₀ = 1", "level of I"} == {stroke.name for stroke in chart.strokes}
    assert {note.text for note in chart.annotations} == {"0.1", "0.5"} and "colour" in caption_of(mapped(), chart)
    assert as_plotly(chart)["data"][0]["type"] == "heatmap" and describe(mapped(), y="c").areas


def test_the_command_writes_each_map(run, tmp_path):
    words = ["--vary", "delta", "--vary", "beta", "--contour", "R0=0.9,1.1", "--out", tmp_path, "--format", "png"]
    assert run("regions", "ioud", *words)[0] == 0
    assert {"regions-delta-beta-R0.png", "regions-delta-beta-heat-R0.csv"} < {path.name for path in tmp_path.iterdir()}
    saved = ct.load_result(tmp_path / "regions-delta-beta.json")
    assert saved.heat_maps[0].values.shape == (100, 100) and len(curves_of(saved, "R0", 1.1)) == 1


@pytest.mark.parametrize(
    ("contour", "cause"),
    [
        ("J", "no state, definition or output"),
        ({"R0": 0}, "above 0"),
        ({"I": "high"}, "level of I"),
        (["I", "I"], "twice"),
        (3, "Give names"),
    ],
)
def test_bad_input(contour, cause):
    with pytest.raises(ct.InputError, match=cause):
        ct.regions(SIS, PLANE, contour=contour)
