"""A result of the resolved model as one of the model with its delays."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.delays.checks import points_of
from continuation.delays.plan import Plan
from continuation.delays.review import is_passed_over
from continuation.model.field import HISTORY
from continuation.model.model import Model
from continuation.results.records import Cycle, Equilibrium, frozen

# A cycle has infinitely many multipliers, and the small ones belong to modes that are too quick to be resolved.
LEAST_MULTIPLIER, FEWEST_MULTIPLIERS = 0.1, 2


def hidden(value: Any, plan: Plan) -> Any:
    """A result, or a part of one, without the states that held the past, and with roots in place of eigenvalues."""
    model = plan.model
    if isinstance(value, Model):
        return model.with_parameters({k: x for k, x in value.parameters.items() if x != model.parameters.get(k, x)})
    if isinstance(value, Mapping):
        return {name: hidden(item, plan) for name, item in value.items() if not str(name).startswith(HISTORY)}
    if type(value) is tuple:
        return tuple(hidden(item, plan) for item in value if not is_passed_over(plan, item))
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    fields = {field.name: hidden(getattr(value, field.name), plan) for field in dataclasses.fields(value) if field.init}
    if isinstance(value, Equilibrium):
        (here,), guesses = plan.characteristic.at(points_of(model, value.state, {})), value.eigenvalues
        fields["eigenvalues"] = frozen(here.rightmost(guesses) if here and np.isfinite(guesses).all() else guesses[:0])
    if isinstance(value, Cycle):
        count = np.count_nonzero(np.abs(value.multipliers) > LEAST_MULTIPLIER)
        fields["multipliers"] = value.multipliers[: max(FEWEST_MULTIPLIERS, int(count))]
    return dataclasses.replace(value, **fields)
