"""Rows of words and numbers, as some program in some country saves them."""

import csv
import io

import openpyxl

ENGLISH, GERMAN, CHINESE = range(3)


class Pen:
    """Draws the habits of one writer."""

    def __init__(self, rng):
        self.rng, self.language = rng, rng.choice([ENGLISH, ENGLISH, GERMAN, CHINESE])
        self.workbook = rng.random() < 0.12
        self.decimal = "," if self.language == GERMAN and rng.random() < 0.8 else "."
        self.separator = rng.choice(";;\t" if self.decimal == "," else ",,,;\t")
        self.group = rng.choice(["", "", "", " ", "." if self.decimal == "," else ","])
        self.case = rng.choice([str, str, str, str.upper, str.lower])

    def chance(self, share):
        return self.rng.random() < share

    def word(self, *by_language):
        """Each has its choices between bars."""
        return self.case(self.rng.choice(by_language[self.language].split("|")))

    def number(self, value):
        marks = str.maketrans({".": self.decimal, ",": self.group})
        return f"{value:,}".translate(marks)

    def save(self, sheets):
        """`sheets` has the rows by name. In text they follow one another."""
        if self.workbook:
            book = openpyxl.Workbook()
            book.remove(book.active)
            for name, rows in sheets.items():
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append([None if cell == "" else cell for cell in row])
            book.save(saved := io.BytesIO())
            return saved.getvalue()
        rows = [row for each in sheets.values() for row in each]
        width = max(map(len, rows)) if self.chance(0.5) else 0
        text = io.StringIO()
        csv.writer(
            text,
            delimiter=self.separator,
            quoting=self.rng.choice([csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL]),
            lineterminator=self.rng.choice(["\n", "\r\n"]),
        ).writerows(
            [cell if isinstance(cell, str) else self.number(cell) for cell in row]
            + [""] * (width - len(row))
            for row in rows
        )
        local = "gb18030" if self.language == CHINESE else "cp1252"
        try:
            return text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16", local]))
        except UnicodeError:
            return text.getvalue().encode()

    def framed(self, rows):
        """With what people put over and under a table."""
        titles = [
            [self.word("Life test 7|LM-80 report", "Prüfbericht 7|Dauertest", "寿命试验报告")],
            [self.word("Date:", "Datum:", "日期:"), "2024-03-06"],
            [self.word("Operator:", "Prüfer:", "测试员:"), "lab 2"],
            [],
        ]
        footers = [[], [self.word("End of report", "Ende", "以下空白")], ["Note: made-up values"]]
        above = self.rng.sample(titles, self.rng.choice([0, 0, 1, 2, 3]))
        return above + rows + self.rng.sample(footers, self.rng.choice([0, 0, 1, 2]))

    def temperature_column(self):
        """Its header, and what turns °C into its cells."""
        name = self.word("Temp|Temperature|Tc|Ts|Case temperature", "Temperatur|Tc", "温度|壳温|Ts")
        return self.rng.choice(
            [
                (name, int),
                (f"{name} (°C)", int),
                (f"{name} [°F]", lambda c: c * 9 // 5 + 32),
                (f"{name} (K)", lambda c: c + 273.15),
                (name, "{} °C".format),
            ]
        )

    def temperature_title(self, case_c):
        forms = (
            "{}°C|{} °C|Ts={}°C If=350mA|Test Data for {}°C Case Temperature|Tc = {} deg C|{}C",
            "{} °C|Gehäusetemperatur {} °C|Tc = {} °C, 350 mA",
            "{}℃|壳温{}℃|温度：{}℃ 电流：350mA",  # noqa: RUF001
        )
        return self.word(*forms).format(case_c)

    def time_column(self, *words):
        """Its header, and what turns hours into its cells."""
        name = self.word(*words)
        hours = self.word("h|hrs|hours", "h|Std.|Stunden", "h|小时")
        return self.rng.choice(
            [(name, int)] * 2
            + [(f"{name} ({hours})", int)] * 3
            + [(f"{name} [kh]", lambda h: h / 1000), (f"{name} (min)", lambda h: h * 60)]
        )
