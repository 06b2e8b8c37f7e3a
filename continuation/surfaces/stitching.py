"""Join the curves on two neighbouring slices. Matching their ends across the slab closes them into polygons."""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from continuation.compiled.arrays import Indices, Matrix

SMALL = 0.03  # of the window: the largest cap or corner that is filled without a slice through it
OTHER_EDGE = 0.02  # what it costs to match ends that stopped for different reasons
NEVER = 1e9  # the cost of a match that is not allowed
LOWER, UPPER, BETWEEN = range(3)  # the levels of a slab


@dataclass(eq=False, slots=True)
class Polyline:
    """A curve on one slice, or a single corner vertex between two.

    A vertex is a row of a table of *shapes*: its three window fractions, and then its scaled states.
    """

    rows: Indices
    ends: tuple[Hashable, Hashable] | None  # the edge on which each end lies; None for a closed loop
    tips: tuple[list[float], list[float]]  # the shapes of those ends, with the height of the slice left out
    is_creased: bool = False  # whether it has a corner, at a kink

    @property
    def middle(self) -> int:
        """A vertex near it. The very middle of a symmetric curve is often a singular point."""
        return int(self.rows[2 * len(self.rows) // 5])


@dataclass(eq=False, slots=True)
class Patch:
    """A polygon, as runs of vertices with their levels. `uses` tells which way it runs along each polyline."""

    runs: list[tuple[Indices, int]] = field(default_factory=list)
    uses: dict[Polyline, bool] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(len(rows) for rows, _ in self.runs)

    def extend(self, polyline: Polyline, level: int, forwards: bool) -> None:
        self.runs.append((polyline.rows if forwards else polyline.rows[::-1], level))
        self.uses[polyline] = forwards

    def levels(self) -> set[int]:
        return {level for _, level in self.runs}

    def corners(self) -> tuple[Indices, Indices]:
        """Each one's vertex and level."""
        rows, levels = zip(*self.runs, strict=True)
        return np.concatenate(rows), np.repeat(levels, [len(run) for run in rows])


@dataclass(slots=True)
class Slab:
    patches: list[Patch]
    simple: bool  # nothing splits, merges, starts or stops in it, other than at a corner that was located
    whole: bool  # nothing was left out


End = tuple[int, Polyline, int]  # level, polyline, and 0 or -1
CornerFinder = Callable[[int, Hashable, Hashable, float], Polyline | None]


def stitch(lower: Sequence[Polyline], upper: Sequence[Polyline], shape: Matrix, find_corner: CornerFinder) -> Slab:
    """`find_corner` takes a vertex, its edge, another edge and the gap to that, and gives their common vertex."""
    if len(lower) == len(upper) == 1 and (strip := _simple_strip(lower[0], upper[0])):
        return Slab([strip], simple=True, whole=True)
    slab, slices = Slab([], simple=True, whole=True), ((LOWER, lower), (UPPER, upper))
    links = _match(*([(k, s, end) for s in polylines if s.ends for end in (0, -1)] for k, polylines in slices))
    while links:
        slab.patches.append(_close(links, find_corner, slab))
    slab.patches += [Patch([(s.rows, k)], {s: True}) for k, polylines in slices for s in polylines if not s.ends]
    for ring in list(slab.patches):
        if len(slab.patches) > 1 and ring in slab.patches and len(ring.levels()) == 1:
            _bridge(ring, slab, shape)
    for patch in list(slab.patches):
        slab.simple &= len(patch.levels()) > 1
        if not patch.levels() >= {LOWER, UPPER} and _extent(patch, shape) > SMALL:
            slab.patches.remove(patch)
            slab.whole = False
    slab.patches = [patch for patch in slab.patches if len(patch) > 2]
    return slab


def _simple_strip(lower: Polyline, upper: Polyline) -> Patch | None:
    """The usual polygon: each slice has one curve, and both run between the same two different edges."""
    if not (lower.ends and upper.ends) or lower.ends[0] == lower.ends[1] or set(lower.ends) != set(upper.ends):
        return None
    patch = Patch()
    patch.extend(lower, LOWER, True)
    patch.extend(upper, UPPER, lower.ends != upper.ends)
    return patch


def _extent(patch: Patch, shape: Matrix) -> float:
    """Of the corners on its slice."""
    return float(np.ptp(shape[np.concatenate([rows for rows, k in patch.runs if k != BETWEEN]), :3], axis=0).max())


def _edge(end: End) -> Hashable:
    return end[1].ends[end[2]] if end[1].ends else None


def _gap(a: End, b: End) -> float:
    return math.dist(a[1].tips[a[2]], b[1].tips[b[2]]) + (OTHER_EDGE if _edge(a) != _edge(b) else 0.0)


def _match(lower: list[End], upper: list[End]) -> dict[End, End]:
    """Pair each end with one on the other slice or, where that is nearer, with one on its own."""
    a, b = len(lower), len(upper)
    costs = np.full((a + b, a + b), NEVER)
    costs[:a, :b], costs[a:, b:] = np.reshape([[_gap(p, q) for q in upper] for p in lower], (a, b)), 0.0
    for ends, rows, columns in ((lower, 0, b), (upper, a, 0)):
        for k, end in enumerate(ends):
            costs[rows + k, columns + k] = OTHER_EDGE + 0.5 * min(_gap(end, other) for other in ends if other != end)
    links = {lower[i]: upper[j] for i, j in zip(*linear_sum_assignment(costs), strict=True) if i < a and j < b}
    left = [end for end in lower + upper if end not in links and end not in links.values()]
    while left:
        p, q = min(itertools.combinations(left, 2), key=lambda pair: _gap(*pair))
        links[p], left = q, [end for end in left if end not in (p, q)]
    return links | {second: first for first, second in links.items()}


def _close(links: dict[End, End], find_corner: CornerFinder, slab: Slab) -> Patch:
    """Walk along polylines and links until back at the start, using those links up."""
    patch, entry, polylines = Patch(), next(iter(links)), 0
    start = entry
    while not polylines or entry != start:
        level, polyline, end = entry
        patch.extend(polyline, level, end == 0)
        polylines, leaving = polylines + 1, (level, polyline, -1 - end)
        entry = links.pop(leaving)
        del links[entry]
        if _edge(leaving) == _edge(entry):
            slab.simple &= entry[0] != level
            continue
        apart = max(abs(a - b) for a, b in zip(polyline.tips[leaving[2]][:3], entry[1].tips[entry[2]][:3], strict=True))
        corner = find_corner(int(polyline.rows[leaving[2]]), _edge(leaving), _edge(entry), apart)
        corner = corner or find_corner(int(entry[1].rows[entry[2]]), _edge(entry), _edge(leaving), apart)
        if corner:
            patch.extend(corner, BETWEEN, True)
        slab.simple &= bool(corner) and apart < SMALL
    slab.simple &= polylines <= 2
    return patch


def _bridge(ring: Patch, slab: Slab, shape: Matrix) -> None:
    """Splice a polygon that lies on one slice into the one that runs beside it, by a double edge."""
    rows, level, options = ring.corners()[0], ring.runs[0][1], []
    size = np.ptp(shape[rows], axis=0).max()
    for other in (other for other in slab.patches if other is not ring):
        other_rows, levels = (column[other.corners()[1] != BETWEEN] for column in other.corners())
        across = levels == 1 - level
        gaps = np.where(across | ~across.any(), cdist(shape[rows], shape[other_rows]), np.inf)
        typical = np.sort(gaps.min(axis=1))[len(gaps) // 3]
        # Two loops on one slice that run close together close over between them.
        if typical < (0.5 * size if across.any() else min(SMALL, 0.1 * size)):
            options.append((not across.any(), typical, other, other_rows, gaps))
    if not options:
        return
    level_with, _, host, host_rows, gaps = min(options, key=lambda option: option[:2])
    slab.simple &= not level_with and len(host.uses) == 1 and not any(s.ends for s in (*host.uses, *ring.uses))
    # The two sides of a strip run opposite ways.
    along, beside = (shape[np.roll(loop, -1)] - shape[loop] for loop in (rows, host_rows))
    agreement = (along * beside[gaps.argmin(axis=1)]).sum(axis=1)
    turned = bool(agreement.sum() > 0)
    gaps[agreement * agreement.sum() <= 0] = np.inf
    i, j = map(int, np.unravel_index(np.argmin(gaps), gaps.shape))
    loop = np.append(rows[i:], rows[: i + 1])[:: -1 if turned else 1], 1 - level if level_with else level
    run = 0
    while host.runs[run][1] == BETWEEN or j >= len(host.runs[run][0]):
        if host.runs[run][1] != BETWEEN:
            j -= len(host.runs[run][0])
        run += 1
    cut, cut_level = host.runs[run]
    runs = [*host.runs[:run], (cut[: j + 1], cut_level), loop, (cut[j:], cut_level), *host.runs[run + 1 :]]
    uses = host.uses | {polyline: forwards != turned for polyline, forwards in ring.uses.items()}
    slab.patches = [*(patch for patch in slab.patches if patch not in (ring, host)), Patch(runs, uses)]
