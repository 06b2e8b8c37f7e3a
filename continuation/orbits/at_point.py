"""The periodic orbits at a model's own values.

Simulation finds the stable ones. An unstable one is reached along a branch: in each of a few parameters, the branches
through the orbits known so far and from any Hopf points nearby are traced, and each return to the model's value is
kept. Those branches are only a means of search, so one that is cut short is no gap in the result.
"""

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from continuation.branches.branches import Branches, sketch_branches, trace_branches
from continuation.collocation.forcing import find_forcing
from continuation.collocation.orbit import Orbit, Solved
from continuation.deadlines import keep
from continuation.errors import InputError
from continuation.model.model import Model, field_of, from_dict, own_parameters, unused_name
from continuation.normal_forms.coefficients import Complex
from continuation.orbits.beyond import widened
from continuation.orbits.cycle_set import CycleSet, Effort
from continuation.orbits.events import FINE_LOAD, resolving_modes
from continuation.orbits.identity import are_same, are_within
from continuation.outcomes.statements import Stated
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

RUNS = 24  # random starts on each face
MOST_PARAMETERS, MOST_IN_VAIN = 6, 2  # that are tried; and in a row, whose branches bring nothing new
BELOW, ABOVE = 0.34, 2.6  # times its value: the window of a parameter that has no range
MOST_WIDENED, WIDER = 3, 4.0  # parameters, and times that window, where no branch was found
EFFORT = Effort(depth=3, intervals=120_000)  # along each parameter
ROUGHLY = 1e-2  # the separation within which a simulation has come to a known orbit
LARGEST_LOGARITHM = 700.0
IDLE = "idle"  # a parameter that is in no rate, for a model with no other to follow


@dataclass
class OrbitsAtPoint:
    home: CycleSet  # in whose spaces the orbits are
    is_fixed: bool  # whether the model has no parameter to vary
    orbits: list[Orbit] = field(default_factory=list)
    parameters: list[str] = field(default_factory=list)  # along which branches were followed
    is_cut_short: bool = False  # whether any of those was
    problems: list[Stated] = field(default_factory=list)  # of the simulations

    @property
    def forcing_period(self) -> float | None:
        forcing, value = self.home.spaces.forcing, self.home.dynamics.model.parameters[self.home.window.name]
        return forcing.period(value) if forcing else None

    def keep(self, orbit: Orbit) -> None:
        if orbit.copies() == 1 and not any(are_same(orbit, other) for other in self.orbits):
            self.orbits.append(orbit)

    def lacks_a_saddle(self) -> bool:
        """Under forcing, the border between two attractors' basins usually holds an unstable orbit of their face."""
        attracting = defaultdict(list)
        for solved in filter(None, (orbit.space.corrected(orbit) for orbit in self.orbits)):
            attracting[solved.orbit.space].append(solved.attracts())
        return any(len(flags) > 1 and all(flags) for flags in attracting.values())

    def is_roughly_known(self, guess: Orbit) -> bool:
        return any(are_within(other, guess, ROUGHLY) for other in self.orbits)


def orbits_at_point(model: Model, is_forced: bool, period: float | None) -> OrbitsAtPoint:
    """A forced model has t as a parameter."""
    windows = _windows(model, is_forced)
    if home := next(_cycle_sets(model, windows, is_forced, period), None):
        found = OrbitsAtPoint(home, False)
    else:
        description, name = model.to_dict(), unused_name(model, IDLE)
        idle = from_dict(description | {"parameters": {**description.get("parameters", {}), name: 1}})
        found = OrbitsAtPoint(_cycle_set(idle, Window(name, BELOW, ABOVE), is_forced, period), True)
    keep(found)
    value = found.home.dynamics.model.parameters[found.home.window.name]
    for orbit in found.home.simulations.found_at(value, RUNS, found.is_roughly_known):
        found.keep(orbit)
    for orbit in found.orbits:  # which grows meanwhile, along a cascade
        if not orbit.space.is_planar and (half := found.home.simulations.halved(orbit)):
            found.keep(half)
    found.problems += found.home.problems
    if home:
        others = _cycle_sets(model, windows[windows.index(home.window) + 1 :], is_forced, period, home.equilibria)
        _follow_each(found, itertools.islice(itertools.chain([home], others), MOST_PARAMETERS))
    has_no_branch = not found.parameters and len(model.states) > 2
    if home and (found.lacks_a_saddle() if is_forced else has_no_branch):  # no run finds a saddle cycle
        wide = [widened(model, window, WIDER) for window in windows]
        _follow_each(
            found, itertools.islice(_cycle_sets(model, wide, is_forced, period, home.equilibria), MOST_WIDENED)
        )
    return found


def _cycle_set(
    model: Model, window: Window, is_forced: bool, period: float | None, known: Branches | None = None
) -> CycleSet:
    """Once the model's own equilibria are `known`, from another window, a sketch of the branches is enough."""
    forcing, dynamics = find_forcing(model, [window], period) if is_forced else None, Dynamics(model, [window])
    if known:
        equilibria = sketch_branches(dynamics, window, MAX_STEP, known.at(model.parameters[known.window.name]))
    else:
        equilibria = trace_branches(dynamics, window, MAX_STEP)
    return CycleSet(equilibria, forcing, MAX_STEP, EFFORT, model.parameters[window.name])


def _cycle_sets(
    model: Model, windows: list[Window], is_forced: bool, period: float | None, known: Branches | None = None
) -> Iterator[CycleSet]:
    for window in windows:
        with contextlib.suppress(InputError):  # this parameter may reshape the forcing, or lead to a continuum
            yield _cycle_set(model, window, is_forced, period, known)


def _follow_each(found: OrbitsAtPoint, sets: Iterable[CycleSet]) -> None:
    in_vain = 0
    for cycles in sets:
        count = len(found.orbits)
        cycles.start_at_hopf_points()
        for start in [cycles.spaces.adopted(orbit) for orbit in found.orbits]:
            if solved := start.space.corrected(start):
                cycles.add(solved.orbit)
        value = cycles.dynamics.model.parameters[cycles.window.name]
        for guess in cycles.guesses_at(value):
            if solved := guess.space.solved(guess):
                found.keep(found.home.spaces.adopted(solved.orbit))
        found.is_cut_short |= bool(cycles.problems)
        if cycles.branches:
            found.parameters.append(cycles.name)
            in_vain = 0 if len(found.orbits) > count else in_vain + 1
        if in_vain >= MOST_IN_VAIN:
            break


def _windows(model: Model, is_forced: bool) -> list[Window]:
    """Those with ranges come first, and last those that have no size to go by."""
    field, windows, unsized = field_of(model), [], []
    used = field.graph.variables(field.rates)
    for name in dict.fromkeys([*model.ranges, *model.parameters]):
        if name in own_parameters(model) and field.index[name] in used and not (is_forced and name == "t"):
            value = model.parameters[name]
            low, high, *log = model.ranges.get(name, (value, value))
            low, high = min(low, BELOW * value, ABOVE * value), max(high, BELOW * value, ABOVE * value)
            if low < value < high:
                windows.append(Window(name, low, high, bool(log) and low > 0))
            elif low == high:
                unsized.append(Window(name, -BELOW, 1 - BELOW))
    return windows + unsized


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
    if not space.forcing:
        logarithms, angles = np.append(logarithms, 0.0), np.append(angles, 0.0)
    turns = np.where(np.abs(angles) == math.pi, -1.0, np.exp(1j * angles))
    return np.asarray((np.exp(logarithms.clip(max=LARGEST_LOGARITHM)) * turns)[np.lexsort((-angles, -logarithms))])
