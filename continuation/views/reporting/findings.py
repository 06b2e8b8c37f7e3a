"""The words of a report that the page and the paper share: its shortcomings, the tables of names, and the methods."""

from continuation.arclength.newton import CONVERGED, ROUNDING
from continuation.expressions.names import display, listed
from continuation.model.model import rates_use_time
from continuation.results.result import Result
from continuation.tolerances import MAX_STEP
from continuation.version import VERSION
from continuation.views.reporting.answers import proved
from continuation.views.reporting.digits import Digits, four_digits
from continuation.views.reporting.overview import Report

_FIGURES = {"diagram": "diagram", "regions": "map", "surface": "surface"}


def pictured(report: Report) -> list[Result]:
    return [*report.diagrams, *report.regions, *filter(None, [report.surface])]


def figure_name(part: Result) -> str:
    return f"the {_FIGURES[part.command]} in {listed(display(window.name) for window in part.windows)}"


def shortcomings(report: Report) -> list[str]:
    """For the top of a report. The reasons for which a figure is incomplete come later."""
    parts = [part for part in pictured(report) if part.problems]
    rest = [
        Digits(report).shortened(text) for text in report.problems if not any(text in part.problems for part in parts)
    ]
    opening = [f"{'; '.join(map(figure_name, parts))}. The reasons are given below."] if parts else []
    return [f"Incomplete: {text}" for text in (*opening, *rest)]


def name_rows(report: Report, values: dict[str, float | None], heading: str) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table of some names; without the first column, and without any that is empty."""
    model, digits = report.model, Digits(report)
    columns = {
        "Meaning": [model.descriptions.get(name, "") for name in values],
        heading: ["" if value is None else digits.number(value) for value in values.values()],
        "Unit": [model.units.get(name, "") for name in values],
    }
    kept = {key: cells for key, cells in columns.items() if any(cells)}
    return list(kept), [[cells[k] for cells in kept.values()] for k in range(len(values))]


def methods(report: Report) -> str:
    model, windows = report.model, listed(Digits(report).shortened(str(window)) for window in report.windows)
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
    if any(part.cycle_branches for part in report.diagrams) or (report.cycles and report.cycles.cycles):
        lines.append(
            "Periodic orbits were found by Gauss collocation on an adaptive mesh, and their stability "
            "from Floquet multipliers."
        )
    if model.schedules:
        lines.append(
            f"For equilibria, the schedule of {listed(map(display, model.schedules))} was set aside, and the value in "
            "the table used."
        )
    if rates_use_time(model):
        lines.append(f"Equilibria are those with t held at {model.parameters['t']:g}.")
    if any(part.proof and part.proof.complete for part in report.diagrams):
        lines.append(proved(report).detail)
    return " ".join(lines)
