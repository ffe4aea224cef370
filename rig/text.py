"""Bytes to text, whichever encoding an editor, a spreadsheet or a logger chose."""

import codecs
import re

from rig.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_SAMPLE_SIZE = 8192
# Leaves out NUL, end-of-file and escape, which loggers and terminals do leave in text.
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_CONTROL_FRACTION = 0.02


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16 (marked or not), marked UTF-32 or, failing those, Windows-1252.

    The byte-order mark is dropped and line ends are kept. Raises InputError for binary or damaged
    data; the message lacks the file's name, which the caller puts in front.
    """
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding or "UTF-8")
    except UnicodeDecodeError:
        encoding = encoding or "Windows-1252"
        text = _decode_or_explain(data, encoding)
    _refuse_binary(text)
    return text.lstrip("\ufeff")


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 every digit and separator has a zero high byte, always on the same side.
    sample = data[:_SAMPLE_SIZE]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(odd_zeros - even_zeros) <= len(sample) / 8:
        return None
    return "UTF-16-LE" if odd_zeros > even_zeros else "UTF-16-BE"


def _decode_or_explain(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        _refuse_binary(data[:_SAMPLE_SIZE].decode("latin-1"))
        line = data[: error.start].decode(encoding).count("\n") + 1
        raise InputError(
            f"line {line} is not valid {encoding}: the file is damaged or in another encoding. "
            "Save it again as UTF-8."
        ) from None


def _refuse_binary(text: str) -> None:
    sample = text[:_SAMPLE_SIZE]
    only_zeros = bool(sample) and not sample.strip("\0")
    control_count = len(_CONTROL_CHARACTER.findall(sample))
    if only_zeros or control_count > _BINARY_CONTROL_FRACTION * len(sample):
        raise InputError("this is binary data, not text. Save or export it as UTF-8 text.")
