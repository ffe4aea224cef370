"""More Modbus drivers against literal frames, with no simulator.

Frames written out with their CRC are printed in manuals or were worked out from them.
"""

import pytest

from drivers import Bad, InstrumentError, Quantity
from drivers.errors import RefusedError
from drivers.links.modbus import ModbusUnit
from tests.drivers.connect import make_driver
from tests.drivers.scpi_rows import documented
from tests.drivers.script import frame, rtu, scripted, scripted_driver


def reads(register, value, unit=1):
    """With a value of None, the register is refused."""
    reply = "83 02" if value is None else f"03 02 {value & 0xFFFF:04x}"
    return rtu(f"{unit:02x} 03 {register:04x} 0001", f"{unit:02x} {reply}")


def writes(register, value, refusal=None):
    return rtu(f"01 06 {register:04x} {value & 0xFFFF:04x}", refusal and f"01 86 {refusal:02x}")


def driver(name, script, channels=None, **settings):
    return scripted_driver(name, "rtu+tcp", script, channels, **settings)


CELSIUS_TENTHS = [reads(901, 1), reads(606, 1)]
STATIC, END_PROFILE = reads(200, 0), writes(1217, 1)
F4_READS_MINUS_25_5 = ("01 03 00 64 00 01 C5 D5", "01 03 02 FF 01 38 74")
F4_SETS_85 = ("01 06 01 2C 03 52 C8 F2",) * 2


async def test_f4_reads_both_loops_each_with_its_decimals():
    heat = [STATIC, F4_READS_MINUS_25_5, reads(101, 0), reads(300, 850), reads(2000, 1)]
    damp = [reads(319, 85), reads(616, 0), reads(104, 47), reads(105, 0), reads(2010, 1)]
    script = [*CELSIUS_TENTHS, *heat, reads(102, 0), reads(106, 1), *damp]
    settings = {"run_event": 1, "humidity_event": 2, "alarm_registers": [102, 106]}
    async with driver("watlow-f4", script, **settings) as chamber:
        assert await chamber.read() == {
            "temperature_c": -25.5,
            "setpoint_c": 85.0,
            "running": 1.0,
            "alarm": 2.0,
            "humidity_pct": 47.0,
            "humidity_setpoint_pct": 85.0,
        }


async def test_f4_in_a_profile_shows_its_live_setpoint_and_is_not_off():
    script = [reads(901, 0), reads(606, 0), reads(200, 3), reads(100, 212), reads(101, 0)]
    async with driver("watlow-f4", [*script, reads(4122, -40), reads(4123, None)]) as chamber:
        expected = {"temperature_c": 100.0, "setpoint_c": -40.0, "running": Bad.IMPLAUSIBLE}
        assert await chamber.read() == expected


async def test_f4_writes_a_setpoint_once_and_only_if_it_fits():
    script = [*CELSIUS_TENTHS, STATIC, reads(300, 0), F4_SETS_85]
    script += [*CELSIUS_TENTHS, STATIC, reads(300, 850), reads(901, 1), reads(606, 3)]
    async with driver("watlow-f4", script) as chamber:
        await chamber.set_temperature(85.0)
        await chamber.set_temperature(85.0)
        with pytest.raises(InstrumentError, match="3 decimals"):
            await chamber.set_temperature(85.0)


@pytest.mark.parametrize(
    "script",
    [
        [writes(2070, 0), END_PROFILE],
        [writes(2070, 0), writes(1217, 1, refusal=2)],
        [writes(2070, 0, refusal=3), END_PROFILE, writes(2070, 0)],
    ],
)
async def test_f4_turns_its_event_off_first(script):
    async with driver("watlow-f4", script, run_event=8) as chamber:
        await chamber.set_running(False)


@pytest.mark.parametrize(
    ("setpoint", "low_limit", "parked"),
    [(850, -400, 250), (850, None, 250), (850, 300, 300), (-401, -400, None)],
)
async def test_f4_with_no_event_is_parked_unless_it_is_off(setpoint, low_limit, parked):
    script = [END_PROFILE, reads(300, setpoint), *CELSIUS_TENTHS, reads(602, low_limit)]
    async with driver("watlow-f4", script + [writes(300, parked or 0)] * bool(parked)) as chamber:
        await chamber.set_running(False)


async def test_f4_identity_needs_no_model_register_but_is_never_a_guess():
    script = [reads(0, 5270), *CELSIUS_TENTHS, reads(0, None), reads(901, None)]
    script += [rtu("01 03 0000 0001", "01 83 06")] * 3
    async with driver("watlow-f4", script) as chamber:
        assert await chamber.identify() == "Watlow F4 5270"
        assert await chamber.identify() == "Watlow F4"
        with pytest.raises(RefusedError):
            await chamber.identify()


async def test_eurotherm_follows_its_manual():
    scale = [reads(525, 1, 2), reads(12550, 0, 2), reads(516, 0, 2)]
    script = [*scale, ("02 03 00 01 00 02 95 F8", "02 03 04 00 B2 00 D8 69 4E")]
    script += [reads(75, 0x1043, 2), reads(199, 0, 2), reads(276, 0, 2)]
    script += [*scale, reads(276, 0, 2), reads(2, 216, 2), ("02 06 00 02 00 FA A8 7A",) * 2]
    async with scripted("rtu+tcp", [*script, rtu("02 06 00C7 0001")]) as link:
        pad = make_driver("eurotherm-3200", link, unit=2, alarms=[2, 3])
        expected = {"temperature_c": 17.8, "setpoint_c": 21.6, "running": 1.0, "alarm": 0x42}
        assert await pad.read() == expected
        await pad.set_temperature(25.0)
        await pad.set_running(False)


async def test_eurotherm_in_kelvin_with_no_status_word():
    script = [rtu("01 03 0001 0002", "01 03 04 012C 0175"), reads(75, None), reads(258, 1)]
    script += [reads(199, 1), reads(276, None)]
    async with driver("eurotherm-3200", script, decimals=0, temperature_unit="K") as pad:
        expected = {"temperature_c": Bad.OPEN, "setpoint_c": 99.85, "running": 0.0, "alarm": 0.0}
        assert await pad.read() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("script", "why"), [([reads(199, 2)], "configured"), ([reads(199, 1), reads(273, 1)], "manual")]
)
async def test_eurotherm_is_not_started_where_it_ignores_the_setpoint(script, why):
    async with driver("eurotherm-3200", script) as pad:
        with pytest.raises(InstrumentError, match=why):
            await pad.set_running(True)


async def test_eurotherm_does_not_scale_by_an_arbitrary_value():
    async with driver("eurotherm-3200", [reads(525, 0x8000)]) as pad:
        with pytest.raises(InstrumentError, match="set decimals"):
            await pad.read()


async def test_pzem_reads_a_captured_reply():
    reply = "01 04 14 08 C5 00 6C 00 00 00 F2 00 00 18 3D 00 00 01 F4 00 64 00 00 53 8E"
    async with driver("pzem-004t", [("01 04 00 00 00 0A 70 0D", reply)]) as meter:
        assert await meter.read() == {1: 24.2}


@pytest.mark.parametrize(
    ("reply", "inverted", "inputs"),
    [
        ("02 01 04", False, [0, 1]),
        ("02 01 04", True, [1, 0]),
        ("82 01", False, [Bad.SENSOR_FAULT] * 2),
    ],
)
async def test_waveshare_inputs(reply, inverted, inputs):
    script = [
        ("01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8"),
        rtu("01 02 0000 0008", f"01 {reply}"),
    ]
    wired = {1: Quantity.SWITCH, 101: Quantity.INPUT, 103: Quantity.INPUT}
    async with driver("waveshare-relay", script, wired, inverted_inputs=inverted) as board:
        assert await board.read() == {1: 1.0, 101: inputs[0], 103: inputs[1]}


async def test_the_documented_heater_speaks_to_a_cn7500():
    script = [rtu("01 02 0814 0001", "01 02 01 01"), rtu("01 03 1000 0002", "01 03 04 8003 FF01")]
    script += [reads(0x1001, -255), writes(0x1001, 850), reads(0x1001, 850)]
    script += [("01 05 08 14 00 00 8F AE",) * 2]
    async with driver("generic-modbus", script, **documented("pid")) as pad:
        expected = {"temperature_c": Bad.SENSOR_FAULT, "setpoint_c": -25.5, "running": 1.0}
        assert await pad.read() == expected
        await pad.set_temperature(85.0)
        await pad.set_temperature(85.0)
        await pad.set_running(False)


@pytest.mark.parametrize(
    ("point", "words", "reading"),
    [
        ({"type": "float32"}, "4366 3334", 230.2),
        ({"type": "float32", "word_order": "low-first"}, "0000 42AA", 85.0),
        ({"type": "float32"}, "0000 42AA", Bad.IMPLAUSIBLE),
        ({"type": "uint32", "word_order": "low-first", "scale": 0.1}, "00F2 0001", 6577.8),
        ({"type": "int32", "offset": 5}, "FFFF FFFE", 3.0),
        ({"type": "int32", "error_values": [0x80000000]}, "8000 0000", Bad.SENSOR_FAULT),
        ({"type": "uint16"}, "FFFF", 65535),
        ({"type": "uint16", "error_values": [-1]}, "FFFF", Bad.SENSOR_FAULT),
    ],
)
async def test_generic_numbers(point, words, reading):
    count = len(words.split())
    script = [rtu(f"01 04 {10 + 2 * count:04x} {count:04x}", f"01 04 {2 * count:02x} {words}")]
    power = {"register": 10, "function": 4} | point
    async with driver(
        "generic-modbus", script, {3: "power"}, role="power-meter", power=power
    ) as it:
        assert await it.read() == pytest.approx({3: reading})


async def test_generic_reads_neighbours_together_and_no_gaps():
    script = [rtu("01 03 0000 0002", "01 03 04 0001 0002"), reads(2, 3), reads(4, None)]
    settings = {"role": "scanner", "largest_read": 2, "light": {"register": 0, "function": 3}}
    wired = dict.fromkeys((1, 2, 3, 5), Quantity.LIGHT)
    async with driver("generic-modbus", script, wired, **settings) as scanner:
        with pytest.raises(RefusedError, match="register 4 with function 3"):
            await scanner.read()


@pytest.mark.parametrize(
    ("table", "script"),
    [
        ({"function": 3, "bit": 0}, [reads(8, 0x8007), writes(8, 0x8005)]),
        ({"function": 3, "on": 63, "off": 62, "stride": 2}, [writes(10, 62)]),
        ({"function": 4, "write_register": 20, "write_off": 512}, [writes(21, 512)]),
        (
            {"function": 3, "write_function": 16},
            [rtu("01 10 0009 0001 02 0000", "01 10 0009 0001")],
        ),
        ({"function": 1, "on": 0, "off": 1}, [rtu("01 05 0009 FF00")]),
    ],
)
async def test_generic_ways_to_switch_off(table, script):
    settings = {"role": "switch", "switch": {"register": 8} | table}
    async with driver("generic-modbus", script, {2: Quantity.SWITCH}, **settings) as board:
        await board.switch(2, on=False)


async def test_an_identity_register_is_a_number_or_text_and_can_be_required():
    script = [rtu("01 03 0010 0003", "01 03 06 4634 5431 0000"), reads(14080, 15)]
    async with driver("watlow-f4t", script, identity={"register": 16, "count": 3}) as chamber:
        assert await chamber.identify() == "Watlow F4T F4T1"
    script = [reads(210, 4018), reads(210, 4017)]
    async with scripted("rtu+tcp", script) as link:
        scanner = make_driver("generic-modbus", link, **documented("analog"))
        assert await scanner.identify() == "4018"
        with pytest.raises(InstrumentError, match="holds 4017, not 4018"):
            await scanner.identify()


async def test_the_trace_has_every_byte_once():
    request, reply, traced = frame("01 03 0000 0001"), frame("01 03 02 1496"), []
    async with scripted("rtu+tcp", [(request, reply[:8], 0.01, reply[8:])]) as link:
        link.trace = lambda *entry: traced.append(entry)
        await ModbusUnit(link, 1).read_holding(0, 1)
    assert traced[0] == (">", bytes.fromhex(request))
    assert {direction for direction, _ in traced[1:]} == {"<"}
    assert b"".join(data for _, data in traced[1:]) == bytes.fromhex(reply)
