"""Builds the files of small rigs and campaigns, and reads back what the daemon stored."""

import os
import sqlite3
import tempfile
from contextlib import closing

import tomli_w

BUS = "modbus-rtu+tcp://127.0.0.1:5020"
QUICK_LAMPS = {"time_constant_s": 120, "l70_h": 1e6, "fatigue_cycles": 1e9}


def rig_table(zones=1, slots=3, heat=None, sensors=("temperature", "light"), **keys):
    """Zones z1, z2, ... on one relay board and one scanner. `heat` is "heater" or "chamber"."""
    instruments = {
        "relays": {"driver": "waveshare-relay", "address": f"{BUS}?unit=1"},
        "daq": {"driver": "keysight-34970a", "address": "TCPIP::127.0.0.1::5025::SOCKET"},
    }
    if heat == "chamber":
        address = "modbus-tcp://127.0.0.1:5022?unit=1"
        instruments["oven"] = {"driver": "watlow-f4t", "address": address, "run_event": 1}
    tables = {}
    for zone in range(1, zones + 1):
        wired = []
        for slot in range(1, slots + 1):
            meter = f"meter{zone}{(slot - 1) // 3}"
            channels = {
                "temperature": f"daq:{zone}{slot:02}",
                "light": f"daq:{zone}{slot + 10}",
                "power": f"{meter}:{(slot - 1) % 3 + 1}",
            }
            wired.append({sensor: channels[sensor] for sensor in sensors})
            if "power" in sensors:
                address = f"modbus-tcp://127.0.0.1:5021?unit={meter.removeprefix('meter')}"
                instruments[meter] = {"driver": "eastron-sdm", "address": address}
        table = {"power": f"relays:{zone}", "ambient": "daq:120", "slots": wired}
        if heat == "heater":
            address = f"modbus-rtu+tcp://127.0.0.1:5023?unit={zone}"
            instruments[f"pad{zone}"] = {"driver": "omega-cn7500", "address": address}
        if heat:
            table[heat] = f"pad{zone}" if heat == "heater" else "oven"
            table["max_temperature_c"] = 150
        tables[f"z{zone}"] = table
    return {
        "name": "test",
        "scan_every": "1min",
        "instruments": instruments,
        "zones": tables,
    } | keys


def with_esr(table):
    """Routes an ESR meter to every slot of `rig_table`, and to a short, through a second board."""
    table["instruments"] |= {
        "routes": {"driver": "waveshare-relay", "address": f"{BUS}?unit=2", "relays": 16},
        "lcr": {"driver": "keysight-e4980", "address": "TCPIP::127.0.0.1::5026::SOCKET"},
    }
    relays = iter(range(1, 16))
    for zone in table["zones"].values():
        zone |= {"esr_meter": "lcr", "esr_short": "routes:16"}
        for slot in zone["slots"]:
            slot["esr"] = f"routes:{next(relays)}"
    return table


def with_spectrometer(table, *, in_place):
    table["instruments"]["spec"] = {"driver": "konica-cs2000", "address": "ASRL/dev/ttyS9::INSTR"}
    if not in_place:
        return table | {"sphere": {"spectrometer": "spec", "standard_lm": 1200}}
    fibres = {"driver": "waveshare-relay", "address": f"{BUS}?unit=3", "relays": 16}
    table["instruments"]["fibres"], relays = fibres, iter(range(1, 17))
    for zone in table["zones"].values():
        zone["spectrometer"] = "spec"
        for slot in zone["slots"]:
            slot["spectrum"] = f"fibres:{next(relays)}"
    return table


def condition(zone=1, units=3, **keys):
    """Its units are A1, A2, ... in zone 1, B1, ... in zone 2. A key set to None is left out."""
    table = {
        "name": f"c{zone}",
        "zone": f"z{zone}",
        "product": "lamp",
        "units": [f"{chr(64 + zone)}{slot}" for slot in range(1, units + 1)],
        "on": {"dwell": "10min"},
        "off": {"dwell": "0s"},
    }
    return {key: value for key, value in (table | keys).items() if value is not None}


def campaign_text(*conditions, name="trial", **keys):
    product = {"junction": {"slope": 1.0, "offset_k": 18}}
    table = {"name": name, "products": {"lamp": product}, "conditions": conditions or [condition()]}
    return tomli_w.dumps(table | keys)


def fault(kind, at, slot=1, zone=1, **keys):
    place = {} if kind == "supply" else {"slot": slot}
    return {"kind": kind, "zone": f"z{zone}", "at": at} | place | keys


def write_files(folder, rig, **simulation):
    """Writes rig.toml and simulation.toml, with lamps that settle fast and never fail."""
    folder.mkdir(parents=True, exist_ok=True)
    simulation["lamps"] = QUICK_LAMPS | simulation.get("lamps", {})
    (folder / "simulation.toml").write_text(tomli_w.dumps(simulation), encoding="utf-8")
    (folder / "rig.toml").write_text(tomli_w.dumps(rig), encoding="utf-8")
    return folder / "rig.toml"


def folder_in_memory():
    """A temporary folder where commits do not wait for a disk, if the system has such a place."""
    return tempfile.TemporaryDirectory(dir="/dev/shm" if os.access("/dev/shm", os.W_OK) else None)


def shown(lab, index=0):
    """One condition of the newest campaign, as `status` shows it."""
    return lab.status()["campaigns"][-1]["conditions"][index]


def states(lab, index=0):
    return [unit["state"] for unit in shown(lab, index)["units"]]


def events(lab, *kinds):
    return [event for event in lab.events() if event["kind"] in kinds]


def query(database, sql, *parameters):
    """Rows as dicts, read with sqlite3 alone, as a user would."""
    with closing(sqlite3.connect(database)) as connection:
        connection.row_factory = sqlite3.Row
        return [dict(row) for row in connection.execute(sql, parameters)]
