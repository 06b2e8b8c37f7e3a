"""The package inside a notebook or a server: other people's `sys.path`, threads, signals and processors."""

import os
import re
import select
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import continuation as ct
from continuation import threads
from continuation.algebra.limits import Job, TimeLimitError, within
from continuation.compiled import ahead
from continuation.errors import silenced
from continuation.model import model as model_module
from continuation.studies.sweeps import workers

MODEL = ct.Model({"x": "r - x^2"}, {"r": 1})
UNUSED = {"equations": {"x": "-x"}, "parameters": {"spare": 1}}
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux")

# Work for the algebra's child, which cannot import this file by its name.
ELSEWHERE = """
import os

def native_threads(model):
    before = len(os.listdir("/proc/self/task"))
    import numpy, scipy.linalg
    return os.environ["OPENBLAS_NUM_THREADS"], len(os.listdir("/proc/self/task")) - before

def endless(model, pipe=os.devnull):
    with open(pipe, "w") as file:
        print(os.getpid(), file=file, flush=True)
        yield sum(range(10**15))  # like compiled arithmetic, it never gives the interpreter a turn
"""


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / "elsewhere.py").write_text(ELSEWHERE)
    monkeypatch.syspath_prepend(tmp_path)
    yield __import__("elsewhere")
    del sys.modules["elsewhere"]


def test_algebra_with_a_path_object_on_sys_path(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    assert within(60, repr, MODEL) == repr(MODEL)


def test_a_first_run_with_a_path_object_on_sys_path(monkeypatch, tmp_path):
    started = []

    def refuse(*_, env, **__):
        started.append(env["PYTHONPATH"])
        raise OSError

    monkeypatch.setattr(sys, "path", ["first", tmp_path, "last"])
    monkeypatch.setattr(threads, "processors", lambda: 2)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    ahead._start.__wrapped__(0)
    assert started == [f"first{os.pathsep}last"]


def test_loading_in_threads_leaves_warnings_on(monkeypatch):
    """Two quiet loads overlap, and the first to begin is the first to end."""
    begun, released = ([threading.Event(), threading.Event()] for _ in range(2))

    def held(name, **description):
        begun[int(name)].set()
        assert released[int(name)].wait(30)
        return ct.Model(**description)

    monkeypatch.setattr(model_module, "Model", held)
    with warnings.catch_warnings(record=True, action="always") as heard, ThreadPoolExecutor(2) as pool:
        loads = []
        for k in range(2):
            loads.append(pool.submit(model_module.from_dict, UNUSED | {"name": str(k)}))
            assert begun[k].wait(30)
        ct.Model(**UNUSED, name="during")
        for release, load in zip(released, loads, strict=True):
            release.set()
            load.result()
        ct.Model(**UNUSED, name="after")
    assert [str(warning.message).partition(":")[0] for warning in heard] == ["during", "after"]


@pytest.mark.filterwarnings("error")
def test_silence_reaches_shared_work():
    meeting = threading.Barrier(min(2, threads.processors()), timeout=30)
    with silenced(ct.ModelWarning):
        threads.each(lambda _: (meeting.wait(), ct.Model(**UNUSED)), range(2))


def test_only_the_command_changes_the_filters_of_warnings():
    """A module may filter what it causes itself."""
    package = Path(ct.__file__).parent
    change = re.compile(r"(catch_warnings|filterwarnings|simplefilter)\((?!.*module=)")
    texts = {path.relative_to(package).as_posix(): path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    users = {name for name, text in texts.items() if change.search(text)}
    assert users == {"cli/main.py"}


@ON_LINUX
def test_the_algebra_keeps_its_limit_when_its_parent_is_terminated(elsewhere, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    script = (
        "import sys, elsewhere, continuation as ct; from continuation.algebra.limits import Job\n"
        "with Job(2, elsewhere.endless, ct.Model({'x': '-x'}), sys.argv[1]) as job: sys.stdin.read()"
    )
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", script, pipe]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE) as parent, pipe.open() as from_child:
        child = int(from_child.readline())
        parent.terminate()
        has_ended = select.select([from_child], [], [], 10)[0]  # the pipe closes with the child
        if not has_ended:
            os.kill(child, signal.SIGKILL)
    assert has_ended


def test_algebra_that_stopped_itself_is_late_and_has_not_failed(elsewhere):
    with Job(0.05, elsewhere.endless, MODEL) as job:
        job._child.process.wait(30)
        with pytest.raises(TimeLimitError):
            job.results()


@ON_LINUX
def test_the_algebra_spends_no_memory_on_threads_of_blas(elsewhere, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "64")
    assert within(60, elsewhere.native_threads, MODEL) == ("1", 0)


def test_a_sweep_keeps_to_the_processors_that_it_may_use(monkeypatch):
    def job(stop):
        time.sleep(0.01)
        return threading.get_ident()

    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    assert len({thread for _, thread in workers.run_jobs(job, ((k, ()) for k in range(6)), None, 0)}) == 1
