"""The tags of a map's regions, and its insets on regions that are too thin to be seen."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from continuation.compiled.arrays import Vector
from continuation.views.figures import insets
from continuation.views.figures.description import Annotation, Box, Chart

# Radii of the largest disc in a region, in the frame:
VISIBLE = 0.007  # its colour shows between its borders
ROOMY = 0.024  # and a tag of one letter fits inside
LETTER = 0.008  # and what each further letter adds
ALONG = 0.002  # of the frame: a curve so near another cannot be told from it
NO_WIDTH = 1e-8
SHRINKING = 0.8  # from one radius that is tried to the next
ZOOMS = (2.5, 5.0, 10.0, 20.0)  # the sides of an inset, in the chords of a thin region
MOST_CANDIDATES = 6  # thin regions around which insets are tried
MOST_LEADERS = 9
LEADERS, DIRECTIONS = (0.045, 0.095), 16  # the lengths of a line from a tag to its region, in the frame of the map
DOT = 0.025  # the radius that a marker keeps clear
TAG_SIZE = 9  # points


class Piece(NamedTuple):
    """A region, or what a frame shows of it."""

    tag: str
    polygon: shapely.Geometry
    centre: Vector  # of its largest disc
    radius: float


def tag_regions(chart: Chart) -> None:
    """Write each area's tag in it, or beside it with a line. Those too thin for any inset are listed as `unseen`."""
    pieces = _pieces(chart)
    unseen = {piece.tag for piece in pieces} - {piece.tag for piece in pieces if piece.radius > VISIBLE}
    for _ in range(insets.MOST_INSETS if len(unseen) <= MOST_LEADERS else 0):
        unseen -= _magnify(chart, [piece for piece in pieces if piece.tag in unseen])
    chart.hidden_curves = _hidden_curves(chart)
    magnified = {note.text for inset in chart.insets for note in inset.content.annotations}
    _write_tags(chart, [piece for piece in pieces if piece.radius > VISIBLE or piece.tag not in magnified], 1.0)
    chart.unseen = sorted(unseen, key=lambda tag: (len(tag), tag))


def _magnify(chart: Chart, thin: Sequence[Piece]) -> set[str]:
    """Add the widest inset that shows the most of some thin regions, if there is room. Return their tags."""
    largest = sorted(thin, key=lambda piece: -piece.polygon.area)[:MOST_CANDIDATES]
    boxes = sorted((box for piece in largest for box in _boxes_around(piece)), key=lambda b: b[0] + b[1] - b[2] - b[3])
    for side in insets.SIDES if boxes else ():
        shown = {box: _shown_in(thin, box, side) for box in boxes}
        best = max(boxes, key=lambda box: len(shown[box]))
        content = replace(chart, axes=insets.magnified(chart.axes, best), annotations=[], insets=[])
        if shown[best] and insets.add_inset(chart, content, best, side):
            _write_tags(content, [piece for piece in _pieces(content) if piece.radius * side > 0.5 * VISIBLE], side)
            return shown[best]
    return set()


def _hidden_curves(chart: Chart) -> list[str]:
    """The names of those that run along others all the way, in the map and in its insets."""
    names = list(dict.fromkeys(stroke.name for stroke in chart.strokes))
    for view in (chart, *(inset.content for inset in chart.insets)):
        own = {name: replace(view, strokes=[s for s in view.strokes if s.name == name]) for name in names}
        lines = {name: shapely.clip_by_rect(insets.lines_of(part), 0, 0, 1, 1) for name, part in own.items()}
        for name in list(names):
            others = insets.lines_of(replace(view, strokes=[s for s in view.strokes if s.name != name]))
            if not shapely.dwithin(shapely.points(shapely.get_coordinates(lines[name])), others, ALONG).all():
                names.remove(name)
    return names


def _pieces(chart: Chart) -> list[Piece]:
    found = []
    for area in (area for area in chart.areas if area.tag):
        outline, *holes = (insets.in_frame(chart.axes, ring.T) for ring in area.rings)
        found.append(_piece(area.tag, shapely.clip_by_rect(shapely.Polygon(outline, holes).buffer(0), 0, 0, 1, 1)))
    return [piece for piece in found if piece]


def _piece(tag: str, polygon: shapely.Geometry) -> Piece | None:
    radius = min(np.sqrt(polygon.area / np.pi), 6 * polygon.area / polygon.length) if polygon.area else 0.0
    while radius > NO_WIDTH:
        if not (inner := polygon.buffer(-radius, quad_segs=2)).is_empty:
            centre = max(shapely.get_parts(inner), key=lambda part: part.area).point_on_surface()
            return Piece(tag, polygon, shapely.get_coordinates(centre)[0], radius)
        radius *= SHRINKING
    return None


def _boxes_around(piece: Piece) -> Iterator[Box]:
    """Each side follows the region's own extent that way, so that an upright sliver is only stretched across."""
    x, y = piece.centre
    crossings = (piece.polygon.intersection(shapely.LineString(ends)) for ends in ([(0, y), (1, y)], [(x, 0), (x, 1)]))
    chords = np.array([max(part.length for part in shapely.get_parts(crossing)) for crossing in crossings])
    for across, up in itertools.product(ZOOMS, repeat=2):
        half = 0.5 * np.minimum(chords * (across, up), 0.6)
        left, bottom, right, top = (piece.centre.clip(half, 1 - half) + np.array([-half, half])).ravel().tolist()
        yield left, bottom, right, top


def _shown_in(pieces: Sequence[Piece], box: Box, side: float) -> set[str]:
    """The tags of those that an inset on this part of the frame would show well."""
    corner, sides = np.array(box[:2]), np.subtract(box[2:], box[:2])
    parts = (shapely.transform(shapely.clip_by_rect(p.polygon, *box), lambda xy: (xy - corner) / sides) for p in pieces)
    radius = 1.5 * VISIBLE / side
    return {p.tag for p, part in zip(pieces, parts, strict=True) if not part.buffer(-radius, quad_segs=2).is_empty}


def _write_tags(chart: Chart, pieces: Sequence[Piece], side: float) -> None:
    """`side` is that of this chart's frame, in the map's."""
    lines = shapely.clip_by_rect(insets.lines_of(chart), 0, 0, 1, 1).simplify(0.1 * VISIBLE)
    covered = [insets.footprint(inset.box, inset.content.axes) for inset in chart.insets]
    links = [shapely.LineString(inset.link) for inset in chart.insets]
    taken = shapely.union_all([insets.dots_of(chart).buffer(DOT / side, quad_segs=2), *covered])
    obstacles = shapely.union_all([taken, *shapely.buffer([lines, *links], 0.1 * VISIBLE, quad_segs=1)])
    written, leaders = set[str](), 0
    for piece in sorted(pieces, key=lambda piece: -piece.radius):
        needed = _room_for(piece.tag) / side
        free = _piece(piece.tag, piece.polygon.difference(obstacles)) if piece.radius > needed else None
        if free and free.radius > needed:
            written.add(piece.tag)
            taken = taken.union(shapely.Point(free.centre).buffer(needed))
            chart.annotations.append(Annotation(piece.tag, _position(chart, free.centre), (0, 0), TAG_SIZE))
    for piece in sorted(pieces, key=lambda piece: -piece.radius):
        if piece.tag not in written and leaders < MOST_LEADERS * side:
            if (place := _beside(piece, side, lines, taken)) is None:
                continue
            written, leaders = written | {piece.tag}, leaders + 1
            taken = taken.union(shapely.Point(place).buffer(_room_for(piece.tag) / side))
            position, target = _position(chart, place), _position(chart, piece.centre)
            chart.annotations.append(Annotation(piece.tag, position, (0, 0), TAG_SIZE, target))


def _room_for(tag: str) -> float:
    return ROOMY + LETTER * (len(tag) - 1)


def _position(chart: Chart, place: Vector) -> Vector:
    return insets.from_frame(chart.axes, place[None])[:, 0]


def _beside(piece: Piece, side: float, lines: shapely.Geometry, taken: shapely.Geometry) -> Vector | None:
    """A place for a tag near its region, on no other tag and as clear of the curves as can be; the nearest such."""
    turns, needed = 2 * np.pi * np.arange(DIRECTIONS) / DIRECTIONS, _room_for(piece.tag) / side
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    places = np.vstack([piece.centre + (needed + length / side) * ring for length in LEADERS])
    is_inside = np.abs(places - 0.5).max(axis=1) < 0.5 - needed
    places = places[is_inside & ~shapely.dwithin(shapely.points(places), taken, needed)]
    gaps = np.nan_to_num(shapely.distance(shapely.points(places), lines), nan=1.0).clip(None, 1.5 * needed)
    return np.asarray(places[gaps.argmax()]) if len(places) else None
