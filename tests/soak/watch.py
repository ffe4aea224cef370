"""Runs one scenario, and holds what the daemon did against what the simulators went through."""

import tempfile
import tomllib
from functools import cache
from pathlib import Path

from rig.config import load_rig
from rig.errors import LedrigError
from rig.rehearsal import SteppedRig, load_simulation
from rig.store import open_for_writing
from tests.soak.draw import draw
from tests.soak.lamps import check_lamps
from tests.soak.operating import Operator
from tests.soak.records import Records
from tests.soak.safety import Safety
from tests.soak.scenario import HOURS, SCAN_S
from tests.soak.truth import SCANS_TO_ACT, Truth, noting_readings
from tests.support import write_files


def run_seed(seed, folder):
    return run_scenario(draw(seed), folder)


def run_scenario(scenario, folder, make_story=None):
    """Gives the broken promises, and all that is needed to compare two runs."""
    rig = load_rig(write_files(folder, scenario.rig, **scenario.simulation))
    rig.data_dir.mkdir()
    rig.database_path.write_bytes(_empty_database())
    problems, stored, log = [], {}, []
    try:
        with noting_readings() as given, SteppedRig(rig, load_simulation(rig)) as lab:
            truth = Truth(lab, scenario, given, problems)
            watch = Watch(lab, scenario, truth, make_story and make_story(lab, truth))
            watch.run()
            stored = watch.records.stored
            # Links work side by side, so the events of one moment may come in either order.
            events = sorted(
                f"{event['condition']}: {event['message']}"
                for event in lab.events()
                if event["kind"] != "acknowledged"
            )
            log = [line.replace(str(folder), "") for line in events if "127.0.0.1" not in line]
    except LedrigError as error:
        # Every fault is over by the time it is shut down, so "not confirmed off" counts too.
        problems.append(f"the daemon gave up: {error}")
    return list(dict.fromkeys(problems)), (stored, log)


@cache
def _empty_database():
    """Copying it is much quicker than running the migrations again."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ledrig.db")
        open_for_writing(path).dispose()
        return path.read_bytes()


class Watch:
    def __init__(self, lab, scenario, truth, story):
        self.lab, self.world, self.truth, self.story = lab, lab.world, truth, story
        lab.start(scenario.campaign)
        self.records = Records(truth, lab)
        self.zones = [Safety(truth, c) for c in tomllib.loads(scenario.campaign)["conditions"]]
        tell = story.tell if story else lambda _: None
        self.operator = Operator(lab, scenario, truth, self.zones, tell)
        self.judged = set()

    def run(self):
        if self._run_past_the_end():
            for shown in self.lab.status()["campaigns"][0]["conditions"]:
                self._judge(shown)
        self.records.check_database()

    def _run_past_the_end(self):
        """Until the campaign has finished, every fault is over, and all has gone off."""
        lab, truth, was_up = self.lab, self.truth, True
        while self.world.time_s < 3 * HOURS * 3600:
            lab.run_scans()
            status = lab.status() if lab.virtual.up else None
            if self.story:
                self.story.after_scan(status)
            if status is None:
                for each in (self.records, *self.zones, self.operator) if was_up else ():
                    each.daemon_is_down()
                was_up = False
                continue
            (campaign,), was_up = status["campaigns"], True
            for safety, shown in zip(self.zones, campaign["conditions"], strict=True):
                safety.check(status["alarms"], shown)
                self.records.check_scanned(shown)
                self._check_phase(shown)
            self.operator.look_in(status)
            calm = self.world.time_s > truth.faults_end_s + SCANS_TO_ACT * SCAN_S
            if calm and campaign["state"] == "finished":
                for zone in self.world.zones:
                    for output in truth.outputs_on(zone):
                        truth.fail(f"it has finished, and left {zone}'s {output} on")
                return True
        waiting = [(each["name"], each["phase"], each["reason"]) for each in campaign["conditions"]]
        truth.fail(f"it never ended, although every fault had: {waiting}")
        return False

    def _check_phase(self, shown):
        if shown["phase"] in ("fault", "paused") and not shown["reason"]:
            self.truth.fail("it waits and does not say why")
        # What lamps burn after the end, behind a relay that disobeys, is no part of the test.
        lamps = self.world.zones[shown["zone"]].lamps
        if shown["phase"] == "done" and any(lamp.lit for lamp in lamps):
            self._judge(shown)

    def _judge(self, shown):
        if shown["name"] not in self.judged:
            self.judged.add(shown["name"])
            check_lamps(self.truth, self.records, shown)
