"""Choosing among the sheets of a workbook or the arrays of an .npz file."""

from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted, some
from shortlist.base.titles import named
from shortlist.files.formats.table import ReadOptions


def choose_part(file: str, kind: str, parts: list[str], likely: list[str], options: ReadOptions) -> str:
    """The part that was asked for, else the one with an expected name, else the only likely one."""
    if not parts:
        raise InputError(f"{file} is empty. Give a table with a row for each case.")
    if options.sheet in parts:
        return str(options.sheet)
    if options.sheet is not None:
        raise InputError(
            f"{file} has no {kind} {quoted(options.sheet)}. Give --sheet one of {some(parts, 10)}."
        )
    fitting = named(parts, options.hints.parts) or likely or parts
    if len(fitting) > 1:
        part = f"{options.hints.bare}=" if options.hints.parts else ""
        raise InputError(
            f"{file} has several {kind}s: {some(fitting, 10)}. Choose one with --sheet {part}NAME."
        )
    if len(parts) > 1:
        log.info(f"{file}: read the {kind} {quoted(fitting[0])}; --sheet chooses another.")
    return fitting[0]
