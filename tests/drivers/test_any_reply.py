"""Seeded properties of every driver in the contract's table, whatever comes down the line."""

import math
import re
from contextlib import asynccontextmanager, suppress
from functools import partial
from random import Random
from types import SimpleNamespace

import pytest

from drivers import DRIVERS, Bad, Chamber, EsrMeter, Heater, InstrumentError, Spectrometer, Switch
from drivers.roles import Impedance, Spectrum
from simulators.wire.modbus import TcpGateway
from simulators.wire.server import LineServer
from tests.drivers.connect import BRIEF_S, GENEROUS_S, make_driver, open_link, served
from tests.drivers.contract_rows import ROWS
from tests.drivers.memory_line import MemoryLine, answers_of, link_on

TEXT_ROWS = [name for name, row in ROWS.items() if DRIVERS[row.driver].link_kind == "visa"]
CALLS = 100
ODD_FIELDS = [
    *b"nan NAN inf -INF 1e999 -1e999 1e308 -1e308 9.9E37 1e-999 0 -0 -1 . - + e5 1e 1_0".split(),
    *b'0x10 OFF OK00 ER10 NA: OK: #0 #9 #214 (@) " ; , 0,0'.split(),
    *(b"", b" ", b"\0", b"\xb2", b"\xff", b"\r", b"\n", b"9" * 400, b"9" * 5000),
]
ODD_WORDS = [n.to_bytes(2) for n in (0, 1, 0x7FFF, 0x8000, 0xFFFF, 0x7F80, 0xFF80, 0x7FC0, 0x7F7F)]


def damaged_text(random, reply):
    at, body = random.randrange(len(reply)), reply.rstrip(b"\r\n")
    end = reply[len(body) :]
    fields = re.split(rb"([,;\r\n]+)", body)
    field = random.randrange(0, len(fields), 2)
    if random.random() < 0.5:
        field = min(field, 2 * random.randrange(4))  # where the statuses are
    before, after = b"".join(fields[:field]), b"".join(fields[field + 1 :]) + end
    return random.choice(
        [
            *(before + random.choice(ODD_FIELDS) + after for _ in range(6)),
            before + fields[field] + b"," + fields[field] + after,
            before + after[1:],
            random.choice(ODD_FIELDS) + end,
            random.randbytes(random.randrange(40)) + end,
            reply[:at] + random.randbytes(1) + reply[at + 1 :],
            reply[:at] + reply[at + 1 :],
            reply[:at] + end,
            reply[at:],
            reply * 2,
        ]
    )


def damaged_pdu(random, reply):
    """Inside a sound frame, or no driver would get to see it."""
    head, data = reply[:2], reply[2:]
    words = b"".join(random.choice(ODD_WORDS) for _ in data)[: len(data)]
    resized = random.randbytes(2 * random.randrange(1, 6))
    others = [
        head[:1] + bytes([len(resized)]) + resized,
        bytes([reply[0] | 0x80, random.choice([0, 1, 2, 3, 4, 6, 11, 255])]),
        bytes([random.choice([1, 2, 3, 4, 5, 6, 16]), 0, 2, 0, 0]),
    ]
    return random.choice([head + random.randbytes(len(data)), head + words] * 3 + others)


@asynccontextmanager
async def link_through(spoil, row, folder):
    if DRIVERS[row.driver].link_kind == "visa":
        line = MemoryLine(answers_of(row.twin(row.links[0]).device, partial(spoil, damaged_text)))
        async with link_on(line) as link:
            yield link
        return
    device = row.twin("tcp").device
    unit = SimpleNamespace(answer=lambda request: spoil(damaged_pdu, device.answer(request)))
    server = LineServer(TcpGateway({1: unit}), lambda: None)
    async with served(server, "tcp", folder) as address, open_link(address) as link:
        link.quiet_s = 0.0
        yield link


def calls_of(driver):
    calls = [driver.read, driver.read, driver.read_outputs, driver.identify]
    if isinstance(driver, EsrMeter | Spectrometer):
        calls += [driver.measure] * 4
    if isinstance(driver, Switch):
        relays = [channel for channel, use in driver.channels.items() if use == "switch"]
        calls += [partial(driver.switch, n, on=on) for n in relays[:1] for on in (True, False)]
    if isinstance(driver, Heater):
        calls += [partial(driver.set_running, on) for on in (True, False)]
        calls.append(partial(driver.set_temperature, 85.0))
    if isinstance(driver, Chamber):
        calls += [partial(driver.set_humidity, pct) for pct in (85.0, None)]
    return calls


def is_finite(value):
    return type(value) is float and math.isfinite(value)


def is_sound(result):
    if isinstance(result, Spectrum):
        return all(is_finite(nm) and is_finite(value) for nm, value in zip(*result, strict=True))
    if isinstance(result, dict | Impedance):
        readings = result.values() if isinstance(result, dict) else result
        return all(isinstance(reading, Bad) or is_finite(reading) for reading in readings)
    return result is None or isinstance(result, str)


@pytest.mark.parametrize("name", ROWS)
async def test_any_reply_gives_an_error_a_reason_or_a_finite_number(name, tmp_path):
    row, random, damages, share = ROWS[name], Random(name), [], 0.0

    def spoil(damage, reply):
        if random.random() >= share:
            return reply
        damages.append(damage(random, reply))
        return damages[-1]

    async with link_through(spoil, row, tmp_path) as link:
        driver = make_driver(row.driver, link, row.channels, **row.settings)
        link.timeout_s = GENEROUS_S if name in TEXT_ROWS else BRIEF_S
        for call in random.choices(calls_of(driver), k=CALLS):
            share = random.choice([0.1, 0.3, 1.0])
            try:
                outcome = await call()
            except InstrumentError as error:
                # The VISA link wraps whatever a dialogue raises, a parser's slip included.
                cause = error.__cause__
                outcome = None if isinstance(cause, InstrumentError | OSError) else cause
            assert is_sound(outcome), (outcome, damages[-1:])
            if random.random() < 0.5:
                share = 0.0
                with suppress(InstrumentError):
                    await driver.read()
    assert len(damages) > CALLS / 10


async def value_of(driver, key):
    if isinstance(driver, EsrMeter):
        return getattr(await driver.measure(), key)
    if isinstance(driver, Spectrometer):
        return dict(zip(*await driver.measure(), strict=True))[key]
    return (await driver.read())[key]


@pytest.mark.parametrize("name", TEXT_ROWS)
async def test_no_reply_however_late_or_split_answers_another_request(name):
    row, random = ROWS[name], Random(name)
    twin, lateness, answered = row.twin(row.links[0]), 0.0, 0
    line = MemoryLine(answers_of(twin.device))

    def arriving(queued):
        if random.random() < lateness:
            return 0
        one_line = queued.find(b"\n") + 1 or len(queued)
        return random.choice([random.randint(1, 3000), random.randint(1, 20), one_line])

    line.arriving = arriving
    async with link_on(line) as link:
        driver = make_driver(row.driver, link, row.channels, **row.settings)
        for attempt in range(2 * CALLS):
            lateness = (0.0, 0.4, 0.1, 0.02)[attempt // 5 % 4]
            true, expected = random.choice(list(row.values.items()))
            twin.show(true)
            with suppress(InstrumentError):
                assert await value_of(driver, row.key) == pytest.approx(expected, abs=row.tolerance)
                answered += 1
    assert CALLS / 4 < answered < 2 * CALLS
