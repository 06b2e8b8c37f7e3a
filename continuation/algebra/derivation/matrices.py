"""F, V and the Jacobian at the disease-free state, with their sums of rates written out as a paper has them."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sympy

from continuation.algebra.derivation.disease_free import DiseaseFree, Rows
from continuation.algebra.derivation.groups import multiplied_out, nested
from continuation.algebra.derivation.printing import short_form
from continuation.algebra.symbols import Expression


class MatrixText(NamedTuple):
    name: str
    states: tuple[str, ...]
    text: tuple[tuple[str, ...], ...]
    latex: tuple[tuple[str, ...], ...]


def matrices(at: DiseaseFree, shown: Collection[str]) -> list[MatrixText]:
    """Those that have finite entries. They use no groups but those `shown` that have a meaning, such as S_0."""
    field, groups, states = at.field, at.groups, range(len(at.field.states))
    gains, jacobian = at.slopes(field.new_infections, at.infected), at.slopes(dict(enumerate(field.rates)), states)
    opened: dict[Expression, Expression] = {}
    for symbol in groups.needed(
        [entry for rows in (gains, jacobian) for row in rows.values() for entry in row.values()]
    ):
        if symbol.name not in shown:
            opened[symbol] = groups.definitions[symbol].xreplace(opened)
    losses = {
        i: {j: multiplied_out(gains[i].get(j, 0) - jacobian[i].get(j, 0)) for j in at.infected} for i in at.infected
    }

    def written(name: str, rows: Rows, order: Sequence[int]) -> MatrixText | None:
        entries = [[rows[i].get(j, sympy.S.Zero) for j in order] for i in order]
        if any(entry.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo) for row in entries for entry in row):
            return None
        forms = [
            [("0", "0") if groups.is_zero(x) else short_form(groups, nested(x).xreplace(opened)) for x in row]
            for row in entries
        ]
        text, latex = (tuple(tuple(form[k] for form in row) for row in forms) for k in (0, 1))
        return MatrixText(name, tuple(field.states[k] for k in order), text, latex)

    found = written("F", gains, at.infected), written("V", losses, at.infected), written("J", jacobian, states)
    return [matrix for matrix in found if matrix]
