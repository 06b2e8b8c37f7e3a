"""Delayed terms. Each is a leaf of the graph, which stands for what some node was over the past.

A constant delay is handed down to the states, so x(t − τ)² and delay(x², τ) are the same node. Only a smooth term in
several states is delayed as a whole, since one history then serves for all of them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.graph import ZERO, Graph, substituted
from continuation.expressions.switches import switches_in

TIME = -1  # the variable that is time in an output
FIRST_LAG = -2  # the variables of the lags count down from here


class Kernel(Enum):
    POINT = auto()  # what it was `length` ago
    UNIFORM = auto()  # the mean over the last `length`
    GAMMA = auto()  # the mean over delays that have a gamma distribution, whose own mean is `length`


class Lag(NamedTuple):
    """Its fields are nodes. The `argument` may hold earlier lags."""

    kernel: Kernel
    argument: int
    length: int
    shape: int = ZERO


def lag_variable(number: int) -> int:
    return FIRST_LAG - number


class Lags(list[Lag]):
    """The lags of one model. Its first so many variables are `states`; those of `times` and `schedules` change too."""

    def __init__(self, graph: Graph, states: int, times: Collection[int], schedules: Mapping[int, str]) -> None:
        self.graph, self._states, self._times, self._schedules = graph, states, {TIME, *times}, schedules
        self._may_keep_whole = True

    def of_states(self) -> tuple["Lags", list[int]]:
        """Other lags, in which every constant delay is that of a state; and each of ours, in terms of those."""
        others, images = Lags(self.graph, self._states, self._times, self._schedules), list[int]()
        others._may_keep_whole = False
        for lag in self:
            (argument,) = with_lags_as(self.graph, [lag.argument], images)
            is_point = lag.kernel == Kernel.POINT
            images.append(
                others.earlier(argument, lag.length) if is_point else others.leaf(lag._replace(argument=argument))
            )
        return others, images

    def leaf(self, lag: Lag) -> int:
        if lag not in self:
            self.append(lag)
        return self.graph.leaf("variable", lag_variable(self.index(lag)))

    def changes(self, node: int) -> bool:
        """Whether it does so in time."""
        return any(k < self._states or k in self._times or k in self._schedules for k in self.graph.variables([node]))

    def earlier(self, node: int, delay: int) -> int:
        """What a node was some time ago."""
        graph = self.graph
        self._require_constant(delay)
        self._refuse_schedules(node)

        def shifted(k: int) -> int | None:
            now = graph.leaf("variable", k)
            if k in self._times:
                return graph.apply("sub", now, delay)
            if k >= 0:
                return self.leaf(Lag(Kernel.POINT, now, delay)) if k < self._states else None
            lag = self[lag_variable(k)]
            if lag.kernel == Kernel.POINT:
                return self.leaf(lag._replace(length=graph.apply("add", lag.length, delay)))
            return self.leaf(lag._replace(argument=self.earlier(lag.argument, delay)))

        if delay == ZERO:
            return node
        used = graph.variables([node])
        is_smooth = not (used & self._times or switches_in(graph, [node]))
        if self._may_keep_whole and is_smooth and sum(k < self._states for k in used) > 1:
            return self.leaf(Lag(Kernel.POINT, node, delay))
        return _with_variables(graph, [node], shifted)[0]

    def uniform(self, node: int, low: int, high: int) -> int:
        width = self.graph.apply("sub", high, low)
        return self._mean(Lag(Kernel.UNIFORM, self.earlier(node, low), width))

    def gamma(self, node: int, mean: int, shape: int) -> int:
        self._require_constant(shape)
        return self._mean(Lag(Kernel.GAMMA, node, mean, shape))

    def _mean(self, lag: Lag) -> int:
        self._require_constant(lag.length)
        self._refuse_schedules(lag.argument)
        if self.graph.variables([lag.argument]) & self._times:
            raise InputError("a distributed delay cannot be taken of a term in t. Take that factor outside it.")
        return self.leaf(lag) if self.changes(lag.argument) and lag.length != ZERO else lag.argument

    def _require_constant(self, node: int) -> None:
        if any(k < self._states and k != TIME for k in self.graph.variables([node])):
            raise InputError("a delay that depends on the states cannot be used. It may use parameters alone.")
        if self.changes(node):
            raise InputError("a delay that changes in time cannot be used. It may use constant parameters alone.")

    def _refuse_schedules(self, node: int) -> None:
        for k in sorted(self.graph.variables([node]) & self._schedules.keys()):
            name = self._schedules[k]
            raise InputError(f'"{name}" follows a schedule, so it cannot be delayed. Define it in t, in [definitions].')


def steady(graph: Graph, lags: Sequence[Lag], roots: Sequence[int]) -> list[int]:
    """The roots where nothing has ever moved, so that each lag equals its argument."""
    values: list[int] = []
    for lag in lags:
        values += with_lags_as(graph, [lag.argument], values)
    return with_lags_as(graph, roots, values)


def with_lags_as(graph: Graph, roots: Sequence[int], values: Sequence[int]) -> list[int]:
    """The roots with a node in place of each lag."""
    return _with_variables(graph, roots, lambda k: values[lag_variable(k)] if k <= FIRST_LAG else None)


def lags_in(graph: Graph, roots: Sequence[int]) -> list[int]:
    """The numbers of those that the roots use directly."""
    return sorted(lag_variable(k) for k in graph.variables(roots) if k <= FIRST_LAG)


def lags_feeding(lags: Lags, roots: Sequence[int]) -> list[int]:
    """The same, with those that they use in turn."""
    found = lags_in(lags.graph, roots)
    for number in found:
        found += set(lags_in(lags.graph, [lags[number].argument])).difference(found)
    return sorted(found)


def _with_variables(graph: Graph, roots: Sequence[int], image: Callable[[int], int | None]) -> list[int]:
    images = {graph.leaf("variable", k): image(k) for k in sorted(graph.variables(roots))}
    return substituted(graph, roots, {leaf: node for leaf, node in images.items() if node is not None})
