"""IES TM-27-14 (.spdx): a spectrum as XML."""

import re
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from rig.errors import InputError
from rig.files.cells.grid import Row
from rig.files.cells.source import at_line, quoted
from rig.files.cells.spectra import NUMBER, SpectralCells, wavelength_nm
from rig.files.cells.table import Table
from rig.text import decode

_XML = re.compile(rb"(?i)[\s\xef\xbb\xbf\xfe\xff]*<(?:\?xml|!doctype|!--|(?:\w+:)?iestm)")
_KEPT = ("spectraldata", "spectralquantity", "description", "comments")


class Document(NamedTuple):
    cells: SpectralCells
    quantities: tuple[str, ...]  # flux, irradiance, reflectance and so on


def read_tm27(data: bytes, source: str) -> Document | None:
    """None if the file is not XML."""
    if not _XML.match(data[:1000].replace(b"\0", b"")):
        return None
    elements = _elements(data, source)
    rows = []
    for row in elements["spectraldata"]:
        if not NUMBER.fullmatch(row.cells[0]):
            message = f"{quoted(row.cells[0])} is no wavelength. Correct it or delete the line."
            raise InputError(at_line(source, row.line, message))
        if wavelength_nm(row.cells[0]):
            rows.append(row)
    if not rows:
        raise InputError(
            f"{source}: this is XML, but has no SpectralData at wavelengths in nanometres as "
            "IES TM-27 does. Export it as .spdx, CSV or xlsx."
        )
    table = Table(
        source=source,
        separator=None,
        header_line=rows[0].line,
        names=("wavelength", ""),
        units=("", ""),
        rows=rows,
        warnings=(),
    )
    titles = [Row(row.line, row.cells[1:]) for name in _KEPT[1:] for row in elements[name]]
    quantities = tuple(row.cells[1] for row in elements["spectralquantity"])
    return Document(SpectralCells(table, 0, titles), quantities)


def _elements(data: bytes, source: str) -> dict[str, list[Row]]:
    """The `wavelength` and the text of each element that matters, in whatever namespace."""
    found: dict[str, list[Row]] = {name: [] for name in _KEPT}
    parser = expat.ParserCreate()
    text: list[str] = []
    wavelength = ""

    def start(_: str, attributes: dict[str, str]) -> None:
        nonlocal wavelength
        wavelength = {_local(key): each for key, each in attributes.items()}.get("wavelength", "")
        text.clear()

    def end(name: str) -> None:
        if _local(name) in found:
            cells = (wavelength.strip(), "".join(text).strip())
            found[_local(name)].append(Row(parser.CurrentLineNumber, cells))

    def refuse(*_: object) -> NoReturn:
        # Entities, which can fetch files or grow without end, need a DTD to declare them.
        message = "XML with a DOCTYPE or entities is not read, and TM-27 has none. Remove it."
        raise InputError(at_line(source, parser.CurrentLineNumber, message))

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text.append
    parser.StartDoctypeDeclHandler = refuse
    try:
        whole = decode(data)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    try:
        parser.Parse(whole.strip(), True)
    except expat.ExpatError as error:
        message = f"the XML is damaged ({expat.ErrorString(error.code)}). Export it again."
        raise InputError(at_line(source, error.lineno, message)) from None
    return found


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()
