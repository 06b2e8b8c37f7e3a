"""Dates in a data file, and the model's times that they stand for."""

import calendar
import contextlib
import itertools
import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.model.model import Model

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
SHORTEST_MONTH = 28  # days
SERIAL_ZERO, SERIALS = datetime(1899, 12, 30), (10_000, 80_000)  # those are the years 1927 to 2119
PACKED = (19_000_101, 21_001_231)  # dates written as YYYYMMDD
MONTHS_IN_QUARTER = 3
FEWEST_EVEN = 13  # dates whose even spacing tells the day from the month: fewer are even either way
UNEVEN = 1.2  # the longest gap over the shortest; of months it is 31/28
MONTH_AND_SHORT_YEAR = "%b-%y"  # as Excel shows a month
_SPELLINGS = {"h": "hour", "hr": "hour", "d": "day", "wk": "week", "y": "year", "yr": "year"}
_FORMATS = [
    *("%Y/%m/%d", "%Y/%m", "%Y-%m", "%m/%Y", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"),
    *("%d/%m/%y", "%m/%d/%y", "%d.%m.%y", "%Y.%m.%d", MONTH_AND_SHORT_YEAR),
    *(
        form.replace("%b", month)
        for form in ("%b %Y", "%b-%Y", "%Y/%b", "%Y/%b/%d", "%d %b %Y", "%b %d %Y", "%d-%b-%Y", "%d-%b-%y")
        for month in ("%b", "%B")
    ),
]


def _dates_in(cell: str) -> dict[str, datetime]:
    """The cell's date under each format that fits it."""
    found = {}
    if re.match(r"\d{4}-(?:\d\d-\d\d|W\d\d)", cell):
        with contextlib.suppress(ValueError):
            found["ISO"] = datetime.fromisoformat(cell).replace(tzinfo=None)
    if quarter := re.fullmatch(r"([12]\d{3})[-/ ]?Q([1-4])", cell):
        found["quarter"] = datetime(int(quarter[1]), MONTHS_IN_QUARTER * (int(quarter[2]) - 1) + 1, 1)
    text = re.sub(r"(?<=[a-z])\.|,|^.*[Ww]eek.* ending ", "", cell).replace("Sept ", "Sep ")
    hours = [hour for hour in (" %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p") if ":" in text] or [""]
    for form, hour in itertools.product(_FORMATS, hours) if not found and re.search(r"\d", cell) else ():
        with contextlib.suppress(ValueError):
            found[form] = datetime.strptime(text, form + hour)
    return found


def is_date(cell: str) -> bool:
    return bool(_dates_in(cell))


def read_dates(cells: Sequence[str]) -> list[datetime]:
    """One format must fit them all. Another may fit and give other dates only if it alone spaces them unevenly."""
    options = [_dates_in(cell) for cell in cells]
    forms = [form for form in options[0] if all(form in option for option in options)]
    cure = "Write the dates as YYYY-MM-DD."
    if not forms:
        raise InputError(f"the dates are not all in one format. {cure}")
    if len(set(cells)) > 1 and all(map(_is_season, cells)):
        raise InputError(f'"{cells[0]}" spans two years. Give the year or the date on which it starts.')
    if forms == [MONTH_AND_SHORT_YEAR] and len(set(cells)) > 1 and len({cell[:3] for cell in cells}) == 1:
        raise InputError(f'"{cells[0]}" is ambiguous: the number may be a day or a year. {cure}')
    forms = [form for form in forms if _are_even([option[form] for option in options])] or forms
    for cell, option in zip(cells, options, strict=True):
        if len({option[form] for form in forms}) > 1:
            raise InputError(f'"{cell}" is ambiguous: the day or the month may come first. {cure}')
    return [option[forms[0]] for option in options]


def _is_season(cell: str) -> bool:
    """Such as 2009-10, which could also be October."""
    found = re.fullmatch(r"(\d{4})[-/](\d\d|\d{4})", cell)
    return bool(found and str(int(found[1]) + 1).endswith(found[2]))


def _are_even(dates: Sequence[datetime]) -> bool:
    gaps = [later - earlier for earlier, later in itertools.pairwise(sorted(set(dates)))]
    return len(gaps) + 1 >= FEWEST_EVEN and max(gaps) < UNEVEN * min(gaps)


def from_serials(numbers: Vector) -> dict[int, str]:
    """By row, the dates that are written as YYYYMMDD or as a spreadsheet's numbers of days; none if they are not."""
    given = {row: number for row, number in enumerate(numbers.tolist()) if number == number}
    if all(PACKED[0] <= number <= PACKED[1] for number in given.values()):
        return {row: re.sub(r"(....)(..)(..)", r"\1-\2-\3", f"{number:.0f}") for row, number in given.items()}
    if not all(SERIALS[0] < number < SERIALS[1] for number in given.values()):
        return {}
    return {row: (SERIAL_ZERO + timedelta(number)).isoformat() for row, number in given.items()}


def calendar_years(dates: Sequence[datetime]) -> Vector:
    """Such as 2020.5 for the start of 2 July 2020."""
    days = [(date - datetime(date.year, 1, 1)).total_seconds() / 86400 for date in dates]
    return np.array(
        [date.year + day / (365 + calendar.isleap(date.year)) for date, day in zip(dates, days, strict=True)]
    )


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


def clock_of(model: Model, unit: str | None) -> Callable[[Sequence[datetime]], tuple[Vector, str]]:
    """A function from dates to the model's times, and to a sentence that says how they were read."""
    stated = stated_unit(model, unit)

    def times(dates: Sequence[datetime]) -> tuple[Vector, str]:
        years, first = calendar_years(dates), min(dates)
        days = np.array([(date - first).total_seconds() / 86400 for date in dates])
        low, high, *_ = model.ranges.get("t", (0.0, 0.0))
        is_calendar = low > high / 2 and low - 1 <= years.max() and years.min() <= high + 1
        is_sparse = np.diff(np.unique(days)).min(initial=np.inf) >= SHORTEST_MONTH
        chosen = stated or ("year" if is_calendar or is_sparse else "day")
        advice = "" if stated or is_calendar else " If the model's rates are in another unit, give it with --time-unit."
        if chosen == "year" and (is_calendar or "t" not in model.ranges):
            return years, f"Dates were read as calendar years, so {first:%Y-%m-%d} is t = {years.min():.8g}.{advice}"
        since = years - years.min() if chosen == "year" else days / DAYS_IN[chosen]
        return low + since, f"Dates were read as {chosen}s, with {first:%Y-%m-%d} at t = {low:g}.{advice}"

    return times
