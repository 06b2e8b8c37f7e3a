"""Proofs that every start tends to one equilibrium, at a model's own values or across a parameter's window.

The numerical equilibria choose which proof to try, and may overrule it. They are never a step of it.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from continuation import progress
from continuation.algebra.limits import Job, finished
from continuation.algebra.lyapunov.equations import obstacle
from continuation.algebra.lyapunov.jobs import Piece, at_point, in_window
from continuation.analyses.critical import Critical
from continuation.analyses.equilibria import Equilibria
from continuation.expressions.names import display, listed
from continuation.model.model import Model, has_delays
from continuation.outcomes.statements import Finding, Stated, Unproved
from continuation.results.records import Elimination, GlobalStability
from continuation.studies.exact.lyapunov_checks import disagreement, disagreement_in_range, is_endemic
from continuation.studies.exact.lyapunov_text import described, scope
from continuation.tolerances import PROOF_TIME_LIMIT


def with_global_stability(result: Equilibria, time_limit: float = PROOF_TIME_LIMIT) -> Equilibria:
    """A copy with its `global_stability`."""
    with progress.stage("Proving global stability"):
        outcome = _global_stability(result, time_limit)
    proof = GlobalStability(False, reason=str(outcome)) if isinstance(outcome, Stated) else outcome
    return replace(result, global_stability=proof)


def _global_stability(result: Equilibria, time_limit: float) -> GlobalStability | Stated:
    model, stable = result.model, [item for item in result.equilibria if item.stable]
    if reason := obstacle(model):
        return reason
    if len(stable) != 1:
        return Unproved.SEVERAL_STABLE(count=len(stable)) if stable else Unproved.NONE_STABLE()
    (attractor,) = stable
    endemic = is_endemic(model, attractor.state)
    for other in result.equilibria:
        if other is not attractor and (is_endemic(model, other.state) or not endemic):
            return Unproved.OTHER_EQUILIBRIUM(place=other.state)
    found, shortfall = _run(time_limit, at_point, model, list(attractor.state.values()) if endemic else None)
    if not found:
        return Unproved.UNFINISHED(shortfall=shortfall)
    if isinstance(function := found[0], Stated):
        return function
    return disagreement(model, function, attractor.state) or described(model, function, attractor.state)


def with_elimination(result: Critical, time_limit: float = PROOF_TIME_LIMIT) -> Critical:
    """A copy with its `elimination`, if the model has infected states. What is proved in time is kept."""
    model, window = result.model, result.windows[0]
    if not model.epidemic:
        return result
    if has_delays(model):
        unproved = Finding.NO_ELIMINATION(window=window, reason=Unproved.DELAYS())
        return replace(result, elimination=Elimination((), str(unproved)))
    with progress.stage(f"Proving elimination in {display(window.name)}"):
        found, shortfall = _run(time_limit, in_window, model, window)
        pieces = [item for item in found if not isinstance(item, Stated)]
        spans = _joined(pieces)
        if spans:
            reason = disagreement_in_range(result, pieces, spans)
        else:
            reason = found[0] if found else Unproved.UNFINISHED(shortfall=shortfall)
    if reason:
        return replace(result, elimination=Elimination((), str(Finding.NO_ELIMINATION(window=window, reason=reason))))
    intervals = listed(f"{low:.12g} ≤ {display(window.name)} ≤ {high:.12g}" for low, high in spans)
    said = [Finding.ELIMINATION(intervals=intervals, scope=scope(model))]
    if shortfall:
        said.append(Finding.ELIMINATION_UNFINISHED(shortfall=shortfall))
    return replace(result, elimination=Elimination(spans, " ".join(map(str, said))))


def _run(time_limit: float, generator: Any, model: Model, argument: object) -> tuple[list[Any], str]:
    """What it yields in another process, and why that is not all."""
    with Job(time_limit, generator, model, argument) as job:
        return finished(job), job.shortfall


def _joined(pieces: Sequence[Piece]) -> tuple[tuple[float, float], ...]:
    spans: list[tuple[Fraction, Fraction]] = []
    for _, low, high in sorted(interval for interval, _ in pieces):
        start = spans.pop()[0] if spans and spans[-1][1] == low else low
        spans.append((start, high))
    return tuple((float(low), float(high)) for low, high in spans)
