"""On a first run, compile some kernels in a second process while this one compiles the others.

The two share only the cache on disk. Whatever the helper has not finished when it is needed is compiled here as usual.
"""

import atexit
import contextlib
import functools
import pkgutil
import subprocess
import sys
from typing import Any

from continuation import threads
from continuation.children import child_environment
from continuation.compiled import interpreted
from continuation.compiled.cache import kernel_folder
from continuation.compiled.records import Method
from continuation.interrupts import on_interrupt
from continuation.storage import cache_folder

_HELPER = "import sys; from continuation.compiled.ahead import _compile; _compile(sys.argv[1:])"


@functools.cache
def compile_ahead(*entries: Any) -> None:
    """Start on these entries and methods, in this order, if the first, an entry, is new and a processor is spare."""
    if interpreted.ENABLED or getattr(sys, "frozen", False) or not sys.executable or threads.processors() < 2:
        return
    functions = [entry.function if isinstance(entry, Method) else entry.__wrapped__ for entry in entries]
    if kernel_folder(functions[0]).exists():
        return
    names = [f"{function.__module__}:{function.__qualname__}" for function in functions]
    environment = child_environment() | {"CONTINUATION_CACHE": str(cache_folder())}
    with contextlib.suppress(OSError):
        silent = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        helper = subprocess.Popen([sys.executable, "-P", "-c", _HELPER, *names], env=environment, **silent)  # type: ignore[call-overload]
        atexit.register(_stop, helper)
        on_interrupt(helper.kill)


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()


def _compile(names: list[str]) -> None:
    for entry in map(pkgutil.resolve_name, names):
        _ = entry.address if isinstance(entry, Method) else entry.compile()
