"""Rigorous intervals around computed equilibria and special points."""

from dataclasses import replace
from typing import Any, TypeVar, cast

from continuation import progress
from continuation.algebra.krawczyk import UnprovedError, enclose
from continuation.analyses.critical import Critical
from continuation.analyses.equilibria import Equilibria
from continuation.errors import InputError
from continuation.results.diagram import Diagram
from continuation.results.records import Certificate, Equilibrium, Point
from continuation.results.result import Result
from continuation.studies.exact.defining import DefiningEquations
from continuation.studies.exact.proofs import TIME_LIMIT, with_proof
from continuation.systems.kink import AT_KINK
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces

R = TypeVar("R", bound=Result)


def certify(result: R, *, time_limit: float = TIME_LIMIT) -> R:
    """A copy of equilibria, a diagram or critical values in which each point has a `certificate`.

    A proved one says that its intervals hold exactly one solution of the point's defining system, for the
    parameters as they were typed. It does not say that there are no other points. A diagram's `proof` says that, for
    a rational model whose algebra finishes within `time_limit` seconds.
    """
    if not isinstance(result, Equilibria | Diagram | Critical):
        raise InputError("only equilibria, diagrams and critical values can be certified.")
    if isinstance(result, Diagram):
        result = cast(R, with_proof(result, time_limit))
    key, dynamics = "equilibria" if isinstance(result, Equilibria) else "points", Dynamics(result.model)
    faces = Faces(dynamics, result.windows[:1])
    with progress.stage("Certifying"):
        items = tuple(replace(item, certificate=_certificate(dynamics, faces, item)) for item in getattr(result, key))
    proved = sum(item.certificate.proved for item in items)
    note = f"Proved by the Krawczyk test: {proved} of {len(items)}." + " The rest are unproved." * (proved < len(items))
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
    try:
        if isinstance(item, Point) and item.type == AT_KINK:
            system.hold_on_kink(_only_kink(system))
        elif isinstance(item, Point):
            system.define(item.kind)
        found = enclose(system.graph, system.equations, system.identities, system.fixed, system.guess, system.slack)
    except UnprovedError as error:
        return Certificate(False, reason=str(error))
    return Certificate(True, {name: found.get(dynamics.field.index[name], (0.0, 0.0)) for name in (*free, *item.state)})
