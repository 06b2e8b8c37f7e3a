"""The ranges over which parameters are varied."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, display, listed
from continuation.expressions.scope import located
from continuation.model.model import Model, own_parameters, parameter_name, rates_use_time, with_definitions_freed
from continuation.model.schedules import TIMELESS
from continuation.model.sections import read_range
from continuation.model.timed import with_time
from continuation.readers.reader import Source, as_model

Vary = str | Mapping[str, Any] | Sequence[str | Mapping[str, Any]]

GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, and never meet a round number


@dataclass(frozen=True)
class Window:
    """The range of one varied parameter."""

    name: str
    low: float
    high: float
    log: bool = False

    def value(self, fraction: ArrayLike) -> Vector:
        """The parameter at a fraction of the way across; exact at both ends."""
        t = np.asarray(fraction, dtype=float)
        return self.low ** (1 - t) * self.high**t if self.log else (1 - t) * self.low + t * self.high

    def fraction(self, value: ArrayLike) -> Vector:
        x = np.asarray(value, dtype=float)
        if self.log:
            return np.log(x / self.low) / np.log(self.high / self.low)
        return (x - self.low) / (self.high - self.low)

    @property
    def starts_near_zero(self) -> bool:
        """Whether decades of the parameter are squeezed against the low end."""
        return not self.log and 0 <= self.low < 0.01 * self.high

    def __str__(self) -> str:
        return f"{display(self.name)} from {self.low:g} to {self.high:g}"


def fractions_in(windows: Sequence[Window], values: Matrix) -> Matrix:
    """Where one row of the windows' values is in the unit square or cube; or many rows."""
    return np.stack([window.fraction(values[..., k]) for k, window in enumerate(windows)], axis=-1)


def spread_out(count: int, turn: int) -> Vector:
    """Evenly spaced fractions, at another offset for each `turn`."""
    return (np.arange(count) + (0.31 + turn * GOLDEN) % 1) / count


def ranged_parameters(model: Model) -> list[str]:
    """The parameters that have a default window, in the order of [ranges]."""
    return [name for name in model.ranges if name in own_parameters(model)]


def are_defaults(vary: Vary) -> bool:
    """Whether every window is left to the model's [ranges]."""
    return all(given is None for _, given in named_ranges(vary))


def named_ranges(vary: Vary) -> list[tuple[str, Any]]:
    """Each name in `vary` with its range, or with None."""
    pairs: list[tuple[str, Any]] = []
    for item in vary if isinstance(vary, list | tuple) else [vary]:
        if not isinstance(item, str | Mapping):
            raise InputError(f'cannot vary {vary!r}. Give names, or ranges as in {{"beta": (0.05, 0.12)}}.')
        pairs += [(item, None)] if isinstance(item, str) else item.items()
    return pairs


def read_request(source: Source, vary: Vary, counts: Sequence[int]) -> tuple[Model, tuple[Window, ...]]:
    """Load the model and check what is to be varied. `counts` are the numbers of parameters that the caller takes."""
    model, names = as_model(source), [canonical(str(name)) for name, _ in named_ranges(vary)]
    model = with_definitions_freed(model, names)
    if "t" in names and "t" not in (*own_parameters(model), *model.states):
        if not (set(model.schedules).difference(names) or rates_use_time(model)):
            raise InputError(f"{model.name}: {TIMELESS}")
        model = with_time(model, held=names)
    windows: dict[str, Window] = {}
    for typed, given in named_ranges(vary):
        name = parameter_name(model, typed)
        if name in windows:
            raise InputError(f'{model.name}: "{name}" is varied twice.')
        if given is None and name not in model.ranges:
            raise InputError(f'{model.name}: "{name}" has no range. Give one, as in {name}=0:1, or add it to [ranges].')
        with located(f"{model.name}, {name}"):
            low, high, *log = read_range(model.ranges[name] if given is None else given)
        windows[name] = Window(name, low, high, bool(log))
    if len(windows) not in counts:
        wanted = f"{listed(map(str, counts), 'or')} {'parameters' if max(counts) > 1 else 'parameter'}"
        raise InputError(f"{model.name}: this needs {wanted} to vary (--vary NAME=LOW:HIGH), not {len(windows)}.")
    return model, tuple(windows.values())


def read_max_step(max_step: float) -> float:
    if not isinstance(max_step, int | float | np.floating) or not 1e-7 <= max_step < math.inf:
        raise InputError(f"max_step must be a number of at least 1e-07, not {max_step!r}.")
    return float(max_step)


def as_vary(windows: Sequence[Window]) -> dict[str, tuple[Any, ...]]:
    return {w.name: (w.low, w.high, "log") if w.log else (w.low, w.high) for w in windows}
