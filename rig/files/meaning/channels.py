"""Which of a log's columns hold readings, and what each channel measures."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from rig.files.cells.logs import Log
from rig.files.cells.source import quoted
from rig.files.cells.table import Table
from rig.files.cells.wording import folded
from rig.files.meaning.cell_units import numbers_and_units, pair_units, scale_of
from rig.files.meaning.channel_rows import ChannelRows
from rig.files.meaning.headers import could_be_counter, is_scan_or_alarm
from rig.files.meaning.numbers import NumberReader, is_missing_code
from rig.files.meaning.read_as import named
from rig.files.meaning.stamps import Runs
from rig.files.meaning.temperatures import header_scale, other_quantity

_NO_READING = re.compile(
    r"(?i)\W*(nan|n/?a|null|none|inf(inity)?|open.*|over.*|ovld|ovf\w*|o\.?l|err.*|burn.*)?\W*"
)


class Readings(NamedTuple):
    """A column as it was written. `units` has each row's, if they are given row by row."""

    column: int
    values: NDArray[np.float64]
    units: list[str] | None


class Channel(NamedTuple):
    name: str
    rows: NDArray[np.intp]
    readings: Readings  # of those rows
    scale: str | None  # by its header
    other: str | None  # the words that show it to be no temperature
    declared: bool  # those words are the logger's own, and no guess from a header


def columns_of_readings(
    table: Table,
    numbers: NumberReader,
    free: Sequence[int],
    unit_columns: Sequence[int],
    runs: Runs,
    warnings: list[str],
) -> list[Readings]:
    found = [each for index in free if (each := _readings(table, numbers, index, runs, warnings))]
    if len(runs) > 1:  # an empty column is no channel where the rows name them
        found = [each for each in found if not np.isnan(each.values).all()] or found
    paired = pair_units(table, [each.column for each in found], unit_columns)
    shared = len(set(paired.values())) < len(paired)
    for place, each in enumerate(found):
        label = table.label(each.column)
        says_its_own = "°" in folded(label) or other_quantity(label, table.names)
        if each.column in paired and not (each.units or (shared and says_its_own)):
            found[place] = each._replace(units=table.column(paired[each.column]))
    return found


def _readings(
    table: Table, numbers: NumberReader, index: int, runs: Runs, warnings: list[str]
) -> Readings | None:
    name = table.names[index]
    if is_scan_or_alarm(name):
        return None
    values, units = numbers_and_units(table, numbers, index)
    is_number = ~np.isnan(values)
    if could_be_counter(table.label(index)) and all(_counts_rows(values[run]) for run in runs):
        return None
    if name.upper() == "RECORD" and table.units[index].upper() == "RN":
        return None  # Campbell's, which begins again with each program
    if not is_number.any():
        cells = table.column(index)
        if not (name and all(map(_NO_READING.fullmatch, set(cells)))):
            if text := next((cell for cell in cells if cell), None):
                column = repr(name) if name else index + 1
                message = f"column {column} was left out: it holds text, such as {quoted(text)}."
                warnings.append(table.at_header(message))
            return None
    if not name:
        message = f"column {index + 1} holds numbers but has no header. Name it or delete it."
        raise InputError(table.at_row(int(np.argmax(is_number)), message))
    values[is_missing_code(values)] = np.nan
    return Readings(index, values, units)


def _counts_rows(values: NDArray[np.float64]) -> bool:
    # The header alone is not enough: "Sample" may well be the sample's temperature.
    return bool((values == np.round(values)).all() and (np.diff(values) > 0).all())


def channels_of(log: Log, columns: Sequence[Readings], split: ChannelRows) -> Iterator[Channel]:
    table = log.table
    for label, rows in split.rows.items():
        for index, values, all_units in columns:
            header, own = table.label(index), table.names[index]
            name = own if not label else label if len(columns) == 1 else f"{label} {own}"
            units = [all_units[row] for row in rows.tolist()] if all_units else None
            scale = header_scale(header, table.names) or header_scale(label, list(split.rows))
            other = other_quantity(header, table.names)
            if not (other or scale):
                other = other_quantity(label, list(split.rows))
            declared = bool(log.logger)
            if written := [unit for unit in dict.fromkeys(units or ()) if unit.strip("-")]:
                other, declared = None if any(map(scale_of, written)) else written[0], True
            elif log.logger and not scale:
                other = table.units[index] or other
            readings = Readings(index, values[rows], units)
            yield Channel(name, rows, readings, scale, other, declared)


def chosen_channels(
    table: Table, found: Sequence[Channel], wanted: Sequence[str], warnings: list[str]
) -> list[Channel]:
    """Those that are `wanted`, or else all but those that are declared to be no temperature."""
    if wanted:
        names = {each.name.casefold() for each in found}
        for name in wanted:
            if name.casefold() not in names:
                choices = named(each.name for each in found)
                message = f"--channel: there is no {quoted(name)}. Choose from {choices}."
                raise InputError(table.at_header(message))
        return [each for each in found if each.name.casefold() in map(str.casefold, wanted)]
    # Where nothing is declared a temperature, the logger may just not know what it is wired to.
    any_temperature = not all(each.other for each in found)
    kept = [each for each in found if not (each.other and each.declared and any_temperature)]
    if len(kept) < len(found):
        names_left = named(each.name for each in found if each.other and each.declared)
        message = f"left out as no temperature: {names_left}. --channel NAME reads any channel."
        warnings.append(table.at_header(message))
    if doubtful := [each.name for each in kept if each.other]:
        message = (
            f"no temperature by name or unit, yet read as if in °C: {named(doubtful)}. "
            "--channel NAME chooses the channels."
        )
        warnings.append(table.at_header(message))
    return kept
