"""Whether a zone's lamps are powered, and the ON time and switch-ons that follow from that."""

from rig.control.lamps import heat
from rig.control.lamps.state import Lamps


def follow(lamps: Lamps, relay: bool | None, most_lit: bool | None, any_lit: bool | None) -> bool:
    """Takes in the relay's read-back and what the lamps show. False if neither tells."""
    lamps.shown_off = most_lit is False
    powered = any_lit if relay is None else relay or bool(most_lit)
    if powered is None:
        return False
    left_open = relay is False or (relay is None and not lamps.ordered_on)
    if left_open and powered and lamps.presumed_off_s is not None:
        # The contact is welded, so they never went off.
        lamps.powered = True
        book(lamps, lamps.presumed_off_s)
    settle_unseen(lamps, powered)
    if powered != lamps.powered:
        switched(lamps, powered)
    if powered or most_lit is not None:
        lamps.presumed_off_s = None
    return True


def settle_unseen(lamps: Lamps, found_on: bool) -> tuple[float, float]:
    """Books the time in which the lamps could not be seen. Gives it as ON time, or as uncertain.

    A relay that loses its supply opens, so lamps that are still on have been on all along.
    """
    unseen_s, lamps.unseen_s = lamps.unseen_s, 0.0
    if not unseen_s:
        return 0.0, 0.0
    if not lamps.powered and (found_on or lamps.ordered_on):
        switched(lamps, True)
    if not lamps.powered:
        return 0.0, 0.0
    if found_on and lamps.supplied:
        book(lamps, unseen_s)
        return unseen_s, 0.0
    add_uncertain(lamps, unseen_s)
    if not found_on:
        switched(lamps, False)
    return 0.0, unseen_s


def order(lamps: Lamps, *, on: bool) -> None:
    lamps.ordered_on = on


def bridge(
    lamps: Lamps, gap_s: float, found_after_s: float, found_on: bool | None, *, timed: bool
) -> tuple[float, float]:
    """Books a gap in the watch, as `settle_unseen` does. Only a `timed` one can be ON time."""
    on_s = uncertain_s = 0.0
    if timed:
        lamps.unseen_s += found_after_s
    elif lamps.powered or lamps.ordered_on or found_on:
        if not lamps.powered:
            switched(lamps, True)
        add_uncertain(lamps, uncertain_s := found_after_s)
    if found_on is not None:
        on_s, unseen_s = settle_unseen(lamps, found_on)
        lamps.ordered_on, uncertain_s = False, uncertain_s + unseen_s
    if lamps.presumed_off_s is not None and timed and not uncertain_s:
        lamps.presumed_off_s += gap_s
    # Nobody saw how long the capacitors have had to discharge.
    lamps.since_switch_s = 0.0
    for lamp in lamps.each:
        lamp.lit = None
    return on_s, uncertain_s


def cut_off(lamps: Lamps, gap_s: float, after_s: float, *, shown: bool) -> tuple[float, float]:
    """As `bridge`, where a watchdog opened the relay. That they burnt until then may be `shown`."""
    burnt = shown and (lamps.powered or lamps.ordered_on) and not lamps.unseen_s
    booked = bridge(lamps, gap_s, after_s, burnt, timed=True)
    switched_off(lamps)
    if burnt:
        lamps.presumed_off_s = gap_s - after_s
    return booked


def switched_off(lamps: Lamps) -> None:
    """Between scans, and read back."""
    settle_unseen(lamps, False)
    if lamps.powered:
        switched(lamps, False)
    lamps.ordered_on = False


def forget_while_off(lamps: Lamps) -> None:
    """They have been off, with no ledger kept."""
    lamps.presumed_off_s, lamps.since_switch_s, lamps.revivals = None, 0.0, 0


def pass_unscanned(lamps: Lamps, interval_s: float) -> None:
    if lamps.ordered_on and not (lamps.powered or lamps.unseen_s):
        switched(lamps, True)  # the scan that would have read it back has not come
    pass_time(lamps, interval_s)


def pass_time(lamps: Lamps, interval_s: float) -> None:
    """For time in which nothing is known to have changed."""
    lamps.since_switch_s += interval_s
    if lamps.presumed_off_s is not None:
        lamps.presumed_off_s += interval_s
    if lamps.unseen_s:
        lamps.unseen_s += interval_s
    elif lamps.powered and lamps.blackout:
        lamps.blackout.held_s += interval_s
    elif lamps.powered:
        book(lamps, interval_s)


def book(lamps: Lamps, duration_s: float, starts: int = 0) -> None:
    """To every lamp that is not known to be out. Negative amounts take back what was presumed."""
    lamps.supplied_s += duration_s
    lamps.starts += starts
    for lamp in lamps.each:
        if not (lamp.removed or (lamp.spell and lamp.spell.confirmed)):
            lamp.on_s += duration_s
            lamp.switch_ons += starts


def add_uncertain(lamps: Lamps, duration_s: float) -> None:
    lamps.uncertain_s += duration_s
    for lamp in lamps.each:
        lamp.uncertain_s += 0.0 if lamp.out else duration_s


def switched(lamps: Lamps, powered: bool) -> None:
    lamps.powered, lamps.since_switch_s = powered, 0.0
    lamps.presumed_off_s = None if powered else 0.0
    if not powered:
        return
    if lamps.blackout:
        lamps.blackout.held_starts += 1
    else:
        book(lamps, 0.0, starts=1)
    begin_anew(lamps)


def begin_anew(lamps: Lamps) -> None:
    """Mains has just reached the lamps."""
    lamps.last_lit_s, surround_c = lamps.supplied_s, lamps.last_surround_c
    for lamp in lamps.each:
        lamp.lit_since_start, lamp.jolted = False, True
        lamp.recent_lights = lamp.recent_powers_w = ()
        known = lamp.last_c is not None and surround_c is not None
        lamp.start_excess_k = (lamp.last_c or 0.0) - (surround_c or 0.0) if known else None
        if spell := lamp.spell:
            spell.starts += lamps.blackout is None
            # A whole ON time that ended dark and undecided held too few scans, so they add up.
            if spell.confirmed or spell.starts < 2 or lamps.blackout:
                spell.dark_scans = 0
            spell.mark = heat.mark_now(lamps, lamp, was_lit=False)


def count_cycle(lamps: Lamps) -> None:
    for lamp in lamps.each:
        never_lit = lamp.out and not lamp.lit_since_start
        lamp.cycles += not (lamp.gone or never_lit)
