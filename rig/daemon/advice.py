"""What to try when an instrument fails the probe, by what its link has seen."""

import sys

from drivers import Bad
from drivers.errors import Cause
from drivers.links.address import ModbusAddress, SerialPort, Socket
from rig.daemon.station import Snapshot
from rig.daemon.wiring import Wired

_SERIAL_RULE = 'SUBSYSTEM=="tty", KERNEL=="tty[UA]*", GROUP="dialout", MODE="0660"'


def likely_cause(wired: Wired, seen: Snapshot, *, others_answer: bool) -> str:
    """`others_answer` on the same bus."""
    address, place = wired.address, wired.address.place
    match seen.cause:
        case Cause.NOTHING_LISTENS:
            return _nothing_listens(place)
        case Cause.NO_PERMISSION:
            return _no_permission(place)
        case Cause.IN_USE:
            way_round = "; or try its raw socket, as in TCPIP::host::5025::SOCKET"
            return f"another program has it: close that{way_round if _on_a_lan(place) else ''}"
        case Cause.NO_LIBRARY:
            return "a library is missing: install what the error names"
        case Cause.WRONG_INSTRUMENT:
            return "it is the wrong instrument, and is not written to: check the address and driver"
        case Cause.ECHO:
            advice = _silent(wired, others_answer)
            return f"the adapter's echo comes back, but no reply: {advice}"
        case Cause.NO_FRAME if isinstance(address, ModbusAddress):
            return f"bytes arrive that make no frame: {_modbus_noise(address)}"
        case Cause.NO_FRAME:
            return "bytes arrive that make no line: check the baud, the parity and the terminator"
    if seen.missing is not Bad.TIMEOUT:
        return (
            "it answers, but not as this driver expects: it may be the wrong instrument, "
            "or need the setting that the error names"
        )
    return _silent(wired, others_answer)


def _on_a_lan(place: Socket | SerialPort | str) -> bool:
    return isinstance(place, str) and place.upper().startswith("TCPIP")


def _nothing_listens(place: Socket | SerialPort | str) -> str:
    if isinstance(place, SerialPort):
        return "the port is missing: plug in its adapter, or correct the name"
    if isinstance(place, Socket) or _on_a_lan(place):
        return "nothing listens there: check the host, the port and that it is switched on"
    return "no such device is connected: check the cable, the address and that it is switched on"


def _no_permission(place: Socket | SerialPort | str) -> str:
    if isinstance(place, Socket) or _on_a_lan(place):
        return "this account has no permission to connect: check the firewall"
    if sys.platform == "win32":
        return "this account has no permission, or another program has it open: close that"
    rule = _SERIAL_RULE if isinstance(place, SerialPort) else "that the error gives"
    return (
        "this account has no permission: add it to the dialout group and log in again; if that "
        f"is not enough, put the udev rule {rule} into /etc/udev/rules.d/99-ledrig.rules"
    )


def _modbus_noise(address: ModbusAddress) -> str:
    if isinstance(address.place, SerialPort):
        return (
            "check the baud, the parity, RTU mode, for A and B swapped, and for twin unit numbers"
        )
    return f"check a serial server's baud and parity, or try {_other_framing(address)}"


def _other_framing(address: ModbusAddress) -> str:
    return "modbus-tcp://" if address.line.framing == "rtu" else "modbus-rtu+tcp://"


def _silent(wired: Wired, others_answer: bool) -> str:
    address, place = wired.address, wired.address.place
    if not isinstance(address, ModbusAddress):
        if others_answer:
            return "its adapter works: check the GPIB address and that it is switched on"
        if address.gpib is not None:
            return "check the GPIB address and cable, and that the adapter is at this address"
        if isinstance(place, SerialPort):
            return "check the baud, the terminator, the flow control and for a null-modem cable"
        return "check the port and the terminator, and that no other program is connected to it"
    if others_answer:
        return (
            f"its bus works: check that it is unit {address.unit}, at the same baud, in RTU mode; "
            "if so, raise its gap_s"
        )
    if isinstance(place, SerialPort):
        return "check the unit number, the baud, the parity, RTU mode, and for A and B swapped"
    return f"check the unit number and a gateway's baud, or try {_other_framing(address)}"
