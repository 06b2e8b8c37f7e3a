"""What several test files share."""

from pathlib import Path

import numpy as np
import shapely

import continuation as ct
from continuation.model.model import field_of
from continuation.model.schedules import renamed

CASES = Path(__file__).parent / "cases"


def case(name):
    return ct.load(CASES / f"{name}.toml")


def ioud_rates(state, p):
    """Equations (1) of Cole & Wirkus, typed apart from the model file. Works on complex arrays."""
    s, i, t, r = state
    n = s + i + t + r
    entry = (p["eta1"] + p["eta2"] * r / n + p["eta3"] * s / n) * i / (1 + p["epsilon"] * t)
    relapse = p["alpha1"] * r + p["alpha2"] * r * i / n
    return np.array(
        [
            p["Lambda"] - p["beta"] * s * i / n - p["mu"] * s,
            p["beta"] * s * i / n + relapse + p["kappa"] * t - entry - (p["omega"] + p["mu"] + p["delta"]) * i,
            entry - (p["kappa"] + p["rho"] + p["mu"]) * t,
            p["omega"] * i + p["rho"] * t - p["mu"] * r - relapse,
        ]
    )


def ioud_jacobians(state, p):
    """By complex steps: (points, 4, 4) for a state of shape (4, points)."""
    return np.stack([ioud_rates(state + 1e-30j * e[:, None], p).imag.T * 1e30 for e in np.eye(4)], axis=-1)


def ioud_onset(delta):
    """The exact line of ε_c against δ."""
    return 444481 * delta / 897800000 + 101438381 / 6105040000000


def listed_points(result, name):
    return [(point.kind, point.parameters[name]) for point in result.points]


def in_unit_square(plane, values):
    return np.stack([window.fraction(values[window.name]) for window in plane.windows], axis=-1)


def stable_at(plane, values, margin=0.0, field="stable"):
    """The count of stable states of each region that holds a point, further than a margin from its outline."""
    at = shapely.Point(in_unit_square(plane, values))
    rings = [[in_unit_square(plane, ring) for ring in (r.outline, *r.holes)] for r in plane.regions]
    shapes = [shapely.Polygon(outline, holes) for outline, *holes in rings]
    inside = [shape.contains(at) and shape.boundary.distance(at) >= margin for shape in shapes]
    return [getattr(region, field) for region, holds in zip(plane.regions, inside, strict=True) if holds]


def rates_at_start(model):
    field = field_of(model)
    return [
        float(rate)
        for rate in field.graph.evaluate(
            field.rates, [*map(model.initial.get, model.states), *model.parameters.values()]
        )
    ]


def in_units(equations, parameters, decades):
    """The model whose states are those of the equations, times these powers of ten."""
    units = {f"unit_{name}": 10.0**decade for name, decade in zip(equations, decades, strict=False)}
    rates = dict(equations)
    for name in equations:
        rates = {state: renamed(text, name, f"({name}/unit_{name})") for state, text in rates.items()}
    return ct.Model({name: f"unit_{name}*({text})" for name, text in rates.items()}, parameters | units)
