"""Closed forms, derived from the model file."""

from collections.abc import Sequence

from continuation import progress
from continuation.algebra.limits import TIME_LIMIT, within
from continuation.epidemic.split import check_split
from continuation.epidemic.threshold import Threshold
from continuation.errors import InputError
from continuation.expressions.names import listed
from continuation.readers.reader import Source, as_model
from continuation.studies.exact.closed_forms import Formula, Formulas, Group, named_parameters
from continuation.vector_field.dynamics import Dynamics
from continuation.vector_field.faces import Faces


def formulas(model: Source, symbolic: Sequence[str] | None = None, *, time_limit: float = TIME_LIMIT) -> Formulas:
    """Derive the disease-free state, R0, the coefficients a and b, and the onsets of an epidemic model.

    The parameters in `symbolic`, by default all, stay as symbols, and so does transmission. The onset is solved for
    each one named or, by default, for each that has a range. Each formula is checked against its numerical value.
    """
    from continuation.algebra.derivation import thresholds
    from continuation.studies.exact.formula_checks import FormulaChecks

    model = as_model(model)
    if not model.epidemic:
        raise InputError(f"{model.name}: these formulas need an [epidemic] section.")
    notes, dynamics = check_split(model), Dynamics(model)
    threshold = Threshold(dynamics, Faces(dynamics, []), [])
    if not threshold.defined or threshold.is_steep() or (point := threshold.state_at(dynamics.point)) is None:
        raise InputError(f"{model.name}: {threshold.obstacle()}")
    named = named_parameters(model, symbolic)
    kept = [*(named or model.parameters), *filter(None, [model.epidemic.transmission])]
    onsets = named or [name for name in model.parameters if name in model.ranges] or list(model.parameters)
    with progress.stage("Deriving formulas"):
        state = dict(zip(model.states, point.tolist(), strict=False))
        derived = within(time_limit, thresholds.derive, model, list(dict.fromkeys(kept)), onsets, state, symbolic=True)
        checks = FormulaChecks(dynamics, derived, point)
        failures = checks.failures()
    beyond = checks.beyond_kinks(failures)
    derived.formulas = [formula for formula in derived.formulas if formula.name not in beyond]
    failures = [name for name in failures if name not in beyond]
    if beyond:
        derived.notes.append(f"On this side of the kinks there is no {listed(beyond, 'or')}.")
    if unreal := checks.unreal():
        derived.notes.append(f"At the present parameters there is no real value of the {listed(unreal, 'or')}.")
    if negative := [name for name in checks.negative() if name not in beyond]:
        derived.notes.append(
            f"At the present parameters it takes a negative rate to reach the {listed(negative, 'or')}."
        )
    derived.notes += [f"At the {name}, another strain's number is now above 1." for name in checks.false_onsets()]
    found = tuple(Formula(*entry) for entry in derived.formulas if entry.name not in failures)
    if any(formula.name == "a" for formula in found):
        derived.notes.append(
            f"a and b are Castillo-Chavez and Song's, at {derived.critical} = 1. The right null vector w is 1 in "
            "the first infected state that it moves; the left one, v, is divided by v·w. The bifurcation is backward "
            "where a > 0 and b > 0."
        )
    return Formulas(
        model=model,
        symbolic=tuple(named),
        formulas=found,
        groups=tuple(Group(entry.name, entry.text, entry.latex, entry.short_latex) for entry in derived.groups),
        notes=(
            *notes,
            *derived.notes,
        ),
        problems=tuple(f'"{name}" is left out, as it did not match its numerical value.' for name in failures),
    ).announced()
