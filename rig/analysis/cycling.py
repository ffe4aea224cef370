"""From a table of rates under cycling to each product's model, and its life in use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from rig.analysis.refusal import refusing_unfit_data
from rig.errors import InputError
from rig.files import ReadAs
from rig.files.columns import Columns, read_columns
from rig.fitting import CyclingFit, CyclingLife, FitError, fit_cycling
from rig.fitting.caveats import Caveat, Caveats, Doubt, about, of_table
from rig.fitting.results import DAYS_PER_YEAR, Floats

Signal = Literal["lumen", "esr"]

_REQUIRED = ("t_min_c", "t_max_c", "initial", "rate")
_MOST_PRODUCTS = 100


@dataclass(frozen=True)
class Product:
    name: str
    lines: tuple[int, ...]
    """Where each condition stands in the table."""
    fit: CyclingFit
    warnings: Caveats
    limit: float | None = None
    life: CyclingLife | None = None
    life_years: float | None = None

    @property
    def tested_cycles(self) -> list[float | None]:
        return self.fit.tested_cycles(self.limit) if self.limit else [None] * len(self.lines)

    @property
    def worst_leave_one_out_error(self) -> float | None:
        errors = self.fit.leave_one_out_error
        return max((abs(error) for error in errors if error is not None), default=None)

    def warned(self, *warnings: Caveat) -> "Product":
        return replace(self, warnings=(*self.warnings, *warnings))


@dataclass(frozen=True)
class CyclingFinding:
    products: tuple[Product, ...]
    warnings: Caveats
    read_as: ReadAs


def analyse_cycling(
    file: Path,
    columns: Mapping[str, str],
    *,
    use_c: tuple[float, float] | None = None,
    cycles_per_day: float | None = None,
    signal: Signal | None = None,
    limit: float | None = None,
    cycle_rate_exponent: float | None = None,
    reference: int | None = None,
    confidence: float = 0.9,
) -> CyclingFinding:
    """`use_c` is Tmin and Tmax in use. `reference` counts a product's conditions from 1."""
    fitted, warnings, read_as = _read(file, columns, cycle_rate_exponent)
    products = []
    for each in fitted:
        product = _with_limit(each, limit or _usual_limit(each.fit.initial, signal))
        if reference and reference > len(each.lines):
            raise InputError(f"--reference: there are only {len(each.lines)} conditions; lower it")
        if use_c:
            product = _with_life(product, use_c, cycles_per_day, reference, confidence)
        products.append(product)
    if not any(each.fit.condition_number or any(each.tested_cycles) for each in products):
        raise InputError(f"{file}: {'; '.join(products[0].warnings)}")
    for each in products:
        warnings += about(each.name if products[1:] else "", each.warnings)
    return CyclingFinding(tuple(products), tuple(warnings), read_as)


def _table(file: Path, columns: Mapping[str, str]) -> tuple[Columns, bool]:
    """The table, and whether its labels are surely products: they may also name chambers."""
    read = partial(read_columns, file, _REQUIRED, ("cycles_per_day",))
    others = {name: header for name, header in columns.items() if name != "product"}
    try:
        return read(others | {"condition": columns.get("product", "product")}), True
    except InputError:
        if "product" in columns:
            raise
        return read(others), False


def _read(
    file: Path, columns: Mapping[str, str], m: float | None
) -> tuple[list[Product], list[Caveat], ReadAs]:
    table, has_products = _table(file, columns)
    values, lines, warnings = dict(table.values), np.array(table.lines), of_table(table.warnings)
    if np.isnan(values.get("cycles_per_day", np.zeros(1))).all():
        del values["cycles_per_day"]
    labels = np.full(len(lines), "") if table.labels is None else table.labels
    names = list(dict.fromkeys(labels.tolist()))
    ambients = set(zip(labels.tolist(), values["t_min_c"].tolist(), strict=True))
    # Labels that each go with one ambient, and not all with the same, name conditions.
    by_ambient = len(ambients) == len(names) and len(set(values["t_min_c"].tolist())) > 1
    if not has_products and (by_ambient or len(names) == len(labels)):
        if 1 < len(names) < len(labels):
            warnings.append(
                Doubt.ASSUMPTION.because(
                    "all rows are fitted as one product; --column product=HEADER splits them"
                )
            )
        labels, names = np.full(len(lines), ""), [""]
    if len(names) > _MOST_PRODUCTS:
        raise InputError(f"{file}: holds over {_MOST_PRODUCTS} products; split it")
    products = []
    for name in names:
        rows = {key: each[labels == name] for key, each in values.items()}
        notes: list[Caveat] = []
        kept = _usable(rows, lines[labels == name].tolist(), file, notes)
        if not any(kept):
            warnings.append(
                Doubt.LEFT_OUT.because(f"{name or 'the table'} has no complete row with a rate")
            )
            continue
        with refusing_unfit_data(f"{file}: {name}" if name else file):
            fit = fit_cycling(**{key: each[kept] for key, each in rows.items()}, m=m)
        used = tuple(lines[labels == name][kept].tolist())
        products.append(Product(name, used, fit, (*notes, *fit.warnings)))
    if not products:
        raise InputError(f"{file}: no row is complete and shows degradation; fill in the rates")
    return products, warnings, table.read_as


def _usable(
    rows: dict[str, Floats], lines: list[int], file: Path, notes: list[Caveat]
) -> list[bool]:
    if (rows["rate"] < 0).any() and not (rows["rate"] > 0).any():
        rows["rate"] = -rows["rate"]
        notes.append(
            Doubt.ASSUMPTION.because(
                "every rate is negative; they are read as rates of decay, without the sign"
            )
        )
    kept = []
    for index, line in enumerate(lines):
        row = {key: float(each[index]) for key, each in rows.items()}
        if row["t_max_c"] <= row["t_min_c"]:
            raise InputError(f"{file}, line {line}: t_max_c is not above t_min_c; correct it")
        if row["initial"] <= 0:
            raise InputError(f"{file}, line {line}: initial is not above zero; correct it")
        empty = [key for key, value in row.items() if np.isnan(value)]
        kept.append(not empty and row["rate"] > 0)
        if not kept[-1]:
            why = f"it has no {empty[0]}" if empty else "its rate shows no degradation"
            notes.append(Doubt.LEFT_OUT.because(f"line {line} is left out: {why}"))
    return kept


def _usual_limit(initial: Floats, signal: Signal | None) -> float | None:
    """70 % for light, as a fraction or in percent, and 1 Ω for ESR."""
    low, high = initial.min(), initial.max()
    if signal == "esr" or (signal is None and high < 0.7):
        return 1.0 if high < 1 else None
    if low > 0.8 and high < 1.2:
        return 0.7
    return 70.0 if low > 80 and high < 120 else None


def _with_limit(product: Product, limit: float | None) -> Product:
    if limit is None:
        text = "no lives: the initial values do not imply a limit; give --limit"
        return product.warned(Doubt.NO_RESULT.because(text))
    product, initial = replace(product, limit=limit), product.fit.initial
    # A limit in percent for a fraction, or the reverse, would pass for a signal that runs far.
    ratio = limit / initial.mean()
    other_scale = ratio < 0.05 or (ratio > 40 and initial.min() > 0.8)
    if initial.min() <= limit <= initial.max() or other_scale:
        raise InputError(
            f"--limit: {limit:g} does not suit initial values of {initial.min():g} to "
            f"{initial.max():g}; give it in their unit, and beyond them"
        )
    if all(product.tested_cycles):
        return product
    text = "a limit is reached within one cycle; rates are per cycle, so write 11.37e-5, not 11.37"
    return product.warned(Doubt.UNPHYSICAL.because(text))


def _with_life(
    product: Product,
    use_c: tuple[float, float],
    cycles_per_day: float | None,
    reference: int | None,
    confidence: float,
) -> Product:
    try:
        life = product.fit.life(
            *use_c,
            limit=product.limit,
            cycles_per_day=cycles_per_day,
            reference=reference - 1 if reference else None,
            confidence=confidence,
        )
    except FitError as error:
        return product.warned(Doubt.NO_RESULT.because(f"no life in use: {error}"))
    years = None
    if life.cycles and cycles_per_day:
        years = life.cycles.estimate / cycles_per_day / DAYS_PER_YEAR
    return replace(product, life=life, life_years=years).warned(*life.warnings)
