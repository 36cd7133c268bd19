"""The search on experts with an even background and a few real confusions, which its dearer bounds serve."""

import numpy as np
import pytest

import shortlist
from scenarios import workloads
from scenarios.solving import solved
from shortlist.search.compact import CompactMatrix
from shortlist.search.exact import exact
from shortlist.search.objective import set_values
from shortlist.search.odds import Odds, _listed
from shortlist.search.problem import Cases, Problem
from shortlist.search.solver import Solver
from shortlist.search.sure import sure_limits


def structured(seed, n_cases, n_labels):
    rng = np.random.default_rng(seed)
    background = 10 ** rng.uniform(-2.7, -0.3) * rng.lognormal(sigma=rng.choice([0, 0.2, 1]), size=n_labels)
    rows, columns = np.nonzero(rng.random((n_labels, n_labels)) < rng.choice([0, 0.03, 0.15]))
    # Some pairs lie under the background, as those do that were shown and never picked.
    values = np.where(rng.random(len(rows)) < 0.3, background[rows] / 3, rng.exponential(0.4, len(rows)))
    p = rng.dirichlet(np.full(n_labels, rng.choice([0.7, 3, 30])), n_cases)
    p = p.round(2) if seed % 7 == 0 else p
    powers = (rng.uniform(-0.4, 0.3), rng.uniform(-0.3, 0.8)) if seed % 3 else (0, 0)
    required = rng.random(p.shape) < 0.05 if seed % 4 == 0 else None
    limits = rng.choice([n_labels, n_labels, n_labels, 4, 12]), rng.choice([0, 0, 0, 0.002])
    return Cases(p, p, *powers, required), CompactMatrix.of(background, rows, columns, values), limits


def search(cases, table, limits, budget):
    """The objective, by a sum of its own, and the gap."""
    problem = Problem.of(cases, table, *limits, np.zeros(1, bool))
    mask = np.zeros(cases.worth.shape, bool) if cases.required is None else cases.required.copy()
    values, gap = exact(problem, mask, budget)
    np.testing.assert_allclose(values, set_values(problem, mask), rtol=1e-12)
    assert (mask.sum(axis=1) <= limits[0]).all() or cases.required is not None
    return values - limits[1] * mask.sum(axis=1), gap


@pytest.mark.parametrize("seed", range(40))
def test_both_forms_of_the_odds_give_the_best_set_and_a_true_gap(seed):
    cases, matrix, limits = structured(seed, 3, 19)
    mask, values, _ = solved(Solver("brute_force", *limits), Odds(np.asarray(matrix)), cases)
    best = values - limits[1] * mask.sum(axis=1)
    for table in (_listed(matrix), Odds(matrix).whole_rows):
        found, gap = search(cases, table, limits, 10**9)
        np.testing.assert_allclose(found, best, atol=1e-11, rtol=0)
        assert not gap.any()
        for budget in (0, 2000, 6000, 15_000):
            found, gap = search(cases, table, limits, budget)
            assert (found + gap >= best - 1e-11).all()


@pytest.mark.parametrize("seed", range(40))
def test_among_few_labels_too_the_set_is_the_best_and_the_gap_is_true(seed):
    cases, matrix, limits = structured(seed, 10, 9 + seed % 8)
    mask, values, _ = solved(Solver("brute_force", *limits), Odds(matrix), cases)
    best = values - limits[1] * mask.sum(axis=1)
    for budget in (0, 500, 3000, 10**8):
        found, gap = search(cases, Odds(matrix).table, limits, budget)
        assert (found + gap >= best - 1e-11).all()
    np.testing.assert_allclose(found, best, atol=1e-11, rtol=0)
    assert not gap.any()


@pytest.mark.parametrize("seed", range(20))
def test_where_all_pairs_are_alike_the_best_top_k_set_is_proved_among_many_labels(seed):
    p, _, _ = workloads.diffuse(500, 10, seed)
    odds = 10 ** np.random.default_rng(seed).uniform(-4, -0.3)
    sets = shortlist.solve(p, np.where(np.eye(500), 1, odds))
    by_size = -np.sort(-p, axis=1).cumsum(axis=1) / (1 + odds * np.arange(500))
    np.testing.assert_allclose(sets.expected_accuracy, by_size.max(axis=1), rtol=1e-11)
    assert not sets.gap.any()


def test_diffuse_scores_are_proved_for_an_expert_known_from_picks():
    p, truth, confusion = workloads.diffuse(1000, 3000)
    votes = workloads.sample_votes(truth, confusion, 1)
    model = shortlist.Shortlister("exact").fit(p, truth, votes=votes, labels=range(1000))
    sets = model.predict(p[:100])
    assert sets.mask.sum(axis=1).mean() > 80
    assert not sets.gap.any()


def test_among_many_labels_the_default_stops_early_and_a_larger_budget_buys_the_proof():
    p, _, confusion = workloads.clustered(300, 12, blur=1.8)
    default, longer = (shortlist.solve(p, confusion, budget=budget) for budget in (10**8, 10**11))
    assert default.gap.any()
    assert not longer.gap.any()
    missed = longer.expected_accuracy - default.expected_accuracy
    assert (missed <= default.gap + 1e-11).all()
    assert missed.mean() < 0.0005


@pytest.mark.parametrize("seed", range(30))
def test_a_sure_case_is_best_served_by_one_label_right_up_to_the_limit(seed):
    rng = np.random.default_rng(seed)
    odds = Odds(np.full((4, 4), 10 ** rng.uniform(-2.5, 0)))
    powers = rng.uniform(-1, 0.5), rng.uniform(-0.5, 0.7)
    rest = np.geomspace(1e-9, 0.5, 600)[:, None]
    p = np.hstack([1 - rest, rest * rng.dirichlet(np.full(3, 0.2), len(rest))])
    cases = Cases(p, p, *powers)
    mask, best, _ = solved(Solver("brute_force"), odds, cases)
    limit = sure_limits(Problem.of(cases, odds.table, 4, 0.0, np.zeros(1, bool)))[0]
    sure, sizes = rest[:, 0] / p[:, 0] <= limit, mask.sum(axis=1)
    assert sure.any()
    assert (sizes[sure] == 1).all()
    np.testing.assert_allclose(search(cases, odds.table, (4, 0), 10**9)[0], best, atol=1e-12)
