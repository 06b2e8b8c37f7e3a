"""Shifts of the states that leave every rate as it was: the period of an angle, or a rotation of several."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.expressions.calculus import gradients, magnitudes
from continuation.expressions.graph import Graph

TURN = 2 * math.pi
PROBES = 12
UNCHANGED = 1e-11  # of the size of a rate's terms
MOST_TURNS = 6  # of a sine's argument in one period of a state: sin(x/2) + sin(x/3) needs three of the first
ANY_ANGLE = 0.7391  # radians; no fraction of a turn


class Periods:
    """Tests shifts at random points. A parameter that is not `held` is random too."""

    def __init__(self, graph: Graph, rates: Sequence[int], variables: int, held: Mapping[int, float]) -> None:
        self._graph, self._rates = graph, rates
        nodes = (graph.nodes[k] for k in graph.needed(rates))
        self._phases = [node.arguments[0] for node in nodes if node.op in ("sin", "cos", "tan")]
        self.candidates = sorted(k for k in graph.variables(self._phases) if k < len(rates))
        if self.candidates:
            self._probes = np.random.default_rng(0).uniform(0.1, 3.0, (variables, PROBES))
            self._probes[list(held)] = np.reshape(list(held.values()), (-1, 1))
            self._graph, self._users = graph.copy(), defaultdict(list)
            self._sizes = magnitudes(self._graph, rates)
            self._slopes = gradients(self._graph, self._phases, len(rates))
            for row, rate in enumerate(rates):
                for variable in graph.variables([rate]):
                    self._users[variable].append(row)

    def of(self, state: int) -> float:
        """2π if that is a period of the state, or else its least period, or else 0."""
        slopes = [row[state] for row in self._slopes if state in row]
        speed = float(np.abs(self._evaluate(slopes, self._probes)[:, 0]).min(initial=np.inf))
        others = [k * TURN / speed for k in range(1, MOST_TURNS + 1)] if 0 < speed < np.inf else []
        return next((period for period in (TURN, *others) if self.allows([state], period)), 0.0)

    def can_rotate(self, states: Collection[int]) -> bool:
        """Whether these are angles of which only the differences matter."""
        return len(states) > 1 and self.allows(states, ANY_ANGLE) and all(self.allows([k], TURN) for k in states)

    def allows(self, states: Collection[int], shift: float) -> bool:
        moved, rows = self._probes.copy(), sorted({row for state in states for row in self._users[state]})
        moved[list(states)] += shift
        before, after = (self._evaluate([self._rates[k] for k in rows], points) for points in (self._probes, moved))
        sizes = self._evaluate([self._sizes[k] for k in rows], moved)
        defined = np.isfinite(before) & np.isfinite(sizes)
        return bool(defined.any(axis=1).all() and (np.abs(after - before) <= UNCHANGED * sizes)[defined].all())

    def _evaluate(self, nodes: Sequence[int], points: Matrix) -> Matrix:
        found = self._graph.evaluate(nodes, list(points))
        return np.reshape([values + np.zeros(PROBES) for values in found], (-1, PROBES))
