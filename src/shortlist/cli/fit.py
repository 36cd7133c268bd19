"""`shortlist fit`: a model from scores, truth and picks."""

from pathlib import Path
from typing import Annotated

import typer

from shortlist.cli.flag_groups import with_flag_groups
from shortlist.cli.inputs import DataFlags
from shortlist.cli.model_flags import MethodFlag, ModelFlags
from shortlist.cli.terminal import notice


@with_flag_groups
def fit(
    data: DataFlags,
    out: Annotated[Path, typer.Option("--out", "-o", help="The model file to write.", metavar="MODEL")],
    settings: ModelFlags,
    method: MethodFlag = "auto",
) -> None:
    """Learn from a classifier's scores and people's picks which shortlists help, and save the model."""
    from shortlist.base.atomic import check_writable
    from shortlist.files.writing import refuse_to_overwrite

    refuse_to_overwrite(out, *data.paths().values())
    check_writable(out)
    model = settings.build(method)
    dataset = data.read(need_picks=settings.alpha is None, gaps=data.confusion is None)
    truth = [dataset.labels[label] if label >= 0 else None for label in dataset.truth]
    with dataset.naming_rows():
        model.fit(
            dataset.scores,
            truth,
            dataset.picks,
            confusion=dataset.confusion,
            labels=dataset.labels,
            related=dataset.related,
        )
    notice(model.choice_)
    model.save(out)
    notice(f"Wrote the model to {out}.")
