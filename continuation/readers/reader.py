"""Load a model from the catalogue or from a TOML file, as people really save and type those; and write one."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from continuation.errors import InputError, ModelWarning, warn
from continuation.expressions.names import canonical, suggest
from continuation.model.model import LABELS, Model, from_dict, parameter_name, state_name
from continuation.model.remarks import labels_from, trailing_comments
from continuation.storage import decode, read_bytes, write_atomically

Source = Model | str | os.PathLike[str]  # a model, a catalogue name or a path

LARGEST_FILE = 20_000_000  # bytes
_PACKAGE = Path(__file__).parents[1]
_XPP_SUFFIXES, _SBML_SUFFIXES = (".ode",), (".xml", ".sbml")
_SECTIONS = ("equations", "definitions", "parameters", "initial", "ranges", "epidemic", "schedules", "outputs", *LABELS)
_HEADER = ("title", "source", "nonnegative", "signed")
# Strings and comments are matched whole, so that only what lies between them is mended.
_PIECES = re.compile(
    r"""(?P<kept>\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)
      | ["“”„‘’](?P<curly>[^"“”‘’\n]*)["“”‘’]
      | (?P<key>\w+)(?=[^\S\n]*=)
      | (?P<number>(?<![\w.])[-+−–]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−–]?[0-9]+)?(?![\w.]))
      | (?P<truth>(?i:\btrue\b|\bfalse\b))
      | (?P<space>[^\S\n]|[\u200b\ufeff])""",
    re.VERBOSE,
)


def catalogue_folder() -> Path:
    """It lies in the package once installed, and beside it in a checkout."""
    return _PACKAGE / "catalogue" if (_PACKAGE / "catalogue").is_dir() else _PACKAGE.parent / "models"


def catalogue() -> dict[str, Path]:
    """The bundled models' files, by name."""
    return dict(sorted((path.stem, path) for path in catalogue_folder().glob("*.toml")))


def models() -> dict[str, Model]:
    """The catalogue's models, by name."""
    return {name: load(name) for name in catalogue()}


def load(model: str | os.PathLike[str], *, infected: Sequence[str] = (), transmission: str | None = None) -> Model:
    """Load a catalogue model by its name, or a TOML, XPPAUT (.ode) or SBML (.xml, .sbml) file by its path.

    `infected` and `transmission` make it an epidemic model, or replace those entries of its [epidemic].
    """
    loaded = _load(model)
    return as_epidemic(loaded, infected, transmission) if infected or transmission else loaded


def as_epidemic(
    model: Model, infected: Sequence[str], transmission: str | None, new_infections: Mapping[str, str] | None = None
) -> Model:
    """A model with those entries of [epidemic] that are given. A name in `infected` may be several, with commas."""
    description, typed = model.to_dict(), [infected] if isinstance(infected, str) else infected
    given = {
        "infected": [state_name(model, name) for names in typed for name in re.split(r"[,\s]+", names) if name],
        "new_infections": new_infections,
        "transmission": transmission and parameter_name(model, transmission),
    }
    if not (given["infected"] or model.epidemic):
        raise InputError(f"{model.name}: list the infected states too, as in --infected E,I.")
    epidemic = description.get("epidemic", {}) | {key: value for key, value in given.items() if value}
    return from_dict(description | {"epidemic": epidemic})


def _load(model: str | os.PathLike[str]) -> Model:
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model's name or path is needed, not {type(model).__name__}.")
    bundled, typed = catalogue(), os.fspath(model)
    if typed in bundled:
        return read_model(read_bytes(bundled[typed]), typed)
    if not os.path.exists(typed):
        hint = "" if Path(typed).suffix else suggest(typed, [*bundled, *map(str, Path().glob("*.toml"))])
        raise InputError(f"{typed}: no such file, and no catalogue model of that name.{hint}")
    content, name = read_bytes(typed, LARGEST_FILE), os.fsencode(Path(typed).name).decode(errors="replace")
    if name.lower().endswith(_XPP_SUFFIXES):
        from continuation.readers.xpp import read_xpp

        return read_xpp(decode(content), name)
    if name.lower().endswith(_SBML_SUFFIXES):
        from continuation.readers.sbml import read_sbml

        return read_sbml(decode(content).lstrip(), name)
    return read_model(content, name)


def is_imported(model: Model) -> bool:
    """Whether a reader translated it from another program's file."""
    return model.name.lower().endswith(_XPP_SUFFIXES + _SBML_SUFFIXES)


def as_model(model: Source) -> Model:
    return model if isinstance(model, Model) else load(model)


def read_model(content: bytes, name: str) -> Model:
    """Build a model from the bytes of a TOML file."""
    arguments: dict[str, Any] = {}
    text = decode(content)
    for typed, value in _read_toml(text, name).items():
        key = typed.lower()
        if key in arguments:
            raise InputError(f'{name}: "{key}" is given twice.')
        if key in _SECTIONS + _HEADER:
            arguments[key] = value
        else:
            message = f'{name}: "{typed}" is not part of a model file, and is ignored.'
            warn(message + suggest(key, _SECTIONS + _HEADER), ModelWarning, stacklevel=3)
    entries = {canonical(key) for table in arguments.values() if isinstance(table, dict) for key in table}
    remarks = {key: remark for key, remark in trailing_comments(text).items() if key in entries}
    for key, labels in labels_from(remarks).items():
        if isinstance(given := arguments.get(key, {}), dict):
            arguments[key] = labels | given
    return Model(arguments.pop("equations", {}), name=name, **arguments)


def _read_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_PIECES.sub(_mend, text))
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()[:80]
        cause = str(error).partition(" (at ")[0]
        is_repeated = "overwrite" in cause
        cure = "A name may be given once." if is_repeated else "Expressions go in quotes; decimals take a point."
        where = f", line {place[1]}" if place else ""
        raise InputError(f"{name}{where}: cannot read {line!r} ({cause}). {cure}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: a value is too long or too deeply nested to read.") from None


def _mend(piece: re.Match[str]) -> str:
    """Rewrite one piece of what people type as the TOML that they mean."""
    text = piece[piece.lastgroup or 0]
    match piece.lastgroup:
        case "curly" | "key" | "number":  # in quotes a number is read exactly, and may be spelt .01 or −1
            return f'"{text}"'
        case "truth":
            return text.lower()
        case "space":
            return " "
    return text


def write_model(model: Model, path: str | os.PathLike[str]) -> Path:
    """Write a TOML file that loads as the same model."""
    sections = {key: value for key, value in model.to_dict().items() if value and key != "name"}
    return write_atomically(path, tomli_w.dumps(sections))
