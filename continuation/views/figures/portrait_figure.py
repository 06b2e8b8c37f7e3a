"""The phase portrait: shaded basins, the flow, and the orbits and equilibria that organise it."""

import itertools
from collections.abc import Iterator, Sequence

import contourpy
import numpy as np
import shapely

from continuation.compiled.arrays import FlagTable, Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical
from continuation.results.portrait import NO_BASIN_WORDS, CurveKind, EquilibriumType, NoBasin, Portrait
from continuation.views.figures import style
from continuation.views.figures.description import Area, Axis, Chart, Hover, Markers, Stroke
from continuation.views.figures.insets import from_frame, in_frame
from continuation.views.figures.style import Look

# Their lightness differs too, so that they stay apart in greyscale.
BASINS = ("#E3F1FB", "#FBE5BC", "#B5E0D1", "#E8C4D8", "#FBF8CC", "#B9CFE8", "#DCCFBB", "#D3DFA0")
NO_BASIN = {NoBasin.AT_REST: "#E4DEEE", NoBasin.LEFT: "#F6F6F6", NoBasin.UNSETTLED: "#DDDDDD"}
CURVES = {  # the look, the width and the layer
    CurveKind.X_NULLCLINE: (Look("#A66A00", "dashed"), 1.1, 1),
    CurveKind.Y_NULLCLINE: (Look(style.INDIGO, "dashdot"), 1.0, 1),
    CurveKind.TRAJECTORY: (Look(style.GREY, "solid"), 0.7, 2),
    CurveKind.UNSTABLE_MANIFOLD: (Look(style.COLOURS["brick"], "solid"), 1.1, 3),
    CurveKind.STABLE_MANIFOLD: (Look(style.BLUE, "solid"), 1.7, 4),
    CurveKind.STABLE_CYCLE: (style.CYCLES[True], 2.2, 5),
    CurveKind.UNSTABLE_CYCLE: (Look(style.COLOURS["magenta"], "dotted"), 2.2, 5),
}
EQUILIBRIA = {
    EquilibriumType.STABLE_NODE: Look(style.BLACK, "square"),
    EquilibriumType.STABLE_FOCUS: Look(style.BLACK, "circle"),
    EquilibriumType.SADDLE: Look(style.WHITE, "diamond"),
    EquilibriumType.UNSTABLE_NODE: Look(style.WHITE, "square"),
    EquilibriumType.UNSTABLE_FOCUS: Look(style.WHITE, "circle"),
    EquilibriumType.NON_HYPERBOLIC: Look(style.WHITE, "triangle"),
}
FIELD, BORDER = Look("#A6A6A6", "solid"), Look(style.BLACK, "solid")
# Lengths are in the frame.
ARROW, FIELD_HEAD, HEAD = 0.03, 0.009, 0.018
HEAD_WIDTH = 0.33  # of its length, to each side
HEAD_AT, SHORTEST_WITH_HEAD = 0.16, 0.07  # how far along an orbit its arrowhead is, unless that is over halfway
NUDGE = 1e-6
SMOOTHINGS, KEPT = 4, 0.02  # of a basin's outline; and by how much each pixel stays on its own side of it
EXACT = 2e-4  # how near an outline keeps to the contour
NULLCLINES = (CurveKind.X_NULLCLINE, CurveKind.Y_NULLCLINE)


def portrait_chart(result: Portrait, x: str | None = None, y: str | None = None, log: bool | None = None) -> Chart:
    across, up = (window.name for window in result.windows)
    if canonical(x or across) != across or canonical(y or up) != up or log is not None:
        raise InputError(f"{result.model.name}: this portrait has {across} and {up}. Choose its axes as it is made.")
    chart = Chart(
        [
            Axis(w.name, style.axis_label(result.model, w.name), (w.low, w.high), w.log, w.linear_below, is_smooth=True)
            for w in result.windows
        ]
    )
    _add_basins(chart, result)
    if len(result.directions):
        chart.strokes.append(Stroke("", _direction_field(chart.axes, result.directions), FIELD, 0.5))
    for kind, (look, width, layer) in CURVES.items():
        if lines := [np.array([curve.x, curve.y]) for curve in result.curves if curve.kind == kind]:
            if kind == CurveKind.UNSTABLE_CYCLE:  # or a manifold that winds on to it would show through its dots
                chart.strokes.append(Stroke("", joined(lines), Look(style.WHITE, "solid"), width, layer=layer))
            chart.strokes.append(Stroke(_curve_name(result, kind), joined(lines), look, width, layer=layer))
            if kind not in NULLCLINES:
                chart.strokes.append(_arrowheads(chart.axes, lines, look.colour, layer))
    chart.markers += _markers(result)
    return chart


def _curve_name(result: Portrait, kind: CurveKind) -> str:
    if kind in NULLCLINES:
        return f"{style.label(result.windows[NULLCLINES.index(kind)].name)} nullcline"
    return kind.value if result.is_plane else f"{kind}, projected"


def _markers(result: Portrait) -> Iterator[Markers]:
    for kind, look in EQUILIBRIA.items():
        states = [item.state for item in result.equilibria if item.type == kind]
        if places := [place for state in states for place in _images(result, [state[w.name] for w in result.windows])]:
            name = kind.value if result.is_plane else f"{kind}, projected"
            yield Markers(name, np.transpose(places), look, hover=_values(result, places), is_clipped=False)
    if result.has_start and (places := _images(result, [result.through[w.name] for w in result.windows])):
        look = Look(style.WHITE, "plus")
        yield Markers("initial values", np.transpose(places), look, 8, _values(result, places), is_clipped=False)


def _values(result: Portrait, places: Sequence[Sequence[float]]) -> Hover:
    return lambda: dict(zip((style.label(window.name) for window in result.windows), np.transpose(places), strict=True))


def _images(result: Portrait, values: Sequence[float]) -> list[tuple[float, ...]]:
    """Where a point shows in the frame: nowhere, once, or once for each turn of an angle."""
    return list(
        itertools.product(
            *(
                [x + shift for shift in window.shifts(x) if -NUDGE <= window.fraction(x + shift) <= 1 + NUDGE]
                for window, x in zip(result.windows, values, strict=True)
            )
        )
    )


def _add_basins(chart: Chart, result: Portrait) -> None:
    fills = {
        k: (f"basin of {basin.attractor.name}" if len(result.basins) <= len(BASINS) else "", BASINS[k % len(BASINS)])
        for k, basin in enumerate(result.basins)
    }
    fills |= {end: (NO_BASIN_WORDS[end], colour) for end, colour in NO_BASIN.items()}
    borders = []
    for label, (name, colour) in fills.items():
        if label not in result.pixels:
            continue
        contours = _contours(result.pixels == label)
        for points, offsets in zip(*contours.filled(0.5, 2.0), strict=True):
            rings = [_outline(chart.axes, ring).T for ring in np.split(points, offsets[1:-1])]
            chart.areas.append(Area(name, rings, colour))
        if label >= 0 and not result.is_plane:
            lines = _contours(result.pixels == label, result.pixels == NoBasin.NO_START).lines(0.5)
            borders += [_outline(chart.axes, np.asarray(line)) for line in lines]
    if borders:
        chart.strokes.append(Stroke("border of a basin", joined(borders), BORDER, 1.3, layer=4))


def _contours(is_inside: FlagTable, is_hidden: FlagTable | None = None) -> contourpy.ContourGenerator:
    """The level ½ is a smooth outline of some pixels, which reaches the frame."""
    is_inside = np.pad(is_inside, 1, mode="edge")
    level = is_inside.astype(float)
    for _ in range(2 * SMOOTHINGS):  # up and across in turn
        padded = np.pad(level, ((1, 1), (0, 0)), mode="edge")
        level = (0.25 * padded[:-2] + 0.5 * level + 0.25 * padded[2:]).T
    level = np.where(is_inside, level.clip(0.5 + KEPT, None), level.clip(None, 0.5 - KEPT))
    if is_hidden is not None:
        level[np.pad(is_hidden, 1, mode="edge")] = np.nan
    nodes = ((np.arange(len(level)) - 0.5) / (len(level) - 2)).clip(0, 1)
    return contourpy.contour_generator(nodes, nodes, level, line_type="Separate", fill_type="OuterOffset")


def _outline(axes: Sequence[Axis], places: Matrix) -> Matrix:
    return from_frame(axes, shapely.get_coordinates(shapely.LineString(places).simplify(EXACT)))


def _direction_field(axes: Sequence[Axis], directions: Matrix) -> Matrix:
    places = in_frame(axes, directions[:, :2].T)
    velocities = directions[:, 2:] / (from_frame(axes, places + NUDGE) - from_frame(axes, places - NUDGE)).T
    speeds = np.hypot(*velocities.T)
    places, headings = places[speeds > 0], velocities[speeds > 0] / speeds[speeds > 0, None]
    tips = places + 0.5 * ARROW * headings
    arrows = [[tip - ARROW * way, *_head(tip, FIELD_HEAD * way)] for tip, way in zip(tips, headings, strict=True)]
    return joined([from_frame(axes, np.array(arrow)) for arrow in arrows])


def _arrowheads(axes: Sequence[Axis], lines: Sequence[Matrix], colour: str, layer: int) -> Stroke:
    """One on each of some orbits, given by their columns. They are strokes, so that they bend with the axes."""
    heads = []
    for places in (in_frame(axes, line) for line in lines):
        places = places[np.isfinite(places).all(axis=1)]
        if len(places) > 1 and (path := shapely.LineString(places)).length > SHORTEST_WITH_HEAD:
            along = min(HEAD_AT, 0.5 * path.length) + np.array([-0.5, 0.5]) * HEAD
            tail, tip = shapely.get_coordinates(shapely.line_interpolate_point(path, along))
            heads.append(from_frame(axes, np.array([tail, *_head(tip, tip - tail)])))
    return Stroke("", joined(heads), Look(colour, "solid"), 1.1, layer=layer)


def _head(tip: Vector, length: Vector) -> list[Vector]:
    side = HEAD_WIDTH * np.array([-length[1], length[0]])
    return [tip, tip - length + side, tip - 0.75 * length, tip - length - side, tip]


def joined(lines: Sequence[Matrix]) -> Matrix:
    """As the columns of one stroke."""
    return np.hstack([np.empty((2, 0)), *(part for line in lines for part in (line, np.full((2, 1), np.nan)))])
