"""The next-generation matrix of each strain, reduced to its rank, and its spectral radius where that has a formula.

Rows of F that are multiples of each other stand for one kind of new infection, shared among several states. With
F = UW and a row of W for each kind, FV⁻¹ has the non-zero eigenvalues of K = WV⁻¹U.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

import sympy

from continuation.algebra.derivation.disease_free import DiseaseFree, Rows, solve
from continuation.algebra.derivation.groups import STEP, Groups, nested
from continuation.algebra.symbols import Expression
from continuation.expressions.names import name_latex
from continuation.model.flows import reachable

LARGEST_DETERMINANT = 6  # rows of K; a larger one is only listed


class Generation(NamedTuple):
    states: list[int]  # of the strain
    entry: int  # one of them that now has new infections
    kinds: list[str]  # the state that each kind of new infection enters; or numbers, if one enters several
    matrix: list[list[Expression]]  # K
    coefficients: list[Expression]  # of det(λ − K), highest power first; none if it is too large
    radius: Expression | None


def generations(at: DiseaseFree, jacobian: Rows) -> list[Generation]:
    """One for each strain. `jacobian` is the infected states' block, multiplied out."""
    gains = at.slopes(at.field.new_infections, at.infected)
    losses = {i: {j: gains[i].get(j, 0) - row.get(j, 0) for j in {*row, *gains[i]}} for i, row in jacobian.items()}
    onward, backward = defaultdict(set), defaultdict(set)
    for i, j in ((i, j) for i, row in losses.items() for j in row if j in gains[i] or not at.groups.is_zero(row[j])):
        onward[j].add(i)
        backward[i].add(j)
    blocks = {tuple(sorted(reachable(onward, i) & reachable(backward, i))) for i in at.infected if gains[i]}
    found = []
    for block in sorted(blocks):
        own, lost = ({i: {j: m[i][j] for j in block if j in m[i]} for i in block} for m in (gains, losses))
        if any((own := at.folded(own, STEP)).values()):
            found.append(_generation(at, own, at.folded(lost)))
    return found


def _generation(at: DiseaseFree, gains: Rows, losses: Rows) -> Generation:
    groups, shares = at.groups, dict[int, dict[int, Expression]]()
    entry = max(gains, key=lambda i: (any(map(groups.value, gains[i].values())), bool(gains[i])))
    for i, row in ((i, row) for i, row in gains.items() if row):
        kind = next((k for k in shares if _is_multiple(groups, row, gains[k])), i)
        first = min(row, key=lambda j: sympy.count_ops(row[j] / gains[kind][j]))
        shares.setdefault(kind, {})[i] = row[first] / gains[kind][first]
    for kind, share in shares.items():  # as 1 − p and p, and not as 1 and p/(1 − p)
        divisor = sympy.Mul(*{x for entry in share.values() for x in sympy.Mul.make_args(sympy.denom(entry))})
        shares[kind] = {i: x * divisor for i, x in share.items()}
        gains[kind] = {j: x / divisor for j, x in gains[kind].items()}
    courses = solve(groups, losses, list(shares.values()))
    matrix = [[nested(sympy.Add(*(c * x[j] for j, c in gains[i].items()))) for x in courses] for i in shares]
    is_merged = any(len(share) > 1 for share in shares.values())
    names = [str(number) if is_merged else at.field.states[k] for number, k in enumerate(shares, 1)]
    if len(shares) > 2 or sum(entry != 0 for row in matrix for entry in row) > 2:
        for (i, a), (j, b) in itertools.product(enumerate(names), repeat=2):
            matrix[i][j] = groups.named(matrix[i][j], f"K_{a}_{b}", f"K_{{{name_latex(a)}, {name_latex(b)}}}")
    coefficients = _characteristic(groups, matrix) if len(matrix) <= LARGEST_DETERMINANT else []
    return Generation(list(gains), entry, names, matrix, coefficients, _radius(groups, matrix, coefficients))


def _is_multiple(groups: Groups, row: dict[int, Expression], other: dict[int, Expression]) -> bool:
    first = min(row)
    ratios = (row[j] * other[first] / (row[first] * other[j]) for j in row)
    return row.keys() == other.keys() and all(groups.is_zero(ratio - 1) for ratio in ratios)


def _characteristic(groups: Groups, matrix: list[list[Expression]]) -> list[Expression]:
    stand_ins = {entry: sympy.Dummy() for row in matrix for entry in row if entry != 0}
    generic = sympy.Matrix([[stand_ins.get(entry, 0) for entry in row] for row in matrix]).charpoly().all_coeffs()
    found = [nested(sympy.expand(c)).xreplace({dummy: entry for entry, dummy in stand_ins.items()}) for c in generic]
    return [sympy.S.Zero if groups.is_zero(c) else c for c in found]


def _radius(groups: Groups, matrix: list[list[Expression]], coefficients: list[Expression]) -> Expression | None:
    """Where the polynomial is linear or quadratic in a power of λ, as when infection passes from host to vector."""
    if not (powers := [k for k, c in enumerate(coefficients) if k and c != 0]):
        return None
    period = math.gcd(*powers)
    if max(powers) == period:
        powers_of = [factor.as_base_exp() for factor in sympy.Mul.make_args(-coefficients[period])]
        whole = [(x, n) for x, n in powers_of if n % period == 0 and groups.value(x, True).real > 0]
        rest = sympy.Mul(*(x**n for x, n in powers_of if (x, n) not in whole))
        return sympy.Mul(*(x ** (n / period) for x, n in whole), sympy.root(rest, period))
    if max(powers) > 2 * period:
        return None
    trace, square = -coefficients[period], coefficients[period] ** 2 - 4 * coefficients[2 * period]
    if len(matrix) == 2:
        square = (matrix[0][0] - matrix[1][1]) ** 2 + 4 * matrix[0][1] * matrix[1][0]
    return sympy.root((trace + sympy.sqrt(square)) / 2, period)
