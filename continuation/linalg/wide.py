"""Double-double arithmetic: a number is the unrounded sum of two doubles, and so has about 32 digits.

Dekker, A floating-point technique for extending the available precision, Numerische Mathematik 18 (1971), for the
exact sum and product. Anything infinite becomes NaN, so a caller must be able to fall back on doubles.
"""

import math

from continuation.compiled.arrays import EPSILON
from continuation.compiled.decorators import kernel

Wide = tuple[float, float]  # the nearest double, and the rest

WIDE_EPSILON = 4 * EPSILON**2  # bounds the relative error of one operation
SPLITTER = 2.0**27 + 1  # cuts a double into two halves whose products are exact
LOG_2 = (0.6931471805599453, 2.3190468138462996e-17)
HALF_PI = (1.5707963267948966, 6.123233995736766e-17)
ONE = (1.0, 0.0)
SERIES_TERMS = 28  # 1/28! is below WIDE_EPSILON after the powers of a reduced argument
EXP_RANGE = 700.0  # beyond it exp overflows, or is too small to have a second part
ERF_TAIL = 2.5  # from here on erfc's continued fraction is used, and below it the series of erf
ERF_TERMS = 160  # of either


@kernel
def add(a: Wide, b: Wide) -> Wide:
    high, low = _exact_sum(a[0], b[0])
    rest, last = _exact_sum(a[1], b[1])
    high, low = _exact_sum(high, low + rest)
    return _exact_sum(high, low + last)


@kernel
def sub(a: Wide, b: Wide) -> Wide:
    return add(a, (-b[0], -b[1]))


@kernel
def mul(a: Wide, b: Wide) -> Wide:
    a_high, b_high, product = _upper_half(a[0]), _upper_half(b[0]), a[0] * b[0]
    a_low, b_low = a[0] - a_high, b[0] - b_high
    error = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    return _exact_sum(product, error + (a[0] * b[1] + a[1] * b[0]))


@kernel
def div(a: Wide, b: Wide) -> Wide:
    first = a[0] / b[0]
    return _exact_sum(first, sub(a, mul(b, (first, 0.0)))[0] / b[0])


@kernel
def sqrt(a: Wide) -> Wide:
    root = math.sqrt(a[0])
    return _exact_sum(root, sub(a, mul((root, 0.0), (root, 0.0)))[0] / (2.0 * root)) if root != 0.0 else a


@kernel
def exp(a: Wide) -> Wide:
    if not abs(a[0]) < EXP_RANGE:
        return math.exp(a[0]), 0.0
    doublings = math.floor(a[0] / LOG_2[0] + 0.5)
    rest = sub(a, mul(LOG_2, (float(doublings), 0.0)))
    high, low = add(_series(rest, 0, 1.0), _series(rest, 1, 1.0))
    power = math.pow(2.0, float(doublings))  # ldexp would need numba's runtime
    return high * power, low * power


@kernel
def log(a: Wide) -> Wide:
    """One step of Newton's method doubles the digits of the double's logarithm."""
    near = math.log(a[0])
    return add((near, 0.0), sub(mul(a, exp((-near, 0.0))), ONE))


@kernel
def power(base: Wide, exponent: Wide) -> Wide:
    whole = exponent[1] == 0.0 and abs(exponent[0]) < EXP_RANGE and exponent[0] == int(exponent[0])
    if not whole:
        return exp(mul(exponent, log(base))) if base[0] != 0.0 else (0.0 if exponent[0] > 0.0 else math.inf, 0.0)
    result, count = ONE, int(abs(exponent[0]))
    while count:
        result = mul(result, base) if count % 2 else result
        base, count = mul(base, base), count // 2
    return result if exponent[0] >= 0.0 else div(ONE, result)


@kernel
def sin_cos(a: Wide) -> tuple[Wide, Wide]:
    if not abs(a[0]) < 1.0 / EPSILON:
        return (math.nan, 0.0), (math.nan, 0.0)
    quarters = math.floor(a[0] / HALF_PI[0] + 0.5)
    rest = sub(a, mul(HALF_PI, (float(quarters), 0.0)))
    sine, cosine = _series(rest, 1, -1.0), _series(rest, 0, -1.0)
    for _ in range(quarters % 4):
        sine, cosine = cosine, (-sine[0], -sine[1])
    return sine, cosine


@kernel
def sinh_cosh(a: Wide) -> tuple[Wide, Wide]:
    if abs(a[0]) < LOG_2[0]:  # the difference of two exponentials would cancel
        return _series(a, 1, 1.0), _series(a, 0, 1.0)
    up, down = mul(exp(a), (0.5, 0.0)), mul(exp((-a[0], -a[1])), (0.5, 0.0))
    return sub(up, down), add(up, down)


@kernel
def erf_erfc(a: Wide) -> tuple[Wide, Wide]:
    """Abramowitz and Stegun, 7.1.6 and 7.1.14."""
    square, size = mul(a, a), (a if a[0] > 0.0 else (-a[0], -a[1]))
    bell = div(exp((-square[0], -square[1])), sqrt(add(HALF_PI, HALF_PI)))
    if size[0] < ERF_TAIL:
        total = ONE
        for k in range(ERF_TERMS, 0, -1):
            total = add(ONE, div(mul(total, square), (k + 0.5, 0.0)))
        erf = mul(mul(add(a, a), bell), total)
        return erf, sub(ONE, erf)
    fraction = size
    for k in range(ERF_TERMS, 0, -1):
        fraction = add(size, div((0.5 * k, 0.0), fraction))
    tail = div(bell, fraction) if size[0] * size[0] < EXP_RANGE else (0.0, 0.0)
    return (sub(ONE, tail), tail) if a[0] > 0.0 else (sub(tail, ONE), sub((2.0, 0.0), tail))


@kernel
def angle(y: Wide, x: Wide) -> Wide:
    """atan2(y, x), by one step of Newton's method."""
    near = (math.atan2(y[0], x[0]), 0.0)
    sine, cosine = sin_cos(near)
    return add(near, div(sub(mul(y, cosine), mul(x, sine)), add(mul(x, cosine), mul(y, sine))))


@kernel
def _series(a: Wide, first: int, sign: float) -> Wide:
    """Σ signʲ·aᵏ/k! for k = first + 2j: the series of cos, sin, cosh or sinh."""
    square, total = mul(a, (sign * a[0], sign * a[1])), ONE
    for k in range(SERIES_TERMS + first, first, -2):
        total = add(ONE, div(mul(total, square), (float(k * (k - 1)), 0.0)))
    return mul(total, a) if first else total


@kernel
def _exact_sum(a: float, b: float) -> Wide:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


@kernel
def _upper_half(a: float) -> float:
    spread = SPLITTER * a
    return spread - (spread - a)
