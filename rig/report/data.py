"""One stored campaign, read into memory but for its scans."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa

from rig.config import Campaign, Condition, parse_campaign
from rig.control.lamps import Lamp
from rig.fitting.results import Floats
from rig.report.courses import Course, courses_of, lit_junctions_c
from rig.store import queries, reading, series, tables
from rig.store.entries import StoredCampaign, StoredCondition
from rig.store.scans import unpack

Rows = Sequence[sa.Row[Any]]
Database = Path | str
"""A SQLite file, or a PostgreSQL URL."""

_MOST_TRACE_SCANS = 600


@dataclass(frozen=True)
class ConditionData:
    asked: Condition
    stored: StoredCondition
    cycles: Rows
    unit_cycles: dict[str, Floats]
    """By column, with NaN for what was not seen."""
    courses: dict[str, Course]
    """By failure mode, for those that were measured."""
    calibrations: Rows
    spectra: dict[str, tuple[Floats, Floats]]
    """One unit's first and last, as wavelengths and corrected values."""
    trace_s: Floats
    trace_c: dict[str, Floats]
    """Each temperature channel over one typical cycle."""
    lit_junction_c: float | None
    """At the read points."""
    ended_excursions: Sequence[dict[str, Any]] = ()

    @property
    def units(self) -> list[Lamp]:
        return self.stored.state.lamps.each


@dataclass(frozen=True)
class CampaignData:
    rig_name: str
    stored: StoredCampaign
    campaign: Campaign
    conditions: tuple[ConditionData, ...]
    events: list[dict[str, Any]]
    """Its own, and the rig's while it ran."""
    identities: dict[str, list[str]]


def located(database: Database) -> Database:
    """The store takes all text for a URL."""
    return database if isinstance(database, str) and "://" in database else Path(database)


def load(database: Database, name: str, rig_name: str | None = None) -> CampaignData:
    with reading(located(database)) as connection:
        return load_from(connection, name, rig_name)


def load_from(connection: sa.Connection, name: str, rig_name: str | None) -> CampaignData:
    rig_name, stored = queries.find_campaign(connection, name, rig_name)
    campaign = parse_campaign(stored.campaign_file)
    of_the_rig = queries.list_events(connection, rig_name=rig_name)
    own = [event for event in of_the_rig if event["campaign"] == name]
    ended = [event for event in own if event["kind"] == "excursion_ended"]
    conditions = tuple(
        replace(
            _condition(connection, asked, kept),
            ended_excursions=[each["data"] for each in ended if each["condition"] == asked.name],
        )
        for asked, kept in zip(campaign.conditions, stored.conditions, strict=True)
    )
    ends = [event["number"] for event in own if event["kind"] == f"campaign_{stored.state}"]
    # The command that started it is the event before its own first.
    first, last = own[0]["number"] - 1 if own else 0, max(ends, default=float("inf"))
    identities: dict[str, list[str]] = {}
    for event in of_the_rig:
        if event["kind"] == "instrument_identified" and event["number"] <= last:
            instrument, identity = event["data"]["instrument"], event["data"]["identity"]
            earlier = identities.get(instrument, []) if event["number"] > first else []
            identities[instrument] = list(dict.fromkeys([*earlier, identity]))
    events = [
        event
        for event in of_the_rig
        if event["campaign"] == name
        or (event["campaign"] is None and first <= event["number"] <= last)
    ]
    return CampaignData(rig_name, stored, campaign, conditions, events, identities)


def _condition(connection: sa.Connection, asked: Condition, kept: StoredCondition) -> ConditionData:
    def rows(table: sa.Table) -> Rows:
        return queries.rows_of(connection, table, kept.id)

    cycles, measurements = rows(tables.cycles), rows(tables.measurements)
    trace_s, trace_c = np.empty(0), {}
    if cycles and asked.off:
        # Late enough for the heater to have been trimmed, early enough for the lamps to be alive.
        whole = [cycle for cycle in cycles if cycle.complete and not cycle.interrupted] or cycles
        cycle = whole[min(4, len(whole) // 2)]
        end_ms = round(cycle.ended_at.timestamp() * 1000)
        start_ms = end_ms - round((cycle.on_s + cycle.off_s) * 1000)
        trace_s, values = series.scans_between(
            connection, kept.id, start_ms, end_ms, _MOST_TRACE_SCANS
        )
        trace_c = {
            channel.name: values[:, position]
            for position, channel in enumerate(kept.wiring.channels)
            if channel.quantity == "temperature" and len(trace_s)
            if (channel.slot or 0) <= len(asked.units)
        }
    return ConditionData(
        asked=asked,
        stored=kept,
        cycles=cycles,
        unit_cycles=_columns(tables.unit_cycles, rows(tables.unit_cycles)),
        courses=courses_of(measurements),
        calibrations=rows(tables.calibrations),
        spectra=_before_and_after(rows(tables.spectra), asked.units),
        trace_s=trace_s,
        trace_c=trace_c,
        lit_junction_c=lit_junctions_c(measurements),
    )


def _columns(table: sa.Table, rows: Rows) -> dict[str, Floats]:
    values = np.array(list(map(tuple, rows)), dtype=float).reshape(-1, len(table.c))
    return dict(zip(table.c.keys(), values.T, strict=True))


def _before_and_after(spectra: Rows, names: Sequence[str]) -> dict[str, tuple[Floats, Floats]]:
    of_units = [row for row in spectra if row.slot]
    if not of_units:
        return {}
    oldest = max(of_units, key=lambda row: (row.checkpoint, -row.slot))
    first = next(row for row in of_units if row.slot == oldest.slot)
    return {
        f"{names[row.slot - 1]} at {row.on_h:.4g} h": (
            unpack([row.wavelengths_nm])[0],
            row.gain * unpack([row.readings])[0],
        )
        for row in (first, oldest)
    }
