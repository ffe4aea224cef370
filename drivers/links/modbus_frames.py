"""Builds Modbus frames, and finds a request's reply among whatever else the line carried."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from pymodbus.framer import FramerRTU

READS = (1, 2, 3, 4)
_WRITES = (5, 6, 15, 16)
_MOST_STRAY_BYTES = 3


class Found(NamedTuple):
    pdu: bytes
    sure: bool
    """If not, it stands only if nothing better follows."""
    problem: str | None = None
    """Why it cannot be the reply to this request."""
    echoed: bool | None = None
    """What it shows about the line."""


@lru_cache(maxsize=1024)
def rtu_frame(unit: int, pdu: bytes) -> bytes:
    body = bytes([unit]) + pdu
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def tcp_frame(transaction: int, unit: int, pdu: bytes) -> bytes:
    return (transaction << 40 | len(pdu) + 1 << 8 | unit).to_bytes(7) + pdu


def find_tcp(heard: bytes, request: bytes) -> Found | None:
    found, asked, at = None, request[7:], -1
    while (at := heard.find(request[:4], at + 1)) >= 0:
        end = at + 6 + int.from_bytes(heard[at + 4 : at + 6])
        pdu = heard[at + 7 : end]
        if not at + 9 <= end <= len(heard) or (pdu == asked and not repeats_itself(asked)):
            continue
        problem = _misfit(asked, pdu)
        if request[6] not in (0, heard[at + 6]):
            problem = f"asked unit {request[6]} and got a reply from unit {heard[at + 6]}"
        if problem is None:
            return Found(pdu, True)
        found = Found(pdu, False, problem)
    return found


def find_rtu(heard: bytes, request: bytes, echoes: bool | None) -> Found | None:
    """`echoes` tells whether the line gives back what is sent, if that is known."""
    asked, echo_at = request[1:-2], heard.find(request)
    if echo_at < 0:
        return _reply_in(heard, request, echoes)
    repeats = repeats_itself(asked)
    if repeats and echoes is False:
        return Found(asked, True)
    found = _reply_in(heard[echo_at + len(request) :], request, False)
    if found is not None and found.problem is None:
        return Found(found.pdu, True, None, True)
    if repeats and echoes is None:
        return found or Found(asked, False)
    if found is None and echoes is False:
        # A reply can begin like its request. So can an echo, and a stray 0 completes its CRC.
        found = _reply_in(heard, request, False)
        return found._replace(sure=False, echoed=None) if found and not found.problem else None
    return found and found._replace(echoed=True)


def is_only_echo(heard: bytes, request: bytes) -> bool:
    return request in heard and len(heard) <= len(request) + 2 * _MOST_STRAY_BYTES


def repeats_itself(asked: bytes) -> bool:
    """Whether the reply is a copy of the request, and so just like an echo."""
    return asked[0] in (5, 6)


def _reply_in(heard: bytes, request: bytes, echoes: bool | None) -> Found | None:
    found, asked = None, request[1:-2]
    for at, frame in _frames(heard, request[0]):
        pdu = frame[1:-2]
        if problem := _misfit(asked, pdu):
            found = found or Found(pdu, False, problem)
        elif echoes is not False and request.startswith(frame):
            found = found if echoes else Found(pdu, False)  # the rest of an echo may follow
        elif at > _MOST_STRAY_BYTES:  # what came first may be a damaged echo
            return Found(pdu, True)
        else:
            return Found(pdu, not echoes and frame != request[:-1], None, False)
    return found


def _frames(heard: bytes, unit: int) -> Iterator[tuple[int, bytes]]:
    """The unit's sound frames. Adapters do not keep the silences that would mark them."""
    at = -1
    while 0 <= (at := heard.find(unit, at + 1)) <= len(heard) - 5:
        function = heard[at + 1]
        if function in READS:
            length = 5 + heard[at + 2]
        elif function in _WRITES:
            length = 8
        elif function & 0x80:
            length = 5
        else:
            continue
        frame = heard[at : at + length]
        if len(frame) == length and FramerRTU.compute_CRC(frame) == 0:
            yield at, frame


def _misfit(asked: bytes, pdu: bytes) -> str | None:
    function = asked[0]
    if pdu[0] == function | 0x80 and len(pdu) == 2:
        return None
    if pdu[0] != function:
        return f"asked for function {function} and got {pdu[:8].hex(' ')}"
    if function not in READS:
        if pdu == asked[:5]:
            return None
        return f"the write {asked[:5].hex(' ')} was echoed as {pdu[:8].hex(' ')}"
    count = int.from_bytes(asked[3:5])
    size, what = ((count + 7) // 8, "bits") if function <= 2 else (2 * count, "registers")
    if pdu[1] == size == len(pdu) - 2:
        return None
    return f"asked for {count} {what} and got {len(pdu) - 2} bytes"
