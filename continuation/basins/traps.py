"""Traps: a neighbourhood of each attractor that belongs to its basin, so that a run may stop on entering it.

That of an equilibrium is an ellipsoid V(x) = xᵀPx < c, where AᵀP + PA = −I for its Jacobian A. V decreases wherever the
Jacobian stays within 1/(2‖P‖) of A, and interval arithmetic finds a box in which it does.

That of a cycle is a small patch of a section across it, which a run must pass twice. It is far smaller than the cycle,
and than the gap to any other cycle or equilibrium that was found.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from continuation.compiled.arrays import TINY, Indices, Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.expressions.enclosures import enclosures
from continuation.expressions.switches import switches_in
from continuation.vector_field import Dynamics

RADII = np.geomspace(0.3, 1e-9, 28)  # of the box around an equilibrium, in the states' sizes. The last needs no bound
MARGIN = 0.9  # of what the Jacobian may change by, for rounding
PATCH = 2e-3  # of a cycle's ranges
APART = 0.1  # of the gap to another orbit: no trap is wider
PASSES = 2
BISECTIONS = 24  # of a step, for the place at which it crosses a section


class Traps(Record):
    """Those of the equilibria come first."""

    equilibria: int
    centres: Matrix
    shapes: Matrix  # a block of rows M for each equilibrium, whose trap is |M (x − centre)| < 1
    normals: Matrix  # of each cycle's section
    radii: Matrix  # and of its patch
    periods: Vector  # of the angles
    leaders: Indices  # see `Angles`

    def __init__(
        self, dynamics: Dynamics, sizes: Vector, points: Matrix, orbits: Sequence[Matrix], others: Sequence[Matrix]
    ) -> None:
        """Around some stable equilibria and cycles, each given by rows of states. `others` are the unstable ones."""
        n, every = dynamics.n, [*points[:, None], *orbits, *others]
        self.equilibria = len(points)
        self.periods, self.leaders = dynamics.angles.periods.copy(), dynamics.angles.leaders.copy()
        rest = [np.vstack([np.empty((0, n)), *every[:k], *every[k + 1 :]]) for k in range(len(points) + len(orbits))]
        self.shapes = np.vstack([np.empty((0, n)), *_ellipsoids(dynamics, sizes, points, rest)])
        patches = [_patch(dynamics, sizes, orbit, rest[k]) for k, orbit in enumerate(orbits, len(points))]
        centres, self.normals, self.radii = np.reshape(patches, (-1, 3, n)).swapaxes(0, 1).copy()
        self.centres = np.vstack([points, centres])


def _ellipsoids(dynamics: Dynamics, sizes: Vector, points: Matrix, others: Sequence[Matrix]) -> list[Matrix]:
    n, found = dynamics.n, []
    for point, rest, (low, high) in zip(points, others, _slope_bounds(dynamics, sizes, points), strict=False):
        own = dynamics.jacobian(np.append(point, dynamics.point[n:]))[:, :n]
        units = sizes[None, :] / sizes[:, None]
        lyapunov = solve_continuous_lyapunov((own * units).T, -np.eye(n))
        changes = np.abs(lyapunov) @ (np.maximum(np.abs(low - own), np.abs(high - own)) * units)
        gap = np.abs((rest - point) / sizes).max(axis=1).min(initial=np.inf)
        radius = RADII[(2 * np.linalg.norm(changes, axis=(1, 2)) < MARGIN) & (APART * gap > RADII)].max(initial=0.0)
        values, vectors = np.linalg.eigh(lyapunov)
        if radius and values.min() > 0:
            level = radius**2 / (vectors**2 / values).sum(axis=1).max()  # the largest whose ellipsoid is in the box
            found.append(np.sqrt(values / level)[:, None] * vectors.T / sizes)
        else:  # on a kink, or where a rate has no slope
            found.append(np.diag(1 / (min(RADII[-1], APART * gap) * sizes)))
    return found


def _slope_bounds(dynamics: Dynamics, sizes: Vector, points: Matrix) -> Matrix:
    """For each point: the least and the greatest Jacobian in each box around it. NaN if the box holds a kink."""
    n, code, (graph, rates) = dynamics.n, dynamics.code, dynamics.code.expressions
    low, high = (points[:, None] + side * RADII[:, None] * sizes for side in (-1, 1))
    low = np.where(dynamics.low == 0, low.clip(0), low)
    variables = {k: (low[..., k], high[..., k]) for k in range(n)}
    variables |= {k: (value, value) for k, value in enumerate(dynamics.point) if k >= n}
    own, switches = np.flatnonzero(code.columns < n), switches_in(graph, rates)
    found = enclosures(graph, [*(code.slopes[k] for k in own), *switches], variables)
    bounds = np.zeros((len(points), 2, len(RADII), n, n))
    for k, (least, greatest) in zip(own, found, strict=False):
        bounds[:, 0, :, code.rows[k], code.columns[k]], bounds[:, 1, :, code.rows[k], code.columns[k]] = least, greatest
    for least, greatest in found[len(own) :]:
        bounds[:, 0][np.broadcast_to(least != greatest, low.shape[:2])] = np.nan
    return bounds


def _patch(dynamics: Dynamics, sizes: Vector, orbit: Matrix, others: Matrix) -> tuple[Vector, Vector, Vector]:
    """Where the cycle moves fastest: the point, the normal and the radii."""
    units = np.maximum(np.ptp(orbit, axis=0), PATCH * sizes)
    rates = dynamics.rates_at(np.hstack([orbit, np.tile(dynamics.point[dynamics.n :], (len(orbit), 1))])) / units
    row = int(np.linalg.norm(rates, axis=1).argmax())
    gap = np.abs((others - orbit[row]) / units).max(axis=1).min(initial=np.inf)
    return orbit[row], rates[row] / units, min(PATCH, APART * gap) * units


@kernel
def caught_by(traps: Traps, before: Matrix, y: Vector, rates: Vector, step: float, hits: Indices) -> int:
    """The attractor whose trap a run has entered, or −1. `hits` counts its passes through each cycle's patch.

    `before` holds its state and rates one step earlier, and has two more rows to work in.
    """
    n, offset = len(y), before[2]
    for k in range(traps.equilibria):
        _offset(traps, k, y, offset)
        total = 0.0
        for i in range(k * n, k * n + n):
            part = 0.0
            for j in range(n):
                part += traps.shapes[i, j] * offset[j]
            total += part * part
            if total >= 1.0:
                break
        if total < 1.0:
            return k
    for k in range(len(traps.normals) if step > 0.0 else 0):
        hits[k] += _passes_patch(traps, k, before, y, rates, step)
        if hits[k] >= PASSES:
            return traps.equilibria + k
    return -1


@kernel
def _offset(traps: Traps, k: int, y: Vector, out: Vector) -> None:
    """From a trap's centre, less any whole turns."""
    for i in range(len(y)):
        leader, out[i] = traps.leaders[i], y[i] - traps.centres[k, i]
        if traps.periods[leader] > 0.0:
            turns = (y[leader] - traps.centres[k, leader]) / (traps.periods[leader] + TINY)
            out[i] -= traps.periods[leader] * np.floor(turns + 0.5)


@kernel
def _passes_patch(traps: Traps, k: int, before: Matrix, y: Vector, rates: Vector, step: float) -> bool:
    """The step is taken to follow the cubic that has its two states and their rates."""
    n, new, old, normal = len(y), before[2], before[3], traps.normals[k]
    _offset(traps, traps.equilibria + k, y, new)
    first = last = first_slope = last_slope = 0.0
    for i in range(n):
        old[i] = new[i] - (y[i] - before[0, i])
        first, last = first + normal[i] * old[i], last + normal[i] * new[i]
        first_slope += normal[i] * before[1, i] * step
        last_slope += normal[i] * rates[i] * step
    if not first < 0.0 <= last:
        return False
    share = width = 0.5
    for _ in range(BISECTIONS):
        width *= 0.5
        share += width if _cubic(first, last, first_slope, last_slope, share) < 0.0 else -width
    for i in range(n):
        if abs(_cubic(old[i], new[i], before[1, i] * step, rates[i] * step, share)) > traps.radii[k, i]:
            return False
    return True


@kernel
def _cubic(first: float, last: float, first_slope: float, last_slope: float, share: float) -> float:
    rise, rest = last - first, 1.0 - share
    return first + share * rise + share * rest * (rest * (first_slope - rise) - share * (last_slope - rise))
