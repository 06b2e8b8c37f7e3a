"""Generate and compile the functions that evaluate a model.

Each has the signature (values, directions, out), all pointers to doubles, so that the kernels are compiled once for
every model. A program holds only numbers and names of our own making.
"""

import copy
import functools
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Indices, Matrix, Vector, data_address, kind_of
from continuation.compiled.programs import CompiledProgram
from continuation.expressions.calculus import directional, gradients, magnitudes
from continuation.expressions.graph import ARITHMETIC, COMPARISONS, ZERO, Graph, substituted
from continuation.expressions.switches import gap_of, switches_in, with_held
from continuation.expressions.tape import Program
from continuation.model.field import Field

MOST_PRECISE_STATES = 32  # elimination in double-double costs some thirty times what it does in doubles
LARGEST_UNROLLED_POWER = 64  # whole powers up to this are multiplied out, which is faster than pow


class Function:
    """One compiled function, for kernels to call by its address and for Python to call directly."""

    def __init__(self, graph: Graph, outputs: Sequence[int | None]) -> None:
        """It leaves the place of a None as it was."""
        self.size = len(outputs)
        leaves = [graph.nodes[index] for index in graph.needed([node for node in outputs if node is not None])]
        counts = (1 + max((int(x.value) for x in leaves if x.op == op), default=-1) for op in ("variable", "direction"))
        self._values, self._directions = counts
        self._compiled = CompiledProgram(write_program(graph, outputs))
        self.address: int = self._compiled.address

    def __call__(self, values: Vector, *directions: Vector) -> Vector:
        out, values = np.empty(self.size), _readable(values, self._values)
        along = _readable(np.concatenate(directions) if directions else out[:0], self._directions)
        self._compiled.call(data_address(values), data_address(along), data_address(out))
        return out

    def each(self, points: Matrix) -> Matrix:
        """A row of outputs for each row of values."""
        kind_of(Matrix).check(points, "points")
        _readable(points[0], self._values)
        out = np.empty((len(points), self.size))
        source, target = data_address(points), data_address(out)
        for row in range(len(points)):
            self._compiled.call(source + row * points.strides[0], source, target + row * out.strides[0])
        return out

    def bound_to(self, values: Vector) -> Callable[[], Vector]:
        """A quicker call, which reads `values` as they then are and always fills the same array."""
        kind_of(Vector).check(values, "values")
        out, function = self(values), self._compiled.call
        source, target = values.ctypes.data, out.ctypes.data

        def call(kept: Vector = values) -> Vector:
            function(source, source, target)
            return out

        return call


def _readable(vector: Vector, length: int) -> Vector:
    """The vector as compiled code reads it: at least `length` doubles in a row."""
    vector = np.ascontiguousarray(vector, np.float64)
    if vector.ndim != 1 or len(vector) < length:
        raise TypeError(f"A model's function needs a vector of {length} numbers, not the shape {vector.shape}.")
    return vector


class Tie(NamedTuple):
    """A state is `sign` times its leader, which is 1, −1 or 0."""

    state: int
    leader: int
    sign: int


class Code:
    """A field's functions, each compiled when first needed."""

    def __init__(self, field: Field) -> None:
        self._states, self._variables = len(field.states), len(field.index)
        self.slopes_start, self._clock = 2 * self._states + 2, field.index.get("t")
        self._held_gaps: dict[int, int] = {}
        graph, rates = field.anchored()
        self._take(graph, rates, switches_in(graph, rates))
        gains = gradients(self._graph, list(field.new_infections.values()), self._states)
        infected = {state: k for k, state in enumerate(sorted(field.infected))}
        by_infected = [{infected[state]: node for state, node in gain.items() if state in infected} for gain in gains]
        self.gain_rows, self.gain_columns, self._gains = _sparse(by_infected)

    def _take(self, graph: Graph, rates: list[int], switches: list[int]) -> None:
        self._graph, self._rates, self._switches, self.kinked = graph, rates, switches, bool(switches)
        self.is_rational = all(_is_rational(graph, index) for index in graph.needed(rates))
        self.workspaces = threading.local()  # see `Dynamics.workspace`
        self.rows, self.columns, self.slopes = _sparse(gradients(graph, rates, self._variables))
        self._twins: dict[Hashable, Code] = {}

    def on_piece(self, held: Mapping[int, bool]) -> "Code":
        """The same with some switches held. It still tells the sides of all the others apart."""
        if (key := tuple(held.items())) not in self._twins:
            graph = self._graph.copy()
            others = with_held(graph, [switch for switch in self._switches if switch not in held], held)
            twin = self._twin(graph, with_held(graph, self._rates, held), switches_in(graph, others))
            twin._held_gaps = {switch: gap_of(graph, switch) for switch in held}
            self._twins.setdefault(key, twin)
        return self._twins[key]

    def pulled(self, ties: tuple[Tie, ...], rate: float) -> "Code":
        """The same with each tied state pulled towards its tie."""
        if (key := (ties, rate)) not in self._twins:
            graph, rates = self._graph.copy(), self._rates.copy()
            for state, leader, sign in ties:
                target = graph.apply("mul", graph.number(sign), graph.leaf("variable", leader))
                excess = graph.apply("sub", graph.leaf("variable", state), target)
                rates[state] = graph.apply("sub", rates[state], graph.apply("mul", graph.number(rate), excess))
            self._twins.setdefault(key, self._twin(graph, rates, self._switches))
        return self._twins[key]

    def at_rest(self, history: Sequence[int]) -> "Code":
        """The same where some states, which hold the past, are zero, feed nothing and only decay."""
        if (key := "at rest") not in self._twins:
            graph = self._graph.copy()
            past = {state: graph.leaf("variable", state) for state in history}
            rates = substituted(graph, self._rates, dict.fromkeys(past.values(), ZERO))
            rates = [graph.apply("neg", past[state]) if state in past else rate for state, rate in enumerate(rates)]
            self._twins.setdefault(key, self._twin(graph, rates, switches_in(graph, rates)))
        return self._twins[key]

    def _twin(self, graph: Graph, rates: list[int], switches: list[int]) -> "Code":
        twin = copy.copy(self)
        for name in (name for name, member in vars(Code).items() if isinstance(member, functools.cached_property)):
            vars(twin).pop(name, None)
        twin._take(graph, rates, switches)
        return twin

    def held_gap(self, switch: int) -> int:
        """The node that is zero on the kink of a switch that is held."""
        return self._held_gaps[switch]

    def sides(self, points: Matrix) -> list[dict[int, bool]]:
        """At each point, the value of each switch."""
        rows = (self._graph.evaluate(self._switches, list(point)) for point in points)
        return [dict(zip(self._switches, map(bool, row), strict=True)) for row in rows]

    @functools.cached_property
    def first(self) -> Function:
        """The rates, their terms' magnitudes, two single numbers, and from `slopes_start` the Jacobian's non-zeros.

        The first number changes at each kink. The second is the magnitude of the terms of the Jacobian's trace.
        """
        graph = self._graph.copy()
        side = graph.total(graph.apply("mul", graph.number((k + 2) ** 0.5001), s) for k, s in enumerate(self._switches))
        own = [self.slopes[k] for k in np.flatnonzero(self.rows == self.columns)]
        trace = graph.total(magnitudes(graph, own if self._states <= MOST_PRECISE_STATES else []))
        return Function(graph, [*self._rates, *magnitudes(graph, self._rates), side, trace, *self.slopes])

    @functools.cached_property
    def lean(self) -> Function:
        """What a simulation needs of `first`, in the same places: the rates, and their slopes by states and by t."""
        is_wanted = (self.columns < self._states) | (self.columns == self._clock)
        slopes = [node if wanted else None for node, wanted in zip(self.slopes, is_wanted, strict=True)]
        return Function(self._graph, [*self._rates, *[None] * (self.slopes_start - self._states), *slopes])

    @functools.cached_property
    def rates_alone(self) -> Function:
        return Function(self._graph, self._rates)

    @functools.cached_property
    def program(self) -> Program:
        """For double-double: the rates, the Jacobian's non-zeros, and their magnitudes. Empty for a large model."""
        if self._states > MOST_PRECISE_STATES:
            return Program.of(self._graph, [], [])
        graph = self._graph.copy()
        return Program.of(graph, self._rates, [*self.slopes, *magnitudes(graph, self.slopes)])

    @functools.cached_property
    def second(self) -> Function:
        """The derivative of the Jacobian's non-zeros along one direction."""
        graph = self._graph.copy()
        return Function(graph, directional(graph, self.slopes, 0))

    @functools.cached_property
    def third(self) -> Function:
        """The third derivative of the rates along three directions."""
        graph, nodes = self._graph.copy(), self._rates
        for order in range(3):
            nodes = directional(graph, nodes, order * (self._variables + 1))
        return Function(graph, nodes)

    @functools.cached_property
    def gains(self) -> Function:
        """The non-zero derivatives of the new infections by the infected states, at `gain_rows` and `gain_columns`."""
        return Function(self._graph, self._gains)

    @functools.cached_property
    def gaps(self) -> Function:
        """The gap of each switch; then the magnitudes of their terms; then their derivatives along one direction."""
        graph = self._graph.copy()
        gaps = [gap_of(graph, switch) for switch in self._switches]
        return Function(graph, [*gaps, *magnitudes(graph, gaps), *directional(graph, gaps, 0)])

    @property
    def expressions(self) -> tuple[Graph, list[int]]:
        """The rates, as nodes of a graph."""
        return self._graph, self._rates

    def variable(self, index: int) -> int:
        return self._graph.leaf("variable", index)

    def expression(self, node: int) -> Function:
        """One node, the magnitude of its terms, and its derivative by each variable and the anchoring rate."""
        graph = self._graph.copy()
        (slopes,) = gradients(graph, [node], self._variables)
        gradient = (slopes.get(k, 0) for k in range(self._variables + 1))
        return Function(graph, [node, *magnitudes(graph, [node]), *gradient])

    def obstacles(self, points: Matrix, kinks: bool) -> tuple[list[int], Matrix]:
        """The nodes at whose zeros the rates have kinks, or else may have no value; and a row of values for each."""
        graph, nodes = self._graph, []
        for op, arguments, _ in (graph.nodes[index] for index in graph.needed(self._rates)):
            if op in COMPARISONS and kinks:
                nodes.append(graph.apply("sub", *arguments))
            elif op in ("div", "sqrt", "log", "pow"):  # the norm √(x² + y²) has a kink
                nodes.append(arguments[1 if op == "div" else 0])
            elif op == "tan":
                nodes.append(graph.apply("cos", *arguments))
        nodes = [node for node in nodes if graph.variables([node])]
        columns = graph.evaluate(nodes, list(points.T))
        return nodes, np.reshape(columns, (len(nodes), len(points)))


_codes: "weakref.WeakKeyDictionary[Field, Code]" = weakref.WeakKeyDictionary()


def code_for(field: Field) -> Code:
    if field not in _codes:
        _codes[field] = Code(field)
    return _codes[field]


def write_program(graph: Graph, outputs: Sequence[int | None]) -> str:
    """The text of a program that computes `outputs`."""
    lines: list[str] = []
    rows: dict[int, int] = {}
    positions = defaultdict(list)
    for position, node in enumerate(outputs):
        positions[node].append(position)

    def emit(op: str, *operands: object) -> int:
        lines.append(" ".join([op, *map(str, operands)]))
        return len(lines) - 1

    for index in graph.needed([node for node in outputs if node is not None]):
        op, arguments, value = graph.nodes[index]
        if op == "pow" and (power := graph.constant(arguments[1])) in range(2, LARGEST_UNROLLED_POWER):
            row = base = rows[arguments[0]]
            for bit in f"{int(power or 0):b}"[1:]:
                row = emit("mul", row, row)
                row = emit("mul", row, base) if bit == "1" else row
        else:
            leaf = float(value) if op == "number" else value
            row = emit(op, *(rows[node] for node in arguments)) if arguments else emit(op, leaf)
        rows[index] = row
        for position in positions.get(index, ()):
            emit("out", position, row)
    return "\n".join(lines)


def _is_rational(graph: Graph, index: int) -> bool:
    op, arguments, _ = graph.nodes[index]
    whole_power = op == "pow" and graph.constant(arguments[1]) in range(LARGEST_UNROLLED_POWER)
    return op in ARITHMETIC or not arguments or whole_power


def _sparse(rows: list[dict[int, int]]) -> tuple[Indices, Indices, list[int]]:
    entries = [(row, column, node) for row, slopes in enumerate(rows) for column, node in slopes.items()]
    table = np.array(entries, dtype=np.int64).reshape(-1, 3)
    return table[:, 0].copy(), table[:, 1].copy(), table[:, 2].tolist()
