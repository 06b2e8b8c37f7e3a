"""The orbits that simulations lead to at one value of a parameter, and what else those runs showed.

Stable orbits attract the runs. In a plane, runs backward in time find the unstable ones too, and a run from each side
of a cycle, the way that leaves it, finds the next one of a nest.
"""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from continuation import progress
from continuation.branches.branches import Branches
from continuation.branches.special_points import frequencies_at
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import FADED, Orbit, OrbitSpace, Solved
from continuation.collocation.system import NEUTRAL
from continuation.compiled.arrays import Matrix, Vector
from continuation.model.timed import typed_name
from continuation.orbits import starts
from continuation.orbits.events import REAL
from continuation.orbits.identity import are_within, gaps_to_rows
from continuation.orbits.simulated import search
from continuation.orbits.simulated.search import Motion
from continuation.orbits.simulated.settling import Settler
from continuation.orbits.spaces import OrbitSpaces
from continuation.outcomes.statements import Gap, Stated
from continuation.results.runs import RunKind
from continuation.roots import stability
from continuation.vector_field import Face

MOST_SPACES = 64
DRIVEN_RUNS = 2  # times as many, under forcing or with an angle: such models often have several attractors
MOST_NESTED = 12  # cycles in a plane, from beside which runs start
MOST_SHORTENED = 2  # parts of a guess that are tried before the whole: one lap, and two in case that has doubled
UNDAMPED = 1e-10  # the ratio of real to imaginary part at a centre
ALIKE = 0.5 * search.ASIDE  # in signatures
AT_REST = 1e-6  # the amplitude of an orbit that is an equilibrium


class IrregularRun(NamedTuple):
    value: float
    is_chaotic: bool
    exponent: float  # its largest Lyapunov exponent
    error: float
    period: float | None = None  # if it is a cycle after all, but too long to be solved for

    @property
    def is_on_torus(self) -> bool:
        return not self.is_chaotic and self.period is None


class Simulations:
    """The `irregular` runs so far, and the `centres`, which are values at which an equilibrium is undamped."""

    def __init__(self, equilibria: Branches, spaces: OrbitSpaces, problems: list[Stated]) -> None:
        """It adds its own gaps to `problems`."""
        self._equilibria, self._dynamics, self._spaces = equilibria, equilibria.dynamics, spaces
        self.irregular, self.centres = list[IrregularRun](), list[float]()
        self._name = typed_name(self._dynamics.model, equilibria.window.name)
        self._random, self._problems = np.random.default_rng(0), problems

    def found_at(
        self, value: float, runs: int, is_known: Callable[[Orbit], bool], is_long: bool = True
    ) -> Iterator[Orbit]:
        """The orbits that simulations lead to; under forcing, also those near the equilibria.

        Only a run that `is_long` is followed until it shows what it is.
        """
        dynamics, points, forcing = self._dynamics, self._equilibria.at(value), self._spaces.forcing
        unstable = points[stability.unstable_counts(dynamics, points) != 0] if len(points) else points
        if not forcing and any(len(frequencies_at(dynamics, point, UNDAMPED)) for point in points):
            self.centres.append(value)
        for point in points if forcing else ():
            space = self._spaces.around(point)
            if space.face and (orbit := starts.from_equilibrium(space, point)) and space.is_inside(orbit):
                yield self._spaces.adopted(orbit)
        for face, space in self._regions:
            is_within = ~np.delete(unstable[:, : dynamics.n], face, axis=1).any(axis=1)
            count = runs * (DRIVEN_RUNS if forcing or space.angles.any() else 1)
            rows = search.starts(space, unstable[is_within], points, count, self._random)
            rows[:, ~np.isin(space.face, face)] = 0.0
            with progress.stage(f"simulating at {value:.6g}"):
                yield from self._reached(space, value, rows, is_known, is_long)

    def reached_from(self, value: float, states: Matrix, is_known: Callable[[Orbit], bool]) -> Iterator[Orbit]:
        """The orbits that simulations from some given states lead to."""
        for space, start in map(self._start_at, states):
            yield from self._reached(space, value, start, is_known) if space.face else ()

    def halved(self, orbit: Orbit) -> Orbit | None:
        """The cycle that an orbit has doubled from, if Newton's method reaches it from the mean of the two halves."""
        space, half = orbit.space, orbit.repeated(0.5)
        if not space.stepper(orbit)[1].may_halve:
            return None
        second = orbit.values(0.5 + 0.5 * node_times(half.times)) - half.winding
        guess = replace(half, u=np.append(0.5 * (half.nodes + second), half.u[space.clock :]))
        found = space.solved(guess) if space.stepper(guess)[1].amplitude > search.NEARLY else None
        is_cycle = found and not _is_at_rest(found.orbit) and space.is_inside(found.orbit)
        return found.orbit if found and is_cycle and (np.abs(found.logarithms) > NEUTRAL).all() else None

    def keeps_moving(self, value: float, state: Vector) -> bool:
        """Whether a simulation from a state neither comes to rest nor leaves."""
        space, start = self._start_at(state)
        return search.keeps_moving(space, value, start[0])

    @functools.cached_property
    def _regions(self) -> list[tuple[Face, OrbitSpace]]:
        """The invariant faces that could hold a cycle, in the positive orthant and in each that has equilibria."""
        faces, n, regions = self._equilibria.faces, self._dynamics.n, dict[OrbitSpace, Face]()
        orthants = np.unique(np.where(np.vstack([np.ones(n), self._equilibria.roots[:, :n]]) < 0, -1.0, 1.0), axis=0)
        for face, signs in itertools.product(faces.all, orthants[::-1][:MOST_SPACES]):
            space = self._spaces.around(signs * faces.flags(face))
            is_driven = self._spaces.forcing or space.angles.any()
            if space.face and (is_driven or (len(face) > 1 and not faces.is_linear(face))):
                regions[space] = max(regions.get(space, ()), face, key=len)
        if len(regions) > MOST_SPACES:
            self._problems.append(Gap.TOO_MANY_FACES(count=MOST_SPACES))
        return [(face, space) for space, face in regions.items()][-MOST_SPACES:]

    def _start_at(self, state: Vector) -> tuple[OrbitSpace, Matrix]:
        space = self._spaces.around(state)
        return space, space.coordinates(state[None, list(space.face)])

    def _reached(
        self, space: OrbitSpace, value: float, rows: Matrix, is_known: Callable[[Orbit], bool], is_long: bool = True
    ) -> Iterator[Orbit]:
        found, nest = list[Orbit](), list[Orbit]()
        runs = [(start, sense) for sense in ((1.0, -1.0) if space.is_planar else (1.0,)) for start in rows]

        def accounts_for(guess: Orbit) -> bool:
            """A run that winds slowly onto a cycle comes back best after many laps of it."""
            if is_known(guess):
                return True
            counts = itertools.islice(guess.near_copies(search.NEARLY), MOST_SHORTENED)
            parts = (guess.repeated(1 / count) for count in counts)
            return any(is_known(part) or leads_to_attractor(part) for part in parts) or leads_to_attractor(guess)

        def leads_to_attractor(guess: Orbit) -> bool:
            if self._spaces.adopted(guess).space.is_logarithmic.sum() > space.is_logarithmic.sum():
                found.extend(self.reached_from(value, space.states(guess.nodes[:1]), is_known))  # it entered an orthant
                return True
            if solved := self._settled(guess):
                found.append(solved.orbit)
            return solved is not None and (space.is_planar or solved.attracts())

        flow = search.new_flow(space, value)
        while runs:
            start, sense = runs.pop(0)
            launched = search.launched(flow, start, sense)
            outcome = search.simulate(space, value, launched, accounts_for, is_long and sense > 0)
            motion, cycle = outcome.motion, outcome.cycle
            irregular = self._lasting(space, value, outcome, accounts_for) if len(outcome.last) else None
            while found:
                yield found.pop(0)
            if motion == Motion.UNKNOWN:
                self._problems.append(Gap.RUN_UNSETTLED(place={self._name: value}))
            elif irregular:
                self.irregular.append(irregular)
            is_long &= motion == Motion.SETTLED  # the others would only show the same
            if space.is_planar and cycle and len(nest) < MOST_NESTED and not _is_among(cycle, nest):
                nest.append(cycle)
                runs += [(start, -sense) for start in search.beside(cycle)]

    def _lasting(
        self, space: OrbitSpace, value: float, outcome: search.RunOutcome, accounts_for: Callable[[Orbit], bool]
    ) -> IrregularRun | None:
        """What a far longer run makes of chaos or a torus: either may be a transient, or a long cycle."""
        settler = Settler(self._equilibria, self._spaces, self._dynamics.n, np.abs(outcome.last))
        settled = settler.settle(settler.equilibria_at(value), outcome.last, is_patient=True)
        if settled.kind not in (RunKind.EQUILIBRIUM, RunKind.CYCLE):
            return IrregularRun(value, outcome.motion == Motion.CHAOS, outcome.exponent, outcome.error)
        home, start = self._start_at(settled.last)
        if settled.kind == RunKind.EQUILIBRIUM or home.face != space.face:  # a smaller face has its own runs
            return None
        verdicts = list[bool]()

        def is_accounted_for(guess: Orbit) -> bool:
            verdicts.append(accounts_for(guess))
            return verdicts[-1]

        search.simulate(home, value, search.launched(search.new_flow(home, value), start[0]), is_accounted_for, False)
        return None if any(verdicts) else IrregularRun(value, False, *settled.exponent, settled.period)

    def _settled(self, guess: Orbit) -> Solved | None:
        """The orbit near a guess, with its least period, if it attracts, is in a plane, or may be the core of a torus.

        Chaos holds saddle cycles without number, and those are left.
        """
        space = guess.space
        found = space.corrected(guess.remeshed() if guess.intervals > space.most_intervals else guess)
        if found and _is_at_rest(found.orbit):
            return None
        if found and (copies := found.orbit.copies()) > 1:  # a mesh is fitted to one of them, and not to all
            found = space.corrected(found.orbit.repeated(1 / copies))
        found = space.fitted(found)
        while found and found.orbit.intervals < space.most_intervals:
            if _is_at_rest(found.orbit) or (found.orbit.heights() < 2 * FADED).any():
                return None
            if (copies := found.orbit.copies()) == 1:
                own = found.logarithms[: space.own_multipliers]
                is_core = (np.abs(np.sin(found.angles[: len(own)][own > 0])) > REAL).all()  # or it attracts
                is_wanted = (np.abs(own) > NEUTRAL).all() and (len(space.face) == 2 or is_core)
                return found if is_wanted and space.is_inside(found.orbit) else None
            found = space.solved(found.orbit.repeated(1 / copies))
        return None


def _is_among(cycle: Orbit, nest: list[Orbit]) -> bool:
    """In a plane, where cycles cannot cross, two with like signatures need not be compared as curves."""
    if nest and gaps_to_rows(cycle.signature, np.array([other.signature for other in nest])).min() < ALIKE:
        return True
    return any(are_within(other, cycle, search.ASIDE) for other in nest)


def _is_at_rest(orbit: Orbit) -> bool:
    return orbit.space.stepper(orbit)[1].amplitude < AT_REST
