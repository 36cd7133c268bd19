"""Fitting with a truth that has gaps, or with none. All experts here are simulated."""

from dataclasses import replace

import numpy as np
import pytest

import shortlist
from scenarios.teams import Simulated, fit, joined, measure, part, with_careless
from shortlist import Shortlister
from shortlist.evaluation.models import compare_models
from shortlist.learning.latent.likelihood import Likelihood, Observed
from shortlist.learning.latent.sampling import one_by_one
from shortlist.learning.latent.solving import DETAILS, LEVELS, Prior

BIASED = Simulated(5, bias=1.0)
LABELS = list(range(5))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def first_known(task, n_known):
    return [*task.truth[:n_known].tolist(), *[None] * (len(task.truth) - n_known)]


@pytest.mark.parametrize("knows_truth", [False, True])
def test_the_gradient_is_that_of_the_likelihood(rng, knows_truth):
    scores, truth, odds = BIASED.cases(40, rng)
    case = rng.integers(40, size=100)
    picks = one_by_one(BIASED.picks(odds, case, rng, (rng.random((100, 5)) < 0.6) | (np.arange(5) < 2)), rng)
    cases = Observed(scores, picks, truth if knows_truth else None, shift=0.5)
    values = {
        name: mean + 0.2 * rng.normal(size=mean.shape) for name, mean in Prior.usual(5, 12).mean.items()
    }
    for name, slopes in Likelihood(cases, values).gradient(LEVELS + DETAILS).items():
        step = 1e-6 * rng.normal(size=values[name].shape)
        up, down = (Likelihood(cases, values | {name: values[name] + way * step}).log for way in (1, -1))
        assert (up - down) / 2 == pytest.approx(np.sum(slopes * step), rel=1e-4, abs=1e-10), name


def test_picks_without_a_truth_improve_final_labels_and_shortlists(rng):
    task, test = BIASED.task(2000, 1, rng), BIASED.task(2000, 3, rng)
    alone, ours = measure(fit(part(task, np.arange(25))), test, 1), measure(fit(task, 25), test, 1)
    assert (ours[:2] > alone[:2] + 0.015).all()


def test_picks_from_shortlists_that_were_asked_for_by_doubt_leave_the_confidence_honest(rng):
    known, test = BIASED.task(200, 3, rng), BIASED.task(3000, 3, rng)
    before = fit(known)
    after = fit(joined(known, BIASED.asked_by(before, 2000, rng)), 200)
    right, _, excess = measure(after, test, 3)
    assert right > measure(before, test, 3)[0] - 0.005 and abs(excess) < 0.03


def test_picks_that_say_nothing_leave_the_known_cases_to_decide(rng):
    known, test, others = (BIASED.task(n_cases, 1, rng) for n_cases in (300, 3000, 3000))
    noise = replace(others.picks, label=rng.integers(5, size=3000))
    ours = measure(fit(joined(known, others._replace(picks=noise)), 300), test, 1)
    assert (ours[:2] > measure(fit(known), test, 1)[:2] - 0.015).all()


def test_a_balanced_gold_set_does_not_set_the_mix_of_labels(rng):
    in_use = Simulated(2, 1.8, 1.8, mix=(0.95, 0.05))
    model = fit(joined(replace(in_use, mix=None).task(200, 1, rng), in_use.task(3000, 1, rng)), 200)
    assert model.predict_proba(in_use.cases(3000, rng)[0])[:, 1].mean() == pytest.approx(0.05, abs=0.03)
    assert "follows their mix of labels" in model.choice_


def test_careless_newcomers_are_named_and_then_ignored(rng):
    task = joined(BIASED.task(100, 3, rng), with_careless(BIASED.task(600, 3, rng), rng))
    with pytest.warns(UserWarning, match="'newcomer 0'.*'newcomer 3' look careless"):
        model = Shortlister().fit(task.scores, first_known(task, 100), task.picks, labels=LABELS)
    newcomers = list(task.picks.experts[-4:])
    final, without = (model.decide(task.scores, log) for log in (task.picks, task.picks.without(newcomers)))
    np.testing.assert_allclose(final.probabilities, without.probabilities)
    assert final.check.ignored == newcomers and final.caveat is None


def test_with_no_truth_the_model_says_that_it_is_untested_also_once_saved(rng, tmp_path):
    task = BIASED.task(600, 3, rng)
    with pytest.warns(UserWarning, match="untested"):
        Shortlister().fit(task.scores, None, task.picks, labels=LABELS).save(tmp_path / "model")
    with pytest.warns(UserWarning, match="untested"):
        final = shortlist.load(tmp_path / "model").decide(task.scores, task.picks)
    majority = task.picks.votes().toarray().argmax(axis=1)
    assert "untested" in final.caveat
    assert np.mean(final.columns == task.truth) > np.mean(majority == task.truth) + 0.03


def test_alpha_keeps_its_guarantee_and_needs_a_truth(rng):
    test, covered = BIASED.task(2000, 1, rng), []
    for _ in range(8):
        task = BIASED.task(600, 1, rng)
        model = Shortlister("lac", alpha=0.1).fit(
            task.scores, first_known(task, 200), task.picks, labels=LABELS
        )
        covered.append(model.predict(test.scores).mask[np.arange(2000), test.truth].mean())
    assert np.mean(covered) > 0.88
    with pytest.raises(ValueError, match="needs cases whose truth is known"):
        Shortlister(alpha=0.1).fit(task.scores, None, task.picks, labels=LABELS)


def test_an_evaluation_learns_from_the_gaps_and_measures_on_known_truths(rng):
    task = BIASED.task(800, 1, rng)
    result = shortlist.evaluate(task.scores, first_known(task, 120), task.picks, methods=["exact"], folds=2)
    assert result.cases == result.staffing.cases == 120
    alone = shortlist.evaluate(*part(task, np.arange(120)), methods=["exact"], folds=2)
    assert result.methods["exact"].accuracy > alone.methods["exact"].accuracy
    assert (
        compare_models(Shortlister(), None, task.scores, first_known(task, 3), task.picks, LABELS).cases == 0
    )
    with pytest.raises(ValueError, match="0 cases with a truth"):
        shortlist.evaluate(task.scores, None, task.picks, labels=LABELS)
