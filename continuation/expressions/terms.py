"""An expression as a sum of terms, each a number times powers of nodes; and back to nodes and to text."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from continuation.errors import InputError
from continuation.expressions.graph import Graph

MOST_STEPS = 200_000  # definitions can stand for exponentially many terms
LONG_SUM = 16  # terms
SUMS = ("add", "sub")
_COMPARISONS = {"lt": "<", "le": "<="}


class Term(NamedTuple):
    number: Fraction
    factors: tuple[tuple[int, int], ...]  # each node and its power. No node is a number, a product or a quotient


# A sum that many equations share, such as a force of infection, is asked for again and again.
_known_terms: "weakref.WeakKeyDictionary[Graph, dict[int, list[Term]]]" = weakref.WeakKeyDictionary()


def terms_of(graph: Graph, root: int, whole: Iterable[int] = ()) -> list[Term]:
    """The terms of a node's outermost sum. No product is multiplied out, and no node in `whole` is looked into."""
    if whole := set(whole) - {root}:
        return _terms_of(graph, root, whole)
    known = _known_terms.setdefault(graph, {})
    if root not in known:
        known[root] = _terms_of(graph, root, whole)
    return known[root].copy()


def _terms_of(graph: Graph, root: int, whole: set[int]) -> list[Term]:
    found, waiting = [], [(root, 1)]
    while waiting:
        node, sign = waiting.pop()
        op, arguments, _ = graph.nodes[node]
        if op in (*SUMS, "neg") and node not in whole:
            waiting += [(arguments[-1], sign if op == "add" else -sign), *((other, sign) for other in arguments[:-1])]
        elif (term := _product(graph, node, sign, whole)).number:
            found.append(term)
        _limit(len(found))
    return found


def sums_in(graph: Graph, term: Term) -> list[int]:
    """The factors over which a term can be multiplied out."""
    return [node for node, power in term.factors if power == 1 and graph.nodes[node].op in SUMS]


def distributed(graph: Graph, term: Term, factor: int) -> list[Term]:
    """A term multiplied out over one of its `sums_in`."""
    at = term.factors.index((factor, 1))
    before, after = term.factors[:at], term.factors[at + 1 :]
    return [
        Term(term.number if x.number == 1 else term.number * x.number, _merged(before + x.factors + after))
        for x in terms_of(graph, factor)
    ]


def expanded(graph: Graph, terms: Iterable[Term], is_kept: Callable[[Term, int], bool]) -> list[Term]:
    """The terms multiplied out over every sum, except where `is_kept(term, that sum)`.

    A product of long sums is kept too, as two totals of n groups would make n² terms in each group's equation.
    """
    found, waiting = [], list(terms)[::-1]
    while waiting:
        term = waiting.pop()
        if (factor := _next_sum(graph, term, is_kept)) is None:
            found.append(term)
        else:
            waiting += distributed(graph, term, factor)[::-1]
        _limit(len(found))
    return found


def _next_sum(graph: Graph, term: Term, is_kept: Callable[[Term, int], bool]) -> int | None:
    long = []
    for node in sums_in(graph, term):
        if not is_kept(term, node):
            if len(terms_of(graph, node)) <= LONG_SUM:
                return node
            long.append(node)
    return long[0] if len(long) == 1 else None


def collected(graph: Graph, node: int) -> list[Term]:
    """Its terms, multiplied out, and with like ones added up."""
    sums: dict[tuple[tuple[int, int], ...], Fraction] = {}
    for number, factors in expanded(graph, terms_of(graph, node), lambda *_: False):
        key = tuple(sorted(factors))
        sums[key] = sums.get(key, 0) + number
    return [Term(number, factors) for factors, number in sums.items() if number]


def node_of(graph: Graph, terms: Iterable[Term]) -> int:
    """The sum of some terms, which is added to the graph."""
    products = []
    for term in terms:
        product = graph.number(term.number)
        for node, power in sorted(term.factors, key=lambda factor: factor[1] < 0):
            raised = graph.apply("pow", node, graph.number(abs(power)))
            product = graph.apply("mul" if power > 0 else "div", product, raised)
        products.append(product)
    return graph.total(products)


def text_of(graph: Graph, terms: Iterable[Term], names: Mapping[int, str]) -> str:
    """A sum of terms as a model file has it. `names` holds the node of each variable, and of any definitions."""

    def written(node: int) -> str:
        return names.get(node) or text_of(graph, terms_of(graph, node, names), names)

    def factor(node: int) -> str:
        op, arguments, _ = graph.nodes[node]
        if node in names:
            return names[node]
        if op == "acos" and graph.constant(arguments[0]) == -1 and "pi" not in names.values():
            return "pi"
        if op == "pow":
            texts = map(written, arguments)
            return "^".join(text if text.replace(".", "").isalnum() else f"({text})" for text in texts)
        if op in _COMPARISONS:
            return f"({f' {_COMPARISONS[op]} '.join(map(written, arguments))})"
        if op in SUMS:
            return f"({written(node)})"
        if op == "select" and (test := graph.nodes[arguments[0]]).op == "le" and {*test.arguments} == {*arguments[1:]}:
            op, arguments = "min" if test.arguments == arguments[1:] else "max", arguments[1:]
        return f"{'if' if op == 'select' else op}({', '.join(map(written, arguments))})"

    parts = []
    for number, factors in terms:
        powers = [(factor(k) if abs(n) == 1 else f"pow({factor(k)}, {abs(n)})", n > 0) for k, n in factors]
        top = [text for text, is_top in powers if is_top]
        if abs(number) != 1:
            top.insert(0, _numeral(abs(number)))
        bottom = [text for text, is_top in powers if not is_top]
        parts += ["-" if number < 0 else "+", "/".join(["*".join(top) or "1", *bottom])]
    return "".join([*parts[:1], " ".join(parts[1:])]).removeprefix("+") or "0"


def _numeral(number: Fraction) -> str:
    decimal = repr(float(number)).removesuffix(".0")
    return decimal if Fraction(decimal) == number else f"({number})"


def _product(graph: Graph, root: int, sign: int, whole: set[int]) -> Term:
    number, factors, waiting, steps = Fraction(sign), [], [(root, 1)], 0
    while waiting:
        node, power = waiting.pop()
        op, arguments, value = graph.nodes[node]
        if op == "number":
            number *= value**power
        elif node in whole or op not in ("mul", "div", "neg"):
            factors.append((node, power))
        elif op == "neg":
            number, waiting = -number, [*waiting, (arguments[0], power)]
        else:
            waiting += [(arguments[1], power if op == "mul" else -power), (arguments[0], power)]
        _limit(steps := steps + 1)
    return Term(number, _merged(tuple(factors)))


def _merged(factors: tuple[tuple[int, int], ...]) -> tuple[tuple[int, int], ...]:
    if len(dict(factors)) == len(factors):
        return factors
    powers: dict[int, int] = {}
    for node, power in factors:
        powers[node] = powers.get(node, 0) + power
    return tuple((node, power) for node, power in powers.items() if power)


def _limit(count: int) -> None:
    if count > MOST_STEPS:
        raise InputError(f"an equation has over {MOST_STEPS:,} terms when it is multiplied out.")
