"""Controllers that are not as a driver would like, each just a table of registers."""

import struct

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, Bad, InstrumentError
from drivers.errors import NoReplyError, WrongInstrumentError
from simulators.wire.modbus import ModbusDevice, ModbusRefusal, pack_bits
from tests.drivers.connect import make_driver
from tests.drivers.test_modbus_line import Wire, in_virtual_time

LACKING = pytest.mark.parametrize("lacking", ["refused", "zero", "silent"])


class Table(ModbusDevice):
    def __init__(self, words, lacking):
        self.words, self.lacking, self.written = dict(words), lacking, []

    def answer(self, request):
        known = int.from_bytes(request[1:3]) in self.words
        return super().answer(request) if known or self.lacking != "silent" else b""

    def read_registers(self, function, address, count):
        if address not in self.words and self.lacking != "zero":
            raise ModbusRefusal(4 if self.lacking == "faulty" else 2)
        return [self.words.get(address + n, 0) for n in range(count)]

    def read_bits(self, function, address, count):
        return pack_bits(self.read_registers(function, address, count))

    def write_registers(self, address, words):
        if address not in self.words:
            raise ModbusRefusal(2)
        self.words |= dict(enumerate(words, address))
        self.written.append(address)
        if (address, words) == (6850, [1457]):
            self.words[33718] = {62: 63, 63: 62}[self.words[33718]]


def facing(name, words, lacking="refused", **settings):
    wire = Wire("tcp")
    table = wire.devices[1] = Table(words, lacking)
    return make_driver(name, wire.link, **settings), table


def floated(register, value, order=-1):
    return dict(enumerate(struct.unpack(">2H", struct.pack(">f", value))[::order], register))


EUROTHERM = {75: 0, 199: 1, 276: 0, 516: 0, 525: 1}
F4 = {0: 5270, 100: 850, 101: 0, 200: 0, 300: 850, 602: 0xFD12, 606: 1, 901: 1, 1217: 0}
F4T = {6730: 15, 2730: 10} | floated(27586, 85.0) | floated(2782, 60.0)
CASCADE = F4T | {4010: 10} | floated(4182, 84.0) | floated(4042, 86.0) | floated(28906, 59.0)


@LACKING
@pytest.mark.parametrize("settings", [{}, {"decimals": 1}])
@pytest.mark.parametrize(
    ("words", "sixty"),
    [
        ({1: 25, 2: 20, 12550: 1}, 60),
        ({1: 25, 2: 20, 12550: 1} | floated(0x8004, 20.0, 1), 60),
        ({1: 250, 2: 0, 12550: 1} | floated(0x8004, 0.0, 1) | floated(0x8002, 25.0, 1), 600),
        ({1: 250, 2: 200}, 600),
    ],
)
@in_virtual_time
async def test_eurotherm_resolution(words, sixty, settings, lacking):
    pad, table = facing("eurotherm-3200", EUROTHERM | words, lacking, **settings)
    assert (await pad.read())["temperature_c"] == 25.0
    await pad.set_temperature(60.0)
    assert table.words[2] == sixty


@in_virtual_time
async def test_silence_on_a_register_that_has_answered_is_an_error():
    pad, table = facing("eurotherm-3200", EUROTHERM | {1: 25, 2: 20, 12550: 1}, "silent")
    await pad.read()
    del table.words[12550]
    with pytest.raises(NoReplyError):
        await pad.read()


@pytest.mark.parametrize(
    ("name", "words", "settings"),
    [
        ("watlow-f4", F4 | {0: 988}, {}),
        ("watlow-f4", F4 | {901: 7}, {}),
        ("watlow-f4t", F4T | {6730: 1}, {}),
        ("pzem-004t", {}, {"identity": {"register": 5}}),
        ("pzem-004t", {5: 2}, {"identity": {"register": 5, "equals": 1}}),
    ],
)
@in_virtual_time
async def test_another_instrument_is_told_by_what_it_says(name, words, settings):
    with pytest.raises(WrongInstrumentError):
        await facing(name, words, **settings)[0].identify()


@LACKING
@in_virtual_time
async def test_a_watlow_with_one_loop_has_no_humidity(lacking):
    for name, words in (("watlow-f4", F4), ("watlow-f4t", F4T)):
        chamber, table = facing(name, words, lacking)
        await chamber.identify()
        assert set(await chamber.read()) == {"temperature_c", "setpoint_c", "running"}
        await chamber.set_humidity(None)
        with pytest.raises(InstrumentError, match="no humidity control"):
            await chamber.set_humidity(85.0)
        assert table.written == []


@in_virtual_time
async def test_a_parked_f4_runs_on_unless_its_loop_is_off():
    chamber, table = facing("watlow-f4", F4)
    for setpoint, runs_on in ((250, True), (F4[602] - 1, False), (250, True)):
        table.words[300] = setpoint
        assert (await chamber.read())["running"] == 0.0
        assert ("parked at 25 °C" in str(chamber.runs_on)) == runs_on
    assert facing("watlow-f4", F4, run_event=1)[0].runs_on is None


@pytest.mark.parametrize("settings", [{"cascade": True}, {"setpoint_register": 4042}])
@in_virtual_time
async def test_f4t_cascade(settings):
    chamber, table = facing("watlow-f4t", CASCADE | {16826: 63}, run_event=7, **settings)
    assert list((await chamber.read()).values()) == [84.0, 86.0, 1.0, 59.0, 60.0]
    await chamber.set_running(False)
    assert [table.words[at] for at in (4010, 16826, 2730)] == [62, 62, 10]
    await chamber.set_humidity(None)
    assert table.words[2730] == 62
    with pytest.raises(ValidationError, match="at odds"):
        DRIVERS["watlow-f4t"].settings_type(cascade=True, setpoint_register=2782)


@in_virtual_time
async def test_f4t_that_calls_a_missing_option_a_fault_is_still_read():
    chamber, _ = facing("watlow-f4t", F4T | {27588: 61}, "faulty", humidity=False)
    assert (await chamber.read())["running"] == 1.0


@in_virtual_time
async def test_f4t_with_a_cascade_that_was_not_declared_is_only_stopped():
    chamber, table = facing("watlow-f4t", CASCADE)
    for call in (chamber.read(), chamber.set_temperature(85.0), chamber.set_running(True)):
        with pytest.raises(InstrumentError, match="cascade = true"):
            await call
    await chamber.set_running(False)
    assert [(at, table.words[at]) for at in table.written] == [(2730, 62), (4010, 62)]


@pytest.mark.parametrize("state", [149, 146])
@pytest.mark.parametrize("running", [False, True])
@in_virtual_time
async def test_f4t_profile_is_neither_on_nor_off_and_is_ended(state, running):
    chamber, table = facing("watlow-f4t", F4T | {16568: state, 16566: 61})
    assert (await chamber.read())["running"] is Bad.IMPLAUSIBLE
    await chamber.set_running(running)
    assert table.words[16566] == 148


@in_virtual_time
async def test_f4t_key_is_pressed_once_though_its_reply_is_lost_and_never_blind():
    chamber, table = facing("watlow-f4t", F4T | {6850: 0, 33718: 63}, run_key=1)
    Wire.current.server.loses_reply = lambda request: request[8:10] == (6850).to_bytes(2)
    for _ in range(2):
        await chamber.set_running(False)
    assert table.words[33718] == 62
    table.words[33718] = 0
    with pytest.raises(InstrumentError, match="running_register"):
        await chamber.set_running(True)
    assert table.written.count(6850) == 1


@in_virtual_time
async def test_cn7500_put_in_manual_is_noticed_within_ten_reads():
    pad, table = facing("omega-cn7500", {0x1000: 246, 0x1005: 0, 0x811: 1, 0x814: 1})
    await pad.read()
    table.words[0x1005] = 2
    assert [(await pad.read())["running"] for _ in range(11)][-2:] == [Bad.IMPLAUSIBLE] * 2
    table.words[0x1005] = 0
    assert (await pad.read())["running"] == 1.0
