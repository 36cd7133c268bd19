"""Frames as `read_csv` returns them, and a pipeline's own objects, in Python."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest

import shortlist
from shortlist import Shortlister

pytestmark = pytest.mark.usefixtures("in_scratch_folder")


@pytest.fixture
def team(simulated):
    ids = [f"c{number:03}" for number in range(300)]
    scores = pd.DataFrame(simulated.scores, columns=simulated.labels)
    scores.insert(0, "case", ids)
    truth = pd.DataFrame({"case": ids, "truth": simulated.truth}).sample(frac=1, random_state=0)
    picks = pd.DataFrame({"case": ids, "expert": ["expert-1", "expert-2"] * 150, "pick": simulated.picks})
    ranked = [[(simulated.labels[at], row[at]) for at in np.argsort(-row)] for row in simulated.scores]
    return SimpleNamespace(ids=ids, scores=scores, truth=truth, picks=picks[::-1], ranked=ranked)


def assert_same(model, simulated):
    assert model.classes_.tolist() == simulated.labels
    np.testing.assert_allclose(model.confusion_, simulated.model.confusion_)
    np.testing.assert_allclose(
        model.predict_proba(simulated.scores), simulated.model.predict_proba(simulated.scores), atol=1e-6
    )


@pytest.mark.parametrize("read_csv", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize("ids", [str, lambda case: 1000 - int(case[1:]), lambda case: 299 - int(case[1:])])
def test_frames_with_a_column_of_ids(team, simulated, read_csv, ids):
    for name in ("scores", "truth", "picks"):
        frame = getattr(team, name)
        frame.assign(case=frame["case"].map(ids)).to_csv(f"{name}.csv", index=False)
    scores, truth, picks = (read_csv(f"{name}.csv") for name in ("scores", "truth", "picks"))
    model = Shortlister("exact").fit(scores, truth, picks)
    assert_same(model, simulated)
    plain = simulated.scores, simulated.truth, simulated.picks
    assert model.predict(scores).labels == model.predict(simulated.scores).labels
    assert model.explain(scores[5:6]).labels == model.predict(scores).labels[5]
    assert model.score(scores, truth, picks) == pytest.approx(model.score(*plain))
    named = team.picks.assign(case=np.arange(300)[::-1])
    np.testing.assert_allclose(
        model.decide(scores, picks).confidence, model.decide(simulated.scores, named).confidence
    )


@pytest.mark.parametrize(
    "arguments",
    [
        lambda t, s: (t.scores, s.truth, s.picks),
        lambda t, s: (t.scores.assign(truth=s.truth, fold=3), s.truth, t.picks),
        lambda t, s: (t.scores, t.truth.set_index("case")["truth"], t.picks.set_index("case")["pick"]),
        lambda t, s: (t.scores.set_index("case"), t.truth, t.picks),
        lambda t, s: (t.scores, dict(zip(t.ids, s.truth, strict=True)), t.picks.to_dict("records")),
        lambda t, s: (t.scores, t.truth, t.picks.pivot(index="case", columns="expert", values="pick")),
        lambda t, s: (
            t.scores,
            t.truth,
            t.picks.pivot(index="case", columns="expert", values="pick").reset_index(),
        ),
        lambda t, s: (
            t.scores,
            t.truth,
            [part.drop(columns="expert") for _, part in t.picks.groupby("expert")],
        ),
        lambda t, s: (t.scores.melt("case", var_name="label", value_name="score"), t.truth, t.picks),
        lambda t, s: (s.scores, t.truth.sort_values("case"), t.picks),
        lambda t, s: ([[{"label": n, "score": p} for n, p in row] for row in t.ranked], s.truth, s.picks),
    ],
)
def test_other_forms_give_the_same_model(team, simulated, arguments):
    assert_same(Shortlister("exact").fit(*arguments(team, simulated)), simulated)


def test_cases_without_a_truth_teach_and_are_not_measured(team, caplog):
    result = shortlist.evaluate(
        team.scores, team.truth[:250], team.picks, groups=["a", "b", "c"] * 100, methods=["lac"], folds=2
    )
    assert result.cases == sum(part.cases for part in result.by_group.values()) == 250
    assert "learnt from the picks on 50 cases without a truth" in caplog.text


@dataclass
class Guess:
    label: str
    score: float


@pytest.mark.parametrize(
    "form",
    [
        lambda row: [{"label": name, "score": np.float32(score)} for name, score in row],
        lambda row: {
            "sequence": "a text",
            "labels": [name for name, _ in row],
            "scores": [p for _, p in row],
        },
        lambda row: [Guess(*pair) for pair in row],
        lambda row: (tuple(f"__label__{name}" for name, _ in row), np.array([score for _, score in row])),
        lambda row: {f" {name.title()}": np.log(score) for name, score in row},
        lambda row: dict(row[:3]),
        list,
    ],
)
def test_a_pipelines_objects(team, simulated, form):
    model, output = simulated.model, [form(row) for row in team.ranked[:30]]
    expected = model.predict_proba(simulated.scores[:30])
    for scores in (output, iter(output), pd.DataFrame({"case": team.ids[:30], "output": output})):
        np.testing.assert_allclose(model.predict_proba(scores), expected, atol=0.01)
    np.testing.assert_allclose(model.predict_proba(output[3]), expected[3:4], atol=0.01)
    assert model.explain(output[3]).labels == model.predict(simulated.scores[3:4]).labels[0]


def test_each_cases_best_label_is_not_one_case(simulated):
    output = [{"label": "cat", "score": 0.9}, {"label": "owl", "score": 0.8}]
    assert simulated.model.predict_proba(output).argmax(axis=1).tolist() == [0, 3]


@pytest.mark.parametrize(
    "form", [np.asarray, list, lambda p: p[:, None], lambda p: pd.Series(p, name="p_spam")]
)
def test_one_probability_for_two_labels(form):
    rng = np.random.default_rng(0)
    chance = rng.random(100)
    truth = np.where(rng.random(100) < chance, "spam", "ham")
    model = Shortlister("exact", calibration="none").fit(form(chance), truth, confusion=[[9, 1], [1, 9]])
    assert model.classes_.tolist() == ["ham", "spam"]
    np.testing.assert_allclose(model.predict_proba(form(chance))[:, 1], chance)


def test_ranks_are_refused(simulated):
    ranks = -np.sort(-simulated.scores)
    with pytest.raises(ValueError, match="sorted by size"):
        Shortlister().fit(ranks, simulated.truth, simulated.picks, labels=simulated.labels)
    with pytest.raises(ValueError, match="sorted by size"):
        simulated.model.predict(ranks)
    assert len(simulated.model.predict(np.tile(ranks[:3], (50, 1))).labels) == 150


@pytest.mark.parametrize(
    ("order", "names"), [([0, 2, 1, 3], "'dog' and 'fox'"), ([1, 2, 0, 3], "'cat', 'fox', 'dog'")]
)
def test_swapped_columns_are_named(simulated, order, names):
    with pytest.warns(UserWarning, match=f"The scores of {names} look swapped"):
        Shortlister("lac").fit(
            simulated.scores[:, order], simulated.truth, simulated.picks, labels=simulated.labels
        )


def test_a_message_in_python_says_what_to_do_there(team):
    with pytest.raises(ValueError, match=r"could each be the truth.*In Python"):
        Shortlister().fit(team.scores, team.truth.assign(gold="cat"), team.picks)
