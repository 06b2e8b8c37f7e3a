"""Models of groups and stages, against the model of their totals and the characteristic equation of their chain."""

import numpy as np
import pytest

import continuation as ct
from benchmarks import structured
from continuation.model.model import field_of
from continuation.vector_field import Dynamics, Faces

CASES = {
    "equal ageing rates": lambda: structured.sirs_groups([0.06] * 2),
    "nearly equal rates": lambda: structured.sirs_groups([0.06, 0.06 + 1e-9, 0.06 - 1e-9]),
    "a long slow chain": lambda: structured.sirs_groups([0.03] * 11),
    "identical groups": lambda: structured.sirs_groups([0.0] * 3),
    "a force with the square of a total": lambda: structured.sis_groups([0.03] * 17),
    "stages of immunity": lambda: structured.immunity_stages(40, w=0.02),
}


@pytest.mark.parametrize("name", CASES)
def test_the_special_points_are_exact_and_take_no_more_steps_than_one_group(name):
    case = CASES[name]()
    result = ct.diagram(case.model, "beta")
    assert result.complete
    assert case.has([(point.kind, point.parameters["beta"]) for point in result.points])
    assert sum(len(branch.stable) for branch in result.branches) < 500


def test_a_rate_that_all_stages_share_costs_few_steps_on_its_way_to_zero():
    result = ct.diagram(structured.immunity_stages(30).model.with_parameters({"beta": 3}), {"w": (0, 1)})
    assert result.complete
    assert sum(len(branch.stable) for branch in result.branches) < 500
    for point in result.points:
        assert ("hopf", pytest.approx(3)) in structured.immunity_stages(30, point.parameters["w"]).points
    assert len(result.points) == 2


def test_a_map_with_equal_ageing_rates_has_the_fold_of_one_group():
    result = ct.regions(structured.sirs_groups([0.06] * 2).model, {"beta": (0.2, 1.5), "sigma": (1.5, 4)})
    (fold,) = (curve for curve in result.curves if curve.kind == "fold")
    exact = [dict(structured.sirs_groups([], sigma).points)["fold"] for sigma in fold.parameters["sigma"][::20]]
    assert result.complete
    assert fold.parameters["beta"][::20] == pytest.approx(exact, rel=1e-8)


def test_a_chain_of_like_oscillators_has_its_eigenvalues_in_full():
    """Each drives the next, so that together they have two Jordan blocks of eight, just left of the axis."""
    rates = {f"u{k}": f"{f'u{k - 1}' if k else 0} - u{k}/1000 - v{k}" for k in range(8)}
    rates |= {f"v{k}": f"u{k} - v{k}/1000" for k in range(8)}
    (origin,) = ct.equilibria(ct.Model(rates)).equilibria
    assert origin.stable
    assert origin.eigenvalues.real == pytest.approx(np.full(16, -0.001), rel=1e-9)


def test_chains_that_only_decay_add_no_faces_to_the_search():
    """Three chains of 12 stages have 13³ invariant faces between them."""
    rates = {"S": "1 - S - 2*S*I", "I": "2*S*I - I"}
    rates |= {f"{x}{k}": f"{f'{x}{k - 1}' if k else 'I'} - (1 + I)*{x}{k}" for x in "ABC" for k in range(12)}
    result = ct.equilibria(ct.Model(rates, nonnegative=True))
    assert result.complete
    assert sorted(found.state["S"] for found in result.equilibria) == pytest.approx([0.5, 1])


def test_states_that_decay_alone_but_breed_together_keep_their_face():
    rates = {"F": "F*M - F", "M": "F*M - M", "P": "P*(M - 2 - P)"}
    assert (0, 1) in Faces(Dynamics(ct.Model(rates, nonnegative=True)), []).lasting


def test_a_product_of_two_totals_is_not_multiplied_out():
    model = structured.sis_groups([0.03] * 17).model
    assert max(map(len, field_of(model).flows.pieces)) < 2 * 18
    assert list(model.epidemic.new_infections) == [f"I{k}" for k in range(18)]
