"""Watlow Series F4 chamber controller: temperature on loop 1, humidity on loop 2.

It has no standby. A loop is stopped by the event output that the chamber's maker wired for that.
With none it is parked: the temperature at `idle_c`, the humidity at its lowest setpoint.
Registers are read singly, since the largest block that it takes is not known.
"""

import contextlib
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from drivers.errors import InstrumentError, RefusedError, WrongInstrumentError
from drivers.links.modbus import ModbusUnit
from drivers.modbus import ModbusInstrument, Register, fixed_point_word, signed
from drivers.roles import (
    ALARM,
    HUMIDITY,
    HUMIDITY_SETPOINT,
    RUNNING,
    SETPOINT,
    TEMPERATURE,
    Bad,
    Chamber,
    Quantity,
    Reading,
    Readings,
    from_celsius,
    plausible,
    to_celsius,
)
from drivers.watlow import WatlowSettings


class _Loop(NamedTuple):
    value: int
    error: int
    setpoint: int
    profile_setpoint: int
    decimals: int
    low_limit: int
    high_limit: int


_HEAT = _Loop(100, 101, 300, 4122, 606, 602, 603)
_DAMP = _Loop(104, 105, 319, 4123, 616, 612, 613)
_MODEL, _MODE, _CELSIUS, _END_PROFILE = 0, 200, 901, 1217
_PROFILE_MODES = (2, 3)
_BUSY = (5, 6)
_MODEL_NUMBER = 5270

_Event = Annotated[int, Field(ge=1, le=8)]


class _Scale(NamedTuple):
    decimals: int
    fahrenheit: bool

    def celsius(self, word: int) -> Reading:
        return to_celsius(signed(word) / 10**self.decimals, fahrenheit=self.fahrenheit)

    def word(self, value_c: float) -> int:
        return fixed_point_word(from_celsius(value_c, fahrenheit=self.fahrenheit), self.decimals)


class WatlowF4Settings(WatlowSettings):
    run_event: _Event | None = None
    humidity_event: _Event | None = None
    idle_c: Annotated[float, Field(ge=0, le=40)] = 25.0
    alarm_registers: list[Register] = Field(default_factory=list, max_length=8)


class WatlowF4(ModbusInstrument, Chamber):
    settings_type = WatlowF4Settings
    signature = "Watlow F4"

    def __init__(
        self, link: ModbusUnit, settings: WatlowF4Settings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        self._setpoint_c: float | None = None
        self._started = False
        """Tells a test at the idle temperature from a parked chamber."""
        self._sure_register = _HEAT.value
        self._note_stop(loop_off=False)

    async def identify(self) -> str:
        name = await (super().identify() if self._settings.identity else self._model())
        try:
            await self._scale()
        except RefusedError as error:
            if not error.unsupported:  # which shows nothing, and must not hold back a stop
                raise
        return name

    async def _model(self) -> str:
        try:
            model = await self._optional_word(_MODEL)
        except RefusedError as error:
            if error.code in _BUSY:  # or it would seem to be another one for a moment
                raise
            model = None
        if model and model != _MODEL_NUMBER:
            raise WrongInstrumentError(
                f"register {_MODEL} holds {model}, not an F4's {_MODEL_NUMBER}; check the address, "
                f"or for an F4T on data map 2 set identity = {{ register = 0, equals = {model} }}"
            )
        return self.signature if model is None else f"{self.signature} {model}"

    async def read(self) -> Readings:
        scale, profile = await self._scale(), await self._in_profile()
        self._note_stop(loop_off=self.runs_on is None and not profile)
        value = await self._input(_HEAT)
        setpoint = await self._word(_HEAT.profile_setpoint if profile else _HEAT.setpoint)
        readings: Readings = {
            TEMPERATURE: value if isinstance(value, Bad) else scale.celsius(value),
            SETPOINT: scale.celsius(setpoint),
            # A profile is neither under our control nor off: its next step may set any event.
            RUNNING: Bad.IMPLAUSIBLE if profile else float(await self._running(setpoint, scale)),
        }
        if registers := self._settings.alarm_registers:
            raised = [n for n, at in enumerate(registers, 1) if await self._word(at)]
            readings[ALARM] = float(min(raised, default=0))
        if self._settings.humidity:
            readings |= await self._humidity(profile)
        return readings

    async def set_temperature(self, setpoint_c: float) -> None:
        word = (await self._scale()).word(setpoint_c)
        await self._take_over()
        await self._write_changed(_HEAT.setpoint, word)
        self._setpoint_c = setpoint_c

    async def set_running(self, running: bool) -> None:
        event = self._settings.run_event
        if not running:
            self._started = False
            await (self._park() if event is None else self._stop_by(event))
            return
        if event is None and self._setpoint_c is not None:
            await self.set_temperature(self._setpoint_c)
        else:
            await self._take_over()
        if event is not None:
            await self._link.write_register(_event_register(event), 1)
        self._started = True

    async def set_humidity(self, setpoint_pct: float | None) -> None:
        settings = self._settings
        if setpoint_pct is None:
            if settings.humidity:  # otherwise loop 2 is not ours
                await self._stop_humidity()
            return
        if not 0 <= setpoint_pct <= 100:
            raise InstrumentError(f"{setpoint_pct:g} % cannot be a humidity setpoint")
        if not settings.humidity or not await self._humidity(profile=False):
            raise InstrumentError("it has no humidity control; remove humidity_pct")
        word = fixed_point_word(setpoint_pct, await self._decimals(_DAMP))
        await self._take_over()
        await self._write_changed(_DAMP.setpoint, word)
        if settings.humidity_event is not None:
            await self._link.write_register(_event_register(settings.humidity_event), 1)

    async def _stop_by(self, event: int) -> None:
        try:
            await self._link.write_register(_event_register(event), 0)
        except InstrumentError:  # a profile may have hold of the event
            await self._end_any_profile()
            await self._link.write_register(_event_register(event), 0)
        else:
            await self._end_any_profile()

    async def _park(self) -> None:
        await self._end_any_profile()
        setpoint = await self._word(_HEAT.setpoint)
        idle = await self._idle_word(setpoint, await self._scale())
        if setpoint != idle:
            await self._link.write_register(_HEAT.setpoint, idle)

    async def _stop_humidity(self) -> None:
        if (event := self._settings.humidity_event) is not None:
            await self._link.write_register(_event_register(event), 0)
        elif (setpoint := await self._optional_word(_DAMP.setpoint)) is not None:
            lowest = await self._lowest_humidity()
            if signed(setpoint) > lowest:
                await self._link.write_register(_DAMP.setpoint, lowest & 0xFFFF)

    async def _end_any_profile(self) -> None:
        """A failure must not hold back the rest of a stop. The read-back will show it."""
        with contextlib.suppress(InstrumentError):
            await self._link.write_register(_END_PROFILE, 1)

    async def _take_over(self) -> None:
        if await self._in_profile():
            await self._link.write_register(_END_PROFILE, 1)

    async def _in_profile(self) -> bool:
        return await self._optional_word(_MODE) in _PROFILE_MODES

    async def _running(self, setpoint: int, scale: _Scale) -> bool:
        if (event := self._settings.run_event) is not None:
            return bool(await self._word(_event_register(event)))
        return self._started or setpoint != await self._idle_word(setpoint, scale)

    def _note_stop(self, *, loop_off: bool) -> None:
        settings, self.runs_on = self._settings, None
        if settings.run_event is None and not loop_off:
            parked = f"it is only parked at {settings.idle_c:g} °C and goes on controlling"
            self.runs_on = f"it has no run_event, so {parked}"

    async def _idle_word(self, setpoint: int, scale: _Scale) -> int:
        """One step under the low limit is taken for a loop turned off at the panel, and kept."""
        idle = scale.word(self._settings.idle_c)
        low = None if setpoint == idle else await self._optional_word(_HEAT.low_limit)
        loop_off = low is not None and signed(setpoint) == signed(low) - 1
        self._note_stop(loop_off=loop_off)
        if low is None:
            return idle
        return setpoint if loop_off else max(idle, low, key=signed)

    async def _humidity(self, profile: bool) -> Readings:
        setpoint = await self._optional_word(_DAMP.profile_setpoint if profile else _DAMP.setpoint)
        if setpoint is None:
            return {}
        step = 10 ** await self._decimals(_DAMP)
        value = await self._input(_DAMP)
        # What is not fitted reads 0, but a real loop has a range.
        if setpoint == value == 0 and not await self._optional_word(_DAMP.high_limit):
            return {}
        if (event := self._settings.humidity_event) is not None:
            on = bool(await self._word(_event_register(event)))
        else:
            on = signed(setpoint) > await self._lowest_humidity()
        return {
            HUMIDITY: value if isinstance(value, Bad) else plausible(signed(value) / step, -5, 110),
            HUMIDITY_SETPOINT: plausible(signed(setpoint) / step, 0, 100) if on else Bad.OFF,
        }

    async def _lowest_humidity(self) -> int:
        return signed(await self._optional_word(_DAMP.low_limit) or 0)

    async def _input(self, loop: _Loop) -> int | Bad:
        """While an input is in error its register may keep a number that looks fine."""
        word = await self._word(loop.value)
        if await self._word(loop.error):
            return Bad.SENSOR_FAULT
        return Bad.OVERLOAD if word in (0x7FFF, 0x8000) else word

    async def _scale(self) -> _Scale:
        """Read every time: both can be changed at the panel in mid-test."""
        if (celsius := await self._word(_CELSIUS)) not in (0, 1):
            raise WrongInstrumentError(
                f"register {_CELSIUS} holds no temperature unit; is it an F4?"
            )
        return _Scale(await self._decimals(_HEAT), fahrenheit=not celsius)

    async def _decimals(self, loop: _Loop) -> int:
        if (decimals := await self._word(loop.decimals)) > 3:
            raise WrongInstrumentError(
                f"register {loop.decimals} gives {decimals} decimals; is it an F4?"
            )
        return decimals


def _event_register(event: int) -> int:
    return 2000 + 10 * (event - 1)
