"""Identical patches: several eigenvalues cross at once, where the coupling's own eigenvalues say."""

import itertools
from collections import Counter

import numpy as np
import pytest

import continuation as ct
from continuation.results.windows import Window
from continuation.vector_field import symmetry
from continuation.vector_field.dynamics import Dynamics


def coupling(name, k, count, is_ring=False):
    others = [(k - 1) % count, (k + 1) % count] if is_ring else [j for j in range(count) if j != k]
    return "d*(" + " + ".join(f"{name}{j} - {name}{k}" for j in others) + ")"


def patches(count, is_ring=False, d=0.02):
    equations = {
        f"I{k}": f"beta*I{k}*(1 + 4*I{k})*(1 - I{k}) - I{k} + {coupling('I', k, count, is_ring)}" for k in range(count)
    }
    return ct.Model(equations=equations, parameters={"beta": 0.8, "d": d}, nonnegative=True)


def local_rate(beta, infected):
    """The slope of one patch's own rate."""
    return beta * (1 + 6 * infected - 12 * infected**2) - 1


@pytest.mark.parametrize(("count", "is_ring", "lines"), [(3, False, 3), (4, False, 7), (5, False, 15), (5, True, 5)])
def test_each_way_to_break_the_symmetry_is_found(count, is_ring, lines):
    dynamics = Dynamics(patches(count, is_ring))
    mode = 2 - 2 * np.cos(2 * np.pi / count) if is_ring else count
    roots = np.roots([4 * 0.02 * mode - 8, 3 - 3 * 0.02 * mode, -0.02 * mode])  # local_rate = d·mode, on the branch
    point = np.array([*[roots[0]] * count, 1 / ((1 + 4 * roots[0]) * (1 - roots[0])), 0.02, 0])
    assert local_rate(point[count], roots[0]) == pytest.approx(0.02 * mode)
    found = symmetry.breakings(dynamics, [Window("beta", 0.5, 1.2)], point, point[:count])
    assert len(found) == lines
    assert np.abs(dynamics.jacobian(point)[:, :count] @ np.transpose([way.direction for way in found])).max() < 1e-9


def test_equal_states_are_no_symmetry_unless_the_rates_keep_them_so():
    model = ct.Model(equations={"x": "p - x", "y": "p - y", "z": "1 - z^2", "w": "x*y - w"}, parameters={"p": 1})
    dynamics = Dynamics(model)
    assert symmetry.kept_ties(dynamics, [Window("p", 0, 2)], np.ones(6), np.ones(4)) == ((1, 0, 1),)


@pytest.mark.parametrize(("count", "is_ring", "d"), [(3, False, 0.02), (4, False, 0.02), (5, True, 0.06)])
def test_a_diagram_has_the_branches_that_leave_and_their_mirror_images(count, is_ring, d):
    result = ct.diagram(patches(count, is_ring, d), {"beta": (0.5, 1)})
    assert result.complete
    modes = 2 - 2 * np.cos(2 * np.pi * np.array([1, 2]) / count) if is_ring else np.array([count])
    even = [p for p in result.points if np.ptp(list(p.state.values())) < 1e-3 and p.kind == "branch-point"]
    even = [p for p in even if p.state["I0"] > 0]
    assert [p.type for p in even] == ["multiple"] * 2
    for point in even:
        assert np.abs(local_rate(point.parameters["beta"], point.state["I0"]) - d * modes).min() < 1e-8
    uneven = [p for p in result.points if np.ptp(list(p.state.values())) > 1e-3]
    orbits = Counter((round(p.parameters["beta"], 7), *np.sort(list(p.state.values())).round(4)) for p in uneven)
    assert orbits
    for (_, *states), size in orbits.items():
        assert size % count == 0 if is_ring else size == len(set(itertools.permutations(states)))


def test_a_map_has_the_curves_of_multiple_branch_points():
    result = ct.regions(patches(3), {"beta": (0.5, 1.2), "d": (0.01, 0.045)})
    curves = [curve for curve in result.curves if curve.type == "multiple" and curve.kind == "branch-point"]
    assert (result.complete, len(curves)) == (True, 3)
    for curve in curves:
        assert local_rate(curve.parameters["beta"], curve.state["I0"]) == pytest.approx(3 * curve.parameters["d"])
        assert curve.ends == ("window", "window")


def test_a_map_has_the_curve_of_multiple_hopf_points():
    equations = {}
    for k in range(3):
        equations[f"x{k}"] = f"1 - (b + 1)*x{k} + x{k}^2*y{k} + {coupling('x', k, 3)}"
        equations[f"y{k}"] = f"b*x{k} - x{k}^2*y{k} + {coupling('y', k, 3)}"
    result = ct.regions(ct.Model(equations=equations, parameters={"b": 2, "d": 0.05}), {"b": (1, 3), "d": (0.01, 0.1)})
    (curve,) = (curve for curve in result.curves if curve.type == "multiple")
    assert (result.complete, curve.kind) == (True, "hopf")
    assert curve.parameters["b"] == pytest.approx(2 + 6 * curve.parameters["d"])


def test_patches_with_a_fast_buffer_keep_their_folds():
    plain = patches(3)
    equations = {k: v.replace(f"(1 - {k})", f"(1 - B{k})") for k, v in plain.to_dict()["equations"].items()}
    equations |= {f"B{k}": f"1e15*({k} - B{k})" for k in plain.states}
    stiff = ct.Model(equations=equations, parameters=dict(plain.parameters), nonnegative=True)
    found, expected = (ct.diagram(model, {"beta": (0.65, 0.95)}) for model in (stiff, plain))
    folds = ([p.parameters["beta"] for p in result.points if p.kind == "fold"] for result in (found, expected))
    assert found.complete and next(folds) == pytest.approx(next(folds), rel=1e-7)


def test_the_images_of_branches_hold_every_equilibrium_of_a_weakly_joined_ring():
    count, d = 5, 0.02
    moves = {k: f"{d}*(I{(k - 1) % count} - 2*I{k} + I{(k + 1) % count})" for k in range(count)}
    rates = {f"I{k}": f"beta*I{k}*(1 - I{k})*(1 + 4*I{k}) - I{k} + {moves[k]}" for k in range(count)}
    result = ct.diagram(ct.Model(rates, {"beta": 0.9}, nonnegative=True), {"beta": (0.5, 1.2)})
    assert result.complete
    ring = d * (np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0) - 2 * np.eye(count))
    for beta in (0.66, 0.69, 0.72):  # Newton's method from a grid
        x = np.stack(np.meshgrid(*[np.linspace(0.02, 0.62, 6)] * count), axis=-1).reshape(-1, count)
        for _ in range(30):
            rates = beta * x * (1 - x) * (1 + 4 * x) - x + x @ ring
            slopes = ring + np.eye(count) * (beta * (1 + 6 * x - 12 * x**2) - 1)[:, None]
            x = x - np.linalg.solve(slopes, rates[..., None])[..., 0]
        roots = x[(np.abs(rates).max(axis=1) < 1e-13) & (x.min(axis=1) > -1e-9)]
        crossings = sum(np.count_nonzero(np.diff(branch.parameters["beta"] > beta)) for branch in result.branches)
        assert crossings == len(np.unique(roots.round(7) + 0.0, axis=0))


def test_a_tied_branch_passes_through_a_point_of_more_symmetry():
    """On a ring of six with signed states, those of period three cross the origin at β = 1 + 3d."""
    moves = {k: f"(x{(k - 1) % 6} - 2*x{k} + x{(k + 1) % 6})/20" for k in range(6)}
    rates = {f"x{k}": f"beta*x{k}*(1 - x{k})*(1 + 4*x{k}) - x{k} + {moves[k]}" for k in range(6)}
    result = ct.diagram(ct.Model(rates, {"beta": 0.9}), {"beta": (0.5, 1.2)})
    assert result.complete
    assert [p.type for p in result.points if p.parameters["beta"] == pytest.approx(1.15)] == ["multiple"]
