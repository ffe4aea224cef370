"""What a spectrum's values are: energy, photons, or not light at all."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rig.errors import InputError
from rig.files.cells.source import quoted
from rig.files.cells.spectra import NUMBER, SpectralCells
from rig.files.cells.wording import folded

QUANTITIES = ("energy", "photons")

_PHOTON_J_NM = 6.62607015e-34 * 299_792_458 * 1e9  # a photon's energy times its wavelength
_AVOGADRO = 6.02214076e23
_MOLES = re.compile(r"(?<![a-z])([μumn]|micro-? ?|)mol(?:es?)?(?![a-z])|(微)摩尔|(μ)e(?![a-z])")
_PREFIXES = {"": 1.0, "m": 1e-3, "n": 1e-9}
_COUNTED = re.compile(
    r"(?:photon(?:s|en)?|quanta|(?<![a-z])ph)\s*(?:/|per |[·*]? ?(?:s|c?m)\^?[-−])"
)
_PHOTONS = re.compile(
    rf"{_MOLES.pattern}|{_COUNTED.pattern}|光量子|光子|photonen"
    r"|(?<![a-z])(?:s?p?pfd|ppf|quanta|photons)(?![a-z])"
    r"|(?:photon|quantum)[\W_]*(?:flux|irrad|radian|intens|spectr|unit|count|dens|dist|based)"
)
# Alone in a title, this is as likely the name of a lamp or of its maker.
_PHOTON = re.compile(r"(?<![a-z])photon(?![a-z]|[\W_]*energy)")
_ENERGY = re.compile(
    r"(?<![a-z\d])(?<!\d )[μumn]?(?:w|watts?)(?:\s*[/·*]|[ _](?:c?m|nm|sr))|[(\[][μumn]?w[)\]]"
    r"|energ(?:y|ie)|radiant|radiometric"
)
_RESULT = re.compile(r"(?:pfd|ppf|flux|density)[^:=]{0,25}[:=]\s*\d|\d\s*[μu]mol|(?:pfd|ppf) \d")
_LEVEL = re.compile(r"\d\d ?(?:[μu]mol|ppfd)(?!.*nm)|ppfd ?\d\d+$")
_NO_LIGHT = re.compile(
    r"reflect[ai]|transmi[st]|absor[bp]|\b[rt]-?factor|reflexion|反射率|透[过射]率"
)
_EITHER_WAY = "--quantity energy or --quantity photons chooses."


class Quantity(NamedTuple):
    words: str
    joule_nm: float | None = None  # of one unit of photons
    remark: str = ""


_AS_ENERGY, _ASSUMED = Quantity("as energy"), Quantity("taken as energy")


def quantity_of(heading: str, titled: Quantity, stated: str | None) -> Quantity:
    """What the user `stated` goes first, then the spectrum's own heading, then the titles."""
    text = folded(heading)
    if stated == "energy":
        return _AS_ENERGY
    photons, energy = _PHOTONS.search(text) or _PHOTON.search(text), _ENERGY.search(text)
    if stated:
        found = titled if titled.joule_nm and not photons else _photons(text)
        return found._replace(remark="converted from photons to energy.")
    # "200 µmol" names a level of light, whose spectrum may be in either.
    if photons and (energy or _LEVEL.search(text)):
        remark = f"taken as energy, though its heading speaks of photons too. {_EITHER_WAY}"
        return _ASSUMED._replace(remark=remark)
    if photons:
        # The unit may stand in a title, over a column that says only "Photon flux".
        has_unit = _MOLES.search(text) or _COUNTED.search(text)
        return titled if titled.joule_nm and not has_unit else _photons(text)
    if _NO_LIGHT.search(text):
        remark = "by its heading this is no light source, but it was taken as one."
        return _ASSUMED._replace(remark=remark)
    return _AS_ENERGY if energy else titled


def of_titles(cells: SpectralCells) -> Quantity:
    """Meters list a PPFD among their results above spectra of energy, so a result is no title."""
    titles: list[str] = []
    results: list[str] = []
    for row in cells.above:
        filled = [cell for cell in row.cells if cell]
        spaced = cells.table.separator == " "
        is_heading = row.line >= cells.table.header_line and any(cells.table.names[1:])
        if is_heading and not spaced:
            continue  # each spectrum has its own part of it
        text = folded(" ".join(filled))
        listing = not spaced and (len(filled) > 3 or any(map(NUMBER.fullmatch, filled)))
        (results if listing or _RESULT.search(text) else titles).append(text)
    photons = [text for text in titles if _PHOTONS.search(text)]
    energy = any(map(_ENERGY.search, titles))
    if photons and not energy:
        return _photons(" ".join(photons))
    if doubts := photons or ([] if energy else [*filter(_PHOTONS.search, results)]):
        remark = f"taken as energy, though {quoted(doubts[0])} speaks of photons. {_EITHER_WAY}"
        return _ASSUMED._replace(remark=remark)
    return _AS_ENERGY if energy else _ASSUMED


def _photons(text: str) -> Quantity:
    remark = "converted from photons to energy. If it is energy already, add --quantity energy."
    moles = _MOLES.search(text)
    if not moles and _COUNTED.search(text):
        return Quantity("in photons", _PHOTON_J_NM, remark)
    prefix = moles[1] if moles and moles[1] in _PREFIXES else "µ"
    words = f"{'in' if moles else 'taken as'} {prefix}mol of photons"
    return Quantity(words, _PHOTON_J_NM * _AVOGADRO * _PREFIXES.get(prefix, 1e-6), remark)


def check_light(declared: Sequence[str], source: str, warnings: list[str]) -> None:
    """`declared` is what a TM-27 file calls its values."""
    for word in dict.fromkeys(declared):
        if _NO_LIGHT.search(word.lower()):
            raise InputError(
                f"{source}: holds {quoted(word)}, which is a material's and not a light source's. "
                "Give a lamp's spectrum, or add --quantity energy to take it as one."
            )
        if word.lower() == "other":
            warnings.append(f"{source}: its SpectralQuantity is 'other'; it was taken as light.")
