"""The normal form on the centre manifold, to any degree, where the critical eigenvalues are simple.

With the manifold as x = H(w) and the flow on it as w′ = G(w), the homological equation is H′(w)·G(w) = f(H(w)). Its
terms in the monomial wᵛ are

    (v·λ − A)·hᵥ + Σ gⱼᵥ·qⱼ = what the lower terms leave,

for critical eigenvalues λⱼ and eigenvectors qⱼ. Where v·λ = λⱼ whatever the frequencies, the term gⱼᵥ must stay, and hᵥ
has no part along qⱼ. Every other term of G is removed.

Kuznetsov, Numerical normalization techniques for all codim 2 bifurcations of equilibria in ODE's, SIAM J. Numer. Anal.
36 (1999).
"""

from collections.abc import Sequence

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.expressions.series import Monomials, Series
from continuation.normal_forms.coefficients import Complex, solve_or_nan
from continuation.vector_field import Dynamics


class NormalForm:
    """Its variables are one for a zero eigenvalue, if there is one, and then w and w̄ for each of the `frequencies`.

    Each eigenvector has length 1 in the model's own units, and a real one has its largest entry positive.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        point: Vector,
        units: Vector,
        has_zero: bool,
        frequencies: Sequence[float],
        degree: int,
    ) -> None:
        n, turns = dynamics.n, np.kron(np.eye(len(frequencies)), [[1], [-1]])
        # Each eigenvalue, in multiples of the iω:
        turns = np.vstack([np.zeros((int(has_zero), len(frequencies))), turns])
        matrix = dynamics.jacobian(point)[:, :n] * units / units[:, None]
        modes = [_mode(matrix, 0.0, units)] if has_zero else []
        for mode in (_mode(matrix, 1j * frequency, units) for frequency in frequencies):
            modes += [mode, tuple(np.conj(part) for part in mode)]
        values, right, left = (np.array(column, complex) for column in zip(*modes, strict=True))
        self._monomials = monomials = Monomials(count := len(modes), degree)
        manifold, self._flow = (np.zeros((rows, len(monomials.powers)), complex) for rows in (n, count))
        manifold[:, 1 : count + 1], self._flow[:, 1 : count + 1] = right.T, np.diag(values)
        for order in range(2, degree + 1):
            offsets = np.asarray(manifold * units[:, None], complex)
            rest = rates_along(dynamics, point, monomials, offsets) / units[:, None]
            for j, rate in enumerate(self._flow):
                rest -= monomials.product(monomials.slope(manifold, j), rate)
            for powers, k in (pair for pair in monomials.place.items() if sum(pair[0]) == order):
                kept = np.flatnonzero((turns == powers @ turns).all(axis=1))
                shifted, corner = (powers @ values) * np.eye(n) - matrix, np.zeros((len(kept), len(kept)))
                bordered = np.block([[shifted, right[kept].T], [left[kept], corner]])
                solution = solve_or_nan(bordered, np.append(rest[:, k], np.zeros(len(kept))))
                manifold[:, k], self._flow[kept, k] = solution[:n], solution[n:]

    def term(self, variable: int, *powers: int) -> float:
        """The real part of a monomial's coefficient in the rate of one variable."""
        return float(self._flow[variable, self._monomials.place[powers]].real)


def rates_along(dynamics: Dynamics, point: Vector, monomials: Monomials, offsets: Series) -> Series:
    """The series of the rates, from those of the states' offsets from a point."""
    variables = np.zeros((len(point), len(monomials.powers)), complex)
    variables[: dynamics.n] = offsets
    variables[:, 0] = point
    return monomials.evaluate(*dynamics.code.expressions, variables)


def normalized(vector: Complex | Vector, units: Vector) -> Complex:
    """A scaled vector, so that it has length 1 in the model's own units, and its largest entry is positive."""
    own = vector * units
    return np.asarray(vector * np.sign(own[np.abs(own).argmax()]).conj() / np.linalg.norm(own))


def _mode(matrix: Matrix, target: complex, units: Vector) -> tuple[Complex, ...]:
    """The eigenvalue nearest a target, and its right and left vectors, with left·right = 1."""
    (values, right), (others, left) = np.linalg.eig(matrix), np.linalg.eig(matrix.T)
    best = np.abs(values - target).argmin()
    q, p = normalized(right[:, best], units), left[:, np.abs(others - values[best]).argmin()]
    return values[best], q, p / (p @ q)
