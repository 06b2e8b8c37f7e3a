"""Atomic writes, and the folder that holds compiled code."""

import atexit
import codecs
import contextlib
import functools
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from continuation.errors import InputError, ModelWarning, warn
from continuation.interrupts import on_interrupt, undone_on_interrupt

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def write_atomically(path: str | os.PathLike[str], content: str | bytes | Iterable[str]) -> Path:
    """Write a file so that a reader sees the old content or the new, never a part."""
    target = Path(path)
    partial = target.parent / f".{secrets.token_hex(8)}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with undone_on_interrupt(partial.unlink), partial.open("wb") as file:
                for part in [content] if isinstance(content, str | bytes) else content:
                    file.write(part.encode(errors="replace") if isinstance(part, str) else part)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot write there ({error.strerror}).") from None
    return target


def read_bytes(path: str | os.PathLike[str], limit: int | None = None) -> bytes:
    """Read a file that the user named."""
    try:
        with open(path, "rb") as file:
            content = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror}).") from None
    if limit is not None and len(content) > limit:
        raise InputError(f"{path}: the file is over the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes) -> str:
    """Text as editors save it: UTF-8, UTF-16 or Windows-1252, with any line ends."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "".join(map(_decode_line, content.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))
    return re.sub(r"\r+\n?", "\n", text.replace("\r\n", "\n")).rstrip("\x1a")


def _decode_line(line: bytes) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return line.decode()
    text = line.decode("cp1252", errors="replace")
    if odd := re.search("[\xc0-\xff]{3}|[ÂÃÎÏ][\xa0-\xbf]", text):  # as no Western word is spelt
        cure = "If that is not what you typed, save the file as UTF-8."
        warn(f'"{odd[0]}" was read as Windows-1252. {cure}', ModelWarning, stacklevel=1)
    return text


@functools.cache
def cache_folder() -> Path:
    """The user's cache folder or, where that cannot be written, one that lasts for this process."""
    try:
        folder = Path(os.environ.get("CONTINUATION_CACHE") or _platform_cache() / "continuation-explorer").absolute()
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        folder = Path(tempfile.mkdtemp(prefix="continuation-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        on_interrupt(functools.partial(shutil.rmtree, folder, ignore_errors=True))
    return folder


def _platform_cache() -> Path:
    if named := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(named)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
