"""Seeds of the borders that are no bifurcations: a stable equilibrium leaves its bounds, or meets a kink or a pole."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from continuation.arclength.events import JUMP, KINK
from continuation.branches.branches import Branches
from continuation.branches.junctions import SAME_JUNCTION
from continuation.branches.kinks import kink_after, placed, turns_back
from continuation.branches.paths import Path
from continuation.compiled.arrays import TINY, Matrix, Vector
from continuation.outcomes.kinds import Kind
from continuation.systems import SystemType
from continuation.systems.border import Border
from continuation.systems.kink import Kink
from continuation.vector_field import Dynamics, Face, Sizes

INSIDE = 1e-10  # of its size: how far within a bound a state is held
HUGE = 1e7  # typical sizes: a state that is held so far out is at infinity, as far as the parameters can tell
BESIDE = 1e-8  # of its largest value on a branch: how far from zero a denominator or a comparison is held
AT_ONE = 1e-6  # a power so near 1 is the cause of a jump in stability
NEAR_ROWS = 3  # on each side of an obstacle, in which stability is read

Held = tuple[int, Vector, float]  # an expression's node, its values along a branch, and the value to hold it at


class BorderSeeds:
    """It remembers the value at which each expression is held, so that all the seeds of a border are on one curve."""

    def __init__(self, dynamics: Dynamics, sizes: Sizes) -> None:
        self._dynamics, self._sizes = dynamics, sizes
        self._borders: dict[tuple[Kind, int, bool], Border] = {}

    def on(self, lines: Sequence[Branches]) -> dict[tuple[SystemType, Face], Matrix]:
        """Points near the borders that the lines meet, grouped by border and face."""
        groups: dict[tuple[SystemType, Face], list[Vector]] = defaultdict(list)
        for line in lines:
            forks = [special for special in line.specials if special.kind == Kind.BRANCH_POINT and special.system]
            obstacles = [(path, *obstacle) for path in line.paths for obstacle in _obstacles(path)]
            for path, name, row, inward in obstacles:
                if name == Kind.KINK and line.curve_set.nearest(path.points[row], forks, SAME_JUNCTION):
                    continue  # the curve of branch points is the border
                if name == Kind.KINK and (passed := _passed_kink(path, row, inward)):
                    groups[passed[0], path.tracer.face].append(passed[1])
                elif found := self._seed(path, name, row, inward):
                    groups[found[0], path.tracer.face].append(found[1])
        return {key: np.array(seeds) for key, seeds in groups.items()}

    def _seed(self, path: Path, name: Kind, row: int, inward: int) -> tuple[Border, Vector] | None:
        """The border beside an obstacle, and the point at which the branch first reaches its level."""
        points = path.points[row::inward]
        read = {Kind.BOUNDARY: self._bound, Kind.INFINITY: self._infinity}.get(name)
        found = read(path, points) if read else self._exponent(path, points) if name == Kind.SINGULARITY else None
        if not (found := found or (None if read else self._zero(path, points, name == Kind.KINK))):
            return None
        node, values, level = found
        border = self._borders.setdefault((name, node, bool(level > values[0])), Border(name, node, float(level)))
        offsets = values - border.level
        rows = np.flatnonzero(offsets[:-1] * offsets[1:] <= 0)
        if not len(rows) and name != Kind.INFINITY:
            return border, points[0]
        k = rows[0] if len(rows) else 0  # a branch that has ended on its way to infinity is extended
        return border, points[k] + (points[k + 1] - points[k]) * offsets[k] / (offsets[k] - offsets[k + 1] + TINY)

    def _bound(self, path: Path, points: Matrix) -> Held | None:
        dynamics, end = self._dynamics, points[0]
        k = next((k for k in path.tracer.face if end[k] in (dynamics.low[k], dynamics.high[k])), None)
        if k is None:
            return None
        margin = INSIDE * max(self._sizes.typical[k], abs(end[k]))
        return dynamics.code.variable(k), points[:, k], end[k] + (margin if end[k] == dynamics.low[k] else -margin)

    def _infinity(self, path: Path, points: Matrix) -> Held:
        typical, end = self._sizes.typical, points[0]
        k = int(np.argmax(np.abs(end[: len(typical)]) / typical))
        level = np.copysign(min(HUGE * typical[k], abs(end[k]) / 2), end[k])
        return self._dynamics.code.variable(k), points[:, k], level

    def _exponent(self, path: Path, points: Matrix) -> Held | None:
        """The parameter in the power of an absent state, where that power passes 1 and the slope jumps from 0 to ∞."""
        graph, (window,) = self._dynamics.field.graph, path.tracer.windows
        index, inner = self._dynamics.indices([window])[0], points[min(NEAR_ROWS, len(points) - 1)]
        for op, arguments, _ in (graph.nodes[node] for node in graph.needed(self._dynamics.field.rates)):
            if op == "pow" and index in graph.variables(arguments[1:]):
                base, power = graph.evaluate(arguments, list(points[0]))
                if base == 0 and abs(power - 1) < AT_ONE:
                    level = points[0, index] + np.copysign(BESIDE * points[0, index], inner[index] - points[0, index])
                    return self._dynamics.code.variable(index), points[:, index], level
        return None

    def _zero(self, path: Path, points: Matrix, kinks: bool) -> Held | None:
        """The denominator, comparison or the like that is nearest to zero at the first point."""
        nodes, table = self._dynamics.code.obstacles(points, kinks)
        if not nodes:
            return None
        sizes = np.nan_to_num(np.abs(table), nan=0.0)
        k = int(np.argmin((sizes[:, 0] + TINY) / (sizes.max(axis=1) + TINY)))
        return nodes[k], table[k], np.copysign(BESIDE * sizes[k].max(), table[k, min(NEAR_ROWS, len(points) - 1)])


def _passed_kink(path: Path, row: int, inward: int) -> tuple[Kink, Vector] | None:
    """The kink beside a row and the point on it, if the branch goes straight on through it."""
    before = row - 1 if inward > 0 else row
    is_passed = 0 <= before < len(path.u) - 1 and path.events[before] == KINK and not turns_back(path, before)
    if not (is_passed and (kink := kink_after(path, before, False))) or (u := placed(path, before, kink)) is None:
        return None
    return kink, path.tracer.points(u[None])[0]


def _obstacles(path: Path) -> Iterator[tuple[Kind, int, int]]:
    """Where a stable stretch stops with no bifurcation: why, the row, and on which side of it the stretch lies."""
    last, stable = len(path.u) - 1, path.stable
    for row, inward, end in zip((0, last), (1, -1), path.ends, strict=True):
        decided = path.unstable[path.unstable >= 0][::inward]
        if (border := end.facts.border) and last > 0 and len(decided) and decided[0] == 0:
            yield border, row, inward
    for row in np.flatnonzero((path.events == KINK) | (path.events == JUMP)).tolist():
        before, after = stable[max(row - NEAR_ROWS, 0) : row + 1].any(), stable[row + 1 : row + 1 + NEAR_ROWS].any()
        turns = path.events[row] == KINK and turns_back(path, row)
        if before != after or (before and turns):
            kind = Kind.KINK if path.events[row] == KINK else Kind.SINGULARITY
            yield (kind, row, -1) if before else (kind, row + 1, 1)
