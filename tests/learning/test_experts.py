"""All experts here are simulated."""

import numpy as np
import pytest
from scipy import sparse

import shortlist
from scenarios import workloads
from shortlist import Shortlister
from shortlist.base.picks import PickLog
from shortlist.learning.accuracy import modelled_accuracy
from shortlist.learning.contextual import ContextualEvidence
from shortlist.learning.experts.confusion import Tally, confusion_matrix
from shortlist.learning.yardstick import Yardstick


def pick_from(rates, seed=0):
    return np.random.default_rng(seed).multinomial(1, rates / rates.sum(axis=1, keepdims=True)).argmax(axis=1)


def contextual_rates(scores, truth, confusion):
    rows = np.arange(len(truth))
    odds = (confusion[truth] / confusion[truth, truth][:, None]) ** 0.6
    odds *= 0.8 * (scores + 1e-6) ** 0.3 * (scores[rows, truth, None] + 1e-6) ** -0.4
    odds[rows, truth] = 1
    return odds


def log_of(picks, shown):
    return PickLog.of(*shown.shape, np.arange(len(picks)), picks, shown=sparse.csr_array(shown))


def test_unsmoothed_rows_are_the_counts_and_an_unseen_truth_gets_the_average_row():
    log = PickLog.from_votes(np.array([[3, 1, 0], [2, 0, 0], [1, 1, 0]]))
    expected = [[5 / 6, 1 / 6, 0], [0.5, 0.5, 0], [0.15, 0.15, 0.7]]
    np.testing.assert_allclose(confusion_matrix(np.array([0, 0, 1]), log, smoothing=0), expected)


def test_smoothing_keeps_hopeless_labels_out():
    scores, truth, confusion = workloads.clustered(50, 300)
    picks = pick_from(confusion[truth])

    def least_likely_shown(**parameters):
        model = Shortlister("exact", **parameters).fit(scores, truth, picks)
        return model.predict_proba(scores)[model.predict(scores).mask].min()

    assert least_likely_shown(smoothing=0) < 1e-9 < 1e-4 < least_likely_shown()


def test_a_given_matrix_is_smoothed_only_if_it_has_zeros(task):
    def used(matrix, **parameters):
        return Shortlister(**parameters).fit(task.scores, task.truth, confusion=matrix).confusion_

    np.testing.assert_allclose(used(task.confusion), task.confusion)
    np.testing.assert_allclose(used(np.eye(10), smoothing=0), np.eye(10))
    assert used(np.eye(10)).min() > 0
    assert used(40 * np.eye(10)).diagonal().min() > 0.99


def test_leaving_a_case_out_equals_fitting_without_it(task):
    log = PickLog.from_votes(task.votes)
    others = np.arange(1, 400)
    without = confusion_matrix(task.truth[others], log.take(others), smoothing=0)[task.truth[0]]
    np.testing.assert_allclose(
        Tally.fit(task.truth, log, 0).rows_without(np.array([0]))[0], without, atol=1e-9
    )


@pytest.mark.parametrize("unaided_share", [0, 0.1])
def test_picks_within_shortlists_recover_the_expert_but_not_if_counted_as_unaided(unaided_share):
    scores, truth, confusion = workloads.clustered(10, 40_000, blur=1.5)
    shown = (scores >= np.sort(scores, axis=1)[:, [-5]]) | (np.arange(40_000) < unaided_share * 40_000)[
        :, None
    ]
    picks = pick_from(confusion[truth] * shown)
    learnt = Shortlister("exact").fit(scores, truth, picks, shown=shown).confusion_
    naive = Shortlister("exact").fit(scores, truth, picks).confusion_
    assert np.abs(learnt - confusion).mean() < 0.005
    # Shortlists spare the expert most rivals, which the naive count takes for skill.
    assert abs((learnt - confusion).diagonal().mean()) < 0.01
    assert (naive - confusion).diagonal().mean() > 0.02


def test_a_deployed_model_improves_from_its_own_log():
    scores, truth, confusion = workloads.clustered(20, 12_000, blur=1.4)
    start, used, test = slice(60), slice(8000), slice(8000, None)
    first = Shortlister().fit(
        scores[start], truth[start], pick_from(confusion[truth[start]]), labels=range(20)
    )
    shown = first.predict(scores[used]).mask
    shown[start] = True
    second = Shortlister().fit(
        scores[used], truth[used], pick_from(confusion[truth[used]] * shown), shown=shown
    )
    before, after = (
        shortlist.expected_accuracy(model.predict(scores[test]).mask, scores[test], confusion).mean()
        for model in (first, second)
    )
    assert after > before + 0.01


def test_the_contextual_fit_recovers_known_powers_from_shortlists():
    scores, truth, confusion = workloads.clustered(10, 10_000, blur=1.5)
    shown = np.random.default_rng(2).random(scores.shape) < 0.2
    shown[np.arange(10_000), truth] = True
    log = log_of(pick_from(contextual_rates(scores, truth, confusion) * shown), shown)
    tally = Tally.fit(truth, log)
    evidence = ContextualEvidence.gather(Yardstick.fit(scores, log, tally), seed=0)
    expert = evidence.fit(np.arange(10_000), tally.compact(), tally.accuracy)
    assert (expert.truth_power, expert.pick_power) == pytest.approx((-0.4, 0.3), abs=0.08)


@pytest.mark.parametrize("picks_a_case", [1, 6])
def test_auto_keeps_the_lead_of_exact_when_the_expert_follows_a_matrix(picks_a_case):
    scores, truth, confusion = workloads.clustered(20, 6000, blur=1.5)
    votes = workloads.sample_votes(truth[:1500], confusion, picks_a_case)

    def accuracy(method):
        mask = Shortlister(method).fit(scores[:1500], truth[:1500], votes=votes).predict(scores[1500:]).mask
        return shortlist.expected_accuracy(mask, scores[1500:], confusion).mean()

    lac = accuracy("lac")
    assert accuracy("auto") - lac > 0.8 * (accuracy("exact") - lac) > 0.005


def test_auto_forecasts_a_contextual_expert_where_the_matrix_runs_high():
    scores, truth, confusion = workloads.clustered(10, 8000, blur=1.2)
    rates = contextual_rates(scores, truth, confusion)
    votes = np.random.default_rng(0).multinomial(20, rates / rates.sum(axis=1, keepdims=True))

    def forecast_error(method):
        sets = Shortlister(method).fit(scores[:3000], truth[:3000], votes=votes[:3000]).predict(scores[3000:])
        return (
            sets.expected_accuracy.mean()
            - shortlist.replay_accuracy(sets.mask, truth[3000:], votes[3000:]).mean()
        )

    assert abs(forecast_error("auto")) < 0.015
    assert forecast_error("exact") > 0.03


def test_auto_leaves_the_safe_choice_for_a_clearly_better_one():
    scores, truth, confusion = workloads.clustered(20, 3000, blur=1.5)
    votes = workloads.sample_votes(truth, confusion, 10)
    model = Shortlister(expert_model="confusion").fit(scores, truth, votes=votes)
    assert model.method_ == "exact"
    few = Shortlister(expert_model="confusion").fit(
        scores[:20], truth[:20], votes=votes[:20], labels=range(20)
    )
    assert few.method_ != "exact"
    assert "too little data to tell" in few.choice_


@pytest.mark.parametrize("cases_with_picks", [1, 10, 40, 100])
def test_auto_helps_with_a_hundred_cases_and_one_pick_on_some(cases_with_picks):
    scores, truth, confusion = workloads.clustered(10, 5000, blur=1.2)
    picks = [*pick_from(confusion[truth[:cases_with_picks]]), *[None] * (100 - cases_with_picks)]
    mask = Shortlister().fit(scores[:100], truth[:100], picks).predict(scores[100:]).mask
    assert modelled_accuracy(mask, truth[100:], confusion).mean() > (scores.argmax(axis=1) == truth).mean()
