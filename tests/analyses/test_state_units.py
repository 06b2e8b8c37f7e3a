"""The units of the states change no point of a map."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import in_units

import continuation as ct

# Each has one point of its kind, at a = b = 0, and a state that is zero at every equilibrium.
FORMS = {
    "bogdanov-takens": {"x": "y", "y": "a + b*x + x^2 - x*y"},
    "generalized-hopf": {"x": "y", "y": "-x + a*y + b*x^2*y - x^4*y"},
    "cusp": {"x": "y", "y": "a + b*x - x^3 - y"},
    "zero-hopf": {"x": "y", "y": "z", "z": "a - (1 + 0.3*x)*y - b*z - x^2 + 0.5*x*z"},
}


@pytest.mark.parametrize("kind", FORMS)
@settings(max_examples=4, derandomize=True)
@given(decades=st.tuples(*[st.integers(-9, 9)] * 3))
@example(decades=(5, -4, 0))
@example(decades=(-8, 7, -6))
def test_rescaling_the_states_changes_no_point_of_a_map(kind, decades):
    result = ct.regions(in_units(FORMS[kind], {"a": 0.1, "b": 0.2}, decades), {"a": (-0.5, 0.3), "b": (-0.9, 0.5)})
    assert [point.kind for point in result.points] == [kind]
    assert result.points[0].parameters == pytest.approx({"a": 0, "b": 0}, abs=1e-8)
    assert not result.problems
