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
from continuation.orbits.identity import are_same
from continuation.orbits.simulated.simulations import IrregularRun
from continuation.outcomes.statements import Gap, Stated, assignments, counted
from continuation.planes.cycle_curves import CycleCurves
from continuation.planes.cycle_lines import Attractor, CycleLine, Plane, StableOrbit
from continuation.planes.labels import INSIDE, MOST_FOLLOWED_UP, MOST_RELABELLINGS, NEAR_BORDER, places_in
from continuation.planes.polygons import Shape, pieces
from continuation.results.records import IRREGULAR
from continuation.survey.waypoints import Blocks, Label, label_for

MOST_LINES = 40
OFF_BORDER = 2e-4  # of the window: no line is believed nearer to an outline, unless the region is as thin
THINNEST = 2e-5  # of the window: no line is drawn for the sake of a thinner region
NOTHING = "no attractor found"
BESIDE_CYCLES = {
    "disease-free only": "disease-free",
    "endemic only": "endemic state",
    "bistable": "disease-free or endemic state",
}


class LineSample(NamedTuple):
    """The stable orbits at one place of a line."""

    line: CycleLine
    place: Vector
    orbits: list[StableOrbit]

    @property
    def attractors(self) -> tuple[Attractor, ...]:
        return tuple(orbit.attractor for orbit in self.orbits)


class Disagreement(NamedTuple):
    """Within one piece."""

    poorer: list[LineSample]
    richest: LineSample


def label_with_cycles(
    found: CycleCurves, outlines: Sequence[Matrix], shapes: Sequence[Shape], strains: Blocks
) -> "CycleLabels":
    """Label, check and mend. `outlines` and `shapes` are those of the equilibria; a forced model has none."""
    labels = CycleLabels(found, outlines, shapes, strains)
    for turn in range(MOST_RELABELLINGS + 1):
        labels.cut_and_sample()
        if disagreements := labels.disagreements():
            labels.mend(disagreements[:MOST_FOLLOWED_UP] if turn < MOST_RELABELLINGS else [])
        elif not labels.simulate():
            return labels
    labels.cut_and_sample()
    return labels


class CycleLabels:
    """The pieces of a plane, and the stable cycles that its lines have in each."""

    def __init__(
        self, found: CycleCurves, outlines: Sequence[Matrix], shapes: Sequence[Shape], strains: Blocks
    ) -> None:
        self._found, self._plane, self._outlines, self._shapes = found, found.plane, outlines, shapes
        self._strains, self._sampled = strains, set[tuple[float, ...]]()
        self._probes: list[CycleLine] = []  # lines that have had simulations at one place, and nothing else
        self._uncounted: list[Vector] = []  # places at which they found a further cycle, when no line was left

    def problems(self) -> list[Stated]:
        blank = (piece for piece, samples in zip(self._pieces, self._samples, strict=True) if not samples)
        places = [*self._uncounted, *(_inner_point(piece) for piece in blank if _width(piece) > THINNEST)]
        problems = [Gap.REGION_NOT_COUNTED(place=self._plane.place(place)) for place in places[:1]]
        for (poor, *_), rich in self.disagreements()[:1]:
            other = {"other_count": len(rich.orbits), "other_place": self._plane.place(rich.place)}
            problems.append(Gap.BORDER_MISSING(count=len(poor.orbits), place=self._plane.place(poor.place), **other))
        on_probes = [x.first_gap() for x in self._probes if x.cycles.problems and x not in self._found.lines]
        return [*problems, *on_probes[:1], *self._unconfirmed()]

    def cut_and_sample(self) -> None:
        """Cut the plane, and draw a line through each piece that has none. That may meet a new curve."""
        tried = set[tuple[float, ...]]()
        while True:
            count = len(self._found.curves)
            self._pieces = pieces([*self._outlines, *self._found.outlines()])
            self._samples = [
                [v for line in self._found.lines for v in _samples_in(piece, line)] for piece in self._pieces
            ]
            for piece, samples in sorted(zip(self._pieces, self._samples, strict=True), key=lambda pair: -pair[0].area):
                place = _inner_point(piece)
                if not samples and _width(piece) > THINNEST and tuple(place) not in tried and self._has_lines_left():
                    tried.add(tuple(place))
                    self._draw(int(np.argmin(np.ptp(np.reshape(piece.bounds, (2, 2)), axis=0))), place)
                    for other, others in zip(self._pieces, self._samples, strict=True):
                        others += _samples_in(other, self._found.lines[-1])
            if len(self._found.curves) == count:
                return

    def _has_lines_left(self) -> bool:
        return len(self._found.lines) < MOST_LINES

    def _draw(self, axis: int, place: Vector) -> None:
        self._found.draw(CycleLine(self._plane, axis, float(place[1 - axis])))

    def disagreements(self) -> list[Disagreement]:
        pairs = ((samples, _richest(samples)) for samples in self._samples if samples)
        found = (Disagreement([v for v in samples if v.attractors != best.attractors], best) for samples, best in pairs)
        return [each for each in found if each.poorer]

    def mend(self, disagreements: Sequence[Disagreement]) -> None:
        for poorer, rich in disagreements:
            states = np.array([orbit.state for orbit in rich.orbits])
            count = sum(len(line.cycles.branches) for line in self._found.lines)
            for sample in poorer:
                sample.line.cycles.search_from(float(sample.line.window.value(sample.place[sample.line.axis])), states)
                self._found.cover(sample.line)
            if count == sum(len(line.cycles.branches) for line in self._found.lines) and self._has_lines_left():
                for sample in (poorer[0], rich):
                    self._draw(1 - sample.line.axis, sample.place)

    def simulate(self) -> bool:
        """Return whether a run ended on a cycle that its label lacks. Its line is then drawn."""
        count = len(self._found.lines)
        for piece, samples in zip(self._pieces, self._samples, strict=True):
            places = list(places_in(piece)) or [_inner_point(piece)] * (_width(piece) > THINNEST)
            for place in [*places[:-INSIDE:3], *places[-INSIDE:][:2]] if samples else ():
                if tuple(place) in self._sampled:
                    continue
                self._sampled.add(tuple(place))
                self._probes.append(line := CycleLine(self._plane, 0, float(place[1])))
                with progress.stage(f"simulating at {assignments(self._plane.place(place))}"):
                    orbits = _stable_orbits(line, place)
                if len(orbits) > len(samples[0].orbits) and not self._has_lines_left():
                    self._uncounted.append(place)
                elif len(orbits) > len(samples[0].orbits):
                    for orbit in orbits:
                        line.cycles.add(orbit)
                    self._found.draw(line)
                    break
        return len(self._found.lines) > count

    def _unconfirmed(self) -> Iterator[Stated]:
        for piece, samples in zip(self._pieces, self._samples, strict=True):
            inner = [sample for sample in samples if piece.boundary.distance(shapely.Point(sample.place)) > NEAR_BORDER]
            for sample in inner[:1]:
                moving = (orbit for orbit in sample.orbits if not orbit.attractor.is_steady)
                if not all(sample.line.cycles.simulations.keeps_moving(orbit.value, orbit.state) for orbit in moving):
                    yield Gap.CYCLE_LEFT(place=self._plane.place(sample.place))

    def shapes(self) -> tuple[list[Shape], dict[tuple[float, ...], IrregularRun]]:
        """The labelled regions, and the simulations that found irregular motion, by their places."""
        lines = list(dict.fromkeys([*self._found.lines, *self._probes]))
        runs = {tuple(line.place_of(run.value)): run for line in lines for run in line.cycles.simulations.irregular}
        irregular = list(map(np.array, runs))
        groups = defaultdict(list)
        for piece, samples in zip(self._pieces, self._samples, strict=True):
            if not samples and _width(piece) <= THINNEST:
                continue
            attractors, point = _richest(samples).attractors if samples else (), piece.point_on_surface()
            of_equilibria = min(self._shapes, key=lambda shape: shape.polygon.distance(point), default=None)
            inner = piece.buffer(-min(NEAR_BORDER, 0.25 * _width(piece)))  # beside a border, every run is slow
            is_irregular = bool(_within(inner, irregular))
            beside = of_equilibria.label if of_equilibria else None
            groups[_label(self._plane, beside, attractors, is_irregular, self._strains)].append(piece)
        joined = {label: shapely.get_parts(shapely.union_all(group)) for label, group in groups.items()}
        return [Shape(label, part) for label, parts in joined.items() for part in parts], runs


def _samples_in(piece: shapely.Polygon, line: CycleLine) -> list[LineSample]:
    """One between each two places at which the line enters the piece, leaves it, or has a special point."""
    crossing = shapely.get_coordinates(piece.intersection(shapely.LineString([line.place(0), line.place(1)])))
    if not len(crossing):
        return []
    edges = np.unique([*crossing[:, line.axis], *line.breaks()])
    places = _within(piece, [line.place(0.5 * (low + high)) for low, high in itertools.pairwise(edges)])
    margin = min(OFF_BORDER, 0.2 * max(_width(piece), 0.5 * THINNEST))
    clear = (place for place in places if piece.boundary.distance(shapely.Point(place)) > margin)
    return [
        LineSample(line, place, line.stable_at(place[line.axis]))
        for place in clear
        if np.abs(edges - place[line.axis]).min() > margin
    ]


def _richest(samples: Sequence[LineSample]) -> LineSample:
    """A cycle that was found is there, while one that was not may have been missed."""
    return max(samples, key=lambda sample: len(sample.orbits))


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
        solved = orbit.space.corrected(orbit)
        if solved and (solved.logarithms < 0).all() and not any(are_same(orbit, other) for other in kept):
            kept.append(orbit)
    return kept


def _label(
    plane: Plane, of_equilibria: Label | None, attractors: Sequence[Attractor], is_irregular: bool, blocks: Blocks
) -> Label:
    infected = plane.dynamics.field.infected

    def is_endemic(each: Attractor) -> bool:
        return not set(each.face).isdisjoint(infected)

    def phrase(quality: str, laps: list[int]) -> str:
        if max(laps) > 1:
            return f"{quality} cycle of period {listed(map(str, laps), 'or')}"
        return f"{quality} cycle" if len(laps) == 1 and quality != "stable" else counted(len(laps), f"{quality} cycle")

    steady, moving = ([each for each in attractors if each.is_steady is wanted] for wanted in (True, False))
    endemic = sum(map(is_endemic, steady))
    label = of_equilibria or Label(label_for(plane.dynamics, len(steady), endemic), len(steady), endemic=endemic)
    strains = {" + ".join(name for name in blocks if set(blocks[name]) & set(each.face)) for each in attractors}
    groups = defaultdict(list)
    for each in moving:
        quality = ("endemic" if is_endemic(each) else "disease-free") if infected else "stable"
        groups[quality].append(each.laps)
    words = [phrase(*group) for group in sorted(groups.items())]
    if is_irregular:
        words.append(IRREGULAR)
    if label.stable:
        words.insert(0, BESIDE_CYCLES.get(label.text, label.text) if words else label.text)
    return label._replace(
        text=" or ".join(words) or NOTHING,
        strains=tuple(sorted({*label.strains, *strains} - {""})),
        stable_cycles=len(moving),
        endemic_cycles=sum(map(is_endemic, moving)),
        forcing_periods=tuple(each.laps for each in moving) if plane.forcing else (),
    )
