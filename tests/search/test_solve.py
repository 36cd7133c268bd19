import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest

import shortlist
from scenarios import workloads
from shortlist.search import threads

P = np.array([[0.4, 0.35, 0.25]])
C = np.array([[1, 1, 1], [4, 6, 0], [4, 0, 6]])


@pytest.mark.parametrize("method", ["exact", "greedy"])
def test_the_thread_count_changes_nothing(monkeypatch, method):
    p, _, confusion = workloads.hard(100)
    results = []
    for count in (1, 2, 7):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        sets = shortlist.solve(p, confusion, method, budget=5000)
        results.append((sets.mask.tobytes(), sets.expected_accuracy.tobytes(), sets.gap.tobytes()))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    "form",
    [np.float16, np.float32, np.asfortranarray, np.ndarray.tolist, lambda p: p.astype(">f8"), pl.DataFrame],
)
def test_any_form_of_array(form):
    assert shortlist.solve(form(np.repeat(P, 4, axis=0)), C).mask.tolist() == [[False, True, True]] * 4


def test_frames_are_matched_by_name():
    names = ["a", "b", "c"]
    confusion = pd.DataFrame(C, index=names, columns=names).loc[["c", "a", "b"], ["b", "c", "a"]]
    assert shortlist.solve(pd.DataFrame(P, columns=names), confusion).labels == [["b", "c"]]


def test_no_cases():
    sets = shortlist.solve(np.empty((0, 3)), C)
    assert (sets.mask.shape, sets.labels, len(sets)) == ((0, 3), [], 0)


def test_edges_of_the_number_line():
    sets = shortlist.solve([[1, 0, 0], [0, 1 + 2e-16, 0], [0, 0, 0], [4e-320, 3.5e-320, 2.5e-320]], C)
    assert sets.labels == [[0], [1], [0], [1, 2]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0.5, 0.5, 0], [0.5, np.nan, 0]], C), "row 1, column 1: the value is NaN"),
        (([[0.5, -0.1, 0.6]], C), "row 0, column 1: -0.1 is negative"),
        (([[50, 20, 30]], C), "between 0 and 1"),
        (([0.5, 0.5, 0], C), "two dimensions"),
        (([["a", "b", "c"]], C), "real numbers"),
        (([[0.5, 0.5], [1.0]], C), "rows of one length"),
        ((P, np.eye(4)), "there are 3 labels"),
        ((P, -C), "confusion, row 0, column 0: -1 is negative"),
        ((P, C + np.inf), "infinite"),
        ((P, C, "lac"), "one of exact, greedy, brute_force"),
        ((P, C, "exact", 0), "max_size"),
        ((P, C, "exact", 1.5), "max_size"),
        ((P, C, "exact", None, -1), "size_cost"),
        ((P, C, "exact", None, np.nan), "size_cost"),
        ((np.zeros((1, 10_001)), C), "10,000 labels"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        shortlist.solve(*arguments)


def test_the_first_bad_row_is_the_one_reported():
    p = np.full((200_000, 3), 0.25)
    p[[70_000, 120_000, 199_999], 2] = np.nan
    with pytest.raises(ValueError, match="row 70000, column 2"):
        shortlist.solve(p, C)


@pytest.mark.parametrize(("method", "shape"), [("brute_force", (1, 50)), ("greedy", (500, 1000))])
def test_hours_of_work_are_refused(method, shape):
    p, confusion = np.full(shape, 1 / shape[1]), np.eye(shape[1])
    with pytest.raises(ValueError, match=r"hours.*'exact'"):
        shortlist.solve(p, confusion, method)
    assert shortlist.solve(p[:1], confusion, method, max_size=2).labels == [[0, 1]]


def test_working_memory_does_not_grow_with_the_cases():
    def beyond_output(n_cases):
        p = np.tile(P.astype(np.float32), (n_cases, 1))
        tracemalloc.start()
        sets = shortlist.solve(p, C)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sets.mask.nbytes - sets.gap.nbytes - sets.expected_accuracy.nbytes

    shortlist.solve(P, C)
    assert beyond_output(4_000_000) < 2 * beyond_output(1_000_000)


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_case_that_would_take_many_minutes():
    script = """
import numpy as np, shortlist, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
shortlist.solve([[1.0]], [[1.0]])
threading.Timer(0.3, print, ["solving"], {"flush": True}).start()
shortlist.solve(np.full((1, 36), 1 / 36), np.eye(36), "brute_force")
"""
    child = subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        assert child.stdout.readline() == b"solving\n"
        child.send_signal(signal.SIGINT)
        assert b"KeyboardInterrupt" in child.communicate(timeout=30)[1]
    finally:
        child.kill()
