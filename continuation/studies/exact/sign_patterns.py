"""The table of a polynomial's sign patterns, with the numbers of positive roots that Descartes' rule allows each."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from continuation.expressions.names import listed
from continuation.results.result import LONGEST_SHOWN

HEADER = ("signs", "sign changes", "positive roots", "endemic states", "now")
MOST_LISTED = 4  # of the numbers of roots that the rule allows
MOST_PATTERNS = 16  # of one polynomial: four signs that vary
SYMBOLS = {1: "+", -1: "−", 0: "0"}


class SignPattern(NamedTuple):
    """What is known of the signs of one polynomial's coefficients, highest power first."""

    part: str
    fixed: Sequence[int]  # 0 where the sign may vary
    present: Sequence[int]
    is_separating: bool  # whether no two equilibria share a root
    is_one_to_one: bool = False  # whether each positive root gives an admissible one


def sign_table(patterns: Sequence[SignPattern], is_epidemic: bool) -> tuple[tuple[str, ...], ...]:
    """The header and the rows. Where the patterns are too many, those with as many sign changes share a row."""
    header = HEADER if is_epidemic else (*HEADER[:3], "equilibria", HEADER[4])
    rows = [(pattern.part, *row) for pattern in patterns for row in _rows(pattern, LONGEST_SHOWN // len(patterns))]
    return tuple(row[1:] if len(patterns) == 1 else row for row in [("part", *header), *rows]) if rows else ()


def signs_text(signs: Sequence[int]) -> str:
    return " ".join(SYMBOLS[sign] for sign in signs)


def allowed_text(changes: int) -> str:
    """Such as "3 or 1"."""
    allowed = [str(number) for number in range(changes, -1, -2)]
    return listed(allowed if len(allowed) <= MOST_LISTED else [*allowed[:2], "…", allowed[-1]], "or")


def _rows(pattern: SignPattern, room: int) -> list[tuple[str, ...]]:
    def row(signs: str, changes: int, is_now: bool = False) -> tuple[str, ...]:
        bound = f"at most {changes}" if changes else "0"
        bound = bound if pattern.is_separating or not changes else ""
        states = allowed_text(changes) if pattern.is_one_to_one else bound
        return signs, str(changes), allowed_text(changes), states, "now" if is_now else ""

    present = tuple(pattern.present)
    fixed = pattern.fixed if any(pattern.fixed) else [present[0] or 1, *pattern.fixed[1:]]
    options = [(sign,) if sign else (1, -1) for sign in fixed]
    if 2 ** fixed.count(0) <= min(MOST_PATTERNS, room - 1):
        every = dict.fromkeys([*itertools.product(*options), present])
        return [row(signs_text(signs), _changes(signs), signs == present) for signs in sorted(every, key=_changes)]
    reached = {(sign, 0) for sign in options[0]}  # the last sign, and the changes up to it
    for choices in options[1:]:
        reached = {(sign, changes + (sign != last)) for last, changes in reached for sign in choices}
    template = " ".join(SYMBOLS[sign] if sign else "±" for sign in fixed)
    counts = sorted({changes for _, changes in reached})
    others = [row(template, changes) for changes in counts] if len(counts) < min(MOST_PATTERNS, room) else []
    return [*others, row(signs_text(present), _changes(present), True)]


def _changes(signs: Sequence[int]) -> int:
    return sum(a != b for a, b in itertools.pairwise(filter(None, signs)))
