"""Write a result's JSON, tables, figures and mesh into a folder."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from continuation import progress
from continuation.analyses.cycles import Cycles
from continuation.analyses.surface import Surface
from continuation.model.model import state_name
from continuation.readers.reader import write_model
from continuation.results.diagram import Diagram
from continuation.results.regions import Regions
from continuation.results.result import Result
from continuation.storage import write_atomically
from continuation.studies.courses.scenarios import Scenarios
from continuation.studies.courses.simulation import Simulation
from continuation.studies.exact.formulas import Formulas
from continuation.studies.fits.records import Fit
from continuation.studies.sensitivities.indices import SensitivityIndices
from continuation.studies.sensitivities.sensitivity import Sensitivity
from continuation.studies.sweeps.sweep import Sweep
from continuation.studies.thresholds.records import Tipping
from continuation.views.figures.plot import figure_of, has_figure
from continuation.views.figures.saving import FORMATS, render
from continuation.views.figures.sensitivity_figure import index_views
from continuation.views.figures.sweep_figure import sweep_views
from continuation.views.figures.tipping_figure import tipping_views
from continuation.views.meshes import write_mesh


def stem_of(result: Result) -> str:
    if isinstance(result, SensitivityIndices):
        return f"{result.command}-{result.of.replace(':', '-')}"
    names = [] if result.command in ("fit", "sweep") else [window.name for window in result.windows]
    return "-".join([result.command, *names, *getattr(result, "symbolic", ())[:4]])


def views_of(result: Result, **options: Any) -> dict[str, dict[str, str]]:
    """The axes of each of a result's figures, by its file's stem."""
    chosen = {key: value for key, value in options.items() if value}
    views = _views(result, chosen) if has_figure(result) else {}
    return {"-".join([stem_of(result), *suffix.split()]): view | chosen for suffix, view in views.items()}


def _views(result: Result, chosen: dict[str, str]) -> dict[str, dict[str, str]]:
    """The axes of each figure worth drawing, by what its file's name ends in."""
    views: dict[str, dict[str, str]] = {"": {}}
    if isinstance(result, Sweep):
        return sweep_views(result)
    if isinstance(result, Tipping):
        return views if chosen else tipping_views(result)
    if isinstance(result, Fit | Sensitivity):
        return {name: {"y": name} for name in (result.series if isinstance(result, Fit) else result.prcc)}
    if isinstance(result, Regions) and result.heat_maps and not chosen:
        return {"": {"y": result.windows[1].name}} | {heat.quantity: {"y": heat.quantity} for heat in result.heat_maps}
    if isinstance(result, SensitivityIndices):
        return index_views(result)
    if isinstance(result, Scenarios) and not chosen:
        return views | {name: {"y": name} for name in result.scenarios[0].totals}
    if isinstance(result, Diagram) and "x" not in chosen:
        numbers = result.numbers()
        varies = len(numbers) and np.isfinite(numbers).all() and np.ptp(numbers) > 1e-6 * numbers.max()
        views |= {"R0": {"x": "R0"}} if varies and result.forcing_period is None else {}
    if isinstance(result, Diagram) and "y" not in chosen and any(not b.is_steady for b in result.cycle_branches or ()):
        views["period"] = {"y": "period"}
    if isinstance(result, Diagram) and "y" not in chosen and result.runs:
        views["exponent"] = {"y": "exponent"}
    if isinstance(result, Simulation) and not chosen:
        views |= {name: {"y": name} for name in result.runs[0].outputs}
        if result.R0 is not None:
            views["R0"] = {"y": "R0"}
    if isinstance(result, Cycles | Simulation) and not chosen and len(result.model.states) > 1:
        height = state_name(result.model, None)
        views["phase plane"] = {"x": next(name for name in result.model.states if name != height)}
    return views


def write_data(result: Result, folder: str | os.PathLike[str]) -> list[Path]:
    stem, folder = stem_of(result), Path(folder)
    written = [result.save(folder / f"{stem}.json"), *result.write_csv(folder, stem)]
    if result.is_blank:
        return written
    if isinstance(result, Sweep):
        written.append(Path(result.table))
    if isinstance(result, Formulas | SensitivityIndices):
        written.append(write_atomically(folder / f"{stem}.tex", result.latex()))
    if isinstance(result, Surface):
        written.append(write_mesh(result, folder / f"{stem}.vtu"))
    if isinstance(result, Fit):
        written.append(write_model(result.model, folder / f"{Path(result.model.name).stem}-fitted.toml"))
        if result.draws:  # with no rows if they failed, so that those of an earlier fit are not taken for them
            written.append(write_atomically(folder / "draws.csv", result.draws_csv()))
    return written


def write_files(
    result: Result, folder: str | os.PathLike[str], formats: Sequence[str] = FORMATS, **options: Any
) -> list[Path]:
    with progress.stage("Writing files"):
        written = write_data(result, folder)
        for stem, axes in views_of(result, **options).items():
            figure = figure_of(result, **axes)
            written += [write_atomically(Path(folder) / f"{stem}.{end}", render(figure, end)) for end in formats]
        return written
