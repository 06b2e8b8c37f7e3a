"""What a cell of a data file holds: a number, in either style of decimal mark, or a word for a gap."""

import functools
import math
import re
from collections.abc import Mapping

MISSING = frozenset(
    {"", "-", "--", "na", "n/a", "#n/a", "#nv", "#n/d", "n.a.", "nan", "null", "none", "missing", "not available"}
    | {"not applicable", "suppressed", "unreliable", "*", "**", ".", "..", "...", "…"}
)
_WITHHELD = re.compile(r"[<≤] ?\d+|.*\(unreliable\)")  # a small count, or CDC WONDER's rate from one
SHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d_a-z][^\s!?a-z]{1,14}[!?]")  # #DIV/0!, #NAME? and their translations
# With a decimal point, commas may group thousands; with a decimal comma, points may. Spaces may in both.
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+|(?=[{mark}]\d))(?:[{mark}]\d*)?(?: ?[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_TO_PYTHON = {mark: str.maketrans(mark, ".", ".,".replace(mark, "") + " '’") for mark in _STYLES}
# Cells, each followed by a tab, that need no care once the decimal mark is known; or, for "", before it is.
NUMERIC_CELLS = {
    mark: re.compile(rf"(?:-?\d{{1,99}}+{decimals}(?:[eE][-+]?0?\d\d?)?\t)+", re.ASCII)
    for mark, decimals in ((".", r"(?:\.\d*+)?"), (",", r"(?:,\d*+)?"), ("", ""))
}


@functools.lru_cache(maxsize=2**16)
def readings(cell: str) -> Mapping[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    values = {mark: float(cell.translate(_TO_PYTHON[mark])) for mark, style in _STYLES.items() if style.fullmatch(cell)}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_gap(cell: str) -> bool:
    return cell.lower() in MISSING or bool(_WITHHELD.fullmatch(cell.lower()))
