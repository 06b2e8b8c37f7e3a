"""The equilibrium polynomial with some parameters as symbols, and exact counts at any values of those."""

import itertools
import math
import random
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import acb, ctx, fmpq_poly

from continuation.algebra.counting import solutions
from continuation.algebra.counting.counts import CONTINUUM, Count, SolutionFilter, count_of, simplest
from continuation.algebra.counting.elimination import Chain, distinct
from continuation.algebra.counting.parts import Face, Part, PartLocation, Parts, Variable, head_of, ring_for
from continuation.algebra.counting.reduction import Reduction
from continuation.algebra.counting.solutions import PRECISION, Ball, specialised
from continuation.algebra.ratios import Polynomial, Ring, Terms, as_fmpq, coefficients, factors, from_terms, to_terms
from continuation.errors import InputError
from continuation.model.model import Model


@dataclass(frozen=True)
class Elimination:
    """The chains of one part. Each starts with an irreducible polynomial in the variable."""

    place: PartLocation
    chains: tuple[tuple[tuple[int, Terms], ...], ...]
    equations: tuple[Terms, ...]
    nonzero: tuple[Terms, ...]
    nonnegative: frozenset[int]  # the unknowns that are, at an admissible equilibrium


@dataclass(frozen=True)
class Derivation:
    """The outcome of the elimination as picklable data, in the variables of `ring_for(model, symbolic)`."""

    model: Model
    variable: Variable
    symbolic: tuple[str, ...]
    head: int  # the variable, in that ring
    parts: tuple[Elimination, ...]

    def factors(self, ring: Ring, parts: Iterable[Elimination] | None = None) -> list[Polynomial]:
        """Those of the polynomial of some parts, by default all."""
        chosen = self.parts if parts is None else parts
        return distinct(from_terms(ring, chain[0][1]) for part in chosen for chain in part.chains)


def derive(
    model: Model,
    variables: Sequence[Variable] | str,
    symbolic: Collection[str],
    faces: Sequence[Face] = (),
    positive: Collection[str] = (),
) -> Derivation:
    """Eliminate all but the `simplest` variable. The roots are its values at the non-trivial equilibria.

    Complex and negative equilibria count; those with the variable zero, those free of infection and those at which the
    equations divide by zero do not. Knowing the invariant `faces`, and which symbols are `positive`, saves time.
    """
    variable = Variable(variables, variables) if isinstance(variables, str) else simplest(model, variables, faces)
    parts = Parts(model, [variable], faces, symbolic, positive)
    names = parts.ring.names
    with ctx.workprec(PRECISION):
        found = tuple(eliminate(part) for part in parts.counted())
    return Derivation(model, variable, names[len(model.states) :], head_of(parts.ring, variable), found)


def eliminate(part: Part) -> Elimination:
    """The chains of a part that have solutions, at values of the symbols with nothing special about them."""
    ring, system, generator = part.ring, part.system(with_head=True), random.Random(0)
    symbols = range(len(ring.model.states), len(ring.names))
    generic = {k: Fraction(generator.randint(10**6, 10**7), 7654321) for k in symbols}

    def at_generic(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
        return [specialised(p, generic) for p in polynomials]

    def feasible(wanted: Sequence[Polynomial], unwanted: Sequence[Polynomial], unknowns: Sequence[int]) -> bool:
        """Try a side case with numbers first: most are empty, and showing that with symbols is slow."""
        zero, nonzero = at_generic(wanted), at_generic(unwanted)
        found = Reduction(system.signs, system.forces).chains(zero, nonzero, unknowns)
        return any(solutions.satisfies(s, zero, nonzero) for chain in found for s in solutions.solve(chain, {}))

    def is_real_case(chain: Chain) -> bool:
        with ctx.workprec(solutions.precision_for(chain, generic)):
            sieve = SolutionFilter(ring, part.place, at_generic(system.equations), at_generic(system.nonzero))
            return any(map(sieve.is_solution, solutions.solve(chain, generic)))

    reduction = Reduction(system.signs, system.forces, system.head, feasible if generic else None)
    found = list(filter(is_real_case, reduction.chains(system.equations, system.nonzero, system.unknowns)))
    if any(polynomial is None for chain in found for _, polynomial in chain):
        raise InputError(f"{ring.model.name}: {CONTINUUM}.")
    chains = tuple(tuple((state, to_terms(polynomial)) for state, polynomial in chain) for chain in found)
    equations, nonzero = (tuple(map(to_terms, group)) for group in (system.equations, system.nonzero))
    return Elimination(part.place, chains, equations, nonzero, frozenset(system.signs.nonnegative))


def discriminant(model: Model, derivation: Derivation) -> Iterator[list[Terms]]:
    """For a `Job`, whose one result it is: the distinct factors of the discriminant of each piece's polynomial."""
    ring, head, found = ring_for(model, derivation.symbolic), derivation.head, []
    for where in dict.fromkeys(part.place.where for part in derivation.parts):
        heads = derivation.factors(ring, (part for part in derivation.parts if part.place.where == where))
        found += [p.discriminant(head) for p in heads if p.degrees()[head] > 1]
        found += [p.resultant(q, head) for p, q in itertools.combinations(heads, 2)]
    yield [to_terms(f) for f in distinct(f for polynomial in found for f in factors(polynomial))]


class RootCounter:
    """Counts at any values of a derivation's symbolic parameters. They name no offenders."""

    def __init__(self, derivation: Derivation) -> None:
        self.ring = ring = ring_for(derivation.model, derivation.symbolic)
        self._head, heads = derivation.head, derivation.factors(ring)
        self._lines = [coefficients(head, self._head) for head in heads]
        self._parts: list[tuple[SolutionFilter, list[tuple[int, solutions.Steps]]]] = []
        with ctx.workprec(PRECISION):
            for part in derivation.parts:
                chains = [[(k, from_terms(ring, terms)) for k, terms in chain] for chain in part.chains]
                equations, nonzero = ([from_terms(ring, t) for t in group] for group in (part.equations, part.nonzero))
                steps = [(heads.index(chain[0][1]), solutions.steps_of(chain, {})) for chain in chains]
                self._parts.append((SolutionFilter(ring, part.place, equations, nonzero, part.nonnegative), steps))

    def at(self, parameters: Mapping[str, Fraction]) -> Count:
        names, states = self.ring.names, self.ring.model.states
        values = [as_fmpq(parameters.get(name, Fraction())) for name in names]
        values += [as_fmpq(Fraction())] * (self.ring.context.nvars() - len(names))
        lines = [fmpq_poly([part(*values) for part in parts]) for parts in self._lines]
        endemic = 0
        with ctx.workprec(PRECISION):
            positive = [[z for z in solutions.roots_of(line) if z.imag.is_zero() and z.real > 0] for line in lines]
            given = {k: acb(values[k]) for k in range(len(states), len(names))}
            for sieve, chains in self._parts:
                starts = ((given | {self._head: root}, steps) for line, steps in chains for root in positive[line])
                found = (solution for start in starts for solution in solutions.extend(*start, sieve.may_admit))
                endemic += sieve.admitted(filter(sieve.is_solution, found))[0]
            roots: list[Ball] = []
            for group in positive:
                roots += [root for root in group if not any(root.overlaps(other) for other in roots)]
        whole = math.prod(lines, start=fmpq_poly([1]))
        return count_of(whole, len(roots), endemic, ())
