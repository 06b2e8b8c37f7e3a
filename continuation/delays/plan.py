"""How much of the past to hold, to judge by some equilibria across the windows. They are those of the model at rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.compiled.arrays import Flags, Matrix
from continuation.delays import orders
from continuation.delays.characteristic import Characteristic, Linearised
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.results.windows import Window
from continuation.roots.finder import RootFinder
from continuation.vector_field import Dynamics, Faces

# The fractions of each window at which equilibria are sought, by the number of windows.
SURVEYED = {0: [0.0], 1: [0.01, 0.2, 0.41, 0.62, 0.81, 0.999], 2: [0.01, 0.33, 0.67, 0.999], 3: [0.01, 0.52, 0.999]}
STARTS = 16
MOST_EQUILIBRIA = 300
NEAR_PEAK = 0.1  # of the greatest gain: the rightmost roots have their frequencies where it is more
HARMONICS = 3.0  # of the fastest frequency, which are resolved from the start if there may be cycles
WISHED_ERROR = 1e-7  # of a transform, at those two kinds of frequency
CHEAP, DEARER = 40, 2.0  # states; and times as many as the other equilibria need


class Plan:
    """The `resolutions` to start from.

    A population that grows from zero is unstable there whatever its delay, but may have far more unstable roots than at
    any other equilibrium. If those would be dear to resolve, the plan `passes_over_zeros`.
    """

    def __init__(self, model: Model, windows: Sequence[Window], moves: bool = False) -> None:
        self.model, self.characteristic, self.passes_over_zeros = model, Characteristic(model), len(windows) < 2
        self._dynamics, least = Dynamics(model, windows), orders.coarsest(model, windows)
        points = spread(equilibria_at(self._dynamics, windows), MOST_EQUILIBRIA)
        found = self.characteristic.at(points)
        others = [here for here, is_passed in zip(found, self.passes_over(points, found), strict=True) if not is_passed]
        needed, fewer = (orders.enough_for(model, least, orders.frequencies(each, least)) for each in (found, others))
        is_dear = orders.states_in(needed) > max(CHEAP, DEARER * orders.states_in(fewer))
        self.passes_over_zeros = needed != fewer and (is_dear or not orders.is_within_limits(needed))
        found, needed = (others, fewer) if self.passes_over_zeros else (found, needed)
        if not orders.is_within_limits(needed):
            raise InputError(
                f"{model.name}: the delay {orders.neediest(model, needed)} is too long to resolve, beside the quickest "
                f"motion of the states. It may have {orders.MOST} terms, and all the delays {orders.MOST_IN_ALL}."
            )
        if moves:
            wishes = [(here, HARMONICS * top) for here, top in orders.frequencies(found, least)]
        else:
            wishes = [] if windows else orders.frequencies(found, least, NEAR_PEAK)
        wished = orders.enough_for(model, needed, wishes, WISHED_ERROR)
        self.resolutions = wished if orders.is_within_limits(wished) else needed

    def passes_over(self, points: Matrix, linearised: Sequence[Linearised | None]) -> Flags:
        """Whether each of some equilibria is left unresolved."""
        has_zero = ((points[:, : self._dynamics.n] == 0) & (self._dynamics.low == 0)).any(
            axis=1
        ) & self.passes_over_zeros
        pairs = zip(has_zero, linearised, strict=True)
        return np.array([bool(is_zero and here and here.has_positive_root()) for is_zero, here in pairs], bool)


def equilibria_at(dynamics: Dynamics, windows: Sequence[Window]) -> Matrix:
    """Rows of states and parameters, at some places in the windows."""
    places = orders.places_in(dynamics.model, windows, SURVEYED[len(windows)])
    places = np.column_stack([places, np.full(len(places), dynamics.point[-1])])
    return RootFinder(dynamics, Faces(dynamics, windows), windows).at_places(places, STARTS).points[:, :-1]


def spread(rows: Any, most: int) -> Any:
    """So many at most, evenly."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int))]
