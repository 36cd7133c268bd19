import numpy as np
import pandas as pd
import polars as pl
import pytest

from shortlist import certify

N = 2000
CONFIDENCE = np.linspace(1, 0.6, N)
LABELS = np.array(["cat", "dog"])[np.arange(N) % 2]
TRUTH = np.where(np.random.default_rng(0).random(N) < CONFIDENCE, LABELS, "fox")
SAMPLE = np.isin(np.arange(N), np.random.default_rng(1).choice(N, 300, replace=False))
AUDIT = np.where(SAMPLE, TRUTH, None)


def test_it_lists_the_least_confident_cases_that_were_not_audited():
    promise = certify(LABELS, CONFIDENCE, AUDIT, accuracy=0.95, risk=0.05)
    first = promise.to_check.argmax()
    assert 500 < first < 1500
    assert (promise.to_check[first:] == ~SAMPLE[first:]).all()
    assert (promise.labels == np.where(SAMPLE, TRUTH, LABELS)).all()
    assert f"Label the {promise.to_check.sum():,} cases" in promise.statement
    done = certify(LABELS, CONFIDENCE, np.where(SAMPLE | promise.to_check, TRUTH, None), audited=SAMPLE)
    assert done.statement.startswith("With 95% probability, at least 95% of these 2,000 labels are right.")
    assert "at random" in done.statement and "was right" in done.statement


def test_every_form_of_the_arguments_gives_the_same_answer():
    expected = certify(LABELS, CONFIDENCE, AUDIT).to_check
    labels, truth = (np.searchsorted(["cat", "dog", "fox"], each) for each in (LABELS, TRUTH))
    index = pd.Index([f"c{number}" for number in range(N)])
    for arguments in [
        (LABELS.tolist(), CONFIDENCE.tolist(), AUDIT.tolist()),
        (labels, CONFIDENCE, np.where(SAMPLE, truth, np.nan)),
        (labels.astype(str), CONFIDENCE, np.where(SAMPLE, truth, np.nan)),
        (labels, CONFIDENCE, np.ma.masked_array(truth, ~SAMPLE)),
        (pl.Series(labels), pl.Series(CONFIDENCE), pl.Series(np.where(SAMPLE, truth, None).tolist())),
        (pd.Series(LABELS, dtype="category"), 100 * CONFIDENCE, pd.Series(AUDIT, dtype="string").str.upper()),
        (pd.Series(LABELS, index), pd.Series(CONFIDENCE, index)[::-1], pd.Series(TRUTH, index)[SAMPLE]),
    ]:
        assert (certify(*arguments).to_check == expected).all()


def test_without_an_audit_it_draws_one_and_trusts_no_more_than_may_be_wrong():
    promise = certify(LABELS, CONFIDENCE)
    assert (promise.to_check == (np.arange(N) >= 100)).all()
    assert 100 < promise.to_audit.sum() < 700
    assert (certify(LABELS, CONFIDENCE, [None] * N).to_audit == promise.to_audit).all()


def test_an_audit_with_no_errors_needs_no_checks_and_proves_more():
    promise = certify(LABELS, np.ones(N), np.where(SAMPLE, LABELS, None))
    assert not promise.to_check.any()
    assert promise.accuracy == 0.991


def test_with_no_target_it_gives_what_the_audit_proves():
    promise = certify(LABELS, None, AUDIT, accuracy=None)
    assert not promise.to_check.any()
    assert 0 < np.mean(promise.labels == TRUTH) - promise.accuracy < 0.07


def test_ties_fall_at_random_and_not_by_the_order_of_the_rows():
    to_check = certify(LABELS, np.ones(N), AUDIT).to_check
    assert abs(to_check[: N // 2].mean() - to_check[N // 2 :].mean()) < 0.1


def test_a_case_with_no_label_must_be_checked_and_one_with_no_confidence_comes_last():
    first, second = np.flatnonzero(~SAMPLE)[:2]
    labels, confidence = LABELS.astype(object), CONFIDENCE.copy()
    labels[first], confidence[second] = None, np.nan
    assert np.flatnonzero(certify(labels, confidence, AUDIT).to_check[:100]).tolist() == [first, second]


def test_only_checking_everything_reaches_all_right():
    assert (certify(LABELS, CONFIDENCE, AUDIT, accuracy=1).to_check == ~SAMPLE).all()
    assert certify(["cat"], [0.9], [None]).to_check.tolist() == [True]


def test_a_truth_outside_the_draw_is_no_evidence():
    expected = certify(LABELS, CONFIDENCE, AUDIT).to_check
    easy = (TRUTH == LABELS) & (np.arange(N) < 900)
    known = np.where(SAMPLE | easy, TRUTH, None)
    assert (certify(LABELS, CONFIDENCE, known, audited=SAMPLE).to_check == expected & ~easy).all()
    with pytest.warns(UserWarning, match="no evidence"):
        unmarked = certify(LABELS, CONFIDENCE, known)
    assert (~(unmarked.to_check | SAMPLE | easy)).sum() <= 100


def test_a_skipped_audit_counts_as_an_error_and_is_still_to_check():
    skipped = SAMPLE & (TRUTH != LABELS)
    promise = certify(LABELS, CONFIDENCE, np.where(skipped, None, AUDIT), audited=SAMPLE)
    assert (promise.to_check == certify(LABELS, CONFIDENCE, AUDIT).to_check | skipped).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([], [], []), "labels is empty"),
        ((["a", "b"], [0.5], None), "confidence has 1 value for 2 labels"),
        ((["a"], ["high"], None), "confidence must hold a number"),
        ((["a"], [[0.2, 0.8]], None), "one value for each case"),
        (([0, 1], [0.5, 0.5], [0, -1]), "Mark a gap with None"),
        ((["a"], [0.5], None, 95), "such as 0.95"),
        ((["a"], [0.5], None, 0.9, 0.95), "risk is the chance that the promise fails"),
        ((pd.Series(["a"]), [0.5], pd.Series(["a"], ["x"])), "index of truth"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        certify(*arguments)
