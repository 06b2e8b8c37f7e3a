"""Our time beside AUTO-07p's, on the same work, with the answers checked."""

import functools
import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import continuation as ct
from benchmarks import auto
from benchmarks.patches import patch_model
from benchmarks.timing import medians, show
from continuation.branches.branches import trace_branches
from continuation.branches.paths import ModelTracer
from continuation.results.windows import Window
from continuation.systems.fold import FoldSystem
from continuation.vector_field.dynamics import Dynamics

CASES = Path(__file__).parents[1] / "tests" / "cases"


class Work(NamedTuple):
    """A branch through a fold. AUTO starts at the window's high end, on the equilibrium with the largest `state`."""

    model: ct.Model
    name: str
    window: tuple[float, float]
    state: str
    unit: float
    fold: float  # from exact algebra
    step: float  # AUTO's, for about as many points as a default diagram has on that branch
    others: dict[str, tuple[float, float]]  # the rest of a box; AUTO's fold curve frees the first
    fold_step: float  # AUTO's, for 166 points across that box

    @property
    def title(self) -> str:
        return Path(self.model.name).stem

    def program(self, folder: Path, *others: str) -> auto.Auto:
        start = self.model.with_parameters({self.name: self.window[1] * (1 - 1e-9)})
        state = max((item.state for item in ct.equilibria(start).equilibria), key=lambda state: state[self.state])
        return auto.Auto(start, [self.name, *others], state, [self.unit] * len(state), folder)

    def fold_curves(self, folder: Path) -> tuple[auto.Auto, Callable[[float, int], None]]:
        """The program, and a function that runs it along the fold curve with some step, for so many points."""
        program = self.program(folder, next(iter(self.others)))
        program.run(-0.4 * self.step, self.window, NMX=450)
        restart = {
            "IRS": int(next(row[3] for row in program.points() if row[2] == 2)),
            "ISW": 2,
            "ICP": [1, 2],
            "ILP": 0,
        }
        program.keep_for_restart()
        return program, lambda step, points: program.run(step, self.window, NMX=points, **restart)

    def check(self, result: object, program: auto.Auto | None) -> None:
        found = [[point.parameters[self.name] for point in result.points if point.kind == "fold"]]
        found += [[row[4] for row in program.points() if row[2] == 2]] if program else []
        if not all(any(math.isclose(value, self.fold, rel_tol=1e-8) for value in folds) for folds in found):
            raise SystemExit(f"{self.model.name}: the fold is at {self.fold}, but the runs found {found}.")


def works() -> list[Work]:
    ioud, vaccination, oxidation = map(ct.load, ("ioud", CASES / "vaccination.toml", CASES / "oxidation.toml"))
    return [
        Work(
            ioud,
            "beta",
            (0.05, 0.12),
            "I",
            2e5,
            0.0714877468489375,
            5e-3,
            {"delta": (0.02, 0.09), "epsilon": (0, 0.05)},
            4e-4,
        ),
        Work(
            vaccination, "beta", (1, 7.4), "I", 1, 4.573801121066, 0.05, {"phi": (0.1, 2), "sigma": (0.03, 0.2)}, 0.015
        ),
        Work(oxidation, "q2", (0.5, 2.3), "y", 1, 1.05220028787, 0.02, {"k": (0.1, 1), "q1": (2, 3)}, 3e-3),
    ]


def fold_tracer(max_step: float) -> Callable[[], object]:
    """A job that traces the IOUD fold curve."""
    windows = [Window("beta", 0.05, 0.12), Window("delta", 0.02, 0.09)]
    line = trace_branches(Dynamics(ct.load("ioud")), windows[0], 0.02)
    tracer = ModelTracer(line.dynamics, line.sizes, FoldSystem, line.specials[0].face, windows, max_step)
    return functools.partial(tracer.path_through, line.specials[0].point)


def _branch(
    work: Work, folder: Path, label: str, steps: tuple[float, float], factor: float, most: int = 0, rounds: int = 5
) -> None:
    """`steps` are ours and AUTO's. Given `most`, AUTO stops after so many points, short of the fold."""
    program, results = work.program(folder) if auto.available() else None, []
    jobs = [lambda: results.append(ct.diagram(work.model, {work.name: work.window}, max_step=steps[0]))]
    if program:
        jobs += [functools.partial(program.run, -steps[1], work.window, NMX=points) for points in (2, most or 100_000)]
    jobs[0]()  # compiles the model
    ours, *theirs = medians(*jobs, rounds=rounds)
    work.check(results[0], None if most else program)
    count = sum(len(branch.stable) for branch in results[0].branches)
    if not program:
        show(label, f"{1e6 * ours / count:.2f} µs a point")
        return
    each, with_start = (theirs[1] - theirs[0]) / (len(program.points()) - 2), theirs[1] / len(program.points())
    ratio = each / (ours / count)
    text = f"{1e6 * ours / count:,.1f} µs a point; AUTO {1e6 * each:,.1f} ({1e6 * with_start:,.1f} with start-up)"
    show(label, f"{text}: {ratio:.1f}×", f"{factor:g}×", ratio >= factor)


def branches() -> None:
    print(
        "AUTO's times include the one line of text that it writes for each point." if auto.available() else auto.MISSING
    )
    with tempfile.TemporaryDirectory() as folder:
        for work in works():
            _branch(work, Path(folder) / work.title, f"Long branch, {work.title}", (2e-5, work.step / 500), 7)


def curves() -> None:
    trace = fold_tracer(4e-5)
    count = len(trace().u)
    if not auto.available():
        show("Long fold curve", f"{1e6 * medians(trace)[0] / count:.2f} µs a point")
        return
    with tempfile.TemporaryDirectory() as folder:
        program, run = works()[0].fold_curves(Path(folder) / "auto")
        ours, start, long = medians(trace, lambda: run(2e-6, 1), lambda: run(2e-6, 20_000))
        each = (long - start) / len(program.points())
    ratio = each * count / ours
    show(
        "Long fold curve", f"{1e6 * ours / count:.2f} µs a point; AUTO {1e6 * each:.1f}: {ratio:.1f}×", "5×", ratio >= 5
    )


def large() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for patches, steps, factor, most, rounds in ((10, (2e-3, 3e-3), 1, 0, 3), (100, (0.02, 0.05), 20, 12, 3)):
            work = works()[0]._replace(model=patch_model(patches), state="I0")
            _branch(work, Path(folder) / str(patches), f"Branch with {4 * patches} states", steps, factor, most, rounds)
