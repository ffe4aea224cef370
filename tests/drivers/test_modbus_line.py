"""The Modbus link on a rough line, in memory and in virtual time."""

import asyncio
import selectors
from contextlib import suppress
from functools import wraps
from random import Random
from types import SimpleNamespace
from unittest import mock

import pytest

from drivers.errors import Cause, InstrumentError, NoReplyError, RefusedError
from drivers.links.address import ModbusLine, Socket
from drivers.links.modbus import ModbusLink, ModbusUnit
from simulators.wire.modbus import ModbusDevice, ModbusRefusal, RtuBus, TcpGateway, with_crc
from simulators.wire.server import LineServer

FRAMINGS = pytest.mark.parametrize("framing", ["rtu", "tcp"])


class Skipping(selectors.SelectSelector):
    now_s = 0.0

    def select(self, timeout=None):
        self.now_s += timeout
        return []


def in_virtual_time(test):
    @wraps(test)
    def run(*args, **keys):
        selector = Skipping()
        loop = asyncio.SelectorEventLoop(selector)
        loop.time = lambda: selector.now_s
        try:
            with mock.patch("drivers.links.modbus_line.open_port", Wire.open):
                loop.run_until_complete(test(*args, **keys))
        finally:
            loop.close()

    return run


class Numbered(ModbusDevice):
    """Each register holds its address plus the unit's own offset."""

    def __init__(self, offset=0):
        self.offset, self.writes = offset, []

    def read_registers(self, function, address, count):
        return [address + n + self.offset for n in range(count)]

    def read_bits(self, function, address, count):
        return bytes((count + 7) // 8)

    def write_registers(self, address, words):
        if address == 999:
            raise ModbusRefusal(2)
        self.writes.append((address, *words))


class Wire:
    """Like a serial server, it gives what arrives to whoever is connected then."""

    current = None

    def __init__(self, framing="rtu"):
        Wire.current, self.loop = self, asyncio.get_running_loop()
        self.devices = {1: Numbered(), 2: Numbered(1000), MIMIC_UNIT: Numbered()}
        bus = RtuBus(self.devices, self.loop.time) if framing == "rtu" else TcpGateway(self.devices)
        self.server, self.sent = LineServer(bus, lambda: None), []
        self.link = ModbusLink(ModbusLine(Socket("memory", 1), framing), 1.0)
        self.one, self.two = ModbusUnit(self.link, 1), ModbusUnit(self.link, 2)
        self.bytewise, self.busy_until_s = False, 0.0
        self.delay_s = lambda: 0.002
        self.restamp = False

    @staticmethod
    async def open(port, _line, _timeout_s):
        Wire.current.port = port
        port.transport = SimpleNamespace(write=Wire.current.write, abort=lambda: None)

    def write(self, frame):
        self.sent.append(frame)
        self.server.receive(bytearray(), frame, self.carry)

    def carry(self, data):
        for piece in [data[n : n + 1] for n in range(len(data))] if self.bytewise else [data]:
            self.busy_until_s = max(self.busy_until_s, self.loop.time()) + self.delay_s()
            self.loop.call_at(self.busy_until_s, self.arrive, piece)

    def arrive(self, data):
        if self.restamp:
            data = self.sent[-1][:4] + data[4:6] + self.sent[-1][6:7] + data[7:]
        if self.port.is_open:
            self.port.data_received(data)


def rtu(text):
    return with_crc(bytes.fromhex(text))


# The first 7 bytes of a request to read this register of this unit make a sound reply.
MIMIC_UNIT, MIMIC = next(
    (unit, at)
    for unit in range(3, 248)
    for at in range(0x200, 0x300)
    if rtu(f"{unit:02x} 03 {at:04x} 0001")[-1] == 0
)
LOOK_ALIKES = [
    ("read_holding", MIMIC, 1, [MIMIC]),
    ("read_holding", 0x0300, 1, [0x0300]),
    ("read_holding", 0x0400, 2, [0x0400, 0x0401]),  # an echo and a stray 0 make a sound reply
    ("read_coils", 0x0300, 24, [False] * 24),  # the echo itself does
]


@pytest.mark.parametrize("bytewise", [False, True])
@pytest.mark.parametrize("stray", [b"", b"\0", b"\xff\x01"])
@in_virtual_time
async def test_an_echo_is_never_a_reading(stray, bytewise):
    for method, address, count, expected in LOOK_ALIKES:
        wire = Wire()
        wire.server.echo, wire.server.stray, wire.bytewise = True, stray, bytewise
        unit = ModbusUnit(wire.link, MIMIC_UNIT)
        for silent in (True, False, True, False):
            wire.server.silent, read = silent, getattr(unit, method)(address, count)
            if silent:
                with pytest.raises(NoReplyError, match="echo") as caught:
                    await read
                assert caught.value.cause is Cause.ECHO
            else:
                assert await read == expected


@in_virtual_time
async def test_a_reading_that_looks_like_an_echo_is_still_read():
    wire = Wire()
    wire.devices[MIMIC_UNIT].offset = (MIMIC << 8 & 0xFFFF) - MIMIC
    for _ in range(2):
        assert await ModbusUnit(wire.link, MIMIC_UNIT).read_holding(MIMIC, 1) == [
            MIMIC << 8 & 0xFFFF
        ]


@pytest.mark.parametrize("read_first", [False, True])
@pytest.mark.parametrize("echo", [False, True])
@in_virtual_time
async def test_a_write_is_judged_by_the_reply_and_not_by_the_echo(echo, read_first):
    wire = Wire()
    wire.server.echo, wire.bytewise = echo, True
    if read_first:
        await wire.one.read_holding(5, 1)
    with pytest.raises(RefusedError):
        await wire.one.write_register(999, 1)
    began_s = wire.loop.time()
    await wire.one.write_register(7, 8)
    await wire.one.write_registers(9, [1, 2])
    assert wire.devices[1].writes == [(7, 8), (9, 1, 2)]
    assert wire.loop.time() - began_s < 0.2
    wire.server.silent = True
    with pytest.raises(NoReplyError):
        await wire.one.write_register(7, 0)


@in_virtual_time
async def test_other_frames_round_a_reply_are_skipped():
    wire = Wire()
    wire.server.stray = rtu("02 03 02 0063") + rtu("01 04 02 0063") + rtu("01 03 04 0063 0063")
    assert await wire.one.read_holding(11, 1) == [11]
    assert len(wire.sent) == 1


@FRAMINGS
@pytest.mark.parametrize(
    ("fault", "cause", "words"),
    [("silent", Cause.SILENT, "no reply in 1 s"), ("rubbish", Cause.NO_FRAME, ": f. f. f.")],
)
@in_virtual_time
async def test_a_unit_that_keeps_failing_gets_fewer_tries(framing, fault, cause, words):
    wire, tries = Wire(framing), []
    for spoilt in (True, True, True, True, False, True):
        setattr(wire.server, fault, spoilt)
        wire.sent.clear()
        if not spoilt:
            assert await wire.one.read_holding(11, 1) == [11]
            continue
        with pytest.raises(NoReplyError, match=words) as caught:
            await wire.one.read_holding(11, 1)
        assert caught.value.cause is cause
        tries.append(len(wire.sent))
    assert tries == [3, 2, 1, 1, 3]


@in_virtual_time
async def test_the_bus_is_free_between_tries():
    wire = Wire()
    reads = ModbusUnit(wire.link, 250).read_holding(11, 1), wire.two.read_holding(11, 1)
    await asyncio.gather(*reads, return_exceptions=True)
    assert [frame[0] for frame in wire.sent] == [250, 2, 250, 250]


@in_virtual_time
async def test_a_unit_has_time_to_listen_after_its_neighbours_reply():
    wire = Wire()
    wire.server.dialect.deaf_after_s = 0.015
    for unit in (wire.one, wire.two, wire.two, wire.one):
        await unit.read_holding(11, 1)
    assert len(wire.sent) == 4
    assert wire.loop.time() == pytest.approx(2 * 0.02 + 4 * 0.002)


@FRAMINGS
@in_virtual_time
async def test_lost_replies_cost_no_reading(framing):
    wire, random = Wire(framing), Random(framing)
    wire.server.loses_reply = lambda _: random.random() < 0.01
    for register in range(1000):
        assert await wire.one.read_holding(register, 1) == [register]
    assert len(wire.sent) > 1005


@in_virtual_time
async def test_a_gateways_stale_reply_does_not_land_on_another_unit():
    wire = Wire("tcp")
    wire.server.restamps = wire.server.hold_next_reply = True
    reads = wire.one.read_holding(11, 1), wire.two.read_holding(22, 1)
    assert await asyncio.gather(*reads) == [[11], [1022]]


@FRAMINGS
@pytest.mark.parametrize("late_s", [0.002, 0.1])
@in_virtual_time
async def test_the_refusal_of_an_unanswered_read_lands_nowhere(framing, late_s):
    wire = Wire(framing)
    wire.delay_s, wire.restamp = lambda: late_s, framing == "tcp"
    await wire.one.send_unanswered_read(0x3038)
    assert bytes.fromhex("01 03 3038 0000") in wire.sent[0]
    assert [await wire.one.read_holding(at, 1) for at in (11, 22)] == [[11], [22]]


@FRAMINGS
@in_virtual_time
async def test_a_write_that_toggles_is_not_repeated_even_after_a_time_out(framing):
    wire = Wire(framing)
    wire.server.loses_reply = lambda _: True
    with pytest.raises(NoReplyError):
        await wire.one.write_register(6850, 1457, once=True)
    wire.server.loses_reply = None
    await wire.one.write_register(6850, 1457, once=True)
    assert len(wire.devices[1].writes) == 2


async def ask_at_random(wire, random, times):
    answered = 0
    for _ in range(times):
        unit, offset = random.choice([(wire.one, 0), (wire.two, 1000)])
        register = random.randrange(500)
        with suppress(InstrumentError):
            assert await unit.read_holding(register, 1) == [register + offset]
            answered += 1
        await asyncio.sleep(random.choice([0, 0, random.uniform(0, 10)]))
    return answered


@FRAMINGS
@in_virtual_time
async def test_a_line_that_is_steadily_too_slow_gives_no_wrong_value(framing):
    for seed in range(60):
        wire, random = Wire(framing), Random(seed)
        slow_s = random.uniform(1.01, 6.0)
        wire.delay_s, wire.restamp = lambda slow_s=slow_s: slow_s, framing == "tcp"
        await ask_at_random(wire, random, 12)
        wire.delay_s = lambda: 0.002
        await asyncio.sleep(300)
        assert await ask_at_random(wire, random, 3) == 3


@FRAMINGS
@in_virtual_time
async def test_replies_that_are_late_now_and_then_give_no_wrong_value(framing):
    for seed in range(20):
        wire, random = Wire(framing), Random(seed)
        delays_s = (d for _ in range(999) for d in [random.uniform(1, 8)] + [0.01] * 12)
        wire.delay_s, wire.restamp = delays_s.__next__, framing == "tcp"
        assert await ask_at_random(wire, random, 30) > 10
