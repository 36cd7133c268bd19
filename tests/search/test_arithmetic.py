import importlib
import sys

import numpy as np
import pytest
from scipy import special

from shortlist.learning.calibration import MatrixScaling, Temperature
from shortlist.learning.calibration.kernels import normalised, scaled_logs, softmax


def test_logs_are_right_from_the_least_number_to_the_largest():
    x = np.concatenate([np.geomspace(5e-324, 1e308, 5001), np.linspace(0.5, 2, 5001), [0, 1]])
    with np.errstate(divide="ignore"):
        np.testing.assert_allclose(scaled_logs(x, 0, 1), np.log(x), rtol=4e-15)


def test_a_softmax_is_right_down_to_where_it_underflows():
    logits = np.column_stack([np.append(np.linspace(-800, 800, 20_001), -np.inf), np.zeros(20_002)])
    np.testing.assert_allclose(
        softmax(logits.copy()), special.softmax(logits, axis=1), rtol=1e-13, atol=1e-307
    )
    assert softmax(np.array([[-np.inf, 3.0]])).tolist() == [[0, 1]]


@pytest.mark.parametrize("n_labels", [1, 2, 7, 8, 9, 16, 23])
def test_rows_of_any_length_are_normalised_and_a_bad_number_is_seen_in_any_place(n_labels):
    scores = np.random.default_rng(0).random((3, n_labels))
    np.testing.assert_allclose(normalised(scores), scores / scores.sum(axis=1, keepdims=True), rtol=1e-15)
    for label in range(n_labels):
        for bad in (-1e-9, np.nan, np.inf, -np.inf):
            spoilt = scores.copy()
            spoilt[1, label] = bad
            assert normalised(spoilt) is None


@pytest.mark.parametrize(("n_labels", "mixed"), [(2, True), (7, True), (16, True), (37, True), (130, False)])
def test_matrix_scaling_follows_its_formula_and_a_case_is_the_same_alone(n_labels, mixed):
    rng = np.random.default_rng(0)
    p = rng.dirichlet(np.full(n_labels, 0.05), 50)
    bias, slopes = rng.normal(size=(2, n_labels)) / 5
    mixing = rng.normal(size=(n_labels, n_labels)) / 20 * mixed
    calibrator = MatrixScaling(Temperature(1.7), 0.8, bias, slopes, mixing if mixed else None)
    logs = np.log(np.maximum(p**1.7 / (p**1.7).sum(axis=1, keepdims=True), 1e-300))
    x = np.maximum(logs, -18) - np.maximum(logs, -18).mean(axis=1, keepdims=True)
    together = calibrator.apply(p)
    np.testing.assert_allclose(
        together, special.softmax(0.8 * logs + bias + x * slopes + x @ mixing, axis=1), 1e-11
    )
    assert (np.vstack([calibrator.apply(row[None]) for row in p]) == together).all()


def test_a_kernel_is_compiled_anew_when_a_step_in_another_file_changes(tmp_path, monkeypatch):
    imports = "from shortlist.search.compiling import kernel, step\n"
    (tmp_path / "whole.py").write_text(
        f"{imports}from part import part\n@kernel\ndef whole():\n    return part()"
    )
    monkeypatch.syspath_prepend(tmp_path)
    for number in (1, 22):
        (tmp_path / "part.py").write_text(f"{imports}@step\ndef part():\n    return {number}")
        importlib.invalidate_caches()
        assert importlib.import_module("whole").whole() == number
        del sys.modules["whole"], sys.modules["part"]
