"""Tells one run as it goes, by the simulators' clock, which no fault can set."""


def tell_scenario(scenario):
    print(scenario.campaign)
    print("sensors:", *scenario.rig["zones"]["z1"]["slots"][0])
    print({key: value for key, value in scenario.simulation.items() if key != "faults"})
    for fault in sorted(scenario.simulation["faults"], key=_minute_of):
        print(fault)
    print()


def _minute_of(fault):
    return float(fault["at"].removesuffix("min"))


class Story:
    """Events, faults and each change of state. With `every_scan`, the temperatures too."""

    def __init__(self, lab, truth, every_scan):
        self.lab, self.truth, self.every_scan = lab, truth, every_scan
        self._last_event, self._told_until_s, self._states = 0, -1.0, {}

    def tell(self, line):
        print(f"{self.truth.world.time_s / 60:6.1f}  {line}")

    def after_scan(self, status):
        """`status` is None while the daemon is down."""
        self._tell_faults()
        if status is None:
            return
        for event in self.lab.wait(self.lab.virtual.daemon.events(after=self._last_event)):
            self._last_event = event["number"]
            self.tell("{condition}: {severity} {kind}: {message}".format_map(event))
        for shown in status["campaigns"][0]["conditions"]:
            self._tell_zone(shown)

    def _tell_faults(self):
        now_s = self.truth.world.time_s
        for fault, from_s, until_s in self.truth.faults:
            what = " ".join(str(fault[key]) for key in fault if key not in ("at", "lasts"))
            if self._told_until_s < from_s <= now_s:
                self.tell(f"FAULT {what}")
            if from_s < until_s and self._told_until_s < until_s <= now_s:
                self.tell(f"OVER  {what}")
        self._told_until_s = now_s

    def _tell_zone(self, shown):
        name, units = shown["zone"], shown["units"]
        zone = self.truth.world.zones[name]
        told = f"{shown['phase']}, {' '.join(unit['state'] for unit in units)}"
        lit = "".join("*" if lamp.lit else "-" for lamp in zone.lamps)
        state = f"{name} {told} | truth: {lit} on={self.truth.outputs_on(name)}"
        if self.every_scan or state != self._states.get(name):
            self._states[name] = state
            housings = " ".join(f"{lamp.housing_c:.1f}" for lamp in zone.lamps)
            last = units[-1]
            self.tell(
                f"    {state} pad {zone.surroundings.temperature_c:.1f} housings {housings} | "
                f"{last['id']} lit {zone.lamps[-1].on_s / 60:.1f} min, "
                f"told {60 * last['on_h']:.1f} + {60 * last['uncertain_h']:.1f} uncertain"
            )
