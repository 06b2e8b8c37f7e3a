"""The attractors at a model's own values, for the questions of tipping and for portraits.

Equilibria are quick to find, and cycles are not. So cycles are sought only once something suggests them: a weakly
damped oscillation, or a run that reaches no stable equilibrium.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from continuation.analyses.cycles import Cycles, cycles
from continuation.analyses.equilibria import Equilibria, equilibria
from continuation.basins.basins import Basins, states_of
from continuation.basins.flow import RunEnd
from continuation.basins.totals import Totals
from continuation.compiled.arrays import Matrix
from continuation.epidemic.threshold import Threshold
from continuation.errors import IncompleteWarning, InputError, silenced
from continuation.expressions.terms import terms_of
from continuation.model.model import Model, field_of, rates_use_time, without_schedules
from continuation.orbits.scope import obstacle
from continuation.outcomes.statements import Gap, Stated, assignments
from continuation.results.records import Attractor, Cycle
from continuation.vector_field import Dynamics, Faces

MOST_STATES = 200
NAMED_STATES = 2  # in an attractor's name
WEAKLY_DAMPED = 0.05  # the ratio of real to imaginary part
PROBES = 24  # runs from random starts
BESIDE = 1e-2  # of an unstable equilibrium's states: how far from it two more start
DECADES = (-2.0, 0.5)  # of the random starts, around the states' sizes
PROBE_PATIENCE = 0.01  # until cycles have been sought

T = TypeVar("T")


class Attractors(NamedTuple):
    basins: Basins
    found: Equilibria | Cycles  # the second, if cycles were sought
    problems: list[Stated | str]


def autonomous(model: Model) -> Model:
    """With its schedules set aside, and any t in its rates held at its start."""
    plain = without_schedules(model)
    return plain.at(plain.parameters["t"]) if rates_use_time(plain) else plain


def with_attractors(model: Model, work: Callable[[Basins], T], seeks_cycles: bool = False) -> tuple[Attractors, T]:
    """Do some work with the basins of an `autonomous` model; again with its cycles, if a run was unsettled without."""
    if len(model.states) > MOST_STATES:
        raise InputError(f"{model.name}: basins are found for up to {MOST_STATES} states, not {len(model.states)}.")
    dynamics = Dynamics(model, [])
    may_cycle = dynamics.n - len(dynamics.field.laws) > 1 or len(dynamics.angles.states) > 0
    may_cycle &= obstacle(model) is None
    with silenced(IncompleteWarning):
        if not (seeks_cycles and may_cycle):
            here = equilibria(model)
            basins = Basins(dynamics, here.equilibria)
            if not (may_cycle and _is_weakly_damped(here)):
                gaps = _probe(basins, PROBE_PATIENCE if may_cycle else 1.0)
                if not (may_cycle and gaps):
                    outcome = work(basins)
                    if not (may_cycle and basins.has_unsettled):
                        return Attractors(basins, here, [*here.problems, *gaps]), outcome
        found = cycles(model)
    basins = Basins(dynamics, found.equilibria, found.cycles)
    return Attractors(basins, found, [*found.problems, *_probe(basins, 1.0)]), work(basins)


def attractor_kind(basins: Basins, k: int) -> str:
    """Such as "the endemic cycle"."""
    item, is_cycle = basins.attractors[k], isinstance(basins.attractors[k], Cycle)
    if not basins.dynamics.model.epidemic:
        return "the cycle" if is_cycle else "the equilibrium"
    quality = "endemic" if basins.dynamics.is_endemic(states_of(item).max(axis=0)) else "disease-free"
    return f"the {quality} {'cycle' if is_cycle else 'state'}"


def attractor_name(basins: Basins, k: int) -> str:
    """Its kind, with what tells it from the others."""
    model, item, kind = basins.dynamics.model, basins.attractors[k], attractor_kind(basins, k)
    shown = list(itertools.compress(model.states, basins.dynamics.is_shown))
    alike = [other for j, other in enumerate(basins.attractors) if attractor_kind(basins, j) == kind]
    if isinstance(item, Cycle):
        twins = [other for other in alike if isinstance(other, Cycle) and f"{other.period:.6g}" == f"{item.period:.6g}"]
        peaks = {name: float(item.state[name].max()) for name in shown[:NAMED_STATES]}
        return f"{kind} of period {item.period:.6g}" + (f" with peaks of {assignments(peaks)}" if twins[1:] else "")
    present = [name for name in model.epidemic.infected if item.state[name]] if model.epidemic else []
    if model.epidemic and not present and len(alike) == 1:
        return kind
    telling = [name for name in shown if len({f"{other.state[name]:.6g}" for other in alike}) > 1]
    names = list(dict.fromkeys([*present[:1], *telling])) or shown
    return f"{kind} with {assignments({name: item.state[name] for name in names[:NAMED_STATES]})}"


def public_attractors(basins: Basins) -> tuple[Attractor, ...]:
    return tuple(
        Attractor(
            attractor_name(basins, k),
            dict(zip(item.state, states_of(item)[0].tolist(), strict=True)),
            item.period if isinstance(item, Cycle) else None,
        )
        for k, item in enumerate(basins.attractors)
    )


def infection_route(model: Model) -> tuple[str | None, str]:
    """The first state that gains new infections, after the uninfected one that it gains them from, if there is one.

    Of several such sources, it is the largest where there is no disease.
    """
    field, infected = field_of(model), model.epidemic.infected if model.epidemic else ()
    receiver = next(field.index[x] for x in infected if field.index[x] in field.new_infections)
    gains = field.flows.multiplied_out(terms_of(field.graph, field.new_infections[receiver]))
    sources = {state for piece in gains for state in field.flows.sources(piece)}.difference(
        field.infected, field.history
    )
    sizes = np.zeros(len(model.states))
    if len(sources) > 1:
        dynamics = Dynamics(model, [])
        free = Threshold(dynamics, Faces(dynamics, []), []).state_at(dynamics.point)
        sizes = sizes if free is None else free
    source = max(sorted(sources), key=lambda state: sizes[state], default=None)
    return None if source is None else model.states[source], model.states[receiver]


def _is_weakly_damped(found: Equilibria) -> bool:
    return any((np.abs(x.eigenvalues.real) < WEAKLY_DAMPED * x.eigenvalues.imag).any() for x in found.equilibria)


def _probe(basins: Basins, patience: float) -> list[Stated]:
    """Run from all over the state space, to see that no attractor is missing."""
    dynamics, starts = basins.dynamics, _probe_starts(basins)
    unsettled = starts[basins.ends(starts, patience=patience).attractors == RunEnd.UNSETTLED]
    return [Gap.START_UNSETTLED(place=dynamics.place(start, [])) for start in unsettled[:1]]


def _probe_starts(basins: Basins) -> Matrix:
    dynamics, random, n = basins.dynamics, np.random.default_rng(0), basins.dynamics.n
    unstable = np.reshape([states_of(item) for item in basins.equilibria if not item.stable], (-1, n))
    offsets = BESIDE * np.where(unstable != 0, unstable, BESIDE * basins.sizes) * random.uniform(0.2, 1, unstable.shape)
    scattered = basins.sizes * 10.0 ** random.uniform(*DECADES, (PROBES, n))
    scattered *= np.where(dynamics.low < 0, random.choice([-1.0, 1.0], scattered.shape), 1.0)
    starts = np.vstack([unstable + offsets, unstable - offsets, scattered, dynamics.point[:n]])
    starts = Totals(dynamics).restored(starts.clip(dynamics.low, dynamics.high) * dynamics.is_shown)
    return starts[np.isfinite(dynamics.rates_at(basins.as_points(starts))).all(axis=1) & basins.admits(starts)]
