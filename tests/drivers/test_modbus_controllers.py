"""What is particular to each Modbus controller, against its simulator."""

from contextlib import asynccontextmanager

import pytest

from drivers import Bad
from drivers.errors import NoReplyError
from simulators.wire.modbus import TcpGateway
from simulators.wire.server import LineServer
from tests.drivers.connect import impatient, make_driver, open_link, served
from tests.drivers.modbus_rows import ODD_CHAMBER
from tests.drivers.scpi_rows import simulated


@asynccontextmanager
async def pair(name, **settings):
    device, hookup = simulated(name, settings)
    server = LineServer(TcpGateway({1: device}), hookup.world.catch_up)
    async with served(server, "tcp", None) as address, open_link(address) as link:
        yield make_driver(name, link, **settings), device, hookup, link


def wait(world, seconds):
    then_s = world.clock() + seconds
    world.clock = lambda: then_s
    world.catch_up()


@pytest.mark.parametrize("setpoint_c", [85.0, 25.0, -40.0])
async def test_f4_with_no_events_runs_and_parks(setpoint_c):
    async with pair("watlow-f4") as (chamber, _, hookup, _):
        await chamber.set_temperature(setpoint_c)
        for _ in range(2):
            await chamber.set_running(True)
            await chamber.set_humidity(85.0)
            assert hookup.heat.setpoint_c == setpoint_c
            seen = await chamber.read()
            assert (seen["running"], seen["humidity_setpoint_pct"]) == (1.0, 85.0)

            await chamber.set_running(False)
            await chamber.set_humidity(None)
            assert (hookup.heat.setpoint_c, hookup.heat.humidifying) == (25.0, False)
            seen = await chamber.read()
            assert (seen["running"], seen["humidity_setpoint_pct"]) == (0.0, Bad.OFF)


async def test_f4_found_at_another_setpoint_is_running():
    async with pair("watlow-f4") as (chamber, _, hookup, _):
        hookup.heat.setpoint_c = 25.1
        assert (await chamber.read())["running"] == 1.0


@pytest.mark.parametrize("settings", [{}, {"run_event": 1}])
async def test_f4_profile_is_ended_to_stop_or_to_run(settings):
    async with pair("watlow-f4", **settings) as (chamber, device, hookup, _):
        device.start_profile(150.0)
        await chamber.set_running(False)
        assert ((await chamber.read())["running"], hookup.heat.setpoint_c) == (0.0, 25.0)
        device.start_profile(150.0)
        await chamber.set_temperature(60.0)
        await chamber.set_running(True)
        assert ((await chamber.read())["running"], hookup.heat.setpoint_c) == (1.0, 60.0)


async def test_f4t_cascade_with_a_key_runs_and_stops():
    async with pair("watlow-f4t", cascade=True, run_key=1, run_event=7) as (chamber, _, hookup, _):
        for on in (True, True, False, False):
            await chamber.set_running(on)
            await chamber.set_humidity(85.0 if on else None)
            assert (hookup.heat.running, hookup.heat.humidifying) == (on, on)
            assert (await chamber.read())["running"] == on


async def test_f4_humidity_error_is_not_a_number():
    async with pair("watlow-f4") as (chamber, device, _, _):
        device.humidity_error = 1
        assert (await chamber.read())["humidity_pct"] is Bad.SENSOR_FAULT


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("watlow-f4", {"alarm_registers": [102]}),
        ("watlow-f4t", {"alarm_registers": [1356]}),
        ("eurotherm-3200", {}),
        ("generic-modbus", ODD_CHAMBER),
    ],
)
async def test_alarms(name, settings):
    async with pair(name, **settings) as (controller, _, hookup, _):
        assert (await controller.read())["alarm"] == 0.0
        hookup.heat.alarm = True
        assert (await controller.read())["alarm"] > 0


async def test_eurotherm_remote_setpoint_spares_the_eeprom_and_outlives_an_outage():
    async with pair("eurotherm-3200", remote_setpoint=True) as (pad, device, hookup, _):
        await pad.set_running(True)
        for setpoint_c in range(60, 70):
            await pad.set_temperature(setpoint_c)
            for _ in range(4):
                wait(hookup.world, 2)
                assert hookup.heat.setpoint_c == (await pad.read())["setpoint_c"] == setpoint_c
            wait(hookup.world, 60)
            assert hookup.heat.setpoint_c == 20.0
            assert (await pad.read())["running"] == 1.0
        assert device.eeprom_writes == 1


async def test_eurotherm_gives_up_a_remote_setpoint_that_keeps_lapsing(caplog):
    async with pair("eurotherm-3200", remote_setpoint=True) as (pad, _, hookup, _):
        await pad.set_temperature(90.0)
        seen = []
        for _ in range(3):
            wait(hookup.world, 10)
            seen.append((await pad.read())["setpoint_c"])
        assert seen == [90.0, 90.0, 20.0]
        await pad.set_temperature(90.0)
        wait(hookup.world, 1000)
        assert hookup.heat.setpoint_c == 90.0
    assert "lapses between scans" in caplog.text


@pytest.mark.parametrize("state", ["manual", "configuring", "on_remote"])
async def test_eurotherm_out_of_our_hands_is_neither_running_nor_off(state):
    async with pair("eurotherm-3200") as (pad, device, hookup, _):
        await pad.set_running(True)
        setattr(device, state, True)
        assert (await pad.read())["running"] is Bad.IMPLAUSIBLE
        await pad.set_running(False)
        assert (await pad.read())["running"] == 0.0
        assert not hookup.heat.running
        assert not device.calibration_ruined


async def test_pzem_without_mains_is_not_zero_watts():
    async with pair("pzem-004t") as (meter, device, _, link), impatient(link):
        device.has_mains = False
        with pytest.raises(NoReplyError, match="before the relay"):
            await meter.read()
