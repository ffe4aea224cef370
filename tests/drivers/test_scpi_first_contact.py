"""The text drivers on instruments as a lab has them: used, thin, wrongly fitted, or another."""

from contextlib import asynccontextmanager, suppress

import pytest

from drivers import InstrumentError, Quantity
from drivers.errors import NoReplyError, WrongInstrumentError
from simulators.physics.heat import HeatSource
from tests.drivers.connect import make_driver
from tests.drivers.memory_line import MemoryLine, answers_of, link_on
from tests.drivers.scpi_rows import RELAY_BOX, simulated

TEMPERATURE, LIGHT, SWITCH = Quantity.TEMPERATURE, Quantity.LIGHT, Quantity.SWITCH
DAQ, DMM, PM100 = "keysight-34970a", "keithley-2700", "thorlabs-pm100"
FOREIGN = b"Thorlabs,PM100D,P0012289,2.4.0\n"


@asynccontextmanager
async def bench(name, channels=None, **settings):
    """The driver, its simulator and the line. Sensors read 85 °C or 1.5 V."""
    channels = channels or {}

    def leads(quantity, lead):
        return {n: lead for n, use in channels.items() if use is quantity}

    device, _ = simulated(
        name,
        settings,
        temperatures_c=leads(TEMPERATURE, lambda: 85.0),
        lights_v=leads(LIGHT, lambda: 1.5),
        switches=leads(SWITCH, lambda _: None),
        impedance=lambda: (0.25, 47e-6),
        spectrum=lambda nm: [0.001] * len(nm),
        heat=HeatSource(23.0),
    )
    line = MemoryLine(answers_of(device))
    async with link_on(line) as link:
        yield make_driver(name, link, channels, **settings), device, line


@pytest.mark.parametrize(("measure", "expected"), [("power", 1.5e-3), ("current", 0.45e-3)])
async def test_pm100_reads_plainly_whatever_is_set_at_its_panel(measure, expected):
    async with bench(PM100, {1: LIGHT}, measure=measure) as (meter, device, _):
        for _ in range(2):
            device.leave_as_last_used()
            device.values["wavelength"] = 1064.0
            assert await meter.read() == {1: pytest.approx(expected)}
            assert device.values["wavelength"] == 550


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        (PM100, "unit", "dBm"),
        (PM100, "POWer autorange", "fixed range"),
        (PM100, "POWer delta", "delta mode"),
        ("keysight-e4980", "bias", "DC bias"),
        ("keysight-e4980", "level control", "level control"),
        ("keysight-e4980", "deviation 1", "deviation"),
        ("keysight-e4980", "deviation 2", "deviation"),
        ("keysight-e4980", "page", "list sweep"),
    ],
)
async def test_a_setting_that_will_not_change_is_refused(name, setting, words):
    async with bench(name, {1: LIGHT} if name == PM100 else {}) as (meter, device, _):
        device.stuck.add(setting)
        with pytest.raises(InstrumentError, match=words):
            await meter.read()


@pytest.mark.parametrize("nothing", [b"", b"\n"], ids=["silence", "an empty line"])
async def test_a_thin_meter_is_asked_once_for_what_it_does_not_know(nothing):
    async with bench(PM100, {1: LIGHT}) as (meter, _, line):
        answer = line.answer
        line.answer = lambda data: nothing if b"UNIT?" in data else answer(data)
        assert [(await meter.read())[1] for _ in range(2)] == [1.5e-3] * 2
        assert line.sent.count(b"SENS:POW:UNIT?\n") == 1


@pytest.mark.parametrize(("held", "refused"), [(b"1\n", False), (b"0\n", True)])
async def test_a_late_number_answers_its_own_query_and_is_no_reading(held, refused):
    async with bench(PM100, {1: LIGHT}) as (meter, _, line):
        answer = line.answer

        def late(data):
            if data.endswith(b"AUTO?\n"):
                return b""
            return held * (line.sent[-2:-1] == [b"SENS:POW:RANG:AUTO?\n"]) + answer(data)

        line.answer = late
        if refused:
            with pytest.raises(InstrumentError, match="fixed range"):
                await meter.read()
        else:
            assert await meter.read() == {1: 1.5e-3}


async def test_e4980_drops_its_bias_before_a_capacitor_is_routed_and_again_to_measure():
    async with bench("keysight-e4980") as (meter, device, _):
        assert device.values["bias"]
        await meter.read()
        assert not device.values["bias"]
        device.leave_as_last_used()
        assert await meter.measure() == (0.25, 47e-6)
        assert not device.values["bias"]


async def test_e4980_without_the_options_measures():
    async with bench("keysight-e4980") as (meter, device, _):
        device.forget("BIAS:STAT", "BIAS:STAT?", "TRIG:DEL")
        assert await meter.measure() == (0.25, 47e-6)


@pytest.mark.parametrize("tells_status", [True, False])
async def test_6485_put_in_zero_check_in_mid_test_never_reads_dark(tells_status):
    async with bench("keithley-6485", {1: LIGHT}) as (meter, device, line):
        answer = line.answer
        line.answer = lambda data: answer(data if tells_status else data.replace(b",STAT", b""))
        await meter.read()
        device.values["zero check"] = True
        with suppress(InstrumentError):
            assert await meter.read() == {1: 1.5e-6}
        assert await meter.read() == {1: 1.5e-6}


@pytest.mark.parametrize("tells", [True, False])
async def test_34970a_starts_with_its_relays_open_after_a_power_cut(tells):
    async with bench(DAQ, {201: SWITCH}) as (daq, device, _):
        if not tells:
            device.forget("MEM:STAT:REC:AUTO?")
        for on in (True, False, True):
            await daq.switch(201, on=on)
        assert (device.closed, device.errors) == ({201}, [])
        device.reboot()
        assert (device.closed, device.recall_writes) == (set(), 1)


async def test_34970a_spares_its_memory_if_recall_is_off():
    async with bench(DAQ, {201: SWITCH}) as (daq, device, _):
        device.recalls = False
        await daq.switch(201, on=True)
        assert device.recall_writes == 0


async def test_34970a_that_stays_set_to_recall_closes_nothing_and_still_opens():
    async with bench(DAQ, {201: SWITCH, 202: SWITCH}) as (daq, device, _):
        device.stuck.add("recall")
        device.closed.add(202)
        with pytest.raises(InstrumentError, match="recall its state"):
            await daq.switch(201, on=True)
        await daq.switch(202, on=False)
        assert device.closed == set()


@pytest.mark.parametrize(
    ("name", "card", "channels", "words"),
    [
        (DAQ, "0", {101: LIGHT}, "slot 1 is empty"),
        (DAQ, "0", {101: SWITCH}, "slot 1 is empty"),
        (DAQ, "34903A", {101: LIGHT}, "measures nothing"),
        (DAQ, "34908A", {101: TEMPERATURE}, "isolated_thermocouples"),
        (DAQ, "DAQM908A", {101: TEMPERATURE}, "isolated_thermocouples"),
        (DMM, "NONE", {101: LIGHT}, "slot 1 is empty"),
        (DMM, "7702", {101: TEMPERATURE}, "no cold junction"),
    ],
)
async def test_a_card_that_cannot_do_the_job_is_refused(name, card, channels, words):
    async with bench(name, channels) as (scanner, device, _):
        device.cards[1] = card
        with pytest.raises(InstrumentError, match=words):
            await scanner.read()


@pytest.mark.parametrize(
    ("name", "card", "channel", "use", "settings"),
    [
        (DAQ, "34908A", 101, LIGHT, {}),
        (DAQ, "34908A", 101, TEMPERATURE, {"isolated_thermocouples": True}),
        (DAQ, "34908A", 121, TEMPERATURE, {}),
        (DMM, "7702", 101, LIGHT, {}),
        (DMM, "7710", 101, TEMPERATURE, {}),
    ],
)
async def test_a_card_that_can_is_read(name, card, channel, use, settings):
    async with bench(name, {channel: use}, **settings) as (scanner, device, _):
        device.cards[1] = card
        assert await scanner.read() == {channel: 1.5 if use is LIGHT else 85.0}


async def test_a_34970a_that_knows_none_of_the_checks_is_read_and_switched():
    async with bench(DAQ, {101: TEMPERATURE, 201: SWITCH}) as (daq, device, _):
        device.forget("SYST:CTYP?", "MEM:STAT:REC:AUTO", "MEM:STAT:REC:AUTO?", "FORM:READ:UNIT")
        await daq.switch(201, on=True)
        assert await daq.read() == {101: 85.0, 201: 1.0}


async def test_only_a_2750_has_a_third_slot():
    async with bench(DMM, {301: TEMPERATURE, 540: LIGHT}) as (scanner, device, _):
        assert await scanner.read() == {301: 85.0, 540: 1.5}
    async with bench(DMM, {301: TEMPERATURE}) as (scanner, device, _):
        device.identity = device.identity.replace("2750", "2700")
        with pytest.raises(InstrumentError, match="two slots"):
            await scanner.read()


async def test_2700_on_its_front_inputs_is_refused():
    async with bench(DMM, {101: LIGHT}) as (scanner, device, _):
        device.front_inputs = True
        with pytest.raises(InstrumentError, match="INPUTS"):
            await scanner.read()


@pytest.mark.parametrize("lacks", [(), ("*OPC?", "*OPT?", "SYST:FRSW?")])
async def test_2750_is_never_sent_enough_to_ask_for_a_pause(lacks):
    """It sends XOFF when 3/4 of its 256 bytes are full. A reply shows that they are empty."""
    channels = {100 * slot + n: TEMPERATURE for slot in range(1, 6) for n in range(1, 41)}
    async with bench(DMM, channels) as (scanner, device, line):
        device.forget(*lacks)
        answer, waiting = line.answer, [0]

        def count(data):
            waiting[-1] += len(data)
            if reply := answer(data):
                waiting.append(0)
            return reply

        line.answer = count
        assert await scanner.read() == dict.fromkeys(channels, 85.0)
        assert max(waiting) <= 192
        assert line.sent[line.sent.index(b"*RST\r\n") + 1] == b"*OPC?\r\n"


async def test_an_scpi_instrument_that_echoes_is_read_and_switched():
    async with bench(DAQ, {101: TEMPERATURE, 201: SWITCH}) as (daq, device, _):
        device.echoes = True
        for on in (False, True):
            await daq.switch(201, on=on)
            assert await daq.read() == {101: 85.0, 201: float(on)}


async def test_a_state_told_in_the_words_that_set_it_is_no_echo():
    replies = {b"*IDN?\n": b"ACME,BOX,7,1.0\n", b"STATE?\n": b"ON\n"}
    box = RELAY_BOX | {"switch": {"query": "STATE?", "on": "ON", "off": "OFF"}}
    async with link_on(MemoryLine(lambda data: replies.get(data, b""))) as link:
        driver = make_driver("generic-scpi", link, {1: SWITCH}, **box)
        await driver.switch(1, on=True)
        assert await driver.read() == {1: 1.0}


@pytest.mark.parametrize("settings", [{}, {"bus_address": 3}])
async def test_espec_in_e_bus_mode(settings):
    async with bench("espec", **settings) as (chamber, device, _):
        device.e_bus = True
        await chamber.set_running(False)
        await chamber.set_temperature(85.0)
        await chamber.set_running(True)
        readings = await chamber.read()
        assert (readings["setpoint_c"], readings["running"]) == (85.0, 1.0)
        assert (device.heat.setpoint_c, device.heat.running) == (85.0, True)
        assert "P-310" in await chamber.identify()
        device.protected = True
        with pytest.raises(InstrumentError, match="PROTECT"):
            await chamber.set_running(False)


async def turn_off(driver):
    await (driver.switch(201, on=False) if driver.channels else driver.set_running(False))


OUTPUTS = pytest.mark.parametrize(
    ("name", "channels", "off"),
    [(DAQ, {201: SWITCH}, b"ROUT:OPEN (@201)\n"), ("espec", {}, b"MODE, STANDBY\r\n")],
)


@OUTPUTS
async def test_the_wrong_instrument_is_only_asked_who_it_is(name, channels, off):
    async with bench(name, channels) as (driver, _, line):
        right, line.answer = line.answer, lambda _: FOREIGN
        for call in (driver.identify, lambda: turn_off(driver)):
            with pytest.raises(WrongInstrumentError, match="PM100D"):
                await call()
        assert set(line.sent) <= {b"*IDN?\n", b"MODE?\r\n"}

        line.answer = right
        await driver.identify()
        line.answer = lambda _: b""
        for call in (driver.read, lambda: turn_off(driver)):
            with pytest.raises(NoReplyError):
                await call()
        assert off in line.sent


@OUTPUTS
@pytest.mark.parametrize(
    "noise", [b"\xfe\xf8,\xfc,\xff\n", b"+1.0,101,+2.0,102\n", b"T,T,S2,160\n"]
)
async def test_noise_or_a_late_reply_does_not_hold_back_an_off(name, channels, off, noise):
    async with bench(name, channels) as (driver, _, line):
        line.answer = lambda _: noise
        for call in (driver.identify, lambda: turn_off(driver)):
            with pytest.raises(InstrumentError) as caught:
                await call()
            assert not isinstance(caught.value, WrongInstrumentError)
        assert off in line.sent


@pytest.mark.parametrize(
    ("reply", "wrong"),
    [(FOREIGN, True), (b"HEWLETT-PACKARD,34901A,0,2.3\n", False), (b"\xfe\xf8\n", False)],
)
async def test_an_identity_that_changes_on_an_open_line(reply, wrong):
    async with bench(DAQ) as (daq, _, line):
        await daq.identify()
        line.answer = lambda _: reply
        with pytest.raises(InstrumentError) as caught:
            await daq.identify()
        assert isinstance(caught.value, WrongInstrumentError) == wrong


async def test_a_greeting_comes_before_even_an_off():
    async with bench(DAQ, {201: SWITCH}) as (daq, _, line):
        daq.greeting = ["++addr 9"]
        await daq.switch(201, on=False)
        assert line.sent[:2] == [b"++addr 9\n", b"ROUT:OPEN (@201)\n"]


@pytest.mark.parametrize(
    ("name", "key", "at_panel", "in_rig"),
    [
        ("konica-cs2000", "close_up_lens", True, True),
        ("konica-cs2000", "nd_filter", 2, "1/100"),
        ("konica-cs2000", "calibration_channel", 3, 3),
        ("photoresearch-pr6xx", "add_ons", [2], [2]),
    ],
)
async def test_a_spectrum_is_corrected_only_for_what_the_rig_has(name, key, at_panel, in_rig):
    async with bench(name) as (meter, device, _):
        setattr(device, key, at_panel)
        with pytest.raises(InstrumentError, match=f"corrects its spectra for {key}"):
            await meter.measure()
    async with bench(name, **{key: in_rig}) as (meter, device, _):
        assert getattr(device, key) == at_panel
        assert (await meter.measure()).values


@pytest.mark.parametrize(
    ("name", "query"), [("konica-cs2000", b"MEDR,0,0,1"), ("photoresearch-pr6xx", b"D601")]
)
async def test_a_spectroradiometer_that_keeps_its_set_up_to_itself_measures(name, query):
    async with bench(name) as (meter, _, line):
        answer = line.answer
        line.answer = lambda data: b"" if data.startswith(query) else answer(data)
        assert (await meter.measure()).values
