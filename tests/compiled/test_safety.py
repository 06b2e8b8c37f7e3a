"""Nothing is misread on the way into a kernel, and kernels can be run with bounds checks."""

import math
import os
import signal
import subprocess
import sys
import textwrap

import numpy as np
import pytest
from plane_curves import Circle

import continuation as ct
from continuation.compiled.arrays import Vector
from continuation.compiled.decorators import entry
from continuation.compiled.records import Record, callback
from continuation.linalg.vectors import largest
from continuation.vector_field.dynamics import Dynamics


class Holder(Record):
    vector: Vector


@entry
def norms(holder: Holder, vector: Vector) -> float:
    return largest(holder.vector, len(holder.vector)) + largest(vector, len(vector))


MISFITS = {
    "strided": np.arange(6.0)[::2],
    "reversed": np.arange(3.0)[::-1],
    "integers": np.arange(3),
    "single": np.ones(3, np.float32),
    "big-endian": np.ones(3, ">f8"),
    "matrix": np.ones((1, 3)),
    "broadcast": np.broadcast_to(1.0, 3),
    "list": [1.0, 2.0],
}


@pytest.mark.parametrize("misfit", MISFITS.values(), ids=MISFITS)
def test_an_array_that_would_be_misread_is_refused(misfit):
    holder = Holder()
    holder.vector = np.array([1.0, -5.0])
    with pytest.raises(TypeError, match="vector must be a contiguous 1-dimensional array of float64"):
        norms(holder, misfit)
    with pytest.raises(TypeError, match="vector must be"):
        holder.vector = misfit
    assert norms(holder, np.array([2.0])) == 7


def test_a_record_must_be_whole_and_of_its_class():
    with pytest.raises(TypeError, match=r"Holder\.vector was never set"):
        norms(Holder(), np.ones(1))
    with pytest.raises(TypeError, match="holder must be a Holder"):
        norms(Circle(), np.ones(1))


def test_a_models_functions_read_any_array_rightly():
    dynamics = Dynamics(ct.Model({"x": "p - x^2"}, {"p": 1}))
    assert dynamics.rates(np.array([3.0, 9, 4, 9, 0, 9])[::2]) == dynamics.rates(np.array([3, 4, 0])) == [-5]
    with pytest.raises(TypeError, match="vector of 2 numbers"):
        dynamics.rates(np.array([3.0]))


def without_jit(code, folder):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "CONTINUATION_CACHE": str(folder)}
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(code)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_every_defining_system_stays_within_its_arrays(tmp_path):
    code = """
    import continuation as ct
    from continuation.branches.branches import trace_branches, Branches
    from continuation.vector_field.dynamics import Dynamics
    from continuation.branches.paths import ModelTracer
    from continuation.results.windows import Window

    gain = "b*I*(1 - I)*(1 + c*I)"
    sis = ct.Model({"I": f"{gain} - I"}, {"b": 1, "c": 3}, epidemic={"infected": ["I"], "new_infections": {"I": gain}})
    print(*(f"{p.kind} {p.R0:.9f}" for p in ct.diagram(sis, {"b": (0.5, 2)}, max_step=0.5).points))
    rest = ct.Model({"x": "y", "y": "(x - 1)*(b - x) + (c - x)*y"}, {"b": 1, "c": 1.5})
    for model in (sis, rest):
        windows = [Window("b", 0.5, 2), Window("c", 1.2, 4)]
        line = trace_branches(Dynamics(model), windows[0], 0.5)
        for special in line.specials:
            tracer = ModelTracer(line.dynamics, line.sizes, special.system, special.face, windows, 0.5)
            print(special.system.__name__, *tracer.path_through(special.point).end_names)
    """
    run = without_jit(code, tmp_path)
    assert run.stdout.splitlines() == [
        "fold 0.750000000 branch-point 1.000000000",
        *(f"{kind}System window window" for kind in ("Fold", "Invasion", "Crossing", "Hopf")),
    ], run.stderr


@pytest.mark.parametrize("index", [3, -1])
def test_an_index_out_of_bounds_gives_a_traceback(index, tmp_path):
    code = f"""
    import numpy as np
    from continuation.compiled.arrays import Vector
    from continuation.compiled.decorators import entry

    @entry
    def overrun(vector: Vector) -> None:
        vector[{index}] = 1.0

    overrun(np.zeros(3))
    """
    errors = without_jit(code, tmp_path).stderr
    assert "in overrun" in errors
    assert f"IndexError: index {index}" in errors


class Caller(Record):
    calls: int

    @callback
    def root(self, x: float) -> float:
        self.calls += 1
        if x == 3:
            signal.raise_signal(signal.SIGINT)
        return math.sqrt(x)


@entry
def sum_of_roots(caller: Caller, first: int) -> float:
    total = 0.0
    for k in range(first, 5):
        total += caller.root(float(k))
    return total


def test_an_exception_in_a_callback_comes_out_of_the_kernel(request):
    caller, handler = Caller(), signal.default_int_handler
    inherited = signal.signal(signal.SIGINT, handler)  # a background job ignores that signal
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with pytest.raises(ValueError, match="math domain"):
        sum_of_roots(caller, -1)
    assert (caller.calls, sum_of_roots(caller, 4)) == (1, 2)
    with pytest.raises(KeyboardInterrupt):
        sum_of_roots(caller, 3)
    assert (caller.calls, signal.getsignal(signal.SIGINT)) == (3, handler)
