"""The package as users get it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from shortlist import __version__

ROOT = Path(__file__).parents[2]


def pip(*arguments):
    command = [
        sys.executable,
        "-m",
        "pip",
        *map(str, arguments),
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run(command, check=True, capture_output=True)


def package_files(site):
    files = (path for path in (site / "shortlist").rglob("*") if path.is_file())
    return {path.relative_to(site) for path in files if "__pycache__" not in path.parts}


def test_help_loads_no_heavy_library(run):
    result = run("--help", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {
        "numpy",
        "scipy",
        "numba",
        "sklearn",
        "polars",
        "pyarrow",
        "matplotlib",
        "fastapi",
        "dask",
    }


def test_a_wheel_runs_from_a_folder_it_cannot_write_to_and_compiles_only_once(run, task, tmp_path):
    site = tmp_path / "site"
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--target", site, "--no-compile")
    assert (site / f"shortlist-{__version__}.dist-info").is_dir()
    assert package_files(site) == package_files(ROOT / "src")
    # Root may write anywhere, so a file stands where each cache folder would go.
    for package in site.glob("shortlist/**/__init__.py"):
        package.with_name("__pycache__").touch()
    for name, table in {
        "scores": pd.DataFrame(task.scores, columns=task.names),
        "truth": pd.DataFrame({"truth": task.names[task.truth]}),
        "picks": pd.DataFrame({"pick": task.names[task.picks[:, 0]]}),
    }.items():
        table.rename_axis("case").to_csv(tmp_path / f"{name}.csv")
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    options = {"cwd": tmp_path, "env": os.environ | home | {"PYTHONPATH": str(site)}, "check": True}

    fit = run(
        "fit", "--scores", "scores.csv", "--truth", "truth.csv", "--picks", "picks.csv", "-o", "m", **options
    )
    predict = run("predict", "m", "scores.csv", **options)
    assert "Compiling" in fit.stderr
    assert "Compiling" not in predict.stderr
    assert len(predict.stdout.splitlines()) == 401


@pytest.mark.skipif(not shutil.which("git") or not (ROOT / ".git").exists(), reason="not a git checkout")
def test_it_installs_from_a_git_url(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path, "--no-compile")
    script = [sys.executable, tmp_path / "bin" / "shortlist", "--version"]
    result = subprocess.run(
        script, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert result.stdout.startswith("shortlist 0.")
    assert (tmp_path / "shortlist" / "py.typed").exists()
