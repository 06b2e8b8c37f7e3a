"""Closed forms at the disease-free state: the state, R0, the coefficients a and b, and the onsets.

With w and v the right and left null vectors of the Jacobian at R0 = 1, scaled so that w is 1 in the first infected
state and v·w = 1, Castillo-Chavez and Song (2004) have a = Σ v_k w_i w_j ∂²f_k/∂x_i∂x_j and
b = Σ v_k w_i ∂²f_k/∂x_i∂β. The bifurcation is backward where a > 0 and b > 0.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import sympy

from continuation.algebra.derivation.disease_free import DiseaseFree, Naming, Rows, solve
from continuation.algebra.derivation.expansion import ParameterSolver
from continuation.algebra.derivation.generations import Generation, generations
from continuation.algebra.derivation.groups import STEP, multiplied_out, nested
from continuation.algebra.derivation.matrices import MatrixText, matrices
from continuation.algebra.derivation.printing import FormulaText, printed
from continuation.algebra.symbols import Expression
from continuation.errors import ComputationError
from continuation.expressions.calculus import directional
from continuation.expressions.names import listed, name_latex
from continuation.expressions.terms import Term, node_of, terms_of
from continuation.model.model import Model, exact_values, field_of

EXACTLY_ONE = 1e-9
REACH = (1e-12, 1.0, 1e12)  # times transmission: where R0 is tried, to see whether it passes 1
VANISHED = 1e-20  # of its usual size: a value that is zero but for rounding, even under a root
NO_FACE = 0.01  # a value for the parameters that are zero, at which the infected states may gain without infection


@dataclass
class ThresholdFormulas:
    """The formulas as text, and what it takes to check them."""

    groups: list[FormulaText] = field(default_factory=list)
    formulas: list[FormulaText] = field(default_factory=list)
    matrices: list[MatrixText] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unsolved: dict[str, int] = field(default_factory=dict)  # the names of the disease-free states with no formula
    strains: dict[str, tuple[list[int], list[str]]] = field(default_factory=dict)  # by number: states, entries of K
    critical: str = ""  # the number that transmission takes to 1
    threshold: str = ""  # the formula for that value of transmission, if there is one


def derive(
    model: Model, symbolic: Collection[str], onsets: Sequence[str] | None, state: Mapping[str, float]
) -> ThresholdFormulas:
    """Each formula that can be had, and a note on each that cannot. `state` picks among disease-free states.

    With None for the `onsets`, a and b are left out too.
    """
    derived, zeros = ThresholdFormulas(), [name for name in symbolic if not exact_values(model)[name]]
    if zeros and _gains_without_infection(model, zeros):
        symbolic = [name for name in symbolic if name not in zeros]
        derived.notes.append(f"A disease-free state exists because {' = '.join(zeros)} = 0, so these are kept at 0.")
    derivation = _ThresholdDerivation(DiseaseFree(model, symbolic, state), derived)
    present = list(derivation.at.variables)  # before transmission is moved to its threshold
    try:
        derivation.add_numbers()
        if onsets is not None:
            if not model.epidemic or (transmission := model.epidemic.transmission or "") not in symbolic:
                raise ComputationError("The coefficients a and b need a transmission parameter in [epidemic].")
            derivation.add_onsets(transmission, [name for name in onsets if name != transmission and name in symbolic])
    except ComputationError as error:
        derived.notes.append(str(error))
    except ZeroDivisionError:
        derived.notes.append("Zero is a multiple eigenvalue at R0 = 1, so a and b are not defined.")
    derived.groups, derived.formulas = printed(derivation.at.groups, derivation.formulas)
    derivation.at.variables = present
    derived.matrices = matrices(derivation.at, {group.name for group in derived.groups})
    if derivation.at.is_kinked:
        derived.notes.append("The formulas hold on that side of each kink on which the disease-free state now lies.")
    return derived


def _gains_without_infection(model: Model, zeros: Collection[str]) -> bool:
    own = field_of(model)
    point = [0.0 if k in own.infected else 1 + k * NO_FACE for k in range(len(own.states))]
    point += [NO_FACE if name in zeros else value for name, value in model.parameters.items()]
    return any(own.graph.evaluate([own.rates[k] for k in own.infected], point))


class _ThresholdDerivation:
    def __init__(self, at: DiseaseFree, derived: ThresholdFormulas) -> None:
        self.at, self._groups, self._derived, self._names = at, at.groups, derived, at.field.states
        self.formulas = {f"disease-free {self._names[k]}": at.variables[k] for k in at.well if k not in at.unsolved}
        if at.unsolved:
            derived.unsolved = {str(at.variables[k]): k for k in at.unsolved}
            self.formulas |= {f"zero in the equation of {self._names[k]}": rate for k, rate in at.unsolved.items()}
            derived.notes.append(f"{listed(derived.unsolved)}, free of disease, can be given only by equations.")
        self._strains: dict[str, Generation] = {}

    def add_numbers(self) -> None:
        found = generations(self.at, self._jacobian(self.at.infected, self.at.infected))
        self._strains = {f"R0({self._names[each.states[0]]})" if found[1:] else "R0": each for each in found}
        for number, (states, _, kinds, matrix, _, radius) in self._strains.items():
            entries = [f"K({i}, {j})" for i in kinds for j in kinds] if radius is None else []
            self._derived.strains[number] = states, entries
            if radius is not None:
                self.formulas[number] = radius
                continue
            self.formulas |= zip(entries, (entry for row in matrix for entry in row), strict=True)
            self._derived.notes.append(
                f"{number} has no closed form. It is the spectral radius of the {len(kinds)} × {len(kinds)} matrix "
                "K, in which K(X, Y) counts the new infections of kind X that come from one of kind Y."
            )
        if not found:  # as with βSI²
            self.formulas["R0"] = sympy.S.Zero
        if found[1:] and all(each.radius is not None for each in found):
            for number, each in self._strains.items():
                first = self._names[each.states[0]]
                latex = rf"\mathcal{{R}}_0({name_latex(first)})"
                self.formulas[number] = self._groups.named(each.radius, f"R0_{first}", latex)
            self.formulas["R0"] = sympy.Max(*(self.formulas[number] for number in self._strains), evaluate=False)

    def add_onsets(self, transmission: str, names: Sequence[str]) -> None:
        groups, notes, unsolved = self._groups, self._derived.notes, list[str]()
        moved, strain = self._move_to_threshold(sympy.Symbol(transmission))
        block = self._jacobian(self.at.infected, self.at.infected)
        w, v = self._null_vectors(self.at.folded(block), strain.entry)
        overlap = groups.folded(sympy.Add(*(v[k] * w[k] for k in v)))
        bend = self._half_bend(w, v)
        slopes = {i: {j: sympy.diff(groups.opened(block[i][j], moved), moved) for j in block[i]} for i in block}
        changes = (v[i] * w[j] * x for i, row in self.at.folded(slopes, STEP).items() for j, x in row.items())
        self.formulas |= {"a": sympy.Mul(2, bend, 1 / overlap), "b": nested(sympy.Add(*changes)) / overlap}
        in_block = {symbol for row in block.values() for x in row.values() for symbol in x.free_symbols}
        solver = ParameterSolver(groups, bend)
        for name in names:
            dependents = groups.dependents(unknown := sympy.Symbol(name))
            is_solvable = bool(self._derived.threshold) or dependents.isdisjoint(in_block)
            roots, are_all = solver.roots(unknown) if is_solvable else ([], False)
            roots = [root for root in roots if self._has_threshold(moved, unknown, root)]
            for k, root in enumerate(roots, 1):
                self.formulas[f"onset in {name} ({k})" if len(roots) > 1 else f"onset in {name}"] = root
            unsolved += [] if are_all else [name]
        if unsolved:
            notes.append(f"An onset in {listed(unsolved, 'or')} solves a = 0, for which no closed form was found.")

    def _has_threshold(self, transmission: Expression, parameter: Expression, root: Expression) -> bool:
        """A factor of a may vanish just where the transmission for R0 = 1 is zero or infinite. That is no onset."""
        groups = self._groups
        change = groups.value(groups.at(transmission, parameter, root, True) / groups.generic[transmission])
        return VANISHED < abs(change) < 1 / VANISHED

    def _jacobian(self, rows: Sequence[int], columns: Sequence[int]) -> Rows:
        return self.at.slopes({k: self.at.rates[k] for k in rows}, columns)

    def _move_to_threshold(self, transmission: Expression) -> tuple[Expression, Generation]:
        """Put in the value at which the largest number that it moves is 1. Return its name, and that strain."""
        groups, at, derived, dependents = self._groups, self.at, self._derived, self._groups.dependents(transmission)
        moving = {k: s for k, s in self._strains.items() if sympy.Matrix(s.matrix).free_symbols & dependents}
        if not moving:
            raise ComputationError(f"R0 does not depend on {transmission} here, so there are no a and b.")
        derived.critical = max(moving, key=lambda number: self._radius(moving[number], transmission, transmission))
        strain = moving[derived.critical]
        conditions = [sympy.Add(*strain.coefficients)] if strain.coefficients else []
        conditions += [] if strain.radius is None else [strain.radius - 1]
        roots = [x for each in conditions for x in ParameterSolver(groups, each).roots(transmission)[0]]
        roots.sort(key=sympy.count_ops)
        for root in (root for root in roots if groups.value(root).real > 0 and not groups.value(root).imag):
            if abs(self._radius(strain, transmission, root) - 1) < EXACTLY_ONE:
                leads = all(self._radius(s, transmission, root) < 1 + EXACTLY_ONE for s in self._strains.values())
                star = groups.unknown(f"{transmission}_star", f"{name_latex(str(transmission))}^{{*}}", 0.0)
                change = groups.replacement(transmission, groups.define(star, root), at.variables)
                derived.threshold = f"{transmission} at {'R0' if leads else derived.critical} = 1"
                self.formulas[derived.threshold], at.variables = star, [x.xreplace(change) for x in at.variables]
                return star, strain
        usual = groups.value(transmission).real or 1
        ends = [self._radius(strain, transmission, sympy.Float(x * usual)) for x in REACH]
        if min(ends) > 1 or max(ends) < 1:
            name, derived.critical = derived.critical, ""
            raise ComputationError(
                f"No positive {transmission} now gives {name} = 1, so there are no a, b and onsets. "
                "--transmission names another parameter."
            )
        derived.notes.append(
            f"{derived.critical} = 1 has no closed form in {transmission}. The formulas for a, b and the onsets hold "
            f"with {transmission} at the value that solves it."
        )
        return transmission, strain

    def _radius(self, strain: Generation, parameter: Expression, value: Expression) -> float:
        groups = self._groups
        matrix = np.array([[groups.value(groups.at(x, parameter, value)) for x in row] for row in strain.matrix])
        return float(np.abs(np.linalg.eigvals(matrix)).max()) if np.isfinite(matrix).all() else np.nan

    def _null_vectors(self, block: Rows, pivot: int) -> tuple[dict[int, Expression], dict[int, Expression]]:
        """w, over all the states, and v over the infected ones. Each leaves out the pivot's own equation."""
        at, groups = self.at, self._groups

        def null_vector(matrix: Rows) -> dict[int, Expression]:
            rest = {i: {j: x for j, x in row.items() if j != pivot} for i, row in matrix.items() if i != pivot}
            (found,) = solve(groups, rest, [{i: -matrix[i][pivot] for i in rest if pivot in matrix[i]}])
            return {k: found.get(k, sympy.S.One) for k in at.infected}

        def named(stem: str, vector: Mapping[int, Expression]) -> dict[int, Expression]:
            names = {k: (f"{stem}_{self._names[k]}", f"{stem}_{{{name_latex(self._names[k])}}}") for k in vector}
            return {k: groups.named(entry, *names[k]) for k, entry in vector.items()}

        w = null_vector(block)
        w = named("w", {k: entry / next(x for x in w.values() if groups.value(x)) for k, entry in w.items()})
        v = named("v", null_vector({j: {i: row[j] for i, row in block.items() if j in row} for j in block}))
        coupling = self._jacobian(at.well, at.infected)
        drain = {i: -sympy.Add(*(x * w[j] for j, x in row.items())) for i, row in coupling.items()}
        sides = {i: side for i, entry in drain.items() if (side := groups.folded(multiplied_out(entry), STEP)) != 0}
        return w | named("w", solve(groups, at.folded(self._jacobian(at.well, at.well)), [sides])[0]), v

    def _half_bend(self, w: Mapping[int, Expression], v: Mapping[int, Expression]) -> Expression:
        """Half of v·B(w, w), flow by flow: one that only moves people counts by a difference of two entries of v."""
        at, graph, n = self.at, self.at.graph, len(self._names)
        weights: dict[int, Expression] = defaultdict(int)
        for k in (k for k in at.infected if v[k] != 0):
            for term in terms_of(graph, at.rates[k]):
                varying = sorted(f for f in term.factors if min(graph.variables([f[0]]), default=n) < n)
                constant = Term(term.number, tuple(f for f in term.factors if f not in varying))
                (weight,) = at.evaluate([node_of(graph, [constant])])
                weights[node_of(graph, [Term(Fraction(1), tuple(varying))])] += v[k] * weight
        nodes, direction = directional(graph, directional(graph, list(weights), 0), 0), [w[k] for k in range(n)]
        # Multiplying out shows what cancels, and naming every sum keeps a long force of infection whole.
        opened = [nested(multiplied_out(x / 2)) for x in at.evaluate(nodes, direction)]
        closed = [nested(x / 2) for x in at.evaluate(nodes, direction, Naming.FACTORS)]
        bends = (min(pair, key=self._groups.cost) for pair in zip(opened, closed, strict=True))
        parts = (nested(weight) * bend for weight, bend in zip(weights.values(), bends, strict=True))
        return nested(sympy.Add(*(part for part in parts if not self._groups.is_zero(part))))
