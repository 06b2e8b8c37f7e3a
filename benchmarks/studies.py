"""The time that exact algebra and sampling take."""

import functools
import os
from pathlib import Path

import continuation as ct
from benchmarks.epidemics import age_groups, coinfection
from benchmarks.timing import medians, show_seconds
from continuation.readers.reader import as_model


def algebra() -> None:
    model = ct.load("ioud")
    (seconds,) = medians(lambda: ct.polynomial(model, list(model.parameters)), rounds=3)
    show_seconds("IOUD polynomial in all 13 parameters", seconds, 10)
    (seconds,) = medians(lambda: ct.descartes(model, ["delta", "beta"], samples=100), rounds=1)
    show_seconds("Descartes comparison, 100 × 100", seconds, 10)


def epidemics() -> None:
    """The catalogue's other diseases, three age groups, and any model files in the folder EPIDEMIC_MODELS."""
    files = sorted(Path(os.environ["EPIDEMIC_MODELS"]).glob("*.toml")) if "EPIDEMIC_MODELS" in os.environ else []
    for source in ("tuberculosis", "malaria", "two-strains", age_groups(), coinfection(), *files):
        for analysis in (ct.formulas, ct.descartes):
            try:
                (seconds,) = medians(functools.partial(analysis, source), rounds=1)
                show_seconds(f"{analysis.__name__}, {as_model(source).name}", seconds, 20)
            except ct.InputError as error:
                print(f"Refused: {error}"[:120])


def prcc() -> None:
    show_seconds("1,000 PRCC samples", *medians(lambda: ct.sensitivity("ioud", (2020, 2030)), rounds=3), 10)
