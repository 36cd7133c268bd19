"""A model's parts as JSON beside named arrays, and back.

A part is a dataclass with a `TAG`. A file knows it by that tag, and a field by its `key` in the field's
metadata or else by its name, so classes may move and be renamed. A field with a default may be absent.
"""

import dataclasses
import math
import pkgutil
import types
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shortlist.base import frames

ReadArray = Callable[[str, np.dtype], np.ndarray]
_ELEMENTS = (np.float64, np.int64, np.float32, np.int32, np.bool_)


def encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """Convert a value to JSON, and put the arrays that it names in `arrays`, each only once."""
    if dataclasses.is_dataclass(value):
        parts = {_key(field): getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"tag": _tag(type(value))} | {key: encode(part, key, arrays) for key, part in parts.items()}
    if isinstance(value, np.ndarray):
        known = (entry for entry, array in arrays.items() if array is value)
        entry = next(known, f"{len(arrays)}-{name}.npy")
        arrays[entry] = value
        return {"array": entry}
    if isinstance(value, tuple):
        return [encode(item, name, arrays) for item in value]
    if isinstance(value, Mapping):  # As pairs, since JSON would turn integer labels into text.
        return [[frames.plain(key), frames.plain(item)] for key, item in value.items()]
    return frames.plain(value)


def decode(value: Any, expected: Any, read_array: ReadArray) -> Any:
    """Rebuild a value, but only as a type that its field declares."""
    is_union = typing.get_origin(expected) in (types.UnionType, typing.Union)
    allowed = typing.get_args(expected) if is_union else (expected,)
    if isinstance(value, dict) and "array" in value:
        for element in _ELEMENTS:
            if NDArray[element] in allowed:  # type: ignore[valid-type]
                return read_array(value["array"], np.dtype(element))
    elif isinstance(value, dict):
        for option in allowed:
            if hasattr(option, "IMPLEMENTATION"):
                option = pkgutil.resolve_name(option.IMPLEMENTATION)
            if dataclasses.is_dataclass(option) and _tag(option) == value["tag"]:
                return _decode_part(value, option, read_array)
    elif isinstance(value, list) and typing.get_origin(expected) is tuple:
        return tuple(decode(item, typing.get_args(expected)[0], read_array) for item in value)
    elif type(value) in {typing.get_origin(option) or option for option in allowed}:
        if not isinstance(value, float) or math.isfinite(value):
            return value
    elif type(value) is int and float in allowed:
        return value
    raise ValueError(f"unexpected value {str(value)[:40]}")


def _decode_part(stored: dict[str, Any], part: Any, read_array: ReadArray) -> Any:
    declared = typing.get_type_hints(part)
    names = {_key(field): field.name for field in dataclasses.fields(part)}
    if unknown := stored.keys() - names.keys() - {"tag"}:
        raise ValueError(f"unexpected field {min(unknown)[:40]}")
    present = {name: stored[key] for key, name in names.items() if key in stored}
    return part(**{name: decode(value, declared[name], read_array) for name, value in present.items()})


def _tag(part: Any) -> str:
    return part.TAG


def _key(field: dataclasses.Field[Any]) -> str:
    return field.metadata.get("key", field.name)
