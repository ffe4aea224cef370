import json
import re
import tomllib
from pathlib import Path

import pytest

from rig.config import bands, campaign, parse_campaign, rig

PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
MODELS = {
    "The rig": rig.Rig,
    "Instruments": rig.Instrument,
    "Zones": rig.Zone,
    "Slots": rig.Slot,
    "The sphere": rig.Sphere,
    "Calibration": rig.Calibration,
    "Checkpoints": campaign.SpectrumSchedule,
    "The campaign": campaign.Campaign,
    "The gate": campaign.GateRules,
    "Stopping": campaign.StopRules,
    "Stopping early": campaign.EarlyStop,
    "Claims": campaign.Claim,
    "Limits": campaign.Limits,
    "Detection": campaign.Detection,
    "Junction temperature": campaign.Junction,
    "Conditions": campaign.Condition,
    "Bands": bands.Bands,
    "Timing": campaign.Timing,
    "Applications": campaign.Application,
}


def rows_under(heading):
    section = PAGE.split(f"### {heading}\n")[1].split("\n#")[0]
    return dict(re.findall(r"^\| `(\w+)[^`]*` \| (.*?) \|", section, re.MULTILINE))


def test_the_examples_pass_the_check(check):
    rig_text, campaign_text = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    result = check(rig_text, campaign_text, "--json")
    assert (result.exit_code, json.loads(result.stdout)["warnings"]) == (0, [])
    assert len(parse_campaign(campaign_text).conditions) == 2


@pytest.mark.parametrize(("heading", "model"), MODELS.items(), ids=MODELS)
def test_every_key_is_listed(heading, model):
    keys = {field.alias or name for name, field in model.model_fields.items()}
    assert set(rows_under(heading)) == keys


@pytest.mark.parametrize("heading", ["The gate", "Limits", "Detection", "Junction temperature"])
def test_the_listed_defaults_are_the_real_ones(heading):
    given = {key: text for key, text in rows_under(heading).items() if text.startswith("`")}
    table = tomllib.loads("\n".join(f"{key} = {text.strip('`')}" for key, text in given.items()))
    assert table
    assert MODELS[heading].model_validate(table).model_dump() == MODELS[heading]().model_dump()
