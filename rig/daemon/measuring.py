"""Checkpoints that need no operator: ESR and spectra, read in place beside the scanning."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from drivers import Bad, EsrMeter, InstrumentError, Spectrometer
from drivers.roles import Impedance
from rig.config import Rig
from rig.config.values import ChannelRef
from rig.control import readings
from rig.control.program.state import Probe
from rig.control.readings import Sample
from rig.daemon.bench import Bench
from rig.daemon.channels import closed
from rig.daemon.clock import Clock
from rig.daemon.outputs import Actuator
from rig.daemon.photometry import NoMeasurementError, photometry, record_spectrum, take_spectrum
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun
from rig.daemon.station import FRESH
from rig.daemon.tasks import Tasks

_TRIES = 3
_SCANS_BETWEEN_TRIES = 5
_RELAY_SETTLES_S = 0.05


class InPlace:
    def __init__(
        self,
        rig: Rig,
        clock: Clock,
        bench: Bench,
        actuator: Actuator,
        recorder: Recorder,
        tasks: Tasks,
    ) -> None:
        self._rig, self._clock, self._bench = rig, clock, bench
        self._actuator, self._recorder, self._tasks = actuator, recorder, tasks
        self._working: dict[int, asyncio.Task[None]] = {}
        self._meter_turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    def follow(self, run: ConditionRun) -> None:
        """Starts measuring when control is ready for it, and breaks off when it no longer is."""
        checkpoint, task = run.state.checkpoint, self._working.get(run.id)
        ready = checkpoint and checkpoint.ready and run.state.running and not run.state.in_session
        if task and (task.done() or not ready):
            self._working.pop(run.id).cancel()
        elif checkpoint and ready and checkpoint.remaining and not task:
            self._working[run.id] = self._tasks.start(self._measure(run, checkpoint.probe))

    async def _measure(self, run: ConditionRun, probe: Probe) -> None:
        """An instrument that stays away costs the test its readings, and no more."""
        for tries_left in reversed(range(_TRIES)):
            try:
                await self._measure_remaining(run, probe)
                break
            except InstrumentError as error:
                if tries_left:
                    await self._clock.sleep((_SCANS_BETWEEN_TRIES + 0.5) * self._rig.scan_every_s)
                else:
                    self._recorder.step(run, readings.skip(run.state, _remaining(run), str(error)))
        await self._recorder.flush()

    async def _measure_remaining(self, run: ConditionRun, probe: Probe) -> None:
        lead_ohm = await self._lead_ohm(run) if probe is Probe.ESR else 0.0
        while remaining := _remaining(run):
            slot = remaining[0]
            try:
                if probe is Probe.ESR:
                    await self._esr(run, slot, lead_ohm)
                else:
                    await self._spectrum(run, slot)
            except NoMeasurementError as error:
                self._recorder.step(run, readings.skip(run.state, (slot,), str(error)))
            await self._recorder.flush()

    async def _lead_ohm(self, run: ConditionRun) -> float:
        """What the leads and relays add, read on a short."""
        if run.plan.zone.esr_short is None:
            return 0.0
        short_ohm = (await self._impedance(run, run.plan.zone.esr_short)).esr_ohm
        if isinstance(short_ohm, Bad):
            raise InstrumentError(f"the short at {run.plan.zone.esr_short} reads {short_ohm}")
        return short_ohm

    async def _esr(self, run: ConditionRun, slot: int, lead_ohm: float) -> None:
        zone = run.plan.zone
        raw_ohm, farad = await self._impedance(run, zone.slots[slot - 1].esr)
        if isinstance(raw_ohm, Bad):
            raise NoMeasurementError(f"{zone.esr_meter} reads {raw_ohm}; check the leads")
        calibration = self._rig.calibration_of(zone.esr_meter or "")
        # The meter's offset is in the short's reading too.
        esr_ohm = calibration.corrected(raw_ohm) - (lead_ohm and calibration.corrected(lead_ohm))
        if esr_ohm <= 0:
            raise NoMeasurementError(
                f"{zone.esr_meter} reads no more than its leads; is it shorted?"
            )
        values = {"esr_ohm": esr_ohm} | ({} if isinstance(farad, Bad) else {"capacitance_f": farad})
        sample = Sample(slot, Probe.ESR, values, raw={"esr_ohm": raw_ohm})
        self._recorder.step(run, readings.record(run.plan, run.state, sample))

    async def _impedance(self, run: ConditionRun, route: ChannelRef | None) -> Impedance:
        zone = run.plan.zone
        station = self._bench.stations[zone.esr_meter or ""]
        assert isinstance(station.driver, EsrMeter)
        async with self._meter_turns[station.name]:
            # Control saw the power off at its last scan; this is about the last moment.
            seen = await self._bench.read([], FRESH, outputs_of=[zone.power.instrument])
            if closed(seen, zone.power) is not False:
                raise InstrumentError(f"{zone.power} does not read back as off")
            async with self._routed(station.name, route):
                return await station.ask(station.driver.measure)

    async def _spectrum(self, run: ConditionRun, slot: int) -> None:
        station = self._bench.stations[run.plan.zone.spectrometer or ""]
        assert isinstance(station.driver, Spectrometer)
        route = run.plan.zone.slots[slot - 1].spectrum
        async with self._meter_turns[station.name], self._routed(station.name, route):
            spectrum = await take_spectrum(station)
        values = await photometry(spectrum)
        gain = self._rig.calibration_of(station.name).gain
        record_spectrum(self._recorder, run, Sample(slot, Probe.SPECTRUM, values), spectrum, gain)

    @asynccontextmanager
    async def _routed(self, meter: str, route: ChannelRef | None) -> AsyncIterator[None]:
        """Closes one relay, once every other that leads to the meter reads back as open."""
        relays = [
            relay
            for zone in self._rig.zones.values()
            if meter in (zone.esr_meter, zone.spectrometer)
            for relay in zone.routes()
        ]
        await self._confirm(relays)
        ours = [route] if route else []
        self._actuator.routed.update(ours)
        try:
            await self._confirm(ours)
            await self._clock.pace(_RELAY_SETTLES_S)
            yield
        finally:
            # If this is broken off, the next scan or command opens it.
            self._actuator.routed.difference_update(ours)
        await self._confirm(ours)

    async def _confirm(self, relays: list[ChannelRef]) -> None:
        problems = await self._actuator.confirm_routes(relays)
        unread = [str(relay) for relay in relays if self._actuator.is_closed(relay) is None]
        if problems or unread:
            raise InstrumentError("; ".join(problems) or f"{unread[0]} cannot be read back")


def _remaining(run: ConditionRun) -> tuple[int, ...]:
    return run.state.checkpoint.remaining if run.state.checkpoint else ()
