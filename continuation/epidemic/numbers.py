"""The reproduction numbers that label points and branches, and the eradication threshold."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.arclength.events import NO_EVENT
from continuation.branches.paths import Path
from continuation.compiled.arrays import Matrix, Vector
from continuation.epidemic.strains import Strains
from continuation.epidemic.threshold import Threshold
from continuation.outcomes.kinds import Kind
from continuation.results.records import SAME_NUMBER, finite, frozen
from continuation.results.windows import GOLDEN, Window
from continuation.tolerances import AT_THRESHOLD


class Numbers:
    """In a model with one strain, every number is R0, and nothing is named after a strain."""

    def __init__(self, threshold: Threshold, windows: Sequence[Window]) -> None:
        self.threshold, self._dynamics, self._windows = threshold, threshold.dynamics, windows

    @functools.cached_property
    def strains(self) -> Strains | None:
        """If there are several, at the model's values or inside the windows."""
        if not self.threshold.defined or len(self._dynamics.field.new_infections) < 2:
            return None
        points = np.tile(self._dynamics.point, (2 if self._windows else 1, 1))
        points[1:, self._dynamics.indices(self._windows)] = [window.value(GOLDEN) for window in self._windows]
        self.threshold.make_disease_free(points)
        return strains if (strains := Strains(self._dynamics, points)).are_several else None

    @property
    def blocks(self) -> dict[str, list[int]]:
        """The states of each of several strains, by its name."""
        return dict(zip(self.strains.names, self.strains.blocks, strict=True)) if self.strains else {}

    def along(self, points: Matrix) -> dict[str, Any]:
        """The `R0` and `strain_R0` of a branch."""
        if not self.strains:
            return {"R0": frozen(self.threshold.along(points)) if self.threshold.defined else None}
        numbers = self.threshold.make_disease_free(free := points.copy())
        table = self.strains.numbers(free).T.copy()
        return {"R0": frozen(numbers), "strain_R0": dict(zip(self.strains.names, frozen(table), strict=True))}

    def at(self, point: Vector, kind: str) -> dict[str, Any]:
        """The `R0`, `strain` and `strain_R0` of a special point."""
        if not self.strains:
            return {"R0": finite(self.threshold.along(point[None])[0])}
        found, own = self.along(point[None]), self.strain_at(point, kind)
        numbers = {name: float(column[0]) for name, column in found["strain_R0"].items()}
        return {"R0": finite(numbers[own] if own else found["R0"][0]), "strain": own, "strain_R0": numbers}

    def is_at_threshold(self, point: Vector, kind: str) -> bool | None:
        """Whether R0, or the invading strain's number, is 1 at a branch point. None for any other point or model."""
        if kind != Kind.BRANCH_POINT or not self._dynamics.field.infected:
            return None
        return abs((self.at(point, kind)["R0"] or 0.0) - 1) < AT_THRESHOLD

    def strain_at(self, point: Vector, kind: str) -> str | None:
        own = self.strains.own(point, kind in (Kind.BRANCH_POINT, Kind.ONSET)) if self.strains else None
        return self.strains.names[own] if self.strains and own is not None else None

    def invasion(self, point: Vector) -> dict[str, float]:
        """At an equilibrium, the invasion number of each strain that it lacks."""
        if not self.threshold.defined or (self._dynamics.is_endemic(point) and not self.strains):
            return {}
        strains = self.strains or Strains(self._dynamics, point[None])
        if not strains.blocks:  # no cycle of infection closes here, as where the vector has died out
            return {self._dynamics.field.states[min(self._dynamics.field.new_infections)]: 0.0}
        return {strains.names[k]: number for k, number in strains.invasion_numbers(point).items()}

    def eradication(self, paths: Sequence[Path], numbers: Sequence[Mapping[str, Any]]) -> float | None:
        """The least number with an endemic equilibrium on some branches, or 1. `numbers` are those of `along`."""
        if not any(found["R0"] is not None and np.isfinite(found["R0"]).any() for found in numbers):
            return None
        least = 1.0
        for path, found in zip(paths, numbers, strict=True):
            if not set(path.tracer.face).isdisjoint(self._dynamics.field.infected):
                least = min(least, self._least_on(path, found))
        return 1.0 if least > 1 - SAME_NUMBER else least

    def _own(self, path: Path, found: Mapping[str, Any]) -> Vector:
        """The largest number of the strains on a branch."""
        if not self.strains:
            return np.asarray(found["R0"])
        leading = self.strains.leading(self.strains.present(np.abs(path.points).max(axis=0)[None])[0])
        return np.max([found["strain_R0"][self.strains.names[k]] for k in leading] or [found["R0"]], axis=0)

    def _least_on(self, path: Path, found: Mapping[str, Any]) -> float:
        """It lies at a fold or an end, unless R0 itself turns as the parameter moves."""
        own = np.nan_to_num(self._own(path, found), nan=np.inf)
        row = int(own.argmin())
        is_inside = 0 < row < len(own) - 1 and path.events[row] == NO_EVENT and own[row] < 1
        if not is_inside or own[row - 1 : row + 2].max() < (1 + SAME_NUMBER) * own[row]:
            return float(own[row])
        from scipy.optimize import minimize_scalar  # a slow import

        def number(share: float) -> float:
            return self._own(path, self.along(np.array([[1 - share, share]]) @ path.points[[row - 1, row + 1]]))[0]

        return float(np.fmin(own[row], minimize_scalar(number, bounds=(0, 1), method="bounded").fun))
