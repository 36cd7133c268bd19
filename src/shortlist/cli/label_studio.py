"""`shortlist label-studio`: shortlists as Label Studio tasks."""

from pathlib import Path
from typing import Annotated

import typer

from shortlist.cli.case_flags import CaseFlags
from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import ScoreFlags
from shortlist.cli.shared_flags import ExpertFlag
from shortlist.cli.terminal import notice

app = typer.Typer(no_args_is_help=True, help="Show shortlists in Label Studio. --picks reads its exports.")


@app.command()
@with_flag_groups
def export(
    source: CaseFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for tasks.json and config.xml.")],
    reading: ScoreFlags,
    image_url: Annotated[
        str | None,
        typer.Option(
            metavar="PREFIX", help="Link to each image as PREFIX plus its path, and do not embed it."
        ),
    ] = None,
    expert: ExpertFlag = None,
) -> None:
    """Write tasks that carry each case's own choices, and the labelling config."""
    from shortlist.base.messages import counted
    from shortlist.files.tools.label_studio.tasks import write_project

    for path in (source.model, source.scores, source.cases):
        if path and path.resolve() in ((out / "tasks.json").resolve(), (out / "config.xml").resolve()):
            raise ValueError(f"{path} is also an input, and would be lost. Give --out another folder.")
    cases = source.read(reading, expert=expert)
    write_project(cases.shortlists(source.control), cases.content, out, image_url)
    notice(
        f"Wrote {counted(len(cases.case_ids), 'task')}. In Label Studio, make a project with "
        f"{out / 'config.xml'} as its labelling config, and import {out / 'tasks.json'}."
    )
