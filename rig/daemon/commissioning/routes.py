"""The trials of the relays that lead to an ESR meter or a spectrometer."""

from collections.abc import Awaitable, Callable
from statistics import median
from typing import TypeVar

from drivers import Bad, EsrMeter, InstrumentError
from rig.config.values import ChannelRef
from rig.control import Outputs
from rig.daemon.commissioning.steps import switch_off
from rig.daemon.commissioning.trials import Findings, listed
from rig.daemon.commissioning.watch import Watch
from rig.daemon.photometry import NoMeasurementError, take_spectrum

Result = TypeVar("Result")

_RELAY_SETTLES_S = 0.05
# No electrolytic capacitor that works comes near this.
_OPEN_OHM = 100.0
_DIM_SHARE = 0.1


def sharing_meter(watch: Watch, meter: str) -> list[str]:
    return [name for name, zone in watch.rig.zones.items() if meter in zone.devices().values()]


async def try_esr(watch: Watch, name: str, found: Findings) -> None:
    """Only for a zone whose lamps have been shown to go off."""
    zone = watch.rig.zones[name]
    station = watch.bench.stations[zone.esr_meter or ""]
    meter = station.driver
    assert isinstance(meter, EsrMeter)
    # A route that is wired wrongly may lead to any of these.
    wait_s = max(watch.rig.zones[it].discharge_s for it in sharing_meter(watch, station.name))
    while watch.now_s < watch.lamps_off_s + wait_s:
        await watch.look()

    async def read_ohm(route: ChannelRef | None) -> float | None:
        if not await watch.actuator.reads_open(zone.power):
            raise InstrumentError(f"{zone.power} does not read back as off")
        ohm = (await _through(watch, station.name, route, lambda: station.ask(meter.measure)))[0]
        return None if isinstance(ohm, Bad) or abs(ohm) > _OPEN_OHM else ohm

    routes = [slot.esr for slot in zone.slots if slot.esr]
    try:
        if routes and (ohm := await read_ohm(None)) is not None:
            detail = f"{station.name} reads {ohm:.3g} Ω with every route open: one is welded"
            found.add([name], "esr routes", False, detail)
            return
        lead_ohm = await read_ohm(zone.esr_short) if zone.esr_short else 0.0
        readings = {route: await read_ohm(route) for route in routes}
    except InstrumentError as error:
        found.add([name], "esr routes", False, f"{station.name} could not measure: {error}")
        return
    if zone.esr_short:
        detail = "is an open circuit" if lead_ohm is None else f"reads {lead_ohm:.3g} Ω"
        found.add([name], "esr short", lead_ohm is not None, f"{zone.esr_short} {detail}")
    for route, ohm in readings.items():
        ok = ohm is not None and ohm > 1.05 * (lead_ohm or 0.0)
        if ohm is None:
            detail = "leads to an open circuit; check the relay and the clips"
        else:
            detail = f"reads {ohm:.3g} Ω" + ("" if ok else ", no more than the short; check both")
        found.add([name], f"esr route {route}", ok, f"{route} {detail}")
    found.note([name], lead_ohm=lead_ohm, esr_ohm={str(k): v for k, v in readings.items()})


async def try_spectra(watch: Watch, name: str, found: Findings) -> None:
    """Every other zone is dark, so a route that shows light leads into this one."""
    zone = watch.rig.zones[name]
    station = watch.bench.stations[zone.spectrometer or ""]
    routes: list[ChannelRef | None] = [slot.spectrum for slot in zone.slots if slot.spectrum]
    routes = routes or [None]
    before = await watch.look()
    problems, totals = await watch.switch(name, Outputs(powered=True)), {}
    for route in () if problems else routes:
        await watch.look(hurried=True)
        if watch.near_limit(before):
            left = listed(each for each in routes if each not in totals)
            found.warnings.append(f"{name}: {left} not tried: the lamps came near the limit")
            break
        try:
            spectrum = await _through(watch, station.name, route, lambda: take_spectrum(station))
            totals[route] = sum(spectrum.values)
        except NoMeasurementError:
            totals[route] = 0.0
        except InstrumentError as error:
            problems = [str(error)]
            break
    await switch_off(watch, name)
    if problems:
        found.add([name], "spectrum routes", False, f"no spectrum was taken: {problems[0]}")
    for route, total in totals.items():
        ok = total > max(_DIM_SHARE * median(totals.values()), 0.0)
        detail = "shows a lit lamp" if ok else "shows no light; check its fibre, and its zone"
        what = route or station.name
        found.add([name], f"spectrum route {what}", ok, f"{what} {detail}")


async def _through(
    watch: Watch, meter: str, route: ChannelRef | None, measure: Callable[[], Awaitable[Result]]
) -> Result:
    """Closes one relay, once every other that leads to the meter reads back as open."""
    actuator, ours = watch.actuator, [route] if route else []

    async def confirm(relays: list[ChannelRef]) -> None:
        problems = await actuator.confirm_routes(relays)
        unread = [relay for relay in relays if actuator.is_closed(relay) is None]
        if problems or unread:
            raise InstrumentError("; ".join(problems) or f"{unread[0]} cannot be read back")

    zones = watch.rig.zones
    await confirm([relay for name in sharing_meter(watch, meter) for relay in zones[name].routes()])
    watch.go_on()
    actuator.routed.update(ours)
    try:
        await confirm(ours)
        await watch.clock.pace(_RELAY_SETTLES_S)
        return await watch.during(measure())
    finally:
        actuator.routed.difference_update(ours)
        await actuator.confirm_routes(ours)
