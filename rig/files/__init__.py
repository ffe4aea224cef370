"""Users' files in: tables and logger exports, read as people really save them."""

from rig.files._degradation import Degradation, read_degradation
from rig.files._lives import Lives, read_lives, read_lives_or_degradation
from rig.files._spectra import Spectra, Spectrum, read_spectra
from rig.files._trace import Trace, TraceChannel, read_trace
from rig.files._weather import Weather, read_weather

__all__ = [
    "Degradation",
    "Lives",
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
