"""Small closed sheets, hidden at random in a box of three parameters.

An *island* is an ellipsoid of folds around equilibria that join no others, beside a branch that fills the box. It is
disguised as in `hidden.py`. A *bubble* is an ellipsoid of Hopf points on that one branch, and shows nowhere else.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

import continuation as ct
from benchmarks.hidden import disguise, disguised
from continuation.surfaces.meshing import AUDIT, GRID
from continuation.survey.lines import LINE_STEP

BOX = dict.fromkeys("pqr", (0.0, 1.0))
_INSIDE = "1 - ((p - cp)/wp)^2 - ((q - cq)/wq)^2 - ((r - cr)/wr)^2"
_PLACE = [f"{letter}{name}" for letter in ("", "c", "w") for name in BOX]


class Score(NamedTuple):
    is_crossed: bool  # by one of the survey's lines
    is_seen: bool  # by a whole, searched diagram along such a line
    is_found: bool
    is_right: bool  # nothing was invented, and the result is complete


@functools.cache
def _family(kind: str) -> ct.Model:
    if kind == "fold":
        first, names = "(p + q - r - y1^3 - y1)*(((y1 - top)/size)^2 - inside)", ["top", "size"]
        return disguised({"inside": _INSIDE, "g1": first, "g2": "y1^2 - y2", "g3": "y1*y2 - 2*y3"}, [*_PLACE, *names])
    rates = {"g1": "growth*y1 - y2 - y1^3", "g2": "y1 + growth*y2 - y2^3", "g3": "p + q - r - y3 + y1^2"}
    return disguised({"growth": f"0.3*({_INSIDE})/(2 - ({_INSIDE}))", **rates}, _PLACE)


def score(kind: str, seed: int) -> Score:
    """For an island, of kind "fold", or a bubble, of kind "hopf"."""
    random = np.random.default_rng(seed)
    widths = 10 ** random.uniform(-2.2, -0.9) * 10 ** random.uniform(-0.15, 0.15, 3)
    centre = random.uniform(widths + 0.01, 0.99 - widths)
    values = {
        f"{letter}{name}": x for letter, xs in (("c", centre), ("w", widths)) for name, x in zip(BOX, xs, strict=True)
    }
    if kind == "fold":
        size = 10 ** random.uniform(-1.5, 0)
        values |= {"size": size, "top": random.choice([-1, 1]) * (1.1 + size + random.uniform(0.05, 1))}
    model = _family(kind).with_parameters(values | disguise(random))
    result = ct.surface(model, BOX, max_step=0.05)
    radii = [
        np.linalg.norm((np.transpose(list(s.parameters.values())) - centre) / widths, axis=1) for s in result.sheets
    ]
    lines = np.array([*itertools.product(GRID, GRID), *AUDIT])
    crossing = [
        (name, dict(zip((other for other in BOX if other != name), line.tolist(), strict=True)))
        for axis, name in enumerate(BOX)
        for line in lines[np.linalg.norm((lines - np.delete(centre, axis)) / np.delete(widths, axis), axis=1) < 1]
    ]
    diagrams = (ct.diagram(model.with_parameters(held), {k: BOX[k]}, max_step=LINE_STEP) for k, held in crossing)
    is_true = [
        sheet.kind == kind and np.allclose(r, 1, atol=1e-6) for sheet, r in zip(result.sheets, radii, strict=True)
    ]
    return Score(
        bool(crossing),
        any(diagram.points for diagram in diagrams),
        any(is_true),
        result.complete and all(is_true) and len(is_true) < 2,
    )
