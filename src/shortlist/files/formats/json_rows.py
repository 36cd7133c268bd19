"""JSON Lines, and a JSON array of rows."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, TextIO

import numpy as np

from shortlist.base.faults import InputError
from shortlist.base.messages import quoted
from shortlist.base.titles import named
from shortlist.files.formats import limits
from shortlist.files.formats.documents import is_one_record, rows_in
from shortlist.files.formats.json_uniform import Number, parse_uniform
from shortlist.files.formats.nested import table_of
from shortlist.files.formats.sources import Source
from shortlist.files.formats.table import Hints, ReadOptions, Table

_BATCH_CHARACTERS = 8 * limits.MIB


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {quoted(next(key for key in fields if keys.count(key) > 1))} comes twice")
    return fields


_DECODER = json.JSONDecoder(
    parse_float=Number, parse_int=Number, parse_constant=Number, object_pairs_hook=_object
)


def is_json(start: str) -> bool:
    """Also behind a comment or a code fence, so that the error is about JSON."""
    start = re.sub(r"^\s*(//|```).*\n", "", start)
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*([\[{\]]|-?[\d.]+(e-?\d+)?\s*,))', start))


def read_batches(source: Source, text: TextIO, options: ReadOptions) -> Iterator[Table]:
    if _is_one_document(text):
        yield _read_document(source, text, options)
        return
    hints = options.hints
    for lines in _blocks(source.name, text):
        sample = [_decode(source.name, line, row) for row, line in islice(lines.items(), 50)]
        frame = (
            parse_uniform(source.name, list(lines.values()), sample, hints.titles) if hints.numbers else None
        )
        if frame is None:
            records = [_decode(source.name, line, row) for row, line in lines.items()]
            table = table_of(source.name, records, list(lines), hints)
        else:
            table = Table(source.name, frame, np.array(list(lines)))
        yield replace(table, progress=source.file.tell() / source.size)


def read_lines(
    source: Source, text: TextIO, record: Callable[[str], dict[str, Any]], hints: Hints
) -> Iterator[Table]:
    """A tool's own lines. `record` raises a ValueError that says what is wrong with one."""
    last = 0
    for lines in _blocks(source.name, text):
        records = []
        for row, line in lines.items():
            try:
                records.append(record(line))
            except ValueError as error:
                raise InputError(f"{source.name}, row {row}: {error}.") from None
            if last and row > last + 1 and not named(records[-1], hints.keys):
                raise InputError(
                    f"{source.name}, row {last + 1}: this case has no scores, and later ones would take its "
                    "place. Score every case, or put an id at the start of each line."
                )
            last = row
        table = table_of(source.name, records, list(lines), hints)
        yield replace(table, progress=source.file.tell() / source.size)


def _is_one_document(text: TextIO) -> bool:
    """Whether the file is a single value, and not one a line."""
    lines = filter(str.strip, iter(lambda: text.readline(limits.MAX_ROW_CHARACTERS + 1), ""))
    first, second = (next(lines, "").strip() for _ in range(2))
    text.seek(0)
    if not second:
        return bool(re.match(r"\{|\[\s*[\[{\]]", first)) and not (
            first[0] == "{" and len(first) > limits.MAX_ROW_CHARACTERS
        )
    if first == "{" or (first.startswith("{") and first.endswith(("[", "{"))):
        return True
    whole_line = first.count("[") == first.count("]") and first.endswith("]") and second.startswith("[")
    return bool(re.match(r"\[\s*[\[{\]]", first + second)) and not whole_line


def _blocks(file: str, text: TextIO) -> Iterator[dict[int, str]]:
    """The lines that are not blank, by their number."""
    lines: dict[int, str] = {}
    size = 0
    for row, line in enumerate(iter(lambda: text.readline(limits.MAX_ROW_CHARACTERS + 1), ""), 1):
        if len(line) > limits.MAX_ROW_CHARACTERS:
            raise limits.too_long(file, row)
        if not line.isspace():
            if size > _BATCH_CHARACTERS and len(lines) > 1:
                yield lines
                lines, size = {}, 0
            lines[row] = line
            size += len(line)
    yield lines


def _decode(file: str, text: str, row: int | None = None) -> Any:
    try:
        return _DECODER.decode(text.lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        place, cause = f"{file}, line {row or error.lineno}", error.msg
    except (ValueError, RecursionError) as error:
        place, cause = f"{file}, line {row}" if row else file, str(error)
    raise InputError(
        f"{place}: not valid JSON ({cause}). Give one whole object a line, or one array of them."
    )


def _read_document(source: Source, text: TextIO, options: ReadOptions) -> Table:
    if source.size > limits.MAX_JSON_BYTES:
        raise InputError(
            f"{source.name} is a JSON array of more than {limits.MAX_JSON_BYTES // limits.MIB:,} MiB, "
            "which is the limit. Save it as JSON Lines."
        )
    document = _decode(source.name, text.read())
    hints = options.hints
    records = rows_in(document, hints)
    if hints.numbers and source.name.endswith((".jsonl", ".ndjson")) and is_one_record(records, hints):
        records = [records]
    return table_of(source.name, records, range(1, len(records) + 1), hints)
