"""R0 over a plane of parameters: its values on a grid, and the curves on which it is constant.

R0 is the spectral radius of a matrix, and has a kink wherever another strain takes the lead. So a curve is continued
from cell to cell of the grid, and solved for on each edge that it crosses.
"""

from collections.abc import Iterator, Sequence

import contourpy
import numpy as np

from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.epidemic.threshold import Threshold
from continuation.outcomes.ends import End
from continuation.planes.levels import FRACTIONS, GRID, LevelCurve
from continuation.results.windows import Window

SECANT_STEPS = 6
SOLVED, ON_LEVEL = 1e-12, 1e-7  # relative. A place that stays further off is at a jump, as between disease-free states
ON_GRID = 1e-9  # of a cell


def number_grid(threshold: Threshold, windows: Sequence[Window]) -> Matrix:
    """[up, across]. The rows are run through back and forth, so that each node is beside the last."""
    across, up = np.meshgrid(np.arange(GRID), np.arange(GRID))
    across[1::2] = across[1::2, ::-1]
    numbers = threshold.along(_points(threshold, windows, np.column_stack([across.ravel(), up.ravel()]))).reshape(
        GRID, GRID
    )
    numbers[1::2] = numbers[1::2, ::-1].copy()
    return numbers


def number_curves(
    threshold: Threshold, windows: Sequence[Window], grid: Matrix, levels: Sequence[float]
) -> Iterator[LevelCurve]:
    """Their points have the disease-free states."""
    generator = contourpy.contour_generator(z=np.ma.masked_invalid(grid), corner_mask=False, line_type="Separate")
    for level in levels:
        for line in map(np.asarray, generator.lines(level)):
            points = _points(threshold, windows, _solved(threshold, windows, line, level))
            is_on = np.abs(threshold.make_disease_free(points) / level - 1) < ON_LEVEL
            is_closed = len(line) > 2 and np.array_equal(line[0], line[-1]) and is_on.all()
            for rows in np.split(np.arange(len(line)), np.flatnonzero(np.diff(is_on)) + 1):
                if len(rows) > 1 and is_on[rows[0]]:
                    at_edges = [np.isin(line[row], (0, GRID - 1)).any() for row in rows[[0, -1]]]
                    ends = (End.CLOSED if is_closed else End.WINDOW if edge else End.UNDEFINED for edge in at_edges)
                    yield LevelCurve(level, points[rows], tuple(ends))


def _points(threshold: Threshold, windows: Sequence[Window], nodes: Matrix) -> Matrix:
    """From places that are counted in cells."""
    points = np.tile(threshold.dynamics.point, (len(nodes), 1))
    for window, index, column in zip(windows, threshold.dynamics.indices(windows), nodes.T, strict=True):
        points[:, index] = window.value(np.interp(column, np.arange(GRID), FRACTIONS))
    return points


def _solved(threshold: Threshold, windows: Sequence[Window], line: Matrix, level: float) -> Matrix:
    """Each corner of a line is moved along its edge of the grid, by the secant method."""
    is_free = np.abs(line - line.round()) > ON_GRID
    starts = np.where(is_free, np.floor(line), line.round())

    def error(shares: Vector) -> Vector:
        return threshold.along(_points(threshold, windows, starts + is_free * shares[:, None])) / level - 1

    shares = (line - starts).max(axis=1)
    others = np.where(shares < 0.5, 1.0, 0.0)
    errors, other_errors = error(shares), error(others)
    for _ in range(SECANT_STEPS):
        if not (is_off := np.abs(errors) > SOLVED).any():
            break
        moved = (shares - is_off * errors * (shares - others) / (errors - other_errors + TINY)).clip(0, 1)
        shares, others, errors, other_errors = moved, shares, error(moved), errors
    return starts + is_free * shares[:, None]
