"""Watlow F4T chamber controller on data map 1: temperature on loop 1, humidity on loop 2."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from drivers.errors import InstrumentError, RefusedError
from drivers.links.modbus import ModbusUnit, float_from_words, words_from_float
from drivers.modbus import ModbusInstrument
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
    Readings,
    from_celsius,
    plausible,
    to_celsius,
)
from drivers.watlow import WatlowSettings

_LOOP_MODE = 2730
_LOOP_STRIDE = 160
_HUMIDITY_MODE = _LOOP_MODE + _LOOP_STRIDE
_HUMIDITY_SETPOINT = 2942
_UNIT_ON_ETHERNET, _UNIT_ON_SERIAL = 6730, 14080
_FIRST_EVENT = 16594
_AUTO, _OFF, _ON = 10, 62, 63
_CELSIUS, _FAHRENHEIT = 15, 30
# The list of error codes is incomplete, so all others count as faults. 0 is an unused register.
_NO_INPUT_ERROR = (61, 0)
_INPUT_OPEN = 65
# None, starting up and blocked.
_NO_ALARM = (61, 88, 12, 0)

_Register = Annotated[int, Field(ge=0, le=65534)]
_Event = Annotated[int, Field(ge=1, le=4)]


class WatlowF4tSettings(WatlowSettings):
    word_order: Literal["low-first", "high-first"] = "low-first"
    port: Literal["ethernet", "serial"] | None = None
    """By default Ethernet for modbus-tcp, which is wrong behind a gateway to its serial port."""
    temperature_register: _Register = 27586
    error_register: _Register | Literal[False] = 27588
    setpoint_register: _Register = 2782
    humidity_register: _Register = 28906
    run_event: _Event | None = None
    humidity_event: _Event | None = None
    alarm_registers: list[_Register] = Field(default_factory=list, max_length=16)


class WatlowF4t(ModbusInstrument, Chamber):
    settings_type = WatlowF4tSettings
    signature = "Watlow F4T"

    def __init__(
        self, link: ModbusUnit, settings: WatlowF4tSettings, channels: Mapping[int, Quantity]
    ) -> None:
        super().__init__(link, settings, channels)
        self._settings = settings
        self._low_first = settings.word_order == "low-first"
        on_ethernet = settings.port == "ethernet" if settings.port else link.on_ethernet
        self._unit_register = _UNIT_ON_ETHERNET if on_ethernet else _UNIT_ON_SERIAL

    async def read(self) -> Readings:
        settings = self._settings
        fahrenheit = await self._in_fahrenheit()
        temperature = await self._float(settings.temperature_register)
        setpoint = await self._float(settings.setpoint_register)
        (loop_mode,) = await self._link.read_holding(_LOOP_MODE, 1)
        readings: Readings = {
            TEMPERATURE: to_celsius(temperature, fahrenheit=fahrenheit),
            SETPOINT: to_celsius(setpoint, fahrenheit=fahrenheit),
            RUNNING: await self._running(loop_mode, settings.run_event),
        }
        # While the input is in error its register keeps a number that looks fine.
        if settings.error_register is not False:
            error = await self._optional(settings.error_register, 1)
            if error and error[0] not in _NO_INPUT_ERROR:
                readings[TEMPERATURE] = Bad.OPEN if error[0] == _INPUT_OPEN else Bad.SENSOR_FAULT
        if settings.alarm_registers:
            states = [await self._word(register) for register in settings.alarm_registers]
            raised = (n for n, state in enumerate(states, 1) if state not in _NO_ALARM)
            readings[ALARM] = float(next(raised, 0))
        if settings.humidity:
            if words := await self._optional(settings.humidity_register, 2):
                humidity_pct = float_from_words(words, low_first=self._low_first)
                readings[HUMIDITY] = plausible(humidity_pct, -5.0, 110.0)
            # Even with its input at another register the loop may run, and has to be stopped.
            if mode := await self._optional(_HUMIDITY_MODE, 1):
                readings[HUMIDITY_SETPOINT] = await self._humidity_setpoint(mode[0])
        return readings

    async def set_temperature(self, setpoint_c: float) -> None:
        setpoint = from_celsius(setpoint_c, fahrenheit=await self._in_fahrenheit())
        await self._set_float(self._settings.setpoint_register, setpoint)

    async def set_running(self, running: bool) -> None:
        await self._set_loop(_LOOP_MODE, self._settings.run_event, running)

    async def set_humidity(self, setpoint_pct: float | None) -> None:
        settings = self._settings
        if setpoint_pct is not None:
            if not 0 <= setpoint_pct <= 100:
                raise InstrumentError(f"{setpoint_pct:g} % cannot be a humidity setpoint")
            if not (settings.humidity and await self._optional(settings.humidity_register, 2)):
                raise InstrumentError("it has no humidity control; remove humidity_pct")
            await self._set_float(_HUMIDITY_SETPOINT, setpoint_pct)
            await self._set_loop(_HUMIDITY_MODE, settings.humidity_event, True)
        elif settings.humidity:  # otherwise loop 2 is not ours
            try:
                await self._set_loop(_HUMIDITY_MODE, settings.humidity_event, False)
            except RefusedError as error:
                if not error.unsupported:
                    raise

    async def _set_loop(self, mode_register: int, event: int | None, on: bool) -> None:
        try:
            await self._link.write_register(mode_register, _AUTO if on else _OFF)
        except InstrumentError:
            if not on:  # the event alone may still stop the chamber
                await self._set_event(event, False)
            raise
        await self._set_event(event, on)

    async def _in_fahrenheit(self) -> bool:
        """Each port has its own unit, apart from the panel's."""
        register = self._unit_register
        (unit,) = await self._link.read_holding(register, 1)
        if unit not in (_CELSIUS, _FAHRENHEIT):
            raise InstrumentError(f"register {register} holds no temperature unit; use data map 1")
        return unit == _FAHRENHEIT

    async def _running(self, mode: int, event: int | None) -> float | Bad:
        """A loop in manual, or at odds with its event, is neither under control nor off."""
        event_on = mode == _AUTO
        if event is not None:
            event_on = (await self._link.read_holding(_event_register(event), 1))[0] == _ON
        if mode == _AUTO and event_on:
            return 1.0
        return 0.0 if mode == _OFF and not event_on else Bad.IMPLAUSIBLE

    async def _humidity_setpoint(self, mode: int) -> float | Bad:
        running = await self._running(mode, self._settings.humidity_event)
        if running == 1.0:
            return plausible(await self._float(_HUMIDITY_SETPOINT), 0.0, 100.0)
        return Bad.OFF if running == 0.0 else Bad.IMPLAUSIBLE

    async def _optional(self, register: int, count: int) -> list[int] | None:
        """None where it lacks the module. Asked each time, or one refusal would last for good."""
        try:
            return await self._link.read_holding(register, count)
        except RefusedError as error:
            if not error.unsupported:
                raise
        return None

    async def _float(self, register: int) -> float:
        words = await self._link.read_holding(register, 2)
        return float_from_words(words, low_first=self._low_first)

    async def _set_float(self, register: int, value: float) -> None:
        words = words_from_float(value, low_first=self._low_first)
        await self._link.write_registers(register, words)

    async def _set_event(self, event: int | None, on: bool) -> None:
        if event is not None:
            await self._link.write_register(_event_register(event), _ON if on else _OFF)


def _event_register(event: int) -> int:
    return _FIRST_EVENT + 2 * (event - 1)
