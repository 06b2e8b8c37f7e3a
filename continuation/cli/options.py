"""The options that commands share, and how their text is read."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation.model.model import Model

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A catalogue name, or the path of a model file.")]
Varied = Annotated[
    list[str] | None,
    typer.Option(
        "--vary", metavar="NAME[=LOW:HIGH[:log]]", help="A parameter to vary; by default over its range in the file."
    ),
]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter.")]
At = Annotated[float | None, typer.Option("--at", metavar="TIME", help="Freeze the schedules at this time.")]
Infected = Annotated[
    list[str] | None, typer.Option("--infected", metavar="STATE[,...]", help="The infected states, for R0.")
]
Transmission = Annotated[
    str | None, typer.Option("--transmission", metavar="NAME", help="The parameter that scales R0.")
]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="Write figures and tables here.")]
Formats = Annotated[
    list[str] | None, typer.Option("--format", metavar="png|svg|pdf", help="Write only these figure formats.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print the result as LaTeX.")]
Cycles = Annotated[bool, typer.Option("--cycles", help="Trace the periodic orbits too.")]
Period = Annotated[
    float | None,
    typer.Option("--period", metavar="TIME", help="That of the schedules, if it cannot be read from them."),
]
MaxStep = Annotated[
    float, typer.Option("--max-step", metavar="STEP", help="The largest step, where each window has length 1.")
]
TimeLimit = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="Give up on the algebra after so long.")
]
Certify = Annotated[bool, typer.Option("--certify", help="Prove each point, and that a diagram lacks none.")]
Samples = Annotated[int | None, typer.Option("--samples", metavar="N", help="How many samples to take.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", help="For the random samples.")]
X = Annotated[str | None, typer.Option("--x", metavar="NAME", help="What the figure's horizontal axis shows.")]
Y = Annotated[str | None, typer.Option("--y", metavar="NAME", help="What the figure's vertical axis shows.")]


def read_model(
    name: str,
    settings: Sequence[str] | None,
    at: float | None,
    infected: Sequence[str] | None,
    transmission: str | None,
) -> "Model":
    from continuation.readers.reader import load

    model = load(name, infected=infected or (), transmission=transmission)
    for value in read_settings(settings, "--set"):
        model = model.with_parameters(value)
    return model if at is None else model.at(at)


def read_settings(settings: Sequence[str] | None, option: str) -> list[dict[str, str]]:
    pairs = [text.partition("=") for text in settings or ()]
    for name, equals, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f'{option} {name}{equals}{value}: write NAME=VALUE, as in "beta=0.1".')
    return [{name: value} for name, _, value in pairs]


def read_vary(texts: Sequence[str] | None, option: str = "--vary") -> list[dict[str, Any]]:
    ranges: list[dict[str, Any]] = []
    for text in texts or ():
        name, equals, window = text.partition("=")
        parts = window.split(":")
        if equals and (len(parts) not in (2, 3) or not all(part.strip() for part in parts)):
            raise InputError(f'{option} {text}: write NAME=LOW:HIGH, as in "beta=0.05:0.12", and add ":log" if wanted.')
        ranges.append({name: parts if equals else None})
    return ranges
