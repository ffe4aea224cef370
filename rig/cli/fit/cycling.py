"""`ledrig fit cycling`."""

from dataclasses import asdict
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import (
    Columns,
    Confidence,
    Plot,
    TableFile,
    column_map,
    require_between,
    require_confidence,
    show_finding,
)
from rig.cli.fit.wording import bounded, figure
from rig.cli.output import AsJson, print_table
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.analysis.cycling import Product

_CONDITION_KEYS = ("t_min_c", "t_max_c", "initial", "rate")
_MODEL_KEYS = ("a_k", "n", "m", "degrees_of_freedom", "r_squared", "condition_number")


class Signal(StrEnum):
    lumen = "lumen"
    esr = "esr"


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
    from rig.analysis.cycling import analyse_cycling

    require_confidence(confidence)
    require_between("--limit", limit, above=1e-20, below=1e20)
    require_between("--use-cycles-per-day", use_cycles_per_day, above=1e-6, below=1e6)
    require_between("--cycle-rate-exponent", cycle_rate_exponent, above=-10, below=10)
    require_between("--reference", reference)
    if (use_t_min is None) != (use_t_max is None):
        raise InputError("--use-t-min and --use-t-max go together; give both")
    require_between("--use-t-min", use_t_min, above=-273.15, below=1000)
    require_between("--use-t-max", use_t_max, above=use_t_min or 0, below=1000)
    found = analyse_cycling(
        file,
        column_map(column),
        use_c=None if use_t_min is None or use_t_max is None else (use_t_min, use_t_max),
        cycles_per_day=use_cycles_per_day,
        signal=signal.value if signal else None,
        limit=limit,
        cycle_rate_exponent=cycle_rate_exponent,
        reference=reference,
        confidence=confidence,
    )
    products = found.products
    entries = [_json(each) for each in products]
    only = entries[0] if len(entries) == 1 else dict.fromkeys(entries[0])
    if plot:
        from rig.plots.cycling import draw_cycling
        from rig.plots.figure import save

        use = {each.name: (use_t_max or 0, each.life.rate) for each in products if each.life}
        save(plot, partial(draw_cycling, fits={each.name: each.fit for each in products}, use=use))
    result = {**only, "products": entries, "warnings": found.warnings}
    show_finding(result, as_json, lambda: _print(products), found.read_as)


def _json(product: "Product") -> dict[str, Any]:
    fit, life = product.fit, product.life
    return {
        "product": product.name or None,
        **{key: getattr(fit, key) for key in _MODEL_KEYS},
        "leave_one_out_error": product.worst_leave_one_out_error,
        "arrhenius_holdout_error": fit.arrhenius_holdout_error,
        "limit": product.limit,
        "conditions": [
            {
                "line": product.lines[index],
                **{key: float(getattr(fit, key)[index]) for key in _CONDITION_KEYS},
                "fitted_rate": float(fit.fitted_rate[index]) if fit.condition_number else None,
                "cycles": cycles,
                "leave_one_out_error": fit.leave_one_out_error[index],
            }
            for index, cycles in enumerate(product.tested_cycles)
        ],
        "use_rate": life and life.rate,
        "multiplication_factor": life and life.multiplication_factor,
        "reference": life and life.reference + 1,
        "life_cycles": life and life.cycles and asdict(life.cycles),
        "life_years": product.life_years,
        "warnings": product.warnings,
    }


def _percent(error: float | None) -> str:
    return "-" if error is None else f"{100 * error:+z.0f} %"


def _print(products: "tuple[Product, ...]") -> None:
    for product in products:
        _print_one(product)


def _print_one(product: "Product") -> None:
    fit, life = product.fit, product.life
    terms = (("a", fit.a_k, ".1f", " K"), ("n", fit.n, ".3f", ""), ("m", fit.m, ".3f", ""))
    known = [f"{name} = {value:{f}}{unit}" for name, value, f, unit in terms if value is not None]
    print(f"{product.name}: " * bool(product.name) + (", ".join(known) or "no model"))
    columns = (fit.t_min_c, fit.t_max_c, fit.rate, product.tested_cycles, fit.leave_one_out_error)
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
        span = f", {product.life_years:.3g} years" if product.life_years else ""
        print(f"In use: rate {life.rate:.4g}, {factor}{cycles}{span}.")
    print()
