"""How often the 95% intervals from `fit` and `sweep` cover the truth, on synthetic counts.

The model is SIS with saturated treatment. At R0 = 1, where β = g + r, the terms in I² are rε − β/N, so the bifurcation
turns backward at ε_c = (g + r)/(rN). The counts are made without the package.
"""

import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import continuation as ct
from benchmarks.timing import show, show_seconds

SETS, DRAWS, YEARS, SEED = 200, 200, 8, 0
BETA, G, R, EPSILON, N, FIRST = 0.55, 0.25, 0.3, 0.004, 1000.0, 100.0
BOUNDS = {"g": (0.02, 0.5), "r": (0.05, 1.0)}
LEAST, MOST = 0.90, 0.99
MODEL = {
    "equations": {"I": "beta*I*(1 - I/N) - g*I - entry"},
    "parameters": {"beta": BETA, "g": 0.4, "r": 0.5, "epsilon": EPSILON, "N": N},
    "definitions": {"entry": "r*I/(1 + epsilon*I)"},
    "outputs": {"treated": "entry"},
    "initial": {"I": FIRST},
    "epidemic": {"infected": ["I"], "new_infections": {"I": "beta*I*(1 - I/N)"}, "transmission": "beta"},
    "units": {"t": "years"},
}


def onset(g: np.ndarray | float, r: np.ndarray | float) -> np.ndarray | float:
    return (g + r) / (r * N)


def yearly_means() -> np.ndarray:
    def rates(_: float, state: np.ndarray) -> list[float]:
        infected = state[0]
        treated = R * infected / (1 + EPSILON * infected)
        return [BETA * infected * (1 - infected / N) - G * infected - treated, treated]

    return np.diff(solve_ivp(rates, (0, YEARS), [FIRST, 0], t_eval=range(YEARS + 1), rtol=1e-11, atol=1e-11).y[1])


def trial(model: ct.Model, counts: np.ndarray, seed: int) -> dict[str, bool]:
    """Whether each interval covers the truth. An open end reaches the bound, and a fit with a gap covers nothing."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", ct.IncompleteWarning)
        data = Path(folder) / "counts.csv"
        data.write_text("\n".join(["year,yearly treated", *(f"{year},{count}" for year, count in enumerate(counts))]))
        fit = ct.fit(model, data, BOUNDS, likelihood="poisson", profile=True, draws=DRAWS, starts=1, seed=seed)
        if not fit.complete:
            return {"incomplete": True}
        found = ct.sweep(fit.model, draws=fit.draws, critical={"epsilon": (0, 0.05)}, band=0, out=folder)
    profile, interval = fit.intervals["r"], found.intervals["onset"]
    low, high = np.quantile(fit.draws["r"], [0.025, 0.975])
    exact = np.quantile(onset(fit.draws["g"], fit.draws["r"]), [0.025, 0.975])
    return {
        "r, by its profile": (profile.low or -np.inf) <= R <= (profile.high or np.inf),
        "r, by its draws": low <= R <= high,
        "ε_c, by a sweep of the draws": interval.low <= onset(G, R) <= interval.high,
        "inexact": not np.allclose([interval.low, interval.high], exact, rtol=1e-6, atol=0),
    }


def coverage() -> None:
    model, means, random, start = ct.Model(**MODEL), yearly_means(), np.random.default_rng(SEED), time.process_time()
    tally: Counter[str] = Counter()
    for number in range(SETS):
        print(f"Data set {number + 1} of {SETS}", end="\r", file=sys.stderr, flush=True)
        tally.update({name: int(is_so) for name, is_so in trial(model, random.poisson(means), number).items()})
    incomplete, inexact = tally.pop("incomplete", 0), tally.pop("inexact", 0)
    for name, count in tally.items():
        show(f"95% intervals for {name}", f"{count} of {SETS} cover", "90% to 99%", LEAST <= count / SETS <= MOST)
    show("Fits that are incomplete", str(incomplete))
    show("Intervals for ε_c unlike its closed form's", str(inexact), "none", not inexact)
    show_seconds("Processor time of all these", time.process_time() - start, 360)
