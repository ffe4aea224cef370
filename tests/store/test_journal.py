import asyncio
import sqlite3
from contextlib import closing
from datetime import timedelta, timezone

import pytest

from rig.control import ZoneState
from rig.control.guard import Fault, FaultKind
from rig.control.lamps import Failure
from rig.control.program.state import Stage, Trim
from rig.control.records import CycleSummary, UnitCycle
from rig.errors import LedrigError
from rig.store import tables
from rig.store.entries import CampaignChange, Notice
from rig.store.queries import list_events
from tests.store.entries import CAMPAIGN_ID, START, UNITS, campaign, event, journal_at, scan
from tests.support import query


@pytest.mark.parametrize(
    "step", ["INSERT ON scans", "UPDATE ON control_states", "INSERT ON events"]
)
async def test_a_scan_its_events_and_its_state_are_stored_together_or_not_at_all(path, store, step):
    async with journal_at(path) as journal:
        await journal.write(campaign(), scan(1, events=[event("first")]))
        with closing(sqlite3.connect(path)) as other:
            other.execute(f"CREATE TRIGGER t AFTER {step} BEGIN SELECT RAISE(FAIL, 'full'); END")
            await journal.write(scan(2, events=[event("second")]))
            assert "ledrig.db: cannot be written: full; check" in journal.problem
            (condition,) = store.campaign().conditions
            assert (condition.scans, condition.state.elapsed_s) == (1, 1)
            assert store.column("SELECT number FROM scans") == [1]
            assert store.column("SELECT message FROM events") == ["first"]
            other.execute("DROP TRIGGER t")
        await journal.write(scan(3))
    assert store.column("SELECT number FROM scans ORDER BY 1") == [1, 2, 3]
    assert store.column("SELECT number || message FROM events ORDER BY 1") == ["1first", "2second"]


async def test_closing_says_so_if_something_could_not_be_stored(path):
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TRIGGER t AFTER INSERT ON scans BEGIN SELECT RAISE(FAIL, 'x'); END")
    with pytest.raises(LedrigError, match="not stored"):
        async with journal_at(path) as journal:
            await journal.write(campaign(), scan(1))


async def test_closing_stores_what_is_queued_in_order_even_if_its_caller_gave_up(path, store):
    async with journal_at(path) as journal:
        journal.write(campaign())
        for number in range(1, 31):
            journal.write(scan(number, events=[event(str(number))])).cancel()
    messages = store.column("SELECT message FROM events ORDER BY number")
    assert messages == [str(number) for number in range(1, 31)]


async def test_a_write_after_closing_fails_and_does_not_hang(path):
    async with journal_at(path) as journal:
        pass
    with pytest.raises(LedrigError, match="stopping"):
        await asyncio.wait_for(journal.write(campaign()), 10)


async def test_another_programs_lock_is_waited_out(path, store):
    async with journal_at(path) as journal:
        await journal.write(campaign())
        with closing(sqlite3.connect(path)) as other:
            other.execute("BEGIN IMMEDIATE")
            await journal.write(scan(1))
            assert journal.locked
    assert store.column("SELECT number FROM scans") == [1]


async def test_a_restart_finds_the_state_as_it_was_left(path, store):
    state = ZoneState.new(UNITS)
    state.stage, state.fault = Stage.DWELL, Fault(FaultKind.TRIP, "151 °C")
    state.trim = Trim(80.1, 0.9, (60.0, 71.5))
    state.units[1].on_s, state.units[1].recent_lights = 1 / 3, (2.0, 2.1)
    state.units[1].dropout = Failure(10.0, 20.0, 15.0, 4, "light")
    async with journal_at(path) as journal:
        await journal.write(campaign(), scan(1, state=state))
        await journal.write(CampaignChange(CAMPAIGN_ID, "stopped", START, ended=True))
    found = store.campaign()
    assert (found.state, found.ended_at, found.conditions[0].state) == ("stopped", START, state)


async def test_times_are_stored_as_utc(path, store):
    in_tokyo = START.astimezone(timezone(timedelta(hours=9)))
    async with journal_at(path) as journal:
        await journal.write(campaign(started_at=in_tokyo))
    (row,) = query(path, "SELECT started_at FROM campaigns")
    assert row["started_at"] == "2030-01-01 00:00:00.000000"
    assert store.campaign().started_at.isoformat() == "2030-01-01T00:00:00+00:00"


@pytest.mark.parametrize("text", ["007", "1e3", "NULL", 'it\'s "85 °C"; -- :x %s ? 寿命\r\n'])
async def test_users_text_stays_text(path, store, text):
    async with journal_at(path) as journal:
        await journal.write(campaign(text, units=(text,)))
        await journal.write(Notice(START, event(text, unit=text, why=text), CAMPAIGN_ID))
    assert store.campaign() == campaign(text, units=(text,))
    assert store.column("SELECT name FROM units") == [text]
    (row,) = store.rows(tables.events)
    assert (row["unit"], row["message"], row["data"]) == (text, text, {"why": text})


async def test_the_failures_are_those_that_stand(path, store):
    failed = ZoneState.new(UNITS)
    failed.units[1].dropout = Failure(3600.0, 7200.0, 5400.0, 4, "light")
    failed.units[1].worn = {"esr": Failure(0.0, 3600.0, 900.0, 1, "checkpoint")}
    async with journal_at(path) as journal:
        await journal.write(campaign(), scan(1, state=failed, events=[event(unit="A02")]))
        assert store.query("SELECT slot, mode, estimate_h FROM failures ORDER BY mode") == [
            {"slot": 2, "mode": "esr", "estimate_h": 0.25},
            {"slot": 2, "mode": "sudden", "estimate_h": 1.5},
        ]
        await journal.write(scan(2, events=[event(unit="A02")]))
    assert store.query("SELECT * FROM failures") == []


async def test_a_cycle_is_stored_with_its_lamps(path, store):
    state = ZoneState.new(UNITS)
    state.units[0].on_s, state.units[0].cycles = 5400.0, 1
    lamp = UnitCycle(1, True, 25.0, 115.0, 90.0, 50.0, 80.0, 0.99, None)
    cycle = CycleSummary(1, True, False, 5400, 3600, 1800, True, True, 70.0, None, None, (lamp,))
    async with journal_at(path) as journal:
        await journal.write(campaign(), scan(1, state=state, cycles=[cycle]))
    sql = """SELECT name, on_h, dwell_s, delta_t_k, power_w FROM unit_cycles
        JOIN units USING (condition_id, slot) JOIN cycles ON cycles.number = cycle"""
    expected = {"name": "A01", "on_h": 1.5, "dwell_s": 3600, "delta_t_k": 90, "power_w": None}
    assert store.query(sql) == [expected]


async def test_events_are_numbered_across_restarts_and_read_in_pages(path, store):
    async with journal_at(path) as journal:
        await journal.write(Notice(START, event("a")), campaign(), scan(1, events=[event("b")]))
    async with journal_at(path) as journal:
        await journal.write(scan(2, events=[event("c"), event("d")]))
    with store.reading() as connection:

        def listed(**keys):
            return [f"{e['number']}{e['message']}" for e in list_events(connection, **keys)]

        assert listed() == ["1a", "2b", "3c", "4d"]
        assert listed(limit=2) == ["3c", "4d"]
        assert listed(after=1, limit=2) == ["2b", "3c"]
        assert listed(campaign_id=CAMPAIGN_ID) == ["2b", "3c", "4d"]
        assert list_events(connection)[1]["time"] == "2030-01-01T00:00:10.000+00:00"
