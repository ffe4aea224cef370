"""What every driver must do, against its simulator, over each link that it supports."""

import asyncio
import math
from contextlib import suppress
from dataclasses import dataclass

import pytest

from drivers import (
    DRIVERS,
    Bad,
    Chamber,
    EsrMeter,
    Heater,
    Instrument,
    InstrumentError,
    Scanner,
    Spectrometer,
    Switch,
)
from drivers.catalogue import BUILT_IN
from drivers.errors import NoReplyError
from simulators.wire.modbus import RtuBus, TcpGateway
from simulators.wire.server import LineServer
from tests.drivers.connect import GENEROUS_S, impatient, make_driver, open_link, served
from tests.drivers.contract import RTU, VISA, Row, Twin
from tests.drivers.contract_rows import ROWS


@dataclass
class Case:
    row: Row
    twin: Twin
    server: LineServer
    link: object
    driver: Instrument

    @property
    def relays(self):
        return [channel for channel, wired in self.row.channels.items() if wired == "switch"]

    async def value(self):
        if isinstance(self.driver, EsrMeter):
            return getattr(await self.driver.measure(), self.row.key)
        if isinstance(self.driver, Spectrometer):
            spectrum = await self.driver.measure()
            if isinstance(spectrum, Bad):
                return spectrum
            return dict(zip(*spectrum, strict=True))[self.row.key]
        return (await self.driver.read())[self.row.key]

    async def follows_the_truth(self):
        """Each reading is of the value just shown, so none runs one behind."""
        for true, expected in self.row.values.items():
            self.twin.show(true)
            assert await self.value() == pytest.approx(expected, abs=self.row.tolerance)

    async def set_outputs(self, on):
        if isinstance(self.driver, Switch):
            for channel in self.relays:
                await self.driver.switch(channel, on=on)
        if isinstance(self.driver, Heater):
            await self.driver.set_running(on)
        if isinstance(self.driver, Chamber):
            await self.driver.set_humidity(85.0 if on else None)


def cases(where=lambda row: True, kinds=None):
    chosen = [(name, kind) for name, row in ROWS.items() if where(row) for kind in row.links]
    chosen = [(name, kind) for name, kind in chosen if kinds is None or kind in kinds]
    return pytest.mark.parametrize("case", chosen, ids="/".join, indirect=True)


def has_role(*roles):
    def has(row):
        driver = DRIVERS[row.driver]
        made = driver.for_settings(driver.settings_type(**row.settings))
        # A scanner is a switch only where relays are wired to it.
        unwired = (Switch,) if "switch" not in row.channels.values() else ()
        return any(issubclass(made, role) for role in roles if role not in unwired)

    return has


@pytest.fixture
async def case(request, tmp_path):
    name, kind = request.param
    row = ROWS[name]
    twin = row.twin(kind)
    bus = RtuBus if kind in RTU else TcpGateway
    server = LineServer(twin.device if kind in VISA else bus({1: twin.device}), lambda: None)
    async with served(server, kind, tmp_path) as address, open_link(address) as link:
        link.tries = 1  # a Modbus link's retries would hide the faults; see test_modbus_line.py
        driver = make_driver(row.driver, link, row.channels, **row.settings)
        yield Case(row, twin, server, link, driver)


async def until(condition):
    async with asyncio.timeout(GENEROUS_S):
        while not condition():  # noqa: ASYNC110 (the server has no event to wait on)
            await asyncio.sleep(0.002)


def test_every_driver_has_a_row():
    assert {row.driver for row in ROWS.values()} == set(BUILT_IN)


@cases()
async def test_values(case):
    await case.follows_the_truth()


@cases()
async def test_the_identity_changes_only_with_the_instrument(case):
    identity = await case.driver.identify()
    assert case.row.identity in identity
    await case.follows_the_truth()
    assert await case.driver.identify() == identity

    serial_number = getattr(case.twin.device, "serial_number", None)
    if serial_number:
        is_text = isinstance(serial_number, str)
        other = (
            serial_number[:-1] + "12"[serial_number[-1] == "1"] if is_text else serial_number + 1
        )
        case.twin.device.serial_number = other
        assert await case.driver.identify() != identity


@cases(lambda row: DRIVERS[row.driver].link_kind == "visa" and has_role(Scanner)(row))
async def test_a_restart_that_the_link_does_not_show_gives_no_wrong_reading(case):
    await case.value()
    case.twin.device.reboot()
    true, expected = next(iter(case.row.values.items()))
    case.twin.show(true)
    async with impatient(case.link):  # it may have nothing to say without its set-up
        with suppress(InstrumentError):
            assert await case.value() == pytest.approx(expected, abs=case.row.tolerance)
    await case.follows_the_truth()


@cases(has_role(EsrMeter, Spectrometer))
async def test_reading_a_meter_only_shows_that_it_answers(case):
    assert await case.driver.read() == {}
    case.server.silent = True
    async with impatient(case.link):
        with pytest.raises(NoReplyError):
            await case.driver.read()


@cases(lambda row: row.errors)
async def test_an_error_value_is_never_a_number(case):
    for error, reason in case.row.errors.items():
        case.twin.spoil(error)
        assert await case.value() is reason, error


@cases(lambda row: row.has_fahrenheit)
async def test_a_change_to_fahrenheit_in_mid_test_changes_nothing(case):
    await case.value()
    case.twin.use_fahrenheit()
    await case.follows_the_truth()
    if isinstance(case.driver, Heater):
        await case.driver.set_temperature(-25.0)
        assert case.twin.heat.setpoint_c == pytest.approx(-25.0)


@cases(has_role(Heater))
async def test_setpoints_arrive_and_read_back(case):
    for setpoint_c in (85.0, -40.5):
        await case.driver.set_temperature(setpoint_c)
        assert case.twin.heat.setpoint_c == pytest.approx(setpoint_c)
        assert (await case.driver.read())["setpoint_c"] == pytest.approx(setpoint_c)
    for absurd_c in (math.nan, math.inf, 6600.0, -300.0):
        with pytest.raises(InstrumentError, match="cannot be a setpoint"):
            await case.driver.set_temperature(absurd_c)
    assert case.twin.heat.setpoint_c == pytest.approx(-40.5)
    assert not case.twin.heat.running


@cases()
async def test_silence_is_an_error_and_then_passes(case):
    await case.value()
    case.server.silent = True
    async with impatient(case.link):
        for _ in range(2):
            with pytest.raises(NoReplyError):
                await case.value()
    case.server.silent = False
    await case.follows_the_truth()


@cases()
async def test_rubbish_is_an_error_and_then_passes(case):
    await case.value()
    case.server.rubbish = True
    async with impatient(case.link):
        for _ in range(2):
            with pytest.raises(InstrumentError):
                await case.value()
    case.server.rubbish = False
    await case.follows_the_truth()


@cases()
async def test_a_late_reply_is_not_the_next_answer(case):
    case.twin.show(list(case.row.values)[1])
    await case.value()
    case.server.hold_next_reply = True
    async with impatient(case.link):
        with pytest.raises(NoReplyError):
            await case.value()
    await until(lambda: not case.server.hold_next_reply)
    await case.follows_the_truth()


@cases()
async def test_a_split_reply_is_put_together(case):
    true, expected = next(iter(case.row.values.items()))
    case.twin.show(true)
    case.server.split_replies = True
    assert await case.value() == pytest.approx(expected, abs=case.row.tolerance)


@cases(kinds=RTU)
async def test_echo_and_stray_bytes_change_nothing(case):
    case.server.echo, case.server.stray = True, b"\0"
    await case.follows_the_truth()
    if isinstance(case.driver, Switch | Heater):
        await case.set_outputs(True)
        assert all(case.twin.outputs_on())
        await case.set_outputs(False)
        assert not any(case.twin.outputs_on())


@cases()
async def test_a_hang_up_in_mid_request_is_told_from_silence(case):
    await case.value()
    case.server.hang_up_on_next_request = True
    with pytest.raises(NoReplyError, match=r"hung up|cannot talk"):
        await case.value()
    await case.follows_the_truth()


@cases()
async def test_a_hang_up_between_requests_costs_one_reading_at_most(case):
    await case.value()
    case.server.hang_up()
    with suppress(NoReplyError):
        await case.value()
    await case.follows_the_truth()


@cases(has_role(Switch, Heater))
async def test_safe_state_even_just_after_a_time_out(case):
    await case.driver.read()
    assert not any(case.twin.outputs_on())
    await case.set_outputs(True)
    await case.driver.read()
    assert all(case.twin.outputs_on())

    case.server.hold_next_reply = True
    async with impatient(case.link):
        with pytest.raises(NoReplyError):
            await case.driver.read()
    await until(lambda: not case.server.hold_next_reply)
    await case.set_outputs(False)

    assert not any(case.twin.outputs_on())
    readings = await case.driver.read()
    assert {readings[key] for key in case.relays or ["running"]} == {0.0}


@pytest.mark.parametrize("kind", RTU)
@pytest.mark.parametrize("trouble", ["silent", "late"])
async def test_a_unit_in_trouble_does_not_disturb_its_neighbour(kind, trouble, tmp_path):
    # Two of one model, so that either's reply would fit the other's request.
    first, second = ROWS["cn7500"].twin(kind), ROWS["cn7500"].twin(kind)
    first.show(11.0)
    units = {2: second.device} | ({1: first.device} if trouble == "late" else {})
    server = LineServer(RtuBus(units), lambda: None)
    async with served(server, kind, tmp_path) as address, open_link(address) as link:
        link.tries = 1
        one, two = (make_driver("omega-cn7500", link, unit=unit) for unit in (1, 2))
        for true_c in (22.0, 33.0):
            await two.read()
            server.hold_next_reply = trouble == "late"
            async with impatient(link):
                with pytest.raises(NoReplyError, match="unit 1"):
                    await one.read()
            await until(lambda: not server.hold_next_reply)
            second.show(true_c)
            assert (await two.read())["temperature_c"] == true_c

        units[1] = first.device
        both = await asyncio.gather(one.read(), two.read())
        assert [readings["temperature_c"] for readings in both] == [11.0, 33.0]
