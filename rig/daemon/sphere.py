"""Guided sessions: the operator presents the standard lamp and then each unit to a sphere.

Readings run in the daemon and each is stored as it ends, so the operator's terminal may go away.
"""

import asyncio
from collections import deque
from collections.abc import Callable

from drivers import InstrumentError
from drivers.roles import Spectrum
from rig.config import Rig
from rig.config.reading import nearest
from rig.control import Step, readings
from rig.control.program.state import Checkpoint, Probe
from rig.control.readings import Sample
from rig.control.records import Severity
from rig.daemon.bench import Bench
from rig.daemon.clock import Clock
from rig.daemon.photometry import NoMeasurementError, photometry, record_spectrum, take_spectrum
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun, SphereReading
from rig.daemon.tasks import Tasks
from rig.errors import InputError
from rig.store.entries import StoredSpectrum

_READINGS_IN_A_WINDOW = 4


class Sessions:
    """Each action returns at once. `status` shows how a reading is getting on."""

    def __init__(
        self, rig: Rig, clock: Clock, bench: Bench, recorder: Recorder, tasks: Tasks
    ) -> None:
        self._rig, self._clock, self._bench = rig, clock, bench
        self._recorder, self._tasks = recorder, tasks
        self._reading: tuple[ConditionRun, asyncio.Task[None]] | None = None
        self.actions: dict[str, Callable[[ConditionRun, str | None], None]] = {
            "request": self._request,
            "calibrate": self._calibrate,
            "measure": self._measure,
            "skip": self._skip,
            "finish": self._finish,
        }

    def _request(self, run: ConditionRun, _: str | None) -> None:
        if not (run.state.in_session or run.state.session_wanted):
            self._recorder.step(run, readings.request_session(run.state))

    def _calibrate(self, run: ConditionRun, _: str | None) -> None:
        self._begin(run, None)

    def _measure(self, run: ConditionRun, unit: str | None) -> None:
        if _session(run).sphere_gain is None:
            raise InputError("the sphere is not calibrated in this session; do that first")
        self._begin(run, _slot(run, unit))

    def _skip(self, run: ConditionRun, unit: str | None) -> None:
        _session(run)
        step = readings.skip(run.state, (_slot(run, unit),), "the operator skipped it")
        self._recorder.step(run, step)

    def _finish(self, run: ConditionRun, _: str | None) -> None:
        _session(run)
        self._break_off(run)
        run.sphere = None
        self._recorder.step(run, readings.close_session(run.state))

    def _begin(self, run: ConditionRun, slot: int | None) -> None:
        _session(run)
        if self._rig.sphere is None:
            raise InputError(
                f"{self._rig.source}: sphere: is missing; add it, or use `ledrig import`"
            )
        self._break_off(run)
        if self._reading and not self._reading[1].done():
            busy = self._reading[0].plan.condition.name
            raise InputError(f"the sphere is reading for condition {busy!r}; wait for that to end")
        run.sphere = SphereReading(run.state.units[slot - 1].name if slot else None, "starting")
        self._reading = (run, self._tasks.start(self._read(run, slot, run.sphere.unit)))

    def _break_off(self, run: ConditionRun) -> None:
        if self._reading and self._reading[0] is run:
            self._reading[1].cancel()
            self._reading = None

    async def _read(self, run: ConditionRun, slot: int | None, name: str | None) -> None:
        try:
            spectrum, values, settled = await self._settled_reading(run, name)
            checkpoint = _session(run)
        except (InstrumentError, NoMeasurementError, InputError) as error:
            run.sphere = SphereReading(name, str(error), ended=True, failed=True)
            return
        assert self._rig.sphere is not None
        if slot is None:
            gain = self._rig.sphere.standard_lm / values["flux_lm"]
            stored = StoredSpectrum(None, checkpoint.number, None, gain, *spectrum)
            self._recorder.step(run, readings.calibrate(run.state, gain), stored)
        else:
            gain = checkpoint.sphere_gain or 1.0
            sample = Sample(slot, Probe.GUIDED, values, settled=settled)
            record_spectrum(self._recorder, run, sample, spectrum, gain)
        progress = f"{gain * values['flux_lm']:.5g} lm"
        if not settled:
            progress += ", although its light had not settled"
            step = Step(run.state)
            step.tell(
                "unsettled_reading", Severity.WARNING, f"{name or 'The standard'}: {progress}"
            )
            self._recorder.step(run, step)
        run.sphere = SphereReading(name, progress, ended=True)
        await self._recorder.flush()

    async def _settled_reading(
        self, run: ConditionRun, name: str | None
    ) -> tuple[Spectrum, dict[str, float], bool]:
        """Settled: over one window the flux spans less than its share of the last reading."""
        sphere = self._rig.sphere
        assert sphere is not None
        began_s, every_s = self._clock.monotonic_s(), sphere.settle_window_s / _READINGS_IN_A_WINDOW
        recent_lm: deque[float] = deque(maxlen=_READINGS_IN_A_WINDOW + 1)
        while True:
            now_s = self._clock.monotonic_s()
            spectrum = await take_spectrum(self._bench.stations[sphere.spectrometer])
            values = await photometry(spectrum)
            recent_lm.append(values["flux_lm"])
            span_pct = 100 * (max(recent_lm) - min(recent_lm)) / recent_lm[-1]
            settled = len(recent_lm) == recent_lm.maxlen and span_pct < sphere.settle_pct
            if settled or now_s - began_s >= sphere.timeout_s:
                return spectrum, values, settled
            _session(run)
            progress = f"settling for {(now_s - began_s) / 60:.0f} min: it spans {span_pct:.2f} %"
            run.sphere = SphereReading(name, progress)
            await self._clock.sleep_until(now_s + every_s)


def _session(run: ConditionRun) -> Checkpoint:
    checkpoint, name = run.state.checkpoint, run.plan.condition.name
    if checkpoint is None or not run.state.in_session or checkpoint.closed:
        raise InputError(
            f"condition {name!r} is in no guided session; `ledrig measure` asks for one"
        )
    if not checkpoint.ready:
        raise InputError(f"condition {name!r} is not ready: {run.state.waiting_for}; wait for it")
    return checkpoint


def _slot(run: ConditionRun, unit: str | None) -> int:
    names = run.plan.condition.units
    if unit not in names:
        raise InputError(
            f"there is no unit {unit!r} in this condition; {nearest(unit or '', names)}"
        )
    return names.index(unit) + 1
