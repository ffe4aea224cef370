"""The report: one HTML file that needs nothing else."""

import base64
import os
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import jinja2

from rig.analysis.campaign.findings import analyse_campaign
from rig.analysis.campaign.plain import CONFIDENCE, MODE_NAMES
from rig.analysis.campaign.product import ProductFits
from rig.errors import InputError
from rig.fitting.results import DAYS_PER_YEAR
from rig.report import wording
from rig.report.data import Database, load
from rig.report.excursions import excursions_of, keeping
from rig.report.lives import ApplicationLives, CampaignLives, ConditionLife, lives_of
from rig.report.plain import plain_tables

_ACHIEVED = {
    ("ΔT", "K"): "delta_t_k",
    ("ΔTavg", "K"): "delta_t_avg_k",
    ("Peak Tj", "°C"): "junction_peak_c",
    ("Ambient", "°C"): "ambient_c",
    ("RH", "%"): "humidity_pct",
    ("ON", "h"): "on_h",
    ("Dwell", "h"): "dwell_h",
    ("OFF", "h"): "off_h",
}
_MOST_EVENTS = 400
# Failures have their own tables. Of the rest, a reader needs whatever disturbed the test.
_IN_THE_UNITS_TABLE = ("failed", "intermittent", "parametric_failure", "suspect", "session_waiting")
_DISTURBANCES = ("outage", "paused", "resumed", "restored", "rig_changed", "imported", "note")
_RECOVERIES = (
    *("fault_cleared", "supply_restored", "sensor_good", "instrument_back", "excursion_ended"),
    *("obeyed", "light_back", "light_steady", "light_restored", "condition_reopened"),
)
_RULINGS = ("unit_removed", "ruled_alive", "ruled_failed", "cause_found", "failure_withdrawn")
_OF_NO_CONCERN = ("outlet_lost", "disk_low", "backup_failed")


def write_report(
    database: Database, name: str, path: Path | str, rig_name: str | None = None
) -> CampaignLives:
    """Writes the report on the campaign called `name`, and returns the lives in it."""
    from rig.report.plots import condition_plots, product_plots

    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is HTML; give a file name that ends in .html")
    if not os.path.isdir(path.parent):  # noqa: PTH112 (Path.is_dir can raise)
        raise InputError(f"{path}: cannot be written: there is no such folder; check the path")
    data = load(database, name, rig_name)
    fits = analyse_campaign(data.campaign, plain_tables(data))
    lives = lives_of(data, fits)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("rig.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "figure": wording.figure,
        "with_bounds": wording.with_bounds,
        "headline": wording.headline,
        "capped": wording.capped,
        "in_use": wording.in_use,
        "mode": lambda mode: MODE_NAMES.get(mode, wording.NOTHING),
        "sentence": lambda text: text[:1].upper() + text[1:],
        "base64": lambda image: base64.b64encode(image).decode(),
    }
    noteworthy = [
        event
        for event in data.events
        if event["severity"] != "info" or event["kind"] in (*_DISTURBANCES, *_RECOVERIES, *_RULINGS)
        if event["kind"] not in (*_IN_THE_UNITS_TABLE, *_OF_NO_CONCERN)
    ]
    known = [each for each in lives.conditions if each.life_h or each.at_least_h]
    parts: list[ConditionLife | ProductFits | ApplicationLives]
    parts = [*lives.conditions, *fits.products, *lives.applications]
    page = templates.get_template("report.html.jinja").render(
        data=data,
        campaign=data.stored,
        lives=lives,
        claims=wording.claim_lines(lives),
        shortest=min(known, key=_life_h, default=None),
        warned=[each for each in parts if each.warnings],
        achieved={
            heading: key
            for heading, key in _ACHIEVED.items()
            if any(getattr(each.modes.tested.stress, key) is not None for each in fits.conditions)
        },
        days_per_year=DAYS_PER_YEAR,
        confidence_pct=round(100 * CONFIDENCE),
        conditions=[
            (stored, each.modes, life, condition_plots(stored, each, life.tm21_cap_h))
            for stored, each, life in zip(
                data.conditions, fits.conditions, lives.conditions, strict=True
            )
        ],
        products=[(each, plots) for each in fits.products if (plots := product_plots(each))],
        instruments={
            k: v for each in data.conditions for k, v in each.stored.wiring.instruments.items()
        },
        keeping=[(each.asked.name, keeping(each), excursions_of(each)) for each in data.conditions],
        events=noteworthy[:_MOST_EVENTS],
        more_events=max(len(noteworthy) - _MOST_EVENTS, 0),
        versions={each: version(each) for each in ("ledrig", "numpy", "scipy")},
        written_at=datetime.now(UTC),
    )
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; check the path") from None
    return lives


def _life_h(life: ConditionLife) -> float:
    return life.life_h.estimate if life.life_h and life.established else life.at_least_h or 0
