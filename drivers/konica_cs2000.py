"""Konica Minolta CS-2000 and CS-2000A: spectral radiance in W/(sr m² nm), at every nanometre."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Literal

from pydantic import Field
from pyvisa import VisaIOError

from drivers.errors import InstrumentError, NoReplyError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Bad, Quantity, Settings, Spectrum
from drivers.scpi import Baud, Terminator
from drivers.spectroradiometer import Spectroradiometer, evenly_spaced, spectral_value

_OK = "OK00"
_STATUS = re.compile(r"OK00|ER[0-9]{2}")
_IDENTITY = re.compile(r"OK00, *([A-Za-z][ -+\--~]*?) *, *[0-9]+ *, *([0-9A-Za-z]+)")
_BUSY = ("ER00", "ER02")  # the manual gives both; ER00 is also "not in remote mode"
_OUR_FAULT = (*_BUSY, "ER17")
_TOO_BRIGHT = "ER10"
_BLOCK_SIZES = (100, 100, 100, 101)
_LONGEST_TRIAL_S = 10.0
"""It tries the light first, and only then says how long it will take."""
_SLOWNESS = 1.25
_MOST_STALE_LINES = 20
# After the speed, sync, exposure and inner filter: lens, outer filter, angle and calibration.
_CONDITIONS = re.compile(r"OK00(?:,[^,]*){4}, *([01]), *([012]),[^,]*, *([0-9]{1,2})")
_ND_FILTERS = ("none", "1/10", "1/100")


class KonicaCs2000Settings(Settings):
    sync_hz: Annotated[float, Field(ge=20, le=200)] | None = None
    """The frequency at which the lamps flicker. None keeps the instrument's own setting."""
    close_up_lens: bool = False
    nd_filter: Literal["none", "1/10", "1/100"] = "none"
    calibration_channel: Annotated[int, Field(ge=0, le=10)] = 0
    """0 is the maker's. It corrects each spectrum for these three as its panel says."""
    baud: Baud = 115200
    rts_cts: bool = True
    terminator: Terminator = "CRLF"


class KonicaCs2000(Spectroradiometer):
    settings_type = KonicaCs2000Settings

    def __init__(
        self, link: VisaLink, settings: KonicaCs2000Settings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        self._identity = ""
        self._writes_to_flash = False
        self._set_up_in_flash: str | None = None
        link.baud, link.rts_cts = settings.baud, settings.rts_cts
        link.terminator = settings.terminator

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 10.0

    def connect(self, session: VisaSession) -> None:
        # A status that was left over can mislead these steps, but no data is believed until
        # the identity has come.
        status = _next_status(session, "RMTS,2")
        if status in _BUSY:
            _next_status(session, "MEAS,0")
            status = _next_status(session, "RMTS,2")
        # Firmware before 3.00 has only the mode that saves every setting to flash memory.
        self._writes_to_flash = status in _OUR_FAULT
        if self._writes_to_flash and (status := _next_status(session, "RMTS,1")) in _BUSY:
            raise InstrumentError(f"it is busy, and refused remote mode with {status}")
        session.identify(_is_identity, query="IDDR")

    def ask_model(self, session: VisaSession) -> str:
        reply = session.query("IDDR")
        if (found := _IDENTITY.fullmatch(reply)) is None:
            raise InstrumentError(f"it replied {reply[:60]!r} to IDDR; it may have restarted")
        self._identity = f"{found[1]},{found[2]}"
        return self._identity

    def set_up(self, session: VisaSession) -> None:
        if self._writes_to_flash and self._set_up_in_flash == self._identity:
            return
        _status(session, "MSWE,0")  # the button would start a measurement of its own
        if (sync_hz := self._settings.sync_hz) is not None:
            command = f"SCMS,1,{round(sync_hz * 100)}"
            if (status := _status(session, command)) != _OK:
                raise InstrumentError(f"it refused {command} with {status}; check sync_hz")
        self._set_up_in_flash = self._identity if self._writes_to_flash else None

    def take_spectrum(self, session: VisaSession) -> Spectrum | Bad:
        if isinstance(outcome := self._expose(session), Bad):
            return outcome
        values: list[float] = []
        for block, size in enumerate(_BLOCK_SIZES, 1):
            fields = _fields(session.query(f"MEDR,1,0,{block}"))
            if isinstance(fields, Bad):
                return fields
            if len(fields) != size:
                raise InstrumentError(f"block {block} of its spectrum has {len(fields)} values")
            values += map(spectral_value, fields)
        self._check_corrections(session)
        return evenly_spaced(values)

    def _check_corrections(self, session: VisaSession) -> None:
        reply = self.query_if_known(session, "MEDR,0,0,1", _is_identity, "IDDR")
        if (found := _CONDITIONS.fullmatch(reply or "")) is None:
            return
        applied = {
            "close_up_lens": found[1] == "1",
            "nd_filter": _ND_FILTERS[int(found[2])],
            "calibration_channel": int(found[3]),
        }
        for key, value in applied.items():
            if value != getattr(self._settings, key):
                raise InstrumentError(
                    f"it corrects its spectra for {key} = {json.dumps(value)}; "
                    "change that at its panel, or if it is right, write it in rig.toml"
                )

    def _expose(self, session: VisaSession) -> Bad | None:
        """MEAS,1 has two replies: how long it will take, and that it is done."""
        timeout_s = self._link.timeout_s
        session.ask("MEAS,1")
        fields = _fields(reply := session.read_line(_LONGEST_TRIAL_S + timeout_s))
        if isinstance(fields, Bad):
            return fields
        if len(fields) != 1 or not re.fullmatch(r" *[0-9]{1,3}", fields[0]):
            raise InstrumentError(f"it replied {reply[:60]!r} to MEAS,1")
        try:
            reply = session.read_line(_SLOWNESS * int(fields[0]) + timeout_s)
        except NoReplyError:  # called off; if this cannot be sent, the next session sends it
            with suppress(NoReplyError, OSError):
                session.ask("MEAS,0")
            raise
        if isinstance(fields := _fields(reply), Bad):
            return fields
        if fields:
            raise InstrumentError(f"it ended its measurement with {reply[:60]!r}")
        return None


def _is_identity(line: str) -> bool:
    return _IDENTITY.fullmatch(line) is not None


def _fields(reply: str) -> list[str] | Bad:
    status, *fields = reply.split(",")
    if not _STATUS.fullmatch(status) or status in _OUR_FAULT:
        raise InstrumentError(f"it replied {reply[:60]!r} in a measurement")
    if status == _OK:
        return fields
    return Bad.OVERLOAD if status == _TOO_BRIGHT else Bad.SENSOR_FAULT


def _status(session: VisaSession, command: str) -> str:
    if not _STATUS.fullmatch(reply := session.query(command)):
        raise InstrumentError(f"it replied {reply[:60]!r} to {command}")
    return reply


def _next_status(session: VisaSession, command: str) -> str:
    """Skips the data that an earlier session asked for."""
    session.ask(command)
    line = session.read_line()
    for _ in range(_MOST_STALE_LINES):
        if _STATUS.fullmatch(line):
            return line
        try:
            line = session.read_line()
        except VisaIOError:
            break
    raise InstrumentError(f"it replied {line[:60]!r} to {command}; check the driver and the baud")
