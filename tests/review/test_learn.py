"""`review serve --learn`, with simulated experts. Rounds run in this process, when a test calls for one."""

import io
import re
from itertools import chain
from zipfile import ZipFile

import numpy as np
import polars as pl
import pytest

from shortlist import load
from shortlist.learning.intervals import Estimate
from shortlist.review.actions.rulings import audit
from shortlist.review.facts import lot
from shortlist.review.learn import permissions, reading, rounds, worker
from shortlist.review.learn.rounds import Counts, read_rounds
from shortlist.review.store import snapshot
from shortlist.review.views.accuracy import compare
from shortlist.review.views.plan import PlannedRound
from shortlist.review.views.tables import audit_table, final_table

TOPICS = {
    "a": "money back refund return charged twice invoice overpaid",
    "b": "card lost stolen missing wallet block freeze thief",
    "c": "parcel delivery late courier tracking shipped address arrive",
}
SURE = "--confidence", 0.8


def write_tickets(path, numbers):
    """The file is sorted by label. Returns the truth."""
    rng = np.random.default_rng(numbers[0])
    truth = dict(zip(map("t{}".format, numbers), sorted(rng.choice(list(TOPICS), len(numbers))), strict=True))
    texts = [f"{' '.join(rng.choice(TOPICS[label].split(), 4))} {case}" for case, label in truth.items()]
    pl.DataFrame({"case": list(truth), "text": texts}).write_csv(path)
    return {case: str(label) for case, label in truth.items()}


class Team:
    def __init__(self, app, lead, truth):
        self.job, self.lead, self.truth = app.state.job, lead, truth
        self.queue, self.learner = app.state.desks, app.state.learner
        self.rng = np.random.default_rng(0)

    def answer(self, count, skill=0.6):
        """Returns how many labels each case showed."""
        sizes = []
        while len(sizes) < count and (turn := self.queue.desk("simulated").turn):
            truth = self.truth[turn.case_id]
            knows = truth in turn.labels and self.rng.random() < skill
            self.queue.answer("simulated", turn.ticket, truth if knows else str(self.rng.choice(turn.labels)))
            sizes.append(len(turn.labels))
        return sizes

    def audit(self, count):
        waiting = self.read(lambda store: store.outcomes.to_audit())
        for number, name in sorted(waiting, key=lambda case: lot("audit", case["name"]))[:count]:
            self.job.apply(audit(self.job, number, self.truth[name]))

    def read(self, reader):
        with snapshot(self.queue.job.path) as store:
            return reader(store)

    def states(self):
        return self.read(lambda store: store.outcomes.states())

    def scores_of(self, case):
        return self.read(lambda store: store.scores.of([store.cases.numbers_of([case])[case]], store.policy))[
            0
        ]

    def learn(self):
        """Returns all rounds so far, the latest first."""
        self.learner.learn_if_due()
        return self.read(read_rounds)

    def post(self, action, **form):
        return self.lead.post(f"/lead/{action}", data=form).raise_for_status()

    def look(self, most=1000, cannot_tell=0):
        """Answer the present step as the page shows it, and return its cases."""
        page, seen = self.lead.get("/lead/promise"), []
        while len(seen) < most and (case := re.search(r'"answer".*?"case" value="(\d+)', page.text, re.S)):
            seen.append(name := self.read(lambda store: store.cases.name_of(int(case[1]))))
            label = "none" if len(seen) <= cannot_tell else "abc".index(self.truth[name])
            page = self.post("promise-answer", case=case[1], label=label)
        return seen

    def plan(self):
        """Go through the rounds until the audit is proposed, and return the cases of each."""
        rounds = []
        while self.learn() and self.read(PlannedRound.now).left:
            rounds.append(self.look())
        return rounds

    def finish(self):
        self.post("draw-as-planned")
        while self.look():
            pass
        files = ZipFile(io.BytesIO(self.lead.get("/lead/delivery").raise_for_status().content))
        delivered = pl.read_csv(files.read("delivered.csv"))
        assert dict(delivered[:, :2].rows()) == dict(self.read(final_table)[:, :2].rows())
        return delivered, files.read("statement.txt").decode()


@pytest.fixture
def learning(serve, visit, tmp_path, in_this_process):
    truth = write_tickets(tmp_path / "cases.csv", range(400))

    def start(*flags):
        app = serve("--cases", tmp_path / "cases.csv", "--labels", "a,b,c", "--learn", *flags)
        return Team(app, visit(app, lead=True), truth)

    return start


@pytest.fixture
def taught(learning):
    """Weak experts have answered 150 cases, and the lead has audited 60."""

    def start(*flags, skill=0.6):
        team = learning(*flags)
        team.answer(150, skill)
        team.audit(60)
        team.learn()
        return team

    return start


def test_shortlists_wait_for_audits_and_then_begin_beside_a_control(learning):
    team = learning()
    assert set(team.answer(150)) == {3}
    (first,) = team.learn()
    assert first["agreement"]["value"] > 0.6 and team.job.advisor is None
    assert "Learning needs 20 more audits" in team.lead.words("/lead")
    team.audit(60)
    assert team.learn()[0]["accuracy"]["value"] > 0.85
    page = team.lead.words("/lead/learning")
    assert "Shortlists begin" in page and "150 answers, 60 audits" in page and "15 more audits" in page
    sizes = team.answer(250)
    assert 10 < sizes.count(3) < 60 and len(sizes) == 250

    # The audits so far fitted the model, so only later ones can measure it.
    assert "shortlist" not in team.read(compare).arms
    team.audit(250)
    assert team.read(compare).gain.value > 0


def test_the_served_model_holds_its_classifier(taught, tmp_path):
    team = taught()
    served = team.lead.get("/lead/download", params={"model": team.job.advisor.model.identity})
    (tmp_path / "model").write_bytes(served.content)
    assert load(tmp_path / "model").decide(["my wallet was stolen"]).labels.tolist() == ["b"]


def test_experts_who_need_no_help_keep_all_labels(taught):
    team = taught(skill=1)
    assert team.job.advisor is None and set(team.answer(30)) == {3}


def test_no_case_closes_alone_until_audits_have_tested_the_model(learning):
    team = learning(*SURE, "--settle")
    team.answer(150, skill=1)
    team.learn()
    team.audit(19)
    assert "until audits have tested" in team.learn()[0]["verdict"] and not team.states()["settled"]
    team.audit(41)
    assert "Sure cases close with no expert" in team.learn()[0]["verdict"]
    assert team.states()["settled"] > 150
    assert set(team.answer(400, skill=1)) == {3}, "shortlists were not shown to help"
    assert "With shortlists" not in team.lead.words("/status")

    team = learning("--confidence", 0.5)
    assert not team.job.advisor.closes_alone, "the audits have not tested this lower confidence"


def test_a_model_that_fails_the_audits_closes_nothing_alone_and_joins_no_comparison(taught, monkeypatch):
    monkeypatch.setattr(worker, "closing_test", lambda *_: worker.Closing(40, 25))
    team = taught(*SURE, skill=1)
    assert team.job.advisor.model and not team.states()["settled"]
    assert "right on 25 of the 40" in team.lead.words("/lead/learning")
    assert team.read(lambda store: {each.advice.arm for each in store.outcomes.of(range(401)).values()}) == {
        "cold_start"
    }


def test_rounds_grow_rarer_and_a_restart_repeats_none(learning):
    team = learning()
    team.learn()
    for _ in range(16):
        team.answer(25)
        rounds = team.learn()
    assert [each["counts"].answers for each in rounds] == [375, 300, 225, 175, 125, 100, 75, 50, 25, 0]
    assert len(learning().learn()) == len(rounds)
    assert Counts(1100, 0, "").wanted_after(Counts(1000, 0, "")) == (150, 10)


def test_a_pause_outlasts_a_restart_and_the_model_goes_on(taught, learning):
    team = taught()
    model = team.job.advisor.model.identity
    assert "Paused" in team.lead.post("/lead/pause-learning").text
    team = learning()
    assert min(team.answer(100)) < 3 and len(team.learn()) == 1 and team.job.advisor.model.identity == model
    team.lead.post("/lead/learn")
    assert len(team.learn()) == 2 and team.job.advisor.model.identity != model


def test_a_round_does_not_undo_the_leads_choice_of_all_labels(taught, monkeypatch):
    team, score = taught(), worker.score

    def score_while_the_lead_switches(*arguments):
        assert "Learning is paused" in team.lead.post("/lead/switch", data={"model": "none"}).text
        return score(*arguments)

    monkeypatch.setattr(worker, "score", score_while_the_lead_switches)
    team.answer(50)
    assert len(team.learn()) == 1 and team.job.advisor is None


def test_a_new_batch_and_a_new_label_are_learnt_at_once(taught, tmp_path):
    team = taught()
    write_tickets(tmp_path / "more.csv", range(400, 420))
    team.lead.post("/lead/add", files={"cases": ("more.csv", (tmp_path / "more.csv").read_bytes())})
    assert team.states().total() == 420 and np.isnan(team.scores_of("t400")).all()
    team.learn()
    assert team.scores_of("t400").argmax() == 0
    team.lead.post("/lead/add-label", data={"name": "d"}).raise_for_status()
    after, before, _ = team.learn()
    assert after["compared"] == before["compared"] == 150
    assert after["agreement"]["value"] == pytest.approx(before["agreement"]["value"], abs=0.05)
    assert team.job.advisor.model.labels == ["a", "b", "c", "d"]


def test_a_failure_is_shown_as_text_and_tried_again_at_the_next_start(learning, monkeypatch):
    def fail(*_):
        raise ValueError("No <b>network</b>.")

    team = learning()
    with monkeypatch.context() as patch:
        patch.setattr(reading, "encode", fail)
        assert len(team.learn()) == len(team.learn()) == 1
    assert all("No &lt;b&gt;network" in team.lead.get(path).text for path in ("/lead", "/lead/learning"))
    assert len(team.answer(3)) == 3 and "error" not in learning().learn()[0]


def test_only_the_lead_sees_or_pauses_it(learning, visit):
    expert = visit(learning().lead.app)
    replies = expert.get("/lead/learning"), expert.post("/lead/pause-learning"), expert.post("/lead/learn")
    assert {reply.status_code for reply in replies} == {401}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scores", "scores.csv"], "makes its own scores"),
        (["--features", "f.npy", "--encoder", "tfidf"], "takes the place of an encoder"),
        (["--encoder", "some/model"], "pip install '.[encoders]'"),
    ],
)
def test_bad_flags_are_refused_before_the_database_is_made(learning, tmp_path, flags, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        learning(*flags)
    assert not (tmp_path / "review.db").exists()


def test_audits_are_asked_for_only_while_they_can_pay(learning):
    team = learning()
    team.answer(150)
    team.learn()
    team.audit(5)
    assert "Learning needs 15 more audits" in team.lead.words("/lead")
    assert "learning needs 15 more" in team.lead.words("/lead/audit")
    team.answer(250)
    assert not re.search("more audits?|too few audits", team.lead.words("/lead"))
    assert "not worth your time" in team.learn()[0]["verdict"]

    def asked(low):
        return (
            permissions.on_shortlists(Estimate(0.05, low, 0.1), None, False, 40).asking(40, 5000, 10).audits
        )

    assert (asked(-0.025), asked(-0.1)) == (50, 0)


@pytest.fixture
def features(learning, tmp_path):
    """Flags for features from which about one case in six cannot be told."""
    truth = write_tickets(tmp_path / "cases.csv", range(400))
    rows = np.random.default_rng(0).normal(2 * np.eye(3)[["abc".index(each) for each in truth.values()]])
    np.save(tmp_path / "features.npy", rows)
    return "--features", tmp_path / "features.npy"


def test_a_lone_lead_is_led_to_a_promise_through_a_restart(learning, features, tmp_path):
    team = learning(*features)
    assert "Name the accuracy" in team.lead.words("/lead")
    team.post("aim", accuracy=90)
    team.learn()
    first = team.look(30, cannot_tell=2)
    team = learning(*features)
    assert len(team.learn()) == 1 and "Label 70 cases" in team.lead.words("/lead")
    first += team.look()
    taught = team.plan()
    assert len(set(first)) == 100 and taught and "should take about" in team.lead.words("/lead/results")
    assert team.read(final_table)["label"].null_count() > 100, "no label is fixed before the lead agrees"

    delivered, statement = team.finish()
    right = delivered["label"] == delivered["case"].replace_strict(team.truth)
    assert re.search(r"at least 9\d", statement) and right.sum() >= 360
    assert (delivered["source"] == "unchecked").sum() > 100
    assert not delivered.filter("drawn")["case"].is_in([*first, *chain(*taught)]).any()
    assert set(team.read(audit_table)["case"]) == set(first[2:]), "only the random round counts as audits"
    page = team.lead.words("/lead/learning")
    assert page.count("least sure of") == len(taught) and "Make the labels final, and audit" in page
    assert re.search("The promise holds(?!.*audit more)", team.lead.words("/lead"))

    (tmp_path / "model").write_bytes(team.lead.get("/lead/classifier").content)
    assert load(tmp_path / "model").decide(3 * np.eye(3)).labels.tolist() == ["a", "b", "c"]


def test_a_budget_lowers_the_promise_and_a_second_draw_shares_the_risk(learning, features):
    team = learning(*features)
    team.post("aim", accuracy=99, budget=90)
    team.plan()
    assert "will probably not do" in team.lead.words("/lead/results")
    delivered, statement = team.finish()
    assert (delivered["source"] != "unchecked").sum() <= 90 and "at least 99%" not in statement
    team.post("aim", accuracy=85)
    team.plan()
    assert "draw number 2" in team.finish()[1]


def test_what_people_said_stands_when_the_labels_are_fixed(learning, features):
    team = learning(*features)
    team.answer(60, skill=0.9)
    for case in range(1, 41):
        team.post("resolve", case=case, label=0)
    team.post("act", label=2, **{"case-41": "on", "case-42": "on"})
    team.post("aim", accuracy=60)
    sample, *_ = team.plan()
    assert {f"t{row}" for row in range(40)} & set(sample), "resolved cases stay in the random round"
    earlier = team.read(final_table).drop_nulls("label")
    team.answer(20, skill=0)
    before = team.read(final_table).drop_nulls("label")
    team.post("draw-as-planned")
    stands = before.filter((pl.col("state") != "picked") | ~pl.col("case").is_in(earlier["case"].to_list()))
    assert set(stands[:, :3].rows()) <= set(team.read(final_table)[:, :3].rows())


def test_sources_are_measured_on_fair_truths_and_a_copy_adds_nothing(learning, tmp_path):
    truth = write_tickets(tmp_path / "cases.csv", range(400))
    replies = pl.DataFrame({"case": list(truth), "label": ["c"] * 40 + list(truth.values())[40:]})
    for name in ("llm", "twin"):
        replies.write_csv(tmp_path / f"{name}.csv")
    team = learning("--source", tmp_path / "llm.csv", "--source", tmp_path / "twin.csv")
    for case in range(1, 41):  # These are all the cases on which the sources err.
        team.post("resolve", case=case, label=0)
    team.answer(40)
    team.audit(20)
    team.post("rename-label", label=1, name="lost")
    llm, twin = team.learn()[0]["sources"]
    assert "of the 20 with a truth" in llm and "adds nothing, since" in twin
    assert "llm.csv answered 400 cases" in team.lead.words("/lead/learning")

    (tmp_path / "model").write_bytes(team.lead.get("/lead/classifier").content)
    assert load(tmp_path / "model").decide(["my wallet was stolen"]).labels.tolist() == ["lost"]
    assert len(learning("--source", tmp_path / "llm.csv").learn()[0]["sources"]) == 1


def test_a_new_learner_learns_again_at_the_next_start(learning, monkeypatch):
    assert len(learning().learn()) == len(learning().learn()) == 1
    monkeypatch.setattr(rounds, "LEARNER_VERSION", rounds.LEARNER_VERSION + 1)
    assert len(learning().learn()) == 2


def test_no_control_stays_the_users_choice(learning):
    assert [learning(*flags).job.policy.control for flags in ([], ["--control", 0])] == [0.1, 0]


@pytest.mark.parametrize(
    ("gain", "measured", "are_shown", "is_allowed"),
    [
        (Estimate(0.03, -0.01, 0.07), None, False, False),
        (Estimate(0.03, -0.01, 0.07), None, True, True),
        (Estimate(-0.01, -0.05, 0.03), None, True, False),
        (Estimate(0.05, 0.01, 0.09), Estimate(-0.1, -0.18, -0.02), True, False),
    ],
)
def test_shortlists_need_a_clear_gain_to_begin_and_stop_at_a_loss(gain, measured, are_shown, is_allowed):
    assert permissions.on_shortlists(gain, measured, are_shown, 50).is_allowed == is_allowed


def post_tickets(team, path, numbers):
    team.truth |= write_tickets(path, numbers)
    reply = team.lead.post("/api/cases", json={"cases": pl.read_csv(path).to_dicts()}).raise_for_status()
    return {row["case"]: row["label"] for row in reply.json()["cases"]}


def test_a_finished_job_goes_on_with_posted_cases_and_learns_from_their_answers(
    learning, tmp_path, serve, visit
):
    truth = write_tickets(tmp_path / "cases.csv", range(400))
    pl.DataFrame({"case": list(truth), "truth": list(truth.values())}).write_csv(tmp_path / "truth.csv")
    team = learning(*SURE, "--truth", tmp_path / "truth.csv")
    assert team.answer(1) == [] and dict(team.read(final_table)[:, :2].rows()) == truth
    assert not any(post_tickets(team, tmp_path / "early.csv", range(400, 410)).values())
    assert len(team.learn()) == 1 and team.states()["settled"] >= 5

    told = post_tickets(team, tmp_path / "new.csv", range(500, 800))
    told = {case: label for case, label in told.items() if label}
    assert len(told) > 240 and told.items() <= team.truth.items() and len(team.learn()) == 1

    # No word of these is in the files, so only the experts' answers can teach them.
    strange = [{"case": f"s{n}", "text": f"zqx{n} {['vvvk wwwj', 'hhhq jjjz'][n % 2]}"} for n in range(62)]
    team.truth |= {case["case"]: "ab"[n % 2] for n, case in enumerate(strange)}
    team.lead.post("/api/cases", json={"cases": strange[:60]}).raise_for_status()
    team.answer(200, skill=1)
    assert len(team.learn()) == 2
    assert told.items() <= dict(team.read(final_table)[:, :2].rows()).items()

    (tmp_path / "model").write_bytes(team.lead.get("/lead/classifier").raise_for_status().content)
    lead = visit(serve(tmp_path / "model", *SURE, "--control", 0), lead=True)
    rows = lead.post("/api/cases", json={"cases": strange[60:]}).json()["cases"]
    assert [row["label"] for row in rows] == ["a", "b"]
    assert (truth | told).items() <= dict(team.read(final_table)[:, :2].rows()).items()
