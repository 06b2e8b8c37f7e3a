"""A fitted curve, with its band, among its data."""

from continuation.studies.fits.records import Fit
from continuation.views.figures import style
from continuation.views.figures.axes import named_axis
from continuation.views.figures.bands import TINTS, between
from continuation.views.figures.description import Area, Chart, Markers, Stroke
from continuation.views.figures.shapes import plottable
from continuation.views.figures.style import Look

HEADROOM = 1.08


def fit_chart(result: Fit, x: str | None, y: str | None, log: bool | None) -> Chart:
    name = plottable(result.model, y or next(iter(result.series)), result.series)
    series, height = result.series[name], named_axis(result.model, name, log)
    if not log and min(series.curve.min(), series.observed.min()) >= 0:
        top = series.curve if series.high is None else series.high
        height = height._replace(limits=(0, HEADROOM * max(top.max(), series.observed.max(), 1e-300)))
    fitted = Stroke("fitted model", (series.curve_time, series.curve), Look(style.BLUE, "solid"))
    observed = Markers("data", (series.time, series.observed), Look(style.BLACK, "circle"), 5)
    chart = Chart([named_axis(result.model, "t"), height], strokes=[fitted], markers=[observed])
    if series.low is not None and series.high is not None:
        source = "from the draws" if result.draw_count else "linearised"
        outline = between(series.curve_time, series.low, series.high)
        chart.areas.append(Area(f"95% band of the curve, {source}", [outline], TINTS[style.BLUE].strong))
    return chart
