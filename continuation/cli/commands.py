"""The commands: those that list and write model files, and then those that analyse a model."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import continuation as ct
from continuation.cli import options as o
from continuation.cli.output import deliver, printable
from continuation.deadlines import Part
from continuation.errors import InputError
from continuation.storage import write_atomically
from continuation.tolerances import MAX_STEP

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
if TYPE_CHECKING:
    from continuation.model.model import Model
    from continuation.results.result import Result

FIGURES = ("out", "formats", "as_json")
FORMULAS = ("out", "as_json", "latex")

app = typer.Typer()


@app.command()
def models(as_json: o.Json = False) -> None:
    """List the catalogue."""
    catalogue = ct.models()
    if as_json:
        print(json.dumps({"format": 1, "models": [model.to_dict() for model in catalogue.values()]}))
        return
    for name, model in catalogue.items():
        print(f"{name:{max(map(len, catalogue))}}  {model.title}")


@app.command()
def new(file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("model.toml"), force: Force = False) -> None:
    """Write a commented model file to start from."""
    from importlib import resources

    starter = resources.files("continuation.readers").joinpath("starter.toml").read_text(encoding="utf-8")
    print(f"Wrote {printable(write_atomically(_free(file, force), starter))}")


@app.command()
def convert(
    model: o.ModelName,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="By default the model's name with .toml.")
    ] = None,
    nonnegative: Annotated[
        bool | None, typer.Option("--nonnegative/--signed", help="Whether states stay at or above 0.")
    ] = None,
    infected: o.Infected = None,
    gains: Annotated[list[str] | None, o.valued("--new-infections", "STATE=TERM", "A state's new infections.")] = None,
    transmission: o.Transmission = None,
    settings: o.Settings = None,
    out: Annotated[Path | None, o.valued("--out", "DIR", "Write the file here.")] = None,
    force: Force = False,
    as_json: o.Json = False,
) -> None:
    """Write an XPPAUT or SBML model as a model file."""
    from continuation.readers.reader import as_epidemic

    loaded = o.read_model(model, settings)
    terms = o.read_pairs(gains, "--new-infections")
    if infected or terms or transmission:
        loaded = as_epidemic(loaded, infected or (), transmission, terms)
    description = loaded.to_dict()
    if nonnegative is not None:
        description["nonnegative"] = nonnegative
    converted = ct.Model(**description)
    written = ct.write_model(converted, _free((out or Path()) / (file or f"{Path(converted.name).stem}.toml"), force))
    if as_json:
        print(json.dumps({"format": 1, "model": converted.to_dict(), "file": str(written)}))
    else:
        print(f"Wrote {printable(written)}")


def _free(path: Path, force: bool) -> Path:
    if path.exists() and not force:
        raise InputError(f"{path}: the file exists. Name another, or add --force to replace it.")
    return path


@app.command()
@o.analysis("out", "as_json", "latex")
def equilibria(model: "Model", certify: o.Certify = False, time_limit: o.TimeLimit = None) -> "Result":
    """Find every admissible equilibrium, its stability, and R0."""
    result = ct.equilibria(model, time_limit=time_limit)
    return ct.certify(result, time_limit=time_limit) if certify else result


@app.command()
@o.analysis("x", "y", *FIGURES)
def diagram(
    vary: o.Varied = None,
    *,
    model: "Model",
    max_step: o.MaxStep = MAX_STEP,
    certify: o.Certify = False,
    time_limit: o.TimeLimit = None,
    cycles: o.Cycles = False,
    period: o.Period = None,
    orbits: Annotated[bool, typer.Option("--orbits", help="Add settled values, and Lyapunov exponents.")] = False,
    samples: o.Samples = None,
) -> "Result":
    """Trace every branch against one parameter, with its special points."""
    varied = o.read_vary(vary)
    result = ct.diagram(
        model,
        varied,
        max_step=max_step,
        cycles=cycles,
        period=period,
        orbits=orbits,
        samples=samples,
        time_limit=time_limit,
    )
    return ct.certify(result, time_limit=time_limit) if certify else result


@app.command()
@o.analysis("x", "y", *FIGURES)
def cycles(model: "Model", period: o.Period = None, time_limit: o.TimeLimit = None) -> "Result":
    """Find the periodic orbits, stable and unstable, and the periodic R0 under forcing."""
    return ct.cycles(model, period=period, time_limit=time_limit)


@app.command()
@o.analysis(*FIGURES)
def portrait(
    x: Annotated[str | None, o.valued("--x", "STATE[=LOW:HIGH[:log]]", "The horizontal axis.")] = None,
    y: Annotated[str | None, o.valued("--y", "STATE[=LOW:HIGH[:log]]", "The vertical axis.")] = None,
    start: Annotated[str | None, o.START] = None,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Draw the phase plane with its basins; with more states, a plane of initial values."""
    across, up = (None if text is None else o.read_vary([text], flag)[0] for text, flag in ((x, "--x"), (y, "--y")))
    return ct.portrait(
        model, x=across, y=up, start=o.read_pairs(start.split(","), "--start") if start else None, time_limit=time_limit
    )


@app.command()
@o.analysis(*FIGURES)
def regions(
    vary: o.Varied = None,
    *,
    model: "Model",
    max_step: o.MaxStep = MAX_STEP,
    time_limit: o.TimeLimit = None,
    cycles: o.Cycles = False,
    period: o.Period = None,
    portraits: Annotated[bool, typer.Option("--portraits", help="Number the regions, and draw each one's.")] = False,
    contour: Annotated[
        list[str] | None, o.valued("--contour", "NAME[=LEVEL,...]", "Add a heat map of R0, a state or an output.")
    ] = None,
) -> "Result":
    """Map a plane of two parameters by what is stable."""
    parts = (text.partition("=") for text in contour or ())
    levels = [{name: given.split(",") if equals else None} for name, equals, given in parts]
    return ct.regions(
        model,
        o.read_vary(vary),
        max_step=max_step,
        cycles=cycles,
        period=period,
        portraits=portraits,
        contour=levels,
        time_limit=time_limit,
    )


@app.command()
@o.analysis(*FIGURES)
def surface(
    vary: o.Varied = None, *, model: "Model", time_limit: o.TimeLimit = None, max_step: o.MaxStep = MAX_STEP
) -> "Result":
    """Mesh the bifurcation sheets in three parameters."""
    return ct.surface(model, o.read_vary(vary), max_step=max_step, time_limit=time_limit)


@app.command()
@o.analysis(*FIGURES, "latex")
def critical(
    vary: o.Varied = None,
    *,
    model: "Model",
    max_step: o.MaxStep = MAX_STEP,
    certify: o.Certify = False,
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Find a parameter's onset and folds, and the eradication threshold. A second --vary traces the onset."""
    result = ct.critical(model, o.read_vary(vary), max_step=max_step, time_limit=time_limit)
    return ct.certify(result, time_limit=time_limit) if certify else result


@app.command()
@o.analysis("y", *FIGURES)
def tipping(
    shock: Annotated[
        list[str] | None, o.valued("--shock", "STATE=CHANGE[,...]", "Find the least multiple of this that tips.")
    ] = None,
    campaign: Annotated[
        list[str] | None,
        o.valued("--campaign", "NAME=VALUE[,...]", "Find how long these values must last. One may be LOW:HIGH."),
    ] = None,
    nearest: Annotated[
        list[str] | None, o.valued("--nearest", "NAME[:WEIGHT][,...]", "Find the least permanent change in these.")
    ] = None,
    vary: o.Varied = None,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Find what takes the model from one attractor to another. With no option, ask an epidemic's questions."""
    changes, values = o.read_list(shock, "--shock"), o.read_list(campaign, "--campaign")
    ranged = {name: text.split(":") if ":" in text else text for name, text in values.items()} if values else None
    return ct.tipping(
        model,
        shock=changes,
        campaign=ranged,
        nearest=o.read_weights(nearest),
        vary=o.read_vary(vary),
        time_limit=time_limit,
    )


@app.command()
@o.analysis()
def report(
    vary: o.Varied = None,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
    out: o.Out = None,
    formats: o.Formats = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write report.tex too, for a paper.")] = False,
    as_json: o.Json = False,
) -> None:
    """Write every analysis to one HTML file, by default in MODEL-report."""
    from continuation.views.reporting.report import write_report

    result, pages = write_report(model, o.read_vary(vary), out, formats, latex, time_limit)
    try:
        deliver(result, as_json)
    finally:
        if pages and not as_json:
            print("", *(f"Wrote {printable(page)}" for page in pages), sep="\n")


@app.command()
def explore(
    model: o.ModelName,
    port: Annotated[int | None, o.valued("--port", "N", "By default 8050, or a free one.")] = None,
    browser: Annotated[bool, typer.Option("--browser/--no-browser", help="Whether to open the page.")] = True,
    settings: o.Settings = None,
    at: o.At = None,
    infected: o.Infected = None,
    transmission: o.Transmission = None,
) -> None:
    """Move sliders in a browser, and watch the folds move."""
    from continuation.views.explorer.origin import Origin
    from continuation.views.explorer.server import serve

    origin = Origin(model, o.read_pairs(settings, "--set"), infected or (), transmission)
    serve(origin if at is None else origin.at(at), port, browser)


@app.command()
@o.analysis(*FIGURES)
def descartes(
    vary: o.Varied = None,
    *,
    model: "Model",
    variable: o.Variable = None,
    samples: o.Samples = None,
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Check the traced equilibria against Descartes' rule and exact counts."""
    return ct.descartes(model, o.read_vary(vary), variable=variable, samples=samples, time_limit=time_limit)


@app.command()
@o.analysis(*FORMULAS)
def formulas(symbolic: o.Symbolic = None, *, model: "Model", time_limit: o.TimeLimit = None) -> "Result":
    """Derive R0, the coefficients a and b, and the onset in closed form."""
    return _or_blank(model, lambda: ct.formulas(model, symbolic, time_limit=time_limit))


@app.command()
@o.analysis(*FORMULAS)
def polynomial(
    symbolic: o.Symbolic = None, *, model: "Model", variable: o.Variable = None, time_limit: o.TimeLimit = None
) -> "Result":
    """Derive the equilibrium polynomial in one state."""
    return _or_blank(model, lambda: ct.polynomial(model, symbolic, variable=variable, time_limit=time_limit))


def _or_blank(model: "Model", derive: Callable[[], "Result"]) -> "Result":
    """In Python it is an error if the algebra has nothing in time. A command gives a result, as the others do."""
    from continuation.algebra.limits import TimeLimitError
    from continuation.studies.exact.formulas import Formulas

    try:
        return derive()
    except TimeLimitError as error:
        return Formulas(model=model, symbolic=(), formulas=(), problems=(str(error),), unfinished=(Part.EVERYTHING,))


@app.command()
@o.analysis("x", "y", *FIGURES)
def simulate(
    time: o.Time = None,
    starts: Annotated[list[str] | None, o.START] = None,
    straddle: Annotated[bool, typer.Option("--straddle", help="Start on both sides of each saddle.")] = False,
    hold: o.Hold = False,
    points: Annotated[int | None, o.valued("--points", "N", "Evenly spaced times, instead of adapted ones.")] = None,
    scenarios: Annotated[list[str] | None, o.SCENARIO] = None,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Integrate in time, with peaks, totals, R0 and R_eff; or compare scenarios."""
    start = [o.read_pairs(text.split(","), "--start") for text in starts or ()]
    span, sets = o.read_time(time), [o.read_scenario(text) for text in scenarios] if scenarios else None
    return ct.simulate(
        model, span, start=start, straddle=straddle, hold=hold, points=points, scenarios=sets, time_limit=time_limit
    )


@app.command()
@o.analysis()
def fit(
    data: Annotated[str, typer.Argument(metavar="DATA", help="A CSV or .xlsx file of times, and states or outputs.")],
    free: Annotated[
        list[str] | None, o.valued("--free", "NAME[=LOW:HIGH]", "A parameter or initial state to fit.")
    ] = None,
    starts: Annotated[int, o.valued("--starts", "N", "How many starts to try.")] = 8,
    time_unit: Annotated[
        str | None, o.valued("--time-unit", "UNIT", "The model's, such as day, for a file of dates or totals.")
    ] = None,
    likelihood: Annotated[
        str, o.valued("--likelihood", "NAME", "How the data scatter: normal, poisson or negative-binomial.")
    ] = "normal",
    weights: Annotated[
        list[str] | None, o.valued("--weights", "[QUANTITY=]COLUMN", "The column of DATA that holds weights.")
    ] = None,
    profile: Annotated[bool, typer.Option("--profile", help="Find 95% profile-likelihood intervals.")] = False,
    draws: Annotated[int, o.valued("--draws", "N", "Write so many draws to draws.csv, for sweep --draws.")] = 0,
    seed: o.Seed = 0,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Fit to data, and write the fitted model file, by default in MODEL-fit."""
    is_of_rows = weights is not None and len(weights) == 1 and "=" not in weights[0]
    headings = weights[0] if weights and is_of_rows else o.read_list(weights, "--weights")
    noise: dict[str, Any] = {"likelihood": likelihood.lower(), "weights": headings, "profile": profile, "draws": draws}
    result = ct.fit(
        model,
        data,
        o.read_vary(free, "--free"),
        starts=starts,
        seed=seed,
        time_unit=time_unit,
        time_limit=time_limit,
        **noise,
    )
    deliver(result, as_json, out or Path(f"{Path(model.name).stem}-fit"), formats)


@app.command()
@o.analysis(*FIGURES, "latex")
def sensitivity(
    of: Annotated[
        str | None, o.valued("--of", "NAME", "Such as R0, fold:beta, onset:epsilon, I, peak:I or total:deaths.")
    ] = None,
    inputs: Annotated[list[str] | None, o.INPUT] = None,
    time: o.Time = None,
    vary: o.Varied = None,
    start: Annotated[str | None, o.START] = None,
    hold: o.Hold = False,
    samples: o.Samples = None,
    spread: Annotated[float, o.valued("--spread", "FRACTION", "How far each other input moves, either way.")] = 0.1,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
    wait: o.Wait = 60.0,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
) -> "Result":
    """Rank the parameters by elasticity and PRCC: for one quantity with --of, or else over time."""
    given: dict[str, Any] = {"vary": o.read_vary(vary) or None, "inputs": o.read_inputs(inputs), "hold": hold}
    given |= {"start": o.read_pairs(start.split(","), "--start") if start else None}
    given |= {"samples": 1000 if samples is None else samples, "spread": spread, "seed": seed}
    return ct.sensitivity(
        model, o.read_time(time), of=of, scheduler=scheduler, wait=wait, time_limit=time_limit, **given
    )


@app.command()
@o.analysis()
def sweep(
    vary: o.Varied = None,
    samples: o.Samples = None,
    grid: Annotated[int | None, o.valued("--grid", "N", "Take N values of each parameter.")] = None,
    draws: Annotated[str | None, o.valued("--draws", "FILE", "A CSV or .xlsx file with a sample in each row.")] = None,
    critical: Annotated[
        str | None, o.valued("--critical", "NAME[=LOW:HIGH]", "The parameter whose fold and onset are wanted.")
    ] = None,
    seed: o.Seed = 0,
    scheduler: o.Scheduler = None,
    chunk: Annotated[int, o.valued("--chunk", "N", "Samples in each saved chunk.")] = 4000,
    wait: o.Wait = 60.0,
    band: Annotated[int, o.valued("--band", "N", "Samples whose diagrams make the band around the branches.")] = 100,
    *,
    model: "Model",
    time_limit: o.TimeLimit = None,
    out: o.Out = None,
    formats: o.Formats = None,
    as_json: o.Json = False,
) -> None:
    """Find the thresholds over many samples, by default in MODEL-sweep. A rerun resumes."""
    from continuation.studies.sweeps.sweep import sweep_folder

    varied, window = o.read_vary(vary), o.read_vary([critical] if critical else [], "--critical")
    design: dict[str, Any] = {"samples": samples, "grid": grid, "draws": draws, "seed": seed, "band": band}
    result = ct.sweep(
        model,
        varied,
        critical=window,
        out=out,
        scheduler=scheduler,
        chunk=chunk,
        wait=wait,
        time_limit=time_limit,
        **design,
    )
    deliver(result, as_json, sweep_folder(model, out), formats)
