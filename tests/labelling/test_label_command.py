"""`shortlist label`, as a simulated lead would use it over days."""

import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

FOLDER, LABELS = Path("cases-label"), ["card", "refund", "post"]
WORDS = [["card", "pin", "chip"], ["refund", "money", "back"], ["post", "parcel", "late"]]


def read(path):
    return pl.read_csv(path, infer_schema=False)


def tickets(n_cases=300, seed=0):
    rng = np.random.default_rng(seed)
    truth = rng.integers(3, size=n_cases)
    topics = np.where(rng.random((n_cases, 3)) < 0.6, truth[:, None], rng.integers(3, size=(n_cases, 3)))
    texts = [f"{' '.join(rng.choice(WORDS[each]) for each in row)} {at}" for at, row in enumerate(topics)]
    cases = [f"{row:04}" for row in range(n_cases)]
    return pl.DataFrame({"case": cases, "text": texts, "truth": np.array(LABELS)[truth]})


class Desk:
    def __init__(self, command, table=None):
        self.command, self.sheet = command, None
        self.keep(tickets() if table is None else table)

    def keep(self, table):
        self.key = dict(table.select("case", "truth").rows())
        table.drop("truth").write_csv("cases.csv")

    def run(self, *flags, code=0):
        result = self.command("label", "cases.csv", *flags)
        assert result.code == code, result.err
        if not code:
            named = re.search(r"Next: .* in (\S+\.csv)", result.out)
            self.sheet = named and Path(named[1])
        return result

    def start(self, *flags):
        return self.run("--labels", ",".join(LABELS), "--encoder", "tfidf", *flags)

    def fill(self, share=1.0):
        rows = read(self.sheet)
        is_answered = pl.int_range(pl.len()) < share * pl.len()
        rows.with_columns(truth=pl.when(is_answered).then(pl.col("case").replace(self.key))).write_csv(
            self.sheet
        )

    def until(self, step=None):
        for _ in range(14):
            self.fill()
            result = self.run()
            if self.sheet is None or self.sheet.name.startswith(step or "?"):
                return result
        raise AssertionError("The job does not end.")

    def accuracy(self):
        delivered = read(FOLDER / "delivered.csv")
        assert delivered["case"].to_list() == read("cases.csv")["case"].to_list()
        return (delivered["label"] == delivered["case"].replace(self.key)).mean()


def test_a_whole_job_ends_with_labels_a_statement_and_a_model(command):
    desk = Desk(command)
    desk.start("--accuracy", 0.9)
    assert read(desk.sheet).columns == ["case", "text", "truth"]
    assert read(desk.sheet).drop("truth").join(read("cases.csv"), ["case", "text"], "anti").is_empty()
    said = desk.until().out
    assert desk.accuracy() >= 0.9 and "at least 9" in (FOLDER / "statement.txt").read_text()
    assert desk.run().out == said
    Path("new.csv").write_text("case,text\nn1,my parcel is late\n")
    assert "n1,post," in command("decide", FOLDER / "model.shortlist", "new.csv").out


def test_the_same_step_twice_gives_the_same_sheet_also_after_the_project_moves(command, monkeypatch):
    desk = Desk(command)
    Path("labels.txt").write_text("\n".join(LABELS))
    desk.run("--labels", "labels.txt", "--encoder", "tfidf")
    desk.fill()
    first, sheet = desk.run().out, desk.sheet.read_bytes()
    assert re.search(r"looked at 100 cases\. A promise of 95% should take about \d+ more", first)
    Path("moved").mkdir()
    for name in ("cases.csv", "labels.txt", FOLDER):
        shutil.move(name, "moved")
    monkeypatch.chdir("moved")
    assert desk.run().out == first and desk.sheet.read_bytes() == sheet


def test_a_part_of_a_sheet_a_typo_and_a_correction(command):
    desk = Desk(command)
    desk.start("--budget", 90)
    first = desk.sheet
    desk.fill(0.5)
    assert "looked at 15 cases" in desk.run().out
    assert read(desk.sheet)["case"].equals(read(first)["case"][15:])
    rows = read(first)
    rows.with_columns(rows["truth"].clone().scatter(0, "refnd")).write_csv(first)
    assert re.search(r"learn.csv.*'refnd' is none of the labels. Did you mean 'refund'", desk.run(code=2).err)
    rows.with_columns(rows["truth"].clone().scatter(0, "none")).write_csv(first)
    assert "Corrected 1 earlier answer" in desk.run().err
    assert "This is an estimate" in (said := desk.until().out) and "after 90 looks" in said
    assert read(FOLDER / "delivered.csv").filter(label="none")["case"].to_list() == [rows["case"][0]]
    assert "budget of 300 should do" in desk.run("--accuracy", 0.9, "--budget", 300).out
    assert not (FOLDER / "statement.txt").exists()


def test_a_budget_that_will_not_do_is_named_early_and_may_be_raised(command):
    desk = Desk(command)
    desk.start("--accuracy", 0.98, "--budget", 100)
    desk.fill()
    assert "budget of 100 will probably not do" in desk.run().out
    assert "as the looks ran out" in (said := desk.until().out) and "after 100 looks" in said
    desk.run("--budget", 300)
    assert "short of" not in desk.until().out and desk.accuracy() >= 0.98


def test_answers_and_the_audit_belong_to_their_cases_and_goal(command):
    desk = Desk(command)
    desk.start("--accuracy", 0.85)
    desk.until("audit")
    desk.fill()
    assert "drawn for --accuracy 0.85" in desk.run("--accuracy", 0.9, code=2).err
    desk.keep(tickets(seed=1))
    assert "other contents than before" in desk.run(code=2).err
    assert "other contents than before" in desk.run("--accuracy", 0.9, "--again", code=2).err
    desk.keep(pl.concat([tickets(), tickets(340, 1)[300:]]))
    assert "other cases (300 of them)" in desk.run(code=2).err
    desk.run("--again")
    assert "draw number 2" in desk.until().out and desk.accuracy() >= 0.85


def test_old_labels_are_ranked_at_once_and_an_edit_of_the_list_is_not_lost(command):
    table, rng = tickets(), np.random.default_rng(0)
    old = np.where(rng.random(300) < 0.2, rng.choice(LABELS, 300), table["truth"])
    desk = Desk(command, table.with_columns(label=old))
    assert "add --picks cases.csv" in desk.start().err
    assert "--picks instead" in desk.run("--truth", "cases.csv", code=2).err
    assert "changes.csv lists" in desk.run("--picks", "cases.csv").out
    assert read(desk.sheet).columns == ["case", "text", "truth"]
    changes = read(FOLDER / "changes.csv")
    assert changes.columns == ["case", "text", "old_label", "new_label", "chance_wrong", "checked"]
    assert (changes["old_label"] != changes["case"].replace(desk.key))[:15].mean() > 0.6
    shutil.copy(FOLDER / "changes.csv", "copy.csv")
    assert "--truth-column" in desk.run("--truth", "copy.csv", code=2).err
    changes.with_columns(truth=pl.col("case").replace(desk.key)).write_csv(FOLDER / "changes.csv")
    assert "is now changes-edited-1.csv" in desk.run().err
    desk.run("--truth", FOLDER / "changes-edited-1.csv")
    assert read(FOLDER / "changes.csv")["checked"][0] == "true"


def test_texts_and_ids_stay_text_in_a_sheet(command):
    desk = Desk(command, tickets(40).with_columns(case="=" + pl.col("case"), text='@"x",\n' + pl.col("text")))
    desk.start("--budget", 30)
    rows = read(desk.sheet)
    assert rows["case"].str.starts_with("'=").all() and rows["text"].str.starts_with("'@").all()
    rows.with_columns(truth=pl.lit("card")).write_csv(desk.sheet)
    assert "looked at 10 cases" in desk.run().out


def test_sources_alone_will_do(command):
    table = tickets()
    desk = Desk(command, table.drop("text"))
    table.select("case", label="truth").write_csv("llm.csv")
    desk.run("--labels", ",".join(LABELS), "--source", "llm.csv", "--accuracy", 0.9)
    assert read(desk.sheet).columns == ["case", "truth"]
    assert int(re.search(r"after (\d+) looks", desk.until().out)[1]) < 160 and desk.accuracy() == 1


def test_a_sheet_gives_each_images_path(command):
    Path("photos").mkdir()
    for row in range(12):
        Image.new("L", (4, 4), 20 * row).save(f"photos/{row}.png")
    np.save("features.npy", np.random.default_rng(0).random((12, 3)))
    assert command("label", "photos", "--labels", "a,b", "--features", "features.npy").code == 0
    sheet = read("photos-label/learn.csv")
    assert len(sheet) and all(Path(path).is_absolute() and Path(path).is_file() for path in sheet["image"])


def test_a_half_finished_job_of_the_first_format_ends(command, tmp_path):
    shutil.copytree(Path(__file__).parent / "folder-1", tmp_path, dirs_exist_ok=True)
    desk = Desk(command)
    assert "They are the audit" in desk.run().out and desk.sheet.name == "audit-2.csv"
    assert "draw number" not in desk.until().out and desk.accuracy() >= 0.85


def test_a_sheet_under_another_name_is_named_and_a_target_can_be_dropped(command):
    desk = Desk(command)
    desk.start()
    desk.fill()
    copy = desk.sheet.rename(FOLDER / "Copy of learn.csv")
    assert "Copy of learn.csv was not read" in desk.run().err
    result = desk.run("--truth", copy, "--budget", 100)
    assert "not read" not in result.err and "with a higher --budget" in result.out
    assert "This is an estimate" in desk.run("--accuracy", 0).out


def test_a_sheet_that_is_out_still_belongs_to_its_rows(command):
    desk = Desk(command)
    read("cases.csv").drop("case").write_csv("cases.csv")
    desk.start()
    read("cases.csv").sort("text").write_csv("cases.csv")
    assert "other contents than before" in desk.run(code=2).err


def test_a_new_source_counts_until_the_audit_begins_and_a_lost_record_gives_no_free_draw(command):
    desk = Desk(command)
    desk.start("--accuracy", 0.85)
    desk.until("audit")
    tickets().select("case", label="truth").write_csv("llm.csv")
    desk.run("--source", "llm.csv")
    desk.fill(0.5)
    assert "new --column changes none" in desk.run("--column", "text").err
    assert "NEW_CASES --source FILE" in desk.until().out and desk.accuracy() == 1
    (FOLDER / "job.json").unlink()
    desk.start("--accuracy", 0.85, "--source", "llm.csv")
    assert "draw number 2" in desk.until().out


def test_thai_survives_a_spreadsheet_or_is_refused(command):
    desk = Desk(command, tickets(40).with_columns(text="บัตร " + pl.col("text")))
    desk.run("--labels", "บัตร,เงิน", "--encoder", "tfidf")
    assert desk.sheet.read_bytes().startswith(b"\xef\xbb\xbfcase,")
    sheet = read(desk.sheet).with_columns(truth=pl.lit("บัตร")).write_csv()
    desk.sheet.write_text(sheet, "cp1252", "replace")
    assert "letters were lost" in desk.run(code=2).err
    desk.sheet.write_text(sheet, "utf-8-sig")
    assert "looked at 14 cases" in desk.run().out


def test_many_question_marks_are_named_at_once(command):
    desk = Desk(command)
    desk.key |= dict.fromkeys(list(desk.key)[::5], "?")
    desk.start()
    desk.fill()
    assert "95% is probably out of reach" in desk.run().out


def test_copies_stand_together_and_a_remembered_file_that_has_gone_is_named(command):
    desk = Desk(command, tickets(60).with_columns(text=pl.col("truth") + " please"))
    Path("labels.txt").write_text("\n".join(LABELS))
    desk.run("--labels", "labels.txt", "--encoder", "tfidf")
    assert len(read(desk.sheet)) == 20 and len(read(desk.sheet)["text"].rle()) == 3
    Path("labels.txt").unlink()
    assert "An earlier run gave --labels labels.txt" in desk.run(code=2).err
