"""The words of a report that the page and the paper share: the answers, the tables of names, and the methods."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from continuation.arclength.newton import CONVERGED, ROUNDING
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import display, listed
from continuation.model.model import Model, rates_use_time
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import (
    Finding,
    ParameterIntervals,
    Stated,
    counted,
)
from continuation.results.diagram import Diagram
from continuation.results.result import Result
from continuation.results.windows import Window
from continuation.tolerances import MAX_STEP
from continuation.vector_field import Dynamics, Faces
from continuation.version import VERSION
from continuation.views.figures import shapes, style
from continuation.views.reporting.overview import Report, stable_cycles

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

_FIGURES = {"diagram": "diagram", "regions": "map", "surface": "surface"}


class Answer(NamedTuple):
    question: str
    answer: str
    detail: str = ""
    critical: str = ""  # the parameter whose critical value this is


def four_digits(value: float, digits: int = 4) -> str:
    mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
    if exponent and not -4 < int(exponent) < 6:
        return f"{mantissa.rstrip('0').rstrip('.')}×10{str(int(exponent)).translate(_RAISED)}".replace("-", "−")
    return f"{float(f'{value:.{digits}g}') + 0.0:,.{max(digits, 10)}g}".replace("-", "−")


def shortened(text: str) -> str:
    """A sentence with its long numbers cut to four digits."""
    return re.sub(
        r"(?<![\w.])\d+(?:\.\d{4,}(?:e[-+]\d+)?|(?:\.\d+)?e[-+]\d+)", lambda x: four_digits(float(x[0])), text
    )


def main_diagram(report: Report) -> Diagram | None:
    """That of the transmission parameter if it has any special point; or else the one with most."""
    transmission = report.model.epidemic and report.model.epidemic.transmission

    def merit(part: Diagram) -> tuple[bool, int]:
        return part.windows[0].name == transmission and bool(part.points), len(part.points)

    return max(report.diagrams, key=merit, default=None)


def answers(report: Report) -> list[Answer]:
    here = report.equilibria
    stable = sum(item.stable for item in here.equilibria)
    which = ("stable" if stable else "unstable") if len(here.equilibria) == 1 else f"{stable or 'none'} stable"
    found = f"{counted(len(here.equilibria), 'equilibrium', 'equilibria')}, {which}"
    if here.R0 is not None:
        rows = [Answer("R₀", four_digits(here.R0), f"At the present values: {found}."), *_thresholds(report)]
    else:
        rows = [*_why_no_number(report.model), Answer("At the present values", found), *_bifurcations(report)]
    for finding in (_cycles_below_threshold(report) or stable_cycles(report))[:1]:
        rows.append(Answer("Cycles", "stable ones exist", shortened(str(finding))))
    return [*rows, _proved(report)]


def _why_no_number(model: Model) -> Iterator[Answer]:
    if model.epidemic:
        dynamics = Dynamics(model, [])
        cause = str(Threshold(dynamics, Faces(dynamics, []), []).obstacle().facts["cause"])
        yield Answer("R₀", "not defined", cause[0].upper() + cause[1:])


def _cycles_below_threshold(report: Report) -> list[Stated]:
    return [finding for finding in stable_cycles(report) if finding.statement == Finding.CYCLE_BELOW_THRESHOLD]


def _intervals(window: Window, spans: Sequence[tuple[float, float]]) -> str:
    intervals = ParameterIntervals(window.name, spans, (window.low, window.high))
    return intervals.written(style.label(window.name), four_digits, 4)


def _thresholds(report: Report) -> Iterator[Answer]:
    model, main = report.model, main_diagram(report)
    transmission = model.epidemic and model.epidemic.transmission
    turns = [
        p.direction
        for d in report.diagrams
        if d.windows[0].name == transmission
        for p in d.points
        if shapes.is_at_threshold(p)
    ]
    if direction := next(filter(None, [*(part.direction for part in report.critical), *turns]), None):
        meaning = (
            "Endemic equilibria exist with R₀ < 1."
            if direction == "backward"
            else "Endemic equilibria begin as R₀ passes 1."
        )
        yield Answer("Bifurcation at R₀ = 1", direction, meaning)
    for part in (part for part in report.critical if part.onset is not None):
        name = part.windows[0].name
        detail = f"Backward {part.backward_when} it; {style.label(name)} is now {four_digits(model.parameters[name])}."
        yield Answer("Critical value", four_digits(part.onset or 0.0), detail, critical=name)
    spans = sorted(
        (c for c in report.critical if c.persistence),
        key=lambda c: not main or c.windows[0].name != main.windows[0].name,
    )
    nowhere = "only as a cycle" if _cycles_below_threshold(report) else "not at an equilibrium"
    first, *others = [_intervals(part.windows[0], part.persistence) for part in spans] or [nowhere]
    rest = f"Or, moving another alone: {'; '.join(others)}." if others else "" if spans else "In the windows searched."
    if report.critical:
        yield Answer("Persists with R₀ < 1", first, rest)
    if report.eradication_R0 is not None and report.eradication_R0 < 1:
        yield Answer(
            "Eradication threshold",
            f"R₀ = {four_digits(report.eradication_R0)}",
            "Below it there is no endemic equilibrium.",
        )


def _bifurcations(report: Report) -> Iterator[Answer]:
    for part in report.diagrams[:3]:
        (window,), points = part.windows, part.points
        places = [f"{style.point_name(p.kind)} at {four_digits(p.parameters[window.name])}" for p in points]
        answer = listed(places) if 0 < len(places) <= 3 else counted(len(places), "bifurcation")
        ends = f"From {four_digits(window.low)} to {four_digits(window.high)}."
        bistable = f" Bistable for {_intervals(window, part.bistable())}." if part.bistable() else ""
        yield Answer(f"As {style.label(window.name)} varies", answer, ends + bistable)


def _proved(report: Report) -> Answer:
    proved = [part for part in report.diagrams if part.proof and part.proof.complete]
    if not proved:
        reasons = [part.proof.reason for part in report.diagrams if part.proof and part.proof.reason]
        return Answer("Proved", "nothing", " ".join(["The results are checked numerically.", *reasons[:1]]))
    kinds = [kind for kind in Kind if all(part.proof and kind in part.proof.kinds for part in proved)]
    missing = listed([KINDS[kind].name for kind in kinds], "or")
    names = listed(style.label(part.windows[0].name) for part in proved)
    which = (
        "every diagram" if len(proved) == len(report.diagrams) else f"{len(proved)} of {len(report.diagrams)} diagrams"
    )
    detail = f"By exact algebra, no {missing} is missing in {names}."
    if Kind.HOPF not in kinds:
        return Answer(
            "Proved", f"{which} complete, but for Hopf points", f"{detail} Hopf points are checked numerically."
        )
    return Answer("Proved", f"{which} complete", detail)


def pictured(report: Report) -> list[Result]:
    return [*report.diagrams, *report.regions, *filter(None, [report.surface])]


def figure_name(part: Result) -> str:
    return f"the {_FIGURES[part.command]} in {listed(display(window.name) for window in part.windows)}"


def shortcomings(report: Report) -> list[str]:
    """For the top of a report. The reasons for which a figure is incomplete come later."""
    parts = [part for part in pictured(report) if part.problems]
    rest = [shortened(text) for text in report.problems if not any(text in part.problems for part in parts)]
    opening = [f"{'; '.join(map(figure_name, parts))}. The reasons are given below."] if parts else []
    return [f"Incomplete: {text}" for text in (*opening, *rest)]


def name_rows(model: Model, values: dict[str, float | None], heading: str) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of some names; without the first column, and without any that is empty."""
    columns = {
        "Meaning": [model.descriptions.get(name, "") for name in values],
        heading: ["" if value is None else four_digits(value) for value in values.values()],
        "Unit": [model.units.get(name, "") for name in values],
    }
    kept = {key: cells for key, cells in columns.items() if any(cells)}
    return list(kept), [[cells[k] for cells in kept.values()] for k in range(len(values))]


def methods(report: Report) -> str:
    model, windows = report.model, listed(shortened(str(window)) for window in report.windows)
    lines = [
        f"The results were computed with Continuation Explorer {VERSION}, for {windows}.",
        "Equilibria were sought from many starts and followed by pseudo-arclength continuation, with exact derivatives "
        f"and steps of at most {MAX_STEP:g} of each window.",
        f"Newton’s method ran until the residual was within {ROUNDING:g} times its own rounding error, or the scaled "
        f"step was below {four_digits(CONVERGED).removeprefix('1×')}.",
        "Bifurcations were located as zeros of test functions, and stability was read from the Jacobian’s eigenvalues.",
    ]
    if model.epidemic and report.equilibria.R0 is not None:
        infected = listed(map(display, model.epidemic.infected))
        lines.append(
            f"R0 is the spectral radius of the next-generation matrix of {infected} "
            "(van den Driessche and Watmough, 2002)."
        )
        if report.formulas:
            lines.append("The coefficients a and b are those of Castillo-Chavez and Song (2004).")
    if any(part.cycle_branches for part in report.diagrams):
        lines.append(
            "Periodic orbits were found by Gauss collocation on an adaptive mesh, and their stability "
            "from Floquet multipliers."
        )
    if model.schedules:
        lines.append(
            f"The schedule of {listed(map(display, model.schedules))} was set aside, and the value in the table used."
        )
    if rates_use_time(model):
        lines.append(f"Equilibria are those with t held at {model.parameters['t']:g}.")
    if any(part.proof and part.proof.complete for part in report.diagrams):
        lines.append(_proved(report).detail)
    return " ".join(lines)
