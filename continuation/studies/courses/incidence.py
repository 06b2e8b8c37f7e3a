"""The new infections of an epidemic model, as outputs that can be added up over time."""

import contextlib

from continuation.epidemic.split import check_split
from continuation.errors import ContinuumError
from continuation.expressions.terms import terms_of
from continuation.model.field import Field
from continuation.model.model import Model, field_of, from_dict

MOST_APART = 8  # states that gain new infections, for each to have its own output


def check_incidence(model: Model) -> None:
    """Raise an InputError for a mistake in [epidemic]. A closed SIR model has no R0 here, but its cases still count."""
    with contextlib.suppress(ContinuumError):
        check_split(model)


def with_incidence(model: Model) -> tuple[Model, list[str]]:
    """The model with more outputs, and their names: all new infections, and each state's if several have any.

    Hosts and vectors, or strains, can so be told apart.
    """
    if not (model.epidemic and (gains := model.epidemic.new_infections)):
        return model, []
    field, name = field_of(model), "infections"
    if field.delays and "new_infections" in model.epidemic.derived and _are_net(field):
        return model, []
    while {name, *(f"{name}_{state}" for state in gains)} & {*field.index, *field.named}:
        name = f"new_{name}"
    outputs = {name: " + ".join(f"({text})" for text in gains.values())}
    if 1 < len(gains) <= MOST_APART:
        outputs |= {f"{name}_{state}": text for state, text in gains.items()}
    description = model.to_dict()
    return from_dict(description | {"outputs": outputs | description.get("outputs", {})}), list(outputs)


def _are_net(field: Field) -> bool:
    """Whether the new infections that R0 needs count those who leave after a delay too, so that they are no cases."""
    assert field.delays
    has_stay = any(field.delays.held_rates[k] != field.delays.rates[k] for k in field.infected)
    gains = field.written_infections.values()
    return has_stay or any(term.number < 0 for gain in gains for term in terms_of(field.graph, gain))
