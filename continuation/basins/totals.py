"""The conserved totals that every start must keep, since other totals would have other attractors."""

from collections.abc import Collection

import numpy as np

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.vector_field import Dynamics

KEPT = 1e-9  # of its terms


class Totals:
    """Row by row, `weights` times a state is `values`."""

    def __init__(self, dynamics: Dynamics) -> None:
        field, point = dynamics.field, dynamics.point.tolist()
        pairs = [pair for pair in zip(field.laws, field.totals, strict=True) if pair[0].pivot not in field.rotations]
        self.laws, self._low = [law for law, _ in pairs], dynamics.low
        self.weights = np.zeros((len(pairs), dynamics.n))
        for row, law in zip(self.weights, self.laws, strict=True):
            row[list(law.weights)] = field.graph.evaluate(law.weights.values(), point)
        graph = field.graph.copy() if pairs else field.graph
        self.values = np.array(graph.evaluate([field.total_node(graph, total) for _, total in pairs], point), float)

    def broken_by(self, change: Vector) -> list[int]:
        """The rows of those that a change of the states would move."""
        return np.flatnonzero(np.abs(self.weights @ change) > KEPT * (np.abs(self.weights) @ np.abs(change))).tolist()

    def restored(self, states: Matrix, held: Collection[int] = ()) -> Matrix:
        """With each total made good by the states that are not `held`, each in proportion to its size.

        A row is NaN if they cannot do it.
        """
        if not self.laws:
            return states
        shares = np.abs(states) + KEPT * np.abs(states).max(axis=1, keepdims=True) + TINY**0.25
        shares[:, list(held)] = 0.0
        moves = shares[:, None] * self.weights  # for each start, a row for each total
        lacking = self.values - states @ self.weights.T
        amounts = np.linalg.pinv(moves @ self.weights.T, hermitian=True) @ lacking[..., None]
        found = states + (amounts * moves).sum(axis=1)
        errors = KEPT * np.abs(found) @ np.abs(self.weights.T)
        found = np.where(
            (found < self._low) & (found > self._low - errors.max(axis=1, keepdims=True)), self._low, found
        )
        return np.where((np.abs(self.values - found @ self.weights.T) <= errors).all(axis=1)[:, None], found, np.nan)
