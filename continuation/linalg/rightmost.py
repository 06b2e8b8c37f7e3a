"""Follow the eigenvalues of a large matrix that are nearest to crossing the imaginary axis.

Shift-invert Arnoldi finds a few around zero, and around the frequencies of the least damped pairs. All the others keep
the sides on which the last full spectrum had them. That is computed at the start, whenever a followed one crosses,
and when the matrix has changed by enough for another to cross. A matrix whose diagonal blocks are all small gets its
full spectrum every time.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from continuation.compiled.arrays import EPSILON, Indices, Matrix, Vector
from continuation.compiled.decorators import entry
from continuation.linalg.eigen import Spectrum
from continuation.linalg.sparse import SparsityPattern

Complex = NDArray[np.complex128]

AROUND_ZERO = 4  # eigenvalues, or fewer where the rest are too crowded to converge
MOST_PAIRS = 2  # that have a shift of their own
DAMPED = 0.5  # |Re λ|/|λ|: a pair beyond it is left to the next full spectrum
SHIFT = 0.1  # of the second smallest eigenvalue; at zero itself, a singular matrix would drown the rest
TOLERANCE = 1e-11  # of an eigenvalue's distance from its shift
MOST_RESTARTS = 40
FULL_ERROR = 64 * EPSILON  # of the largest eigenvalue
SAFE_SHARE = 0.5  # of the distance from the axis to the nearest that is not followed
MOST_BETWEEN = 64  # updates between two full spectra
ROWS_FOR_AN_UPDATE = 100  # a full spectrum waits for one update for each so many rows, as it costs that many more
SMALL_BLOCK = 256  # up to this size, the full spectrum is about as quick
LIGHTLY_DAMPED = 0.1  # with several such pairs, any of them may cross and return between two full spectra
AFFORDABLE_BLOCK = 512  # so up to this size, each update then has one


class Rightmost:
    """For one diagonal block. `update` gives the followed `values`, and their `error`."""

    def __init__(self, offset: int, size: int, rows: Indices, columns: Indices, is_sparse: bool = True) -> None:
        """`rows` and `columns` are those of the non-zeros of the whole matrix."""
        inside = (np.minimum(rows, columns) >= offset) & (np.maximum(rows, columns) < offset + size)
        self._block, self._size = slice(offset, offset + size), size
        entries = rows[inside] - offset, columns[inside] - offset
        self._pattern = SparsityPattern(size, *entries, is_sparse) if size > SMALL_BLOCK else None
        self._spectrum = Spectrum(size)
        self._start = np.sin(np.arange(1.0, size + 1) ** 2) + 1  # arbitrary, and the same in every run
        self.values: Complex = np.empty(0, complex)
        self._others, self._entries = self.values, np.empty(0)  # the rest of the last full spectrum, and its matrix
        self.error, self._since = 0.0, 0
        self.has_missed = False  # whether one that was not followed crossed before the last update
        self.forget()

    @property
    def unstable(self) -> int:
        return self._count(self._others) + self._count(self.values)

    @property
    def growing(self) -> int:
        """How many are right of the axis, by however little."""
        return sum(int((values.real > 0).sum()) for values in (self._others, self.values))

    @property
    def unstable_pairs(self) -> int:
        return sum(int(((values.real > 0) & (values.imag > 0)).sum()) for values in (self._others, self.values))

    @property
    def signed_least(self) -> float:
        """The least |λ|, negative if an odd number is unstable. It has the zeros of the determinant."""
        odd = (self._count(self._others) + (self.values.real > 0).sum()) % 2
        return float((1 - 2 * odd) * np.abs(self.values).min()) if self._size else 1.0

    def forget(self) -> None:
        self._wants_all = False
        self._shifts, self._around_zero = list[complex](), AROUND_ZERO

    def update(self, matrix: Matrix, fully: bool) -> bool:
        """Return whether the eigenvalues have values. If `fully`, all of them are followed."""
        if self._pattern is None or fully or self._wants_all:
            self.values, self._others, self._shifts = self._full(matrix), self.values[:0], []
            return bool(np.isfinite(self.error))
        entries, self._since = self._pattern.entries(matrix, self._block.start), self._since + 1
        if not np.isfinite(entries).all():
            return False
        followed = self._follow(self._pattern, entries) if self._shifts else None
        has_crossed = followed is not None and self._count(followed) != self._count(self.values)
        if followed is not None and not has_crossed and not self._is_due(self._pattern, entries):
            self.values = followed
            return True
        spectrum = self._full(matrix)
        others = _without(spectrum, self.values[:0] if followed is None else followed)
        if followed is not None and self._since > 1 and self._count(others) != self._count(self._others):
            self.has_missed |= self._count(spectrum) != self.unstable or not self._has_newcomer(followed)
        self._others = others
        if self._wants_all:
            followed, self._others = spectrum, spectrum[:0]
        elif followed is None or not has_crossed:  # at a crossing, the tests must stay as they are
            self._shifts = _shifts_for(spectrum)
            followed = self._near_shifts([spectrum] * len(self._shifts))
            self._others = _without(spectrum, followed)
        self.values, self._entries, self._since = followed, entries, 0
        return True

    def _has_newcomer(self, followed: Complex) -> bool:
        """Whether one that was not followed has come nearer a shift than one that was, and taken its place."""
        old, other = (np.abs(followed[:, None] - values).min(axis=1) for values in (self.values, self._others))
        return bool((other < old).any())

    def _is_due(self, pattern: SparsityPattern, entries: Vector) -> bool:
        """Whether the matrix has changed by enough to take another eigenvalue to the axis, if it were normal."""
        change = np.bincount(pattern.rows, np.abs(entries - self._entries)).max()
        may_have_crossed = change > SAFE_SHARE * np.abs(self._others.real).min(initial=np.inf)
        is_affordable = self._since >= round(self._size / ROWS_FOR_AN_UPDATE)
        return bool(self._since >= MOST_BETWEEN or (may_have_crossed and is_affordable))

    def _full(self, matrix: Matrix) -> Complex:
        self._spectrum.block[:] = matrix[self._block, self._block]
        if not np.isfinite(_compute(self._spectrum)):
            self.error = np.nan
            return self.values
        spectrum = self._spectrum.real + 1j * self._spectrum.imaginary
        is_crowded = (dampings(spectrum) < LIGHTLY_DAMPED).sum() > 1
        self._wants_all = self._spectrum.largest_block <= (AFFORDABLE_BLOCK if is_crowded else SMALL_BLOCK)
        self.error = FULL_ERROR * np.abs(spectrum).max(initial=0.0)
        return spectrum

    def _count(self, values: Complex) -> int:
        return int((values.real > self.error).sum())

    def _follow(self, pattern: SparsityPattern, entries: Vector) -> Complex | None:
        groups = []
        for shift in self._shifts:
            shifted = entries.astype(complex if shift.imag else float)
            shifted[pattern.diagonal] -= shift if shift.imag else shift.real
            try:
                inverse = LinearOperator((self._size, self._size), pattern.solver(shifted), dtype=shifted.dtype)
                count, start = 1 if shift.imag else self._around_zero, self._start.astype(shifted.dtype)
                options = {"v0": start, "tol": TOLERANCE, "maxiter": MOST_RESTARTS, "return_eigenvectors": False}
                groups.append(shift + 1 / eigs(inverse, count, **options))
            except (ArpackError, RuntimeError):
                self._around_zero = max(1, self._around_zero // 2) if not shift.imag else self._around_zero
                return None
        return self._near_shifts(groups)

    def _near_shifts(self, groups: list[Complex]) -> Complex:
        """Of each group, those nearest its shift, each once and with its conjugate. A pair moves its shift along."""
        values = np.empty(0, complex)
        for k, (shift, group) in enumerate(zip(self._shifts, groups, strict=True)):
            group = group[np.abs(group - shift).argsort()[: 1 if k else self._around_zero]]
            group = np.where(np.abs(group.imag) > np.sqrt(TOLERANCE) * np.abs(group), group, group.real)
            if k and group[0].imag > 0:
                self._shifts[k] = 1j * group[0].imag
            for found in (group[group.imag >= 0], group[group.imag < 0].conj()):
                is_new = (np.abs(found[:, None] - values) > np.sqrt(TOLERANCE) * np.abs(values)).all(axis=1)
                values = np.append(values, found[is_new])
        return np.append(values, values[values.imag > 0].conj())


def dampings(values: Complex) -> Vector:
    """|Re λ|/|λ| of each complex pair."""
    pairs = values[values.imag > 0]
    return np.asarray(np.abs(pairs.real) / np.abs(pairs))


@entry
def _compute(spectrum: Spectrum) -> float:
    return spectrum.compute(len(spectrum.real), 0, False)


def _without(spectrum: Complex, values: Complex) -> Complex:
    for value in values:
        spectrum = np.delete(spectrum, np.abs(spectrum - value).argmin())
    return spectrum


def _shifts_for(spectrum: Complex) -> list[complex]:
    sizes = np.sort(np.abs(spectrum))
    pairs = spectrum[(spectrum.imag > 0) & (np.abs(spectrum) > sizes[AROUND_ZERO - 1])]
    shifts = [complex(SHIFT * (sizes[1] or sizes[-1] or 1.0))]
    for pair in pairs[np.argsort(np.abs(pairs.real) / np.abs(pairs))]:
        if len(shifts) > MOST_PAIRS or abs(pair.real) > DAMPED * abs(pair):
            break
        if all(abs(pair.imag - shift.imag) > SHIFT * pair.imag for shift in shifts):
            shifts.append(1j * pair.imag)
    return shifts
