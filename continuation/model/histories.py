"""A model with delays as ordinary differential equations, with more states that hold the past.

The past of a term over a time L is a series of Legendre polynomials, whose coefficients obey linear equations (the tau
method of Ito and Teglas, 1986). With N of them, exp(−λL) becomes its Padé approximant of degrees N − 1 and N. A gamma
distribution is a chain of stages. For the fraction f of a stage, (1 + λT)^−f is the mean of 1/(1 + λTu) over a beta
distribution of u, which Gauss's rule turns into a few stages side by side.

Each new state is a departure from the term's present value. So all are zero at an equilibrium, and in a constant
history. The result is a Model like any other, but for the names of those states.
"""

import functools
import weakref
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.expressions.calculus import gradients
from continuation.expressions.graph import ONE, ZERO, Graph
from continuation.expressions.lags import TIME, Kernel, Lag, with_lags_as
from continuation.expressions.listing import Listing
from continuation.model.field import HISTORY, Field
from continuation.model.model import Model, exact_values, field_of, from_dict

SHORTEST_MEAN = 1e-5  # of `Resolution.floor`: a gamma distribution's stages are never quicker

# So that models which differ only in their values share their compiled code, as others do.
_known: "weakref.WeakKeyDictionary[Field, dict[Hashable, Model]]" = weakref.WeakKeyDictionary()


class Resolution(NamedTuple):
    """How one history is held."""

    order: int  # coefficients, or stages for the fraction of one. With none, and no shape, the delay is zero
    floor: float = 0.0  # if the delay may come near zero, about so much of the past is held even then
    shape: float = 0.0

    @property
    def states(self) -> int:
        return self.order + int(self.shape)

    def span(self, length: Vector) -> Vector:
        """How much of the past is held."""
        return length + self.floor * np.exp(-length / self.floor) if self.floor else length


def history_of(lag: Lag) -> Lag:
    """A delay shares the history of the mean over the same time."""
    return lag._replace(kernel=Kernel.UNIFORM) if lag.kernel == Kernel.POINT else lag


def history_names(number: int, resolution: Resolution) -> list[str]:
    return [f"{HISTORY}{number}_{k}" for k in range(resolution.states)]


def fraction_of_a_stage(shape: float, order: int) -> tuple[Vector, Vector]:
    """Gauss's rule for the beta distribution of f and 1 − f, by Golub and Welsch's method: its nodes and weights."""
    f, k = shape % 1, np.arange(1.0, order)
    centres = np.append(f, 0.5 + (1 - 2 * f) / (2 * (4 * k**2 - 1)))
    squares = (k - f) * (k + f - 1) / (4 * (2 * k - 1) ** 2) * np.where(k == 1, 2.0, 1.0)
    nodes, vectors = np.linalg.eigh(np.diag(centres) + np.diag(np.sqrt(squares), -1))
    return nodes, vectors[0] ** 2


def resolved(model: Model, resolutions: Mapping[Lag, Resolution]) -> Model:
    """The model with each history held in states. The keys are those of `history_of`, in the order of the lags."""
    field = field_of(model)
    known, key = _known.setdefault(field, {}), (*resolutions.values(), *model.schedules)
    if key not in known:
        known[key] = _written_out(model, resolutions)
    values, before = exact_values(model), exact_values(known[key])
    totals = set(field.totals).difference(field.following)
    changes = {k: x for k, x in values.items() if k in totals or (x != before[k] and k not in field.following)}
    return known[key].with_parameters(changes)


def _written_out(model: Model, resolutions: Mapping[Lag, Resolution]) -> Model:
    field = field_of(model)
    assert field.delays
    graph, lags, n = field.graph.copy(), field.delays.lags, len(field.states)
    names = dict(enumerate(field.index)) | {TIME: "t"}
    histories, values = dict[Lag, History](), list[int]()
    for lag in lags:
        if (key := history_of(lag)) not in histories:
            added = dict(enumerate(history_names(len(histories), resolutions[key]), len(names)))
            (term,) = with_lags_as(graph, [lag.argument], values)
            histories[key], names = history_for(graph, lag, term, list(added), resolutions[key]), names | added
        values.append(histories[key].value(lag.kernel))
    rates = dict(enumerate(with_lags_as(graph, field.delays.held_rates, values)))
    for history in histories.values():
        rates |= history.rates(change_of(graph, history.term, rates))
    named = dict(zip(field.delays.named, with_lags_as(graph, [*field.delays.named.values()], values), strict=True))
    terms = {f"{HISTORY}{number}": history.term for number, history in enumerate(histories.values())}
    listing = Listing(graph, names, [*rates.values(), *named.values(), *terms.values()], HISTORY)
    description = model.to_dict()
    past = [names[k] for k in rates if k >= n]
    description["equations"] = {names[k]: listing.text(node) for k, node in rates.items()}
    description["outputs"] = {name: listing.text(named[name]) for name in model.outputs}
    defined = {name: named[name] for name in field.definitions} | terms
    description["definitions"] = {name: listing.text(node) for name, node in defined.items()} | listing.shared
    description["initial"] = description.get("initial", {}) | dict.fromkeys(past, 0)
    description["signed"] = [*model.signed, *(past if model.nonnegative else ())]
    if epidemic := model.epidemic:  # R0 needs the new infections only at rest
        gains = Listing(graph, names, field.written_infections.values(), f"{HISTORY}_gain")
        texts = {field.states[k]: gains.text(node) for k, node in field.written_infections.items()}
        description["epidemic"] = epidemic.to_dict() | {"new_infections": texts, "transmission": epidemic.transmission}
        description["definitions"] |= gains.shared
    return from_dict(description)


def change_of(graph: Graph, node: int, rates: Mapping[int, int]) -> int:
    """Its derivative in time, given those of the variables that move."""
    (slopes,) = gradients(graph, [node], max(rates) + 1)
    return graph.total(graph.apply("mul", slope, rates[k]) for k, slope in slopes.items() if k in rates)


class History:
    """That of a delay of zero. The `term` and the `length` are nodes, and `variables` are the states that hold it."""

    def __init__(self, graph: Graph, term: int, length: int, variables: Sequence[int], resolution: Resolution) -> None:
        self.graph, self.term, self.length, self.resolution = graph, term, length, resolution
        self.variables, self.past = variables, [graph.leaf("variable", k) for k in variables]

    def value(self, kernel: Kernel) -> int:
        """The lag, as a node."""
        return self.graph.apply("add", self.term, self.weighted(kernel))

    def weighted(self, kernel: Kernel) -> int:
        """The same sum of its states, without the term."""
        return ZERO

    def rates(self, change: int) -> dict[int, int]:
        """Those of its states, where the term changes at some rate."""
        return dict(zip(self.variables, self._rates(change), strict=True))

    def _sum(self, weights: Iterable[int], nodes: Iterable[int]) -> int:
        return self.graph.total(self.graph.apply("mul", *pair) for pair in zip(weights, nodes, strict=True))

    def _rates(self, change: int) -> Iterator[int]:
        yield from ()

    def _times(self, number: float, node: int) -> int:
        return self.graph.apply("mul", self.graph.number(number), node)


def history_for(graph: Graph, lag: Lag, term: int, variables: Sequence[int], resolution: Resolution) -> History:
    kind = History if not resolution.states else Stages if lag.kernel == Kernel.GAMMA else _Series
    return kind(graph, term, lag.length, variables, resolution)


class _Series(History):
    """Its states are the partial sums of the coefficients. So all move alike, and none asks for a finer mesh."""

    @functools.cached_property
    def _coefficients(self) -> list[int]:
        return [self.graph.apply("sub", *pair) for pair in zip(self.past, [ZERO, *self.past], strict=False)]

    def _span(self) -> int:
        if not (floor := self.resolution.floor):
            return self.length
        extra = self._times(floor, self.graph.apply("exp", self._times(-1 / floor, self.length)))
        return self.graph.apply("add", self.length, extra)

    def _rates(self, change: int) -> Iterator[int]:
        apply, alternating, rate = self.graph.apply, ZERO, ZERO
        for k, coefficient in enumerate(self._coefficients):
            alternating, later = apply("sub", coefficient, alternating), apply("sub", self.past[-1], self.past[k])
            rate = apply("sub", rate, self._times(2 * k + 1, apply("add", later, alternating)))
            yield apply("sub", apply("div", rate, self._span()), change)

    def weighted(self, kernel: Kernel) -> int:
        if not self.resolution.floor:  # the delay ends where the span does
            return self.past[-1 if kernel == Kernel.POINT else 0]
        return self._sum(self._weights(kernel), self._coefficients)

    def _weights(self, kernel: Kernel) -> Sequence[int]:
        """Each polynomial where the delay ends, or its mean up to there."""
        apply, number = self.graph.apply, self.graph.number
        share = apply("div", self.length, self._span())
        x = apply("sub", self._times(2, share), ONE)
        values, slopes = [ONE, x], [ZERO, ONE]
        for k in range(1, len(self.past) - 1):
            both = apply("sub", self._times(2 * k + 1, apply("mul", x, values[k])), self._times(k, values[k - 1]))
            values.append(apply("div", both, number(k + 1)))
            slopes.append(apply("add", slopes[k - 1], self._times(2 * k + 1, values[k])))
        if kernel == Kernel.POINT:
            return values
        rest = apply("sub", x, ONE)
        return [ONE, *(apply("div", apply("mul", rest, slopes[k]), number(k * k + k)) for k in range(1, len(slopes)))]


class Stages(History):
    def _rates(self, change: int) -> Iterator[int]:
        return (self.graph.apply("sub", rate, change) for rate in self.fed_by(ZERO))

    def fed_by(self, source: int) -> Iterator[int]:
        """The rates of the stages."""
        apply, (order, floor, shape) = self.graph.apply, self.resolution
        mean, whole = self.length, int(shape)
        if floor:
            mean = apply(
                "sqrt", apply("add", apply("mul", mean, mean), self.graph.number((SHORTEST_MEAN * floor) ** 2))
            )
        feeds = [source, *self.past[:whole]]
        shares = [1.0] * whole + (fraction_of_a_stage(shape, order)[0].tolist() if order else [])
        for k, (state, share) in enumerate(zip(self.past, shares, strict=True)):
            gap = apply("sub", feeds[min(k, whole)], state)
            yield apply("div", self._times(shape / share, gap), mean)

    def weighted(self, kernel: Kernel) -> int:
        order, _, shape = self.resolution
        if not order:
            return self.past[-1]
        return self._sum(map(self.graph.number, fraction_of_a_stage(shape, order)[1].tolist()), self.past[int(shape) :])
