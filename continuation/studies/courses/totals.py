"""The periods over which an output is added up, such as a week, in the model's own unit of time."""

import calendar
import math
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.model.model import Model
from continuation.studies.data.dates import DAYS_IN, clock_of

PERIODS = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}  # each total's name, and its period
YEARLY = "yearly"
MOST_YEARS, MOST_SHORTER = 100_000, 4_000  # periods in a span, for which a simulation lists totals
UNEVEN = 0.09  # of a period: February is so much shorter than the mean month
ROUNDING = 1e-9  # of a period
YEAR_ASSUMED = (
    "The model gives no unit of time, so yearly totals are over one unit. "
    'If that is no year, give it in [units], as in t = "days".'
)


def length_of(total: str, unit: str | None) -> float:
    """Where no unit is known, it is taken to be the year."""
    return DAYS_IN[PERIODS[total]] / DAYS_IN[unit or PERIODS[YEARLY]]


def period_edges(model: Model, total: str, unit: str | None, start: float, end: float) -> Vector:
    """The times in a span at which one period ends and the next begins; none if there are too many.

    They are counted from the whole time at which the model starts, so that they do not depend on the span.
    """
    length, origin = length_of(total, unit), math.floor(model.ranges.get("t", (0.0,))[0])
    first, last = math.ceil((start - origin) / length - ROUNDING), math.floor((end - origin) / length + ROUNDING)
    if last - first > (MOST_YEARS if total == YEARLY else MOST_SHORTER) or not (unit or total == YEARLY):
        return np.empty(0)
    return (origin + length * np.arange(first, last + 1)).clip(start, end)


def ends_by_rows(total: str, unit: str | None, times: Vector) -> Callable[[Vector], Vector]:
    """A function from a period's start to its end, for a file with these times.

    Months and years differ in length. One that the next row follows ends there, as do all if the rows are even.
    """
    length, rows = length_of(total, unit), np.unique(times)
    lengths = np.diff(rows)
    is_next = np.abs(lengths / length - 1) < (UNEVEN if PERIODS[total] == "month" else 1 / DAYS_IN["year"])
    is_even = is_next.any() and np.ptp(lengths[is_next]) < ROUNDING * length and is_next.sum() > 1
    usual = float(lengths[is_next][0]) if is_even else length
    lengths = np.append(np.where(is_next, lengths, usual), usual)
    return lambda starts: starts + np.interp(starts, rows, lengths)


def ends_by_dates(total: str, unit: str, model: Model, dates: Sequence[datetime]) -> Callable[[Vector], Vector]:
    """The same for a file of dates, by the calendar."""
    dates = sorted(set(dates))
    later = [date + timedelta(days=_days_in(PERIODS[total], date)) for date in dates]
    rows, ends = np.split(clock_of(model, unit)([*dates, *later])[0], 2)
    return lambda starts: starts + np.interp(starts, rows, ends - rows)


def _days_in(period: str, start: datetime) -> float:
    if period == "month":
        return calendar.monthrange(start.year, start.month)[1]
    return 365 + calendar.isleap(start.year + (start.month > 2)) if period == "year" else DAYS_IN[period]


def unit_of_dates(dates: Sequence[datetime], times: Vector) -> str | None:
    """The one in which they became these times."""
    if not (days := (max(dates) - min(dates)).total_seconds() / 86400 if dates else 0):
        return None
    return min(DAYS_IN, key=lambda unit: abs(math.log(days / np.ptp(times) / DAYS_IN[unit])))
