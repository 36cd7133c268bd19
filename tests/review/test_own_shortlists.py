"""Each expert's own shortlists in the app. The experts are simulated."""

import numpy as np
import polars as pl
import pytest

from shortlist import Shortlister
from shortlist.review.views.tables import picks_table

LABELS = ["cat", "dog", "fox", "owl"]


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    scores = rng.dirichlet([0.6] * 4, 600)
    truth = [str(rng.choice(LABELS, p=row)) for row in scores]
    picks = [
        (case, name, label if rng.random() < skill else str(rng.choice(LABELS)))
        for case, label in enumerate(truth)
        for name, skill in {"weak": 0.3, "strong": 0.95}.items()
    ]
    table = pl.DataFrame(picks, ["case", "expert", "pick"], orient="row")
    return Shortlister("exact").fit(scores, truth, table, labels=LABELS)


def test_the_lead_switches_them_on_and_a_new_stretch_measures_them(model, serve, visit, work, tmp_path):
    model.save(tmp_path / "model")
    app = serve(tmp_path / "model", work / "scores.csv")
    job, desks, lead = app.state.job, app.state.desks, visit(app, lead=True)
    scores = {case: row for case, *row in pl.read_csv(work / "scores.csv").rows()}

    def shown_to(name):
        turns = []
        for _ in range(15):
            turns.append(turn := desks.desk(name).turn)
            desks.answer(name, turn.ticket, turn.labels[0])
        desks.leave(name)
        return turns

    def are_sets_of(turns, expert):
        masks = model.predict([scores[turn.case_id] for turn in turns], expert=expert).mask
        return [turn.labels for turn in turns] == [np.array(LABELS)[mask].tolist() for mask in masks]

    assert are_sets_of(shown_to("weak"), None)
    settings = {"experts_per_case": 1, "hold_minutes": 10, "own_shortlists": "on"}
    assert "set a control too" in lead.post("/lead/settings", data=settings).text
    lead.post("/lead/rename-expert", data={"expert": 1, "name": "renamed"}).raise_for_status()
    weak, strong = shown_to("renamed"), shown_to("strong")
    assert are_sets_of(weak, "weak") and are_sets_of(strong, "strong") and not are_sets_of(weak, None)
    assert are_sets_of(shown_to("stranger"), None)

    lead.post("/lead/settings", data=settings | {"control": 1}).raise_for_status()
    assert all(turn.labels == LABELS for turn in shown_to("renamed"))
    with job.reading() as store:
        assert picks_table(store)["shown"][15:30].to_list() == [turn.labels for turn in weak]
        assert [each["own_shortlists"] for each in store.changes.stretches()] == [0, 1, 1]


@pytest.mark.parametrize(("flags", "second"), [((), "stranger"), (("--own-shortlists",), "strong")])
def test_a_doubtful_case_waits_for_the_more_skilled_expert_at_work(
    model, serve, work, tmp_path, flags, second
):
    model.save(tmp_path / "model")
    app = serve(
        tmp_path / "model", work / "scores.csv", "--confidence", 0.999, "--experts-per-case", 2, *flags
    )
    desks = app.state.desks
    turns = {name: desks.desk(name).turn for name in ("weak", "strong")}
    desks.answer("weak", turns["weak"].ticket, turns["weak"].labels[0])
    desks.desk("stranger")
    desks.answer("strong", turns["strong"].ticket, turns["strong"].labels[0])
    assert desks.desk(second).turn.case_id == turns["weak"].case_id
