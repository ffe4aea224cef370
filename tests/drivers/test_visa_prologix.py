"""Several instruments on one Prologix adapter."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers.errors import Cause
from drivers.links import visa_prologix
from simulators.wire.prologix import PrologixFront
from tests.drivers.connect import BRIEF_S, impatient, open_link, served
from tests.drivers.fronted import Parrot, failure, fronted, say
from tests.drivers.test_contract import until


@pytest.fixture(autouse=True)
def brief_reads(monkeypatch):
    monkeypatch.setattr(visa_prologix, "_READ_S", 0.01)


@asynccontextmanager
async def neighbour(front, link):
    behind = front.add("22", Parrot(), lambda: None)
    async with open_link(link.address.resource.replace("gpib=9", "gpib=22")) as other:
        yield behind, other


@pytest.mark.parametrize("kind", ["socket", "asrl-pty"])
async def test_the_adapter_is_set_up_without_wear_and_commands_are_escaped(kind, tmp_path):
    front, requests = PrologixFront(), []
    device = front.add("9", Parrot(), lambda: None).dialect
    front.on_request, front.settings["mode"] = requests.append, 0
    async with served(front, kind, tmp_path) as address, open_link(f"{address}?gpib=9") as link:
        await link.run(lambda session: session.write("++rst\x1b"))
        assert await say(link, "+1E+3") == "+1E+3"
    assert requests[:3] == [b"++savecfg 0", b"++mode 1", b"++auto 0"]
    assert (device.heard[0], front.eeprom_writes) == (b"++rst\x1b\n", 0)


async def test_instruments_take_turns_on_one_connection():
    async def count(link, name):
        return [await say(link, f"{name}{n}") for n in range(10)]

    async with fronted("prologix") as (front, _, link), neighbour(front, link) as (_, other):
        replies = await asyncio.gather(count(link, "a"), count(other, "b"))
        assert replies == [[f"{name}{n}" for n in range(10)] for name in "ab"]
        assert front.connection_count == 1
        await link.close()
        assert (await say(other, "still"), other.connections) == ("still", 1)
        await other.close()
        await until(lambda: not front.connection_count)


async def test_a_slow_instrument_is_read_again_and_holds_nobody_up():
    async with fronted("prologix") as (front, slow, link), neighbour(front, link) as (_, other):
        requests = []
        await say(link, "1")
        slow.silent, front.on_request = True, requests.append
        waiting = asyncio.create_task(say(link, "lost"))
        await until(lambda: requests.count(b"++read eoi") >= 2)
        assert await say(other, "b") == "b"
        slow.send_unasked(b"at last\n")
        assert await waiting == "at last"


async def test_a_reply_held_up_on_the_network_does_not_land_on_a_neighbour():
    async with fronted("prologix") as (front, _, link), neighbour(front, link) as (_, other):
        await asyncio.gather(say(link, "1"), say(other, "1"))
        front.hold_next_reply = True
        assert await asyncio.gather(say(link, "a"), say(other, "b")) == ["a", "b"]


async def test_an_empty_address_fails_alone():
    async with fronted("prologix") as (_, _, link):
        await say(link, "1")
        empty = link.address.resource.replace("=9", "=3")
        async with open_link(empty) as nobody, impatient(nobody):
            assert await failure(nobody) is Cause.SILENT
        assert (await say(link, "2"), link.connections) == ("2", 1)


async def test_an_adapter_that_gives_no_version_still_works(monkeypatch):
    monkeypatch.setattr(visa_prologix, "_GREETING_S", BRIEF_S)
    async with fronted("prologix") as (front, _, link):
        front.version = b""
        assert await say(link, "1") == "1"
