"""Splits delimited text into rows."""

import csv
import re
from collections.abc import Iterator

from rig.errors import InputError
from rig.files.cells.grid import Grid, Row
from rig.files.cells.source import at_line
from rig.text import decode

# The comma is last because it also turns up inside the numbers of the other two.
_SEPARATORS = ("\t", ";", ",")
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*$', re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?")
# Besides spaces: NUL padding, the DOS end-of-file mark and the byte-order marks of joined files.
_PADDING = " \t\n\f\0\x1a\xa0\u2009\u200b\u202f\u3000\ufeff"


def text_grids(data: bytes, source: str) -> Iterator[Grid]:
    """Yield the text split at each separator it might use."""
    try:
        text = decode(data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if not text.strip(_PADDING + "\r"):
        raise InputError(f"{source}: the file is empty. Export the data again.")
    lines = _LINE_END.sub("\n", text).split("\n")
    separators: tuple[str, ...] = _SEPARATORS
    if declared := _DECLARED_SEPARATOR.match(lines[0]):
        separators = (declared[1],)
        lines[0] = ""
    # Only a code page gives one character a byte outside ASCII, and a file never says which.
    code_page_assumed = len(text) == len(data) and not text.isascii()
    if code_page_assumed:
        _refuse_mixed_encodings(data, source)
    for separator in separators:
        rows = _rows(lines, separator, source)
        yield Grid(source, separator, rows, code_page_assumed=code_page_assumed)


def _refuse_mixed_encodings(data: bytes, source: str) -> None:
    """As when two programs wrote to one file. Read as Windows-1252, its °F would be garbled."""
    text = data.decode("UTF-8", errors="replace")
    if len(re.findall(r"[\xa0-\xff]", text)) >= text.count("\ufffd"):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        message = "this is not valid UTF-8, unlike the rest. Retype its special characters."
        raise InputError(at_line(source, line, message))


def _rows(lines: list[str], separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for record in reader:
            if reader.line_num > line and _swallowed_rows(record, separator):
                raise _open_quote(source, line)
            cells = tuple([cell.strip(_PADDING) for cell in record])
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        if '"' in lines[line - 1]:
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
