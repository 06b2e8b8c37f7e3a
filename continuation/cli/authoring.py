"""The commands that list and write model files."""

import json
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

import continuation as ct
from continuation.cli import options as o
from continuation.cli.console import printable
from continuation.errors import InputError
from continuation.storage import write_atomically

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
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
    gains: Annotated[
        list[str] | None, typer.Option("--new-infections", metavar="STATE=TERM", help="A state's new infections.")
    ] = None,
    transmission: o.Transmission = None,
    settings: o.Settings = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write the file here.")] = None,
    force: Force = False,
    as_json: o.Json = False,
) -> None:
    """Write an XPPAUT or SBML model as a model file."""
    from continuation.readers.reader import as_epidemic

    loaded = o.read_model(model, settings, None, None, None)
    terms = {name: term for pair in o.read_settings(gains, "--new-infections") for name, term in pair.items()}
    if infected or terms or transmission:
        loaded = as_epidemic(loaded, infected or (), transmission, terms)
    description = loaded.to_dict()
    if nonnegative is not None:
        description["nonnegative"] = nonnegative
    converted = ct.Model(**description)
    written = ct.write_model(converted, _free((out or Path()) / (file or f"{Path(converted.name).stem}.toml"), force))
    print(
        json.dumps({"format": 1, "model": converted.to_dict(), "file": str(written)})
        if as_json
        else f"Wrote {printable(written)}"
    )


def _free(path: Path, force: bool) -> Path:
    if path.exists() and not force:
        raise InputError(f"{path}: the file exists. Name another, or add --force to replace it.")
    return path
