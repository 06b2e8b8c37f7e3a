"""The Python processes that the package starts: their environment, and one that does what it is sent."""

import contextlib
import gc
import importlib
import itertools
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable
from enum import Enum, auto
from typing import Any

from continuation.interrupts import undone_on_interrupt

# They do no large linear algebra, and a library reserves memory for a thread on each processor as it loads.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
RARE_COLLECTION = 200_000  # allocations; collecting often among the objects of large libraries is slow
_SERVE = "from continuation.children import _serve; _serve()"


def child_environment() -> dict[str, str]:
    """One in which a child imports what this process would. Imports skip whatever on `sys.path` is not a string."""
    folders = [entry for entry in sys.path if entry and isinstance(entry, str)]
    return os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)}


class Ending(Enum):
    FINISHED = auto()  # the generator has, and the child waits for another
    DIED = auto()


class Child:
    """A process that runs one generator after another. It ends when it is closed, or idle without its parent.

    `answers` gets what each generator yields, and then an `Ending`. Meanwhile it may import some `modules`.
    """

    def __init__(self, *modules: str) -> None:
        self.answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        with contextlib.ExitStack() as stack:
            self._errors = stack.enter_context(tempfile.TemporaryFile())
            command, pipe = [sys.executable, "-P", "-c", _SERVE, *modules], subprocess.PIPE
            self.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=self._errors, env=child_environment()
            )
            stack.enter_context(undone_on_interrupt(self.process.kill))
            self._resources = stack.pop_all()
        self._courier = threading.Thread(target=self._carry, name="child", daemon=True)
        self._courier.start()

    def start(self, generator: Callable[..., Iterable[Any]], *arguments: Any) -> None:
        self._requests.put(pickle.dumps((generator, arguments)))

    def errors(self) -> str:
        """What it wrote as it died."""
        self.process.wait()
        self._errors.seek(0)
        return self._errors.read().decode(errors="replace")

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self._requests.put(b"")
        self._courier.join()
        self._resources.close()

    def _carry(self) -> None:
        """In a thread, so that nobody else waits on a pipe. The last answer of a child that dies may be cut short."""
        requests, answers = self.process.stdin, self.process.stdout
        assert requests and answers
        try:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), requests, answers:
                while request := self._requests.get():
                    requests.write(request)
                    requests.flush()
                    while (answer := pickle.load(answers)) is not Ending.FINISHED:
                        self.answers.put(answer)
                    self.answers.put(answer)
        finally:
            self.answers.put(Ending.DIED)


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it here too, but the parent decides
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as output:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # FLINT prints there when it runs out of memory
        gc.set_threshold(RARE_COLLECTION)
        for module in sys.argv[1:]:
            importlib.import_module(module)
        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            generator, arguments = pickle.load(sys.stdin.buffer)
            for answer in itertools.chain(generator(*arguments), [Ending.FINISHED]):
                output.write(pickle.dumps(answer))
                output.flush()
