"""Why an exchange with an instrument failed."""

from enum import StrEnum


class Cause(StrEnum):
    """What a link can tell apart. Each needs another remedy."""

    NOTHING_LISTENS = "nothing_listens"
    """No such host, a refused connection, no such port, or no such USB device."""
    NO_PERMISSION = "no_permission"
    IN_USE = "in_use"
    """Another program has the port, the lock or the last free connection."""
    NO_LIBRARY = "no_library"
    SILENT = "silent"
    """The link is open, and nothing at all comes back."""
    NO_FRAME = "no_frame"
    """Bytes come back, and make no reply."""
    ECHO = "echo"
    """The request comes back, and nothing else."""
    WRONG_INSTRUMENT = "wrong_instrument"


class InstrumentError(Exception):
    """The instrument answered, but not as it should."""

    cause: Cause | None = None

    def __init__(self, *args: object, cause: Cause | None = None) -> None:
        super().__init__(*args)
        self.cause = cause or self.cause


class NoReplyError(InstrumentError):
    """The link is down, or the instrument is silent."""


class WrongInstrumentError(InstrumentError):
    """It has shown itself to be another instrument, so nothing is written to it."""

    cause = Cause.WRONG_INSTRUMENT


class RefusedError(InstrumentError):
    """A Modbus exception reply."""

    def __init__(self, message: str, code: int) -> None:
        super().__init__(message)
        self.code = code

    @property
    def unsupported(self) -> bool:
        """The instrument has no such function or register."""
        return self.code in (1, 2)
