"""All the sheets in a box of three parameters, checked by solving afresh between them.

    samples   the equilibria at two points can differ in number or stability only if a sheet lies between the points
    detached  the folds of the equilibria that roaming starts found off every line must be on the sheets

Where either fails, diagrams are drawn through that place. Their special points seed the sheet that is missing.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from continuation import threads
from continuation.branches.reduced import subspace_of
from continuation.compiled.arrays import Matrix
from continuation.outcomes.statements import Gap, Stated
from continuation.results.windows import Window, spread_out
from continuation.roots import stability
from continuation.surfaces.families import Family
from continuation.surfaces.meshing import ACCURACY, TriangleMesh, are_on, mesh
from continuation.surfaces.triangles import is_pierced
from continuation.survey.detached import DetachedFolds
from continuation.survey.survey import MOST_FALSE_FOLDS, Survey
from continuation.systems import CrossingSystem
from continuation.vector_field import Dynamics

PROBES = ((0.0731, 0.4177), (0.2593, 0.9241), (0.7607, 0.5839), (0.9323, 0.0857))  # lines along each axis
STOPS = (0.01, *spread_out(2, 1), 0.99)  # at which each is solved
ALL_PROBES = tuple(itertools.product(range(3), PROBES))
PROBE_STARTS = 4  # at each stop, on each face, after the nearest known equilibria and one simulation
HARD_STARTS = 12  # in each round of a whole search, where the sheets do not explain what those found
OFF_SHEET = 5 * ACCURACY
MOST_ROUNDS = 12  # of meshing

Probe = tuple[int, tuple[float, float]]


Meshed = tuple[list[TriangleMesh], list[Stated]]  # one family's sheets, and their problems


def mesh_box(dynamics: Dynamics, survey: Survey, windows: Sequence[Window], max_step: float) -> "MeshedBox":
    box = MeshedBox(dynamics, survey, windows, max_step)
    # The survey seldom fails its own checks, so those need not hold up the meshing.
    parts = threads.together(*box.jobs(), lambda: (survey.check(), survey.detached_folds()), box.sample)
    (has_passed, box.detached), box.samples = parts[-2:]
    box.keep(parts[:-2] if has_passed else threads.together(*box.jobs()))
    box.verify()
    return box


class MeshedBox:
    """The `meshes` and their `problems`, and the stages by which `mesh_box` makes and checks them."""

    detached: DetachedFolds
    samples: dict[Probe, list[list[int]]]

    def __init__(self, dynamics: Dynamics, survey: Survey, windows: Sequence[Window], max_step: float) -> None:
        self._dynamics, self._survey, self._windows, self._max_step = dynamics, survey, windows, max_step
        self._hints, self.meshes, self.problems = survey.roots(), list[TriangleMesh](), list[Stated]()

    def verify(self) -> None:
        """Check the meshes; mesh again if that finds a sheet, and report it if it is still missing."""
        for _ in range(MOST_ROUNDS):
            if self.problems or not len(missing := self.missing_points()):
                return
            self.keep(threads.together(*self.jobs()))
            if len(missing := self._off(missing)):
                self.problems.append(Gap.SHEET_MISSING(place=self._dynamics.place(missing[0], self._windows)))
        self.problems = self.problems or [Gap.SHEETS_UNSETTLED()]

    def missing_points(self) -> Matrix:
        """Special points that lie on no sheet."""
        specials = [self._survey.roots()[:0]]
        for probe, kinds in self.samples.items():
            if self._is_explained(probe, kinds):
                continue
            if not self._is_explained(probe, self.sample([probe], is_hard=True)[probe]):
                axis, fractions = probe
                (place,) = self._survey.places([np.insert(fractions, axis, 0.5)])
                specials.append(self._survey.through(place, False, [axis]))
        missing = self._off(np.concatenate(specials))
        folds, roots = self.detached
        for row in np.flatnonzero(~are_on(self.meshes, self._survey.fractions(folds), OFF_SHEET))[:MOST_FALSE_FOLDS]:
            if not len(missing):
                missing = self._off(self._survey.through(roots[row]))
        return missing

    def jobs(self) -> list[Callable[[], Meshed]]:
        """One to mesh each family, from the survey as it is now. The last families take longest, and come first."""
        sizes, levels = self._survey.sizes(), [self._survey.held_values(axis) for axis in range(3)]
        groups, jobs = self._survey.seeds(), list[Callable[[], Meshed]]()
        for (kind, face), seeds in reversed(groups.items()):
            has_crossings = (CrossingSystem, face) in groups
            family = Family(self._dynamics, self._survey.faces, sizes, self._windows, kind, face, has_crossings)
            if subspaces := subspace_of(kind) and self._survey.subspaces:
                family = replace(family, subspaces=subspaces)
                seeds = subspaces.standard(seeds, subspace_of(kind))
            jobs.append(functools.partial(mesh, family.freed_at(seeds), seeds, levels, self._max_step))
        return jobs

    def keep(self, parts: Sequence[Meshed]) -> None:
        self.meshes = [item for meshes, _ in reversed(parts) for item in meshes]
        self.problems = [*self._survey.problems, *(problem for _, problems in reversed(parts) for problem in problems)]

    def sample(self, probes: Sequence[Probe] = ALL_PROBES, is_hard: bool = False) -> dict[Probe, list[list[int]]]:
        """At each stop of each probe, the numbers of unstable modes of the equilibria."""
        places = self._survey.places([[*at[:axis], stop, *at[axis:]] for axis, at in probes for stop in STOPS])
        finder = self._survey.lines.new_finder(self._hints)
        if is_hard:
            roots = finder.at_places(places, HARD_STARTS)
        else:
            roots = finder.search(places, PROBE_STARTS, finder.nearest(places), runs=1)
        kinds: list[list[int]] = [[] for _ in places]
        counts = stability.unstable_counts(self._dynamics, roots.points)
        for place, count in sorted(zip(roots.places.tolist(), counts.tolist(), strict=True)):
            kinds[place].append(count)
        return {probe: kinds[k * len(STOPS) : (k + 1) * len(STOPS)] for k, probe in enumerate(probes)}

    def _is_explained(self, probe: Probe, kinds: Sequence[list[int]]) -> bool:
        """Whether a sheet lies between each two stops at which the equilibria differ."""
        stretches = itertools.compress(itertools.pairwise(STOPS), (a != b for a, b in itertools.pairwise(kinds)))
        lines = ((probe[0], *probe[1], low - ACCURACY, high + ACCURACY) for low, high in stretches)
        return all(any(is_pierced(item.corners, item.triangles, *line) for item in self.meshes) for line in lines)

    def _off(self, points: Matrix) -> Matrix:
        return points[~are_on(self.meshes, self._survey.fractions(points), OFF_SHEET)] if len(points) else points
