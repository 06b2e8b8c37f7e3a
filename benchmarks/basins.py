"""IOUD's 200 × 200 basin picture against one run of scipy's LSODA for each pixel, timed on a sample of them."""

import functools
from collections.abc import Callable

import numpy as np
import sympy
from scipy.integrate import odeint, solve_ivp

import continuation as ct
from benchmarks.processes import python
from benchmarks.timing import medians, show
from continuation.results.portrait import pixel_centres

START = {"T": 0, "R": 0}  # a plane with both basins
SAMPLE = 200  # pixels anywhere, and as many beside the border
DURATION, TOLERANCE, PRECISE = 1e5, 1e-6, 1e-10  # years, as a run lingers beside the saddle; for timing; and for labels
SPEED, MEGABYTES = 200, 500


def _rates(model: ct.Model) -> Callable[..., list[float]]:
    """As plain Python, made by sympy from the model's text."""
    text = model.to_dict()
    names = {name: sympy.Symbol(name) for name in model.states} | dict(model.parameters)
    for name, definition in text["definitions"].items():
        names[name] = sympy.sympify(definition, names)
    rates = [sympy.sympify(equation, names) for equation in text["equations"].values()]
    function = sympy.lambdify([names[name] for name in model.states], rates, "math", cse=True)
    return lambda time, states: function(*states.tolist())


def basins() -> None:
    """Ours is the whole call, which also finds the attractors, checks the picture and draws runs."""
    model, random = ct.load("ioud"), np.random.default_rng(0)
    ours, rates = functools.partial(ct.portrait, model, start=START), _rates(model)
    result = ours()
    pixels, (across, up) = result.pixels, pixel_centres(result.windows, len(result.pixels))
    anywhere = random.integers(len(pixels), size=(SAMPLE, 2))
    below = np.argwhere(pixels[1:] != pixels[:-1])
    sample = np.vstack([anywhere, random.permutation(np.vstack([below, below + np.array([1, 0])]))[:SAMPLE]])
    starts = np.array([[across[column], up[row], *START.values()] for row, column in sample])

    def by_solve_ivp() -> None:
        for start in starts[:SAMPLE]:
            solve_ivp(rates, (0, DURATION), start, "LSODA", rtol=TOLERANCE, atol=TOLERANCE)

    def by_odeint(count: int = SAMPLE, tolerance: float = TOLERANCE) -> np.ndarray:
        options = {"rtol": tolerance, "atol": tolerance, "tfirst": True, "mxstep": 10**6}
        return np.array([odeint(rates, start, [0, DURATION], **options)[-1] for start in starts[:count]])

    seconds, *others = medians(ours, by_solve_ivp, by_odeint)
    for name, other in zip(("solve_ivp", "odeint"), others, strict=True):
        whole = other / SAMPLE * pixels.size
        text = f"{whole / seconds:.0f}×: {seconds:.3f} s against {whole:.0f} s"
        show(f"IOUD's basins against LSODA by {name}", text, f"{SPEED}×", whole > SPEED * seconds)
    homes = np.array([list(basin.attractor.state.values()) for basin in result.basins])
    ends = np.abs(by_odeint(len(starts), PRECISE)[:, None] - homes).max(axis=2).argmin(axis=1)
    wrong = int((ends != pixels[tuple(sample.T)]).sum())
    show("Pixels that LSODA labels otherwise", f"{wrong} of {len(sample)}, half beside the border", "none", not wrong)
    peak = python("-m", "continuation", "portrait", "ioud", "--start", "T=0,R=0", weighed=True).megabytes
    show("The memory of that command", f"{peak:.0f} MB", f"under {MEGABYTES} MB", peak < MEGABYTES)
