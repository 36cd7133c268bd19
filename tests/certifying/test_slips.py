"""A simulated lead makes ordinary slips. The promise must be true of the delivered file, or be refused."""

import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist
from shortlist.certifying.answers import spreadsheet_form

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

FOLDER = Path("final-certify")
IDS = {
    "words": lambda row: f"c{row}",
    "zeros": lambda row: f"{row:04}",
    "sections": lambda row: f"{1 + row // 30}.{1 + row % 30}",
    "rows": str,
}
LABELS = {"words": ["cat", "dog", "fox"], "zeros": ["007", "010", "200"], "none": ["none", "spam", "ham"]}


def read(path):
    return pl.read_csv(path, infer_schema=False)


class Job:
    """Labels that are right about as often as they say, and the truth."""

    def __init__(self, command, seed=0, ids="words", labels="words", n_cases=400):
        self.command, self.rng = command, np.random.default_rng(seed)
        self.cases, self.names = [IDS[ids](row) for row in range(n_cases)], np.array(LABELS[labels])
        self.has_ids = ids != "rows"
        self.new_batch()

    def new_batch(self, share=1.0):
        n_cases = len(self.cases)
        confidence, said = self.rng.beta(5, 1, n_cases).round(4), self.rng.integers(3, size=n_cases)
        right = np.where(self.rng.random(n_cases) < confidence, said, (said + 1) % 3)
        table = pl.DataFrame(
            {"label": self.names[said], "confidence": confidence, "truth": self.names[right]}
        )
        n_new = round(share * n_cases)
        self.keep(table if share == 1 else pl.concat([table[:n_new], self.table[n_new:].drop("case")]))

    def keep(self, table):
        self.table = table.drop("case", strict=False).insert_column(0, pl.Series("case", self.cases))
        self.key = dict(self.table.select("case", "truth").rows())
        self.table.drop("truth", *() if self.has_ids else ["case"]).write_csv("final.csv")

    def run(self, *flags):
        return self.command("certify", "final.csv", "--accuracy", 0.9, *flags)

    def sheet(self):
        return next(path for path in FOLDER.glob("*.csv") if read(path).get_column("truth").is_null().all())

    def answered(self):
        return read(self.sheet()).with_columns(truth=pl.col("case").replace(self.key))

    def finish(self, *flags):
        for _ in range(6):
            result = self.run(*flags)
            assert result.code == 0, result.err
            if "Done." in result.out:
                return result
            self.answered().write_csv(self.sheet())
        raise AssertionError("The job does not end.")

    def delivered(self):
        return read(FOLDER / "delivered.csv").with_columns(truth=pl.col("case").replace_strict(self.key))

    def copy_with(self, column, answers):
        copy = self.table.drop("truth").join(answers.rename({"truth": column}), "case", "left")
        copy.write_csv("mine.csv")
        return "--truth", "mine.csv"


def in_a_spreadsheet(table):
    return table.select(pl.all().map_elements(spreadsheet_form, pl.String))


def answer_a_part(job):
    job.answered().with_columns(pl.when(pl.int_range(pl.len()) % 2 == 0).then("truth")).write_csv(job.sheet())


def answer_in_a_spreadsheet(job):
    in_a_spreadsheet(job.answered()).write_csv(job.sheet())


def sort_in_a_spreadsheet(job):
    sheet, answers = job.sheet(), job.answered()
    in_a_spreadsheet(answers).reverse().write_csv(sheet)
    if job.run().code:
        answers.write_csv(sheet)


def answer_in_a_copy(job):
    flags = job.copy_with("correction", job.answered())
    assert job.run(*flags).code == 2
    assert job.run(*flags, "--truth-column", "correction").code == 0


def name_the_wrong_column_first(job):
    flags = job.copy_with("correction", job.answered())
    read("mine.csv").with_columns(guess=pl.col("label").reverse()).write_csv("mine.csv")
    assert job.run(*flags, "--truth-column", "label").code == 2
    job.run(*flags, "--truth-column", "guess")
    assert job.run(*flags, "--truth-column", "correction").code == 0


def overwrite_labels_in_a_copy(job):
    copy = job.table.drop("truth").join(job.answered(), "case", "left")
    copy.select("case", truth=pl.coalesce("truth", "label")).write_csv("copy.csv")
    job.run("--truth", "copy.csv")


def answer_wrongly_and_then(correct):
    def slip(job):
        sheet, answers = job.sheet(), job.answered()
        answers.with_columns(answers["truth"].clone().scatter(0, "typo")).write_csv(sheet)
        job.run()
        correct(job, sheet, answers)

    return slip


def correct_in_a_file(job, sheet, answers):
    answers.head(1).write_csv(name := f"fix-{sheet.name}")
    if job.run("--truth", name).code:
        answers.write_csv(sheet)


def correct_to(answer):
    return lambda job, sheet, answers: answers.with_columns(
        answers["truth"].clone().scatter(0, answer)
    ).write_csv(sheet)


def change_the_cases(change):
    def slip(job):
        job.answered().write_csv(job.sheet())
        job.run()
        change(job)
        if (result := job.run(*["--again"] * job.rng.integers(2))).code:
            assert "start anew" in result.err
            shutil.rmtree(FOLDER)

    return slip


SLIPS = [
    answer_a_part,
    answer_in_a_spreadsheet,
    sort_in_a_spreadsheet,
    answer_in_a_copy,
    name_the_wrong_column_first,
    overwrite_labels_in_a_copy,
    answer_wrongly_and_then(correct_in_a_file),
    answer_wrongly_and_then(correct_to("?")),
    answer_wrongly_and_then(correct_to(None)),
    change_the_cases(Job.new_batch),
    change_the_cases(lambda job: job.new_batch(0.3)),
    change_the_cases(lambda job: job.keep(job.table.sort("label", "confidence"))),
]


@pytest.mark.parametrize("seed", [*range(len(SLIPS)), 53])
def test_whatever_the_slips_the_promise_is_true(command, seed):
    rng = np.random.default_rng(seed)
    job = Job(command, seed, rng.choice(list(IDS)), rng.choice(list(LABELS)))
    for slip in (SLIPS[seed % len(SLIPS)], *rng.choice(SLIPS, 2)):
        # At so small a risk, no bad luck can hide a fault, or feign one.
        result = job.run("--risk", 0.001)
        assert result.code == 0, result.err
        if "Done." not in result.out:
            slip(job)
    said = job.finish("--risk", 0.001).out
    delivered = job.delivered()
    promised = float(re.search(r"at least ([\d.]+)% of these", said)[1])
    assert 100 * (delivered["label"] == delivered["truth"]).mean() >= promised >= 89
    by_the_lead = delivered.filter(pl.col("source").is_in(["audited", "checked"]))
    assert by_the_lead["label"].to_list() == by_the_lead["truth"].to_list()


def test_our_own_labels_are_never_taken_for_the_truth(command):
    job = Job(command)
    job.run()
    flags = job.copy_with("correction", answers := job.answered())
    assert "'label' may hold a model's labels, and 'correction' the answers" in job.run(*flags).err
    assert "seems to hold our own labels" in job.run("--truth", "final.csv").err
    said = job.run(*flags, "--truth-column", "correction")
    assert f"answers for {len(answers)} cases in 'correction'" in said.err and "check the" in said.out


def test_a_folder_that_a_release_filled_with_our_own_labels_is_mended(command):
    job = Job(command)
    job.run()
    flags = job.copy_with("correction", job.answered())
    job.table.select("case", truth="label").write_parquet(FOLDER / "truths.parquet")
    assert "probably read the wrong column" in job.run().err
    assert "check the" in job.run(*flags, "--truth-column", "correction").out


def test_decide_asks_about_a_copy_of_its_own_output_too(command, simulated):
    simulated.frame.write_csv("scores.csv")
    assert command("decide", simulated.path, "scores.csv", "-o", "final.csv").code == 0
    corrections = pl.Series("mine", [*simulated.truth[:50], *[None] * 250])
    read("final.csv").with_columns(corrections).write_csv("mine.csv")
    asked = command("decide", simulated.path, "scores.csv", "--truth", "mine.csv")
    assert asked.code == 2 and "'mine' the answers" in asked.err and "--truth-column" in asked.err
    told = command("decide", simulated.path, "scores.csv", "--truth", "mine.csv", "--truth-column", "mine")
    assert "the truth in 'mine'" in told.err and "On 50 cases the truth is known" in told.err
    assert (
        "looks like a table of final"
        in command("decide", simulated.path, "scores.csv", "--truth", "final.csv").err
    )


def test_better_labels_for_the_same_cases_need_no_flag_and_unlike_ones_need_one(command):
    job = Job(command)
    job.finish()
    is_mended = (pl.col("confidence") < 0.8) & (pl.int_range(pl.len()) % 2 == 0)
    better = pl.when(is_mended).then("truth").otherwise("label")
    job.keep(job.table.with_columns(label=better, confidence=pl.col("confidence").sqrt()))
    assert job.run("--again").code == 0
    job.keep(job.table.with_columns(pl.col("label").shuffle(0)))
    assert "--same-cases" in job.run("--again").err
    assert job.run("--again", "--same-cases").code == job.run().code == 0


def test_a_new_batch_is_noticed_where_all_labels_are_alike(command):
    job = Job(command)
    job.keep(job.table.with_columns(label=pl.lit("cat")))
    job.finish()
    job.keep(job.table.with_columns(pl.col("confidence").sqrt().shuffle(0)))
    assert "confidences have nothing to do" in job.run().err


def test_an_answer_that_is_changed_to_a_question_mark_counts_as_wrong(command):
    job = Job(command)
    job.finish()
    answers = read(FOLDER / "check.csv")
    correct_to("?")(job, FOLDER / "check.csv", answers)
    assert "to '?'" in job.run().err
    job.finish()
    assert job.delivered().filter(source="skipped")["case"].to_list() == [answers["case"][0]]


def test_the_function_reads_answers_as_the_command_does():
    labels, confidence = ["007", "cat"] * 100, np.linspace(1, 0.5, 200)
    with pytest.warns(UserWarning, match="'n/a' counts as no answer"):
        promise = shortlist.certify(labels, confidence, [7, "?", "n/a", *labels[3:]], accuracy=None)
    assert promise.labels.tolist() == labels and promise.accuracy == 0.995


@pytest.mark.parametrize("in_a_file", [False, True])
def test_none_is_an_answer(command, in_a_file):
    job = Job(command)
    job.run()
    sheet, answers = job.sheet(), job.answered()
    correct_to("none")(job, Path("mine.csv") if in_a_file else sheet, answers)
    job.finish(*["--truth", "mine.csv"] * in_a_file)
    assert job.delivered().filter(label="none")["case"].to_list() == [answers["case"][0]]


def test_a_scripts_none_is_a_gap(command):
    job = Job(command, labels="none")
    job.run()
    answers = job.answered()
    job.table.select("case").join(answers, "case", "left").fill_null("None").write_csv("dump.csv")
    assert f"answers for {len(answers)} cases" in job.run("--truth", "dump.csv").err


def test_ids_with_fractions_stay_as_they_are(command, simulated):
    job = Job(command, ids="sections")
    job.finish()
    assert job.delivered()["case"].to_list() == job.cases
    simulated.frame.with_columns(case=pl.Series(job.cases[:300])).write_csv("scores.csv")
    assert command("decide", simulated.path, "scores.csv", "-o", "out.csv").code == 0
    assert read("out.csv")["case"].to_list() == job.cases[:300]


def test_the_table_itself_may_pass_through_a_spreadsheet(command):
    job = Job(command, ids="zeros", labels="zeros")
    job.finish()
    delivered = job.delivered()
    in_a_spreadsheet(read("final.csv")).write_csv("final.csv")
    assert "Done." in job.run().out and job.delivered().equals(delivered)


def test_labels_that_a_spreadsheet_makes_one_are_asked_about(command):
    job = Job(command)
    job.keep(job.table.with_columns(pl.col("label", "truth").replace({"cat": "3.1", "dog": "3.10"})))
    job.run()
    answer_in_a_spreadsheet(job)
    assert "could be any of '3.1', '3.10'" in job.run().err


def test_a_truth_corrects_a_filled_sheet_for_good(command):
    job = Job(command)
    job.run()
    sheet, answers = job.sheet(), job.answered()
    correct_to("typo")(job, sheet, answers)
    answers.head(1).write_csv("fix.csv")
    assert "Corrected 1 earlier answer" in job.run("--truth", "fix.csv").err
    job.finish()
    assert "typo" not in job.delivered()["label"]
