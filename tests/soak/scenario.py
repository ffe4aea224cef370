"""What one run of the fault campaign is made of: a rig of two zones, a campaign and faults."""

from dataclasses import dataclass

from tests.support import BUS, campaign_text, condition, rig_table

LIMIT_C = 115
HOURS = 2.5
SCAN_S = 60
ZONES = ("z1", "z2")

NO_POWER = ("temperature", "light")
WITH_POWER = (*NO_POWER, "power")
GATED = {"on": {"dwell": "8min"}, "off": {"dwell": "0s"}}
FIXED = {"on": {"fixed": "25min"}, "off": {"fixed": "12min"}}
CONTINUOUS = {"on": {"dwell": "10min"}, "off": None}


@dataclass
class Scenario:
    rig: dict
    campaign: str
    simulation: dict
    emergency_stop_min: float | None = None
    runs_safe: bool = False
    """As the service does, whenever the daemon has died."""


def build(seed, sensors, stresses, faults, **simulation):
    """`stresses` are the timing and the heat of each zone's condition."""
    conditions = [condition(zone, **keys) for zone, keys in enumerate(stresses, 1)]
    rig = rig_with(sensors)
    for each in faults:
        if each["kind"] == "chamber-alarm":  # the usual controller has no alarm to read
            rig["instruments"][pad_of(each["zone"])]["driver"] = "eurotherm-3200"
    return Scenario(
        rig,
        campaign_text(*conditions, stop={"hours": HOURS}, gate={"timeout": "40min"}),
        {"seed": seed, "faults": faults, "pad": {"time_constant_s": 120}} | simulation,
    )


def rig_with(sensors):
    rig = rig_table(zones=2, heat="heater", sensors=sensors, backup={"keep": 0})
    if "power" in sensors:
        # Alone on its line, a meter's late reply looks just like the answer to the next request.
        rig["instruments"]["meter10"]["address"] = f"{BUS}?unit=2"
        rig["instruments"]["meter20"]["address"] = "modbus-rtu+tcp://127.0.0.1:5021?unit=1"
    for zone in rig["zones"].values():
        zone |= {"max_temperature_c": LIMIT_C, "interlock": "relays:101"}
    return rig


def pad_of(zone):
    return f"pad{zone[1]}"


def fault(kind, at_min, lasts_min=None, **keys):
    lasts = {"lasts": f"{lasts_min:.2f}min"} if lasts_min else {}
    return {"kind": kind, "at": f"{at_min:.2f}min"} | lasts | keys
