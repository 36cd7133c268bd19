import io
import json

import numpy as np
import polars as pl
import pytest

from shortlist.files.formats import reader

PICKS = """case,expert,pick,shown
002,expert-1,dog,
000,expert-1,cat,cat|owl
002,expert-2,dog,
003,expert-1,fox,
003,expert-2,owl,
"""
pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture
def decide(command, simulated, write):
    simulated.frame.write_csv("scores.csv")

    def run_decide(*flags, picks=PICKS, scores="scores.csv"):
        given = ("--picks", write("picks.csv", picks)) if picks else ()
        return command("decide", simulated.path, scores, *given, *flags)

    return run_decide


def table(text):
    return pl.read_csv(io.StringIO(text), schema_overrides={"case": pl.String})


def test_it_writes_what_the_library_gives(decide, simulated):
    result = decide("--confidence", 0.8)
    rows = table(result.out)
    picks = [["cat"], None, ["dog", "dog"], ["fox", "owl"]] + [None] * 296
    final = simulated.model.decide(simulated.scores, picks, shown=[["cat", "owl"]] + [None] * 299)
    assert rows["case"].equals(simulated.frame["case"]) and rows["label"].to_list() == final.labels.tolist()
    np.testing.assert_allclose(rows["confidence"], final.confidence)
    assert rows["picks", "majority"].head(4).rows() == [(1, "cat"), (0, None), (2, "dog"), (2, None)]
    assert rows["needs_pick"].to_list() == (final.confidence < 0.8).tolist()
    expected = [
        each if c < 0.8 else [] for each, c in zip(final.shortlists.labels, final.confidence, strict=True)
    ]
    assert [json.loads(cell) for cell in rows["shortlist"]] == expected
    assert f"needed on {rows['needs_pick'].sum()} cases" in result.err and "cautious" in result.err


def test_it_marks_where_it_overrules_the_majority(decide, write):
    write("sure.csv", "case,cat,dog,fox,owl\na,0.997,0.001,0.001,0.001\nb,0.3,0.3,0.2,0.2\n")
    result = decide(scores="sure.csv", picks="case,pick\na,dog\nb,dog\n")
    rows = table(result.out)
    assert rows["label", "majority", "differs_from_majority"].rows() == [
        ("cat", "dog", True),
        ("dog", "dog", False),
    ]
    assert "needs_pick" not in rows.columns and "On 1 case the final label differs" in result.err


def test_batches_give_the_same_rows_as_one_table(decide, simulated, tmp_path):
    picks = pl.DataFrame({"case": simulated.frame["case"], "pick": simulated.picks}).reverse().write_csv()
    (tmp_path / "parts").mkdir()
    for number, part in enumerate(simulated.frame.iter_slices(70)):
        part.write_parquet(tmp_path / "parts" / f"part-{number}.parquet")
    assert len(list(reader.read_batches("parts"))) > 1
    whole, parts = table(decide(picks=picks).out), table(decide(picks=picks, scores="parts").out)
    assert whole.drop("confidence").equals(parts.drop("confidence"))
    np.testing.assert_allclose(whole["confidence"], parts["confidence"])


def test_picks_may_be_absent_or_stand_beside_the_scores(decide, simulated):
    for picks in (None, "case,pick\n"):
        assert table(decide(picks=picks).out)["picks"].to_list() == [0] * 300
    simulated.frame.drop("case").with_columns(answer=simulated.picks).write_csv("both.csv")
    rows = table(decide("--pick-columns", "answer", picks=None, scores="both.csv").out)
    assert rows["majority"].to_list() == simulated.picks.tolist() and rows["case"][-1] == "299"


def test_scores_may_come_from_a_pipe(run, simulated, write):
    scores = simulated.frame.head(4).write_csv()
    result = run("decide", simulated.path, "-", "--picks", write("picks.csv", PICKS), input=scores)
    assert table(result.stdout)["picks"].to_list() == [1, 0, 2, 2]


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("777,expert-1,cat,", (), "picks.csv, row 7, column 'case': the case '777' is not in scores.csv"),
        ("004,expert-1,yak,", (), "picks.csv, row 7, column 'pick': 'yak' is not one of the labels"),
        ("004,expert-1,cat,dog|fox", (), "picks.csv, row 7, column 'shown': the pick 'cat' is not among"),
        ("", ("--confidence", 95), "--confidence must lie between 0 and 1"),
        ("", ("-o", "picks.csv"), "picks.csv is also an input"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(decide, tmp_path, row, flags, message):
    out = () if "-o" in flags else ("-o", "final.csv")
    result = decide(*out, *flags, picks=f"{PICKS}{row}\n")
    assert result.code == 2 and message in result.err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["picks.csv", "scores.csv"]


def test_a_bad_score_is_named_before_any_row_is_printed(decide, write):
    write("bad.csv", "case,cat,dog,fox,owl\na,0.7,0.1,0.1,0.1\nb,0.9,-0.3,0.2,0.2\n")
    result = decide(scores="bad.csv", picks=None)
    assert (result.code, result.out) == (2, "") and "bad.csv, row 3 (case 'b'), column 'dog'" in result.err


def test_a_known_truth_stands_and_its_file_is_never_overwritten(decide, write):
    truth = write("truth.csv", "case,truth\n002,owl\n")
    result = decide("--truth", truth, "--confidence", 0.999)
    assert table(result.out).select("label", "confidence", "needs_pick").row(2) == ("owl", 1, False)
    assert "On 1 case the truth is known" in result.err
    assert decide("--truth", truth, "-o", truth).code == 2


def test_fit_takes_gaps_or_no_truth_and_decide_then_says_what_it_must(command, simulated, write):
    cases = simulated.frame["case"]
    simulated.frame.write_csv("scores.csv")
    pl.DataFrame({"case": cases, "expert": 101, "pick": simulated.picks}).write_csv("picks.csv")
    pl.DataFrame({"case": cases, "truth": simulated.truth}).head(60).write_csv("truth.csv")
    files = "scores.csv", "--picks", "picks.csv"
    assert "untested" in command("fit", "--scores", *files, "--estimate-truth", "-o", "model").err
    assert "untested" in command("decide", "model", *files).err
    fitted = command("fit", "--scores", *files, "--truth", "truth.csv", "-o", "model")
    assert "240 cases without a truth" in fitted.err and "untested" not in fitted.err
    write("picks.csv", "case,expert,pick\n000,101.0,cat\n001,102,cat\n")
    assert (
        "does not know 1 expert ('102'), who made 1 of the 2 picks" in command("decide", "model", *files).err
    )
