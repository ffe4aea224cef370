"""Chooses and opens the port for a VISA address."""

import atexit
import logging
import warnings
from functools import cache, partial

import pyvisa
from pyvisa.resources import MessageBasedResource

from drivers.links.address import SerialPort, Socket, VisaAddress
from drivers.links.visa_ports import (
    LibraryPort,
    Port,
    SerialLinePort,
    SerialSettings,
    SocketPort,
    milliseconds,
)
from drivers.links.visa_prologix import PrologixPort

_ADAPTER_LINE = SerialSettings(baud=115200)
"""An AR488's. A Prologix takes any."""


def open_port(address: VisaAddress, settings: SerialSettings, timeout_s: float) -> Port:
    _hush_libraries()
    place, lan = address.place, address.lan
    if not isinstance(place, str):
        if address.gpib is None:
            return _open_line(address, place, settings, timeout_s)
        open_line = partial(_open_line, address, place, _ADAPTER_LINE, timeout_s)
        return PrologixPort(place, address.gpib, open_line, timeout_s)
    # No vendor's library takes a port for VXI-11.
    if lan is not None and ((lan.protocol == "vxi11" and lan.port) or not has_vendor_library()):
        # Imported late, since importing pyvisa-py searches for USB and GPIB libraries.
        from drivers.links.visa_hislip import HislipPort
        from drivers.links.visa_vxi11 import Vxi11Port

        return (Vxi11Port if lan.protocol == "vxi11" else HislipPort)(lan, timeout_s)
    return _open_resource("" if has_vendor_library() else "@py", address.resource, timeout_s)


@cache
def has_vendor_library() -> bool:
    """Cached, since each search starts other programs. One that will not load counts as none."""
    try:
        return not type(_manager("").visalib).__module__.startswith("pyvisa_py")
    except Exception:
        return False


def _open_line(
    address: VisaAddress, place: Socket | SerialPort, settings: SerialSettings, timeout_s: float
) -> Port:
    if isinstance(place, SerialPort):
        return SerialLinePort(place, settings)
    port = SocketPort(place, timeout_s)
    port.is_serial = address.resource.upper().startswith(("ASRL", "PRLGX-ASRL"))
    return port


def _open_resource(library: str, name: str, timeout_s: float) -> Port:
    manager = _manager(library)
    resource = manager.open_resource(name, open_timeout=milliseconds(timeout_s))
    assert isinstance(resource, MessageBasedResource)
    try:
        resource.timeout = milliseconds(timeout_s)
        resource.read_termination = "\n"
        return LibraryPort(resource)
    except BaseException:
        LibraryPort(resource).close()
        raise


@cache
def _manager(library: str) -> pyvisa.ResourceManager:
    manager = pyvisa.ResourceManager(library)
    # At exit pyvisa would close every resource, and wait behind any call that is stuck in one.
    if (close_all := getattr(manager, "_atexit_handler", None)) is not None:
        atexit.unregister(close_all)
    return manager


@cache
def _hush_libraries() -> None:
    """Each failure is reported once, by the link. They would add a traceback for every scan."""
    logging.getLogger("pyvisa").propagate = False
    warnings.filterwarnings("ignore", category=pyvisa.VisaIOWarning)
    warnings.filterwarnings("ignore", module="pyvisa|gpib_ctypes")
