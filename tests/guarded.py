"""Rigs whose lamps and contactors hang on an instrument with a watchdog."""

from tests.support import rig_table

_COILS = {"driver": "generic-modbus", "role": "switch", "switch": {"register": 0, "function": 1}}
BOARDS = {
    "waveshare": {"driver": "waveshare-relay"},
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
