"""Rigs whose lamps and contactors hang on an instrument with a watchdog."""

from tests.support import rig_table

_MODBUS = {"driver": "generic-modbus", "role": "switch"}
_LINES = {"register": 2800, "function": 3, "type": "uint32", "bit": 0, "write_register": 2000}
_OUTPUTS = {key: f"OUTP{word}(@{{channel}})" for key, word in (("on", " ON,"), ("off", " OFF,"))}
BOARDS = {
    "waveshare": {"driver": "waveshare-relay"},
    "wago": _MODBUS
    | {
        "watchdog_recipe": "wago-750",
        "identity": {"register": 0x2012},
        "switch": {"register": 0x200, "function": 1, "write_register": 0},
    },
    "icp-das": _MODBUS
    | {"watchdog_recipe": "icp-das-tm", "switch": {"register": 0, "function": 1}},
    "labjack": _MODBUS | {"watchdog_recipe": "labjack-t", "switch": _LINES | {"on": 0, "off": 1}},
    "keysight": {
        "driver": "generic-scpi",
        "role": "switch",
        "watchdog_recipe": "keysight-n6700",
        "switch": _OUTPUTS | {"query": "OUTP? (@{channel})"},
    },
}


def guard(table, board="waveshare", watchdog="60s", address=None):
    """Zone n's contactor is on relay 4 + n; zones that share a chamber share the first."""
    address = address or table["instruments"]["relays"]["address"]
    if BOARDS[board]["driver"] == "generic-scpi" and address.startswith("modbus"):
        address = "TCPIP::127.0.0.1::5031::SOCKET"
    table["instruments"]["relays"] = BOARDS[board] | {"address": address, "watchdog": watchdog}
    for number, zone in enumerate(table["zones"].values(), 1):
        if "heater" in zone or "chamber" in zone:
            zone["contactor"] = f"relays:{4 + (number if 'heater' in zone else 1)}"
    return table


def guarded_table(board="waveshare", heat="heater", **keys):
    """Scans every 5 s, with a watchdog of 20 s."""
    return guard(rig_table(heat=heat, scan_every="5s", **keys), board, "20s")
