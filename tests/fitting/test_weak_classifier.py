"""With few truths, a weak classifier must not drag good simulated experts down, or cause false caveats."""

import numpy as np
import polars as pl
import pytest
from scipy.special import softmax

import shortlist
from shortlist.learning.weighing.shortfall import risk_of_shortfall

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
N_LABELS = 4


def team(n_cases, signal, seed, right=0.8, picks_a_case=1):
    """The scores, the truth and the picks. The truth's logit stands out by `signal`."""
    rng = np.random.default_rng(seed)
    truth = rng.integers(N_LABELS, size=n_cases)
    scores = softmax(signal * np.eye(N_LABELS)[truth] + rng.normal(size=(n_cases, N_LABELS)), axis=1)
    case = np.repeat(np.arange(n_cases), picks_a_case)
    wrong = (truth[case] + rng.integers(1, N_LABELS, len(case))) % N_LABELS
    pick = np.where(rng.random(len(case)) < right, truth[case], wrong)
    return (
        scores,
        truth,
        pl.DataFrame({"case": case, "pick": pick, "expert": rng.integers(5, size=len(case))}),
    )


def fitted(n_known, scores, truth, picks):
    known = [label if case < n_known else None for case, label in enumerate(truth)]
    return shortlist.Shortlister().fit(scores, known, picks, labels=list(range(N_LABELS)))


@pytest.mark.parametrize("signal", [0.5, 0.0, -1.5])
@pytest.mark.parametrize("seed", range(3))
def test_final_labels_stay_near_the_person_with_20_truths(signal, seed):
    scores, truth, picks = team(2000, signal, 100 + seed)
    final = fitted(20, *team(600, signal, seed)).decide(scores, picks)
    assert np.mean(final.labels == truth) > np.mean(picks["pick"].to_numpy() == truth) - 0.03


def test_inverted_scores_are_turned_round_and_stay_so_in_the_file(tmp_path):
    fitted(20, *team(600, -2.0, 0)).save(tmp_path / "model.shortlist")
    scores, truth, _ = team(1000, -2.0, 1)
    probabilities = shortlist.load(tmp_path / "model.shortlist").predict_proba(scores)
    assert np.mean(probabilities.argmax(axis=1) == truth) > 0.75
    assert np.isfinite(shortlist.load(tmp_path / "model.shortlist").predict_proba(np.eye(N_LABELS))).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_useless_classifier_causes_no_false_caveat(seed):
    model = fitted(20, *team(600, 0.0, seed, picks_a_case=3))
    scores, _, picks = team(1000, 0.0, 100 + seed, picks_a_case=3)
    assert model.decide(scores, picks).check.caveat is None


def test_truths_that_flatter_a_useless_classifier_get_a_caveat():
    scores, truth, picks = team(400, 0.0, 0, right=0.7)
    lucky = np.append(np.flatnonzero(scores.argmax(axis=1) == truth)[:8], np.arange(390, 396))
    few = fitted(len(lucky), scores[lucky], truth[lucky], picks["pick"].to_numpy()[lucky])
    assert "Its 14 are too few" in few.decide(scores, picks).caveat
    assert fitted(400, scores, truth, picks).decide(scores, picks).caveat is None


def test_the_risk_follows_who_is_right_on_the_known_cases():
    priors = np.tile([0.7, 0.3], (200, 1))
    chances, pick = np.tile([0.55, 0.45], (200, 1)), np.ones(200, int)
    for_the_classifier, unknown, for_the_expert = (
        risk_of_shortfall(priors, chances, pick, np.full(200, truth)) for truth in (0, -1, 1)
    )
    assert for_the_classifier < 0.01 < 0.2 < unknown < 0.8 < 0.99 < for_the_expert
