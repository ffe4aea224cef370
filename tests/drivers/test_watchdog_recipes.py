"""Each recipe against a fake from its manual, against its simulator, and as literal frames."""

from functools import partial

import pytest
from pydantic import ValidationError

from drivers import DRIVERS, InstrumentError, Quantity
from drivers.errors import RefusedError, WrongInstrumentError
from drivers.watchdog import ARMED, FIRED, UNARMED, WATCHDOG
from simulators.catalogue import SIMULATORS
from simulators.hookup import Hookup
from simulators.physics.world import World
from tests.drivers.memory_line import answers_of, transcribed
from tests.drivers.scpi_rows import documented
from tests.drivers.script import rtu, scripted_driver
from tests.drivers.watchdog_fakes import IcpDas, LabJack, Supply, Wago, example, facing

MODBUS, SCPI = "generic-modbus", "generic-scpi"
HOST_OK = example("tm", watchdog_recipe="icp-das-tm-host-ok")
# The driver, its settings, its fake, and whether a read feeds it.
RECIPES = {
    "wago": (MODBUS, example("wago"), Wago, False),
    "tm": (MODBUS, example("tm"), IcpDas, True),
    "tm-host-ok": (MODBUS, HOST_OK, partial(IcpDas, host_ok=True), False),
    "t7": (MODBUS, example("t7"), LabJack, False),
    "n6700": (SCPI, example("n6700"), partial(Supply, channels=4), True),
    "n7900": (SCPI, example("n7900"), Supply, True),
    "genesys": (SCPI, example("genesys"), partial(Supply, tdk=True), True),
}


class Simulated:
    """A simulator with the face of a fake."""

    def __init__(self, driver, settings, switches=(1,)):
        self.now_s, self.on = 0.0, [False]
        self.world = World(lambda: self.now_s)
        checked = DRIVERS[driver].settings_type(**settings).model_dump()
        leads = {channel: partial(self.on.__setitem__, 0) for channel in switches}
        self.hookup = Hookup(self.world, checked, switches=leads)
        self.device = SIMULATORS[driver](self.hookup)
        self.answer = self.device.answer if driver == MODBUS else answers_of(self.device)

    def wait(self, duration_s):
        self.now_s += duration_s
        self.world.catch_up()


async def order_off(instrument):
    try:
        await instrument.switch(1, on=False)
    except RefusedError as error:
        assert error.code == 4  # noqa: PT017


@pytest.mark.parametrize("simulated", [False, True], ids=["fake", "simulator"])
@pytest.mark.parametrize("name", RECIPES)
async def test_it_holds_while_fed_drops_when_not_and_comes_back_off(name, simulated):
    driver, settings, fake, reads_feed = RECIPES[name]
    device = Simulated(driver, settings) if simulated else fake()
    async with facing(device.answer, settings, driver=driver) as instrument:
        dog, identity = instrument.use_watchdog(20), await instrument.identify()
        assert await instrument.read() == {1: 0.0, WATCHDOG: UNARMED}
        await dog.arm()
        await instrument.switch(1, on=True)
        for _ in range(3):
            await dog.feed([1])
            device.wait(19)
        assert await instrument.read_outputs() == {1: 1.0, WATCHDOG: ARMED}
        device.wait(2)
        assert device.on[0] == reads_feed
        device.wait(19)
        assert not device.on[0]

        assert dog.tells_firing == (name != "t7")
        state = {WATCHDOG: FIRED if dog.tells_firing else ARMED}
        assert await instrument.read() == (state if name == "wago" else state | {1: 0.0})
        assert await instrument.identify() == identity
        await order_off(instrument)
        await dog.clear()
        assert not device.on[0]
        await instrument.switch(1, on=False)
        await dog.arm()
        assert await instrument.read() == {1: 0.0, WATCHDOG: ARMED}

        await dog.disarm()
        await instrument.switch(1, on=True)
        device.wait(100)
        assert await instrument.read() == {1: 1.0, WATCHDOG: UNARMED}


@pytest.mark.parametrize("name", RECIPES)
async def test_a_later_run_writes_only_what_differs(name):
    driver, settings, fake, _ = RECIPES[name]
    device = fake()
    for timeout_s, found in ((20, UNARMED), (20, ARMED), (10, UNARMED)):
        async with facing(device.answer, settings, driver=driver) as instrument:
            dog, device.writes = instrument.use_watchdog(timeout_s), []
            assert (await instrument.read())[WATCHDOG] == found
            await dog.arm()
            assert (await instrument.read())[WATCHDOG] == ARMED
            assert device.left_s == timeout_s
            if found == ARMED:
                assert {write[0] for write in device.writes} <= {0x1003, 61614}


@pytest.mark.parametrize("name", RECIPES)
async def test_a_recipe_alone_changes_nothing_on_the_wire(name):
    driver, settings, fake, _ = RECIPES[name]
    heard = []
    for given in (settings, settings | {"watchdog_recipe": None}):
        device, requests = fake(), []

        def answer(request, device=device, requests=requests):
            requests.append(request)
            return device.answer(request)

        async with facing(answer, given, driver=driver) as instrument:
            await instrument.switch(1, on=False)
            assert await instrument.read() == {1: 0.0}
        heard.append(requests)
    assert heard[0] == heard[1]


@pytest.mark.parametrize(
    ("name", "ignored", "words"),
    [
        ("tm", "05 0080", "did not keep 0 at register 128"),
        ("tm", "05 0104", "not read back as running"),
        ("n7900", "OUTP:PROT:WDOG:DEL ", "not read back as running for 20 s"),
        ("n7900", "OUTP:PROT:WDOG ON", "not read back as running"),
    ],
)
async def test_arming_that_does_not_take_is_an_error(name, ignored, words):
    driver, settings, fake, _ = RECIPES[name]
    device, start = fake(), bytes.fromhex(ignored) if driver == MODBUS else ignored.encode()

    def answer(request):
        if request.startswith(start):
            return request if driver == MODBUS else b""
        return device.answer(request)

    async with facing(answer, settings, driver=driver) as instrument:
        with pytest.raises(InstrumentError, match=words):
            await instrument.use_watchdog(20).arm()


async def test_icp_das_frames():
    def coil(address, value):
        return rtu(f"01 01 {address:04x} 0001", f"01 01 01 {value:02x}")

    def settings(safe, tenths):
        time = rtu("01 03 01E8 0001", f"01 03 02 {tenths:04x}")
        return [coil(129, safe), coil(161, 0), coil(259, 0), time]

    script = [coil(269, 0), coil(260, 0), *settings(1, 0), rtu("01 05 0081 0000")]
    script += [("01 06 01 E8 00 64 09 E9",) * 2, ("01 05 01 04 FF 00 CC 07",) * 2]
    script += [*settings(0, 100), coil(269, 0), coil(260, 1), coil(1, 0)]
    script += [("01 01 01 0D 00 01 6D F5", "01 01 01 01 90 48")]
    script += [("01 05 01 0D FF 00 1C 05",) * 2, coil(269, 0), coil(260, 1)]
    wired = {2: Quantity.SWITCH}
    async with scripted_driver(MODBUS, "rtu+tcp", script, wired, **example("tm")) as module:
        dog = module.use_watchdog(10)
        await dog.arm()
        assert await module.read() == {2: 0.0, WATCHDOG: FIRED}
        await dog.clear()


async def test_a_module_left_armed_with_a_safe_value_on_is_not_armed():
    device = IcpDas()
    device.coils |= {259: False, 260: True}
    device.tenths = 200
    async with facing(device.answer, example("tm")) as module:
        module.use_watchdog(20)
        assert (await module.read())[WATCHDOG] == UNARMED


async def test_labjack_frames_and_other_people_s_lines():
    device, requests = LabJack(), []

    def answer(request):
        requests.append(request.hex(" ").upper())
        return device.answer(request)

    async with facing(answer, example("t7"), (1, 17)) as labjack:
        await labjack.use_watchdog(30).arm()
        assert "10 F0 A4 00 02 04 00 00 00 1E" in requests
        assert device.writes[-1] == (61600, 1)
        await labjack.switch(17, on=True)
        assert await labjack.read() == {1: 0.0, 17: 1.0, WATCHDOG: ARMED}
        device.wait(30)
        assert device.levels == 0x7FFF7F


async def test_wago_is_armed_in_its_order_and_identified_once_it_can_be():
    device = Wago()
    settings = example("wago", identity={"register": 0x2012})
    async with facing(device.answer, settings) as coupler:
        dog = coupler.use_watchdog(30)
        await dog.arm()
        assert device.writes == [(0x1000, 300), (0x1001, 0x20), (0x1003, 1), (0x1003, 2)]
        assert await coupler.identify() == "341"
        device.fire()
        device.words[0x2012] = 342
        assert await coupler.identify() == "341"
        with pytest.raises(RefusedError):
            await dog.arm()
        await dog.clear()
        with pytest.raises(WrongInstrumentError, match="342"):
            await dog.arm()


async def test_keysight_lines_and_an_off_that_it_objects_to_while_latched():
    device = Supply(channels=4)
    async with facing(device.answer, example("n6700"), (1, 3), SCPI) as supply:
        dog = supply.use_watchdog(30)
        await dog.arm()
        device.fire()
        device.errors.append('-221,"Settings conflict"')
        await supply.switch(3, on=False)
        await dog.clear()
        assert device.writes == [
            *("OUTP:PROT:WDOG:DEL 30", "OUTP:PROT:WDOG ON", "OUTP OFF,(@3)"),
            *("OUTP:PROT:CLE (@1)", "OUTP:PROT:CLE (@3)"),
        ]
        device.errors.append('-221,"Settings conflict"')
        with pytest.raises(InstrumentError, match="conflict"):
            await supply.switch(3, on=False)


@pytest.mark.parametrize(
    ("name", "restored", "after_reboot"),
    [("wago", False, UNARMED), ("tm", False, ARMED), ("n7900", True, UNARMED)],
)
async def test_what_a_simulator_keeps(name, restored, after_reboot):
    driver, settings, *_ = RECIPES[name]
    twin = Simulated(driver, settings)
    async with facing(twin.answer, settings, driver=driver) as instrument:
        dog = instrument.use_watchdog(20)
        await dog.arm()
        await instrument.switch(1, on=True)
        for _ in range(30):
            twin.wait(1)
            await dog.feed([1])
        assert len(twin.world._script) == 1
        twin.wait(21)
        await dog.clear()
        assert twin.on == [restored]
        await dog.arm()
        twin.device.reboot()
        assert (await instrument.read())[WATCHDOG] == after_reboot


PLATE_RECIPE = {
    "step_s": 0.001,
    "longest_s": 60,
    "timeout": {"query": "DOG:MS?", "write": "DOG:MS {value}"},
    "armed": {"query": "DOG?", "on": "DOG 1", "off": "DOG 0"},
    "feed": ["KICK"],
    "fired": {"query": "BIT?", "on_reply": "YES", "off_reply": "NO"},
    "clear": ["MEND"],
    "reads_programmed_state": True,
}
BARE = {"longest_s": 60, "settings": {"time": {"register": 100, "value": "timeout"}}}


@pytest.mark.parametrize(
    ("driver", "settings", "state"),
    [
        (MODBUS, example("oven"), FIRED),
        (MODBUS, example("oven", watchdog_recipe=BARE), ARMED),
        (SCPI, example("plate", watchdog_recipe=PLATE_RECIPE), FIRED),
    ],
)
async def test_a_described_watchdog_stops_a_heater(driver, settings, state):
    twin = Simulated(driver, settings, ())
    async with facing(twin.answer, settings, (), driver) as heater:
        dog = heater.use_watchdog(20)
        await dog.arm()
        await heater.set_running(True)
        for _ in range(2):
            await dog.feed([])
            twin.wait(19)
        assert twin.hookup.heat.running
        twin.wait(2)
        readings = await heater.read()
        assert (twin.hookup.heat.running, readings["running"]) == (False, 0.0)
        assert readings[WATCHDOG] == state
        await dog.clear()
        assert (await heater.read())[WATCHDOG] == ARMED


def changed(name, **keys):
    settings = example(name)
    return settings | {"watchdog_recipe": {"base": settings["watchdog_recipe"], **keys}}


@pytest.mark.parametrize(
    ("driver", "settings", "timeout_s", "words"),
    [
        (MODBUS, example("tm"), 25.5, None),
        (MODBUS, example("tm"), 25.6, "0.1 to 25.5 s"),
        (MODBUS, example("t7"), 3, "4 to 3600 s"),
        (MODBUS, changed("t7", shortest_s=False), 3, None),
        (SCPI, example("n6700"), 1.5, "steps of 1 s"),
        (MODBUS, example("io"), 10, "set watchdog_recipe to icp-das-tm"),
        (MODBUS, example("analog"), 10, "switches nothing"),
        (SCPI, example("wt310"), 10, "switches nothing"),
        (SCPI, example("plate", watchdog_recipe="keysight-n6700"), 10, "has no channels"),
        (MODBUS, example("t7", switch={"register": 2000, "function": 3}), 10, "would change"),
        (MODBUS, example("tm", switch={"register": 40, "function": 1}), 10, "coils 0 to 31"),
        (MODBUS, changed("tm", settings={"safe_values": {"register": 0}}), 10, "would write to"),
        (
            MODBUS,
            example("wago", switch={"register": 0, "function": 1, "on": 0, "off": 1}),
            10,
            "not off for channel 1",
        ),
    ],
)
def test_problems(driver, settings, timeout_s, words):
    wired = {1: Quantity.SWITCH} if settings["role"] == "switch" else {}
    checked = DRIVERS[driver].settings_type(**settings)
    problem = DRIVERS[driver].watchdog_problem(timeout_s, wired, checked)
    assert words in problem if words else problem is None


@pytest.mark.parametrize(
    ("driver", "settings", "words"),
    [
        (MODBUS, example("tm", watchdog_recipe="keysight-n6700"), "use icp-das-tm"),
        (MODBUS, changed("tm", settings={"timeout": False}), "nothing sets its time-out"),
        (MODBUS, changed("tm", armed=False), "start and armed"),
        (MODBUS, changed("tm", clear=[]), "clear goes with"),
        (MODBUS, changed("tm", outputs=False), "needs outputs"),
        (MODBUS, changed("wago", step_s=0.001), "cannot hold longest_s"),
        (MODBUS, changed("wago", feed=[{"register": 1, "value": "time"}]), "or one of timeout"),
        (MODBUS, changed("wago", feed=[{"register": 1, "value": 65536}]), "65535 at most"),
        (MODBUS, changed("wago", armed={"mask": 2}), "could never change"),
        (SCPI, changed("n7900", clear=["A\nOUTP ON"]), "one line"),
        (SCPI, changed("n7900", timeout={"scale": 2}), "step_s is the unit"),
        (SCPI, changed("n7900", armed={"query": "A{channel}?"}), "one timer for all"),
    ],
)
def test_mistakes_in_a_recipe(driver, settings, words):
    with pytest.raises(ValidationError, match=words):
        DRIVERS[driver].settings_type(**settings)


async def test_a_prologix_adapter_is_set_before_the_identity_is_asked():
    script = [("++addr 5\n", ""), ("++auto 1\n", ""), ("*IDN?\n", "A,B,1,1\n")]
    script += [("*CLS\n", ""), ("*IDN?\n", "A,B,1,1\n")]
    settings = documented("wt310") | {"model": None, "error_query": None}
    settings["setup"] = ["++addr 5", "++auto 1", "*CLS"]
    async with transcribed(SCPI, script, **settings) as meter:
        await meter.read()
