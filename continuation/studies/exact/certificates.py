"""Rigorous intervals around computed equilibria and special points, and the proof that a diagram lacks none.

That proof compares its points with the exact ones. A diagram that fails it is mended first.
"""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from continuation import progress
from continuation.algebra.counting.exact_points import ExactPoints, Place, exact_points
from continuation.algebra.krawczyk import UnprovedError, enclose
from continuation.algebra.limits import TimeLimitError, allowance, within
from continuation.analyses.critical import Critical
from continuation.analyses.diagram import diagram_of
from continuation.analyses.equilibria import Equilibria
from continuation.branches.branches import trace_branches
from continuation.compiled.arrays import TINY
from continuation.errors import ContinuationError, InputError
from continuation.model.model import has_delays
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Gap, Stated, assignments, sentences
from continuation.results.attractors import with_attractors
from continuation.results.diagram import Diagram
from continuation.results.records import Certificate, Equilibrium, Point, Proof
from continuation.results.result import Result
from continuation.studies.exact.defining import DefiningEquations
from continuation.studies.exact.global_stability import with_elimination, with_global_stability
from continuation.systems.kink import AT_KINK
from continuation.tolerances import MAX_STEP, PROOF_TIME_LIMIT, SAME_VALUE
from continuation.vector_field import Dynamics, Faces

R = TypeVar("R", bound=Result)
METHOD = "exact elimination, with the real roots of its resultants enclosed in ball arithmetic"
REAL_KINDS: tuple[Kind, ...] = (Kind.FOLD, Kind.BRANCH_POINT)
HOPF_KINDS: tuple[Kind, ...] = (Kind.HOPF,)
SAME_EXACT_STATE = 1e-3  # of each state's size: a listed point is an exact one
NEAR_POINT = 1e-9  # of the window: so near a special point, the rows of a branch do not count its equilibria


def certify(result: R, *, time_limit: float | None = None) -> R:
    """A copy of equilibria, a diagram or critical values in which each point has a `certificate`.

    A proved one says that its intervals hold exactly one solution of the point's defining system, for the
    parameters as they were typed. It does not say that there are no other points. A diagram's `proof` says that, for
    a rational model whose algebra finishes within `time_limit` seconds, by default 20 of the processor's.
    Within that time too, equilibria gain their `global_stability`, and critical values the range in which
    `elimination` is proved from every start.
    """
    if not isinstance(result, Equilibria | Diagram | Critical):
        raise InputError("only equilibria, diagrams and critical values can be certified.")
    time_limit = allowance(time_limit, PROOF_TIME_LIMIT)
    if result.unfinished:
        return replace(result, notes=(*result.notes, "Nothing was certified, since the work was not finished."))
    if isinstance(result, Diagram):
        result = cast(R, with_proof(result, time_limit))
    elif isinstance(result, Equilibria):
        result = cast(R, with_global_stability(result, time_limit))
    else:
        result = cast(R, with_elimination(result, time_limit))
    key, dynamics = "equilibria" if isinstance(result, Equilibria) else "points", Dynamics(result.model)
    faces = Faces(dynamics, result.windows[:1])
    with progress.stage("Certifying"):
        items = tuple(replace(item, certificate=_certificate(dynamics, faces, item)) for item in getattr(result, key))
    proved = sum(item.certificate.proved for item in items)
    note = f"Proved by the Krawczyk test: {proved} of {len(items)}."
    if proved < len(items):
        note += " The rest are unproved."
    changes: dict[str, Any] = {key: items, "notes": (*result.notes, note)}
    return replace(result, **changes)


def _only_kink(system: DefiningEquations) -> int:
    if not (kinks := system.kinks()):
        raise UnprovedError("it lies at a corner that no comparison defines")
    if len({frozenset(system.graph.nodes[switch].arguments) for switch in kinks}) > 1:
        raise UnprovedError("several comparisons switch there, and no interval shows that they do so together")
    return kinks[0]


def _certificate(dynamics: Dynamics, faces: Faces, item: Point | Equilibrium) -> Certificate:
    free = dict(item.parameters) if isinstance(item, Point) else {}
    system = DefiningEquations(dynamics.moved({**item.state, **free}), faces, list(free))
    if has_delays(dynamics.model) and isinstance(item, Point) and item.kind == Kind.HOPF:
        return Certificate(False, reason="its defining equations do not hold with delays")
    try:
        if isinstance(item, Point) and item.type == AT_KINK:
            system.hold_on_kink(_only_kink(system))
        elif isinstance(item, Point):
            system.define(item.kind)
        found = enclose(system.graph, system.equations, system.identities, system.fixed, system.guess, system.slack)
    except UnprovedError as error:
        return Certificate(False, reason=str(error))
    return Certificate(True, {name: found.get(dynamics.field.index[name], (0.0, 0.0)) for name in (*free, *item.state)})


def with_proof(diagram: Diagram, time_limit: float = PROOF_TIME_LIMIT) -> Diagram:
    """A copy with its `proof`. If it has too few points or branches, or too many, it is traced again first."""
    with progress.stage("Proving the diagram complete"), ThreadPoolExecutor() as threads:
        jobs = [threads.submit(copy_context().run, _attempt, diagram, is_hopf, time_limit) for is_hopf in (False, True)]
        real, hopf = (job.result() for job in jobs)
    if isinstance(real, str):
        return replace(diagram, proof=Proof(False, REAL_KINDS, METHOD, real))
    exact = {REAL_KINDS: real} | ({} if isinstance(hopf, str) else {HOPF_KINDS: hopf})
    leftovers = [_unmatched(diagram, kinds, found.points) for kinds, found in exact.items()]
    is_amiss = _miscounts(diagram, real) or any(len(missing) != len(invented) for missing, invented in leftovers)
    if is_amiss and not has_delays(diagram.model):  # whose stability would be lost; its errors are reported below
        diagram = _seeded(diagram, [place for places in real.samples.values() for place in places])
    errors = _errors(diagram, exact)
    real_obstacle, hopf_obstacle = (
        _unlisted(diagram, kinds, exact[kinds]) if kinds in exact else hopf for kinds in (REAL_KINDS, HOPF_KINDS)
    )
    if errors or real_obstacle:
        proof = Proof(False, REAL_KINDS, METHOD, str(errors[0] if errors else real_obstacle))
    else:
        reason = f"Hopf points are not covered. {hopf_obstacle}" if hopf_obstacle else None
        proof = Proof(True, REAL_KINDS + (() if reason else HOPF_KINDS), METHOD, reason)
    return replace(diagram, proof=proof, problems=sentences([*diagram.problems, *errors[:1]]))


def _attempt(diagram: Diagram, is_hopf: bool, time_limit: float) -> ExactPoints | str:
    """The exact points, or why there are none."""
    if is_hopf and has_delays(diagram.model):
        return "With delays, they are not the roots of a polynomial."
    try:
        return within(time_limit, exact_points, diagram.model, diagram.windows[0], is_hopf)
    except TimeLimitError as error:
        return f"The exact algebra {error.shortfall}."
    except ContinuationError as error:
        text = str(error).removeprefix(f"{diagram.model.name}: ")
        return text[0].upper() + text[1:]


def _seeded(diagram: Diagram, places: Sequence[Place]) -> Diagram:
    """With its equilibria traced again through some exact ones. All else is kept."""
    dynamics, (window,) = Dynamics(diagram.model, diagram.windows), diagram.windows
    seeds = np.tile(dynamics.point, (len(places), 1))
    seeds[:, [*range(dynamics.n), *dynamics.indices([window])]] = np.reshape(places, (-1, dynamics.n + 1))
    new = diagram_of(trace_branches(dynamics, window, MAX_STEP, seeds=seeds))
    gaps: list[Stated] = []
    if diagram.cycle_branches is not None and not diagram.forcing_period:
        known = window.fraction([p.parameters[window.name] for p in diagram.points if p.kind == Kind.HOPF])
        for point in (p for p in new.points if p.kind == Kind.HOPF):
            if np.abs(known - window.fraction(point.parameters[window.name])).min(initial=1) > SAME_VALUE:
                gaps.append(Gap.HOPF_NOT_FOLLOWED(place=point.parameters))
    notes, problems = sentences([*diagram.notes, *new.notes]), sentences([*diagram.problems, *new.problems, *gaps])
    equilibria = {name: getattr(new, name) for name in ("points", "branches", "eradication_R0", "strain")}
    return with_attractors(replace(diagram, **equilibria, notes=notes, problems=problems))


def _unlisted(diagram: Diagram, kinds: Sequence[str], exact: ExactPoints) -> str | None:
    """An exact point that the diagram lacks. It need be no bifurcation, since an eigenvalue may only touch the axis."""
    if not (places := _unmatched(diagram, kinds, exact.points)[0]):
        return None
    at = assignments({diagram.windows[0].name: places[0][-1]})
    jump = " or jump across it" if exact.has_kinks else ""
    return f"An eigenvalue may be on the imaginary axis{jump} at {at}, where the diagram has no such point."


def _errors(diagram: Diagram, exact: Mapping[tuple[Kind, ...], ExactPoints]) -> list[Stated]:
    """The ways in which the diagram is certainly wrong."""
    invented = (k for kinds, found in exact.items() for k in _unmatched(diagram, kinds, found.points)[1])
    return [Gap.POINT_INVENTED(point=diagram.points[k]) for k in invented] + _miscounts(diagram, exact[REAL_KINDS])


def _miscounts(diagram: Diagram, exact: ExactPoints) -> list[Stated]:
    (window,), errors = diagram.windows, []
    values = window.fraction([place[-1] for _, place in exact.points])
    for level, places in exact.samples.items():
        count = sum(np.diff(branch.parameters[window.name] > level).sum() for branch in diagram.branches)
        if count != len(places) and (np.abs(values - window.fraction(level)) > NEAR_POINT).all():
            errors.append(Gap.MISCOUNTED(place={window.name: level}, exact=len(places), traced=count))
    return errors


def _unmatched(
    diagram: Diagram, kinds: Sequence[str], places: Sequence[tuple[str, Place]]
) -> tuple[list[Place], list[int]]:
    """Pair each exact point with one of the diagram's. Give those of each that are left over."""
    (window,), missing = diagram.windows, []
    listed = {k: [*p.state.values(), *p.parameters.values()] for k, p in enumerate(diagram.points) if p.kind in kinds}
    typical = np.max([[np.median(np.abs(x)) for x in branch.state.values()] for branch in diagram.branches], axis=0)
    for kind, place in places:
        allowed = np.append(SAME_EXACT_STATE * (np.abs(place[:-1]) + typical + TINY), SAME_VALUE)
        here = np.array([*place[:-1], window.fraction(place[-1])])
        alike = {k: row for k, row in listed.items() if diagram.points[k].kind == kind}
        gaps = {k: (np.abs([*row[:-1], window.fraction(row[-1])] - here) / allowed).max() for k, row in alike.items()}
        if min(gaps.values(), default=math.inf) <= 1:
            del listed[min(gaps, key=gaps.__getitem__)]
        else:
            missing.append(place)
    return missing, [k for k, row in listed.items() if window.low < row[-1] < window.high]
