"""Both renderers show what one description holds, and captions tell of nothing else."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import continuation as ct
from continuation.outcomes.kinds import KINDS
from continuation.views.figures import printed, style
from continuation.views.figures.description import Axis, Chart, Markers, Span, Stroke
from continuation.views.figures.interactive import DASHES, as_plotly
from continuation.views.figures.plot import describe, figure_of
from continuation.views.figures.saving import render
from continuation.views.reporting.captions import caption_of

RESULTS = {
    "diagram": lambda model: ct.diagram(model, "beta"),
    "regions": lambda model: ct.regions(model, ["delta", "beta"]),
    "surface": lambda model: ct.surface(model, ["delta", "epsilon", "beta"]),
    "simulate": lambda model: ct.simulate(model, (2002, 2020)),
}


@pytest.mark.parametrize("command", RESULTS)
def test_both_renderers_show_the_same_lines_and_points(ioud, command):
    chart = describe(RESULTS[command](ioud))
    (ax,), live = figure_of(chart).axes, as_plotly(chart)
    strokes = sorted((trace for trace in live["data"] if trace.get("mode") == "lines"), key=lambda t: t["legendrank"])
    traces = [*strokes, *(trace for trace in live["data"] if trace.get("mode") == "markers")]
    marks, unit = [*chart.strokes, *chart.markers], chart.axes[1].linear_below
    assert marks
    for mark, line, trace in zip(marks, ax.lines, traces, strict=True):
        on_page = [trace[letter] for letter in "xyz" if letter in trace]
        if unit:
            on_page[1] = unit * np.sinh(on_page[1])
        np.testing.assert_array_equal(line.get_data_3d() if chart.is_spatial else line.get_data(), mark.columns)
        np.testing.assert_allclose(on_page, mark.columns, atol=1e-5 if chart.is_spatial else 0)
        assert trace["legendgroup"] == mark.name
        if isinstance(mark, Stroke):
            assert line.get_color() == trace["line"]["color"] == mark.look.colour
    entries = [entry for entry in (*live["data"], *live["layout"]["shapes"]) if entry["showlegend"]]
    assert len(entries) == len(ax.get_legend().get_texts())


def test_hover_is_worked_out_only_for_a_page_and_all_words_stay_text():
    words, asked = r"$\bad$ <b>", []

    def hover():
        asked.append(True)
        return [words]

    chart = Chart([Axis("x", words), Axis("y", words)])
    chart.markers.append(Markers(words, ([0], [0]), style.Look(style.BLACK, "circle"), hover=hover))
    chart.spans.append(Span(f"{words} too", 0, 1, style.BISTABLE_INTERVAL))
    assert render(figure_of(chart), "png") and not asked
    assert "<b>" not in repr(as_plotly(chart)) and asked


def test_every_kind_can_be_drawn():
    for facts in KINDS.values():
        assert not facts.marker or style.look_of(facts.marker).shape in printed.SYMBOLS
        assert not facts.line or style.look_of(facts.line).shape in DASHES


def test_a_caption_follows_its_figure(ioud):
    result = ct.diagram(ioud, "beta")
    usual, plain = (caption_of(result, describe(result, log=log)) for log in (None, False))
    assert "logarithmic, except near zero" in usual and "logarithmic" not in plain
    assert "shaded" in usual and "shaded" not in caption_of(result, describe(result, x="S"))


def test_a_surface_leaves_a_constrained_layout_standing():
    model = ct.Model({"x": "a + b + c - x^2"}, {"a": 0.2, "b": 0.1, "c": 0.3})
    ax = Figure(figsize=(6, 6), layout="constrained").add_subplot(projection="3d")
    ct.plot(ct.surface(model, dict.fromkeys("abc", (-1, 1))), ax=ax)
    assert ax.get_tightbbox(for_layout_only=True).height < 1.1 * ax.figure.bbox.height
