"""Evaluate each short formula from its text, and compare it with what the compiled model gives."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import brentq

from continuation.algebra.derivation.thresholds import ThresholdFormulas
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.onsets import SCAN, transmission_window
from continuation.epidemic.strains import slopes_of, spectral_radius
from continuation.epidemic.threshold import Threshold
from continuation.expressions.calculus import magnitudes
from continuation.expressions.graph import COMPARISONS, Graph
from continuation.expressions.scope import Scope
from continuation.normal_forms.coefficients import null_vectors
from continuation.outcomes.kinds import Kind
from continuation.vector_field import Dynamics, Faces

SAME = 1e-7  # relative
ROUNDING = 1e-12  # of the largest entry in its row: an entry whose terms cancel may be so far from zero
STEP = 1e-5  # relative, of the difference that gives b
BESIDE = 1e-2  # relative: a must be far larger so far from an onset


class FormulaChecks:
    def __init__(self, dynamics: Dynamics, derived: ThresholdFormulas, disease_free: Vector) -> None:
        self._dynamics, self._derived, self._point, self._field = dynamics, derived, disease_free, dynamics.field
        self._graph = graph = Graph()
        variables = dict(list(self._field.index.items())[dynamics.n :]) | derived.unsolved
        scope = Scope(graph, {name: graph.leaf("variable", k) for name, k in variables.items()})
        scope.define({group.name: group.text for group in derived.groups}, dynamics.model.name)
        self._nodes = {formula.name: scope.read(formula.short) for formula in derived.formulas}
        self._entries = {x.name: [scope.read(text) for row in x.text for text in row] for x in derived.matrices}
        self._onsets = {x: self._field.index[x.split()[2]] for x in self._nodes if x.startswith("onset in ")}
        name = dynamics.model.epidemic.transmission if dynamics.model.epidemic else None
        self._window = transmission_window(dynamics, name) if name else dynamics.spare_window()
        self._index = dynamics.indices([self._window])[0]
        self._threshold = Threshold(dynamics, Faces(dynamics, []), [self._window], disease_free[None])

    def failures(self) -> list[str]:
        """The formulas that did not pass. An onset that is not real here has passed as a root of the formula for a."""
        with np.errstate(all="ignore"):
            passed = {name for name, has_passed in (*self._at_present(), *self._at_threshold()) if has_passed}
        return [name for name in self._nodes if name not in passed and not ("a" in passed and name in self.unreal())]

    def wrong_matrices(self) -> list[str]:
        """Those of F, V and J that differ from the slopes of the model's own rates."""
        field, infected = self._field, list(self._field.infected)
        jacobian = slopes_of(field.graph, field.rates, range(len(field.states)), self._point)
        gains = slopes_of(field.graph, [field.new_infections.get(k, 0) for k in infected], infected, self._point)
        wanted, wrong = {"F": gains, "V": gains - jacobian[np.ix_(infected, infected)], "J": jacobian}, []
        for name, nodes in self._entries.items():
            found = self._graph.evaluate([*nodes, *magnitudes(self._graph, nodes)], list(self._point))
            values, sizes = np.reshape(found, (2, *wanted[name].shape))
            rounding = ROUNDING * np.nanmax(np.abs(wanted[name]), axis=1, keepdims=True, initial=0)
            if not (np.abs(values - wanted[name]) <= SAME * sizes + rounding).all():
                wrong.append(name)
        return wrong

    def unreal(self) -> list[str]:
        """The onsets that have no real value at the present parameters."""
        values = self._values(self._point)
        return [name for name, x in values.items() if name.startswith(Kind.ONSET) and not np.isfinite(x)]

    def beyond_kinks(self, names: Sequence[str]) -> list[str]:
        """Those onsets at which the disease-free state would lie on another side of a kink, where a is another."""
        graph = self._field.graph
        comparisons = [node for node in graph.needed(self._field.rates) if graph.nodes[node].op in COMPARISONS]

        def sides(point: Vector) -> list[bool]:
            return [bool(side) for side in graph.evaluate(comparisons, list(point))]

        return [name for name in names if name in self._onsets and sides(self._at_onset(name)) != sides(self._point)]

    def negative(self) -> list[str]:
        """The onsets at which, with the present values, a positive parameter or transmission would be negative."""
        places = {name: [index, self._index] for name, index in self._onsets.items()}
        return [name for name, k in places.items() if ((self._at_onset(name)[k] < 0) & (self._point[k] > 0)).any()]

    def false_onsets(self) -> list[str]:
        """Those at which, with the present values, another strain's number is above 1."""
        strains = self._derived.strains
        points = {name: self._at_onset(name) for name in self._onsets if self._derived.threshold and len(strains) > 1}
        return [name for name, at in points.items() if any(self._number(number, at) > 1 + SAME for number in strains)]

    def _at_onset(self, name: str) -> Vector:
        return self._moved(self._point, self._onsets[name], self._values(self._point)[name])

    def _values(self, point: Vector) -> dict[str, float]:
        return dict(zip(self._nodes, map(float, self._graph.evaluate(self._nodes.values(), list(point))), strict=True))

    def _at_present(self) -> Iterator[tuple[str, bool]]:
        point, values, n = self._point, self._values(self._point), self._dynamics.n
        for k, (name, size) in enumerate(zip(self._field.states, self._dynamics.term_sizes(point), strict=True)):
            yield (key := f"disease-free {name}"), abs(values.get(key, np.nan) - point[k]) <= SAME * point[:n].max()
            yield (key := f"zero in the equation of {name}"), abs(values.get(key, np.nan)) <= SAME * size
        for number, (_, entries) in self._derived.strains.items():
            matrix = np.reshape([values[name] for name in entries or [number]], (-1, round(len(entries) ** 0.5) or 1))
            radius = np.abs(np.linalg.eigvals(matrix)).max() if np.isfinite(matrix).all() else np.nan
            yield from ((name, _is_same(radius, self._number(number, point))) for name in entries or [number])
        yield "R0", _is_same(values.get("R0", np.nan), self._threshold.along(point[None])[0])

    def _at_threshold(self) -> Iterator[tuple[str, bool]]:
        if not self._derived.critical:
            return
        value = self._values(self._point).get(self._derived.threshold) or self._solved_threshold()
        before, point, after = self._disease_free(value * np.array([1 - STEP, 1, 1 + STEP]))
        yield self._derived.threshold, _is_same(self._number(self._derived.critical, point), 1.0)
        if "a" not in self._nodes or not np.isfinite(point).all():
            return
        values, (w, v), infected = self._values(point), self._null_vectors(point), list(self._field.infected)
        terms = self._bends(point)
        size = np.abs(terms).sum() + abs(self._bends(self._aside(point)).sum())
        yield "a", abs(values["a"] - terms.sum()) <= SAME * size
        change = (self._dynamics.jacobian(after) - self._dynamics.jacobian(before))[np.ix_(infected, infected)]
        yield "b", abs(values["b"] * 2 * STEP * value / float(v[infected] @ change @ w[infected] or np.nan) - 1) < STEP
        for name, index in self._onsets.items():
            shift = BESIDE * (abs(values[name]) or 1.0)
            at, beside = (self._bends(self._moved(point, index, values[name] + h)) for h in (0, shift))
            yield name, abs(at.sum()) <= STEP * abs(beside.sum()) + SAME * BESIDE * np.abs(at).sum()

    def _aside(self, point: Vector) -> Vector:
        """A point with every parameter a little off, at which a has its usual size even if it is zero here."""
        moved = point.copy()
        moved[self._dynamics.n : -1] *= 1 + BESIDE * np.sin(np.arange(self._dynamics.n, len(point) - 1))
        return moved

    def _moved(self, point: Vector, index: int, value: float) -> Vector:
        """Where R0 = 1 with another value of a parameter, by the formulas. That value need not be admissible."""
        moved = point.copy()
        moved[index] = value
        moved[self._index] = self._values(moved).get(self._derived.threshold, point[self._index])
        values, states = self._values(moved), self._field.states
        moved[: len(states)] = [values.get(f"disease-free {x}", point[k]) for k, x in enumerate(states)]
        return moved

    def _disease_free(self, transmissions: Vector) -> Matrix:
        points = np.tile(self._point, (len(transmissions), 1))
        points[:, self._index] = transmissions
        self._threshold.make_disease_free(points)
        return points

    def _number(self, name: str, point: Vector) -> float:
        states, field = self._derived.strains[name][0], self._field
        gains = slopes_of(field.graph, [field.new_infections.get(k, 0) for k in states], states, point)
        return float(spectral_radius(gains, self._dynamics.jacobian(point)[np.ix_(states, states)]))

    def _solved_threshold(self) -> float:
        def excess(value: float) -> float:
            return self._number(self._derived.critical, self._disease_free(np.array([value]))[0]) - 1

        levels = self._window.value(np.linspace(0, 1, SCAN))
        signs = np.sign([excess(level) for level in levels])
        gaps = np.flatnonzero(signs[:-1] * signs[1:] <= 0)
        return float(brentq(excess, *levels[gaps[0] : gaps[0] + 2], xtol=1e-300)) if len(gaps) else np.nan

    def _null_vectors(self, point: Vector) -> tuple[Vector, Vector]:
        n, infected = self._dynamics.n, list(self._field.infected)
        jacobian, well = self._dynamics.jacobian(point)[:, :n], [k for k in range(n) if k not in infected]
        w, v = np.zeros((2, n))
        w[infected], v[infected] = null_vectors(jacobian[np.ix_(infected, infected)], np.ones(len(infected)))
        w /= next(w[k] for k in infected if abs(w[k]) > SAME**2 * np.abs(w).max())
        w[well] = np.linalg.solve(jacobian[np.ix_(well, well)], -jacobian[well] @ w)
        return w, v / (v @ w)

    def _bends(self, point: Vector) -> Matrix:
        """The terms of a."""
        if not (np.isfinite(point).all() and np.isfinite(self._dynamics.jacobian(point)).all()):
            return np.full((1, 1), np.nan)
        w, v = self._null_vectors(point)
        return np.asarray(v[:, None] * self._dynamics.curvature(point, w)[:, : len(w)] * w)


def _is_same(value: float, wanted: float) -> bool:
    return bool(abs(value - wanted) <= SAME * abs(wanted))
