"""A phase portrait, as a result."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum

import numpy as np
from numpy.typing import ArrayLike

from continuation.compiled.arrays import IndexTable, Matrix, Vector
from continuation.expressions.names import listed
from continuation.outcomes.statements import assignments, counted
from continuation.results.records import Attractor, Cycle, Equilibrium
from continuation.results.result import Result, Table, column_table
from continuation.results.windows import Window

MOST_NAMED = 6  # states or basins in a sentence
MOST_TURNS = 40  # of an angle, that are drawn
ON_FRAME = 1e-9  # of a period


class EquilibriumType(StrEnum):
    STABLE_NODE = "stable node"
    STABLE_FOCUS = "stable focus"
    SADDLE = "saddle"
    UNSTABLE_NODE = "unstable node"
    UNSTABLE_FOCUS = "unstable focus"
    NON_HYPERBOLIC = "non-hyperbolic equilibrium"


_PLURALS = {
    EquilibriumType.STABLE_FOCUS: "stable foci",
    EquilibriumType.UNSTABLE_FOCUS: "unstable foci",
    EquilibriumType.NON_HYPERBOLIC: "non-hyperbolic equilibria",
}


class CurveKind(StrEnum):
    X_NULLCLINE = "x nullcline"
    Y_NULLCLINE = "y nullcline"
    TRAJECTORY = "trajectory"
    UNSTABLE_MANIFOLD = "unstable manifold"
    STABLE_MANIFOLD = "stable manifold"
    STABLE_CYCLE = "stable cycle"
    UNSTABLE_CYCLE = "unstable cycle"


class NoBasin(IntEnum):
    """A pixel that is in no basin. The first three equal the `RunEnd`s."""

    AT_REST = -1
    LEFT = -2
    UNSETTLED = -3
    NO_START = -4  # it is out of bounds, or the equations have no value there, or no basins were sought


NO_BASIN_WORDS = {
    NoBasin.AT_REST: "ends at an unstable equilibrium",
    NoBasin.LEFT: "leaves the bounds, or grows without limit",
    NoBasin.UNSETTLED: "did not settle",
}


@dataclass(frozen=True)
class StateWindow(Window):
    """The range of a state on an axis. With `linear_below`, it is logarithmic except near zero."""

    linear_below: float = 0.0
    period: float = 0.0  # of an angle

    def value(self, fraction: ArrayLike) -> Vector:
        if not self.linear_below:
            return super().value(fraction)
        low, high = np.arcsinh(np.array([self.low, self.high]) / self.linear_below)
        return np.asarray(self.linear_below * np.sinh(low + np.asarray(fraction, float) * (high - low)))

    def fraction(self, value: ArrayLike) -> Vector:
        if not self.linear_below:
            with np.errstate(divide="ignore", invalid="ignore"):
                return super().fraction(value)
        low, high = np.arcsinh(np.array([self.low, self.high]) / self.linear_below)
        return np.asarray((np.arcsinh(np.asarray(value, float) / self.linear_below) - low) / (high - low))

    def shifts(self, values: ArrayLike) -> list[float]:
        """The whole turns of an angle that bring some of these values into the window. Only 0, for another state."""
        if not self.period:
            return [0.0]
        first = math.ceil((self.low - np.max(values)) / self.period - ON_FRAME)
        last = math.floor((self.high - np.min(values)) / self.period + ON_FRAME)
        turns = range(max(first, -MOST_TURNS), min(last, MOST_TURNS) + 1)
        return [self.period * turn for turn in turns]


@dataclass(frozen=True, eq=False)
class TypedEquilibrium(Equilibrium):
    type: EquilibriumType = EquilibriumType.NON_HYPERBOLIC


@dataclass(frozen=True, eq=False)
class Basin:
    attractor: Attractor
    share: float  # of the picture's admissible starts


@dataclass(frozen=True, eq=False)
class PlaneCurve:
    """An unbroken piece of a curve. That of an orbit is in the order of time."""

    kind: CurveKind
    x: Vector
    y: Vector


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Portrait(Result):
    """Unless it `is_plane`, it is a plane of initial values `through` a state, on to which orbits are projected."""

    command = "portrait"
    windows: tuple[StateWindow, ...]
    is_plane: bool
    through: Mapping[str, float]
    has_start: bool  # whether `through` was given, by [initial] or by the caller
    equilibria: tuple[TypedEquilibrium, ...]
    cycles: tuple[Cycle, ...] | None  # None if they were not sought
    basins: tuple[Basin, ...]  # one for each attractor
    pixels: IndexTable  # [up, across]: the index of each one's basin, or else its `NoBasin`
    curves: tuple[PlaneCurve, ...]
    directions: Matrix  # of the flow: rows of x, y and their rates
    has_continuum: bool = False  # of equilibria. None of them is then listed, and no basins are sought

    def _sentences(self) -> list[str]:
        if self.unfinished:
            return [self._opening(), "The work was stopped before the basins were found, so none is shaded."]
        if self.has_continuum:
            return [self._opening(), "The equilibria form a continuum, so none is marked and no basins are shaded."]
        return [self._opening(), f"Found {inventory(self.equilibria, self.cycles)}.", *self._shares()]

    def _opening(self) -> str:
        frame = listed(map(str, self.windows))
        if self.is_plane:
            return f"The phase plane, for {frame}."
        others = {name: x for name, x in self.through.items() if all(name != each.name for each in self.windows)}
        held = assignments(others) if len(others) <= MOST_NAMED else "the initial values of the other states"
        return (
            f"The model has more than two dimensions, so this is a plane of initial values: {frame}, through {held}. "
            "Equilibria and orbits are projected on to it."
        )

    def _shares(self) -> list[str]:
        shown = sorted((basin for basin in self.basins if basin.share), key=lambda basin: -basin.share)
        parts = [f"{_percent(basin.share)} reaches {basin.attractor.name}" for basin in shown[:MOST_NAMED]]
        if shown[MOST_NAMED:]:
            parts.append(f"{_percent(sum(basin.share for basin in shown[MOST_NAMED:]))} reaches other attractors")
        starts = self.pixels[self.pixels != NoBasin.NO_START]
        parts += [
            f"{_percent((starts == end).mean())} {words}" for end, words in NO_BASIN_WORDS.items() if end in starts
        ]
        return [f"Of the picture, {listed(parts)}."] if parts else []

    def _tables(self) -> dict[str, Table]:
        names, (across, up) = [window.name for window in self.windows], pixel_centres(self.windows, len(self.pixels))
        points = [[item.type.value, *item.state.values()] for item in self.equilibria]
        basins = [[k, basin.attractor.name, basin.attractor.period, basin.share] for k, basin in enumerate(self.basins)]
        pixels = [
            [x, y, end]
            for y, row in zip(up.tolist(), self.pixels.tolist(), strict=True)
            for x, end in zip(across.tolist(), row, strict=True)
            if end != NoBasin.NO_START
        ]
        return {
            "equilibria": Table(["type", *self.model.states], points),
            "basins": Table(["basin", "attractor", "period", "share"], basins),
            "pixels": Table([*names, "basin"], pixels, bulk=True),
            "curves": column_table(["curve", "kind", *names], [([c.kind.value], [c.x, c.y]) for c in self.curves]),
            "directions": Table([*names, *(f"rate of {x}" for x in names)], self.directions.tolist(), bulk=True),
        }


def pixel_centres(windows: Sequence[Window], count: int) -> list[Vector]:
    return [window.value((np.arange(count) + 0.5) / count) for window in windows]


def inventory(equilibria: Sequence[TypedEquilibrium], cycles: Sequence[Cycle] | None) -> str:
    """As in "1 stable focus, 2 saddles and no cycles"."""
    types = Counter(item.type for item in equilibria)
    parts = [counted(types[each], each, _PLURALS.get(each, "")) for each in EquilibriumType if types[each]]
    parts = parts or ["no equilibria"]
    stable = sum(cycle.stable for cycle in cycles or ())
    counts = {"stable cycle": stable, "unstable cycle": len(cycles or ()) - stable}
    parts += [counted(count, noun) for noun, count in counts.items() if count]
    if cycles is not None and not cycles:
        parts.append("no cycles")
    return listed(parts)


def _percent(share: float) -> str:
    """Only the whole is 100%."""
    return f"{100 * share:.{3 if share < 0.999 else 6}g}%"
