"""Shaded bands of uncertainty."""

from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.views.figures import style


class Tints(NamedTuple):
    strong: str
    pale: str


TINTS = {style.BLUE: Tints("#A6CEE4", "#E3F1FB"), style.VERMILION: Tints("#F0BF99", "#FBEBDD")}


def between(across: Vector, low: Vector, high: Vector) -> Matrix:
    """The closed outline of the area between two curves."""
    return np.column_stack([np.concatenate([across, across[::-1], across[:1]]), [*low, *high[::-1], low[0]]])
