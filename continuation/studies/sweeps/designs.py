"""The samples of a sweep. Any run of rows can be had without the others, so memory does not grow with their number."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from continuation.compiled.arrays import Indices, Matrix
from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.model.model import Model, parameter_name
from continuation.results.windows import Window
from continuation.studies.data.datafiles import Data, read_draws

Draws = str | os.PathLike[str] | Mapping[str, ArrayLike]
Words = NDArray[Any]  # of 64 bits, unsigned

MOST_SAMPLES = 10**9


@dataclass(frozen=True)
class Design:
    title: str
    names: Sequence[str]
    count: int
    rows: Callable[[Indices], Matrix]  # from the samples' numbers
    identity: str  # equal only for equal samples
    notes: tuple[str, ...] = ()


def grid(windows: Sequence[Window], size: int) -> Design:
    """`size` values across each window, its ends included. The last window changes fastest."""
    if not isinstance(size, int) or size < 2 or size ** len(windows) > MOST_SAMPLES:
        raise InputError(f"a grid takes at least 2 values a parameter, and at most {MOST_SAMPLES:,} points.")

    def rows(numbers: Indices) -> Matrix:
        positions = np.unravel_index(numbers, (size,) * len(windows))
        return np.column_stack([w.value(at / (size - 1)) for w, at in zip(windows, positions, strict=True)])

    return Design("grid points", [w.name for w in windows], size ** len(windows), rows, repr((windows, "grid", size)))


def hypercube(windows: Sequence[Window], count: int, seed: int) -> Design:
    """A Latin hypercube: each window is cut into `count` strata, and each stratum holds one sample."""
    if not (isinstance(count, int) and 1 <= count <= MOST_SAMPLES and isinstance(seed, int) and seed >= 0):
        raise InputError(f"take from 1 to {MOST_SAMPLES:,} samples, and a whole seed of at least 0.")
    keys = np.random.SeedSequence(seed).generate_state(7 * len(windows), np.uint64).reshape(-1, 7)

    def rows(numbers: Indices) -> Matrix:
        words = numbers.astype(np.uint64)
        fractions = ((_shuffled(words, count, key[1:]) + _scrambled(words ^ key[0]) / 2.0**64) / count for key in keys)
        return np.column_stack([window.value(at) for window, at in zip(windows, fractions, strict=True)])

    return Design("Latin hypercube samples", [w.name for w in windows], count, rows, repr((windows, count, seed)))


def drawn(model: Model, draws: Draws) -> Design:
    names, table, notes = _given(model, draws) if isinstance(draws, Mapping) else read_draws(draws, model.parameters)
    identity = repr((names, hashlib.sha256(table.data).hexdigest()))
    return Design("draws", names, len(table), lambda numbers: table[numbers], identity, tuple(notes))


def _given(model: Model, draws: Mapping[str, ArrayLike]) -> Data:
    """A fit's draws may include initial states, on which no threshold depends."""
    states = [name for name in draws if name in model.states]
    columns = {parameter_name(model, name): values for name, values in draws.items() if name not in states}
    if states and not columns:
        raise InputError(f"{model.name}: the draws are only of initial states, on which no threshold depends.")
    try:
        table = np.array(list(columns.values()), dtype=float).T
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.ndim == 2 and not table.size:
        raise InputError(f"{model.name}: the columns of draws are empty. If a fit made them, its problems say why.")
    if table.ndim != 2:
        raise InputError(f"{model.name}: the draws must be equally long columns of numbers.")
    notes = [f"Draws of initial states are not used: {listed(states)}."] if states else []
    return Data(list(columns), np.ascontiguousarray(table), notes)


def _scrambled(words: Words) -> Words:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    words = (words ^ words >> 30) * 0xBF58476D1CE4E5B9
    words = (words ^ words >> 27) * 0x94D049BB133111EB
    return words ^ words >> 31


def _shuffled(words: Words, count: int, keys: Words) -> Words:
    """A random permutation of range(count), at `words`: a Feistel network, applied until it lands in range."""
    bits = (count.bit_length() + 1) // 2
    result, outside, mask = words.copy(), np.ones(len(words), bool), (1 << bits) - 1
    while outside.any():
        left, right = result[outside] >> bits, result[outside] & mask
        for key in keys:
            left, right = right, left ^ _scrambled(right ^ key) & mask
        result[outside] = left << bits | right
        outside = result >= count
    return result
