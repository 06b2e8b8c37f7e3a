"""Ctrl-C, for a process that is ours alone.

KeyboardInterrupt cannot be raised inside LLVM or a kernel, and is swallowed or reworded on its way out of callbacks
and libraries. So a thread hears the signal, undoes what is half done, and ends the process at once. Every file is
written whole and then renamed, which leaves none corrupted.
Only work that has something to write is given time for that.
"""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator

STATUS = 130  # by the shells' convention
_undoings: list[Callable[[], object]] = []
_deferrals: list[Callable[[], bool]] = []
_ending = threading.Lock()


def on_interrupt(undo: Callable[[], object]) -> None:
    """`undo` may run in any thread, at any point of the others' work, so it must take no lock."""
    _undoings.append(undo)


@contextlib.contextmanager
def undone_on_interrupt(undo: Callable[[], object]) -> Iterator[None]:
    on_interrupt(undo)
    try:
        yield
    finally:
        _undoings.remove(undo)


@contextlib.contextmanager
def deferred_by(defer: Callable[[], bool]) -> Iterator[None]:
    """`defer` is called at each Ctrl-C, in another thread. If it returns True, the process is left to end by itself."""
    _deferrals.append(defer)
    try:
        yield
    finally:
        _deferrals.remove(defer)


def end_on_interrupt() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:  # as in a shell's background job
        return
    hearing, telling = socket.socketpair()
    telling.setblocking(False)

    def listen() -> None:
        with hearing, telling:
            while hearing.recv(1) != bytes([signal.SIGINT]) or any(defer() for defer in _deferrals.copy()):
                pass
            _end()

    signal.set_wakeup_fd(telling.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, lambda *_: None if _deferrals else _end())  # the thread alone counts them
    threading.Thread(target=listen, name="interrupts", daemon=True).start()


def _end() -> None:
    is_first = _ending.acquire(timeout=1.0)  # the other thread, or an earlier Ctrl-C, may be at it
    for undo in reversed(_undoings.copy()) if is_first else ():
        with contextlib.suppress(Exception):
            undo()
    os._exit(STATUS)
