"""The answers at the top of a report. Each carries its condition, and takes in the maps as well as the diagrams."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from continuation.analyses.cycles import Cycles
from continuation.epidemic.threshold import Threshold
from continuation.expressions.names import listed
from continuation.model.model import Model
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import Finding, ParameterIntervals, Stated, counted
from continuation.results.diagram import Diagram, eradication_finding
from continuation.results.records import CyclePoint, Point, Region
from continuation.results.windows import Window
from continuation.vector_field import Dynamics, Faces
from continuation.views.figures import shapes, style
from continuation.views.reporting.digits import Digits
from continuation.views.reporting.overview import Report, stable_cycles

MOST_DIAGRAMS, MOST_POINTS = 3, 3  # that the answers name
PERSISTS, ERADICATION = "Persists with R₀ < 1", "Eradication threshold"


class Answer(NamedTuple):
    question: str
    answer: str
    detail: str = ""
    critical: str = ""  # the parameter whose critical value this is


def main_diagram(report: Report) -> Diagram | None:
    """That of the transmission parameter if it has any special point; or else the one with most."""
    transmission = report.model.epidemic and report.model.epidemic.transmission

    def merit(part: Diagram) -> tuple[bool, int]:
        return part.windows[0].name == transmission and bool(part.points), len(part.points)

    return max(report.diagrams, key=merit, default=None)


def answers(report: Report) -> list[Answer]:
    digits, number, found = Digits(report), report.equilibria.R0, _at_present(report)
    if report.cycles and report.cycles.forcing_period:
        rows = [*_under_forcing(report.cycles, digits), *_bifurcations(report, digits)]
    elif number is None:
        rows = [*_why_no_number(report.model), Answer("At the present values", found), *_bifurcations(report, digits)]
    else:
        rows = [Answer("R₀", digits.number(number), f"At the present values: {found}."), *_direction(report)]
        rows += [*_onsets(report, digits), *_persistence(report, digits), *_eradication(report, digits)]
    return [*rows, *_cycles(report, digits), proved(report)]


def _at_present(report: Report) -> str:
    here, cycles = report.equilibria.equilibria, report.cycles
    stable = sum(item.stable for item in here)
    waves = counted(sum(cycle.stable for cycle in cycles.cycles), "stable cycle") if cycles else ""
    which = ("stable" if stable else "unstable") if len(here) == 1 else f"{stable or 'none'} stable"
    found = f"{counted(len(here), 'equilibrium', 'equilibria')}, {which}"
    return f"{found}; {waves} found" if cycles else found


def _under_forcing(found: Cycles, digits: Digits) -> Iterator[Answer]:
    if found.periodic_R0 is not None:
        yield Answer("Periodic R₀", digits.number(found.periodic_R0), "Under the forcing.")
    stable = counted(sum(cycle.stable for cycle in found.cycles), "stable cycle")
    yield Answer("At the present values", f"{stable} found", "Under the forcing.")
    yield Answer("The forcing", "is set aside below", "The diagrams and maps lack it; `diagram --cycles` follows it.")


def _why_no_number(model: Model) -> Iterator[Answer]:
    if model.epidemic:
        dynamics = Dynamics(model, [])
        cause = str(Threshold(dynamics, Faces(dynamics, []), []).obstacle().facts["cause"])
        yield Answer("R₀", "not defined", cause[0].upper() + cause[1:])


def _intervals(window: Window, spans: Sequence[tuple[float, float]], digits: Digits) -> str:
    intervals = ParameterIntervals(window.name, spans, (window.low, window.high))
    return intervals.written(style.label(window.name), digits.number)


def _maps_with(report: Report, is_wanted: Callable[[Region], object]) -> str:
    """Such as "the map of δ and β"; empty if no map has such a region."""
    chosen = [part for part in report.regions if any(map(is_wanted, part.regions))]
    if len(chosen) > 1:
        return (
            "every map"
            if len(chosen) == len(report.regions) and not report.unfinished
            else f"{len(chosen)} of the maps"
        )
    return f"the map of {listed(style.label(window.name) for window in chosen[0].windows)}" if chosen else ""


def _is_below_threshold(region: Region) -> bool:
    return region.R0 is not None and region.R0 < 1


def _transmission(model: Model) -> str | None:
    return model.epidemic.transmission if model.epidemic else None


def _direction(report: Report) -> Iterator[Answer]:
    """Of the bifurcation that transmission alone reaches. Of several strains, it is one strain's."""
    name = _transmission(report.model)
    own = (part for part in report.diagrams if part.windows[0].name == name)
    found = [(p.direction, p.strain) for part in own for p in part.points if p.direction and shapes.is_at_threshold(p)]
    if not report.equilibria.strains:
        found += [(part.direction, None) for part in report.critical if part.direction]
    for direction, strain in found[:1]:
        number, moved = style.label("R0", strain), style.label(str(name))
        if direction == "backward":
            meaning = f"Endemic equilibria remain as {moved} takes {number} below 1."
        else:
            meaning = f"An endemic equilibrium grows from zero as {moved} takes {number} above 1."
        yield Answer(f"Bifurcation at {number} = 1", direction, meaning)


def _onsets(report: Report, digits: Digits) -> Iterator[Answer]:
    for part in report.critical:
        if part.onset is not None:
            name = part.windows[0].name
            present = digits.number(report.model.parameters[name])
            detail = f"Backward {part.backward_when} it; {style.label(name)} is now {present}."
            yield Answer("Critical value", digits.number(part.onset), detail, critical=name)


def _persistence(report: Report, digits: Digits) -> Iterator[Answer]:
    if not report.critical:
        return
    main = main_diagram(report)
    parts = sorted(report.critical, key=lambda part: not main or part.windows[0].name != main.windows[0].name)
    spans = [_intervals(part.windows[0], part.persistence, digits) for part in parts if part.persistence]
    settled = _maps_with(report, lambda region: _is_below_threshold(region) and region.endemic)
    cycling = _maps_with(report, lambda region: _is_below_threshold(region) and region.endemic_cycles)
    if spans:
        others = f" Or, moving another alone: {'; '.join(spans[1:])}." if spans[1:] else ""
        yield Answer(PERSISTS, spans[0], f"With the others held.{others}")
    elif report.unfinished:
        yield Answer(PERSISTS, "not known", "The report was stopped before its search was finished.")
    elif waves := _cycles_below_threshold(report):
        intervals = waves[0].facts["intervals"]
        where = intervals.written(style.label(intervals.name), digits.number)
        beyond = f" With two moved, also at an equilibrium: see {settled}." if settled else ""
        yield Answer(PERSISTS, f"as a cycle, for {where}", f"With the others held.{beyond}")
    elif settled or cycling:
        how = f"At an equilibrium: see {settled}." if settled else f"As a cycle: see {cycling}."
        yield Answer(PERSISTS, "if two parameters move", f"{how} Not found along any one alone.")
    elif _maps_with(report, _is_below_threshold) or any(map(_falls_below_threshold, report.diagrams)):
        searched = "any diagram or map" if report.regions else "any diagram"
        yield Answer(PERSISTS, "not found", f"No endemic state is stable with R₀ < 1 on {searched} here.")
    else:
        yield Answer(PERSISTS, "not searched", "R₀ is above 1 on every diagram and map here.")


def _falls_below_threshold(part: Diagram) -> bool:
    return any(branch.R0 is not None and (branch.R0 < 1).any() for branch in part.branches)


def _cycles_below_threshold(report: Report) -> list[Stated]:
    return [finding for finding in stable_cycles(report) if finding.statement == Finding.CYCLE_BELOW_THRESHOLD]


def _eradication(report: Report, digits: Digits) -> Iterator[Answer]:
    """It is another number for each parameter that may bring R0 down."""
    name, least = _transmission(report.model), report.eradication_R0
    findings = [eradication_finding(part) for part in report.diagrams if part.windows[0].name != name]
    facts = [finding.facts for finding in findings if finding and finding.statement == Finding.DIAGRAM_THRESHOLD]
    others = [
        f"{each['number']} = {digits.number(each['least'])} as {each['name']} is {each['moved']}" for each in facts
    ]
    rest = f" Or, moving another alone: {'; '.join(others)}." if others else ""
    if name is None or least is None or not report.critical or not (least < 1 or others):
        return
    part, shown = report.critical[0], style.label(name)
    if part.eradication_at is None:
        yield Answer(ERADICATION, f"no fold as {shown} is lowered", digits.shortened(part.eradication) + rest)
    else:
        detail = f"No endemic equilibrium is left below {shown} = {digits.number(part.eradication_at)}.{rest}"
        yield Answer(ERADICATION, f"R₀ = {digits.number(least)}, as {shown} is lowered", detail)


def _bifurcations(report: Report, digits: Digits) -> Iterator[Answer]:
    for part in report.diagrams[:MOST_DIAGRAMS]:
        (window,) = part.windows
        points: list[Point | CyclePoint] = [*part.points, *(part.cycle_points or ())]
        places = [f"{style.point_name(p.kind)} at {digits.number(p.parameters[window.name])}" for p in points]
        answer = listed(places) if 0 < len(places) <= MOST_POINTS else counted(len(places), "bifurcation")
        ends = f"From {digits.number(window.low)} to {digits.number(window.high)}."
        bistable = f" Bistable for {_intervals(window, part.bistable(), digits)}." if part.bistable() else ""
        yield Answer(f"As {style.label(window.name)} alone varies", answer, ends + bistable)
    if maps := _maps_with(report, lambda region: region.stable + (region.stable_cycles or 0) > 1):
        yield Answer("As two vary", "more than one attractor", f"In part of {maps}.")


def _cycles(report: Report, digits: Digits) -> Iterator[Answer]:
    is_news = any(part.persistence for part in report.critical)  # or else the answer on persistence has it
    if findings := (_cycles_below_threshold(report) if is_news else []) or stable_cycles(report):
        yield Answer("Cycles", "stable ones exist", f"{digits.shortened(str(findings[0]))[:-1]}, with the others held.")
    elif maps := _maps_with(report, lambda region: region.stable_cycles):
        yield Answer("Cycles", "stable ones exist", f"If two parameters move: see {maps}.")


def proved(report: Report) -> Answer:
    done = [part for part in report.diagrams if part.proof and part.proof.complete]
    if not done:
        reasons = [part.proof.reason for part in report.diagrams if part.proof and part.proof.reason]
        return Answer("Proved", "nothing", " ".join(["The results are checked numerically.", *reasons[:1]]))
    kinds = [kind for kind in Kind if all(part.proof and kind in part.proof.kinds for part in done)]
    missing = listed([KINDS[kind].name for kind in kinds], "or")
    names = listed(style.label(part.windows[0].name) for part in done)
    total = len(report.windows if report.unfinished else report.diagrams)
    which = "every diagram" if len(done) == total else f"{len(done)} of {total} diagrams"
    detail = f"By exact algebra, no {missing} is missing in {names}."
    if Kind.HOPF not in kinds:
        return Answer(
            "Proved", f"{which} complete, but for Hopf points", f"{detail} Hopf points are checked numerically."
        )
    return Answer("Proved", f"{which} complete", detail)
