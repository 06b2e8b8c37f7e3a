"""The files of a report. Each figure is drawn once, and kept for the page and the paper."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from continuation import progress
from continuation.analyses.surface import Surface
from continuation.errors import InputError
from continuation.model.model import Model
from continuation.readers.reader import write_model
from continuation.results.diagram import Diagram
from continuation.results.portrait import Portrait
from continuation.results.regions import Regions
from continuation.results.result import Result
from continuation.results.windows import as_vary
from continuation.storage import write_atomically
from continuation.studies.sensitivities.indices import SensitivityIndices
from continuation.studies.thresholds.records import Tipping
from continuation.views.figures.cycle_figure import PERIOD
from continuation.views.figures.description import Chart
from continuation.views.figures.flow_figure import flows_of
from continuation.views.figures.interactive import as_plotly
from continuation.views.figures.plot import describe
from continuation.views.figures.saving import Images
from continuation.views.files import stem_of, views_of, write_data
from continuation.views.reporting.captions import caption_of
from continuation.views.reporting.overview import Report
from continuation.views.reporting.press import Press

MODEL_FILE = "report-model.toml"
FLOWS = "flows"  # the stem of the flow diagram's files


@dataclass(frozen=True)
class Plate:
    """A figure, with what is printed beside it. One that could not be drawn has no `png`, and its caption says why."""

    stem: str
    caption: str
    python: str = ""  # the lines that redraw it, once `ct` is imported and `model` is made
    png: bytes = b""
    inches: tuple[float, float] = (0.0, 0.0)
    live: dict[str, Any] | None = None  # its interactive twin


class _Ordered(NamedTuple):
    plate: Plate  # as yet without its image
    images: Future[Images]


class Folder:
    def __init__(self, path: Path, formats: Sequence[str], press: Press) -> None:
        self.path, self.formats = path, list(dict.fromkeys(formats))
        self.flows: Plate | None = None
        self.data: dict[str, list[Path]] = {}  # by the stem of each result
        self.faults: list[str] = []
        self._press, self._plates = press, dict[str, list[Plate]]()
        self._orders: dict[str, tuple[object, list[_Ordered]]] = {}  # by the stem: what is drawn, and its figures

    def add(self, report: Report) -> None:
        """Write the files of a finished report."""
        write_model(report.model, self.path / MODEL_FILE)
        for part in report.parts():
            self.draw(part)
            self.data[stem_of(part)] = write_data(part, self.path)
        self._press.finish()
        self._plates = {stem: list(map(self._plate, orders)) for stem, (_, orders) in self._orders.items()}
        self.flows = next(iter(self._plates.get(FLOWS, ())), None)

    def draw(self, subject: Result | Model) -> None:
        """Order its figures. They are drawn again only if a proof has mended the diagram."""
        if isinstance(subject, Result):
            stem, content = stem_of(subject), subject.branches if isinstance(subject, Diagram) else subject
            if stem not in self._orders or self._orders[stem][0] is not content:
                self._orders[stem] = content, [self._order(subject, *view) for view in views_of(subject).items()]
            return
        try:
            flows_of(subject)
        except InputError:  # it is no model of compartments
            return
        self._orders[FLOWS] = subject, [self._order(subject, FLOWS, {})]

    def plates_of(self, part: Result) -> list[Plate]:
        """Of a part of the report that was added."""
        return self._plates[stem_of(part)]

    def _order(self, subject: Result | Model, stem: str, axes: dict[str, str]) -> _Ordered:
        try:
            with progress.stage(f"Drawing {stem}"):
                described = describe(subject, axes.get("x"), axes.get("y"))
                is_live = isinstance(subject, Diagram | Regions | Surface) and axes.get("y") != PERIOD
                live = as_plotly(described) if is_live and isinstance(described, Chart) else None
        except Exception as error:  # the rest of the report is still worth having
            failure = Future[Images]()
            failure.set_exception(error)
            return _Ordered(Plate(stem, ""), failure)
        plate = Plate(stem, caption_of(subject, described), _python(subject, stem, axes), live=live)
        return _Ordered(plate, self._press.order(described, list(dict.fromkeys(["png", *self.formats]))))

    def _plate(self, order: _Ordered) -> Plate:
        stem = order.plate.stem
        if error := order.images.exception():
            self.faults.append(f"The figure {stem} could not be drawn ({error!r:.200}).")
            return Plate(stem, self.faults[-1])
        files, inches = order.images.result()
        for suffix in self.formats:
            write_atomically(self.path / f"{stem}.{suffix}", files[suffix])
        return replace(order.plate, png=files["png"], inches=inches)


def _python(subject: Result | Model, stem: str, axes: dict[str, str]) -> str:
    """The lines that compute and draw a figure again."""
    options = "".join(f", {key}={value!a}" for key, value in axes.items())
    saving = f".figure.savefig({f'{stem}.pdf'!a})"
    if isinstance(subject, Model):
        return f"ct.plot(model{options}){saving}"
    function = subject.command.removesuffix("-window").removesuffix("-of")
    call = f"ct.{function}({', '.join(['model', *_arguments(subject)])})"
    return f"result = {call}\nct.plot(result{options}){saving}"


def _arguments(part: Result) -> Iterator[str]:
    if isinstance(part, Portrait):
        yield f"start={dict(part.through)!a}"
    elif isinstance(part, SensitivityIndices):
        yield f"of={part.of!a}, samples={part.samples}"
    elif part.windows:
        yield f"{'vary=' if isinstance(part, Tipping) else ''}{as_vary(part.windows)!a}"
    if isinstance(part, Regions) and part.heat_maps:
        yield f"contour={[heat.quantity for heat in part.heat_maps]!a}"
    has_cycles = isinstance(part, Diagram) and part.cycle_branches is not None
    if has_cycles or (isinstance(part, Regions) and any(region.stable_cycles is not None for region in part.regions)):
        yield "cycles=True"
