"""Control is a pure function, and its state survives being stored."""

import copy
import math

import tomli_w

from rig.config import load_rig, parse_campaign
from rig.control import Plan, Scan, ZoneState, step, wanted_outputs
from rig.control.packing import pack_state, unpack_state
from rig.control.scan import SlotReadings
from tests.support import campaign_text, rig_table


def test_a_step_changes_nothing_it_was_given_and_its_state_can_be_stored(tmp_path):
    (tmp_path / "rig.toml").write_text(tomli_w.dumps(rig_table()))
    campaign = parse_campaign(campaign_text())
    plan = Plan(campaign, campaign.conditions[0], load_rig(tmp_path / "rig.toml").zones["z1"])
    state, housings_c = ZoneState.new(plan.condition.units), [25.0] * 3
    for minute in range(120):
        powered = wanted_outputs(plan, state).powered
        lit = [powered, powered, powered and minute < 50]
        housings_c = [
            now_c + (25 + 30 * on - now_c) * (1 - math.exp(-0.5))
            for now_c, on in zip(housings_c, lit, strict=True)
        ]
        slots = tuple(map(SlotReadings, housings_c, [2.0 * on for on in lit]))
        scan, before = Scan(60.0 * minute, powered, slots), copy.deepcopy(state)
        result = step(plan, state, scan)
        assert state == before
        assert step(plan, state, scan) == result
        state = result.state
        assert unpack_state(pack_state(state)).units == state.units
    assert [unit.state for unit in state.units] == ["alive", "alive", "failed"]
