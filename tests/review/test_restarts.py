"""Starts with other flags, scores and files. The experts are simulated."""

from dataclasses import replace

import polars as pl
import pytest

from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare
from shortlist.review.views.status import read_status

FLAGS = {
    "--confidence": [0.95],
    "--experts-per-case": [3],
    "--control": [0.2],
    "--shuffle": [],
    "--settle": [],
}


def flags(*without):
    return [part for flag, value in FLAGS.items() if flag not in without for part in (flag, *value)]


def figures(staff):
    with snapshot(staff.queue.job.path) as store:
        return compare(store), read_status(store).savings


@pytest.mark.parametrize("judged", [True, False])
@pytest.mark.parametrize("left_out", [*FLAGS, "the model", "all"])
def test_leaving_a_flag_out_changes_no_closed_case(staff, left_out, judged):
    never = () if judged else ("--confidence",)
    staff.start(*flags(*never))
    for name, count in (("a", 50), ("b", 35), ("c", 20)):
        staff.answer(name, count, right=0.5)
    before = staff.closed()
    staff.start(*([] if left_out == "all" else flags(left_out, *never)), model=left_out != "the model")
    assert len(before) > 20
    assert staff.closed().items() >= before.items()
    staff.check_counts()


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        (("--confidence", 0.8), ("--confidence", 0.95, "--experts-per-case", 3), "as not sure enough"),
        ((), ("--experts-per-case", 2), "for more experts to answer"),
        (("--settle",), ("--settle", "--control", 0.5), "for the control to get its share"),
    ],
)
def test_a_start_that_reopens_cases_says_how_many_and_why(staff, caplog, first, second, why):
    staff.start(*first).answer("a", 30)
    staff.audit(10)
    before = staff.closed()
    reopened = before.keys() - staff.start(*second).closed().keys()
    words = f"It reopened {len(reopened)} closed cases, {why}"
    assert words in caplog.text
    assert words in staff.lead.words("/lead")


def test_a_start_says_how_many_cases_it_moves_between_the_experts_and_the_lead(staff, caplog, exported):
    staff.start(*staff.CONFIDENCE).answer("a", 30)
    staff.start("--confidence", 0.95)
    doubtful = exported("state", final=True).count(("doubtful",))
    assert f"It sent {doubtful} cases to the lead" in caplog.text
    staff.start(*staff.CONFIDENCE)
    assert f"It sent {doubtful} cases that waited for the lead back to the experts" in caplog.text
    assert "closed case" not in caplog.text


def test_a_switch_that_reopens_cases_says_how_many_and_why(staff):
    identity = staff.start().job.policy.model
    staff.start("--confidence", 0.99, model=False).answer("a", 40, right=0.6)
    before, said = staff.closed(), staff.do("switch", model=identity)
    assert f"It took the label from {len(before.keys() - staff.closed().keys())} closed cases" in said


def test_picks_saved_counts_only_cases_reached_and_no_option_moves_it(staff):
    assert figures(staff.start(*staff.CONFIDENCE))[1] is None
    staff.answer("a", 20)
    savings = figures(staff)[1]
    assert 0 < savings.cases < len(staff.closed())
    assert savings.picks_saved == 3 * savings.cases - savings.answers
    for others in (("--confidence", 0.95, "--experts-per-case", 9), ()):
        assert figures(staff.start(*others))[1] == savings


@pytest.mark.parametrize("how", ["restart", "upload"])
def test_new_scores_are_noticed_measured_apart_and_followed_by_a_refit(staff, no_refits, caplog, how):
    options = *staff.CONFIDENCE, "--truth", staff.folder / "truth.csv"
    staff.start(*options).answer("a", 40)
    closed, (before, _) = staff.closed(), figures(staff)
    if how == "restart":
        staff.start(*options, scores="new-scores.csv")
        assert "The scores of 150 cases are new" in caplog.text
        with staff.lead:  # which starts the server's own work
            pass
    else:
        staff.do("rescore", {"scores": ("v2.csv", (staff.folder / "new-scores.csv").read_bytes())})
    after, _ = figures(staff)
    assert (after.arms, after.final, staff.closed()) == (before.arms, before.final, closed)
    assert no_refits
    assert "The scores are new" in staff.lead.words("/lead")
    staff.answer("a", 15)
    assert [each.settings["scores_version"] for each in figures(staff)[0].stretches] == [0, 1]
    assert staff.closed() == closed
    staff.start(*options, scores="new-scores.csv" if how == "restart" else "scores.csv")
    assert staff.job.advisor.is_stale
    new = pl.read_csv(staff.folder / "new-scores.csv").row(0)[1:]
    assert staff.scores_of("c0").tolist() == list(new)


def test_new_scores_do_not_let_the_cases_that_a_model_was_fitted_on_count(serve, project, tmp_path, answer):
    scores = pl.read_csv(project / "scores.csv")
    scores.with_columns(pl.exclude("case") * 0.8 + 0.05).write_csv(tmp_path / "new.csv")
    for file in (project / "scores.csv", tmp_path / "new.csv"):
        queue = serve(project / "model.shortlist", file, "--truth", project / "truth.csv").state.desks
        for _ in range(15):
            answer(queue, "a", None)
    with snapshot(queue.job.path) as store:
        comparison = compare(store)
    assert (comparison.arms, comparison.left_out["fitted_on"]) == ({}, 30)


def test_the_same_scores_with_fewer_digits_and_in_another_order_are_not_new(staff, tmp_path):
    staff.start(*staff.CONFIDENCE)
    scores = pl.read_csv(staff.folder / "scores.csv").reverse().select("case", "owl", "fox", "dog", "cat")
    scores.write_csv(tmp_path / "saved.csv", float_precision=4)
    assert not staff.start(*staff.CONFIDENCE, scores=tmp_path / "saved.csv").job.advisor.is_stale


def test_scores_for_only_some_cases_are_refused_whole(staff):
    part = pl.read_csv(staff.folder / "new-scores.csv").head(100).write_csv()
    page = staff.start().lead.post("/lead/rescore", files={"scores": ("v2.csv", part)})
    assert (page.status_code, "v2.csv has no scores for 50 cases" in page.text) == (422, True)
    assert staff.job.policy.scores_version == 0


def test_the_leads_settings_and_guidelines_hold_until_the_command_gives_another_value(staff, visit):
    staff.start("--experts-per-case", 2)
    said = staff.do("settings", experts_per_case=3, confidence=0.9, hold_minutes=5)
    assert "--experts-per-case from 2 to 3" in said
    staff.do("guidelines", question="Which animal?", text="Look at the ears.")
    staff.do("describe-labels", **{f"label-{number}": "It has a tail." for number in range(4)})
    for given, experts in ((["--experts-per-case", 2], 3), ([], 3), (["--experts-per-case", 4], 4)):
        settings = staff.start(*given).job.policy
        assert (settings.experts_per_case, settings.confidence, 60 * settings.hold_minutes) == (
            experts,
            0.9,
            300,
        )
    words = visit(staff.app, "a").words("/")
    assert all(part in words for part in ("Which animal?", "Look at the ears.", "It has a tail."))


@pytest.mark.parametrize("bad", [{"confidence": 95}, {"control": "nan"}, {"experts_per_case": "two"}])
def test_bad_settings_change_nothing(staff, bad):
    before = staff.start().job.policy
    page = staff.lead.post("/lead/settings", data={"experts_per_case": 2, "hold_minutes": 10, **bad})
    assert (page.status_code, staff.job.policy) == (422, before)


def texts(*names):
    return "text,channel\n" + "".join(f"A message about the {name} that came in.,mail\n" for name in names)


@pytest.fixture(params=["no scores", "scores without ids", "scores with ids"])
def numbered(request, serve, tmp_path):
    """Serves a cases table that has no ids."""

    def start(table):
        (tmp_path / "cases.csv").write_text(table)
        scores = pl.DataFrame({"cat": [0.6, 0.3, 0.8, 0.1, 0.5], "dog": [0.4, 0.7, 0.2, 0.9, 0.5]})
        scores = scores.head(table.count("\n") - 1)
        if request.param == "scores with ids":
            scores = scores.with_row_index("case")
        scores.write_csv(tmp_path / "scores.csv")
        given = (
            ("--labels", "cat,dog") if request.param == "no scores" else ("--scores", tmp_path / "scores.csv")
        )
        return serve(*given, "--cases", tmp_path / "cases.csv")

    return start


def test_a_changed_table_without_ids_never_gives_old_answers_to_other_cases(numbered, answer, exported):
    answer(numbered(texts("bill", "parcel", "card", "fee")).state.desks, "a", "cat")
    for grown in (texts("bill", "parcel", "other card", "fee", "refund"), texts("bill", "parcel")):
        numbered(grown)
    for changed in (
        texts("refund", "bill", "parcel"),
        texts("bill", "refund"),
        texts("bill", "parcel").replace("text,channel", "body,source"),
    ):
        with pytest.raises(ValueError, match="has no ids, so answers go by row"):
            numbered(changed)
    numbered("case,text\n0,A message about the bill: corrected.\n1,About the parcel.\n")
    assert exported("case", "pick") == [("0", "cat")]


def test_a_batch_without_ids_gets_its_own_and_adds_no_case_twice(serve, visit, tmp_path, answer, exported):
    (tmp_path / "cases.csv").write_text(texts("bill", "parcel"))
    files = "--labels", "cat,dog", "--cases", tmp_path / "cases.csv"
    app, two = serve(*files), ["card", "loan"]
    answer(app.state.desks, "a", "cat")
    for names, status in (
        (two, 200),
        (two, 200),
        (["bill", "parcel"], 409),
        (["bill", "parcel", *two, "fee"], 200),
    ):
        reply = visit(app, lead=True).post("/lead/add", files={"cases": ("more.csv", texts(*names))})
        assert reply.status_code == status
    job = serve(*files).state.job
    assert exported("case", "label", final=True) == [
        ("0", "cat"),
        ("1", None),
        ("batch-1-0", None),
        ("batch-1-1", None),
        ("batch-2-4", None),
    ]
    assert "fee" in job.content_of("batch-2-4").view("batch-2-4").texts["text"]


def test_cases_that_an_earlier_release_named_by_their_text_keep_those_ids(
    serve, start, make_plan, answer, tmp_path, exported
):
    (tmp_path / "cases.csv").write_text(table := texts("bill", "parcel"))
    ids = [line.removesuffix(",mail") for line in table.splitlines()[1:]]
    answer(queue := start(replace(make_plan(0, ["cat", "dog"]), case_ids=ids)), "a", "dog")
    queue.job.close()
    serve("--labels", "cat,dog", "--cases", tmp_path / "cases.csv")
    assert exported("case", "label", final=True) == [(ids[0], "dog"), (ids[1], None)]


def test_a_folder_of_images_is_served(serve, visit, project, tmp_path):
    (tmp_path / "photos" / "day 1").mkdir(parents=True)
    (tmp_path / "photos" / "day 1" / "a.png").write_bytes(image := (project / "noise.png").read_bytes())
    app = serve("--labels", "cat,dog", "--cases", tmp_path / "photos")
    expert = visit(app, "a")
    assert expert.get(f"/image/{expert.ticket()}/0").content == image
    assert visit(app, lead=True).get("/lead/medium?case=1&number=0").content == image
