"""Keysight E4980A and E4980AL LCR meters, as series capacitance and resistance."""

from typing import Annotated, Literal

from pydantic import Field

from drivers.errors import InstrumentError
from drivers.links.visa import VisaSession
from drivers.roles import Bad, EsrMeter, Impedance, Readings, Settings
from drivers.scpi import ON, ScpiInstrument, measured, number

# The meter's and its source's. The rest are faults: -1 no data, 4 level control failed.
_OVERLOADS = (1, 3)
_APERTURES = {"short": "SHOR", "medium": "MED", "long": "LONG"}
# A model may lack some of these. The measurement page is what ends a list sweep.
_PLAIN_READING = (
    "BIAS:STAT OFF",
    "AMPL:ALC OFF",
    "FUNC:DEV1:MODE OFF",
    "FUNC:DEV2:MODE OFF",
    "DISP:PAGE MEAS",
    "TRIG:DEL 0",
)
_FAULTS = [
    (query, wrong, f"its {what} stays on; turn it off at the panel")
    for query, wrong, what in (
        ("BIAS:STAT?", ON, "DC bias"),
        ("AMPL:ALC?", ON, "level control"),
        ("FUNC:DEV1:MODE?", "(ABS|PERC).*", "deviation mode"),
        ("FUNC:DEV2:MODE?", "(ABS|PERC).*", "deviation mode"),
        ("DISP:PAGE?", "LIST", "list sweep"),
    )
]


class E4980Settings(Settings):
    frequency_hz: Annotated[float, Field(ge=20, le=2e6)] = 100_000.0
    level_v: Annotated[float, Field(gt=0, le=2)] = 0.5
    aperture: Literal["short", "medium", "long"] = "medium"
    averages: Annotated[int, Field(ge=1, le=256)] = 1


class KeysightE4980(ScpiInstrument, EsrMeter):
    settings_type = E4980Settings
    models = ("E4980",)

    @classmethod
    def default_timeout_s(cls, channel_count: int) -> float:
        return 5.0

    async def read(self) -> Readings:
        await self.identify()
        return await self.talk(lambda _: {})

    def set_up(self, session: VisaSession) -> None:
        # Before any capacitor is routed to it: a bias that was left on could reverse one.
        self.send(session, _PLAIN_READING)
        self.check_settings(session, _FAULTS)

    async def measure(self) -> Impedance:
        return await self.talk(self._measure)

    def _measure(self, session: VisaSession) -> Impedance:
        # Set up every time: nothing in a reply shows that someone has turned a knob since.
        settings = self.settings
        commands = [
            *_PLAIN_READING,
            "*CLS",
            "FORM ASC",
            "FUNC:IMP CSRS",
            f"FREQ {settings.frequency_hz:.10g}",
            f"VOLT {settings.level_v:g}",
            "FUNC:IMP:RANG:AUTO ON",
            f"APER {_APERTURES[settings.aperture]},{settings.averages}",
            "TRIG:SOUR BUS",
            "INIT:CONT ON",
        ]
        self.send(session, commands)
        self.check_errors(session, "its set-up", "check frequency_hz and level_v against the model")
        session.write("TRIG:IMM")
        reply = session.query("FETC?")
        # After a trigger that it ignored, FETC? gives the reading of the capacitor before.
        self.check_errors(session, "the trigger", "its reading may be an old one")
        fields = [number(field) for field in reply.split(",")]
        if len(fields) not in (3, 4):  # the fourth is the comparator's bin
            raise InstrumentError(f"its reply is not one reading: {reply[:60]!r}")
        capacitance_f, esr_ohm, status = fields[:3]
        if status:
            reason = Bad.OVERLOAD if status in _OVERLOADS else Bad.SENSOR_FAULT
            return Impedance(reason, reason)
        return Impedance(measured(esr_ohm), measured(capacitance_f))
