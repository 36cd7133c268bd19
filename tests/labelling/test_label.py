"""`shortlist.label`, with a simulated lead."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.metrics import roc_auc_score

import shortlist
from scenarios.labelling import Lead, blobs

LABELS = list("abcd")


def job(n_cases=900, separation=2.2, seed=0, **arguments):
    features, truth = blobs(n_cases, LABELS, separation, seed)
    lead = arguments.pop("lead", Lead)(truth)
    return shortlist.label(features, LABELS, lead, **arguments), truth, lead


def test_it_keeps_its_promise_for_far_fewer_looks_than_cases():
    done, truth, lead = job(accuracy=0.9)
    assert (done.labels == truth).mean() >= done.accuracy >= 0.9
    assert done.statement.startswith("With 95% probability, at least 9") and done.changes is None
    assert done.looks == len(lead.asked) == len(set(lead.asked)) < 450 and lead.n_calls <= 13
    assert np.flatnonzero(done.truth != None).tolist() == sorted(lead.asked)  # noqa: E711
    assert (done.labels[lead.asked] == truth[lead.asked]).all() and (done.confidence[lead.asked] == 1).all()


def test_no_case_that_taught_is_evidence_and_no_label_changes_after_the_draw():
    done, _, lead = job(separation=1.6, accuracy=0.9)
    plan, table = done._standing.plan, done._standing.delivered()
    taught = table.filter(pl.col("case").is_in(plan.cases("sample", "teach")))
    assert len(taught) > 100 and taught["rank"].is_null().all() and not taught["drawn"].any()
    unchecked = table.filter(source="unchecked")
    assert len(unchecked) == 900 - len(lead.asked) and unchecked["label"].equals(unchecked["label_at_draw"])


def test_the_model_labels_new_cases(tmp_path):
    done, _, _ = job(400, accuracy=0.85)
    features, truth = blobs(1400, LABELS, 2.2, 0)
    done.model.save(tmp_path / "model.shortlist")
    for model in (shortlist.load(tmp_path / "model.shortlist"), pickle.loads(pickle.dumps(done.model))):
        decided = model.decide(features[400:])
        assert abs(decided.confidence.mean() - (decided.labels == truth[400:]).mean()) < 0.07
        assert (decided.labels == truth[400:]).mean() > 0.75


def test_a_budget_alone_is_spent_on_the_labels_and_gives_an_estimate():
    done, truth, lead = job(accuracy=None, budget=200)
    assert done.looks == len(lead.asked) == 200 and done.accuracy is None
    assert done.statement.startswith("This is an estimate, and no promise")
    assert done._standing.estimate.lower < (done.labels == truth).mean() < done._standing.estimate.upper


@pytest.mark.parametrize("budget", [0, 1, 40, 250])
def test_a_budget_that_will_not_do_gives_a_lower_promise_that_is_true(budget, caplog):
    caplog.set_level("INFO", "shortlist")
    done, truth, lead = job(separation=1.6, accuracy=0.99, budget=budget)
    assert len(lead.asked) == budget and done.accuracy <= (done.labels == truth).mean()
    assert "short of the target of 99%, as the looks ran out" in done.statement
    if budget == 250:
        assert done.accuracy > 2 * budget / 900
        assert lead.n_calls > 2 and done._standing.plan.rounds[1].within_budget == pytest.approx(
            done.accuracy, abs=0.07
        )


def test_useless_features_are_named_soon_and_cost_no_more_than_checking_by_hand():
    with pytest.warns(UserWarning, match="learnt nothing") as caught:
        done, truth, lead = job(600, separation=0)
    assert len(caught) == 1 and lead.n_calls <= 12
    assert done.looks <= 580 and (done.labels == truth).mean() >= 0.95


def test_cases_that_the_lead_cannot_tell_count_as_wrong():
    class Unsure(Lead):
        def __call__(self, rows):
            return [
                ["?", None][row % 2] if row % 25 == 0 else truth
                for row, truth in zip(rows, super().__call__(rows), strict=True)
            ]

    with pytest.warns(UserWarning, match="more looks than the forecast"):
        done, truth, lead = job(separation=1.8, accuracy=0.9, lead=Unsure)
    skipped = np.isin(np.arange(900), lead.asked) & (np.arange(900) % 25 == 0)
    assert skipped.sum() > 5 and set(done.labels) == set(LABELS) and len(set(lead.asked)) == len(lead.asked)
    assert ((done.labels == truth) & ~skipped).mean() >= done.accuracy >= 0.9 and lead.n_calls <= 14


@pytest.mark.parametrize("n_rounds", [0, 2])
def test_the_lead_may_stop_early_and_loses_nothing(n_rounds):
    class Tired(Lead):
        def __call__(self, rows):
            return super().__call__(rows) if self.n_calls < n_rounds else None

    done, truth, lead = job(separation=1.6, lead=Tired)
    assert done.looks == len(lead.asked) == (done.truth != None).sum()  # noqa: E711
    assert done.accuracy <= (done.labels == truth).mean() and "short of the target" in done.statement
    resumed, _, again = job(separation=1.6, truth=done.truth, accuracy=None, budget=20)
    assert resumed.looks == 20 and not set(again.asked) & set(lead.asked)


def test_an_interrupt_in_ask_keeps_the_earlier_answers():
    class Interrupted(Lead):
        def __call__(self, rows):
            if self.n_calls:
                raise KeyboardInterrupt
            return super().__call__(rows)

    with pytest.raises(KeyboardInterrupt) as stop:
        job(lead=Interrupted)
    known = stop.value.truth != None  # noqa: E711
    assert known.sum() == 100 and (stop.value.truth == blobs(900, LABELS, 2.2, 0)[1])[known].all()


def test_wrong_labels_are_listed_before_any_look():
    features, truth = blobs(600, LABELS, 3, 0)
    rng = np.random.default_rng(0)
    picks = np.where(rng.random(600) < 0.2, rng.choice(LABELS, 600), truth)
    changes = shortlist.label(features, LABELS, picks=picks, accuracy=None, budget=0).changes
    assert changes.columns == ["row", "old_label", "new_label", "chance_wrong", "checked"]
    assert changes["chance_wrong"].is_sorted(descending=True)
    assert changes["old_label"].to_list() == picks[changes["row"]].tolist()
    chance = np.zeros(600)
    chance[changes["row"]] = changes["chance_wrong"]
    assert roc_auc_score(picks != truth, chance) > 0.9


def test_sources_need_no_cases_and_labels_keep_their_type():
    rng = np.random.default_rng(0)
    truth = rng.integers(3, size=500)
    sources = [np.where(rng.random(500) < 0.85, truth, rng.integers(3, size=500)).tolist() for _ in range(3)]
    done = shortlist.label(None, [0, 1, 2], Lead(truth), sources=sources, accuracy=0.9)
    assert done.labels.dtype.kind == "i" and (done.labels == truth).mean() >= 0.9 and done.looks < 220


def test_a_copy_of_a_text_is_not_asked_about_twice_in_a_round_and_takes_its_label():
    texts = pd.Series([f"ticket number {row % 40}" for row in range(400)], index=range(1000, 600, -1))
    truth = np.random.default_rng(0).choice(LABELS, 40)[np.arange(400) % 40]
    with warnings.catch_warnings(action="ignore"):
        done = shortlist.label(texts, LABELS, Lead(truth), encoder="tfidf", accuracy=None, budget=60)
    assert (done.labels == truth).all()


@pytest.mark.parametrize("n_cases", [1, 5, 30])
def test_a_tiny_job_is_labelled_by_hand(n_cases):
    done, truth, _ = job(n_cases, accuracy=0.99)
    assert (done.labels == truth).all() and done.looks == n_cases


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ask": None}, "Give ask="),
        ({"accuracy": None}, "accuracy, budget or both"),
        ({"accuracy": 95}, "share from 0 to 1"),
        ({"budget": -1}, "budget"),
        ({"ask": lambda rows: ["a"]}, "1 answer for 20 rows"),
        ({"ask": lambda rows: rows % 4}, "None of the answers"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        shortlist.label(
            blobs(60, LABELS, 2, 0)[0], LABELS, **{"ask": lambda rows: ["a"] * len(rows)} | arguments
        )


@pytest.mark.filterwarnings("ignore:So far the classifier")
def test_the_whole_loop_fails_no_more_often_than_its_risk():
    """At so high a risk, a few jobs show a promise that is too bold, and also one that could never fail."""
    failures = 0
    for seed in range(24):
        done, truth, _ = job(150, 1.5, seed, accuracy=0.8, risk=0.5, budget=[None, 45][seed % 2])
        failures += (done.labels == truth).mean() < done.accuracy
    assert 0 < failures <= 15


def test_truths_for_the_likeliest_errors_do_not_discredit_the_other_picks():
    features, truth = blobs(600, LABELS, 2.2, 0)
    rng = np.random.default_rng(0)
    picks = np.where(rng.random(600) < 0.15, rng.choice(LABELS, 600), truth)
    first = shortlist.label(features, LABELS, picks=picks, accuracy=None, budget=0)
    assert first.statement.startswith("There is no estimate")
    known = np.where(np.isin(np.arange(600), first.changes["row"][:50]), truth.astype(object), None)
    then = shortlist.label(features, LABELS, picks=picks, truth=known, accuracy=None, budget=0)
    assert (then.labels == truth).mean() > (first.labels == truth).mean()
    assert len(then.changes) < 1.5 * len(first.changes)


def test_a_job_goes_on_from_an_answer_that_no_label_fits():
    first, _, _ = job(90, accuracy=None, budget=1, lead=lambda _: lambda rows: ["none"])
    then, _, _ = job(90, accuracy=None, budget=0, truth=first.truth)
    assert then.truth.tolist() == first.truth.tolist() and then.truth.tolist().count("none") == 1


@pytest.mark.filterwarnings("ignore:You could not tell")
def test_a_lead_who_skips_a_few_cases_need_not_check_them_all():
    def skipping(truth):
        return lambda rows: np.where(rows % 100 == 0, "?", truth[rows])

    done, _, _ = job(2000, 3, 4, lead=skipping)
    assert done.accuracy >= 0.95 and done.looks < 900 and len(done._standing.plan.rounds) <= 14
