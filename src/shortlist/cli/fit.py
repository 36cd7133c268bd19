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

    if settings.alpha is None and not (
        data.picks or data.confusion or data.pick_columns or data.vote_columns
    ):
        raise ValueError(
            "fit needs a record of how people err. Give --picks or --confusion; for picks in the file of "
            "scores, give --pick-columns or --vote-columns."
        )
    refuse_to_overwrite(out, *data.paths().values())
    check_writable(out)
    model = settings.build(method)
    dataset = data.read()
    truth = [dataset.labels[label] for label in dataset.truth]
    with dataset.naming_rows():
        model.fit(dataset.scores, truth, dataset.picks, confusion=dataset.confusion, labels=dataset.labels)
    notice(model.choice_)
    model.save(out)
    notice(f"Wrote the model to {out}.")
