"""Features and answers find their cases by id."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from shortlist.classifying.given_features import read_features
from shortlist.cli.inputs import AnswerFlags
from shortlist.files.formats.table import ReadOptions

pytestmark = pytest.mark.usefixtures("in_scratch_folder")
FEATURES = np.random.default_rng(0).normal(size=(30, 3)).astype("f4")
ORDER = np.random.default_rng(1).permutation(30)


def features_for(case_ids, keys=(), **columns):
    pl.DataFrame(columns).hstack(pl.DataFrame(FEATURES, ["x", "y", "z"]))[ORDER].write_csv("f.csv")
    return read_features(Path("f.csv"), [str(case) for case in case_ids], keys, ReadOptions())[0]


@pytest.mark.parametrize("name", ["task", "ticket_no", "case"])
@pytest.mark.parametrize("ids", [range(1000, 1030), [f"t{number}" for number in range(30)]])
def test_features_are_joined_by_a_shared_column_of_any_name(name, ids):
    assert np.allclose(features_for(ids, **{name: ids}), FEATURES)
    assert np.allclose(features_for(ids[:5], **{name: ids}), FEATURES[:5])


def test_a_tools_own_id_is_neither_key_nor_feature():
    assert np.allclose(features_for(range(1000, 1030), id=range(30), ref=range(1000, 1030)), FEATURES)


@pytest.mark.parametrize("columns", [{"rank": range(30)}, {"task": range(30), "id": range(29, -1, -1)}])
def test_a_column_that_may_match_by_chance_is_asked_about(columns):
    with pytest.raises(ValueError, match="--case-column"):
        features_for(range(30), **columns)
    assert np.allclose(features_for(range(30), list(columns)[:1], **columns), FEATURES)


def test_counts_stay_features_and_foreign_ids_are_refused():
    assert features_for(range(30), count=np.arange(30) % 7).shape == (30, 4)
    with pytest.raises(ValueError, match="no cases in common"):
        features_for(range(30), task=range(1000, 1030))


def test_features_find_images_by_name():
    stems = [f"train-{number}" for number in range(30)]
    assert np.allclose(features_for([f"img/{stem}.png" for stem in stems], name=stems), FEATURES)


def picked_cases(ids, **columns):
    pl.DataFrame({**columns, "expert": "ann", "pick": ["cat", "dog"]}).write_csv("picks.csv")
    picks = AnswerFlags(picks=[Path("picks.csv")]).read_answers("img", ids, ["cat", "dog"])[1]
    return picks.case[np.argsort(picks.label)].tolist()


@pytest.mark.parametrize("column", ["case", "image"])
@pytest.mark.parametrize("names", [["t-66", "t-7"], ["t-66.png", "t-7.JPG"], ["b/t-66", "a/t-7.JPG"]])
def test_picks_find_images_without_their_folder_or_ending(column, names):
    assert picked_cases(["a/t-7.JPG", "a/t-8.png", "b/t-66.png"], **{column: names}) == [2, 0]


def test_a_name_that_fits_two_images_is_refused():
    with pytest.raises(ValueError, match=r"'x' could be any of 'a/x\.png'.*'b/x\.png'"):
        picked_cases(["a/x.png", "b/x.png", "y.png"], case=["x", "y"])


def test_whole_names_come_before_a_counter_that_looks_like_short_ones():
    assert picked_cases(["1.png", "2.png", "3.png"], id=[1, 2], image=["3.png", "1.png"]) == [2, 0]
