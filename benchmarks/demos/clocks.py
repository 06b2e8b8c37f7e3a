"""The time on the wall, and that of the processors, which counts every thread and every child process."""

import os
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Times(NamedTuple):
    wall: float
    processors: float


def timed(job: Callable[[], T]) -> tuple[T, Times]:
    wall, processors = time.perf_counter(), _processor_time()
    result = job()
    return result, Times(time.perf_counter() - wall, _processor_time() - processors)


def _processor_time() -> float:
    times = os.times()
    return times.user + times.system + times.children_user + times.children_system
