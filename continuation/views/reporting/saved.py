"""Open results that were saved as JSON."""

import os

from continuation.analyses.critical import Critical
from continuation.analyses.cycles import Cycles
from continuation.analyses.equilibria import Equilibria
from continuation.analyses.surface import Surface
from continuation.results.diagram import Diagram
from continuation.results.portrait import Portrait
from continuation.results.portrait_map import PortraitMap
from continuation.results.regions import Regions
from continuation.results.result import Result, read_result
from continuation.studies.courses.scenarios import Scenarios
from continuation.studies.courses.simulation import Simulation
from continuation.studies.exact.comparison import Comparison
from continuation.studies.exact.descartes import Descartes
from continuation.studies.exact.formulas import Formulas
from continuation.studies.fits.records import Fit
from continuation.studies.sensitivities.indices import SensitivityIndices
from continuation.studies.sensitivities.sensitivity import Sensitivity
from continuation.studies.sweeps.sweep import Sweep
from continuation.studies.thresholds.records import Tipping
from continuation.views.reporting.overview import Report

KINDS = (
    Equilibria,
    Diagram,
    Cycles,
    Portrait,
    PortraitMap,
    Regions,
    Surface,
    Critical,
    Report,
    Descartes,
    Comparison,
    Formulas,
    Simulation,
    Fit,
    Sensitivity,
    SensitivityIndices,
    Scenarios,
    Sweep,
    Tipping,
)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Load what a result's `save`, or a command's `--json`, wrote."""
    return read_result(path, {kind.command: kind for kind in KINDS})
