"""Where the boxes of a compartment diagram go: on a small grid, with arrows short, forward and uncrossed."""

import itertools
from collections.abc import Sequence

import numpy as np
from shapely import LineString, Point

COLUMNS, ROWS = 4, 3
RESTARTS = 8
CLEARANCE = 0.4  # of the grid's spacing, between a box and an arrow that passes it
# Costs, in units of an arrow's length.
THROUGH_BOX, CROSSING, SLANT, BACKWARD, DROP = 20.0, 4.0, 0.6, 0.3, 0.05

Cell = tuple[int, int]


def arrange(count: int, links: Sequence[tuple[int, int]]) -> list[Cell]:
    """The column and row of each of `count` boxes, by descent from a few seeded starts."""
    cells = list(itertools.product(range(COLUMNS), range(ROWS)))
    pairs, random = sorted({(min(link), max(link)) for link in links}), np.random.default_rng(0)
    lines = {(a, b): LineString([a, b]) for a in cells for b in cells if a != b}
    blocked = {
        ends: {c for c in cells if c not in ends and line.distance(Point(c)) < CLEARANCE}
        for ends, line in lines.items()
    }

    def cost(places: list[Cell]) -> float:
        ends, taken = [(places[a], places[b]) for a, b in pairs], set(places[:count])
        total = DROP * sum(row for _, row in taken) + BACKWARD * places[0][0]
        for a, b in ends:
            across, down = b[0] - a[0], b[1] - a[1]
            total += (across**2 + down**2) ** 0.5 + SLANT * bool(across and down) + BACKWARD * (across <= 0)
            total += THROUGH_BOX * len(blocked[a, b] & taken)
        return total + CROSSING * sum(_cross(*one, *other) for one, other in itertools.combinations(ends, 2))

    def descend(places: list[Cell]) -> list[Cell]:
        least, is_moving = cost(places), True
        while is_moving:
            is_moving = False
            for i, j in itertools.product(range(count), range(len(cells))):
                tried = places.copy()
                tried[i], tried[j] = tried[j], tried[i]
                if i < j and (value := cost(tried)) < least - 1e-9:
                    places, least, is_moving = tried, value, True
        return places

    starts = [
        sorted(cells, key=lambda cell: cell[::-1]),
        *([cells[k] for k in random.permutation(len(cells))] for _ in range(RESTARTS)),
    ]
    best = min(map(descend, starts), key=cost)[:count]
    left, top = (min(cell[axis] for cell in best) for axis in (0, 1))
    return [(column - left, row - top) for column, row in best]


def _cross(a: Cell, b: Cell, c: Cell, d: Cell) -> bool:
    def side(p: Cell, q: Cell, r: Cell) -> int:
        return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])

    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
