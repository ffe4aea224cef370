"""The traps of real sockets and of pyvisa that the links guard against."""

import asyncio
import socket
import sys
import threading

import pytest
import pyvisa
import serial

from drivers import InstrumentError, Quantity
from drivers.errors import Cause, NoReplyError, RefusedError
from drivers.links.modbus import ModbusUnit
from simulators.wire.modbus import RtuBus
from simulators.wire.server import LineServer
from tests.drivers.connect import ADDRESSES, GENEROUS_S, impatient, make_driver, open_link, served
from tests.drivers.script import HANG_UP, frame, rtu, scripted

READ_11, READ_22 = frame("01 03 000B 0001"), frame("01 03 0016 0001")
IS_11, IS_22 = frame("01 03 02 000B"), frame("01 03 02 0016")


@pytest.mark.parametrize(
    ("ask", "exchange"),
    [
        (lambda unit: unit.read_holding(0, 2), rtu("01 03 0000 0002", "01 03 02 0001")),
        (lambda unit: unit.read_coils(0, 16), rtu("01 01 0000 0010", "01 01 01 FF")),
        (lambda unit: unit.write_coil(0, False), rtu("01 05 0000 0000", "01 05 0001 0000")),
        (lambda unit: unit.write_coil(0, False), rtu("01 05 0000 0000", "01 05 0000 FF00")),
        (lambda unit: unit.write_register(1, 2), rtu("01 06 0001 0002", "01 06 0001 0003")),
        (
            lambda unit: unit.write_registers(1, [2, 3]),
            rtu("01 10 0001 0002 04 0002 0003", "01 10 0001 0001"),
        ),
    ],
)
async def test_short_replies_and_wrong_echoes_are_errors(ask, exchange):
    async with scripted("rtu+tcp", [exchange]) as link:
        with pytest.raises(InstrumentError, match=r"asked for|echoed"):
            await ask(ModbusUnit(link, 1))


@pytest.mark.parametrize(
    ("code", "error", "tries"),
    [(2, RefusedError, 1), (6, RefusedError, 3), (10, NoReplyError, 3), (11, NoReplyError, 3)],
)
async def test_exception_replies(code, error, tries):
    async with scripted("rtu+tcp", [(READ_11, frame(f"01 83 {code:02x}"))] * tries) as link:
        with pytest.raises(error):
            await ModbusUnit(link, 1).read_holding(11, 1)


@pytest.mark.parametrize("reply", [(), ("01 06 01 2C 03 52 C8 F3",)], ids=["none", "bad CRC"])
async def test_an_unanswered_write_that_must_not_be_repeated_is_sent_once(reply):
    script = [rtu("01 03 000B 0001", "01 03 02 000B"), ("01 06 01 2C 03 52 C8 F2", *reply)]
    async with scripted("rtu+tcp", script) as link:
        unit = ModbusUnit(link, 1)
        await unit.read_holding(11, 1)
        async with impatient(link):
            with pytest.raises(NoReplyError):
                await unit.write_register(300, 850, once=True)


async def test_a_slow_unit_that_owes_a_reply_does_not_stay_one_behind():
    script = [(READ_11, HANG_UP), (READ_22, IS_11, 0.1, IS_22), (READ_22, IS_22), (READ_11, IS_11)]
    async with scripted("rtu+tcp", script) as link:
        link.quiet_s, link.tries = 0.25, 1
        unit = ModbusUnit(link, 1)
        with pytest.raises(NoReplyError):
            await unit.read_holding(11, 1)
        assert await unit.read_holding(22, 1) == [22]
        assert await unit.read_holding(11, 1) == [11]


@pytest.mark.parametrize("turns", range(16))
async def test_a_cancel_at_any_moment_is_kept_and_leaves_the_line_usable(turns):
    async def answer(reader, writer):
        peers.append(asyncio.current_task())
        try:
            while request := await reader.read(12):
                writer.write(request[:4] + bytes.fromhex("0005 01 03 02") + request[8:10])
        except ConnectionError:
            pass
        writer.close()

    async def poll():
        for _ in range(50):
            await unit.read_holding(11, 1)

    peers = []
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        address = ADDRESSES["tcp"].format(port=server.sockets[0].getsockname()[1])
        async with open_link(address) as link:
            unit = ModbusUnit(link, 1)
            polling = asyncio.create_task(poll())
            for _ in range(turns):
                await asyncio.sleep(0)
            polling.cancel()
            await asyncio.wait([polling])
            assert polling.cancelled()
            assert await unit.read_holding(22, 1) == [22]
        await asyncio.wait_for(asyncio.gather(*peers), GENEROUS_S)


async def test_a_gap_that_an_instrument_needs_is_waited_out():
    waits_s = []

    async def pace(duration_s):
        waits_s.append(duration_s)

    async with scripted("rtu+tcp", [(READ_11, IS_11)] * 2, pace) as link:
        unit = ModbusUnit(link, 1)
        unit.gap_s = 3600.0
        for _ in range(2):
            await unit.read_holding(11, 1)
    assert waits_s == [pytest.approx(3600.0, rel=0.1)]


@pytest.mark.parametrize("kind", ADDRESSES)
async def test_a_port_with_nothing_behind_it_is_named(kind, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        path = "COM251" if sys.platform == "win32" else tmp_path / "absent"
        address = ADDRESSES[kind].format(port=port, path=path)
        async with open_link(address) as link:
            name = "waveshare-relay" if address.startswith("modbus") else "keysight-34970a"
            with pytest.raises(NoReplyError, match=f"{port}|absent|COM251") as caught:
                await make_driver(name, link).read()
    if address.startswith("modbus"):
        assert caught.value.cause is Cause.NOTHING_LISTENS


async def test_a_serial_port_that_another_program_has_is_named(tmp_path):
    server = LineServer(RtuBus({}), lambda: None)
    async with served(server, "rtu-pty", tmp_path) as address, open_link(address) as link:
        with (
            serial.Serial(str(tmp_path / "port"), exclusive=True),
            pytest.raises(NoReplyError, match="another program") as caught,
        ):
            await ModbusUnit(link, 1).read_holding(11, 1)
    assert caught.value.cause is Cause.IN_USE


async def test_a_server_that_drops_each_connection_is_taken_to_be_full():
    async with scripted("rtu+tcp", [(READ_11, HANG_UP)] * 3) as link:
        with pytest.raises(NoReplyError, match="hung up") as caught:
            await ModbusUnit(link, 1).read_holding(11, 1)
    assert caught.value.cause is Cause.IN_USE


async def test_a_hang_up_inside_a_line_gives_no_number_and_leaves_no_session_behind():
    manager = pyvisa.ResourceManager("@py")
    before = set(manager.visalib.sessions)
    async with scripted("socket", [("READ?", b"+1.23", HANG_UP)]) as link:
        with pytest.raises(NoReplyError, match="hung up"):
            await link.run(lambda session: session.query("READ?"))
    assert set(manager.visalib.sessions) <= before


async def test_another_instrument_is_told_nothing():
    async with scripted("socket", [("*IDN?", *["Thorlabs,PM100D,P0012289,2.4.0"] * 21)]) as link:
        scanner = make_driver("keysight-34970a", link, {101: Quantity.TEMPERATURE})
        with pytest.raises(InstrumentError, match=r"another instrument.*PM100D"):
            await scanner.read()


async def test_a_cancelled_visa_call_does_not_fail_the_next():
    begun, release = threading.Event(), threading.Event()

    def slow(session):
        begun.set()
        release.wait(GENEROUS_S)
        return session.query("A?")

    async with scripted("socket", [("A?", "1"), ("B?", "2")]) as link:
        first = asyncio.create_task(link.run(slow))
        await asyncio.to_thread(begun.wait, GENEROUS_S)
        first.cancel()
        second = asyncio.create_task(link.run(lambda session: session.query("B?")))
        await asyncio.wait([first])
        release.set()
        assert await second == "2"
