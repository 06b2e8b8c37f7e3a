"""The equations that define an equilibrium or a special point, for proving it or differentiating it."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from continuation.algebra.krawczyk import UnprovedError
from continuation.compiled.arrays import Vector
from continuation.expressions.calculus import gradients
from continuation.expressions.switches import gap_of, switches_in, with_held
from continuation.model.model import exact_values
from continuation.normal_forms import coefficients
from continuation.outcomes.kinds import Kind
from continuation.vector_field import Dynamics, Faces, Sizes

KINK_DISTANCE = 1e-11  # the relative change in the unknowns that may lie between a point and its kink


class DefiningEquations:
    """A point's defining equations as graph nodes, in its face's states, its free parameters and eigenvectors."""

    def __init__(self, dynamics: Dynamics, faces: Faces, free: Sequence[str]) -> None:
        self._dynamics, self._point, field = dynamics, dynamics.point, dynamics.field
        self._on = list(faces.of(self._point))
        self._off = [k for k in range(dynamics.n) if k not in self._on]
        self._units = Sizes.of(dynamics, self._point[None]).local(self._point)
        self.graph, self._rates = field.anchored()
        self.equations, self.identities = [self._rates[k] for k in self._on], [self._rates[k] for k in self._off]
        self.guess = {k: float(self._point[k]) for k in (*self._on, *(field.index[name] for name in free))}
        size = np.abs(self._point[: dynamics.n]).max() or 1.0
        self.slack = {k: 1e-12 * size if k < dynamics.n else 1e-14 for k in self.guess}
        typed = map(exact_values(dynamics.model).get, field.parameters)
        exact = [*[Fraction()] * dynamics.n, *typed, Fraction(self._point[-1])]
        self.fixed = {k: Fraction(value or 0) for k, value in enumerate(exact) if k not in self.guess}

    def kinks(self) -> list[int]:
        """The comparisons whose two sides are equal at the point, and part when its unknowns move."""
        graph, point, found = self.graph, list(self._point), []
        sizes = np.abs(self._point)
        sizes[: len(self._units)] = self._units
        for switch in switches_in(graph, self._rates):
            (slopes,) = gradients(graph, [gap := gap_of(graph, switch)], len(point))
            value, *rises = graph.evaluate([gap, *slopes.values()], point)
            reach = sum(abs(rise) * (sizes[k] or 1.0) for k, rise in zip(slopes, rises, strict=True) if k in self.guess)
            if abs(value) < KINK_DISTANCE * reach:
                found.append(switch)
        return found

    def hold_on_kink(self, switch: int) -> None:
        """Define a fold at a kink: the rates as they are on the kink itself, and the equality of a comparison."""
        graph = self.graph
        held = {other: graph.nodes[other].op == "le" for other in self.kinks()}
        self.equations = with_held(graph, [*self.equations, gap_of(graph, switch)], held)
        self.identities = with_held(graph, self.identities, held)

    def define(self, kind: str) -> None:
        dynamics, point, everything = self._dynamics, self._point, list(range(self._dynamics.n))
        matrix, apply = dynamics.jacobian(point)[:, : dynamics.n], self.graph.apply
        if kind == Kind.FOLD:
            right = np.zeros(dynamics.n)
            right[self._on] = coefficients.null_vectors(matrix[np.ix_(self._on, self._on)], self._units[self._on])[0]
            self.equations += self._along(self.equations, self._vector(right, self._on))
        elif kind == Kind.HOPF and (pair := coefficients.critical_pair(matrix, self._units)):
            vector = pair[1] / pair[1][pivot := int(np.argmax(np.abs(pair[1] / self._units)))]
            a, b = (self._vector(part, everything, pivot) for part in (vector.real, vector.imag))
            frequency = self._unknown(pair[0].imag)
            for op, first, second in (("add", a, b), ("sub", b, a)):
                moved = self._along(self._rates, first)
                self.equations += [apply(op, moved[k], apply("mul", frequency, second[k])) for k in everything]
        elif kind in (Kind.BRANCH_POINT, Kind.ONSET) and self._off:
            right, left = coefficients.invasion_vectors(dynamics, point, tuple(self._on), self._units)
            if not np.isfinite(right).all():
                raise UnprovedError("its defining system is singular")
            w = self._vector(right, everything, self._off[int(np.argmax(np.abs(right / self._units)[self._off]))])
            moved = self._along(self._rates, w)
            self.equations += moved
            if kind == Kind.ONSET:
                self._add_onset(left, right, self._along([moved[k] for k in self._off], w))
        else:
            raise UnprovedError("a branch point inside a face vanishes under rounding, so no interval test applies")

    def _add_onset(self, left: Vector, right: Vector, bends: list[int]) -> None:
        """The left null vector v, less the one equation that the others imply, and v·B(w, w) = 0."""
        graph, off = self.graph, self._off
        v = self._vector(left, off, off[int(np.argmax(np.abs(left * self._units)[off]))])
        implied = np.argmax(np.abs(right / self._units)[off])
        rows = gradients(graph, self.identities, self._dynamics.n)
        columns = [[row.get(j, 0) for row in rows] for j in np.delete(off, implied)]
        for terms in (*columns, bends):
            products = (graph.apply("mul", v[k], term) for k, term in zip(off, terms, strict=True))
            self.equations.append(graph.total(products))

    def _unknown(self, value: float) -> int:
        index = len(self.fixed) + len(self.guess)
        self.guess[index], self.slack[index] = float(value), np.inf
        return self.graph.leaf("variable", index)

    def _vector(self, values: Vector, states: Sequence[int], pivot: int | None = None) -> dict[int, int]:
        """An eigenvector as unknowns, with one component held to fix its length."""
        pivot = int(np.argmax(np.abs(values / self._units))) if pivot is None else pivot
        return {k: self.graph.number(float(values[k])) if k == pivot else self._unknown(values[k]) for k in states}

    def _along(self, nodes: Sequence[int], vector: dict[int, int]) -> list[int]:
        graph = self.graph
        rows = gradients(graph, list(nodes), self._dynamics.n)
        terms = ((graph.apply("mul", slope, vector[k]) for k, slope in row.items() if k in vector) for row in rows)
        return list(map(graph.total, terms))
