"""Machine code on disk: where it goes, whether it is whole, and which process is making it."""

import contextlib
import functools
import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from continuation import progress
from continuation.compiled.machine_code import MachineCode, load, loaded, platform
from continuation.errors import InputError
from continuation.storage import cache_folder, write_atomically

SHORT_HASH = 16  # characters
_CHECKSUM_SIZE = hashlib.sha256().digest_size
_compiling = threading.RLock()
_refusals: list[Exception] = []


class Job(NamedTuple):
    """A function to compile. `build` takes its `symbol`, a name that changes with anything that it depends on."""

    symbol: str
    build: Callable[[str], MachineCode]

    @property
    def path(self) -> Path:
        return code_folder() / f"{self.symbol}.o"


def code_folder() -> Path:
    return cache_folder() / _toolchain_hash()


@functools.cache
def _toolchain_hash() -> str:
    """Changes with Python, LLVM, the processor and the sources in this folder."""
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(f"{sys.version} {platform()}".encode() + sources).hexdigest()[:SHORT_HASH]


def address_for(job: Job, make: Callable[[Job], MachineCode]) -> int:
    """Load a function from the cache, or else from `make`."""
    if (address := loaded(job.symbol)) is not None:
        return address
    if (code := read(job)) is None:
        with _compiling:
            code = read(job) or make(job)
    return load(code, job.symbol)


def read(job: Job) -> MachineCode | None:
    """Damaged machine code would run, so each file starts with a checksum of the rest."""
    try:
        stored = job.path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
    return MachineCode(content) if checksum == hashlib.sha256(content).digest() else None


def build_and_keep(job: Job) -> MachineCode:
    """A disk that is full, or refuses, only costs time."""
    code = job.build(job.symbol)
    if code.stands_alone and not _refusals:
        try:
            write_atomically(job.path, hashlib.sha256(code.content).digest() + code.content)
        except InputError as error:
            _refusals.append(error)
            progress.mention(f"Compiled code cannot be kept in {cache_folder()}, so the next run compiles it again.")
    return code


@contextlib.contextmanager
def claimed(job: Job, seconds: float) -> Iterator[bool]:
    """Whether this process may do the job, after waiting so long for another. A claim ends with its process."""
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as stack:
        is_ours = True
        try:
            stack.enter_context(FileLock(job.path.with_suffix(".lock"), timeout=seconds))
        except Timeout:
            is_ours = False
        except (OSError, NotImplementedError):  # where nothing can be locked, work is at worst done twice
            pass
        yield is_ours
