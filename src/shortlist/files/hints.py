"""What to expect of the file that plays each part."""

from dataclasses import replace

from shortlist.files.columns import names
from shortlist.files.formats.table import Hints
from shortlist.files.tools import fasttext

_ANY = Hints(names.FAMILIAR, names.CASE, names.OWN_ID)
_BY_PART = {
    "scores": replace(
        _ANY,
        parts=("scores", "probabilities", "probs", "proba", "pred_probs", "logits"),
        numbers=True,
        values=names.SCORE,
        parser=fasttext.parser,
    ),
    "truth": replace(_ANY, parts=(*names.TRUTH, "y"), one_column=True),
    "picks": replace(_ANY, parts=("picks", "votes", "counts")),
    "confusion": Hints(names.FAMILIAR, parts=("confusion",)),
    "cases": replace(_ANY, parts=("cases",)),
}


def hints_for(part: str) -> Hints:
    return _BY_PART.get(part, _ANY)
