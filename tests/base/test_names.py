"""One rule matches labels in the command, in frames and on Dask."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import shortlist.dask
from shortlist import Shortlister
from shortlist.base.names import EMPTY, UNKNOWN, Names

SPELLINGS = ["prob_{}".format, str.title, "P({})".format, "{}_score".format, " {} ".format]


@pytest.mark.parametrize("spell", SPELLINGS)
def test_columns_are_matched_alike_everywhere(spell, simulated, command, tmp_path):
    frame = pd.DataFrame(simulated.scores, columns=map(spell, simulated.labels)).iloc[:, ::-1]
    expected = simulated.model.predict(simulated.scores).labels
    frame.to_parquet(tmp_path / "scores.parquet")
    command("predict", simulated.path, tmp_path / "scores.parquet", "-o", tmp_path / "sets.parquet")
    assert pl.read_parquet(tmp_path / "sets.parquet")["labels"].to_list() == expected
    assert simulated.model.predict(frame).labels == expected
    assert simulated.model.predict(pl.from_pandas(frame)).labels == expected
    lazy = shortlist.dask.predict(simulated.model, dd.from_pandas(frame, npartitions=2))
    assert lazy.compute(scheduler="sync")["labels"].tolist() == expected


@pytest.mark.parametrize("labels", [None, ["owl", "cat", "dog", "fox"]])
def test_fit_finds_the_labels_in_the_names_of_columns(simulated, labels):
    frame = pd.DataFrame(simulated.scores, columns=simulated.labels).add_prefix("prob_")
    picks = np.char.upper(simulated.picks)
    model = Shortlister("exact").fit(frame, simulated.truth, picks, labels=labels)
    assert model.predict(frame).labels == simulated.model.predict(simulated.scores).labels


def test_two_columns_for_one_label_are_refused(simulated):
    frame = pd.DataFrame(simulated.scores, columns=["Cat", "dog", "fox", "owl"]).assign(CAT=0.5)
    with pytest.raises(ValueError, match="one label twice: 'Cat', 'CAT'"):
        simulated.model.predict(frame)


def test_an_exact_name_wins_and_a_doubtful_one_matches_nothing():
    names = Names(["us", "US", 3, "3", "007"])
    values = ["US", "Us", 3, 3.0, "3", 7, "NA"]
    assert [names.find(value) for value in values] == [1, UNKNOWN, 2, 2, 3, UNKNOWN, EMPTY]
