"""Split the equilibria into parts, each on one invariant face and one piece, and give each part's equations.

An equilibrium belongs to the first face in the list that holds its non-zero states. So the parts leave none out and
count none twice, whatever the list, as long as it ends in the face of all the states.
"""

import copy
import functools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from continuation.algebra.counting.elimination import distinct, equilibrium_equations
from continuation.algebra.counting.forces import ExpandedRates, Linearised
from continuation.algebra.counting.pieces import Inequality, Piece, on_piece, pieces, restricted_to
from continuation.algebra.counting.signs import Signs, involves
from continuation.algebra.ratios import Polynomial, Ratio, Ring, Terms, factors, to_terms
from continuation.expressions.graph import Graph
from continuation.expressions.terms import terms_of, text_of
from continuation.model.model import Model, field_of, is_nonnegative

Face = tuple[int, ...]


class Variable(NamedTuple):
    """What a polynomial is in: a state, a definition or a force of infection."""

    name: str
    text: str  # as an expression of the model

    def node(self, model: Model, graph: Graph) -> int:
        """In a copy of the model's graph."""
        return field_of(model).read(graph, self.text)


@dataclass(frozen=True)
class PartLocation:
    """Where a part lies, as picklable data."""

    face: Face
    smaller: tuple[Face, ...]  # the earlier faces
    where: str  # the piece's inequalities as text; empty if the model has one piece
    inequalities: tuple[tuple[Terms, bool], ...]  # a polynomial that is not negative, and whether it is not zero either
    variable: Variable  # the one asked for or, where that is zero, the first infected state that is not
    is_counted: bool  # whether it is the one asked for

    def describe(self, model: Model) -> str:
        return describe([model.states[k] for k in self.face], self.where, model)


class Part:
    """The equilibria on one face and piece."""

    def __init__(self, whole: "Parts", face: Face, piece: Piece) -> None:
        self.ring, self.face, self._whole, self._piece = whole.ring, face, whole, piece
        ring, n = whole.ring, len(whole.ring.field.states)
        self.absent = [k for k in range(n) if k not in face]
        self._nodes = on_piece(whole.graph, whole.rates, piece.choices)
        ring.divisors.clear()
        self._rates = [restricted_to(rate.top, self.absent) for rate in ring.evaluate(whole.graph, self._nodes)]
        self._divisors = [restricted_to(p, self.absent) for p in (*piece.divisors, *ring.divisors)]
        self.is_defined = not any(p.is_zero() for p in self._divisors)
        self.smaller = tuple(whole.faces[: whole.faces.index(face)])
        self.is_counted = bool(self.value_of(whole.variables[0]))
        infected = [ring.names[k] for k in ring.field.infected if k in face]
        self.variable = whole.variables[0] if self.is_counted or not infected else Variable(infected[0], infected[0])

    @functools.cached_property
    def place(self) -> PartLocation:
        where = " and ".join(map(self._whole.describe, self._piece.inequalities))
        sides = tuple((to_terms(side.sign), side.strict) for side in self._piece.inequalities)
        return PartLocation(self.face, self.smaller, where, sides, self.variable, self.is_counted)

    def value_of(self, variable: Variable) -> Ratio:
        """On the part; zero if it has no value there."""
        (value,) = self.ring.evaluate(self._whole.graph, [self._node(variable)])
        top, bottom = (restricted_to(p, self.absent) for p in (value.top, value.bottom))
        return self.ring.number(0) if bottom.is_zero() else Ratio(top, bottom)

    def system(self, with_head: bool) -> "PolynomialSystem":
        """With `with_head`, one of the unknowns is the variable."""
        ring, graph, signs = self.ring, self._whole.graph, copy.deepcopy(self._whole.signs)
        is_new = with_head and self.variable.text not in ring.field.states
        wanted, value = self._node(self.variable) if is_new else None, self.value_of(self.variable)
        nonzero = [*self._divisors, value.top, value.bottom, *(ring.context.gen(k) for k in self._present(signs))]
        form = None
        if ring.field.infected:
            roots = [*self._nodes, *([] if wanted is None else [wanted])]
            form = ExpandedRates(ring, graph, roots, self.absent).linearised(self._nodes, wanted, signs)
        if form is None:
            equations = [restricted_to(p, self.absent) for p in equilibrium_equations(ring, None, self._piece.choices)]
            own = [(ring.symbols[len(ring.names)] - value).top] if is_new else []
            form = Linearised(equations + own, {len(ring.names): value} if is_new else {})
        for unknown, definition in form.definitions.items():
            signs.learn(unknown, definition)
            monic = [p / p.leading_coefficient() for p in nonzero if not p.is_zero()]
            is_known = all(f in monic for f in factors(definition.top) if involves(f, self.face))
            if is_known or unknown in signs.positive:
                nonzero.append(ring.context.gen(unknown))
        head = len(ring.names) if is_new else ring.field.index[self.variable.text] if with_head else None
        unknowns = [*self.face, *form.definitions]
        nonzero = distinct(f for p in nonzero for f in factors(p) if involves(f, unknowns))
        return PolynomialSystem(form.equations, nonzero, unknowns, list(form.definitions), head, signs)

    def _present(self, signs: Signs) -> list[int]:
        """The states that cannot be zero, or the equilibrium would be on an earlier face. `signs` learns of them."""
        present: list[int] = []
        for _ in self.face:
            before = len(present)
            for state in (k for k in self.face if k not in present):
                zeros = signs.zeros_with(state, self._rates, self._divisors)
                if zeros is None or any(set(self.face) - zeros <= set(face) for face in self.smaller):
                    present.append(state)
                    signs.positive |= {state} & signs.nonnegative
            if len(present) == before:
                break
        return present

    def _node(self, variable: Variable) -> int:
        graph = self._whole.graph
        return on_piece(graph, [variable.node(self.ring.model, graph)], self._piece.choices)[0]


class PolynomialSystem(NamedTuple):
    equations: list[Polynomial]
    nonzero: list[Polynomial]
    unknowns: list[int]
    forces: list[int]  # the unknowns that are not states
    head: int | None
    signs: Signs


class Parts:
    """A model's parts. The first of the `variables` is the one counted by; the `positive` parameters are symbolic."""

    def __init__(
        self,
        model: Model,
        variables: Sequence[Variable],
        faces: Sequence[Face] = (),
        symbolic: Collection[str] = (),
        positive: Collection[str] = (),
    ) -> None:
        self.ring = ring = ring_for(model, symbolic)
        whole, self.variables, self.graph = tuple(range(len(model.states))), variables, ring.field.graph.copy()
        self.faces = [*(face for face in faces if face != whole), whole]
        self.rates = [*ring.field.rates, *ring.field.excesses(self.graph)]
        self.signs = signs_of(ring, positive)

    def __iter__(self) -> Iterator[Part]:
        """Those with infection; in a model that has none, those on which the variable is not zero."""
        ring, infected = self.ring, set(self.ring.field.infected)
        roots = [*self.rates, *(variable.node(ring.model, self.graph) for variable in self.variables)]
        for face in self.faces:
            absent = [k for k in self.faces[-1] if k not in face]
            for piece in pieces(ring, self.graph, roots, self.signs, absent):
                part = Part(self, face, piece)
                if part.is_defined and (infected.intersection(face) if infected else part.is_counted):
                    yield part

    def counted(self) -> Iterator[Part]:
        """Those on which the first variable is not zero."""
        return (part for part in self if part.is_counted)

    def describe(self, inequality: Inequality) -> str:
        names = self.ring.field.node_names
        sides = (names.get(k) or text_of(self.graph, terms_of(self.graph, k, names), names) for k in inequality[:2])
        return (" < " if inequality.strict else " <= ").join(sides)


def describe(present: Collection[str], where: str, model: Model) -> str:
    """A part in words that can follow "with", such as "I2 = 0 and r*I <= k"."""
    absent = [name for name in model.states if name not in present]
    return " and ".join(filter(None, [" = ".join([*absent, "0"]) if absent else "", where])) or "every state present"


def ring_for(model: Model, symbolic: Collection[str]) -> Ring:
    """With room for the forces."""
    return Ring(model, symbolic, spare=len(model.states) + 1)


def head_of(ring: Ring, variable: Variable) -> int:
    states = ring.model.states
    return states.index(variable.text) if variable.text in states else len(ring.names)


def bounds_of(model: Model) -> list[tuple[float, float]]:
    ranges = (model.ranges.get(name, (-math.inf, math.inf)) for name in model.states)
    pairs = zip(ranges, is_nonnegative(model), strict=True)
    return [(max(low, 0.0) if is_bounded else low, high) for (low, high, *_), is_bounded in pairs]


def signs_of(ring: Ring, positive: Collection[str]) -> Signs:
    """What the states' bounds say, and that some of the symbolic parameters are positive."""
    parameters = {ring.names.index(name) for name in positive}
    return Signs(parameters, parameters | {k for k, (low, _) in enumerate(bounds_of(ring.model)) if low >= 0})
