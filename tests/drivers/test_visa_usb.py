"""A USBTMC meter in place of libusb, under the real pyusb and pyvisa-py."""

import array
import errno
import importlib
import struct
import sys
from types import SimpleNamespace

import pytest
import usb.backend
import usb.backend.libusb1
import usb.core

from drivers.errors import Cause
from drivers.links import visa_causes, visa_open
from tests.drivers.connect import open_link
from tests.drivers.fronted import Parrot, failure, say

ADDRESS = "USB0::0x1313::0x8078::P001::INSTR"


class Descriptor(SimpleNamespace):
    def __getattr__(self, _):
        return 0


class Bus(usb.backend.IBackend):
    """It keeps unread replies, since nothing clears it."""

    def __init__(self):
        self.plugged_in, self.serial_number = True, "P001"
        self.open_error = self.claim_error = None
        self.device, self.replies, self.tag = Parrot(), [], 0

    def enumerate_devices(self):
        return ["meter"] * self.plugged_in

    def get_device_descriptor(self, _):
        return Descriptor(idVendor=0x1313, idProduct=0x8078, iSerialNumber=3, bNumConfigurations=1)

    def get_configuration_descriptor(self, *_):
        return Descriptor(bNumInterfaces=1, bConfigurationValue=1)

    def get_interface_descriptor(self, _device, _interface, alternative, _configuration):
        if alternative:
            raise IndexError
        return Descriptor(bInterfaceClass=0xFE, bInterfaceSubClass=3, bNumEndpoints=2)

    def get_endpoint_descriptor(self, _device, index, *_):
        return Descriptor(bEndpointAddress=(0x81, 0x02)[index], bmAttributes=2, wMaxPacketSize=64)

    def open_device(self, device):
        if self.open_error:
            raise self.open_error
        return device

    def claim_interface(self, *_):
        if self.claim_error:
            raise self.claim_error

    def get_configuration(self, _):
        return 1

    def is_kernel_driver_active(self, *_):
        return False

    close_device = release_interface = is_kernel_driver_active

    def ctrl_transfer(self, _handle, _type, request, value, _index, data, _timeout):
        reply = bytes([1]) + bytes(23)  # success, and no optional capability
        if request == 6:  # a string descriptor; the first lists the languages
            text = self.serial_number.encode("utf-16-le") if value & 0xFF else b"\x09\x04"
            reply = bytes([len(text) + 2, 3]) + text
        elif request == 3:  # an abort, with no transfer in progress
            reply = bytes([0x81, self.tag])
        data[: len(reply)] = array.array("B", reply)
        return len(reply)

    def bulk_write(self, _handle, _endpoint, _interface, data, _timeout):
        kind, self.tag, size = struct.unpack_from("<BBxxI", data)
        if kind == 1 and (reply := self.device.reply_to(bytes(data[12 : 12 + size]))):
            self.replies.append(reply)
        return len(data)

    def bulk_read(self, _handle, _endpoint, _interface, data, _timeout):
        if not self.replies:
            raise usb.core.USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        reply = self.replies.pop(0)
        packet = struct.pack("<BBBxIBxxx", 2, self.tag, self.tag ^ 0xFF, len(reply), 1) + reply
        data[: len(packet)] = array.array("B", packet)
        return len(packet)


@pytest.fixture
def bus(monkeypatch):
    stand_in = Bus()
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda: stand_in)
    for module in (visa_open, visa_causes):
        monkeypatch.setattr(module, "has_vendor_library", lambda: False)
    visa_open._hush_libraries()
    importlib.import_module("pyvisa_py.usb")  # which failed before, if there is no libusb
    return stand_in


async def test_it_is_read_and_stays_in_step_with_no_device_clear(bus):
    async with open_link(ADDRESS) as link:
        bus.replies.append(b"stale\n")
        assert await say(link, "1") == "1"
        with pytest.raises(Exception, match="no reply") as caught:
            await link.run(lambda session: session.query("UNKNOWN?"))
        assert (caught.value.cause, await say(link, "2")) == (Cause.SILENT, "2")


DENIED = {"open_error": usb.core.USBError("Access denied", -3, errno.EACCES)}
BUSY = {"claim_error": usb.core.USBError("Resource busy", -6, errno.EBUSY)}
RULE = 'SUBSYSTEM=="usb", ATTR{idVendor}=="1313", GROUP="dialout", MODE="0660"'


@pytest.mark.parametrize(
    ("platform", "fault", "cause", "words"),
    [
        ("linux", {"plugged_in": False}, Cause.NOTHING_LISTENS, "no USB device 1313:8078"),
        ("linux", {"serial_number": "P002"}, Cause.NOTHING_LISTENS, "P002, not P001"),
        ("linux", BUSY, Cause.IN_USE, "another program"),
        ("linux", DENIED, Cause.NO_PERMISSION, RULE),
        ("win32", {"open_error": NotImplementedError()}, Cause.NO_PERMISSION, "WinUSB"),
    ],
)
async def test_why_it_cannot_be_opened(bus, monkeypatch, platform, fault, cause, words):
    monkeypatch.setattr(visa_causes, "sys", SimpleNamespace(platform=platform, modules=sys.modules))
    vars(bus).update(fault)
    async with open_link(ADDRESS) as link:
        assert await failure(link, words) is cause
