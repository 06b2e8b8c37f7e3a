import numpy as np
import pytest

import continuation as ct
from benchmarks.patches import patch_model
from benchmarks.structured import immunity_stages
from continuation.model.codegen import code_for
from continuation.model.model import field_of
from continuation.vector_field.dynamics import Dynamics


def test_ten_patches_have_the_special_points_of_one():
    result = ct.diagram(patch_model(10), "beta")
    assert [(p.kind, p.R0) for p in result.points] == [
        ("fold", pytest.approx(0.777171620723, rel=1e-8)),
        ("branch-point", pytest.approx(1, rel=1e-8)),
    ]


def test_the_code_grows_with_the_non_zero_derivatives():
    small, large = (len(code_for(field_of(patch_model(count)))._graph.nodes) for count in (10, 100))
    assert large < 10.5 * small


def test_a_conservation_law_among_many_states():
    ring = {f"x{k}": f"x{(k - 1) % 300}^2 - x{k}^2" for k in range(300)}
    assert dict(ct.Model(ring, initial=dict.fromkeys(ring, 2)).parameters) == {"total_x0": 600}


def test_many_patches_are_sparse_and_have_the_special_points_of_one():
    model = patch_model(41)
    result = ct.diagram(model, "beta", max_step=0.1)
    assert (Dynamics(model).is_sparse, result.complete) == (True, True)
    assert [(p.kind, p.R0) for p in result.points] == [
        ("fold", pytest.approx(0.777171620723, rel=1e-8)),
        ("branch-point", pytest.approx(1, rel=1e-8)),
    ]
    assert result.bistable() == [pytest.approx((0.0714877468489375, 0.0531 + 10841 / 278800), rel=1e-8)]


def test_unequal_patches_that_are_weakly_joined():
    """R0 is the radius of FV⁻¹, with no gap in its spectrum to speak of, and one patch after another could invade."""
    count, weights = 90, 1 + 0.5 * np.sin(np.arange(90.0))
    rates = {f"S{k}": f"1 - S{k} - beta*{w}*S{k}*I{k}" for k, w in enumerate(weights)}
    gains = {f"I{k}": f"beta*{w}*S{k}*I{k}" for k, w in enumerate(weights)}
    rates |= {f"I{k}": f"{gains[f'I{k}']} - 2*I{k} + 0.01*(I{(k - 1) % count} - I{k})" for k in range(count)}
    model = ct.Model(rates, {"beta": 1}, epidemic={"infected": list(gains), "new_infections": gains})
    losses = 2.01 * np.eye(count) - 0.01 * np.roll(np.eye(count), -1, axis=1)
    radius = np.abs(np.linalg.eigvals(np.diag(weights) @ np.linalg.inv(losses))).max()
    result = ct.diagram(model, {"beta": (1, 1.0005 / radius)}, max_step=0.1)
    assert result.complete
    assert result.points[0].parameters["beta"] == pytest.approx(1 / radius, rel=1e-9)
    assert all(pytest.approx(radius * b.parameters["beta"], rel=1e-9) == b.R0 for b in result.branches)


def chain_with_oscillators(count, *dampings):
    """Slow real modes crowd around zero, and the pairs are far from them, at frequencies of 7, 14 and so on.

    The chain's end feeds back, by next to nothing, so that the Jacobian has no smaller blocks.
    """
    inputs = ["(" + " + ".join(f"u{k + 1}" for k in range(len(dampings))) + ")", *(f"x{k}" for k in range(count))]
    rates = {f"x{k}": f"1 + {inputs[k]}/1000 - {0.01 * (k + 1):g}*x{k}" for k in range(count)}
    for k, damping in enumerate(dampings, 1):
        rates[f"u{k}"] = f"({damping})*(u{k} - 1) - {7 * k}*v{k}"
        rates[f"v{k}"] = f"{7 * k}*(u{k} - 1) + ({damping})*v{k} + ({inputs[-1]} - 1)/1000"
    return ct.Model(rates, {"p": 0})


@pytest.mark.parametrize(
    ("count", "dampings", "crossings"),
    [
        (260, ["p - 0.6"], [(0.6, 7)]),
        (260, ["100*(p - 0.6)", "100*(0.4 - p)"], [(0.4, 14), (0.6, 7)]),
        (170, ["0.04 - (p - 0.5)^2", "-0.01", "-0.01"], [(0.3, 7), (0.7, 7)]),
        (300, ["1000*(0.01 - (p - 0.5)^2)"], [(0.4, 7), (0.6, 7)]),
    ],
    ids=["followed", "opposite ways", "behind less damped pairs", "seen late and traced again"],
)
def test_hopf_points_far_from_the_slow_modes(count, dampings, crossings):
    result = ct.diagram(chain_with_oscillators(count, *dampings), {"p": (0, 1)})
    assert (result.complete, {p.kind for p in result.points}) == (True, {"hopf"})
    assert np.array([(p.parameters["p"], p.frequency) for p in result.points]) == pytest.approx(np.array(crossings))


def test_a_narrow_band_of_growth_among_many_lightly_damped_pairs():
    """The values are the roots of the characteristic equation of the Erlang chain."""
    model = immunity_stages(200).model.with_parameters({"beta": 3})
    result = ct.diagram(model, {"w": (0.0015, 0.0035)}, max_step=0.1)
    assert result.complete
    found = [point.parameters["w"] for point in result.points if point.parameters["w"] < 0.003]
    assert found == pytest.approx([0.00193189, 0.00255078, 0.00257672], rel=1e-5)


def test_branches_that_cross_inside_a_large_face():
    rates = {"y": "(y - 1)*(p - y + (x169 - y)/2)", "x0": "y - x0"} | {
        f"x{k + 1}": f"170*(x{k} - x{k + 1})" for k in range(169)
    }
    result = ct.diagram(ct.Model(rates, {"p": 0.7}), {"p": (0.5, 1.5)}, max_step=0.1)
    assert (result.complete, len(result.branches)) == (True, 2)
    assert [(p.kind, p.parameters["p"]) for p in result.points] == [("branch-point", pytest.approx(1, rel=1e-9))]


def test_two_pairs_that_cross_together_are_one_multiple_point():
    rates = {f"{a}{k}": f"(p - 0.5)*{a}{k} {sign} 7*{b}{k}" for a, b, sign in ("uv-", "vu+") for k in (1, 2)}
    result = ct.diagram(ct.Model(rates, {"p": 0}), {"p": (0, 1)})
    assert (result.complete, [(p.kind, p.type) for p in result.points]) == (True, [("hopf", "multiple")])


def test_a_long_program_gives_the_values_of_its_graph():
    terms = "exp(-{0}) + max({0}, {1})*sqrt({1}) - sin({0})/({1}^2.5 + 1)"
    model = ct.Model({f"x{k}": terms.format(f"x{k}", f"x{(k + 1) % 90}") for k in range(90)})
    dynamics, point = Dynamics(model), np.random.default_rng(0).uniform(0.5, 2, 91)
    assert dynamics.rates(point) == pytest.approx(dynamics.field.graph.evaluate(dynamics.field.rates, point), rel=1e-13)
    slopes = (dynamics.rates(point + 1e-6 * np.eye(91)[7]) - dynamics.rates(point - 1e-6 * np.eye(91)[7])) / 2e-6
    assert dynamics.jacobian(point)[:, 7] == pytest.approx(slopes, abs=1e-7)


def test_a_total_of_many_equal_states_loses_no_equilibrium():
    """Their roundings add up, all with one sign."""
    stages = 90
    rates = {"S": f"11*R{stages} - beta*S*I", "I": "beta*S*I - I", "R1": "I - 11*R1"}
    rates |= {f"R{k + 1}": f"11*R{k} - 11*R{k + 1}" for k in range(1, stages)}
    for beta in (1.2, 1.3, 1.7):
        result = ct.equilibria(ct.Model(rates, {"beta": beta, "total_S": 1}))
        assert sorted(found.state["S"] for found in result.equilibria) == pytest.approx([1 / beta, 1])
