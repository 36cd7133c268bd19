"""How much a table may hold. Each limit is checked before the memory for it is taken."""

from shortlist.base.faults import InputError
from shortlist.base.limits import MAX_LABELS

MIB = 1 << 20

MAX_CELL_CHARACTERS = 1_000_000
MAX_ROW_CHARACTERS = 16_000_000
# Room for a score and a count for every label, and for other columns.
MAX_COLUMNS = 2 * MAX_LABELS + 1_000
MAX_WORKBOOK_BYTES = 256 * MIB
MAX_WORKBOOK_CELLS = 20_000_000
MAX_JSON_BYTES = 1024 * MIB

BATCH_CELLS = 1 << 21


def max_unpacked_bytes(packed_bytes: int) -> int:
    """Real tables shrink by a factor of 2 to 20; a file built to fill the disk, by 1,000."""
    return max(256 * MIB, 100 * packed_bytes)


def check_width(name: str, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {n_columns:,} columns; the limits are {MAX_LABELS:,} labels and {MAX_COLUMNS:,} "
            "columns. Check that each row is a case, or merge rare labels."
        )


def too_long(name: str, row: int) -> InputError:
    return InputError(
        f"{name}, row {row}: too long. The limits are {MAX_CELL_CHARACTERS:,} characters a cell and "
        f"{MAX_ROW_CHARACTERS:,} a row. Look for a quote that is never closed, or shorten the cell."
    )
