"""A plane of starts, and the frame in which it is seen. A *place* is a position in that frame, the unit square."""

from collections.abc import Sequence

import numpy as np

from continuation.basins.basins import Basins
from continuation.basins.totals import Totals
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.results.portrait import StateWindow

NUDGE = 1e-6  # of the frame, for the slope of an axis's scale


class Plane:
    """Two states are read from the frame. The others are those of `through`, changed only to keep conserved totals."""

    def __init__(self, basins: Basins, windows: Sequence[StateWindow], through: Vector) -> None:
        self.basins, self.windows, self.through = basins, windows, through
        self.totals = Totals(basins.dynamics)
        self.columns = [basins.dynamics.field.index[window.name] for window in windows]

    def values(self, places: Matrix) -> Matrix:
        return np.column_stack([window.value(at) for window, at in zip(self.windows, places.T, strict=True)])

    def places(self, values: Matrix) -> Matrix:
        return np.column_stack([window.fraction(x) for window, x in zip(self.windows, values.T, strict=True)])

    def states(self, places: Matrix) -> Matrix:
        states = np.tile(self.through, (len(places), 1))
        states[:, self.columns] = self.values(places)
        return self.totals.restored(states, self.columns)

    def rates(self, states: Matrix) -> Matrix:
        """Of the two states. NaN where a state is not admissible."""
        rates = self.basins.dynamics.rates_at(self.basins.as_points(states))
        is_start = self.basins.admits(states) & np.isfinite(rates).all(axis=1)
        return np.where(is_start[:, None], rates[:, self.columns], np.nan)

    def admits(self, states: Matrix) -> Flags:
        """Which can start a run."""
        return np.asarray(np.isfinite(self.rates(states)[:, 0]))

    def stretch(self, places: Matrix) -> Matrix:
        """The slope of each state along its axis."""
        return (self.values(places + NUDGE) - self.values(places - NUDGE)) / (2 * NUDGE)


def lattice(lines: Vector) -> Matrix:
    """Places, row by row from the bottom."""
    return np.stack(np.meshgrid(lines, lines), axis=-1).reshape(-1, 2)


def centres(count: int) -> Vector:
    """Of so many equal parts of an axis."""
    return (np.arange(count) + 0.5) / count
