"""Conditions as plain tables, drawn from a planted truth with no daemon and no simulator."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from rig.analysis.campaign.findings import analyse_campaign
from rig.analysis.campaign.plain import Achieved, Cycles, Lamps, Series
from rig.analysis.campaign.plain import Tested as Plain
from rig.config import Campaign, Condition

TO_70 = -math.log(0.7)


def arrhenius(ea_ev, junction_c, reference_c=100.0):
    return math.exp(ea_ev / 8.617333e-5 * (1 / (junction_c + 273.15) - 1 / (reference_c + 273.15)))


@dataclass(frozen=True)
class Truth:
    """Medians. Lives by light are lognormal, and by sudden failure Weibull."""

    l70_h: float = 1e7
    scatter: float = 0.1
    exponent: float = 1.0
    sudden_h: float = 1e12
    sudden_cycles: float = 1e12
    shape: float = 3.0
    noise: float = 0.002
    shared: float = 0.0
    drift: float = 0.0

    def at(self, factor):
        lives = {
            name: factor * getattr(self, name) for name in ("l70_h", "sudden_h", "sudden_cycles")
        }
        return replace(self, **lives)

    def median_h(self, on_h=math.inf):
        def past_half(log_h):
            hours = math.exp(log_h)
            sudden = (hours / self.sudden_h) ** self.shape
            sudden += (hours / on_h / self.sudden_cycles) ** self.shape
            sigma = self.scatter / self.exponent
            return 0.5**sudden * stats.lognorm.sf(hours, sigma, scale=self.l70_h) - 0.5

        return math.exp(optimize.brentq(past_half, -10, 30))

    def light(self, random, units, hours):
        """A row for each unit, relative to its first reading."""
        pace = np.exp(self.scatter * random.normal(size=(units, 1)))
        logs = (
            -TO_70 * pace * (hours / self.l70_h) ** self.exponent + self.drift * hours / hours[-1]
        )
        logs += self.shared * random.normal(size=len(hours))
        logs += self.noise * random.normal(size=logs.shape)
        return np.exp(logs - logs[:, :1])


def made(
    truth,
    hours,
    seed=0,
    *,
    units=10,
    points=13,
    until_h=None,
    name="c",
    junction_c=100.0,
    on_h=None,
    swing_k=None,
    **asked,
):
    """As it stands at `until_h` of a test that is read at `points` even steps over `hours`."""
    random, read_h = np.random.default_rng(seed), np.linspace(0, hours, points)
    light, until_h = truth.light(random, units, read_h), until_h or hours
    unit_lives = random.weibull(truth.shape, (2, units)) / math.log(2) ** (1 / truth.shape)
    ends_h = np.minimum(
        truth.sudden_h * unit_lives[0], truth.sudden_cycles * (on_h or 1e9) * unit_lives[1]
    )
    names, dead = np.array([f"{name}{n:02}" for n in range(units)]), ends_h < until_h
    rows = [
        (unit, time_h, value)
        for unit, own, end_h in zip(names, light, ends_h, strict=True)
        for time_h, value in [*zip(read_h, own, strict=True), (end_h, 0.0)]
        if time_h <= min(end_h, until_h)
    ]
    lit_h = np.minimum(ends_h, until_h)
    count = round(until_h / on_h) if on_h else 0
    timing = {"on": {"fixed": "1h"}, "off": {"fixed": "30min"}} if on_h else {}
    return Plain(
        asked=Condition(name=name, zone=name, units=tuple(names.tolist()), **timing, **asked),
        stress=Achieved(
            junction_peak_c=junction_c,
            delta_t_avg_k=swing_k or junction_c - 40,
            on_h=on_h,
            ambient_c=asked.get("ambient_c"),
        ),
        lamps=Lamps(
            names,
            lit_h,
            np.where(dead, ends_h, np.inf),
            lit_h // (on_h or np.inf),
            np.full(units, ""),
        ),
        series={"lumen": Series(*map(np.array, zip(*rows, strict=True)))},
        limits={"lumen": 0.7},
        cycles=Cycles(*(np.full(count, x) for x in (on_h, 0.5, 0.0, 25.0))) if on_h else None,
    )


def analysed(*conditions, use=None, **keys):
    uses = (
        [{"name": "use", "hours_per_day": 24, "junction_c": 100} | use] if use is not None else []
    )
    campaign = Campaign(
        name="t", conditions=[it.asked for it in conditions], applications=uses, **keys
    )
    return analyse_campaign(campaign, conditions)


def holds(life, truth):
    return (life.lower or 0) <= truth <= (life.upper or math.inf)


def kinds(warnings):
    return {each.kind.value for each in warnings}
