"""Scores for raw texts or images, from a classifier that learns from the experts' picks.

cases       what is read of each case: a text or an image
features    cases as numbers, by way of `encoders` and the `cache`
learner     a linear classifier on those
scoring     the scores, with each case's own answers held out
"""

from shortlist.classifying.api import classify

__all__ = ["classify"]
