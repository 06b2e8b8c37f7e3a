"""Results to and from plain JSON data, guided by their type annotations."""

import dataclasses
import enum
import math
import types
import typing
from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.model.model import Model, from_dict
from continuation.results.records import frozen


def to_json_data(value: Any) -> Any:
    """Lists, dicts, strings and finite numbers; None stands for NaN and infinity."""
    if isinstance(value, Model):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        saved = (field.name for field in dataclasses.fields(value) if field.metadata.get("saved", True))
        return {name: to_json_data(getattr(value, name)) for name in saved}
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, Mapping):
        return {name: to_json_data(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        array = np.stack([value.real, value.imag], axis=-1) if np.iscomplexobj(value) else value
        return array.tolist() if np.isfinite(array).all() else to_json_data(array.tolist())
    if isinstance(value, list | tuple):
        return [to_json_data(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_json_data(kind: Any, data: Any) -> Any:
    """Rebuild a value of the annotated type. Keys that the type does not know are passed over."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        if all(isinstance(each, enum.EnumType) for each in arguments):
            return {member.value: member for each in arguments for member in each}[data]
        return None if data is None else from_json_data(arguments[0], data)
    if kind is Model:
        return from_dict(data)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        return kind(
            **{f.name: from_json_data(hints[f.name], data[f.name]) for f in dataclasses.fields(kind) if f.name in data}
        )
    if origin is Mapping:
        return {name: from_json_data(arguments[1], item) for name, item in data.items()}
    if origin is tuple:
        return tuple(from_json_data(arguments[0], item) for item in data)
    if origin is not None:  # an array, whose last argument is its scalar type or a dtype of that
        scalar = (typing.get_args(arguments[-1]) or arguments)[0]
        if scalar is np.complex128:
            return frozen(np.array(data, dtype=float).reshape(-1, 2).view(complex)[:, 0])
        return frozen(np.array(data, dtype=scalar))
    return math.nan if data is None and kind is float else kind(data)
