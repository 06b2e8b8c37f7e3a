"""Check what was found with the past held in states against the characteristic equation itself."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from continuation import deadlines
from continuation.arclength.events import UNDECIDED
from continuation.compiled.arrays import Matrix
from continuation.delays.characteristic import Characteristic, Linearised
from continuation.model.model import Model, field_of
from continuation.outcomes.kinds import Kind
from continuation.outcomes.statements import Gap, Place, Stated
from continuation.results.records import Point
from continuation.roots.stability import unstable_counts
from continuation.vector_field import Dynamics

ON_AXIS = 1e-6  # of its frequency: how near the root of a Hopf point must be
BESIDE_AXIS = 1e-7  # of the fastest frequency: roots that are nearer may fall on either side


def points_of(model: Model, state: Mapping[str, Any], parameters: Mapping[str, Any]) -> Matrix:
    """A row of the model's variables for each place in a record. States that it lacks are zero."""
    values = {**model.parameters, **parameters, **state}
    columns = np.broadcast_arrays(*(np.atleast_1d(values.get(name, 0.0)) for name in field_of(model).index))
    return np.column_stack(columns)


def miscounts(
    model: Model, resolved: Model, points: Matrix, linearised: Sequence[Linearised | None], names: Sequence[str]
) -> Iterator[Stated]:
    """Where the number of unstable roots is not that of the argument principle. Sentences give the `names`' values."""
    dynamics, index = Dynamics(resolved), field_of(model).index
    lifted = points_of(resolved, dict(zip(index, points.T, strict=True)), {})
    counts = unstable_counts(dynamics, np.column_stack([lifted, np.full(len(lifted), dynamics.point[-1])]))
    for point, here, count in zip(points, linearised, counts.tolist(), strict=True):
        deadlines.check()
        if here is None or count == UNDECIDED or here.roots_right_of() == count:
            continue
        margin = BESIDE_AXIS * here.fastest()
        least, most = here.roots_right_of(margin), here.roots_right_of(-margin)
        place: Place = {name: float(point[index[name]]) for name in (*names, *model.states[:3])}
        if least is None or most is None:
            yield Gap.ROOTS_NOT_COUNTED(place=place)
        elif not least <= count <= most:
            yield Gap.ROOTS_MISCOUNTED(place=place, count=count, exact=least)


def false_hopf_points(model: Model, characteristic: Characteristic, points: Sequence[Point]) -> Iterator[Stated]:
    for point in points:
        if point.kind == Kind.HOPF and point.frequency:
            (here,) = characteristic.at(points_of(model, point.state, point.parameters))
            guess = np.array([1j * point.frequency])
            if here and not np.abs(here.root_near(guess) - guess) <= ON_AXIS * point.frequency:
                yield Gap.NOTHING_CROSSES(kind=point.kind, place=point.parameters)
