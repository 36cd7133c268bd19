"""Adding, renaming and merging labels. The experts are simulated."""

import pytest

from shortlist.review.store import snapshot
from shortlist.review.views.tables import audit_table

CAT, DOG, FOX, OWL = range(4)


@pytest.fixture
def busy(staff, no_refits):
    staff.start(*staff.CONFIDENCE).answer("a", 40)
    staff.answer("b", 15)
    staff.audit(12)
    return staff


def record(staff, exported, names=None):
    """The picks, the audits and the closed cases, with some labels under other names."""
    with snapshot(staff.queue.job.path) as store:
        audits = audit_table(store).select("case", "truth").rows()
    parts = exported("case", "pick"), audits, staff.closed().items()
    return [[(case, (names or {}).get(label, label)) for case, label in part] for part in parts]


def test_a_renamed_label_keeps_every_answer_and_the_model_and_the_files_go_on_working(busy, exported, visit):
    expected, expert = record(busy, exported, {"cat": "feline"}), visit(busy.app, "c")
    while "cat" not in (turn := busy.queue.desk("c").turn).labels:
        busy.queue.answer("c", turn.ticket, None)
    assert busy.do("rename-label", label=CAT, name="feline") == "Renamed 'cat' to 'feline'."
    assert record(busy, exported) == expected
    expert.post("/pick", data={"ticket": turn.ticket, "label": CAT}).raise_for_status()
    assert exported("pick")[-1] == ("feline",)
    expected = record(busy, exported)
    busy.start(*busy.CONFIDENCE, "--truth", busy.folder / "truth.csv")
    assert record(busy, exported) == expected
    assert busy.job.advisor.confidence
    assert {label for (shown,) in exported("shown") for label in shown} == {"feline", "dog", "fox", "owl"}


def test_merged_labels_keep_every_answer_and_closed_case_and_the_model_stops(busy, exported, no_refits):
    picks, audits, closed = record(busy, exported, {"fox": "dog"})
    said = busy.do("merge-labels", label=FOX, into=DOG)
    assert "experts see all labels until a refit" in said
    assert no_refits
    for _ in range(2):
        now = record(busy, exported)
        assert (now[0], now[1], set(now[2]) >= set(closed)) == (picks, audits, True)
        assert busy.queue.desk("new").turn.labels == ["cat", "dog", "owl"]
        assert busy.scores_of("c0").sum() == pytest.approx(1)
        busy.start(*busy.CONFIDENCE).check_counts()


def test_labels_can_change_while_new_scores_wait_for_their_model(busy):
    busy.do("rescore", {"scores": ("v2.csv", (busy.folder / "new-scores.csv").read_bytes())})
    busy.do("merge-labels", label=FOX, into=DOG)
    assert "earlier scores" not in busy.lead.words("/lead/models")
    assert "The scores are new" not in busy.lead.words("/lead")


def test_a_merge_closes_a_tie_between_the_two(make_app, make_plan, visit, answer, exported):
    app = make_app(make_plan(1, experts_per_case=2))
    for name, label in (("a", "fox"), ("b", "dog")):
        answer(app.state.desks, name, label)
    page = visit(app, lead=True).post("/lead/merge-labels", data={"label": FOX, "into": DOG})
    assert ("It closed 1 case." in page.text, exported("label", final=True)) == (True, [("dog",)])


def test_an_added_label_leaves_closed_cases_alone_and_can_be_picked_after_a_restart(busy, exported, answer):
    expected = record(busy, exported)
    assert "Closed cases keep their labels" in busy.do("add-label", name="lynx")
    assert record(busy.start(*busy.CONFIDENCE), exported) == expected
    answer(busy.queue, "new", "lynx")
    assert exported("pick")[-1] == ("lynx",)


@pytest.mark.parametrize(
    ("action", "form"),
    [
        ("add-label", {"name": "DOG"}),
        ("add-label", {"name": "cat"}),
        ("add-label", {"name": " "}),
        ("rename-label", {"label": DOG, "name": "fox"}),
        ("rename-label", {"label": 99, "name": "wolf"}),
        ("merge-labels", {"label": DOG, "into": DOG}),
    ],
)
def test_a_change_that_would_confuse_two_labels_is_refused(make_app, make_plan, visit, action, form):
    app = make_app(make_plan(1))
    lead = visit(app, lead=True)
    lead.post("/lead/rename-label", data={"label": CAT, "name": "feline"})
    assert lead.post(f"/lead/{action}", data=form).status_code in (409, 422)
    assert app.state.job.policy.labels.present == ["feline", "dog", "fox", "owl"]
