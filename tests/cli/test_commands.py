import io
import json
import subprocess
import sys
import time

import pytest
from support import CASES

from continuation import progress
from continuation.cli.output import showing_progress


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("diagram ioud --vary bta", 'Did you mean "beta"'),
        ("diagram ioud --vary I=0:1", "is a state"),
        ("diagram ioud --vary beta=1:1", "empty"),
        ("diagram ioud --vary beta=2:1", "reversed"),
        ("diagram ioud --vary beta=1", "NAME=LOW:HIGH"),
        ("diagram ioud --vary beta=a:1", '"a"'),
        ("diagram ioud --vary beta=0:1:log", "above 0"),
        ("diagram ioud --vary rho", "has no range"),
        ("diagram ioud", "1 parameter to vary"),
        ("diagram ioud --vary beta --max-step 0", "max_step"),
        ("regions ioud --vary beta --vary β", "varied twice"),
        ("equilibria ioud --set beta", "NAME=VALUE"),
        ("equilibria ioud --set beta=nan", '"nan"'),
        ("equilibria missing.toml", "no such file"),
        ("equilibria iod", 'Did you mean "ioud"'),
        ("equilibria ioud --colour", "--colour"),
        ("report reef.toml", "needs ranges"),
        ("diagram reactor.toml --vary Da=-0.9:-0.1 --set B=0", "no equilibrium"),
    ],
)
def test_bad_input_gets_one_line(run, monkeypatch, words, cause):
    monkeypatch.chdir(CASES)
    status, out, err = run(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_sentence_comes_before_the_table(run):
    status, out, _ = run("diagram", "ioud", "--vary", "β")
    assert status == 0
    assert out.index("Fold at β = 0.0714877, R0 = 0.777172.") < out.index("2230.31393")


def test_json_stays_alone_on_standard_output_while_files_are_written(run, tmp_path):
    _, out, _ = run("diagram", "ioud", "--vary", "beta", "--json", "--out", tmp_path, "--format", "svg")
    assert json.loads(out) == json.loads((tmp_path / "diagram-beta.json").read_text())
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".csv", ".svg"}


def test_an_incomplete_result_exits_with_1(run, tmp_path):
    (tmp_path / "m.toml").write_text('[equations]\na = "0.5 - sin(a^2)"')
    status, out, err = run("equilibria", tmp_path / "m.toml", "--json")
    assert (status, json.loads(out)["complete"]) == (1, False)
    assert err.startswith("Incomplete:")


def test_progress_shows_on_a_terminal(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    with showing_progress(), progress.stage("Compiling [things]"):
        deadline = time.monotonic() + 30  # it is held back at first, for the sake of quick commands
        while "Compiling" not in terminal.getvalue() and time.monotonic() < deadline:
            time.sleep(0.05)
    assert "Compiling [things]" in terminal.getvalue()


def test_a_diagram_needs_neither_matplotlib_nor_sympy(run):
    assert run("diagram", "ioud", "--vary", "beta")[0] == 0
    code = (
        "import sys, continuation as ct; ct.diagram('ioud', 'beta'); print({'matplotlib', 'sympy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_console_without_greek_letters_gets_their_names(monkeypatch):
    from continuation.cli.main import main

    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["diagram", "ioud", "--vary", "beta"]) == 0
    assert console.buffer.getvalue().startswith(b"For beta from")


def test_a_table_of_many_states_is_turned(run, tmp_path):
    (path := tmp_path / "many.toml").write_text(
        "[equations]\n" + "".join(f'x{k} = "{k}/7 - x{k}"\n' for k in range(30))
    )
    status, out, _ = run("equilibria", path)
    assert status == 0 and max(map(len, out.splitlines())) < 80 and ["x21", "3"] in map(str.split, out.splitlines())
