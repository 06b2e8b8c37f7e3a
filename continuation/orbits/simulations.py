"""The orbits that simulations lead to at one value of a parameter, and what else those runs showed."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from continuation import progress
from continuation.branches.branches import Branches
from continuation.branches.special_points import frequencies_at
from continuation.collocation.forcing import Forcing
from continuation.collocation.orbit import Orbit, OrbitSpace
from continuation.collocation.system import NEUTRAL
from continuation.compiled.arrays import Flags, Matrix, Vector
from continuation.expressions.names import display
from continuation.model.timed import typed_name
from continuation.orbits import search, starts
from continuation.orbits.following import FADED, LEAST_CLEARANCE
from continuation.roots import stability

MOST_FACES = 16
UNDAMPED = 1e-10  # the ratio of real to imaginary part at a centre


class Simulations:
    """`restless` are values at which a run never settled, and `centres` those at which an equilibrium is undamped.

    `unsettled` has the value and state of each run that came back near itself, but to no stable orbit.
    """

    def __init__(self, equilibria: Branches, forcing: Forcing | None) -> None:
        self._equilibria, self._dynamics, self._forcing = equilibria, equilibria.dynamics, forcing
        self.name = display(typed_name(self._dynamics.model, equilibria.window.name))
        self.restless, self.centres, self.unsettled = list[float](), list[float](), list[tuple[float, Vector]]()
        self._random, self._space_on = np.random.default_rng(0), functools.cache(self._new_space)

    def found_at(self, value: float, runs: int, is_known: Callable[[Orbit], bool]) -> Iterator[Orbit]:
        """The orbits that simulations lead to; under forcing, also those near the equilibria."""
        points, faces = self._equilibria.at(value), self._equilibria.faces
        unstable = points[stability.unstable_counts(self._dynamics, points) != 0] if len(points) else points
        if not self._forcing and any(len(frequencies_at(self._dynamics, point, UNDAMPED)) for point in points):
            self.centres.append(value)
        for point in points if self._forcing else ():
            space = self.space_around(point[: self._dynamics.n] != 0)
            if space.face and (orbit := starts.from_equilibrium(space, point)) and space.is_inside(orbit):
                yield orbit
        for space in list(dict.fromkeys(self.space_around(faces.flags(face)) for face in faces.all))[-MOST_FACES:]:
            is_driven = self._forcing or space.angles.any()
            if not space.face or not (is_driven or (len(space.face) > 1 and not faces.is_linear(space.face))):
                continue
            within = unstable[~np.delete(unstable[:, : self._dynamics.n], space.face, axis=1).any(axis=1)]
            rows = search.starts(space, within, points, runs, self._random)
            with progress.stage(f"simulating at {self.name} = {value:.6g}"):
                yield from self._reached(space, value, rows, is_known)

    def reached_from(self, value: float, states: Matrix, is_known: Callable[[Orbit], bool]) -> Iterator[Orbit]:
        """The orbits that simulations from some given states lead to."""
        for space, start in map(self._start_at, states):
            yield from self._reached(space, value, start, is_known) if space.face else ()

    def keeps_moving(self, value: float, state: Vector) -> bool:
        """Whether a simulation from a state neither comes to rest nor leaves."""
        space, start = self._start_at(state)
        return search.keeps_moving(space, value, start[0])

    def space_around(self, present: Flags) -> OrbitSpace:
        """A state that may be negative is always among an orbit's own."""
        return self._space_on(self._equilibria.faces.around(present | (self._dynamics.low < 0)))

    def _new_space(self, face: tuple[int, ...]) -> OrbitSpace:
        return OrbitSpace(self._dynamics, face, [self._equilibria.window], self._equilibria.roots, self._forcing)

    def _start_at(self, state: Vector) -> tuple[OrbitSpace, Matrix]:
        space = self.space_around(state != 0)
        return space, space.coordinates(state[None, list(space.face)])

    def _reached(
        self, space: OrbitSpace, value: float, rows: Matrix, is_known: Callable[[Orbit], bool]
    ) -> Iterator[Orbit]:
        for guess, is_restless, _ in search.endings(space, value, rows):
            self.restless += [value] * is_restless
            if guess and not is_known(guess):
                if orbit := self._settled(guess):
                    yield orbit
                elif len(space.face) > 2 or self._forcing:
                    self.unsettled.append((value, space.states(guess.nodes[:1])[0]))

    def _settled(self, guess: Orbit) -> Orbit | None:
        """The orbit near a guess, with its least period, if it attracts within its face or, in a plane, repels."""
        space, found = guess.space, guess.space.solved(guess)
        while found:
            system = space.stepper(found.orbit)[1]
            depths = found.orbit.nodes.max(axis=0) - space.levels
            if system.amplitude < 1e-3 * LEAST_CLEARANCE or (depths < 2 * FADED)[space.is_logarithmic].any():
                return None
            if (copies := found.orbit.copies()) == 1:
                own = found.logarithms[: system.own.size]
                is_wanted = (np.abs(own) > NEUTRAL).all() and (len(space.face) == 2 or (own < 0).all())
                return found.orbit if is_wanted and space.is_inside(found.orbit) else None
            found = space.solved(found.orbit.repeated(1 / copies))
        return None
