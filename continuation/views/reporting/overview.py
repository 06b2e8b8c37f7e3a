"""Every analysis of one model, gathered for the report."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from typing import Any

from continuation import progress, threads
from continuation.analyses.critical import Critical, critical
from continuation.analyses.cycles import Cycles, cycles
from continuation.analyses.diagram import diagram
from continuation.analyses.equilibria import Equilibria, equilibria
from continuation.analyses.portrait import portrait
from continuation.analyses.regions import regions
from continuation.analyses.surface import Surface, surface
from continuation.analyses.timed import forced_model
from continuation.analyses.widening import is_one_region, surroundings, widened_note
from continuation.deadlines import Part, ProcessorSeconds, TimeLimit, unlimited
from continuation.errors import ContinuationError, IncompleteWarning, InputError, silenced
from continuation.expressions.names import display
from continuation.model.model import Model, field_of, from_dict, state_name
from continuation.orbits.scope import obstacle
from continuation.outcomes.kinds import KINDS, Kind
from continuation.outcomes.statements import Finding, Stated, sentences
from continuation.readers.reader import Source, as_model
from continuation.results.attractors import stability
from continuation.results.diagram import Diagram
from continuation.results.portrait import Portrait
from continuation.results.regions import Regions
from continuation.results.result import Result, Table
from continuation.results.windows import Vary, Window, are_defaults, as_vary, ranged_parameters, read_request
from continuation.studies.exact.certificates import with_proof
from continuation.studies.exact.comparison import Comparison, descartes
from continuation.studies.exact.descartes import Descartes
from continuation.studies.exact.formulas import Formulas, formulas
from continuation.studies.exact.global_stability import with_elimination
from continuation.studies.sensitivities.indices import SensitivityIndices
from continuation.studies.sensitivities.sensitivity import sensitivity
from continuation.studies.thresholds.records import Tipping
from continuation.studies.thresholds.tipping import tipping

PATIENCE = ProcessorSeconds(20)  # for each piece of exact algebra
PROOF_PATIENCE = ProcessorSeconds(15)  # and for the proof of each diagram
MAP_PATIENCE = ProcessorSeconds(60)  # and for the cycles of each map, each question of tipping, and the portrait
STEPS = 9  # that progress counts, beside the proof of each diagram: each `advance` and `show` in `gather`
R0_SAMPLES = 1000  # for its PRCC
SQUEEZED = 0.01  # of a window: a critical value nearer than this to zero is shown on a logarithmic axis


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Report(Result):
    command = "report"
    equilibria: Equilibria
    critical: tuple[Critical, ...]
    diagrams: tuple[Diagram, ...]
    regions: tuple[Regions, ...]
    surface: Surface | None
    formulas: Formulas | None
    brief_formulas: Formulas | None  # in the varied parameters alone
    descartes: Descartes | None
    comparison: Comparison | None
    eradication_R0: float | None = None
    cycles: Cycles | None = None  # at the present values, if anything suggests that there are some
    tipping: Tipping | None = None  # the natural questions of an epidemic model
    tipping_along: Tipping | None = None  # and its least shock across the bistable values of transmission
    portrait: Portrait | None = None  # if there are several attractors
    sensitivity: SensitivityIndices | None = None  # of R0
    omissions: tuple[Stated, ...] = field(default=(), metadata={"saved": False})  # the records behind `notes`

    def parts(self) -> Iterator[Result]:
        exact = (self.brief_formulas, self.formulas, self.descartes, self.comparison)
        present = (self.equilibria, self.cycles, self.sensitivity)
        return filter(
            None, (*present, *self.critical, *self.diagrams, *self.regions, self.surface, *self.tips(), *exact)
        )

    def tips(self) -> list[Result]:
        return [part for part in (self.tipping, self.tipping_along, self.portrait) if part]

    def left_out(self, *commands: str) -> list[str]:
        """The notes on those analyses that failed or ran out of time."""
        return sorted(str(omission) for omission in self.omissions if omission.facts["command"] in commands)

    def waves(self) -> list[str]:
        """The sentences on stable cycles."""
        return [str(finding) for finding in stable_cycles(self)]

    def _sentences(self) -> list[str]:
        onsets = [part.findings[0] for part in self.critical if part.onset is not None]
        folds = [part.findings[-1] for part in self.critical if part.folds]
        eradication = [part.eradication for part in self.critical[:1] if part.eradication]
        absent = () if self.unfinished else sentences(_absent_along_each(self))
        proved = [
            part.elimination.sentence for part in self.critical if part.elimination and part.elimination.intervals
        ]
        return [" ".join(present_sentences(self)), *onsets, *folds, *absent, *eradication, *proved, *self.waves()]

    def _tables(self) -> dict[str, Table]:
        return {"parameters": Table(["parameter", "value"], list(self.model.parameters.items()), bulk=True)}


def present_sentences(report: Report) -> list[str]:
    """What is stable at the model's own values."""
    if report.cycles is None:
        return report.equilibria.sentences()
    if report.cycles.forcing_period:
        return [*report.cycles.sentences(), str(Finding.WITHOUT_FORCING()), *report.equilibria.sentences()]
    return [*report.equilibria.sentences()[:-1], report.cycles.sentences()[-1]]


def _absent_along_each(report: Report) -> Iterator[Stated]:
    """The critical values that no parameter has alone, and the maps that have them."""
    met = {point.kind for part in report.critical for point in part.points}
    absent = [kind for kind in (Kind.ONSET, Kind.FOLD) if report.critical and kind not in met]
    on_maps = {
        part: [kind for kind in absent if kind in [p.kind for p in part.points] + [c.kind for c in part.curves]]
        for part in report.regions
    }
    if named := [kind for kind in absent if not met or any(kind in kinds for kinds in on_maps.values())]:
        yield Finding.NONE_ALONE(kinds=[f"no {KINDS[kind].name}" for kind in named])
    for part, kinds in on_maps.items():
        if kinds:
            names = [display(window.name) for window in part.windows]
            yield Finding.ON_MAP(names=names, kinds=["an onset" if kind == Kind.ONSET else "folds" for kind in kinds])


def stable_cycles(report: Report) -> list[Stated]:
    wanted = (Finding.STABLE_CYCLE, Finding.CYCLE_BELOW_THRESHOLD)
    return [finding for part in report.diagrams for finding in stability(part) if finding.statement in wanted]


def gather(
    model: Source,
    vary: Vary | None = None,
    meanwhile: Callable[[Result | Model], object] = id,
    time_limit: float | None = None,
    then: Callable[[], object] = tuple,
) -> Report:
    """Run every analysis on the parameters in `vary`, or on all that have ranges; maps use the first three.

    The exact algebra runs in other processes. While it does, `meanwhile` gets the model and each result as it comes, to
    draw; and `then` is called once it has had them all.
    """
    model, limit = as_model(model), TimeLimit(time_limit)
    vary = vary or ranged_parameters(model)
    if not vary:
        raise InputError(
            f"{model.name}: a report needs ranges. Add [ranges], as in beta = [0.05, 0.12], or use --vary."
        )
    model, windows = read_request(model, vary, range(1, len(model.parameters) + 2))
    with (
        silenced(IncompleteWarning),
        progress.stage("Report"),
        progress.tally(STEPS + len(windows), "steps") as advance,
    ):
        if (here := limit.run(Part.SECTIONS, lambda: equilibria(model))) is None:
            return Report.blank(model, windows, limit, equilibria=Equilibria.blank(model, (), limit))
        work = _Work(model, limit, may_widen=are_defaults(vary), has_number=here.R0 is not None)
        criticals = [work.run(critical, [window], cycles=False) if model.epidemic else None for window in windows]
        advance(1)
        shown = [legible(window, values) for window, values in zip(windows, criticals, strict=True)]
        diagrams = list(filter(None, map(work.diagram, shown)))

        def drawn() -> dict[str, Any]:
            """All that keeps this interpreter busy is in one thread."""
            show(model, *diagrams)
            maps, box = work.maps(shown[:3])
            show(*maps)
            parts: dict[str, Any] = {"cycles": work.cycles() if _suggest_cycles(here, diagrams, maps) else None}
            parts["surface"] = work.run(surface, box) if len(box) > 2 else None
            parts["sensitivity"] = work.sensitivity() if here.R0 is not None else None
            show(*parts.values())
            parts |= (tips := work.tips(here, parts["cycles"], diagrams))
            show(*tips.values())
            at_point = work.run(descartes, [], time_limit=PATIENCE)
            parts["comparison"] = work.run(descartes, shown[:2], time_limit=PATIENCE) if at_point else None
            show(parts["comparison"])
            then()
            advance(1)
            return parts | {"regions": tuple(maps), "descartes": at_point}

        def show(*subjects: Result | Model | None) -> None:
            with unlimited():
                for subject in filter(None, subjects):
                    meanwhile(subject)
            advance(1)

        def closed_forms() -> dict[str, Any]:
            general = work.run(formulas, [], apart=True, time_limit=PATIENCE) if model.epidemic else None
            brief = work.run(formulas, shown, apart=True, time_limit=PATIENCE) if general else None
            advance(1)
            return {"formulas": general, "brief_formulas": brief}

        def eliminations() -> dict[str, Any]:
            proved = tuple(map(work.with_elimination, filter(None, criticals)))
            advance(1)
            return {"critical": proved}

        def proof(part: Diagram) -> Diagram:
            proved = work.proved(part)
            advance(1)
            return proved

        advance(len(windows) - len(diagrams))  # those have no proof to wait for
        proofs = (functools.partial(proof, part) for part in diagrams)
        pictured, *proved, exact, critical_values = threads.together(drawn, *proofs, closed_forms, eliminations)
    report = Report(
        model=model,
        windows=tuple(shown),
        equilibria=here,
        diagrams=tuple(proved),
        eradication_R0=next((part.eradication_R0 for part in criticals if part), None),
        **(pictured | exact | critical_values),
    )
    problems = [*(problem for part in report.parts() for problem in part.problems), *sorted(sentences(work.faults))]
    notes = tuple(sorted(sentences(work.omissions)))
    return replace(report, omissions=tuple(work.omissions), notes=notes, problems=sentences(problems)).under(limit)


class _Work:
    """Runs the parts of a report. One that fails leaves a note."""

    def __init__(self, model: Model, limit: TimeLimit, may_widen: bool, has_number: bool) -> None:
        self._model, self._may_widen, self._has_number = model, may_widen, has_number
        self._limit = limit
        self.omissions: list[Stated] = []
        self.faults: list[Stated] = []  # the failures that no message of ours explains

    def run(self, analysis: Callable[..., Any], chosen: Sequence[Window], apart: bool = False, **options: Any) -> Any:
        """`apart` gives it a model of its own: threads cannot both add nodes to one graph."""
        model = copy_of(self._model) if apart else self._model
        return self._attempt(analysis.__name__, chosen, lambda: analysis(model, as_vary(chosen), **options))

    def _attempt(self, command: str, chosen: Sequence[Window], job: Callable[[], Any]) -> Any:
        names = [display(window.name) for window in chosen]
        left_out = functools.partial(Finding.LEFT_OUT_IN if names else Finding.LEFT_OUT, command=command, names=names)
        try:
            with progress.stage(f"{command.capitalize()} {', '.join(names)}".rstrip()):
                if finished := self._limit.run(Part.SECTIONS, lambda: [job()]):
                    return finished[0]
            self.omissions.append(left_out(reason=Finding.STOPPED_BEFORE()))
        except CancelledError:
            raise
        except ContinuationError as error:
            self.omissions.append(left_out(reason=str(error).removeprefix(f"{self._model.name}: ")))
        except Exception as error:  # the other parts are still worth having
            self.omissions.append(left_out(reason=f"it failed, with {error!r:.200}."))
            self.faults.append(self.omissions[-1])
        return None

    def diagram(self, window: Window) -> Diagram | None:
        plain: Diagram | None = self.run(diagram, [window])
        return (self.run(diagram, [window], cycles=True) if plain and _may_oscillate(plain) else None) or plain

    def cycles(self) -> Cycles | None:
        found: Cycles | None = self._attempt("cycles", [], lambda: cycles(self._model))
        return found

    def sensitivity(self) -> SensitivityIndices | None:
        samples = max(R0_SAMPLES, 2 * len(self._model.parameters))
        job = functools.partial(sensitivity, self._model, of="R0", samples=samples)
        found: SensitivityIndices | None = self._attempt("sensitivity", [], job)
        return found

    def tips(self, here: Equilibria, waves: Cycles | None, diagrams: Sequence[Diagram]) -> dict[str, Result | None]:
        """The fields of a report on what tips the model. A forced one has none, as its forcing would be set aside."""
        model, parts = self._model, dict[str, Result | None]()
        if waves and waves.forcing_period:
            return parts
        count = sum(item.stable for item in here.equilibria) + sum(c.stable for c in (waves.cycles if waves else ()))
        if model.epidemic:
            parts["tipping"] = self._in_time("tipping", [], lambda: tipping(model))
        for part in diagrams:
            if (
                model.epidemic
                and part.windows[0].name == model.epidemic.transmission
                and (part.multistable or part.bistable())
            ):
                vary = as_vary(part.windows)
                parts["tipping_along"] = self._in_time(
                    "tipping", part.windows, functools.partial(tipping, model, vary=vary)
                )
        if count > 1 and len(model.states) - len(field_of(model).laws) > 1:
            start = next((item.state for item in here.equilibria if item.stable), None)  # so that its basin is met
            parts["portrait"] = self._in_time("portrait", [], lambda: portrait(model, start=start))
        return parts

    def _in_time(self, command: str, chosen: Sequence[Window], job: Callable[[], Result]) -> Result | None:
        budget = TimeLimit(ProcessorSeconds(MAP_PATIENCE))
        found: Result | None = self._attempt(command, chosen, lambda: budget.run(Part.SECTIONS, job))
        if budget.unfinished:
            self.omissions.append(Finding.LEFT_OUT(command=command, reason=Finding.OUT_OF_TIME(seconds=MAP_PATIENCE)))
        return found

    def with_elimination(self, part: Critical) -> Critical:
        """Only that of transmission is proved."""
        if not self._model.epidemic or part.windows[0].name != self._model.epidemic.transmission:
            return part
        own = replace(part, model=copy_of(self._model))
        return self._attempt("proof", part.windows, lambda: with_elimination(own, PROOF_PATIENCE)) or part

    def proved(self, part: Diagram) -> Diagram:
        own = replace(part, model=copy_of(self._model))
        return self._attempt("proof", part.windows, lambda: with_proof(own, PROOF_PATIENCE)) or part

    def maps(self, windows: Sequence[Window]) -> tuple[list[Regions], list[Window]]:
        """The map of each pair, and the box that holds them all."""
        pairs, epidemic = list(itertools.combinations(windows, 2)), self._model.epidemic
        with_transmission = [pair for pair in pairs if epidemic and epidemic.transmission in [w.name for w in pair]]
        heated = next(iter(with_transmission or pairs), None) if epidemic else None
        maps = list(filter(None, (self._map(pair, self._contours() if pair is heated else []) for pair in pairs)))
        box = {window.name: window for window in windows}
        for window in (window for part in maps for window in part.windows):
            old = box[window.name]
            box[old.name] = Window(
                old.name, min(old.low, window.low), max(old.high, window.high), old.log or window.log
            )
        return maps, list(box.values())

    def _contours(self) -> list[str]:
        """R0, if it has a value, and the first infected state. A forced model's map has none."""
        if forced_model(self._model, (), None):
            return []
        return [*(["R0"] if self._has_number else []), state_name(self._model, None)]

    def _map(self, pair: Sequence[Window], contour: list[str]) -> Regions | None:
        plain: Regions | None = self.run(regions, pair, contour=contour)
        notes = []
        is_bare = plain and self._may_widen and is_one_region(plain)
        if (
            plain
            and is_bare
            and (around := self._attempt("regions", pair, functools.partial(surroundings, plain, regions)))
        ):
            wider = (
                self.run(regions, around.windows, contour=contour)
                if around.windows and around.windows != plain.windows
                else None
            )
            plain, notes = wider or plain, [widened_note(pair, around.windows) if wider else around.sentence]
        if plain and not obstacle(self._model) and any(curve.kind == Kind.HOPF for curve in plain.curves):
            budget = TimeLimit(ProcessorSeconds(MAP_PATIENCE))
            job = functools.partial(regions, self._model, as_vary(plain.windows), cycles=True, contour=contour)
            plain = self._attempt("regions", plain.windows, lambda: budget.run(Part.CYCLES, job)) or plain
            if budget.unfinished:
                notes.append(str(Finding.MAP_OUT_OF_TIME(seconds=MAP_PATIENCE)))
        return plain and replace(plain, notes=(*plain.notes, *notes))


def copy_of(model: Model) -> Model:
    return from_dict(model.to_dict())


def _suggest_cycles(here: Equilibria, diagrams: Sequence[Diagram], maps: Sequence[Regions]) -> bool:
    """Whether there is a Hopf point, a periodic forcing, or no stable equilibrium to end at."""
    has_hopf = any(map(_may_oscillate, diagrams)) or any(c.kind == Kind.HOPF for part in maps for c in part.curves)
    must_move = not any(item.stable for item in here.equilibria) or forced_model(here.model, (), None) is not None
    return (has_hopf or must_move) and not obstacle(here.model)


def _may_oscillate(result: Diagram) -> bool:
    return any(point.kind == Kind.HOPF for point in result.points) and not obstacle(result.model)


def legible(window: Window, values: Critical | None) -> Window:
    """The window, made logarithmic if its critical values would otherwise be lost against zero."""
    least = min((point.parameters[window.name] for point in values.points), default=0.0) if values else 0.0
    if not window.starts_near_zero or not 0 < least < SQUEEZED * window.high:
        return window
    return Window(window.name, max(window.low, float(f"{least / 5:.0e}")), window.high, log=True)
