"""Draw any result, and save the drawing."""

import textwrap
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.model.model import Model
from continuation.results.result import Result
from continuation.studies.exact.comparison import Comparison
from continuation.studies.sensitivities.indices import SensitivityIndices
from continuation.studies.sweeps.sweep import Sweep
from continuation.studies.thresholds.records import Tipping
from continuation.views.figures.branch_figure import diagram_chart
from continuation.views.figures.comparison_figure import draw_comparison
from continuation.views.figures.cycle_figure import cycles_chart
from continuation.views.figures.description import Axis, Chart
from continuation.views.figures.fit_figure import fit_chart
from continuation.views.figures.flow_figure import draw_flows, flows_of
from continuation.views.figures.plane_figure import onset_chart, regions_chart
from continuation.views.figures.portrait_figure import portrait_chart
from continuation.views.figures.portrait_map_figure import Gallery, draw_gallery, gallery_of
from continuation.views.figures.printed import SIZE, draw_flat
from continuation.views.figures.saving import draw_chart, on_new_axes
from continuation.views.figures.sensitivity_figure import index_views, indices_chart, sensitivity_chart
from continuation.views.figures.surface_figure import surface_chart
from continuation.views.figures.sweep_figure import sweep_chart, sweep_views
from continuation.views.figures.time_figure import scenarios_chart, simulation_chart
from continuation.views.figures.tipping_figure import tipping_chart, tipping_views

Drawable = Chart | Model | Comparison | Gallery  # all but the first are only printed, and draw themselves

COMPARISON_SIZES = {False: SIZE, True: (9.0, 3.6)}  # inches, by whether it is over a plane
CAUTION_WIDTH = 64  # characters in a line
_CHARTS: dict[str, Callable[..., Chart | Gallery]] = {
    "diagram": diagram_chart,
    "cycles": cycles_chart,
    "portrait": portrait_chart,
    "portraits": gallery_of,
    "regions": regions_chart,
    "critical": onset_chart,
    "surface": surface_chart,
    "simulate": simulation_chart,
    "tipping": tipping_chart,
    "fit": fit_chart,
    "sweep": sweep_chart,
    "sensitivity": sensitivity_chart,
    "sensitivity-of": indices_chart,
    "scenarios": scenarios_chart,
}


def plot(
    result: Result | Model,
    *,
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a result, or a model's flow diagram, on new pyplot axes unless `ax` is given, and return the axes.

    In a diagram, `x` and `y` may be the varied parameter, "R0", a state, a definition or an output; with cycles, `y`
    may be "period". `log` makes the vertical axis logarithmic or not; by default it is, where a branch would otherwise
    be lost against zero. Of a sweep, `x` may be "R0", "fold" or "onset", for its distribution.
    """
    described = describe(result, x, y, log)
    if ax is None:
        from matplotlib import pyplot  # chooses a window system, which saving a file does not need

        return _on_new_axes(described, pyplot.figure)
    return _draw(described, ax)


def describe(subject: Result | Model, x: str | None = None, y: str | None = None, log: bool | None = None) -> Drawable:
    if isinstance(subject, Result) and _is_empty(subject):
        return Chart([Axis(name, "", (0.0, 1.0), ticks={0.0: ""}) for name in "xy"], caution=_caution(subject))
    if isinstance(subject, Model | Comparison):
        return subject
    if getattr(subject, "command", None) not in _CHARTS:
        raise InputError(f"there is no figure of {type(subject).__name__}.")
    described = _CHARTS[subject.command](subject, x, y, log)
    if subject.unfinished and isinstance(described, Chart):
        described.caution = _caution(subject)
    return described


def _is_empty(result: Result) -> bool:
    """Whether it was cut short before it had anything to draw."""
    if result.is_blank or not result.unfinished:
        return result.is_blank
    if isinstance(result, Tipping):
        return not tipping_views(result)
    if isinstance(result, Sweep):
        return not sweep_views(result)
    if isinstance(result, SensitivityIndices):
        return not index_views(result)
    return _lacks_subject(result)


def _lacks_subject(result: Result) -> bool:
    needs = {"critical": "onset_curve", "cycles": "cycles"}.get(result.command)
    return needs is not None and not getattr(result, needs)


def _caution(result: Result) -> str:
    if result.is_blank:
        return "Incomplete: nothing was finished"
    return textwrap.fill(f"Incomplete: stopped before the end of the {listed(result.unfinished)}", CAUTION_WIDTH)


def has_figure(result: Result) -> bool:
    if _is_empty(result) or _lacks_subject(result):
        return False
    return result.command in _CHARTS or isinstance(result, Comparison)


def figure_of(subject: Result | Drawable, **options: Any) -> Figure:
    """A figure that pyplot does not know of, and so does not keep."""
    described = subject if isinstance(subject, Chart | Gallery) else describe(subject, **options)
    figure = _on_new_axes(described, Figure).get_figure(root=True)
    assert isinstance(figure, Figure)
    return figure


def _draw(subject: Drawable, ax: Axes) -> Axes:
    if isinstance(subject, Model):
        draw_flows(subject, flows_of(subject), ax)
    elif isinstance(subject, Comparison):
        draw_comparison(subject, ax)
    elif isinstance(subject, Gallery):  # one pair of axes has room for its map alone
        draw_flat(subject.map, ax)
    else:
        draw_chart(subject, ax)
    return ax


def _on_new_axes(subject: Drawable, new_figure: Callable[..., Figure]) -> Axes:
    if isinstance(subject, Model):
        arrows = flows_of(subject)  # refuse before pyplot is left with an empty figure
        figure = new_figure()
        figure.set_size_inches(draw_flows(subject, arrows, ax := figure.add_axes((0, 0, 1, 1))))
        return ax
    if isinstance(subject, Gallery):
        return draw_gallery(subject, new_figure(layout="constrained"))
    if isinstance(subject, Chart):
        return on_new_axes(subject, new_figure)
    size = COMPARISON_SIZES[len(subject.windows) == 2]
    return _draw(subject, new_figure(figsize=size, layout="constrained").add_subplot())
