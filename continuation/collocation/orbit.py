"""One periodic orbit as Python holds it, and the space of a face's orbits, which solves for them."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from continuation.arclength.corrector import correct_all
from continuation.arclength.metric import Metric
from continuation.arclength.stepper import Stepper
from continuation.collocation import mesh as meshes
from continuation.collocation.adaptive import FAINT, FEWEST_INTERVALS, LOAD, AdaptiveSystem, take_orbit
from continuation.collocation.field import OrbitField
from continuation.collocation.forcing import Forcing
from continuation.collocation.mesh import DEGREE, GAUSS_POINTS, GAUSS_WEIGHTS, VALUES, Mesh, node_times
from continuation.collocation.system import NEAR_ONE
from continuation.compiled.arrays import Matrix, Vector
from continuation.results.windows import Window
from continuation.vector_field import Dynamics, Face

ENOUGH = 1e-8  # a scaled Newton step, after which the error is about its square
WINDOW_SHARE = 0.3  # of its window: the parameter's span
SYMMETRIES = 6  # the number of intervals is a multiple of this, so that a mesh can share an orbit's symmetry
MOST_INTERVALS = 3000
MOST_BYTES, BYTES_A_SLOPE = 1.5e9, 240  # of all kept workspaces. Each interval takes so many for each pair of states
MOST_ADAPTATIONS = 6
SPREAD_SHARE = 0.3  # of the spread of a state's equilibria: its least unit
LOG_UNIT = 1.0  # the least unit of a logarithm
SAME_ORBIT = 1e-4  # of its ranges: far more than the error of a mesh
STILL_SHARE = 0.3  # of the widest range, in the units: it stands in for that of a state that hardly moves
LEAST_DEVIATION = 1e-6  # of its size, in a signature, as a state may be at rest
FADED = -18.0  # a logarithm that stays so far below its usual size is that of an absent state
KEPT_SYSTEMS = 8


@dataclass(frozen=True, eq=False)
class Orbit:
    space: "OrbitSpace"
    times: Vector  # the mesh
    u: Vector  # y at the nodes, ln T and the parameters
    winding: Vector
    laps: int = 1  # of the forcing, in one period
    tangent: Vector | None = None  # of its branch
    past_units: Vector | float = 0.0  # see `AdaptiveSystem`

    @staticmethod
    def of(
        space: "OrbitSpace",
        times: Vector,
        nodes: Matrix,
        period: float,
        parameters: ArrayLike,
        winding: Vector | None = None,
        laps: int = 1,
    ) -> "Orbit":
        u = np.concatenate([np.ravel(nodes), [math.log(period)], np.ravel(parameters)])
        return Orbit(space, times, u, np.zeros(len(space.face)) if winding is None else winding, laps)

    @property
    def nodes(self) -> Matrix:
        return self.u[: self.space.clock].reshape(-1, len(self.winding))

    @property
    def period(self) -> float:
        return math.exp(self.u[self.space.clock])

    @property
    def parameter(self) -> float:
        """The last, if there are two."""
        return float(self.u[-1])

    @property
    def parameters(self) -> Vector:
        return self.u[self.space.clock + 1 :]

    @property
    def intervals(self) -> int:
        return len(self.times) - 1

    @functools.cached_property
    def turns(self) -> Vector:
        """Of each angle, in one period."""
        angles = self.space.angles
        return np.divide(self.winding, angles, out=np.zeros(len(angles)), where=angles > 0).round()

    @functools.cached_property
    def ranges(self) -> Vector:
        """Of y at the nodes."""
        return np.asarray(np.ptp(np.asfortranarray(self.nodes), axis=0))

    @functools.cached_property
    def mesh(self) -> Mesh:
        space = self.space
        units = np.maximum(self.ranges, np.maximum(space.spreads, self.past_units))
        units = np.where(space.spreads > 0, units, np.maximum(units, FAINT * units.max() or 1.0))
        return Mesh(self.times.copy(), self.winding, space.pins(self.laps), space.is_logarithmic, units)

    @functools.cached_property
    def signature(self) -> Vector:
        return self.space.signatures(self.times[None], self.u[None], self.winding)[0]

    def with_parameters(self, values: ArrayLike, space: "OrbitSpace | None" = None) -> "Orbit":
        """The same curve as a guess at other values, or along the windows of another space."""
        u = np.append(self.u[: self.space.clock + 1], values)
        return replace(self, space=space or self.space, u=u, tangent=None)

    def seen_from(self, space: "OrbitSpace") -> "Orbit | None":
        """In other coordinates of the same face, if they can hold it."""
        if space.key == self.space.key or space.face != self.space.face:
            return self if space.face == self.space.face else None
        states = self.space.states(self.nodes)[:, list(space.face)]
        moved = replace(self, space=space, u=np.append(space.coordinates(states), self.u[space.clock :]), tangent=None)
        return moved if ((states * space.field.signs > 0) | ~space.is_logarithmic).all() else None

    def stepped(self, length: float) -> "Orbit":
        """A guess so far along its tangent."""
        return replace(self, u=self.u + length * np.asarray(self.tangent))

    def depths(self) -> Vector:
        """Of each logarithm's least value, below its usual size; 0 for any other state."""
        return (self.nodes.min(axis=0) - self.space.levels) * self.space.is_logarithmic

    def heights(self) -> Vector:
        """The same of its greatest value."""
        return (self.nodes.max(axis=0) - self.space.levels) * self.space.is_logarithmic

    def resolution(self) -> Vector:
        """The range of each state, against which gaps between orbits are measured."""
        ranges = self.ranges
        return np.maximum(ranges, max(STILL_SHARE * (ranges / self.mesh.units).max(), 0.01) * self.mesh.units)

    def values(self, times: Vector, vector: Vector | None = None) -> Matrix:
        """y at some fractions of the period; or the same of a `vector` of changes."""
        out = np.empty((len(times), len(self.winding)))
        meshes.sample(self.mesh, self.u if vector is None else vector, times, vector is None, out)
        return out

    def on(self, times: Vector) -> "Orbit":
        """The same on another mesh."""

        def moved(vector: Vector, is_change: bool) -> Vector:
            return np.append(self.values(node_times(times), vector if is_change else None), vector[self.space.clock :])

        tangent = None if self.tangent is None else moved(self.tangent, True)
        return replace(self, times=times, u=moved(self.u, False), tangent=tangent)

    def remeshed(self, load: float = LOAD, least: int = 0) -> "Orbit":
        """On as many intervals as it needs, up to the most."""
        fewest = max(least, FEWEST_INTERVALS * self.laps + 2 * len(self.mesh.pins))
        wanted = np.fmin(max(meshes.total_load(self.mesh, self.u) / load, fewest), self.space.most_intervals)
        meshes.even_times(self.mesh, times := np.empty(1 + SYMMETRIES * math.ceil(wanted / SYMMETRIES)))
        return self.on(times)

    def extremes(self) -> Matrix:
        """One row: the least values of y, and then the greatest."""
        meshes.extremes(self.mesh, self.times[None].copy(), self.u[None], out := np.empty((1, 2 * len(self.winding))))
        return out

    def copies(self) -> int:
        """How many times it goes round an orbit of a shorter period."""
        return next(self.near_copies(SAME_ORBIT), 1)

    def near_copies(self, share: float) -> Iterator[int]:
        """Each number of times, above 1, that it repeats itself to within a share of its ranges; the greatest first.

        A part in which it has not yet moved by that share is no copy.
        """
        nodes, allowed = self.values(self.times), share * self.resolution()
        leaving = self.times[(np.abs(nodes - nodes[0]) >= allowed).any(axis=1).argmax()]
        counts = np.arange(self.intervals, 1, -1)
        wholes = np.append(self.turns, self.laps if self.space.forcing else 0)
        counts = counts[(counts * leaving < 1) & ~(wholes[:, None] % counts).any(axis=0)]
        is_back = np.abs(self.values(1 / counts) - nodes[0] - self.winding / counts[:, None]) < allowed
        for count in counts[is_back.all(axis=1)].tolist():
            if (np.abs(self.values(self.times + 1 / count) - nodes - self.winding / count) < allowed).all():
                yield count

    def repeated(self, factor: float) -> "Orbit":
        """Traversed twice, or only in part, for a `factor` of 2 or of 1/k."""
        if factor > 1:
            times = np.append(self.times[:-1], 1 + self.times) / 2
        else:
            times = np.append(self.times[self.times < factor - 1e-9] / factor, 1.0)
        nodes = factor * node_times(times)
        u = np.append(self.values(nodes), (self.u[-2] + math.log(factor), self.u[-1]))
        tangent = None if self.tangent is None else np.append(self.values(nodes, self.tangent), self.tangent[-2:])
        for pin in self.space.pins(round(factor * self.laps)):
            times[np.abs(times - pin).argmin()] = pin
        laps = max(1, round(factor * self.laps))
        return Orbit(self.space, times, u, factor * self.winding, laps, tangent, self.past_units)


class Solved(NamedTuple):
    orbit: Orbit
    tests: Vector
    logarithms: Vector  # of the multipliers: the face's own but the trivial one, and then the absent states'
    angles: Vector

    def attracts(self) -> bool:
        """Within its face."""
        return bool((self.logarithms[: self.orbit.space.own_multipliers] < 0).all())

    def has_multiplier_near_one(self) -> bool:
        return bool((np.hypot(self.logarithms, self.angles) < NEAR_ONE).any())


class OrbitSpace:
    """The orbits on one face, and within one orthant of it, along a window or two."""

    same_orbit = SAME_ORBIT

    def __init__(
        self,
        dynamics: Dynamics,
        face: Face,
        signs: tuple[int, ...],
        windows: Sequence[Window],
        equilibria: Matrix,
        forcing: Forcing | None,
    ) -> None:
        """`signs` has that of each state which keeps one, and 0 for any other."""
        self.dynamics, self.face, self.windows, self.forcing = dynamics, face, tuple(windows), forcing
        self.key = face, signs  # in spaces with equal keys, y means the same
        self.indices, states = dynamics.indices(windows), dynamics.with_terms(equilibria)[:, list(face)]
        self.window, self.index = windows[-1], self.indices[-1]
        self.clock = -1 - len(windows)  # where ln T is in an orbit's u
        self._time = dynamics.field.index["t"] if forcing else None
        self.field = OrbitField(dynamics, face, np.array(signs, float), self.indices, self._time)
        self.is_logarithmic, self.angles = self.field.is_logarithmic, dynamics.angles.periods[list(face)]
        spreads = SPREAD_SHARE * np.subtract(*np.quantile(states, [0.9, 0.1], axis=0)) if len(states) else 0.0
        largest = np.abs(states).max(axis=0, initial=0)
        self.spreads = np.where(self.is_logarithmic, LOG_UNIT, np.maximum(spreads, FAINT * largest))
        largest = np.where(largest > 0, largest, np.abs(dynamics.point[list(face)]))
        self.levels = np.log(np.where(largest > 0, largest, largest.max(initial=0) or 1.0))
        self.own_multipliers = len(face) - (forcing is None)  # a free orbit's trivial one is left out
        self.is_planar = len(face) == 2 and not forcing
        self.is_turning = dynamics.angles.is_turning[list(face)]
        middles = np.where(self.is_turning, np.nan, np.median(states, axis=0) if len(states) else 0.0)
        self.usual = np.where(self.is_logarithmic, self.levels, middles) * dynamics.is_shown[list(face)]
        bounds = np.where(
            self.is_turning, [[-np.inf], [np.inf]], np.array([dynamics.low, dynamics.high])[:, list(face)]
        )
        is_beyond_zero = self.field.signs * np.sign(bounds) < 0
        self.low, self.high = np.sort(self.coordinates(np.where(is_beyond_zero, 0.0, bounds)), axis=0)
        self._steppers: dict[tuple[int, int], Stepper] = {}
        self._even_meshes: dict[int, Vector] = {}
        self._intervals_in_memory = int(MOST_BYTES / (BYTES_A_SLOPE * dynamics.n**2))
        self.most_intervals = min(MOST_INTERVALS, self._intervals_in_memory // SYMMETRIES * SYMMETRIES)

    @functools.cached_property
    def lean_field(self) -> OrbitField:
        return self.new_lean_field()

    def new_lean_field(self) -> OrbitField:
        """For simulations: quicker, as it has no `terms` and no slopes by the parameters."""
        field = OrbitField(self.dynamics, self.face, self.field.signs, self.indices, self._time)
        field.address = self.dynamics.code.lean.address
        return field

    def coordinates(self, states: Matrix) -> Matrix:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.is_logarithmic, np.log(np.abs(states)), states)

    def states(self, coordinates: Matrix) -> Matrix:
        """Every state of the model, from rows of y."""
        states = np.zeros((len(coordinates), self.dynamics.n))
        with np.errstate(over="ignore"):
            states[:, list(self.face)] = np.where(
                self.is_logarithmic, np.copysign(np.exp(coordinates), self.field.signs), coordinates
            )
        return states

    def state_ranges(self, extremes: Matrix) -> Matrix:
        """The least and the greatest value of every state, from rows of the extremes of y: (2, rows, n)."""
        return np.sort([self.states(part) for part in np.split(extremes, 2, axis=1)], axis=0)

    def unwound(self, values: Matrix, units: Vector) -> Matrix:
        """Rows of y in some units, free of whole turns. An angle counts by its sine and cosine, and so does its lag."""
        if not self.angles.any():
            return values / units
        turned = 2 * np.pi * values[..., self.angles > 0] / self.angles[self.angles > 0]
        turned = np.concatenate([turned, np.diff(turned)], axis=-1)
        leaders = np.searchsorted(self.face, self.dynamics.angles.leaders[list(self.face)])
        others = (values - values[..., leaders] * self.is_turning) / np.where(self.is_turning, 1.0, units)
        return np.concatenate([others[..., self.angles == 0], np.cos(turned), np.sin(turned)], axis=-1)

    def pins(self, laps: int) -> Vector:
        return np.add.outer(np.arange(laps), self.forcing.pins).ravel() / laps if self.forcing else np.empty(0)

    def even_mesh(self, laps: int) -> Vector:
        """But for the kinks and the narrow pulses of a forcing."""
        if laps not in self._even_meshes:
            times, pins = np.linspace(0, 1, FEWEST_INTERVALS * laps + 1), self.stops(laps)
            is_clear = np.abs(times[:, None] - pins).min(axis=1, initial=1) > 1e-3 / laps
            self._even_meshes[laps] = np.union1d(times[is_clear], [0, *pins, 1])
        return self._even_meshes[laps].copy()

    def stops(self, laps: int) -> Vector:
        marks = self.forcing.marks if self.forcing else ()
        return np.union1d(self.pins(laps), np.add.outer(np.arange(laps), marks).ravel() / laps)

    def stepper(self, orbit: Orbit) -> tuple[Stepper, AdaptiveSystem]:
        """A workspace that is ready for an orbit."""
        if (key := (orbit.intervals, orbit.laps)) not in self._steppers:
            while self._steppers and (
                len(self._steppers) >= KEPT_SYSTEMS
                or orbit.intervals + sum(count for count, _ in self._steppers) > self._intervals_in_memory
            ):
                del self._steppers[next(iter(self._steppers))]
            self._steppers[key] = Stepper(self._system(orbit), 0.0)
        system = self._steppers[key].problem
        assert isinstance(system, AdaptiveSystem)
        system.mesh.times[:], system.mesh.winding[:] = orbit.times, orbit.winding
        system.may_halve = not (orbit.laps % 2 if self.forcing else (orbit.turns % 2).any())
        system.own.basis[:], system.absent.basis[:] = np.eye(system.own.size), np.eye(system.absent.size)
        system.past_units[:] = orbit.past_units
        take_orbit(system, orbit.u)
        return self._steppers[key], system

    def corrected(self, guess: Orbit, normal: Vector | None = None) -> Solved | None:
        """The orbit near a guess, on its mesh: at right angles to a `normal`, or else at the same parameter."""
        stepper, system = self.stepper(guess)
        u, normals = guess.u[None].copy(), np.zeros((1, len(guess.u)))
        normals[0] = np.arange(len(guess.u)) == len(guess.u) - 1 if normal is None else normal
        converged, tests = np.zeros(1, bool), np.full((1, system.test_count), np.nan)
        correct_all(system, stepper.here, u, normals, np.zeros(1), converged, tests)
        if not (converged[0] and np.isfinite(tests).all()):
            return None
        u[0, -1] = guess.u[-1] if normal is None else u[0, -1]
        spectra = (np.append(getattr(system.own, k), getattr(system.absent, k)) for k in ("logarithms", "angles"))
        return Solved(replace(guess, u=u[0], tangent=normals[0]), tests[0], *spectra)

    def solved(self, guess: Orbit, along: bool = False, load: float = LOAD, least: int = 0) -> Solved | None:
        """The same on a mesh that fits it; at right angles to its tangent if `along`."""
        return self.fitted(self.corrected(guess, guess.tangent if along else None), along, load, least)

    def fitted(self, found: Solved | None, along: bool = False, load: float = LOAD, least: int = 0) -> Solved | None:
        """An orbit that was corrected on one mesh, solved for on a mesh that fits it."""
        for turn in range(MOST_ADAPTATIONS):
            if found is None:
                break
            fitted, loads = found.orbit.remeshed(load, least), found.orbit.mesh.loads
            if turn and loads.max() < 1.2 * max(load, loads.mean()) and fitted.intervals <= 1.1 * len(loads):
                break
            found = self.corrected(fitted, fitted.tangent if along else None)
        return found

    def is_inside(self, orbit: Orbit) -> bool:
        return bool(((orbit.nodes >= self.low) & (orbit.nodes <= self.high)).all())

    def is_on_edge(self, u: Vector) -> bool:
        return any(value in (w.low, w.high) for w, value in zip(self.windows, u[self.clock + 1 :], strict=True))

    def signatures(self, times: Matrix, u: Matrix, winding: Vector) -> Matrix:
        """Numbers that do not depend on an orbit's start: its place in the windows, ln T, means and deviations."""
        m, count = len(self.face), times.shape[1] - 1
        nodes = np.concatenate([u[:, : self.clock], u[:, :m] + winding], axis=1).reshape(len(u), DEGREE * count + 1, m)
        by_place = np.stack([nodes[:, k::DEGREE][:, :count] for k in range(DEGREE + 1)], axis=1)  # in an interval
        values = VALUES @ by_place.reshape(len(u), DEGREE + 1, count * m)
        units = np.where(self.is_logarithmic, LOG_UNIT, np.exp(self.levels))
        values = self.unwound(values.reshape(len(u), DEGREE * count, m), units)
        weights = (np.diff(times)[:, None] * GAUSS_WEIGHTS[:, None]).reshape(len(u), 1, DEGREE * count)
        means = weights @ values
        deviations = np.sqrt(weights @ (values - means) ** 2 + LEAST_DEVIATION**2)
        if self.forcing:  # its phase against the forcing tells orbits apart too
            laps = np.round(np.exp(u[:, self.clock]) / [self.forcing.period(*row[self.clock + 1 :]) for row in u])
            moments = (times[:, None, :-1] + np.diff(times)[:, None] * GAUSS_POINTS[:, None]).reshape(weights.shape)
            means = means + (weights * np.cos(2 * np.pi * laps[:, None, None] * moments + 1)) @ (values - means)
        places = (window.fraction(u[:, self.clock + k]) for k, window in enumerate(self.windows, 1))
        return np.column_stack([*places, u[:, self.clock], means[:, 0], deviations[:, 0]])

    def _new_system(self, mesh: Mesh, metric: Metric) -> AdaptiveSystem:
        system = AdaptiveSystem(self.field, mesh, metric, self.spreads, self.usual)
        system.enough = ENOUGH
        return system

    def _system(self, orbit: Orbit) -> AdaptiveSystem:
        nodes, m = DEGREE * orbit.intervals, len(self.face)

        def row(states: Vector | float, period: float, of: Callable[[Window], float]) -> Vector:
            return np.append(np.tile(states + np.zeros(m), nodes), (period, *map(of, self.windows)))

        metric = Metric(
            nodes * m + 1,
            row(self.low, -np.inf, lambda window: window.low),
            row(self.high, np.inf, lambda window: window.high),
            centre=row(0.0, 0.0, lambda window: float(window.value(0.5))),
            spread=row(1.0, 1.0, lambda window: WINDOW_SHARE * (window.high - window.low)),
            log_range=row(0.0, 0.0, lambda w: WINDOW_SHARE * math.log(w.high / w.low) if w.log else 0.0),
        )
        mesh = Mesh(orbit.times.copy(), orbit.winding.copy(), self.pins(orbit.laps), self.is_logarithmic, np.ones(m))
        system = self._new_system(mesh, metric)
        if self.forcing:
            system.log_period = self.forcing.log_period + math.log(orbit.laps)
            system.period_powers[:] = self.forcing.powers
        return system


def points_along(orbit: Orbit, times: Vector) -> Matrix:
    """Every variable of the model, at some fractions of the period."""
    space = orbit.space
    points = np.tile(space.dynamics.point, (len(times), 1))
    points[:, : space.dynamics.n], points[:, space.indices] = space.states(orbit.values(times)), orbit.parameters
    if space.forcing:
        points[:, space.dynamics.field.index["t"]] = orbit.period * times
    return points
