"""Puts a library's exception into words that name its cause and its remedy."""

import errno
import sys
from fnmatch import fnmatch
from typing import Any

from pyvisa import rname
from pyvisa.constants import StatusCode

from drivers.errors import Cause
from drivers.links.address import SerialPort, VisaAddress
from drivers.links.visa_open import has_vendor_library

Why = tuple[str, Cause | None]

_NO_BACK_END = (
    "please install",
    "no backend",
    "suitable backend",
    "visa implementation",
    "no class registered",
    "could not locate the gpib library",
)
_BUSY: Why = ("another program is using it; close that program", Cause.IN_USE)
_BY_STATUS = {
    StatusCode.error_resource_not_found: Cause.NOTHING_LISTENS,
    StatusCode.error_no_listeners: Cause.NOTHING_LISTENS,
    StatusCode.error_connection_lost: Cause.NOTHING_LISTENS,
    StatusCode.error_machine_not_available: Cause.NOTHING_LISTENS,
    StatusCode.error_resource_busy: Cause.IN_USE,
    StatusCode.error_resource_locked: Cause.IN_USE,
    StatusCode.error_no_permission: Cause.NO_PERMISSION,
    StatusCode.error_library_not_found: Cause.NO_LIBRARY,
    StatusCode.error_timeout: Cause.SILENT,
}


def why_not_open(address: VisaAddress, error: Exception) -> Why:
    """The cause and the remedy where they are known, and else the library's own words."""
    words = " ".join(str(error).split())
    lower, code = words.lower(), getattr(error, "errno", None)
    if isinstance(cause := getattr(error, "cause", None), Cause):
        return words, cause
    if isinstance(error, ImportError) or any(sign in lower for sign in _NO_BACK_END):
        return _missing_library(address, words), Cause.NO_LIBRARY
    denied = code in (errno.EACCES, errno.EPERM) or "permission" in lower
    if isinstance(address.place, SerialPort):
        if denied and sys.platform == "win32" and code is None:
            return _BUSY  # Windows denies access to a COM port that is open
        if denied:
            remedy = "add it to the dialout group, and log in again"
            return f"this account has no permission to use it; {remedy}", Cause.NO_PERMISSION
        if code in (errno.ENOENT, errno.ENXIO, errno.ENODEV) or "filenotfound" in lower:
            remedy = "plug in its adapter, or correct the name"
            return f"there is no port {address.place}; {remedy}", Cause.NOTHING_LISTENS
    elif (usb := _usb_name(address)) is not None:
        if denied or (sys.platform == "win32" and isinstance(error, NotImplementedError)):
            return _no_usb_permission(usb)
        if "no device found" in lower and not has_vendor_library():
            return _look_for(usb)
    elif denied:
        remedy = "grant it the GPIB board's device file with a udev rule"
        return f"this account has no permission to use it; {remedy}", Cause.NO_PERMISSION
    return why_broken(error)


def why_broken(error: Exception) -> Why:
    """For a port that was open."""
    words, code = " ".join(str(error).split()), getattr(error, "errno", None)
    if isinstance(cause := getattr(error, "cause", None), Cause):
        return words, cause
    # pyvisa-py keeps only the words of a USB error.
    if code == errno.EBUSY or "resource busy" in words.lower():
        return _BUSY
    if isinstance(status := getattr(error, "error_code", None), int):
        return words, next((c for known, c in _BY_STATUS.items() if known == status), None)
    if isinstance(error, TimeoutError) or "timed out" in words:
        return words, Cause.SILENT
    gone = isinstance(error, OSError) or "no such device" in words.lower()
    return words, Cause.NOTHING_LISTENS if gone else None


def _missing_library(address: VisaAddress, words: str) -> str:
    if address.resource.upper().startswith("GPIB"):
        return (
            "no VISA back end for GPIB is installed; install the vendor's VISA library, or "
            "linux-gpib or gpib-ctypes. For a Prologix or AR488 adapter, write an address such as "
            "PRLGX-ASRL::/dev/ttyUSB0::INTFC?gpib=9 or PRLGX-TCPIP::192.0.2.5::1234::INTFC?gpib=9"
        )
    if _usb_name(address) is None:
        return f"a VISA back end or a package that it needs is not installed: {words}"
    if "backend" not in words.lower():
        missing, remedy = "pyusb", "pip install pyusb"
    else:
        linux = sys.platform == "linux"
        missing = "libusb"
        remedy = "apt install libusb-1.0-0" if linux else "pip install libusb-package"
    return (
        f"no VISA back end for USB is installed, since {missing} is missing; install the vendor's "
        f"VISA library, or pyusb and libusb ({remedy}), and start again"
    )


def _usb_name(address: VisaAddress) -> rname.USBInstr | None:
    if not address.resource.upper().startswith("USB"):
        return None
    name = rname.parse_resource_name(address.resource)
    return name if isinstance(name, rname.USBInstr) else None


def _look_for(name: rname.USBInstr) -> Why:
    """pyvisa-py says "No device found" of a device that it may not open, too."""
    vendor, product = int(name.manufacturer_id, 0), int(name.model_code, 0)
    serial_numbers = []
    for device in _usb_devices(vendor, product):
        try:
            serial_numbers.append(str(device.serial_number))
        except (OSError, ValueError, NotImplementedError):
            return _no_usb_permission(name)
    ids = f"{vendor:04x}:{product:04x}"
    if not serial_numbers:
        words = f"no USB device {ids} is plugged in; check its cable, its power and the address"
    elif any(fnmatch(each.lower(), name.serial_number.lower()) for each in serial_numbers):
        words = (
            f"USB device {ids} is no USBTMC instrument; set it to that mode, or use its COM port"
        )
    else:
        words = (
            f"the USB device {ids} that is plugged in has serial number "
            f"{' or '.join(serial_numbers)}, not {name.serial_number}; correct the address"
        )
    return words, Cause.NOTHING_LISTENS


def _usb_devices(vendor: int, product: int) -> list[Any]:
    wanted = {"find_all": True, "idVendor": vendor, "idProduct": product}
    # In the order in which pyvisa-py tries them. It has loaded whichever works.
    for module in ("usb.core", "libusb_package"):
        try:
            return list(sys.modules[module].find(**wanted))
        except (KeyError, OSError, ValueError):
            continue
    return []


def _no_usb_permission(name: rname.USBInstr) -> Why:
    if sys.platform == "win32":
        remedy = "give the device the WinUSB driver, or install the vendor's VISA library"
    else:
        vendor = int(name.manufacturer_id, 0)
        remedy = (
            f'put the udev rule SUBSYSTEM=="usb", ATTR{{idVendor}}=="{vendor:04x}", '
            'GROUP="dialout", MODE="0660" in /etc/udev/rules.d/99-ledrig.rules, add this account '
            "to the dialout group, and plug the device in again"
        )
    return f"this account has no permission to use it; {remedy}", Cause.NO_PERMISSION
