"""The statements of an XPPAUT file: comments set apart, continued lines joined, and arrays written out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.scope import located, read_number

MOST_STATEMENTS = 20_000
_RANGE = re.compile(r"\[\s*(\d{1,9})\s*\.\.\s*(\d{1,9})\s*\]")
_INDEX = re.compile(r"\[([-+*\dj\s]+)\]", re.IGNORECASE)
_XPP_INDEX = re.compile(r"j(?:[-+*]\d+)?|\s*\d+\s*")  # of any other, XPP reads only a part
_POWER_OF_INDEX = re.compile(r"\[j-(\d{1,9})\]\s*(?:\^|\*\*)")
_COMMENT = re.compile(r"#(?![^{]*\})(.*)")  # between braces, # is a convolution


class XppStatement(NamedTuple):
    line: int
    text: str
    comment: str = ""
    in_array: bool = False


def statements(text: str, origin: str) -> Iterator[XppStatement]:
    """Each statement up to "done"."""
    for count, statement in enumerate(_expanded(_joined(text, origin), origin)):
        if count >= MOST_STATEMENTS:
            raise InputError(f"{origin}, line {statement.line}: there are over {MOST_STATEMENTS:,} statements.")
        yield statement


def warn_of_difference(place: str, theirs: str, ours: str) -> None:
    warn(f"{place}: we differ from XPP. It {theirs}; we {ours}.", ModelWarning, stacklevel=2)


def _joined(text: str, origin: str) -> Iterator[XppStatement]:
    pending: list[str] = []
    lines = text.split("\n")
    for number, (line, following) in enumerate(zip(lines, [*lines[1:], ""], strict=True), 1):
        if re.match(r"\s*#include\s", line):
            raise InputError(f"{origin}, line {number}: #include cannot be used. Paste the other file in.")
        is_comment = line.lstrip().startswith(('"', "#")) and not pending
        comment = line if is_comment else found[1] if (found := _COMMENT.search(line)) else ""
        if "\\" in comment and following.strip() and not following.lstrip().startswith(('"', "#")):
            theirs = "continues a comment at a backslash, and so drops the next line"
            warn_of_difference(f"{origin}, line {number}", theirs, "read that line")
        if is_comment:
            continue
        code = _COMMENT.sub("", line).rstrip()
        pending.append(code.removesuffix("\\"))
        if code.endswith("\\"):
            continue
        whole, first, pending = "".join(pending).strip(), number + 1 - len(pending), []
        if re.fullmatch(r"d\w*(\s[^=]*)?", whole, re.IGNORECASE):
            return
        if whole:
            yield XppStatement(first, whole, comment.strip("# \t"))


def _expanded(lines: Iterator[XppStatement], origin: str) -> Iterator[XppStatement]:
    for statement in lines:
        found, block = _RANGE.search(statement.text), [statement]
        if statement.text.startswith("%") and found:  # the lines up to the next % are repeated together
            block = []
            for inner in lines:
                if inner.text.startswith("%"):
                    break
                block.append(inner)
        elif statement.text.startswith("%"):
            continue
        for item in block:
            _check_indices(item, bool(found), f"{origin}, line {item.line}")
        first, last = map(int, found.groups()) if found and block else (0, 0)
        for item in block:
            if any(int(back) > min(first, last) for back in _POWER_OF_INDEX.findall(item.text)):
                theirs = "reads a power of a negative [j-n] without brackets, as -2^2"
                warn_of_difference(f"{origin}, line {item.line}", theirs, "read it as (-2)^2")
        for j in range(first, last + 1) if first <= last else range(first, last - 1, -1):
            for item in block:
                with located(f"{origin}, line {item.line}"):
                    written = _with_index(item.text, j)
                yield item._replace(text=written, in_array=bool(found))


def _check_indices(statement: XppStatement, in_array: bool, place: str) -> None:
    for index in dict.fromkeys(_INDEX.findall(statement.text)):
        if "j" in index.lower() and not in_array:
            raise InputError(f"{place}: [{index}] needs an array, as in x[1..5]'=-x[j].")
        if not _XPP_INDEX.fullmatch(index):
            warn_of_difference(place, f"misreads [{index}], knowing only [j], [j+n], [j-n] and [j*n]", "work it out")
    start = re.match(r"\w+\[\s*(\d+)\s*(?:\.\.\s*(\d+)\s*)?\]\s*\(\s*0\s*\)", statement.text)
    if start and (not in_array or int(start[2] or start[1]) < int(start[1])):  # a single index, or a descending range
        warn_of_difference(place, "ignores this initial value", "use it")
    elif statement.comment and re.match(r"\w+\(0\)\s*=", statement.text):
        warn_of_difference(place, "ignores an initial value that has a comment after it", "use it")


def _with_index(statement: str, j: int) -> str:
    def number(found: re.Match[str]) -> str:
        value = read_number(found[1].lower().replace("j", f"({j})"))
        return str(value) if value >= 0 else f"({value})"

    return _INDEX.sub(number, _RANGE.sub(str(j), statement))
