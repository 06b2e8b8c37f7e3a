"""Read and check what `tipping` is asked; or choose the natural questions of an epidemic model."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.analyses.attractors import infection_route
from continuation.basins.totals import Totals
from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.expressions.scope import located, read_number
from continuation.model.model import Model, field_of, parameter_name, state_name
from continuation.model.sections import read_range
from continuation.results.windows import Window, ranged_parameters
from continuation.studies.thresholds.pushes import Shock
from continuation.vector_field import Dynamics

Amounts = Mapping[str, Any]
Names = str | Sequence[str] | Mapping[str, float | str]

MOST_NATURAL, MOST_WEIGHTS = 3, 12  # parameters that may change for good: unasked, and asked


class Questions(NamedTuple):
    shock: Shock | None
    campaign: Mapping[str, float]  # the fixed values
    strength: Window | None  # and one that covers a range
    weights: Mapping[str, float]
    are_natural: bool = False


def read_questions(
    model: Model, shock: Amounts | None, campaign: Amounts | None, nearest: Names | None, is_varied: bool
) -> Questions:
    if shock is None and campaign is None and nearest is None:
        return _natural(model, is_varied)
    values, strength = _campaign(model, campaign) if campaign is not None else ({}, None)
    if is_varied and (strength or nearest is not None):
        other = "a campaign's range" if strength else "--nearest"
        raise InputError(f"{model.name}: --vary does not go with {other}. Ask the two questions apart.")
    weights = {} if nearest is None else _weights(model, nearest)
    return Questions(None if shock is None else _shock(model, shock), values, strength, weights)


def _natural(model: Model, is_varied: bool) -> Questions:
    """New infections, a stop to all transmission, and a change in the parameters that have ranges."""
    if not model.epidemic:
        example = f"--shock {model.states[0]}=1"
        raise InputError(f"{model.name}: with no [epidemic], ask a question: {example}, --campaign or --nearest.")
    (source, receiver), transmission = infection_route(model), model.epidemic.transmission
    shock = _shock(model, {receiver: 1.0} | ({source: -1.0} if source else {}))
    if is_varied:
        return Questions(shock, {}, None, {}, True)
    names = [name for name in ranged_parameters(model) or filter(None, [transmission]) if model.parameters[name]]
    names = [name for name in names if name not in _bearing_on_totals(model)]
    stopped = {transmission: 0.0} if transmission and transmission not in _bearing_on_totals(model) else {}
    return Questions(shock, stopped, None, dict.fromkeys(names[:MOST_NATURAL], 1.0), True)


def _entries(model: Model, what: str, given: object, example: str) -> Amounts:
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"{model.name}: give the {what} as names with values, as in {example}, not {given!r}.")
    return given


def _number(model: Model, what: str, name: str, value: Any) -> float:
    with located(f"{model.name}, {what} {name}"):
        return float(read_number(value))


def _once(model: Model, what: str, pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    names = [name for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'{model.name}: "{repeated[0]}" is in the {what} twice.')
    return dict(pairs)


def _shock(model: Model, given: Amounts) -> Shock:
    typed = _entries(model, "shock", given, f'{{"{model.states[0]}": 1}}')
    changes = _once(model, "shock", [(state_name(model, k), _number(model, "shock", k, x)) for k, x in typed.items()])
    if not (direction := {name: change for name, change in changes.items() if change}):
        raise InputError(f"{model.name}: the shock changes no state. Give a change that is not 0.")
    totals, vector = Totals(Dynamics(model, [])), np.array([direction.get(name, 0.0) for name in model.states])
    for row in totals.broken_by(vector):
        law, others = totals.laws[row], np.flatnonzero((totals.weights[row] != 0) & (vector == 0))
        cure = "Make its changes cancel."
        if len(others):
            change = -(totals.weights[row] @ vector) / totals.weights[row, others[0]]
            cure = f"Add {model.states[others[0]]}={change:g} to it."
        raise InputError(
            f"{model.name}: the shock would change {field_of(model).describe(law)}, which is conserved. {cure}"
        )
    return Shock(direction, model.states)


def _campaign(model: Model, given: Amounts) -> tuple[dict[str, float], Window | None]:
    typed = _entries(model, "campaign", given, '{"beta": 0}')
    values, ranges = {}, []
    for name, value in _once(model, "campaign", [(_free(model, k), x) for k, x in typed.items()]).items():
        if isinstance(value, list | tuple):
            with located(f"{model.name}, campaign {name}"):
                low, high, *log = read_range(value)
            ranges.append(Window(name, low, high, bool(log)))
        else:
            values[name] = _number(model, "campaign", name, value)
    if ranges[1:]:
        raise InputError(f"{model.name}: a campaign takes one range, not those of {listed(w.name for w in ranges)}.")
    return values, ranges[0] if ranges else None


def _weights(model: Model, given: Names) -> dict[str, float]:
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list | tuple) and given:
        pairs = [(name, 1.0) for name in given]
    else:
        pairs = list(_entries(model, "nearest change", given, '["delta", "beta"] or {"delta": 2, "beta": 1}').items())
    weights = _once(model, "nearest change", [(_free(model, k), _number(model, "weight of", k, x)) for k, x in pairs])
    if len(weights) > MOST_WEIGHTS:
        raise InputError(f"{model.name}: the nearest change is sought in up to {MOST_WEIGHTS} parameters.")
    for name, weight in weights.items():
        if weight <= 0:
            raise InputError(f'{model.name}: the weight of "{name}" must be above 0, not {weight:g}.')
        if not model.parameters[name]:
            raise InputError(f'{model.name}: "{name}" is 0, and changes are by factors. Give it a value with --set.')
    return weights


def _free(model: Model, typed: str) -> str:
    if (name := parameter_name(model, typed)) in _bearing_on_totals(model):
        raise InputError(
            f'{model.name}: "{name}" sets a conserved total, which no change of a rate can move. Use --vary.'
        )
    return name


def _bearing_on_totals(model: Model) -> set[str]:
    field = field_of(model)
    nodes = [*field.following.values(), *(node for law in field.laws for node in law.weights.values())]
    return {*field.totals, *(list(field.index)[k] for k in field.graph.variables(nodes))}
