"""One entry for each reading, which every layout of a degradation table comes down to."""

import re
from typing import NamedTuple

import numpy as np

from rig.files.cells.wording import english
from rig.files.meaning.arrays import Codes, Flags, Floats, Texts
from rig.files.meaning.sheet import EMPTY, Sheet
from rig.files.meaning.units import READING, Unit

FROM_DATES = "hours were counted from the dates, as if the units ran all the time."
_DARK = re.compile(r"fail(ed|ure)?|dead|open|short|dark|no light")
_NO_READING = re.compile(rf"{EMPTY.pattern}|{_DARK.pattern}|x|removed|#div/0!")


class Values(NamedTuple):
    value: Floats
    unit: Unit | None
    dark: Flags
    """Where the cell says that the unit had failed."""


class Readings(NamedTuple):
    layout: str
    row: Codes
    time: Floats
    axis: str
    values: Values
    value_header: str
    unit: Texts | None
    owner: Codes | None  # the unit of each row of the table, where units have several
    columns: list[int]  # those that gave the values or, in a wide table, the units' names
    start_apart: bool | None = False
    """The header gives the first reading another unit than the rest. None if they have none."""

    def keeping(self, kept: Flags) -> "Readings":
        value, unit, dark = self.values
        return self._replace(
            row=self.row[kept],
            time=self.time[kept],
            values=Values(value[kept], unit, dark[kept]),
            unit=None if self.unit is None else self.unit[kept],
        )


def values_of(sheet: Sheet, columns: list[int]) -> Values:
    """Row by row."""
    values, unit = sheet.numbers(*columns, of=READING, empty=_NO_READING)
    dark = np.zeros((sheet.size, len(columns)), dtype=bool)
    for place, part in enumerate(values.reshape(len(columns), -1)):
        if not sheet.table.columns[columns[place]].decimals and np.isnan(part).any():
            cells = sheet.table.columns[columns[place]]
            dark[:, place] = cells.where(lambda cell: _DARK.fullmatch(english(cell)))
    return Values(values.reshape(len(columns), -1).T.ravel(), unit, dark.ravel())


def unit_columns(sheet: Sheet) -> list[int]:
    """All that name the unit, as a board and a position do together."""
    columns = sheet.columns("unit")
    counters = [
        c
        for c in columns
        if re.fullmatch(r"(id|name|label|no|nr|number|#)\W*", english(sheet.headers[c]))
    ]
    named = [column for column in columns if column not in counters] or counters[-1:]
    varied = [column for column in named if len(sheet.table.columns[column].texts) > 1]
    return sorted(varied) or named[:1]
