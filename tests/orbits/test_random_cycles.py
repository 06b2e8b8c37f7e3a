"""A sample of the benchmark's random models with exact cycles, and its judge on damaged results."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.random_cycles.judge import judge, results, verdict
from benchmarks.random_cycles.trials import trial
from benchmarks.random_models import INCOMPLETE, RIGHT, WRONG

SAMPLE = {
    "fold": 15,  # a state changes its sign only in a small region beside the equilibrium
    "isola-in-space": 2,
    "nested": 1,
    "saddle-without-hopf": 10,  # its first orbits are so small that they seem neutral
    "pitchfork": 4,
    "invasion": 9,  # the invader's growth swings far faster than the orbit's mesh resolves
    "heteroclinic": 8,  # the branch stalls just short of its limit
    "gluing": 1,
    "snic": 4,
    "undeclared-trough": 0,
    "slow-passage": 0,
    "relaxation": 26,  # a canard passes very near the equilibrium
    "forced": 4,  # twins part on a run that spins in from far away
    "subharmonic-2": 2,
    "kink": 23,  # rounding moves the multiplier of its first orbits across 1
    "homoclinic": 23,  # twins part on a run that leaves
}


@pytest.mark.parametrize(("family", "seed"), SAMPLE.items())
def test_a_random_model_is_right(family, seed):
    assert verdict(trial(family, seed)) == (RIGHT, "")


@pytest.fixture(scope="module")
def isola():
    """Two folds, with a stable and an unstable cycle between them; `cycles` is tried there."""
    case = trial("isola", 0)
    return case, *results(case)


def each(field, change):
    return lambda result: replace(result, **{field: tuple(map(change, getattr(result, field)))})


def shifted(point):
    return replace(point, parameters={"p": point.parameters["p"] * (1 + 1e-4)})


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda d: replace(d, cycle_points=d.cycle_points[1:]), "missed cycle-fold"),
        (lambda d: replace(d, cycle_points=d.cycle_points * 2), "invented cycle-fold"),
        (each("cycle_points", lambda point: replace(point, kind="torus")), "missed cycle-fold"),
        (each("cycle_points", shifted), "misplaced cycle-fold"),
        (each("cycle_points", lambda point: replace(point, period=2 * point.period)), "has period"),
        (lambda d: replace(d, cycle_branches=()), "the branches have none"),
        (lambda d: replace(d, cycle_branches=d.cycle_branches * 2), "the branches have"),
        (each("cycle_branches", lambda branch: replace(branch, stable=np.ones_like(branch.stable))), "branches have"),
        (each("cycle_branches", lambda branch: replace(branch, stable=~branch.stable)), "a branch has"),
        (each("cycle_branches", lambda branch: replace(branch, period=1.001 * branch.period)), "a branch has"),
        (lambda d: replace(d, notes=("At p = 1 a simulation is chaotic.",)), "invented"),
        (lambda d: replace(d, multistable=()), "`multistable` is wrong"),
        (each("multistable", lambda span: (span[0], np.average(span, weights=(1, 999)))), "multistable from"),
    ],
)
def test_the_judge_finds_a_damaged_diagram(isola, damage, reason):
    case, diagram, _ = isola
    found = judge(case, damage(diagram))
    assert found.word == WRONG
    assert reason in found.reason


@pytest.mark.parametrize(
    "damage",
    [
        lambda result: replace(result, cycles=result.cycles[:1]),
        each("cycles", lambda cycle: replace(cycle, stable=not cycle.stable)),
        each("cycles", lambda cycle: replace(cycle, period=1.001 * cycle.period)),
    ],
)
def test_the_judge_finds_damaged_cycles(isola, damage):
    case, diagram, cycles = isola
    assert judge(case, diagram, cycles).word == RIGHT
    assert judge(case, diagram, damage(cycles)).reason.startswith("`cycles` has")


def test_a_result_that_admits_a_gap_is_incomplete_and_not_wrong(isola):
    case, diagram, _ = isola
    assert judge(case, replace(diagram, cycle_branches=(), problems=("It stalled.",))) == (INCOMPLETE, "It stalled.")
