"""A database of 90 lamps after 3000 hours of scans every 10 s, with the campaign still running.

Rehearsing that would take ten hours, so the daemon starts the campaign and a formula fills it in.
"""

import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import sqlalchemy as sa
import tomli_w
from _racks import write_racks
from msgspec.structs import replace

from rig.config import load_rig
from rig.control import Step
from rig.control.lamps.state import DarkSpell, Failure
from rig.control.records import CycleSummary, Measurement, Severity, UnitCycle
from rig.rehearsal import SteppedRig, load_simulation
from rig.store import open_for_writing, queries, scans, tables
from rig.store.entries import Progress, StoredCondition, StoredSpectrum
from rig.store.rows import RowWriter

NAME, ZONES, SLOTS, HOURS, SCAN_S = "long", 9, 10, 3000, 10
ON_S, OFF_S, ROOM_C = 5400, 1800, 25.0
CYCLES = HOURS * 3600 // (ON_S + OFF_S)
CHECKPOINT_CYCLES = 250
SWINGS_K = [60 + 5 * zone for zone in range(ZONES)]
WAVELENGTHS_NM = np.arange(380.0, 781.0)


def write_rig(folder: Path, scan_every: str) -> Path:
    return write_racks(folder, 1, scan_every, resume_within="7d", backup={"keep": 0})[0]


def build(folder: Path) -> None:
    rig = load_rig(write_rig(folder, f"{SCAN_S}s"))
    with SteppedRig(rig, load_simulation(rig)) as lab:
        lab.virtual.clock.step_wall_clock(-HOURS * 3600)
        lab.start(campaign(NAME, range(ZONES)))
    engine, random = open_for_writing(rig.database_path), np.random.default_rng(1)
    with engine.connect() as connection:
        _, stored = queries.find_campaign(connection, NAME)
    for kept, swing_k in zip(stored.conditions, SWINGS_K, strict=True):
        with engine.begin() as connection:
            lasts = np.ceil(1700 * (swing_k / 80) ** -3 * random.weibull(4, SLOTS))
            _write_scans(connection, kept, swing_k, lasts, random)
            entries = list(_cycles(stored.id, kept, swing_k, lasts, random))
            RowWriter(connection, rig.name).write(entries)
    engine.dispose()


def campaign(name: str, zones: Sequence[int]) -> str:
    conditions = [
        {
            "name": f"d{swing_k}",
            "zone": f"box{zone + 1}",
            "product": "a19",
            "units": [f"{chr(65 + zone)}{slot + 1:02}" for slot in range(SLOTS)],
            "delta_t_k": swing_k,
            "on": {"fixed": f"{ON_S}s"},
            "off": {"fixed": f"{OFF_S}s"},
        }
        for zone, swing_k in enumerate(SWINGS_K)
        if zone in zones
    ]
    use = {"name": "table lamp", "hours_per_day": 3, "junction_c": 75, "delta_t_avg_k": 35}
    return tomli_w.dumps(
        {
            "name": name,
            "stop": {"hours": 2 * HOURS},
            "products": {"a19": {"junction": {"slope": 1.0, "offset_k": 18}}},
            "conditions": conditions,
            "applications": [use],
        }
    )


def _rate_per_h(swing_k: float) -> float:
    return 4e-5 * math.exp((swing_k - 80) / 30)


def _write_scans(
    connection: sa.Connection,
    kept: StoredCondition,
    swing_k: float,
    lasts: np.ndarray,
    random: np.random.Generator,
) -> None:
    times_s = np.arange(SCAN_S, ON_S + OFF_S + 1, SCAN_S)
    on = times_s <= ON_S
    warmth = np.where(on, -np.expm1(-times_s / 600), np.exp(-np.abs(times_s - ON_S) / 400))
    phases = np.where(on, np.where(times_s < 2400, "warming", "dwell"), "cooling").tolist()
    start_ms = round(kept.time.timestamp() * 1000)
    insert = str(tables.scans.insert().compile(connection))
    for cycle in range(CYCLES):
        light, columns = math.exp(-_rate_per_h(swing_k) * cycle * ON_S / 3600), []
        for channel in kept.wiring.channels:
            lit = channel.slot is not None and cycle < lasts[channel.slot - 1]
            levels = {"light": lit * on * light, "power": lit * on * 9.0}
            columns.append(
                levels.get(channel.quantity, ROOM_C + (swing_k - 43 + 25 * lit) * warmth)
            )
        values = np.column_stack(columns) * random.normal(1, 0.001, (len(on), len(columns)))
        first = cycle * len(on) + 1
        rows = [
            (kept.id, number, start_ms + number * SCAN_S * 1000, phase, row.tobytes(), None)
            for number, (phase, row) in enumerate(
                zip(phases, values.astype("<f4"), strict=True), first
            )
        ]
        connection.exec_driver_sql(insert, rows)
    scans.summarise_hours(connection, kept.id)


def _cycles(
    campaign_id: int,
    kept: StoredCondition,
    swing_k: float,
    lasts: np.ndarray,
    random: np.random.Generator,
) -> Iterator[Progress]:
    state, speeds = kept.state, random.lognormal(0, 0.15, SLOTS)
    for cycle in range(1, CYCLES + 1):
        state = state.copy()
        state.cycles, state.elapsed_s, state.delta_t_k = cycle, cycle * (ON_S + OFF_S), swing_k
        state.supplied_s, state.starts = cycle * ON_S, cycle
        time = min(kept.time + timedelta(seconds=state.elapsed_s), datetime.now(UTC))
        where, count = (campaign_id, kept.id, time), round(state.elapsed_s / SCAN_S)
        step, summaries = Step(state), []
        for slot, unit in enumerate(state.lamps.each, 1):
            if unit.dead:
                continue
            if cycle > lasts[slot - 1]:
                at_s, unit.dead = unit.on_s, True
                unit.dropout = Failure(at_s, at_s + SCAN_S, at_s, cycle, "light+power", "led")
                unit.spell = DarkSpell(unit.onset(), at_start=True, confirmed=True)
                step.tell("failed", Severity.ALARM, f"{unit.name} has failed", unit.name)
                continue
            unit.on_s, unit.cycles, unit.switch_ons = state.supplied_s, cycle, cycle
            unit.last_good_on_s = unit.on_s
            wear = _rate_per_h(swing_k) * speeds[slot - 1] * unit.on_s / 3600
            light = math.exp(-wear) * random.normal(1, 0.001)
            unit.wear = replace(unit.wear, relative=light)
            peak_c, average_k = ROOM_C + swing_k, 0.7 * swing_k
            summaries.append(
                UnitCycle(slot, True, ROOM_C, peak_c, swing_k, average_k, average_k, light, 9.0)
            )
            values = {"light": light}
            if cycle % CHECKPOINT_CYCLES == 1:
                values |= {"esr_ohm": 2 * math.exp(2 * wear) * random.normal(1, 0.002)}
                values |= {"u_prime": 0.25 + 0.01 * wear * random.normal(1, 0.02), "v_prime": 0.52}
                shape = light * np.exp(-(((WAVELENGTHS_NM - 600) / 70) ** 2))
                number, on_h = cycle // CHECKPOINT_CYCLES, unit.on_s / 3600
                spectrum = StoredSpectrum(slot, number, on_h, 1.0, WAVELENGTHS_NM, shape)
                yield Progress(*where, Step(state), count, spectrum=spectrum)
            step.measurements += [
                Measurement(
                    *(slot, quantity, "photodiode", unit.on_s / 3600, cycle, value),
                    relative=value if quantity == "light" else None,
                    power_w=9.0,
                )
                for quantity, value in values.items()
            ]
        timing = (ON_S, ON_S - 2400, OFF_S, True, True)
        step.cycles.append(
            CycleSummary(cycle, True, False, *timing, None, ROOM_C, None, tuple(summaries))
        )
        yield Progress(*where, step, count)
