"""Photo Research PR-655 and PR-670: spectral radiance in W/(sr m² nm), at every 4 or 2 nm."""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.visa import VisaLink, VisaSession
from drivers.roles import Bad, Quantity, Settings, Spectrum
from drivers.scpi import Baud, Terminator
from drivers.spectroradiometer import (
    FIRST_NM,
    LAST_NM,
    Spectroradiometer,
    evenly_spaced,
    spectral_value,
)

_MODEL = re.compile(r"0+, *(PR[ -]?[0-9]{3}[0-9A-Za-z -]*)")
_SERIAL_NUMBER = re.compile(r"0+, *([0-9A-Za-z-]+)")
_STATUS = re.compile(r"[+-]?[0-9]{1,6}")
# Its set-up report begins with the lens and three add-ons, each -1 if there is none.
_ADD_ONS = re.compile(r"0+,[^,]*((?:, *-?[0-9]{1,3}){3})(?:,[^,]*){6,}")
_LEAVING_S = 0.5
_STEPS_NM = (1, 2, 4, 5)
_BAD_COMMAND_FROM = -1000
_REASONS = {-1: Bad.IMPLAUSIBLE, -2: Bad.OVERLOAD, -8: Bad.IMPLAUSIBLE}
"""Unsteady light, too much and too little. The other codes concern its sync and exposure."""


class PhotoResearchSettings(Settings):
    exposure_ms: Annotated[int, Field(ge=0, le=30000)] | None = None
    """0 is adaptive. None keeps the instrument's own setting, as for `averages`."""
    averages: Annotated[int, Field(ge=1, le=99)] | None = None
    add_ons: list[Annotated[int, Field(ge=0)]] = Field(default=[], max_length=3)
    """Its numbers for the filters and other accessories that are fitted, besides the lens."""
    longest_measurement_s: Annotated[float, Field(gt=0, le=7200)] = 300.0
    baud: Baud = 9600
    terminator: Terminator = "CR"
    character_gap_s: Annotated[float, Field(ge=0, le=1)] = 0.05


class PhotoResearchPr6xx(Spectroradiometer):
    settings_type = PhotoResearchSettings

    def __init__(
        self, link: VisaLink, settings: PhotoResearchSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        link.baud, link.terminator = settings.baud, settings.terminator
        link.character_gap_s = settings.character_gap_s

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 5.0

    def connect(self, session: VisaSession) -> None:
        # PHOTO is answered only on entering remote mode, so leave it first. No command cancels
        # a measurement: until one that was left running ends, this times out.
        session.write("Q", gap_s=_LEAVING_S)
        session.write_raw(b"PHOTO")
        session.skip_past("REMOTE MODE")
        session.identify(_is_model, query="D111")

    def ask_model(self, session: VisaSession) -> str:
        if (found := _MODEL.fullmatch(reply := session.query("D111"))) is None:
            raise InstrumentError(f"it replied {reply[:60]!r} when asked for its model")
        return found[1]

    def ask_identity(self, session: VisaSession) -> str:
        model, reply = self.ask_model(session), session.query("D110")
        if found := _SERIAL_NUMBER.fullmatch(reply):
            return f"{model},{found[1]}"
        if _status(reply) == 0:
            raise InstrumentError(f"it replied {reply[:60]!r} when asked for its serial number")
        return model

    def set_up(self, session: VisaSession) -> None:
        _status(session.query("SU1"))  # metric; a refusal is harmless, as no luminance is read
        for code, key in (("SE", "exposure_ms"), ("SN", "averages")):
            value = getattr(self._settings, key)
            if value is not None and (status := _status(session.query(f"{code}{value}"))):
                raise InstrumentError(f"it refused {code}{value} with {status}; check {key}")
        report = self.query_if_known(session, "D601", _is_model, "D111")
        if found := _ADD_ONS.fullmatch(report or ""):
            chosen = sorted(n for n in map(int, found[1].split(",")[1:]) if n >= 0)
            if chosen != sorted(self._settings.add_ons):
                raise InstrumentError(
                    f"it corrects its spectra for add_ons = {chosen}; "
                    "change that at its panel, or if it is right, write it in rig.toml"
                )

    def take_spectrum(self, session: VisaSession) -> Spectrum | Bad:
        session.ask("M5")
        header = session.read_line(self._settings.longest_measurement_s)
        if (status := _status(header)) <= _BAD_COMMAND_FROM:
            raise InstrumentError(f"it refused to measure, with {status}")
        if status:
            session.fresh = "," in header  # more than the code alone: lines may follow
            return _REASONS.get(status, Bad.SENSOR_FAULT)
        if header.count(",") < 2:
            raise InstrumentError(f"it began its spectrum with {header[:60]!r}")

        # Nothing marks the end, so the first step tells how many lines there are.
        rows = [_row(session.read_line()) for _ in range(2)]
        step_nm = rows[1][0] - rows[0][0]
        if step_nm not in _STEPS_NM:
            raise InstrumentError(f"its spectrum goes from {rows[0][0]:g} to {rows[1][0]:g} nm")
        for at, expected_nm in enumerate(range(FIRST_NM, LAST_NM + 1, int(step_nm))):
            if at == len(rows):
                rows.append(_row(session.read_line()))
            if rows[at][0] != expected_nm:
                raise InstrumentError(f"its spectrum has {rows[at][0]:g} nm for {expected_nm} nm")
        return evenly_spaced([value for _, value in rows])


def _is_model(line: str) -> bool:
    return _MODEL.fullmatch(line) is not None


def _status(reply: str) -> int:
    if not _STATUS.fullmatch(field := reply.partition(",")[0].strip()):
        raise InstrumentError(f"it replied {reply[:60]!r}, which has no status")
    return int(field)


def _row(line: str) -> tuple[float, float]:
    wavelength, _, value = line.partition(",")
    return spectral_value(wavelength), spectral_value(value)
