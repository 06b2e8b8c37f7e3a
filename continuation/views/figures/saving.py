"""Put a chart on a new figure, and save any figure. It imports no analysis, so another process soon has it."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from continuation.errors import InputError
from continuation.views.figures import style
from continuation.views.figures.description import Chart
from continuation.views.figures.printed import draw_flat, size_of
from continuation.views.figures.printed_surface import draw_spatial

FORMATS = ("png", "svg", "pdf")
DOTS_AN_INCH = 200
SPATIAL_CAUTION = 0.9  # its height in a frame of three axes, below the legend


class Images(NamedTuple):
    files: dict[str, bytes]  # by their suffixes
    inches: tuple[float, float]


def draw_chart(chart: Chart, ax: Axes) -> Axes:
    (draw_spatial if chart.is_spatial else draw_flat)(chart, ax)
    if chart.caution:
        height = SPATIAL_CAUTION if chart.is_spatial else None
        ax.set_title(chart.caution, loc="left", y=height, size=9, color=style.VERMILION)
    return ax


def on_new_axes(chart: Chart, new_figure: Callable[..., Figure]) -> Axes:
    if chart.is_spatial:  # matplotlib 3.10 cannot lay out its labels by itself
        return draw_chart(chart, new_figure(figsize=(6.4, 5.6)).add_axes((0.0, 0.03, 1.0, 0.96), projection="3d"))
    return draw_chart(chart, new_figure(figsize=size_of(chart), layout="constrained").add_subplot())


def check_format(suffix: str) -> None:
    if suffix not in FORMATS:
        raise InputError(f'cannot write a figure as "{suffix}". Choose from {", ".join(FORMATS)}.')


def render(figure: Figure, suffix: str) -> bytes:
    check_format(suffix)
    content = io.BytesIO()
    _lay_out(figure)
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
        figure.savefig(content, format=suffix, dpi=DOTS_AN_INCH)
    return content.getvalue()


def _lay_out(figure: Figure) -> None:
    """Once for all formats. A figure that has a layout engine, even "none", is drawn twice for each."""
    if engine := figure.get_layout_engine():
        usual = figure.dpi
        FigureCanvasAgg(figure)  # whose measures of the texts then serve for the PNG too
        figure.set_dpi(DOTS_AN_INCH)
        engine.execute(figure)
        figure.set_dpi(usual)
        figure.set_layout_engine(None)


def images_of(figure: Figure, formats: Sequence[str]) -> Images:
    width, height = figure.get_size_inches().tolist()
    return Images({suffix: render(figure, suffix) for suffix in formats}, (width, height))


def chart_images(chart: Chart, formats: Sequence[str]) -> Iterator[Images]:
    """As the work of a `Child`."""
    figure = on_new_axes(chart, Figure).get_figure(root=True)
    assert isinstance(figure, Figure)
    yield images_of(figure, formats)
