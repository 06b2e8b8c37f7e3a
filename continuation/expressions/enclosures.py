"""Bounds on expressions while their variables range over intervals, for many intervals at once.

They are not rounded outward, so they guide the numerics and prove nothing. Where there is no value, they are NaN.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from continuation.expressions.graph import NUMPY, Graph

Bounds = tuple[Any, Any]  # the least and the greatest values: numbers, or arrays
MONOTONE = ("neg", "exp", "atan", "sinh", "tanh", "erf", "erfc", "floor")
DOMAINS = {"log": (0, np.inf), "sqrt": (0, np.inf), "asin": (-1, 1), "acos": (-1, 1)}  # of other monotone functions


def enclosures(graph: Graph, roots: Iterable[int], variables: Mapping[int, Bounds]) -> list[Bounds]:
    with np.errstate(all="ignore"):
        return graph.interpret(roots, _RULES | {"variable": lambda index: variables[index]})


def _hull(*values: Any) -> Bounds:
    stacked = np.array(np.broadcast_arrays(*values), float)
    return np.fmin.reduce(stacked), np.fmax.reduce(stacked)


def _monotone(op: str) -> Callable[[Bounds], Bounds]:
    return lambda x: _hull(*(NUMPY[op](np.clip(end, *DOMAINS.get(op, (-np.inf, np.inf)))) for end in x))


def _at_corners(op: str) -> Callable[[Bounds, Bounds], Bounds]:
    """For an operation that is monotone in each argument."""
    return lambda x, y: _hull(*(NUMPY[op](a, b) for a in x for b in y))


def _unless(has_pole: Any, bounds: Bounds) -> Bounds:
    return np.where(has_pole, -np.inf, bounds[0]), np.where(has_pole, np.inf, bounds[1])


def _passes(x: Bounds, phase: float, period: float) -> Any:
    return np.floor((x[1] - phase) / period) > np.floor((x[0] - phase) / period)


def _wave(op: str, crest: float) -> Callable[[Bounds], Bounds]:
    def rule(x: Bounds) -> Bounds:
        (low, high), turn = _monotone(op)(x), 2 * math.pi
        return np.where(_passes(x, crest + math.pi, turn), -1.0, low), np.where(_passes(x, crest, turn), 1.0, high)

    return rule


def _power(x: Bounds, y: Bounds) -> Bounds:
    """On each side of zero it is monotone."""
    low, high = _hull(*(NUMPY["pow"](a, b) for a in (*x, np.clip(0.0, *x)) for b in y))
    return _unless((x[0] < 0) & (x[1] >= 0) & (y[0] < 0), (low, high))


def _select(condition: Bounds, then: Bounds, otherwise: Bounds) -> Bounds:
    return _hull(*(np.where(case, *ends) for case in condition for ends in zip(then, otherwise, strict=True)))


_RULES: dict[str, Any] = {op: _monotone(op) for op in (*MONOTONE, *DOMAINS)}
_RULES |= {op: _at_corners(op) for op in ("add", "sub", "mul", "lt", "le")}
_RULES |= {
    "number": lambda value: (np.float64(value),) * 2,
    "div": lambda x, y: _unless((y[0] <= 0) & (y[1] >= 0), _at_corners("div")(x, y)),
    "scale": _at_corners("mul"),
    "pow": _power,
    "select": _select,
    "sin": _wave("sin", math.pi / 2),
    "cos": _wave("cos", 0.0),
    "tan": lambda x: _unless(_passes(x, math.pi / 2, math.pi), _monotone("tan")(x)),
    "cosh": lambda x: _hull(*map(np.cosh, (*x, np.clip(0.0, *x)))),
}
