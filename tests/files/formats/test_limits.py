"""Files past a limit are refused before the memory for them is taken."""

import gzip
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest

from shortlist.base.limits import MAX_LABELS
from shortlist.files.formats import limits, sources
from shortlist.files.formats.reader import read_table

LONG = "x" * (limits.MAX_CELL_CHARACTERS + 1)


def test_the_most_labels_and_one_more(read):
    np.save("truth.npy", [0, 1])
    np.save("scores.npy", np.full((2, MAX_LABELS), 1e-4))
    assert len(read(scores="scores.npy", truth="truth.npy").labels) == MAX_LABELS
    np.save("scores.npy", np.full((2, MAX_LABELS + 1), 1e-4))
    with pytest.raises(ValueError, match="10,001 labels; the limit is 10,000"):
        read(scores="scores.npy", truth="truth.npy")


def test_too_many_columns(write):
    with pytest.raises(ValueError, match="100,000 columns"):
        read_table(write("t.csv", ",".join(["0.5"] * 100_000)))


@pytest.mark.parametrize("save", ["write_csv", "write_ndjson", "write_parquet"])
def test_the_length_of_a_cell(save):
    getattr(pl.DataFrame({"case": ["a", "b"], "text": ["y", LONG[1:]]}), save)("t")
    assert read_table("t").frame["text"][1] == LONG[1:]
    getattr(pl.DataFrame({"case": ["a", "b"], "text": ["y", LONG]}), save)("t")
    with pytest.raises(ValueError, match=r"row [23]: too long.*1,000,000"):
        read_table("t")


def test_gzip_stops_unpacking_at_its_limit(write, monkeypatch):
    monkeypatch.setattr(sources, "max_unpacked_bytes", lambda size: 2 * limits.MIB)
    with pytest.raises(ValueError, match="limit of 2 MiB"):
        read_table(write("t.gz", gzip.compress(b"0,1\n" * limits.MIB)))


@pytest.mark.parametrize("member", ["xl/workbook.xml", "scores.npy"])
def test_an_archive_is_judged_by_the_sizes_it_declares(member):
    with zipfile.ZipFile("t", "w") as archive:
        archive.writestr(member, "x")
        archive.infolist()[0].file_size = 2**31 - 1
    with pytest.raises(ValueError, match="limit of 256 MiB"):
        read_table("t")


def test_an_array_that_claims_more_than_it_holds(tmp_path):
    with (tmp_path / "t.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 9)}
        )
    with pytest.raises(ValueError, match="cut off"):
        read_table("t.npy")


def test_a_stray_cell_in_the_far_corner_of_a_sheet():
    book = openpyxl.Workbook()
    book.active.append(["case", "truth"])
    book.active["XFD5000"] = "x"
    book.save("t.xlsx")
    with pytest.raises(ValueError, match="row 5000"):
        read_table("t.xlsx")
