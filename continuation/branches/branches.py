"""Every branch of equilibria in one window, with its special points.

Seeds come from searches on slices of the window and from switching at branch points. Then the diagram is audited:
searches on fresh slices go on until one finds nothing that is not on a traced branch. Last come the checks of
`checks.py`. One that fails sends the search back to that place, and is reported if it still fails.
"""

import functools
from collections.abc import Sequence

import numpy as np

from continuation.arclength.events import JUMP, NO_EVENT
from continuation.branches import images, junctions, kinks, special_points
from continuation.branches.checks import Checks, FailedCheck
from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import keep
from continuation.model.codegen import Tie
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import MOST_GAPS, Gap, Stated
from continuation.results.windows import Window, spread_out
from continuation.roots.finder import RootFinder, Roots
from continuation.roots.mixtures import Guesses, mixed
from continuation.systems import CrossingSystem, EquilibriumSystem, InvasionSystem
from continuation.tolerances import SLICE_MARGIN
from continuation.vector_field import Dynamics, Face, Faces, Sizes, symmetry
from continuation.vector_field.group import Group, find_group

SLICES = 12
STARTS = 20  # on each slice and face, in each round
ROAMING_STARTS = 12  # and so many more, which may move the parameter
PIECEWISE = 4  # times as many with kinks, as a start on one piece learns nothing of a loop on others
SIZING_STARTS = 8  # before those, to learn the sizes of the states
CLOSE_SLICES, STARTS_BETWEEN = 60, 4  # with many equilibria; and the starts for each of those on each slice
MOST_AUDITS = 6
COLLAPSED = 1e-9  # of its guess: a state that the corrector leaves so small is zero
NEAREST_ZERO = 1e-13  # of a window that starts at zero, where a small rate may still have a branch of its own
HARD = 10  # times STARTS, where the usual number found too little
MOST_MENDS = 2
FEW_BRANCHES = 2  # with no more, symmetries are not worth looking for
MOST_FAILURES_MENDED = 8  # in one round
BESIDE_FAILURE = np.array([-1e-2, -1e-4, 1e-4, 1e-2])  # of the window


def trace_branches(
    dynamics: Dynamics,
    window: Window,
    max_step: float,
    faces: Faces | None = None,
    hints: Matrix | None = None,
    seeds: Matrix | None = None,
) -> "Branches":
    """`hints` are equilibria at other values, to search near; `seeds` are ones that must be on the branches."""
    faces = faces or Faces(dynamics, [window])
    finder = RootFinder(dynamics, faces, [window], hints)
    roots, others = first_search(finder)
    if seeds is not None:
        roots = np.vstack([roots, seeds])
    branches = Branches(CurveSet(dynamics, Sizes.of(dynamics, roots), [window], max_step), faces, finder, roots)
    keep(branches)
    branches.grow(np.vstack([roots, others]))
    is_settled = branches.audit()
    branches.join()
    branches.problems = [*faces.problems, *finder.problems]
    unmended = branches.verify() if is_settled and not branches.problems else []
    branches.problems += branches.curve_set.problems() or unmended
    if not is_settled and not finder.problems:
        branches.problems.append(Gap.BRANCHES_UNSETTLED())
    return branches


def sketch_branches(dynamics: Dynamics, window: Window, max_step: float, seeds: Matrix) -> "Branches":
    """Those through some equilibria and a few more, with no audit or checks: a means of search, not a result."""
    faces = Faces(dynamics, [window])
    finder = RootFinder(dynamics, faces, [window], seeds)
    places = finder.places(window.value(spread_out(SLICES, 0)))
    roots = np.vstack([seeds, finder.search(places, SIZING_STARTS, strict=False).points])
    branches = Branches(CurveSet(dynamics, Sizes.of(dynamics, roots), [window], max_step), faces, finder, roots)
    branches.grow(roots.copy(), switches=False)  # a branch that leaves may be a continuum, at a rate of zero
    branches.join()
    return branches


def first_search(finder: RootFinder) -> tuple[Matrix, Matrix]:
    """The equilibria on the first slices, which give the states their sizes; and those found elsewhere."""
    places = finder.places(finder.windows[0].value(spread_out(SLICES, 0)))
    found = _search(finder, 0, known=finder.search(places, SIZING_STARTS).guesses)
    is_inner = ~found.roamed & (found.places < SLICES)
    roots, others = found.points[is_inner], found.points[~is_inner]
    if not len(roots):
        roots = np.vstack([others, finder.search(places, HARD * STARTS).points])
    return roots, others


def _search(finder: RootFinder, turn: int, faces: Sequence[Face] | None = None, known: Guesses | None = None) -> Roots:
    """Search the slices of one turn, and where they do not reach: at the edges, near zero, and by roaming."""
    (window,), fractions = finder.windows, [*spread_out(SLICES, turn), SLICE_MARGIN, 1 - SLICE_MARGIN]
    if window.starts_near_zero:
        fractions.extend(10.0 ** (-1.5 - 4 * spread_out(4, turn)))
        if turn == 0:
            fractions.append(NEAREST_ZERO)
    places, inner = finder.places(window.value(fractions)), np.arange(len(fractions)) < SLICES
    roaming = ROAMING_STARTS * (PIECEWISE if finder.dynamics.code.kinked else 1)
    return finder.search(places, STARTS, known, faces=faces, roaming=roaming, strict=inner)


class Branches:
    """The `paths`, `specials` and `problems` of one window, and the stages by which `trace_branches` fills them."""

    def __init__(self, curve_set: CurveSet, faces: Faces, finder: RootFinder, roots: Matrix) -> None:
        self.curve_set, self.faces, self._finder, self.roots = curve_set, faces, finder, roots
        self.dynamics, self.sizes, self.paths = curve_set.dynamics, curve_set.sizes, curve_set.paths
        self.window, self.index = curve_set.windows[0], self.dynamics.indices(curve_set.windows)[0]
        self.specials: list[SpecialPoint] = []
        self.problems: list[Stated] = []
        self._found: dict[Path, list[SpecialPoint]] = {}  # each branch's own, before they are merged
        self._originals: dict[Path, Path] = {}  # of each branch whose images have been added, and of each image

    def folds(self) -> list[SpecialPoint]:
        """The folds; in an epidemic model, those of endemic equilibria."""
        epidemic = self.dynamics.model.epidemic
        return [p for p in self.specials if p.kind == Kind.FOLD and (not epidemic or self.dynamics.is_endemic(p.point))]

    def at(self, value: float) -> Matrix:
        """The equilibria on the traced branches at one parameter value, as points."""
        points = np.vstack([self.roots[:0], *(path.at(np.array([value]))[0] for path in self.paths)])
        return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]

    def checks(self) -> Checks:
        return Checks(self.curve_set, self.specials, self._finder)

    def verify(self) -> list[Stated]:
        """Run the checks, and mend what they find. Return what could not be mended."""
        for _ in range(MOST_MENDS):
            if not (failures := self.checks().failures()):
                return []
            self.mend(failures[:MOST_FAILURES_MENDED])
        return [failure.gap for failure in self.checks().failures()[:MOST_GAPS]]

    def mend(self, failures: Sequence[FailedCheck]) -> None:
        """Trace suspect and doubled branches again in double-double, and search hard beside each failure."""
        seeds = [failure.seeds for failure in failures if failure.seeds is not None]
        for path in dict.fromkeys([*self.curve_set.repeats(), *(failure.path for failure in failures if failure.path)]):
            if path not in self._found:  # it has gone with an image
                continue
            self._remove(path)
            path.tracer.is_precise = True
            seeds.append(path.points[np.flatnonzero(path.events == NO_EVENT)[1:-1][:: 1 + len(path.u) // SLICES]])
        fractions = self.window.fraction([failure.value for failure in failures])[:, None] + BESIDE_FAILURE
        places = self._finder.places(self.window.value(np.unique(fractions.clip(SLICE_MARGIN, 1 - SLICE_MARGIN))))
        self.grow(np.vstack([*seeds, self._finder.search(places, HARD * STARTS, strict=False).points]))
        self.join()

    def join(self) -> None:
        found = self._all_found()
        junctions.join_ends(self.curve_set, self.faces, found)
        self.specials = junctions.distinct(self.curve_set, found)

    def audit(self) -> bool:
        """Search fresh slices until they show no new branch. Return whether they came to that."""
        for turn in range(1, MOST_AUDITS + 1):
            count = len(self.paths)
            specials = (self.sizes.cleaned(special.point) for special in self._all_found())
            self._finder.learn(np.vstack([self.roots[:0], *specials]))
            crossed = {path.tracer.face for path in self.paths if set(path.end_names) == {End.WINDOW}}
            faces = [face for face in self.faces.lasting if not (face in crossed and self.faces.is_linear(face))]
            self.grow((found := _search(self._finder, turn, faces)).points)
            if found.are_many:
                self.grow(self._search_between(turn))
            if len(self.paths) == count or self._finder.problems:
                return True
        return False

    def _search_between(self, turn: int) -> Matrix:
        """Where there are many equilibria, the usual starts meet few of them. So start among the traced ones."""
        values = self.window.value(spread_out(CLOSE_SLICES, turn))
        points = np.vstack([self.roots[:0], *(path.at(values, exactly=False)[0] for path in self.paths)])
        slices = np.abs(points[:, [self.index]] - values).argmin(axis=1)
        starts, owners = mixed((points, slices), turn, STARTS_BETWEEN)
        guesses = np.vstack([points, starts]), np.append(slices, owners)
        return self._finder.search(self._finder.places(values), 0, guesses, strict=False).points

    def grow(self, seeds: Matrix, switches: bool = True) -> None:
        """Trace the branches through the seeds, and if it `switches`, all that branch off those."""
        while len(seeds):
            seeds = self._without_noise(seeds)
            seeds[:, : self.dynamics.n] *= self.faces.present(seeds, self.sizes.typical)
            rows, further = self.faces.grouped(seeds), [seeds[:0]]
            groups = {face: symmetry.most_even_first(seeds[rows[face]], face) for face in sorted(rows, key=len)}
            self.curve_set.trace_ahead(EquilibriumSystem, groups)
            for face, on_face in groups.items():
                for path in self.curve_set.trace_through(EquilibriumSystem, face, on_face):
                    further += self._take_in(path)
                    self._add_images()
            seeds = np.vstack(further if switches else further[:1])

    @functools.cached_property
    def _group(self) -> Group | None:
        return find_group(self.dynamics, [self.window])

    def _add_images(self) -> None:
        """Of each branch that has none yet. The branches that leave those are the images of its own."""
        if len(self.paths) <= FEW_BRANCHES or self._group is None:
            return
        for path in [path for path in self.paths if path not in self._originals]:
            self._originals[path] = path
            if all(end.is_complete for end in path.ends):
                for image, element in images.add_images(self.curve_set, self._group, path):
                    self._originals[image] = path
                    self._found[image] = [images.image_of_point(self._group, element, p) for p in self._found[path]]

    def _remove(self, path: Path) -> None:
        """With its images, which have its faults."""
        original = self._originals.get(path)
        for twin in [twin for twin, source in self._originals.items() if source is original] or [path]:
            self.paths.remove(twin)
            del self._found[twin]
            self._originals.pop(twin, None)

    def _without_noise(self, seeds: Matrix) -> Matrix:
        """Beside a multiple point, only a seed that keeps some of the symmetry can be trusted."""
        rows = np.flatnonzero(junctions.beside_multiple(self.curve_set, seeds, self._all_found())).tolist()
        ties = (symmetry.kept_ties(self.dynamics, [self.window], at, self.sizes.local(at)) for at in seeds[rows])
        noise = [row for row, kept in zip(rows, ties, strict=True) if not kept]
        return np.delete(seeds, noise, axis=0) if noise else seeds

    def _all_found(self) -> list[SpecialPoint]:
        return [special for specials in self._found.values() for special in specials]

    def _take_in(self, path: Path) -> list[Vector]:
        """Record a new branch's special points, and return seeds of the branches that it meets."""
        seeds, self._found[path] = [], []
        for row in () if path.is_noisy else np.flatnonzero((path.events >= 0) | (path.events == JUMP)):
            if special := special_points.on_branch(path, int(row)):
                if special.is_multiple and special.kind == Kind.BRANCH_POINT:
                    seeds += self._break_symmetry(special)
                self._found[path].append(special)
                flat = self.faces.snapped(special.point, special.face, self.sizes.typical)
                if special.system is CrossingSystem and flat is not None:
                    seeds.append(flat)  # the face's own branch has this point exactly, and switches from there
                    continue
                if (directions := special.branch_directions) is not None:
                    for direction in (*directions, *-directions):
                        seeds += self._switch(special, direction)
        self._found[path] += kinks.folds_on(path)
        landings = (row for row in (0, -1) if junctions.has_landed(self.curve_set, self.faces, path, row))
        return seeds + [path.points[row] for row in landings]

    def _break_symmetry(self, special: SpecialPoint) -> list[Vector]:
        """Points on the branches that leave where several eigenvalues are zero."""
        ways = symmetry.breakings(self.dynamics, [self.window], special.point, self.sizes.local(special.point))
        self.curve_set.keeps_ties |= bool(ways)
        padded = ((ties, np.pad(way, (0, len(special.point) - len(way)))) for ties, way in ways)
        return [seed for ties, way in padded for sign in (1, -1) for seed in self._switch(special, sign * way, ties)]

    def _switch(self, special: SpecialPoint, direction: Vector, ties: Sequence[Tie] = ()) -> list[Vector]:
        """A point on the branch that leaves in one direction, if that is admissible."""
        if not np.isfinite(direction).all():
            return []
        n = self.dynamics.n
        face = self.faces.around(self.faces.flags(special.face) | (direction[:n] != 0))
        tracer = self.curve_set.tracer(EquilibriumSystem, face)
        start, tangent = tracer.unknowns(np.array([special.point, direction]))
        invades = special.system is InvasionSystem or len(tracer.face) > len(special.face)
        normal = tangent * (start == 0) if invades else tangent
        guesses = start + np.outer([1e-3, 1e-5, 1e-7, 1e-10] if invades else [1e-3, 1e-5], tangent)
        if not tracer.is_inside(guesses).any():
            return []
        metric = tracer.with_ties(tracer.metric_from(start), ties)
        found = tracer.correct_all(guesses, np.tile(normal, (len(guesses), 1)), metric)
        u, done = found.u, found.converged
        u[:, :-1] *= np.abs(u[:, :-1]) > COLLAPSED * np.abs(guesses[:, :-1])  # those had only rounding for a direction
        return list(tracer.points(u[done & tracer.is_inside(u)][:1]))
