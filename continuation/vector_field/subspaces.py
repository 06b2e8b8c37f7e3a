"""The subspaces in which the equilibria of a symmetric model lie, each with one that stands for all its images."""

import copy
import functools
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix, Vector
from continuation.model.codegen import Code, Tie
from continuation.results.windows import GOLDEN, Window
from continuation.vector_field import symmetry
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Face
from continuation.vector_field.group import Group, find_group
from continuation.vector_field.reduction import ReducedCode, blocks_of

SAME = 1e-7  # relative: two states of a computed equilibrium that differ by less are equal
WALL_DISTANCE = 2e-4  # a curve ends where two come so near, if it would be more symmetric with them equal
NEARLY = 1.5 * WALL_DISTANCE
# On a branch that leaves a ring of N equal parts, an eigenvalue is as the distance to the power N − 2. A curve on which
# it is zero must end before it is lost in rounding.
LEAST_EIGENVALUE, WIDEST_WALL = 1e-7, 0.02
DECAY = 4.0  # spare variables decay at a power of two above this many times the greatest eigenvalue
MEASURED = 16  # equilibria, at which that is read


class Setting(NamedTuple):
    """What a model's subspaces share."""

    group: Group
    code: Code
    anchor: int  # see `ReducedCode`
    decay: float
    floors: Vector  # the least size by which each state is measured
    even: tuple[Tie, ...]  # the most ties that the rates keep with every state present. Coupling alone may do that


class Subspace:
    """It holds no reference to the model, as it is part of the key of a workspace."""

    def __init__(self, setting: Setting, ties: tuple[Tie, ...]) -> None:
        group, n = setting.group, len(setting.floors)
        self.ties, self._setting, self.floors = ties, setting, setting.floors
        self.leaders: Face = tuple(sorted(set(range(n)) - {tie.state for tie in ties}))
        self._sources, self._signs = np.arange(n), np.ones(n)
        for state, leader, sign in ties:
            self._sources[state], self._signs[state] = leader, sign
        self.face: Face = tuple(np.flatnonzero(self._signs).tolist())
        images = group.images(generic := self.filled(_arbitrary(n)[None]))
        distinct = np.sort(np.unique(images, axis=0, return_index=True)[1])
        patterns = _patterns(images[distinct], np.zeros(n), SAME)
        self.images = group.picked(distinct)  # an element for each image of a point
        self.within = group.picked(distinct[(patterns == patterns[0]).all(axis=1)])  # and of those in the subspace
        self.copies = group.picked(distinct[np.sort(np.unique(patterns, axis=0, return_index=True)[1])])  # of itself
        fixing = group.picked(np.flatnonzero((images == generic).all(axis=1)))
        mean = fixing.combination(np.ones(len(fixing))) @ _arbitrary(n)
        self._fixed = _ties_of(_patterns(mean[None], np.ones(n), SAME)[0])
        self.breaking_distance = _blur(group) if ties else WALL_DISTANCE
        self.blocks = blocks_of(fixing, self._fixed)

    @functools.cached_property
    def _code(self) -> Code:
        setting = self._setting
        return ReducedCode(setting.code, self.ties, self._fixed, self.blocks, setting.anchor, setting.decay)

    @functools.cached_property
    def walls(self) -> list[tuple[Tie, ...]]:
        """The largest parts of it that are more symmetric, each as further ties among the leaders."""
        n, leaders, images = len(self.floors), list(self.leaders), self.images
        if not leaders:
            return []
        basis, evened = (
            self.filled(np.eye(n)[leaders]).T,
            np.array([symmetry.tied(self._setting.even, x) for x in np.eye(n)]),
        )
        changes = np.concatenate([basis[images.sources] * images.signs[:, :, None], [evened.T @ basis]]) - basis
        _, sizes, rows = np.linalg.svd(changes, full_matrices=False)
        points = np.einsum("wkj,wk->wj", rows, (rows @ _arbitrary(len(leaders))) * (sizes < SAME))
        patterns, firsts = np.unique(_patterns(points, np.ones(len(leaders)), SAME), axis=0, return_index=True)
        found: list[tuple[Tie, ...]] = []
        for ties, point in sorted(zip(map(_ties_of, patterns), points[firsts], strict=True), key=lambda x: len(x[0])):
            if ties and not any(np.allclose(symmetry.tied(larger, point), point) for larger in found):
                found.append(ties)
        return [tuple(Tie(leaders[i], leaders[j], sign) for i, j, sign in ties) for ties in found]

    def reduced(self, dynamics: Dynamics) -> Dynamics:
        """The equations of `reduction.py`."""
        twin = copy.copy(dynamics)
        twin.code = self._code if self.ties else dynamics.code
        return twin

    def filled(self, points: Matrix) -> Matrix:
        """Set each tied state from its leader, in place."""
        points[..., : len(self._signs)] = points[..., self._sources] * self._signs + 0.0
        return points

    def bare(self, points: Matrix) -> Matrix:
        """The points as the reduced equations have them."""
        points = points.copy()
        points[..., [tie.state for tie in self.ties]] = 0.0
        return points


class Sorted(NamedTuple):
    subspace: Subspace
    points: Matrix  # images that lie exactly in it
    rows: Indices  # of the points that they are images of


class Subspaces:
    """Each is made when a point is first met in it, or in one of its images. They must be measured before that."""

    def __init__(self, dynamics: Dynamics, windows: Sequence[Window], group: Group) -> None:
        self.group, self._dynamics, self._windows = group, dynamics, windows
        self.units, self._lock = np.ones(dynamics.n), threading.Lock()
        self._setting: Setting | None = None
        self._by_pattern: dict[bytes, tuple[Subspace, int]] = {}
        self._by_ties: dict[tuple[Tie, ...], Subspace] = {}

    @staticmethod
    def of(dynamics: Dynamics, windows: Sequence[Window]) -> "Subspaces | None":
        group = find_group(dynamics, windows)
        return None if group is None else Subspaces(dynamics, windows, group)

    def measure(self, roots: Matrix) -> None:
        """Take the sizes of the states and of the rates from the first equilibria that are known."""
        if self._setting or not len(roots):
            return
        dynamics, n = self._dynamics, self._dynamics.n
        sizes = np.abs(roots[:, :n]).max(axis=0)[self.group.sources].max(axis=0)
        self.units = np.where(sizes > 0, sizes, sizes.max() or 1.0)
        slopes = np.array([dynamics.jacobian(root)[:, :n] for root in roots[:: 1 + len(roots) // MEASURED]])
        fastest = np.abs(np.linalg.eigvals(np.where(np.abs(slopes) < 1e20, slopes, 0.0))).max()
        decay, even = float(2.0 ** np.ceil(np.log2(DECAY * fastest or 1.0))), dynamics.point.copy()
        anchor, even[:n] = -1 if self.group.is_anchored else len(even) - 1, 1.0
        ties = symmetry.kept_ties(dynamics, self._windows, even, self.units)
        self._setting = Setting(self.group, dynamics.code, anchor, decay, self.units * (dynamics.low < 0), ties)

    def sort(self, points: Matrix, tolerance: float = SAME) -> Iterator[Sorted]:
        """The points by their subspaces, the most symmetric first."""
        found, numbers, elements = self._classify(points, tolerance)
        for number in sorted(range(len(found)), key=lambda k: (len(found[k].leaders), found[k].ties)):
            rows = np.flatnonzero(numbers == number)
            yield Sorted(found[number], found[number].filled(self.group.moved(points[rows], elements[rows])), rows)

    def around(self, point: Vector, tolerance: float = SAME) -> tuple[Subspace, Vector]:
        """One point's subspace, and its image there."""
        subspace, points, _ = next(self.sort(point[None], tolerance))
        return subspace, points[0]

    def ties_near(self, point: Vector, tolerance: float) -> tuple[Tie, ...]:
        """Those that a point nearly has, and that the rates keep."""
        (subspace,), _, (element,) = self._classify(point[None], tolerance)
        generic = np.empty(self._dynamics.n)
        generic[self.group.sources[element]] = subspace.filled(_arbitrary(len(generic))) * self.group.signs[element]
        return _ties_of(_patterns(generic[None], np.zeros(len(generic)), SAME)[0])

    def are_more_even(self, points: Matrix, subspace: Subspace, tolerance: float = NEARLY) -> Flags:
        """Which points of a subspace lie in a smaller one, or very near it."""
        found, numbers, _ = self._classify(points, tolerance)
        return np.array([len(other.leaders) < len(subspace.leaders) for other in found], bool)[numbers]

    def are_blurred(self, points: Matrix, subspace: Subspace) -> Flags:
        """Which are so near a smaller subspace that their events may be that one's, or rounding errors."""
        found, numbers, _ = self._classify(points, _blur(self.group))
        is_multiple = [len(x.leaders) < len(subspace.leaders) and any(b.copies > 1 for b in x.blocks) for x in found]
        return np.array(is_multiple, bool)[numbers] | self.are_more_even(points, subspace)

    def distinct(self, points: Matrix, owners: Indices) -> Indices:
        """The rows of one point from each owner's sets of images of each other."""
        standard = self.standard(points)[:, : self._dynamics.n]
        order = np.lexsort([standard / self.units @ _arbitrary(self._dynamics.n), owners])
        standard, floors = standard[order], self.units * (self._dynamics.low < 0)
        is_same = (np.abs(np.diff(standard, axis=0)) <= SAME * np.maximum(np.abs(standard[1:]), floors)).all(axis=1)
        is_repeat = np.append(False, is_same & (np.diff(owners[order]) == 0))[: len(order)]
        return np.sort(order[~is_repeat])

    def standard(self, points: Matrix, subspace: Subspace | None = None) -> Matrix:
        """Of each point's images, or of those in its subspace, the one that lies furthest in an arbitrary direction."""
        n, group = self._dynamics.n, subspace.within if subspace else self.group
        weights = np.zeros((len(group), n))
        np.put_along_axis(weights, group.sources, group.signs * _arbitrary(n) / self.units, axis=1)
        return group.moved(points, (points[:, :n] @ weights.T).argmax(axis=1))

    def _classify(self, points: Matrix, tolerance: float) -> tuple[list[Subspace], Indices, Indices]:
        """Some subspaces; and for each point the number of its own, and an element that takes it there."""
        patterns = _patterns(points[:, : self._dynamics.n], self.units * (self._dynamics.low < 0), tolerance)
        keys = patterns.astype(np.int8).view(f"V{self._dynamics.n}").ravel()
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        known = [self._for_pattern(patterns[row]) for row in firsts]
        found = list(dict.fromkeys(subspace for subspace, _ in known))
        table = np.array([(found.index(subspace), element) for subspace, element in known], np.int64).reshape(-1, 2)
        return found, table[inverse, 0], table[inverse, 1]

    def _for_pattern(self, pattern: Indices) -> tuple[Subspace, int]:
        """States may be equal by chance. Only the ties that the rates keep count."""
        with self._lock:
            if (key := pattern.tobytes()) not in self._by_pattern:
                dynamics, n, point = self._dynamics, self._dynamics.n, self._dynamics.point.copy()
                point[:n] = symmetry.tied(_ties_of(pattern), _arbitrary(n) * self.units)
                direction = point[:n]  # with one, it is checked that absent states stay so
                ties = symmetry.kept_ties(dynamics, self._windows, point, self.units, direction)
                patterns = _patterns(self.group.images(symmetry.tied(ties, _arbitrary(n))[None]), np.zeros(n), SAME)
                element = int(np.lexsort(-patterns.T[::-1])[0])
                if (ties := _ties_of(patterns[element])) not in self._by_ties:
                    assert self._setting is not None
                    self._by_ties[ties] = Subspace(self._setting, ties)
                self._by_pattern[key] = self._by_ties[ties], element
            return self._by_pattern[key]


def _blur(group: Group) -> float:
    """How near a multiple point an eigenvalue may be lost in rounding."""
    return min(max(WALL_DISTANCE, float(LEAST_EIGENVALUE ** (1 / max(group.ring_size - 2, 1)))), WIDEST_WALL)


def _arbitrary(count: int) -> Vector:
    """Positive numbers among which no simple sums are equal."""
    return 0.5 + (GOLDEN * np.sqrt(np.arange(2.0, count + 2)) ** 3 + np.sin(np.arange(count))) % 1


def _patterns(states: Matrix, floors: Vector, tolerance: float) -> IndexTable:
    """For each state, one more than the number of the first that is as large, with their relative sign; or zero."""
    sizes = np.abs(states)
    errors = tolerance * np.maximum(sizes, floors)
    sizes = np.where(sizes <= errors, 0.0, sizes)
    leaders = (np.abs(sizes[:, :, None] - sizes[:, None]) <= errors[:, :, None]).argmax(axis=2)
    rows = np.arange(len(states))[:, None]
    leaders = leaders[rows, leaders]
    signs = np.sign(states) * (sizes > 0)
    return np.asarray((leaders + 1) * signs * signs[rows, leaders], np.int64)


def _ties_of(pattern: Indices) -> tuple[Tie, ...]:
    codes = enumerate(pattern.tolist())
    return tuple(Tie(j, abs(code) - 1 if code else j, int(np.sign(code))) for j, code in codes if code != j + 1)
