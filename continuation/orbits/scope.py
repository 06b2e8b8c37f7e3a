"""Which models' cycles can be followed. It imports none of the code that follows them."""

from continuation.expressions.graph import COMPARISONS
from continuation.model.model import Model, field_of

MOST_STATES = 30  # the work on each interval grows as the cube of their number


def obstacle(model: Model) -> str:
    """Why cycles cannot be followed, as a sentence; or nothing. A kink in time alone is no obstacle."""
    field, n = field_of(model), len(model.states)
    if n > MOST_STATES:
        return f"Cycles cannot be followed in a model with over {MOST_STATES} states, and this has {n}."
    switches = [k for k in field.graph.needed(field.rates) if field.graph.nodes[k].op in COMPARISONS]
    if min(field.graph.variables(switches), default=n) < n:
        return "Cycles cannot be followed across a kink, as of min, max, abs or a condition. Smooth it, or simulate."
    return ""
