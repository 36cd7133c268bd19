"""Keeping a spreadsheet from running a CSV cell as a formula, in a way that can be undone.

A cell that starts like a formula gets an apostrophe in front. So does one that already has apostrophes
before such a start, which makes taking one away the exact inverse.
"""

import re

import polars as pl

_START = r"'*[ \t\r\n]*[=+\-@]"
_GUARDED = re.compile(f"^'({_START})")


def guard(cells: pl.Series) -> pl.Series:
    return cells.str.replace(f"^({_START})", "'${1}")


def unguard(cells: pl.Series) -> pl.Series:
    return cells.str.replace(_GUARDED.pattern, "${1}")


def unguard_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _GUARDED.match(cell) else cell
