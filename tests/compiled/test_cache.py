"""Compiled code, in processes of their own."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import continuation as ct
from continuation.arclength.membership import lie_on_rows
from continuation.compiled import ahead, jobs
from continuation.compiled.cache import code_folder
from continuation.storage import cache_folder

COMMAND = [sys.executable, "-m", "continuation"]
CACHE = "Données d’été"
LEFT_OUT = jobs.job_for(lie_on_rows).path.name


@pytest.fixture
def start(tmp_path):
    """Start a diagram whose cache lacks its model and one kernel."""
    ct.diagram(ct.Model({"x": "p - x^2"}, {"p": 1}), {"p": (-1, 1)})
    left_out = shutil.ignore_patterns("model_*", LEFT_OUT, ".*")
    shutil.copytree(code_folder(), tmp_path / CACHE / code_folder().name, ignore=left_out)
    (tmp_path / "m.toml").write_text('[equations]\nx = "p + 3*x - x^3"\n[parameters]\np = 0')
    command = [*COMMAND, "diagram", tmp_path / "m.toml", "--vary", "p=-3:3", "--json"]
    environment = os.environ | {"CONTINUATION_CACHE": str(tmp_path / CACHE)}
    return lambda **options: subprocess.Popen(command, stdout=subprocess.PIPE, env=environment, **options)


def folds(process):
    return [point["parameters"]["p"] for point in json.loads(process.communicate()[0])["points"]]


def test_compiling_at_once_and_then_with_a_damaged_cache(start, tmp_path):
    assert [folds(process) for process in [start() for _ in range(3)]] == [pytest.approx([-2, 2])] * 3
    damaged = [*tmp_path.glob(f"{CACHE}/*/model_*.o"), *tmp_path.glob(f"{CACHE}/*/{LEFT_OUT}")]
    assert len(damaged) >= 2
    for path in damaged:  # the machine code alone, after the checksum and the object file's header
        content = bytearray(path.read_bytes())
        content[96:128] = b"\xff" * 32
        path.write_bytes(content)
    assert folds(start()) == pytest.approx([-2, 2])


def test_a_full_disk_only_costs_time(start):
    resource = pytest.importorskip("resource")
    process = start(stderr=subprocess.PIPE, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99)))
    output, errors = process.communicate()
    assert [point["parameters"]["p"] for point in json.loads(output)["points"]] == pytest.approx([-2, 2])
    assert errors.count(b"\n") == errors.count(b"cannot be kept") == 1


def test_no_path_in_the_cache_is_too_long_for_windows():
    ct.diagram(ct.Model({"x": "p - x^2"}, {"p": 1}), {"p": (-1, 1)})
    assert 0 < max(len(str(path.relative_to(cache_folder()))) for path in code_folder().iterdir()) <= 100


def test_a_later_run_needs_neither_numba_nor_scipy(tmp_path):
    """Not even for a new model. Every kernel of these analyses must therefore be kept, and stand alone."""
    code = """
import sys, continuation as ct
from continuation.cli.main import main
model = ct.Model({"x": f"{sys.argv[1]} - (b + 1)*x + x^2*y", "y": "b*x - x^2*y"}, {"b": 3})
main("diagram ioud --vary beta".split())
light = {*sys.modules}
assert ct.diagram(model, {"b": (1, 3)}, cycles=True).complete and ct.regions("ioud", ["epsilon", "beta"]).complete
print("scipy" in light, "numba" in sys.modules)"""
    for supply in ("1", f"1.0{os.getpid()}"):
        run = subprocess.run([sys.executable, "-c", code, supply], capture_output=True, text=True, check=True)
    assert run.stdout.split()[-2:] == ["False", "False"]


def test_each_module_that_is_compiled_ahead_has_kernels():
    modules = [module for lines in ahead.ANALYSES for line in lines for module in line]
    assert [module for module in modules if not list(jobs.jobs_in([module]))] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("numba.__version__ = '0.99.0'", ""),
        ("del numba.extending.lower_cast", "cannot compile this package"),
        ("import continuation.compiled.programs as p; p._ARITHMETIC['mul'] = 'fadd'", "a test gave [5.0"),
    ],
)
def test_another_numba_takes_the_plain_way_or_is_refused(tmp_path, change, message):
    code = f"""
import numba, numba.extending, sys
{change}
try:
    from continuation.compiled.jobs import check_numba
    check_numba()
    assert "continuation.compiled.shortcuts" not in sys.modules
except sys.modules["continuation.errors"].ComputationError as error:
    print(error)"""
    environment = os.environ | {"CONTINUATION_CACHE": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True)
    assert message in run.stdout and ("pip install" in run.stdout) == bool(message)


def test_ctrl_c_ends_a_first_run_and_its_helper(tmp_path):
    environment = os.environ | {"CONTINUATION_CACHE": str(tmp_path)}
    options = {"env": environment, "stderr": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([*COMMAND, "diagram", "ioud", "--vary", "beta"], **options) as process:
        assert b"Compiling" in process.stderr.readline()
        time.sleep(3)
        process.send_signal(signal.SIGINT)
        assert (process.wait(20), process.stderr.read()) == (130, b"")
    assert not [*tmp_path.rglob("*.partial")]


def test_nothing_is_written_to_the_install_and_no_cache_folder_is_needed(tmp_path):
    package = shutil.copytree(Path(ct.__file__).parent, tmp_path / "site" / "continuation")
    (tmp_path / "m.toml").write_text('[equations]\nx = "4 - x^2"')
    before = sorted(package.rglob("*"))
    environment = {"CONTINUATION_CACHE": str(tmp_path / "m.toml" / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    for path in (package, *before):
        path.chmod(0o555)
    run = subprocess.run(
        [*COMMAND, "equilibria", "../m.toml", "--json"],
        cwd=package.parent,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert [item["state"]["x"] for item in json.loads(run.stdout)["equilibria"]] == pytest.approx([-2, 2])
    assert (sorted(package.rglob("*")), "Compiling the numerical core" in run.stderr) == (before, True)


def test_ctrl_c_stops_a_long_branch():
    code = """
import sys, continuation as ct
from continuation.cli.main import main
ct.diagram("ioud", "beta")
print(flush=True)
sys.exit(main("diagram ioud --vary beta --max-step 1e-7".split()))"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.7)
            process.send_signal(signal.SIGINT)
            assert (process.wait(20), b"Traceback" in process.stderr.read()) == (130, False)
        finally:
            process.kill()
