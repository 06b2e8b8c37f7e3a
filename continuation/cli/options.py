"""The options that commands share, and how their text is read."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from continuation.cli.output import deliver, finishing_on_interrupt
from continuation.errors import InputError

if TYPE_CHECKING:
    from continuation.model.model import Model


def valued(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


ModelName = Annotated[str, typer.Argument(metavar="MODEL", help="A catalogue name, or the path of a model file.")]
_VARY = valued("--vary", "NAME[=LOW:HIGH[:log]]", "A parameter to vary; by default over its range in the file.")
Varied = Annotated[list[str] | None, _VARY]
Settings = Annotated[list[str] | None, valued("--set", "NAME=VALUE", "Change a parameter.")]
At = Annotated[float | None, valued("--at", "TIME", "Freeze t and the schedules at this time.")]
Infected = Annotated[list[str] | None, valued("--infected", "STATE[,...]", "The infected states, for R0.")]
Transmission = Annotated[str | None, valued("--transmission", "NAME", "The parameter that scales R0.")]
Out = Annotated[Path | None, valued("--out", "DIR", "Write figures and tables here.")]
Formats = Annotated[list[str] | None, valued("--format", "png|svg|pdf", "Write only these figure formats.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print the result as LaTeX.")]
Cycles = Annotated[bool, typer.Option("--cycles", help="Trace the periodic orbits too.")]
Period = Annotated[float | None, valued("--period", "TIME", "That of the forcing, if it cannot be read.")]
MaxStep = Annotated[float, valued("--max-step", "STEP", "The largest step, where each window has length 1.")]
TimeLimit = Annotated[float | None, valued("--time-limit", "SECONDS", "Then give what is finished, as incomplete.")]
Certify = Annotated[bool, typer.Option("--certify", help="Prove each point, and global stability or completeness.")]
Samples = Annotated[int | None, valued("--samples", "N", "How many samples to take.")]
Seed = Annotated[int, valued("--seed", "N", "For the random samples.")]
X = Annotated[str | None, valued("--x", "NAME", "What the figure's horizontal axis shows.")]
Y = Annotated[str | None, valued("--y", "NAME", "What the figure's vertical axis shows.")]
Symbolic = Annotated[list[str] | None, valued("--symbolic", "NAME", "Keep this parameter as a symbol.")]
Variable = Annotated[
    str | None, valued("--variable", "NAME", 'A state, a definition or "force"; by default the first infected state.')
]
Time = Annotated[str | None, valued("--time", "START:END", "By default the range of t, or 0:100.")]
Hold = Annotated[bool, typer.Option("--hold", help="Hold t and the schedules at their values at the start.")]
START = valued("--start", "STATE=VALUE[,...]", "Change initial states; in simulate, each gives a run.")
SCENARIO = valued(
    "--scenario", "NAME=A,B,...|LABEL:NAME=VALUE,...", "Compare these values, or sets of them, with the first."
)
INPUT = valued("--input", "NAME[=LOW:HIGH[:log]]", "Sample over this, or as in normal:MEAN:SD; or NAME=fixed.")
Scheduler = Annotated[str | None, valued("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
Wait = Annotated[float, valued("--wait", "SECONDS", "Give up once the cluster has had no workers for so long.")]
DELIVERY = {"x": X, "y": Y, "out": Out, "formats": Formats, "as_json": Json, "latex": Latex}


def analysis(*delivery: str) -> Callable[[Callable[..., Any]], Callable[..., None]]:
    """Make a command of a function that takes a loaded `model`, and returns a result to `deliver`.

    The options of `read_model` take the place of `model`, and those named in `delivery` come last. With none named,
    the function delivers its result itself, and always to a folder.
    """

    def command(function: Callable[..., Any]) -> Callable[..., None]:
        loading, own = inspect.signature(read_model).parameters, inspect.signature(function).parameters
        argument, *options = (item.replace(kind=item.KEYWORD_ONLY) for item in loading.values())
        parameters = [argument]
        for name, item in own.items():
            parameters += options if name == "model" else [item.replace(kind=item.KEYWORD_ONLY)]
        for name in delivery:
            default = False if name in ("as_json", "latex") else None
            parameters.append(argument.replace(name=name, annotation=DELIVERY[name], default=default))

        @functools.wraps(function)
        def run(**given: Any) -> None:
            model = read_model(**{name: given[name] for name in loading})
            with finishing_on_interrupt(has_folder=not delivery or given["out"] is not None):
                result = function(**{name: given[name] for name in own} | {"model": model})
                if delivery:
                    deliver(result, **{name: given[name] for name in delivery})

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {item.name: item.annotation for item in parameters}
        return run

    return command


def read_model(
    model: ModelName,
    settings: Settings = None,
    at: At = None,
    infected: Infected = None,
    transmission: Transmission = None,
) -> "Model":
    from continuation.readers.reader import load

    loaded = load(model, infected=infected or (), transmission=transmission)
    for value in read_settings(settings, "--set"):
        loaded = loaded.with_parameters(value)
    return loaded if at is None else loaded.at(at)


def read_settings(settings: Sequence[str] | None, option: str) -> list[dict[str, str]]:
    pairs = [text.partition("=") for text in settings or ()]
    for name, equals, value in pairs:
        if not (name.strip() and value.strip()):
            raise InputError(f'{option} {name}{equals}{value}: write NAME=VALUE, as in "beta=0.1".')
    return [{name: value} for name, _, value in pairs]


def read_pairs(settings: Sequence[str] | None, option: str) -> dict[str, str]:
    return {name: value for pair in read_settings(settings, option) for name, value in pair.items()}


def read_list(texts: Sequence[str] | None, option: str) -> dict[str, str] | None:
    """Pairs that are parted by commas, or by repeating the option. None if it is not given."""
    pairs = read_settings([part for text in texts or () for part in text.split(",")], option)
    return _each_once([item for pair in pairs for item in pair.items()], option) if texts else None


def read_weights(texts: Sequence[str] | None) -> dict[str, str] | None:
    parts = [part.partition(":") for text in texts or () for part in text.split(",")]
    return (
        _each_once([(name, weight if colon else "1") for name, colon, weight in parts], "--nearest") if texts else None
    )


def _each_once(pairs: Sequence[tuple[str, str]], option: str) -> dict[str, str]:
    names = [name.strip() for name, _ in pairs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f'{option}: "{repeated[0]}" is given twice.')
    return {name.strip(): value for name, value in pairs}


def read_inputs(texts: Sequence[str] | None) -> list[dict[str, str | None]]:
    return [{name: rest if equals else None} for name, equals, rest in (text.partition("=") for text in texts or ())]


def read_scenario(text: str) -> dict[str, Any]:
    """Several values of one parameter; or one set of values, with a label before a colon. A bare label sets none."""
    label, colon, changes = text.rpartition(":") if "=" in text else (text.removesuffix(":"), ":", "")
    name, _, values = changes.partition("=")
    if not colon and "=" not in values:
        return {name: values.split(",")}
    is_paired = not changes or all("=" in part for part in changes.split(","))
    if not is_paired or "=" in label or not text.strip():
        raise InputError(
            f'--scenario {text}: write values as in "beta=0.05,0.07", or a set as in "masks:beta=0.05,c=1".'
        )
    return {label: read_list([changes], "--scenario") if changes else {}}


def read_time(text: str | None) -> Any:
    return None if text is None else text.split(":")


def read_vary(texts: Sequence[str] | None, option: str = "--vary") -> list[dict[str, Any]]:
    ranges: list[dict[str, Any]] = []
    for text in texts or ():
        name, equals, window = text.partition("=")
        parts = window.split(":")
        if equals and (len(parts) not in (2, 3) or not all(part.strip() for part in parts)):
            raise InputError(f'{option} {text}: write NAME=LOW:HIGH, as in "beta=0.05:0.12", and add ":log" if wanted.')
        ranges.append({name: parts if equals else None})
    return ranges
