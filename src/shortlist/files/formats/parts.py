"""Choosing among the sheets of a workbook or the arrays of an .npz file."""

from shortlist.base.messages import log, quoted, some
from shortlist.files.columns import names
from shortlist.files.formats.table import ReadOptions

_NAMES = {
    "scores": ("scores", "probabilities", "probs", "proba", "pred_probs", "logits"),
    "truth": (*names.TRUTH, "y"),
    "picks": ("picks", "votes", "counts"),
}


def choose_part(file: str, kind: str, parts: list[str], likely: list[str], options: ReadOptions) -> str:
    """The part that was asked for, else the one named after the file's role, else the only likely one."""
    if not parts:
        raise ValueError(f"{file} is empty. Give a table with a row for each case.")
    if options.sheet in parts:
        return str(options.sheet)
    if options.sheet is not None:
        raise ValueError(
            f"{file} has no {kind} {quoted(options.sheet)}. Give --sheet one of {some(parts, 10)}."
        )
    fitting = names.named(parts, _NAMES.get(options.role, (options.role,))) or likely or parts
    if len(fitting) > 1:
        role = f"{options.role}=" if options.role in (*_NAMES, "confusion") else ""
        raise ValueError(
            f"{file} has several {kind}s: {some(fitting, 10)}. Choose one with --sheet {role}NAME."
        )
    if len(parts) > 1:
        log.info(f"{file}: read the {kind} {quoted(fitting[0])}; --sheet chooses another.")
    return fitting[0]
