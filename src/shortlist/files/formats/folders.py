"""The files in and below a folder. Whatever is passed over is returned too, so that it can be named."""

import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

HIDDEN = (".", "~$")
# Spark and its kin keep their records and unfinished parts under such names. Cameras use them for photos.
HIDDEN_AMONG_TABLES = (*HIDDEN, "_")
_CLUTTER = re.compile(r"\.DS_Store|\._.*|~\$.*|\..*\.crc|_SUCCESS|_(common_)?metadata")


class Listing(NamedTuple):
    files: list[Path]
    """With part.2 before part.10."""
    passed_over: dict[str, list[str]]
    """For each reason, the paths from the folder. What an operating system leaves behind is not listed."""


def list_folder(folder: Path, hidden: tuple[str, ...] = HIDDEN) -> Listing:
    """Links are followed, and each folder is read once: under its own name, if it has one here."""
    files: list[Path] = []
    passed_over: dict[str, list[str]] = {}
    seen: set[Path] = set()

    def pass_over(path: Path, reason: str) -> None:
        if not _CLUTTER.fullmatch(path.name):
            passed_over.setdefault(reason, []).append(path.relative_to(folder).as_posix())

    waiting = deque(sorted(folder.iterdir()))
    root = folder.resolve()
    while waiting:
        path = waiting.popleft()
        try:
            if path.name.startswith(hidden):
                pass_over(path, "hidden")
            elif path.is_file():
                files.append(path)
            elif not path.is_dir():
                pass_over(path, "a broken link, or no ordinary file")
            elif (real := path.resolve()) in seen or _is_reached_otherwise(path, real, root, hidden):
                pass_over(path, "a link to a folder that is read already, or that holds this one")
            else:
                seen.add(real)
                waiting += sorted(path.iterdir())
        except OSError as error:
            pass_over(path, f"unreadable ({error.strerror})")
    files.sort(key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(30), str(path)))
    return Listing(files, passed_over)


def _is_reached_otherwise(path: Path, real: Path, root: Path, hidden: tuple[str, ...]) -> bool:
    if not path.is_symlink():
        return False
    if real.is_relative_to(root):
        return not any(part.startswith(hidden) for part in real.relative_to(root).parts)
    return root.is_relative_to(real)
