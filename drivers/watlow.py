"""The settings that Watlow's chamber controllers share."""

from pydantic import ValidationInfo, field_validator

from drivers.modbus import ModbusSettings


class WatlowSettings(ModbusSettings):
    humidity: bool = True
    run_event: int | None = None
    """The event output that the chamber's maker wired to start it, if any."""
    humidity_event: int | None = None

    @field_validator("humidity_event")
    @classmethod
    def _has_its_own_event(cls, event: int | None, info: ValidationInfo) -> int | None:
        if event is not None and event == info.data.get("run_event"):
            raise ValueError("it is the run_event too; give each its own event output")
        if event is not None and info.data.get("humidity") is False:
            raise ValueError("it has no use with humidity = false; remove one of them")
        return event
