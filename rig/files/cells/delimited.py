"""Splits delimited text into rows."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from rig.errors import InputError
from rig.files.cells.grid import PADDING, Grid, Row
from rig.files.cells.source import at_line
from rig.files.cells.wording import CHINESE_WORD
from rig.text import decode

# The comma is last because it also turns up inside the numbers of the other two.
_SEPARATORS = ("\t", ";", ",")
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*$', re.IGNORECASE)
_BATCH_CHARACTERS = 1 << 16


def text_grids(data: bytes, source: str) -> Iterator[Grid]:
    """Yield the text split at each separator it might use."""
    try:
        text = _in_chinese(data) or decode(data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not text.lstrip(PADDING + "\r"):
        raise InputError(f"{source}: the file is empty. Export the data again.")
    # Only a code page gives one character a byte outside ASCII, and a file never says which.
    code_page_assumed = len(text) == len(data) and not text.isascii()
    if code_page_assumed:
        _refuse_mixed_encodings(data, source)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text += "" if text.endswith("\n") else "\n"
    separators: tuple[str, ...] = _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(text[: text.index("\n")]):
        separators, text = (declared[1],), text[declared.end() :]
    for separator in separators:
        rows = rows_of(text, separator, source)
        yield Grid(source, separator, rows, code_page_assumed=code_page_assumed, text=text)


def _in_chinese(data: bytes) -> str | None:
    """As Excel saves it in China or Taiwan. One of a table's usual words shows the code page."""
    top = data[:_BATCH_CHARACTERS]
    if top.isascii() or b"\0" in top or "\ufffd" not in top.decode("UTF-8", "replace")[:-1]:
        return None
    for encoding in ("GB18030", "cp950"):
        if any(word[1:] for word in CHINESE_WORD.findall(top.decode(encoding, "replace"))):
            with suppress(UnicodeError):
                return data.decode(encoding)
    return None


def _refuse_mixed_encodings(data: bytes, source: str) -> None:
    """As when two programs wrote to one file. Read as Windows-1252, its °F would be garbled."""
    text = data.decode("UTF-8", errors="replace")
    if len(re.findall(r"[\xa0-\xff]", text)) >= text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        message = "this is not valid UTF-8, unlike the rest. Retype its special characters."
        raise InputError(at_line(source, line, message))


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BATCH_CHARACTERS) + 1 or len(text)
        yield from (line + "\n" for line in text[start:end].removesuffix("\n").split("\n"))
        start = end


def rows_of(text: str, separator: str, source: str, first_line: int = 1) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line and _swallowed_rows(record, separator):
                raise _open_quote(source, line)
            cells = tuple([cell.strip(PADDING) for cell in record])
            if any(cells):
                yield Row(line + first_line - 1, cells)
            line = reader.line_num + 1
    except csv.Error:
        if '"' in next(islice(_lines(text), line - 1, None)):
            raise _open_quote(source, line) from None
        message = "the line is too long to be a row of a table. Export the data as CSV or xlsx."
        raise InputError(at_line(source, line, message)) from None


def _swallowed_rows(record: list[str], separator: str) -> bool:
    """Tell a stray quote, which takes whole rows into one cell, from a wrapped remark."""
    return any(
        continuation.count(separator) >= max(1, len(record) - 1)
        and any(cell.strip()[:1].isdigit() for cell in continuation.split(separator))
        for cell in record
        for continuation in cell.split("\n")[1:]
    )


def _open_quote(source: str, line: int) -> InputError:
    message = 'a quote (") opens and runs on over the rows below. Close or remove it.'
    return InputError(at_line(source, line, message))
