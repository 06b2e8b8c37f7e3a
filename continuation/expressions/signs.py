"""The signs that an expression can have, given those of its variables. It errs only by allowing too many."""

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Callable

from continuation.expressions.graph import Graph

Signs = frozenset[int]

ANY: Signs = frozenset((-1, 0, 1))
NEGATIVE, NOUGHT, POSITIVE = (frozenset([sign]) for sign in (-1, 0, 1))
SIGN_KEEPING = ("tanh", "sinh", "atan", "erf")


def signs_of(graph: Graph, root: int, variables: Callable[[int], Signs]) -> Signs:
    """Wherever the expression has a value."""
    return graph.interpret([root], _RULES | {"variable": variables})[0]


def signs_between(low: float, high: float) -> Signs:
    return frozenset(sign for sign, is_met in ((-1, low < 0), (0, low <= 0 <= high), (1, high > 0)) if is_met)


@functools.cache
def _product(a: Signs, b: Signs) -> Signs:
    return frozenset(itertools.starmap(operator.mul, itertools.product(a, b)))


@functools.cache
def _sum(a: Signs, b: Signs) -> Signs:
    return ANY if -1 in _product(a, b) else frozenset(x or y for x, y in itertools.product(a, b))


def _power(base: Signs, exponent: Signs) -> Signs:
    if -1 in base:
        return ANY
    return base if exponent == POSITIVE else base | POSITIVE


_RULES: dict[str, Callable[..., Signs]] = defaultdict(lambda: lambda *_: ANY)
_RULES |= dict.fromkeys(SIGN_KEEPING, lambda a: a)
_RULES |= {
    "number": lambda value: signs_between(value, value),
    "add": _sum,
    "sub": lambda a, b: _sum(a, _product(b, NEGATIVE)),
    "neg": lambda a: _product(a, NEGATIVE),
    "mul": _product,
    "scale": _product,
    "div": lambda a, b: _product(a, b - NOUGHT or ANY),
    "pow": _power,
    "sqrt": lambda a: a - NEGATIVE or ANY,
    "exp": lambda _: POSITIVE,
    "select": lambda _, then, otherwise: then | otherwise,
}
