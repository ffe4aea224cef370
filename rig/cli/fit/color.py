"""`ledrig fit color`."""

from dataclasses import asdict, fields
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.cli.fit.options import Columns, Plot, TableFile, column_map, show_finding
from rig.cli.output import AsJson, print_table

if TYPE_CHECKING:
    from rig.analysis.colour import Light

_SHOWN = {
    "flux": ("flux", ".6g"),
    "x": ("x", ".4f"),
    "y": ("y", ".4f"),
    "u_prime": ("u'", ".4f"),
    "v_prime": ("v'", ".4f"),
    "cct_k": ("CCT (K)", ".0f"),
    "duv": ("Duv", "z.4f"),
    "cri_ra": ("Ra", ".1f"),
    "cri_r9": ("R9", ".1f"),
    "peak_nm": ("peak (nm)", ".4g"),
}
_SHIFT_SHOWN = {"delta_uv_prime": ("Δu'v'", ".4f"), "macadam_steps": ("steps", ".1f")}


def color(
    file: TableFile,
    reference: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The spectrum that shifts are from. Default: the first."),
    ] = None,
    cri: Annotated[bool, typer.Option(help="Work out the colour rendering index.")] = True,
    column: Columns = None,
    plot: Plot = None,
    as_json: AsJson = False,
    quantity: Annotated[
        str | None,
        typer.Option(metavar="energy|photons", help="What the values are, whatever the file says."),
    ] = None,
) -> None:
    """Give the flux, chromaticity, CCT and CRI of spectra, and their colour shift.

    Example: ledrig fit color spectra.csv --plot spectra.svg
    """
    from rig.analysis.colour import analyse_colour

    found = analyse_colour(
        file, column_map(column), reference=reference, cri=cri, quantity=quantity
    )
    first = found.lights[found.reference]
    if plot:
        from rig.plots.colour import draw_chromaticity, draw_spectra
        from rig.plots.figure import save

        ordered = sorted(found.lights, key=lambda each: each is not first)
        drawn = [(each.spectrum, each.colour) for each in ordered if each.colour]
        lines = [(each.name, each.wavelengths_nm, each.values) for each, _ in drawn]
        points = [(each.name, colour) for each, colour in drawn]
        save(plot, partial(draw_spectra, spectra=lines), partial(draw_chromaticity, colours=points))
    spectra = [_json(each) for each in found.lights]
    result = {"spectra": spectra, "reference": first.spectrum.name, "warnings": found.warnings}
    show_finding(result, as_json, lambda: _print(spectra), found.read_as)


def _json(light: "Light") -> dict[str, Any]:
    from rig.fitting import Colour

    entry: dict[str, Any] = {
        "name": light.spectrum.name,
        **dict.fromkeys([*(each.name for each in fields(Colour)), *_SHOWN, *_SHIFT_SHOWN]),
        "relative_flux": light.relative_flux,
        "warnings": light.warnings,
    }
    if (colour := light.colour) and light.shift:
        entry |= asdict(colour) | asdict(light.shift)
        entry["cri_r9"] = colour.cri_special[8] if colour.cri_special else None
    return entry


def _print(spectra: list[dict[str, Any]]) -> None:
    shown = _SHOWN | (_SHIFT_SHOWN if len(spectra) > 1 else {})
    print_table(
        ["spectrum", *(heading for heading, _ in shown.values())],
        (
            [each["name"]]
            + ["-" if each[key] is None else format(each[key], f) for key, (_, f) in shown.items()]
            for each in spectra
        ),
    )
