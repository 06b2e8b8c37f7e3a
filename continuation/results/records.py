"""The parts that results are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from continuation.compiled.arrays import Flags, Indices, Matrix, Vector
from continuation.expressions.names import display, listed
from continuation.outcomes.ends import End
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import USUAL_DIGITS, Place, assignments, telling_digits

IRREGULAR = "irregular motion"  # in a label: an attractor that is neither an equilibrium nor a cycle
MOST_LISTED = 12  # points, in sentences
SAME_NUMBER = 1e-9  # relative
STEADY = 1e-9  # of its size: a forced orbit on which no state moves by more is an equilibrium


@dataclass(frozen=True)
class Certificate:
    """Whether exactly one solution was proved to lie near a computed one and, if so, an interval for each unknown."""

    proved: bool
    intervals: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    reason: str | None = None


@dataclass(frozen=True)
class Proof:
    """Whether no point of some `kinds` can be missing from a diagram. `reason` says what was not proved, and why."""

    complete: bool
    kinds: tuple[Kind, ...]
    method: str
    reason: str | None = None

    def __str__(self) -> str:
        kinds = listed([KINDS[kind].name for kind in self.kinds], "or")
        claim = f"Proved: no {kinds} is missing inside the window." if self.complete else "Not proved complete."
        return f"{claim} {self.reason or ''}".strip()


@dataclass(frozen=True)
class GlobalStability:
    """Whether every admissible start is proved to tend to `attractor`; if that is endemic, every start with infection.

    If not, `reason` names the step that failed. That need not mean that the claim is false.
    """

    proved: bool
    attractor: Mapping[str, float] | None = None
    function: str | None = None  # the Lyapunov function, in which x* is the value of x at the attractor
    method: str | None = None
    reason: str | None = None
    condition: str | None = None  # what its derivative is at most, and where
    claim: str | None = None  # all of that in sentences
    latex: tuple[str, ...] = ()  # and as rows of an align environment

    def __str__(self) -> str:
        return self.claim or f"Global stability is not proved. {self.reason}"


@dataclass(frozen=True)
class Elimination:
    """The closed intervals of a parameter in which every start is proved to tend to the disease-free state."""

    intervals: tuple[tuple[float, float], ...]
    sentence: str


@dataclass(frozen=True)
class Point:
    """A special point. `parameters` holds the varied ones. If it has a `strain`, `R0` is that strain's number."""

    kind: Kind
    parameters: Mapping[str, float]
    state: Mapping[str, float]
    R0: float | None = None
    type: str | None = None  # transcritical or pitchfork; supercritical or subcritical; degenerate or multiple
    direction: str | None = None  # of a branch point: forward or backward
    frequency: float | None = None  # of a Hopf point, in radians a time unit
    lyapunov: float | None = None  # its first Lyapunov coefficient
    certificate: Certificate | None = None
    strain: str | None = None  # of several: the one that invades there, or else the only one present
    strain_R0: Mapping[str, float] | None = None  # each of several strains' reproduction number
    coefficients: Mapping[str, float] | None = None  # of a codimension-2 point's normal form
    meaning: str | None = None  # what they imply, or what happens at a branch point other than R0 = 1

    def __str__(self) -> str:
        return self._written(USUAL_DIGITS)

    def _written(self, digits: int) -> str:
        words = [self.direction, self.type, KINDS[self.kind].name]
        words = ["fold on a kink"] if self.type == "kink" else words
        values = {**self.parameters, **({} if self.R0 is None else {number_name(self.strain): self.R0})}
        return f"{' '.join(filter(None, words))} at {assignments(values, digits)}"


@dataclass(frozen=True, eq=False)
class Equilibrium:
    state: Mapping[str, float]
    stable: bool
    eigenvalues: NDArray[np.complex128]  # rightmost first, with conserved totals held
    certificate: Certificate | None = None
    invasion_number: float | None = None  # the largest of `invasion_numbers`
    invasion_numbers: Mapping[str, float] = field(default_factory=dict)  # of each strain that it lacks


@dataclass(frozen=True, eq=False)
class Branch:
    """A curve of equilibria, and why each of its two ends stopped."""

    parameters: Mapping[str, Vector]
    state: Mapping[str, Vector]
    stable: Flags
    ends: tuple[End | Kind, ...]
    R0: Vector | None = None
    strain_R0: Mapping[str, Vector] | None = None  # as a point's


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic orbit, over one least period."""

    period: float
    stable: bool
    multipliers: NDArray[np.complex128]  # largest first, with conserved totals held; a free orbit has one that is 1
    time: Vector
    state: Mapping[str, Vector]


@dataclass(frozen=True)
class Attractor:
    """A stable equilibrium, or a stable cycle with one of its states."""

    name: str
    state: Mapping[str, float]
    period: float | None = None


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """A curve of periodic orbits, with each state's least and greatest value on each."""

    parameters: Mapping[str, Vector]
    period: Vector
    stable: Flags
    minimum: Mapping[str, Vector]
    maximum: Mapping[str, Vector]
    ends: tuple[End | Kind, ...]
    forcing_periods: int | None = None  # under forcing: how many of its periods make one of the cycle's

    @property
    def is_steady(self) -> bool:
        """Whether no state moves, as at a disease-free state that the forcing leaves alone."""
        return all((self.maximum[k] <= low + STEADY * np.abs(low)).all() for k, low in self.minimum.items())


@dataclass(frozen=True)
class CyclePoint:
    """A bifurcation of cycles. A limit in which the period is infinite has none, and the extremes of the last orbit."""

    kind: Kind
    parameters: Mapping[str, float]
    period: float | None
    minimum: Mapping[str, float]
    maximum: Mapping[str, float]

    def __str__(self) -> str:
        return self._written(USUAL_DIGITS)

    def _written(self, digits: int) -> str:
        period = "" if self.period is None else f", with period {self.period:.6g}"
        return f"{KINDS[self.kind].name} at {assignments(self.parameters, digits)}{period}"


@dataclass(frozen=True, eq=False)
class Curve:
    """A curve of bifurcations in two parameters, or a border that is no bifurcation.

    On a curve of cycles, `state` is one point of each orbit.
    """

    kind: Kind
    parameters: Mapping[str, Vector]
    state: Mapping[str, Vector]
    ends: tuple[End | Kind, ...]
    type: str | None = None  # "kink" for folds at a kink in the equations
    strain: str | None = None  # as a point's
    lyapunov: Vector | None = None  # of Hopf points: the first coefficient, which is negative where supercritical
    period: Vector | None = None  # of cycles, unless it is infinite
    minimum: Mapping[str, Vector] | None = None  # and each state's least and greatest value on them
    maximum: Mapping[str, Vector] | None = None
    at_threshold: bool | None = None  # of branch points: whether R0, or the `strain`'s number, is 1 on it
    quantity: str | None = None  # of a level curve: what is constant on it
    level: float | None = None


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A quantity on a grid: a row of `values` for each value of the second parameter. NaN where it has none."""

    quantity: str
    parameters: Mapping[str, Vector]
    values: Matrix


@dataclass(frozen=True, eq=False)
class Region:
    """A connected part of a parameter plane in which the same kinds of attractors are stable."""

    label: str
    stable: int  # how many equilibria
    share: float  # of the window's area
    inside: Mapping[str, float]  # the point at which it was labelled
    outline: Mapping[str, Vector]
    holes: tuple[Mapping[str, Vector], ...]
    strains: tuple[str, ...] = ()  # which strains, or other states that may die out, each has: "I1" or "I1 + I2"
    stable_cycles: int | None = None  # how many, if cycles were followed
    endemic: int | None = None  # how many of the stable equilibria have infection
    endemic_cycles: int | None = None  # and of the stable cycles
    forcing_periods: tuple[int, ...] = ()  # under forcing: as a branch's, for each stable cycle
    R0: float | None = None  # at the point inside

    @property
    def name(self) -> str:
        return region_name(self.label, self.strains)

    @property
    def is_irregular(self) -> bool:
        return IRREGULAR in self.label.split(" or ")


@dataclass(frozen=True)
class Waypoint:
    """Where the schedules put the varied parameters at one time, and what is stable there."""

    time: float
    parameters: Mapping[str, float]
    label: str
    stable: int


@dataclass(frozen=True, eq=False)
class Sheet:
    """A connected triangle mesh in three parameters."""

    kind: Kind
    parameters: Mapping[str, Vector]
    state: Mapping[str, Vector]
    triangles: Indices  # (count, 3), all wound the same way
    type: str | None = None  # as a curve's
    strain: str | None = None
    at_threshold: bool | None = None


def is_endemic_label(label: str) -> bool:
    """A label is all that a saved map has to tell this by."""
    return "endemic" in label.split()


def point_sentences(points: Sequence[Point | CyclePoint], beside: Sequence[Place]) -> list[str]:
    """With the digits that tell each point from the others, and from some places `beside` them."""
    places, lines = [*(point.parameters for point in points), *beside], []
    for point in points[:MOST_LISTED]:
        digits = min(telling_digits(x, (place[name] for place in places)) for name, x in point.parameters.items())
        text, meaning = point._written(digits), getattr(point, "meaning", None) or ""
        lines.append(f"{text[0].upper()}{text[1:]}. {meaning}".strip())
    if len(points) > MOST_LISTED:
        lines.append(f"And {len(points) - MOST_LISTED} more, which the table of points has.")
    return lines


def number_name(strain: str | None) -> str:
    return f"R0({display(strain)})" if strain else "R0"


def region_name(label: str, strains: Sequence[str]) -> str:
    return f"{label}: {listed(strains, 'or')}" if strains else label


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
