"""`shortlist.Classifier`."""

import os
from typing import Any

import shortlist
from shortlist.base.arrays import Floats, Ints
from shortlist.base.faults import worded_for_python
from shortlist.base.picks import PickLog
from shortlist.classifying.api import encode_and_learn
from shortlist.classifying.arguments import Arguments, read_arguments
from shortlist.classifying.cases import feature_titles
from shortlist.classifying.features import Features
from shortlist.classifying.scoring import Learnt
from shortlist.classifying.trained import Trained
from shortlist.estimator.arguments import forms
from shortlist.estimator.arguments.classifier import OwnClassifier
from shortlist.estimator.arguments.data import Data, check_one_record, read_confusion
from shortlist.estimator.arguments.labels import as_list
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
        labels, confusion = given["labels"], given["confusion"]
        read = read_arguments(
            cases,
            _labels_in(truth) if labels is None else labels,
            truth,
            *(given[name] for name in ("picks", "sources", "shown", "related", "votes")),
        )
        teach(shortlister, read, read_confusion(confusion, list(read.labels)), feature_titles(cases))


def teach(shortlister: Shortlister, given: Arguments, confusion: Floats | None, titles: list[str]) -> None:
    """What the estimator and the command share, once each has read its input. `titles` name features."""
    labels, truth, picks = list(given.labels), given.truth, given.picks
    shortlister._settings(labels)  # Encoding may take hours, so any fault is looked for first.
    if not ((truth >= 0).any() or (picks and picks.count.sum())):
        raise ValueError(
            "No case has a truth or a pick, so nothing shows how far the classifier can be trusted. Give the "
            "truth of 50 or more random cases. `classify` gives scores without any answers."
        )
    features, learnt = encode_and_learn(given, shortlister.classifier.encoder, titles=titles)
    with_classifier(shortlister, labels, features, learnt, truth, picks, given.related, confusion)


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


def _labels_in(truth: Any) -> list[Any]:
    is_list = truth is not None and not forms.truth_is_table(truth)
    labels = sorted(forms.mentioned(as_list(truth, "truth")), key=_order) if is_list else []
    if len(labels) < 2:
        raise ValueError("Name the labels with labels=, as a list or as {label: description}.")
    return labels


def _order(label: Any) -> tuple[bool, Any]:
    return isinstance(label, str), label
