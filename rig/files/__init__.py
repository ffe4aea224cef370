"""Users' files in: tables and logger exports, read as people really save them."""

from rig.files.datasets.degradation import Degradation, read_degradation
from rig.files.datasets.lives import Lives, read_lives, read_lives_or_degradation
from rig.files.datasets.spectra import Spectra, Spectrum, read_spectra
from rig.files.datasets.trace import Trace, TraceChannel, read_trace
from rig.files.datasets.weather import Weather, read_weather
from rig.files.meaning.read_as import ReadAs

__all__ = [
    "Degradation",
    "Lives",
    "ReadAs",
    "Spectra",
    "Spectrum",
    "Trace",
    "TraceChannel",
    "Weather",
    "read_degradation",
    "read_lives",
    "read_lives_or_degradation",
    "read_spectra",
    "read_trace",
    "read_weather",
]
