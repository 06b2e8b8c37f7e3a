"""The curves in which parallel planes cut one family of sheets."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from continuation.branches.batches import Batch, BatchedCurves
from continuation.branches.curve_set import CurveSet
from continuation.branches.multiple import simple_kind
from continuation.branches.paths import ModelTracer
from continuation.branches.reduced import InSubspace, face_of, tracer_for
from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record
from continuation.outcomes.statements import Stated
from continuation.results.windows import Window
from continuation.systems import CrossingSystem, FoldSystem, InvasionSystem, SystemType, Test
from continuation.vector_field import Dynamics, Face, Faces, Sizes
from continuation.vector_field.faces import ON_FACE
from continuation.vector_field.sizes import CROSSING_FLOOR, ROUNDING_SIZE
from continuation.vector_field.subspaces import Subspaces

TRACE = 1e-12  # of its typical size: a guess that leaves no more of a non-negative state was taking it to zero
COLLAPSE = 1e-3  # and so was one that leaves no more than this of what it began with, and less than ON_FACE
ON_CROSSING = 1e-4  # in its shape; the equations of a fold are singular at a branch point, and place it only roughly
SECANT_STEP = 1e-6  # scaled
NEAR_ONSET = 1e-5  # scaled; a fold curve that ends further from an onset has met the face at something else


class ShapeScales(Record):
    """What gives a point its *shape*: its three window fractions, and then the face's states, scaled."""

    variables: Indices
    origins: Vector
    widths: Vector  # of a logarithmic window, in its logarithm
    are_logarithmic: Flags

    def __init__(self, indices: Sequence[int], windows: Sequence[Window], face: Face, sizes: Sizes) -> None:
        self.variables, self.are_logarithmic = np.array([*indices, *face]), np.array([w.log for w in windows])
        self.origins = np.array([*(w.low for w in windows), *sizes.centre[list(face)]], float)
        widths = (math.log(w.high / w.low) if w.log else w.high - w.low for w in windows)
        self.widths = np.array([*widths, *sizes.spread[list(face)]], float)


@kernel
def write_shape(scales: ShapeScales, point: Vector, shape: Vector) -> None:
    for j in range(len(shape)):
        value, origin = point[scales.variables[j]], scales.origins[j]
        offset = math.log(value / origin) if j < 3 and scales.are_logarithmic[j] else value - origin
        shape[j] = offset / scales.widths[j]
        shape[j] = shape[j] if j < 3 or abs(shape[j]) <= 1.0 else math.copysign(1.0 + math.log(abs(shape[j])), shape[j])


@entry
def _write_shapes(scales: ShapeScales, points: Matrix, shapes: Matrix) -> None:
    for row in range(len(points)):
        write_shape(scales, points[row], shapes[row])


@dataclass(frozen=True)
class Family:
    """The sheets of one kind on one face, in a box of three windows."""

    dynamics: Dynamics
    faces: Faces
    sizes: Sizes
    windows: Sequence[Window]
    kind: SystemType
    face: Face
    has_crossings: bool = False  # whether there are branch points inside the face
    subspaces: Subspaces | None = None  # if the sheets are in one of those, and the face is its leaders

    @functools.cached_property
    def scales(self) -> ShapeScales:
        return ShapeScales(self.dynamics.indices(self.windows), self.windows, self.face, self.sizes)

    def freed_at(self, seeds: Matrix) -> "Family":
        """The same, but a state that a kink has switched off at some seed has no bound at zero, and can stay there."""
        dynamics, sizes = copy.copy(self.dynamics), self.sizes
        is_off = (np.abs(seeds[:, : dynamics.n]) <= ROUNDING_SIZE * sizes.typical).any(axis=0)
        if not (dynamics.code.kinked and (is_off := is_off & self.faces.flags(self.face)).any()):
            return self
        dynamics.low = np.where(is_off & (dynamics.low == 0), -np.inf, dynamics.low)
        floor = np.where(is_off, CROSSING_FLOOR * sizes.typical, sizes.floor)
        return replace(self, dynamics=dynamics, sizes=replace(sizes, floor=floor))

    def shape(self, points: Matrix, columns: int | None = None) -> Matrix:
        """Each point's shape, or so many of its first entries."""
        _write_shapes(self.scales, points, shape := np.empty((len(points), columns or len(self.scales.variables))))
        return shape

    def fractions(self, points: Matrix) -> Matrix:
        """Where each point is in the unit cube."""
        return self.shape(points, 3)


class SlicePlanes:
    """On each plane, the parameter of one `axis` has one value. Each curve is traced once."""

    def __init__(self, family: Family, axis: int, max_step: float) -> None:
        self._family, self.axis, self._max_step = family, axis, max_step
        self.index = family.dynamics.indices(family.windows)[axis]
        self._free = [window for k, window in enumerate(family.windows) if k != axis]
        self._batch = Batch(self._tracer(family.kind, family.face), family.kind.shaping_tests, is_rough=True)
        self.curve_groups = self._batch.curve_groups
        self._crossings = None
        if family.has_crossings and family.kind is FoldSystem and family.dynamics.code.kinked:
            self._crossings = Batch(self._tracer(CrossingSystem, family.face))
        self._smaller = family.faces.within(face_of(self._batch.tracer))
        self._traces = np.where(family.dynamics.low < 0, ON_FACE, TRACE) * family.sizes.typical
        self._owners: dict[float, int] = {}
        self._curve_sets: dict[float, CurveSet] = {}  # for the curves that the batch hands back

    def trace_through(self, seeds: Matrix, are_guesses: bool = False) -> list[BatchedCurves]:
        """The new curves through some points of the sheets; or near some guesses, which are on the planes."""
        owners = [self._owners.setdefault(value, len(self._owners)) for value in seeds[:, self.index].tolist()]
        curve_groups, left, *_ = self._batch.trace_through(seeds, np.array(owners, np.int64), are_guesses)
        if are_guesses and (len(self._smaller) or self._crossings or self._family.subspaces):
            kept = (group.only(~self._have_slid(group.settings, seeds)) for group in curve_groups)
            curve_groups, left = [group for group in kept if len(group.owners)], left[~self._have_slid(left, seeds)]
        for value in dict.fromkeys(left[:, self.index].tolist()):
            own = left[left[:, self.index] == value]
            paths = self._curve_set(value).trace_through(self._family.kind, self._family.face, own, not are_guesses)
            curve_groups += [self._batch.adopt(path, self._owners[value]) for path in paths if len(path.u) > 1]
        return curve_groups

    def problems(self, values: Sequence[float] | None = None) -> list[Stated]:
        """Those of the planes with some values, or of all."""
        chosen = self._curve_sets if values is None else (value for value in values if value in self._curve_sets)
        return [problem for value in chosen for problem in self._curve_sets[value].problems()]

    def exact_onsets(self, ends: Matrix) -> Matrix:
        """A fold curve reaches a face by extrapolation. The curve of branch points has that end to full precision."""
        ends, present = ends.copy(), ends[:, list(self._family.face)] != 0
        patterns = {tuple(row) for row in present.tolist() if not all(row)}
        for pattern in patterns if simple_kind(self._family.kind) is FoldSystem else ():
            face = tuple(state for state, is_present in zip(self._family.face, pattern, strict=True) if is_present)
            rows = np.flatnonzero((present == pattern).all(axis=1))
            kind: SystemType = InvasionSystem
            if subspaces := self._family.subspaces:
                subspace = subspaces.around(ends[rows[0]])[0]
                kind, face = InSubspace(InvasionSystem, subspace), subspace.leaders
            batch, points = Batch(self._tracer(kind, face), ()), ends[rows]
            columns, here = batch.tracer.columns, batch.correct(points, with_tests=True)
            points[:, columns] = here.u + SECANT_STEP * here.tangents
            old, new = here.tests[:, Test.QUADRATIC], batch.correct(points, with_tests=True).tests[:, Test.QUADRATIC]
            is_near = here.converged & (SECANT_STEP * np.abs(old) < NEAR_ONSET * np.abs(new - old))
            distances = SECANT_STEP * np.divide(old, old - new, out=np.zeros(len(old)), where=is_near)
            points[:, columns] = here.u + distances[:, None] * here.tangents
            moves = np.abs(points - ends[rows])[:, columns]
            is_near &= (moves < NEAR_ONSET * batch.tracer.metric.scale_at(here.u)).all(axis=1)
            ends[rows[is_near]] = (batch.subspace.filled(points) if batch.subspace else points)[is_near]
        return ends

    def _tracer(self, kind: SystemType, face: Face) -> ModelTracer:
        return tracer_for(self._family.dynamics, self._family.sizes, kind, face, self._free, self._max_step)

    def _have_slid(self, points: Matrix, guesses: Matrix) -> Flags:
        """A guess can slide onto a smaller face, whose branch points solve the same equations.

        So do those inside the face, which may be the nearest solutions to a guess that has been carried over a kink.
        """
        states = np.abs(points[:, : len(self._traces)])
        is_absent, is_faint = states < self._traces, states < ON_FACE * self._family.sizes.typical
        for row in np.flatnonzero((is_faint & ~is_absent).any(axis=1)):  # near an onset, Newton's method stops short
            own = guesses[guesses[:, self.index] == points[row, self.index]]
            nearest = np.abs(self._family.fractions(own) - self._family.fractions(points[[row]])).max(axis=1).argmin()
            is_absent[row] |= is_faint[row] & (states[row] < COLLAPSE * np.abs(own[nearest, : len(self._traces)]))
        is_within = np.asarray(np.all(is_absent[:, None] | self._smaller, axis=2))
        have_slid = np.asarray(is_within.any(axis=1))
        if self._family.subspaces and isinstance(self._family.kind, InSubspace):
            have_slid |= ~self._family.kind.are_clear(points, self._family.subspaces)
        if self._crossings and len(points):
            met, are_found = self._crossings.solutions(points)
            gaps = np.abs(self._family.shape(met) - self._family.shape(points)).max(axis=1)
            have_slid |= are_found & (gaps < ON_CROSSING)
        return have_slid

    def _curve_set(self, value: float) -> CurveSet:
        if value not in self._curve_sets:
            family = self._family
            dynamics = family.dynamics.moved({family.windows[self.axis].name: value})
            self._curve_sets[value] = CurveSet(dynamics, family.sizes, self._free, self._max_step)
            self._curve_sets[value].subspaces = family.subspaces
            self._curve_sets[value].tracer(family.kind, family.face).watch(family.kind.shaping_tests)
        return self._curve_sets[value]
