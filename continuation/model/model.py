"""The immutable Model, and the checks that turn a description into one."""

import copy
import dataclasses
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from types import MappingProxyType
from typing import Any

from continuation.errors import InputError, ModelWarning, silenced
from continuation.expressions.names import canonical, suggest
from continuation.expressions.scope import located, read_number
from continuation.model.assembly import assemble
from continuation.model.conservation import Law
from continuation.model.field import Field
from continuation.model.schedules import TIMELESS, builds_on_value, mentions_time, scheduled_values, with_time_fixed
from continuation.model.sections import (
    Epidemic,
    read_epidemic,
    read_labels,
    read_names,
    read_range,
    read_start,
    read_table,
    read_text,
)

Number = float | int | str | Fraction

MOST_STATES = 2000
LABELS = ("descriptions", "units")  # the sections that change no result


class Model:
    """A system of ordinary or delay differential equations, with values for its parameters.

    The arguments are the sections of a model file:

    >>> Model({"x": "r - x^2"}, parameters={"r": 1}).states
    ('x',)
    """

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, Number] | None = None,
        *,
        definitions: Mapping[str, str] | None = None,
        initial: Mapping[str, Number] | None = None,
        ranges: Mapping[str, Any] | None = None,
        epidemic: Mapping[str, Any] | None = None,
        schedules: Mapping[str, str] | None = None,
        outputs: Mapping[str, str] | None = None,
        descriptions: Mapping[str, str] | None = None,
        units: Mapping[str, str] | None = None,
        nonnegative: bool = False,
        signed: Sequence[str] = (),
        title: str = "",
        source: str = "",
        name: str = "model",
    ) -> None:
        self._name = name
        tables = {"equations": equations, "definitions": definitions, "schedules": schedules, "outputs": outputs}
        self._text = {key: read_table(table, read_text, name, key.removesuffix("s")) for key, table in tables.items()}
        self._values = read_table(parameters, read_number, name, "parameter")
        self._starts = read_table(initial, read_start, name, "initial value")
        self._ranges = read_table(ranges, read_range, name, "range")
        self._epidemic = None if epidemic is None else read_epidemic(epidemic, name)
        if not isinstance(nonnegative, bool):
            raise InputError(f"{name}: nonnegative must be true or false, without quotes.")
        self._nonnegative = nonnegative or epidemic is not None
        self._signed = read_names(signed, f"{name}, signed")
        self._title, self._source = str(title), str(source)
        self._check_names()
        self._has_clock = self._needs_clock()
        if self._has_clock:
            self._values["t"] = read_number(self._ranges.get("t", (0,))[0])
        bounded = {*self._text["equations"]}.difference(self._signed) if self._nonnegative else set()
        self._field, self._epidemic = assemble(
            name, self._text, self._values, self._starts, self._ranges, self._epidemic, bounded, self._has_clock
        )
        self._take_starts()
        if self._field.delays:
            from continuation.model.delayed_totals import initial_totals  # which other models do not load

            self._values |= initial_totals(name, self._field, self._values, self._initial)
        self._add_totals()
        self._require("[ranges]", self._ranges, (*self._field.index, "t"), "parameter or state")
        known = {*self._field.index, *self._field.named, "t"}
        labels = zip(LABELS, (descriptions, units), strict=True)
        self._labels = {key: read_labels(table, known, f"{name}, [{key}]") for key, table in labels}

    @property
    def name(self) -> str:
        """The catalogue name or file name, as used in messages."""
        return self._name

    @property
    def title(self) -> str:
        return self._title or self._name

    @property
    def source(self) -> str:
        return self._source

    @property
    def states(self) -> tuple[str, ...]:
        return self._field.states

    @property
    def parameters(self) -> Mapping[str, float]:
        """Every parameter's value, conserved totals included; and, if the model is written in time, t at its start."""
        return MappingProxyType({name: float(self._values[name]) for name in self._field.parameters})

    @property
    def initial(self) -> Mapping[str, float]:
        return MappingProxyType({name: float(value) for name, value in self._initial.items()})

    @property
    def ranges(self) -> Mapping[str, tuple[Any, ...]]:
        """(low, high) or (low, high, "log"): a parameter's default window, or a state's bounds."""
        return MappingProxyType(self._ranges)

    @property
    def nonnegative(self) -> bool:
        return self._nonnegative

    @property
    def signed(self) -> tuple[str, ...]:
        """The states that may be negative although the model is `nonnegative`."""
        return self._signed

    @property
    def descriptions(self) -> Mapping[str, str]:
        """What each name means, where that is known."""
        return MappingProxyType(self._labels["descriptions"])

    @property
    def units(self) -> Mapping[str, str]:
        return MappingProxyType(self._labels["units"])

    @property
    def epidemic(self) -> Epidemic | None:
        return self._epidemic

    @property
    def schedules(self) -> Mapping[str, str]:
        """The parameters that change over time, each with its expression in t."""
        return MappingProxyType(self._text["schedules"])

    @property
    def is_timed(self) -> bool:
        """Whether the rates change over time, by a schedule or by t itself."""
        return bool(self.schedules) or rates_use_time(self)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._text["outputs"])

    def at(self, time: float) -> "Model":
        """A copy in which each scheduled parameter, and t in the rates, is frozen at its value at `time`."""
        if not self.is_timed:
            raise InputError(f"{self._name}: {TIMELESS}")
        values = scheduled_values(self.to_dict(), [time])
        twin = without_schedules(self.with_parameters({name: float(at[0]) for name, at in values.items()}))
        return from_dict(with_time_fixed(twin.to_dict(), time)) if rates_use_time(self) else twin

    def with_parameters(self, values: Mapping[str, Number]) -> "Model":
        """A copy with other values, which shares this model's compiled code.

        A value replaces its parameter's schedule, unless the schedule is written in terms of that value.
        """
        typed = read_table(values, read_number, self._name, "parameter")
        if (freed := with_definitions_freed(self, typed)) is not self:
            return freed.with_parameters(typed)
        changes = {parameter_name(self, name): value for name, value in typed.items()}
        schedules = {k: text for k, text in self.schedules.items() if k not in changes or builds_on_value(k, text)}
        twin = copy.copy(self)
        twin._values, twin._text = self._values | changes, self._text | {"schedules": schedules}
        if self._field.formulas:
            twin._take_starts()
        for total, law in zip(self._field.totals, self._field.laws, strict=True):
            if total in self._field.following:
                twin._values[total] = initial_total(twin, law) or Fraction()
            elif law.hidden and total not in changes and self._values[total] == initial_total(self, law):
                twin._values[total] = initial_total(twin, law) or self._values[total]  # its weights may have changed
        return twin

    def to_dict(self) -> dict[str, Any]:
        """The model as plain data: `Model(**model.to_dict())` is an equal model."""
        implied = {*self._field.following, *clock_names(self)}
        sections: dict[str, Any] = self._text | {
            "parameters": {k: _as_written(x) for k, x in self._values.items() if k not in implied},
            "initial": {name: x if isinstance(x, str) else _as_written(x) for name, x in self._starts.items()},
            "ranges": {name: list(window) for name, window in self._ranges.items()},
            "epidemic": self._epidemic.to_dict() if self._epidemic else {},
        }
        header: dict[str, Any] = {key: getattr(self, f"_{key}") for key in ("name", "title", "source", "nonnegative")}
        header |= {"signed": list(self._signed)} if self._signed else {}
        return header | {key: dict(section) for key, section in (sections | self._labels).items() if section}

    def __eq__(self, other: object) -> bool:
        """Descriptions and units do not count."""
        blank = dict.fromkeys(LABELS)
        return isinstance(other, Model) and self.to_dict() | blank == other.to_dict() | blank

    def __reduce__(self) -> tuple[Any, ...]:
        return from_dict, (self.to_dict(),)

    def __copy__(self) -> "Model":
        twin = object.__new__(Model)
        twin.__dict__.update(self.__dict__)
        return twin

    def __hash__(self) -> int:
        return hash((self._name, frozenset(self._values.items())))

    def __repr__(self) -> str:
        return f"<Model {self.title}: states {', '.join(self.states)}; {len(self._values)} parameters>"

    def _require(self, place: str, names: Collection[str], known: Collection[str], kind: str) -> None:
        for name in names:
            if name not in known:
                raise InputError(f'{self._name}, {place}: "{name}" is not a {kind}.{suggest(name, known)}')

    def _check_names(self) -> None:
        states = self._text["equations"]
        if not states:
            raise InputError(f'{self._name}: there are no equations. Add [equations], with lines like x = "r - x^2".')
        if len(states) > MOST_STATES:
            raise InputError(f"{self._name}: there are {len(states):,} states, and the limit is {MOST_STATES:,}.")
        roles: dict[str, str] = {}
        for role, names in (("state", states), ("parameter", self._values), ("definition", self._text["definitions"])):
            for name in names:
                if roles.setdefault(name, role) != role:
                    raise InputError(f'{self._name}: "{name}" is both a {roles[name]} and a {role}. Rename one.')
        for name in self._text["outputs"]:
            if roles.get(name, "definition") != "definition":
                raise InputError(f'{self._name}: "{name}" is both a {roles[name]} and an output. Rename one.')
        self._require("[initial]", self._starts, states, "state")
        self._require("signed", self._signed, states, "state")
        self._require("[schedules]", self._text["schedules"], self._values, "parameter")
        if epidemic := self._epidemic:
            self._require("infected", epidemic.infected, states, "state")
            self._require("new_infections", epidemic.new_infections, epidemic.infected, "listed infected state")
            if epidemic.transmission:
                self._require("transmission", [epidemic.transmission], self._values, "parameter")

    def _needs_clock(self) -> bool:
        """Whether t is used beyond the schedules and outputs, and is none of the model's own names."""
        equations, definitions = self._text["equations"], self._text["definitions"]
        gains = self._epidemic.new_infections if self._epidemic else {}
        texts = (*equations.values(), *definitions.values(), *gains.values())
        return "t" not in (*equations, *definitions, *self._values) and any(map(mentions_time, texts))

    def _take_starts(self) -> None:
        """Work out the initial values at the present parameters."""
        field, self._initial = self._field, {}
        values = [*(0.0 for _ in self.states), *(self._values.get(name, 0) for name in field.declared)]
        for name, start in self._starts.items():
            if isinstance(start, str):
                with located(f"{self._name}, initial value {name}"):
                    start = read_number(float(field.graph.evaluate([field.starts[field.index[name]]], values)[0]))
            self._initial[name] = start

    def _add_totals(self) -> None:
        """Take the totals from [initial]. A model can be simulated without a hidden one, so there the error waits."""
        field, totals = self._field, {}
        for total, law in zip(field.totals, field.laws, strict=True):
            totals[total] = value = self._values.get(total, initial_total(self, law))
            if value is None and law.pivot not in field.rotations:
                missing = [self.states[k] for k in law.weights if self.states[k] not in self._initial]
                message = (
                    f"{self._name}: {field.describe(law)} is conserved, so its total must be known. "
                    f'Give {", ".join(missing) + " in [initial], or " if missing else ""}"{total}" in [parameters].'
                )
                if not law.hidden:
                    raise InputError(message)
                self._field = dataclasses.replace(field, unanchored=message)
        self._values |= {total: totals[total] or Fraction() for total in self._field.totals}


def initial_total(model: Model, law: Law) -> Fraction | None:
    """A conserved sum at the initial state, if that is given and the weights have values."""
    field, states = model._field, [model._initial.get(name) for name in model.states]
    if any(states[k] is None for k in law.weights):
        return None
    try:
        weights = field.weights(law, [*(Fraction() for _ in states), *(model._values[name] for name in field.declared)])
    except (ArithmeticError, ValueError):
        return None
    return sum((weight * (states[k] or 0) for k, weight in weights.items()), Fraction())


def from_dict(description: Mapping[str, Any]) -> Model:
    """Rebuild a model that was checked before, without repeating its warnings."""
    with silenced(ModelWarning):
        return Model(**description)


def without_schedules(model: Model) -> Model:
    """A copy that shares its compiled code."""
    twin = copy.copy(model)
    twin._text = model._text | {"schedules": {}}
    return twin


def field_of(model: Model) -> Field:
    """The model's equations, for the layers above; no part of the public interface."""
    return model._field


def has_delays(model: Model) -> bool:
    return model._field.delays is not None


def refuse_delays(model: Model, work: str) -> None:
    """For an analysis that would otherwise answer for the model at rest, as if its delays were zero."""
    if has_delays(model):
        raise InputError(f"{model.name}: {work} is not available for a model with delays.")


def clock_names(model: Model) -> tuple[str, ...]:
    """("t",) if time is among the `parameters` although the model declares no such name. It cannot be set."""
    return ("t",) if model._has_clock else ()


def rates_use_time(model: Model) -> bool:
    """Whether they depend on t other than through a schedule."""
    field = model._field
    return model._has_clock and field.index["t"] in field.graph.variables(
        [*field.rates, *field.new_infections.values()]
    )


def own_parameters(model: Model) -> list[str]:
    """Those that can be set and varied."""
    return [name for name in model._field.parameters if name not in clock_names(model)]


def exact_values(model: Model) -> Mapping[str, Fraction]:
    """The parameters as the rationals that they were typed as."""
    return model._values


def with_starts_fixed(model: Model) -> dict[str, Any]:
    """`to_dict`, with numbers for the formulas in [initial] and for the totals that follow them."""
    description, parameters = model.to_dict(), {name: model._values[name] for name in own_parameters(model)}
    for key, values in (("parameters", parameters), ("initial", model._initial)):
        description |= {key: {name: _as_written(value) for name, value in values.items()}} if values else {}
    return description


def is_nonnegative(model: Model) -> list[bool]:
    """For each state, whether it is taken to stay at or above zero."""
    return [model.nonnegative and name not in model.signed for name in model.states]


def parameter_name(model: Model, typed: str) -> str:
    """The model's spelling of a parameter that the user named."""
    name = _spelling(model, str(typed), known := field_of(model).parameters)
    if name in model.states:
        raise InputError(f'{model.name}: "{name}" is a state, not a parameter.')
    if name in clock_names(model):
        raise InputError(f'{model.name}: "t" is time, not a parameter. Freeze it with --at.')
    if name not in known:
        raise InputError(f'{model.name}: unknown parameter "{typed}".{suggest(name, known)}')
    return name


def _spelling(model: Model, typed: str, known: Collection[str]) -> str:
    name = canonical(typed)
    if model.name.lower().endswith(".ode"):  # XPP ignores case
        return next((other for other in known if other.lower() == name.lower()), name)
    return name


def _as_written(value: Fraction) -> float | str:
    """A float where its decimal spelling is exact, and a fraction in quotes otherwise."""
    return float(value) if Fraction(repr(float(value))) == value else str(value)


def state_name(model: Model, typed: str | None) -> str:
    """The model's spelling of a state that the user named; by default the first infected one, or else the first."""
    if typed is None:
        return model.epidemic.infected[0] if model.epidemic else model.states[0]
    if (name := _spelling(model, typed, model.states)) not in model.states:
        raise InputError(f'{model.name}: unknown state "{typed}".{suggest(name, model.states)}')
    return name


def unused_name(model: Model, name: str) -> str:
    text = str(model.to_dict() | dict.fromkeys(LABELS))
    while name in text:
        name += "_"
    return name


def with_definitions_freed(model: Model, names: Collection[str]) -> Model:
    """The model with those of `names` that follow from others turned into parameters, at their present values."""
    field = field_of(model)
    description: dict[str, Any] = {}
    for name in (name for name in names if name in model._text["definitions"]):
        if field.graph.variables([field.named[name]]).intersection(range(len(model.states))):
            raise InputError(f'{model.name}: "{name}" depends on the states, so it cannot be set or varied.')
        description = description or {"parameters": {}} | model.to_dict()
        variables = [*(0.0 for _ in model.states), *model.parameters.values()]
        description["parameters"][name] = float(field.graph.evaluate([field.named[name]], variables)[0])
        description["definitions"].pop(name)
        description.get("outputs", {}).pop(name, None)
    if description and field.formulas:  # totals that came from [initial] may follow the new parameters
        for total, law in zip(field.totals, field.laws, strict=True):
            if total not in names and model._values[total] == initial_total(model, law):
                description["parameters"].pop(total, None)
    for total in (name for name in names if name in field.following):
        description = description or {"parameters": {}} | model.to_dict()
        description["parameters"][total] = _as_written(model._values[total])
    return from_dict(description) if description else model
