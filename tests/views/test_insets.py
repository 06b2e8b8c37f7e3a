"""A figure shows what its caption promises: crowded points and thin regions are magnified, and regions numbered."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import shapely

import continuation as ct
from continuation.views.figures import insets
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe, figure_of
from continuation.views.figures.saving import render
from continuation.views.reporting.captions import caption_of

EPIDEMIC = {"infected": ["I"], "transmission": "beta"}


def saturated(k):
    return ct.Model({"I": "beta*I*(1 - I) - I - 2*I/(1 + k*I)"}, {"beta": 3, "k": k}, epidemic=EPIDEMIC)


def places(chart):
    return shapely.get_coordinates(insets.dots_of(chart))


def assert_hides_nothing(chart):
    marks = shapely.GeometryCollection([insets.lines_of(chart), insets.dots_of(chart)])
    covers = [insets.footprint(inset.box, inset.content.axes) for inset in chart.insets]
    assert not any(cover.intersects(marks) for cover in covers) and shapely.box(0, 0, 1, 1).contains(covers).all()


def test_a_slight_backward_bifurcation_is_magnified_truly():
    result = ct.diagram(saturated(1.55), {"beta": (1, 6)})
    chart = describe(result)
    (inset,) = chart.insets
    assert np.ptp(places(chart)[:, 0]) < 0.001 and np.ptp(places(inset.content)[:, 0]) > 0.5
    assert_hides_nothing(chart)
    (beta, infected), *_ = (s.columns for s in inset.content.strokes if s.name == "unstable" and s.columns[1].any())
    exact = (1 + 2 / (1 + 1.55 * infected)) / (1 - infected)
    assert len(beta) > 20 and np.abs(beta - exact).max() < 0.01 * np.ptp(inset.content.axes[0].limits)
    assert "inset" in caption_of(result, chart)
    (ax,) = figure_of(chart).axes
    assert ax.child_axes[0].get_xlim() == inset.content.axes[0].limits
    live = as_plotly(chart)
    assert tuple(live["layout"]["xaxis2"]["range"]) == inset.content.axes[0].limits
    assert sum(trace.get("xaxis") == "x2" for trace in live["data"]) == len(chart.strokes) + len(chart.markers)


def test_a_short_branch_that_lies_along_zero_gets_a_logarithmic_axis():
    chart = describe(ct.diagram(saturated(2000), {"beta": (2.9, 6)}))
    assert chart.axes[1].is_log and chart.axes[1].linear_below < 1e-4


def test_a_plain_diagram_has_no_inset():
    assert not describe(ct.diagram(saturated(20), {"beta": (1, 6)})).insets


def test_each_region_holds_its_number_and_a_thin_one_is_magnified():
    result = ct.regions(saturated(1), {"beta": (1, 6), "k": (0.5, 1.8)})
    chart = describe(result)
    (inset,) = chart.insets
    assert_hides_nothing(replace(chart, annotations=[]))
    tags = {area.name: area.tag for area in chart.areas}
    assert sorted(tags.values()) == ["1", "2", "3"] and not chart.unseen
    written = [note for view in (chart, inset.content) for note in view.annotations]
    assert tags["bistable"] in {note.text for note in inset.content.annotations}
    for note in written:
        beta, k = note.position if note.target is None else note.target
        has_endemic = beta > 3 or (((k + 1) * beta - k) ** 2 > 8 * k * beta and (k - 1) * beta > k)
        assert note.text == tags["endemic only" if beta > 3 else "bistable" if has_endemic else "disease-free only"]
    figure = figure_of(chart)
    render(figure, "png")
    legend = figure.axes[0].get_legend()
    assert figure.bbox.contains(*legend.get_window_extent().min)
    assert {"1", "2", "3", "bistable"} < {text.get_text() for text in legend.findobj(lambda x: hasattr(x, "get_text"))}


def test_a_caption_owns_up_to_a_curve_that_cannot_be_seen():
    result = ct.regions("tuberculosis", ["p", "r"])
    assert "Too near another curve to be told from it: subcritical Hopf." in caption_of(result, describe(result))


def test_a_state_in_which_branches_cross_is_not_the_one_drawn():
    result = ct.diagram("tuberculosis", "beta")
    assert describe(result).axes[1].name == "I" and describe(result, y="L").axes[1].name == "L"
    assert describe(ct.diagram("ioud", "beta")).axes[1].name == "I"


def test_coinciding_branches_show_the_stable_one_and_keep_their_dashes():
    model = ct.Model({"I": "beta*I*(X - I) - I", "X": "X*(1 - X)"}, {"beta": 1}, epidemic=EPIDEMIC)
    strokes = describe(ct.diagram(model, {"beta": (0.2, 2)})).strokes
    level = [stroke for stroke in strokes if not np.nansum(stroke.columns[1])]
    assert min(s.layer for s in level if s.name == "stable") > max(s.layer for s in level if s.name == "unstable")
    dashed = [s.columns[0][np.isfinite(s.columns[1])] for s in level if s.name == "unstable"]
    spans = [(drawn.min(), drawn.max()) for drawn in dashed if len(drawn) > 2]
    assert spans and all(a[1] <= b[0] + 0.05 or b[1] <= a[0] + 0.05 for a, b in itertools.combinations(spans, 2))


def test_a_forced_diagram_names_its_periods():
    """A spring whose stiffness is pumped at twice its frequency swings with period 2 once a is about 2d."""
    equations = {"x": "y", "y": "-d*y - (1 + a*cos(2*t))*x - x^3", "z": "cos(2*t) - z"}
    result = ct.diagram(ct.Model(equations, {"a": 0, "d": 0.15}), {"a": (0, 0.5)}, cycles=True)
    assert result.complete and not result.notes[1:]  # a run that starts on the unstable cycle x = y = 0 is no chaos
    chart = describe(result)
    onsets = {stroke.name: stroke.columns[0].min() for stroke in chart.strokes if stroke.name.startswith("stable")}
    assert onsets == pytest.approx({"stable period-1 cycle": 0, "stable period-2 cycle": 0.3}, abs=0.01)
    assert "period-2 cycle, or P2" in caption_of(result, chart)
