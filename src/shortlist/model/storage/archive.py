"""Model files: a ZIP of `model.json` and the .npy arrays that it names. Nothing is pickled."""

import functools
import json
import math
import os
import zipfile
import zlib
from typing import Any, BinaryIO

import numpy as np

from shortlist import __version__
from shortlist.base.atomic import atomic_write
from shortlist.base.limits import MAX_LABELS, MAX_MODEL_BYTES
from shortlist.model.fitted import Model
from shortlist.model.storage.migrations import FORMAT_VERSION, migrated
from shortlist.model.storage.parts import decode, encode

_FORMAT, _HEADER = "shortlist model", "model.json"
_MAX_HEADER_BYTES = 64 << 20
_MAPPINGS = ("must_show", "label_weights")
_ERRORS_OF_A_DAMAGED_FILE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RuntimeError,
)


class _Unsupported(Exception):
    """The file is not damaged, but this release cannot read it."""


def write(path: str | os.PathLike[str], parameters: dict[str, Any], model: Model) -> None:
    with atomic_write(path) as file:
        write_to(file, parameters, model)


def write_to(file: BinaryIO, parameters: dict[str, Any], model: Model) -> None:
    arrays: dict[str, np.ndarray] = {}
    header = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": __version__,
        "parameters": {name: encode(value, name, arrays) for name, value in parameters.items()},
        "model": encode(model, "model", arrays),
    }
    # Entries carry no date, so that the same model is always the same bytes.
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Model]:
    """Read the estimator's parameters and the model from a file."""
    with open(path, "rb") as file:  # noqa: PTH123
        return read_from(file, str(path))


def read_from(file: BinaryIO, name: str) -> tuple[dict[str, Any], Model]:
    if file.read(2) != b"PK":
        raise ValueError(
            f"{name} is not a shortlist model file, or is cut off. Make one with `shortlist fit`."
        )
    try:
        with zipfile.ZipFile(file) as archive:
            return _read_archive(archive)
    except _Unsupported as reason:
        raise ValueError(f"{name} {reason}") from None
    except (*_ERRORS_OF_A_DAMAGED_FILE, OSError) as error:
        raise damaged(name, error) from None


def damaged(name: str, cause: object) -> ValueError:
    return ValueError(
        f"{name} is a damaged or cut-off model file ({cause}). Copy it again, or fit the model anew."
    )


def _read_archive(archive: zipfile.ZipFile) -> tuple[dict[str, Any], Model]:
    if _HEADER not in archive.namelist():
        raise _Unsupported("is not a shortlist model file. Make one with `shortlist fit`.")
    size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_MODEL_BYTES or archive.getinfo(_HEADER).file_size > _MAX_HEADER_BYTES:
        raise _Unsupported(f"would unpack to {size:,} bytes, past the limit for a model. Fit the model anew.")
    header = json.loads(archive.read(_HEADER))
    if header["format"] != _FORMAT or header["format_version"] < 1:
        raise ValueError("unknown format")
    if header["format_version"] > FORMAT_VERSION:
        raise _Unsupported(
            f"was written by a newer release of shortlist, in format version {header['format_version']}; "
            f"this release reads up to version {FORMAT_VERSION}. Upgrade shortlist."
        )
    header = migrated(header)
    parameters = dict(header["parameters"])
    for name in _MAPPINGS:
        if parameters.get(name) is not None:
            parameters[name] = dict(parameters[name])
    model = decode(header["model"], Model, functools.cache(functools.partial(_read_array, archive)))
    model.check()
    return parameters, model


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
