"""Every way of saving one table reads the same."""

import csv
import gzip
import io
import json
import os
import sys
import threading

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shortlist.files.formats import delimited, json_rows, limits, parquet
from shortlist.files.formats.reader import read_batches, read_table
from shortlist.files.formats.table import ReadOptions
from shortlist.files.scores.known_labels import read_scores

CLEAN = "case,cat,café\n007,0.25,0.75\nNA,0.123,0.877\n1e3,1,0\n"
IDS, LABELS = ["007", "NA", "1e3"], ["cat", "café"]
SCORES = [[0.25, 0.75], [0.123, 0.877], [1, 0]]
FRAME = pd.DataFrame({"case": IDS, **dict(zip(LABELS, np.transpose(SCORES), strict=True))})
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def assert_same(path, ids=IDS, **options):
    found = read_scores(path, LABELS, options=ReadOptions(**options))
    assert (found.case_ids, found.scores.tolist()) == (ids, SCORES)


TEXTS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": SEMICOLONS,
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": 'case,cat,café\n007,"0,25","0,75"\nNA,"0,123","0,877"\n1e3,1,0\n',
    "percentages": "case,cat,café\n007,25%,75%\nNA,12.3 %,87.7%\n1e3,100%,0%\n",
    "titles": "Scores of May,,\n,,\nMade by demo\n\n" + CLEAN,
    "title with commas": "Scores, May, second run\n" + SEMICOLONS,
    "comments": "# scores\n# of May\n" + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\nNA", "\n\n,,\n  \nNA") + "\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "spaces after separators": CLEAN.replace(",", ", "),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "pandas index": FRAME.to_csv(),
    "ids as pandas index": FRAME.set_index("case").rename_axis(None).to_csv(),
    "row names of R": CLEAN.removeprefix("case,"),
    "other order": FRAME[["café", "case", "cat"]].to_csv(index=False),
    "other spelling": CLEAN.replace("cat,café", " CAT ,cafe\u0301"),
    "numbered columns": CLEAN.replace("cat,café", "0,1"),
    "totals": CLEAN + "Total,1.373,1.627\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json array": FRAME.to_json(orient="records", indent=1),
    "inner objects": "\n".join(
        json.dumps({"id": case, "scores": dict(zip(LABELS, row, strict=True))})
        for case, row in zip(IDS, SCORES, strict=True)
    ),
    "json by column": FRAME.to_json(),
    "json split": FRAME.to_json(orient="split", index=False),
    "json split, indexed": FRAME.set_index("case").to_json(orient="split"),
    "json lists": pd.DataFrame({"case": IDS, "p": SCORES}).to_json(orient="records", lines=True),
    "parquet": FRAME.to_parquet(),
    "parquet index": FRAME.set_index("case").rename_axis(None).to_parquet(),
    "parquet lists": pd.DataFrame({"case": IDS, "p": SCORES}).to_parquet(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_form_reads_as_the_clean_one(write, form):
    assert_same(write("scores", TEXTS[form]))


@pytest.mark.parametrize(
    "save",
    [
        lambda file: np.save(file, SCORES),
        lambda file: np.save(file, np.asfortranarray(SCORES)),
        lambda file: np.save(file, np.array(SCORES, ">f8")),
        lambda file: np.savez_compressed(file, SCORES),
        lambda file: np.savetxt(file, SCORES),
        lambda file: np.savetxt(file, SCORES, delimiter=",", fmt="%g"),
    ],
)
def test_bare_arrays_have_numbered_cases(tmp_path, monkeypatch, save):
    monkeypatch.setattr(limits, "BATCH_CELLS", 4)
    with (tmp_path / "scores").open("wb") as file:
        save(file)
    assert_same("scores", ["0", "1", "2"])


def test_npz_with_ids_and_labels():
    np.savez("scores.npz", probs=np.fliplr(SCORES), ids=IDS, classes=LABELS[::-1], features=np.ones((3, 5)))
    assert_same("scores.npz")


def test_workbook_keeps_small_numbers_and_padded_ids():
    book = openpyxl.Workbook()
    for row in (["Scores of May"], [], [None, "case", "cat", "café"], [None, 7, 1e-30, 1]):
        book.active.append(row)
    book.active["B4"].number_format = "000"
    book.create_sheet("Read me").append(["Made by demo"])
    book.save("scores.xlsx")
    found = read_scores("scores.xlsx", LABELS)
    assert (found.case_ids, found.scores.tolist()) == (["007"], [[1e-30, 1]])


def test_several_sheets_need_a_choice():
    with pd.ExcelWriter("book.xlsx") as book:
        FRAME.head(2).to_excel(book, sheet_name="April", index=False)
        FRAME.to_excel(book, sheet_name="May", index=False)
    with pytest.raises(ValueError, match=r"'April', 'May'.*--sheet"):
        read_table("book.xlsx")
    assert_same("book.xlsx", sheet="May")


def test_standard_input_and_named_pipes(monkeypatch, write):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(FRAME.to_parquet()))))
    assert_same("-")
    os.mkfifo("pipe")
    threading.Thread(target=write, args=("pipe", CLEAN), daemon=True).start()
    assert_same("pipe")


def test_a_guessed_code_page_is_announced_and_another_is_asked_for(write, caplog):
    read_table(write("west.csv", CLEAN.encode("cp1252")))
    assert "Windows-1252, which gives 'café'" in caplog.text
    write("east.csv", "case,truth\na,кошка\n".encode("cp1251"))
    with pytest.raises(ValueError, match=r"east.csv, line 2.*--encoding"):
        read_table("east.csv")
    assert read_table("east.csv", ReadOptions(encoding="cp1251")).frame["truth"].to_list() == ["кошка"]


@pytest.mark.parametrize(
    ("text", "columns", "n_rows"),
    [
        ("0,1\n0.2,0.8\n0.3,0.7\n", ["0", "1"], 2),
        ("0,1,2\n0.2,0.7,0.1\n1,0,0\n", ["0", "1", "2"], 2),
        ("1,0\n0.2,0.8\n0,1\n", ["1", "2"], 3),
        ("0.5,0.5\n0.2,0.8\n", ["1", "2"], 2),
        ("img_1,cat\nimg_2,dog\n", ["1", "2"], 2),
        ("first,cat\nsecond,dog\nthird,cat\n", ["1", "2"], 3),
        ("photo,animal\nimg_1,cat\nimg_2,dog\n", ["photo", "animal"], 2),
        (",0\n5,cat\n6,dog\n", ["Unnamed: 0", "0"], 2),
        ("a,oops,0.3,0.3\nb,0.1,0.2,0.7\n", ["1", "2", "3", "4"], 2),
        ("a,cat\nb,cat,dog,fox\nc,dog,,fox\nd,dog,cat,fox\n", ["1", "2", "3", "4"], 4),
        ("truth\ncat\ndog\n", ["truth"], 2),
    ],
)
def test_a_header_is_told_from_data(write, text, columns, n_rows):
    table = read_table(write("t.csv", text))
    assert (table.columns, len(table)) == (columns, n_rows)


def test_a_first_row_that_could_be_either_is_asked_about(write):
    write("t.csv", "0,1\n0.2,0.8\n1,0\n")
    with pytest.raises(ValueError, match="--header-row"):
        read_table("t.csv")
    assert [len(read_table("t.csv", ReadOptions(header_row=row))) for row in (0, 1)] == [3, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "is empty"),
        (CLEAN + "x,0.5,0.25,0.25\n", "row 5: 4 cells in a table of 3"),
        (CLEAN + "\nx,0.5\n", "row 6, column 'café': the cell is empty"),
        (CLEAN + "x,about 1,0\n", "row 5, column 'cat': 'about 1' is not a number"),
        (CLEAN + 'x,0.5,"0.5\ny,0.5,0.5\n', "row 5: a quoted cell is not closed"),
        (CLEAN + ",0.5,0.5\n", "row 5, column 'case': the case id is empty"),
        (CLEAN + "NA,0.5,0.5\n", "row 5: the case 'NA' is already in row 3"),
        (CLEAN.replace("café", "cat"), "2 columns are named 'cat'"),
        (CLEAN.replace("café", "dog"), "no column for the model's label 'café'"),
        (CLEAN.encode() + b"caf\xe9,1,0\n", "line 5: UTF-8 mixed with another"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (gzip.compress(CLEAN.encode())[:-9], "cut off"),
        (FRAME.to_parquet()[:-20], "cut off"),
        (FRAME.to_parquet(compression=None).replace(b"1e3", b"1\xff3"), "not a valid Parquet file"),
        (b"PK\x03\x04 and no more", "cut off"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (TEXTS["json lines"] + '{"case": ', "line 4: not valid JSON"),
        ('{"cat": 1, "cat": 0}\n', "'cat' comes twice"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_named_with_its_fault(write, content, message):
    with pytest.raises(ValueError, match=f"^bad.*{message}"):
        read_scores(write("bad", content), LABELS)


def test_arrays_are_never_unpickled():
    np.save("objects.npy", np.array([{"a": 1}], dtype=object), allow_pickle=True)
    with pytest.raises(ValueError, match="Python objects"):
        read_table("objects.npy")


def test_a_json_number_keeps_its_spelling(write):
    table = read_table(write("t.jsonl", '{"case": 12345678901234567890123}\n{"case": 1e3, "late": true}\n'))
    assert table.frame.rows() == [("12345678901234567890123", None), ("1e3", "True")]


CELLS = st.text('ab ,;"\n\r\té', min_size=1, max_size=5).filter(str.strip)


@settings(max_examples=60)
@given(
    st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=12),
    st.integers(1, 80),
    st.sampled_from(["\n", "\r\n"]),
)
def test_batches_may_end_anywhere(write, monkeypatch, rows, size, line_end):
    monkeypatch.setattr(delimited, "_BATCH_CHARACTERS", size)
    rows = [(f"c{n}", "x", *row) for n, row in enumerate(rows)]
    text = pl.DataFrame(rows, ["case", "kind", "a", "b"], orient="row").write_csv(line_terminator=line_end)
    table = read_table(write("t.csv", text), ReadOptions(header_row=1))
    assert table.frame.rows() == rows
    assert table.rows.tolist() == list(range(2, len(rows) + 2))


def test_json_lines_come_in_batches(write, monkeypatch):
    monkeypatch.setattr(json_rows, "_BATCH_CHARACTERS", 10)
    assert [len(batch) for batch in read_batches(write("t.jsonl", TEXTS["json lines"]))] == [2, 1]
    assert_same("t.jsonl")


@pytest.mark.parametrize(
    "late", ['"id": 1e3', '"id": "007"', '"id": 123456789012345678901', '"id": 7, "new": 1']
)
def test_json_lines_may_change_after_many_rows(write, late):
    lines = [f'{{"id": {n}, "cat": 1, "café": 0}}' for n in range(100, 200)]
    found = read_scores(
        write("t.jsonl", "\n".join([*lines, f'{{{late}, "cat": 0.25, "café": 0.75}}'])), LABELS
    )
    assert found.case_ids[-2:] == ["199", late.split()[1].strip('",')]
    assert found.scores[-2:].tolist() == [[1, 0], [0.25, 0.75]]


def test_a_wide_row_group_is_read_in_strips(monkeypatch):
    monkeypatch.setattr(parquet, "_MAX_OPEN_BYTES", 1)
    monkeypatch.setattr(limits, "BATCH_CELLS", 32)
    frame = pl.DataFrame(FRAME)
    frame.write_parquet("t.parquet")
    batches = [batch.frame for batch in read_batches("t.parquet")]
    assert len(batches) == 2
    assert pl.concat(batches).equals(frame)
