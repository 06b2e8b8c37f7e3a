"""Time limits, with no timing: the clock moves on by one second whenever it is read."""

import itertools
import json
import math
import os
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

import continuation as ct
from continuation import deadlines, progress, threads
from continuation.algebra.limits import Job, TimeLimitError, once
from continuation.deadlines import Part, ProcessorSeconds, TimeLimit
from continuation.outcomes.ends import End
from continuation.views.figures.plot import figure_of
from continuation.views.reporting.overview import gather

# With treatment that saturates: a backward bifurcation, a fold, and two stable states at these values.
SIS = ct.Model(
    {"S": "1 - beta*S*I - S + c*I/(1 + a*I)", "I": "beta*S*I - I - c*I/(1 + a*I)"},
    {"beta": 4.4, "c": 4, "a": 6},
    initial={"S": 0.7, "I": 0.3},
    ranges={"beta": (1, 8), "c": (1, 6), "a": (0.5, 9)},
    epidemic={"infected": ["I"], "transmission": "beta"},
)
# A subcritical Hopf point at p = 0, whose cycles fold at p = -q²/4.
BAUTIN = ct.Model(
    {"x": "g*x - y", "y": "x + g*y"}, {"p": -0.1, "q": 1}, definitions={"g": "p + q*(x^2 + y^2) - (x^2 + y^2)^2"}
)
PITCHFORK = ct.Model({"x": "p*x - x^3 + y", "y": "-y"}, {"p": 1})
CUTS = int(os.environ.get("CUTS", "5"))  # deadlines for each analysis


@pytest.fixture
def reads(monkeypatch):
    """How often the clock has been read."""
    ticks, count = itertools.count(), [0]

    def read():
        count[0] = next(ticks)
        return count[0]

    monkeypatch.setattr(deadlines._WALL, "read", read)
    return count


def cut_short(analysis, reads, folder, cuts=CUTS):
    """The whole result; and those of deadlines all through its work, each checked for what any such must be."""
    first = reads[0]
    whole, total = analysis(1e9), reads[0] - first
    assert whole.complete and not whole.unfinished
    parts = []
    for seconds in np.unique(np.linspace(1, total - 2, cuts).round()).tolist():
        with warnings.catch_warnings(record=True) as heard:
            warnings.simplefilter("always")
            part = analysis(seconds)
        if not part.unfinished:  # threads vary the count a little
            assert part.sentences() == whole.sentences()
            continue
        assert not part.complete and f"time limit of {seconds:g} s" in part.problems[0]
        assert [warning.category for warning in heard] == [ct.IncompleteWarning]
        assert set(part.problems[1:]) <= set(whole.problems) or "was stopped" in part.problems[1]
        loaded = ct.load_result(part.save(folder / "part.json"))
        assert (repr(loaded), loaded.unfinished) == (repr(part), part.unfinished)
        part.write_csv(folder)
        if part.command not in ("equilibria", "report", "descartes", "descartes-window"):
            assert figure_of(part).axes[0].get_title(loc="left").startswith("Incomplete")
        parts.append(part)
    assert any(not part.is_blank for part in parts)
    return whole, parts


def are_among(some, every):
    return all(any(np.allclose(row, other, rtol=1e-5, atol=1e-7) for other in every) for row in some)


def places(points, kind=None):
    return [list(point.parameters.values()) for point in points or () if kind in (None, point.kind)]


def have_true_points(part, whole):
    return all(are_among(places([point]), places(whole.points, point.kind)) for point in part.points)


def news(part, whole):
    """What it says that the whole result does not, apart from saying that it was stopped."""
    said = set(whole.sentences()) | set(whole.notes)
    return [line for line in (*part.sentences(), *part.notes) if line not in said and "stop" not in line]


def test_equilibria(reads, tmp_path):
    whole, parts = cut_short(lambda seconds: ct.equilibria(SIS, time_limit=seconds), reads, tmp_path)
    for part in parts:
        rows = ([[*item.state.values(), item.stable] for item in each.equilibria] for each in (part, whole))
        assert are_among(*rows) and len(part.equilibria) <= len(whole.equilibria) and not news(part, whole)


@pytest.mark.parametrize(("model", "vary"), [(SIS, "beta"), (PITCHFORK, {"p": (-1, 1)})], ids=["fold", "pitchfork"])
def test_diagram(reads, tmp_path, model, vary):
    whole, parts = cut_short(lambda seconds: ct.diagram(model, vary, time_limit=seconds), reads, tmp_path, 4 * CUTS)
    for part in parts:
        assert have_true_points(part, whole) and part.eradication_R0 is None and part.to_dict()["bistable"] is None
        assert not news(part, whole)


def test_a_long_branch_is_kept_as_far_as_it_came(reads, tmp_path):
    line = ct.Model({"x": "p - x"}, {"p": 0})
    _, parts = cut_short(lambda s: ct.diagram(line, {"p": (0, 1)}, max_step=2e-5, time_limit=s), reads, tmp_path, 10)
    stopped = [branch for part in parts for branch in part.branches if End.STOPPED in branch.ends]
    assert stopped and all(np.allclose(branch.state["x"], branch.parameters["p"]) for branch in stopped)


def test_diagram_with_cycles(reads, tmp_path):
    vary = {"p": (-0.5, 0.5)}
    whole, parts = cut_short(lambda s: ct.diagram(BAUTIN, vary, cycles=True, time_limit=s), reads, tmp_path)
    assert any(part.cycle_branches for part in parts)
    for part in parts:
        assert are_among(places(part.cycle_points), places(whole.cycle_points)) and part.multistable is None
        assert not news(part, whole)


def test_cycles(reads, tmp_path):
    whole, parts = cut_short(lambda seconds: ct.cycles(BAUTIN, time_limit=seconds), reads, tmp_path)
    for part in parts:
        rows = ([[cycle.state["x"].max(), cycle.stable] for cycle in each.cycles] for each in (part, whole))
        assert are_among(*rows) and not news(part, whole) and "no cycle" not in repr(part)


def test_regions(reads, tmp_path):
    whole, parts = cut_short(lambda s: ct.regions(SIS, ["beta", "a"], contour="I", time_limit=s), reads, tmp_path)
    for part in parts:
        assert have_true_points(part, whole) and {c.kind for c in part.curves} <= {c.kind for c in whole.curves}
        assert [region.name for region in part.regions] in ([], [region.name for region in whole.regions])
        assert all("not labelled" in line for line in news(part, whole))


def test_surface(reads, tmp_path):
    whole, parts = cut_short(lambda s: ct.surface(SIS, ["beta", "c", "a"], time_limit=s), reads, tmp_path)
    for part in parts:
        sizes = [[(sheet.kind, len(sheet.triangles)) for sheet in each.sheets] for each in (part, whole)]
        assert set(sizes[0]) <= set(sizes[1]) and "no bifurcation" not in repr(part)


def test_critical(reads, tmp_path):
    whole, parts = cut_short(lambda seconds: ct.critical(SIS, "a", time_limit=seconds), reads, tmp_path, 3 * CUTS)
    for part in parts:
        assert have_true_points(part, whole) and not news(part, whole)
        assert part.eradication_R0 in (None, whole.eradication_R0) and part.direction in (None, whole.direction, "")


def test_portrait(reads, tmp_path):
    whole, parts = cut_short(lambda seconds: ct.portrait(SIS, time_limit=seconds), reads, tmp_path, 2 * CUTS)
    for part in (part for part in parts if not part.is_blank):
        assert not part.basins and [x.type for x in part.equilibria] == [x.type for x in whole.equilibria]


def test_tipping(reads, tmp_path):
    whole, parts = cut_short(lambda seconds: ct.tipping(SIS, time_limit=seconds), reads, tmp_path)
    for part in parts:
        amounts = ([item.amount for item in each.thresholds] for each in (part, whole))
        assert are_among(*amounts) and not news(part, whole)


def test_a_run_is_kept_as_far_as_it_came():
    """Nothing but the alarm ends the solver's call, which would last for hours."""
    spring = ct.Model({"x": "y", "y": "-x"}, initial={"x": 1, "y": 0})
    ct.simulate(spring, (0, 1))
    with pytest.warns(ct.IncompleteWarning):
        part = ct.simulate(spring, (0, 2e6), time_limit=1.0)
    assert part.unfinished in ((Part.RUNS,), (Part.EVERYTHING,))
    for run in part.runs:
        assert run.state["x"] == pytest.approx(np.cos(part.time), abs=1e-4) and not (run.peak or run.final)


def test_scenarios(reads, tmp_path):
    scenarios = {"beta": [4, 5, 6]}
    whole, parts = cut_short(lambda s: ct.simulate(SIS, (0, 5), scenarios=scenarios, time_limit=s), reads, tmp_path)
    for part in parts:
        assert [x.averted for x in part.scenarios] == [x.averted for x in whole.scenarios[: len(part.scenarios)]]


def test_fit(reads, tmp_path):
    times = np.arange(1, 9)
    rows = zip(times, np.exp(-0.3 * times) + 0.01 * np.cos(3 * times), strict=True)
    (data := tmp_path / "x.csv").write_text("t,x\n0,1\n" + "".join(f"{t},{x}\n" for t, x in rows))
    decay = ct.Model({"x": "-k*x"}, {"k": 1}, initial={"x": 1})
    whole, parts = cut_short(lambda s: ct.fit(decay, data, "k", starts=2, profile=True, time_limit=s), reads, tmp_path)
    for part in (part for part in parts if not part.is_blank):
        assert part.estimates == pytest.approx(whole.estimates, rel=1e-4)
        assert "open" not in part.intervals["k"].ends and part.intervals["k"].low in (None, whole.intervals["k"].low)


def test_sensitivity(reads, tmp_path):
    whole, parts = cut_short(lambda s: ct.sensitivity(SIS, of="peak:I", samples=100, time_limit=s), reads, tmp_path)
    for part in parts:
        assert set(part.values.tolist()) <= set(whole.values.tolist()) and part.samples == len(part.values)
        assert "no PRCC is" not in repr(part)


def test_a_sweep_keeps_its_chunks_and_sums_up_none_of_them(reads, tmp_path):
    folders = (tmp_path / str(k) for k in itertools.count())

    def sweep(seconds):
        return ct.sweep(SIS, "a", grid=24, critical="beta", chunk=2, band=0, out=next(folders), time_limit=seconds)

    whole, parts = cut_short(sweep, reads, tmp_path)
    with open(whole.table) as file:
        rows = set(file)
    for part in (part for part in parts if part.left):
        with open(part.table) as file:
            own = set(file)
        assert own < rows and len(own) == 1 + 24 - part.left
        assert not (part.intervals or part.regions or part.failed or "No sample" in repr(part))


def test_formulas_keep_r0_if_the_rest_takes_too_long(monkeypatch):
    def within(*_, **__):
        raise TimeLimitError("late")

    monkeypatch.setattr("continuation.studies.exact.formulas.within", within)
    with pytest.warns(ct.IncompleteWarning):
        part = ct.formulas(SIS, time_limit=1000)
    assert (part.unfinished, "a" in [formula.name for formula in part.formulas]) == ((Part.ONSETS,), False)
    assert float(part["R0"].subs({"beta": 3, "c": 1})) == 1.5


def test_a_report_has_whole_sections_or_none(reads, tmp_path):
    model = ct.Model({"x": "p - x^2"}, {"p": 1}, ranges={"p": (-1, 2)})
    whole, parts = cut_short(lambda seconds: gather(model, time_limit=seconds).announced(), reads, tmp_path, 3)
    for part in (part for part in parts if not part.is_blank):
        assert all(section.complete for section in part.parts()) and "stopped before" in part.notes[0]
        assert set(part.sentences()) <= set(whole.sentences())


def test_an_analysis_within_another_is_whole_or_absent(reads):
    seen, limit = [], TimeLimit(8)
    assert limit.run(Part.MAP, lambda: seen.append(ct.diagram(SIS, "beta"))) is None
    assert (seen, limit.unfinished) == ([], [Part.MAP])


def test_a_report_counts_its_steps_to_the_end():
    lines = []
    with progress.listen(lines.append):
        gather(ct.Model({"x": "p - x^2"}, {"p": 1}, ranges={"p": (-1, 2)}))
    counts = [int(line.split()[1].strip("(")) for line in lines if line.startswith("Report (")]
    assert max(counts) == 10 and "Report (10 of 10 steps done)" in lines


def test_compiling_does_not_count():
    now = [0.0]
    clock = deadlines._Clock(lambda: now[0])
    with clock.stopped():
        with clock.stopped():
            now[0] += 40
        assert clock.read() == 0
    now[0] += 2
    assert clock.read() == 2


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="it needs POSIX")
def test_algebra_that_gets_no_processor_spends_none_of_a_built_in_limit(monkeypatch):
    with Job(ProcessorSeconds(30), once, SIS, repr) as job:
        hours = itertools.count(0, 3600)
        monkeypatch.setattr("continuation.algebra.limits.time.monotonic", lambda: next(hours))
        assert job.results() and not job.is_late
    with (
        Job(ProcessorSeconds(1e-3), once, SIS, ct.diagram, "beta") as job,
        pytest.raises(ct.ComputationError, match="time limit"),
    ):
        job.results()


@pytest.mark.parametrize("seconds", [0, -1, math.nan, "5", True])
def test_a_limit_is_a_positive_number(seconds):
    for analysis in (ct.equilibria, ct.formulas, ct.descartes, ct.report):
        with pytest.raises(ct.InputError, match="positive number of seconds"):
            analysis(SIS, time_limit=seconds)


@pytest.mark.parametrize(
    "words",
    [
        "equilibria --certify",
        "diagram --vary beta --cycles --y I",
        "cycles",
        "portrait",
        "regions --vary beta --vary delta",
        "surface --vary beta --vary delta --vary epsilon",
        "critical --vary beta",
        "tipping",
        "report",
        "descartes",
        "descartes --vary beta",
        "formulas",
        "polynomial",
        "simulate",
        "sensitivity --samples 50",
        "sensitivity --of R0",
        "sweep --vary delta --samples 5",
    ],
)
def test_a_command_with_no_time_says_so_and_nothing_else(run, tmp_path, words):
    command, *options = words.split()
    status, out, errors = run(command, "ioud", *options, "--time-limit", "1e-9", "--out", tmp_path, "--json")
    assert (status, json.loads(out)["complete"], json.loads(out)["unfinished"]) == (1, False, ["everything"])
    assert "time limit of 1e-09 s" in errors
    (saved := tmp_path / "saved.json").write_text(out, encoding="utf-8")
    assert ct.load_result(saved).sentences() == []


INTERRUPTED = """
import signal, sys, threading
from continuation import deadlines
from continuation.analyses import cycle_diagram
from continuation.cli.process import run

def trace_all(self):
    for _ in range(int(sys.argv.pop(0))):
        signal.raise_signal(signal.SIGINT)
        while not deadlines.is_interrupted():
            threading.Event().wait(0.01)
    if "hang" in sys.argv[-1]:
        threading.Event().wait()
    deadlines.check()

cycle_diagram.CycleSet.trace_all = trace_all
sys.argv.pop(0)
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.exit(run())
"""


@pytest.mark.parametrize(("presses", "option", "files"), [(1, "--out=kept", 1), (2, "--out=hang", 0), (1, "--json", 0)])
def test_ctrl_c_writes_what_was_finished(tmp_path, presses, option, files):
    words = [str(presses), "diagram", "ioud", "--vary", "beta", "--cycles", "--format", "png", option]
    done = subprocess.run([sys.executable, "-c", INTERRUPTED, *words], cwd=tmp_path, capture_output=True, timeout=300)
    saved = list(map(ct.load_result, tmp_path.rglob("*.json")))
    assert (done.returncode, len(saved), b"Traceback" in done.stderr) == (130, files, False)
    for result in saved:
        assert (result.unfinished, len(result.points)) == ((Part.CYCLES,), 2) and "interrupted" in result.problems[0]


def test_progress_counts_the_items_of_a_stage():
    lines, lock = [], threading.Lock()

    def hear(line):
        with lock:
            lines.append(line)

    with progress.listen(hear), progress.stage("Map"):
        threads.each(lambda _: list(progress.counted(range(2), "inner")), range(3), "lines")
    assert (lines[1], lines[-2:]) == ("Map (0 of 3 lines done)", ["Map (3 of 3 lines done)", ""])
