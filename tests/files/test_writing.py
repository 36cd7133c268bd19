"""What we write is safe in a spreadsheet, reads back unchanged, and appears whole or not at all."""

import csv
import errno
import os
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shortlist.base import atomic
from shortlist.base.atomic import atomic_write
from shortlist.files.formats.reader import read_table
from shortlist.files.writing import write_table

TEXT = st.text("=+-@'\",;|\t\n\r a1é\\[", min_size=1, max_size=6).filter(str.strip)


@settings(max_examples=80)
@given(st.lists(st.tuples(TEXT, st.lists(TEXT, max_size=3), TEXT), min_size=1, max_size=4))
def test_any_text_is_inert_and_reads_back(rows):
    frame = pl.DataFrame(
        rows, {"case": pl.String, "labels": pl.List(pl.String), "=x": pl.String}, orient="row"
    )
    for name in ("t.csv", "t.jsonl", "t.parquet"):
        write_table(frame, name)
        found = read_table(name).frame
        if found["labels"].dtype == pl.String:
            found = found.with_columns(pl.col("labels").str.json_decode(pl.List(pl.String)))
        assert found.equals(frame)
    with Path("t.csv").open(newline="", encoding="utf-8") as file:
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for row in csv.reader(file) for cell in row)


def test_negative_numbers_stay_numbers():
    write_table(pl.DataFrame({"case": ["-1"], "gain": [-0.5]}), "t.csv")
    assert Path("t.csv").read_text() == "case,gain\n'-1,-0.5\n"


def test_an_unknown_ending_is_refused():
    with pytest.raises(ValueError, match=r"\.csv, \.jsonl or \.parquet"):
        write_table(pl.DataFrame({"a": [1]}), "t.xls")


@pytest.fixture(params=["nameless", "named"])
def drafts(request, monkeypatch):
    if request.param == "named":
        monkeypatch.setattr(atomic, "_open_nameless", lambda folder: None)


def test_a_failure_keeps_the_old_file(drafts, write, tmp_path):
    write("out", "old")
    with pytest.raises(OSError, match=r"No space.*'out'"), atomic_write("out") as file:
        file.write(b"new")
        raise OSError(errno.ENOSPC, "")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


def test_links_and_permissions_survive(drafts, write):
    Path(write("real", "old")).chmod(0o600)
    Path("link").symlink_to("real")
    with atomic_write("link") as file:
        file.write(b"new")
    assert (Path("real").read_text(), Path("real").stat().st_mode & 0o777) == ("new", 0o600)
    assert Path("link").is_symlink()


def test_a_kill_leaves_the_old_file(write, tmp_path):
    write("out", "old")
    script = (
        "import os; from shortlist.base.atomic import atomic_write\n"
        "with atomic_write('out') as f: f.write(b'new'); f.flush(); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -9
    assert Path("out").read_text() == "old"
    if atomic._open_nameless(tmp_path):
        assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", ["out.csv", "out.jsonl", "out.parquet"])
def test_a_disk_that_fills_up_midway(write, name, tmp_path):
    resource = pytest.importorskip("resource")
    frame = pl.DataFrame({"case": [os.urandom(20).hex() for _ in range(20_000)]})
    write(name, "old")
    former = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match=name):
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, former[1]))
        try:
            write_table(frame, name)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, former)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}
