"""Read which quantity is asked for, such as R0, fold:beta or peak:I."""

from collections.abc import Sequence

from continuation.epidemic.split import check_split
from continuation.errors import InputError
from continuation.expressions.names import canonical, listed, suggest
from continuation.model.model import Model, field_of, own_parameters, rates_use_time
from continuation.outcomes.kinds import Kind
from continuation.results.windows import Vary, named_ranges, read_request
from continuation.studies.courses.incidence import with_incidence
from continuation.studies.courses.simulation import Start
from continuation.studies.sensitivities.quantities import (
    CriticalValue,
    EquilibriumValue,
    Peak,
    Quantity,
    ReproductionNumber,
    Total,
)
from continuation.studies.sensitivities.runs import runs_of

PEAK, TOTAL, EQUILIBRIUM = "peak", "total", "equilibrium"
MOST_LISTED = 12  # names, of each kind


def read_quantity(
    model: Model, typed: str, vary: Vary | None, time: Sequence[float] | None, start: Start | None, hold: bool
) -> Quantity:
    kind, _, name = (canonical(part) for part in str(typed).rpartition(":"))
    counting = with_incidence(model)[0]
    named = [*model.states, *field_of(counting).named]
    choices = {
        "": ["R0", *named] if model.epidemic else named,
        EQUILIBRIUM: named,
        PEAK: named,
        TOTAL: counting.outputs,
        Kind.FOLD: [*own_parameters(model), *field_of(model).definitions],
        Kind.ONSET: [*own_parameters(model), *field_of(model).definitions],
    }
    if name not in choices.get(kind, ()):
        hint = suggest(name, choices.get(kind, ()))
        if name == "R0" and not kind:
            hint = " For R0, name the infected states with --infected."
        near = "" if hint.startswith(" Choose") else hint
        near = near.replace(' "', f' "{kind}:', 1) if kind else near
        raise InputError(f'{model.name}: cannot take the sensitivity of "{typed}".{near} {_choices(counting)}')
    if name not in field_of(model).named and name in counting.outputs:
        model = counting
    is_critical = kind in (Kind.FOLD, Kind.ONSET)
    if any(not is_critical or canonical(str(other)) != name for other, _ in named_ranges(vary or [])):
        raise InputError(
            f"{model.name}: with --of, --vary only gives the window of a fold or an onset. "
            "To sample a parameter over a range, use --input NAME=LOW:HIGH."
        )
    if kind in (PEAK, TOTAL):
        return (Peak if kind == PEAK else Total)(model, runs_of(model, time, start, hold, follows_formulas=True), name)
    if time is not None or start or hold:
        raise InputError(
            f"{model.name}: --time, --start and --hold are for a peak or a total. --at freezes a schedule."
        )
    check_split(model)
    quantity = _critical(model, Kind(kind), vary or name) if is_critical else _steady(model, kind, name)
    if rates_use_time(model):
        quantity.notes.append(f"The rates are held as they are at t = {model.parameters['t']:g}.")
    return quantity


def _critical(model: Model, kind: Kind, vary: Vary) -> Quantity:
    model, (window,) = read_request(model, vary, [1])
    transmission = model.epidemic.transmission if model.epidemic else None
    if kind == Kind.ONSET and not transmission:
        raise InputError(f"{model.name}: an onset needs the transmission parameter. Name it with --transmission.")
    if kind == Kind.ONSET and transmission == window.name:
        raise InputError(
            f"{model.name}: {transmission} moves to keep R0 = 1, so it has no onset. Try fold:{transmission}."
        )
    return CriticalValue(model, kind, window)


def _steady(model: Model, kind: str, name: str) -> Quantity:
    if name == "R0" and model.epidemic and not kind:
        return ReproductionNumber(model)
    field = field_of(model)
    if name in field.named and -1 in field.graph.variables([field.named[name]]):
        raise InputError(f'{model.name}: "{name}" depends on t, so it has no value at an equilibrium. Try peak:{name}.')
    return EquilibriumValue(model, name)


def _choices(model: Model) -> str:
    def some(names: Sequence[str]) -> str:
        return ", ".join([*names[:MOST_LISTED], *(["…"] if names[MOST_LISTED:] else [])])

    forms = ["R0", "fold:PARAMETER", "onset:PARAMETER"] if model.epidemic else ["fold:PARAMETER"]
    forms += ["NAME for its value at equilibrium", "peak:NAME", *(["total:OUTPUT"] if model.outputs else [])]
    outputs = f" An OUTPUT is one of {some(model.outputs)}." if model.outputs else ""
    return f"Choose {listed(forms, 'or')}. A NAME is a definition, an output or one of {some(model.states)}.{outputs}"
