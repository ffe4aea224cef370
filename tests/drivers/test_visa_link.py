"""Line ends, gaps, traces, opening errors, long waits and calls that never return."""

import asyncio
import errno
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import pytest

from drivers import Bad, InstrumentError
from drivers.errors import Cause, NoReplyError, WrongInstrumentError
from drivers.links.address import SerialPort
from drivers.links.visa_ports import SerialLinePort, SerialSettings
from drivers.links.visa_session import VisaSession
from simulators.wire.server import LineServer
from tests.drivers.connect import BRIEF_S, GENEROUS_S, impatient, make_driver, open_link, served
from tests.drivers.contract import VISA
from tests.drivers.contract_rows import ROWS
from tests.drivers.memory_line import MemoryLine, answers_of, link_on
from tests.drivers.script import scripted
from tests.drivers.test_contract import until

USB_REMEDY = "WinUSB" if sys.platform == "win32" else "udev"


def asking(command):
    return lambda session: session.query(command)


@pytest.mark.parametrize("end", [b"\r", b"\n", b"\r\n", b"\n\r"])
@pytest.mark.parametrize("bytes_at_a_time", [1, 99])
async def test_a_reply_may_end_in_anything(end, bytes_at_a_time):
    line = MemoryLine(lambda request: request[:1].strip(b"-") + end)
    line.arriving = lambda _: bytes_at_a_time
    async with link_on(line) as link:
        link.terminator = "CR"
        assert [await link.run(asking(each)) for each in "AB-C"] == ["A", "B", "", "C"]
    assert line.sent == [b"A\r", b"B\r", b"-\r", b"C\r"]


async def test_a_second_line_is_not_the_next_answer():
    async with link_on(MemoryLine(lambda _: b"12\r3.4\r\n")) as link:
        with pytest.raises(InstrumentError, match=r"'3\.4' unasked"):
            await link.run(lambda session: (session.query("A?"), session.query("B?")))


IDENTITY = "MAKER,MODEL 7,123"


def identified(command):
    return lambda s: (s.identify(lambda line: "MODEL" in line), s.query(command))


@pytest.mark.parametrize(
    "arrivals",
    [[0, len(IDENTITY) + 1, 0], [3, 0]],
    ids=["a whole identity behind", "the tail of an identity"],
)
async def test_an_old_identity_does_not_leave_the_replies_one_behind(arrivals):
    line = MemoryLine(lambda request: request.replace(b"*IDN?", IDENTITY.encode()))
    to_come = list(arrivals)
    line.arriving = lambda queued: to_come.pop(0) if to_come else len(queued)
    async with link_on(line) as link:
        while to_come:
            with pytest.raises(NoReplyError):
                await link.run(identified("OLD?"))
        assert await link.run(identified("NEW?")) == (IDENTITY, "NEW?")


@pytest.mark.parametrize("bytes_at_a_time", [1, 99])
async def test_echoes_are_dropped_wherever_they_come(bytes_at_a_time):
    replies = {b"*IDN?\n": IDENTITY.encode() + b"\n", b"A?\n": b"1\n"}
    line = MemoryLine(lambda request: request + replies.get(request, b""))
    line.arriving = lambda _: bytes_at_a_time
    line.waiting = lambda: line.receive(0) if line.queued else b""
    async with link_on(line) as link:
        link.is_echo = str.__eq__
        assert await link.run(identified("A?")) == (IDENTITY, "1")
        await link.run(lambda session: (session.write("BB"), session.write("C")))
        assert (await link.run(asking("A?")), link.connections) == ("1", 1)
        with pytest.raises(NoReplyError) as caught:
            await link.run(asking("D?"))
    assert caught.value.cause is Cause.ECHO


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", Cause.SILENT),
        (b"\x13\x11", Cause.SILENT),
        (b"MAKER,MOD", Cause.NO_FRAME),
        (b"\xf8\xfe\n", Cause.NO_FRAME),
        (b"*IDN?\n", Cause.ECHO),
        (b"Thorlabs,PM100D,P0012289,2.4.0\n", Cause.WRONG_INSTRUMENT),
        (b"HEWLETT-PACKARD,34970A,0,13-2-2\r\n\r\n", Cause.WRONG_INSTRUMENT),
        (b"B&K Precision, 9130, 1\n", Cause.WRONG_INSTRUMENT),
        (b"+4.27150000E-03,+1.32130000E-03,+1.0E+00\n", None),
        (b"NAN,105.02E+00,-0.38E+00\n", None),
        (b"VOLT,1.05E+02,3\n", None),
        (b"OK00,CS-2000,1\n", None),
        (b'-113,"Undefined header, or so"\n', None),
    ],
)
async def test_what_comes_in_place_of_an_identity_has_a_cause(reply, cause):
    async with link_on(MemoryLine(lambda _: reply)) as link:
        with pytest.raises(InstrumentError) as caught:
            await link.run(identified("A?"))
    assert caught.value.cause is cause
    assert isinstance(caught.value, WrongInstrumentError) == (cause is Cause.WRONG_INSTRUMENT)


async def test_a_late_reply_that_names_a_card_is_not_another_instrument():
    replies = iter([IDENTITY, "", "MAKER,34901A,0,2.3", IDENTITY, "1"])
    async with link_on(MemoryLine(lambda _: f"{next(replies)}\n".lstrip().encode())) as link:
        with pytest.raises(NoReplyError):
            await link.run(identified("CARD?"))
        assert await link.run(identified("A?")) == (IDENTITY, "1")


async def test_xon_and_xoff_are_no_part_of_a_reply():
    async with link_on(MemoryLine(lambda _: b"\x131.\x115\r\x13\n\x11")) as link:
        assert [await link.run(asking("A?")) for _ in range(2)] == ["1.5", "1.5"]
        assert link.connections == 1


async def test_a_line_held_by_xoff_fails_a_write_and_is_released_by_reopening(tmp_path):
    server = LineServer(ROWS["espec"].twin("asrl-pty").device, lambda: None)
    async with served(server, "asrl-pty", tmp_path) as address, open_link(address) as link:
        link.xon_xoff = True
        await link.run(asking("MODE?"))
        reading = asyncio.create_task(link.run(lambda session: session.read_line()))
        await until(lambda: link._worker.running)
        server.send_unasked(b"\x13held\n")
        assert await reading == "held"
        async with impatient(link):
            with pytest.raises(NoReplyError, match="held by XOFF"):
                await link.run(asking("MODE?"))
        assert await link.run(asking("MODE?")) == "STANDBY"


@pytest.mark.parametrize(("unsent", "drops"), [([9, 9], 1), ([9, 5, 0], 0)])
def test_closing_drops_only_what_a_held_line_cannot_send(unsent, drops, monkeypatch):
    monkeypatch.setattr("drivers.links.visa_ports._HELD_S", 0.0)
    raw = mock.Mock()
    monkeypatch.setattr("drivers.links.visa_ports.serial_for_url", lambda *_, **__: raw)
    type(raw).out_waiting = mock.PropertyMock(side_effect=unsent)
    SerialLinePort(SerialPort("COM3"), SerialSettings(rts_cts=True)).close()
    assert (raw.reset_output_buffer.call_count, raw.close.call_count) == (drops, 1)


async def test_the_trace_holds_every_byte():
    traced = {">": b"", "<": b""}
    async with scripted("socket", [("A?", b"1.", 0.01, b"5\n")]) as link:
        link.trace = lambda way, data: traced.update({way: traced[way] + data})
        await link.run(asking("A?"))
    assert traced == {">": b"A?\n", "<": b"1.5\n"}


@pytest.mark.parametrize("paced", [True, False])
async def test_gaps_are_waited_out_except_in_a_rehearsal(paced, monkeypatch):
    waits_s = []
    monkeypatch.setattr(VisaSession, "_wait", lambda _, duration_s: waits_s.append(duration_s))
    line = MemoryLine(lambda _: b"")
    async with link_on(line) as link:
        link.paced, link.gap_s = paced, 3000.0
        await link.run(lambda session: (session.write("A"), session.write("B", gap_s=5000.0)))
        link.character_gap_s = 7.0
        await link.run(lambda session: session.write("C"))
    assert waits_s == (pytest.approx([3000, 5000, 7], rel=0.1) if paced else [])
    assert line.sent[2:] == ([b"C", b"\n"] if paced else [b"C\n"])


async def test_serial_settings_reach_the_port(tmp_path):
    server = LineServer(ROWS["espec"].twin("asrl-pty").device, lambda: None)
    async with served(server, "asrl-pty", tmp_path) as address, open_link(address) as link:
        link.baud, link.stop_bits, link.rts_cts = 19200, 2, True
        assert await link.run(asking("MODE?")) == "STANDBY"
        port = await link.run(lambda session: session._port._raw)
        assert (port.baudrate, port.stopbits, port.rtscts, port.parity) == (19200, 2, True, "N")


async def test_parity_reaches_the_port():
    """pyserial's loop-back stands in, since a pseudo-terminal has no parity."""
    async with open_link("ASRLloop://::INSTR") as link:
        link.parity = "E"
        assert await link.run(asking("echo")) == "echo"
        assert await link.run(lambda session: session._port._raw.parity) == "E"


@pytest.mark.parametrize(
    ("address", "error", "words"),
    [
        ("GPIB0::9::INSTR", ValueError("Please install linux-gpib (Linux)"), "back end for GPIB"),
        ("GPIB0::9::INSTR", ValueError("Please install linux-gpib"), r"Prologix.*\?gpib=9"),
        ("USB0::1::2::3::INSTR", ValueError("install a suitable backend"), "libusb is missing"),
        ("USB0::1::2::3::INSTR", ValueError("Please install PyUSB"), "pyusb is missing"),
        ("USB0::1::2::3::INSTR", ValueError("Please install PyUSB to\nuse"), "back end for USB"),
        ("USB0::1::2::3::INSTR", ValueError("No backend available"), "pyusb and libusb"),
        (
            "USB0::1::2::3::INSTR",
            OSError(errno.EACCES, "Access denied"),
            "no permission.*" + USB_REMEDY,
        ),
        ("ASRL/dev/x::INSTR", OSError(errno.EACCES, "could not open"), "no permission.*dialout"),
        ("ASRL/dev/x::INSTR", OSError(errno.EBUSY, "could not open"), "another program"),
    ],
)
async def test_why_it_cannot_be_opened(address, error, words):
    with mock.patch("drivers.links.visa.open_port", side_effect=error):
        async with open_link(address) as link:
            with pytest.raises(NoReplyError, match=f"cannot open .*{words}"):
                await link.run(asking("A?"))


async def test_a_missing_port_is_called_so(tmp_path):
    async with open_link(f"ASRL{tmp_path / 'absent'}::INSTR") as link:
        with pytest.raises(NoReplyError, match=r"there is no port .*absent"):
            await link.run(asking("A?"))


class StuckLine(MemoryLine):
    """Its first read ignores every time-out."""

    def __init__(self):
        super().__init__(lambda request: request)
        self.entered, self.released = threading.Event(), threading.Event()

    def receive(self, most_s):
        self.entered.set()
        self.released.wait()
        return super().receive(most_s)


def visa_threads():
    return {thread for thread in threading.enumerate() if thread.name == "visa"}


@pytest.mark.parametrize("closed_meanwhile", [False, True])
async def test_a_stuck_call_harms_nothing_else_and_then_passes(closed_meanwhile):
    line, before = StuckLine(), visa_threads()
    async with scripted("socket", [("A?", "1"), ("B?", "2")]) as other:
        assert await other.run(asking("A?")) == "1"
        async with link_on(line) as link:
            try:
                link.timeout_s = BRIEF_S
                stuck = asyncio.create_task(link.run(lambda s: (s.query("A?"), s.write("ON"))))
                await until(line.entered.is_set)
                queued = asyncio.create_task(link.run(lambda session: session.write("ON")))
                link.grace_s = BRIEF_S
                assert await other.run(asking("B?")) == "2"
                with pytest.raises(NoReplyError, match=r"stuck|not returned"):
                    await queued
                for _ in range(200):
                    with pytest.raises(NoReplyError, match="has not returned"):
                        await link.run(asking("C?"))
                    if closed_meanwhile:
                        await link.close()
                assert len(visa_threads() - before) == 2
            finally:
                link.timeout_s = link.grace_s = GENEROUS_S
                line.released.set()
            with pytest.raises(NoReplyError):
                await stuck
            await until(lambda: link._worker.running is None)
            assert await link.run(asking("D?")) == "D?"
    assert line.sent == [b"A?\n", b"D?\n"]
    await until(lambda: not visa_threads() - before)


STUCK_AT_EXIT = """
import asyncio, socket, threading
from pyvisa.resources import Resource
from drivers.errors import NoReplyError
from drivers.links.address import VisaAddress
from drivers.links.visa import VisaLink

def for_ever(*_):
    threading.Event().wait()

async def main():
    listener = socket.create_server(("127.0.0.1", 0))
    name = f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
    link = VisaLink(VisaAddress(name, name), 30.0)  # with no place, a VISA library opens it
    await link.run(lambda session: None)
    link.timeout_s = 0.01
    link.grace_s = 0.05
    try:
        await link.run(for_ever)
    except NoReplyError as error:
        print(error)
    await link.close()

Resource.close = for_ever  # as behind a vendor library's lock
asyncio.run(main())
"""


def test_a_stuck_call_does_not_hold_up_exit():
    done = subprocess.run(
        [sys.executable, "-c", STUCK_AT_EXIT],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=2 * GENEROUS_S,
        check=True,
    )
    assert "is stuck" in done.stdout


@pytest.fixture(
    params=[(name, kind) for name in ("cs2000", "pr670") for kind in VISA], ids="/".join
)
async def measuring(request, tmp_path):
    """A measurement that goes on until the test ends it."""
    name, kind = request.param
    device = ROWS[name].twin(kind).device
    device.slow, server = True, LineServer(device, lambda: None)
    async with served(server, kind, tmp_path) as address, open_link(address) as link:
        meter = make_driver(ROWS[name].driver, link)
        task = asyncio.create_task(meter.measure())
        await until(lambda: device.measuring and link._worker.running.due_s > time.monotonic() + 99)
        yield task, meter, link, server
        task.cancel()


async def test_a_measurement_outlasts_the_ordinary_time_out(measuring):
    task, _, link, server = measuring
    async with impatient(link):
        await asyncio.sleep(3 * BRIEF_S)
    server.send_unasked(server.dialect.finish())
    assert max((await task).values) == pytest.approx(0.01)


@pytest.mark.parametrize("ending", ["close", "cancel"])
async def test_an_abandoned_measurement_ends_at_once_and_is_never_believed(measuring, ending):
    task, meter, link, server = measuring
    device = server.dialect
    async with asyncio.timeout(GENEROUS_S):
        await link.close() if ending == "close" else task.cancel()
        with pytest.raises(NoReplyError if ending == "close" else asyncio.CancelledError):
            await task
    await until(lambda: link._worker.running is None)

    if isinstance(device.measuring, str):  # nothing cancels a PR-670's
        async with impatient(link):
            with pytest.raises(NoReplyError):
                await meter.read()
        server.hold_next_reply = True
        server.send_unasked(device.finish())
    device.slow, device.error = False, -2 if isinstance(device.error, int) else "ER10"
    assert await meter.measure() is Bad.OVERLOAD


async def test_a_refusing_line_fails_at_once_and_then_passes(tmp_path):
    server = LineServer(ROWS["espec"].twin("socket").device, lambda: None)
    async with served(server, "socket", tmp_path) as address, open_link(address) as link:
        chamber, server.refusing = make_driver("espec", link), True
        with pytest.raises(NoReplyError, match="cannot"):
            await chamber.read()
        server.refusing = False
        assert (await chamber.read())["temperature_c"] == 23.0


@pytest.mark.parametrize(("old_firmware", "writes"), [(False, 0), (True, 2)])
async def test_reconnections_do_not_wear_a_cs2000(old_firmware, writes):
    device = ROWS["cs2000"].twin("socket").device
    device.old_firmware = old_firmware
    async with link_on(MemoryLine(answers_of(device))) as link:
        meter = make_driver("konica-cs2000", link, sync_hz=100.0)
        for _ in range(5):
            await meter.measure()
            device.remote_mode = "0"  # it was switched off and on
            with pytest.raises(InstrumentError, match="restarted"):
                await meter.read()
    assert (link.connections, device.sync_hz, device.flash_writes) == (5, 100.0, writes)
