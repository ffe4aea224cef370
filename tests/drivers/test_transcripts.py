"""Each driver against literal frames and lines. No simulator takes part.

Frames written out with their CRC are printed in vendors' manuals or were captured by others.
"""

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, Bad, InstrumentError, Quantity
from drivers.errors import RefusedError
from tests.drivers.script import frame, rtu, scripted_driver, tcp


def relays(script, channels=(), **settings):
    wired = dict.fromkeys(channels, Quantity.SWITCH)
    return scripted_driver("waveshare-relay", "rtu+tcp", script, wired, **settings)


async def test_waveshare_switches_and_reads_back():
    script = [
        ("01 05 00 00 FF 00 8C 3A",) * 2,
        ("01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8"),
        ("01 05 00 00 00 00 CD CA",) * 2,
    ]
    async with relays(script, (1, 2, 7, 8)) as board:
        await board.switch(1, on=True)
        assert await board.read() == {1: 1.0, 2: 0.0, 7: 1.0, 8: 0.0}
        await board.switch(1, on=False)


@pytest.mark.parametrize(("settings", "closed"), [({}, 12), ({"reversed_read_back": False}, 20)])
async def test_waveshare_32_sends_its_bytes_reversed(settings, closed):
    script = [("01 01 00 00 00 20 3D D2", "01 01 04 00 00 08 00 FC 11")]
    async with relays(script, range(1, 33), relays=32, **settings) as board:
        assert [relay for relay, state in (await board.read()).items() if state] == [closed]


@pytest.mark.parametrize("relay", [0, 9, 256])
async def test_waveshare_sends_nothing_for_a_relay_that_it_lacks(relay):
    async with relays([]) as board:
        with pytest.raises(InstrumentError, match="no relay"):
            await board.switch(relay, on=True)


def bit(address, value, function="02"):
    return rtu(f"01 {function} {address} 0001", f"01 {function} 01 0{value}")


PID = rtu("01 03 1005 0001", "01 03 02 0000")


def cn7500(script):
    return scripted_driver("omega-cn7500", "rtu+tcp", script)


CN7500_RUN = ("01 05 08 14 FF 00 CE 5E",) * 2
CN7500_STOP = ("01 05 08 14 00 00 8F AE",) * 2


@pytest.mark.parametrize(
    ("celsius", "words", "temperature_c", "setpoint_c"),
    [(1, "00F6 0352", 24.6, 85.0), (1, "8003 FF01", Bad.OPEN, -25.5), (0, "FE70 0848", -40, 100)],
)
async def test_cn7500_reads(celsius, words, temperature_c, setpoint_c):
    script = [rtu("01 03 1000 0002", f"01 03 04 {words}"), bit("0811", celsius), bit("0814", 1)]
    async with cn7500([*script, PID]) as pad:
        expected = {"temperature_c": temperature_c, "setpoint_c": setpoint_c, "running": 1.0}
        assert await pad.read() == pytest.approx(expected)


async def test_cn7500_asks_for_the_unit_after_a_jump_and_at_every_tenth_read():
    def read(words, *unit):
        return [
            rtu("01 03 1000 0002", f"01 03 04 {words}"),
            *unit,
            bit("0814", 1),
            *[PID for _ in unit],
        ]

    script = read("00C8 0352", bit("0811", 1)) + 9 * read("00C8 0352")
    script += read("00C8 0352", bit("0811", 1))
    script += read("02A8 0352", bit("0811", 0)) + read("02A8 0352")  # 68.0 °F, set at the panel
    async with cn7500(script) as pad:
        found_c = [(await pad.read())["temperature_c"] for _ in range(13)]
    assert found_c == pytest.approx([20.0] * 13)


async def test_cn7500_falls_back_to_function_1_for_bits():
    script = [
        rtu("01 03 1000 0002", "01 03 04 00F6 0352"),
        rtu("01 02 0811 0001", "01 82 01"),
        bit("0811", 1, "01"),
        bit("0814", 0, "01"),
    ]
    async with cn7500(script) as pad:
        assert (await pad.read())["running"] == 0.0


async def test_cn7500_permits_bus_writes_then_sets_runs_and_stops():
    script = [
        *(bit("0811", 1), bit("0810", 0), rtu("01 05 0810 FF00"), rtu("01 06 1001 0352")),
        *(rtu("01 03 1005 0001", "01 03 02 0000"), bit("0810", 1), CN7500_RUN),
        *(CN7500_STOP, bit("0814", 0)),
    ]
    async with cn7500(script) as pad:
        await pad.set_temperature(85.0)
        await pad.set_running(True)
        await pad.set_running(False)


@pytest.mark.parametrize(
    "first_try",
    [[CN7500_STOP, bit("0814", 1)], [(CN7500_STOP[0], frame("01 85 04"))]],
    ids=["ignored", "refused"],
)
async def test_cn7500_stops_though_bus_writes_are_locked(first_try):
    async with cn7500([*first_try, bit("0810", 0), rtu("01 05 0810 FF00"), CN7500_STOP]) as pad:
        await pad.set_running(False)


@pytest.mark.parametrize(("method", "name"), [(2, "manual"), (3, "program")])
async def test_cn7500_is_not_started_where_it_ignores_the_setpoint(method, name):
    async with cn7500([rtu("01 03 1005 0001", f"01 03 02 000{method}")]) as pad:
        with pytest.raises(InstrumentError, match=name):
            await pad.set_running(True)


def f4t(*exchanges, **settings):
    return scripted_driver("watlow-f4t", "tcp", tcp(*exchanges), **settings)


def holding(register, words=None, count=1):
    """With no words, the register is refused."""
    if words is None:
        return f"03 {register:04x} {count:04x}", "83 02"
    size = len(bytes.fromhex(words))
    return f"03 {register:04x} {size // 2:04x}", f"03 {size:02x} {words}"


def written(register, value):
    return (f"06 {register:04x} {value:04x}",) * 2


TAKE_OVER = [holding(4010), holding(16568, "00FB")]


def f4t_loop_1(temperature="0000 42AA", mode="000A", error="003D"):
    return [
        holding(6730, "000F"),
        holding(4010),
        ("03 6B C2 00 02", f"03 04 {temperature}"),
        holding(2782, "0000 C220"),
        holding(2730, mode),
        holding(16568, "00FB"),
        holding(27588, error),
    ]


async def test_f4t_reads_temperature_and_humidity():
    humidity = [holding(28906, "0000 4248"), holding(2890, "000A"), holding(2942, "0000 42AA")]
    async with f4t(*f4t_loop_1(), *humidity) as chamber:
        assert await chamber.read() == {
            "temperature_c": 85.0,
            "setpoint_c": -40.0,
            "running": 1.0,
            "humidity_pct": 50.0,
            "humidity_setpoint_pct": 85.0,
        }


async def test_f4t_sets_a_temperature():
    script = [
        *tcp(holding(6730, "000F"), *TAKE_OVER),
        (
            "00 04 00 00 00 0B 01 10 0A DE 00 02 04 00 00 42 AA",
            "00 04 00 00 00 06 01 10 0A DE 00 02",
        ),
    ]
    async with scripted_driver("watlow-f4t", "tcp", script) as chamber:
        await chamber.set_temperature(85.0)


@pytest.mark.parametrize(
    ("registers", "key"),
    [({"temperature": "42AA 0000"}, "temperature_c"), ({"mode": "0036"}, "running")],
    ids=["other word order", "manual mode"],
)
async def test_f4t_does_not_guess(registers, key):
    async with f4t(*f4t_loop_1(**registers), humidity=False) as chamber:
        assert (await chamber.read())[key] is Bad.IMPLAUSIBLE


async def test_f4t_asks_again_for_an_error_register_that_was_refused_once():
    async with f4t(*f4t_loop_1(error=None), *f4t_loop_1(error="0041"), humidity=False) as chamber:
        assert (await chamber.read())["temperature_c"] == 85.0
        assert (await chamber.read())["temperature_c"] is Bad.OPEN


async def test_f4t_shows_a_running_humidity_loop_whose_input_is_elsewhere():
    humidity = [holding(28906, count=2), holding(2890, "000A"), holding(2942, "0000 42AA")]
    async with f4t(*f4t_loop_1(), *humidity) as chamber:
        readings = await chamber.read()
    assert readings["humidity_setpoint_pct"] == 85.0
    assert "humidity_pct" not in readings


async def test_f4t_without_humidity_can_be_made_safe_but_not_humid():
    async with f4t((written(2890, 62)[0], "86 02"), holding(28906, count=2)) as chamber:
        await chamber.set_humidity(None)
        with pytest.raises(InstrumentError, match="no humidity control"):
            await chamber.set_humidity(85.0)
    async with f4t(humidity=False) as chamber:
        await chamber.set_humidity(None)


async def test_f4t_turns_its_event_off_even_if_the_loop_refuses():
    start = [*TAKE_OVER, written(2730, 10), written(16594, 63)]
    stop = [(written(2730, 62)[0], "86 04"), written(16594, 62), *TAKE_OVER[::-1]]
    async with f4t(*start, *stop, run_event=1) as it:
        await it.set_running(True)
        with pytest.raises(RefusedError):
            await it.set_running(False)


async def test_f4t_on_another_data_map_is_refused():
    async with f4t(holding(6730, "0000")) as chamber:
        with pytest.raises(InstrumentError, match="data map 1"):
            await chamber.read()


@pytest.mark.parametrize("driver", ["watlow-f4", "watlow-f4t"])
@pytest.mark.parametrize(
    ("other", "cause"), [({"run_event": 1}, "its own event"), ({"humidity": False}, "has no use")]
)
def test_a_humidity_event_that_could_not_work_is_refused(driver, other, cause):
    with pytest.raises(ValidationError, match=cause):
        DRIVERS[driver].settings_type(humidity_event=1, **other)


@pytest.mark.parametrize(
    ("word_order", "reply", "reading"),
    [
        ("high-first", "01 04 04 43 66 33 34 1B 38", 230.2),
        ("low-first", frame("01 04 04 3334 4366"), 230.2),
        ("high-first", frame("01 04 04 0000 4110"), Bad.IMPLAUSIBLE),  # 9 W, words swapped
    ],
)
async def test_sdm_reads_watts_with_function_4(word_order, reply, reading):
    script, wired = [(frame("01 04 000C 0002"), reply)], {1: Quantity.POWER}
    async with scripted_driver(
        "eastron-sdm", "rtu+tcp", script, wired, word_order=word_order
    ) as meter:
        assert await meter.read() == pytest.approx({1: reading})
