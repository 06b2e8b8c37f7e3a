"""The coefficients of the normal form at each kind of codimension-2 point, and what they imply.

The conventions are those of Kuznetsov, Elements of Applied Bifurcation Theory, chapter 8; docs/normal-forms.md lists
them. A coefficient counts as zero if a move of the point by a few times its own error would change its sign.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.branches.special_points import SpecialPoint, frequencies_at
from continuation.compiled.arrays import Vector
from continuation.expressions.series import Monomials
from continuation.normal_forms.centre_manifold import NormalForm, normalized, rates_along
from continuation.normal_forms.coefficients import null_vectors, solve_or_nan
from continuation.outcomes.kinds import Kind
from continuation.results.windows import GOLDEN, Window
from continuation.roots import stability
from continuation.vector_field import Dynamics

MOVE, CLEAR = 1e-8, 10.0  # scaled; and how many times its change over that move a coefficient must be
RESONANCES, RESONANT = (1, 2, 3), 1e-6  # ratios of the frequencies at which the cubic terms are not these
MOST_STATES = 500  # each monomial takes a dense solve
UNSTABLE = "Another mode grows there, so nothing that is born is stable."

Coefficients = dict[str, float]


class CriticalPoint(NamedTuple):
    dynamics: Dynamics
    point: Vector
    units: Vector
    frequencies: Sequence[float]  # the greatest first

    def form(self, has_zero: bool, pairs: int, degree: int) -> NormalForm:
        return NormalForm(self.dynamics, self.point, self.units, has_zero, self.frequencies[:pairs], degree)


def _cusp(at: CriticalPoint) -> Coefficients:
    return {"c": at.form(True, 0, 3).term(0, 3)}


def _bogdanov_takens(at: CriticalPoint) -> Coefficients:
    """From the Jordan chains Aq₁ = q₀ and Aᵀp₀ = p₁, with pᵢ·qⱼ = δᵢⱼ and q₀·q₁ = 0."""
    dynamics, point, units, _ = at
    matrix = dynamics.jacobian(point)[:, : dynamics.n] * units / units[:, None]
    q0, p1 = null_vectors(matrix, np.ones(dynamics.n))
    q0 = normalized(q0, units).real
    bordered = np.block([[matrix, p1[:, None]], [q0 * units**2, np.zeros(1)]])
    q1 = solve_or_nan(bordered, np.append(q0, 0.0))[:-1]
    p1 = p1 / (p1 @ q1)
    p0 = solve_or_nan(bordered.T, np.append(p1, 0.0))[:-1]
    p0 -= (p0 @ q1) * p1
    monomials, offsets = Monomials(2, 2), np.zeros((dynamics.n, 6), complex)
    offsets[:, 1], offsets[:, 2] = q0 * units, q1 * units
    rates = rates_along(dynamics, point, monomials, offsets).real / units[:, None]
    square, mixed = (rates[:, monomials.place[powers]] for powers in ((2, 0), (1, 1)))
    return {"a": p1 @ square, "b": 2 * p0 @ square + p1 @ mixed}


def _generalized_hopf(at: CriticalPoint) -> Coefficients:
    return {"l2": at.form(False, 1, 5).term(0, 3, 2) / at.frequencies[0]}


def _zero_hopf(at: CriticalPoint) -> Coefficients:
    term = at.form(True, 1, 3).term
    b, c, d = np.array([term(0, 2, 0, 0), term(0, 0, 1, 1), term(1, 1, 1, 0)])
    g, k, h, m = term(0, 3, 0, 0), term(0, 1, 1, 1), term(1, 2, 1, 0), term(1, 0, 2, 1)
    return {"b": b, "c": c, "theta": d / b, "E": h + d * ((m + k / 2) / c - 1.5 * g / b) - m * b / c}


def _double_hopf(at: CriticalPoint) -> Coefficients:
    term = at.form(False, 2, 3).term
    p11, p12, p21, p22 = np.array([term(0, 2, 1, 0, 0), term(0, 1, 0, 1, 1), term(2, 1, 1, 1, 0), term(2, 0, 0, 2, 1)])
    return {"p11": p11, "p12": p12, "p21": p21, "p22": p22, "theta": p12 / p22, "delta": p21 / p11}


def _cusp_means(x: Mapping[str, float]) -> str:
    attracting = "two attract" if x["c"] < 0 else "one attracts"
    return f"Between its two fold curves lie three equilibria, of which {attracting}."


def _bogdanov_takens_means(x: Mapping[str, float]) -> str:
    cycle = "An attracting" if x["s"] < 0 else "A repelling"
    return f"{cycle} cycle is born on the Hopf curve, and dies on a curve of homoclinic orbits that starts there."


def _generalized_hopf_means(x: Mapping[str, float]) -> str:
    inner, outer = ("repelling", "attracting") if x["l2"] < 0 else ("attracting", "repelling")
    cycles = f"two cycles, the inner {inner} and the outer {outer}"
    return f"A curve of folds of cycles starts there. Beside it lie {cycles}."


def _zero_hopf_means(x: Mapping[str, float]) -> str:
    if x["s"] * x["theta"] > 0:
        return "A cycle is born beside the fold, and no torus."
    return "A curve of torus points starts there, and chaos may lie beside it."


def _double_hopf_means(x: Mapping[str, float]) -> str:
    if x["p11"] * x["p22"] < 0:
        more = "One Hopf curve is subcritical and one supercritical, so three frequencies or chaos may be near."
    elif x["p11"] > 0:
        more = "Both Hopf curves are subcritical."
    elif x["theta"] * x["delta"] < 1:
        more = "Between them an attracting torus carries both frequencies."
    else:
        more = "Between them two attracting cycles coexist." if x["theta"] > 0 else "Between them the torus repels."
    return f"Two curves of torus points start there. {more}"


class NormalFormFacts(NamedTuple):
    coefficients: Callable[[CriticalPoint], Coefficients]
    critical: int  # eigenvalues
    pairs: int  # among those
    required: tuple[str, ...]  # the coefficients that are not zero at a generic point
    signed: tuple[str, ...]  # those whose product has the sign s
    meaning: Callable[[Mapping[str, float]], str]


FORMS = {
    Kind.CUSP: NormalFormFacts(_cusp, 1, 0, ("c",), (), _cusp_means),
    Kind.BOGDANOV_TAKENS: NormalFormFacts(_bogdanov_takens, 2, 0, ("a", "b"), ("a", "b"), _bogdanov_takens_means),
    Kind.GENERALIZED_HOPF: NormalFormFacts(_generalized_hopf, 2, 1, ("l2",), (), _generalized_hopf_means),
    Kind.ZERO_HOPF: NormalFormFacts(_zero_hopf, 3, 1, ("b", "c", "theta"), ("b", "c"), _zero_hopf_means),
    Kind.DOUBLE_HOPF: NormalFormFacts(_double_hopf, 4, 2, ("p11", "p22", "p12", "p21"), (), _double_hopf_means),
}


def normal_form(dynamics: Dynamics, special: SpecialPoint, units: Vector, windows: Sequence[Window]) -> dict[str, Any]:
    """A point's `coefficients`, their `meaning`, and its `type` if it is degenerate."""
    if (form := FORMS.get(special.kind)) is None or dynamics.n > MOST_STATES:
        return {}
    frequencies = sorted(frequencies_at(dynamics, special.point, 1.0)[: form.pairs].tolist(), reverse=True)
    nearby = _moved(dynamics, special, units, windows)
    pair = [CriticalPoint(dynamics, at, units, frequencies) for at in (special.point, nearby)]
    if len(frequencies) < form.pairs or not all(np.isfinite(dynamics.jacobian(at.point)).all() for at in pair):
        return {"type": "degenerate", "meaning": "It has no normal form."}
    with np.errstate(all="ignore"):
        here, there = map(form.coefficients, pair)
    values = {name: float(x) * (abs(x) > CLEAR * abs(x - there[name])) + 0.0 for name, x in here.items()}
    lacking = (name for name in form.required if not abs(values[name]) > 0)
    faults = [f"{name} = 0" if values[name] == 0 else f"{name} has no value" for name in lacking]
    if form.pairs == 2 and np.abs(frequencies[0] / frequencies[1] - np.array(RESONANCES)).min() < RESONANT:
        faults.append("its frequencies are in resonance")
    others, moved = (sorted(stability.eigenvalues(dynamics, s.point).real, key=abs)[form.critical :] for s in pair)
    if others and abs(others[0]) <= CLEAR * abs(abs(others[0]) - abs(moved[0])):
        faults.insert(0, "a further eigenvalue is on the imaginary axis")
    known = {name: x for name, x in values.items() if math.isfinite(x) and (not faults or name in form.required)}
    if faults:
        meaning = f"As {faults[0]}, the usual picture need not hold."
        return {"type": "degenerate", "coefficients": known, "meaning": meaning}
    known |= {"s": float(np.sign(math.prod(known[name] for name in form.signed)))} if form.signed else {}
    meaning = f"{form.meaning(known)} {UNSTABLE}" if max(others, default=-1) > 0 else form.meaning(known)
    return {"coefficients": known, "meaning": meaning}


def _moved(dynamics: Dynamics, special: SpecialPoint, units: Vector, windows: Sequence[Window]) -> Vector:
    point, face = special.point.copy(), list(special.face)
    shares = MOVE * (0.5 + GOLDEN * np.arange(1, dynamics.n + 3) % 1) * (-1) ** np.arange(dynamics.n + 2)
    point[face] += shares[face] * units[face]
    for share, window, index in zip(shares[-2:], windows, dynamics.indices(windows), strict=True):
        point[index] = window.value(window.fraction(point[index]) + share)
    return point
