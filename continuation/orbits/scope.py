"""Which models' cycles can be followed. It imports none of the code that follows them."""

import numpy as np

from continuation.compiled.arrays import Matrix
from continuation.expressions.switches import switches_by
from continuation.model.model import Model, field_of
from continuation.outcomes.statements import Gap, Stated

MOST_STATES = 250  # the work on each interval grows as the cube of their number
PROBES, DECADES, BISECTIONS = 256, 5.0, 70  # pairs of states, their sizes around 1, and halvings between each pair
JUMP = 1e-7  # of the rates' sizes at the ends of a pair


def obstacle(model: Model) -> Stated | None:
    """Why cycles cannot be followed, if they cannot."""
    if len(model.states) > MOST_STATES:
        return Gap.TOO_MANY_STATES(most=MOST_STATES, count=len(model.states))
    return Gap.RATES_JUMP() if _has_jump(model) else None


def _has_jump(model: Model) -> bool:
    """Whether a rate is discontinuous where the states switch a comparison. A kink, or a jump in time, is none."""
    field, n, random = field_of(model), len(model.states), np.random.default_rng(0)
    graph, sizes = field.graph, 10.0 ** random.uniform(-DECADES, DECADES, (2, 1, PROBES))
    values = [(value or 1.0) * random.uniform(0.9, 1.1, PROBES) for value in (*model.parameters.values(), 1.0)]

    def at(nodes: list[int], states: Matrix) -> Matrix:
        return np.array([row + np.zeros(PROBES) for row in graph.evaluate(nodes, [*states, *values])])

    for switch in switches_by(graph, field.rates, n):
        near, far = sizes * random.normal(size=(2, n, PROBES))
        side, ends = at([switch], near), np.abs(at(list(field.rates), near)) + np.abs(at(list(field.rates), far))
        is_across = (side != at([switch], far))[0]
        for _ in range(BISECTIONS):
            is_near = at([switch], middle := 0.5 * (near + far)) == side
            near, far = np.where(is_near, middle, near), np.where(is_near, far, middle)
        with np.errstate(invalid="ignore"):
            gaps = np.abs(at(list(field.rates), near) - at(list(field.rates), far))
        if (gaps > JUMP * ends)[:, is_across].any():
            return True
    return False
