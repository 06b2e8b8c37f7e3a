"""The compartment diagram of a model. Lengths are in inches."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.textpath import text_to_path
from shapely.affinity import rotate

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.model.transfers import Transfer, transfers
from continuation.views.figures import style
from continuation.views.figures.flow_layout import COLUMNS, ROWS, arrange
from continuation.views.typesetting.typeset import Mathtext, Typesetter

SPACING = np.array([2.15, -1.6])  # between columns, and between rows
ROOMY = 1.25  # times that, where there are over two arrows to a box
BOX = np.array([0.56, 0.42])
STUB = 0.42  # the length of an arrow from or to the outside
APART = 0.07  # of each of two opposite arrows from the line between their boxes
MARGIN = 0.05  # around a label
WIDEST_LABEL = 1.5  # a wider one goes into the key
FONT = FontProperties(size=11, math_fontfamily="stix")
KEY_LINE = 0.25
_WAYS = [
    np.array(way) / np.hypot(*way) for way in ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))
]


def flows_of(model: Model) -> list[Transfer]:
    if len(model.states) > COLUMNS * ROWS:
        raise InputError(f"{model.name}: a flow diagram is drawn for at most {COLUMNS * ROWS} states.")
    found = transfers(model)
    if not any(arrow.source and arrow.target for arrow in found):
        raise InputError(f"{model.name}: there is no flow diagram, since no state gains what another loses.")
    return found


def draw_flows(model: Model, arrows: Sequence[Transfer], ax: Axes) -> tuple[float, float]:
    """Returns the size at which the labels fit as they were placed."""
    typeset = Typesetter(Mathtext())
    inner = [arrow for arrow in arrows if arrow.source and arrow.target]
    cells = arrange(len(model.states), [(model.states.index(str(a)), model.states.index(str(b))) for a, b, _ in inner])
    sheet, key, spacing = _FlowCanvas(ax), list[str](), SPACING * (ROOMY if len(inner) > 2 * len(cells) else 1.0)
    for name, cell in zip(model.states, cells, strict=True):
        is_infected = model.epidemic and name in model.epidemic.infected
        sheet.add_box(
            name, f"${typeset.name(name).markup}$", spacing * cell, style.INFECTED if is_infected else style.WELL
        )

    def label(arrow: Transfer) -> str:
        if _size(text := f"${typeset(arrow.rate).markup}$")[0] <= WIDEST_LABEL:
            return text
        key.append(f"({len(key) + 1})  {text}")
        return f"({len(key)})"

    pairs = {(arrow.source, arrow.target) for arrow in inner}
    lines = [sheet.link(str(a), str(b), (b, a) in pairs) for a, b, _ in inner]
    for arrow, line in zip(inner, lines, strict=True):
        sheet.add_label(label(arrow), list(_beside(*line, is_paired=(arrow.target, arrow.source) in pairs)))
    for arrow in (arrow for arrow in arrows if arrow not in inner):
        sheet.add_stub(str(arrow.source or arrow.target), label(arrow), is_leaving=arrow.target is None)
    left, bottom, *_ = shapely.total_bounds(sheet.taken)
    for row, text in enumerate(key, 1):
        sheet.add_label(text, [_Spot(np.array([left, bottom - KEY_LINE * row]), np.array([1.0, 0.0]))])
    left, bottom, right, top = shapely.total_bounds(sheet.taken) + 0.1 * np.array([-1, -1, 1, 1])
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    return right - left, top - bottom


class _Spot(NamedTuple):
    point: Vector
    way: Vector  # in which a label stands off from the point
    angle: float = 0.0  # of the label, in degrees


def _beside(start: Vector, stop: Vector, is_paired: bool) -> Iterator[_Spot]:
    """The label of a slanted arrow lies along it, and that of one of a pair on the outer side."""
    along = (stop - start) / np.linalg.norm(stop - start)
    angle = float(np.degrees(np.arctan(along[1] / along[0]))) if abs(along[0]) > 0.01 else 0.0
    for share, side in itertools.product((0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8), (1,) if is_paired else (1, -1)):
        yield _Spot(start + share * (stop - start), side * np.array([-along[1], along[0]]), angle)


def _size(text: str) -> Vector:
    return np.array(text_to_path.get_text_width_height_descent(text, FONT, "$" in text)[:2]) / 72


def _rectangle(centre: Vector, size: Vector) -> shapely.Polygon:
    return shapely.box(*(centre - size / 2), *(centre + size / 2))


class _FlowCanvas:
    """Draws each thing where it overlaps least of what is `taken`."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._boxes = ax, dict[str, tuple[Vector, Vector]]()
        self.taken: list[shapely.Geometry] = []
        self._lanes: list[shapely.Geometry] = []  # beyond each stub: another stub there would seem to continue it

    def add_box(self, name: str, text: str, centre: Vector, colour: str) -> None:
        size = np.maximum(BOX, 1.3 * _size(text) + 0.16)
        self._boxes[name] = centre, size
        self._ax.add_patch(Rectangle(tuple(centre - size / 2), *size, facecolor=colour, edgecolor=style.BLACK))
        self._ax.text(centre[0], centre[1], text, fontproperties=FONT, fontsize=14, ha="center", va="center")
        self.taken.append(_rectangle(centre, size))

    def _edge(self, name: str, way: Vector, shift: Vector | float = 0.0) -> Vector:
        """Where a ray leaves a box, from near its centre."""
        centre, size = self._boxes[name]
        with np.errstate(divide="ignore"):
            return np.asarray(centre + shift + way * ((size / 2 - np.sign(way) * shift) / np.abs(way)).min())

    def link(self, source: str, target: str, is_paired: bool) -> tuple[Vector, Vector]:
        way = self._boxes[target][0] - self._boxes[source][0]
        way /= np.linalg.norm(way)
        shift = (APART if is_paired else 0.0) * np.array([-way[1], way[0]])
        return self._add_arrow(self._edge(source, way, shift), self._edge(target, -way, shift))

    def _add_arrow(self, start: Vector, stop: Vector) -> tuple[Vector, Vector]:
        look = {"arrowstyle": "-|>", "mutation_scale": 11, "shrinkA": 0, "shrinkB": 1, "color": style.BLACK}
        self._ax.add_patch(FancyArrowPatch(tuple(start), tuple(stop), linewidth=0.9, **look))  # type: ignore[arg-type]
        self.taken.append(shapely.LineString([start, stop]).buffer(0.03))
        return start, stop

    def _overlap(self, shape: shapely.Geometry) -> float:
        return round(float(shapely.area(shapely.intersection(self.taken, shape)).sum()), 4)

    def _frame(self, text: str, spot: _Spot) -> shapely.Polygon:
        size = _size(text) + 2 * MARGIN
        centre = spot.point + spot.way * ((size[1] if spot.angle else np.abs(spot.way) @ size) / 2 + MARGIN)
        return rotate(_rectangle(centre, size), spot.angle)

    def add_label(self, text: str, spots: Sequence[_Spot]) -> None:
        spot = min(spots, key=lambda spot: self._overlap(self._frame(text, spot)))
        self.taken.append(frame := self._frame(text, spot))
        look = {"fontproperties": FONT, "ha": "center", "va": "center", "rotation": spot.angle}
        self._ax.text(frame.centroid.x, frame.centroid.y, text, **look)  # type: ignore[arg-type]

    def add_stub(self, name: str, text: str, is_leaving: bool) -> None:
        def spot(way: Vector) -> _Spot:
            return _Spot(self._edge(name, way) + STUB * way, np.array([0.0, np.sign(way[1])]) if way[1] else way)

        def lane(way: Vector) -> shapely.Geometry:
            return shapely.LineString([spot(way).point, spot(way).point + STUB * way]).buffer(0.06)

        def overlap(way: Vector) -> float:
            shaft = shapely.LineString([self._edge(name, way) + 0.1 * way, spot(way)[0]]).buffer(0.06)
            continued = float(shapely.area(shapely.intersection(self._lanes, lane(way))).sum())
            return self._overlap(shaft) + self._overlap(self._frame(text, spot(way))) + continued

        way = min(_WAYS if is_leaving else [-way for way in (_WAYS[2], *_WAYS)], key=overlap)
        self._add_arrow(*(self._edge(name, way), spot(way)[0])[:: 1 if is_leaving else -1])
        self.add_label(text, [spot(way)])
        self._lanes.append(lane(way))
