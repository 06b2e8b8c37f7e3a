"""Get the machine code of an entry or a method: from the cache, from a helper that is compiling it, or from numba."""

import contextlib
import functools
import gc
import importlib
from collections.abc import Iterable, Iterator

from continuation import deadlines, progress
from continuation.compiled.cache import Job, address_for, build_and_keep, claimed, code_folder, read
from continuation.compiled.decorators import Entry
from continuation.compiled.fingerprints import fingerprint
from continuation.compiled.machine_code import MachineCode, assemble
from continuation.compiled.records import Callback, Method, is_record

FIRST_RUN = "Compiling the numerical core, once on this machine (about a quarter of a minute)"
RARE_COLLECTION = 200_000  # allocations; the compiler makes millions of objects, and collecting them often is slow
LONGEST_WAIT = 60.0  # seconds, for a process that has claimed a job and may have been suspended since
_PROBE = "continuation.compiled.probe"


def kernel_address(member: Entry | Method) -> int:
    module = member.function.__module__
    return address_for(job_for(member), build_and_keep if module == _PROBE else functools.partial(_make, module))


def job_for(member: Entry | Method) -> Job:
    owner = [member.owner] if isinstance(member, Method) else []
    symbol = f"kernel_{fingerprint(member.function.__qualname__, member.function, *owner)}"
    return Job(symbol, functools.partial(_build, member))


def _build(member: Entry | Method, symbol: str) -> MachineCode:
    thresholds = gc.get_threshold()
    gc.set_threshold(RARE_COLLECTION)
    try:
        from continuation.compiled.translation import translate

        if member.function.__module__ != _PROBE:
            check_numba()
        return assemble(*translate(member), symbol)
    finally:
        gc.set_threshold(*thresholds)


def _make(module: str, job: Job) -> MachineCode:
    """While another process has the job, this one does others that the same analysis will need."""
    from continuation.compiled import ahead

    with deadlines.uncounted(), progress.stage(FIRST_RUN):
        _announce_once()
        ahead.start_helpers(module)
        others = jobs_in(ahead.needed_with(module))
        while (code := _if_unclaimed(job)) is None and (other := next(others, None)):
            _if_unclaimed(other)
        if code is not None:
            return code
        with claimed(job, LONGEST_WAIT):
            return read(job) or build_and_keep(job)


def _if_unclaimed(job: Job) -> MachineCode | None:
    with claimed(job, 0) as is_ours:
        return (read(job) or build_and_keep(job)) if is_ours else None


def compile_modules(modules: Iterable[str]) -> None:
    """A helper's work."""
    for job in jobs_in(modules):
        _if_unclaimed(job)


def jobs_in(modules: Iterable[str]) -> Iterator[Job]:
    for name in modules:
        things = list(vars(importlib.import_module(name)).values())
        things += [member for thing in things if is_record(thing) for member in vars(thing).values()]
        for thing in things:
            is_compiled = isinstance(thing, Entry | Method) and not isinstance(thing, Callback)
            if is_compiled and thing.function.__module__ == name and not getattr(thing, "__isabstractmethod__", False):
                yield job_for(thing)


@functools.cache
def _announce_once() -> None:
    """A later run that lacks a kernel or two says nothing."""
    if not any(code_folder().glob("kernel_*.o")):
        progress.mention(f"{FIRST_RUN}.")


@functools.cache
def check_numba() -> None:
    """Compile and run the probe, the first time that a release of numba is met."""
    from continuation.compiled.support import RELEASE, unsupported

    if (mark := code_folder() / f"checked-{RELEASE}").exists():
        return
    try:
        probe = importlib.import_module(_PROBE)
        found = probe.computed()
    except Exception as error:  # whatever a changed numba raises
        raise unsupported(repr(error)) from error
    if found != probe.EXPECTED:
        raise unsupported(f"a test gave {found} in place of {probe.EXPECTED}")
    with contextlib.suppress(OSError):
        mark.touch()
