"""Tell which solutions of a part's chains solve its equations, and which of those are admissible."""

import math
from collections.abc import Collection, Iterable, Sequence

from continuation.algebra.counting.parts import PartLocation, bounds_of
from continuation.algebra.counting.solutions import Ball, BallPolynomial, Solution, is_within
from continuation.algebra.ratios import Polynomial, Ring, from_terms


class SolutionFilter:
    """Its constants have the precision at which it is made."""

    def __init__(
        self,
        ring: Ring,
        place: PartLocation,
        equations: Sequence[Polynomial],
        nonzero: Sequence[Polynomial],
        nonnegative: Collection[int] = (),
    ) -> None:
        self._place, self._names, self._infected = place, ring.names, set(ring.field.infected)
        self._equations = [BallPolynomial(p) for p in sorted(equations, key=len)]
        self._nonzero = [BallPolynomial(p) for p in nonzero]
        self._sides = [(BallPolynomial(from_terms(ring, terms)), strict) for terms, strict in place.inequalities]
        self._bounds = dict.fromkeys(nonnegative, (0.0, math.inf)) | dict(enumerate(bounds_of(ring.model)))

    def is_solution(self, solution: Solution) -> bool:
        """Whether it is an equilibrium on the face and on no earlier one, with infection; real or not."""
        present = {k for k in self._place.face if not solution[k].contains(0)}
        if any(present.issubset(face) for face in self._place.smaller) or not (
            present & self._infected or not self._infected
        ):
            return False
        if any(polynomial.at(solution).contains(0) for polynomial in self._nonzero):
            return False
        return all(equation.at(solution).contains(0) for equation in self._equations)

    def may_admit(self, unknown: int, value: Ball) -> bool:
        """Whether a value is real and within its bounds."""
        return value.imag.contains(0) and (unknown not in self._bounds or is_within(value, *self._bounds[unknown]))

    def admitted(self, real: Iterable[Solution]) -> tuple[int, list[str]]:
        """How many distinct solutions are within the bounds and the piece; and the states that are out of bounds."""
        found: list[Solution] = []
        offenders: set[int] = set()
        face = self._place.face
        for solution in real:
            outside = {k for k in face if not is_within(solution[k], *self._bounds[k])}
            offenders |= outside
            is_known = any(all(solution[k].overlaps(other[k]) for k in face) for other in found)
            found += [solution] * (not outside and not is_known and self._is_on_piece(solution))
        return len(found), [self._names[k] for k in sorted(offenders)]

    def _is_on_piece(self, solution: Solution) -> bool:
        gaps = ((side.at(solution).real, strict) for side, strict in self._sides)
        return all(gap > 0 if strict else not gap < 0 for gap, strict in gaps)
