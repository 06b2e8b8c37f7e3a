"""Nodes of a graph as text that reads back as the same function, however much they share. It is not for people."""

from collections import Counter
from collections.abc import Iterable, Mapping

from continuation.expressions.graph import FUNCTIONS, Graph

FORMS = {"add": "({} + {})", "sub": "({} - {})", "mul": "{}*{}", "neg": "(-{})", "pow": "({})^({})"}
FORMS |= {"lt": "{} < {}", "le": "{} <= {}", "select": "if({}, {}, {})"} | {f: f + "({})" for f in FUNCTIONS}
LONGEST_PART = 200  # characters, which keeps the nesting shallow
_BRACKETED = {op: f"({form})" for op, form in (FORMS | {"div": "{}/{}", "scale": "{}*{}"}).items()}


class Listing:
    """The texts of some roots. A part that is long, or used twice, is a definition in `shared`, named with `prefix`."""

    def __init__(self, graph: Graph, variables: Mapping[int, str], roots: Iterable[int], prefix: str) -> None:
        needed, self.shared, self._texts = graph.needed(roots), dict[str, str](), dict[int, str]()
        uses = Counter(argument for node in needed for argument in graph.nodes[node].arguments)
        for node in needed:
            op, arguments, value = graph.nodes[node]
            if not arguments:
                self._texts[node] = f"({value})" if op == "number" else variables[value]
                continue
            text = self._texts[node] = _BRACKETED[op].format(*map(self.text, arguments))
            if uses[node] > 1 or (uses[node] and len(text) > LONGEST_PART):
                self._texts[node] = f"{prefix}_part{node}"
                self.shared[self._texts[node]] = text

    def text(self, node: int) -> str:
        return self._texts[node]
