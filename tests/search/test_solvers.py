from itertools import combinations
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import shortlist
from scenarios import plain_python, workloads
from scenarios.solving import solved, values_of
from shortlist.search.odds import FEW_LABELS, Odds
from shortlist.search.problem import Cases
from shortlist.search.solver import Solver

AWKWARD = st.sampled_from([0.0, 0.0, 1.0, 0.5, 0.25, 0.1, 1e-9, 1e-300, 1e-320])
NUMBERS = AWKWARD | st.floats(0.001, 1)
P = [[0.4, 0.35, 0.25]]


@pytest.fixture(params=["few labels", "any number"])
def either_search(request, monkeypatch):
    """Only few labels can be enumerated, so the general search is put to them too."""
    if request.param == "any number":
        monkeypatch.setattr("shortlist.search.exact.FEW_LABELS", 0)


@st.composite
def problems(draw):
    n = draw(st.integers(1, 8))
    row = st.lists(NUMBERS, min_size=n, max_size=n)
    limits = {
        "max_size": draw(st.none() | st.integers(1, 9)),
        "size_cost": draw(st.sampled_from([0.0, 0.0, 0.01, 0.125, 3.0])),
    }
    return draw(row), draw(st.lists(row, min_size=n, max_size=n)), limits


def net(labels, p, confusion, size_cost):
    return plain_python.value(labels, p, confusion) - size_cost * len(labels)


@settings(max_examples=400)
@given(problems())
def test_matches_enumeration(problem):
    p, confusion, limits = problem
    results = [shortlist.solve([p], confusion, method, **limits) for method in ("exact", "brute_force")]
    with patch("shortlist.search.exact.FEW_LABELS", 0):
        results.append(shortlist.solve([p], confusion, **limits))
    allowed = plain_python.all_sets(len(p), limits["max_size"])
    values = {labels: net(labels, p, confusion, limits["size_cost"]) for labels in allowed}
    for sets in results:
        found = tuple(sets.labels[0])
        assert values[found] == pytest.approx(max(values.values()), abs=1e-11)
        assert sets.expected_accuracy[0] == pytest.approx(plain_python.value(found, p, confusion), abs=1e-12)
        assert sets.gap[0] == 0
        if max(p) > 1e-6:
            assert all(value < values[found] for labels, value in values.items() if len(labels) < len(found))


@settings(max_examples=400)
@given(problems())
def test_greedy_is_algorithm_1_and_beats_every_top_k_set(problem):
    p, confusion, limits = problem
    sets = shortlist.solve([p], confusion, "greedy", **limits)
    assert sets.labels[0] == plain_python.algorithm_1(p, confusion, **limits)
    assert np.isnan(sets.gap[0])
    order = sorted(range(len(p)), key=lambda label: -p[label])[: limits["max_size"]]
    top_k = max(net(order[: k + 1], p, confusion, limits["size_cost"]) for k in range(len(order)))
    assert net(sets.labels[0], p, confusion, limits["size_cost"]) >= top_k - 1e-11


def test_greedy_is_algorithm_1_on_twenty_labels():
    p, _, confusion = workloads.clustered(20, 25, blur=2.0)
    expected = [plain_python.algorithm_1(row, confusion.tolist()) for row in p.tolist()]
    assert shortlist.solve(p, confusion, "greedy").labels == expected


@pytest.mark.parametrize("method", ["exact", "greedy", "brute_force"])
def test_the_papers_worked_examples(method):
    first = [[0.33, 0.33, 0.33], [0.4, 0.6, 0], [0.4, 0, 0.6]]
    second = [[0.2, 0.4, 0.4], [0.4, 0.6, 0], [0.4, 0, 0.6]]
    assert shortlist.expected_accuracy([[1, 1, 1]], P, first) == pytest.approx([0.4933], abs=1e-4)
    masks = [[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]]
    assert shortlist.expected_accuracy(masks, P * 4, second) == pytest.approx(
        [0.4, 0.3433, 0.2833, 0.44], abs=1e-4
    )
    sets = shortlist.solve(P, first, method)
    # Greedy always starts from the likeliest label, so it cannot reach the optimum here.
    labels, accuracy = ([0, 1, 2], 0.4933) if method == "greedy" else ([1, 2], 0.6)
    assert sets.labels == [labels]
    assert sets.expected_accuracy == pytest.approx([accuracy], abs=1e-4)


def largest_clique(edges, candidates):
    sizes = (1 + largest_clique(edges, [b for b in candidates if b > a and edges[a, b]]) for a in candidates)
    return max(sizes, default=0)


@pytest.mark.parametrize("seed", range(12))
def test_finds_the_largest_clique(seed):
    n = 8 + 2 * seed
    edges = np.triu(np.random.default_rng(seed).random((n, n)) < 0.5, 1)
    edges |= edges.T
    sets = shortlist.solve(np.full((1, n), 1 / n), ~edges)
    size = largest_clique(edges, list(range(n)))
    assert n * sets.expected_accuracy[0] == pytest.approx(size)
    assert len(sets.labels[0]) == size
    assert all(edges[pair] for pair in combinations(sets.labels[0], 2))
    assert sets.gap[0] == 0


def random_cases(seed, n_cases, n_labels):
    rng = np.random.default_rng(seed)
    shape = (n_cases, n_labels)
    odds = rng.exponential(0.4, (n_labels, n_labels)) ** 2 * (rng.random((n_labels, n_labels)) < 0.7)
    worth = rng.dirichlet(np.full(n_labels, rng.choice([0.3, 1, 10])), n_cases) * rng.uniform(0, 3, n_labels)
    powers = rng.uniform(-1, 1, 2)
    return Cases(worth, rng.random(shape) ** 2, *powers, rng.random(shape) < 0.08), Odds(odds)


@pytest.mark.parametrize("max_size", [None, 1, 3, 6])
@pytest.mark.parametrize("seed", range(6))
def test_exact_matches_brute_force_with_scales_and_required_labels(seed, max_size, either_search):
    cases, odds = random_cases(seed, 150, 13)
    results = {
        method: solved(Solver(method, max_size, 0.002 * (seed % 2)), odds, cases)
        for method in ("exact", "brute_force", "greedy")
    }
    assert (results["exact"][0] == results["brute_force"][0]).all()
    for mask, _, _ in results.values():
        assert mask[cases.required].all()
        assert (mask.sum(axis=1) <= np.maximum(max_size or 13, cases.required.sum(axis=1))).all()


@pytest.mark.parametrize("seed", range(4))
def test_exact_matches_brute_force_where_many_labels_clash(seed):
    cases, odds = random_cases(seed, 25, 19)
    worth = np.random.default_rng(seed).dirichlet(np.full(19, 8), 25)
    cases, odds = cases._replace(worth=worth, required=None), Odds(odds.matrix / (1 + 3 * seed))
    exact, brute_force = (solved(Solver(method), odds, cases)[0] for method in ("exact", "brute_force"))
    assert (exact == brute_force).all()


def test_scales_are_a_confusion_matrix_for_each_case():
    cases, odds = random_cases(0, 20, 7)
    cases = cases._replace(worth=cases.worth / 3, required=None)
    mask, values, _ = solved(Solver(), odds, cases)
    for row in range(20):
        confusion = np.eye(7) + odds.among(np.arange(7)) * cases.factors(row, np.arange(7))
        alone = shortlist.solve(cases.worth[[row]], confusion)
        assert (alone.mask[0] == mask[row]).all()
        assert alone.expected_accuracy[0] == pytest.approx(values[row])


@pytest.mark.parametrize("budget", [0, 300, 10_000])
@pytest.mark.parametrize("limits", [{}, {"max_size": 8}, {"size_cost": 0.003}])
@pytest.mark.parametrize("n_labels", [16, 50])
def test_past_the_budget_the_gap_is_true_and_greedy_is_no_better(budget, limits, n_labels):
    p, _, confusion = workloads.hard(60)
    p, confusion, budget = p[:, :n_labels], confusion[:n_labels, :n_labels], budget * n_labels // 50

    def objective(sets):
        return sets.expected_accuracy - limits.get("size_cost", 0) * sets.mask.sum(axis=1)

    optimal = shortlist.solve(p, confusion, **limits)
    hurried = shortlist.solve(p, confusion, **limits, budget=budget)
    assert (optimal.gap == 0).all()
    assert (hurried.gap > 0).any()
    assert (objective(hurried) + hurried.gap >= objective(optimal) - 1e-11).all()
    assert (objective(hurried) >= objective(shortlist.solve(p, confusion, "greedy", **limits)) - 1e-11).all()


def test_past_the_budget_no_top_k_set_is_better_at_many_labels():
    p, _, confusion = workloads.clustered(200, 10, blur=2.0)
    hurried = shortlist.solve(p, confusion, budget=0)
    ranks = np.argsort(np.argsort(-p, axis=1), axis=1)
    top_k = np.max([shortlist.expected_accuracy(ranks < k, p, confusion) for k in range(1, 201)], axis=0)
    assert (hurried.gap > 0).all()
    assert (hurried.expected_accuracy >= top_k - 1e-11).all()


def test_among_few_labels_the_default_budget_proves_even_a_case_that_no_bound_can_cut():
    sets = shortlist.solve(np.full((1, FEW_LABELS), 1 / FEW_LABELS), np.ones((FEW_LABELS, FEW_LABELS)))
    assert (sets.labels, sets.gap[0]) == ([[0]], 0)


def test_the_benchmarks_workloads_are_proved_optimal():
    for p, _, confusion in (workloads.hard(300), workloads.clustered(1000, 500)):
        assert (shortlist.solve(p, confusion).gap == 0).all()


@pytest.mark.parametrize("max_size", [None, 4])
def test_past_the_budget_the_limits_hold_and_no_single_change_helps(max_size, either_search):
    cases, odds = random_cases(1, 100, 14)
    mask, values, gap = solved(Solver(max_size=max_size, budget=0), odds, cases)
    limit = np.maximum(max_size or 14, cases.required.sum(axis=1))
    assert gap.any()
    assert mask[cases.required].all()
    assert (mask.sum(axis=1) <= limit).all()
    for label in range(14):
        other = mask ^ (np.arange(14) == label) | cases.required
        assert (values_of(other, odds, cases) <= values + 1e-11)[other.sum(axis=1) <= limit].all()
