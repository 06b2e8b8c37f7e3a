"""What is read off the rows of a run: its section, its period, its rate of growth and its local maxima."""

from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from continuation.compiled.arrays import Indices, Matrix, Vector

MOVING = 0.5  # of its unit: a column with a smaller range gives no section
OFF_CENTRE = 0.47  # of that range: the level of the section. A symmetric orbit may linger at the middle
NEWTON_STEPS = 3
AT_PERIOD = 1e-7  # of the forcing's period
FEWEST_REPEATS = 2
SHARES = np.linspace(0, 1, 33)[:, None]  # of a step, among which a maximum is sought


class Section(NamedTuple):
    """One point for each lap."""

    times: Vector
    points: Matrix

    def gaps(self) -> Vector:
        """From the last point to that of 0, 1, 2, ... laps before."""
        return np.asarray(np.abs(self.points[::-1] - self.points[-1:]).max(axis=1))

    def later(self, share: float) -> "Section":
        first = int((1 - share) * len(self.times))
        return Section(self.times[first:], self.points[first:])

    def repeats_after(self, allowed: float) -> int | None:
        """The fewest laps after which it is back within some distance, every time."""
        gaps = self.gaps()
        near = 1 + np.flatnonzero(gaps[1 : (len(gaps) - 1) // FEWEST_REPEATS + 1] < allowed)
        return next((laps for laps in near.tolist() if gaps[::laps].max() < allowed), None)


class Rate(NamedTuple):
    mean: float
    error: float


def whole_periods(times: Vector, period: float) -> Indices:
    """The rows at multiples of the forcing's period, where a step always ends."""
    laps = times / period
    return np.flatnonzero(np.abs(laps - laps.round()) < AT_PERIOD)


def crossings(times: Vector, points: Matrix) -> Section:
    """Where one column rises through the middle of its range: the column that does so most often.

    Each is placed on the cubic through four rows. It needs no slopes, which are noisy in a stiff model.
    """
    low, ranges = points.min(axis=0), np.ptp(points, axis=0)
    heights = points - low - OFF_CENTRE * ranges
    is_rising = (heights[1:-2] < 0) & (heights[2:-1] >= 0) & (ranges >= MOVING * min(1.0, ranges.max()))
    column = int(is_rising.sum(axis=0).argmax())
    rows = np.flatnonzero(is_rising[:, column])[:, None] + np.arange(4)
    starts, steps = times[rows[:, 1]], times[rows[:, 2]] - times[rows[:, 1]]
    nodes = (times[rows] - starts[:, None]) / steps[:, None]
    cubics = np.linalg.solve(nodes[..., None] ** np.arange(4), heights[rows])
    a, b, c, d = cubics[..., column].T
    shares = a / (a - heights[rows[:, 2], column])
    for _ in range(NEWTON_STEPS):
        slopes = np.maximum(b + shares * (2 * c + 3 * d * shares), 0.1 * (b + c + d))
        shares = (shares - (a + shares * (b + shares * (c + shares * d))) / slopes).clip(0, 1)
    return Section(starts + shares * steps, np.einsum("ij,ijk->ik", shares[:, None] ** np.arange(4), cubics))


def block_rates(times: Vector, growths: Vector, edges: Vector) -> Vector:
    """The mean rate of growth around each inner one of some times, weighted by a raised cosine out to the next two.

    Those weights add up to 1 everywhere. They cancel the part of the growth that only rises and falls in each lap, and
    do so exactly if the edges are whole periods apart.
    """
    places = np.interp(0.5 * (times[1:] + times[:-1]), edges, np.arange(len(edges)))
    blocks = np.minimum(places.astype(int), len(edges) - 2)
    ahead = np.sin(0.5 * np.pi * (places - blocks)) ** 2

    def weighted(changes: Vector) -> Vector:
        rising, falling = (np.bincount(blocks, share * changes, len(edges) - 1) for share in (ahead, 1 - ahead))
        return np.asarray(rising[:-1] + falling[1:])

    return weighted(np.diff(growths)) / weighted(np.diff(times))


def peak_rows(values: Vector, prominence: float) -> Indices:
    return np.asarray(find_peaks(values, prominence=prominence)[0])


def greatest_within(ends: Matrix, slopes: Matrix) -> Vector:
    """On Hermite's cubic over each of some steps. There is a row for their starts and one for their ends."""
    (start, stop), (first, last) = ends, slopes
    bends = (1 - SHARES) * (first - (stop - start)) - SHARES * (last - (stop - start))
    return np.asarray((start + SHARES * (stop - start) + SHARES * (1 - SHARES) * bends).max(axis=0))
