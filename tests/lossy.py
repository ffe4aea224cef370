"""A rig with most kinds of driver, on a bench whose only flaw is that replies get lost."""

from collections import namedtuple

from rig.config import load_rig
from rig.rehearsal import SteppedRig, load_simulation
from rig.store.entries import Progress
from simulators import RoughModel
from tests.guarded import guard
from tests.support import BUS, campaign_text, condition, rig_table, with_esr, write_files

Run = namedtuple("Run", "scans alarms lost")

_KEPT = ("sag_s", "sag_level")
_NO_MESS = {key: 0.0 for key in RoughModel.model_fields if key not in _KEPT}
_NO_NOISE = {"temperature_noise_k": 0.0, "light_noise_v": 0.0, "power_noise_w": 0.0}


def mixed_table():
    table = rig_table(4, 2, "heater", ("temperature", "light", "power"), scan_every="30s")
    instruments, zones = table["instruments"], table["zones"]
    instruments["pad2"]["driver"] = "eurotherm-3200"
    instruments["pad3"] |= {"driver": "watlow-f4", "run_event": 1}
    instruments["pad4"] = {"driver": "espec", "address": "ASRL/dev/ttyS9::INSTR"}
    instruments["scanner"] = {"driver": "keithley-2700", "address": "ASRL/dev/ttyS8::INSTR"}
    instruments["head"] = {"driver": "thorlabs-pm100", "address": "ASRL/dev/ttyS7::INSTR"}
    instruments["pzem"] = {"driver": "pzem-004t", "address": f"{BUS}?unit=9"}
    zones["z4"]["slots"] = [
        {"temperature": "scanner:101", "light": "head", "power": "pzem"},
        {"temperature": "scanner:102", "light": "scanner:103", "power": "meter40:2"},
    ]
    for name in ("z3", "z4"):
        zones[name]["chamber"] = zones[name].pop("heater")
    table = with_esr(table)
    for number, zone in enumerate(guard(table, watchdog="90s")["zones"].values(), 5):
        zone["contactor"] = f"relays:{number}"
    return table


def rehearsed(folder, share, hours, seed):
    rough = _NO_MESS | {"lost_replies": share}
    path = write_files(folder, mixed_table(), bench="rough", rough=rough, sensors=_NO_NOISE)
    rig, scans, lost = load_rig(path), {}, []
    timing = {"on": {"fixed": "30min"}, "off": {"fixed": "30min"}, "ambient_c": 50}

    def keep(entries):
        for entry in entries:
            if isinstance(entry, Progress) and entry.readings:
                scans[zone_of[entry.condition_id], entry.scans] = entry.readings

    with SteppedRig(rig, load_simulation(rig, seed=seed)) as lab:
        for server in set(lab.virtual.servers.values()) if share else ():
            server.loses_reply = _counting(server.loses_reply, lost)
        conditions = (condition(zone, 2, **timing) for zone in (1, 2, 3, 4))
        lab.start(campaign_text(*conditions, checkpoints={"esr": {"hours": 5}}))
        zone_of = {run.id: run.zone_name for run in lab.virtual.daemon.campaigns.active()}
        lab.virtual.listeners.append(keep)
        lab.run(f"{hours}h")
        return Run(scans, [alarm["message"] for alarm in lab.status()["alarms"]], len(lost))


def differences(clean, lossy):
    """How many stored numbers are not those of the clean run, and how many are missing."""
    assert clean.scans.keys() == lossy.scans.keys()
    pairs = [
        (true, stored)
        for key, readings in clean.scans.items()
        for true, stored in zip(readings, lossy.scans[key], strict=True)
        if true != stored
    ]
    missing = sum(isinstance(stored, str) for _, stored in pairs)
    return len(pairs) - missing, missing


def _counting(loses, lost):
    def counted(request):
        lost.extend([request] * (is_lost := loses(request)))
        return is_lost

    return counted
