"""Detached equilibria, which meet no line of a survey. A closed curve or sheet of folds bounds them, however small.

Roaming starts end on equilibria anywhere in the box. One is *explained* if Newton's method comes to it from a point of
the lines nearby. A branch is traced through each of the others, and its folds must be on the curves or sheets.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from continuation.arclength.events import KINK
from continuation.branches.batches import Batch
from continuation.branches.kinks import turns_back
from continuation.branches.paths import ModelTracer
from continuation.compiled.arrays import Matrix, Vector
from continuation.results.windows import Window
from continuation.survey.lines import LINE_STEP, Lines
from continuation.systems import EquilibriumSystem, Test
from continuation.vector_field import Dynamics, Faces

MOST_KNOWN = 600  # points of the lines, among which the nearest is sought
MOST_TRACED = 6  # of those that are not explained: the furthest from the lines, and from each other
SAME_ROOT = 1e-6  # of a state's size


class DetachedFolds(NamedTuple):
    folds: Matrix
    roots: Matrix  # the equilibrium that led to each


def find_detached_folds(
    dynamics: Dynamics, faces: Faces, windows: Sequence[Window], lines: Lines, roots: Matrix
) -> DetachedFolds:
    parts, sizes, n = [(roots[:0], roots[:0])], lines.finder.sizes, dynamics.n

    def shape(points: Matrix) -> Matrix:
        fractions = [w.fraction(points[:, k]) for w, k in zip(windows, dynamics.indices(windows), strict=True)]
        return np.column_stack([*fractions, np.arcsinh((points[:, :n] - sizes.centre) / sizes.spread)])

    for face, rows in faces.grouped(roots).items():
        own, known = roots[rows], lines.some_points(face, MOST_KNOWN)
        places, distances = shape(own), np.full(len(own), np.inf)
        if len(known):
            squares = cdist(places, shape(known), "sqeuclidean")
            guesses, distances = (known[squares.argmin(axis=1)], np.arange(len(own))), squares.min(axis=1)
            found, _, owners, _ = lines.finder.search(own, 0, guesses, faces=[face], strict=False)
            gaps = np.abs(found - own[owners])[:, :n] / (np.abs(found[:, :n]) + sizes.floor)
            distances[owners[(gaps < SAME_ROOT).all(axis=1)]] = 0.0
        chosen: list[int] = []
        while len(chosen) < MOST_TRACED and distances.max() > 0:
            chosen.append(furthest := int(distances.argmax()))
            distances = np.minimum(distances, np.square(places - places[furthest]).sum(axis=1))
        for axis, window in enumerate(windows[: len(chosen)]):  # a thin tube has no fold along its length
            seeds = own[chosen[axis :: len(windows)]]
            tracer = ModelTracer(dynamics, lines.sizes, EquilibriumSystem, face, [window], LINE_STEP)
            batch = Batch(tracer, [Test.TURNING_POINT], is_rough=True)
            curve_groups, left, *_ = batch.trace_through(seeds, np.arange(len(seeds)))
            for seed in left if dynamics.code.kinked else ():
                folds = _folds_through(batch.tracer.holding(seed[None]), seed)
                parts.append((folds, np.tile(seed, (len(folds), 1))))
            for group in curve_groups:
                turns = np.flatnonzero(group.events == Test.TURNING_POINT.value)
                parts.append((group.points(turns), group.settings[group.curves[turns]]))
    return DetachedFolds(*map(np.concatenate, zip(*parts, strict=True)))


def _folds_through(tracer: ModelTracer, seed: Vector) -> Matrix:
    """Those of a branch that a batch hands back, as it does any with a kink."""
    if (path := tracer.path_through(seed)) is None:
        return np.empty((0, len(seed)))
    at_kinks = [row for row in np.flatnonzero(path.events == KINK).tolist() if turns_back(path, row)]
    return path.points[[*np.flatnonzero(path.events == Test.TURNING_POINT), *at_kinks]]
