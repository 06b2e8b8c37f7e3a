"""The runs of an orbit diagram, as a result holds them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from continuation.compiled.arrays import Vector
from continuation.expressions.names import display
from continuation.outcomes.kinds import ResultWord
from continuation.outcomes.statements import Finding, Stated
from continuation.results.result import Result, Table, column_table


class RunKind(ResultWord):
    EQUILIBRIUM = "equilibrium"  # under forcing: a state that it leaves at rest
    CYCLE = "cycle"
    TORUS = "torus"
    CHAOS = "chaos"
    UNSETTLED = "unsettled"
    LEFT = "left"  # for infinity, or across a bound of the states
    TOO_DEEP = "too-deep"  # a state that would come back has sunk too near zero

    @property
    def is_attractor(self) -> bool:
        return self not in (RunKind.UNSETTLED, RunKind.LEFT, RunKind.TOO_DEEP)


ATTRACTOR_WORDS = {
    RunKind.EQUILIBRIUM: "an equilibrium",
    RunKind.CYCLE: "a cycle",
    RunKind.TORUS: "a torus",
    RunKind.CHAOS: "chaos",
}


@dataclass(frozen=True, eq=False)
class OrbitRun:
    """What one or more runs came to, at one value of the parameter. Only an attractor has any numbers."""

    kind: RunKind
    parameters: Mapping[str, float]
    exponent: float | None = None  # the largest Lyapunov exponent, but for the 0 along an unforced orbit
    exponent_error: float | None = None
    period: float | None = None
    on_branch: bool | None = None  # of an equilibrium or a cycle: whether a continued branch has it
    maxima: Mapping[str, Vector] = field(default_factory=dict)  # the local ones; of a state at rest, its value
    stroboscopic: Mapping[str, Vector] = field(default_factory=dict)  # the states at whole periods of the forcing


def run_findings(runs: Sequence[OrbitRun], name: str) -> Iterator[Stated]:
    if not runs:
        return
    values = {kind: {run.parameters[name] for run in runs if run.kind == kind} for kind in RunKind}
    kinds = [f"{words} at {len(values[kind])}" for kind, words in ATTRACTOR_WORDS.items() if values[kind]]
    finding = Finding.RUNS_REACH if kinds else Finding.RUNS_REACH_NOTHING
    yield finding(count=len({run.parameters[name] for run in runs}), name=display(name), kinds=kinds)
    if len(chaotic := values[RunKind.CHAOS]) > 1:
        yield Finding.RUNS_CHAOTIC(lowest={name: min(chaotic)}, highest={name: max(chaotic)})
    if top := max((run for run in runs if run.kind == RunKind.CHAOS), key=lambda run: run.exponent or 0, default=None):
        assert top.exponent and top.exponent_error
        decimals = max(0, 1 - math.floor(math.log10(top.exponent_error)))
        exponent, error = (f"{value:.{decimals}f}" for value in (top.exponent, top.exponent_error))
        yield Finding.GREATEST_EXPONENT(place=top.parameters, exponent=exponent, error=error)


def run_tables(result: Result, runs: Sequence[OrbitRun]) -> dict[str, Table]:
    """The column "run" joins them. None if there are no runs."""
    if not runs:
        return {}
    name, states = result.windows[0].name, result.model.states
    fields = ("kind", "exponent", "exponent_error", "period", "on_branch")
    rows = [[k, run.parameters[name], *(getattr(run, key) for key in fields)] for k, run in enumerate(runs, 1)]
    maxima = [
        [k, run.parameters[name], state, value]
        for k, run in enumerate(runs, 1)
        for state, values in run.maxima.items()
        for value in values.tolist()
    ]
    tables = {
        "runs": Table(["run", name, *fields], rows, bulk=True),
        "maxima": Table(["run", name, "state", "maximum"], maxima, bulk=True),
    }
    if any(run.stroboscopic for run in runs):
        samples = [([run.parameters[name]], [run.stroboscopic.get(x, np.empty(0)) for x in states]) for run in runs]
        tables["stroboscopic"] = column_table(["run", name, *states], samples)
    return tables
