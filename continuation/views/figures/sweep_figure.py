"""Figures of a sweep: the distribution of each threshold, and bands around the branches of the diagram."""

import itertools
from collections.abc import Iterator

import numpy as np

from continuation.compiled.arrays import Flags
from continuation.errors import InputError
from continuation.expressions.names import canonical, display
from continuation.model.model import state_name
from continuation.studies.sweeps.bands import BranchBand, DiagramBands
from continuation.studies.sweeps.sweep import Sweep, written
from continuation.views.figures import style
from continuation.views.figures.axes import INVISIBLE, MARGIN, named_axis, window_axis
from continuation.views.figures.bands import TINTS, between
from continuation.views.figures.description import Area, Axis, Chart, Span, Stroke
from continuation.views.figures.shapes import plottable
from continuation.views.figures.style import Look

HEADROOM = 1.08
LEGEND_DIGITS = 3
EDGE_WIDTH = 0.5  # points, of the outline that shows a band behind another
MOST = 0.5  # the share of the samples that must have a branch for its median to be drawn
SQUEEZED = 0.03  # of a window from zero: a threshold below this makes the axis logarithmic
CENTRAL = Look("#EBEBEB", "solid")


def sweep_views(result: Sweep) -> dict[str, dict[str, str]]:
    """The axes of each figure, by what its file's name ends in."""
    views = {name: {"x": name} for name in result.histograms}
    return views | {"branches": {}} if result.bands and result.bands.branches else views


def sweep_chart(result: Sweep, x: str | None, y: str | None, log: bool | None) -> Chart:
    """`x` is a threshold or R0, for its distribution. Otherwise the bands are drawn, if there are any."""
    model, name = result.model, result.windows[0].name
    if x and canonical(x) != name and result.histograms:
        return _distribution_chart(result, plottable(model, x, [*result.histograms, name]))
    if result.bands and result.bands.branches:
        plottable(model, x or name, [name])
        return _bands_chart(result, result.bands, plottable(model, y or state_name(model, None), model.states), log)
    if result.histograms and not (x or y):
        return _distribution_chart(result, list(result.histograms)[-1])
    if result.failed == result.samples:
        raise InputError(f"{model.name}: every sample of this sweep failed, so there is nothing to draw.")
    raise InputError(f"{model.name}: this sweep has no such figure. Run it again, with --band above 0; it resumes.")


def _distribution_chart(result: Sweep, name: str) -> Chart:
    histogram, interval, done = result.histograms[name], result.intervals[name], result.samples - result.failed
    across = Axis(name, _title(result, name), is_log=histogram.is_log)
    percents = 100 * histogram.counts / done
    chart = Chart([across, Axis("share", "share of the samples (%)", (0, HEADROOM * percents.max()))])
    edges, heights = np.repeat(histogram.edges, 2), np.concatenate([[0], np.repeat(percents, 2), [0]])
    counted = f"all {done:,} samples"
    if interval.count < done:
        counted = f"the {interval.count:,} of {done:,} samples that have one"
        counted += "" if name == "R0" else f" for {result.windows[0]}"
    chart.areas.append(Area(counted, [between(edges, 0 * heights, heights)], TINTS[style.BLUE].strong))
    chart.strokes.append(Stroke("", (edges, heights), Look(style.BLUE, "solid"), 0.9))
    low, median, high = written(interval, LEGEND_DIGITS)
    if interval.low < interval.high:
        chart.spans.append(Span(f"95% of them, from {low} to {high}", interval.low, interval.high, CENTRAL, 0))
    marks = [(f"median, {median}", interval.median, Look(style.BLACK, "solid"))]
    if name == "R0":
        marks.append((f"{style.label('R0')} = 1", 1.0, Look(style.VERMILION, "dashed")))
    elif (own := result.windows[0].name) not in result.sampled and own in result.model.parameters:
        value = result.model.parameters[own]
        marks.append((f"{display(own)} now, {value:.3g}", value, Look(style.VERMILION, "dashed")))
    for label, value, look in marks:
        if histogram.edges[0] <= value <= histogram.edges[-1]:
            chart.strokes.append(Stroke(label, ([value, value], [0, HEADROOM * percents.max()]), look, 1.2))
    return chart


def _title(result: Sweep, name: str) -> str:
    """Without the parameter's description, which would run into a power of ten at the end of the axis."""
    if name == "R0":
        return style.label(name)
    parameter = result.windows[0].name
    unit = result.model.units.get(parameter)
    return f"{name} in {style.label(parameter)}" + (f" ({unit})" if unit else "")


def _bands_chart(result: Sweep, bands: DiagramBands, y: str, log: bool | None) -> Chart:
    chart, values = Chart([_across(result), _height(result, bands, y, log)]), bands.values
    for is_in_all, stable in itertools.product((False, True), (True, False)):  # the pale ones lie behind
        look, word = style.BRANCHES[stable], style.STABILITY[stable]
        name = f"{word}, in {'all' if is_in_all else 'only some of'} {bands.samples:,} samples: central 95%"
        tints = TINTS[look.colour]
        edge_look = Look(look.colour if is_in_all else tints.strong, "solid")
        for band in (band for band in bands.branches if band.stable == stable):
            for rows in _runs(band.share == 1 if is_in_all else _in_some(band)):
                low, high = band.low[y][rows], band.high[y][rows]
                outline = between(values[rows], low, high)
                if (low < high).any():
                    chart.areas.append(Area(name, [outline], tints.strong if is_in_all else tints.pale))
                chart.strokes += [Stroke("", (values[rows], edge), edge_look, EDGE_WIDTH) for edge in (low, high)]
    for band in sorted(bands.branches, key=lambda band: not band.stable):
        name, look = f"{style.STABILITY[band.stable]}, in most samples: median", style.BRANCHES[band.stable]
        for rows in _runs(band.share >= MOST):
            chart.strokes.append(Stroke(name, (values[rows], band.median[y][rows]), look, style.BRANCH_WIDTH, layer=1))
    return chart


def _in_some(band: BranchBand) -> Flags:
    """Where only some samples have a branch, and the next values, at which all do."""
    is_partial = (band.share > 0) & (band.share < 1)
    return (band.share > 0) & (np.convolve(is_partial, np.ones(3), "same") > 0)


def _runs(flags: Flags) -> Iterator[slice]:
    for first, last in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist():
        if last - first > 1:
            yield slice(first, last)


def _across(result: Sweep) -> Axis:
    """Logarithmic, with a place for zero, if the folds would be lost against zero."""
    (window,), fold = result.windows, result.intervals.get("fold")
    axis = window_axis(result.model, window)
    if fold and window.starts_near_zero and 0 < fold.median < SQUEEZED * window.high:
        least = max(fold.low, SQUEEZED * fold.median)
        return axis._replace(is_log=True, linear_below=10.0 ** np.floor(np.log10(least)))
    return axis


def _height(result: Sweep, bands: DiagramBands, y: str, log: bool | None) -> Axis:
    """As in a diagram, it is logarithmic where a whole branch would otherwise be lost against zero."""
    axis = named_axis(result.model, y)
    least, top = min(np.nanmin(b.low[y]) for b in bands.branches), max(np.nanmax(b.high[y]) for b in bands.branches)
    levels = [level for band in bands.branches if (level := np.nanmedian(band.median[y])) > 0]
    if log is None:
        log = bool(least >= 0 and levels and min(levels) < INVISIBLE * top)
    if not log or not levels:
        return axis._replace(limits=(-MARGIN, 1.0)) if least == top == 0 else axis
    if least > 0:
        return axis._replace(is_log=True)
    unit = 10.0 ** np.floor(np.log10(0.1 * min(levels)))
    return axis._replace(is_log=True, linear_below=unit, limits=(-0.25 * unit if least == 0 else None, 2 * top))
