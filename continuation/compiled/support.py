"""Which releases of numba are known to work, and what to say when one does not."""

import numba

from continuation.errors import ComputationError

RELEASE = numba.__version__
OLDEST, NEWEST = (0, 61), (0, 68)
IS_KNOWN = OLDEST <= tuple(map(int, RELEASE.split(".")[:2])) <= NEWEST


def unsupported(cause: object) -> ComputationError:
    wanted = f"numba>={OLDEST[0]}.{OLDEST[1]},<{NEWEST[0]}.{NEWEST[1] + 1}"
    return ComputationError(
        f"numba {RELEASE} cannot compile this package ({' '.join(str(cause).split())[:200]}). "
        f'Run: pip install "{wanted}"'
    )
