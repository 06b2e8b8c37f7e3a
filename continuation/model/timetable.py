"""The times that an integration must not step over: where the rates switch in time, and where they change quickly.

Sampling could miss a short campaign. So the span is cut into cells, until bounds on each part of the rates that depends
on time alone show that nothing is hidden within a cell.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.enclosures import enclosures
from continuation.expressions.graph import COMPARISONS, FUNCTIONS, Graph

STEPPED = (*COMPARISONS, "floor")
CURVED = (*(name for name in FUNCTIONS if name not in STEPPED), "pow", "div")
MOST_CELLS = 1_000_000
FINEST = 1e-15  # of the greatest time: a cell that is no wider holds a switch
PARTS = 4  # into which a cell is cut that may hold one
CHANGE = 0.35  # of a function's range over the whole span: the most by which it may change within a cell
LEAST_RANGE = 0.01  # of its size


class Stops(NamedTuple):
    pieces: Matrix  # a row for each stretch between switches: its first time and its last. The next begins a hair later
    marks: Vector  # times within those


class Timetable:
    """For some nodes of a graph whose first variables are the states."""

    def __init__(self, graph: Graph, roots: Sequence[int], states: int, clock: int, name: str) -> None:
        self._graph, self._clock, self._name = graph, clock, name
        timed, moved = {graph.leaf("variable", clock)}, set[int]()
        for index in graph.needed(roots):
            op, arguments, value = graph.nodes[index]
            if (op == "variable" and value < states) or moved.intersection(arguments):
                moved.add(index)
            elif timed.intersection(arguments):
                timed.add(index)
        nodes = {index: graph.nodes[index] for index in sorted(timed)}
        self._switches = [index for index, node in nodes.items() if node.op in STEPPED]
        self._curves = [
            index
            for index, node in nodes.items()
            if node.op in CURVED and (node.op != "div" or node.arguments[1] in timed)
        ]
        self._parameters = sorted(graph.variables([*self._switches, *self._curves]) - {clock})
        self._stops = functools.lru_cache(maxsize=4)(self._find)

    def stops(self, point: Vector, start: float, end: float) -> Stops:
        """`point` has the value of every variable."""
        return self._stops(tuple(point[self._parameters].tolist()), start, end)

    def _find(self, values: tuple[float, ...], start: float, end: float) -> Stops:
        finest = FINEST * max(abs(start), abs(end))
        switches = self._cells_with_switches(values, np.array([[start, end]]), finest)
        pieces = np.concatenate([[start], switches.ravel(), [end]]).reshape(-1, 2)
        pieces = pieces[pieces[:, 0] < pieces[:, 1]]
        return Stops(pieces, np.setdiff1d(self._resolved(values, pieces, finest), pieces))

    def _cells_with_switches(self, values: tuple[float, ...], cells: Matrix, finest: float) -> Matrix:
        while True:
            low, high = self._bounds(self._switches, values, cells)
            cells = cells[(low < high).any(axis=0)]
            if not (np.diff(cells) > finest).any():
                return cells
            if len(cells) * PARTS > MOST_CELLS:  # as where the two sides of a switch are equal for a while
                ends = self._bounds(self._switches, values, cells.reshape(-1, 1)[:, [0, 0]])[0]
                cells = cells[(ends[:, ::2] != ends[:, 1::2]).any(axis=0)]
            cells = self._cut(cells, PARTS)

    def _resolved(self, values: tuple[float, ...], cells: Matrix, finest: float) -> Matrix:
        """Each function is judged on its own, so that a small pulse is seen beside a large wave."""
        while self._curves:
            low, high = bounds = self._bounds(self._curves, values, cells)
            is_finite = np.isfinite(bounds)
            least = bounds.min(axis=(0, 2), initial=np.inf, where=is_finite)
            greatest = bounds.max(axis=(0, 2), initial=-np.inf, where=is_finite)
            allowed = CHANGE * np.maximum(greatest - least, LEAST_RANGE * np.maximum(greatest, -least)).clip(0)
            is_coarse = (high > low + allowed[:, None]).any(axis=0) & (np.diff(cells)[:, 0] > finest)
            if not is_coarse.any():
                break
            cells = np.vstack([cells[~is_coarse], self._cut(cells[is_coarse], 2, len(cells))])
        return cells

    def _bounds(self, nodes: Sequence[int], values: tuple[float, ...], cells: Matrix) -> Matrix:
        """(2, nodes, cells)"""
        variables = {index: (np.float64(value),) * 2 for index, value in zip(self._parameters, values, strict=True)}
        found = enclosures(self._graph, nodes, variables | {self._clock: tuple(cells.T)})
        return np.reshape(found, (len(nodes), 2, len(cells))).swapaxes(0, 1)

    def _cut(self, cells: Matrix, parts: int, others: int = 0) -> Matrix:
        if others + len(cells) > MOST_CELLS:
            raise InputError(f"{self._name}: the rates switch or swing too often in time. Ask for a shorter span.")
        edges = np.linspace(cells[:, 0], cells[:, 1], parts + 1, axis=1)
        return np.column_stack([edges[:, :-1].ravel(), edges[:, 1:].ravel()])
