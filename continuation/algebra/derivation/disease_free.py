"""A model's equations at its disease-free state, in groups: that state itself, and derivatives there."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from enum import Enum

import sympy

from continuation.algebra.counting.elimination import chains
from continuation.algebra.derivation.expansion import Expansion, TooLargeError
from continuation.algebra.derivation.groups import RATE, Groups, multiplied_out, nested
from continuation.algebra.symbols import Expression
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import ARITHMETIC, COMPARISONS, FUNCTIONS
from continuation.expressions.names import name_latex
from continuation.model.model import Model, exact_values, field_of

SAME_DISEASE_FREE = 1e-7  # of the largest
_RULES = ARITHMETIC | {name: getattr(sympy, name) for name in FUNCTIONS} | {"pow": sympy.Pow}
_RULES |= {"scale": lambda a, b: a if a == 0 else a * b, "select": lambda condition, a, b: b if condition == 0 else a}

Rows = dict[int, dict[int, Expression]]  # a sparse matrix


class Naming(Enum):
    """Which sums get names, as nodes are evaluated."""

    NOTHING, DIVISORS, FACTORS = range(3)


class DiseaseFree:
    """`variables` holds an expression for each of the graph's. `unsolved` are the rates of states with no formula."""

    def __init__(self, model: Model, symbolic: Collection[str], state: Mapping[str, float]) -> None:
        self.field, exact = field_of(model), exact_values(model)
        self.groups = Groups({name: exact[name] for name in symbolic}, [*self.field.index, *self.field.named])
        self.graph, self.rates = self.field.anchored()
        self.infected, self.is_kinked = list(self.field.infected), False
        self.well = [k for k in range(len(state)) if k not in self.infected]
        for anchor, excess in zip(self.field.anchors, self.field.excesses(self.graph), strict=True):
            self.rates[anchor] = excess if anchor in self.well else self.rates[anchor]
        self.variables: list[Expression] = [sympy.S.Zero] * len(state)
        for name in self.field.parameters:
            self.variables.append(sympy.Symbol(name) if name in symbolic else sympy.Rational(exact[name]))
        self.variables.append(sympy.S.One)  # any rate will do to anchor a total
        self.unsolved: dict[int, Expression] = {}
        self._find_state(list(state.values()))

    def evaluate(
        self, roots: Sequence[int], direction: Sequence[Expression] = (), naming: Naming = Naming.DIVISORS
    ) -> list[Expression]:
        """Some nodes. A kink is passed on the side that it now has."""
        values: dict[int, Expression] = {}
        for index in self.graph.needed(roots):
            op, arguments, value = self.graph.nodes[index]
            inner = [values[node] for node in arguments]
            if op in COMPARISONS:
                values[index], self.is_kinked = sympy.Integer(self._holds(index, inner[0] - inner[1])), True
            elif op in ("mul", "div") and naming is Naming.FACTORS and inner[0] != 0 != inner[1]:
                values[index] = _RULES[op](*map(self.groups.folded, inner))
            elif op == "div" and naming is not Naming.NOTHING:
                values[index] = inner[0] / self._divisor(arguments[1], inner[1])
            elif arguments:
                values[index] = _RULES[op](*inner)
            elif op == "direction":
                values[index] = direction[value] if value < len(direction) else sympy.S.Zero
            else:
                values[index] = sympy.Rational(value) if op == "number" else self.variables[value]
        return [values[root] for root in roots]

    def slopes(self, nodes: Mapping[int, int], columns: Collection[int]) -> Rows:
        """The derivatives of a node for each row by some states, multiplied out. One may be zero and not seem it."""
        rows = gradients(self.graph, list(nodes.values()), len(self.field.states))
        places = [(i, j, node) for i, row in zip(nodes, rows, strict=True) for j, node in row.items() if j in columns]
        matrix: Rows = defaultdict(dict, {i: {} for i in nodes})
        for (i, j, _), entry in zip(places, self.evaluate([node for *_, node in places]), strict=True):
            if (entry := multiplied_out(entry)) != 0:
                matrix[i][j] = entry
        return matrix

    def folded(self, matrix: Rows, stem: str = RATE) -> Rows:
        def shortest(entry: Expression) -> Expression:
            return min(nested(entry), sympy.factor(entry), key=sympy.count_ops)

        rows = ((i, {j: self.groups.folded(shortest(x), stem) for j, x in row.items()}) for i, row in matrix.items())
        return {i: {j: entry for j, entry in row.items() if entry != 0} for i, row in rows}

    def _holds(self, comparison: int, difference: Expression) -> int:
        """1 or 0. One side may be infinite, as in min(1, K/I); floats know its sign, and sympy does not."""
        if math.isnan(excess := self.groups.value(difference).real):
            point = [self.groups.value(variable).real for variable in self.variables]
            return int(self.graph.evaluate([comparison], point)[0])
        return int(excess < 0 if self.graph.nodes[comparison].op == "lt" else excess <= 0)

    def _divisor(self, node: int, value: Expression) -> Expression:
        if value.is_Add and (name := self.field.node_names.get(node)) and value not in self.groups.definitions.values():
            self.groups.named(value, f"{name}_0", f"{name_latex(name)}^{{0}}")
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(value))
        return sympy.Mul(*(self.groups.sum(base) ** power for base, power in powers))

    def _find_state(self, numbers: Sequence[float]) -> None:
        """A state that is zero now stays so if its rate is then zero. The rest are solved for, one by one."""
        present, unknowns = [k for k in self.well if numbers[k]], {}
        while present:
            for k in present:
                name = self.field.states[k]
                unknowns[k] = self.groups.unknown(f"{name}_0", f"{name_latex(name)}^{{0}}", numbers[k])
                self.variables[k] = unknowns[k]
            absent = [k for k in self.well if k not in unknowns]
            rates = self.evaluate([self.rates[k] for k in absent], naming=Naming.NOTHING)
            present = [k for k, rate in zip(absent, rates, strict=True) if rate != 0]
        rates = self.evaluate([self.rates[k] for k in unknowns], naming=Naming.NOTHING)
        equations = dict(zip(unknowns, rates, strict=True))
        try:
            found = self._solve_in_turn(list(equations.values()), list(unknowns.values()), max(numbers))
        except TooLargeError:
            found = None
        self.unsolved = {} if found is not None else equations
        for symbol, formula in (found or {}).items():
            self.groups.define(symbol, formula)
        for k, symbol in unknowns.items():
            is_atom = symbol in self.groups.definitions and self.groups.definitions[symbol].is_Atom
            self.variables[k] = self.groups.definitions[symbol] if is_atom else symbol

    def _solve_in_turn(
        self, equations: list[Expression], unknowns: list[Expression], size: float
    ) -> dict[Expression, Expression] | None:
        """First each state that its own equation gives, from those before it."""
        for k, (equation, unknown) in enumerate(zip(equations, unknowns, strict=True)):
            if equation.free_symbols.intersection(unknowns) == {unknown} and len(unknowns) > 1:
                first = self._solve([equation], [unknown], size)
                rest = self._solve_in_turn(equations[:k] + equations[k + 1 :], unknowns[:k] + unknowns[k + 1 :], size)
                return first and rest and first | rest
        return self._solve(equations, unknowns, size)

    def _solve(
        self, equations: Sequence[Expression], unknowns: Sequence[Expression], size: float
    ) -> dict[Expression, Expression] | None:
        groups, expansion = self.groups, Expansion(self.groups, equations, (), unknowns)
        ratios = [expansion.ratio(equation) for equation in equations]
        nonzero = [ratio.bottom for ratio in ratios] + [expansion.ratio(x).top for x in unknowns if groups.value(x)]
        for chain in chains([ratio.top for ratio in ratios], nonzero, list(map(expansion.variables.index, unknowns))):
            found = {}
            for index, polynomial in chain:
                symbol = expansion.variables[index]
                roots = [] if polynomial is None else expansion.roots(polynomial, symbol)
                for root in (root for root in roots if abs(groups.value(root - symbol)) <= SAME_DISEASE_FREE * size):
                    found[symbol] = nested(root)
            if len(found) == len(unknowns):
                return found
        return None


def solve(groups: Groups, matrix: Rows, sides: Sequence[Mapping[int, Expression]]) -> list[dict[int, Expression]]:
    """Solve for each right-hand side, with a name for each sum on the way.

    The rows with no right-hand side are eliminated first, so that what they return to the others shows as such.
    """
    rows = {i: dict(row) | {-1 - k: side[i] for k, side in enumerate(sides) if i in side} for i, row in matrix.items()}
    done: list[tuple[int, dict[int, Expression]]] = []

    def cost(place: tuple[int, int]) -> tuple[bool, bool, int]:
        i, j = place
        return i != j, min(rows[i]) < 0, (len(rows[i]) - 1) * (sum(j in row for row in rows.values()) - 1)

    while rows:
        if not (places := [(i, j) for i, row in rows.items() for j in row if j >= 0]):
            raise ZeroDivisionError
        i, j = min(places, key=cost)
        pivot = rows[i].pop(j)
        done.append((j, unit := {k: entry / pivot for k, entry in rows.pop(i).items()}))
        for row in (row for row in rows.values() if j in row):
            multiple = row.pop(j)
            for k, entry in unit.items():
                row[k] = groups.folded(row.get(k, 0) - multiple * entry)
                if row[k] == 0:
                    del row[k]
    found: list[dict[int, Expression]] = [{} for _ in sides]
    for k, x in enumerate(found):
        for j, unit in reversed(done):
            known = (-c * x[other] for other, c in unit.items() if other >= 0)
            x[j] = groups.folded(sympy.Add(unit.get(-1 - k, 0), *known))
    return found
