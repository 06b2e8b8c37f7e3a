"""How many digits a report prints: four, or as many more as keep a number apart from its neighbours."""

import math
import re

from continuation.outcomes.statements import USUAL_DIGITS, telling_digits
from continuation.views.reporting.overview import Report

LEAST_DIGITS = 4
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Not one beside ≤, which is a proved bound and may not be rounded outward:
_LONG_NUMBER = re.compile(r"(?<![\w.])(?<!≤ )(?![\d.e+-]+ ≤)(\d+\.\d{3,}|\d+(?:\.\d+)?(?=e[-+]\d))(?:e[-+]\d+)?")


def four_digits(value: float, digits: int = LEAST_DIGITS) -> str:
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if exponent and not -4 < int(exponent) < 6:
        return f"{mantissa.rstrip('0').rstrip('.')}×10{str(int(exponent)).translate(_RAISED)}".replace("-", "−")
    return f"{float(f'{value:.{digits}g}') + 0.0:,.{max(digits, 10)}g}".replace("-", "−")


class Digits:
    """The landmarks, of which none is rounded to another, are the present values, the special points and R0 = 1."""

    def __init__(self, report: Report) -> None:
        points = [p for part in report.critical for p in part.points] + [p for d in report.diagrams for p in d.points]
        cycle_points = [point for part in report.diagrams for point in part.cycle_points or ()]
        values = [report.model.parameters.get(window.name) for window in report.windows]
        values += [value for point in points for value in (*point.parameters.values(), point.R0)]
        values += [value for point in cycle_points for value in point.parameters.values()]
        if report.equilibria.R0 is not None:
            values += [1.0, report.equilibria.R0]
        self._landmarks = {abs(value) for value in values if value}

    def number(self, value: float) -> str:
        """One that is no landmark has four digits."""
        is_landmark = any(math.isclose(abs(value), mark) for mark in self._landmarks)
        return four_digits(value, telling_digits(abs(value), self._landmarks if is_landmark else (), LEAST_DIGITS))

    def shortened(self, sentence: str) -> str:
        """With its long numbers cut."""
        return _LONG_NUMBER.sub(self._cut, sentence)

    def _cut(self, match: re.Match[str]) -> str:
        value, digits = float(match[0]), max(len(match[1].replace(".", "").lstrip("0")), USUAL_DIGITS)
        meant = [mark for mark in self._landmarks if float(f"{mark:.{digits}g}") == value]
        return self.number(min(meant, key=lambda mark: abs(mark - value), default=value))
