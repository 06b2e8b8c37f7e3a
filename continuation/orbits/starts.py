"""The first orbit of a branch that leaves a Hopf point, a period doubling or a branch point of cycles.

Under forcing, an equilibrium of the model without it starts a branch too.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from continuation.collocation.adaptive import newton_step, other_direction
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, OrbitSpace, points_along
from continuation.compiled.arrays import Flags, Vector
from continuation.normal_forms.coefficients import Complex, critical_pair
from continuation.orbits.following import FADED, LEAST_CLEARANCE

FIRST_AMPLITUDES = LEAST_CLEARANCE * np.array([4.0, 0.4, 0.04, 4e-3, 4e-4, 4e-5])
NEAR_START = 1e-3  # of the window, and in ln T: how far the first orbit may be from the point
INVADERS = FADED + 6.0  # their logarithm at the start, from their usual size
AT_REST = 1e-8  # of the largest entry of an eigenvector
TOGETHER = 1e-5  # of the frequency: eigenvalues so near one another are one multiple eigenvalue
TRIES = 32  # random directions among the critical ones, where symmetry makes several modes cross at once
MOST_DAMPED = 40  # steps of Newton's method


def from_hopf(space: OrbitSpace, point: Vector, units: Vector, is_multiple: bool = False) -> Iterator[Orbit]:
    """None comes if no orbit of the face is born there, as when the oscillation would make an absent state negative."""
    face = list(space.face)
    matrix = space.dynamics.jacobian(point)[np.ix_(face, face)]
    pair = critical_pair(matrix, units[face])
    if pair is None or abs(pair[0].real) > NEAR_START * pair[0].imag:
        return
    vectors = [pair[1]]
    if is_multiple:
        _, values, rows = np.linalg.svd(matrix * units[face] / units[face, None] - pair[0] * np.eye(len(face)))
        basis = rows[values <= max(TOGETHER * pair[0].imag, values[-1])].conj() * units[face]
        vectors += list(np.random.default_rng(0).normal(size=(TRIES, len(basis), 2)) @ (1, 1j) @ basis)
    yield from filter(None, (_from_mode(space, point, units[face], pair[0].imag, vector) for vector in vectors))


def _from_mode(space: OrbitSpace, point: Vector, units: Vector, frequency: float, vector: Complex) -> Orbit | None:
    """A state that is zero at every equilibrium has no known unit, so the others set the amplitude if they move."""
    face = list(space.face)
    times, centre = space.even_mesh(1), space.coordinates(point[face])
    shape = vector / np.where(space.is_logarithmic, point[face], 1.0)
    sizes = np.abs(shape) / np.where(space.spreads > 0, space.spreads, np.where(centre != 0, np.abs(centre), units))
    known, largest = float(sizes[space.spreads > 0].max(initial=0)), float(sizes.max())
    wave = (np.exp(2j * np.pi * node_times(times))[:, None] * shape).real
    u = np.append(np.tile(centre, len(wave)), (math.log(2 * math.pi / frequency), point[space.index]))
    constant, divisors = Orbit(space, times, u, np.zeros(len(face))), [known] * (AT_REST * largest < known < largest)
    return next(filter(None, (_leave(constant, np.append(wave / k, (0, 0))) for k in (*divisors, largest))), None)


def from_equilibrium(space: OrbitSpace, point: Vector) -> Orbit | None:
    """The forced orbit that Newton's method reaches from a constant. No step is longer than a state's size or range."""
    assert space.forcing
    times, parameter = space.even_mesh(1), point[space.index]
    nodes = np.tile(space.coordinates(point[list(space.face)]), len(node_times(times)))
    u = np.append(nodes, (math.log(space.forcing.period(parameter)), parameter))
    guess, step = Orbit(space, times, u, np.zeros(len(space.face))), np.empty(len(u))
    sizes = np.where(space.is_logarithmic, 1.0, np.where(space.angles > 0, space.angles / 6, np.exp(space.levels)))
    for _ in range(MOST_DAMPED):
        if found := space.solved(guess):
            return found.orbit
        system = space.stepper(guess)[1]
        if not (newton_step(system, guess.u, step) and np.isfinite(step).all()):
            return None
        step *= system.scale
        lengths = np.abs(replace(guess, u=step).nodes) / np.maximum(sizes, 0.5 * np.ptp(guess.nodes, axis=0))
        guess = replace(guess, u=guess.u - step / max(1.0, lengths.max()))
    return None


def from_doubling(orbit: Orbit) -> Orbit | None:
    """The orbit traversed twice is at a branch point of the doubled problem."""
    doubled = orbit.repeated(2)
    return _leave(doubled, _other_direction(doubled))


def from_crossing(orbit: Orbit) -> list[Orbit | None]:
    direction = _other_direction(orbit)
    return [_leave(orbit, sign * direction) for sign in (1, -1)]


def from_multiple(orbit: Orbit) -> Iterator[Orbit]:
    """Where several multipliers cross 1 at once, Newton's method takes each direction to a branch nearby."""
    sides = np.random.default_rng(0).normal(size=(TRIES, len(orbit.u)))
    yield from filter(None, (_leave(orbit, _other_direction(orbit, side)) for side in sides))


def from_invasion(orbit: Orbit, space_around: Callable[[Flags], OrbitSpace]) -> Orbit | None:
    """A few of the absent states come in, with the shape of their leading Floquet solution."""
    from scipy.linalg import expm

    space, times = orbit.space, node_times(orbit.times)
    dynamics, absent = space.dynamics, np.delete(np.arange(space.dynamics.n), space.face)
    steps = np.diff(times, append=1.0)
    points = points_along(orbit, times + 0.5 * steps)
    blocks = np.array([dynamics.jacobian(point)[np.ix_(absent, absent)] for point in points])
    moves = np.maximum(expm(orbit.period * steps[:, None, None] * blocks), 0.0)
    product = np.eye(len(absent))
    for move in moves:
        product = move @ product
    values, vectors = np.linalg.eig(product)
    shape = np.empty((len(times) + 1, len(absent)))
    shape[0] = np.abs(vectors[:, np.argmin(np.abs(values - 1))])
    shape[0] *= shape[0] > 1e-13
    for k, move in enumerate(moves):
        shape[k + 1] = move @ shape[k]
    states = space.states(orbit.values(times))
    states[:, absent] = shape[:-1]
    larger = space_around(states.any(axis=0) | (dynamics.low < 0))
    is_new, nodes = np.isin(larger.face, absent), larger.coordinates(states[:, list(larger.face)] + 1e-300)
    nodes += is_new * (INVADERS - (nodes - larger.levels)[:, is_new].max())
    winding = np.zeros(len(larger.face))
    winding[~is_new] = orbit.winding
    rising = np.append(np.tile(is_new, len(times)), (0.0, 0.0))
    found = larger.solved(Orbit(larger, orbit.times, np.append(nodes, orbit.u[-2:]), winding, orbit.laps, rising), True)
    return found.orbit if found else None


def _other_direction(orbit: Orbit, side: Vector | None = None) -> Vector:
    system = orbit.space.stepper(orbit)[1]
    direction = np.sin(np.arange(1.0, len(orbit.u) + 1) ** 2) if side is None else side.copy()
    other_direction(system, orbit.u, np.array(orbit.tangent), direction)
    return np.asarray(2 * direction / np.linalg.norm(direction) * system.scale)


def _leave(orbit: Orbit, direction: Vector) -> Orbit | None:
    """A step so short that the parameter and the period have hardly moved."""
    window = orbit.space.window
    for amplitude in FIRST_AMPLITUDES:
        found = orbit.space.corrected(replace(orbit, u=orbit.u + amplitude * direction), direction)
        if found and window.low < found.orbit.parameter < window.high:
            shift = np.ptp(window.fraction([found.orbit.parameter, orbit.parameter]))
            if max(shift, abs(found.orbit.u[-2] - orbit.u[-2])) < NEAR_START:
                return found.orbit
    return None
