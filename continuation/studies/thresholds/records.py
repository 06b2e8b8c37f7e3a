"""The result of `tipping`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from continuation.compiled.arrays import Vector
from continuation.outcomes.kinds import Kind
from continuation.results.diagram import Diagram
from continuation.results.records import Attractor
from continuation.results.regions import Regions
from continuation.results.result import Result, Table, column_table

MEASURES = {"shock": "size", "campaign": "duration", "nearest": "distance"}  # of each kind of threshold


@dataclass(frozen=True)
class LaterSwitch:
    """From this size or duration on, runs end at another `attractor`; or at none, if they leave the bounds."""

    amount: float
    attractor: int | None


@dataclass(frozen=True, eq=False)
class SideRun:
    """A run from a little below a threshold, or a little above it. A campaign is its first part."""

    amount: float
    time: Vector
    state: Mapping[str, Vector]


@dataclass(frozen=True, eq=False)
class TippingThreshold:
    """`start` and `end` are states on the two attractors, and the next two fields their places in `attractors`."""

    kind: str  # shock, campaign or nearest
    start: Mapping[str, float]
    end: Mapping[str, float] | None
    start_attractor: int
    end_attractor: int | None = None
    size: float | None = None
    duration: float | None = None
    distance: float | None = None
    parameters: Mapping[str, float] = field(default_factory=dict)  # a campaign's values, or the nearest ones
    bifurcation: Kind | None = None  # at the nearest ones
    later: tuple[LaterSwitch, ...] = ()
    has_more: bool = False  # whether the end changes again beyond those
    runs: tuple[SideRun, ...] = ()

    @property
    def amount(self) -> float:
        return float(getattr(self, MEASURES[self.kind]))


@dataclass(frozen=True, eq=False)
class TippingCurve:
    """One attractor's threshold against a campaign's strength, or against the varied parameter."""

    kind: str
    name: str  # of the attractor, at the first value
    parameters: Mapping[str, Vector]
    amount: Vector  # the size or the duration; NaN where nothing tips it
    start: Mapping[str, Vector]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tipping(Result):
    command = "tipping"
    attractors: tuple[Attractor, ...]
    thresholds: tuple[TippingThreshold, ...]
    findings: tuple[str, ...]
    shock: Mapping[str, float] | None = None  # the change of which a `size` is a multiple
    weights: Mapping[str, float] | None = None  # of the parameters in a `distance`
    curves: tuple[TippingCurve, ...] = ()
    diagram: Diagram | None = None  # along the varied parameter
    map: Regions | None = None  # of two parameters that may change for good

    def _sentences(self) -> list[str]:
        return list(self.findings)

    def _tables(self) -> dict[str, Table]:
        states, names = self.model.states, list(dict.fromkeys(k for item in self.thresholds for k in item.parameters))
        measures = [measure for kind, measure in MEASURES.items() if any(x.kind == kind for x in self.thresholds)]
        periods = ["period"] if any(item.period for item in self.attractors) else []
        attractors = [
            [number, *item.state.values(), *[item.period][: len(periods)]]
            for number, item in enumerate(self.attractors, 1)
        ]
        thresholds = [
            [x.kind, x.start_attractor + 1, None if x.end_attractor is None else x.end_attractor + 1]
            + [getattr(x, measure) for measure in measures]
            + [x.parameters.get(name) for name in names]
            for x in self.thresholds
        ]
        tables = {
            "attractors": Table(["attractor", *states, *periods], attractors),
            "thresholds": Table(["kind", "from", "to", *measures, *names], thresholds),
        }
        if self.curves:
            groups = [([x.kind], [*x.parameters.values(), x.amount, *x.start.values()]) for x in self.curves]
            tables["curves"] = column_table(["curve", "kind", *self.curves[0].parameters, "amount", *states], groups)
        runs = [([x.kind, run.amount], [run.time, *run.state.values()]) for x in self.thresholds for run in x.runs]
        if runs:
            tables["runs"] = column_table(["run", "kind", "amount", "t", *states], runs)
        return tables
