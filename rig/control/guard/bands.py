"""Air, case, humidity and ΔT against their bands, while the test clock runs."""

from msgspec.structs import replace

from rig.config.bands import Band
from rig.control.guard import air
from rig.control.guard.state import Course, Excursion, Guard
from rig.control.lamps import Lamps
from rig.control.plan import Plan
from rig.control.records import Log, Severity, spoken
from rig.control.scan import Orders, Scan
from rig.control.senses import Senses

WORDS = {
    "ambient_c": ("The air", "°C"),
    "case_c": ("A case", "°C"),
    "humidity_pct": ("The humidity", "% RH"),
    "delta_t_k": ("ΔT", "K"),
}
_SCANS_TO_BELIEVE = 2
# Of `responds_within`. A value that hovers at the band's edge is one excursion, not many.
_BACK_FOR_SHARE = 0.5
_EXCURSIONS_KEPT = 20


def watch(
    guard: Guard,
    log: Log,
    plan: Plan,
    scan: Scan,
    senses: Senses,
    lamps: Lamps,
    orders: Orders,
    interval_s: float,
) -> None:
    for quantity, band in plan.bands.items():
        course = guard.courses.get(quantity) or guard.courses.setdefault(quantity, Course())
        judged = whole = True
        if quantity == "ambient_c":
            value = air.reading_c(guard, log, plan, senses, lamps, orders, interval_s)
        elif quantity == "case_c":
            value = _worst_case_c(senses, lamps, band, warm=orders.warm)
            whole = _all_cases_read(plan, senses, lamps)
            # Lamps that are off, or still warming up, are meant to be cooler.
            cool = value is not None and band.low is not None and value < band.low
            was_cool = course.excursion is not None and course.excursion.worst < (band.low or -273)
            too_hot = value is not None and not cool and band.beyond(value) > 0
            judged = orders.warm or too_hot or not (cool or was_cool)
        elif quantity == "delta_t_k":
            value = orders.delta_t_k
        else:
            value, whole = scan.heat.humidity_pct, not senses.humidity.told_hung
        course.value = value
        if value is None or not orders.on_test:
            continue
        # The trim needs a few cycles to find its setpoint.
        course.armed = (
            course.armed or quantity != "delta_t_k" or orders.trim_done or not band.beyond(value)
        )
        course.watched_s += interval_s if course.armed and whole else 0.0
        if course.armed and judged:
            _judge(guard, log, quantity, band, interval_s, plan.zone.responds_within_s)


def close(guard: Guard, log: Log) -> None:
    """The condition has ended."""
    for course in guard.courses.values():
        _end(guard, log, course, "until the test ended")


def in_words(band: Band) -> str:
    if band.low is None or band.high is None:
        return f"at most {band.high:g}" if band.low is None else f"at least {band.low:g}"
    return f"{band.low:g} to {band.high:g}"


def _judge(
    guard: Guard, log: Log, quantity: str, band: Band, interval_s: float, patience_s: float
) -> None:
    course = guard.courses[quantity]
    value, known = course.value, course.excursion
    assert value is not None
    if not (beyond := band.beyond(value)):
        if known:
            course.back_s, course.back_scans = course.back_s + interval_s, course.back_scans + 1
            settled = course.back_s >= _BACK_FOR_SHARE * patience_s
            if settled and course.back_scans >= _SCANS_TO_BELIEVE:
                _end(guard, log, course, "and is back")
        return
    known = known or Excursion(quantity, value)
    course.outside_s, course.back_s, course.back_scans = course.outside_s + interval_s, 0.0, 0
    worst = value if beyond > band.beyond(known.worst) else known.worst
    now = Excursion(quantity, worst, known.outside_s + interval_s, known.scans + 1, known.told)
    if not now.told and now.scans >= _SCANS_TO_BELIEVE and now.outside_s >= patience_s:
        now, (what, unit) = replace(now, told=True), WORDS[quantity]
        message = (
            f"{what} is at {value:.1f} {unit}, and has been outside its band "
            f"({in_words(band)} {unit}) for {spoken(now.outside_s)}"
        )
        log.tell("excursion", Severity.ALARM, message, None, channel=quantity, **now.in_hours())
    course.excursion = now


def _end(guard: Guard, log: Log, course: Course, how: str) -> None:
    ended, course.excursion = course.excursion, None
    if ended and ended.told:
        guard.excursions = (*guard.excursions, ended)[-_EXCURSIONS_KEPT:]
        what, unit = WORDS[ended.quantity]
        message = (
            f"{what} was outside its band for {spoken(ended.outside_s)}, "
            f"at worst {ended.worst:.1f} {unit}, {how}"
        )
        data = ended.in_hours() | {"channel": ended.quantity}
        log.tell("excursion_ended", Severity.INFO, message, None, **data)


def _all_cases_read(plan: Plan, senses: Senses, lamps: Lamps) -> bool:
    """Of the working lamps that have a thermocouple."""
    return not any(
        sensor.value_c is None and slot.temperature and lamp.working
        for lamp, sensor, slot in zip(lamps.each, senses.cases, plan.zone.slots, strict=False)
    )


def _worst_case_c(senses: Senses, lamps: Lamps, band: Band, *, warm: bool) -> float | None:
    cases_c = [
        sensor.value_c
        for lamp, sensor in zip(lamps.each, senses.cases, strict=True)
        if lamp.working and sensor.value_c is not None
    ]
    if not cases_c:
        return None
    hottest_c, coldest_c = max(cases_c), min(cases_c)
    return coldest_c if warm and band.beyond(coldest_c) > band.beyond(hottest_c) else hottest_c
