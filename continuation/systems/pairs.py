"""The test function PAIR, which changes sign where a pair of eigenvalues crosses the imaginary axis.

The textbook's Π(λᵢ + λⱼ) is also zero at each neutral saddle ±λ. A model of many stages has those by the hundred, and
where −λ is a repeated eigenvalue, rounding alone decides the sign. So PAIR has

    the size of    Π |Re λ|/(|Re λ| + |Im λ|/2), over the complex pairs;
    a sign that is carried along the curve, and is turned by each two eigenvalues that change sides.

A repeated real eigenvalue comes out of the QR algorithm as a ring of complex ones. The pairs that are damped enough to
be part of such a ring count as real.
"""

import math

from continuation.arclength.dense import keep_in_range
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.vector_field.eigenvalues import EIGENVALUE_ERROR, Eigenvalues

NO_POINT = -1


class PairSign(Record):
    """The sign at the last point that was kept and had one, and at the point that is being tried."""

    kept_sign: float
    kept_growing: int  # eigenvalues right of the axis, or NO_POINT
    kept_pairs: int  # and pairs of them: the complex ones, and the two real ones nearest zero if their sum is positive
    sign: float
    growing: int
    pairs: int


@kernel
def forget_sign(carried: PairSign) -> None:
    carried.kept_growing = carried.growing = NO_POINT


@kernel
def keep_sign(carried: PairSign) -> None:
    if carried.growing != NO_POINT:
        carried.kept_sign, carried.kept_growing, carried.kept_pairs = carried.sign, carried.growing, carried.pairs


@kernel
def pair_product(carried: PairSign, spectrum: Eigenvalues, stop: int) -> tuple[float, float, float]:
    """PAIR for the first `stop` eigenvalues, as a product, an exponent and a relative error."""
    x, y, errors = spectrum.real, spectrum.imaginary, spectrum.errors
    radius = EIGENVALUE_ERROR ** (1.0 / max(stop, 1))  # of the widest ring, over its distance from the axis
    plateau = 1.0 / (1.0 + 0.5 * radius / math.sqrt(1.0 - radius * radius))
    product, exponent, error, growing, pairs = 1.0, 0.0, 0.0, 0, 0
    least, second, first, other = math.inf, math.inf, 0, 0
    for i in range(stop):
        growing += x[i] > 0.0
        if y[i] > 0.0 and _has_conjugate(spectrum, i, stop):
            factor = min(abs(x[i]) / (abs(x[i]) + 0.5 * y[i]) / plateau, 1.0)
            product, exponent = keep_in_range(product * factor, exponent)
            error, pairs = max(error, errors[i] / abs(x[i])), pairs + (x[i] > 0.0)
        modulus = abs(x[i]) + abs(y[i])
        if modulus < least:
            least, second, first, other = modulus, least, i, first
        elif modulus < second:
            second, other = modulus, i
    if second < math.inf and y[first] == 0.0 and y[other] == 0.0:
        error = max(error, (errors[first] + errors[other]) / (least + second))
        pairs += x[first] + x[other] > 0.0
    return carry_sign(carried, growing, pairs, error < 1.0) * product, exponent, error


@kernel
def _has_conjugate(spectrum: Eigenvalues, i: int, stop: int) -> bool:
    """At a double zero, a defining system may have set aside half of a pair."""
    found = False
    for j in range(stop):
        found |= spectrum.imaginary[j] == -spectrum.imaginary[i] and spectrum.real[j] == spectrum.real[i]
    return found


@kernel
def carry_sign(carried: PairSign, growing: int, pairs: int, is_clear: bool) -> float:
    """The sign at a point with these counts.

    If a real eigenvalue has crossed too, as beside a Bogdanov–Takens point, only the count of pairs can tell.
    """
    carried.sign, carried.growing, carried.pairs = 1.0, growing if is_clear else NO_POINT, pairs
    if carried.kept_growing != NO_POINT:
        change = abs(growing - carried.kept_growing)
        turns = abs(pairs - carried.kept_pairs) if change % 2 else change // 2
        carried.sign = -carried.kept_sign if turns % 2 else carried.kept_sign
    return carried.sign
