"""Watlow F4T chamber controller on data map 1.

Temperature is on loop 1 and humidity on loop 2, or on cascade 1 and loop 1 in a cascade model.
"""

import contextlib
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from drivers.errors import InstrumentError, NoReplyError, RefusedError, WrongInstrumentError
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

_LOOP_MODE, _LOOP_SETPOINT, _LOOP_STRIDE = 2730, 2782, 160
_CASCADE_MODE, _CASCADE_SETPOINT, _CASCADE_AIR = 4010, 4042, 4182
_UNIT_ON_ETHERNET, _UNIT_ON_SERIAL = 6730, 14080
_EVENTS = (16594, 16596, 16598, 16600, 16822, 16824, 16826, 16828)
_FIRST_KEY, _KEY_STRIDE, _KEY_DOWN = 6850, 20, 1457
_LOOKS_AFTER_KEY, _LOOK_EVERY_S = 10, 0.2
_LOOKS_UNTIL_LOST = 100
_PROFILE_ACTION, _PROFILE_STATE, _TERMINATE = 16566, 16568, 148
# Running, paused, and waiting for its start time.
_IN_PROFILE = (149, 146, 1783)
_AUTO, _MANUAL, _OFF, _ON = 10, 54, 62, 63
_MODES = (_AUTO, _MANUAL, _OFF)
_CELSIUS, _FAHRENHEIT = 15, 30
# The list of error codes is incomplete, so all others count as faults. 0 is an unused register.
_NO_INPUT_ERROR = (61, 0)
_INPUT_OPEN = 65
# None, starting up and blocked.
_NO_ALARM = (61, 88, 12, 0)

_Register = Annotated[int, Field(ge=0, le=65534)]
_Event = Annotated[int, Field(ge=1, le=8)]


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
    cascade: bool | None = None
    run_key: Annotated[int, Field(ge=1, le=4)] | None = None
    """The momentary key that both starts and stops it, as on ESPEC's chambers."""
    running_register: _Register = 33718
    """The digital output that shows what `run_key` has done."""

    @model_validator(mode="before")
    @classmethod
    def _cascade_defaults(cls, keys: object) -> object:
        if not isinstance(keys, dict):
            return keys
        if keys.get("cascade") is None and keys.get("setpoint_register") == _CASCADE_SETPOINT:
            keys = keys | {"cascade": True}
        defaults = {"setpoint_register": _CASCADE_SETPOINT, "temperature_register": _CASCADE_AIR}
        return defaults | keys if keys.get("cascade") is True else keys

    @model_validator(mode="after")
    def _one_loop(self) -> Self:
        if self.setpoint_register == (_LOOP_SETPOINT if self.cascade else _CASCADE_SETPOINT):
            raise ValueError("setpoint_register is at odds with cascade; remove one of them")
        return self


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
        self._sure_register = self._unit_register
        self._mode_register = _CASCADE_MODE if settings.cascade else _LOOP_MODE
        stride = 0 if settings.cascade else _LOOP_STRIDE
        self._humidity_mode, self._humidity_target = _LOOP_MODE + stride, _LOOP_SETPOINT + stride
        self._pressed_for: bool | None = None
        """The state that a press of the key has yet to bring about."""
        self._looks_since_press = 0

    async def identify(self) -> str:
        name = await super().identify()
        try:
            await self._in_fahrenheit()
        except RefusedError as error:
            if not error.unsupported:  # which shows nothing, and must not hold back a stop
                raise
        return name

    async def read(self) -> Readings:
        settings = self._settings
        fahrenheit = await self._in_fahrenheit()
        await self._require_known_loops()
        temperature = await self._float(settings.temperature_register)
        setpoint = await self._float(settings.setpoint_register)
        running = await self._running(await self._word(self._mode_register), settings.run_event)
        at_odds = settings.run_key is not None and running != float(await self._keyed_on())
        # A profile is neither under our control nor off: its next step may set any event.
        if at_odds or self._pressed_for is not None or await self._in_profile():
            running = Bad.IMPLAUSIBLE
        readings: Readings = {
            TEMPERATURE: to_celsius(temperature, fahrenheit=fahrenheit),
            SETPOINT: to_celsius(setpoint, fahrenheit=fahrenheit),
            RUNNING: running,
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
            words = await self._optional(settings.humidity_register, 2)
            mode = await self._optional_word(self._humidity_mode)
            if words and (mode or any(words)):  # what is not fitted may read 0
                humidity_pct = float_from_words(words, low_first=self._low_first)
                readings[HUMIDITY] = plausible(humidity_pct, -5.0, 110.0)
            # Even with its input at another register the loop may run, and has to be stopped.
            if mode:
                readings[HUMIDITY_SETPOINT] = await self._humidity_setpoint(mode)
        return readings

    async def set_temperature(self, setpoint_c: float) -> None:
        setpoint = from_celsius(setpoint_c, fahrenheit=await self._in_fahrenheit())
        await self._take_over()
        await self._set_float(self._settings.setpoint_register, setpoint)

    async def set_running(self, running: bool) -> None:
        set_loop = partial(self._set_loop, self._mode_register, self._settings.run_event, running)
        if running:
            await self._take_over()
            await set_loop()
            await self._set_key(True)
            return

        async def end_profile() -> None:
            if await self._end_profile():
                await set_loop()  # the profile may have had hold of it

        await _each_of(set_loop, end_profile, self._stop_cascade, partial(self._set_key, False))

    async def set_humidity(self, setpoint_pct: float | None) -> None:
        settings, mode_register = self._settings, self._humidity_mode
        if setpoint_pct is not None:
            if not 0 <= setpoint_pct <= 100:
                raise InstrumentError(f"{setpoint_pct:g} % cannot be a humidity setpoint")
            fitted = settings.humidity and await self._optional(settings.humidity_register, 2)
            if not (fitted and await self._optional_word(mode_register)):
                raise InstrumentError("it has no humidity control; remove humidity_pct")
            await self._take_over()
            await self._set_float(self._humidity_target, setpoint_pct)
            await self._set_loop(mode_register, settings.humidity_event, True)
        elif settings.humidity:  # otherwise that loop is not ours
            try:
                await self._set_loop(mode_register, settings.humidity_event, False)
            except InstrumentError as error:
                lacks_it = isinstance(error, RefusedError) and error.unsupported
                if not lacks_it and await self._optional_word(mode_register):
                    raise

    async def _has_undeclared_cascade(self) -> bool:
        return (
            self._settings.cascade is None and await self._word_of_option(_CASCADE_MODE) in _MODES
        )

    async def _require_known_loops(self) -> None:
        if await self._has_undeclared_cascade():
            raise InstrumentError(
                "it has a cascade loop, so loop 1 may control humidity; set cascade = true, "
                "or cascade = false if loop 1 controls the temperature"
            )

    async def _stop_cascade(self) -> None:
        if await self._has_undeclared_cascade():
            await self._link.write_register(_CASCADE_MODE, _OFF)

    async def _take_over(self) -> None:
        await self._require_known_loops()
        await self._end_profile()

    async def _in_profile(self) -> bool:
        return await self._word_of_option(_PROFILE_STATE) in _IN_PROFILE

    async def _end_profile(self) -> bool:
        if found := await self._in_profile():
            await self._link.write_register(_PROFILE_ACTION, _TERMINATE)
        return found

    async def _keyed_on(self) -> bool:
        register = self._settings.running_register
        if (state := (await self._block(3, register, 1, "running_register"))[0]) not in (_ON, _OFF):
            raise InstrumentError(f"register {register} is no output's state; set running_register")
        if (state == _ON) == self._pressed_for:
            self._pressed_for = None
        return state == _ON

    async def _set_key(self, on: bool) -> None:
        """A press toggles, so there is no other until it has acted or is surely lost."""
        if (key := self._settings.run_key) is None:
            return
        await self._await_press()
        if await self._keyed_on() == on:
            return
        self._pressed_for, self._looks_since_press = on, 0
        with contextlib.suppress(NoReplyError):  # it may have been pressed all the same
            register = _FIRST_KEY + _KEY_STRIDE * (key - 1)
            await self._link.write_register(register, _KEY_DOWN, once=True)
        await self._await_press()

    async def _await_press(self) -> None:
        for _ in range(_LOOKS_AFTER_KEY):
            if self._pressed_for is None:
                return
            await self._link.pause(_LOOK_EVERY_S)
            await self._keyed_on()
            self._looks_since_press += 1
        if self._pressed_for is not None:
            if self._looks_since_press >= _LOOKS_UNTIL_LOST:
                self._pressed_for = None
            key = self._settings.run_key
            raise InstrumentError(f"key {key} had no effect; check run_key and running_register")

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
            raise WrongInstrumentError(
                f"register {register} holds no temperature unit; check the address; use data map 1"
            )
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
            return plausible(await self._float(self._humidity_target), 0.0, 100.0)
        return Bad.OFF if running == 0.0 else Bad.IMPLAUSIBLE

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
    return _EVENTS[event - 1]


async def _each_of(*steps: Callable[[], Awaitable[None]]) -> None:
    """A failure must not hold back the rest of a stop."""
    errors = []
    for step in steps:
        try:
            await step()
        except InstrumentError as error:
            errors.append(error)
    if errors:
        raise errors[0]
