"""Every simulator with an output can be deaf, or read back as off, as its driver sees it."""

from contextlib import suppress

from drivers import Heater, InstrumentError, Switch
from tests.drivers.test_contract import case, cases, has_role  # noqa: F401

with_outputs = cases(has_role(Switch, Heater))


async def reads_on(case):  # noqa: F811
    read = await case.driver.read()
    return [bool(read[key]) for key in case.relays or ["running"]]


async def switched_on(case):  # noqa: F811
    if isinstance(case.driver, Heater):
        await case.driver.set_temperature(60.0)
    await case.set_outputs(True)
    assert all(await reads_on(case))


@with_outputs
async def test_a_deaf_instrument_stays_on(case):  # noqa: F811
    await switched_on(case)
    case.twin.device.deaf = True
    with suppress(InstrumentError):  # a driver may look at what its write did
        await case.set_outputs(False)
    assert all(case.twin.outputs_on())
    assert all(await reads_on(case))


@with_outputs
async def test_one_that_reads_back_off_is_on_and_obeys(case):  # noqa: F811
    await switched_on(case)
    case.twin.device.reads_back_off = True
    assert not any(await reads_on(case))
    assert all(case.twin.outputs_on())
    await case.set_outputs(False)
    assert not case.twin.outputs_on()[0]
