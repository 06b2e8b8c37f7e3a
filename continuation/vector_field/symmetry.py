"""States that a symmetry keeps equal, as in identical patches, and the ways in which that can break.

A *tie* says that one state equals another, or its negative, or zero. No group is sought. A set of ties counts if the
rates keep it, and then it defines an invariant subspace. A branch that starts in one stays in it. Where several
eigenvalues cross at once, a branch leaves in each such subspace that holds just one of their eigenvectors: that is the
equivariant branching lemma.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from continuation.compiled.arrays import Matrix, Vector
from continuation.model.codegen import Tie
from continuation.results.windows import GOLDEN, Window
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Face

MOST_STATES = 60
EQUAL = 1e-9  # relative, for states and for rates
NULL, EQUAL_ENTRIES = 1e-6, 1e-5  # a singular value, against the next; and in an eigenvector whose largest entry is 1
TRIES = 100  # for each dimension of the null space, to cut it down to a line


class Breaking(NamedTuple):
    ties: tuple[Tie, ...]
    direction: NDArray[Any]  # the eigenvector that keeps them


def kept_ties(
    dynamics: Dynamics, windows: Sequence[Window], point: Vector, units: Vector, direction: NDArray[Any] | None = None
) -> tuple[Tie, ...]:
    """The most ties that hold at a point and along a direction, and that the rates keep all across the windows."""
    n = dynamics.n
    if n > MOST_STATES or dynamics.code.kinked or len(dynamics.angles.states):
        return ()
    columns = [(point[:n], EQUAL * np.where(dynamics.low < 0, units, np.abs(point[:n])))]
    columns += [] if direction is None else [(direction, EQUAL_ENTRIES * units)]
    trial, ties, last = point.copy(), _equal(columns), None
    trial[dynamics.indices(windows)] = [window.value(GOLDEN * k % 1) for k, window in enumerate(windows, 1)]
    trial[-1] = 0.0  # the pull towards a conserved total picks one state out
    while ties != last and any(tie.sign or dynamics.low[tie.state] < 0 or direction is not None for tie in ties):
        trial[:n] = tied(ties, units * (0.6 + 0.3 * (GOLDEN * np.arange(1, n + 1) % 1)))
        columns.append((dynamics.rates(trial), EQUAL * dynamics.term_sizes(trial)))
        ties, last = _equal(columns), ties
    return ties


def most_even_first(points: Matrix, face: Face) -> Matrix:
    """The branch of the most symmetry has the multiple points, which must be known before any other is traced."""
    if len(face) < 3:
        return points
    sizes = np.sort(np.abs(points[:, list(face)]), axis=1)
    return points[np.argsort((np.diff(sizes, axis=1) > EQUAL * sizes[:, 1:]).sum(axis=1), kind="stable")]


def tied(ties: Sequence[Tie], states: Vector) -> Vector:
    """With each tied state as its leader has it."""
    states = states.copy()
    for state, leader, sign in ties:
        states[state] = sign * states[leader]
    return states


def critical_space(dynamics: Dynamics, point: Vector, units: Vector, frequency: float = 0.0) -> NDArray[Any]:
    """A column for each eigenvector of the eigenvalue iω, in the `units`."""
    matrix: NDArray[Any] = dynamics.jacobian(point)[:, : dynamics.n] * units / units[:, None]
    if not np.isfinite(matrix).all():
        return np.empty((dynamics.n, 0))
    rate = np.abs(matrix).max() + (dynamics.term_sizes(point) / units).max() + frequency
    _, sizes, rows = np.linalg.svd(matrix - 1j * frequency * np.eye(dynamics.n) if frequency else matrix)
    return np.asarray(rows[sizes <= NULL * max(rate, sizes[0], not point[: dynamics.n].any())].conj().T)


def breakings(
    dynamics: Dynamics, windows: Sequence[Window], point: Vector, units: Vector, frequency: float = 0.0
) -> list[Breaking]:
    """Each subspace that holds just one critical eigenvector. Those with the most ties come first."""
    space = critical_space(dynamics, point, units, frequency) if dynamics.n <= MOST_STATES else np.empty((0, 0))
    if space.shape[1] < 2:
        return []
    found, vectors = {}, space * units[:, None]
    for line in _lines(_possible_ties(point[: dynamics.n], vectors, units, dynamics.low < 0)):
        direction = vectors @ line
        direction /= (direction / units)[np.abs(direction / units).argmax()]
        ties = kept_ties(dynamics, windows, point, units, direction)
        if dimension_within(ties, vectors, units) == 1:
            found[ties] = Breaking(ties, direction if frequency else tied(ties, direction))
    return [found[ties] for ties in sorted(found, key=lambda ties: (-len(ties), ties))]


def dimension_within(ties: Sequence[Tie], vectors: NDArray[Any], units: Vector) -> int:
    """Of the part of the span of some columns that keeps the ties."""
    rows = [(vectors[state] - sign * vectors[leader]) / units[state] for state, leader, sign in ties]
    return vectors.shape[1] - (int(np.linalg.matrix_rank(np.array(rows), EQUAL_ENTRIES)) if rows else 0)


def keeping(ties: Sequence[Tie], vectors: Matrix) -> Vector:
    """The combination of some rows that best keeps the ties."""
    excesses = np.array([vectors[:, state] - sign * vectors[:, leader] for state, leader, sign in ties])
    return tied(ties, np.linalg.svd(excesses)[2][-1] @ vectors) if ties else vectors[-1]


def _equal(columns: Sequence[tuple[NDArray[Any], Vector]]) -> tuple[Tie, ...]:
    """The ties that hold in each of some vectors, within their errors. A leader is the first of its kind."""
    values, errors = (np.array(part).T for part in zip(*columns, strict=True))
    is_zero, ties = (np.abs(values) <= errors).all(axis=1), dict[int, Tie]()
    for sign in (-1, 1):
        are_equal = (np.abs(values[:, None] - sign * values) <= errors[:, None] + errors).all(axis=2)
        for state, leader in zip(*np.nonzero(np.tril(are_equal & ~is_zero & ~is_zero[:, None], -1)), strict=True):
            if state not in ties or leader < ties[state].leader:
                ties[state] = Tie(int(state), int(leader), sign)
    return tuple(sorted([*ties.values(), *(Tie(k, k, 0) for k in np.flatnonzero(is_zero).tolist())]))


def _possible_ties(states: Vector, vectors: NDArray[Any], units: Vector, is_signed: NDArray[np.bool_]) -> Matrix:
    """Each tie that holds at a point, as a linear condition on the weights of some vectors."""
    rows, errors = [], EQUAL * np.where(is_signed, units, np.abs(states))
    for sign in (1, -1):
        pairs = np.nonzero(np.tril(np.abs(states[:, None] - sign * states) <= errors[:, None] + errors))
        rows += [(vectors[i] - sign * vectors[j]) / units[i] for i, j in zip(*pairs, strict=True)]
    unit_rows = [row / size for row in rows if (size := np.linalg.norm(row)) > EQUAL_ENTRIES]
    return np.reshape(unit_rows, (-1, vectors.shape[1]))


def _lines(conditions: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Lines in which some of the conditions meet, each once."""
    random, size = np.random.default_rng(0), conditions.shape[1]
    found = np.empty((0, size))
    for _ in range(TRIES * size):
        basis = np.eye(size)
        while basis.shape[1] > 1:
            rows = conditions @ basis
            if not len(rows := rows[np.linalg.norm(rows, axis=1) > EQUAL_ENTRIES]):
                return
            basis = basis @ np.linalg.svd(rows[[random.integers(len(rows))]])[2][1:].conj().T
        if np.abs(found.conj() @ basis).max(initial=0.0) < 1 - EQUAL_ENTRIES:
            found = np.vstack([found, basis.T])
            yield basis[:, 0]
