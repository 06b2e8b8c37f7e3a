"""Normal forms in the states u1, u2, ... and the parameter q, each with all its cycles. None uses the package.

Most are written for z = u1 + i·u2, with rho = |z|². Their cycles are circles, on which z turns at the speed 1 + b·rho.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from benchmarks.random_cycles import periods

TURN = 2 * math.pi
RHO = Polynomial([0, 1])
Span = tuple[float, float]


class ExactPoint(NamedTuple):
    kind: str
    value: float
    period: float | None = None


class ExactCycle(NamedTuple):
    period: float
    stable: bool


class Truth(NamedTuple):
    """The Hopf points and the points of cycles; and the cycles and stable equilibria at a value of the parameter."""

    points: Sequence[ExactPoint]
    cycles: Callable[[float], list[ExactCycle]]
    stable_equilibria: Callable[[float], int]


class Family(NamedTuple):
    rates: Sequence[str]
    truth: Callable[..., Truth]  # of the constants, by name
    constants: Mapping[str, Span]  # each is drawn evenly in its logarithm
    span: Span  # of q: every window lies within it
    definitions: Mapping[str, str] = MappingProxyType({})
    positive: int = 0  # how many of the last states are populations, whose zero the coordinates must keep
    is_declared: bool = False  # whether the model says that those are non-negative
    is_forced: bool = False  # by `cosine` and `sine`, of period 2π
    margin: float = 0  # of q: so near a special point, the truth is not asked for


def _rotation(growth: str, speed: str = "1 + b*rho") -> tuple[str, str]:
    return f"k*({growth})*u1 - ({speed})*u2", f"k*({growth})*u2 + ({speed})*u1"


def _period(rho: float, b: float) -> float:
    return TURN / (1 + b * rho)


def _positive_roots(polynomial: Polynomial) -> list[float]:
    return [float(root.real) for root in np.atleast_1d(polynomial.roots()) if root.imag == 0 and root.real > 0]


def _circles(
    growth: Callable[[float], Polynomial],
    period: Callable[[float], float],
    hopf: Sequence[float],
    folds: Sequence[Span] = (),
) -> Truth:
    """The radius grows at a rate that is a polynomial in rho. Each fold is given as its q and its rho."""
    return Truth(
        [*(ExactPoint("hopf", q) for q in hopf), *(ExactPoint("cycle-fold", q, period(rho)) for q, rho in folds)],
        lambda q: [ExactCycle(period(rho), bool(growth(q).deriv()(rho) < 0)) for rho in _positive_roots(growth(q))],
        lambda q: int(growth(q)(0) < 0),
    )


def _fold(a: float, b: float, **_: float) -> Truth:
    return _circles(lambda q: q + 2 * a * RHO - RHO**2, partial(_period, b=b), [0], [(-a * a, a)])


def _isola(w: float, b: float, **_: float) -> Truth:
    return _circles(lambda q: w * w * (1 - q * q) - (RHO - 1) ** 2, partial(_period, b=b), [], [(-1, 1), (1, 1)])


def _nested(w: float, b: float, **_: float) -> Truth:
    s_curve = (((RHO - 1) / w) ** 3 - 3 * (RHO - 1) / w) / 2
    return _circles(lambda q: q - s_curve, partial(_period, b=b), [s_curve(0)], [(-1, 1 + w), (1, 1 - w)])


def _kink(a: float, b: float, **_: float) -> Truth:
    return _circles(
        lambda q: q + 2 * RHO - RHO**2, lambda rho: periods.past_threshold(math.sqrt(rho), a, b), [0], [(-1, 1)]
    )


def _slow_passage(eps: float, **_: float) -> Truth:
    return _circles(lambda q: q - RHO, lambda rho: TURN / math.sqrt(eps * (eps + rho)), [0])


def _saddle(b: float, **_: float) -> Truth:
    return Truth([ExactPoint("hopf", 0)], lambda q: [ExactCycle(_period(q, b), False)] * (q > 0), lambda q: 0)


def _transverse(kind: str, offspring: Sequence[int], a: float, b: float, **_: float) -> Truth:
    """The circle rho = q loses stability at q = a, to stable cycles with these multiples of its period."""

    def cycles(q: float) -> list[ExactCycle]:
        if q < a:
            return [ExactCycle(_period(q, b), True)] if q > 0 else []
        return [ExactCycle(_period(q, b), False), *(ExactCycle(turns * _period(q, b), True) for turns in offspring)]

    return Truth([ExactPoint("hopf", 0), ExactPoint(kind, a, _period(a, b))], cycles, lambda q: int(q < 0))


def _snic(**_: float) -> Truth:
    return Truth(
        [ExactPoint("snic", 0)],
        lambda q: [ExactCycle(TURN / math.sqrt(q * (2 + q)), True)] if q > 0 else [],
        lambda q: int(q < 0),
    )


def _one_well(kind: str, period: Callable[[float], float], **_: float) -> Truth:
    """A level set of the energy attracts. It leaves the bottom of the well at q = −1, and meets a saddle at q = 0."""
    return Truth(
        [ExactPoint("hopf", -1), ExactPoint(kind, 0)],
        lambda q: [ExactCycle(period(q), True)] if -1 < q < 0 else [],
        lambda q: int(q < -1),
    )


def _gluing(**_: float) -> Truth:
    """A cycle in each of two wells, and one round both, all end on the figure of eight."""

    def cycles(q: float) -> list[ExactCycle]:
        return [] if q < -1 else [ExactCycle(periods.double_well(q / 4), True)] * (2 if q < 0 else 1)

    return Truth([ExactPoint("hopf", -1)] * 2 + [ExactPoint("homoclinic", 0)] * 3, cycles, lambda q: 2 * (q < -1))


def _trough(depth: float, **_: float) -> Truth:
    """A level set of Lotka and Volterra's invariant attracts. Its troughs are about exp(−depth·q)."""
    return Truth(
        [ExactPoint("hopf", 0)],
        lambda q: [ExactCycle(periods.lotka_volterra(depth * q), True)] if q > 0 else [],
        lambda q: int(q < 0),
    )


def _relaxation(eps: float) -> Truth:
    """A cubic Liénard equation has one cycle at most, so the canards hold no fold."""
    return Truth(
        [ExactPoint("hopf", -1), ExactPoint("hopf", 1)],
        lambda q: [ExactCycle(periods.van_der_pol(q, eps), True)] if abs(q) < 1 else [],
        lambda q: int(abs(q) > 1),
    )


def _resonance(order: int, d: float, force: float, **_: float) -> Truth:
    """In a frame that turns once in `order` periods, Z' = k·((−d + i(q − rho))·Z + force·conj(Z)^(order − 1)).

    Its divergence is negative, so it has no cycles. Its equilibria are ours, and those that are no saddles are stable.
    """

    def cycles(q: float) -> list[ExactCycle]:
        response = d * d + (q - RHO) ** 2
        balance = RHO * response - force**2 if order == 1 else response - force**2 * RHO ** (order - 2)
        locked = [ExactCycle(order * TURN, bool(balance.deriv()(rho) > 0)) for rho in _positive_roots(balance)]
        return locked if order == 1 else [ExactCycle(TURN, bool(balance(0) > 0)), *locked]

    if order == 1:
        detunings = _positive_roots((d * d + RHO**2) ** 2 - 2 * force**2 * RHO)
        points = [ExactPoint("cycle-fold", x + (d * d + x * x) / (2 * x), TURN) for x in detunings]
    elif order == 2:
        points = [ExactPoint("period-doubling", sign * math.sqrt(force**2 - d * d), TURN) for sign in (-1, 1)]
    else:
        points = [ExactPoint("cycle-fold", (d / force) ** 2 - force**2 / 4, 3 * TURN)]
    return Truth(points, cycles, lambda q: 0)


def _forced(order: int, push: tuple[str, str], span: Span) -> Family:
    """`push` is conj(z)^(order − 1)·exp(it). The states are z + a·exp(it), so that the orbit z = 0 moves too."""
    return Family(
        (
            f"k*(force*({push[0]}) - d*z1) - speed*z2 - a*sine",
            f"k*(force*({push[1]}) - d*z2) + speed*z1 + a*cosine",
        ),
        partial(_resonance, order),
        {"k": (0.1, 0.5), "d": (0.15, 0.5), "force": (0.7, 1.2), "a": (0.1, 0.5)},
        span,
        {"z1": "u1 - a*cosine", "z2": "u2 - a*sine", "speed": f"1/{order} + k*(q - z1^2 - z2^2)"},
        is_forced=True,
    )


_CIRCLE = {"rho": "u1^2 + u2^2"}
_PLANE = {"k": (0.1, 2), "b": (0.05, 0.8)}
_SPACE = _PLANE | {"d": (0.1, 2)}
_ONSET = _SPACE | {"a": (0.3, 1.2)}
_HOPF = _rotation("q - rho")
_ISOLA = _rotation("w^2*(1 - q^2) - (rho - 1)^2")
_SADDLE = Family((*_HOPF, "d*u3"), _saddle, _PLANE | {"d": (0.05, 1)}, (-1, 2), _CIRCLE)
_TROUGH = Family(
    ("u1*(1 - u2 - k*(u1 - 1)*(1 - ratio^2)/(1 + ratio^2))", "u2*(u1 - 1)"),
    _trough,
    {"k": (0.02, 0.3), "depth": (10, 40)},
    (-0.3, 1.5),
    {"ratio": "u1*u2*exp(2 - u1 - u2 + depth*q)"},
    positive=2,
)

FAMILIES = {
    "fold": Family(
        (*_rotation("q + 2*a*rho - rho^2"), "-d*u3"), _fold, _SPACE | {"a": (0.3, 1.2)}, (-2.5, 1.5), _CIRCLE
    ),
    "isola": Family(_ISOLA, _isola, _PLANE | {"w": (0.3, 0.9)}, (-4, 4), _CIRCLE),
    "isola-in-space": Family((*_ISOLA, "-d*u3"), _isola, _SPACE | {"w": (0.3, 0.9)}, (-4, 4), _CIRCLE),
    "nested": Family(
        _rotation("w^2*(q - (s^3 - 3*s)/2)"),
        _nested,
        _PLANE | {"w": (0.35, 0.7)},
        (-3, 3),
        _CIRCLE | {"s": "(rho - 1)/w"},
    ),
    "saddle": _SADDLE,
    "saddle-without-hopf": _SADDLE._replace(span=(0.1, 2)),
    # In a frame that turns at half of z's speed, W = u3 + i·u4 has W' = d·(sqrt(rho/a)·conj(W) − (1 + |W|²)·W).
    "doubling": Family(
        (
            *_HOPF,
            "d*((u1*u3 + u2*u4)/sqrt(a) - (1 + u3^2 + u4^2)*u3) - (1 + b*rho)*u4/2",
            "d*((u2*u3 - u1*u4)/sqrt(a) - (1 + u3^2 + u4^2)*u4) + (1 + b*rho)*u3/2",
        ),
        partial(_transverse, "period-doubling", [2]),
        _ONSET,
        (-1, 2.5),
        _CIRCLE,
    ),
    # The torus has the random rotation number n, and so no cycles.
    "torus": Family(
        (*_HOPF, "growth*u3 - n*(1 + b*rho)*u4", "growth*u4 + n*(1 + b*rho)*u3"),
        partial(_transverse, "torus", []),
        _ONSET | {"n": (0.1, 0.45)},
        (-1, 2.5),
        _CIRCLE | {"growth": "d*(rho - a - u3^2 - u4^2)"},
    ),
    "pitchfork": Family(
        (*_HOPF, "d*(rho - a - u3^2)*u3"),
        partial(_transverse, "cycle-branch-point", [1, 1]),
        _ONSET,
        (-1, 2.5),
        _CIRCLE,
    ),
    # 1/u3 obeys a linear equation, so it has one cycle where the mean growth is positive. Its trough may be deep.
    "invasion": Family(
        (*_HOPF, "(d*(rho - a - u3) + swing*u1)*u3"),
        partial(_transverse, "cycle-branch-point", [1]),
        _ONSET | {"swing": (1, 20)},
        (-1, 2.5),
        _CIRCLE,
        positive=1,
        is_declared=True,
    ),
    "homoclinic": Family(
        ("u2", "u1 - u1^2 - k*u2*(3*u2^2 - 3*u1^2 + 2*u1^3 - q)", "-d*u3"),
        partial(_one_well, "homoclinic", lambda q: periods.cubic_well(q / 6)),
        {"k": (0.1, 2), "d": (0.3, 3)},
        (-2, 1),
    ),
    "heteroclinic": Family(
        ("u2", "u1^3 - u1 - k*u2*(2*u2^2 + 2*u1^2 - u1^4 - 1 - q)"),
        partial(_one_well, "heteroclinic", lambda q: periods.softening_well((1 + q) / 4)),
        {"k": (0.1, 2)},
        (-2, 1),
    ),
    "gluing": Family(("u2", "u1 - u1^3 - k*u2*(2*u2^2 - 2*u1^2 + u1^4 - q)"), _gluing, {"k": (0.1, 2)}, (-2, 2)),
    "snic": Family(
        (*_rotation("1 - rho", "1 + q - u2"), "-d*u3"), _snic, {"k": (0.2, 3), "d": (0.1, 2)}, (-1, 2), _CIRCLE
    ),
    "trough": _TROUGH._replace(is_declared=True),
    "undeclared-trough": _TROUGH,
    "slow-passage": Family(
        _rotation("q - rho", "eps + u2^2"), _slow_passage, {"k": (0.3, 10), "eps": (1e-4, 3e-2)}, (-1, 2), _CIRCLE
    ),
    "relaxation": Family(("(u2 + u1 - u1^3/3)/eps", "q - u1"), _relaxation, {"eps": (1e-3, 0.1)}, (-2, 2), margin=0.05),
    "forced": _forced(1, ("cosine", "sine"), (-1, 6)),
    "subharmonic-2": _forced(2, ("z1*cosine + z2*sine", "z1*sine - z2*cosine"), (-2.5, 2.5)),
    "subharmonic-3": _forced(
        3, ("(z1^2 - z2^2)*cosine + 2*z1*z2*sine", "(z1^2 - z2^2)*sine - 2*z1*z2*cosine"), (-1.5, 2)
    ),
    "kink": Family(
        _rotation("q + 2*rho - rho^2", "1 + b*max(0, u1 - a)"),
        _kink,
        {"k": (0.1, 2), "b": (0.3, 3), "a": (0.2, 0.8)},
        (-2.5, 1.5),
        _CIRCLE,
    ),
}
