import hashlib
import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import hypergeom

from shortlist.certifying.audit import Audit

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

N = 1000
_confidence = np.random.default_rng(0).uniform(0.6, 1, N).round(2)
_labels = np.array(["cat", "=dog", "fox"])[np.arange(N) % 3]
_is_right = np.random.default_rng(1).random(N) < _confidence
FINAL = pl.DataFrame({"case": [f"{n:04}" for n in range(N)], "label": _labels, "confidence": _confidence})
TRUTH = FINAL.select("case", truth=pl.Series(np.where(_is_right, _labels, np.roll(_labels, 1))))
WRONG = set(FINAL.filter(FINAL["label"] != TRUTH["truth"])["case"])
FOLDER = Path("final-certify")


@pytest.fixture
def certify(command):
    FINAL.write_csv("final.csv")

    def run(*flags, code=0):
        result = command("certify", "final.csv", *flags)
        assert result.code == code, result.err
        return result.out + result.err

    return run


def read(name):
    return pl.read_csv(FOLDER / name, infer_schema=False)


def cases(name):
    return set(read(name)["case"])


def fill(name, to=None, skipping=(), skip_with=None):
    truth = pl.when(pl.col("case").is_in(list(skipping))).then(pl.lit(skip_with)).otherwise("truth")
    read(name).select("case").join(TRUTH, "case").with_columns(truth=truth).write_csv(to or FOLDER / name)


def test_from_the_forecast_to_a_statement_that_its_reader_can_verify(certify):
    said = certify("--accuracy", 0.9)
    assert all(re.search(rf"^{target}% +\d+ +\d+ +\d+", said, re.M) for target in (89, 90, 91))
    assert read("audit.csv").columns == ["case", "truth"] and read("audit.csv")["truth"].is_null().all()
    fill("audit.csv")
    assert "Next: to promise 90%, check" in certify("--accuracy", 0.9)
    fill("check.csv")
    assert "With 95% probability, at least 90% of these 1,000 labels are right." in certify()

    text, delivered = (FOLDER / "statement.txt").read_text(), read("delivered.csv")
    assert hashlib.sha256((FOLDER / "delivered.csv").read_bytes()).hexdigest() in text
    for source, sheet in (("audited", "audit.csv"), ("checked", "check.csv")):
        assert set(delivered.filter(source=source)["case"]) == cases(sheet)
    expected = np.where(delivered["source"] == "unchecked", FINAL["label"], TRUTH["truth"])
    assert delivered["label"].to_list() == [label.replace("=", "'=") for label in expected]
    found, population, marked, size = map(int, re.search(r"cdf\((.*)\)", text)[1].split(","))
    assert hypergeom.cdf(found, population, marked, size) < 0.05
    ranks = int(re.search(r"first (\d+) ranks", text)[1])
    top = delivered.filter(pl.col("rank").cast(int) <= ranks)
    assert (top["label"] != top["label_at_draw"]).sum() == found == marked - 101
    assert (top["source"] == "unchecked").sum() == (delivered["source"] == "unchecked").sum()


def test_truths_in_other_files_are_remembered(certify):
    certify("--accuracy", 0.9)
    fill("audit.csv", "first.csv")
    certify("--truth", "first.csv")
    fill("check.csv", "second.csv")
    assert "Done. Hand over out.parquet" in certify("--truth", "second.csv", "-o", "out.parquet")
    assert len(pl.read_parquet("out.parquet")) == N


def test_drawing_again_gives_the_same_cases(certify):
    certify("--accuracy", 0.9)
    drawn = cases("audit.csv")
    fill("audit.csv", "answers.csv")
    certify("--truth", "answers.csv")
    to_check = cases("check.csv")
    assert "The draw stands" in certify("--again")
    assert cases("check.csv") == to_check

    FINAL.reverse().write_csv("final.csv")
    shutil.rmtree(FOLDER)
    certify("--accuracy", 0.9)
    assert cases("audit.csv") == drawn
    shutil.rmtree(FOLDER)
    certify("--accuracy", 0.9, "--truth", "answers.csv")
    assert cases("check.csv") == to_check


def test_the_target_is_free_until_the_first_answer_and_then_takes_a_new_draw(certify):
    certify("--accuracy", 0.95)
    certify("--accuracy", 0.9)
    fill("audit.csv")
    assert "add --again" in certify("--accuracy", 0.88, code=2)
    certify("--accuracy", 0.88, "--again")
    assert not cases("audit-2.csv") & cases("audit.csv")
    fill("audit-2.csv")
    if "Next" in certify("--accuracy", 0.88, "--again"):
        fill("check.csv")
    assert "risks of 0.045, 0.0025" in certify()


def test_a_truth_from_before_the_draw_mends_but_proves_nothing(certify):
    TRUTH.head(400).write_csv("fitted.csv")
    assert "400 cases outside the draw" in certify("--accuracy", 0.95, "--truth", "fitted.csv")
    assert min(cases("audit.csv")) >= "0400"


def test_leaving_out_the_errors_of_an_audit_gains_nothing(certify):
    certify("--accuracy", 0.9)
    fill("audit.csv", "all.csv")
    fill("audit.csv", skipping=WRONG)
    assert "Next: audit" in certify()
    assert cases("audit-2.csv") == cases("audit.csv") & WRONG
    fill("audit-2.csv", skipping=WRONG, skip_with="?")
    certify()
    after_skipping = cases("check.csv")
    certify("--truth", "all.csv")
    assert cases("check.csv") < after_skipping


def test_too_many_skips_lower_the_promise(certify):
    certify("--accuracy", 0.9)
    fill("audit.csv")
    certify()
    fill("check.csv", skipping=sorted(cases("check.csv"))[:150], skip_with="?")
    assert re.search(r"at least 75% of these 1,000 labels are right. That is short of the target", certify())
    assert (read("delivered.csv")["source"] == "skipped").sum() == 150


def test_labels_that_changed_after_the_draw_gain_nothing_and_must_be_checked(certify):
    certify("--accuracy", 0.9)
    fill("audit.csv")
    certify()
    to_check = cases("check.csv")
    other = min(set(FINAL["case"]) - to_check - cases("audit.csv"))
    mended = pl.when(pl.col("case").is_in(list(cases("audit.csv")))).then(TRUTH["truth"]).otherwise("label")
    changed = pl.when(case=other).then(pl.lit("owl")).otherwise(mended)
    FINAL.with_columns(label=changed, confidence=1).reverse().write_csv("final.csv")
    assert "The label of 1 case has changed" in certify()
    assert cases("check.csv") == to_check | {other}
    FINAL.head(N - 1).write_csv("final.csv")
    assert "has lost 1 case" in certify(code=2)


def test_with_no_target_the_audit_proves_what_it_can(certify):
    certify()
    fill("audit.csv")
    proved = float(re.search(r"at least ([\d.]+)% of these", certify())[1])
    right = 100 - 100 * len(WRONG - cases("audit.csv")) / N
    assert right - 8 < proved < right


def test_a_target_that_allows_no_error_gets_a_plain_answer(certify):
    assert "Only checking every case" in certify("--accuracy", 0.9999)
    assert len(cases("check.csv")) == N


def test_the_final_table_of_the_review_app(certify):
    states = ["resolved", "open", *["picked"] * (N - 2)]
    export = FINAL.drop("confidence").with_columns(state=pl.Series(states), picks=2, agreeing=2)
    export.with_columns(label=pl.when(pl.col("state") != "open").then("label")).write_csv("final.csv")
    certify("--accuracy", 0.9)
    fill("audit.csv")
    certify()
    assert read("check.csv")["case"][0] == "0001"
    assert "0000" not in cases("audit.csv") | cases("check.csv")


def test_a_sheet_that_the_lead_has_touched_is_never_lost(certify):
    certify("--accuracy", 0.9)
    sheet = FOLDER / "audit.csv"
    sheet.write_text(notes := read("audit.csv").with_columns(note=pl.lit("hard")).write_csv())
    certify()
    assert sheet.read_text() == notes
    assert "would be lost" in certify("-o", sheet, code=2)


def test_bad_input_is_named_and_changes_nothing(certify, write):
    assert "such as 0.95" in certify("--accuracy", 95, code=2)
    one, other = write("a.csv", "case,truth\n0001,cat\n"), write("b.csv", "case,truth\n0001,fox\n")
    assert "'cat' in a.csv but 'fox' in b.csv" in certify("--truth", one, "--truth", other, code=2)
    write("final.csv", "case,label,confidence\na,cat,high\n")
    assert "row 2, column 'confidence'" in certify(code=2)
    write("final.csv", "case,answer,confidence\na,cat,0.5\n")
    assert "Give --label-column" in certify(code=2)
    assert not FOLDER.exists()
    certify("--label-column", "answer")
    (FOLDER / "draw.bin").write_bytes((FOLDER / "draw.bin").read_bytes()[:-9])
    assert "draw.bin cannot be read" in certify("--label-column", "answer", code=2)


def test_a_draw_of_the_first_format_still_opens_and_is_drawn_alike():
    kept = Audit.from_bytes((Path(__file__).parent / "draw-1.bin").read_bytes())
    no_truths = TRUTH.clear()
    assert Audit.of(kept.cases, no_truths, kept.accuracy, kept.risk).cases.equals(kept.cases)


def test_a_label_that_looks_like_a_gap_is_a_truth_and_a_strange_one_is_pointed_out(certify):
    FINAL.with_columns(label=pl.lit("none")).write_csv("final.csv")
    certify()
    drawn = read("audit.csv")
    drawn.with_columns(truth=pl.Series(["nnoe", *[" None"] * (len(drawn) - 1)])).write_csv(
        FOLDER / "audit.csv"
    )
    said = certify()
    assert "no case was labelled 'nnoe'" in said and "it found 1 error," in said


def test_two_spellings_of_a_label_are_pointed_out_and_a_sheets_header_may_be_retyped(certify):
    FINAL.with_columns(label=FINAL["label"].clone().scatter(0, "Cat ")).write_csv("final.csv")
    assert "has both 'Cat ' and 'cat'" in certify("--accuracy", 0.9)
    fill("audit.csv")
    read("audit.csv").rename(str.title).write_csv(FOLDER / "audit.csv")
    assert "Next: to promise 90%" in certify()
