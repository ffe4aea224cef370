"""Whatever a test has shown so far, the analysis gives finite figures or a reason."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

from tests.analysis.made import Truth, analysed, made

COMMANDS = (
    "decay",
    "decay --model stretched --drift-pct 1",
    "life --at 500",
    "life --model linear --shape 2",
    "life --per-unit",
    "boundary --life 25000",
    "endurance --life 15000",
)


def ordered(life):
    return life is None or 0 <= (life.lower or 0) <= life.estimate <= (life.upper or np.inf)


@pytest.mark.parametrize("seed", range(6))
def test_a_campaign(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    conditions = [
        made(
            Truth(
                pick(50, 500, 1e9), pick(0, 0.5), sudden_h=pick(5, 100, 1e9), noise=pick(0, 0.03)
            ),
            100,
            [seed, n],
            name=f"c{n}",
            units=pick(1, 2, 4, 9),
            points=pick(2, 3, 7, 30),
            junction_c=pick(80, 100),
            on_h=pick(None, 1, 40),
        )
        for n in range(pick(1, 2, 3))
    ]
    settings = pick({}, {"sudden_shape": 2}, {"curve": "stretched"}, {"per_unit": True})
    found = analysed(*conditions, use={"hours_per_day": 5}, analysis=settings)
    (use,) = found.applications
    assert all(map(ordered, [use.life.life_years, *(it.joint.life for it in found.conditions)]))
    assert use.life.established or use.life.warnings
    assert all(each.established or each.warnings for each in found.conditions)
    json.dumps([asdict(use.life), *(asdict(it.joint) for it in found.conditions)], allow_nan=False)


@pytest.mark.parametrize("seed", range(6))
def test_a_table(cli, seed):
    random = np.random.default_rng(seed)
    hours = np.unique(random.choice([0, 0, 1, 500, 1000, 3000, 3000, 6000, 7000], 8))
    rows = [
        f"{unit},{at_h},{max(100 - pace * at_h + random.normal(0, noise), 0) * (at_h < end_h)}"
        for noise in [random.choice([0, 0.3, 10])]
        for unit in range(random.choice([1, 2, 3, 10]))
        for pace, end_h in [(random.choice([0, 1e-3, 1e-2, -1e-3]), random.choice([600, 1e9, 1e9]))]
        for at_h in hours
        if random.random() < 0.9
    ]
    Path("table.csv").write_text("\n".join(["unit,hours,value", *rows]))
    for words in map(str.split, COMMANDS):
        result = cli("fit", words[0], "table.csv", *words[1:], "--json")
        assert result.exit_code in (0, 2), (words, result.exception)
