"""From a table of spectra to their colours, and their shifts from one of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from rig.errors import InputError
from rig.files import ReadAs, Spectrum, read_spectra
from rig.fitting import Colour, ColourShift, FitError, colour_of, colour_shift
from rig.fitting.caveats import Caveat, Caveats, Doubt, of_table


@dataclass(frozen=True)
class Light:
    """A spectrum that gives no colour has only its warning."""

    spectrum: Spectrum
    warnings: Caveats
    colour: Colour | None = None
    shift: ColourShift | None = None
    relative_flux: float | None = None


@dataclass(frozen=True)
class ColourFinding:
    lights: tuple[Light, ...]
    reference: int
    """The index of the light that shifts are from."""
    warnings: Caveats
    read_as: ReadAs = field(default_factory=ReadAs)


def analyse_colour(
    file: Path,
    columns: Mapping[str, str],
    *,
    reference: str | None = None,
    cri: bool = True,
    quantity: str | None = None,
) -> ColourFinding:
    """`reference` names a spectrum. By default it is the first that is usable."""
    table = read_spectra(file, columns, quantity=quantity)
    lights = [_light(each, cri) for each in table.spectra]
    names = [each.name for each in table.spectra]
    colours = {index: each.colour for index, each in enumerate(lights) if each.colour}
    if not colours:
        raise InputError(f"{file}: {lights[0].warnings[0]}")
    first = next((index for index in colours if reference in (None, names[index])), None)
    if first is None:
        choices = ", ".join(repr(names[index]) for index in list(colours)[:10])
        raise InputError(f"--reference: {reference!r} is not a usable spectrum; choose {choices}")
    for index, colour in colours.items():
        lights[index] = replace(
            lights[index],
            shift=colour_shift(colours[first], colour),
            relative_flux=colour.flux / colours[first].flux,
        )
    warnings = (*of_table(table.warnings), *_gathered(lights))
    return ColourFinding(tuple(lights), first, warnings, table.read_as)


def _light(spectrum: Spectrum, cri: bool) -> Light:
    try:
        colour = colour_of(spectrum.wavelengths_nm, spectrum.values, cri=cri)
    except FitError as error:
        return Light(spectrum, (Doubt.NO_RESULT.because(str(error)),))
    return Light(spectrum, colour.warnings, colour)


def _gathered(lights: list[Light]) -> list[Caveat]:
    """Each warning once, however many spectra share it."""
    sharing: dict[Caveat, list[str]] = {}
    for light in lights:
        for warning in light.warnings:
            sharing.setdefault(warning, []).append(light.spectrum.name)
    return [
        warning.about(f"{which[0]!r}{f' and {len(which) - 1} more' if which[1:] else ''}")
        for warning, which in sharing.items()
    ]
