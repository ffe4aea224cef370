"""Instruments with watchdogs, written from their manuals. They know nothing of recipes."""

import asyncio
import re
import struct
from contextlib import asynccontextmanager, suppress

from drivers import Quantity
from tests.drivers.connect import make_driver, open_link
from tests.drivers.memory_line import MemoryLine, link_on
from tests.drivers.scpi_rows import documented


class Refusal(Exception):
    pass


class Fake:
    def __init__(self):
        self.left_s, self.fired, self.writes = None, False, []

    def wait(self, duration_s):
        if self.left_s is not None:
            self.left_s -= duration_s
            if self.left_s <= 0:
                self.left_s = None
                self.fire()


class ModbusFake(Fake):
    def answer(self, pdu):
        function, address, number = struct.unpack_from(">BHH", pdu)
        try:
            if function in (5, 6, 16):
                value = int.from_bytes(pdu[6:]) if function == 16 else number
                self.writes.append((address, value))
                self.write(function, address, value)
                return pdu[:5]
            if (value := self.read(function, address, number)) is None:
                return b""
        except KeyError:
            return bytes([function | 0x80, 2])
        except Refusal as refusal:
            return bytes([function | 0x80, *refusal.args])
        size = 1 if function == 1 else 2 * number
        return bytes([function, size]) + value.to_bytes(size)


def packed(bits, address, count):
    return sum(bits[address + at] << at for at in range(count))


class Wago(ModbusFake):
    def __init__(self):
        super().__init__()
        self.on = [False] * 8
        self.words = {0x1000: 100, 0x1001: 0xFFFF, 0x1003: 0, 0x1006: 0, 0x2012: 341}

    def fire(self):
        self.on, self.fired, self.words[0x1006] = [False] * 8, True, 2

    def heard(self, function):
        if self.fired:
            raise Refusal(4)
        if self.words[0x1006] == 1 and self.words[0x1001] >> function - 1 & 1:
            self.left_s = self.words[0x1000] / 10

    def read(self, function, address, count):
        self.heard(function)
        coils = dict(enumerate(self.on, 0x0200))
        return packed(coils, address, count) if function == 1 else self.words[address]

    def write(self, function, address, value):
        if address == 0x1008 and value in (0xAA55, 0x55AA):
            self.fired, self.left_s, self.words[0x1006] = False, None, 0
            return
        self.heard(function)
        if function == 5:
            self.on[address] = value == 0xFF00
            return
        if address != 0x1003 and self.words[0x1006]:
            raise Refusal(3)
        if address == 0x1003 and value not in (0, self.words[address]):
            self.words[0x1006], self.left_s = 1, self.words[0x1000] / 10
        self.words[address] = value


class IcpDas(ModbusFake):
    """Its last user left the safe and power-up values on."""

    def __init__(self, host_ok=False):
        super().__init__()
        self.on, self.tenths, self.host_ok = [False] * 5, 0, host_ok
        self.coils = {at + n: True for at in (128, 160) for n in range(5)} | {259: True, 260: False}

    def fire(self):
        self.on, self.fired = [self.coils[128 + n] for n in range(5)], True

    def heard(self, host_ok=False):
        if host_ok == self.host_ok or self.left_s is None or not self.coils[260]:
            self.left_s = self.tenths / 10 if self.coils[260] and not self.fired else None

    def read(self, function, address, count):
        if (function, address, count) == (3, 0x3038, 0):
            return self.heard(host_ok=True)
        self.heard()
        coils = dict(enumerate(self.on)) | self.coils | {269: self.fired}
        return packed(coils, address, count) if function == 1 else {488: self.tenths}[address]

    def write(self, function, address, value):
        if function == 6:
            self.tenths = {488: value}[address]
        elif address == 269:
            self.fired &= not value
        elif address >= 5:
            self.coils[address] = bool(value)
        elif not self.fired:
            self.on[address] = bool(value)
        self.heard()


class LabJack(ModbusFake):
    """Its relays close on low. Line 7 is somebody else's, and low."""

    def __init__(self):
        super().__init__()
        self.levels = 0x7FFFFF & ~(1 << 7)
        known = (61600, 61604, 61610, 61612, 61630, 61632, 61634, 61636)
        self.words = dict.fromkeys(known, 0) | {61620: 1, 60028: 470012345}

    @property
    def on(self):
        return [not self.levels >> line & 1 for line in range(1, 7)]

    def fire(self):
        words = self.words
        assert (words[61630], words[61620]) == (1, 0)
        assert words[61634] | words[61636] == 0x7FFFFF  # no line becomes an input
        self.levels = self.levels & words[61636] | words[61632] & ~words[61636]
        self.left_s = words[61604]

    def read(self, function, address, count):
        assert not 2000 <= address <= 2022
        if not self.words[61610] and self.words[61600]:
            self.left_s = self.words[61604]
        return (self.words | {2800: self.levels})[address if count == 2 else None]

    def write(self, function, address, value):
        if function == 6:
            self.levels = self.levels & ~(1 << address - 2000) | value << address - 2000
        elif address == 61614:
            if value == self.words[61612] and self.words[61600]:
                self.left_s = self.words[61604]
        elif address != 61600 and self.words[61600]:
            raise Refusal(3)
        else:
            self.words[address] = value
            self.left_s = self.words[61604] if self.words[61600] else None


class Supply(Fake):
    """A Keysight or, with `tdk`, a Genesys+. It is silent on what it does not know."""

    def __init__(self, channels=0, tdk=False):
        super().__init__()
        self.programmed, self.latched = [False] * (channels or 1), set()
        self.delay_s, self.enabled, self.errors, self.tdk = 60, False, [], tdk
        self.list = r"\(@(\d)\)" if channels else "()"

    @property
    def on(self):
        return [on and at not in self.latched for at, on in enumerate(self.programmed)]

    def fire(self):
        self.latched = set(range(len(self.programmed)))
        if self.tdk:
            self.errors.append("342,Communication Watchdog Timeout;6")

    def answer(self, data):
        line = data.decode().strip()
        if "?" not in line:
            self.writes.append(line)
        reply = self.obey(line)
        self.left_s = self.delay_s if self.enabled else None
        return b"" if reply is None else f"{reply}\n".encode()

    def obey(self, line):
        keysight = ("OUTP:PROT:WDOG:DEL", "OUTP:PROT:WDOG")
        time, state = ("SYST:COMM:WATCH:TIM", "SYST:COMM:WATCH:STAT") if self.tdk else keysight
        head, _, rest = line.partition(" ")
        replies = {"*IDN?": "Maker,Supply,1,1.0", f"{time}?": f"{self.delay_s:+.6E}"}
        if reply := (replies | {f"{state}?": f"{self.enabled:d}"}).get(line):
            return reply
        if line == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if head == time:
            self.delay_s = int(rest)
        elif head == state:
            self.enabled = {"ON": True, "OFF": False}[rest]
        else:
            word, channel = re.fullmatch(f"(ON|OFF)?,?{self.list}", rest).groups()
            return self.obey_for_output(head, word, int(channel or 1) - 1)
        return None

    def obey_for_output(self, head, word, at):
        if head == "OUTP":
            self.programmed[at] = word == "ON"
        elif head == "OUTP:PROT:CLE":
            self.latched.discard(at)
        else:
            status = 1024 + (at in self.latched) * (32768 if self.tdk else 2048)
            shown = (self.on if self.tdk else self.programmed)[at]
            return {"OUTP?": int(shown), "STAT:QUES:COND?": f"{status:+d}"}[head]
        return None


def example(name, **changes):
    """The driver's own keys of an instrument in the manual."""
    return {key: value for key, value in (documented(name) | changes).items() if key != "watchdog"}


@asynccontextmanager
async def facing(answer, settings, switches=(1,), driver="generic-modbus"):
    """A driver whose requests go to `answer`: Modbus PDUs, or lines."""
    wired = dict.fromkeys(switches, Quantity.SWITCH)
    if driver == "generic-scpi":
        async with link_on(MemoryLine(answer)) as link:
            yield make_driver(driver, link, wired, **settings)
        return
    peers = []

    async def converse(reader, writer):
        peers.append(asyncio.current_task())
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while head := await reader.readexactly(7):
                if reply := answer(await reader.readexactly(head[5] - 1)):
                    writer.write(head[:4] + struct.pack(">HB", len(reply) + 1, head[6]) + reply)
                else:
                    link.cut_short()()
        writer.close()

    async with await asyncio.start_server(converse, "127.0.0.1", 0) as server:
        async with open_link(
            f"modbus-tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        ) as link:
            yield make_driver(driver, link, wired, **settings)
        await asyncio.gather(*peers)
