"""The commands that analyse equilibria."""

from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options as o
from continuation.cli.console import printable
from continuation.cli.output import deliver

MAX_STEP = 0.02
PROOF_LIMIT = 20.0  # seconds
app = typer.Typer()


@app.command()
def equilibria(
    model: o.ModelName,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    certify: o.Certify = False,
    out: o.Out = None,
    as_json: o.Json = False,
) -> None:
    """Find every admissible equilibrium, its stability, and R0."""
    result = ct.equilibria(o.read_model(model, settings, at, infected, transmission))
    deliver(ct.certify(result) if certify else result, as_json, out)


@app.command()
def diagram(
    model: o.ModelName,
    vary: o.Varied = None,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    max_step: o.MaxStep = MAX_STEP,
    certify: o.Certify = False,
    time_limit: o.TimeLimit = PROOF_LIMIT,
    cycles: o.Cycles = False,
    period: o.Period = None,
    x: o.X = None,
    y: o.Y = None,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Trace every branch against one parameter, with its special points."""
    loaded = o.read_model(model, settings, at, infected, transmission)
    result = ct.diagram(loaded, o.read_vary(vary), max_step=max_step, cycles=cycles, period=period)
    deliver(ct.certify(result, time_limit=time_limit) if certify else result, as_json, out, formats, x=x, y=y)


@app.command()
def cycles(
    model: o.ModelName,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    period: o.Period = None,
    x: o.X = None,
    y: o.Y = None,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Find the periodic orbits, stable and unstable, and the periodic R0 under forcing."""
    result = ct.cycles(o.read_model(model, settings, at, infected, transmission), period=period)
    deliver(result, as_json, out, formats, x=x, y=y)


@app.command()
def regions(
    model: o.ModelName,
    vary: o.Varied = None,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    max_step: o.MaxStep = MAX_STEP,
    cycles: o.Cycles = False,
    period: o.Period = None,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Map a plane of two parameters by what is stable."""
    loaded = o.read_model(model, settings, at, infected, transmission)
    result = ct.regions(loaded, o.read_vary(vary), max_step=max_step, cycles=cycles, period=period)
    deliver(result, as_json, out, formats)


@app.command()
def surface(
    model: o.ModelName,
    vary: o.Varied = None,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    max_step: o.MaxStep = MAX_STEP,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Mesh the bifurcation sheets in three parameters."""
    deliver(
        ct.surface(o.read_model(model, settings, at, infected, transmission), o.read_vary(vary), max_step=max_step),
        as_json,
        out,
        formats,
    )


@app.command()
def critical(
    model: o.ModelName,
    vary: o.Varied = None,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    max_step: o.MaxStep = MAX_STEP,
    certify: o.Certify = False,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
    latex: o.Latex = False,
) -> None:
    """Find a parameter's onset and folds, and the eradication threshold. A second --vary traces the onset."""
    result = ct.critical(
        o.read_model(model, settings, at, infected, transmission), o.read_vary(vary), max_step=max_step
    )
    deliver(ct.certify(result) if certify else result, as_json, out, formats, latex=latex)


@app.command()
def report(
    model: o.ModelName,
    vary: o.Varied = None,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
    out: o.Out = None,
    formats: o.Formats = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write report.tex too, for a paper.")] = False,
    as_json: o.Json = False,
) -> None:
    """Write every analysis to one HTML file, by default in MODEL-report."""
    from continuation.views.reporting.report import FORMATS, write_report

    loaded = o.read_model(model, settings, at, infected, transmission)
    result, pages = write_report(loaded, o.read_vary(vary), out, formats or FORMATS, latex)
    try:
        deliver(result, as_json)
    finally:
        if not as_json:
            print("", *(f"Wrote {printable(page)}" for page in pages), sep="\n")


@app.command()
def explore(
    model: o.ModelName,
    port: Annotated[int | None, typer.Option("--port", metavar="N", help="By default 8050, or a free one.")] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Whether to open the page.")] = True,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
) -> None:
    """Move sliders in a browser, and watch the folds move."""
    from continuation.model.model import field_of

    loaded = o.read_model(model, settings, at, infected, transmission)
    usual = ct.load(model).parameters if settings or at is not None else loaded.parameters
    changed = {name: value for name, value in loaded.parameters.items() if value != usual.get(name)}
    changed = {name: value for name, value in changed.items() if name not in field_of(loaded).following}
    ct.explore(loaded if infected or transmission else model, changed, port=port, browser=browser, inline=False)
