"""Tables that count failures at each read-out, with the survivors or the sample beside them."""

import re
from typing import NamedTuple

import numpy as np

from rig.files.meaning.arrays import Codes, Flags, Floats, in_order
from rig.files.meaning.read_as import option
from rig.files.meaning.roles import ON_TEST, STILL_WORKING
from rig.files.meaning.sheet import Sheet
from rig.files.meaning.units import split_header, words

_CUMULATIVE = re.compile(r"\b(cum\w*|total|so far|to date|accumulated)\b")
_READ_OUT = re.compile(r"read ?(out|point)|inspect")
_STEPS_TO_SHOW_A_RULE = 2
_LARGE_SAMPLE = 5


class Tally(NamedTuple):
    """For each row of the table."""

    failed: Floats
    censored: Floats
    """Those that left the test at this time, still working."""
    since: Floats | None
    """The read-out before, if the failures were only found at this one."""


class _Rows(NamedTuple):
    """In order of condition and time."""

    order: Codes
    goes_on: Flags
    """The next row is a later read-out of the same units."""
    time: Floats

    @classmethod
    def of(cls, time: Floats, group: Codes) -> "_Rows":
        order = in_order(group, time)
        return cls(order, np.append(np.diff(group[order]) == 0, False), time[order])

    def steps(self, values: Floats) -> tuple[Floats, Floats]:
        """Each read-out that has a next, and that next."""
        return values[self.goes_on], values[np.roll(self.goes_on, 1)]

    def before(self, values: Floats, at_first: float | Floats = 0.0) -> Floats:
        return np.where(np.roll(self.goes_on, 1), np.roll(values, 1), at_first)

    def after(self, values: Floats) -> Floats:
        return np.where(self.goes_on, np.roll(values, -1), 0.0)

    def total(self, values: Floats) -> Floats:
        """So far, under the row's own condition."""
        sums = np.cumsum(values)
        starts = np.where(np.roll(self.goes_on, 1), 0, np.arange(len(values)))
        return np.subtract(sums, (sums - values)[np.maximum.accumulate(starts)])


def counts_of(sheet: Sheet, column: int, blank: float | None = None) -> Floats:
    count = sheet.numbers(column, large=True)[0]
    if blank is not None:
        count[np.isnan(count)] = blank
    sheet.refuse_any(~(count >= 0), column, "is not a count. Give 0 or more units.")
    return count


def tally_of(sheet: Sheet, time: Floats, group: Codes) -> Tally | None:
    """None if each row has a status, and no numbers of both outcomes."""
    failed = sheet.column("failures" if _counts_failures(sheet) else "failed")
    censored, counted = sheet.column("censored"), sheet.column("count")
    if any(c is not None and not sheet.holds_numbers(c) for c in (failed, censored)):
        return None
    for column in (failed, censored):
        if column is not None and "pct" in words(sheet.headers[column]):
            raise sheet.refusal(f"{sheet.called(column)} is in percent. Give numbers of units.")
    rows = _Rows.of(time, group)
    order = rows.order
    f, s, n = (
        None
        if column is None
        else counts_of(sheet, column, None if column == counted else 0)[order]
        for column in (failed, censored, counted)
    )
    if f is not None and s is not None and not (f + s == 1).all():
        if n is None or (f + s == n).all() or _is(sheet, "survivors", STILL_WORKING):
            sheet.taken.pop("count", None)
            sheet.left_out += [] if counted is None else [sheet.called(counted)]
            found = _with_survivors(sheet, rows, f, s, failed or 0, censored or 0)
        else:
            found = _with_sample(sheet, rows, f, n, failed or 0, counted or 0, removed=s)
    elif f is not None and s is None and n is not None and _is_sample(sheet, rows, f, n):
        found = _with_sample(sheet, rows, f, n, failed or 0, counted or 0)
    elif f is not None and s is None and n is None and _are_tallies(sheet, failed or 0, f):
        found = _alone(sheet, rows, f, failed or 0)
    elif f is None and s is not None and s.max() > 2 and _is(sheet, "survivors", STILL_WORKING):
        found = _survivors_alone(sheet, rows, s, censored or 0)
    else:
        return None
    sheet.taken.pop("failed", None)
    back = np.argsort(order)
    since = None if found.since is None else found.since[back]
    return Tally(found.failed[back], found.censored[back], since)


def _counts_failures(sheet: Sheet) -> bool:
    if "failures" in sheet.mapped or not sheet.has("failed"):
        return sheet.has("failures")
    sheet.leave_out(sheet.columns("failures"), "the status was used, and not")
    return False


def _is(sheet: Sheet, name: str, pattern: str) -> bool:
    """By the user's word for the column, or else by its header."""
    role = sheet.wanted.synonyms[name]
    if name in sheet.wanted.said or role in sheet.wanted.said:
        return name in sheet.wanted.said
    headers = (" ".join(words(sheet.headers[column])) for column in sheet.surest(role))
    return any(re.search(rf"\b({pattern})", header) for header in headers)


def _are_tallies(sheet: Sheet, column: int, failures: Floats) -> bool:
    name = split_header(sheet.headers[column], {})[0]
    return column in sheet.columns("failures") or (
        name in ("failed", "dead") and failures.max() > 1
    )


def _said_cumulative(sheet: Sheet, column: int) -> bool | None:
    if {"cumulative", "failures"} & sheet.wanted.said.keys():
        return "cumulative" in sheet.wanted.said
    header = " ".join(words(sheet.headers[column]))
    return True if _CUMULATIVE.search(header) else False if "new" in header.split() else None


def _new(sheet: Sheet, rows: _Rows, failures: Floats, column: int, cumulative: bool) -> Floats:
    sheet.take("failures", [column], "so far" if cumulative else "new in each row")
    new = failures - rows.before(failures) if cumulative else failures
    complaint = f"is fewer than before. If these are new failures, pass {_as_new(sheet, column)}."
    sheet.refuse_any((new < 0)[np.argsort(rows.order)], column, complaint)
    return new


def _as_new(sheet: Sheet, column: int) -> str:
    return option("failures", sheet.headers[column])


def _either(sheet: Sheet, column: int) -> Exception:
    return sheet.refusal(
        f"{sheet.called(column)} could count the new failures of each read-out, or all so far. "
        f"Pass {_as_new(sheet, column)} or {option('cumulative', sheet.headers[column])}."
    )


def _warn_of_cumulative(sheet: Sheet, failed: int, other: int) -> None:
    sheet.warn(
        f"{sheet.called(failed)} was taken to count all failures so far, since only then does it "
        f"add up with {sheet.called(other)}. If they are new ones, pass {_as_new(sheet, failed)}."
    )


def read_out_before(sheet: Sheet, time: Floats, group: Codes) -> Floats | None:
    """For each row, if the user or the header says that its times are read-outs."""
    if not _is(sheet, "readout", _READ_OUT.pattern):
        return None
    rows = _Rows.of(time, group)
    since = _since(sheet, rows, True)
    return None if since is None else since[np.argsort(rows.order)]


def _since(sheet: Sheet, rows: _Rows, read_out: bool) -> Floats | None:
    if not (read_out or _is(sheet, "readout", _READ_OUT.pattern)):
        return None
    firsts = np.append(True, (np.diff(rows.time) != 0) | ~rows.goes_on[:-1])
    latest = np.maximum.accumulate(np.where(firsts, np.arange(len(firsts)), 0))
    return rows.before(rows.time)[latest]


def _with_survivors(
    sheet: Sheet, rows: _Rows, f: Floats, s: Floats, failed: int, censored: int
) -> Tally:
    (f_then, f_now), (s_then, s_now) = rows.steps(f), rows.steps(s)
    cumulative = _said_cumulative(sheet, failed)
    named, header = _is(sheet, "survivors", STILL_WORKING), sheet.headers[censored]
    free = named or ("censored" not in sheet.wanted.said and len(s_now) >= _STEPS_TO_SHOW_A_RULE)
    free = free and bool(s_then.any()) and bool((np.diff(rows.time)[rows.goes_on[:-1]] > 0).all())
    adds_up = bool((s_then - s_now == f_now).all() and (named or f_now.any()))
    if cumulative is None:
        constant = (f_then + s_then == f_now + s_now).all() and (f_now >= f_then).all()
        cumulative = bool(free and constant and not adds_up and (named or f_now.any()))
        if cumulative:
            _warn_of_cumulative(sheet, failed, censored)
    f = _new(sheet, rows, f, failed, cumulative)
    leaving = s - rows.after(s + f)
    if free and (leaving >= 0).all() and (named or not leaving[rows.goes_on].any()):
        own = option("censored", header)
        if not named or leaving[rows.goes_on].any():
            sheet.warn(
                f"{header!r} was taken for the units still on test after each read-out, and any "
                f"that are missing at the next as removed. If each row has its own, pass {own}."
            )
        sheet.taken.pop("censored", None)
        sheet.take("survivors", [censored], "still on test")
        return Tally(f, leaving, _since(sheet, rows, True))
    if free and named and (s_then - f_then - s_now >= 0).all() and (s >= f).all():
        sheet.warn(f"{header!r} was taken for the units on test before each read-out.")
        return Tally(f, s - f - rows.after(s), _since(sheet, rows, True))
    if named and s_then.any():
        message = f"{header!r} does not fall by the failures from one read-out to the next"
        if "survivors" in sheet.wanted.said:
            raise sheet.refusal(f"{message}. Correct the counts.")
        sheet.warn(f"{message}, so each row was taken to have survivors of its own.")
    sheet.take("censored", [censored], "that many in each row")
    inspected = (named and not s_then.any()) or cumulative or bool((f + s == 0).any())
    return Tally(f, s, _since(sheet, rows, inspected))


def _is_sample(sheet: Sheet, rows: _Rows, f: Floats, n: Floats) -> bool:
    """Otherwise the count says how many units share the row's status."""
    if "failed" in sheet.wanted.said or "count" in sheet.wanted.said:
        return sheet.has("failures") and not sheet.has("failed")
    failed = sheet.columns("failures") or sheet.columns("failed")
    if _are_tallies(sheet, failed[0], f) or {"tested", "samples"} & sheet.wanted.said.keys():
        return True
    if split_header(sheet.headers[failed[0]], {})[0] != "failed":
        return False
    if _is(sheet, "tested", ON_TEST):
        return True
    (n_then, n_now), f_then = rows.steps(n), rows.steps(f)[0]
    falls = (n_now == n_then - f_then).all() or (n_now == n_then).all()
    if falls and len(n_now) >= _STEPS_TO_SHOW_A_RULE and n.min() >= _LARGE_SAMPLE:
        header = sheet.headers[sheet.columns("count")[0]]
        sheet.warn(
            f"{header!r} was taken for the units on test. If it says how many share the row's "
            f"status, pass {option('count', header)}."
        )
        return True
    return False


def _with_sample(
    sheet: Sheet,
    rows: _Rows,
    f: Floats,
    n: Floats,
    failed: int,
    tested: int,
    removed: Floats | None = None,
) -> Tally:
    sheet.taken.pop("count", None)
    apart = f"If each row is a sample of its own, pass {option('samples', sheet.headers[tested])}."
    if "samples" in sheet.wanted.said:
        sheet.take("samples", [tested], "each inspected once")
        sheet.refuse_any((f > n)[np.argsort(rows.order)], failed, "is more than its sample.")
        return Tally(f, n - f, np.zeros(len(f)))
    sheet.take("tested", [tested])
    (f_then, f_now), (n_then, n_now) = rows.steps(f), rows.steps(n)
    cumulative, since = _said_cumulative(sheet, failed), _since(sheet, rows, True)
    constant, rising = bool((n_now == n_then).all()), bool((f_now >= f_then).all())
    if cumulative is None and rising and f_then.any():
        if constant and (rows.total(f) <= n).all():
            raise _either(sheet, failed)
        falls_by_rise = (n_then - n_now == rows.steps(f - rows.before(f))[0]).all()
        cumulative = constant or bool(falls_by_rise and (n_then - n_now != f_then).any())
        if cumulative:
            _warn_of_cumulative(sheet, failed, tested)
    f = _new(sheet, rows, f, failed, bool(cumulative))
    complaint = f"is more than {sheet.called(tested)}. Correct one."
    sheet.refuse_any((f > n)[np.argsort(rows.order)], failed, complaint)
    removed = np.zeros(len(f)) if removed is None else removed
    if constant and (rows.total(f + removed) <= n).all():
        return Tally(f, removed + np.where(rows.goes_on, 0, n - rows.total(f + removed)), since)
    leaving = n - f - removed - rows.after(n)
    if (leaving < 0).any():
        raise sheet.refusal(
            f"{sheet.called(tested)} neither stays the same nor falls by the failures. {apart} "
            "If not, correct the counts.",
            rows.order[np.argmax(leaving < 0)],
        )
    if leaving[rows.goes_on].any():
        sheet.warn(
            f"{sheet.called(tested)} falls by more than the failures; the rest were taken as "
            f"removed. {apart}"
        )
    return Tally(f, removed + leaving, since)


def _alone(sheet: Sheet, rows: _Rows, f: Floats, failed: int) -> Tally:
    cumulative, (then, now) = _said_cumulative(sheet, failed), rows.steps(f)
    rising = len(now) > _STEPS_TO_SHOW_A_RULE and (now >= then).all() and f.max() > 1
    if cumulative is None and rising:
        raise _either(sheet, failed)
    f = _new(sheet, rows, f, failed, bool(cumulative))
    left = np.where(rows.goes_on, 0, sheet.setting.stated.get("count", 0) - rows.total(f))
    if "count" not in sheet.setting.stated or (left < 0).any():
        sheet.warn("nothing says how many units survived, so none was taken to have.")
        left[:] = 0
    flags = f.max() <= 1 and not cumulative and not left.any()
    if flags:  # one unit in each row
        return Tally(f, 1 - f, None)
    return Tally(f, left, _since(sheet, rows, bool(cumulative or (f == 0).any())))


def _survivors_alone(sheet: Sheet, rows: _Rows, s: Floats, column: int) -> Tally:
    stated = sheet.setting.stated.get("count")
    if stated is None and (rows.time[~np.roll(rows.goes_on, 1)] > 0).any():
        sheet.warn("none was taken to have failed before the first read-out; add a row for 0 h.")
    f = rows.before(s, s if stated is None else stated) - s
    sheet.refuse_any((f < 0)[np.argsort(rows.order)], column, "is more than before. Correct it.")
    sheet.taken.pop("censored", None)
    sheet.take("survivors", [column], "still on test")
    return Tally(f, np.where(rows.goes_on, 0, s), _since(sheet, rows, True))
