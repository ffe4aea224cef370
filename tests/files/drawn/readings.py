"""Six lamps at each of three temperatures, read for 6000 h."""

import math
import random
from statistics import fmean, stdev

import numpy as np

HOURS = range(0, 7000, 1000)
_RATES_PER_H = {55: 6e-6, 85: 1.1e-5, 105: 2e-5}
_scatter = random.Random(80)
LUMENS = {(c, n): round(_scatter.gauss(1, 0.03), 4) for c in _RATES_PER_H for n in range(1, 7)}
PERCENT = {
    (c, n): [round(100 * math.exp(-rate * h) + (h > 0) * _scatter.gauss(0, 0.1), 2) for h in HOURS]
    for c, n in LUMENS
    for rate in [_RATES_PER_H[c] * _scatter.gauss(1, 0.1)]
}


def write(pen):
    """Gives the sheets, and the temperatures that they hold."""
    temperatures = pen.rng.choice([[85], [55, 85], [55, 85, 105], [55, 85, 105]])
    style = _Style(pen)
    layout = pen.rng.choice([_row_per_unit, _row_per_unit, _column_per_unit, _row_per_reading])
    ways = ["stacked", "abreast", "sheets" if pen.workbook else "stacked"]
    ways += ["banner"] if layout is _column_per_unit else ["column", "column"]
    way = pen.rng.choice(ways)
    if way == "column":
        return {
            "Data": pen.framed(layout(style, temperatures, pen.temperature_column()))
        }, temperatures
    blocks = {c: layout(style, [c], None) for c in temperatures}
    form = pen.rng.getstate()

    def title(case_c):
        pen.rng.setstate(form)
        return pen.temperature_title(case_c)

    if way == "sheets":
        titled = pen.chance(0.5)
        return {f"{c}C": [[title(c)]] * titled + rows for c, rows in blocks.items()}, temperatures
    if way == "stacked":
        again, gap, rows = pen.chance(0.7), pen.chance(0.5), []
        for c, own in blocks.items():
            rows += [[]] * gap + [[title(c)]] + (own if again or not rows else own[style.depth :])
        return {"Data": pen.framed(rows)}, temperatures
    gap, rows = [""] * pen.chance(0.6) * (way == "abreast"), None
    for c, own in blocks.items():
        own = [[title(c)] + [""] * (len(own[0]) - 1), *own]
        if way == "banner":
            own[0] = ["", *own[0][:-1]]
            own = own if rows is None else [row[1:] for row in own]
        rows = own if rows is None else [a + gap + b for a, b in zip(rows, own, strict=True)]
    return {"Data": pen.framed(rows)}, temperatures


class _Style:
    def __init__(self, pen):
        rng, self.pen, self.depth = pen.rng, pen, 1
        self.scale = rng.choice(["percent", "fraction", "lumens", "lumens first", "signed"])
        self.full_lm = rng.choice([33, 84, 97, 103, 450, 1020])
        self.unit = pen.word(
            "No.|Sample|LED|Unit|DUT ID|S/N", "Nr.|Probe|Prüfling", "序号|样品编号"
        )
        self.name = rng.choice(["{n}", "S{n}", "LED {n}", "{c}-{n}", "#{n}"])
        self.time = pen.time_column("Time|Hours|Test time", "Zeit|Betriebsdauer", "时间|老化时间")
        if self.time[0].lower().startswith("hours ["):
            self.time = "Hours", int
        self.time = (
            self.time
            if "(min)" not in self.time[0] or "our" not in self.time[0].lower()
            else ("Hours", int)
        )
        self.point = pen.word(
            "{}|{}h|{} h|{} hrs|{} Hours|t={}", "{} h|{} Std.|{}", "{}h|{}小时|{}H"
        )
        self.start = pen.word("Initial|Initial flux (lm)", "Anfangswert", "初始值|初始光通量")
        self.named_start, self.units_row = pen.chance(0.3), pen.chance(0.3)
        self.maintenance = pen.word(
            "Lumen maintenance (%)|Maintenance", "Lichtstromerhalt (%)", "光通维持率(%)"
        )
        self.flux = pen.word("Flux (lm)|Flux|Lumens", "Lichtstrom (lm)", "光通量(lm)|光通量")
        extras = {
            pen.word("Average|Mean|Avg.|Average lumen maintenance", "Mittelwert", "平均值"): fmean,
            pen.word("Std. Dev.|SD", "Standardabweichung", "标准差"): stdev,
            pen.word("Min|Minimum", "Min.", "最小值"): min,
            pen.word("Limit|L70|Spec", "Grenzwert", "限值"): lambda _: 70,
            pen.word("Ref lamp|Reference|Control", "Referenz", "参考灯"): lambda _: 100,
            "Overall": fmean,
        }
        self.extras = dict(rng.sample(sorted(extras.items()), rng.choice([0, 0, 1, 2, 3])))

    def numbers(self, c, n):
        lm = self.full_lm * LUMENS[c, n]
        percent = PERCENT[c, n]
        return {
            "fraction": [round(each / 100, 4) for each in percent],
            "lumens": [round(lm * each / 100, 2) for each in percent],
            "lumens first": [round(lm, 1), *percent[1:]],
        }.get(self.scale, percent)

    def series(self, c):
        own = {self.name.format(c=c, n=n): self.numbers(c, n) for n in range(1, 7)}
        for name, figure in self.extras.items():
            numbered = (it for key, it in own.items() if key not in self.extras)
            own[name] = [round(figure(each), 4) for each in zip(*numbered, strict=True)]
        if self.scale == "signed":
            return {name: [self.pen.number(x) + "%" for x in each] for name, each in own.items()}
        return own

    def units(self):
        later = {"lumens": "lm", "fraction": "-"}.get(self.scale, "%")
        return ["lm" if self.scale == "lumens first" else later] + [later] * (len(HOURS) - 1)


def _row_per_unit(style, temperatures, column):
    header = [style.point.format(style.pen.number(h)) for h in HOURS]
    if style.named_start and ("lm" not in style.start.lower() or "lumens" in style.scale):
        header[0] = style.start
    lead = [style.unit, *(column[:1] if column else [])]
    rows = [lead + header]
    if style.units_row:
        rows.append([""] * len(lead) + style.units())
    elif style.scale == "lumens first" and style.point.startswith("{}") and not style.named_start:
        banner = [style.flux, style.maintenance] + [""] * (len(HOURS) - 2)
        rows = [lead + banner, [""] * len(lead) + header]
    style.depth = len(rows)
    for c in temperatures:
        for name, cells in style.series(c).items():
            rows.append([name, *([column[1](c)] if column else []), *cells])
    return rows


def _column_per_unit(style, temperatures, _):
    (c,) = temperatures
    series = style.series(c)
    rows = [[style.time[0], *series]]
    return rows + [
        [style.time[1](h), *cells] for h, *cells in zip(HOURS, *series.values(), strict=True)
    ]


def _row_per_reading(style, temperatures, column):
    value = style.flux if "lumens" in style.scale else style.maintenance
    value = "Value" if style.scale == "lumens first" else value
    rows = [[style.unit, *(column[:1] if column else []), style.time[0], value]]
    for c in temperatures:
        for name, cells in style.series(c).items():
            lead = [name, *([column[1](c)] if column else [])]
            rows += [[*lead, style.time[1](h), cell] for h, cell in zip(HOURS, cells, strict=True)]
    return rows


def is_true(table, temperatures):
    """Every lamp's maintenance at every hour, under its temperature, and nothing else."""
    if not hasattr(table, "value") or table.temperature_c is None or table.axis != "hours":
        return False
    found = []
    for unit in set(table.unit):
        own = np.flatnonzero(table.unit == unit)
        own = own[np.argsort(table.time[own])]
        if table.time[own].tolist() != list(HOURS):
            return False
        full = {"percent": 100, "fraction": 1}.get(table.scale, table.value[own[0]])
        found.append([table.temperature_c[own[0]], *(100 * table.value[own] / full)])
    planted = [[c, *percent] for (c, _), percent in PERCENT.items() if c in temperatures]
    return len(found) == len(planted) and all(
        np.isclose(found, each, rtol=0, atol=0.04).all(axis=1).any() for each in planted
    )
