"""A fitted model on a Dask DataFrame. Needs the extra `dask`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from shortlist.checks import BadCase
from shortlist.files.matching import Names
from shortlist.files.messages import quoted, some
from shortlist.files.predicting import label_lists, label_texts

if TYPE_CHECKING:
    from shortlist.shortlister import Shortlister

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
    labels = label_texts(model.classes_)
    columns = Names([str(column) for column in frame.columns])
    found = [columns.find(label) for label in labels]
    if missing := [
        label
        for label, at in zip(labels, found, strict=True)
        if at < 0 or (columns.names[at] != label and columns.names[at] in labels)
    ]:
        raise ValueError(
            f"The frame has no column for the model's label {some(missing)}; its columns are "
            f"{some(columns.names, 6)}. Name one column after each label."
        )
    columns.report(dict(zip(labels, found, strict=True)), "The frame")
    return [frame.columns[at] for at in found]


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
