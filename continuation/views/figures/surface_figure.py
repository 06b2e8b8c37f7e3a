"""The sheets in three parameters and the bistable volume between them, in the unit cube."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from continuation.analyses.surface import Surface
from continuation.compiled.arrays import Matrix
from continuation.outcomes.kinds import KINDS, Kind
from continuation.results.records import Sheet
from continuation.systems.kink import AT_KINK
from continuation.views.figures import style, volume
from continuation.views.figures.axes import window_axis
from continuation.views.figures.description import Annotation, Chart, Facets, Feature, Markers, Stroke
from continuation.views.figures.marks import add_schedule, hover_values, present_values

SHEETS: dict[str, str] = {Kind.FOLD: "#7A7A7A", Kind.HOPF: style.PURPLE}
CROSSINGS = (style.SKY, style.GREEN, style.INDIGO, style.BLUE, style.VERMILION)  # sheets of branch points, by name
CUTS = ("#F0AE1A", "#C97F00", "#F8D277")  # of the bistable volume, across each axis, as if lit from above
SHEET_OPACITY, CUT_OPACITY = 0.3, 0.6
SHADE = 0.6  # of a colour, in its outline


def surface_chart(result: Surface, x: str | None = None, y: str | None = None, log: bool | None = None) -> Chart:
    def placed(values: Mapping[str, float]) -> list[float]:
        return [float(window.fraction(values[window.name])) for window in result.windows]

    cuts = [] if result.unfinished else volume.bistable_cuts(result)  # which are maps, and would take their own time
    chart = Chart([window_axis(result.model, w) for w in result.windows], azimuth=volume.best_azimuth(result, cuts))
    for sheet in result.sheets:
        _add_sheet(chart, result, sheet)
    _add_cuts(chart, cuts)
    if result.path:
        add_schedule(chart, result.path, np.array([placed(point.parameters) for point in result.path]))
    across, along, up = here = placed(result.model.parameters)
    for marker in present_values(result, here):  # a line down to the floor shows where it is in depth
        chart.markers += [marker, Markers("", ([across], [along], [0]), style.Look(style.BLACK, "circle"), 2)]
        chart.strokes.append(Stroke("", ([across] * 2, [along] * 2, [0, up]), style.Look(style.BLACK, "dotted"), 1))
    return chart


def _add_sheet(chart: Chart, result: Surface, sheet: Sheet) -> None:
    name, colour = style.curve_name(sheet, result.model), _sheet_colour(result, sheet)
    points, (sides, inner) = volume.in_cube(result, sheet), volume.border(result, sheet)
    chart.facets.append(Facets(name, points, sheet.triangles, colour, SHEET_OPACITY, partial(hover_values, sheet)))
    contours = np.vstack([volume.contours(result, sheet, axis) for axis in (0, 1)])
    chart.strokes += [_outline(sides, colour, 1.0), _outline(contours, colour, 0.35)]
    if len(inner):
        _add_edge(chart, result, sheet, inner)


def _add_edge(chart: Chart, result: Surface, sheet: Sheet, segments: Matrix) -> None:
    """The edge at which a sheet stops inside the box. A fold sheet may stop at a kink, which is no onset."""
    is_fold, has_kinks = sheet.kind == Kind.FOLD, any(other.type == AT_KINK for other in result.sheets)
    name = "onset" if is_fold and result.model.epidemic and not has_kinks else "end of a sheet"
    if critical := volume.onset_parameter(result, sheet):
        letter, points = style.label(critical), segments.reshape(-1, 3)
        symbol, size = (f"{letter}_c", 14) if len(letter) == 1 else (f"critical {letter}", 10)
        name = f"{symbol}: onset of backward bifurcation"
        chart.annotations.append(Annotation(symbol, points[points[:, 2].argmax()], (0, 1), size))
        chart.critical_parameters.append(critical)
    look = style.look_of(KINDS[Kind(sheet.kind)].line)._replace(shape="solid")
    chart.strokes.append(Stroke(name, _broken(segments), look, 2.4 if is_fold else 1.4, layer=1))


def _add_cuts(chart: Chart, cuts: list[volume.Cut]) -> None:
    """From the farthest to the nearest."""
    towards = volume.sight(chart.azimuth)
    for cut in sorted(cuts, key=lambda cut: towards[cut.axis] * (cut.level - 0.5)):
        is_behind = cut.level in (0.0, 1.0) and towards[cut.axis] * (cut.level - 0.5) < 0
        name, colour = "bistable volume, in section", CUTS[cut.axis]
        chart.facets.append(Facets(name, *volume.triangulated(cut), colour, CUT_OPACITY, is_behind=is_behind))
        chart.features.add(Feature.BISTABLE_VOLUME)
    chart.strokes.insert(0, _outline([ring for cut in cuts for ring in cut.rings], style.ORANGE, 0.6))


def _sheet_colour(result: Surface, sheet: Sheet) -> str:
    if sheet.kind == Kind.BRANCH_POINT:
        names = dict.fromkeys(style.curve_name(s, result.model) for s in result.sheets if s.kind == sheet.kind)
        return CROSSINGS[list(names).index(style.curve_name(sheet, result.model)) % len(CROSSINGS)]
    return style.GREEN if sheet.type == AT_KINK else SHEETS[sheet.kind]


def _outline(lines: Iterable[Matrix], colour: str, width: float) -> Stroke:
    darker = "#" + bytes(round(SHADE * part) for part in bytes.fromhex(colour[1:])).hex()
    return Stroke("", _broken(lines), style.Look(darker, "solid"), width)


def _broken(lines: Iterable[Matrix]) -> Matrix:
    """The columns of one stroke that holds several lines."""
    gap = np.full((1, 3), np.nan)
    return np.vstack([gap, *(part for line in lines for part in (line, gap))]).T
