"""From a spectrometer's reading to a stored measurement."""

import asyncio
from dataclasses import replace

from drivers import Bad, Spectrometer
from drivers.roles import Spectrum
from rig import colorimeter
from rig.control import readings
from rig.control.readings import Sample
from rig.daemon.recorder import Recorder
from rig.daemon.runs import ConditionRun
from rig.daemon.station import Station
from rig.store.entries import StoredSpectrum


class NoMeasurementError(Exception):
    """The instrument works, but this unit gave it nothing to measure."""


async def take_spectrum(station: Station) -> Spectrum:
    assert isinstance(station.driver, Spectrometer)
    spectrum = await station.ask(station.driver.measure)
    if isinstance(spectrum, Bad):
        raise NoMeasurementError(f"{station.name} reads {spectrum}; is the lamp lit and in view?")
    return spectrum


async def photometry(spectrum: Spectrum) -> dict[str, float]:
    try:
        return await asyncio.to_thread(colorimeter.HELPER.photometry, *spectrum)
    except colorimeter.UnusableSpectrumError as error:
        raise NoMeasurementError(f"its spectrum cannot be used: {error}") from None


def record_spectrum(
    recorder: Recorder, run: ConditionRun, sample: Sample, spectrum: Spectrum, gain: float
) -> None:
    """The spectrum and the flux are kept as they were read, beside the corrected flux."""
    checkpoint, raw_lm = run.state.checkpoint, sample.values["flux_lm"]
    if checkpoint is None:
        return
    values = {**sample.values, "flux_lm": gain * raw_lm}
    sample = replace(sample, values=values, raw={"flux_lm": raw_lm})
    on_h = run.state.units[sample.slot - 1].on_s / 3600
    stored = StoredSpectrum(sample.slot, checkpoint.number, on_h, gain, *spectrum)
    recorder.step(run, readings.record(run.plan, run.state, sample), stored)
