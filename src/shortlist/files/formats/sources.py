"""From what the user named (a file, a pipe, gzip) to a plain local file of a known kind."""

import gzip
import os
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Literal

from shortlist.base.faults import InputError
from shortlist.files.formats.folders import HIDDEN_AMONG_TABLES, list_folder
from shortlist.files.formats.limits import MIB, max_unpacked_bytes

FilePath = str | os.PathLike[str]
Kind = Literal["text", "parquet", "workbook", "npy", "npz"]

PARQUET_ENDINGS = (".parquet", ".pq", ".parq")

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"%PDF-": "a PDF",
    b"ARROW1": "an Arrow file",
    b"SQLite format": "a database",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"BZh91AY": "compressed with bzip2",
    b"\x1f\x8b": "compressed twice",
}
_WAY_OUT = "Give CSV, TSV, Parquet, JSON Lines, .xlsx, .npy or .npz, plain or gzipped."


@dataclass(frozen=True)
class Source:
    name: str
    file: IO[bytes]
    """Seekable and unpacked."""
    size: int
    kind: Kind


def display_name(path: FilePath) -> str:
    return "standard input" if str(path) == "-" else str(path)


@contextmanager
def open_source(path: FilePath) -> Iterator[Source]:
    """Open `path`, or standard input for "-". The content decides the kind, not the ending."""
    name = display_name(path)
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
        if str(path) == "-" or not file.seekable():
            stream, file = file, stack.enter_context(TemporaryFile())
            shutil.copyfileobj(stream, file, MIB)
        if _start(file).startswith(b"\x1f\x8b"):
            packed, file = file, stack.enter_context(TemporaryFile())
            _gunzip(name, packed, file)
        size = _size(file)
        if not size:
            raise InputError(f"{name} is empty. Give a table with a row for each case.")
        kind = _kind(name, file)
        file.seek(0)
        yield Source(name, file, size, kind)


def has_parts(path: FilePath) -> bool:
    """Whether a file may hold several tables, as a workbook or an .npz file can."""
    return Path(path).is_file() and zipfile.is_zipfile(path)


def parquet_files(folder: FilePath) -> list[Path]:
    files = list_folder(Path(folder), HIDDEN_AMONG_TABLES).files
    found = [path for path in files if path.suffix.lower() in PARQUET_ENDINGS]
    if not found:
        raise InputError(f"{folder} is a folder with no .parquet files. Name a file, or a folder of those.")
    return found


def check_unpacked_size(name: str, size: int, limit: int, way_out: str) -> None:
    if size > limit:
        raise InputError(f"{name} unpacks to more than its limit of {limit // MIB:,} MiB. {way_out}")


def damaged(name: str, kind: str, error: Exception) -> InputError:
    cause = str(error).strip().partition("\n")[0][:150] or type(error).__name__
    return InputError(f"{name} is cut off or is not a valid {kind} ({cause}). Copy or save it again.")


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    return file.read(16)


def _size(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)


def _gunzip(name: str, packed: IO[bytes], unpacked: IO[bytes]) -> None:
    limit = max_unpacked_bytes(_size(packed))
    packed.seek(0)
    try:
        with gzip.GzipFile(fileobj=packed, mode="rb") as stream:
            while block := stream.read(MIB):
                check_unpacked_size(
                    name, stream.tell(), limit, "If it is sound, unpack it with gunzip first."
                )
                unpacked.write(block)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(name, "gzip file", error) from None


def _kind(name: str, file: IO[bytes]) -> Kind:
    start = _start(file)
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        return "parquet"
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _archive_kind(name, file)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{name} is {what}. {_WAY_OUT}")
    return "text"


def _archive_kind(name: str, file: IO[bytes]) -> Kind:
    try:
        members = zipfile.ZipFile(file).namelist()
    except (zipfile.BadZipFile, NotImplementedError) as error:
        raise damaged(name, ".xlsx or .npz file", error) from None
    if "xl/workbook.xml" in members:
        return "workbook"
    if members and all(member.endswith(".npy") for member in members):
        return "npz"
    raise InputError(
        f"{name} is a zip archive or a model file, not a table. Unzip an archive first. {_WAY_OUT}"
    )
