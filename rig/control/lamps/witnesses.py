"""What light and power say of each lamp, and what is learnt from a lamp that is lit."""

from collections.abc import Sequence
from statistics import fmean

from msgspec import Struct
from msgspec.structs import replace

from rig.config.rig import Slot
from rig.control.lamps.state import Dips, Lamp
from rig.control.lamps.table import LIT, Says
from rig.control.scan import SlotReadings
from rig.control.senses import Senses, least_light

_FAINT_BELOW = 0.6
_POWER_FAINT_BELOW, _POWER_DARK_BELOW = 0.8, 0.25
_LEAST_POWER_W = 0.25
# To overrule a relay's read-back takes more than stray light or a meter's offset.
_SURELY_LIT_SHARE, _SURELY_LIT_POWER_W = 0.5, 2.0

_MOST_OF_ITS_OWN, _FAR_MORE = 3.0, 10.0
_ALIKE, _DIMMEST_SHARE = 0.85, 0.33

_FEWEST_READINGS, _MOST_READINGS = 3, 48
_WANTED_ERROR = 0.01
_JOLT = 0.04
_RIPPLE_SCANS = 10
# Of two steps that turn round, the smaller averages 0.6 of the readings' standard deviation.
_RIPPLE_PER_TURN = 1.7
_FLICKERS_FROM, _DEEP_FROM = 0.15, 0.3
_GRADED_FROM, _GRADED_GAIN = 0.04, 0.15
_DIP_BELOW = 0.5
_SCANS_REMEMBERED = 32
_ALL_SCANS = (1 << _SCANS_REMEMBERED) - 1
SCANS_TO_BE_STEADY = 12


class Sight(Struct, frozen=True):
    """One lamp's light and power in one scan."""

    light: Says
    power: Says
    net: float | None
    """Its light less the dark level."""
    power_w: float | None
    glimmer: float = 0.0
    """If it has never been seen lit, and reads above the noise: its share of the brightest."""
    sign: int = 1
    stands_out: bool = False
    """Its first power is well above all the others', so it may be a wild reading."""


def look(
    lamps: Sequence[Lamp],
    slots: Sequence[Slot],
    readings: Sequence[SlotReadings],
    senses: Senses,
    dark_below: float,
) -> tuple[list[Sight], float]:
    """Also gives the share of their usual light or power that is left to the best of them."""
    nets: list[float | None] = []
    signs = []
    light_left = power_left = 0.0
    for lamp, seen, photodiode in zip(lamps, readings, senses.photodiodes, strict=False):
        net = None if seen.light is None else seen.light - photodiode.dark
        signs.append(-1 if net and net < 0 else 1)
        if net is not None:
            net = max(lamp.polarity * net, 0.0) if lamp.polarity else abs(net)
        nets.append(net)
        if lamp.spell is None or not lamp.out:
            if net and lamp.lit_level and net > light_left * lamp.lit_level:
                light_left = net / lamp.lit_level
            if seen.power_w and lamp.lit_power_w and seen.power_w > power_left * lamp.lit_power_w:
                power_left = seen.power_w / lamp.lit_power_w
    # What is common to all is set apart, as long as there is something left.
    light_left = light_left if dark_below <= light_left < 1 else 1.0
    power_left = power_left if _POWER_DARK_BELOW <= power_left < 1 else 1.0

    sights = []
    for index, lamp in enumerate(lamps):
        net, power_w, slot, glimmer = nets[index], readings[index].power_w, slots[index], 0.0
        if net is None:
            light = Says.UNKNOWN if slot.light else Says.ABSENT
        elif (level := lamp.lit_level) is None:
            light, glimmer = _first_light(index, nets, lamps, senses, dark_below)
        elif net >= _FAINT_BELOW * level:
            light = LIT
        elif net < dark_below * light_left * level:
            light = Says.DARK
        else:
            light = Says.LIT if flickers(lamp) else Says.FAINT
        if power_w is None:
            power = Says.UNKNOWN if slot.power else Says.ABSENT
        elif lamp.lit_power_w is None:
            power = _first_power(power_w, lamps, readings, dark=light is Says.DARK)
        elif power_w >= _POWER_FAINT_BELOW * lamp.lit_power_w:
            power = LIT
        else:
            # Photodiodes that are known to have failed cannot tell a sag from lamps that are out.
            blind = _reads_dark_while_lit(lamp) and sum(map(_reads_dark_while_lit, lamps)) > 1
            usual_w = lamp.lit_power_w * (1.0 if light is Says.DARK and not blind else power_left)
            power = _by_share(power_w / usual_w, _POWER_FAINT_BELOW)
        if lamp.lit_level is None and power is Says.DARK and net is not None:
            light, glimmer = Says.DARK, 0.0
        stands_out = lamp.lit_power_w is None and _stands_out(index, readings)
        sights.append(Sight(light, power, net, power_w, glimmer, signs[index], stands_out))
    return sights, min(light_left, power_left)


def forget_false_light(lamp: Lamp, net: float, least: float) -> None:
    """A small shift of the offset may have been learnt as light, the wrong way round."""
    level = lamp.lit_level
    if level and level < _FAR_MORE * least and -lamp.polarity * net > _FAR_MORE * level:
        lamp.lit_level, lamp.polarity, lamp.recent_lights, lamp.steady_scans = None, 0, (), 0


def _stands_out(index: int, readings: Sequence[SlotReadings]) -> bool:
    others_w = [each.power_w or 0.0 for at, each in enumerate(readings) if at != index]
    most_w = max(others_w, default=0.0)
    return _SURELY_LIT_POWER_W <= most_w < _POWER_FAINT_BELOW * (readings[index].power_w or 0.0)


def _reads_dark_while_lit(lamp: Lamp) -> bool:
    return lamp.spell is not None and lamp.spell.vouched and not lamp.spell.confirmed


def shown_lit(lamps: Sequence[Lamp], sights: Sequence[Sight], *, expected: bool) -> bool | None:
    """Whether half or more of the working lamps are plainly lit. None if no sensor can tell.

    Light from a lamp that has never been seen lit may be the room's, unless it is `expected`.
    """
    lit = told = never_lit = 0
    for lamp, sight in zip(lamps, sights, strict=True):
        if lamp.out:
            continue
        by_meter = sight.power_w is not None and not (lamp.meter_lied or lamp.power_distrusted)
        if lamp.lit_level and sight.net is not None and (least := _least_lit_share(lamp)):
            like_its_own = least < sight.net / lamp.lit_level < _MOST_OF_ITS_OWN
            if like_its_own and by_meter and sight.power is Says.DARK:
                continue  # daylight, or a meter that has just failed: heat must tell
            if like_its_own and by_meter and sight.power is Says.LIT and lamp.lit_power_w:
                return True  # two witnesses agree, and the others may have died
            lit += like_its_own
        elif by_meter and sight.power_w is not None:
            usual_w = lamp.lit_power_w
            if usual_w:
                lit += _SURELY_LIT_SHARE < sight.power_w / usual_w < _MOST_OF_ITS_OWN
            else:
                lit += sight.power_w > _SURELY_LIT_POWER_W
        elif expected and lamp.lit_level is None and sight.net is not None:
            lit += sight.light is Says.LIT
            never_lit += sight.light is not Says.LIT
        else:
            continue
        told += 1
    # One that has never been seen lit may be dead, and outvotes none that is lit.
    return lit > 0 and 2 * lit >= told - never_lit if told else None


def _least_lit_share(lamp: Lamp) -> float | None:
    """Of its usual light, with the relay open. None if its photodiode cannot tell."""
    spell = lamp.spell
    if lamp.light_distrusted or (spell and not spell.faint):
        return None
    if spell is None or lamp.meter_lied:
        return _SURELY_LIT_SHARE
    # Lamps that were dimmed together would burn on as dimly.
    return max(_FAINT_BELOW * _share_left(lamp), _DIMMEST_SHARE) if spell.shared else None


def draws_nothing(lamp: Lamp, power_w: float) -> bool:
    """Not even what a driver takes with its LEDs open."""
    return power_w < (0.03 * lamp.lit_power_w if lamp.lit_power_w else _LEAST_POWER_W)


def flickers(lamp: Lamp) -> bool:
    """Its photodiode catches the mains' ripple, so that one reading says little."""
    return lamp.ripple > _FLICKERS_FROM and (lamp.pulsed or graded(lamp))


def flickers_to_darkness(lamp: Lamp) -> bool:
    """Or has not yet shown how deeply it flickers."""
    from_new = lamp.dips is not None and lamp.dips.from_new
    return (lamp.pulsed or graded(lamp)) and (from_new or lamp.ripple > _DEEP_FROM)


def graded(lamp: Lamp) -> bool:
    return lamp.top_scatter > _GRADED_FROM


def light_now(lamp: Lamp) -> tuple[float, float]:
    """Its light, and the standard error of that as a share."""
    recent = lamp.recent_lights
    light = _middle(recent) if len(recent) <= _FEWEST_READINGS else fmean(recent)
    return light, lamp.ripple / len(recent) ** 0.5


def learn_light(lamp: Lamp, net: float) -> None:
    recent, level = lamp.recent_lights, lamp.lit_level or net
    lamp.leapt = net > _MOST_OF_ITS_OWN * level and not (lamp.leapt or lamp.pulsed)
    if lamp.leapt:
        return
    if net >= _FAINT_BELOW * level > 0:
        if recent and lamp.top_light:
            moved = abs(net - lamp.top_light) / level
            # One step of a light that has been quiet is no flicker.
            quiet = lamp.top_scatter < _WANTED_ERROR and lamp.steady_scans > _FEWEST_READINGS
            most = 0.2 if quiet else 0.5
            lamp.top_scatter += _GRADED_GAIN * (min(moved, most) - lamp.top_scatter)
        lamp.top_light = net
    if len(recent) >= 2 and level:
        step, before = net - recent[-1], recent[-1] - recent[-2]
        # Only steps that turn round are scatter: warming up, or a sag, goes one way.
        turn = min(abs(step), abs(before), level) / level if step * before < 0 else 0.0
        gain = (
            1 / (lamp.steady_scans + 1) if lamp.steady_scans < _RIPPLE_SCANS else 1 / _RIPPLE_SCANS
        )
        lamp.ripple += gain * (_RIPPLE_PER_TURN * turn - lamp.ripple)
        if abs(net - recent[0]) > (_JOLT + 4 * lamp.ripple) * level:
            lamp.jolted = True
    kept, flickering = _FEWEST_READINGS, False
    if lamp.ripple > 2 * _WANTED_ERROR:
        flickering = flickers(lamp)
        lamp.pulsed = lamp.pulsed or (flickering and lamp.steady_scans >= SCANS_TO_BE_STEADY)
        kept = min(int((lamp.ripple / _WANTED_ERROR) ** 2), _MOST_READINGS)
    recent = lamp.recent_lights = (*recent, net)[-kept:]
    # A median, because a lamp can die between the readings of its light and of its power.
    if lamp.lit_level is None:
        return
    if flickering and len(recent) > 2 * _FEWEST_READINGS:
        lamp.lit_level = fmean(recent)
    elif net > level and len(recent) >= _FEWEST_READINGS:
        lamp.lit_level = max(level, _middle(recent[-_FEWEST_READINGS:]))


def accept_faint(lamp: Lamp, zone: Sequence[Lamp]) -> None:
    """Its present light is its usual one now. So is that of any lamp that was dimmed with it."""
    share = _share_left(lamp)
    for other in zone if share else ():
        dimmed_too = other is not lamp and other.spell and other.spell.faint and other.spell.shared
        if dimmed_too and _ALIKE < _share_left(other) / share < 1 / _ALIKE:
            other.lit_level = light_now(other)[0]
    lamp.lit_level = light_now(lamp)[0]


def _share_left(lamp: Lamp) -> float:
    return lamp.recent_lights[-1] / lamp.lit_level if lamp.lit_level and lamp.recent_lights else 0.0


def learn_power(lamp: Lamp, power_w: float, *, stands_out: bool) -> None:
    lamp.meter_lied = False
    recent_w = lamp.recent_powers_w = (*lamp.recent_powers_w, power_w)[-_FEWEST_READINGS:]
    if len(recent_w) == _FEWEST_READINGS:
        lamp.lit_power_w = _middle(recent_w)
    elif lamp.lit_power_w is None and not stands_out:
        lamp.lit_power_w = power_w


def note_dips(
    lamp: Lamp, sight: Sight, interval_s: float, common: float, *, counts: bool, others_lit: bool
) -> None:
    """A dip `counts` only if it is the lamp's own, and is measured from the `common` share."""
    excused = others_lit and not counts and sight.light is Says.DARK
    light = counts and sight.light is Says.DARK
    if (
        counts
        and sight.light is Says.FAINT
        and lamp.lit_level
        and not (lamp.pulsed or graded(lamp))
    ):
        # Stray light fills a dip in. Only plain light ends one, or noise would make it many.
        going_on = lamp.dips is not None and bool(lamp.dips.light & 1)
        light = going_on or (sight.net or 0.0) < _DIP_BELOW * common * lamp.lit_level
    power = counts and sight.power in (Says.FAINT, Says.DARK)
    dips = lamp.dips
    if dips is None:
        if not (light or power or excused):
            return
        # A lamp that flashes can be caught lit for some scans in a row.
        from_new = lamp.steady_scans < SCANS_TO_BE_STEADY
        steady_s = 0.0 if from_new else lamp.last_good_on_s - SCANS_TO_BE_STEADY * interval_s
        dips = Dips(replace(lamp.onset(), last_good_on_s=max(steady_s, 0.0)), from_new=from_new)
    elif (light or power) and not (dips.light | dips.power) & (1 << SCANS_TO_BE_STEADY) - 1:
        # The earlier dips may have been the start of this, or something else.
        onset = replace(lamp.onset(), last_good_on_s=dips.onset.last_good_on_s)
        dips = replace(dips, onset=onset, from_new=False)
    elif (light or power) and (dips.light | dips.power).bit_count() == 1:
        # One reading may have been wild.
        dips = replace(dips, onset=replace(lamp.onset(), last_good_on_s=dips.onset.last_good_on_s))
    light_bits = (dips.light << 1 | light) & _ALL_SCANS
    power_bits = (dips.power << 1 | power) & _ALL_SCANS
    excused_bits = (dips.excused << 1 | excused) & _ALL_SCANS
    lamp.dips = None
    if light_bits or power_bits or excused_bits:
        brief = dips.brief + (light_bits & 0b11 == 0b10 and light_bits & 0b1100 != 0b1100)
        lamp.dips = replace(
            dips, light=light_bits, power=power_bits, excused=excused_bits, brief=brief
        )


def separate_dips(bits: int) -> int:
    """Those that have ended."""
    return (bits >> 1 & ~bits).bit_count()


def may_have_flashed(dips: Dips) -> bool:
    """Something was amiss before its present darkness."""
    light = dips.light | dips.excused
    if not light:
        return separate_dips(dips.power) > 0
    return separate_dips(light) > 0 or dips.power.bit_length() > light.bit_length()


def stays_dark(bits: int) -> bool:
    """For longer than any flicker could."""
    return bits == _ALL_SCANS


def _by_share(share: float, faint_below: float) -> Says:
    if share >= faint_below:
        return Says.LIT
    return Says.DARK if share < _POWER_DARK_BELOW else Says.FAINT


def _first_light(
    index: int, nets: list[float | None], lamps: Sequence[Lamp], senses: Senses, dark_below: float
) -> tuple[Says, float]:
    """A lamp that has never been seen lit must stand out from the noise and from crosstalk."""
    net = nets[index] or 0.0
    if net <= least_light(senses.photodiodes[index], senses.photodiodes):
        return Says.DARK, 0.0
    levels = [lamp.lit_level for lamp in lamps if lamp.out or lamp.spell]
    share = net / max(each or 0.0 for each in (*nets, *levels))
    if share >= _FAINT_BELOW:
        return Says.LIT, share
    return (Says.FAINT if share >= dark_below else Says.DARK), share


def _first_power(
    power_w: float, lamps: Sequence[Lamp], readings: Sequence[SlotReadings], *, dark: bool
) -> Says:
    if power_w < _LEAST_POWER_W:
        return Says.DARK
    most_w = max(
        lamp.lit_power_w or seen.power_w or 0.0
        for lamp, seen in zip(lamps, readings, strict=False)
        if not lamp.removed or lamp.lit_power_w
    )
    says = _by_share(power_w / max(most_w, power_w), _SURELY_LIT_SHARE)
    # A driver that is idling draws this much too.
    return Says.UNKNOWN if says is Says.LIT and dark and power_w < _SURELY_LIT_POWER_W else says


def _middle(recent: tuple[float, ...]) -> float:
    """The median of up to three."""
    if len(recent) < 3:
        return sum(recent) / len(recent)
    a, b, c = recent
    return b if a <= b <= c or c <= b <= a else a if b <= a <= c or c <= a <= b else c
