"""The two temporary pushes, a shock and a campaign. Each has one *amount*: its size, or its duration."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from continuation.basins.basins import Basins
from continuation.basins.flow import RunEnd
from continuation.compiled.arrays import Matrix, Vector
from continuation.errors import InputError
from continuation.expressions.names import display, listed
from continuation.outcomes.statements import assignments
from continuation.studies.courses.simulation import has_settled

LEAST, FARTHEST = 1e-8, 1e3  # shocks that are tried, in that which spans all the known states
REACH = 2.0  # up to so many times that, they are evenly spaced
EVEN, IN_A_DECADE = 48, 4  # sizes
DECADES_TO_BOUND = 12  # in what is left of a state that a shock empties
CAMPAIGN_STEPS = 40_000
CAMPAIGN_TOLERANCE = 1e-6
ELIMINATED = 1e-40  # of its size: a campaign that takes a state so low has done all that it can
EVERY, DENSE, SPARSE = (
    3,
    400,
    200,
)  # a campaign is ended after every third of its steps, so many times; and then so many


class Scan(NamedTuple):
    """Rising amounts of a push, and the state that each leaves."""

    amounts: Vector
    states: Matrix
    is_whole: bool = True  # whether a greater amount would show nothing new
    bound: float = np.inf  # the amount that takes a state to its bound


class Push(ABC):
    kind: str
    values: Mapping[str, float]  # of the parameters, while it lasts

    @abstractmethod
    def scan(self, basins: Basins, start: Vector) -> Scan: ...

    @abstractmethod
    def state(self, basins: Basins, start: Vector, amount: float, tolerance: float) -> Vector: ...

    @abstractmethod
    def written(self, amount: float, unit: str) -> str:
        """For a sentence. The `unit` is that of time."""


class Shock(Push):
    """A sudden change of the states, in a fixed direction."""

    kind = "shock"

    def __init__(self, direction: Mapping[str, float], states: tuple[str, ...]) -> None:
        self.values = {}
        self.direction, self._vector = direction, np.array([direction.get(name, 0.0) for name in states])

    def scan(self, basins: Basins, start: Vector) -> Scan:
        """Sizes in every decade, evenly spaced ones, those that aim at each known state, and those near a bound."""
        dynamics, moved = basins.dynamics, self._vector != 0
        vector, units = self._vector[moved], basins.sizes[moved]
        bounds = np.where(vector > 0, dynamics.high[moved], dynamics.low[moved])
        bound = float(np.where(dynamics.angles.flags[moved], np.inf, (bounds - start[moved]) / vector).min())
        usual = float((units / np.abs(vector)).max())
        most = min(bound, FARTHEST * usual)
        if most <= 0:
            return Scan(np.empty(0), np.empty((0, len(start))))
        even, least = min(most, REACH * usual), LEAST * min(most, (units / np.abs(vector)).min())
        aimed = (basins.known[:: 1 + len(basins.known) // EVEN, moved] - start[moved]) / vector
        sizes = [np.geomspace(least, most, int(IN_A_DECADE * np.log10(most / least))), np.linspace(0, even, EVEN + 1)]
        sizes.append(aimed[:, np.abs(vector / units).argmax()])
        if most == bound:
            sizes.append(bound * (1 - np.logspace(-DECADES_TO_BOUND, -2, DECADES_TO_BOUND - 1)))
        amounts = np.unique(np.concatenate(sizes))
        amounts = amounts[(amounts >= least) & (amounts <= most)]
        return Scan(amounts, basins.clipped(start + np.outer(amounts, self._vector)), bound=bound)

    def state(self, basins: Basins, start: Vector, amount: float, tolerance: float) -> Vector:
        return basins.clipped(start + amount * self._vector)

    def written(self, amount: float, unit: str) -> str:
        changes = ((display(name), amount * share) for name, share in self.direction.items())
        return listed(f"{name} {'+' if change > 0 else '−'} {abs(change):.6g}" for name, change in changes)


class Campaign(Push):
    """Other values of some parameters, for a time."""

    kind = "campaign"

    def __init__(self, values: Mapping[str, float]) -> None:
        self.values = values

    def scan(self, basins: Basins, start: Vector) -> Scan:
        """The steps of a run under the campaign, until that has come to rest or repeats its swings."""
        dynamics = basins.dynamics.moved({**dict(zip(basins.dynamics.model.states, start, strict=True)), **self.values})
        if not np.isfinite(dynamics.rates(dynamics.point)).all():
            raise InputError(f"{dynamics.model.name}: with {assignments(self.values)}, the equations have no value.")
        rows, end = basins.course(
            start, CAMPAIGN_STEPS, tolerance=CAMPAIGN_TOLERANCE, changes=self.values, deepest=ELIMINATED
        )
        is_whole = end != RunEnd.UNSETTLED or (
            len(rows) == CAMPAIGN_STEPS and has_settled(basins.dynamics.model, (), rows[:, -1], rows[:, :-1])
        )
        dense = min(len(rows) - 1, EVERY * DENSE)
        chosen = np.unique([*range(1, dense, EVERY), *np.linspace(dense, len(rows) - 1, SPARSE).astype(int)])
        return Scan(rows[chosen, -1], rows[chosen, :-1], is_whole)

    def state(self, basins: Basins, start: Vector, amount: float, tolerance: float) -> Vector:
        return basins.after(start, amount, self.values, tolerance)

    def written(self, amount: float, unit: str) -> str:
        return f"{amount:.6g} {unit}"
