"""Dates in a data file, and the model's times that they stand for."""

import calendar
import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from statistics import median

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.model.model import Model

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
SHORTEST_MONTH, SHORTEST_YEAR, LAST_DAY = 28, 365, 31
SERIAL_ZERO, SERIALS = datetime(1899, 12, 30), (10_000, 80_000)  # those are the years 1927 to 2119
FEWEST_EVEN = 13  # dates whose even spacing tells the day from the month: fewer are even either way
UNEVEN = 1.2  # the longest gap over the shortest; of months it is 31/28
CENTURY, YEARS_AHEAD = 100, 10  # a year of two digits is at most so far in the future
_CURE = "Write the dates as YYYY-MM-DD."
_SPELLINGS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "y": "year", "yr": "year"}
_PACKED = re.compile(r"(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3]|[01]\d[0-3]\d)")  # YYYYWW, YYYYMM or YYYYMMDD
_WEEKS = {"ISO": calendar.MONDAY, "MMWR": calendar.SUNDAY}  # the day on which each kind starts
_HOURS = {":": " %H:%M", "::": " %H:%M:%S", ":m": " %I:%M %p", "::m": " %I:%M:%S %p"}  # by their colons and AM or PM
_NAMED = ("%b %Y", "%b-%Y", "%b-%y", "%Y/%b", "%Y/%b/%d", "%d %b %Y", "%b %d %Y", "%d-%b-%Y", "%d-%b-%y")
_FORMATS = [
    *("ISO 8601", "%Y/%m/%d", "%Y/%m", "%Y-%m", "%Y%m", "%m/%Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"),
    *("%m-%d-%Y", "%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%Y.%m.%d", *_NAMED, *(f.replace("%b", "%B") for f in _NAMED)),
]

Clock = Callable[[Sequence[datetime]], tuple[Vector, str]]


class _Week(datetime):
    """The start of a week that is written as a number, such as 202001."""


def _parsed(cell: str, form: str) -> datetime:
    if form in _WEEKS and (numbered := re.fullmatch(r"([12]\d{3})(?:[-/ ]?[Ww]|[-/]?)(\d\d?)", cell)):
        day = (_Week if cell.isdigit() else datetime)(int(numbered[1]), 1, 4)  # which is always in week 1
        start = day + timedelta(weeks=int(numbered[2]) - 1, days=-((day.weekday() - _WEEKS[form]) % 7))
        if (start + timedelta(3)).year == day.year:  # a week belongs to the year of its middle day
            return start
    if form == "ISO 8601" and (quarter := re.fullmatch(r"([12]\d{3})[-/ ]?Q([1-4])", cell)):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    if form == "ISO 8601":
        return datetime.fromisoformat(cell).replace(tzinfo=None)
    text = re.sub(r"(?<=[a-z])\.|,|^.*[Ww]eek.* ending ", "", cell).replace("Sept ", "Sep ")
    return datetime.strptime(text, form + _HOURS.get("".join(re.findall(":|m$", text.lower())), ""))


def _readings(cells: Sequence[str]) -> dict[str, list[datetime]]:
    """The dates under each format that fits all the cells."""
    found = {}
    for form in (*_FORMATS, *_WEEKS):
        with contextlib.suppress(ValueError):
            found[form] = [_parsed(cell, form) for cell in cells]
    return found


def is_date(cell: str) -> bool:
    return bool(re.search(r"\d\d", cell) and not cell.isdigit() and _readings([cell]))


def read_dates(cells: Sequence[str], heading: str) -> tuple[list[datetime], str]:
    """The dates in the one format that fits them all, and a sentence on anything that was assumed."""
    options, first = _readings(cells), cells[0]
    if not options:
        odd = next((cell for cell in cells if not is_date(cell) and not _readings([cell])), None)
        cause = f'"{odd}" is not a date with a year' if odd else "the dates are not all in one format"
        raise InputError(f"{cause}. {_CURE}")
    if len(set(cells)) > 1 and all(map(_is_season, cells)):
        raise InputError(f'"{first}" spans two years. Give the year or the date on which it starts.')
    weeks = {kind: options.pop(kind) for kind in _WEEKS if kind in options}
    if weeks and "ISO 8601" not in options and (not options or re.search("week|wk", heading.lower())):
        kind = min(weeks, key=lambda kind: max(weeks[kind]) - min(weeks[kind]))  # with no week 53 that the file lacks
        return weeks[kind], f'The weeks, such as "{first}", were read as {kind} weeks.'
    if "%Y%m" in options and "month" not in heading.lower() and len({cell[:4] for cell in cells}) == 1:
        raise InputError(f'"{first}" is ambiguous: it may be a week or a month. Head the column "week" or "month".')
    options = {form: _in_best_century(dates) if "%y" in form else dates for form, dates in options.items()}
    (form, dates), *others = [item for item in options.items() if _are_even(item[1])] or options.items()
    if doubted := [cells[k] for _, other in others for k, date in enumerate(other) if date != dates[k]]:
        raise InputError(f'"{doubted[0]}" is ambiguous: the day or the month may come first. {_CURE}')
    if form.lower() == "%b-%y" and _may_be_days(dates):
        raise InputError(f'"{first}" is ambiguous: the number may be a day or a year, and a day needs a year. {_CURE}')
    return dates, f"Years of two digits were read as {min(dates):%Y} to {max(dates):%Y}." if "%y" in form else ""


def _in_best_century(dates: list[datetime]) -> list[datetime]:
    """Of the spans of a hundred years, the latest in which the years jump least from row to row."""
    years, latest = np.array([date.year for date in dates]), datetime.now().year + YEARS_AHEAD
    spans = (last - (last - years) % CENTURY for last in range(latest, 2000 - 1, -1))  # 29 February 00 is in 2000
    best = min(spans, key=lambda span: np.abs(np.diff(span)).sum())
    return [date.replace(year=year) for date, year in zip(dates, best.tolist(), strict=True)]


def _may_be_days(months: Sequence[datetime]) -> bool:
    """Mar-20, Apr-20 are months. Mar-20, Mar-21 are more likely days than months a year apart."""
    steps = [abs(step.days) for step in np.diff(np.array(months)) if step]
    return median(steps or [0]) >= SHORTEST_YEAR and all(0 < month.year % CENTURY <= LAST_DAY for month in months)


def _is_season(cell: str) -> bool:
    """Such as 2009-10, which could also be October."""
    found = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", cell)
    return bool(found and str(int(found[1]) + 1).endswith(found[2]))


def _are_even(dates: Sequence[datetime]) -> bool:
    gaps = np.diff(np.array(sorted(set(dates))))
    return len(gaps) + 1 >= FEWEST_EVEN and gaps.max() < UNEVEN * gaps.min()


def from_numbers(numbers: Vector, may_be_serial: bool) -> dict[int, str]:
    """By row, the dates that are packed into digits or are a spreadsheet's numbers of days; none if they are not."""
    given = {row: number for row, number in enumerate(numbers.tolist()) if number == number}
    if may_be_serial and all(SERIALS[0] < number < SERIALS[1] for number in given.values()):
        return {row: (SERIAL_ZERO + timedelta(number)).isoformat() for row, number in given.items()}
    cells = {row: f"{number:.15g}" for row, number in given.items()}
    return cells if all(map(_PACKED.fullmatch, cells.values())) else {}


def calendar_years(dates: Sequence[datetime]) -> Vector:
    """Such as 2020.5 for the start of 2 July 2020."""
    days = np.array([(date - datetime(date.year, 1, 1)) / timedelta(1) for date in dates])
    return days / [SHORTEST_YEAR + calendar.isleap(date.year) for date in dates] + [date.year for date in dates]


def unit_of_time(text: str) -> str | None:
    """The first that the text names, as a key of DAYS_IN."""
    words = (word if word in _SPELLINGS else word.removesuffix("s") for word in re.findall("[a-z]+", text.lower()))
    return next((unit for word in words if (unit := _SPELLINGS.get(word, word)) in DAYS_IN), None)


def stated_unit(model: Model, unit: str | None) -> str | None:
    """The model's unit of time: the one given, or that of t, or the one that its other units agree on."""
    if unit is not None and not unit_of_time(unit):
        raise InputError(f'"{unit}" is no unit of time. Choose from {", ".join(DAYS_IN)}.')
    of_rates = set(map(unit_of_time, model.units.values())) - {None}
    return unit_of_time(unit or model.units.get("t", "")) or (of_rates.pop() if len(of_rates) == 1 else None)


def clock_of(model: Model, unit: str | None) -> Clock:
    """A function from dates to the model's times, and to a sentence that says how they were read."""
    stated = stated_unit(model, unit)

    def times(dates: Sequence[datetime]) -> tuple[Vector, str]:
        years, first = calendar_years(dates), min(dates)
        days = np.array([(date - first).total_seconds() / 86400 for date in dates])
        low, high, *_ = model.ranges.get("t", (0.0, 0.0))
        is_calendar = low > high / 2 and low - 1 <= years.max() and years.min() <= high + 1
        is_sparse = np.diff(np.unique(days)).min(initial=np.inf) >= SHORTEST_MONTH
        chosen = stated or ("year" if is_calendar or is_sparse else "week" if isinstance(first, _Week) else "day")
        advice = "" if stated or is_calendar else " If the model's rates are in another unit, give it with --time-unit."
        if chosen == "year" and (is_calendar or "t" not in model.ranges):
            return years, f"Dates were read as calendar years, so {first:%Y-%m-%d} is t = {years.min():.8g}.{advice}"
        since = years - years.min() if chosen == "year" else days / DAYS_IN[chosen]
        return low + since, f"Dates were read as {chosen}s, with {first:%Y-%m-%d} at t = {low:g}.{advice}"

    return times
