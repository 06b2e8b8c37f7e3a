"""From a model's texts to its Field."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.graph import Graph
from continuation.expressions.lags import TIME, Lags, steady
from continuation.expressions.scope import Scope, located
from continuation.expressions.terms import text_of
from continuation.model.field import Delays, Field, node_names
from continuation.model.flows import Flows, Split
from continuation.model.limits import with_limits
from continuation.model.sections import Epidemic


def assemble(
    origin: str,
    texts: Mapping[str, Mapping[str, str]],
    values: Mapping[str, Fraction],
    starts: Mapping[str, Fraction | str],
    ranges: Mapping[str, tuple[Any, ...]],
    epidemic: Epidemic | None,
    nonnegative: Collection[str],
    has_clock: bool,
) -> tuple[Field, Epidemic | None]:
    """The field, and the `epidemic` with whatever had to be derived. `texts` holds the sections of expressions.

    With `has_clock`, the parameter t is time.
    """
    graph, states, parameters = Graph(), tuple(texts["equations"]), tuple(values)
    index = {name: k for k, name in enumerate((*states, *parameters))}
    times = [index["t"]] if "t" in parameters else []
    lags = Lags(graph, len(states), times, {index[name]: name for name in texts["schedules"]})
    scope = Scope(graph, {name: graph.leaf("variable", k) for name, k in index.items()}, lags)
    scope.define(texts["definitions"], origin)
    timed = Scope(graph, {"t": graph.leaf("variable", TIME)} | scope.names, lags)

    def read(names: Scope, role: str, table: Mapping[str, str]) -> list[int]:
        nodes = []
        for name, text in table.items():
            with located(f"{origin}, {role} {name}"):
                nodes.append(names.read(text))
        return nodes

    def at_rest(nodes: list[int]) -> list[int]:
        return steady(graph, lags, nodes) if lags else nodes

    delayed_rates = tuple(read(scope, "equation", texts["equations"]))
    delayed_named = {name: scope.names[name] for name in texts["definitions"]}
    flows, delays = None, Delays(lags, delayed_rates, delayed_rates, delayed_named)
    if lags:
        from continuation.model.delayed_totals import with_totals_held  # which other models do not load

        delays = with_totals_held(delays, states, values, epidemic.infected if epidemic else ())
        parameters = tuple(dict.fromkeys([*parameters, *(total.name for total in delays.held)]))
    rates = at_rest([*delays.held_rates])
    named = dict(zip(delayed_named, at_rest([*delayed_named.values()]), strict=True))
    if epidemic and not epidemic.new_infections:
        with located(f"{origin}, [epidemic]"):
            flows = Flows(graph, rates)
            epidemic = with_derived(epidemic, flows, (*states, *parameters), named, delays)
    gains = epidemic.new_infections if epidemic else {}
    gained = at_rest(read(scope, "new infections of", gains))
    new_infections = dict(zip(map(states.index, gains), gained, strict=True))
    courses, outputs = (read(timed, role, texts[f"{role}s"]) for role in ("schedule", "output"))
    delayed_named |= zip(texts["outputs"], outputs, strict=True)
    courses, outputs = at_rest(courses), at_rest(outputs)
    for name, course in zip(texts["schedules"], courses, strict=True):
        if graph.variables([course]).intersection(range(len(states))):
            raise InputError(f"{origin}, schedule {name}: it may use t and parameters, but no state.")
    named |= zip(texts["outputs"], outputs, strict=True)

    written = {name: text for name, text in starts.items() if isinstance(text, str)}
    formulas = dict(zip(written, at_rest(read(scope, "initial value", written)), strict=True))
    clock = {"t": "is time"} if has_clock else {}
    moving = dict.fromkeys(states, "is a state") | dict.fromkeys(texts["schedules"], "follows a schedule") | clock
    for name, node in formulas.items():
        for other in ((*states, *parameters)[k] for k in sorted(graph.variables([node]))):
            if cause := moving.get(other):
                raise InputError(f'{origin}, initial value {name}: it may use constants only, and "{other}" {cause}.')
    numbers = {name: graph.number(x) for name, x in starts.items() if formulas and not isinstance(x, str)}

    used = graph.variables([*rates, *new_infections.values(), *courses, *outputs, *formulas.values()])
    used |= graph.variables([*delayed_rates, *(node for lag in lags for node in lag[1:])] if lags else [])
    bounds = {k: ranges[name] for k, name in enumerate(states) if name in ranges}
    signed = [k for k, name in enumerate(states) if name not in nonnegative and bounds.get(k, [-1])[0] < 0]
    limits = with_limits(graph, [*rates, *new_infections.values()], len(states), signed)
    field = Field(
        graph=graph,
        states=states,
        declared=tuple(parameters),
        rates=tuple(limits[: len(states)]),
        new_infections=dict(zip(new_infections, limits[len(states) :], strict=True)),
        infected=tuple(map(states.index, epidemic.infected)) if epidemic else (),
        named=named,
        definitions=tuple(texts["definitions"]),
        widths={k: high - low for k, (low, high, *_) in bounds.items()},
        written=tuple(rates),
        written_infections=new_infections,
        starts={states.index(name): node for name, node in (numbers | formulas).items()},
        formulas=frozenset(map(states.index, formulas)),
        known_flows=flows,
        delays=delays if lags else None,
        unanchored=delays.obstacle and f"{origin}: {delays.obstacle}",
    )
    for position, name in enumerate(parameters, len(states)):
        if position not in used and name not in field.totals and name not in clock:
            warn(f'{origin}: parameter "{name}" is never used.', ModelWarning, stacklevel=3)
    return field, epidemic


def with_derived(
    given: Epidemic,
    flows: Flows,
    variables: Sequence[str],
    definitions: Mapping[str, int],
    delays: Delays | None = None,
) -> Epidemic:
    """The new infections as text, so that what is shown is what is used; and, if none was given, a transmission."""
    chosen = variables.index(given.transmission) if given.transmission else None
    graph, split = flows.graph, Split(flows, [variables.index(name) for name in given.infected], chosen)
    names = node_names(graph, variables, definitions)
    gains = {variables[state]: text_of(graph, terms, names) for state, terms in split.new_infections().items()}
    if delays and delays.lags:
        from continuation.model.delays import with_their_delays  # which other models do not load

        gains = {
            variables[k]: with_their_delays(delays, variables, k, terms) for k, terms in split.new_infections().items()
        }
    candidates = [variables[k] for best in split.transmission_candidates()[:1] for k in best]
    guess = min(candidates, key=lambda name: not name.lower().startswith("beta"), default=None)
    derived = ("new_infections", "transmission") if chosen is None else ("new_infections",)
    return Epidemic(given.infected, MappingProxyType(gains), given.transmission or guess, derived)
