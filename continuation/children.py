"""What the Python processes that the package starts have in common."""

import os
import sys

# They do no large linear algebra, and a library reserves memory for a thread on each processor as it loads.
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def child_environment() -> dict[str, str]:
    """One in which a child imports what this process would. Imports skip whatever on `sys.path` is not a string."""
    folders = [entry for entry in sys.path if entry and isinstance(entry, str)]
    return os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)}
