"""Which attractor each pixel of a plane reaches.

Runs start from a coarse grid, which is refined wherever neighbours differ. In the end every pixel beside a border has
had a run of its own, and the others have the label of those around them. Precise runs then check some of both.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from continuation import progress
from continuation.basins.basins import PRECISE, ROUGH, states_of
from continuation.basins.plane import Plane, centres
from continuation.compiled.arrays import FlagTable, IndexTable, Indices, Matrix
from continuation.outcomes.statements import Gap, Stated
from continuation.results.portrait import NoBasin

PIXELS = 200  # each way
ATTEMPTS = ((8, ROUGH), (4, PRECISE))  # the coarse grid's spacing in pixels, and the tolerance, until the checks pass
CHECKS = 16  # runs beside the borders, and as many anywhere
HASTY = 0.002  # the patience with runs, once one has not settled
MOST_UNSETTLED = 500  # runs, after which the grid is no longer refined
NOT_RUN = -100


class Picture(NamedTuple):
    pixels: IndexTable  # [up, across]
    problems: list[Stated]


def basin_picture(plane: Plane) -> Picture:
    for spacing, tolerance in ATTEMPTS:
        runs = _Runs(plane, tolerance)
        pixels = runs.refined(spacing)
        if len(unsettled := np.argwhere(runs.ends == NoBasin.UNSETTLED)):
            return Picture(pixels, [Gap.START_UNSETTLED(place=_place(plane, unsettled[0]))])
        if not len(wrong := wrong_pixels(plane, pixels)):
            return Picture(pixels, [])
    return Picture(pixels, [Gap.WRONG_BASIN(place=_place(plane, wrong[0]))])


def wrong_pixels(plane: Plane, pixels: IndexTable) -> IndexTable:
    """Those of a sample that a precise run gives another end. A border may be out by one pixel."""
    random, is_border = np.random.default_rng(0), _beside_another(pixels)
    is_clear = ~is_border & (pixels != NoBasin.NO_START)
    groups = np.argwhere(is_clear & _beside_another(is_border)), np.argwhere(is_clear)
    sample = np.vstack([random.permutation(group)[:CHECKS] for group in groups])
    ends = _Runs(plane, PRECISE).run(sample)
    return np.asarray(sample[ends != pixels[tuple(sample.T)]])


class _Runs:
    """The `ends` of those that were made. A pixel is given by its row and column."""

    def __init__(self, plane: Plane, tolerance: float) -> None:
        self._plane, self._tolerance, self._patience = plane, tolerance, 1.0
        self.ends = np.full((PIXELS, PIXELS), NOT_RUN)

    def refined(self, spacing: int) -> IndexTable:
        """Every pixel's end, from a grid whose spacing is a power of two."""
        lines = _grid_lines(spacing)
        self.run(np.stack(np.meshgrid(lines, lines), axis=-1).reshape(-1, 2))
        self.run(self._on_attractors())
        labels = self.ends[np.ix_(lines, lines)]
        while spacing > 1:
            spacing //= 2
            finer = _grid_lines(spacing)
            nearest = np.searchsorted(lines, finer, side="right") - 1
            labels, lines = self._along_borders(labels[np.ix_(nearest, nearest)], finer), finer
        return labels

    def _along_borders(self, guesses: IndexTable, lines: Indices) -> IndexTable:
        """Run each guess that differs from a neighbour, until none does. So a thin tongue is followed to its tip."""
        while True:
            known = self.ends[np.ix_(lines, lines)]
            labels = np.where(known == NOT_RUN, guesses, known)
            doubtful = np.argwhere(_beside_another(labels) & (known == NOT_RUN))
            if not len(doubtful) or (self.ends == NoBasin.UNSETTLED).sum() > MOST_UNSETTLED:
                return labels
            self.run(lines[doubtful])

    def _on_attractors(self) -> IndexTable:
        """A pixel at each, so that a small basin around it is not missed."""
        plane = self._plane
        values = np.reshape([states_of(item)[0, plane.columns] for item in plane.basins.attractors], (-1, 2))
        places = plane.places(values)
        places = places[((places >= 0) & (places <= 1)).all(axis=1)]
        return np.asarray((PIXELS * places[:, ::-1]).astype(int).clip(0, PIXELS - 1))

    def run(self, pixels: IndexTable) -> Indices:
        ends = np.full(len(pixels), int(NoBasin.NO_START))
        if len(pixels):
            starts = self._plane.states(_places(pixels))
            if (is_start := self._plane.admits(starts)).any():
                with progress.stage("Finding basins"):
                    ends[is_start] = self._ends(starts[is_start])
        self.ends[tuple(pixels.T)] = ends
        return ends

    def _ends(self, starts: Matrix) -> Indices:
        basins = self._plane.basins
        ends = basins.ends(starts, self._tolerance, self._patience).attractors
        for row in np.flatnonzero(ends == NoBasin.UNSETTLED):  # most have not been run
            self._patience = HASTY
            (ends[row],) = basins.ends(starts[row], self._tolerance, HASTY).attractors
        return ends


def _grid_lines(spacing: int) -> Indices:
    return np.union1d(np.arange(0, PIXELS, spacing), [PIXELS - 1])


def _beside_another(labels: IndexTable | FlagTable) -> FlagTable:
    """Whether any of its eight neighbours differs from each."""
    shifted = sliding_window_view(np.pad(labels, 1, mode="edge"), labels.shape)
    return np.asarray((shifted != labels).any(axis=(0, 1)))


def _places(pixels: IndexTable) -> Matrix:
    return centres(PIXELS)[pixels[:, ::-1]]


def _place(plane: Plane, pixel: Indices) -> dict[str, float]:
    (values,) = plane.values(_places(pixel[None])).tolist()
    return {window.name: value for window, value in zip(plane.windows, values, strict=True)}
