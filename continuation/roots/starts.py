"""Where Newton's method starts: at every plausible size, and around the equilibria already known.

The numbers are those of Park and Miller's generator, seeded for each place, so that every run gives the same answer.
"""

import math

import numpy as np

from continuation.compiled.arrays import Matrix, Vector
from continuation.compiled.decorators import kernel
from continuation.compiled.records import Record
from continuation.roots.search import RootSearch
from continuation.vector_field import Dynamics

MODULUS, MULTIPLIER = 2**31 - 1, 48271
NEAR_SHARE = 0.65  # of the starts, once there is something to be near
FAR_SCATTERS = (0.2, 0.5, 1.0, 3.0)  # decades between the states of one start
NEAR_SCATTERS = (0.01, 0.3, 1.0, 1.0, 2.0, 4.0)  # natural logarithms, from a known equilibrium
FEW_DECADES, MANY_DECADES = 3.0, 20.0  # around 1
LEAST_INVADER = 18.0  # natural logarithms below its typical size
LOGISTIC = math.sqrt(3) / math.pi  # gives the logistic distribution a variance of 1
MIXED_SIGNS, SHIFTED = 0.75, 0.7  # the shares of far and of near starts in which a state may be of either sign
OWN_SIZE = 0.4  # the share of the sizes taken from the model's numbers that are one of those, and no ratio of two


class Starts(Record):
    centres: Matrix  # the points that starts may be near
    decades: Vector  # of the model's own numbers
    state: int  # of the generator

    def __init__(self, dynamics: Dynamics, known_roots: Matrix) -> None:
        given = np.abs(dynamics.point[:-1])
        has_initial = given[: dynamics.n].any()
        self.centres = np.concatenate([known_roots, dynamics.point[None]]) if has_initial else known_roots
        self.decades = np.log10(np.append(given[given > 0], 1.0))


@kernel
def seed(starts: Starts, number: int) -> None:
    starts.state = (number % MODULUS + 1) ** 2 % MODULUS * (number % MULTIPLIER + 1) % (MODULUS - 1) + 1
    _uniform(starts)
    _uniform(starts)


@kernel
def draw(starts: Starts, search: RootSearch, u: Vector) -> None:
    """Write the states of the search's face."""
    metric = search.metric
    if len(starts.centres) > 0 and _uniform(starts) < NEAR_SHARE:
        _near(starts, search, starts.centres[_pick(starts, len(starts.centres))], u)
    else:
        _anywhere(starts, search, u)
    for j in range(search.size):
        if metric.high[j] < math.inf and not metric.low[j] <= u[j] <= metric.high[j]:
            u[j] = metric.low[j] + (metric.high[j] - metric.low[j]) * _uniform(starts)


@kernel
def _anywhere(starts: Starts, search: RootSearch, u: Vector) -> None:
    """A third of the sizes are near 1, a third anywhere, and a third come from the model's own numbers."""
    kind, even, decades = _pick(starts, 3), _uniform(starts), starts.decades
    if kind < 2:
        decade = (even - 0.5) * (MANY_DECADES if kind else FEW_DECADES)
    else:
        decade = decades[_pick(starts, len(decades))] - (even > OWN_SIZE) * decades[_pick(starts, len(decades))]
    scatter, has_signs = FAR_SCATTERS[_pick(starts, len(FAR_SCATTERS))], _uniform(starts) < MIXED_SIGNS
    for j in range(search.size):
        u[j] = math.exp(math.log(10.0) * (decade + scatter * _deviate(starts)))
        if has_signs and search.metric.low[j] < 0.0 and _uniform(starts) < 0.5:
            u[j] = -u[j]


@kernel
def _near(starts: Starts, search: RootSearch, centre: Vector, u: Vector) -> None:
    """Absent states come in together, at any size below the typical one."""
    scatter, is_shifted = NEAR_SCATTERS[_pick(starts, len(NEAR_SCATTERS))], _uniform(starts) < SHIFTED
    invaders = math.exp(-LEAST_INVADER * _uniform(starts) ** 2)
    for j in range(search.size):
        value, typical, noise = centre[search.field.variables[j]], search.metric.spread[j], scatter * _deviate(starts)
        if is_shifted and search.metric.low[j] < 0.0:
            u[j] = value + typical * noise
        else:
            u[j] = (value if value != 0.0 else invaders * typical) * math.exp(noise)


@kernel
def _uniform(starts: Starts) -> float:
    starts.state = starts.state * MULTIPLIER % MODULUS
    return starts.state / MODULUS


@kernel
def _pick(starts: Starts, count: int) -> int:
    return int(count * _uniform(starts))


@kernel
def _deviate(starts: Starts) -> float:
    share = _uniform(starts)
    return LOGISTIC * math.log(share / (1.0 - share))
