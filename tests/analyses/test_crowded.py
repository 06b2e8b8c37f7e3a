"""Models with dozens of equilibria, most of them saddles, against the roots of cubics."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from benchmarks.crowded import verdicts
from benchmarks.symmetric import Patches
from continuation.roots.mixtures import MANY, mixed


@pytest.mark.parametrize("seed", [5, 12, 20])
def test_no_branch_and_no_equilibrium_is_missed(seed):
    assert all(verdicts(seed))


def test_a_chain_of_patches_keeps_its_saddles_between_two_special_points():
    model = Patches("chain", 4, 2, alone=0.37, leaving=0.665).model().with_parameters({"m": 0.0166, "k": 0.9915})
    for a in np.linspace(1.545, 1.6, 12):
        growing = [
            (item.eigenvalues.real > 0).sum() for item in ct.equilibria(model.with_parameters({"a": a})).equilibria
        ]
        assert np.bincount(growing).tolist() == [2, 4, 4, 2, 1]  # whose alternating sum is 1, as in any trapped flow


@given(st.lists(st.integers(0, 2), max_size=20), st.integers(0, 99))
def test_starts_lie_among_the_roots_of_their_own_place(places, seed):
    places = np.array(places, np.int64)
    points = places[:, None] + np.random.default_rng(seed).uniform(0.1, 0.9, (len(places), 3))
    starts, owners = mixed((points, places), seed, 6)
    counts = np.bincount(places, minlength=3)
    assert (np.floor(starts) == owners[:, None]).all()
    assert (np.bincount(owners, minlength=3) == 6 * counts * (counts >= MANY)).all()


def test_memory_does_not_grow_as_the_faces_times_the_starts():
    n = 6  # species that compete so weakly that every set of them coexists
    rates = {f"x{i}": f"x{i}*(1 + {i}*a/50 - x{i} - ({' + '.join(f'x{j}' for j in range(n))})/20)" for i in range(n)}
    model = ct.Model(rates, {"a": 0.5}, nonnegative=True)
    ct.equilibria(model)  # compiles it
    tracemalloc.start()
    result = ct.diagram(model, {"a": (0, 1)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.complete and len(result.branches) == 2**n and peak < 120e6
