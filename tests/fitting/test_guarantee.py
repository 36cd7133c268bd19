"""All experts here are simulated."""

import numpy as np
import pytest

import shortlist
from scenarios import workloads
from shortlist import Shortlister, replay_accuracy
from shortlist.learning.conformal import threshold

pytestmark = pytest.mark.filterwarnings("ignore")


def covered(model, scores, truth):
    return model.predict(scores).mask[np.arange(len(truth)), truth]


def test_the_best_set_keeps_the_guarantee_where_it_would_rather_not():
    scores, truth, _ = workloads.clustered(10, 8000, blur=1.5)
    poor, new = np.eye(10) + 0.7, slice(6000, None)

    def coverage(rows, **parameters):
        model = Shortlister("exact", **parameters).fit(scores[rows], truth[rows], confusion=poor)
        return covered(model, scores[new], truth[new]).mean()

    assert coverage(slice(6000)) < 0.7
    assert 0.89 < np.mean([coverage(rows, alpha=0.1) for rows in np.split(np.arange(6000), 40)]) < 0.93


def test_it_holds_for_each_label_if_asked():
    scores, truth, _ = workloads.clustered(10, 12_000, blur=1.2)
    scores[:, 0] *= 0.02

    def worst_coverage(**parameters):
        model, held = Shortlister("exact", alpha=0.1, **parameters), 0.0
        for rows in np.split(np.arange(6000), 10):
            model.fit(scores[rows], truth[rows], confusion=np.eye(10) + 0.7)
            held += covered(model, scores[6000:], truth[6000:]) / 10
        return min(held[truth[6000:] == label].mean() for label in range(10))

    assert worst_coverage() < 0.7 and worst_coverage(class_conditional=True) > 0.86


def test_auto_beats_a_bare_threshold_and_survives_saving(tmp_path):
    scores, truth, confusion = workloads.clustered(20, 4000, blur=1.2)
    given = {
        "scores": scores[:600],
        "truth": truth[:600],
        "votes": workloads.sample_votes(truth[:600], confusion, 3),
    }
    Shortlister(alpha=0.2).fit(**given).save(tmp_path / "model")
    auto, lac = shortlist.load(tmp_path / "model"), Shortlister("lac", alpha=0.2).fit(**given)
    ours, bare = (each.predict(scores[600:]).mask for each in (auto, lac))
    accuracy = [replay_accuracy(mask, truth[600:], confusion[truth[600:]]).mean() for mask in (ours, bare)]
    assert (auto.alpha_, auto.method_) == (0.2, "exact") and accuracy[0] > accuracy[1] + 0.01
    assert any(effect.required for effect in auto.explain(scores[0]).effects)


def test_max_size_outranks_the_guarantee_and_says_so(task):
    with pytest.warns(UserWarning, match="not guaranteed"):
        model = Shortlister(alpha=0.01, max_size=2).fit(task.scores, task.truth, task.picks)
    assert model.predict(task.scores).mask.sum(axis=1).max() == 2


def test_without_an_expert_there_is_only_the_threshold(task):
    assert Shortlister(alpha=0.1).fit(task.scores, task.truth).method_ == "lac"
    with pytest.raises(ValueError, match="exact needs a record of how people err"):
        Shortlister("exact", alpha=0.1).fit(task.scores, task.truth)


def test_copies_of_a_case_do_not_pass_for_more_cases():
    scores = np.random.default_rng(0).random(30)
    copies = np.repeat(scores, 6), np.repeat(np.arange(30), 6)
    assert threshold(copies[0], 0.1, copies[1]) == threshold(scores, 0.1)
    assert threshold(copies[0], 0.02, copies[1]) == np.inf


@pytest.mark.parametrize("method", ["aps", "raps", "saps"])
def test_randomised_scores_cover_and_give_a_row_the_same_set_each_time(method):
    scores, truth, _ = workloads.clustered(100, 4000, blur=1.0)
    model = Shortlister(method, alpha=0.1, randomised=True).fit(scores[:2000], truth[:2000])
    mask = model.predict(scores).mask
    assert covered(model, scores[2000:], truth[2000:]).mean() > 0.88
    assert (model.predict(scores[::-7]).mask == mask[::-7]).all()


def test_needlessly_large_sets_draw_a_warning_and_randomising_mends_them():
    scores, truth, _ = workloads.clustered(100, 1000, blur=0.7)
    with pytest.warns(UserWarning, match="lac gives the same guarantee.*randomised"):
        plain = Shortlister("aps", alpha=0.1).fit(scores, truth)
    randomised = Shortlister("aps", alpha=0.1, randomised=True).fit(scores, truth)
    assert randomised.predict(scores).mask.sum() < plain.predict(scores).mask.sum() / 2
