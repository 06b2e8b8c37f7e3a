"""What a figure shows, apart from the library that draws it. Texts are plain, and each renderer escapes them.

`columns` hold the positions, one sequence for each axis. Marks with one `name` share an entry in the legend, and those
with an empty name have none. Widths and sizes are in points on paper.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from continuation.compiled.arrays import IndexTable, Matrix, Vector
from continuation.views.figures.style import Look

Columns = Sequence[Any] | Matrix
Box = tuple[float, float, float, float]  # left, bottom, right and top, as fractions of the axes
Hover = Callable[[], Mapping[str, Vector] | list[str]]  # named values or a text at each position; only pages call it


class Axis(NamedTuple):
    name: str  # of the quantity
    title: str
    limits: tuple[Any, float] | None = None  # the lower one may be None
    is_log: bool = False
    linear_below: float = 0.0  # of a logarithmic axis on which zero has a place
    ticks: Mapping[float, str] | None = None
    is_tight: bool = False  # it ends where the marks do
    is_smooth: bool = False  # on paper too it has no corner at `linear_below`, which would bend an orbit


class Stroke(NamedTuple):
    name: str
    columns: Columns  # NaN breaks the line
    look: Look
    width: float = 1.5
    hover: Hover | None = None
    layer: int = 0  # a higher one is drawn over a lower
    arrow: int | None = None  # the step that has an arrowhead, on paper


class Markers(NamedTuple):
    name: str
    columns: Columns
    look: Look
    size: float = 6.5
    hover: Hover | None = None
    is_clipped: bool = True  # by the frame


class Dots(NamedTuple):
    """Many plain dots, under the lines. On paper they are an image, so that the file stays small."""

    name: str
    columns: Columns
    colour: str
    size: float
    is_rug: bool = False  # they are ticks, and their heights are fractions of the frame


class Span(NamedTuple):
    """A shaded interval of one axis, behind all else. If it has no length, it is a rule."""

    name: str
    low: float
    high: float
    look: Look
    width: float = 1.0
    is_horizontal: bool = False


class Area(NamedTuple):
    name: str
    rings: Sequence[Matrix]  # the outline, and then the holes
    colour: str
    tag: str = ""  # what is written in it; a number also stands in the legend


class Heat(NamedTuple):
    """Colours on a grid, behind all else: a row of `values` for each value `up`."""

    title: str
    across: Vector
    up: Vector
    values: Matrix
    least: float | None = None  # if the colours are logarithmic: the value that has the palest, as all below it have


class Facets(NamedTuple):
    """Translucent triangles in space."""

    name: str
    points: Matrix
    triangles: IndexTable
    colour: str
    opacity: float
    hover: Hover | None = None
    is_behind: bool = False  # as first seen


class Annotation(NamedTuple):
    text: str
    position: Vector
    side: tuple[int, int]  # of the position: -1, 0 or 1 across the page, and up it
    size: float = 8
    target: Vector | None = None  # to which a line leads from it


class Inset(NamedTuple):
    """A magnified part of a flat chart. It has no legend of its own."""

    content: "Chart"
    box: Box  # where it stands
    marked: Box  # around what it shows
    link: Matrix  # the two ends of a line between them


class Feature(Enum):
    """What a caption has to explain."""

    CYCLE_EXTREMES = auto()
    BISTABLE_INTERVAL = auto()
    BISTABLE_VOLUME = auto()
    SCHEDULE = auto()
    INSET = auto()
    HIGHER_STATE = auto()
    FORCING_PERIODS = auto()


@dataclass
class Chart:
    """With three axes, positions are in the unit cube, and the axes' limits are the values at its sides."""

    axes: list[Axis]
    areas: list[Area] = field(default_factory=list)
    facets: list[Facets] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    markers: list[Markers] = field(default_factory=list)
    spans: list[Span] = field(default_factory=list)
    annotations: list[Annotation] = field(default_factory=list)
    heat: Heat | None = None
    dots: list[Dots] = field(default_factory=list)
    insets: list[Inset] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)  # the tags of areas that are too thin to be seen
    hidden_curves: list[str] = field(default_factory=list)  # the names of those that lie along others
    features: set[Feature] = field(default_factory=set)
    critical_parameters: list[str] = field(default_factory=list)  # those whose critical values are drawn
    caution: str = ""  # above the frame: what its result lacks
    azimuth: float = 0.0  # degrees, of the view of three axes

    @property
    def is_spatial(self) -> bool:
        return len(self.axes) == 3
