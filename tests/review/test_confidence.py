"""--confidence, held against `Shortlister.decide`. The experts are simulated."""

import numpy as np
import polars as pl
import pytest

import shortlist
from shortlist.review.facts import is_control

pytestmark = pytest.mark.filterwarnings("ignore:This model was fitted without picks")

LABELS = ["cat", "dog", "fox", "owl"]


@pytest.fixture
def judged(serve, project):
    def start(*flags, confidence=0.9, experts=3):
        bound = ("--confidence", confidence) if confidence else ()
        files = project / "model.shortlist", project / "scores.csv"
        return serve(*files, "--experts-per-case", experts, *bound, *flags)

    return start


@pytest.fixture
def decide(project):
    model = shortlist.load(project / "model.shortlist")
    scores = pl.read_csv(project / "scores.csv").drop("case").to_numpy()

    def final(picks):
        """From rows of case, expert, pick and shown."""
        rows = [(int(case[1:]), *rest) for case, *rest in picks]
        frame = pl.DataFrame(rows, schema=["case", "expert", "pick", "shown"], orient="row")
        return model.decide(scores, frame if rows else None)

    return final


def test_a_case_goes_on_until_it_is_sure_and_then_to_the_lead(judged, decide, exported, visit):
    app, rng, picks = judged(), np.random.default_rng(0), []
    queue = app.state.desks
    for name in "abcd":
        while turn := queue.desk(name).turn:
            before, row = decide([pick for pick in picks if pick[0] == turn.case_id]), int(turn.case_id[1:])
            assert before.confidence[row] < 0.9
            assert turn.labels == before.shortlists_of([row]).labels[0]
            picks.append((turn.case_id, name, str(rng.choice(turn.labels)), turn.labels))
            queue.answer(name, turn.ticket, picks[-1][2])
    final = decide(picks)
    rows = exported("label", "state", "picks", "confidence", "picks_saved", final=True)
    for row, (label, state, n_picks, confidence, saved) in enumerate(rows):
        assert confidence == pytest.approx(final.confidence[row])
        if confidence >= 0.9:
            assert (label, state, saved) == (
                final.labels[row],
                "confident" if n_picks else "settled",
                3 - n_picks,
            )
        else:
            assert (label, state, n_picks, saved) == (None, "doubtful", 3, 0)
    states = [row[1] for row in rows]
    assert set(states) == {"confident", "settled", "doubtful"}
    desk = queue.desk("a")
    assert desk.answered == desk.wanted == len(picks)
    assert f"{180 - len(picks)} picks saved" in visit(app).words("/status")
    assert f"{states.count('doubtful')} to resolve" in visit(app, lead=True).words("/lead/resolve")

    judged()
    assert exported("state", final=True) == [(state,) for state in states]


def test_a_suggestion_is_weighed_and_sends_the_case_on_however_sure(judged, decide, exported):
    queue = judged(confidence=0.6).state.desks
    while len((turn := queue.desk("a").turn).labels) == len(LABELS):
        queue.answer("a", turn.ticket, None)
    row, other = int(turn.case_id[1:]), next(label for label in LABELS if label not in turn.labels)
    queue.suggest("a", turn.ticket, other)
    weighed = decide([(turn.case_id, "a", other, LABELS)]).confidence[row]
    assert exported("confidence", final=True)[row] == (pytest.approx(weighed),)
    queue = judged(confidence=0.01).state.desks
    while (again := queue.desk("b").turn).case_id != turn.case_id:
        queue.answer("b", again.ticket, None)
    assert other in again.labels


def test_undo_takes_back_the_closing_of_a_case(judged, exported):
    queue = judged().state.desks
    before, desk = exported("state", "confidence", final=True), queue.desk("a")
    for label in desk.turn.labels:
        queue.answer("a", queue.desk("a").turn.ticket, label)
        assert exported("state", "confidence", final=True) != before
        queue.undo("a", queue.desk("a").last.ticket)
        assert exported("state", "confidence", final=True) == before
        assert (queue.desk("a").turn.labels, queue.desk("a").wanted) == (desk.turn.labels, desk.wanted)


def test_the_control_always_gets_an_expert_and_all_labels(judged):
    queue, seen = judged("--control", 0.3, confidence=0.01).state.desks, []
    while turn := queue.desk("a").turn:
        seen.append((turn.case_id, turn.labels))
        queue.answer("a", turn.ticket, "cat")
    assert seen == [(f"c{row}", LABELS) for row in range(60) if is_control(f"c{row}", 0.3)]
    assert queue.desk("b").turn is None


def test_without_the_flag_no_pick_is_overruled_and_no_confidence_is_given(
    judged, exported, command, tmp_path
):
    queue = judged(confidence=None, experts=1).state.desks
    turn = queue.desk("a").turn
    queue.answer("a", turn.ticket, turn.labels[-1])
    command("review", "export", "--db", tmp_path / "review.db", "-o", tmp_path / "out.csv")
    assert set(exported("confidence", "picks_saved", final=True)) == {(None, None)}
    assert sorted(path.name for path in tmp_path.glob("out*")) == ["out-final.csv", "out.csv"]
    assert exported("label", "state", final=True)[0] == (turn.labels[-1], "picked")
