"""Model files: a ZIP of `model.json` and the .npy arrays that it names. Data only, never pickle."""

import dataclasses
import functools
import json
import math
import os
import types
import typing
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from shortlist import __version__, frames
from shortlist.arrays import Floats, Ints
from shortlist.atomic import atomic_write
from shortlist.limits import MAX_LABELS, MAX_MODEL_BYTES
from shortlist.model import Model

# The names of `Model`'s classes and fields are part of the format: changing one needs a new version.
FORMAT_VERSION = 1
_FORMAT, _HEADER = "shortlist model", "model.json"
_MAX_HEADER_BYTES = 64 << 20
_MAPPINGS = ("must_show", "label_weights")
_PARAMETERS = {
    *("method", "calibration", "expert_model", "score_kind", "max_size", "size_cost", "alpha"),
    *("class_conditional", "smoothing", "budget", "random_state", *_MAPPINGS),
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RuntimeError,
)


class _Refusal(Exception):
    """A file that is whole, but not for this release to read."""


def write(path: str | os.PathLike[str], parameters: dict[str, Any], model: Model) -> None:
    arrays: dict[str, np.ndarray] = {}
    header = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": {name: _encode(value, name, arrays) for name, value in parameters.items()},
        "model": _encode(model, "model", arrays),
    }
    # Entries carry no date, so that the same model is always the same bytes.
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Model]:
    with open(path, "rb") as file:  # noqa: PTH123
        if file.read(2) != b"PK":
            raise ValueError(
                f"{path} is not a shortlist model file, or is cut off. Make one with `shortlist fit`."
            )
        try:
            with zipfile.ZipFile(file) as archive:
                return _read_archive(archive)
        except _Refusal as refusal:
            raise ValueError(f"{path} {refusal}") from None
        except (*_DAMAGE, OSError) as error:
            raise ValueError(
                f"{path} is a damaged or cut-off model file ({error}). Copy it again, or fit the model anew."
            ) from None


def _read_archive(archive: zipfile.ZipFile) -> tuple[dict[str, Any], Model]:
    if _HEADER not in archive.namelist():
        raise _Refusal("is not a shortlist model file. Make one with `shortlist fit`.")
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_MODEL_BYTES or archive.getinfo(_HEADER).file_size > _MAX_HEADER_BYTES:
        raise _Refusal(f"would unpack to {size:,} bytes, past the limit for a model. Fit the model anew.")
    header = json.loads(archive.read(_HEADER))
    if header["format"] != _FORMAT or header["format_version"] < 1:
        raise ValueError("unknown format")
    if header["format_version"] > FORMAT_VERSION:
        raise _Refusal(
            f"was written by a newer release of shortlist, in format version {header['format_version']}; "
            f"this release reads up to version {FORMAT_VERSION}. Upgrade shortlist."
        )
    parameters = header["parameters"]
    if set(parameters) != _PARAMETERS:
        raise ValueError("unknown parameters")
    for name in _MAPPINGS:
        parameters[name] = None if parameters[name] is None else dict(parameters[name])
    model = _decode(header["model"], Model, functools.cache(functools.partial(_read_array, archive)))
    model.check()
    return parameters, model


def _encode(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    if dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__} | {
            key: _encode(part, key, arrays) for key, part in parts.items()
        }
    if isinstance(value, np.ndarray):
        entry = next(
            (entry for entry, array in arrays.items() if array is value), f"{len(arrays)}-{name}.npy"
        )
        arrays[entry] = value
        return {"array": entry}
    if isinstance(value, Mapping):  # As pairs, since JSON would turn integer labels into text.
        return [[frames.plain(key), frames.plain(item)] for key, item in value.items()]
    return frames.plain(value)


def _decode(value: Any, expected: Any, read_array: Callable[[str, np.dtype], np.ndarray]) -> Any:
    """Rebuild a value, but only as a type that its field declares."""
    is_union = typing.get_origin(expected) in (types.UnionType, typing.Union)
    allowed = typing.get_args(expected) if is_union else (expected,)
    if isinstance(value, dict) and "array" in value:
        for alias, element in ((Floats, np.float64), (Ints, np.int64)):
            if alias in allowed:
                return read_array(value["array"], np.dtype(element))
    elif isinstance(value, dict):
        for option in allowed:
            if (
                isinstance(option, type)
                and dataclasses.is_dataclass(option)
                and option.__name__ == value["type"]
            ):
                fields = dataclasses.fields(option)
                return option(
                    **{field.name: _decode(value[field.name], field.type, read_array) for field in fields}
                )
    elif type(value) in {typing.get_origin(option) or option for option in allowed}:
        if not isinstance(value, float) or math.isfinite(value):
            return value
    elif type(value) is int and float in allowed:
        return value
    raise ValueError(f"unexpected value {str(value)[:40]}")


def _read_array(archive: zipfile.ZipFile, name: str, dtype: np.dtype) -> np.ndarray:
    with archive.open(name) as entry:
        np.lib.format.read_magic(entry)
        shape, _, stored = np.lib.format.read_array_header_1_0(entry)
        # NumPy would allocate whatever the header claims before it finds the data missing.
        claimed = math.prod(shape) * stored.itemsize
        if stored.kind != dtype.kind or math.prod(shape) > MAX_LABELS**2:
            raise ValueError(f"unexpected contents in {name}")
        if entry.tell() + claimed != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not as long as it claims")
    with archive.open(name) as entry:
        return np.lib.format.read_array(entry, allow_pickle=False).astype(dtype, copy=False)
