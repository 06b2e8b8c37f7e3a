"""What a heat map and its level curves add to a map."""

import functools

import continuation as ct
from benchmarks.timing import medians, show

TARGETS = {"R0": 3, "I": 20}  # times the map alone


def contours() -> None:
    plain = functools.partial(ct.regions, ct.load("ioud"), ["delta", "beta"])
    alone, *times = medians(plain, *(functools.partial(plain, contour=name) for name in TARGETS), rounds=9)
    for (name, most), seconds in zip(TARGETS.items(), times, strict=True):
        measured = f"{seconds / alone:.1f}× the map: {1e3 * seconds:.0f} ms against {1e3 * alone:.0f}"
        show(f"IOUD's map with a 100 × 100 heat map of {name}", measured, f"{most}×", seconds < most * alone)
