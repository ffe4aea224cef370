import math
import struct

import numpy as np
import pytest

from drivers import Bad
from rig.control import ZoneState
from rig.control.program import Stage
from rig.store import tables
from rig.store.series import scans_between
from tests.store.entries import CONDITION_ID, START_MS, UNITS, campaign, event, journal_at, scan


async def test_bad_readings_keep_their_reason_and_never_become_numbers(path, store):
    reasons = [(bad, bad.value) for bad in Bad]
    reasons += [(wild, "implausible") for wild in (math.nan, math.inf, -1e39)]
    async with journal_at(path) as journal:
        bad_scans = [scan(n, (1.0, value, 2.5)) for n, (value, _) in enumerate(reasons, 2)]
        await journal.write(campaign(), scan(1, (1.0, -40.25, 0.0)), *bad_scans)
    good, *rows = store.rows(tables.scans)
    assert (good["readings"], good["bad"]) == (bytes.fromhex("0000803f 000021c2 00000000"), None)
    for row, (_, reason) in zip(rows, reasons, strict=True):
        np.testing.assert_equal(struct.unpack("<3f", row["readings"]), (1.0, math.nan, 2.5))
        assert row["bad"] == {"1": reason}


@pytest.mark.parametrize("restart_at", [30, 45], ids=["on-the-hour", "within-an-hour"])
async def test_hourly_rows_agree_with_numpy_across_a_restart(path, store, restart_at):
    chance = np.random.default_rng(1)
    values = chance.normal(80, 30, (80, 3)).astype(np.float32).astype(float)
    values[chance.random(values.shape) < 0.2] = np.nan
    values[30:60, 2] = np.nan
    scans = [
        scan(at + 1, [Bad.OPEN if math.isnan(v) else v for v in row], at_s=120 * at)
        for at, row in enumerate(values.tolist())
    ]
    scans[-1].step.state.stage = Stage.DONE
    scans[-1].step.events.append(event("finished"))
    for entries in ([campaign(), *scans[:restart_at]], scans[restart_at:]):
        async with journal_at(path) as journal:
            await journal.write(*entries)

    rows = store.query("SELECT * FROM hourly ORDER BY hour_ms, position")
    assert len(rows) == 9
    for row, (hour, position) in zip(rows, np.ndindex(3, 3), strict=True):
        good = values[30 * hour : 30 * (hour + 1), position]
        good = good[~np.isnan(good)]
        assert (row["hour_ms"], row["readings"]) == (START_MS + hour * 3_600_000, good.size)
        exact = np.float32([good.min(), good.mean(), good.max()]).tolist() if good.size else None
        expected = exact or [None] * 3
        assert [row["minimum"], row["mean"], row["maximum"]] == pytest.approx(expected, abs=1e-10)


async def test_a_clock_set_back_loses_no_scan_and_counts_none_twice(path, store):
    done = ZoneState.new(UNITS)
    done.stage = Stage.DONE
    scans = [scan(n, at_s=at_s) for n, at_s in enumerate((3500, 3700, 3400, 3400), 1)]
    async with journal_at(path) as journal:
        await journal.write(campaign(), *scans, scan(5, at_s=3800, state=done, events=[event()]))
    sql = (
        "SELECT sum(readings) AS n FROM hourly WHERE position = 0 GROUP BY hour_ms ORDER BY hour_ms"
    )
    assert store.query(sql) == [{"n": 3}, {"n": 2}]


async def test_a_stretch_of_scans_is_thinned_only_when_it_has_too_many(path, store):
    async with journal_at(path) as journal:
        await journal.write(campaign(), *(scan(n, (1.0, n, 0.0)) for n in range(1, 21)))
    stretch = (CONDITION_ID, START_MS + 10_000, START_MS + 100_000)
    with store.reading() as connection:
        times_s, values = scans_between(connection, *stretch, most=10)
        assert times_s.tolist() == list(range(0, 100, 10))
        assert values[:, 1].tolist() == list(range(1, 11))
        assert scans_between(connection, *stretch, most=5)[1][:, 1].tolist() == [2, 4, 6, 8, 10]
        assert scans_between(connection, CONDITION_ID, 0, 1, most=5)[0].size == 0
