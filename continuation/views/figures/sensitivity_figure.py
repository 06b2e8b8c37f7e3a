"""Figures of a sensitivity analysis: sorted bars for one quantity, and PRCC over time."""

import numpy as np

from continuation.model.model import Model, state_name
from continuation.studies.sensitivities.indices import SIGNIFICANCE, Index, SensitivityIndices
from continuation.studies.sensitivities.sensitivity import Sensitivity
from continuation.views.figures import style
from continuation.views.figures.axes import named_axis
from continuation.views.figures.description import Annotation, Area, Axis, Chart, Span, Stroke
from continuation.views.figures.shapes import plottable
from continuation.views.figures.style import Look

ELASTICITY, PRCC = "elasticity", "prcc"
SIGNIFICANT = 0.4  # the PRCC below which Cole and Wirkus call an input not significant
MOST_INPUTS = 12  # that are named, over time
MOST_BARS = 40
HALF_BAR = 0.36  # of a row
LABEL_ROOM = 0.16  # of the longest bar, beyond it on each side
PALE = "#BBBBBB"
PRCC_TICKS = {-1.0: "−1", -0.5: "−0.5", 0.0: "0", 0.5: "0.5", 1.0: "1"}


def index_views(result: SensitivityIndices) -> dict[str, dict[str, str]]:
    """The bars that have values, by what their files' names end in."""
    return {key: {"x": key} for key in (ELASTICITY, PRCC) if any(getattr(i, key) is not None for i in result.indices)}


def indices_chart(result: SensitivityIndices, x: str | None, y: str | None, log: bool | None) -> Chart:
    """The longest bar is at the top. An input that has no value has no bar."""
    views = index_views(result)
    key = plottable(result.model, (x or y or next(iter(views), ELASTICITY)).lower(), views)
    known = [(item, value) for item in result.indices if (value := getattr(item, key)) is not None]
    if key == ELASTICITY:  # one per cent of zero is no change
        known = [(item, value) for item, value in known if item.value] or known
    bars = sorted(known, key=lambda bar: -round(abs(bar[1]), 6))[:MOST_BARS]
    subject = result.title.replace("R0", style.label("R0"))
    if key == PRCC:
        share = "" if result.used == result.samples else f" of {result.samples:,}"
        title, reach = f"PRCC with {subject}, from {result.used:,}{share} samples", 1 + 1.5 * LABEL_ROOM
        across = Axis(key, title, (-reach, reach), ticks=PRCC_TICKS)
    else:
        low, high = min(0, *(value for _, value in bars)), max(0, *(value for _, value in bars))
        room = LABEL_ROOM * (high - low or 1.0)
        across = Axis(key, f"elasticity of {subject}", (low - room, high + room))
    names = {-float(row): _label(result.model, item.name) for row, (item, _) in enumerate(bars)}
    title = "" if len(bars) == len(known) else f"the {len(bars)} strongest of {len(known)} inputs"
    chart = Chart([across, Axis("input", title, (0.3 - len(bars), 0.7), ticks=names)])
    for row, (item, value) in zip(names, bars, strict=True):
        corners = np.column_stack([value * np.array([0, 1, 1, 0, 0]), row + HALF_BAR * np.array([-1, -1, 1, 1, -1])])
        name, colour = _fill(key, item, value)
        chart.areas.append(Area(name, [corners], colour))
        text = (f"{value:+z.2f}" if key == PRCC else f"{value:+.3g}").replace("-", "−") if value else "0"
        chart.annotations.append(Annotation(text, np.array([value, row]), (-1 if value < 0 else 1, 0)))
    chart.spans.append(Span("", 0, 0, Look(style.BLACK, "solid"), 0.8))
    return chart


def _fill(key: str, item: Index, value: float) -> tuple[str, str]:
    """A bar's name in the legend, and its colour."""
    if key == PRCC and (item.p_value or 0) >= SIGNIFICANCE:
        return f"p ≥ {SIGNIFICANCE}", PALE
    return "", style.VERMILION if value > 0 else style.BLUE


def _label(model: Model, name: str) -> str:
    scheduled, _, factor = name.rpartition("_")
    if scheduled in model.schedules and name not in model.parameters:
        return f"{style.label(scheduled)} {factor}"
    return f"{style.label(name)} at start" if name in model.states else style.label(name)


def sensitivity_chart(result: Sensitivity, x: str | None, y: str | None, log: bool | None) -> Chart:
    name = plottable(result.model, y or state_name(result.model, None), result.prcc)
    rows = {key: np.nan_to_num(values) for key, values in result.prcc[name].items()}
    peaks = {key: np.abs(values).max() for key, values in rows.items()}
    strong = [key for key in sorted(rows, key=lambda key: -peaks[key])[:MOST_INPUTS] if peaks[key] > SIGNIFICANT]
    height = Axis(name, f"PRCC with {style.label(name)}", (-1.03, 1.03))
    chart = Chart([named_axis(result.model, "t", is_tight=True), height])
    chart.spans.append(Span("", -SIGNIFICANT, SIGNIFICANT, Look("#EBEBEB", "solid"), 0, is_horizontal=True))
    for k, key in enumerate(sorted(strong, key=lambda key: -rows[key][-1])):
        chart.strokes.append(Stroke(_label(result.model, key), (result.time, rows.pop(key)), style.series_look(k)))
    chart.strokes += [
        Stroke("others", (result.time, up), Look("#A0A0A0", "solid"), 0.6, layer=-1) for up in rows.values()
    ]
    return chart
