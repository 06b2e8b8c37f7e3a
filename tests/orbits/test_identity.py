"""Two orbits are the same if one corrects to the other, whatever their starts and meshes, and however near they lie."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from orbits.known import BAUTIN, bautin_period

from continuation.branches.branches import trace_branches
from continuation.collocation.mesh import node_times
from continuation.collocation.orbit import Orbit
from continuation.orbits.cycle_set import CycleSet
from continuation.orbits.identity import are_same
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field.dynamics import Dynamics


@pytest.fixture(scope="module")
def branch():
    window = Window("p", -2, 1)
    traced = CycleSet(trace_branches(Dynamics(BAUTIN, [window]), window, MAX_STEP), None, MAX_STEP)
    traced.start_at_hopf_points()
    return traced.branches[0]


def circle(space, square, phase=0.0, intervals=24):
    """The exact cycle of this squared radius."""
    times = np.linspace(0, 1, intervals + 1)
    turned = np.sqrt(square) * np.exp(2j * np.pi * (node_times(times) + phase))
    return Orbit.of(
        space, times, np.column_stack([turned.real, turned.imag]), bautin_period(square), square**2 - 2 * square
    )


@given(st.floats(0.01, 2.3), st.floats(0, 1), st.integers(18, 90))
def test_an_exact_cycle_is_on_the_branch_and_one_beside_it_is_not(branch, square, phase, intervals):
    exact = circle(branch.space, square, phase, intervals)
    swollen = replace(exact, u=np.append(1.002 * exact.nodes, exact.u[-2:]))
    assert branch.contains(exact) and are_same(exact, circle(branch.space, square))
    assert not are_same(exact, swollen)
    assert not branch.contains(replace(exact, u=np.append(exact.nodes * (1.002, 1 / 1.002), exact.u[-2:])))


def test_the_two_cycles_beside_a_fold_are_not_one(branch):
    inner, outer = (circle(branch.space, 1 + offset) for offset in (-1e-3, 1e-3))
    assert inner.parameter == pytest.approx(outer.parameter) and not are_same(inner, outer)
    assert branch.contains(inner) and branch.contains(outer)


def test_an_orbit_is_not_its_own_double(branch):
    assert not are_same(circle(branch.space, 1.5), circle(branch.space, 1.5).repeated(2))


def test_a_short_part_of_an_orbit_is_no_copy_of_it(branch):
    """On a fine mesh, the shortest shifts move it by less than the share."""
    once = circle(branch.space, 1.5, intervals=300)
    assert list(once.near_copies(0.05)) == []
    assert list(once.repeated(2).repeated(2).near_copies(0.05)) == [4, 2]
