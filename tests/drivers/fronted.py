"""A small instrument behind a VXI-11, HiSLIP or Prologix front, with a link to it."""

from contextlib import asynccontextmanager

import pytest

from drivers import InstrumentError
from simulators.wire.hislip import HislipFront
from simulators.wire.lines import take_line
from simulators.wire.prologix import PrologixFront
from simulators.wire.vxi11 import Vxi11Front
from tests.drivers.connect import open_link

IDENTITY = "MAKER,MODEL 7,123,1.0"
FRONTS = {
    "vxi11": (Vxi11Front, "inst0", "TCPIP::127.0.0.1,{port}::inst0::INSTR"),
    "hislip": (HislipFront, "hislip0", "TCPIP::127.0.0.1::hislip0,{port}::INSTR"),
    "prologix": (PrologixFront, "9", "PRLGX-TCPIP::127.0.0.1::{port}::INTFC?gpib=9"),
}


class Parrot:
    """Answers `SAY? x` with x."""

    on_serial_line = False
    take_request = staticmethod(take_line)

    def __init__(self):
        self.heard, self.line_end = [], b"\n"

    def reply_to(self, request):
        self.heard.append(request)
        said = request.strip().replace(b"*IDN?", b"SAY? " + IDENTITY.encode())
        return said.removeprefix(b"SAY? ") + self.line_end if said.startswith(b"SAY? ") else b""


@asynccontextmanager
async def fronted(kind):
    """Gives the front, the instrument behind it, and a link that is not yet open."""
    front_type, name, address = FRONTS[kind]
    front = front_type()
    behind = front.add(name, Parrot(), lambda: None)
    try:
        async with open_link(address.format(port=await front.listen("127.0.0.1", 0))) as link:
            yield front, behind, link
    finally:
        await front.close()


async def say(link, text):
    def dialogue(session):
        if session.fresh:
            session.identify(lambda line: "MODEL 7" in line)
            session.fresh = False
        return session.query(f"SAY? {text}")

    return await link.run(dialogue)


async def failure(link, words=None):
    with pytest.raises(InstrumentError, match=words) as caught:
        await say(link, "old")
    return caught.value.cause
