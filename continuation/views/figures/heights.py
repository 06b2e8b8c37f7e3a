"""Which quantity a diagram shows when none is asked for."""

import numpy as np

from continuation.compiled.arrays import TINY, Matrix
from continuation.model.model import state_name
from continuation.results.diagram import Diagram
from continuation.results.records import Branch
from continuation.results.windows import spread_out
from continuation.views.figures.shapes import INFECTED, quantity

SAMPLES = 64  # values of the parameter
MOST_COMPARED = 16  # equilibria at one of them
APART = 0.25  # the gap between two equilibria, over their size or the whole range, whichever is less
CLOSE = 0.3  # of their widest such gap in any quantity
FEWEST_CLOSE = 3  # pairs, before the usual state is given up


def usual_height(result: Diagram) -> str:
    """The first infected state, or the first state; unless branches coincide in it that another quantity separates."""
    model = result.model
    if any(branch.strain_R0 for branch in result.branches) and not result.cycle_branches:
        return INFECTED  # any one state would hide the branches of the strains that lack it
    names = list(
        dict.fromkeys([state_name(model, None), *(model.epidemic.infected if model.epidemic else model.states)])
    )
    if not result.branches or result.forcing_period:
        return names[0]
    if model.epidemic and not result.cycle_branches and INFECTED not in model.states:
        names.append(INFECTED)
    tables = {branch: np.array([_values(result, branch, name) for name in names]).T for branch in result.branches}
    ranges, close = np.ptp(np.vstack(list(tables.values())), axis=0), np.zeros(len(names), int)
    window = result.windows[0]
    marks = np.unique([point.parameters[window.name] for point in result.points[:SAMPLES]])
    between = marks[:-1] + np.outer(spread_out(FEWEST_CLOSE, 0), np.diff(marks))  # so that no short interval is missed
    for value in np.append(window.value(spread_out(SAMPLES, 0)), between):
        rows = np.vstack([_at(branch, table, value) for branch, table in tables.items()])[:MOST_COMPARED]
        first, second = (rows[k] for k in np.triu_indices(len(rows), 1))
        sizes = np.minimum(np.maximum(np.abs(first), np.abs(second)), ranges)
        gaps = (np.abs(first - second) / (sizes + TINY)).clip(None, 1.0)
        widest = gaps.max(axis=1, keepdims=True)
        close += ((gaps < CLOSE * widest) & (widest > APART)).sum(axis=0)
    best = int(close.argmin())
    return names[best] if close[0] >= max(FEWEST_CLOSE, 2 * close[best]) else names[0]


def _values(result: Diagram, branch: Branch, name: str) -> Matrix:
    return np.asarray(branch.state[name] if name in branch.state else quantity(result, branch, name))


def _at(branch: Branch, table: Matrix, value: float) -> Matrix:
    (values,) = branch.parameters.values()
    steps = np.flatnonzero(np.diff(values < value))
    shares = (value - values[steps]) / (values[steps + 1] - values[steps])
    return table[steps] + shares[:, None] * (table[steps + 1] - table[steps])
