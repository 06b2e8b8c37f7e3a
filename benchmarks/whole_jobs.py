"""Whole jobs through the public calls, search and checks included, beside AUTO-07p with a hand-tuned start."""

import functools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from unittest import mock

import numpy as np

import continuation as ct
from benchmarks import auto
from benchmarks.against_auto import Work, fold_tracer, works
from benchmarks.timing import medians, show
from continuation import threads
from continuation.analyses.surface import Surface
from continuation.surfaces.triangles import are_near

CURVES, POINTS = 50, 166  # AUTO's: 8,300 points in all
ON_SHEET = 1e-3  # of the windows


def diagrams() -> None:
    """The default diagram against AUTO's one branch, and a map against that diagram."""
    for work in works():
        with tempfile.TemporaryDirectory() as folder:
            ours = functools.partial(ct.diagram, work.model, {work.name: work.window})
            program = work.program(Path(folder) / "auto") if auto.available() else None
            jobs = [ours, *([functools.partial(program.run, -work.step, work.window, NMX=200)] if program else [])]
            ours()
            times = medians(*jobs, rounds=41)
            work.check(ours(), program)
        _compare(f"Default diagram, {work.title}", times, "one branch", 0.5)
    model = ct.load("ioud")
    jobs = [lambda: ct.regions(model, ["epsilon", "beta"]), lambda: ct.diagram(model, "beta")]
    jobs[0]()
    plane, line = medians(*jobs, rounds=21)
    text = f"{1e3 * plane:.0f} ms, or {plane / line:.1f} default diagrams"
    show("Regions of the IOUD ε–β plane", text, "4 at most", plane <= 4 * line)


def surfaces() -> None:
    for work in works():
        box, step = {work.name: work.window, **work.others}, 0.02
        while (count := _vertices(result := ct.surface(work.model, box, max_step=step))) < CURVES * POINTS:
            step *= 0.97
        ours = functools.partial(ct.surface, work.model, box, max_step=step)
        with tempfile.TemporaryDirectory() as folder:
            program, curves = work.fold_curves(Path(folder) / "auto") if auto.available() else (None, None)
            theirs = [functools.partial(_repeat, curves, work.fold_step)] if curves else []
            one, *times = medians(_on(1, ours), _on(2, ours), *theirs, rounds=15)
            if program:
                _check_sheet(work, result, program)
        if _on(1, ours)().to_dict() != _on(2, ours)().to_dict() or not result.complete:
            raise SystemExit(f"{work.title}: the surface is incomplete, or differs between one thread and two.")
        _compare(f"Surface of {count:,} vertices, {work.title}", times, f"{CURVES} curves", 5)
        show("    on two threads against one", f"{one / times[0]:.2f}×", "1.6×", one / times[0] >= 1.6)
    trace = fold_tracer(3e-4)
    one, two = medians(*(_on(k, lambda: threads.together(trace, trace)) for k in (1, 2)), rounds=61)
    show("Two kernels at once: the most that two threads give", f"{one / two:.2f}×")


def _repeat(curve: Callable[[float, int], None], step: float) -> None:
    for _ in range(CURVES):
        curve(step, POINTS)


def _on(count: int, job: Callable[[], object]) -> Callable[[], object]:
    def run() -> object:
        with mock.patch.object(os, "cpu_count", return_value=count):
            return job()

    return run


def _vertices(result: Surface) -> int:
    return sum(len(sheet.parameters[result.windows[0].name]) for sheet in result.sheets)


def _compare(label: str, times: list[float], noun: str, factor: float) -> None:
    ours, *theirs = times
    if not theirs:
        show(label, f"{1e3 * ours:.1f} ms")
        return
    text = f"{1e3 * ours:.1f} ms; AUTO's {noun} {1e3 * theirs[0]:.1f} ms: {theirs[0] / ours:.2f}×"
    show(label, text, f"{factor:g}×", theirs[0] / ours >= factor)


def _check_sheet(work: Work, result: Surface, program: auto.Auto) -> None:
    """AUTO's fold curve must lie on our fold sheets."""
    rows, held = np.array(program.points()), work.model.parameters[result.windows[2].name]
    values = rows[:, 4], rows[:, -1], np.full(len(rows), held)
    places = np.column_stack([window.fraction(column) for window, column in zip(result.windows, values, strict=True)])
    places = places[((places > 0) & (places < 1)).all(axis=1)]
    near = np.zeros(len(places), bool)
    for sheet in (sheet for sheet in result.sheets if sheet.kind == "fold"):
        corners = np.column_stack([window.fraction(sheet.parameters[window.name]) for window in result.windows])
        near |= are_near(corners, sheet.triangles.copy(), places, ON_SHEET)
    if len(places) < POINTS / 4 or not near.all():
        raise SystemExit(f"{work.title}: {near.sum()} of AUTO's {len(places)} folds in the box are on our sheets.")
