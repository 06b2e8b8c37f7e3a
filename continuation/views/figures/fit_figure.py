"""A fitted curve among its data."""

from continuation.studies.courses.fitting import Fit
from continuation.views.figures import style
from continuation.views.figures.axes import named_axis
from continuation.views.figures.description import Chart, Markers, Stroke
from continuation.views.figures.shapes import plottable
from continuation.views.figures.style import Look


def fit_chart(result: Fit, x: str | None, y: str | None, log: bool | None) -> Chart:
    name = plottable(result.model, y or next(iter(result.series)), result.series)
    series, height = result.series[name], named_axis(result.model, name, log)
    if not log and min(series.curve.min(), series.observed.min()) >= 0:
        height = height._replace(limits=(0, 1.08 * max(series.curve.max(), series.observed.max(), 1e-300)))
    fitted = Stroke("fitted model", (series.curve_time, series.curve), Look(style.BLUE, "solid"))
    observed = Markers("data", (series.time, series.observed), Look(style.BLACK, "circle"), 5)
    return Chart([named_axis(result.model, "t"), height], strokes=[fitted], markers=[observed])
