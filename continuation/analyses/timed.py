"""Whether a model's cycles are those under its schedules. That is settled once, before anything is solved."""

from collections.abc import Sequence
from dataclasses import replace

from continuation.collocation.forcing import find_forcing, has_waves
from continuation.errors import InputError
from continuation.model.model import Model, from_dict, rates_use_time, unused_name
from continuation.model.schedules import builds_on_value
from continuation.model.timed import base_name, with_time
from continuation.results.windows import GOLDEN, Window
from continuation.vector_field import Dynamics, Faces

PLACEHOLDER = "placeholder"


def forced_model(model: Model, held: Sequence[str], period: float | None) -> Model | None:
    """The model with t as a parameter, if it repeats in time. At t = 0 a sine may hide a flow, so t is not that."""
    timed = with_time(model, held) if set(model.schedules).difference(held) or rates_use_time(model) else None
    if period is not None and timed is None:
        raise InputError(f"{model.name}: a period is that of the terms or schedules in t, and there are none.")
    return timed.with_parameters({"t": GOLDEN / 3}) if timed and (period is not None or has_waves(timed)) else None


def under_forcing(model: Model, windows: Sequence[Window], period: float | None) -> tuple[Model, list[Window]] | None:
    """That model, and its own windows. A varied parameter leaves its schedule, unless that builds on its value."""
    bases = [w.name for w in windows if w.name in model.schedules and builds_on_value(w.name, model.schedules[w.name])]
    timed = forced_model(model, [window.name for window in windows if window.name not in bases], period)
    own = [replace(w, name=base_name(model, w.name)) if w.name in bases else w for w in windows]
    return (_with_placeholder(timed, own, period), own) if timed else None


def _with_placeholder(timed: Model, windows: Sequence[Window], period: float | None) -> Model:
    """An orbit needs a state. Where all can be absent, one more is added, which rests at 1 and is never shown."""
    if () not in Faces(dynamics := Dynamics(timed, windows), windows).all or (dynamics.low < 0).any():
        return timed
    description, name = timed.to_dict(), unused_name(timed, PLACEHOLDER)
    lap = find_forcing(timed, windows, period).period(*(float(window.value(GOLDEN)) for window in windows))
    description["equations"][name], description["ranges"] = f"(1 - {name})/{lap:.1e}", description.get("ranges", {})
    description["ranges"][name] = [0, 2]
    return from_dict(description)
