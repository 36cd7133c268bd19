import numpy as np
import pytest

from scenarios import workloads
from shortlist import Shortlister, replay_accuracy
from shortlist.learning import conformal
from shortlist.learning.conformal import CONFORMAL, Score

P = np.array([[0.2, 0.5, 0.3]])


@pytest.mark.parametrize(
    ("score", "expected"),
    [
        (Score("lac"), [0.8, 0.5, 0.7]),
        (Score("aps"), [1.0, 0.5, 0.8]),
        (Score("raps", 0.1, 2), [1.1, 0.5, 0.8]),
        (Score("saps", 0.1), [0.7, 0.5, 0.6]),
        (Score("top_k"), [3, 1, 2]),
    ],
)
def test_scores(score, expected):
    np.testing.assert_allclose(score.of_labels(P), [expected])


def test_the_thresholds_rank_is_not_upset_by_rounding():
    assert conformal.threshold(np.arange(1.0, 20), 0.05) == 19
    assert conformal.threshold(np.arange(1.0, 19), 0.05) == np.inf
    assert conformal.threshold(np.arange(1.0, 20), 0.95) == 1
    assert conformal.threshold(np.arange(1.0, 100), 0.1) == 90
    assert [conformal.cases_needed(alpha) for alpha in (0.05, 0.1, 0.3, 0.01)] == [19, 9, 3, 99]


@pytest.mark.filterwarnings("ignore:.*(never 0|no better than)")
@pytest.mark.parametrize("method", CONFORMAL)
@pytest.mark.parametrize("calibration", ["temperature", "binning"])
def test_coverage_holds_on_average_with_few_cases(method, calibration):
    scores, truth, _ = workloads.clustered(10, 20_000, blur=1.5)
    scores, coverage = scores**3, []
    for start in range(0, 18_000, 300):
        fitting = slice(start, start + 300)
        model = Shortlister(method, alpha=0.2, calibration=calibration).fit(scores[fitting], truth[fitting])
        coverage.append(model.predict(scores[18_000:]).mask[np.arange(2000), truth[18_000:]].mean())
    assert np.mean(coverage) > 0.78
    assert method == "top_k" or np.mean(coverage) < 0.86


def test_the_threshold_shares_no_case_with_the_calibrator(task, monkeypatch):
    from shortlist.fitting import coverage
    from shortlist.learning.calibration import Temperature

    seen, levels = {}, coverage._levels

    def spy_on_calibrator(scores, truth):
        seen["calibrator"] = set(scores[:, 0].round(12))
        return Temperature()

    def spy_on_threshold(score, cases, settings):
        seen["threshold"] = set(cases.scores[:, 0].round(12))
        return levels(score, cases, settings)

    monkeypatch.setattr(Temperature, "fit", spy_on_calibrator)
    monkeypatch.setattr(coverage, "_levels", spy_on_threshold)
    Shortlister("raps", alpha=0.1).fit(task.scores, task.truth)
    assert (
        len(seen["calibrator"]) + len(seen["threshold"]) == len(seen["calibrator"] | seen["threshold"]) == 400
    )


@pytest.mark.parametrize("alpha", [0.02, 0.1, 0.3])
def test_lac_gives_mapies_sets_with_the_likeliest_label_added(alpha):
    pytest.importorskip("mapie")
    from scenarios.mapie_peer import Precomputed, SplitConformalClassifier

    scores, truth, _ = workloads.clustered(20, 2999, blur=1.3)
    mapie = SplitConformalClassifier(Precomputed().fit(scores, truth), confidence_level=1 - alpha)
    theirs = mapie.conformalize(scores[:999], truth[:999]).predict_set(scores[999:])[1][:, :, 0]
    theirs[np.arange(2000), scores[999:].argmax(axis=1)] = True
    ours = Shortlister("lac", alpha=alpha, calibration="none").fit(scores[:999], truth[:999])
    np.testing.assert_array_equal(ours.predict(scores[999:]).mask, theirs)


def test_class_conditional_thresholds_cover_an_underrated_label():
    scores, truth, _ = workloads.clustered(10, 16_000, blur=1.2)
    scores[:, 0] *= 0.02

    def worst_coverage(by_label):
        model = Shortlister("lac", alpha=0.1, class_conditional=by_label).fit(scores[:8000], truth[:8000])
        mask = model.predict(scores[8000:]).mask
        return min(mask[truth[8000:] == label, label].mean() for label in range(10))

    assert worst_coverage(False) < 0.7 < 0.86 < worst_coverage(True)


def test_too_few_cases_are_announced_and_every_label_is_shown(task):
    with pytest.warns(UserWarning, match="needs 19, and there are 10"):
        model = Shortlister("lac", alpha=0.05).fit(task.scores[:10], task.truth[:10], labels=range(10))
    assert model.predict(task.scores).mask.all()


def test_a_label_with_too_few_cases_of_its_own_is_always_shown(task):
    keep = task.truth != 4
    with pytest.warns(UserWarning, match="1 of 10 labels have fewer"):
        model = Shortlister("lac", alpha=0.2, class_conditional=True).fit(task.scores[keep], task.truth[keep])
    assert model.predict(task.scores).mask.all(axis=0).tolist() == [label == 4 for label in range(10)]


def test_max_size_voids_the_guarantee_and_says_so(task):
    with pytest.warns(UserWarning, match="not guaranteed"):
        model = Shortlister("aps", alpha=0.01, max_size=2).fit(task.scores, task.truth)
    assert model.predict(task.scores).mask.sum(axis=1).max() == 2


@pytest.mark.parametrize("method", ["lac", "aps", "top_k"])
def test_without_alpha_no_threshold_replays_better(task, method):
    model = Shortlister(method).fit(task.scores, task.truth, task.picks)
    p, score = model.predict_proba(task.scores), Score(method)
    best = max(
        replay_accuracy(score.sets(p, t), task.truth, task.votes).mean()
        for t in score.of_labels(p)[:40].ravel()
    )
    assert replay_accuracy(model.predict(task.scores).mask, task.truth, task.votes).mean() >= best - 0.002


@pytest.mark.parametrize("method", ["lac", "aps", "raps", "saps"])
@pytest.mark.parametrize("calibration", ["none", "temperature"])
def test_certain_scores_do_not_give_every_label(method, calibration):
    truth = np.arange(90) % 3
    model = Shortlister(method, alpha=0.1, calibration=calibration).fit(np.eye(3)[truth], truth)
    assert model.predict(np.eye(3)).labels == [[0], [1], [2]]
