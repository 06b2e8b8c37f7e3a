"""Orbit diagrams of random models whose cycles are known exactly."""

import warnings
from collections import Counter

import numpy as np

import continuation as ct
from benchmarks.random_cycles.trials import Trial, trial
from benchmarks.random_models import INCOMPLETE, RIGHT, WRONG
from benchmarks.timing import show

FAMILIES = ("fold", "nested", "doubling", "pitchfork", "invasion", "gluing", "trough", "forced", "subharmonic-3")
SEEDS, SAMPLES = 2, 8
SAME_PERIOD = 2e-3


def _verdict(case: Trial) -> str:
    """At each value, the attractors must be the exact stable cycles, by their periods, and the stable equilibria."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.IncompleteWarning)
        result = ct.diagram(case.model, "p", orbits=True, samples=SAMPLES)
    if not result.complete:
        return INCOMPLETE
    runs = result.runs or ()
    for value in {run.parameters["p"] for run in runs}:
        if any(abs(value - point.value) < case.margin for point in case.truth.points):
            continue
        found = [run for run in runs if run.parameters["p"] == value and run.kind.is_attractor]
        periods = sorted(run.period for run in found if run.period)
        exact = sorted(cycle.period for cycle in case.truth.cycles(value) if cycle.stable)
        is_counted = len(periods) == len(exact) and len(found) == len(exact) + case.truth.stable_equilibria(value)
        if not (is_counted and np.allclose(periods, exact, rtol=SAME_PERIOD, atol=0)):
            return WRONG
    return RIGHT


def orbit_diagrams() -> None:
    words: Counter[str] = Counter()
    for name in FAMILIES:
        for seed in range(SEEDS):
            words[word := _verdict(trial(name, seed))] += 1
            if word != RIGHT:
                print(f"        {name} --seed {seed} is {word}", flush=True)
    tally = f"{words[WRONG]} silently wrong, {words[INCOMPLETE]} incomplete"
    show(f"{words.total()} orbit diagrams against exact cycles", tally, "none wrong", not words[WRONG])
