"""What goes wrong on Windows and macOS, and with a damaged cache, staged on any system."""

import errno
import fcntl
import os
import runpy
import sqlite3
import stat
from pathlib import Path, PureWindowsPath

import numba
import pytest

from shortlist import Shortlister
from shortlist.base.atomic import atomic_write
from shortlist.review.store import file_uri

KERNEL = """
from shortlist.search.compiling import kernel

@kernel
def double(number):
    return 2 * number

print(double(21))
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_compiled_anew(tmp_path, monkeypatch, capsys, suffix, kept):
    (script := tmp_path / "script.py").write_text(KERNEL)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    runpy.run_path(str(script))
    (cached,) = tmp_path.rglob(f"*.{suffix}")
    cached.write_bytes(cached.read_bytes()[:kept])
    runpy.run_path(str(script))
    assert capsys.readouterr().out.split() == ["42", "42"]
    assert cached.stat().st_size > kept


def test_any_label_reaches_a_stdout_in_cp1252(run, tmp_path):
    labels = ["猫", "犬"]
    model = Shortlister("exact").fit([[0.8, 0.2], [0.3, 0.7]], labels, labels, labels=labels)
    model.save(tmp_path / "model")
    (tmp_path / "scores.csv").write_text("case,猫,犬\na,0.5,0.5\n", encoding="utf-8")
    options = {"env": os.environ | {"PYTHONIOENCODING": "cp1252"}, "encoding": "utf-8", "check": True}
    assert (
        "猫" in run("explain", tmp_path / "model", tmp_path / "scores.csv", "--case", "a", **options).stdout
    )


def test_database_paths_become_uris_without_a_host(tmp_path):
    assert file_uri(PureWindowsPath(r"\\server\team\a b.db")) == "file:////server/team/a%20b.db"
    assert file_uri(PureWindowsPath(r"C:\team\a.db")) == "file:///C:/team/a.db"
    path = tmp_path / "猫 #1?%41.db"
    sqlite3.connect(f"{file_uri(Path(f'/{path}'))}?mode=rwc", uri=True).execute("CREATE TABLE t (a)")
    assert path.stat().st_size > 0


def test_the_file_and_then_its_folder_are_synced_in_full(tmp_path, monkeypatch):
    synced = []

    def control(descriptor, order):
        synced.append((order, stat.S_ISDIR(os.fstat(descriptor).st_mode), (tmp_path / "out").exists()))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    with atomic_write(tmp_path / "out") as file:
        file.write(b"new")
    assert (synced[0], synced[-1]) == ((51, False, False), (51, True, True))


def test_a_target_that_is_open_elsewhere_is_named(tmp_path, monkeypatch):
    def refuse(draft, target):
        raise PermissionError(errno.EACCES, "Access is denied", str(draft))

    (tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(OSError, match=r"open in Excel.*out\.csv"), atomic_write(tmp_path / "out.csv") as file:
        file.write(b"new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
