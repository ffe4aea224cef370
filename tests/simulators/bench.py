"""A rig file's simulators and their scripted faults, with no daemon and no sockets."""

from rig.config import load_rig
from rig.daemon.wiring import check_wiring
from rig.rehearsal import load_simulation, world
from rig.rehearsal.faults import Script
from rig.rehearsal.lines import Lines
from simulators import RoughModel
from tests.support import rig_table, write_files

ROOM_C, RISE_K, LAG_S, POWER_W = 25.0, 25.0, 120.0, 9.0
_EXACT_LAMPS = {"thermal_scatter": 0, "droop_per_k": 0, "l70_h": 1e15}
_QUIET = {"temperature_noise_k": 0, "light_noise_v": 0, "power_noise_w": 0, "dark_offset_v": 0}
_NOT_SIZES = ("start_hour", "sag_s", "sag_level")


def only(**sizes):
    """The keys of a rough bench with no mess but this."""
    off = {key: 0 for key in RoughModel.model_fields if key not in _NOT_SIZES}
    return {"bench": "rough", "rough": off | sizes}


class Bench:
    """Zone z1 has three lamps that neither scatter nor fade, and sensors without noise."""

    def __init__(self, folder, *faults, heat=None, **simulation):
        table = rig_table(heat=heat, sensors=("temperature", "light", "power"))
        keys = {"lamps": _EXACT_LAMPS, "sensors": _QUIET, "faults": faults} | simulation
        rig = load_rig(write_files(folder, table, **keys))
        wiring, loaded = check_wiring(rig), load_simulation(rig)
        self.now_s = 0.0
        simulated = world.build(rig, wiring, loaded, lambda: self.now_s)
        script = Script(rig, simulated, Lines(wiring, {}), lambda *_: None)
        for fault in loaded.faults:
            script.add(fault)
        self.world, self.devices = simulated.world, simulated.devices
        self.zone = self.world.zones["z1"]
        self.lamps, self.heat = self.zone.lamps, self.zone.surroundings
        self.run(0)

    def run(self, duration_s, on=None):
        if on is not None:
            self.zone.set_relay(on)
        self.now_s += duration_s
        self.world.catch_up()

    def trace(self, read, count, every_s=60):
        return [self.run(every_s) or read() for _ in range(count)]

    def heat_to(self, setpoint_c):
        self.heat.running, self.heat.setpoint_c = True, setpoint_c

    def lights_v(self):
        return [lamp.read_light_v() for lamp in self.lamps]
