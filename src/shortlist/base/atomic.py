"""Writing a file so that it appears whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile
from typing import BinaryIO

_WRITE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` once the block ends without an error."""
    asked = Path(path)
    try:
        if asked.exists() and not asked.is_file():
            # A pipe or a device cannot be replaced, and a folder fails here with the right error.
            with asked.open("wb") as stream:
                yield stream
        else:
            with _replacement(asked) as file:
                yield file
    except OSError as error:
        if error.errno in _WRITE_FAULTS and not error.filename:
            raise OSError(error.errno, os.strerror(error.errno), str(asked)) from None
        raise


def check_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, and not after a long computation, if `path` cannot be written."""
    target = Path(path).resolve()
    if target.is_dir():
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(path))
    if target.is_file() or not Path(path).exists():
        try:
            TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def _replacement(asked: Path) -> Iterator[BinaryIO]:
    target = asked.resolve()
    draft = target.with_name(f".shortlist-{secrets.token_hex(8)}.part")
    try:
        nameless = _open_nameless(target.parent)
        file = nameless or draft.open("xb")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(asked)) from None
    try:
        with file:
            yield file
            file.flush()
            _sync(file.fileno())
            if nameless:
                _give_name(file, draft)
        with suppress(OSError):
            shutil.copymode(target, draft)
        _replace(draft, target, asked)
    finally:
        draft.unlink(missing_ok=True)


def _replace(draft: Path, target: Path, asked: Path) -> None:
    try:
        draft.replace(target)
    except OSError as error:
        reason = error.strerror
        if isinstance(error, PermissionError):
            reason = "cannot be replaced. If it is open in Excel or another program, close it and try again"
        raise OSError(error.errno, reason, str(asked)) from None
    # The new name is on disk only once its folder is. Windows cannot open a folder, and need not.
    with suppress(OSError):
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def _sync(descriptor: int) -> None:
    """On macOS, `fsync` leaves the data in the disk's own cache."""
    with suppress(ImportError, AttributeError, OSError):
        fcntl = import_module("fcntl")
        fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        return
    os.fsync(descriptor)


def _open_nameless(folder: Path) -> BinaryIO | None:
    """On Linux a file can be named last, so that even `kill -9` leaves no draft behind."""
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return None


def _give_name(file: BinaryIO, name: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(file.fileno()), name, src_dir_fd=descriptors, follow_symlinks=True)
    except OSError:  # some file systems have no hard links
        file.seek(0)
        with name.open("xb") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            _sync(copy.fileno())
    finally:
        os.close(descriptors)
