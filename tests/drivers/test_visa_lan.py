"""VXI-11 and HiSLIP, and what a Prologix adapter has in common with them."""

import asyncio
import logging
import socket
import sys
from contextlib import closing

import pytest
import pyvisa

from drivers.errors import Cause
from drivers.links import visa_open, visa_vxi11
from drivers.links.visa_hislip import HislipPort
from drivers.links.visa_vxi11 import Vxi11Port
from tests.drivers.connect import BRIEF_S, GENEROUS_S, impatient, open_link
from tests.drivers.fronted import FRONTS, IDENTITY, failure, fronted, say
from tests.drivers.test_contract import until

LAN = ["vxi11", "hislip"]
DIGITS = "0123456789" * 30


@pytest.fixture(autouse=True)
def no_vendor_library_and_no_noise(monkeypatch, capsys, caplog):
    monkeypatch.setattr(visa_open, "has_vendor_library", lambda: False)
    yield
    assert capsys.readouterr() == ("", "")
    assert [r for r in caplog.get_records("call") if r.levelno >= logging.WARNING] == []


@pytest.mark.parametrize("kind", FRONTS)
async def test_stock_pyvisa_py_agrees_with_the_fronts(kind):
    if kind == "prologix" and "pyvisa_py.prologix" not in sys.modules:
        pytest.skip("pyvisa-py cannot load its Prologix client, as under Wine")

    def converse(name):
        manager, adapter = pyvisa.ResourceManager("@py"), None
        if kind == "prologix":
            adapter, name = manager.open_resource(name.partition("?")[0]), "GPIB0::9::INSTR"
            adapter.timeout = 1000 * GENEROUS_S
        with closing(manager.open_resource(name, timeout=1000 * GENEROUS_S)) as resource:
            replies = [resource.query("*IDN?")]
            resource.clear()
            replies.append(resource.query(f"SAY? +{DIGITS}"))
        if adapter is not None:
            adapter.close()
        return replies

    async with fronted(kind) as (front, _, link):
        front.longest_piece = 1024 if kind == "vxi11" else 100  # it ends any last 1024 bytes
        replies = await asyncio.to_thread(converse, link.address.resource)
    assert replies == [f"{IDENTITY}\n", f"+{DIGITS}\n"]


@pytest.mark.parametrize("kind", FRONTS)
@pytest.mark.parametrize("line_end", [b"\r\n", b""])
async def test_long_messages_go_in_pieces_and_may_end_by_end_alone(kind, line_end):
    async with fronted(kind) as (front, behind, link):
        front.longest_piece, behind.dialect.line_end = 64, line_end
        assert [await say(link, DIGITS), await say(link, "2")] == [DIGITS, "2"]
        assert link.connections == 1


@pytest.mark.parametrize("kind", FRONTS)
async def test_a_hang_up_fails_at_once_and_an_idle_close_costs_nothing(kind):
    async with fronted(kind) as (front, behind, link):
        await say(link, "1")
        behind.hang_up_on_next_request = True
        assert await failure(link, "hung up") is Cause.NOTHING_LISTENS
        assert await say(link, "2") == "2"
        front.idle_s = BRIEF_S
        await link.run(lambda session: session.write("LAST"))
        await until(lambda: not front.connection_count)
        front.idle_s = None
        assert (await say(link, "3"), link.connections) == ("3", 3)


async def test_a_vxi11_link_that_was_dropped_on_an_open_socket_is_made_again():
    async with fronted("vxi11") as (front, behind, link):
        await say(link, "1")
        front.links.clear()
        assert await say(link, "2") == "2"
        await link.close()
        await until(lambda: not front.connection_count)
        assert (front.links, behind.dialect.heard.count(b"SAY? 2\n")) == ({}, 1)


@pytest.mark.parametrize(
    ("kind", "clear"),
    [("vxi11", "declined"), ("vxi11", "unknown"), ("hislip", "declined"), ("prologix", "")],
)
async def test_replies_stay_in_step_with_no_device_clear(kind, clear):
    async with fronted(kind) as (front, behind, link):
        front.clear, front.clears = clear, False
        await say(link, "1")
        behind.hold_next_reply = True
        async with impatient(link):
            assert await failure(link) is Cause.SILENT
        assert [await say(link, "2"), await say(link, "3")] == ["2", "3"]


@pytest.mark.parametrize("kind", LAN)
async def test_an_unanswered_device_clear_is_waited_for_only_once(kind, monkeypatch):
    port_type, clears = Vxi11Port if kind == "vxi11" else HislipPort, []

    def brief_clear(port, clear=port_type.clear):
        clears.append(port)
        timed = (port, "_timeout_s") if kind == "vxi11" else (port._sync, "timeout_s")
        setattr(*timed, BRIEF_S)
        clear(port)

    monkeypatch.setattr(port_type, "clear", brief_clear)
    async with fronted(kind) as (front, _, link):
        front.clear = "ignored"
        assert await say(link, "1") == "1"
        await link.close()
        assert (await say(link, "2"), len(clears)) == ("2", 1)


@pytest.mark.parametrize("kind", LAN)
async def test_a_device_that_hangs_up_on_a_clear_is_spared_the_next(kind):
    async with fronted(kind) as (front, _, link):
        front.clear = "hangs up"
        await failure(link, "hung up")
        assert await say(link, "1") == "1"


@pytest.mark.parametrize(
    ("kind", "fault", "cause"),
    [
        ("vxi11", {"link_error": 9}, Cause.IN_USE),
        ("vxi11", {"link_error": 11}, Cause.IN_USE),
        ("vxi11", {"locked": True}, Cause.IN_USE),
        ("vxi11", {"instruments": {}}, Cause.NOTHING_LISTENS),
        ("vxi11", {"rubbish": True}, Cause.NO_FRAME),
        ("hislip", {"full": True}, Cause.IN_USE),
        ("hislip", {"instruments": {}}, Cause.NOTHING_LISTENS),
        ("hislip", {"rubbish": True}, Cause.NO_FRAME),
        *[(kind, {"refusing": True}, Cause.IN_USE) for kind in FRONTS],
    ],
)
async def test_a_failed_open_names_its_cause_and_leaves_no_socket(kind, fault, cause):
    async with fronted(kind) as (front, _, link):
        vars(front).update(fault)
        # A reset may come so soon that it ends the attempt to connect.
        assert await failure(link) in {cause, "refusing" in fault and Cause.NOTHING_LISTENS}
        await until(lambda: not front.connection_count)


@pytest.mark.parametrize("kind", [*FRONTS, "socket"])
async def test_nothing_listens(kind):
    address = FRONTS[kind][2] if kind in FRONTS else "TCPIP::127.0.0.1::{port}::SOCKET"
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        async with open_link(address.format(port=ours.getsockname()[1])) as link, impatient(link):
            assert await failure(link, "cannot open.*nothing listens") is Cause.NOTHING_LISTENS


async def test_a_meter_that_refuses_lock_time_outs_is_found_by_the_port_mapper(monkeypatch):
    async with fronted("vxi11") as (front, _, _), open_link("TCPIP::127.0.0.1::INSTR") as link:
        monkeypatch.setattr(visa_vxi11, "_PORT_MAPPER", front.mapped_port)
        front.refuses_lock_waits = True
        assert await say(link, "1") == "1"
        await link.close()
        front.mapped_port = 0
        assert await failure(link, "offers no VXI-11") is Cause.NOTHING_LISTENS
        await until(lambda: not front.connection_count)


@pytest.mark.parametrize("clear", ["done", "declined"])
async def test_overlapped_mode(clear):
    async with fronted("hislip") as (front, _, link):
        front.prefers_overlapped, front.clear = True, clear
        await link.run(lambda session: session.write("UNANSWERED"))
        assert [await say(link, "1"), await say(link, "2")] == ["1", "2"]


async def test_a_hislip_lock_explains_a_silence_and_an_error_is_quoted(monkeypatch):
    monkeypatch.setattr("drivers.links.visa_hislip._LOCK_INFO_S", GENEROUS_S)
    async with fronted("hislip") as (front, _, link):
        await say(link, "1")
        front.locked = True
        async with impatient(link):
            assert await failure(link, "locked") is Cause.IN_USE
        front.locked = False
        await say(link, "2")
        front.longest_piece = 3
        await failure(link, "Error 4: 'Message too large'")


@pytest.mark.parametrize("kind", FRONTS)
async def test_closing_ends_a_long_wait(kind):
    async with fronted(kind) as (front, behind, link):
        waiting = asyncio.create_task(link.run(lambda s: (s.ask("SLOW?"), s.read_line(999))))
        await until(lambda: behind.dialect.heard)
        await link.close()
        with pytest.raises(Exception, match="called off"):
            await asyncio.wait_for(waiting, GENEROUS_S)
        await until(lambda: not front.connection_count)


def test_pyvisa_keeps_its_tracebacks_to_itself():
    visa_open._hush_libraries.__wrapped__()
    assert not logging.getLogger("pyvisa").propagate
