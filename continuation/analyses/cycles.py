"""The periodic orbits at the model's own parameter values."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from continuation import progress
from continuation.analyses.cycle_diagram import irregular_findings
from continuation.analyses.equilibria import Equilibria, equilibria
from continuation.analyses.timed import forced_model
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit, Solved, points_along
from continuation.collocation.system import NEUTRAL
from continuation.compiled.arrays import Vector
from continuation.deadlines import Part, TimeLimit
from continuation.epidemic.periodic import periodic_numbers
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import IncompleteWarning, silenced
from continuation.expressions.names import display, listed
from continuation.model.model import Model, has_delays
from continuation.orbits.at_point import OrbitsAtPoint, multipliers, orbits_at_point, polished
from continuation.orbits.checks import failed_at_value
from continuation.orbits.scope import obstacle
from continuation.outcomes.statements import HERE, Finding, Gap, Stated, counted, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.records import STEADY, Cycle, Equilibrium, finite, frozen
from continuation.results.result import Result, Table, column_table

STANDING = 1e-6  # of its unit: a state that moves by less does not fix where a course starts
ZOOMS, ZOOM_POINTS = 4, 65  # in the search for an extreme
COURSE_LOAD = 0.2  # see mesh.py: the nodes of such a mesh draw a smooth curve


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cycles(Result):
    command = "cycles"
    cycles: tuple[Cycle, ...]
    equilibria: tuple[Equilibrium, ...]  # none under forcing
    R0: float | None = None  # under forcing, that of the averaged model
    periodic_R0: float | None = None
    forcing_period: float | None = None

    def _sentences(self) -> list[str]:
        lines = [] if self.R0 is None or self.forcing_period else [f"R0 = {self.R0:.6g}."]
        if self.periodic_R0 is not None and self.R0 is not None:
            verdict = "" if (self.R0 > 1) == (self.periodic_R0 > 1) else ", on the wrong side of 1"
            lines.append(
                f"The periodic R0 is {self.periodic_R0:.6g}. Averaging the rates gives {self.R0:.6g}{verdict}."
            )
        found = [_tally(self.cycles, "cycle", "cycles")]
        if not self.forcing_period:
            found.append(_tally(self.equilibria, "equilibrium", "equilibria"))
        if self.unfinished:
            known = found if self.cycles else found[1:]
            return [*lines, f"Before the search for cycles was stopped, found {listed(known)}."]
        return [*lines, f"Found {listed(found)}."]

    def _tables(self) -> dict[str, Table]:
        names = self.model.states
        rows = [
            [c.period, c.stable, self._leading(c), *(f(c.state[name]) for name in names for f in (np.min, np.max))]
            for c in self.cycles
        ]
        extremes = [f"{end} {name}" for name in names for end in ("least", "greatest")]
        spectra = [(k, z.real, z.imag) for k, cycle in enumerate(self.cycles, 1) for z in cycle.multipliers.tolist()]
        return {
            "orbits": Table(["period", "stable", "largest multiplier", *extremes], rows),
            "multipliers": Table(["cycle", "real", "imaginary"], spectra, bulk=True),
            "courses": column_table(["cycle", "t", *names], [((), [c.time, *c.state.values()]) for c in self.cycles]),
        }

    def _leading(self, cycle: Cycle) -> float | None:
        """The size of the largest but the trivial one."""
        sizes = np.abs(cycle.multipliers).tolist()
        return max(sizes if self.forcing_period else np.delete(sizes, sizes.index(1.0)).tolist(), default=None)


def _tally(items: Sequence[Cycle | Equilibrium], *nouns: str) -> str:
    count = counted(len(items), *nouns)
    return f"{count} ({sum(item.stable for item in items) or 'none'} stable)" if items else count


def cycles(model: Source, *, period: float | None = None, time_limit: float | None = None) -> Cycles:
    """Find the periodic orbits, stable and unstable, with their periods, Floquet multipliers and time courses.

    Periodic schedules force the model, and an epidemic model then gets its periodic R0. `period` is that of the
    schedules, if it cannot be read from them.
    """
    model, limit = as_model(model), TimeLimit(time_limit)
    if has_delays(model):
        from continuation.analyses.delayed import with_delays  # which other models do not load

        return with_delays(cycles, model, (), moves=True, period=period, time_limit=time_limit)
    timed = forced_model(model, (), period)
    with silenced(IncompleteWarning):
        here = (
            Equilibria(model=model, R0=None, equilibria=(), notes=sentences(check_split(model)))
            if timed
            else limit.run(Part.EQUILIBRIA, lambda: equilibria(model))
        )
    if here is None:
        return Cycles.blank(model, (), limit).announced()
    if gap := obstacle(model):
        problems = sentences([*here.problems, gap])
        result = Cycles(
            model=model, cycles=(), equilibria=here.equilibria, R0=here.R0, notes=here.notes, problems=problems
        )
        return result.announced()
    with progress.stage("Searching for cycles"):
        whole = limit.run(Part.CYCLES, lambda: _searched(model, timed, period, here), OrbitsAtPoint)
        return (whole or _so_far(here, limit)).under(limit).announced()


def _so_far(here: Equilibria, limit: TimeLimit) -> Cycles:
    """Those of a search that was cut short."""
    found = next(iter(limit.kept(OrbitsAtPoint)), None)
    every = [_public(solved) for solved in map(polished, found.orbits if found else ()) if solved]
    if not (moving := _moving(every)) and not here.equilibria:
        return Cycles.blank(here.model, (), limit)
    return Cycles(
        model=here.model,
        cycles=moving,
        equilibria=here.equilibria,
        R0=here.R0,
        forcing_period=found.forcing_period if found else None,
        notes=here.notes,
        problems=here.problems,
    )


def _moving(every: Sequence[Cycle]) -> tuple[Cycle, ...]:
    return tuple(sorted((c for c in every if not _is_steady(c)), key=lambda c: (not c.stable, c.period)))


def _searched(model: Model, timed: Model | None, period: float | None, here: Equilibria) -> Cycles:
    found = orbits_at_point(timed or model, timed is not None, period)
    solved = list(filter(None, map(polished, found.orbits)))
    gaps = found.problems if len(solved) == len(found.orbits) else [*found.problems, Gap.ORBIT_LOST()]
    gaps = [*gaps, *failed_at_value(solved, found.home.equilibria, found.home.name)]
    every, forcing = [_public(each) for each in solved], found.forcing_period
    periodic, number = _periodic_numbers(found, solved) if forcing and model.epidemic else (None, here.R0)
    dies_out = periodic is not None and periodic < 1  # with no state but the infected, that is on no orbit
    has_attractor = dies_out or any(c.stable for c in every) or any(e.stable for e in here.equilibria)
    notes = [Finding.SCHEDULES_SET_ASIDE()] if model.schedules and not forcing else []
    return Cycles(
        model=model,
        cycles=_moving(every),
        equilibria=here.equilibria,
        R0=number,
        periodic_R0=periodic,
        forcing_period=forcing,
        notes=sentences([*here.notes, *notes, *_notes(found, every, has_attractor)]),
        problems=sentences([*here.problems, *gaps]),
    )


def _notes(found: OrbitsAtPoint, every: list[Cycle], has_attractor: bool) -> Iterator[Stated]:
    runs = found.home.simulations
    yield from irregular_findings(runs.irregular, None)
    if found.parameters:
        sought = Finding.SOUGHT_PARTLY_ALONG if found.is_cut_short else Finding.SOUGHT_ALONG
        yield sought(names=[display(name) for name in found.parameters])
    elif found.is_fixed:
        yield Finding.SIMULATED_ONLY()
    for cycle in filter(_is_steady, every):
        at_rest = Finding.STABLE_STATE_AT_REST if cycle.stable else Finding.UNSTABLE_STATE_AT_REST
        yield at_rest(place={name: values[0] for name, values in cycle.state.items()})
    if runs.centres:
        yield Finding.CENTRE(values=HERE)
    elif not (runs.irregular or has_attractor):
        yield Finding.NO_ATTRACTOR()


def _public(solved: Solved) -> Cycle:
    """A free orbit starts where its first state that moves is least."""
    orbit, dynamics = solved.orbit, solved.orbit.space.dynamics
    times = node_times(orbit.remeshed(COURSE_LOAD).times)
    times = np.union1d(times, _times_of_extremes(orbit, times))
    nodes = orbit.values(times)
    is_moving = np.ptp(nodes, axis=0) > STANDING * orbit.mesh.units
    first = 0 if orbit.space.forcing else int(nodes[:, is_moving.argmax()].argmin())
    times = np.concatenate([times[first:], 1 + times[: first + 1]])
    points = points_along(orbit, times)
    points += dynamics.angles.reported(points[:1]) - points[:1]
    period = float(f"{orbit.period:.14g}")
    state = dict(zip(dynamics.model.states, frozen(points.T.copy()), strict=False))
    is_stable = bool((solved.logarithms < -NEUTRAL).all())
    return Cycle(period, is_stable, frozen(multipliers(solved)), frozen(period * (times - times[0])), state)


def _times_of_extremes(orbit: Orbit, times: Vector) -> Vector:
    """When each state that does not go round is least and greatest, by closing in on its extreme nodes."""
    found, edges = [], np.concatenate([times[-1:] - 1, times, [1.0]])
    for state, sign in itertools.product(np.flatnonzero(orbit.winding == 0), (1, -1)):
        grid = edges
        for _ in range(ZOOMS):
            row = 1 + np.argmin(sign * orbit.values(grid[1:-1] % 1)[:, state])
            best, grid = grid[row], np.linspace(grid[row - 1], grid[row + 1], ZOOM_POINTS)
        found.append(round(best, 9) % 1)
    return np.array([time for time in found if np.abs(edges - time).min() > 1e-9])


def _is_steady(cycle: Cycle) -> bool:
    return all(np.ptp(values) <= STEADY * np.abs(values).max() for values in cycle.state.values())


def _periodic_numbers(found: OrbitsAtPoint, solved: list[Solved]) -> tuple[float | None, float | None]:
    """On the disease-free orbit that is stable without infection; of several, the largest."""
    dynamics, period = found.home.dynamics, found.forcing_period or 1.0
    infected, clock = set(dynamics.field.infected), dynamics.field.index["t"]
    if not Threshold(dynamics, found.home.faces, []).defined:
        return None, None
    free: list[Orbit] = [
        each.orbit
        for each in solved
        if infected.isdisjoint(each.orbit.space.face) and (each.logarithms[: len(each.orbit.space.face)] < 0).all()
    ]
    if free:
        orbit = max(free, key=lambda orbit: points_along(orbit, orbit.times)[:, : dynamics.n].sum(axis=1).mean())
        numbers = periodic_numbers(dynamics, orbit.period, orbit.times, lambda times: points_along(orbit, times))
        return finite(numbers[0]), finite(numbers[1])
    if () not in found.home.faces.all:
        return None, None
    empty = np.where(np.arange(len(dynamics.point)) < dynamics.n, 0.0, dynamics.point)
    mesh = found.home.spaces.around(np.ones(dynamics.n)).even_mesh(1)
    numbers = periodic_numbers(
        dynamics, period, mesh, lambda times: np.where(np.arange(len(empty)) == clock, period * times[:, None], empty)
    )
    return finite(numbers[0]), finite(numbers[1])
