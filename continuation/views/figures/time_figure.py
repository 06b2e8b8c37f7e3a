"""Figures over time: courses, phase planes, fits and PRCC."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from continuation.compiled.arrays import Vector
from continuation.errors import InputError
from continuation.expressions.names import canonical, suggest
from continuation.model.model import Model, state_name
from continuation.results.result import Result
from continuation.studies.courses.fitting import Fit
from continuation.studies.courses.sensitivity import Sensitivity
from continuation.studies.courses.simulation import Run, Simulation
from continuation.views.figures import style
from continuation.views.figures.axes import finish, set_label

SIGNIFICANT = 0.4  # the PRCC below which Cole and Wirkus call an input not significant


def _pick(result: Result, choices: Mapping[str, object], typed: str) -> str:
    if (name := canonical(typed)) not in choices:
        raise InputError(f'{result.model.name}: cannot plot "{typed}".{suggest(name, choices)}')
    return name


def _series(k: int) -> dict[str, Any]:
    return {"color": style.SERIES[k % len(style.SERIES)], "linestyle": style.DASHES[k % len(style.DASHES)]}


def _plain_axes(ax: Axes, model: Model, x: str, y: str, log: bool | None) -> None:
    set_label(ax, "x", model, x)
    set_label(ax, "y", model, y)
    ax.ticklabel_format(useOffset=False, scilimits=(-3, 6), useMathText=True)
    if log:
        ax.set_yscale("log")
    if x == "t":
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    finish(ax)


def draw_simulation(result: Simulation, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    def courses(run: Run) -> dict[str, Vector]:
        numbers = {} if result.R0 is None or run.R_eff is None else {"R0": result.R0, "R_eff": run.R_eff}
        return {"t": result.time, **numbers, **run.outputs, **run.state}

    model, several, known = result.model, len(result.runs) > 1, courses(result.runs[0])
    across = _pick(result, known, x or "t")
    every = model.epidemic.infected if model.epidemic else model.states
    names = [_pick(result, known, y or state_name(model, None))] if y or several or across != "t" else list(every)
    names += ["R_eff"] * (names == ["R0"] and not several)
    for k, (run, name) in enumerate((run, name) for run in result.runs for name in names):
        values, label = courses(run), f"run {k + 1}" if several else style.label(name) if len(names) > 1 else None
        ax.plot(values[across], values[name], label=label if k < 8 else None, **_series(k))
    for values in map(courses, result.runs) if across != "t" else ():
        ax.plot(values[across][0], values[names[0]][0], "x", color=style.BLACK, markersize=5, label="start")
    if names[0] in ("R0", "R_eff"):
        ax.axhline(1, color=style.BLACK, linewidth=0.6)
    for item in result.equilibria if across in model.states and names[0] in model.states else ():
        fill, label = (style.BLACK, "stable equilibrium") if item.stable else ("#FFFFFF", "unstable equilibrium")
        ax.plot(
            item.state[across],
            item.state[names[0]],
            "o",
            color=style.BLACK,
            markerfacecolor=fill,
            label=label,
            zorder=5,
        )
    if across == "t":
        ax.margins(x=0)
    _plain_axes(
        ax, model, across, names[0] if len(names) == 1 else "reproduction number" if "R0" in names else "state", log
    )


def draw_fit(result: Fit, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    name = _pick(result, result.series, y or next(iter(result.series)))
    series = result.series[name]
    ax.plot(series.curve_time, series.curve, color=style.BLUE, label="fitted model")
    ax.plot(series.time, series.observed, "o", color=style.BLACK, markersize=5, label="data")
    if not log and min(series.curve.min(), series.observed.min()) >= 0:
        ax.set_ylim(0, 1.08 * max(series.curve.max(), series.observed.max(), 1e-300))
    _plain_axes(ax, result.model, "t", name, log)


def draw_sensitivity(result: Sensitivity, ax: Axes, x: str | None, y: str | None, log: bool | None) -> None:
    name = _pick(result, result.prcc, y or state_name(result.model, None))
    rows = {key: np.nan_to_num(values) for key, values in result.prcc[name].items()}
    strong = sorted(sorted(rows, key=lambda key: -np.abs(rows[key]).max())[:12], key=lambda key: -rows[key][-1])
    ax.axhspan(-SIGNIFICANT, SIGNIFICANT, color="#EBEBEB", linewidth=0)
    for k, key in enumerate(key for key in strong if np.abs(rows[key]).max() > SIGNIFICANT):
        ax.plot(
            result.time,
            rows.pop(key),
            label=style.label(key) + " at start" * (key in result.model.states),
            **_series(k),
        )
    for values in rows.values():
        ax.plot(result.time, values, color="#A0A0A0", linewidth=0.6, label="others", zorder=1.5)
    ax.set(ylim=(-1.03, 1.03), xmargin=0)
    _plain_axes(ax, result.model, "t", f"PRCC with {style.label(name)}", False)
