"""`ledrig fit cycling`."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import (
    Columns,
    Confidence,
    Plot,
    TableFile,
    column_map,
    refusing_unfit_data,
    require_between,
    require_confidence,
)
from rig.cli.fit.wording import bounded, figure
from rig.cli.output import AsJson, print_table, show
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.files.columns import Columns as Table
    from rig.fitting import CyclingFit, CyclingLife
    from rig.fitting.results import Floats

_REQUIRED = ("t_min_c", "t_max_c", "initial", "rate")
_MODEL_KEYS = ("a_k", "n", "m", "degrees_of_freedom", "r_squared", "condition_number")
_MOST_PRODUCTS = 100


class Signal(StrEnum):
    lumen = "lumen"
    esr = "esr"


@dataclass
class _Product:
    name: str
    lines: list[int]
    fit: "CyclingFit"
    limit: float | None = None
    life: "CyclingLife | None" = None
    warnings: list[str] = field(default_factory=list)


def cycling(
    file: TableFile,
    use_t_min: Annotated[
        float | None, typer.Option(metavar="C", help="The ambient in use.")
    ] = None,
    use_t_max: Annotated[
        float | None, typer.Option(metavar="C", help="The settled junction or capacitor in use.")
    ] = None,
    use_cycles_per_day: Annotated[
        float | None, typer.Option(metavar="N", help="For the cycle-rate term, and for years.")
    ] = None,
    signal: Annotated[
        Signal | None, typer.Option(help="Sets the limit. Default: from the initial values.")
    ] = None,
    limit: Annotated[
        float | None, typer.Option(metavar="X", help="End of life, in the unit of `initial`.")
    ] = None,
    cycle_rate_exponent: Annotated[
        float | None, typer.Option(metavar="M", help="Take m as given instead of fitting it.")
    ] = None,
    reference: Annotated[
        int | None,
        typer.Option(metavar="N", help="Keep the initial value of each product's Nth condition."),
    ] = None,
    confidence: Confidence = 0.9,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
) -> None:
    """Fit the multiplication-factor model to lumen or ESR rates from cycling tests.

    Example: ledrig fit cycling rates.csv --use-t-min 25 --use-t-max 75
    """
    from rig.fitting import FitError

    require_confidence(confidence)
    require_between("--limit", limit, above=1e-20, below=1e20)
    require_between("--use-cycles-per-day", use_cycles_per_day, above=1e-6, below=1e6)
    require_between("--cycle-rate-exponent", cycle_rate_exponent, above=-10, below=10)
    require_between("--reference", reference)
    if (use_t_min is None) != (use_t_max is None):
        raise InputError("--use-t-min and --use-t-max go together; give both")
    require_between("--use-t-min", use_t_min, above=-273.15, below=1000)
    require_between("--use-t-max", use_t_max, above=use_t_min or 0, below=1000)
    products, warnings = _read(file, column_map(column), cycle_rate_exponent)
    for each in products:
        each.limit = limit or _usual_limit(each, signal)
        _check_limit(each)
        if reference and reference > len(each.lines):
            raise InputError(f"--reference: there are only {len(each.lines)} conditions; lower it")
        if use_t_min is None or use_t_max is None:
            continue
        try:
            each.life = each.fit.life(
                use_t_min,
                use_t_max,
                limit=each.limit,
                cycles_per_day=use_cycles_per_day,
                reference=reference - 1 if reference else None,
                confidence=confidence,
            )
            each.warnings += each.life.warnings
        except FitError as error:
            each.warnings.append(f"no life in use: {error}")
    if not any(each.fit.condition_number or any(_tested_cycles(each)) for each in products):
        raise InputError(f"{file}: {'; '.join(products[0].warnings)}")
    entries = [_json(each, use_cycles_per_day) for each in products]
    for each in products:
        warnings += [f"{each.name}: {note}" if products[1:] else note for note in each.warnings]
    only = entries[0] if len(entries) == 1 else dict.fromkeys(entries[0])
    if plot:
        from rig.plots.cycling import draw_cycling
        from rig.plots.figure import save

        use = {each.name: (use_t_max or 0, each.life.rate) for each in products if each.life}
        save(plot, partial(draw_cycling, fits={each.name: each.fit for each in products}, use=use))
    result = {**only, "products": entries, "warnings": warnings}
    show(result, as_json, lambda: _print(products, use_cycles_per_day))


def _table(file: Path, columns: dict[str, str]) -> "tuple[Table, bool]":
    """The table, and whether its labels are surely products: they may also name chambers."""
    from rig.files.columns import read_columns

    read = partial(read_columns, file, _REQUIRED, ("cycles_per_day",))
    others = {name: header for name, header in columns.items() if name != "product"}
    try:
        return read(others | {"condition": columns.get("product", "product")}), True
    except InputError:
        if "product" in columns:
            raise
        return read(others), False


def _read(file: Path, columns: dict[str, str], m: float | None) -> tuple[list[_Product], list[str]]:
    import numpy as np

    from rig.fitting import fit_cycling

    table, has_products = _table(file, columns)
    values, lines, warnings = dict(table.values), np.array(table.lines), list(table.warnings)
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
                "all rows are fitted as one product; --column product=HEADER splits them"
            )
        labels, names = np.full(len(lines), ""), [""]
    if len(names) > _MOST_PRODUCTS:
        raise InputError(f"{file}: holds over {_MOST_PRODUCTS} products; split it")
    products = []
    for name in names:
        rows = {key: each[labels == name] for key, each in values.items()}
        notes: list[str] = []
        kept = _usable(rows, lines[labels == name].tolist(), file, notes)
        if not any(kept):
            warnings.append(f"{name or 'the table'} has no complete row with a rate")
            continue
        with refusing_unfit_data(f"{file}: {name}" if name else file):
            fit = fit_cycling(**{key: each[kept] for key, each in rows.items()}, m=m)
        used = lines[labels == name][kept].tolist()
        products.append(_Product(name, used, fit, warnings=[*notes, *fit.warnings]))
    if not products:
        raise InputError(f"{file}: no row is complete and shows degradation; fill in the rates")
    return products, warnings


def _usable(
    rows: "dict[str, Floats]", lines: list[int], file: Path, notes: list[str]
) -> list[bool]:
    import numpy as np

    if (rows["rate"] < 0).any() and not (rows["rate"] > 0).any():
        rows["rate"] = -rows["rate"]
        notes.append("every rate is negative; they are read as rates of decay, without the sign")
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
            notes.append(f"line {line} is left out: {why}")
    return kept


def _usual_limit(product: _Product, signal: Signal | None) -> float | None:
    """70 % for light, as a fraction or in percent, and 1 Ω for ESR."""
    low, high = product.fit.initial.min(), product.fit.initial.max()
    if signal is Signal.esr or (signal is None and high < 0.7):
        if high < 1:
            return 1.0
    elif low > 0.8 and high < 1.2:
        return 0.7
    elif low > 80 and high < 120:
        return 70.0
    product.warnings.append("no lives: the initial values do not imply a limit; give --limit")
    return None


def _check_limit(product: _Product) -> None:
    limit, initial = product.limit, product.fit.initial
    if limit is None:
        return
    # A limit in percent for a fraction, or the reverse, would pass for a signal that runs far.
    ratio = limit / initial.mean()
    other_scale = ratio < 0.05 or (ratio > 40 and initial.min() > 0.8)
    if initial.min() <= limit <= initial.max() or other_scale:
        raise InputError(
            f"--limit: {limit:g} does not suit initial values of {initial.min():g} to "
            f"{initial.max():g}; give it in their unit, and beyond them"
        )
    if not all(_tested_cycles(product)):
        product.warnings.append(
            "a limit is reached within one cycle; rates are per cycle, so write 11.37e-5, not 11.37"
        )


def _tested_cycles(product: _Product) -> list[float | None]:
    return (
        product.fit.tested_cycles(product.limit) if product.limit else [None] * len(product.lines)
    )


def _years(life: "CyclingLife | None", cycles_per_day: float | None) -> float | None:
    if not (life and life.cycles and cycles_per_day):
        return None
    return life.cycles.estimate / cycles_per_day / 365


def _json(product: _Product, cycles_per_day: float | None) -> dict[str, Any]:
    fit, life = product.fit, product.life
    errors = [abs(error) for error in fit.leave_one_out_error if error is not None]
    return {
        "product": product.name or None,
        **{key: getattr(fit, key) for key in _MODEL_KEYS},
        "leave_one_out_error": max(errors, default=None),
        "arrhenius_holdout_error": fit.arrhenius_holdout_error,
        "limit": product.limit,
        "conditions": [
            {
                "line": product.lines[index],
                **{key: float(getattr(fit, key)[index]) for key in _REQUIRED},
                "fitted_rate": float(fit.fitted_rate[index]) if fit.condition_number else None,
                "cycles": cycles,
                "leave_one_out_error": fit.leave_one_out_error[index],
            }
            for index, cycles in enumerate(_tested_cycles(product))
        ],
        "use_rate": life and life.rate,
        "multiplication_factor": life and life.multiplication_factor,
        "reference": life and life.reference + 1,
        "life_cycles": life and life.cycles and asdict(life.cycles),
        "life_years": _years(life, cycles_per_day),
        "warnings": product.warnings,
    }


def _percent(error: float | None) -> str:
    return "-" if error is None else f"{100 * error:+z.0f} %"


def _print(products: list[_Product], cycles_per_day: float | None) -> None:
    for product in products:
        _print_one(product, cycles_per_day)


def _print_one(product: _Product, cycles_per_day: float | None) -> None:
    fit, life = product.fit, product.life
    terms = (("a", fit.a_k, ".1f", " K"), ("n", fit.n, ".3f", ""), ("m", fit.m, ".3f", ""))
    known = [f"{name} = {value:{f}}{unit}" for name, value, f, unit in terms if value is not None]
    print(f"{product.name}: " * bool(product.name) + (", ".join(known) or "no model"))
    columns = (fit.t_min_c, fit.t_max_c, fit.rate, _tested_cycles(product), fit.leave_one_out_error)
    print_table(
        [
            "Tmin (°C)",
            "Tmax (°C)",
            "rate",
            f"cycles to {figure(product.limit)}",
            "error if left out",
        ],
        [
            (f"{low:g}", f"{high:g}", f"{rate:.4g}", figure(cycles), _percent(error))
            for low, high, rate, cycles, error in zip(*columns, strict=True)
        ],
    )
    if fit.arrhenius_holdout_error is not None:
        miss = _percent(fit.arrhenius_holdout_error)
        print(f"Arrhenius through the hotter conditions misses the coolest rate by {miss}.")
    if life:
        factor = f"MF {life.multiplication_factor:.3g} from condition {life.reference + 1}"
        cycles = ""
        if found := life.cycles:
            cycles = f", {bounded(found) if found.upper else figure(found.estimate)} cycles"
        years = _years(life, cycles_per_day)
        span = f", {years:.3g} years" if years else ""
        print(f"In use: rate {life.rate:.4g}, {factor}{cycles}{span}.")
    print()
