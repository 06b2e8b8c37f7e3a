"""The periodic orbits at a model's own values.

Simulation finds the stable ones. An unstable one is reached along a branch: in each of a few parameters, the branches
through the orbits known so far and from any Hopf points nearby are traced, and each return to the model's value is
kept.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from continuation.branches.branches import Branches
from continuation.collocation.forcing import find_forcing
from continuation.collocation.orbit import Orbit, Solved
from continuation.errors import InputError
from continuation.model.model import Model, field_of, from_dict, unused_name
from continuation.normal_forms.coefficients import Complex
from continuation.orbits.cycle_set import CycleSet, Effort
from continuation.orbits.events import FINE_LOAD, resolving_modes
from continuation.orbits.orbit_branch import distance
from continuation.results.windows import MAX_STEP, Window
from continuation.vector_field.dynamics import Dynamics

RUNS = 24  # random starts on each face
MOST_PARAMETERS, MOST_IN_VAIN = 6, 2  # that are tried; and in a row, whose branches bring nothing new
BELOW, ABOVE = 0.34, 2.6  # times its value: the window of a parameter that has no range
MOST_WIDENED, WIDER = 3, 4.0  # parameters, and times that window, where no branch was found
EFFORT = Effort(depth=3, orbits=600, intervals=100_000)  # along each parameter
SAME_ORBIT = 1e-5  # in signatures
LARGEST_LOGARITHM = 700.0
IDLE = "idle"  # a parameter that is in no rate, for a model with no other to follow


class OrbitsAtPoint:
    """`orbits`, the `parameters` along which branches were followed, whether any `is_cut_short`,
    whether the model `is_fixed`, with no parameter to vary, and whether any run `is_restless`.
    """

    def __init__(self, model: Model, is_forced: bool, period: float | None) -> None:
        """A forced model has t as a parameter."""
        self._model, self._is_forced, self._period = model, is_forced, period
        self.orbits, self.parameters = list[Orbit](), list[str]()
        fixed = find_forcing(model, [], period) if is_forced else None
        self.forcing_period = fixed.period() if fixed else None
        sets = filter(None, map(self._cycles_in, _windows(model, is_forced)))
        if (first := next(sets, None)) is None:
            first = self._with_idle_parameter()
        self.is_fixed = self._model is not model
        self.first, value = first, self._model.parameters[first.window.name]
        for orbit in first.simulations.found_at(value, RUNS, lambda guess: self._holds(guess, 1e3 * SAME_ORBIT)):
            self._keep(orbit)
        self.is_restless, self.is_cut_short = bool(first.simulations.restless), False
        if not self.is_fixed:
            self._follow_each(itertools.islice(itertools.chain([first], sets), MOST_PARAMETERS))
        if not (self.is_fixed or self.parameters or is_forced) and len(model.states) > 2:  # no run finds a saddle cycle
            wide = (_widened(model, window) for window in _windows(model, is_forced))
            self._follow_each(itertools.islice(filter(None, map(self._cycles_in, wide)), MOST_WIDENED))

    def _follow_each(self, sets: Iterable[CycleSet]) -> None:
        in_vain = 0
        for found in sets:
            count = len(self.orbits)
            self._follow(found)
            self.is_cut_short |= bool(found.problems)
            self.parameters += [found.name] * bool(found.branches)
            in_vain = 0 if len(self.orbits) > count else in_vain + bool(found.branches)
            if in_vain >= MOST_IN_VAIN:
                break

    def _with_idle_parameter(self) -> CycleSet:
        description, name = self._model.to_dict(), unused_name(self._model, IDLE)
        self._model = from_dict(description | {"parameters": {**description.get("parameters", {}), name: 1}})
        return self._new_set(Window(name, BELOW, ABOVE))

    def _cycles_in(self, window: Window) -> CycleSet | None:
        try:
            return self._new_set(window)
        except InputError:  # this parameter may reshape the forcing, or lead to a continuum
            return None

    def _new_set(self, window: Window) -> CycleSet:
        forcing = find_forcing(self._model, [window], self._period) if self._is_forced else None
        equilibria = Branches(Dynamics(self._model, [window]), window, MAX_STEP)
        return CycleSet(equilibria, forcing, MAX_STEP, self._model.parameters[window.name], EFFORT)

    def _follow(self, found: CycleSet) -> None:
        found.start_at_hopf_points()
        for orbit in list(self.orbits):
            if (start := _moved(orbit, found)) and (solved := start.space.corrected(start)):
                found.add(solved.orbit)
        for guess in (_moved(guess, self.first) for guess in found.marked):
            if guess and not self._holds(guess, SAME_ORBIT) and (solved := guess.space.solved(guess)):
                self._keep(solved.orbit)

    def _holds(self, orbit: Orbit, tolerance: float) -> bool:
        signature = orbit.space.signature(orbit)
        others = (other for other in self.orbits if other.space is orbit.space)
        return any(distance(signature, orbit.space.signature(other)) < tolerance for other in others)

    def _keep(self, orbit: Orbit) -> None:
        if orbit.copies() == 1 and not self._holds(orbit, SAME_ORBIT):
            self.orbits.append(orbit)


def _windows(model: Model, is_forced: bool) -> list[Window]:
    """Those with ranges come first, and last those that have no size to go by."""
    field, windows, unsized = field_of(model), [], []
    used = field.graph.variables(field.rates)
    for name in dict.fromkeys([*model.ranges, *model.parameters]):
        if name in model.parameters and field.index[name] in used and not (is_forced and name == "t"):
            value = model.parameters[name]
            low, high, *log = model.ranges.get(name, (value, value))
            low, high = min(low, BELOW * value, ABOVE * value), max(high, BELOW * value, ABOVE * value)
            windows += [Window(name, low, high, bool(log) and low > 0)] if low < value < high else []
            unsized += [Window(name, -BELOW, 1 - BELOW)] if low == value == high else []
    return windows + unsized


def _widened(model: Model, window: Window) -> Window:
    """It passes zero only if the states may."""
    if window.log or (model.nonnegative and window.low > 0):
        return replace(window, low=window.low / WIDER, high=window.high * WIDER)
    reach = WIDER * (window.high - window.low) / 2
    return replace(window, low=window.low - reach, high=window.high + reach)


def _moved(orbit: Orbit, target: CycleSet) -> Orbit | None:
    """The same orbit among those along another window."""
    space = target.space_around(np.isin(np.arange(target.dynamics.n), orbit.space.face))
    u = np.append(orbit.u[:-1], target.dynamics.point[space.index])
    return replace(orbit, space=space, u=u, tangent=None) if space.face == orbit.space.face else None


def polished(orbit: Orbit) -> Solved | None:
    """On a fine mesh that also resolves the fastest modes, whose multipliers a coarser one only bounds."""
    space = orbit.space
    if (fine := space.solved(orbit, load=FINE_LOAD)) is None:
        return space.corrected(orbit)
    return space.corrected(resolving_modes(fine.orbit)) or fine


def multipliers(solved: Solved) -> Complex:
    """Largest first, with the trivial one of a free orbit, and with conserved totals held."""
    space, logarithms, angles = solved.orbit.space, solved.logarithms, solved.angles
    for _ in space.dynamics.field.laws:
        row = np.argmin(np.abs(logarithms + space.dynamics.point[-1] * solved.orbit.period) + np.abs(angles))
        logarithms, angles = np.delete(logarithms, row), np.delete(angles, row)
    logarithms, angles = (np.append(column, [0.0] * (not space.forcing)) for column in (logarithms, angles))
    turns = np.where(np.abs(angles) == math.pi, -1.0, np.exp(1j * angles))
    return np.asarray((np.exp(logarithms.clip(max=LARGEST_LOGARITHM)) * turns)[np.lexsort((-angles, -logarithms))])
