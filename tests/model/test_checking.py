"""The check of new picks against the model. All experts here are simulated."""

from dataclasses import replace

import numpy as np
import pytest

from scenarios.teams import Simulated, fit, with_careless

USUAL = Simulated(4, people=2.6)


@pytest.fixture(scope="module")
def model():
    return fit(USUAL.task(1000, 3, np.random.default_rng(0)))


def decided(model, task):
    return model.decide(task.scores, task.picks)


@pytest.mark.parametrize(
    ("change", "cause", "words"),
    [
        ({"people": 1.0, "team": "newcomer"}, "experts", "does not know 12 experts"),
        ({"classifier": 0.6}, "scores", "scores are less reliable"),
        ({"mix": (0.88, 0.04, 0.04, 0.04)}, "mix", "another mix"),
    ],
)
def test_a_contradiction_names_its_cause_and_the_way_out(model, change, cause, words):
    final = decided(model, replace(USUAL, **change).task(1500, 3, np.random.default_rng(1)))
    assert final.check.contradicts and final.check.causes[0] == cause
    assert words in final.caveat and "Fit it again" in final.caveat


def test_cases_like_the_fitting_ones_get_no_caveat(model):
    rng = np.random.default_rng(2)
    batches = [USUAL.task(size, n_picks, rng) for size in (1, 100, 30_000) for n_picks in (1, 3)]
    assert not any(decided(model, each).caveat for each in [*batches, USUAL.asked_by(model, 2000, rng)])


def test_able_newcomers_are_counted_and_no_more(model):
    final = decided(model, replace(USUAL, team="newcomer").task(500, 2, np.random.default_rng(3)))
    assert (final.check.new_picks, len(final.check.new_experts), final.caveat) == (1000, 12, None)


def test_careless_experts_are_named_and_no_case_depends_on_it(model):
    rng = np.random.default_rng(4)
    task = with_careless(USUAL.task(1000, 3, rng), rng)
    final = decided(model, task)
    assert final.check.careless == list(task.picks.experts[-4:]) and "look careless" in final.caveat
    alone = model.decide(task.scores[:1], task.picks.take(np.arange(1)))
    np.testing.assert_allclose(alone.probabilities, final.probabilities[:1])


def test_past_sixteen_picks_only_their_shares_count(model):
    votes = np.outer([2, 5, 10_000], [7, 3, 0, 0])
    final = model.decide([[0.2, 0.3, 0.3, 0.2]] * 3, votes=votes)
    np.testing.assert_allclose(final.probabilities, [final.probabilities[0]] * 3)
    assert final.labels.tolist() == [0, 0, 0] and final.n_picks.tolist() == [20, 50, 100_000]


def test_a_known_truth_stands(model):
    scores, picks = [[0.9, 0.05, 0.03, 0.02]] * 2, [[0, 0], [0, 0]]
    final = model.decide(scores, picks, [3, None])
    assert final.labels.tolist() == [3, 0] and final.differs_from_majority.tolist() == [True, False]
    assert final.probabilities[0].tolist() == [0, 0, 0, 1]
    assert final.confidence.tolist() == [1, model.decide(scores, picks).confidence[1]]
