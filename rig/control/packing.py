"""A zone's state as bytes. Release 0.1.0 wrote a map, and later ones write an array."""

from msgspec import msgpack, structs

from rig.control import first_format
from rig.control.guard import Guard
from rig.control.lamps import Lamps
from rig.control.program import Program
from rig.control.senses import Senses
from rig.control.state import ZoneState

_Parts = tuple[Senses, Lamps, Guard, Program, float | None, str | None, bool]
_DECODER: msgpack.Decoder[_Parts | first_format.Zone] = msgpack.Decoder(_Parts | first_format.Zone)


def pack_state(state: ZoneState) -> bytes:
    parts = state.senses, state.lamps, state.guard, structs.replace(state.program, gates=())
    return msgpack.encode((*parts, state.time_s, state.boot, state.suspended))


def unpack_state(packed: bytes) -> ZoneState:
    found = _DECODER.decode(packed)
    return ZoneState.of(*found) if isinstance(found, tuple) else ZoneState(*structs.astuple(found))
