"""Which space an orbit belongs in. That is settled by its states before it is solved for, and changes no equilibrium.

A state is *absent* if it is declared non-negative and is zero. It is held as a logarithm if it can never change its
sign, declared or not. Every other state is held as it is.
"""

import functools
from dataclasses import replace

import numpy as np

from continuation.branches.branches import Branches
from continuation.collocation.forcing import Forcing
from continuation.collocation.orbit import FADED, Orbit, OrbitSpace
from continuation.compiled.arrays import Flags, Vector
from continuation.vector_field import Face

ROUNDED = 1e-11  # of its usual size: a state that is no larger anywhere on an orbit is zero


class OrbitSpaces:
    """Those along the window of some branches of equilibria."""

    def __init__(self, equilibria: Branches, forcing: Forcing | None) -> None:
        self._equilibria, self._dynamics, self._faces = equilibria, equilibria.dynamics, equilibria.faces
        self.forcing, self._space = forcing, functools.cache(self._new_space)

    def around(self, state: Vector) -> OrbitSpace:
        """The space of an orbit that passes through a state."""
        state = state[: self._dynamics.n]
        face = self._faces.around((state != 0) | (self._dynamics.low < 0))
        signs = self._faces.lasting_signs(state, self._equilibria.roots)
        return self._space(face, tuple(signs[list(face)].tolist()))

    def adopted(self, orbit: Orbit, faded: Flags | None = None) -> Orbit:
        """An orbit from any space, in its own one here. The `faded` states are made zero."""
        old, states = orbit.space, orbit.space.states(orbit.nodes)
        is_zero = ~old.is_logarithmic & (np.abs(orbit.nodes) < ROUNDED * np.exp(old.levels)).all(axis=0)
        states[:, np.compress(is_zero if faded is None else is_zero | faded, old.face)] = 0.0
        largest = states[np.abs(states).argmax(axis=0), np.arange(self._dynamics.n)]
        space = self.around(np.where(np.ptp(np.sign(states), axis=0) < 2, largest, states[0]))
        if space is old:
            return orbit
        parameters = orbit.parameters if old.indices == space.indices else self._dynamics.point[space.indices]
        if space.key == old.key:
            return orbit.with_parameters(parameters, space)
        winding = np.zeros(self._dynamics.n)
        winding[list(old.face)], face = orbit.winding, list(space.face)
        nodes = space.coordinates(states[:, face])
        moved = Orbit.of(space, orbit.times, nodes, orbit.period, parameters, winding[face], orbit.laps)
        if orbit.tangent is None or space.face != old.face or old.indices != space.indices:
            return moved
        changes = replace(orbit, u=orbit.tangent).nodes * np.where(old.is_logarithmic, states[:, face], 1.0)
        changes /= np.where(space.is_logarithmic, states[:, face], 1.0)
        return replace(moved, tangent=np.append(changes, orbit.tangent[old.clock :]))

    def without_faded(self, orbit: Orbit) -> Orbit | None:
        """The orbit of a smaller face that one has come to as some of its states vanish."""
        smaller = self.adopted(orbit, orbit.heights() < FADED / 2)
        return smaller if smaller.space is not orbit.space and smaller.space.face else None

    def _new_space(self, face: Face, signs: tuple[int, ...]) -> OrbitSpace:
        return OrbitSpace(self._dynamics, face, signs, [self._equilibria.window], self._equilibria.roots, self.forcing)
