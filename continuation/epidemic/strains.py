"""The strains of a model, their reproduction numbers, and their invasion numbers at other equilibria.

A *strain* is an irreducible block of the next-generation matrix that has new infections. It is named after its first
state. To invade an equilibrium is to cause an epidemic in it: there the absent states are the infected ones, and to
infect a host of another strain is a new infection too.
"""

import functools
from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from continuation.compiled.arrays import Flags, FlagTable, Matrix, Vector
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import Graph
from continuation.expressions.terms import node_of, terms_of
from continuation.model.flows import Split, reachable
from continuation.tolerances import AT_THRESHOLD
from continuation.vector_field import Dynamics


class Strains:
    """`blocks` holds the states of each strain, as some disease-free points show them."""

    def __init__(self, dynamics: Dynamics, disease_free: Matrix) -> None:
        self._dynamics, self._infected = dynamics, sorted(dynamics.field.infected)
        links, gains = np.zeros((2, dynamics.n, dynamics.n), bool)
        for point in disease_free[np.isfinite(disease_free).all(axis=1)]:
            links[np.ix_(self._infected, self._infected)] |= self._block(point, self._infected) != 0
            gains[np.ix_(self._infected, self._infected)] |= gains_at(self._dynamics, point) != 0
        self._later = set(np.flatnonzero(~np.nan_to_num(disease_free[:, : dynamics.n]).any(axis=0)).tolist())
        self._onward, backward = _neighbours(links | gains), _neighbours((links | gains).T)
        self.blocks: list[list[int]] = []
        waiting = set(np.flatnonzero(gains.any(axis=1)).tolist())
        while waiting:
            block = sorted(reachable(self._onward, min(waiting)) & reachable(backward, min(waiting)))
            if gains[np.ix_(block, block)].any():
                self.blocks.append(block)
            waiting.difference_update(block)
        self.names = [dynamics.field.states[block[0]] for block in self.blocks]

    @property
    def are_several(self) -> bool:
        return len(self.blocks) > 1

    def numbers(self, disease_free: Matrix) -> Matrix:
        """For each point, a row of the strains' reproduction numbers."""
        table = np.full((len(disease_free), len(self.blocks)), np.nan)
        places = [np.ix_(*[np.searchsorted(self._infected, block)] * 2) for block in self.blocks]
        rows = np.flatnonzero(np.isfinite(disease_free).all(axis=1))
        pairs = [(gains_at(self._dynamics, point), self._block(point, self._infected)) for point in disease_free[rows]]
        for k, place in enumerate(places if pairs else ()):
            table[rows, k] = spectral_radius(*(np.array([pair[side][place] for pair in pairs]) for side in (0, 1)))
        return table

    def present(self, points: Matrix) -> FlagTable:
        """For each point, which strains it has."""
        return np.array([points[:, block].any(axis=1) for block in self.blocks], bool).reshape(-1, len(points)).T

    def leading(self, present: Flags) -> list[int]:
        """Of the strains present, those that no other breeds."""
        chosen = np.flatnonzero(present).tolist()
        bred = {k: reachable(self._onward, self.blocks[k][0]) for k in chosen}
        return [k for k in chosen if not any(self.blocks[k][0] in bred[other] for other in chosen if other != k)]

    def invasion_numbers(self, point: Vector) -> dict[int, float]:
        """For each strain that an equilibrium lacks, how many new infections one of its own would cause there."""
        if not len(lacking := np.flatnonzero(~self.present(point[None])[0])):
            return {}
        absent = np.flatnonzero((point[: self._dynamics.n] == 0) & self._dynamics.is_shown).tolist()
        block, gains = self._block(point, absent), slopes_of(*self._invaders(tuple(absent)), absent, point)
        onward, backward, found = _neighbours(block != 0), _neighbours(block.T != 0), {}
        for k in lacking.tolist():
            own = np.searchsorted(absent, self.blocks[k]).tolist()
            rows = sorted(set().union(*(reachable(onward, row) & reachable(backward, row) for row in own)))
            found[k] = float(spectral_radius(gains[np.ix_(rows, rows)], block[np.ix_(rows, rows)]))
        return found

    def own(self, point: Vector, is_branch_point: bool) -> int | None:
        """The strain that invades at a branch point; else the one that a point has, if it has but one."""
        numbers = self.invasion_numbers(point) if is_branch_point else {}
        chosen = [k for k, number in numbers.items() if abs(number - 1) < AT_THRESHOLD]
        chosen = chosen or self.leading(self.present(point[None])[0])
        return chosen[0] if len(chosen) == 1 else None

    def _block(self, point: Vector, states: Sequence[int]) -> Matrix:
        return self._dynamics.jacobian(point)[np.ix_(states, states)]

    @functools.cached_property
    def _invaders(self) -> "functools._lru_cache_wrapper[tuple[Graph, list[int]]]":
        return functools.cache(functools.partial(_invading_infections, self._dynamics, self._later))


def _invading_infections(dynamics: Dynamics, later: set[int], absent: Collection[int]) -> tuple[Graph, list[int]]:
    """For each absent state: the model's new infections, and any that it does not count of hosts which come `later`.

    Those are absent where there is no disease, so they bear on no R0.
    """
    field, graph, nodes = dynamics.field, dynamics.field.graph.copy(), []
    flows, hosts = field.flows, later.difference(absent)
    split = Split(flows, set(field.infected) - hosts)
    for state in absent:
        given = flows.multiplied_out(terms_of(field.graph, field.written_infections.get(state, 0)))
        counted = {frozenset(piece.factors) for piece in given}
        pieces = flows.pieces[state] if state in field.infected else []
        of_hosts = (piece for piece in pieces if not hosts.isdisjoint(flows.variables_in(piece.factors)))
        further = [x for x in of_hosts if split.is_new(state, x) and frozenset(x.factors) not in counted]
        nodes.append(graph.apply("add", field.new_infections.get(state, 0), node_of(graph, further)))
    return graph, nodes


def gains_at(dynamics: Dynamics, point: Vector) -> Matrix:
    """F, over the infected states in their order in the model."""
    code, infected = dynamics.code, sorted(dynamics.field.infected)
    gains, receivers = np.zeros((len(infected),) * 2), np.searchsorted(infected, list(dynamics.field.new_infections))
    gains[receivers[code.gain_rows], code.gain_columns] = code.gains(point)
    return gains


def slopes_of(graph: Graph, nodes: Sequence[int], states: Sequence[int], point: Vector) -> Matrix:
    """A row for each node, with its derivatives by some states. Nothing is compiled."""
    graph, columns = graph.copy(), {state: k for k, state in enumerate(states)}
    rows = gradients(graph, nodes, max(states) + 1)
    entries = [(k, columns[j], node) for k, row in enumerate(rows) for j, node in row.items() if j in columns]
    matrix, (*place, wanted) = np.zeros((len(nodes), len(states))), np.array(entries, np.int64).reshape(-1, 3).T
    matrix[tuple(place)] = graph.evaluate(wanted.tolist(), list(point))
    return matrix


def spectral_radius(gains: Matrix, block: Matrix) -> Vector:
    """Of FV⁻¹ with V = F − D, for one pair of matrices or for stacks. NaN unless every infection ends."""
    losses = np.nan_to_num(gains - block, nan=0.0, posinf=0.0, neginf=0.0)
    defined = np.isfinite(gains - block).all(axis=(-2, -1)) & (np.linalg.slogdet(losses).sign > 0)
    durations = np.linalg.inv(np.where(defined[..., None, None], losses, np.eye(losses.shape[-1])))
    radius = np.abs(np.linalg.eigvals(np.where(defined[..., None, None], gains, 0.0) @ durations)).max(axis=-1)
    return np.where(defined & (durations.sum(axis=-1) > 0).all(axis=-1), radius, np.nan)


def _neighbours(links: FlagTable) -> dict[int, set[int]]:
    """The rows that each column leads to."""
    found = defaultdict(set)
    for row, column in np.argwhere(links).tolist():
        found[column].add(row)
    return found
