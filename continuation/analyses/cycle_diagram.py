"""The part of a diagram that its periodic orbits make."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from continuation import progress
from continuation.analyses.timed import under_forcing
from continuation.branches.branches import Branches, trace_branches
from continuation.collocation.forcing import find_forcing
from continuation.collocation.orbit import OrbitSpace
from continuation.compiled.arrays import Matrix, Vector
from continuation.deadlines import Part, TimeLimit, keep
from continuation.model.model import Model
from continuation.orbits.cycle_set import EFFORT, UNSTABLE_DEPTH, CycleSet
from continuation.orbits.events import OrbitPoint
from continuation.orbits.following import OrbitBranch
from continuation.orbits.scope import obstacle
from continuation.orbits.simulated.simulations import IrregularRun
from continuation.outcomes.kinds import KINDS
from continuation.outcomes.statements import HERE, Finding, Gap, ParameterValues, Stated
from continuation.results.diagram import DiagramCycles
from continuation.results.records import CycleBranch, CyclePoint, frozen
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics

NEARLY_A_TURN = 0.95  # the nodes of a rotation stop short of its end


def follow_cycles(
    found: Branches, max_step: float, period: float | None, limit: TimeLimit, may_force: bool = True, samples: int = 0
) -> DiagramCycles:
    """With an orbit diagram at so many `samples`, if any."""
    model, name = found.dynamics.model, found.window.name
    if gap := obstacle(model):
        return DiagramCycles(problems=[gap, Gap.NO_ORBIT_DIAGRAM()] if samples else [gap])

    def trace() -> CycleSet:
        own, forcing = found, None
        if may_force and (forced := under_forcing(model, [found.window], period)):
            forcing, own = find_forcing(*forced, period), trace_branches(Dynamics(*forced), forced[1][0], MAX_STEP)
        return keep(CycleSet(own, forcing, max_step)).trace_all()

    with progress.stage("Following cycles"):
        whole = limit.run(Part.CYCLES, trace, CycleSet)
    traced = whole or next((kept for kept in limit.kept(CycleSet) if kept.branches), None)
    if traced is None:
        return DiagramCycles()
    forcing = traced.spaces.forcing
    notes = [Finding.SCHEDULES_SET_ASIDE()] if model.schedules and not forcing else []
    part = DiagramCycles(
        tuple(_public_branch(branch, name, model) for branch in traced.branches),
        tuple(_public_point(point, name, model) for point in sorted(traced.points, key=lambda point: point.parameter)),
        forcing.period(model.parameters[name]) if forcing else None,
        [*notes, *_notes(traced)],
        traced.problems,
    )
    if not samples:
        return part
    from continuation.analyses.orbit_diagram import with_orbits  # which cycles alone do not load

    return limit.run(Part.ORBIT_DIAGRAM, lambda: with_orbits(part, traced, model, name, samples)) or part


def _public_branch(branch: OrbitBranch, name: str, model: Model) -> CycleBranch:
    rows, ends = branch.rows, tuple(end.name for end in branch.ends)
    values, periods = frozen(rows.parameters[:, 0].copy()), frozen(rows.periods.copy())
    least, greatest = extremes_of(model, branch.space, rows.extremes)
    laps = round(periods[0] / forcing.period(values[0])) if (forcing := branch.space.forcing) else None
    return CycleBranch({name: values}, periods, frozen(branch.stable), least, greatest, ends, laps)


def _public_point(point: OrbitPoint, name: str, model: Model) -> CyclePoint:
    extremes = extremes_of(model, point.orbit.space, point.orbit.extremes())
    least, greatest = ({state: float(values[0]) for state, values in end.items()} for end in extremes)
    period = point.orbit.period if KINDS[point.kind].has_period else None
    return CyclePoint(point.kind, {name: point.parameter}, period, least, greatest)


def extremes_of(model: Model, space: OrbitSpace, extremes: Matrix) -> list[dict[str, Vector]]:
    """An angle that swings is shown around its reported value, and one that goes round covers one period."""
    angles, ends = space.dynamics.angles, space.state_ranges(extremes)
    for k in angles.states:
        centres = np.tile(space.dynamics.point, (len(extremes), 1))
        centres[:, k] = 0.5 * (ends[0][:, k] + ends[1][:, k])
        turns = np.ptp([end[:, k] for end in ends], axis=0) > NEARLY_A_TURN * angles.periods[k]
        shift = angles.reported(centres)[:, k] - centres[:, k]
        for end, side in zip(ends, (-0.5, 0.5), strict=True):
            end[:, k] = np.where(turns, side * angles.periods[k], end[:, k] + shift)
    return [dict(zip(model.states, frozen(end.T.copy()), strict=False)) for end in ends]


def _notes(traced: CycleSet) -> Iterator[Stated]:
    name, runs = traced.name, traced.simulations
    if left := [point.parameter for point in traced.points if point.is_unfollowed]:
        values = ParameterValues(name, left)
        yield Finding.CASCADE_LEFT(depth=EFFORT.depth, unstable_depth=UNSTABLE_DEPTH, values=values)
    for branch in traced.branches:
        for value, end in zip(branch.rows.parameters[[0, -1], 0], branch.ends, strict=True):
            if end.facts.of_cycles:
                value = end.meaning.value if end.meaning and math.isfinite(end.meaning.value) else value
                yield Finding.CYCLE_BRANCH_END(end=end.facts, place={name: round(value, 12) + 0.0})
    if traced.multiple:
        yield Finding.SEVERAL_MODES(values=ParameterValues(name, traced.multiple))
    if len(runs.centres) > 1:
        yield Finding.CENTRE(values=ParameterValues(name, runs.centres))
    yield from irregular_findings(runs.irregular, name)


def irregular_findings(runs: Sequence[IrregularRun], name: str | None) -> Iterator[Stated]:
    """Along the parameter of this name, or else at the model's own values."""
    for run in (run for run in runs if run.period):
        yield Finding.LONG_CYCLE(values=ParameterValues(name, [run.value]) if name else HERE, period=run.period)
    if tori := [run for run in runs if run.is_on_torus]:
        values = ParameterValues(name, [run.value for run in tori]) if name else HERE
        yield Finding.TORUS(values=values, error=max(run.error for run in tori))
    if chaos := [run for run in runs if run.is_chaotic]:
        values = ParameterValues(name, [run.value for run in chaos]) if name else HERE
        exponents = sorted(run.exponent for run in chaos)
        shown = " to ".join(dict.fromkeys(f"{exponent:.2g}" for exponent in (exponents[0], exponents[-1])))
        yield Finding.CHAOS(values=values, exponents=shown)
