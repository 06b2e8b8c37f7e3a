"""Draw any result, and save the drawing."""

import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from continuation.errors import InputError
from continuation.model.model import Model
from continuation.results.result import Result
from continuation.storage import write_atomically
from continuation.views.figures.branch_figure import draw_diagram
from continuation.views.figures.comparison_figure import draw_comparison
from continuation.views.figures.cycle_figure import draw_cycles
from continuation.views.figures.flow_figure import draw_flows, flows_of
from continuation.views.figures.plane_figure import draw_onset, draw_regions
from continuation.views.figures.surface_figure import draw_surface
from continuation.views.figures.time_figure import draw_fit, draw_sensitivity, draw_simulation

FORMATS = ("png", "svg", "pdf")
_DRAWERS: dict[str, Callable[..., None]] = {
    "diagram": draw_diagram,
    "cycles": draw_cycles,
    "regions": draw_regions,
    "critical": draw_onset,
    "surface": draw_surface,
    "simulate": draw_simulation,
    "fit": draw_fit,
    "sensitivity": draw_sensitivity,
    "descartes-window": draw_comparison,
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
    be lost against zero.
    """
    if not isinstance(result, Model) and getattr(result, "command", None) not in _DRAWERS:
        raise InputError(f"there is no figure of {type(result).__name__}.")
    if ax is None:
        from matplotlib import pyplot  # chooses a window system, which saving a file does not need

        return _drawn(result, pyplot.figure, x, y, log)
    if isinstance(result, Model):
        draw_flows(result, flows_of(result), ax)
    else:
        _DRAWERS[result.command](result, ax, x, y, log)
    return ax


def _drawn(
    result: Result | Model,
    new_figure: Callable[..., Figure],
    x: str | None = None,
    y: str | None = None,
    log: bool | None = None,
) -> Axes:
    if not isinstance(result, Model):
        return plot(result, x=x, y=y, log=log, ax=_new_axes(result, new_figure))
    arrows = flows_of(result)  # refuse before pyplot is left with an empty figure
    figure = new_figure()
    figure.set_size_inches(draw_flows(result, arrows, ax := figure.add_axes((0, 0, 1, 1))))
    return ax


def has_figure(result: Result) -> bool:
    needs = {"critical": "onset_curve", "cycles": "cycles"}.get(result.command)
    return result.command in _DRAWERS and (needs is None or bool(getattr(result, needs)))


def figure_of(result: Result | Model, **options: Any) -> Figure:
    """A figure that pyplot does not know of, and so does not keep."""
    figure = _drawn(result, Figure, **options).figure
    assert isinstance(figure, Figure)
    return figure


def check_format(suffix: str) -> None:
    if suffix not in FORMATS:
        raise InputError(f'cannot write a figure as "{suffix}". Choose from {", ".join(FORMATS)}.')


def render(figure: Figure, suffix: str) -> bytes:
    check_format(suffix)
    content = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(content, format=suffix, dpi=200)
    figure.set_layout_engine("none")  # it is laid out now, and the next format need not do that again
    return content.getvalue()


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> Path:
    return write_atomically(path, render(figure, Path(path).suffix[1:]))


def _new_axes(result: Result, new_figure: Callable[..., Figure]) -> Axes:
    if result.command == "surface":  # matplotlib 3.10 cannot lay out the labels of these axes by itself
        return new_figure(figsize=(6.4, 5.6)).add_axes((0.0, 0.03, 1.0, 0.96), projection="3d")
    wide = result.command == "descartes-window" and len(result.windows) == 2
    return new_figure(figsize=(9.0, 3.6) if wide else (7.0, 4.0), layout="constrained").add_subplot()
