"""JSON Lines, and a JSON array of rows."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, TextIO

import numpy as np
import polars as pl

from shortlist.base.messages import quoted
from shortlist.files.formats import limits
from shortlist.files.formats.json_uniform import Number, parse_uniform
from shortlist.files.formats.sources import Source
from shortlist.files.formats.table import ReadOptions, Table, column_names, numbered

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
    is_array = re.match(r"\s*\[\s*[\[{\]]", text.read(4096))
    text.seek(0)
    if is_array:
        yield _read_document(source, text, options)
        return
    for lines in _blocks(source.name, text):
        sample = [_decode(source.name, line, row) for row, line in islice(lines.items(), 50)]
        if list(lines) == [1] and _is_whole_table(sample[0]):
            raise ValueError(
                f"{source.name} is one JSON object that holds the whole table. Give one object a row, "
                "as pandas' to_json(orient='records') does."
            )
        frame = parse_uniform(source.name, list(lines.values()), sample) if options.role == "scores" else None
        if frame is None:
            records = [_decode(source.name, line, row) for row, line in lines.items()]
            yield _table(source, records, list(lines), options)
        else:
            yield Table(source.name, frame, np.array(list(lines)), progress=source.file.tell() / source.size)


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


def _is_whole_table(record: Any) -> bool:
    values = list(record.values()) if isinstance(record, dict) else []
    wraps_rows = any(isinstance(value, list) and value and isinstance(value[0], dict) for value in values)
    return wraps_rows or (len(values) > 1 and all(isinstance(value, dict | list) for value in values))


def _decode(file: str, text: str, row: int | None = None) -> Any:
    try:
        return _DECODER.decode(text.lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        place, cause = f"{file}, line {row or error.lineno}", error.msg
    except (ValueError, RecursionError) as error:
        place, cause = f"{file}, line {row}" if row else file, str(error)
    raise ValueError(
        f"{place}: not valid JSON ({cause}). Give one whole object a line, or one array of them."
    )


def _read_document(source: Source, text: TextIO, options: ReadOptions) -> Table:
    if source.size > limits.MAX_JSON_BYTES:
        raise ValueError(
            f"{source.name} is a JSON array of more than {limits.MAX_JSON_BYTES // limits.MIB:,} MiB, "
            "which is the limit. Save it as JSON Lines."
        )
    content = text.read()
    records = _decode(source.name, content)
    if options.role == "picks":
        from shortlist.files.tools.label_studio import picks as label_studio

        document = json.loads(content)
        if label_studio.is_export(document):
            frame = label_studio.picks_from_export(document, source.name)
            return Table(source.name, frame, numbered(1, frame.height))
    return _table(source, records, list(range(1, len(records) + 1)), options)


def _table(source: Source, records: list[Any], rows: list[int], options: ReadOptions) -> Table:
    has_header = not records or isinstance(records[0], dict)
    for index, record in enumerate(records):
        if not isinstance(record, dict if has_header else list):
            raise ValueError(f"{source.name}, row {rows[index]}: not an object like the others. Remove it.")
    if not has_header:
        records = [{str(at): cell for at, cell in enumerate(record, 1)} for record in records]
    columns = dict(_columns(source.name, records, options.role == "scores"))
    try:
        names = column_names(source.name, list(columns))
        frame = pl.DataFrame([cells.alias(name) for name, cells in zip(names, columns.values(), strict=True)])
    except UnicodeError:
        raise ValueError(f"{source.name}: a key holds half a Unicode character. Correct it.") from None
    progress = source.file.tell() / source.size
    return Table(source.name, frame, np.array(rows, dtype=np.int64), has_header, progress=progress)


def _columns(
    file: str, records: list[Any], vectors: bool, prefix: str = ""
) -> Iterator[tuple[str, pl.Series]]:
    """One series for each key. The keys of an inner object become `outer.inner`."""
    keys: dict[str, Any] = {}
    for record in records:
        keys.update(record)
    limits.check_width(file, len(keys))
    for key in keys:
        cells = [record.get(key) for record in records]
        kinds = set(map(type, cells)) - {type(None)}
        if kinds == {dict} and prefix.count(".") < 5:
            yield from _columns(file, [cell or {} for cell in cells], vectors, f"{prefix}{key}.")
        elif vectors and kinds == {list} and _starts_with_number(cells):
            numbers = [[float(x) if type(x) is Number else None for x in cell or ()] for cell in cells]
            yield prefix + key, pl.Series(numbers, dtype=pl.List(pl.Float64))
        else:
            texts = cells if kinds <= {str, Number} else [_text(cell) for cell in cells]
            try:
                yield prefix + key, pl.Series(texts, dtype=pl.String).replace("", None)
            except UnicodeError:
                raise ValueError(
                    f"{file}: {quoted(key)} holds half a Unicode character. Correct it."
                ) from None


def _starts_with_number(cells: list[Any]) -> bool:
    return next((type(cell[0]) is Number for cell in cells if cell), False)


def _text(cell: Any) -> str | None:
    if isinstance(cell, list | dict):
        return json.dumps(cell, ensure_ascii=False)
    return None if cell is None else str(cell)
