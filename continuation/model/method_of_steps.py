"""A model with delays as the method of steps sees it: ordinary equations, fed by the states' own earlier values."""

from collections.abc import Sequence
from typing import NamedTuple

from continuation.expressions.graph import ONE
from continuation.expressions.lags import TIME, Kernel, steady, with_lags_as
from continuation.expressions.listing import Listing
from continuation.model.histories import Resolution, Stages
from continuation.model.model import Model, field_of, from_dict

FRACTION_STAGES = 32  # for the fraction of a gamma distribution's shape
_ADDED = "__stepped"


class Stepped(NamedTuple):
    """The `model`'s states are the given one's, the totals of its outputs, some means over the past, and then time.

    Its parameters are the given one's, and then an input for each of the `sources`: that state, a while ago.
    """

    model: Model
    sources: list[int]
    lags: list[int]  # the length of each, as a node of the given model
    starts: list[int]  # and of each mean's first value


def stepped(timed: Model, is_zero: Sequence[bool], shapes: Sequence[float]) -> Stepped:
    """`timed` has t as a parameter. Each of its lags has a shape, and may be zero. This adds nodes to its graph."""
    field = field_of(timed)
    assert field.delays
    graph, (lags, images), n = field.graph, field.delays.lags.of_states(), len(field.states)
    named = dict(zip(field.delays.named, with_lags_as(graph, [*field.delays.named.values()], images), strict=True))
    names = dict(enumerate(field.index)) | dict.fromkeys((TIME, field.index["t"]), f"{_ADDED}_time")
    outputs = [named[name] for name in timed.outputs]

    def added(kind: str) -> int:
        names[len(names)] = f"{_ADDED}_{kind}{len(names)}"
        return len(names) - 1

    rates = dict(enumerate(with_lags_as(graph, field.delays.rates, images))) | {
        added("total"): node for node in outputs
    }
    values, inputs, found = list[int](), list[int](), Stepped(timed, [], [], [])
    zeros = {lag.length for lag, zero in zip(field.delays.lags, is_zero, strict=True) if zero}
    shape_of = {lag.shape: shape for lag, shape in zip(field.delays.lags, shapes, strict=True)}
    for lag in lags:  # which grow, since a mean needs its term's earlier value
        if lag.length in zeros:
            values += with_lags_as(graph, [lag.argument], values)
        elif lag.kernel == Kernel.POINT:
            inputs.append(added("input"))
            found.sources.append(graph.nodes[lag.argument].value)
            found.lags.append(lag.length)
            values.append(graph.leaf("variable", inputs[-1]))
        elif lag.kernel == Kernel.UNIFORM:
            earlier = lags.earlier(lag.argument, lag.length)
            rates[mean := added("mean")] = graph.apply("div", graph.apply("sub", lag.argument, earlier), lag.length)
            found.starts.extend(steady(graph, lags, [lag.argument]))
            values.append(graph.leaf("variable", mean))
        else:
            shape = shape_of[lag.shape]
            resolution = Resolution(0 if shape.is_integer() else FRACTION_STAGES, 0.0, shape)
            stages = Stages(
                graph, lag.argument, lag.length, [added("mean") for _ in range(resolution.states)], resolution
            )
            rates |= zip(stages.variables, stages.fed_by(lag.argument), strict=True)
            found.starts.extend(steady(graph, lags, [lag.argument]) * resolution.states)
            values.append(stages.weighted(lag.kernel))
    rates[TIME] = ONE
    nodes = with_lags_as(graph, [*rates.values(), *named.values()], values)
    listing, states = Listing(graph, names, nodes, _ADDED), [names[k] for k in rates]
    texts = list(map(listing.text, nodes))
    parameters = dict(timed.parameters) | {names[k]: 1.0 for k in inputs}
    del parameters["t"]
    description = {
        "name": timed.name,
        "equations": dict(zip(states, texts, strict=False)),
        "definitions": dict(zip(named, texts[len(states) :], strict=True)) | listing.shared,
        "parameters": parameters,
        "initial": dict.fromkeys(states, 1),
        "nonnegative": timed.nonnegative,
        "signed": [*timed.signed, *states[n:]] if timed.nonnegative else [],
    }
    return found._replace(model=from_dict(description))
