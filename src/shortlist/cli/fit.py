"""`shortlist fit`: a model from scores, truth and picks."""

import warnings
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
    from shortlist.fitting import circular

    refuse_to_overwrite(out, *data.paths().values())
    check_writable(out)
    model = settings.build(method)
    dataset = data.read(need_picks=settings.alpha is None)
    truth = [dataset.labels[label] for label in dataset.truth]
    if circular.rests_on_two_picks(dataset.picks, dataset.estimated):
        notice(
            f"Warning: {circular.TWO_PICKS} The model will trust them too much. {circular.WHAT_TO_COLLECT}"
        )
    with dataset.naming_rows(), warnings.catch_warnings():
        if dataset.truth_estimated:  # The reader has said so already.
            warnings.filterwarnings("ignore", circular.TRUTH_FOLLOWS_PICKS)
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
