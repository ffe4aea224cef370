"""Forty lamps at two temperatures, of which 25 fail."""

from collections import Counter
from math import inf

FAILURES_H = {
    85: [1150, 1850, 2400, 2650, 2900, 3100, 3450, 3720, 3900],
    105: [
        420,
        620,
        750,
        890,
        980,
        1040,
        1150,
        1230,
        1310,
        1400,
        1480,
        1560,
        1690,
        1770,
        1830,
        1900,
    ],
}
READ_OUTS_H = {85: [1000, 2000, 3000, 4000], 105: [500, 1000, 1500, 2000]}
UNITS = 20


def _truth(read_outs):
    entries = Counter()
    for c, times in FAILURES_H.items():
        edges = [0, *READ_OUTS_H[c]]
        for h in times:
            found = max(e for e in edges if e < h), min(e for e in edges if e >= h)
            entries[c, *(found if read_outs else (h, h))] += 1
        entries[c, edges[-1], inf] = UNITS - len(times)
    return entries


def write(pen):
    """Gives the sheets, and how many units have each temperature and bounds."""
    layout = pen.rng.choice([_statuses, _statuses, _statuses, _intervals, _read_outs, _read_outs])
    truth = _truth(layout is not _statuses)
    header, rows = layout(pen, truth)
    if layout is not _read_outs and pen.chance(0.4):
        pen.rng.shuffle(rows)
    order = list(range(len(header)))
    if pen.chance(0.3):
        pen.rng.shuffle(order)
    header, rows = [header[i] for i in order], [(c, [row[i] for i in order]) for c, row in rows]
    if pen.chance(0.3):
        name = pen.word("|rownames|No.|Unit|Lamp|index", "|Nr.|Lampe", "|序号|编号")
        name = name if layout is not _read_outs else ""
        header, rows = [name, *header], [(c, [n, *row]) for n, (c, row) in enumerate(rows, 1)]
    if pen.chance(0.7):
        name, cell = pen.temperature_column()
        at = pen.rng.randrange(1, len(header) + 1)
        table = [[*row[:at], cell(c), *row[at:]] for c, row in rows]
        return {"Data": pen.framed([[*header[:at], name, *header[at:]], *table])}, truth
    sheets = {
        f"{c}C": [[pen.temperature_title(c)], header, *(row for own, row in rows if own == c), []]
        for c in FAILURES_H
    }
    return sheets, truth


def _time(pen):
    header, cell = pen.time_column("Time|Life|Time to failure|Age", "Zeit|Lebensdauer", "时间|寿命")
    return ("Hours", int) if pen.chance(0.2) else (header, cell)


def _count(pen):
    return pen.word("Count|Freq|Number|N|Qty|Number in State", "Anzahl", "数量")


def _coding(pen):
    """A header, and the cells for a failure and for a survivor."""
    status = pen.word("Status|State|Event", "Status|Zustand", "状态")
    failed = pen.word("Failed|Dead", "Ausgefallen|Defekt", "失效")
    running = pen.word("Running|Censored|Suspended|OK|still running", "läuft|zensiert", "正常|删失")
    yes, no = pen.word("yes", "ja", "是"), pen.word("no", "nein", "否")
    censored = pen.word("Censored|Suspended|Survived", "Zensiert", "删失")
    cause = pen.word("Failure mode|Cause", "Ursache", "失效模式")
    return pen.rng.choice(
        [
            *[(status, failed, running)] * 3,
            (status, "F", pen.rng.choice("SC")),
            ("State F or S", "F", "S"),
            (failed, 1, 0),
            (failed, yes, no),
            (failed, "TRUE", "FALSE"),
            (censored, 0, 1),
            (censored, no, yes),
            (status, 1, 0),
            (status, 0, 1),
            (status, 2, 1),
            ("Censor", 1, 0),
            ("Censor", 0, 1),
            ("cens", 1, 0),
            ("Pass/Fail", 0, 1),
            (f"{status} (1={running})", 0, 1),
            (f"{status} (0 = {failed}, 1 = {running})", 0, 1),
            (f"{status} ({failed}=1)", 1, 0),
            (cause, "solder", pen.rng.choice(["", "-", running])),
        ]
    )


def _statuses(pen, truth):
    (time, cell), (status, failed, running) = _time(pen), _coding(pen)
    entries = [(c, cell(lower), upper < inf, n) for (c, lower, upper), n in truth.items()]
    if pen.chance(0.1):
        mark = pen.rng.choice([">{}", "{}+"])
        each = [(c, h if f else mark.format(pen.number(h)), n) for c, h, f, n in entries]
        return [time], [(c, [h]) for c, h, n in each for _ in range(n)]
    rows = [(c, [h, failed if f else running], n) for c, h, f, n in entries]
    if pen.chance(0.4):
        return [time, status, _count(pen)], [(c, [*row, n]) for c, row, n in rows]
    return [time, status], [(c, row) for c, row, n in rows for _ in range(n)]


def _intervals(pen, truth):
    if pen.chance(0.2):
        rows = [
            (c, [f"{lower}-{upper}" if upper < inf else f">{lower}", n])
            for (c, lower, upper), n in truth.items()
        ]
        return [pen.word("Hours", "Stunden", "时间(h)"), _count(pen)], rows
    ends = pen.word(
        "Start/End|From/To|Hours Lower/Hours Upper|left/right", "von/bis", "开始时间/结束时间"
    ).split("/")
    endless, at_once = pen.rng.choice(["", "*", "Inf", "NA"]), pen.rng.choice([0, 0, "", "*"])
    rows = [
        (c, [lower or at_once, upper if upper < inf else endless, n])
        for (c, lower, upper), n in truth.items()
    ]
    return [*ends, _count(pen)], rows


def _read_outs(pen, truth):
    (time, cell), cumulative, beside = _time(pen), pen.chance(0.4), pen.rng.randrange(3)
    failures = pen.word("Failures|Failed|No. failed", "Ausfälle", "失效数")
    if cumulative and pen.chance(0.6):
        failures = pen.word("Cumulative failures", "Kumulierte Ausfälle", "累计失效数")
    others = (
        pen.word("Survivors|Working|Still running", "Überlebende|Intakt", "存活数"),
        pen.word("At risk|On test|Sample size", "Stichprobe", "样本量"),
        pen.word("Sample size|Units tested|N", "Stichprobe", "样本量"),
    )
    rows = []
    for c, edges in READ_OUTS_H.items():
        so_far = 0
        for h in edges:
            new = sum(n for (own, _, upper), n in truth.items() if (own, upper) == (c, h))
            so_far += new
            other = (UNITS - so_far, UNITS - so_far + new, UNITS)[beside]
            rows.append((c, [cell(h), so_far if cumulative else new, other]))
    return [time, failures, others[beside]], rows


def is_true(table, truth):
    if not hasattr(table, "lower") or table.temperature_c is None or table.axis != "hours":
        return False
    found = Counter()
    for *key, n in zip(table.temperature_c, table.lower, table.upper, table.count, strict=True):
        found[tuple(round(each, 6) for each in key)] += n
    return found == truth
