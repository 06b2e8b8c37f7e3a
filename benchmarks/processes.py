"""What is measured in fresh processes: start-up, memory, and whole commands."""

import functools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import medians, show, show_seconds

ROOT = Path(__file__).parents[1]
DIAGRAM = ("diagram", "ioud", "--vary", "beta")
MAP = ("regions", "ioud", "--vary", "epsilon", "--vary", "beta")
CYCLES = ("diagram", "benchmarks/hodgkin-huxley.toml", "--vary", "I=0:200", "--cycles")
# A child starts with its parent's peak memory as its own, so a small process stands between.
_SCALES = """import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
sys.exit(status)"""


class Run(NamedTuple):
    seconds: float
    megabytes: float  # the peak resident memory
    output: str


def python(*words: object, environment: Mapping[str, str] | None = None, weighed: bool = False) -> Run:
    start, command = time.perf_counter(), [*[sys.executable, "-c", _SCALES] * weighed, sys.executable, *map(str, words)]
    run = subprocess.run(command, cwd=ROOT, env=os.environ | dict(environment or {}), capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"{command} failed:\n{run.stderr}")
    peak = int(run.stderr.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3) if weighed else 0.0
    return Run(time.perf_counter() - start, peak, run.stdout)


def _import_libraries() -> Run:
    return python("-c", "import numpy, scipy.linalg")


def imports() -> float:
    """The unit of the times of commands, which moves with the machine as they do."""
    return medians(_import_libraries, rounds=7)[0]


def show_imports(work: str, seconds: float, most: float, unit: float | None = None) -> None:
    unit = unit or imports()
    show(work, f"{seconds:.3g} s, or {seconds / unit:.3g} imports", f"{most:g} imports", seconds <= most * unit)


def startup() -> None:
    """Each is a command of its own, so the later ones cannot use what the first had in memory."""
    with tempfile.TemporaryDirectory() as folder:
        run = functools.partial(python, "-m", "continuation", environment={"CONTINUATION_CACHE": folder})
        first = run(*DIAGRAM).seconds
        show_imports("The first diagram, from an empty cache", first, 50)
        together = first + run(*MAP).seconds + run(*CYCLES).seconds
        show_imports("The first diagram, map and cycles together", together, 110)
        installed = {"CONTINUATION_CACHE": folder, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        for work, job in (
            ("A warm diagram command", lambda: run(*DIAGRAM)),
            ("The same with its bytecode, as pip installs it", lambda: run(*DIAGRAM, environment=installed)),
        ):
            seconds, unit = medians(job, _import_libraries, rounds=15)  # in turns, as the two are so near
            show_imports(work, seconds, 2, unit)
        show_seconds("A new five-state model, first diagram", run("diagram", "suapr", "--vary", "beta1").seconds, 3)


def patches() -> None:
    code = "import continuation as ct; from benchmarks.patches import *; print(ct.diagram(patch_model({}), 'beta'))"
    for count, seconds, gigabytes in ((100, 30, 1), (500, 300, 2)):
        with tempfile.TemporaryDirectory() as folder:
            run = python("-c", code.format(count), environment={"CONTINUATION_CACHE": folder}, weighed=True)
        is_right = "stable for 0.0714877 < β < 0.0919845" in run.output and "ncomplete" not in run.output
        met = run.seconds < seconds and run.megabytes < 1000 * gigabytes and is_right
        text = f"{run.seconds:.0f} s, {run.megabytes:.0f} MB"
        show(f"{4 * count:,} states, with nothing cached", text, f"{seconds} s, {gigabytes} GB", met)


def growth() -> None:
    """The cost of each further point, against that of the first hundred thousand."""
    code = """import time, continuation as ct
job = lambda step: ct.{}("ioud", {}, max_step=step).{}
job(0.02); start = time.perf_counter()
print(sum(len(part.state["I"]) for part in job({})), time.perf_counter() - start)"""
    for noun, request, steps in (
        ("points", ("diagram", "'beta'", "branches"), (3.5e-5, 3.5e-6)),
        ("vertices", ("surface", ["delta", "epsilon", "beta"], "sheets"), (3e-3, 9e-4)),
    ):
        base, *runs = (python("-c", code.format(*request, step), weighed=True) for step in (0.02, *steps))
        (few, quick), (many, slow) = (map(float, run.output.split()) for run in runs)
        small, large = (run.megabytes - base.megabytes for run in runs)
        text = f"{quick:.2g} to {slow:.3g} s; {small:.0f} to {large:.0f} MB more"
        linear = max(slow / quick, large / max(small, 30)) < 1.5 * many / few
        show(f"From {few:,.0f} to {many:,.0f} {noun}", text, "linear", linear)


def sweep() -> None:
    command = ["-m", "continuation", "sweep", "ioud"]
    command += [f"--vary={text}" for text in ("beta", "delta", "epsilon", "rho=0.05:0.2", "eta1=0.3:0.7")]
    with tempfile.TemporaryDirectory() as folder:
        few, many = (
            python(*command, "--samples", count, "--out", f"{folder}/{count}", weighed=True)
            for count in (25_000, 100_000)
        )
    show_seconds("Sweep of 100,000 IOUD samples", many.seconds, 60)
    text = f"{few.megabytes:.0f} MB and {many.megabytes:.0f} MB"
    show("Its memory, at 25,000 and at 100,000", text, "no growth", many.megabytes < 1.15 * few.megabytes)


def draws() -> None:
    """Short numbers are the worst case: they make the most values of a file of that size."""
    code = "import sys, continuation as ct; from continuation.studies.sweeps.designs import drawn"
    code += "; drawn(ct.load('ioud'), sys.argv[1])"
    with tempfile.TemporaryDirectory() as folder:
        rows = "".join(f"0.{k:02},0.{99 - k:02},1\r\n" for k in range(100)).encode()
        Path(folder, "d.csv").write_bytes("β,δ,rho\r\n".encode() + rows * (99_999_000 // len(rows)))
        run = python("-c", code, f"{folder}/d.csv", weighed=True)
    show("Reading 100 MB of draws", f"{run.seconds:.0f} s, {run.megabytes:.0f} MB", "1 GB", run.megabytes < 1000)


def report() -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = functools.partial(python, "-m", "continuation", "report", "ioud", "--out", folder)
        job()
        show_imports("A warm report on IOUD", medians(job, rounds=3)[0], 24)


def figures() -> None:
    (seconds,) = medians(
        lambda: subprocess.run(["make", "figures"], cwd=ROOT, check=True, capture_output=True), rounds=1
    )
    show_seconds("make figures", seconds, 120)
