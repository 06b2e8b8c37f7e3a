"""The exchanges of states, and the changes of their signs, that leave a model's equations as they are.

Such a *symmetry* g has f(gx) = g·f(x). It leaves a point with all states equal where it is, and so it must commute with
the Jacobian there. That gives the candidates, one state at a time, and each is then tried at arbitrary points.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from continuation.compiled.arrays import Flags, IndexTable, Indices, Matrix, Vector
from continuation.results.windows import GOLDEN, Window
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.symmetry import MOST_STATES

MOST_ELEMENTS = 1440  # every order of six patches, with a change of sign
MOST_TRIALS = 20_000  # partial candidates
SAME_RATE = 1e-12  # of its terms
TRIAL_SIZES = (1e-3, 0.3, 1.7, 1e3)


@dataclass(frozen=True)
class Group:
    """Element g takes a state vector x to `signs[g] * x[sources[g]]`. The first is the identity."""

    sources: IndexTable
    signs: Matrix
    is_anchored: bool = True  # whether it is a symmetry of the pull towards conserved totals too

    def __len__(self) -> int:
        return len(self.sources)

    def picked(self, elements: Indices) -> "Group":
        return Group(self.sources[elements], self.signs[elements], self.is_anchored)

    def images(self, points: Matrix) -> Matrix:
        """Those of the first point under each element, then those of the second, and so on."""
        images, n = points.repeat(len(self), axis=0), self.sources.shape[1]
        images[:, :n] = (points[:, self.sources] * self.signs).reshape(-1, n) + 0.0
        return images

    def moved(self, points: Matrix, elements: Indices | int) -> Matrix:
        """Each point's image under its own element, or under the same one."""
        moved, n = points.copy(), self.sources.shape[1]
        moved[:, :n] = points[np.arange(len(points))[:, None], self.sources[elements]] * self.signs[elements] + 0.0
        return moved

    @functools.cached_property
    def ring_size(self) -> int:
        """The number of parts, if it only turns and reflects a ring of them; otherwise 0."""
        orders, turns = np.unique(self.sources, axis=0), 1  # the identity is still first
        powers, is_left = orders, (orders != orders[0]).any(axis=1)
        while is_left.any():
            powers, turns = np.take_along_axis(powers, orders, axis=1), turns + 1
            is_left &= (powers != orders[0]).any(axis=1)
        return turns if len(orders) <= 2 * turns else 0

    def combination(self, weights: Vector) -> Matrix:
        """A sum of the elements' matrices."""
        matrix = np.zeros((self.sources.shape[1],) * 2)
        np.add.at(matrix, (np.arange(len(matrix)), self.sources), weights[:, None] * self.signs)
        return matrix


def find_group(dynamics: Dynamics, windows: Sequence[Window]) -> Group | None:
    """The symmetries that hold all across the windows. None if none exchanges states, or if they are too many."""
    if not 1 < dynamics.n <= MOST_STATES or dynamics.code.kinked or len(dynamics.angles.states):
        return None
    found = []
    for is_anchored in (True, False) if dynamics.field.laws else (True,):
        is_signed = dynamics.low == -dynamics.high
        group = _search(dynamics, windows, is_anchored, is_signed)
        if group is None and is_signed.any():
            group = _search(dynamics, windows, is_anchored, np.zeros(dynamics.n, bool))
        if group and (group.sources != group.sources[0]).any():
            found.append(group)
    return max(found, key=len, default=None)


def _search(dynamics: Dynamics, windows: Sequence[Window], is_anchored: bool, is_signed: Flags) -> Group | None:
    """Only the states that are flagged may change sign."""
    n, even = dynamics.n, dynamics.point.copy()
    even[:n], even[-1] = np.where(is_signed, 0.0, GOLDEN / n), even[-1] if is_anchored else 0.0
    even[dynamics.indices(windows)] = [window.value(GOLDEN * k % 1) for k, window in enumerate(windows, 1)]
    slopes = np.nan_to_num(dynamics.jacobian(even)[:, :n], posinf=0.0, neginf=0.0)
    if len(set(np.abs(slopes.diagonal()).astype(np.float32).tolist())) == n:
        return None
    is_infected = np.isin(np.arange(n), dynamics.field.infected)
    candidates: list[list[tuple[int, int]]] = []
    for candidate in _commuting(slopes, list(zip(dynamics.low, dynamics.high, is_infected, strict=True)), is_signed):
        if candidate is None or len(candidates) == MOST_ELEMENTS:
            return None
        candidates.append(candidate)
    table = np.array(candidates)
    group, random = Group(table[:, :, 0].copy(), 1.0 * table[:, :, 1], is_anchored), np.random.default_rng(0)
    for size in TRIAL_SIZES:
        trial = even.copy()
        trial[:n] = size * random.uniform(0.1, 1.0, n) * np.where(is_signed, random.choice([-1.0, 1.0], n), 1.0)
        trial[dynamics.indices(windows)] = [window.value(random.uniform()) for window in windows]
        group = group.picked(np.flatnonzero(_keep_rates(dynamics, group, trial)))
    return group


def _keep_rates(dynamics: Dynamics, group: Group, point: Vector) -> Flags:
    """Which elements do. One that is no symmetry of the pull towards conserved totals must still keep those totals."""
    n, images = dynamics.n, group.images(point[None])
    outputs = np.nan_to_num(dynamics.code.first.each(images)[:, : 2 * n], posinf=0.0, neginf=0.0)
    rates, errors = outputs[:, :n], SAME_RATE * outputs[:, n:]
    is_kept = (np.abs(rates - group.images(rates[:1])) <= errors).all(axis=1)
    if not group.is_anchored:
        images[:, -1] = dynamics.point[-1]
        outputs = np.nan_to_num(dynamics.code.first.each(images)[:, : 2 * n], posinf=0.0, neginf=0.0)
        pulls = outputs[:, :n] - rates
        is_kept &= (np.abs(pulls - pulls[0]) <= SAME_RATE * outputs[:, n:]).all(axis=1)
    return np.asarray(is_kept)


def _commuting(matrix: Matrix, colours: Sequence[object], is_signed: Flags) -> Iterator[list[tuple[int, int]] | None]:
    """The source and sign of each state, for each element that commutes with a matrix. None says that it gave up."""
    n, entries, sizes = len(matrix), matrix.tolist(), np.abs(matrix)
    profiles = np.hstack([sizes.diagonal()[:, None], np.sort(sizes, axis=1), np.sort(sizes.T, axis=1)])
    is_like = np.isclose(profiles[:, None], profiles, rtol=1e3 * SAME_RATE, atol=0.0).all(axis=2)
    options = [
        [
            (other, sign)
            for other in sorted(range(n), key=lambda other: other != state)
            for sign in ((1, -1) if is_signed[state] else (1,))
            if is_like[state, other] and colours[state] == colours[other]
        ]
        for state in range(n)
    ]
    order, links = [0], (sizes + sizes.T) > 0
    while len(order) < n:  # next, the state that those before it constrain most
        order.append(int(np.where(np.isin(np.arange(n), order), -1, links[order].sum(axis=0)).argmax()))

    def fits(state: int, source: int, sign: int, chosen: dict[int, tuple[int, int]]) -> bool:
        for other, (taken, other_sign) in chosen.items():
            pairs = (entries[state][other], entries[source][taken]), (entries[other][state], entries[taken][source])
            if taken == source or any(abs(a - sign * other_sign * b) > 1e3 * SAME_RATE * abs(a) for a, b in pairs):
                return False
        return True

    waiting = [dict[int, tuple[int, int]]()]
    for _ in range(MOST_TRIALS):
        if not waiting:
            return
        if len(chosen := waiting.pop()) == n:
            yield [chosen[state] for state in range(n)]
            continue
        state = order[len(chosen)]
        waiting += [chosen | {state: option} for option in reversed(options[state]) if fits(state, *option, chosen)]
    yield None
