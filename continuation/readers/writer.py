"""Write a model as a model file."""

import os
from pathlib import Path

import tomli_w

from continuation.model.model import Model
from continuation.storage import write_atomically


def write_model(model: Model, path: str | os.PathLike[str]) -> Path:
    """Write a TOML file that loads as the same model."""
    sections = {key: value for key, value in model.to_dict().items() if value and key != "name"}
    return write_atomically(path, tomli_w.dumps(sections))
