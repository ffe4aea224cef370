"""Read-backs that lag, replies that come twice, and restarts that the link does not show."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from drivers import Bad, InstrumentError
from drivers.errors import NoReplyError
from drivers.roles import Quantity
from rig.daemon.clock import Clock
from rig.daemon.station import FRESH, Station
from simulators.wire.lines import take_line
from simulators.wire.prologix import PrologixFront
from simulators.wire.server import LineServer
from tests.drivers.connect import GENEROUS_S, make_driver, open_link, served
from tests.drivers.fronted import Parrot, fronted, say
from tests.drivers.script import scripted_driver
from tests.drivers.test_modbus_assumptions import F4T, Table
from tests.drivers.test_modbus_line import Wire, in_virtual_time


class Lagging(Table):
    """`watched` shows a change only after `lag_s`."""

    def __init__(self, words, watched, lag_s):
        super().__init__(words, "refused")
        self.watched, self.lag_s, self.shown = watched, lag_s, words[watched]
        self.history = []

    def read_registers(self, function, address, count):
        true = super().read_registers(function, address, count)
        return [self.shown] if address == self.watched else true

    def write_registers(self, address, words):
        super().write_registers(address, words)
        self.history.append(self.words[self.watched])
        loop = asyncio.get_running_loop()
        loop.call_later(self.lag_s, setattr, self, "shown", self.history[-1])


@pytest.mark.parametrize(("lag_s", "presses"), [(2.5, 1), (15, 1), (1e6, 2)])
@in_virtual_time
async def test_a_key_is_not_pressed_again_while_its_effect_may_come(lag_s, presses):
    wire = Wire("tcp")
    table = wire.devices[1] = Lagging(F4T | {6850: 0, 33718: 63}, 33718, lag_s)
    chamber = make_driver("watlow-f4t", wire.link, run_key=1)
    with pytest.raises(InstrumentError, match="no effect"):
        await chamber.set_running(False)
    assert (await chamber.read())["running"] is Bad.IMPLAUSIBLE
    for _ in range(12):
        await asyncio.gather(chamber.set_running(False), return_exceptions=True)
    assert table.written.count(6850) == presses


@in_virtual_time
async def test_a_lagging_register_undoes_no_order_for_another_bit():
    wire = Wire("tcp")
    table = wire.devices[1] = Lagging({0: 0b1011}, 0, 0.08)
    channels = dict.fromkeys((1, 2, 3), Quantity.SWITCH)
    point = {"register": 0, "function": 3, "bit": 0}
    board = make_driver("generic-modbus", wire.link, channels, role="switch", switch=point)
    for channel, on in ((3, True), (1, False), (2, False)):
        await board.switch(channel, on=on)
    assert table.history == [0b1111, 0b1110, 0b1100]
    await asyncio.sleep(1)
    table.shown = 0b1000  # as after a watchdog
    await board.read()
    await board.switch(1, on=False)
    assert table.history[-1] == 0b1000


@pytest.mark.parametrize("every", [1, 7])
@in_virtual_time
async def test_an_rtu_reply_that_comes_twice_answers_one_request(every):
    wire = Wire()

    def carry(data):
        for delay_s in (0.03, 0.045) if len(wire.sent) % every == 0 else (0.03,):
            wire.loop.call_later(delay_s, wire.arrive, data)

    wire.carry = carry
    assert [await wire.one.read_holding(at, 1) for at in range(30)] == [[at] for at in range(30)]


async def test_a_scpi_reply_that_comes_twice_is_not_the_next_channels():
    script = [("*IDN?", "ACME,T1,1,1"), ("T? 1", "30"), ("T? 2", "30\n60")]
    channels = dict.fromkeys((1, 2), Quantity.TEMPERATURE)
    keys = {"role": "scanner", "temperature": {"query": "T? {channel}"}}
    async with scripted_driver("generic-scpi", "socket", script, channels, **keys) as scanner:
        with pytest.raises(NoReplyError, match="twice"):
            await scanner.read()


async def test_a_gpib_adapter_that_restarts_reaches_no_other_instrument():
    async with fronted("prologix") as (front, _, link):
        stranger = front.add("5", Parrot(), lambda: None).dialect
        await say(link, "1")
        front.settings = PrologixFront().settings | {"addr": 5, "auto": 0}
        with pytest.raises(NoReplyError, match="lost its settings"):
            await say(link, "2")
        assert (await say(link, "3"), stranger.heard) == ("3", [])


class Thermometer:
    """At 25 °C. It starts up in °F."""

    on_serial_line = True
    take_request = staticmethod(take_line)
    serial_number, celsius = b"1", False

    def reply_to(self, request):
        self.celsius |= request.strip() == b"UNIT C"
        replies = {b"*IDN?": b"ACME,T1,%s,1\n" % self.serial_number}
        replies[b"T?"] = b"25\n" if self.celsius else b"77\n"
        return replies.get(request.strip(), b"")


@asynccontextmanager
async def on_serial_line(device, folder):
    keys = {"role": "scanner", "setup": ["UNIT C"], "channels": {"1": {"query": "T?"}}}
    async with (
        served(LineServer(device, lambda: None), "asrl-pty", folder) as address,
        open_link(address) as link,
    ):
        driver = make_driver("generic-scpi", link, {1: Quantity.TEMPERATURE}, **keys)
        station = Station("probe", driver, link, GENEROUS_S, Clock(), lambda _: None)
        station.expect(None)
        assert (await station.read(FRESH))[1] == 25
        yield station


async def test_a_restart_between_scans_changes_no_unit(tmp_path):
    async with on_serial_line(device := Thermometer(), tmp_path) as station:
        device.celsius = False
        assert (await station.read(FRESH))[1] == 25


async def test_a_cable_moved_between_scans_is_noticed(tmp_path):
    async with on_serial_line(device := Thermometer(), tmp_path) as station:
        device.serial_number = b"2"
        assert "it now calls itself" in (await station.read(FRESH)).error


class Relay(Thermometer):
    closed = False

    def reply_to(self, request):
        self.closed = request.strip() == b"ON" or (self.closed and b"*RST" not in request)
        return b"%d\n" % self.closed if request.strip() == b"R?" else super().reply_to(request)


async def test_a_repeated_set_up_drops_no_output(tmp_path):
    keys = {"role": "switch", "setup": ["*RST;*CLS", "UNIT C"]}
    keys["channels"] = {"1": {"query": "R?", "on": "ON", "off": "OFF"}}
    async with (
        served(LineServer(device := Relay(), lambda: None), "asrl-pty", tmp_path) as address,
        open_link(address) as link,
    ):
        driver = make_driver("generic-scpi", link, {1: Quantity.SWITCH}, **keys)
        await driver.read()
        device.closed, device.celsius = True, False
        for _ in range(11):
            await driver.read()
    assert (device.closed, device.celsius) == (True, True)
