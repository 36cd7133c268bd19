"""All experts here are simulated."""

import numpy as np
import pytest

from scenarios import known_answers, workloads
from shortlist import Shortlister

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("n_cases", [30, 100])
def test_far_stronger_people_come_to_no_harm(n_cases):
    runs = [known_answers.run("far stronger, 16 labels", n_cases, seed, evaluated=False) for seed in range(6)]
    assert min(run.truth - run.people for run in runs) > -0.02


@pytest.mark.parametrize("n_labels", [77, 300])
def test_the_forecast_holds_with_many_labels_and_few_cases(n_labels):
    runs = [known_answers.run(f"team, {n_labels} labels", 100, seed, False, n_new=150) for seed in range(3)]
    assert abs(np.mean([run.forecast - run.truth for run in runs])) < 0.07


def test_auto_can_end_at_people_alone_or_the_classifier_alone():
    scores, truth, _ = workloads.team(10, 200)
    trusted = Shortlister().fit(scores, truth, truth)
    assert trusted.predict(scores).mask.all()
    assert "100.0% for people alone" in trusted.choice_
    guesses = np.random.default_rng(1).integers(10, size=200)
    assert (Shortlister().fit(scores, truth, guesses).predict(scores).mask.sum(axis=1) == 1).all()


def test_either_end_keeps_to_the_limits():
    scores, truth, _ = workloads.team(10, 200)
    assert Shortlister(max_size=4).fit(scores, truth, truth).predict(scores).mask.sum(axis=1).max() == 4
    guesses = np.random.default_rng(1).integers(10, size=200)
    assert Shortlister(must_show={3: 0.0}).fit(scores, truth, guesses).predict(scores).mask[:, 3].all()


@pytest.mark.parametrize(("n_cases", "too_little"), [(5, True), (30, True), (400, False)])
def test_fit_says_when_the_data_is_too_little(task, n_cases, too_little):
    given = (each[:n_cases] for each in (task.scores, task.truth, task.picks))
    assert ("too little data to tell" in Shortlister().fit(*given, labels=range(10)).choice_) == too_little


def test_a_forecast_that_the_picks_belie_comes_with_a_warning():
    scores, truth, chances = workloads.team(8, 600)
    votes = np.random.default_rng(0).multinomial(3, chances)
    with pytest.warns(UserWarning, match="expected accuracy runs low"):
        Shortlister("exact", calibration="none", max_size=2).fit(scores, truth, votes=votes)
