"""A VISA link whose bytes never leave the process, and whose time-outs take no time."""

from contextlib import asynccontextmanager
from unittest import mock

from pyvisa import VisaIOError
from pyvisa.constants import StatusCode

from drivers.links.visa_ports import Port
from tests.drivers.connect import make_driver, open_link


class MemoryLine(Port):
    """Like a serial server, it keeps what is still to be delivered across connections."""

    def __init__(self, answer):
        self.answer, self.queued, self.sent = answer, bytearray(), []
        self.arriving = len
        """How many of the queued bytes come before the time-out."""

    def send(self, data, _timeout_s):
        self.sent.append(data)
        self.queued += self.answer(data)

    def receive(self, _most_s):
        if not (data := bytes(self.queued[: self.arriving(self.queued)])):
            raise VisaIOError(StatusCode.error_timeout)
        del self.queued[: len(data)]
        return data


def answers_of(device, spoil=lambda reply: reply):
    received = bytearray()

    def answer(data):
        received.extend(data)
        requests = iter(lambda: device.take_request(received), None)
        return b"".join(spoil(reply) for reply in map(device.reply_to, requests) if reply)

    return answer


@asynccontextmanager
async def link_on(port):
    with mock.patch("drivers.links.visa.open_port", return_value=port):
        async with open_link("ASRL/dev/in-memory::INSTR") as link:
            yield link


@asynccontextmanager
async def transcribed(name, script, **settings):
    """A driver facing (request, reply) pairs. Fails on any deviation or leftover."""
    replies = iter(reply for _, reply in script)
    line = MemoryLine(lambda _: next(replies, "").encode("latin-1"))
    async with link_on(line) as link:
        yield make_driver(name, link, **settings)
    assert [data.decode() for data in line.sent] == [request for request, _ in script]
