"""The command as a process of its own. Little is imported here, so that Ctrl-C is heard from the start."""

import gc
import os

from continuation.interrupts import end_on_interrupt


def run() -> int:
    end_on_interrupt()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we share the work ourselves, and its threads would only spin
    gc.set_threshold(200_000)  # imports make many objects and little garbage
    from continuation.cli.main import main

    status = main()
    gc.freeze()
    return status
