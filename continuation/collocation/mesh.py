"""An orbit as a piecewise polynomial on 0 ≤ τ ≤ 1, and where the ends of its intervals should lie.

Each interval has a polynomial of degree 4, given by its values at five evenly spaced *nodes*. A vector u lists the m
states at each node, and leaves out the last node, which is the first plus the `winding` of any angles.

The error on an interval of length h is about 2e-5·(ρh)⁵ of the orbit's size, where ρ⁵ is the size of the fifth
derivative. Call ρh the interval's *load*. A good mesh gives every interval the same load (de Boor, 1974).

Gauss collocation does not damp a mode that an interval is far too long for. So 1/ρ may change no faster than
`GRADING` allows, and a fast transient dies away on intervals of growing length before the long ones begin.
"""

import math

import numpy as np

from continuation.compiled.arrays import TINY, Flags, Matrix, Vector
from continuation.compiled.decorators import entry, kernel
from continuation.compiled.records import Record

DEGREE = 4
NODES = np.linspace(0, 1, DEGREE + 1)
GAUSS_POINTS, GAUSS_WEIGHTS = np.add(np.polynomial.legendre.leggauss(DEGREE), [[1], [0]]) / 2
BASIS = np.linalg.inv(np.vander(NODES, increasing=True))  # column l holds the polynomial that is 1 at node l
VALUES = np.vander(GAUSS_POINTS, DEGREE + 1, increasing=True) @ BASIS  # at each Gauss point, from the nodes
DERIVATIVES = (np.vander(GAUSS_POINTS, DEGREE, increasing=True) * np.arange(1, DEGREE + 1)) @ BASIS[1:]

EVEN_SHARE = 0.15  # of the mean density, which every interval gets besides its own
GRADING = 1.3  # the greatest slope of 1/ρ, at which each interval is about twice the last
SLOWING = 0.4  # the load of a change in speed by a factor of e; it resolves the passage of a saddle
WIDEST_LOGARITHM = 3.0  # a logarithm's error is measured against no greater range
LEAST_RANGE = 1e-5  # of a state's unit: one that moves less is taken to be at rest
REFINEMENTS = 3  # of the time of a least or greatest value


class Mesh(Record):
    m: int
    times: Vector  # the ends of the intervals
    winding: Vector
    pins: Vector  # times that must be ends, as the forcing has a kink there
    is_logarithmic: Flags
    units: Vector  # of the states
    ranges: Vector  # of their values on the orbit, as `measure` last found them
    loads: Vector
    widths: Vector  # 1/ρ at the start of each interval; it is linear between those
    fourths: Matrix  # workspace: each interval's fourth derivatives, and then the logarithm of its speed
    work: Vector

    def __init__(self, times: Vector, winding: Vector, pins: Vector, is_logarithmic: Flags, units: Vector) -> None:
        self.m, self.times, self.winding, self.pins = len(winding), times, winding, pins
        self.is_logarithmic, self.units, self.loads = is_logarithmic, units, np.zeros(len(times) - 1)
        self.widths = self.loads.copy()
        (self.ranges, self.work), self.fourths = np.zeros((2, self.m)), np.zeros((len(times) - 1, self.m + 1))


def node_times(times: Vector) -> Vector:
    return (times[:-1, None] + np.diff(times)[:, None] * NODES[:-1]).ravel()


@kernel
def node(mesh: Mesh, u: Vector, index: int, state: int, turns: float) -> float:
    """`turns` is 1 for an orbit, and 0 for a change in one."""
    is_last = index == DEGREE * len(mesh.loads)
    return u[state] + turns * mesh.winding[state] if is_last else u[index * mesh.m + state]


@kernel
def value_at(mesh: Mesh, u: Vector, time: float, turns: float, out: Vector) -> None:
    """At any time, within the period or beyond it."""
    laps, low, high = math.floor(time), 0, len(mesh.loads)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if mesh.times[middle] <= time - laps else (low, middle)
    s = DEGREE * (time - laps - mesh.times[low]) / (mesh.times[high] - mesh.times[low])
    for i in range(mesh.m):
        a = u[DEGREE * low * mesh.m + i]
        b, c, d = (
            node(mesh, u, DEGREE * low + 1, i, turns) - a,
            node(mesh, u, DEGREE * low + 2, i, turns) - a,
            node(mesh, u, DEGREE * low + 3, i, turns) - a,
        )
        fourth = node(mesh, u, DEGREE * high, i, turns) - a - 4.0 * (b + d) + 6.0 * c
        third = d - 3.0 * (c - b) + 0.25 * (s - 3.0) * fourth  # Newton's form, in forward differences
        out[i] = (
            a + s * (b + 0.5 * (s - 1.0) * (c - 2.0 * b + (s - 2.0) / 3.0 * third)) + laps * turns * mesh.winding[i]
        )


@entry
def sample(mesh: Mesh, u: Vector, times: Vector, turns: float, out: Matrix) -> None:
    for row in range(len(times)):
        value_at(mesh, u, times[row], turns, out[row])


@kernel
def measure_ranges(mesh: Mesh, u: Vector) -> None:
    for i in range(mesh.m):
        low = high = u[i] + mesh.winding[i]
        for index in range(DEGREE * len(mesh.loads)):
            low, high = min(low, u[index * mesh.m + i]), max(high, u[index * mesh.m + i])
        mesh.ranges[i] = high - low


@kernel
def measure(mesh: Mesh, u: Vector) -> float:
    """Fill `ranges` and `loads`. Return the sum of the loads, which hardly depends on the mesh."""
    count, m, times, fourths = len(mesh.loads), mesh.m, mesh.times, mesh.fourths
    measure_ranges(mesh, u)
    for i in range(m):
        size = min(mesh.ranges[i], WIDEST_LOGARITHM) if mesh.is_logarithmic[i] else mesh.ranges[i]
        mesh.work[i] = 1.0 / (0.5 * size + LEAST_RANGE * mesh.units[i])
    for k in range(count):
        spacing, speed = (times[k + 1] - times[k]) / DEGREE, 0.0
        for i in range(m):
            first, at = u[DEGREE * k * m + i], DEGREE * k * m + i
            last = node(mesh, u, DEGREE * (k + 1), i, 1.0) - first
            difference = last - 4.0 * (u[at + m] + u[at + 3 * m] - 2.0 * first) + 6.0 * (u[at + 2 * m] - first)
            fourths[k, i], speed = difference * mesh.work[i] / spacing**DEGREE, speed + (last * mesh.work[i]) ** 2
        fourths[k, m] = math.log((math.sqrt(speed) + LEAST_RANGE**2) / spacing)
    _find_widths(mesh)
    total = 0.0
    for k in range(count):
        first, ratio = mesh.widths[k], mesh.widths[(k + 1) % count] / mesh.widths[k]
        mean = first * (ratio - 1.0) / math.log(ratio) if abs(ratio - 1.0) > 1e-6 else first
        mesh.loads[k] = (times[k + 1] - times[k]) / mean
        total += mesh.loads[k]
    return total


@kernel
def _find_widths(mesh: Mesh) -> None:
    count, times, widths, densities, total = len(mesh.loads), mesh.times, mesh.widths, mesh.loads, 0.0
    for k in range(count):
        densities[k] = _density(mesh, (k + count - 1) % count, k)
    for k in range(count):
        before, after = densities[(k + count - 1) % count], densities[(k + 1) % count]
        widths[k] = densities[k] if densities[k] > 0.0 else max(before, after)
        total += (times[k + 1] - times[k]) * min(widths[k], after if after > 0.0 else widths[k])
    for k in range(count):
        widths[k] = 1.0 / (widths[k] + EVEN_SHARE * total + LEAST_RANGE)
    for lap in range(2 * count):  # forward and backward, twice round
        k, back = lap % count, count - 1 - lap % count
        widths[(k + 1) % count] = min(widths[(k + 1) % count], widths[k] + GRADING * (times[k + 1] - times[k]))
        widths[back] = min(widths[back], widths[(back + 1) % count] + GRADING * (times[back + 1] - times[back]))


@kernel
def _density(mesh: Mesh, k: int, following: int) -> float:
    """ρ where two intervals meet; 0 at a pin, across which the derivatives jump."""
    times, fourths, square = mesh.times, mesh.fourths, 0.0
    for pin in range(len(mesh.pins)):
        if mesh.pins[pin] == times[following]:
            return 0.0
    gap = 0.5 * (times[k + 1] - times[k] + times[following + 1] - times[following])
    for i in range(mesh.m):
        square += (fourths[following, i] - fourths[k, i]) ** 2
    slowing = 0.0 if len(mesh.pins) else SLOWING * abs(fourths[following, mesh.m] - fourths[k, mesh.m]) / gap
    return max((math.sqrt(square) / gap) ** 0.2, slowing, TINY)


@kernel
def share_loads(mesh: Mesh, new_times: Vector) -> None:
    """After `measure`: write the ends of any number of intervals of equal load."""
    total, count, k, passed = 0.0, len(new_times) - 1, 0, 0.0
    for old in range(len(mesh.loads)):
        total += mesh.loads[old]
    for new in range(1, count):
        while k + 1 < len(mesh.loads) and passed + mesh.loads[k] < total * new / count:
            passed, k = passed + mesh.loads[k], k + 1
        length, load = mesh.times[k + 1] - mesh.times[k], total * new / count - passed
        slope = (mesh.widths[(k + 1) % len(mesh.loads)] - mesh.widths[k]) / length
        new_times[new] = mesh.times[k] + mesh.widths[k] * (math.expm1(slope * load) / slope if slope else load)
    new_times[0], new_times[count], k = 0.0, 1.0, 0
    for pin in range(len(mesh.pins)):
        if mesh.pins[pin] > 0.0:
            k += 1
            while k + len(mesh.pins) - pin < count and new_times[k] + new_times[k + 1] < 2.0 * mesh.pins[pin]:
                k += 1
            new_times[k] = mesh.pins[pin]


@entry
def total_load(mesh: Mesh, u: Vector) -> float:
    return measure(mesh, u)


@entry
def even_times(mesh: Mesh, new_times: Vector) -> None:
    share_loads(mesh, new_times)


@entry
def extremes(mesh: Mesh, times: Matrix, rows: Matrix, out: Matrix) -> None:
    """For each orbit, on its own mesh: each state's least value, and then each one's greatest."""
    m, count = mesh.m, DEGREE * len(mesh.loads)
    for row in range(len(rows)):
        u = rows[row]
        for k in range(len(mesh.times)):
            mesh.times[k] = times[row, k]
        for column in range(2 * m):
            i, sign, best = column % m, 1.0 if column >= m else -1.0, 0
            for index in range(count):
                best = index if sign * u[index * m + i] > sign * u[best * m + i] else best
            reach = (mesh.times[best // DEGREE + 1] - mesh.times[best // DEGREE]) / DEGREE
            time, height = mesh.times[best // DEGREE] + reach * (best % DEGREE), sign * u[best * m + i]
            for _ in range(REFINEMENTS):
                value_at(mesh, u, time - reach, 1.0, mesh.work)
                before = sign * mesh.work[i]
                value_at(mesh, u, time + reach, 1.0, mesh.work)
                bend, slope = 2.0 * height - before - sign * mesh.work[i], 0.5 * (sign * mesh.work[i] - before)
                shift = reach * slope / bend if abs(slope) < bend else 0.0
                value_at(mesh, u, time + shift, 1.0, mesh.work)
                if sign * mesh.work[i] > height:
                    time, height = time + shift, sign * mesh.work[i]
                reach *= 0.2
            out[row, column] = sign * height
