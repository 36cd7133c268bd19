"""`shortlist.Classifier`."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import shortlist
from shortlist.base import checks, frames
from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import worded_for_python
from shortlist.base.picks import PickLog
from shortlist.classifying.api import check_labels, encode_and_learn, numbered
from shortlist.classifying.cases import Cases, feature_titles, id_index, read_argument
from shortlist.classifying.features import Features
from shortlist.classifying.scoring import Learnt
from shortlist.classifying.sources import Source, as_sources
from shortlist.classifying.trained import Trained
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.classifier import OwnClassifier
from shortlist.estimator.arguments.data import Data, check_one_record, read_answers
from shortlist.estimator.arguments.labels import aligned, as_list, checked_labels
from shortlist.estimator.arguments.rows import Rows
from shortlist.estimator.shortlister import Shortlister


class Classifier(OwnClassifier):
    """The classifier of `classify`, for a `Shortlister` that takes raw cases and keeps it in its file.

    Parameters
    ----------
    encoder : a model's name on Hugging Face, its folder, or "tfidf". The default suits the cases.

    Examples
    --------
    >>> texts = [f"{words} {number}" for number in range(30) for words in ("lost my card", "refund order")]
    >>> model = Shortlister(classifier=Classifier("tfidf")).fit(texts, ["lost_card", "refund"] * 30)
    >>> model.decide(["I want a refund"]).labels.tolist()
    ['refund']
    """

    def __init__(self, encoder: str | os.PathLike[str] | None = None) -> None:
        self.encoder = encoder

    def __reduce__(self) -> tuple[Any, ...]:
        return shortlist._classifier, (self.encoder and os.fspath(self.encoder),)

    @worded_for_python
    def _teach(self, shortlister: Shortlister, cases: Any, truth: Any, **given: Any) -> None:
        check_one_record(given["picks"], given["votes"], given["confusion"])
        described = _described(given["labels"], truth)
        labels, confusion, related = list(described), given["confusion"], given["related"]
        read = None if cases is None and given["sources"] else read_argument(cases, labels)
        n_cases = None if read is None else len(read.items if isinstance(read, Cases) else read)
        sources = as_sources(given["sources"], labels, n_cases, id_index(cases))
        n_cases = n_cases or len(sources[0].probabilities)
        truth, picks = read_answers(
            cases, n_cases, labels, truth, given["picks"], given["shown"], given["votes"]
        )
        if related is not None:
            related = aligned(related, frames.row_names(cases), "related")
            related = numbered(as_list(related, "related"), n_cases)
        if confusion is not None:
            confusion = frames.square_by_label(confusion, labels, "confusion")
            confusion = checks.checked_confusion(confusion, len(labels))
        teach(shortlister, described, read, truth, picks, related, sources, confusion, feature_titles(cases))


def teach(
    shortlister: Shortlister,
    labels: Mapping[Any, str],
    cases: Cases | np.ndarray | None,
    truth: Ints,
    picks: PickLog | None,
    related: Ints | None,
    sources: list[Source],
    confusion: Floats | None,
    titles: list[str],
) -> None:
    """What the estimator and the command share, once each has read its input. `titles` name features."""
    shortlister._settings(list(labels))  # Encoding may take hours, so any fault is looked for first.
    picks = picks or PickLog.empty(len(truth), len(labels))
    if not ((truth >= 0) | (picks.per_case > 0)).any():
        raise ValueError(
            "No case has a truth or a pick, so nothing shows how far the classifier can be trusted. Give the "
            "truth of 50 or more random cases. `classify` gives scores without any answers."
        )
    encoder = shortlister.classifier.encoder and os.fspath(shortlister.classifier.encoder)
    features, learnt = encode_and_learn(cases, labels, truth, picks, encoder, related, sources)
    if features and not isinstance(cases, Cases):
        features = replace(features, columns=titles)
    with_classifier(shortlister, list(labels), features, learnt, truth, picks, related, confusion)


def with_classifier(
    shortlister: Shortlister,
    labels: list[Any],
    features: Features | None,
    learnt: Learnt,
    truth: Ints,
    picks: PickLog | None = None,
    related: Ints | None = None,
    confusion: Floats | None = None,
) -> Shortlister:
    """Fit on the held-out scores of a classifier that has been learnt already, and keep that classifier."""
    if shortlister.classifier is None:
        shortlister.classifier = Classifier(features.encoder.name if features and features.encoder else None)
    picks = picks if picks is not None and picks.count.sum() else None
    trained = Trained.of(features, learnt)
    data = Data(labels, labels, learnt.scores, truth, picks, confusion, trained, Rows(len(truth)))
    alone = learnt.without_sources if trained.sources and features else None
    return shortlister._fit_to(data, related, without_sources=alone)


def _described(labels: Any, truth: Any) -> dict[Any, str]:
    """Each label with its description, which may be empty."""
    if labels is None:
        is_list = truth is not None and not forms.truth_is_table(truth)
        labels = sorted(forms.mentioned(as_list(truth, "truth")), key=_order) if is_list else []
        if len(labels) < 2:
            raise ValueError("Name the labels with labels=, as a list or as {label: description}.")
    names = checked_labels(list(labels) if isinstance(labels, Mapping) else labels)
    check_labels(names)
    return {name: str(labels[name] or "") if isinstance(labels, Mapping) else "" for name in names}


def _order(label: Any) -> tuple[bool, Any]:
    return isinstance(label, str), label
