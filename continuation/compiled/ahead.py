"""On a first run, other processes compile the kernels that this one will soon need.

They share only the cache on disk, where a process claims a job before it starts. This process takes its jobs in the
order in which it needs them, and the helpers start from the far end.
"""

import atexit
import contextlib
import functools
import subprocess
import sys

from continuation import threads
from continuation.children import child_environment
from continuation.interrupts import on_interrupt
from continuation.storage import cache_folder

MOST_HELPERS = 3  # each takes some 300 MB
_HELPER = "import sys; from continuation.compiled.jobs import compile_modules; compile_modules(sys.argv[1:])"

# The modules whose kernels each analysis adds to those above it. Those of one line share much of their code, which a
# process translates only once, so a helper takes a line at a time. The line that is needed last comes first.
_DIAGRAM = (
    "arclength.stepper arclength.corrector arclength.membership",
    "roots.flow arclength.interpolation systems.equilibrium systems.base arclength.problem arclength.dense",
    "epidemic.reproduction roots.stability vector_field.eigenvalues linalg.eigen",
    "roots.trials roots.search linalg.lu vector_field.precise_field vector_field.face_field linalg.wide_rows",
    "expressions.tape",
)
_MAP = (
    "surfaces.triangles",
    "systems.hopf systems.fold systems.zero_eigenvalue systems.invasion",
    "arclength.seeds",
)
_CYCLES = (
    "collocation.adaptive collocation.system",
    "collocation.floquet collocation.condensation",
    "collocation.mesh",
    "orbits.simulated.flow collocation.field",
)
ANALYSES = [
    [[f"continuation.{module}" for module in line.split()] for line in lines] for lines in (_DIAGRAM, _MAP, _CYCLES)
]


def _lines_with(module: str) -> list[list[str]]:
    return next((lines for lines in ANALYSES if any(module in line for line in lines)), [])


def needed_with(module: str) -> list[str]:
    """The modules that are needed along with one, the soonest first."""
    return [name for line in reversed(_lines_with(module)) for name in reversed(line)]


def start_helpers(module: str) -> None:
    """Once for each analysis, if a processor is spare."""
    if lines := _lines_with(module):
        _start(ANALYSES.index(lines))


@functools.cache
def _start(analysis: int) -> None:
    if getattr(sys, "frozen", False) or not sys.executable:
        return
    lines = ANALYSES[analysis]
    environment = child_environment() | {"CONTINUATION_CACHE": str(cache_folder())}
    silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for first in range(min(threads.processors() - 1, MOST_HELPERS, len(lines))):
        modules = [name for line in lines[first:] + lines[:first] for name in line]
        with contextlib.suppress(OSError):
            helper = subprocess.Popen([sys.executable, "-P", "-c", _HELPER, *modules], env=environment, **silent)  # type: ignore[call-overload]
            atexit.register(_stop, helper)
            on_interrupt(helper.kill)


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()
