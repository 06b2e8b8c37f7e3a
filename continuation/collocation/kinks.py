"""The equations of an interval in which the orbit crosses kinks of the rates, as of min, max or abs.

Collocation makes y′ the cubic that is nearest to T·g in the mean square, with the integrals taken at the Gauss points.
Here they are taken on each smooth piece by itself. So the equations stay smooth as a kink moves through the mesh, and
the multipliers keep their accuracy. The rates themselves must be continuous.
"""

import math

import numpy as np

from continuation.collocation.condensation import Intervals, set_row
from continuation.collocation.field import CLOCK, PARAMETER, OrbitField
from continuation.collocation.mesh import BASIS, DEGREE, GAUSS_POINTS, GAUSS_WEIGHTS, Mesh, node
from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record, method
from continuation.linalg.vectors import clear

MOST_KINKS, PROBES, BISECTIONS = 4, 8, 36  # in an interval; the points at which they are sought; and for each
INSIDE = 1e-7  # of the interval: the forcing may switch at its very ends


class SmoothInterval(Record):
    """For a model with no kinks, which then need not compile the subclass."""

    @method
    def has_kinks(self, u: Vector, k: int) -> bool:
        return False

    @method
    def collocate(self, u: Vector, k: int, scale: Vector, residual: Vector) -> float:
        return math.nan


class SplitInterval(SmoothInterval):
    field: OrbitField
    mesh: Mesh
    linear: Intervals
    gauss: Matrix  # the points, and their weights
    basis: Matrix
    shape: Vector  # the value of each polynomial of the basis, at one place
    y: Vector
    cuts: Vector  # the fractions of the interval at which its smooth pieces begin, and then 1
    pieces: int

    def __init__(self, field: OrbitField, mesh: Mesh, linear: Intervals) -> None:
        self.field, self.mesh, self.linear, self.basis = field, mesh, linear, BASIS.astype(np.float64)
        self.gauss = np.array([GAUSS_POINTS, GAUSS_WEIGHTS])
        self.shape, self.y, self.cuts = np.zeros(DEGREE + 1), np.zeros(field.m), np.zeros(MOST_KINKS + 2)

    @method
    def has_kinks(self, u: Vector, k: int) -> bool:
        """Find the `cuts` of interval k."""
        self.pieces, low, piece = 1, INSIDE, _piece_at(self, u, k, INSIDE)
        for probe in range(1, PROBES + 1):
            end = min(probe / PROBES, 1.0 - INSIDE)
            while self.pieces <= MOST_KINKS and _piece_at(self, u, k, end) != piece:
                high = end
                for _ in range(BISECTIONS):
                    middle = 0.5 * (low + high)
                    low, high = (middle, high) if _piece_at(self, u, k, middle) == piece else (low, middle)
                self.cuts[self.pieces], low, piece = high, high, _piece_at(self, u, k, high)
                self.pieces += 1
            low = end
        self.cuts[self.pieces] = 1.0
        return self.pieces > 1

    @method
    def collocate(self, u: Vector, k: int, scale: Vector, residual: Vector) -> float:
        """After `has_kinks`: write the interval's rows and residuals. Return its ∫ trace dt."""
        m, linear, divergence = self.field.m, self.linear, 0.0
        clear(self.y, m)
        for point in range(DEGREE):
            for i in range(m):
                row, slope = (DEGREE * k + point) * m + i, 0.0
                set_row(linear, m, k, point, i, self.y)
                clear(linear.rows[row][(DEGREE + 1) * m :], linear.extra)
                for index in range(1, DEGREE + 1):
                    change = node(self.mesh, u, DEGREE * k + index, i, 1.0) - u[DEGREE * k * m + i]
                    slope += linear.derivatives[point, index] * change
                residual[row] = slope / self.mesh.units[i]
        duration = math.exp(u[DEGREE * linear.count * m]) * (self.mesh.times[k + 1] - self.mesh.times[k])
        for piece in range(self.pieces):
            for point in range(DEGREE):
                length = self.cuts[piece + 1] - self.cuts[piece]
                share, step = self.cuts[piece] + length * self.gauss[0, point], duration * length * self.gauss[1, point]
                _piece_at(self, u, k, share)
                _add_sample(self, k, share, step, scale, residual)
                for i in range(m):
                    divergence += step * self.field.slopes[i, i]
        return divergence


@kernel
def _piece_at(split: SplitInterval, u: Vector, k: int, share: float) -> float:
    """Evaluate the field anywhere in an interval, and fill `shape`. Return a number that tells its smooth piece."""
    mesh, first = split.mesh, DEGREE * k * split.mesh.m
    for index in range(DEGREE + 1):
        split.shape[index] = 0.0
        for power in range(DEGREE, -1, -1):
            split.shape[index] = split.shape[index] * share + split.basis[power, index]
    for i in range(mesh.m):
        change = 0.0
        for index in range(1, DEGREE + 1):
            change += split.shape[index] * (node(mesh, u, DEGREE * k + index, i, 1.0) - u[first + i])
        split.y[i] = u[first + i] + change
    period = math.exp(u[DEGREE * len(mesh.loads) * mesh.m])
    split.field.evaluate(split.y, period * (mesh.times[k] + share * (mesh.times[k + 1] - mesh.times[k])))
    return split.field.output[2 * split.field.n]


@kernel
def _add_sample(split: SplitInterval, k: int, share: float, step: float, scale: Vector, residual: Vector) -> None:
    """Give each Gauss point's equations their part of the field as it was last evaluated, which stands for a `step`."""
    field, units, m, clock = split.field, split.mesh.units, split.field.m, DEGREE * split.linear.count * split.field.m
    time = field.values[field.variables[field.n + CLOCK]] if field.is_forced else 0.0
    for point in range(DEGREE):
        part = step / split.gauss[1, point]
        for other in range(DEGREE):
            if other != point:
                part *= (share - split.gauss[0, other]) / (split.gauss[0, point] - split.gauss[0, other])
        for i in range(m):
            factor, row = part / units[i], split.linear.rows[(DEGREE * k + point) * m + i]
            residual[(DEGREE * k + point) * m + i] -= factor * field.rates[i]
            for column in range((DEGREE + 1) * m):  # the first node comes last
                shape, j = split.shape[(column // m + 1) % (DEGREE + 1)], column % m
                row[column] -= factor * field.slopes[i, j] * units[j] * shape
            row[(DEGREE + 1) * m] -= factor * (field.rates[i] + field.slopes[i, m + CLOCK] * time)
            for j in range(PARAMETER, field.free):
                row[(DEGREE + 1) * m + j] -= factor * field.slopes[i, m + j] * scale[clock + j]
