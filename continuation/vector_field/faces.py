"""Invariant faces: sets of states that can be non-zero while all the others stay exactly zero."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from continuation.compiled.arrays import TINY, Flags, FlagTable, Indices, Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.calculus import degrees
from continuation.expressions.signs import ANY, NOUGHT, Signs, signs_between, signs_of
from continuation.outcomes.statements import Gap, Stated
from continuation.results.windows import Window
from continuation.vector_field.dynamics import NEARLY_ZERO, Dynamics

Face = tuple[int, ...]

MOST_FACES = 1024  # every subset of ten competitors
LEAST_SINGULAR_VALUE = 1e-12  # of a regular matrix whose rows and columns are scaled to 1
ON_FACE = 1e-7  # of a state's typical size: the error of a special point
TRACE = 1e-25  # of a state's typical size
BESIDE_TRACE = 1e-20  # where one state is a trace, those that vanish with it may be so much larger
PROBE_SIZES = (1e-7, 1e-2, 0.3, 3.0, 1e2, 1e7)  # a rate is identically zero if it is zero at each of these sizes
PIECE_PROBES = 96  # more, with unrelated sizes and signs, where a rate may be zero on one side of a kink alone
SIDE_PROBES = 512  # on each side of an orthant
CANCELLED = 1e-3  # of its terms
SPREAD_DECADES = (-1.0, 1.5)  # of as many more around equilibria, relative to their states


class Faces:
    """The faces that are invariant throughout the windows, smallest first.

    The `lasting` ones are those that may hold an equilibrium of their own. On any other some state can only decay, as
    the first of a chain of stages does when nothing feeds it. A long chain has as many such faces as stages.
    """

    def __init__(self, dynamics: Dynamics, windows: Sequence[Window]) -> None:
        if dynamics.field.unanchored:
            raise InputError(dynamics.field.unanchored)
        self._dynamics, self._windows, self._signs = dynamics, windows, dict[bytes, Indices]()
        n, random = dynamics.n, np.random.default_rng(0)
        states = random.uniform(0.2, 1.0, (len(PROBE_SIZES), n)) * np.array(PROBE_SIZES)[:, None]
        states[1::2] *= np.where(dynamics.low < 0, -1.0, 1.0)
        self._probes = self._piece_probes = _probes_at(dynamics, windows, states, random)
        if dynamics.code.kinked:
            states = np.exp(random.uniform(np.log(PROBE_SIZES[0]), np.log(PROBE_SIZES[-1]), (PIECE_PROBES, n)))
            states *= np.where(dynamics.low < 0, random.choice([-1.0, 1.0], states.shape), 1.0)
            self._piece_probes = _probes_at(dynamics, windows, states, random)
        self._required = (dynamics.low > 0) | (dynamics.high < 0)
        self._closures: dict[bytes, Face] = {}
        self._activities: dict[bytes, tuple[Flags, Flags]] = {}
        self._linear: dict[Face, bool] = {}
        self._within: dict[Face, FlagTable] = {}
        self.problems: list[Stated] = []
        self._passing: list[Face] = []  # the largest of those that hold no equilibria but a smaller face's
        self._check_rates()
        found = self._enumerate(is_pruned=True)
        self.lasting = [face for face in found if self._is_defined(face)]
        self._undefined = [face for face in found if not self._is_defined(face)]

    @functools.cached_property
    def all(self) -> list[Face]:
        return [face for face in self._enumerate(is_pruned=False) if self._is_defined(face)]

    def __contains__(self, face: Face) -> bool:
        """Whether it is among them `all`."""
        return self.around(self.flags(face)) == face and self._is_defined(face)

    def around(self, present: Flags, implied: Mapping[int, Face] | None = None) -> Face:
        """The smallest invariant face that has the states flagged. `implied` holds what some states bring along."""
        key = present.tobytes()
        if key not in self._closures:
            present = (present | self._required) & self._dynamics.is_shown  # a history comes with its term alone
            while (fed := self.activity(present)[0] & ~present).any():
                known = (
                    {implied[state] for state in np.flatnonzero(fed).tolist() if state in implied} if implied else ()
                )
                present = present | fed | self.flags(state for face in known for state in face)
            self._closures[key] = tuple(np.flatnonzero(present).tolist())
        return self._closures[key]

    def lasting_signs(self, state: Vector, roots: Matrix) -> Indices:
        """Of each state that keeps its sign for ever after this one, that sign; 0 for any other.

        Together they bound an invariant orthant: on each of its sides, the flow is nowhere outward. That is probed at
        all sizes, and around some equilibria, since the flow may leave only on their scale.
        """
        dynamics, face = self._dynamics, self.flags(self.of(state))
        is_declared, may_keep = dynamics.low >= 0, ~dynamics.angles.is_turning & dynamics.is_shown
        signs = np.where(is_declared, face, np.sign(state[: dynamics.n]) * may_keep).astype(np.int64)
        if (key := signs.tobytes() + face.tobytes()) not in self._signs:
            while len(undeclared := np.flatnonzero(signs * ~is_declared)):
                probes = np.vstack([self._side_probes, self._probes_around(roots)])
                states = probes[:, : dynamics.n]
                states[:] = np.where(signs, signs * np.abs(states), states).clip(dynamics.low, dynamics.high) * face
                is_left = [self._may_leave(probes, k, signs[k]) for k in undeclared.tolist()]
                if not any(is_left):
                    break
                signs[undeclared[is_left]] = 0
            self._signs[key] = signs
        return self._signs[key]

    def _may_leave(self, probes: Matrix, state: int, sign: int) -> bool:
        """An inflow whose terms all but cancel at a probe may well be an outflow nearby."""
        outputs = self._dynamics.code.first.each(probes * (np.arange(probes.shape[1]) != state))
        return bool((sign * outputs[:, state] < CANCELLED * outputs[:, self._dynamics.n + state]).any())

    def _probes_around(self, roots: Matrix) -> Matrix:
        n, random = self._dynamics.n, np.random.default_rng(0)
        probes = self._side_probes[: SIDE_PROBES * bool(len(roots))].copy()
        spreads = 10.0 ** random.uniform(*SPREAD_DECADES, (len(probes), n)) * random.normal(size=(len(probes), n))
        probes[:, :n] = roots[random.integers(max(len(roots), 1), size=len(probes)), :n] * (1 + spreads)
        return probes

    @functools.cached_property
    def _side_probes(self) -> Matrix:
        dynamics, random = self._dynamics, np.random.default_rng(0)
        sizes = 10.0 ** (random.uniform(-1, 1, (SIDE_PROBES, dynamics.n + 1)) * random.uniform(0, 8, (SIDE_PROBES, 1)))
        signs = np.where(dynamics.low < 0, random.choice([-1.0, 1.0], (SIDE_PROBES, dynamics.n)), 1.0)
        probes = _probes_at(dynamics, self._windows, signs * sizes[:, :-1], random)
        for window, index in zip(self._windows, dynamics.indices(self._windows), strict=True):
            probes[:, index] = window.value(random.uniform(-0.1, 1.1, SIDE_PROBES).clip(0, 1))
        if "t" in dynamics.model.parameters:
            probes[:, dynamics.field.index["t"]] = sizes[:, -1] * random.uniform(0, 100, SIDE_PROBES)
        return probes

    def is_linear(self, face: Face) -> bool:
        """Whether the face's equations are linear and regular, so that it has one equilibrium at most."""
        if face not in self._linear:
            dynamics, probe = self._dynamics, self._probes[2].copy()
            probe[: dynamics.n] *= self.flags(face)
            found = degrees(dynamics.field.graph, [dynamics.field.rates[k] for k in face], set(face), dynamics.n)
            self._linear[face] = (
                bool(face) and max(found) <= 1 and _is_regular(dynamics.jacobian(probe)[np.ix_(face, face)])
            )
        return self._linear[face]

    def of(self, point: Vector) -> Face:
        return self.around(point[: self._dynamics.n] != 0)

    def grouped(self, points: Matrix) -> dict[Face, list[int]]:
        """The rows of the points that lie on each face."""
        present, patterns = points[:, : self._dynamics.n] != 0, defaultdict(list)
        groups: dict[Face, list[int]] = defaultdict(list)
        for row, pattern in enumerate(present.view(f"V{present.shape[1]}").ravel().tolist()):
            patterns[pattern].append(row)
        for rows in patterns.values():
            groups[self.around(present[rows[0]])] += rows
        return groups

    def within(self, face: Face) -> FlagTable:
        """The states of each smaller face that a face contains, whether or not the rates have values there."""
        if face not in self._within:
            states, known = set(face), (*self.lasting, *self._passing, *self._undefined)
            smaller = [self.flags(other) for other in known if states > set(other)]
            self._within[face] = np.array(smaller, bool).reshape(-1, self._dynamics.n)
        return self._within[face]

    def present(self, points: Matrix, typical: Vector) -> Flags:
        """Which states each root has. One that Newton's method was taking to a face has traces of more."""
        states = np.abs(points[:, : len(typical)])
        present = states > TRACE * typical
        for row in np.flatnonzero((~present & (states > 0)).any(axis=1)).tolist():
            present[row] = self.flags(self.around(states[row] > BESIDE_TRACE * typical))
        return np.asarray(present)

    def snapped(self, point: Vector, larger: Face, typical: Vector) -> Vector | None:
        """The point moved onto a face within `larger`, if it lies on one to within a special point's error."""
        present = np.abs(point[: len(typical)]) > ON_FACE * typical
        face = self.around(present)
        if face not in self or face == larger:
            return None
        moved = point.copy()
        moved[: len(typical)] *= self.flags(face)
        return moved

    def flags(self, face: Iterable[int]) -> Flags:
        present = np.zeros(self._dynamics.n, bool)
        present[list(face)] = True
        return present

    def activity(self, present: Flags) -> tuple[Flags, Flags]:
        """Which rates are anywhere non-zero, and which anywhere defined, with only these states present."""
        if (key := present.tobytes()) not in self._activities:
            self._activities[key] = self._activity(present)
        return self._activities[key]

    def _activity(self, present: Flags) -> tuple[Flags, Flags]:
        probes = self._probes.copy()
        probes[:, : len(present)] *= present
        rates = self._dynamics.rates_at(probes)
        defined = np.isfinite(rates)
        active, anywhere = (defined & (rates != 0)).any(axis=0), defined.any(axis=0)
        if self._dynamics.code.kinked:
            others = self._piece_probes.copy()
            others[:, : len(present)] *= present
            active |= np.nan_to_num(self._dynamics.rates_at(others), posinf=0.0, neginf=0.0).any(axis=0)
        if not anywhere.all():  # 0/0 hides an inflow; it shows as a limit that is the same from every side
            probes[:] = probes[2]
            probes[:, : len(present)] += 1e-80 * self._probes[:, : len(present)] * ~present
            limits = np.nan_to_num(self._dynamics.rates_at(probes), posinf=0.0, neginf=0.0)
            active |= np.ptp(limits, axis=0) < 1e-9 * np.abs(limits).min(axis=0)
        return active, np.asarray(anywhere)

    def notes(self) -> list[str]:
        """Of the largest face on which the rates are 0/0, though the absent states' own tend to zero."""
        dynamics = self._dynamics
        for face in sorted(self._undefined, key=len, reverse=True):
            absent, probes = ~self.flags(face), self._probes.copy()
            probes[:, : dynamics.n] *= np.where(absent, NEARLY_ZERO, 1.0)
            if (np.abs(dynamics.rates_at(probes)[:, absent]) < NEARLY_ZERO**0.5).all():
                names = " = ".join(itertools.compress(dynamics.model.states, absent & dynamics.is_shown))
                return [
                    f"Where {names} = 0 the rates are 0/0 and have no slopes. "
                    "No equilibrium is listed there, though it may attract."
                ]
        return []

    def _is_defined(self, face: Face) -> bool:
        return bool(self.activity(self.flags(face))[1].all())

    def _check_rates(self) -> None:
        model, whole = self._dynamics.model, range(self._dynamics.n)
        if not (defined := self.activity(self.flags(whole))[1]).all():
            raise InputError(
                f"{model.name}, equation {model.states[np.argmin(defined)]}: it has no finite value with these "
                "parameters. Look for a division by zero, or the logarithm or root of a negative number."
            )

    def _enumerate(self, is_pruned: bool) -> list[Face]:
        n = self._dynamics.n
        found = dict.fromkeys([tuple(range(n)), self.around(np.zeros(n, bool))])
        waiting = list(found)[1:]
        least: dict[int, Face] = {}  # what each state brings along to the smallest face, and so to every other
        for face in waiting:
            for larger in self._next_faces(face, least, is_pruned):
                if larger not in found:
                    found[larger] = None
                    waiting.append(larger)
            if len(found) > MOST_FACES:
                if not self.problems:
                    self.problems.append(Gap.TOO_MANY_FACES(count=MOST_FACES))
                break
        return sorted(found, key=len)

    def _next_faces(self, face: Face, least: dict[int, Face], is_pruned: bool) -> list[Face]:
        """Those that one more state makes. If pruned, without the states that decay, provided that they do together."""
        implied: dict[int, Face] = {}
        larger, transient = list[Face](), set[int]()
        for state in sorted(set(range(self._dynamics.n)).difference(face, self._dynamics.field.history)):
            if state in transient:
                continue
            implied[state] = self.around(self.flags((*face, state, *least.get(state, ()))), implied)
            least.setdefault(state, implied[state])
            if is_pruned and self._decays(state, set(implied[state])) and self._is_defined(implied[state]):
                transient |= self._decaying(implied[state], set(implied[state]) - transient - set(face))
            else:
                larger.append(implied[state])
        if transient:
            together = self.around(self.flags((*face, *transient)))
            if self._decaying(together, extra := set(together) - set(face)) != extra:  # as two sexes breed
                return self._next_faces(face, least, is_pruned=False)
            self._passing.append(together)
        return larger

    def _decaying(self, face: Face, candidates: set[int]) -> set[int]:
        """The candidates that are zero at every equilibrium within a face: each once those before it are."""
        code, present, waiting = self._dynamics.code, set(face), set(candidates)
        while waiting:
            if self._decays(state := waiting.pop(), present):
                present.remove(state)
                waiting |= present.intersection(code.rows[code.columns == state].tolist(), candidates)
        return candidates - present

    def _decays(self, state: int, present: set[int]) -> bool:
        """Whether a state's rate is nowhere zero unless the state is, to judge by the signs of its terms."""
        (graph, rates), n, signs = self._dynamics.code.expressions, self._dynamics.n, self._variable_signs

        def variable(own: int, k: int) -> Signs:
            if k == state:
                return frozenset([own])
            return signs[k] if k >= n or k in present else NOUGHT

        return all(
            0 not in signs_of(graph, rates[state], functools.partial(variable, own)) for own in signs[state] - NOUGHT
        )

    @functools.cached_property
    def _variable_signs(self) -> list[Signs]:
        dynamics = self._dynamics
        signs = [*map(signs_between, dynamics.low, dynamics.high)]
        signs += [signs_between(value, value) for value in dynamics.point[dynamics.n :]]
        for window, index in zip(self._windows, dynamics.indices(self._windows), strict=True):
            inside = signs_between(window.low, window.high)
            signs[index] = inside if inside in (ANY, NOUGHT) else inside - NOUGHT
        if "t" in dynamics.model.parameters:
            signs[dynamics.field.index["t"]] = ANY
        return signs


def _probes_at(dynamics: Dynamics, windows: Sequence[Window], states: Matrix, random: np.random.Generator) -> Matrix:
    """Points with these states, where they are within their bounds, and with parameters all over the windows."""
    probes, outside = np.tile(dynamics.point, (len(states), 1)), (states < dynamics.low) | (states > dynamics.high)
    bounded = np.isfinite(dynamics.high)
    low, high = np.where(bounded, dynamics.low, 0.0), np.where(bounded, dynamics.high, 1.0)
    probes[:, : dynamics.n] = np.where(outside, random.uniform(low, high, states.shape), states)
    for window, index in zip(windows, dynamics.indices(windows), strict=True):
        probes[:, index] = window.value(random.permutation(np.linspace(0.013, 0.987, len(states))))
    return probes


def _is_regular(matrix: Matrix) -> bool:
    """Whether a matrix is certainly regular. One with rates far apart may fail this, and is then merely searched."""
    if not np.isfinite(matrix).all():
        return False
    for axis in (0, 1, 0, 1):
        matrix = matrix / (np.abs(matrix).max(axis=axis, keepdims=True) + TINY)
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] > LEAST_SINGULAR_VALUE)
