"""Which models' cycles can be followed. It imports none of the code that follows them."""

from continuation.expressions.graph import COMPARISONS
from continuation.model.model import Model, field_of
from continuation.outcomes.statements import Gap, Stated

MOST_STATES = 30  # the work on each interval grows as the cube of their number


def obstacle(model: Model) -> Stated | None:
    """Why cycles cannot be followed, if they cannot. A kink in time alone is no obstacle."""
    field, n = field_of(model), len(model.states)
    if n > MOST_STATES:
        return Gap.TOO_MANY_STATES(most=MOST_STATES, count=n)
    switches = [k for k in field.graph.needed(field.rates) if field.graph.nodes[k].op in COMPARISONS]
    if min(field.graph.variables(switches), default=n) < n:
        return Gap.KINKED()
    return None
