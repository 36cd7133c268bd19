import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist
from scenarios import workloads
from scenarios.rounds import World, fitted, run_loop
from shortlist import Shortlister

RELEASED = Path(__file__).parents[1] / "releases" / "0804563"
LABELS = ["cat", "dog", "fox", "owl"]
UNSURE = [[0.4, 0.4, 0.1, 0.1]]


@pytest.fixture(scope="module")
def team():
    """A good expert, a poor one, and one who takes cats for dogs and dogs for cats."""
    rng, n = np.random.default_rng(0), 500
    scores = rng.dirichlet(np.ones(4), n)
    truth = rng.multinomial(1, scores).argmax(axis=1)

    def picks(accuracy):
        return np.where(rng.random(n) < accuracy, truth, rng.integers(4, size=n))

    by_expert = {"good": picks(0.9), "poor": picks(0.3), "swaps": np.array([1, 0, 2, 3])[picks(0.9)]}
    frame = pl.DataFrame(
        {
            "case": np.tile(np.arange(n), 3),
            "expert": np.repeat(list(by_expert), n),
            "pick": np.take(LABELS, np.concatenate(list(by_expert.values()))),
        }
    )
    return Shortlister().fit(scores, np.take(LABELS, truth), frame, labels=LABELS), scores, frame


def by(**picks):
    return pl.DataFrame({"case": [0] * len(picks), "expert": list(picks), "pick": list(picks.values())})


def test_without_picks_the_final_labels_are_the_calibrated_classifiers(team):
    model, scores, _ = team
    for picks in (None, [], [None] * len(scores)):
        final = model.decide(scores, picks)
        np.testing.assert_allclose(final.probabilities, model.predict_proba(scores))
        assert final.labels.tolist() == np.take(LABELS, final.probabilities.argmax(axis=1)).tolist()
        assert (final.confidence == final.probabilities.max(axis=1)).all()
        assert not final.differs_from_majority.any() and final.caveat is None
    assert model.decide(scores[:0]).shortlists.labels == []


def test_experts_count_by_their_skill_and_habits_and_a_new_one_is_average(team):
    model = team[0]
    good, poor, new = (
        model.decide(UNSURE, by(**{who: "fox"})).probabilities[0, 2] for who in ("good", "poor", "x")
    )
    assert good > new + 0.05 > poor + 0.1
    assert new == pytest.approx(model.decide(UNSURE, ["fox"]).probabilities[0, 2])
    assert model.decide(UNSURE, by(good="cat", poor="dog")).labels[0] == "cat"
    final = model.decide(UNSURE, by(swaps="cat"))
    assert final.labels[0] == "dog" and final.differs_from_majority[0]


def test_a_case_does_not_depend_on_those_beside_it(team):
    model, scores, frame = team
    together = model.decide(
        scores, frame.filter(pl.col("case") != 1).sample(fraction=1, shuffle=True, seed=0)
    )
    alone = model.decide(scores[7:8], frame.filter(pl.col("case") == 7).with_columns(case=0))
    np.testing.assert_allclose(together.probabilities[7], alone.probabilities[0])
    np.testing.assert_allclose(together.probabilities[1], model.predict_proba(scores[1:2])[0])
    assert together.shortlists.labels[7] == alone.shortlists.labels[0]


def test_a_saved_or_pickled_model_decides_alike(team, tmp_path):
    model, scores, frame = team
    model.save(tmp_path / "model")
    for again in (shortlist.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert (again.decide(scores, frame).probabilities == model.decide(scores, frame).probabilities).all()


@pytest.mark.parametrize(
    ("part", "change"),
    [
        ("weights", {"blur": 7.0}),
        ("team", {"skills": np.zeros(1)}),
        ("team", {"names": ["a", "a", "b"]}),
        ("team", {"cells": np.array([5, 2]), "habits": np.zeros(2)}),
        ("team", {"cells": np.array([2]), "habits": np.array([np.nan])}),
    ],
)
def test_a_damaged_weigher_is_refused(team, part, change):
    model = team[0]._model
    weigher = replace(model.fitted.weigher, **{part: replace(getattr(model.fitted.weigher, part), **change)})
    with pytest.raises(ValueError, match="weighing of picks"):
        replace(model, fitted=replace(model.fitted, weigher=weigher)).check()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"picks": ["yak"]}, "yak"),
        ({"picks": pl.DataFrame({"case": [0, 9], "pick": ["cat", "cat"]})}, "9"),
        ({"picks": ["cat"], "shown": [["dog", "fox"]]}, "not among the labels shown"),
    ],
)
def test_bad_picks_are_refused(team, arguments, message):
    with pytest.raises(ValueError, match=message):
        team[0].decide(UNSURE, **arguments)


@pytest.mark.parametrize("name", ["default", "matrix", "guarantee", "binning", "controls"])
def test_a_model_of_the_first_release_decides_and_says_that_it_is_rougher(name):
    model = shortlist.load(RELEASED / f"{name}.shortlist")
    scores = pl.read_csv(RELEASED / "scores.csv").select(pl.col(pl.Float64))
    label = model.classes_[1]
    with pytest.warns(UserWarning, match="rougher"):
        before, after = model.decide(scores), model.decide(scores, [label] * len(scores))
    np.testing.assert_allclose(after.probabilities.sum(axis=1), 1)
    assert (after.probabilities[:, 1] > before.probabilities[:, 1]).all()
    assert (after.shortlists.mask.sum(axis=1) >= 2).all()


def test_models_without_picks_say_what_they_go_by(task):
    for model, cause in (
        (Shortlister().fit(task.scores, task.truth, confusion=task.confusion), "confusion matrix alone"),
        (Shortlister(alpha=0.1).fit(task.scores, task.truth), "knows nothing of the experts"),
    ):
        with pytest.warns(UserWarning, match=f"{cause}.*rougher"):
            final = model.decide(task.scores, task.picks)
        assert (final.labels == task.truth).mean() > (task.scores.argmax(axis=1) == task.truth).mean() + 0.1


def test_a_model_fitted_on_one_pick_a_case_is_cautious_about_several(task):
    one, several = (Shortlister("exact").fit(task.scores, task.truth, task.picks[:, :n]) for n in (1, 3))
    cautious, learnt = one.decide(task.scores, task.picks), several.decide(task.scores, task.picks)
    assert cautious.confidence.mean() < learnt.confidence.mean() - 0.02
    assert "cautious" in cautious.caveat
    assert learnt.caveat is None and one.decide(task.scores, task.picks[:, 0]).caveat is None


def test_uncalibrated_scores_still_give_an_honest_confidence(task):
    timid = task.scores**0.2
    final = Shortlister("exact", calibration="none").fit(timid, task.truth, task.picks).decide(timid)
    assert final.confidence.mean() == pytest.approx((final.labels == task.truth).mean(), abs=0.04)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "exact", "max_size": 3},
        {"method": "top_k", "max_size": 1},
        {"method": "lac", "max_size": 3},
    ],
)
def test_the_next_shortlist_offers_a_choice_within_max_size(task, settings):
    final = (
        Shortlister(**settings).fit(task.scores, task.truth, task.picks).decide(task.scores, task.picks[:, 0])
    )
    sizes = final.shortlists.mask.sum(axis=1)
    assert (sizes.min(), sizes.max()) == (2, max(2, settings["max_size"]))
    assert final.shortlists.mask[np.arange(len(final)), final.columns].all()
    assert all(labels == sorted(labels) for labels in final.shortlists.labels)


@pytest.mark.parametrize("method", ["auto", "lac"])
def test_the_next_shortlist_keeps_what_the_team_demands(task, method):
    model = Shortlister(method, alpha=0.02, must_show={4: 0.001}).fit(task.scores, task.truth, task.picks)
    misled = model.decide(task.scores, np.tile((task.truth[:, None] + 1) % 10, 5)).shortlists.mask
    assert misled[model.predict_proba(task.scores)[:, 4] >= 0.001, 4].all()
    assert misled[np.arange(len(misled)), task.truth].mean() >= 0.97


def test_picks_from_shortlists_by_experts_who_err_together_give_honest_confidences():
    rng = np.random.default_rng(0)
    model = fitted(World.of(8, 800, seed=1), 3, rng)
    course, size = run_loop(model, World.of(8, 2000, seed=2), lambda final: final.shortlists.mask, rng)
    assert size < 6 and course.right[3].mean() > course.right[0].mean() + 0.1
    assert abs((course.confidence - course.right).mean(axis=1)).max() < 0.03
    end = course.stopped_at(0.95)
    assert end.right[end.confidence >= 0.95].mean() > 0.945


@pytest.mark.parametrize("n_labels", [4, 40])
def test_a_case_is_decided_alike_alone_and_among_others_with_the_same_pick(n_labels):
    rng = np.random.default_rng(0)
    scores, truth, chances = workloads.team(n_labels, 300)
    picks = rng.multinomial(1, chances).argmax(axis=1)
    frame = pl.DataFrame({"case": range(300), "expert": rng.choice(["a", "b"], 300), "pick": picks})
    model = Shortlister("exact").fit(scores, truth, frame, labels=range(n_labels))
    frame = pl.concat([frame, frame[::9].with_columns(expert=pl.lit(None, pl.String))])
    shown = np.tile(np.arange(n_labels) < 2, (len(frame), 1)) | (rng.random((len(frame), 1)) < 0.5)
    shown[np.arange(len(frame)), frame["pick"]] = True
    together = model.decide(scores, frame, shown=shown).probabilities
    for case in range(0, 300, 4):
        own = (frame["case"] == case).to_numpy()
        alone = model.decide(scores[[case]], frame.filter(own).with_columns(case=0), shown=shown[own])
        np.testing.assert_allclose(alone.probabilities[0], together[case], rtol=1e-9)
