"""The columns of a data file that hold weights."""

from collections.abc import Collection, Mapping

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, listed
from continuation.studies.data.datafiles import CLOCKS
from continuation.studies.data.rows import column_name

Weights = str | Mapping[str, str]  # the heading of the weights of all columns, or of each


def weight_headings(weights: Weights | None, known: Collection[str]) -> list[str]:
    """`known` are the names of what could be fitted."""
    if weights is None:
        return []
    typed = list(weights.values()) if isinstance(weights, Mapping) else [weights]
    if not typed or not all(isinstance(heading, str) and heading.strip() for heading in typed):
        raise InputError('weights are the heading of a column of the data, or as in {"cases": "heading"}.')
    headings = list(dict.fromkeys(map(canonical, typed)))
    if taken := [heading for heading in headings if heading in (*known, *CLOCKS)]:
        raise InputError(f'"{taken[0]}" names the times or a quantity of the model. Give the weights another heading.')
    return headings


def take_weights(weights: Weights | None, columns: dict[str, Vector], times: Vector, origin: str) -> dict[str, Vector]:
    """Remove the weights from `columns`, and return those of each column that remains."""
    if weights is None:
        return {name: np.ones(len(times)) for name in columns}
    headings = weight_headings(weights, ())
    if absent := [heading for heading in headings if heading not in columns]:
        raise InputError(f'{origin}: there is no column "{absent[0]}" to take the weights from.')
    given = {heading: columns.pop(heading) for heading in headings}
    chosen = dict.fromkeys(columns, headings[0]) if isinstance(weights, str) else _each_own(weights, columns, origin)
    for name, heading in chosen.items():
        is_valid = np.isfinite(given[heading]) & (given[heading] >= 0)
        if len(wrong := np.flatnonzero(np.isfinite(columns[name]) & ~is_valid)):
            value = given[heading][wrong[0]]
            raise InputError(
                f"{origin}, column {heading}: the weight at t = {times[wrong[0]]:g} is "
                f"{'missing' if np.isnan(value) else f'{value:g}'}. Give a positive number, or 0 to leave the row out."
            )
        if np.isfinite(columns[name]).any() and not given[heading][np.isfinite(columns[name])].any():
            raise InputError(f"{origin}, column {heading}: every weight of {name} is 0. Give some positive ones.")
    return {name: given[heading] for name, heading in chosen.items()}


def _each_own(weights: Mapping[str, str], columns: Collection[str], origin: str) -> dict[str, str]:
    chosen = {}
    for typed, heading in weights.items():
        if (name := column_name(str(typed), columns)) is None:
            raise InputError(f'{origin}: "{typed}" has weights, but is not fitted. The columns are {listed(columns)}.')
        chosen[name] = canonical(heading)
    if missing := [name for name in columns if name not in chosen]:
        raise InputError(f"{origin}: if one column has weights of its own, all need them. Add {listed(missing)}.")
    return chosen
