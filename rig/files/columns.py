"""A small table of named numbers, such as one row for each test condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rig.files.cells.kinds import STARTS_AS_NUMBER
from rig.files.datasets.joining import read_as, warnings_of
from rig.files.meaning.arrays import Floats, Texts
from rig.files.meaning.blocks import open_sheet
from rig.files.meaning.read_as import ReadAs
from rig.files.meaning.roles import assign, named_roles
from rig.files.meaning.sheet import without_garbage_collection
from rig.files.meaning.units import split_header
from rig.files.meaning.wanted import Wanted


@dataclass(frozen=True)
class Columns:
    """`values` has NaN for an empty cell. `lines` says where each row is in the file."""

    values: dict[str, Floats]
    labels: Texts | None
    lines: tuple[int, ...]
    warnings: tuple[str, ...]
    read_as: ReadAs = field(default_factory=ReadAs)


def read_columns(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> Columns:
    """Read the named columns, each in the unit that its name ends in; see docs/tables.md.

    `columns` gives the header for a name, where it is not recognised.
    Raises InputError if the file cannot be read or could be read in more than one way.
    """
    names = [*required, *optional]
    roles = named_roles(names)

    def score(cells: Sequence[str], mapped: Mapping[str, str]) -> float:
        found = len(assign(cells, roles, mapped).keys() & set(names))
        return found / 4 if any(map(STARTS_AS_NUMBER.match, cells)) else found

    description = f"the columns {', '.join(required or optional)}"
    remedy = "Rename the columns, or name them with --column NAME=HEADER."
    with without_garbage_collection():
        sheet = open_sheet(path, Wanted(roles, columns or {}, score, description, remedy))
    sheet.require_mapped()
    if missing := [name for name in required if not sheet.has(name)]:
        raise sheet.refusal(
            f"found no column for {', '.join(missing)} among "
            f"{sheet.listed(range(len(sheet.headers)))}. {remedy}"
        )
    values = {}
    for name in names:
        if (column := sheet.column(name)) is not None:
            values[name] = sheet.quantity(column, roles[name].units)[0]
            if name == "rate" and (unit := split_header(sheet.headers[column], {})[1]):
                sheet.warn(f"the rate was taken as written, not converted from {unit}.")
    labelling = sheet.columns("condition") + sheet.columns("unit") + sheet.columns("product")
    labelling += [column for column in sheet.unknown_columns() if not sheet.holds_numbers(column)]
    labels = sheet.texts(labelling[0]) if labelling else None
    lines = tuple(row.line for row in sheet.table.rows)
    if labelling:
        sheet.take("labels", labelling[:1])
    sheet.left_out += [sheet.called(c) for c in sheet.unknown_columns() if c not in labelling[:1]]
    return Columns(values, labels, lines, warnings_of([sheet]), read_as([sheet], "named columns"))
