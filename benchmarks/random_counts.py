"""Exact and numerical counts of endemic equilibria at random parameter sets."""

import numpy as np

import continuation as ct
from continuation.algebra.counting.parts import Variable
from continuation.algebra.counting.polynomial import RootCounter, derive
from continuation.studies.exact.traced_counts import TracedEquilibria


def counts(model: ct.Model, seed: int) -> tuple[int, int, int]:
    """With each parameter from a tenth to ten times its value: the exact count, the traced one and the searched one."""
    factors = 10 ** np.random.default_rng(seed).uniform(-1, 1, len(model.parameters))
    moved = model.with_parameters(
        {name: value * k for (name, value), k in zip(model.parameters.items(), factors, strict=True)}
    )
    variable = model.epidemic.infected[0] if model.epidemic else model.states[0]
    searched = sum(item.state[variable] > 0 for item in ct.equilibria(moved).equilibria)
    (traced := TracedEquilibria(moved)).trace()
    return RootCounter(derive(moved, variable, ())).at({}).endemic, traced.count(Variable(variable, variable)), searched
