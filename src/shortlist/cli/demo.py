"""`shortlist demo`: the whole job on data that needs no download."""

import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from shortlist.cli.terminal import notice, printable, progress_bar


def demo(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder to write.")] = Path(
        "shortlist-demo"
    ),
) -> None:
    """Try it all on noisy handwritten digits, with simulated experts."""
    notice("Training a classifier on noisy digits, and fitting shortlists for simulated experts.")
    from shortlist.studies.demo import run_demo

    with progress_bar("Running the demo") as progress:
        evaluation = run_demo(out, progress)

    print(f"Accuracy on {evaluation.cases:,} held-out digits:")
    rows = {
        "expert_alone": "simulated expert alone",
        "classifier_alone": "classifier alone",
        "auto": "together",
    }
    for method, name in rows.items():
        print(f"  {name:24}{evaluation.methods[method].accuracy:.1%}")
    size = evaluation.methods["auto"].mean_size
    print(f"Together means that the expert picks from a shortlist, of {size:.1f} labels on average.")
    advice = evaluation.recommendation
    print("\nA final label weighs the picks with the scores, and its confidence says how sure it is.")
    print(advice.headline, advice.detail)
    for way in advice.rivals:
        if way.kind == "majority":
            print(f"For comparison, {way.name} gets {way.accuracy.value:.1%}.")
    print(
        printable(f"\nThe input files, the model and its results are in {out}; open {out / 'report.html'}.")
    )
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        notice("The review app needs the extra 'review': in the checkout, run pip install '.[review]'.")
    print("To pick from the shortlists yourself, in a browser:")
    print(printable(_review_command(out)))


def _review_command(folder: Path) -> str:
    def path(name: str) -> str:
        text = str(folder / name)
        return f"./{text}" if text.startswith("-") else text

    files = {"--cases": "cases.csv", "--truth": "truth.csv", "--db": "review.db"}
    flags = [word for flag, name in files.items() for word in (flag, path(name))]
    return shlex.join([*_program(), "review", "serve", path("model.shortlist"), path("scores.csv"), *flags])


def _program() -> list[str]:
    """How to start this installation from the user's shell, whose PATH may lack it or hold another."""
    script = shutil.which("shortlist", path=Path(sys.executable).parent)
    if script is None:
        return [sys.executable, "-m", "shortlist"]
    on_path = shutil.which("shortlist")
    if on_path and Path(on_path).samefile(script):
        return ["shortlist"]
    return [str(Path(script).relative_to(Path.cwd())) if Path.cwd() in Path(script).parents[1:] else script]
