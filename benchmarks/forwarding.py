"""PostgreSQL: a day's backlog, the lag of 20 rigs, and one channel's last day out of a year.

It starts a server of its own, with fsync on and default settings. Times are by the wall clock.
Name `backlog`, `lag` or `query` to run only that.
"""

import asyncio
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from _racks import write_racks
from _targets import Targets

from rig.config import load_rig
from rig.control import Step
from rig.rehearsal import SteppedRig, load_simulation
from rig.store import reading
from rig.store.entries import Progress
from rig.store.queries import load_campaigns
from tests import processes, threads
from tests.servers import Postgres, query
from tests.store.copies import contents, forward
from tests.store.entries import journal_at

ZONES, SCAN_EVERY_S = 9, 10
DAY_SCANS = 86400 // SCAN_EVERY_S
RIGS, WATCH_S = 20, 45


def ninety_lamps(folder: Path, **keys: str) -> tuple[Path, Path]:
    return write_racks(folder, 1, f"{SCAN_EVERY_S}s", name=folder.name, **keys)


def started_journal(folder: Path) -> Path:
    rig_path, campaign_path = ninety_lamps(folder)
    rig = load_rig(rig_path)
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.start(campaign_path)
    return rig.database_path


async def add_a_day(path: Path) -> None:
    """Made-up readings through the real writer, which is far quicker than a rehearsal."""
    with reading(path) as connection:
        (campaign,) = load_campaigns(connection)
    chance = np.random.default_rng(1)
    async with journal_at(path) as journal:
        for each in campaign.conditions:
            values = chance.normal(80, 20, (DAY_SCANS, len(each.wiring.channels))).tolist()
            scans = []
            for n, row in enumerate(values, each.scans + 1):
                at, step = each.time + timedelta(seconds=n * SCAN_EVERY_S), Step(each.state)
                scans.append(Progress(campaign.id, each.id, at, step, n, "dwell", tuple(row)))
            await journal.write(*scans)


def backlog(targets: Targets, folder: Path, url: str) -> None:
    asyncio.run(add_a_day(path := started_journal(folder / "rig")))
    began_s = time.perf_counter()
    forward(path, url)
    took_s = time.perf_counter() - began_s
    (counted,) = query(url, "SELECT count(*) FROM readings")
    what = f"A day's backlog of 90 lamps, {counted['count']} readings"
    equal = contents(url) == contents(path)
    targets.check(what, f"{took_s:.1f} s", "under 60 s, and equal", took_s < 60 and equal)


def lag(targets: Targets, folder: Path, url: str) -> None:
    """From a scan's stamp until a reader of the server first sees it. Each rig is a process."""
    with ExitStack() as running, ThreadPoolExecutor(2) as pool:
        paths = []
        for number in range(RIGS):
            path, campaign_path = ninety_lamps(folder / f"rig-{number}", postgres=url)
            running.enter_context(threads.simulators(path))
            running.enter_context(processes.daemon(path))
            paths.append(path)
        clients = [running.enter_context(_client(path)) for path in paths]
        body = {"text": campaign_path.read_text("utf-8")}
        for reply in pool.map(lambda c: c.post("/api/v1/campaigns", json=body), clients):
            reply.raise_for_status()
        began_s, lags_s = time.time(), {}
        while time.time() < began_s + WATCH_S:
            sql = "SELECT condition_id, time_ms FROM scans WHERE time_ms > %s"
            for row in query(url, sql, round(began_s * 1000)):
                lags_s.setdefault(tuple(row.values()), time.time() - row["time_ms"] / 1000)
            time.sleep(0.25)
        missed = sum(
            float(line.split()[-1])
            for client in clients
            for line in client.get("/metrics").text.splitlines()
            if line.startswith("ledrig_missed_scans_total")
        )
    worst_s, median_s = max(lags_s.values()), statistics.median(lags_s.values())
    # A scan that never came would otherwise count for nothing.
    all_came = len(lags_s) >= RIGS * ZONES * ((WATCH_S - 10) // SCAN_EVERY_S)
    targets.check(
        f"Lag of {len(lags_s)} scans of {RIGS} rigs of 90 lamps",
        f"median {median_s:.1f} s, worst {worst_s:.1f} s, {missed:.0f} missed",
        "under 10 s",
        worst_s < 10 and all_came and not missed,
    )


def _client(path: Path):
    rig = load_rig(path)
    token = rig.token_path.read_text()
    return threads.client(rig.api.url, headers={"Authorization": f"Bearer {token}"})


def last_day(targets: Targets, folder: Path, url: str) -> None:
    """The query of docs/network.md. The server makes up the year itself."""
    forward(started_journal(folder / "rack-1"), url)
    scans, now_ms = 365 * DAY_SCANS, round(datetime.now(UTC).timestamp() * 1000)
    query(url, "DELETE FROM scans")
    (channels,) = query(url, f"SELECT count(*) / {ZONES} AS count FROM channels")
    query(
        url,
        f"""INSERT INTO scans
        SELECT id, n, {now_ms} - ({scans} - n) * {SCAN_EVERY_S * 1000}::bigint,
            'dwell', array_fill(n::real, ARRAY[{channels["count"]}])
        FROM conditions, generate_series(1, {scans}) AS n WHERE zone = 'box1'""",
    )
    sql = """SELECT time, value FROM readings WHERE rig = 'rack-1'
        AND channel = 'box1.A01.temperature' AND time > now() - interval '1 day' ORDER BY time"""
    for state in ("just filled", "analysed"):
        began_s = time.perf_counter()
        rows = query(url, sql)
        took_s = time.perf_counter() - began_s
        targets.check(
            f"One channel's last day, {len(rows)} rows of {scans} scans, {state}",
            f"{took_s:.2f} s",
            "under 1 s",
            took_s < 1 and len(rows) > 0.99 * DAY_SCANS,
        )
        query(url, "ANALYZE")


def main() -> None:
    targets, parts = Targets(), {"backlog": backlog, "lag": lag, "query": last_day}
    with Postgres.running(durable=True) as postgres, tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](targets, Path(folder) / name, postgres.new_database())
    targets.exit()


if __name__ == "__main__":
    main()
