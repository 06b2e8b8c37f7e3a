"""Delay equations beside DDE-BIFTOOL, run by Octave. DDE_BIFTOOL names the folder into which it was unpacked.

It gets exact derivatives for the neurons, a vectorised rate for Mackey–Glass, an exact start, and prints and plots
nothing. Octave times the work itself, so its start-up is left out.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import continuation as ct
from benchmarks.timing import medians, show

MISSING = (
    "DDE-BIFTOOL is left out. Install Octave (apt-get install octave), unpack it, and set DDE_BIFTOOL to its folder."
)
NEURONS = ct.Model(
    {
        "x": "-x/2 - tanh(x(t - s)) + tanh(y(t - tau))",
        "y": "-y/2 - tanh(y(t - s)) + a21*tanh(x(t - tau))",
    },
    {"a21": 2.34, "tau": 0.2, "s": 1.5},
    source="Shayer and Campbell (2000)",
)
MACKEY_GLASS = ct.Model({"x": "2*x(t - tau)/(1 + x(t - tau)^10) - x"}, {"tau": 1}, nonnegative=True)
FIRST_HOPF, LAST_DELAY = np.arccos(-1 / 4) / np.sqrt(15), 1.3  # before the first doubling

_BRANCH = """
rates = @(x, p) [-x(1,1)/2 - tanh(x(1,3)) + tanh(x(2,2)); -x(2,1)/2 - tanh(x(2,3)) + p(1)*tanh(x(1,2))];
s = @(u) 1 - tanh(u)^2;
along = @(x, p, v, q) [-v(1,1)/2 - s(x(1,3))*v(1,3) + s(x(2,2))*v(2,2);
                       -v(2,1)/2 - s(x(2,3))*v(2,3) + p(1)*s(x(1,2))*v(1,2) + q(1)*tanh(x(1,2))];
funcs = set_funcs('sys_rhs', rates, 'sys_tau', @() [2, 3], 'sys_dirderi', {along});
tic;
branch = SetupStst(funcs, 'x', [0; 0], 'parameter', [0, 0.2, 1.5], 'contpar', 1, 'step', 0.05, ...
                   'max_step', [1, STEP], 'max_bound', [1, 5], 'plot', 0, 'print_residual_info', 0);
branch = br_stabl(funcs, br_contn(funcs, branch, 10000), 0, 1);
printf('%g %d\\n', toc, numel(branch.point));
"""
_ORBITS = """
funcs = set_funcs('sys_rhs', @(x, p) 2*x(1,2,:)./(1 + x(1,2,:).^10) - x(1,1,:), 'sys_tau', @() 1, 'x_vectorized', true);
rest = SetupStst(funcs, 'x', 1, 'parameter', HOPF, 'contpar', 1, 'step', 0.001, 'plot', 0, 'print_residual_info', 0);
rest = br_stabl(funcs, rest, 0, 1);
tic;
branch = SetupPsol(funcs, rest, 1, 'degree', 4, 'intervals', 40, 'max_step', [0, 0.05], 'max_bound', [1, LAST], ...
                   'plot', 0, 'print_residual_info', 0);
branch = br_stabl(funcs, br_contn(funcs, branch, 10000), 0, 1);
seconds = toc;
last = branch.point(end);
printf('%g %d %.12g %.12g\\n', seconds, numel(branch.point), last.parameter(1), last.period);
"""


def _octave(folder: Path, script: str, **values: float) -> list[float]:
    for name, value in values.items():
        script = script.replace(name, repr(float(value)))
    parts = ("ddebiftool", "ddebiftool_utilities", "ddebiftool_extra_psol", "ddebiftool_extra_nmfm")
    paths = [word for part in parts for word in ("--path", str(folder / part))]
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "job.m").write_text(script)
        command = ["octave", "--no-gui", "--quiet", *paths, "job.m"]
        output = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=True).stdout
    return [float(word) for word in output.splitlines()[-1].split()]


def biftool() -> None:
    folder = Path(os.environ.get("DDE_BIFTOOL", "")).absolute()
    if not (shutil.which("octave") and (folder / "ddebiftool").is_dir()):
        print(MISSING)
        return
    _neurons(folder)
    _mackey_glass(folder)


def _neurons(folder: Path) -> None:
    """Its branch, on which both states are zero, gets about as many points as ours."""
    result = ct.diagram(NEURONS, {"a21": (0, 5)})
    if not (result.complete and len(result.points) == 4):
        raise SystemExit("The neurons' diagram is wrong.")
    (trivial,) = (branch for branch in result.branches if np.abs(branch.state["x"]).max() < 1e-9)
    theirs, count = _octave(folder, _BRANCH, STEP=5 / len(trivial.stable))
    (ours,) = medians(lambda: ct.diagram(NEURONS, {"a21": (0, 5)}))
    text = f"{1e3 * ours:.0f} ms; one branch of {count:.0f} points {theirs:.1f} s: {theirs / ours:.0f}×"
    show("The neurons' diagram, beside DDE-BIFTOOL", text, "50×", theirs >= 50 * ours)


def _mackey_glass(folder: Path) -> None:
    """What a finer step adds to the diagram is the time of the added orbits, without the searches and the checks."""
    theirs, count, delay, period = _octave(folder, _ORBITS, HOPF=FIRST_HOPF, LAST=LAST_DELAY)
    results = {}

    def trace(step: float) -> None:
        results[step] = ct.diagram(MACKEY_GLASS, {"tau": (0.3, LAST_DELAY)}, cycles=True, max_step=step)

    trace(0.02)
    usual, long = medians(lambda: trace(0.02), lambda: trace(0.002), rounds=1)
    few, many = (sum(len(branch.period) for branch in result.cycle_branches) for result in results.values())
    (branch,) = results[0.002].cycle_branches
    if not np.isclose(np.interp(delay, *np.sort([branch.parameters["tau"], branch.period])), period, rtol=1e-5):
        raise SystemExit("Mackey–Glass: the periods differ.")
    each = theirs / count
    for work, ours in (("An orbit of Mackey–Glass", (long - usual) / (many - few)), ("With the searches", long / many)):
        text = f"{1e3 * ours:.0f} ms; DDE-BIFTOOL {1e3 * each:.0f} ms: {each / ours:.0f}×"
        show(work, text, "20×", each >= 20 * ours)
