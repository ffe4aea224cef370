"""A Waveshare board's relays are held by flashes, so they open when nobody renews them."""

import pytest

from drivers import Quantity
from drivers.watchdog import ARMED, WATCHDOG
from drivers.waveshare_relay import WaveshareRelay, WaveshareSettings
from simulators.physics.world import World
from simulators.waveshare_relay import WaveshareBoard
from tests.drivers.script import rtu, scripted_driver

FLASH_1_FOR_30_S = ("01 05 02 00 01 2C CC 3F",) * 2
RELAY_1_OFF = ("01 05 00 00 00 00 CD CA",) * 2


def relays(script, channels, **settings):
    wired = dict.fromkeys(channels, Quantity.SWITCH)
    return scripted_driver("waveshare-relay", "rtu+tcp", script, wired, **settings)


def reads(bits, first=0):
    return rtu(f"01 01 {first:04x} 0008", f"01 01 01 {bits:02x}")


async def test_only_what_it_closed_and_is_still_closed_and_wanted_is_renewed():
    script = [FLASH_1_FOR_30_S, rtu("01 05 0201 012C"), rtu("01 05 0202 012C")]
    script += [reads(0b1101), reads(0b1101), FLASH_1_FOR_30_S, RELAY_1_OFF]
    async with relays(script, (1, 2, 3, 4)) as board:
        dog = board.use_watchdog(30)
        await dog.arm()
        for relay in (1, 2, 3):
            await board.switch(relay, on=True)
        assert await board.read() == {1: 1.0, 2: 0.0, 3: 1.0, 4: 1.0, WATCHDOG: ARMED}
        await dog.feed([1, 2, 4])
        await board.switch(1, on=False)
        await dog.feed([1])


@pytest.mark.parametrize(
    ("timeout_s", "words"), [(0.3, None), (3276.7, None), (3276.8, "0.1 to"), (1.25, "steps")]
)
def test_its_time_outs(timeout_s, words):
    problem = WaveshareRelay.watchdog_problem(timeout_s, {1: Quantity.SWITCH}, WaveshareSettings())
    assert words in problem if words else problem is None


async def test_16_relays_are_read_a_byte_at_a_time():
    async with relays([reads(0b01), reads(0b10, first=8)], (1, 2, 9, 10), relays=16) as board:
        assert await board.read() == {1: 1.0, 2: 0.0, 9: 0.0, 10: 1.0}


@pytest.mark.parametrize(
    ("quirk", "second_write", "opens_s"),
    [
        (None, (0x200, 30), [5.0]),
        ("flash_renews", (0x200, 30), [3.0]),
        (None, (0, 0xFF00), []),
        ("write_cancels_flash", (0, 0xFF00), [3.0]),
    ],
)
def test_the_simulator_has_each_unverified_behaviour(quirk, second_write, opens_s):
    now_s, opened_s = [0.0], []
    world = World(lambda: now_s[0])
    board = WaveshareBoard(world, {1: lambda closed: closed or opened_s.append(world.time_s)})
    if quirk:
        setattr(board, quirk, False)
    for now_s[0], write in ((0.0, (0x200, 30)), (2.0, second_write)):
        world.catch_up()
        board.write_bit(*write)
    now_s[0] = 9.0
    world.catch_up()
    assert opened_s == opens_s
