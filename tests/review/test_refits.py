"""Refits on a truth with gaps, run in this process. The experts are simulated."""

import pytest

from shortlist.review.learn import refit_worker
from shortlist.review.learn.own_process import OwnProcess
from shortlist.review.learn.refit import Refitter
from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare


@pytest.fixture
def refit(staff, monkeypatch):
    """Fits, and returns the job and the words of the Model page."""
    jobs = []
    monkeypatch.setattr(OwnProcess, "call", lambda _, __, job: jobs.append(job) or refit_worker.refit(job))

    def fit():
        (refitter := Refitter(staff.job)).start()
        refitter._thread.join()
        return jobs[-1], staff.lead.words("/lead/models")

    return fit


def switch_to_the_latest(staff):
    with snapshot(staff.queue.job.path) as store:
        identity = store.models.latest_refit()["model"]
    return staff.do("switch", model=identity)


def work(staff, cases):
    staff.start("--experts-per-case", 2, "--confidence", 0.8, model=False)
    for name in "ab":
        staff.answer(name, cases)


def test_a_refit_learns_from_picks_without_a_truth_and_later_audits_still_measure_it(staff, refit):
    work(staff, 100)
    staff.audit(30)
    job, words = refit()
    assert (len(job.truth), (job.truth >= 0).sum(), len(job.picks.case)) == (100, 30, 200)
    assert "30 cases with a known truth, 70 without, and 200 picks" in words
    switch_to_the_latest(staff)
    assert staff.job.advisor.model.is_tested
    staff.audit(40)
    with snapshot(staff.queue.job.path) as store:
        assert 40 < compare(store).final.cases <= 70


def test_a_model_fitted_without_truths_is_called_untested_and_closes_no_case_alone(staff, refit, exported):
    work(staff, 60)
    assert "too few to test it" in staff.lead.words("/lead/models")
    assert "confidence is untested" in refit()[1]
    switch_to_the_latest(staff)
    assert "The model's confidence is untested" in staff.lead.words("/lead")
    assert ("confident",) in exported("state", final=True)
    assert ("settled",) not in exported("state", final=True)


@pytest.mark.parametrize("audits", [20, 28, 60])
def test_the_model_page_gives_one_verdict(staff, refit, audits):
    work(staff, 60)
    staff.audit(audits)
    words = refit()[1]
    verdicts = "is better than", "is worse than", "cannot tell", "cannot be compared", "shows all labels, as"
    assert sum(map(words.count, (*verdicts, "too little data"))) == 1


def test_a_refit_after_changes_of_labels_shows_the_added_one_and_never_overrules_it(staff, refit):
    work(staff, 80)
    staff.audit(40)
    staff.do("merge-labels", label=2, into=1)
    staff.do("add-label", name="lynx")
    assert refit()[0].labels == ["cat", "dog", "owl", "lynx"]
    switch_to_the_latest(staff)
    staff.start("--experts-per-case", 2, "--confidence", 0.8, model=False)
    assert staff.job.advisor.model.name == "refit-1"
    named = set()
    while turn := staff.queue.desk("c").turn:
        staff.queue.answer("c", turn.ticket, "lynx")
        named.add(turn.case_id)
    while turn := staff.queue.desk("d").turn:
        staff.queue.answer("d", turn.ticket, "lynx")
    closed = staff.closed()
    assert named and {closed.get(case) for case in named if int(case[1:]) >= 80} == {"lynx"}
    staff.check_counts()
