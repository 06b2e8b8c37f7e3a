"""Number the regions of a map by all their equilibria and cycles, and draw a portrait in each.

The plane is cut by every curve. Each piece gets the *signature* of its centre, which must hold at a second place too.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from continuation import progress
from continuation.analyses.attractors import autonomous
from continuation.analyses.cycles import Cycles, cycles
from continuation.analyses.portrait import portrait_of, with_more_basins
from continuation.analyses.portrait_axes import choose_axes
from continuation.basins.basins import states_of
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import IncompleteWarning, InputError, silenced
from continuation.expressions.names import listed
from continuation.model.model import Model, from_dict
from continuation.outcomes.statements import MOST_GAPS, Finding, Gap, Stated, counted, sentences
from continuation.planes.polygons import Shape, pieces, regions_of, values_at
from continuation.results.portrait import Portrait
from continuation.results.portrait_map import NumberedRegion, PortraitMap
from continuation.results.records import Region
from continuation.results.regions import Regions
from continuation.results.windows import Window, as_vary
from continuation.survey.waypoints import Label

THINNEST = 5e-5  # of the windows: the radius of the largest disc in a piece that is numbered
CLEAR = 0.5  # of that radius: how far the second place is from the piece's borders
TIDY = 0.1  # of it: how far a place may be moved, for the sake of short numbers


class Signature(NamedTuple):
    """What the places of one region have in common. Simpler ones sort first."""

    equilibria: int
    cycles: int
    unstable_directions: tuple[int, ...]  # of each equilibrium
    unstable_cycles: int
    attractors: str  # as the map names them
    dimensions: int

    def __str__(self) -> str:
        parts = [self._unstable(k, count) for k, count in Counter(self.unstable_directions).items() if k]
        if self.unstable_cycles:
            parts.append(counted(self.unstable_cycles, "unstable cycle"))
        if not (self.equilibria or self.cycles):
            return f"no equilibria, and {self.attractors}"
        return f"{self.attractors}, with {listed(parts)}" if parts else self.attractors

    def _unstable(self, directions: int, count: int) -> str:
        if directions == self.dimensions:
            return counted(count, "source")
        return counted(count, "saddle") + (f" of {directions} unstable directions" if directions > 1 else "")


class Piece(NamedTuple):
    polygon: shapely.Polygon
    radius: float  # of its largest disc
    region: Region  # of the map by attractors, in which it lies
    found: Cycles  # at the disc's centre


def check_request(model: Model, period: float | None) -> None:
    """Before the map is made, which takes long."""
    if period is not None:
        raise InputError(f"{model.name}: portraits are of a model without its forcing. Leave out the period.")
    choose_axes(model, None, None)


def with_portraits(result: Regions, outlines: Sequence[Matrix]) -> PortraitMap:
    """`outlines` are the curves of a map with cycles, in the unit square."""
    windows, groups, problems = result.windows, defaultdict[Signature, list[Piece]](list), list[Stated]()
    ranges = as_vary(windows)  # first, since unstable cycles are sought along the first ranges
    ranges |= {name: given for name, given in result.model.ranges.items() if name not in ranges}
    model, shapes = from_dict(result.model.to_dict() | {"ranges": ranges}), _polygons(result)
    parts = pieces(outlines)
    for polygon in progress.counted(parts, "pieces"):
        if (disc := shapely.maximum_inscribed_circle(polygon, 0.1 * THINNEST)).length > THINNEST:
            centre = shapely.get_coordinates(disc)[0]
            region = result.regions[int(shapely.distance(shapes, shapely.Point(centre)).argmin())]
            piece = Piece(polygon, disc.length, region, _found_at(model, _tidy(windows, centre, disc.length)))
            groups[_signature(piece.found, region)].append(piece)
            problems += _failed_checks(piece, model, windows, centre)
    ordered = sorted(groups.items())
    widest = [max(own, key=lambda piece: piece.radius).found for _, own in ordered]
    portraits = tuple(_portrait(found, widest) for found in progress.counted(widest, "portraits"))
    problems += [_at(each.model, windows, gap) for each in portraits for gap in each.problems]
    numbered = (_regions(windows, number, *group) for number, group in enumerate(ordered, 1))
    notes = [] if portraits[0].is_plane else [Finding.PLANES_OF_STARTS()]
    if thin := len(parts) - sum(map(len, groups.values())):
        notes.append(Finding.PIECES_TOO_THIN(count=thin))
    fields: dict[str, Any] = vars(result) | {
        "regions": tuple(sorted((region for own in numbered for region in own), key=lambda region: -region.share)),
        "notes": sentences([*result.notes, *notes]),
        "problems": (*result.problems, *sentences(problems)[:MOST_GAPS]),
    }
    return PortraitMap(**fields, portraits=portraits)


def _polygons(result: Regions) -> list[shapely.Polygon]:
    def ring(corners: Mapping[str, Vector]) -> Matrix:
        return np.column_stack([window.fraction(corners[window.name]) for window in result.windows])

    return [shapely.Polygon(ring(region.outline), list(map(ring, region.holes))) for region in result.regions]


def _tidy(windows: Sequence[Window], place: Vector, radius: float) -> dict[str, float]:
    """The values with the fewest digits near a place."""
    values = values_at(windows, place)
    for window, at in zip(windows, place, strict=True):
        shorter = (float(f"{values[window.name]:.{digits}g}") for digits in range(1, 18))
        values[window.name] = next(x for x in shorter if abs(window.fraction(x) - at) < TIDY * radius)
    return values


def _found_at(model: Model, values: dict[str, float]) -> Cycles:
    with progress.stage("Counting equilibria and cycles"), silenced(IncompleteWarning):
        return cycles(autonomous(model.with_parameters(values)))


def _signature(found: Cycles, region: Region) -> Signature:
    directions = (0 if item.stable else max(1, int((item.eigenvalues.real > 0).sum())) for item in found.equilibria)
    return Signature(
        len(found.equilibria),
        len(found.cycles),
        tuple(sorted(directions)),
        sum(not cycle.stable for cycle in found.cycles),
        region.name,
        max((len(item.eigenvalues) for item in found.equilibria), default=0),
    )


def _failed_checks(piece: Piece, model: Model, windows: Sequence[Window], centre: Vector) -> Iterator[Stated]:
    """Its centre must have the attractors that the map has there, and a place far from it the same signature."""
    found, region = piece.found, piece.region
    here = {window.name: found.model.parameters[window.name] for window in windows}
    stable = sum(item.stable for item in found.equilibria), sum(cycle.stable for cycle in found.cycles)
    if region.stable_cycles is not None and stable != (region.stable, region.stable_cycles):
        right = (
            f"{counted(stable[0], 'stable equilibrium', 'stable equilibria')} and {counted(stable[1], 'stable cycle')}"
        )
        yield Gap.WRONG_LABEL(place=here, right=right, wrong=region.name)
    corners = shapely.get_coordinates(piece.polygon.buffer(-CLEAR * piece.radius))
    there = _tidy(windows, corners[np.linalg.norm(corners - centre, axis=1).argmax()], piece.radius)
    own, other = _signature(found, region), _signature(_found_at(model, there), region)
    if own != other:
        yield Gap.WRONG_LABEL(place=there, right=str(other), wrong=str(own))
    yield from (_at(found.model, windows, gap) for gap in found.problems)


def _at(model: Model, windows: Sequence[Window], gap: str) -> Stated:
    return Gap.ON_LINE(place={window.name: model.parameters[window.name] for window in windows}, gap=gap)


def _portrait(found: Cycles, every: Sequence[Cycles]) -> Portrait:
    """A region with too little to set its own frame gets that of all the regions."""
    also: list[Vector] = []
    if len(found.equilibria) < 2 and not found.cycles:
        also += [row for other in every for item in other.equilibria for row in states_of(item)]
        also += [row for other in every for cycle in other.cycles for row in states_of(cycle)]
    return with_more_basins(portrait_of(found.model, seeks_cycles=True, also=also))


def _regions(
    windows: Sequence[Window], number: int, signature: Signature, own: Sequence[Piece]
) -> Iterator[NumberedRegion]:
    """Pieces that touch are joined."""
    for part in shapely.get_parts(shapely.union_all([piece.polygon for piece in own])):
        piece = max((each for each in own if part.contains(each.polygon.point_on_surface())), key=lambda x: x.radius)
        (shape,) = regions_of(windows, [Shape(Label("", 0), part)])
        inside = {window.name: piece.found.model.parameters[window.name] for window in windows}
        region = replace(piece.region, share=shape.share, inside=inside, outline=shape.outline, holes=shape.holes)
        yield NumberedRegion(
            **vars(replace(region, label=str(signature), strains=(), R0=piece.found.R0)), number=number
        )
