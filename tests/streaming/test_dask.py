"""A real cluster of two worker processes on loopback gives the result of a local run."""

import os
import signal
import socket
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import shortlist.dask
from shortlist.streaming import cluster as cluster_module

pytestmark = pytest.mark.usefixtures("in_scratch_folder")

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(**options, scheduler_kwargs=scheduler) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture
def folder(simulated):
    Path("parts").mkdir()
    for number, part in enumerate(simulated.frame.iter_slices(10)):
        part.select(np.roll(part.columns, number).tolist()).write_parquet(f"parts/part.{number}.parquet")
    simulated.frame.clear().write_parquet("parts/empty.parquet")
    return "parts"


def test_predict_over_a_folder_survives_a_killed_worker(command, client, simulated, folder, monkeypatch):
    assert command("predict", simulated.path, folder, "-o", "local.csv").code == 0
    assert pl.read_csv("local.csv", infer_schema=False)["case"].equals(simulated.frame["case"])
    arguments = ["predict", simulated.path, folder, "--scheduler", client.scheduler.address]
    assert command(*arguments).out == Path("local.csv").read_text()

    pids = client.run(os.getpid)
    results = cluster_module._results

    def results_with_a_kill(*given):
        for number, result in enumerate(results(*given)):
            if number == 5:
                held = client.has_what()
                os.kill(pids[max(held, key=lambda worker: len(held[worker]))], signal.SIGKILL)
            yield result

    monkeypatch.setattr(cluster_module, "_results", results_with_a_kill)
    assert command(*arguments).out == Path("local.csv").read_text()
    client.wait_for_workers(2, timeout=60)
    assert len(set(client.run(os.getpid).values()) & set(pids.values())) == 1


def test_a_bad_row_on_a_worker_is_named(command, client, simulated, folder):
    simulated.frame.head(3).with_columns(dog=pl.Series([0.1, -1, 0.1])).write_parquet("parts/part.7.parquet")
    result = command(
        "predict", simulated.path, folder, "--scheduler", client.scheduler.address, "-o", "out.csv"
    )
    assert result.code == 2
    assert "parts/part.7.parquet, row 2 (case '001'), column 'dog'" in result.err
    assert not Path("out.csv").exists()


def test_no_scheduler(command, simulated, folder, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unanswered.getsockname()[1]}"
        result = command("predict", simulated.path, folder, "--scheduler", address)
    assert result.code == 2
    assert f"No Dask scheduler answers at {address}" in result.err


def test_the_model_on_a_dask_dataframe(client, simulated):
    frame = simulated.frame.to_pandas().set_index("case")[simulated.labels[::-1]].assign(correct=1)
    lazy = dd.from_pandas(frame, npartitions=6)
    found = shortlist.dask.predict(simulated.model, lazy).compute(scheduler=client)
    expected = simulated.model.predict(simulated.scores)
    assert found.index.tolist() == frame.index.tolist()
    assert found["labels"].tolist() == expected.labels
    np.testing.assert_allclose(found["expected_accuracy"], expected.expected_accuracy, atol=1e-12)
    found.to_parquet("out.parquet")
    assert pl.read_parquet("out.parquet")["labels"].to_list() == expected.labels
    emptied = shortlist.dask.predict(simulated.model, lazy[lazy["correct"] == 0])
    assert len(emptied.compute(scheduler=client)) == 0
    with pytest.raises(ValueError, match="lack the labels 'owl'"):
        shortlist.dask.predict(simulated.model, lazy.drop(columns="owl"))
