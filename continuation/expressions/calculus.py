"""Exact derivatives and rounding-error bounds, as further nodes of the graph."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from continuation.expressions.graph import COMPARISONS, ONE, ZERO, Graph

SHORT_SUM = 8  # additions in a row; the rounding of a longer sum grows with its length


def gradients(graph: Graph, roots: Sequence[int], variables: int) -> list[dict[int, int]]:
    """For each root, its non-zero derivatives by the first `variables` variables."""
    found: dict[int, dict[int, int]] = {}
    for index in graph.needed(roots):
        op, arguments, value = graph.nodes[index]
        if op == "variable":
            found[index] = {value: ONE} if value < variables else {}
            continue
        if op == "add" and found[arguments[0]].keys().isdisjoint(found[arguments[1]]):  # as all along a long sum
            found[index] = dict(sorted((found[arguments[0]] | found[arguments[1]]).items()))
            continue
        variables_met = sorted({variable for node in arguments for variable in found[node]})
        inner = list(zip(*([found[node].get(k, ZERO) for k in variables_met] for node in arguments), strict=True))
        chained = {each: _chain(graph, index, each, "mul") for each in dict.fromkeys(inner)}  # a sum's are all alike
        found[index] = {k: chained[each] for k, each in zip(variables_met, inner, strict=True) if chained[each] != ZERO}
    return [found[root] for root in roots]


def directional(graph: Graph, roots: Sequence[int], offset: int) -> list[int]:
    """Each root's derivative along the direction whose components start at `offset`."""
    slopes: dict[int, int] = {}
    for index in graph.needed(roots):
        op, arguments, value = graph.nodes[index]
        if op == "variable":
            slopes[index] = graph.leaf("direction", offset + value)
        else:
            slopes[index] = _chain(graph, index, [slopes[node] for node in arguments], "scale")
    return [slopes[root] for root in roots]


def magnitudes(graph: Graph, roots: Sequence[int]) -> list[int]:
    """The size of each root's terms before they cancel. Times the machine epsilon, it is the rounding error."""
    sizes: dict[int, int] = {}
    additions: dict[int, int] = defaultdict(int)

    def finished(node: int) -> int:
        return graph.apply("mul", graph.number(max(1.0, additions[node] / SHORT_SUM)), sizes[node])

    for index in graph.needed(roots):
        op, arguments, _ = graph.nodes[index]
        if op in ("add", "sub", "neg"):
            sizes[index] = graph.total(sizes[node] for node in arguments)
            additions[index] = max(additions[node] for node in arguments) + (0 if op == "neg" else 1)
            continue
        inner = [finished(node) for node in arguments]
        if op == "select":
            sizes[index] = graph.apply("select", arguments[0], *inner[1:])
        else:
            # An argument that suffers no cancellation of its own adds no more than the result's own rounding.
            carried = (
                graph.apply("scale", size, graph.apply("abs", _partial(graph, index, position)))
                for position, (node, size) in enumerate(zip(arguments, inner, strict=True))
                if op not in COMPARISONS and size != graph.apply("abs", node)
            )
            sizes[index] = graph.total([graph.apply("abs", index), *carried])
    return [finished(root) for root in roots]


def _chain(graph: Graph, index: int, slopes: Sequence[int], product: str) -> int:
    op, arguments, _ = graph.nodes[index]
    if op in ("add", "sub", "neg"):
        return graph.apply(op, *slopes)
    if op == "select":
        return graph.apply("select", arguments[0], *slopes[1:])
    if op in (*COMPARISONS, "floor"):
        return ZERO
    if op == "div" and _may_overflow(graph, arguments[1]):  # far down a logistic curve the slope is 0·∞, and so 0
        top, bottom = (_partial(graph, index, position) for position in (0, 1))
        return graph.apply("add", graph.apply(product, slopes[0], top), graph.apply("scale", bottom, slopes[1]))
    # Powers and roots can be infinitely steep at zero, where an argument that does not move must still count as 0.
    product = "scale" if op in ("pow", "sqrt", "scale") else product
    moving = ((position, slope) for position, slope in enumerate(slopes) if slope != ZERO)
    return graph.total(graph.apply(product, slope, _partial(graph, index, position)) for position, slope in moving)


def _may_overflow(graph: Graph, index: int) -> bool:
    """Whether a node is exp or cosh of something, or a sum with such a term."""
    op, arguments, _ = graph.nodes[index]
    return any(graph.nodes[node].op in ("exp", "cosh") for node in (arguments if op in ("add", "sub") else [index]))


def _partial(graph: Graph, index: int, position: int) -> int:
    """The derivative of one node by one of its arguments."""
    op, arguments, _ = graph.nodes[index]
    apply, a, b = graph.apply, arguments[0], arguments[-1]
    match op:
        case "mul" | "scale":
            return arguments[1 - position]
        case "div":
            inverse = apply("div", ONE, b)
            return apply("neg", apply("mul", index, inverse)) if position else inverse
        case "pow" if position:
            return apply("scale", index, apply("log", a))
        case "pow":
            return apply("scale", b, apply("pow", a, apply("sub", b, ONE)))
        case "exp":
            return index
        case "log":
            return apply("div", ONE, a)
        case "sqrt":
            return apply("div", graph.number(0.5), index)
        case "sin":
            return apply("cos", a)
        case "cos":
            return apply("neg", apply("sin", a))
        case "tan":
            return apply("add", ONE, apply("mul", index, index))
        case "asin" | "acos":
            root = apply("sqrt", apply("sub", ONE, apply("mul", a, a)))
            return apply("div", graph.number(1 if op == "asin" else -1), root)
        case "atan":
            return apply("div", ONE, apply("add", ONE, apply("mul", a, a)))
        case "sinh":
            return apply("cosh", a)
        case "cosh":
            return apply("sinh", a)
        case "tanh":
            return apply("pow", apply("div", ONE, apply("cosh", a)), graph.number(2))  # 1 − tanh² would cancel
        case "erf" | "erfc":
            height = apply("div", graph.number(2 if op == "erf" else -2), apply("sqrt", graph.pi()))
            return apply("mul", height, apply("exp", apply("neg", apply("mul", a, a))))
        case "floor":
            return ZERO
    raise NotImplementedError(op)


def degrees(graph: Graph, roots: Sequence[int], present: Collection[int], states: int) -> list[float]:
    """Bounds on the degrees in the states `present`, while the other states are zero; above 1 means not linear."""

    def product(*factors: float) -> float:
        return -math.inf if -math.inf in factors else sum(factors)

    def opaque(*arguments: float) -> float:
        return 0 if max(arguments) <= 0 else math.inf

    rules: dict[str, Callable[..., float]] = defaultdict(lambda: opaque)
    rules |= {"add": max, "sub": max, "neg": float, "mul": product, "scale": product}
    rules["number"] = lambda value: 0 if value else -math.inf
    rules["variable"] = lambda k: 1 if k in present else -math.inf if k < states else 0
    rules["div"] = lambda top, bottom: product(top, opaque(bottom))
    return graph.interpret(roots, rules)
