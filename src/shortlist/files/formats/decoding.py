"""Finding a text file's encoding."""

import codecs
import io
import re
from typing import TextIO

from shortlist.base.faults import InputError
from shortlist.base.messages import log, quoted
from shortlist.files.formats.limits import MIB
from shortlist.files.formats.sources import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western words have an accent here and there. Another script read as Windows-1252 is little else,
# and Central European or Mac letters come out as signs in the middle of words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[A-Za-z][\xa1-\xac\xaf\xb1\xb3\xb6\xb9\xbc-\xbf\u0178\u017d][a-z]"
)
_UTF8_LETTER = re.compile(rb"[\xc3-\xd1][\x80-\xbf]|[\xe2-\xed][\x80-\xbf]{2}")
_WAY_OUT = "Name its encoding with --encoding (such as cp1250, cp1251, shift_jis), or save it as UTF-8."


def open_text(source: Source, encoding: str | None) -> TextIO:
    """The file as text, line ends untouched. `encoding` counts only for a file that is not Unicode."""
    found = _encoding(source, encoding)
    source.file.seek(0)
    return io.TextIOWrapper(source.file, found, newline="")


def _encoding(source: Source, given: str | None) -> str:
    if given:
        try:
            "".encode(given)
        except LookupError:
            raise InputError(
                f"--encoding {quoted(given)} is unknown. Try cp1252, cp1251 or utf-16."
            ) from None
    source.file.seek(0)
    start = source.file.read(4096)
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None) or _bare_utf16(start)
    if not marked and b"\0" in start and not given:
        line = start.partition(b"\0")[0].count(b"\n") + 1
        raise InputError(
            f"{source.name}, line {line}: a NUL byte, as in binary data. Remove it, or give a table."
        )
    fault = _first_fault(source, marked or "utf-8")
    if fault is None and (marked or b"\0" not in start):
        return marked or "utf-8"
    if marked:
        raise InputError(
            f"{source.name}, line {fault}: cut off, or not valid {marked}. Save it again as UTF-8."
        )
    if not given:
        return _western(source, fault)
    if fault := _first_fault(source, given):
        raise InputError(f"{source.name}, line {fault}: the text is not {given}. {_WAY_OUT}")
    return given


def _bare_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _first_fault(source: Source, encoding: str) -> int | None:
    """The line of the first bytes that do not decode. All is checked now, so that no batch fails later."""
    decoder = codecs.getincrementaldecoder(encoding)()
    source.file.seek(0)
    line = 1
    try:
        while block := source.file.read(MIB):
            decoder.decode(block)
            line += block.count(b"\n")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return line + block[: getattr(error, "start", 0)].count(b"\n")
    return None


def _western(source: Source, line: int | None) -> str:
    source.file.seek(0)
    example = None
    while block := source.file.read(MIB):
        if block.isascii():
            continue
        text = block.decode("cp1252", "replace")
        if _UTF8_LETTER.search(block) and not _NOT_WESTERN.search(block.decode("utf-8", "replace")):
            raise InputError(
                f"{source.name}, line {line}: UTF-8 mixed with another encoding. Retype that line."
            )
        if "\ufffd" in text or _NOT_WESTERN.search(text) or _UTF8_LETTER.search(block):
            raise InputError(f"{source.name}, line {line}: the text is not UTF-8. {_WAY_OUT}")
        example = example or re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    log.warning(
        f"{source.name} is not UTF-8, so it is read as Windows-1252, which gives "
        f"{quoted(example[0] if example else '')}. If that is wrong, give --encoding."
    )
    return "cp1252"
