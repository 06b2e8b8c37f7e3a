"""The images of a branch under a model's symmetries. They are branches too, and need no tracing or search."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from continuation.arclength.events import NO_EVENT
from continuation.arclength.metric import Metric
from continuation.branches.curve_set import CurveSet
from continuation.branches.paths import Path
from continuation.branches.special_points import SpecialPoint
from continuation.vector_field import Face, symmetry
from continuation.vector_field.group import Group


def add_images(curve_set: CurveSet, group: Group, path: Path) -> Iterator[tuple[Path, int]]:
    """Add those that the set lacks. Yield each with the element that makes it."""
    plain = np.flatnonzero(path.events[1:-1] == NO_EVENT) + 1
    if not len(plain):
        return
    row = int(plain[np.abs(path.u[plain + 1, -1] - path.u[plain, -1]).argmax()])  # a long step is far from any fork
    points = group.images(path.points[[row]])
    elements = np.sort(np.unique(points, axis=0, return_index=True)[1])
    by_face = [(_image_face(group, element, path.tracer.face), element) for element in elements.tolist()]
    for face in dict.fromkeys(face for face, _ in by_face):
        waiting = np.array([element for own, element in by_face if own == face])
        for other in (other for other in curve_set.paths if other.tracer.face == face):
            if len(waiting):
                waiting = waiting[~other.holds(points[waiting])]
        while len(waiting):
            element, waiting = int(waiting[0]), waiting[1:]
            curve_set.paths.append(image := _image(curve_set, group, element, path, row))
            if len(waiting):
                waiting = waiting[~image.holds(points[waiting])]
            yield image, element


def image_of_point(group: Group, element: int, special: SpecialPoint) -> SpecialPoint:
    directions = special.branch_directions
    return dataclasses.replace(
        special,
        point=group.moved(special.point[None], element)[0],
        face=_image_face(group, element, special.face),
        details=special.details.copy(),
        branch_directions=None if directions is None else group.moved(directions, element),
    )


def _image_face(group: Group, element: int, face: Face) -> Face:
    return tuple(state for state, source in enumerate(group.sources[element].tolist()) if source in face)


def _image(curve_set: CurveSet, group: Group, element: int, path: Path, row: int) -> Path:
    own, old = path.tracer, path.metric
    tracer = curve_set.tracer(own.kind, _image_face(group, element, own.face))
    sources = [*(own.face.index(k) for k in group.sources[element, list(tracer.face)]), len(own.face)]
    signs = np.append(group.signs[element, list(tracer.face)], 1.0)
    u, tangents = (np.ascontiguousarray(table[:, sources] * signs + 0.0) for table in (path.u, path.tangents))
    measures = np.array([old.low, old.high, old.floor, old.centre, old.spread, old.log_range])[:, sources]
    metric = Metric.of(old.state_count, np.ascontiguousarray(measures))
    metric.centre *= signs
    if len(old.twins):
        point = tracer.points(u[[row]])[0]
        ties = symmetry.kept_ties(tracer.dynamics, tracer.windows, point, tracer.sizes.local(point))
        metric = tracer.with_ties(metric, ties)
    return Path(metric, u, tangents, path.unstable.copy(), path.events.copy(), path.ends.copy(), tracer)
