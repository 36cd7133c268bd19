"""A fitted model on a Dask DataFrame. Needs the extra `dask`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from shortlist.base import frames
from shortlist.base.checks import BadCase
from shortlist.base.messages import quoted
from shortlist.streaming.predicting import label_lists

if TYPE_CHECKING:
    from shortlist.estimator.shortlister import Shortlister

__all__ = ["predict"]


def predict(model: "Shortlister", frame: Any) -> Any:
    """A lazy frame with the index of `frame` and the columns `labels` and `expected_accuracy`.

    `frame` has a column of scores for each of the model's labels, in any order; other columns are not
    read. A model with a `classifier` is given all columns as features.
    """
    from dask import delayed

    columns = list(frame.columns) if model.classifier is not None else _score_columns(model, frame)
    meta = _result(model, np.zeros((0, len(model.classes_)), bool), np.zeros(0), frame._meta.index)
    return frame[columns].map_partitions(_predict_partition, delayed(model, traverse=False), meta=meta)


def _score_columns(model: "Shortlister", frame: Any) -> list[Any]:
    names = [frames.plain(name) for name in frame.columns]
    found = frames.label_positions(names, model.classes_.tolist(), "The columns of the frame")
    return [frame.columns[position] for position in found]


def _predict_partition(partition: Any, model: "Shortlister") -> Any:
    if not len(partition):
        return _result(model, np.zeros((0, len(model.classes_)), bool), np.zeros(0), partition.index)
    given = partition if model.classifier is not None else partition.to_numpy(np.float64, na_value=np.nan)
    try:
        sets = model.predict(given)
    except BadCase as error:
        label = "" if error.column is None else f", label {quoted(model.classes_[error.column])}"
        raise ValueError(
            f"The frame, index {quoted(partition.index[error.row])}{label}: {error.problem}"
        ) from None
    return _result(model, sets.mask, sets.expected_accuracy, partition.index)


def _result(model: "Shortlister", mask: np.ndarray, expected_accuracy: np.ndarray, index: Any) -> Any:
    import pandas as pd

    lists = label_lists(mask, pa.array(np.asarray(model.classes_).tolist()))
    labels = pd.arrays.ArrowExtensionArray(lists)
    return pd.DataFrame({"labels": labels, "expected_accuracy": expected_accuracy}, index=index)
