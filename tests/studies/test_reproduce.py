import shutil

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from shortlist.cli.app import app
from shortlist.studies import results
from shortlist.studies.imagenet_files import LABELS, open_imagenet16h
from shortlist.studies.synthetic_tasks import synthetic_task


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)], catch_exceptions=False).stdout


def means(folder, metric):
    return dict(
        pl.read_csv(folder / "results.csv").filter(metric=metric).select("method", "mean").iter_rows()
    )


def test_the_experts_of_a_task_share_its_cases_and_lose_the_last_feature():
    sharp, blind = synthetic_task(10, 0.9, 0.3, 0), synthetic_task(10, 0.9, 1.0, 0)
    assert np.array_equal(sharp.test.scores, blind.test.scores)
    assert not np.array_equal(sharp.test.truth, synthetic_task(10, 0.9, 0.3, 1).test.truth)
    assert (sharp.test.scores.argmax(axis=1) == sharp.test.truth).mean() == pytest.approx(0.9, abs=0.05)
    assert sharp.confusion.sum(axis=1) == pytest.approx(np.ones(10))
    # Labels 2k and 2k + 1 differ only in the feature that the expert cannot see.
    twins = np.arange(10), np.arange(10) ^ 1
    assert blind.confusion[twins].mean() > 0.4 > 0.1 > sharp.confusion[twins].mean()


def test_a_part_of_the_synthetic_study(tmp_path):
    text = reproduce(
        "synthetic", "--labels", 10, "--task", 0.7, "--gamma", 1.0, "--runs", 2, "--out", tmp_path
    )
    assert pl.read_csv(tmp_path / "results.csv").columns == results.paper_figures().columns
    accuracy, together = means(tmp_path, "accuracy"), means(tmp_path, "confused_pair")
    assert accuracy["exact"] == accuracy["brute_force"]
    assert accuracy["greedy"] > max(accuracy[name] for name in results.CONFORMAL) > accuracy["expert_alone"]
    assert together["greedy"] < together["aps"] / 2
    assert 0 <= means(tmp_path, "missed_optimum")["greedy"] < 0.2
    assert f"{accuracy['greedy']:.3f} (0.782)" in text
    assert "over 6 accuracy cells" in text
    assert (tmp_path / "confused_pairs.png").read_bytes().startswith(b"\x89PNG")


def test_findings_give_the_true_distance_and_name_where_greedy_trails():
    ours = results.paper_figures().filter(study="imagenet16h")
    ours = ours.with_columns(mean=pl.col("mean") + 0.012 * (pl.col("method") == "lac"))
    misses = ours.head(1).with_columns(metric=pl.lit("missed_optimum"), mean=0.25)
    findings = results.findings_against_the_paper(pl.concat([ours, misses]))
    assert findings[0] == "Distance from the paper over 24 accuracy cells: mean 0.0020, largest 0.0120."
    assert "25.00%" in findings[1]
    assert "1 of 4 settings" in findings[2]
    assert findings[-1] == "Greedy does not lead at noise 110: 0.9250 against 0.9310 for lac."


def test_imagenet16h_comes_close_to_the_paper(real_data, tmp_path):
    reproduce("imagenet16h", "--data", real_data, "--noise", 125, "--out", tmp_path)
    cells = pl.read_csv(tmp_path / "comparison.csv").filter(metric="accuracy").drop_nulls("difference")
    distance = dict(cells.select("method", pl.col("difference").abs()).iter_rows())
    assert max(distance[name] for name in ("greedy", "lac", "expert_alone")) < 0.01
    assert max(distance[name] for name in ("aps", "raps", "saps")) < 0.02
    assert means(tmp_path, "accuracy")["exact"] == means(tmp_path, "accuracy")["brute_force"]


@pytest.mark.parametrize("folder", ["", "imagenet16h_ps"])
def test_replay_is_closer_to_real_people_than_the_model(real_data, tmp_path, folder):
    reproduce("human-curve", "--data", real_data / folder, "--out", tmp_path)
    assert means(tmp_path, "mean_error") == pytest.approx({"modelled": 0.047, "replay": 0.011}, abs=0.002)
    assert pl.read_csv(tmp_path / "curve.csv").height == 121


@pytest.fixture
def both_layouts(tmp_path):
    """Made-up images, sliced by noise level and as the original two files, which hold other rows too."""
    rng = np.random.default_rng(0)
    names, truth = [f"n{number}" for number in range(32)], list(LABELS) * 2
    scores = pl.DataFrame({"image_name": names, **dict(zip(LABELS, rng.random((16, 32)), strict=True))})
    picks = pl.DataFrame({"image_name": names * 2, "participant_classification": rng.choice(LABELS, 64)})
    sliced, original = tmp_path / "imagenet16h", tmp_path / "original"
    for folder in (sliced / "models/noise80", sliced / "users/noise80", original):
        folder.mkdir(parents=True)
    pl.DataFrame({"image_name": names, "category": truth}).reverse().write_csv(sliced / "imagenet16H.csv")
    scores.write_csv(sliced / "models/noise80/vgg19.csv")
    picks.write_csv(sliced / "users/noise80/predictions.csv")

    described = scores.with_columns(category=pl.Series(truth), noise_type=pl.lit("phase")).reverse()
    pl.concat(
        described.with_columns(pl.col("cat") * scale, model_name=pl.lit(model), noise_level=noise)
        for model, noise, scale in (("alexnet", 80, 0.5), ("vgg19", 0, 0.2), ("vgg19", 80, 1))
    ).write_csv(original / "hai_epoch10_model_preds_max_normalized.csv")
    pl.concat([picks.with_columns(noise_level=80), picks.head(9).with_columns(noise_level=95)]).write_csv(
        original / "human_only_classification_6per_img_export.csv"
    )
    return sliced, original


def test_both_layouts_read_alike(both_layouts):
    sliced, original = open_imagenet16h(both_layouts[0].parent)(80), open_imagenet16h(both_layouts[1])(80)
    assert sliced.names == original.names
    assert LABELS[sliced.truth[sliced.names.index("n18")]] == LABELS[2]
    assert np.array_equal(sliced.truth, original.truth)
    assert np.array_equal(sliced.scores, original.scores)
    assert np.array_equal(sliced.picks.votes().toarray(), original.picks.votes().toarray())


def test_faults_in_the_data_are_named(both_layouts):
    sliced, original = both_layouts
    with pytest.raises(ValueError, match="no row has noise_level 110"):
        open_imagenet16h(original)(110)
    with (sliced / "users/noise80/predictions.csv").open("a") as file:
        file.write("n3,zebra\n")
    with pytest.raises(ValueError, match=r"predictions\.csv, row 66.*'zebra' is not one of the 16 labels"):
        open_imagenet16h(sliced)(80)
    shutil.copy(sliced / "imagenet16H.csv", sliced / "users/noise80/predictions.csv")
    with pytest.raises(ValueError, match="no column 'participant_classification'"):
        open_imagenet16h(sliced)(80)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["imagenet16h"], "osf.io/2ntrf"),
        (["human-curve"], "counterfactual-prediction-sets"),
        (["synthetic", "--labels", 12], "Choose from 10, 25, 50"),
        (["imagenet16h", "--gamma", 0.3], "does not apply"),
    ],
)
def test_missing_data_and_wrong_parts_say_the_way_out(tmp_path, arguments, message):
    with pytest.raises(ValueError, match=message):
        reproduce(*arguments, "--data", tmp_path, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()
