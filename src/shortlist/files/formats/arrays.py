"""NumPy's .npy and .npz files. Neither is ever unpickled."""

import math
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from tempfile import TemporaryFile
from tokenize import TokenError
from typing import IO

import numpy as np
import polars as pl
from numpy.lib import format as npy

from shortlist.base.arrays import blocks
from shortlist.base.faults import InputError
from shortlist.base.titles import named
from shortlist.files.formats import limits
from shortlist.files.formats.parts import choose_part
from shortlist.files.formats.sources import Source, check_unpacked_size, damaged
from shortlist.files.formats.table import ReadOptions, Table, column_names, numbered, numbered_names

_COLUMN_NAMES = ("classes", "class_names", "label_names", "columns", "labels")
_ROW_NAMES = ("cases", "case_ids", "ids")


@dataclass(frozen=True)
class _Array:
    """An array on disk. It is read by slices and not mapped, as mapped pages count as memory in use."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype

    def read(self, rows: slice = slice(None)) -> np.ndarray:
        start, stop, _ = rows.indices(self.shape[0])
        width = math.prod(self.shape[1:])
        if self.by_column and len(self.shape) == 2:
            values = np.stack([self._run(at * self.shape[0] + start, stop - start) for at in range(width)], 1)
        else:
            values = self._run(start * width, (stop - start) * width).reshape(stop - start, *self.shape[1:])
        if self.dtype.kind == "S":
            return np.char.decode(values, "utf-8", "replace")
        if self.dtype.kind == "f" and self.dtype.itemsize not in (4, 8):
            return values.astype(np.float64)
        return values.astype(self.dtype.newbyteorder("="), copy=False)

    def _run(self, start: int, count: int) -> np.ndarray:
        self.file.seek(self.offset + start * self.dtype.itemsize)
        return np.frombuffer(self.file.read(count * self.dtype.itemsize), self.dtype)


def read_batches(source: Source, options: ReadOptions) -> Iterator[Table]:
    hints = options.hints
    with ExitStack() as stack:
        if source.kind == "npy":
            yield from _batches(source.name, _open(source.name, source.file), {}, None, options)
            return
        arrays = _unpack(source, stack)
        matrices = [key for key, array in arrays.items() if len(array.shape) == 2]
        key = choose_part(source.name, "array", list(arrays), [] if hints.one_column else matrices, options)
        main = arrays.pop(key)
        vectors = {name: array for name, array in arrays.items() if len(array.shape) == 1}
        naming = [name for name in named(vectors, _COLUMN_NAMES) if vectors[name].shape == main.shape[1:]]
        header = [str(label) for label in vectors.pop(naming[0]).read()] if naming else None
        kept = vectors if hints.numbers else named(vectors, hints.keys, _ROW_NAMES) if hints.keys else []
        beside = {
            hints.keys[0] if hints.keys and name in _ROW_NAMES else name: vectors[name]
            for name in kept
            if vectors[name].shape == main.shape[:1]
        }
        if len(main.shape) == 1:
            header = [key]
        yield from _batches(source.name, main, beside, header, options)


def _batches(
    file: str, main: _Array, beside: dict[str, _Array], header: list[str] | None, options: ReadOptions
) -> Iterator[Table]:
    if len(main.shape) not in (1, 2) or 0 in main.shape:
        raise InputError(f"{file} holds an array of shape {main.shape}. Save one with a row for each case.")
    width = math.prod(main.shape[1:])
    limits.check_width(file, width)
    # Thousands of columns are slow to split up and join again, so bare numbers stay in one column.
    as_vector = options.hints.numbers and header is None and main.dtype.kind in "fiu" and width > 1
    columns = column_names(
        file, [*beside, *([options.hints.bare] if as_vector else header or numbered_names(width))]
    )
    for rows in blocks(main.shape[0], width, limits.BATCH_CELLS):
        values = main.read(rows).reshape(-1, width)
        cells = [array.read(rows) for array in beside.values()] + ([values] if as_vector else list(values.T))
        frame = pl.DataFrame([pl.Series(name, column) for name, column in zip(columns, cells, strict=True)])
        has_header = bool(header or as_vector)
        yield Table(
            file, frame, numbered(rows.start + 1, len(values)), has_header, None, rows.stop / main.shape[0]
        )


def _unpack(source: Source, stack: ExitStack) -> dict[str, _Array]:
    archive = zipfile.ZipFile(source.file)
    size = sum(member.file_size for member in archive.infolist())
    limit = limits.max_unpacked_bytes(source.size)
    check_unpacked_size(source.name, size, limit, "If it is sound, save it with numpy.save or numpy.savez.")
    arrays = {}
    for member in archive.namelist():
        file = stack.enter_context(TemporaryFile())  # noqa: SIM115 (the stack closes it)
        try:
            with archive.open(member) as packed:
                shutil.copyfileobj(packed, file, limits.MIB)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise damaged(source.name, ".npz file", error) from None
        arrays[member.removesuffix(".npy")] = _open(f"{source.name} [{member}]", file)
    return arrays


def _open(name: str, file: IO[bytes]) -> _Array:
    size = file.seek(0, 2)
    file.seek(0)
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, by_column, dtype = read_header(file)
    except (ValueError, SyntaxError, TokenError) as error:
        raise damaged(name, ".npy file", error) from None
    if dtype.kind not in "fiubUS" or not 0 < dtype.itemsize <= 4 * limits.MAX_CELL_CHARACTERS:
        what = "Python objects, which could run code" if dtype.hasobject else f"values of type {dtype}"
        raise InputError(f"{name} holds {what}. Save it as array.astype(float) or array.astype(str).")
    if min(shape, default=0) < 0 or file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise damaged(name, ".npy file", ValueError(f"too short for the shape {shape}"))
    return _Array(file, file.tell(), shape, by_column, dtype)
