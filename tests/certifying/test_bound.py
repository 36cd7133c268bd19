"""The promise, checked against every possible audit of small sets."""

from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import hypergeom

from shortlist.certifying.bound import (
    chance_to_mislead,
    error_budget,
    errors_left,
    errors_to_tolerate,
    hypergeometric_cdf,
    smallest_audit,
)
from shortlist.certifying.proof import Answers, Sample, prove

N = 7
EVERY_SET = [np.array(each) for each in product([False, True], repeat=N)]


def audits(size, n_cases=N):
    return [np.isin(np.arange(n_cases), each) for each in combinations(range(n_cases), size)]


def finish(sample, wrong, skip):
    """Do all that the proof asks, and say whether more labels are wrong than it claims."""
    none = np.zeros(len(wrong), bool)
    asked = sample.drawn
    while True:
        given = asked & ~skip
        proof = prove(sample, Answers(given, given & wrong, asked & skip, none))
        if proof.is_finished:
            if sample.accuracy and not skip.any():
                assert proof.accuracy >= sample.accuracy
            return int((wrong & ~given).sum() > proof.most_wrong)
        asked = asked | proof.to_check


def chance_to_fail(wrong, size, accuracy, risk, skipping=lambda drawn: np.zeros_like(drawn)):
    every = audits(size, len(wrong))
    ranked = np.arange(len(wrong))
    failures = sum(finish(Sample(ranked, drawn, accuracy, risk), wrong, skipping(drawn)) for drawn in every)
    return Fraction(failures, len(every))


@pytest.mark.parametrize(("size", "accuracy", "risk"), [(4, 0.7, 0.3), (5, 0.85, 0.3), (4, None, 0.3)])
def test_no_placing_of_errors_breaks_the_promise(size, accuracy, risk):
    worst = max(chance_to_fail(wrong, size, accuracy, risk) for wrong in EVERY_SET)
    assert 0 < worst <= risk


def test_the_bound_is_reached_so_it_wastes_nothing():
    wrong = np.arange(12) % 4 != 0
    found = errors_to_tolerate(12, 6, 3, 0.2)
    assert found == 1
    assert float(chance_to_fail(wrong, 6, 0.75, 0.2)) == pytest.approx(chance_to_mislead(12, 6, found, 3))


def test_no_way_of_skipping_breaks_it_even_one_chosen_after_the_draw():
    for wrong in (np.array([1, 1, 0, 1, 1, 0, 1], bool), np.array([0, 1, 1, 0, 1, 0, 0], bool)):
        failing = [
            any(finish(Sample(np.arange(N), drawn, 0.7, 0.3), wrong, skip) for skip in EVERY_SET[::3])
            for drawn in audits(4)
        ]
        assert 0 < np.mean(failing) <= 0.3
        assert chance_to_fail(wrong, 4, 0.7, 0.3, lambda drawn, wrong=wrong: drawn & wrong) <= 0.3


def test_the_chances_are_scipys():
    for arguments in [(3, 50, 20, 10), (0, 9, 8, 5), (27, 10_000, 528, 700), (600, 10**6, 50_601, 13_000)]:
        assert hypergeometric_cdf(*arguments) == pytest.approx(hypergeom.cdf(*arguments), rel=1e-7)


@pytest.mark.parametrize(("population", "drawn", "allowed"), [(200, 80, 10), (10_000, 700, 500)])
def test_each_inverse_is_the_last_safe_value(population, drawn, allowed):
    def is_safe(drawn, found, allowed):
        return hypergeom.cdf(found, population, allowed + found + 1, drawn) <= 0.05

    found = errors_to_tolerate(population, drawn, allowed, 0.05)
    assert is_safe(drawn, found, allowed) and not is_safe(drawn, found + 1, allowed)
    left = errors_left(population, drawn, found, 0.05)
    assert is_safe(drawn, found, left) and not is_safe(drawn, found, left - 1)
    size = smallest_audit(population, found, allowed, 0.05)
    assert is_safe(size, found, allowed) and not is_safe(size - 1, found, allowed)


def test_the_budget_is_not_lost_to_rounding():
    assert [error_budget(n, a) for n, a in [(100, 0.9), (1000, 0.993), (19, 0.95), (5, 1.0)]] == [10, 7, 0, 0]


@pytest.mark.parametrize("least_trusted", [4, 7])
def test_a_limit_on_the_checks_lowers_the_promise_and_keeps_it_true(least_trusted):
    def fails(wrong, drawn):
        none = np.zeros(N, bool)
        sample = Sample(np.arange(N), drawn, 0.7, 0.3, least_trusted=least_trusted)
        first = prove(sample, Answers(drawn, drawn & wrong, none, none))
        assert first.n_trusted >= least_trusted
        given = drawn | (np.arange(N) >= first.n_trusted)
        proof = prove(sample, Answers(given, given & wrong, none, none)).cut_short()
        assert proof.is_finished
        return (wrong & ~given).sum() > proof.most_wrong

    worst = max(np.mean([fails(wrong, drawn) for drawn in audits(3)]) for wrong in EVERY_SET)
    assert 0 < worst <= 0.3
