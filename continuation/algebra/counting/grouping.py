"""The equilibrium polynomial of each part as picklable data, and the same in every parameter, with the rates grouped.

Papers write k1 for the sum of the rates at which a state is left. The grouped polynomial is derived with each such sum
as a symbol of its own, and is kept only if it then proves to be a multiple of the one derived with numbers.
"""

import contextlib
import itertools
import math
import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from flint import ctx, fmpq_mpoly_ctx

from continuation.algebra.counting import counts
from continuation.algebra.counting.elimination import Chain
from continuation.algebra.counting.parts import Face, Part, PartLocation, Parts, Variable, head_of, ring_for
from continuation.algebra.counting.polynomial import Elimination, derive, eliminate
from continuation.algebra.counting.reduction import Reduction
from continuation.algebra.counting.signs import Signs, involves
from continuation.algebra.counting.solutions import PRECISION, specialised
from continuation.algebra.ratios import Polynomial, Ratio, Terms, as_fmpq, coefficients, from_terms, to_terms
from continuation.errors import ComputationError, InputError
from continuation.expressions.terms import Term, text_of
from continuation.model.model import Model, exact_values, field_of, from_dict

MOST_TERMS = 600  # of a polynomial in every parameter; no more could be printed
FEW_TERMS = 100  # with more, it takes too long to write each state in the root
PREFIXES = ("k", "K", "m", "q")  # of the groups' names: the first that makes no name of the model's


class PartPolynomial(NamedTuple):
    """One part's polynomial, as a product of `factors` in the variables of `ring_for(model, symbolic)`."""

    place: PartLocation
    factors: tuple[Terms, ...]
    is_separating: bool  # whether no two equilibria share a root


class GroupedPolynomial(NamedTuple):
    """One section in every parameter."""

    section: int
    names: tuple[str, ...]  # of the variables in `polynomial`
    polynomial: Terms
    signs: tuple[int, ...]  # of each coefficient for all positive parameters, highest power first; 0 if it may vary
    present: tuple[int, ...]  # and at the model's values
    is_one_to_one: bool  # whether each positive root is proved to give one admissible equilibrium
    zeros: tuple[Terms, ...]  # each group less its sum, where that is a polynomial

    def read(self, terms: Terms) -> Polynomial:
        context = fmpq_mpoly_ctx.get(("x", len(next(iter(self.polynomial)))), "lex")
        return context.from_dict({powers: as_fmpq(value) for powers, value in terms.items()})


def sections_of(
    model: Model, variables: Sequence[Variable], symbolic: Sequence[str], faces: Sequence[Face]
) -> tuple[Variable, list[PartPolynomial]]:
    """The variable that gives the lowest degree, and the parts that have any solution."""
    parts = list(Parts(model, variables, faces).counted())
    found = [counts.count_part(part, variables) for part in parts]
    variable = counts.lowest(variables, found)
    here = [exact.counts.get(variable.name) for exact in found]
    is_separating = all(count and count.solutions == len(count.coefficients) - 1 for count in here)
    if symbolic:
        derived = derive(model, [variable], symbolic, faces, positive_parameters(model, symbolic)).parts
        heads = ((part.place, tuple(chain[0][1] for chain in part.chains)) for part in derived)
        return variable, [PartPolynomial(place, factors, is_separating) for place, factors in heads if factors]
    sections, ring = [], ring_for(model, ())
    for part, exact, count in zip(parts, found, here, strict=True):
        if count is None:
            error = InputError if exact.reason == counts.CONTINUUM else ComputationError
            raise error(f"{model.name}: {exact.reason}.")
        x = ring.context.gen(head_of(ring, variable))
        lines = (line.coeffs() for line, _ in counts.line_of(count).factor()[1])
        factors = [sum((c * x**k for k, c in enumerate(line)), 0 * x) for line in lines]
        monic = tuple(to_terms(f / f.leading_coefficient()) for f in factors)
        sections.append(PartPolynomial(part.place, monic, is_separating))
    return variable, [section for section in sections if section.factors]


def positive_parameters(model: Model, names: Sequence[str]) -> list[str]:
    """Those that are taken to be positive: a rate that is now zero is one."""
    return [name for name in names if model.parameters[name] >= 0 and model.ranges.get(name, (0,))[0] >= 0]


def rate_sums(model: Model) -> dict[str, list[int]]:
    """Each sum of several constant rates at which states are left, as text; and those states."""
    field, found = field_of(model), dict[str, list[int]]()
    flows, seen = field.flows, dict[frozenset[object], str]()
    for state, pieces in enumerate(flows.pieces):
        own = {(field.graph.leaf("variable", state), 1)}
        losses = [piece for piece in pieces if piece.number < 0 and flows.shape(piece) == own]
        rates = [Term(-loss.number, tuple(f for f in loss.factors if f not in own)) for loss in losses]
        if len(rates) > 1:
            key = frozenset[object]((rate.number, frozenset(rate.factors)) for rate in rates)
            found.setdefault(seen.setdefault(key, text_of(field.graph, rates, field.node_names)), []).append(state)
    return found


def group_names(model: Model) -> Iterator[str]:
    field = field_of(model)
    taken = [*field.index, *field.named]
    prefixes = itertools.chain(PREFIXES, ("k" * count for count in itertools.count(2)))
    prefix = next(p for p in prefixes if not any(name.removeprefix(p).lstrip("_").isdigit() for name in taken))
    return (f"{prefix}{number}" for number in itertools.count(1))


def grouped(
    model: Model, variable: Variable, symbolic: Sequence[str], faces: Sequence[Face], sections: Sequence[PartPolynomial]
) -> Iterator[GroupedPolynomial]:
    """Each section that can be derived: first with the groups, as that is quicker, and if that fails without them."""
    sums = rate_sums(model)
    groups = dict(zip(group_names(model), sums, strict=False))
    for number, section in enumerate(sections):
        for chosen in [groups, {}] if groups else [groups]:
            twin = _with_groups(model, chosen, sums)
            names = list(twin.parameters)
            with contextlib.suppress(InputError), ctx.workprec(PRECISION):  # the groups may make a continuum
                parts = Parts(twin, [variable], faces, names, positive_parameters(twin, names)).counted()
                place = section.place.face, section.place.where
                part = next((part for part in parts if (part.face, part.place.where) == place), None)
                if part and (found := _checked(model, symbolic, section, part, chosen)):
                    yield found._replace(section=number)
                    break


def _with_groups(model: Model, groups: Mapping[str, str], sums: Mapping[str, Sequence[int]]) -> Model:
    """The model with a parameter in place of each sum. Their values are never used."""
    description = model.to_dict()
    description["parameters"] = description.get("parameters", {}) | dict.fromkeys(groups, 1)
    for name, text in groups.items():
        for state in (model.states[k] for k in sums[text]):
            description["equations"][state] = f"({description['equations'][state]}) + ({text} - {name})*{state}"
    return from_dict(description)


def _checked(
    model: Model, symbolic: Sequence[str], section: PartPolynomial, part: Part, groups: Mapping[str, str]
) -> GroupedPolynomial | None:
    ring, elimination = part.ring, eliminate(part)
    head, one = head_of(ring, part.variable), ring.context.constant(1)
    whole = math.prod((from_terms(ring, chain[0][1]) for chain in elimination.chains), start=one)
    if len(whole) > MOST_TERMS:
        return None
    whole, graph = whole / whole.factor()[0], ring.field.graph.copy()
    sums = {ring.names.index(name): ring.evaluate(graph, [ring.field.read(graph, x)])[0] for name, x in groups.items()}
    written = [_substituted(Ratio(c), sums) for c in reversed(coefficients(whole, head))]

    def at(values: Mapping[str, Fraction]) -> list[Polynomial]:
        point = [as_fmpq(values.get(name, Fraction())) for name in ring.names]
        point += [as_fmpq(Fraction())] * (ring.context.nvars() - len(point))
        return [c.top(*point) / c.bottom(*point) for c in written]

    ungrouped, generator = ring_for(model, symbolic), random.Random(0)
    moved = {name: Fraction(generator.randint(10**6, 10**7), 7654321) for name in symbolic}
    known = math.prod((from_terms(ungrouped, terms) for terms in section.factors), start=ungrouped.context.constant(1))
    known = specialised(known, {ungrouped.names.index(name): value for name, value in moved.items()})
    wanted = [c.leading_coefficient() for c in coefficients(known, head_of(ungrouped, part.variable))[::-1]]
    try:
        found = list(itertools.dropwhile(lambda c: not c, at({**exact_values(model), **moved})))
        present = at(exact_values(model))
    except ZeroDivisionError:
        return None
    if len(found) != len(wanted) or any(a * wanted[0] != b * found[0] for a, b in zip(found, wanted, strict=True)):
        return None
    positive = {ring.names.index(name) for name in positive_parameters(ring.model, list(ring.model.parameters))}
    signs, turn = Signs(positive, positive), -1 if next((c for c in present if c), 1) < 0 else 1
    return GroupedPolynomial(
        section=0,
        names=(*ring.names, part.variable.name),
        polynomial=to_terms(turn * whole),
        signs=tuple(turn * _fixed_sign(c, signs) for c in written),
        present=tuple(turn * ((c > 0) - (c < 0)) for c in present),
        is_one_to_one=len(whole) <= FEW_TERMS and _is_one_to_one(part, elimination, sums, signs),
        zeros=tuple(to_terms((ring.symbols[k] - total).top) for k, total in sums.items() if total.bottom.is_constant()),
    )


def _fixed_sign(value: Ratio, signs: Signs) -> int:
    if not value:
        return 0
    constant, found = (value.top * value.bottom).factor()
    return math.prod((signs.strict(f) ** power for f, power in found), start=1 if constant > 0 else -1)


def _is_one_to_one(part: Part, elimination: Elimination, groups: Mapping[int, Ratio], signs: Signs) -> bool:
    """Whether every unknown is a quotient of positive terms in the root, and nothing else can rule that out."""
    ring, system = part.ring, part.system(with_head=True)
    if not elimination.chains or part.place.inequalities or set(ring.model.ranges) & set(ring.model.states):
        return False
    found: list[Chain] = [[(k, from_terms(ring, terms)) for k, terms in chain] for chain in elimination.chains]
    if system.forces == [system.head]:  # the rates alone, without the force's definition, give the states
        reduction = Reduction(system.signs, system.forces, system.head)
        chains = reduction.chains(system.equations[:-1], system.nonzero, system.unknowns)
        found = [chain for chain in chains if chain[0][1] is None]
    if len(found) != 1:
        return False
    values, positive = dict(groups), signs.positive | {found[0][0][0]}
    for unknown, pivot in found[0][1:]:
        if pivot is None or len(line := coefficients(pivot, unknown)) != 2:
            return False
        bottom, top = (_substituted(Ratio(c), values) for c in (line[1], -line[0]))
        if not bottom or _fixed_sign(top / bottom, Signs(positive, positive)) <= 0:
            return False
        values[unknown] = top / bottom
    return all(_fixed_sign(_substituted(Ratio(p), values), Signs(positive, positive)) for p in system.nonzero)


def _substituted(value: Ratio, values: Mapping[int, Ratio]) -> Ratio:
    for variable, replacement in values.items():
        if involves(value.top * value.bottom, [variable]):
            value = value.substituted(variable, replacement)
    return value
