"""Label the regions of a plane by their stable cycles too, and check those labels.

    lines        every line through a region must have the same stable cycles all the way across it
    simulation   at points off the lines, no run may end on a further cycle. One that starts on a cycle must stay there

Where two lines disagree, the poorer one simulates from the other's cycles, and more lines are drawn through both.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from continuation import progress
from continuation.collocation.orbit import Orbit
from continuation.compiled.arrays import Matrix, Vector
from continuation.expressions.names import listed
from continuation.orbits.cycle_set import RUNS
from continuation.orbits.orbit_branch import distance
from continuation.planes.cycle_curves import CycleCurves
from continuation.planes.cycle_lines import Attractor, CycleLine, Sighting
from continuation.planes.labels import INSIDE, MOST_DOUBTS, MOST_MENDS, NEAR_BORDER, places_in
from continuation.planes.polygons import Shape, pieces
from continuation.results.records import IRREGULAR
from continuation.results.result import counted
from continuation.survey.waypoints import Blocks, label_for
from continuation.vector_field.dynamics import Dynamics

MOST_LINES = 40
OFF_BORDER = 2e-4  # of the window: no line is believed nearer to an outline, unless the region is as thin
THINNEST = 2e-5  # of the window: no line is drawn for the sake of a thinner region
SAME_CYCLE = 1e-4  # in signatures
NOTHING = "no attractor found"
BESIDE_CYCLES = {
    "disease-free only": "disease-free",
    "endemic only": "endemic state",
    "bistable": "disease-free or endemic state",
}


class Vote(NamedTuple):
    """The stable orbits at one place of a line."""

    line: CycleLine
    place: Vector
    sightings: list[Sighting]

    @property
    def attractors(self) -> tuple[Attractor, ...]:
        return tuple(sighting.attractor for sighting in self.sightings)


class Disagreement(NamedTuple):
    """Within one piece."""

    poorer: list[Vote]
    richest: Vote


class CycleLabels:
    """The labelled `shapes`, the `restless` places at which runs never settled, and `problems`.

    `outlines` and `plain` are the curves and shapes of the equilibria. A forced model has none.
    """

    def __init__(self, found: CycleCurves, outlines: Sequence[Matrix], plain: Sequence[Shape], strains: Blocks) -> None:
        self._found, self._plane, self._outlines, self._plain = found, found.plane, outlines, plain
        self._strains, self._sampled = strains, set[tuple[float, ...]]()
        self._probes: list[CycleLine] = []  # lines that have had simulations at one place, and nothing else
        for turn in range(MOST_MENDS + 1):
            self._vote()
            if doubts := self._disagreements():
                self._mend(doubts[: MOST_DOUBTS * (turn < MOST_MENDS)])
            elif not self._simulate():
                break
        else:
            self._vote()
        self.problems = [*self._unlabelled(), *map(self._message, self._disagreements()[:1]), *self._unconfirmed()]
        self._simulated = list(dict.fromkeys([*found.lines, *self._probes]))
        self.restless = [line.place_of(value) for line in self._simulated for value in line.cycles.simulations.restless]
        self.shapes = self._merged()

    def _vote(self) -> None:
        """Cut the plane, and draw a line through each piece that has none. That may meet a new curve."""
        tried = set[tuple[float, ...]]()
        while True:
            count = len(self._found.curves)
            self._pieces = pieces([*self._outlines, *self._found.outlines()])
            self._votes = [[v for line in self._found.lines for v in _votes_in(piece, line)] for piece in self._pieces]
            for piece, votes in sorted(zip(self._pieces, self._votes, strict=True), key=lambda pair: -pair[0].area):
                place = _inner_point(piece)
                if not votes and _width(piece) > THINNEST and tuple(place) not in tried and self._has_lines_left():
                    tried.add(tuple(place))
                    self._draw(int(np.argmin(np.ptp(np.reshape(piece.bounds, (2, 2)), axis=0))), place)
                    for other, others in zip(self._pieces, self._votes, strict=True):
                        others += _votes_in(other, self._found.lines[-1])
            if len(self._found.curves) == count:
                return

    def _has_lines_left(self) -> bool:
        return len(self._found.lines) < MOST_LINES

    def _draw(self, axis: int, place: Vector) -> None:
        self._found.draw(CycleLine(self._plane, axis, float(place[1 - axis])))

    def _disagreements(self) -> list[Disagreement]:
        pairs = ((votes, _richest(votes)) for votes in self._votes if votes)
        found = (Disagreement([v for v in votes if v.attractors != best.attractors], best) for votes, best in pairs)
        return [each for each in found if each.poorer]

    def _mend(self, doubts: Sequence[Disagreement]) -> None:
        for poorer, rich in doubts:
            states = np.array([sighting.state for sighting in rich.sightings])
            count = sum(len(line.cycles.branches) for line in self._found.lines)
            for vote in poorer:
                vote.line.cycles.search_from(float(vote.line.window.value(vote.place[vote.line.axis])), states)
                self._found.cover(vote.line)
            if count == sum(len(line.cycles.branches) for line in self._found.lines) and self._has_lines_left():
                for vote in (poorer[0], rich):
                    self._draw(1 - vote.line.axis, vote.place)

    def _simulate(self) -> bool:
        """Return whether a run ended on a cycle that its label lacks. Its line is then drawn."""
        count = len(self._found.lines)
        for piece, votes in zip(self._pieces, self._votes, strict=True):
            places = list(places_in(piece)) or [_inner_point(piece)] * (_width(piece) > THINNEST)
            for place in [*places[:-INSIDE:3], *places[-INSIDE:][:2]] if votes else ():
                if tuple(place) in self._sampled:
                    continue
                self._sampled.add(tuple(place))
                self._probes.append(line := CycleLine(self._plane, 0, float(place[1])))
                with progress.stage(f"simulating at {self._plane.describe(place)}"):
                    orbits = _stable_orbits(line, place)
                if len(orbits) > len(votes[0].sightings) and self._has_lines_left():
                    for orbit in orbits:
                        line.cycles.add(orbit)
                    self._found.draw(line)
                    break
        return len(self._found.lines) > count

    def _unconfirmed(self) -> Iterator[str]:
        for piece, votes in zip(self._pieces, self._votes, strict=True):
            inner = [vote for vote in votes if piece.boundary.distance(shapely.Point(vote.place)) > NEAR_BORDER]
            for vote in inner[:1]:
                moving = (sighting for sighting in vote.sightings if not sighting.attractor.is_steady)
                if not all(
                    vote.line.cycles.simulations.keeps_moving(sighting.value, sighting.state) for sighting in moving
                ):
                    yield f"At {self._plane.describe(vote.place)} a simulation leaves a cycle that is labelled stable."

    def _unlabelled(self) -> list[str]:
        blank = [piece for piece, votes in zip(self._pieces, self._votes, strict=True) if not votes]
        wide = [self._plane.describe(_inner_point(piece)) for piece in blank if _width(piece) > THINNEST]
        return [f"The cycles were not counted in the region around {place}." for place in wide[:1]]

    def _message(self, doubt: Disagreement) -> str:
        poor, rich = (
            f"{counted(len(vote.sightings), 'stable orbit')} at {self._plane.describe(vote.place)}"
            for vote in (doubt.poorer[0], doubt.richest)
        )
        return f"One region has {poor}, but {rich}. A border is missing between them."

    def _has_unsettled_run(self, piece: shapely.Polygon) -> bool:
        """If so, its place is `restless` too."""
        runs = ((line, *run) for line in self._simulated for run in line.cycles.simulations.unsettled)
        inside = ((line, value, state) for line, value, state in runs if _within(piece, [line.place_of(value)]))
        found = next(
            (
                line.place_of(value)
                for line, value, state in inside
                if line.cycles.simulations.keeps_moving(value, state)
            ),
            None,
        )
        self.restless += [] if found is None else [found]
        return found is not None

    def _merged(self) -> list[Shape]:
        groups = defaultdict(list)
        for piece, votes in zip(self._pieces, self._votes, strict=True):
            if not votes and _width(piece) <= THINNEST:
                continue
            attractors, point = _richest(votes).attractors if votes else (), piece.point_on_surface()
            plain = min(self._plain, key=lambda shape: shape.polygon.distance(point), default=None)
            inner = piece.buffer(-min(NEAR_BORDER, 0.25 * _width(piece)))  # beside a border, every run is slow
            if attractors or (plain and plain.stable):  # and a slow approach to one of those may look restless once
                is_irregular = _width(piece) > NEAR_BORDER and len(_within(inner, self.restless)) > 1
            else:
                is_irregular = bool(_within(inner, self.restless)) or self._has_unsettled_run(inner)
            groups[_label(self._plane.dynamics, plain, attractors, is_irregular, self._strains)].append(piece)
        return [
            Shape(label, stable, strains, part, cycles)
            for (label, stable, strains, cycles), group in groups.items()
            for part in shapely.get_parts(shapely.union_all(group))
        ]


def _votes_in(piece: shapely.Polygon, line: CycleLine) -> list[Vote]:
    """One between each two places at which the line enters the piece, leaves it, or has a special point."""
    crossing = shapely.get_coordinates(piece.intersection(shapely.LineString([line.place(0), line.place(1)])))
    if not len(crossing):
        return []
    edges = np.unique([*crossing[:, line.axis], *line.breaks()])
    places = _within(piece, [line.place(0.5 * (low + high)) for low, high in itertools.pairwise(edges)])
    margin = min(OFF_BORDER, 0.2 * max(_width(piece), 0.5 * THINNEST))
    clear = (place for place in places if piece.boundary.distance(shapely.Point(place)) > margin)
    return [
        Vote(line, place, line.stable_at(place[line.axis]))
        for place in clear
        if np.abs(edges - place[line.axis]).min() > margin
    ]


def _richest(votes: Sequence[Vote]) -> Vote:
    """A cycle that was found is there, while one that was not may have been missed."""
    return max(votes, key=lambda vote: len(vote.sightings))


def _within(polygon: shapely.Polygon, places: Sequence[Vector]) -> list[Vector]:
    return list({tuple(place): place for place in places if shapely.contains_xy(polygon, *place)}.values())


def _inner_point(piece: shapely.Polygon) -> Vector:
    inner = piece.buffer(-0.5 * _width(piece))
    return np.asarray(shapely.get_coordinates((piece if inner.is_empty else inner).point_on_surface())[0])


def _width(piece: shapely.Polygon) -> float:
    return float(2 * piece.area / piece.length)


def _stable_orbits(line: CycleLine, place: Vector) -> list[Orbit]:
    kept: list[Orbit] = []
    for orbit in line.cycles.simulations.found_at(
        float(line.window.value(place[line.axis])), 2 * RUNS, lambda guess: False
    ):
        space, solved = orbit.space, orbit.space.corrected(orbit)
        gaps = (distance(*map(space.signature, (orbit, other))) for other in kept if other.space is space)
        if solved and (solved.logarithms < 0).all() and min(gaps, default=np.inf) > SAME_CYCLE:
            kept.append(orbit)
    return kept


def _label(
    dynamics: Dynamics, plain: Shape | None, attractors: Sequence[Attractor], is_irregular: bool, blocks: Blocks
) -> tuple[str, int, tuple[str, ...], int]:
    """In words, the number of stable equilibria, the strains that persist, and the number of stable cycles."""

    def is_endemic(each: Attractor) -> bool:
        return not set(each.face).isdisjoint(dynamics.field.infected)

    def phrase(quality: str, laps: list[int]) -> str:
        if max(laps) > 1:
            return f"{quality} cycle of period {listed(map(str, laps), 'or')}"
        return f"{quality} cycle" if len(laps) == 1 and quality != "stable" else counted(len(laps), f"{quality} cycle")

    steady, moving = ([each for each in attractors if each.is_steady is wanted] for wanted in (True, False))
    stable = plain.stable if plain else len(steady)
    label = plain.label if plain else label_for(dynamics, stable, sum(map(is_endemic, steady)))
    strains = {" + ".join(name for name in blocks if set(blocks[name]) & set(each.face)) for each in attractors}
    groups = defaultdict(list)
    for each in moving:
        quality = ("endemic" if is_endemic(each) else "disease-free") if dynamics.field.infected else "stable"
        groups[quality].append(each.laps)
    words = [phrase(*group) for group in sorted(groups.items())] + [IRREGULAR] * is_irregular
    if words or not stable:
        label = " or ".join([BESIDE_CYCLES.get(label, label)] * bool(stable) + words) or NOTHING
    return label, stable, tuple(sorted({*(plain.strains if plain else ()), *strains} - {""})), len(moving)
