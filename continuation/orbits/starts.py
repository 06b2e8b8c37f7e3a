"""The first orbit of a branch that leaves a Hopf point, a period doubling or a branch point of cycles.

Under forcing, an equilibrium of the model without it starts a branch too.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from continuation.branches.special_points import SpecialPoint
from continuation.collocation.adaptive import newton_step, other_direction
from continuation.collocation.mesh import DEGREE, node_times
from continuation.collocation.orbit import FADED, Orbit, OrbitSpace, points_along
from continuation.collocation.system import OrbitTest
from continuation.compiled.arrays import Vector
from continuation.normal_forms.coefficients import Complex, critical_pair
from continuation.orbits.branch_family import LEAST_SIZE
from continuation.orbits.events import OrbitPoint
from continuation.orbits.spaces import OrbitSpaces

FIRST_AMPLITUDES = LEAST_SIZE * np.array([4.0, 0.4, 0.04, 4e-3, 4e-4, 4e-5])
NEAR_START = 1e-3  # of the window, and in ln T: how far the first orbit may be from the point
INVADERS = FADED + np.array([6.0, 0.0, -8.0])  # their logarithm at the start, from their usual size
AT_REST = 1e-8  # of the largest entry of an eigenvector
TOGETHER = 1e-5  # of the frequency: eigenvalues so near one another are one multiple eigenvalue
TRIES = 32  # random directions among the critical ones, where symmetry makes several modes cross at once
GONE = -700.0  # stands in for the logarithm of zero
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
    constant = Orbit.of(space, times, np.tile(centre, len(wave)), 2 * math.pi / frequency, point[space.index])
    divisors = [known, largest] if AT_REST * largest < known < largest else [largest]
    return next(filter(None, (_leave(constant, np.append(wave / k, (0, 0))) for k in divisors)), None)


def at_hopf(like: Orbit, hopf: SpecialPoint) -> Orbit:
    """A Hopf point, as the constant orbit at the end of the branch that has an orbit `like` this."""
    space = like.space
    centre = np.maximum(space.coordinates(hopf.point[list(space.face)]), np.where(space.is_logarithmic, GONE, -np.inf))
    turns = np.divide(like.nodes[0] - centre, space.angles, out=np.zeros(len(centre)), where=space.angles > 0).round()
    nodes, period = np.tile(centre + turns * space.angles, DEGREE), 2 * np.pi / hopf.details["frequency"]
    return Orbit.of(space, np.array([0.0, 1.0]), nodes, period, hopf.point[space.index])


def at_point(first: Orbit, point: OrbitPoint) -> Orbit:
    """A special point, as an orbit of the branch that leaves it with a `first` one."""
    if point.orbit.space is not first.space:
        return first.with_parameters([point.parameter])
    return point.orbit.repeated(2) if point.test == OrbitTest.FLIP else point.orbit


def from_point(point: OrbitPoint, spaces: OrbitSpaces) -> list[Orbit | None]:
    """The first orbit of each branch that leaves a doubling or a branch point; None for one that cannot be started.

    An orbit that doubles is, when traversed twice, at a branch point of the doubled problem. Where several multipliers
    cross 1 at once, Newton's method takes each of many directions to a branch nearby.
    """
    if point.test == OrbitTest.INVASION:
        return [_from_invasion(point.orbit, spaces)]
    if point.test not in (OrbitTest.ONE, OrbitTest.FLIP):
        return [None]
    orbit = point.orbit.repeated(2) if point.test == OrbitTest.FLIP else point.orbit
    if point.is_multiple:
        sides = np.random.default_rng(0).normal(size=(TRIES, len(orbit.u)))
        firsts = [first for side in sides if (first := _leave(orbit, _other_direction(orbit, side)))]
        return [*map(spaces.adopted, firsts)] or [None]
    direction, signs = _other_direction(orbit), (1,) if point.test == OrbitTest.FLIP else (1, -1)
    return [first and spaces.adopted(first) for first in (_leave(orbit, sign * direction) for sign in signs)]


def from_equilibrium(space: OrbitSpace, point: Vector) -> Orbit | None:
    """The forced orbit that Newton's method reaches from a constant. No step is longer than a state's size or range."""
    assert space.forcing
    times, parameter = space.even_mesh(1), point[space.index]
    nodes = np.tile(space.coordinates(point[list(space.face)]), len(node_times(times)))
    guess = Orbit.of(space, times, nodes, space.forcing.period(parameter), parameter)
    step = np.empty(len(guess.u))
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


def _from_invasion(orbit: Orbit, spaces: OrbitSpaces) -> Orbit | None:
    """A few of the absent states come in, with the shape of their leading Floquet solution."""
    from scipy.linalg import expm

    space, times = orbit.space, node_times(orbit.times)
    dynamics, absent = space.dynamics, np.delete(np.arange(space.dynamics.n), space.face)
    steps = np.diff(times, append=1.0)
    points = points_along(orbit, times + 0.5 * steps)
    blocks = np.array([dynamics.jacobian(point)[np.ix_(absent, absent)] for point in points])
    with np.errstate(over="ignore", invalid="ignore"):
        moves = np.maximum(expm(orbit.period * steps[:, None, None] * blocks), 0.0)
        product = functools.reduce(np.matmul, moves[::-1])
    if not np.isfinite(product).all():
        return None
    values, vectors = np.linalg.eig(product)
    shape = np.empty((len(times) + 1, len(absent)))
    shape[0] = np.abs(vectors[:, np.argmin(np.abs(values - 1))])
    shape[0] *= shape[0] > 1e-13
    for k, move in enumerate(moves):
        shape[k + 1] = move @ shape[k]
    states = space.states(orbit.values(times))
    states[:, absent] = shape[:-1]
    larger = spaces.around(np.where(states[0] != 0, states[0], states.max(axis=0)))
    is_new, nodes = np.isin(larger.face, absent), larger.coordinates(states[:, list(larger.face)] + 1e-300)
    nodes -= is_new * (nodes - larger.levels)[:, is_new].max()
    winding = np.zeros(len(larger.face))
    winding[~is_new] = orbit.winding
    rising = np.append(np.tile(is_new, len(times)), (0.0, 0.0))
    for height in INVADERS:  # their usual size may be unknown
        guess = Orbit.of(
            larger, orbit.times, nodes + is_new * height, orbit.period, orbit.parameters, winding, orbit.laps
        )
        found = larger.solved(replace(guess, tangent=rising), True)
        if found and np.ptp(space.window.fraction([found.orbit.parameter, orbit.parameter])) < NEAR_START**1.5:
            return found.orbit
    return found.orbit if found else None


def _other_direction(orbit: Orbit, side: Vector | None = None) -> Vector:
    system = orbit.space.stepper(orbit)[1]
    direction = np.sin(np.arange(1.0, len(orbit.u) + 1) ** 2) if side is None else side.copy()
    other_direction(system, orbit.u, np.array(orbit.tangent), direction)
    return np.asarray(2 * direction / np.linalg.norm(direction) * system.scale)


def _leave(orbit: Orbit, direction: Vector) -> Orbit | None:
    """A step so short that the parameter, the period and the critical multiplier have hardly moved."""
    window, fallback = orbit.space.window, None
    for amplitude in FIRST_AMPLITUDES:
        found = orbit.space.corrected(replace(orbit, u=orbit.u + amplitude * direction), direction)
        if found and window.low < found.orbit.parameter < window.high:
            shift = np.ptp(window.fraction([found.orbit.parameter, orbit.parameter]))
            if max(shift, abs(math.log(found.orbit.period / orbit.period))) < NEAR_START:
                if found.has_multiplier_near_one():
                    return found.orbit
                fallback = fallback or found.orbit  # beside a saddle, multipliers are too sensitive to tell
    return fallback
