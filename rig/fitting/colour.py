"""Flux and colour of a spectrum, for the CIE 1931 2° observer. See docs/methods/colour.md."""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import FitError, Floats

MACADAM_STEP_UV = 0.0011

_GRID_NM = np.arange(360.0, 831.0)
_BIN_EDGES_NM = np.arange(359.5, 831.0)
_MIREDS = np.arange(9.0, 1002.0)  # just past 100000 K and 1000 K
_LUMENS_PER_WATT = 683.0
_SECOND_RADIATION_CONSTANT_NM_K = 1.4388e7
_VISIBLE_NM = (380.0, 780.0)
_ESSENTIAL_NM = (430.0, 670.0)
_DARK_EDGE = 0.05  # of the peak: below this, little light is taken to lie beyond an end
_FEWEST_POINTS = 5
_COARSE_STEP_NM = 10.5
_LARGEST_DUV_FOR_CCT = 0.05
_LARGEST_DUV_FOR_CRI = 0.0054
_CRI_RANGE_K = (1667.0, 25000.0)  # of colour-science's reference illuminants
_LIBRARY_LOCK = threading.Lock()


@dataclass(frozen=True)
class Colour:
    flux: float
    """Lumens for values in W/nm, lux for W/m²/nm, cd/m² for W/sr/m²/nm."""
    radiant_flux: float
    """From 360 to 830 nm, in the values' unit times nm."""
    x: float
    y: float
    u_prime: float
    v_prime: float
    cct_k: float | None
    """None, as is `duv`, for light that is not white."""
    duv: float | None
    peak_nm: float
    """The wavelength of the highest reading."""
    centroid_nm: float
    cri_ra: float | None = None
    cri_special: tuple[float, ...] = ()
    """R1 to R14."""
    warnings: Caveats = ()


class Chromaticity(Protocol):
    @property
    def u_prime(self) -> float: ...
    @property
    def v_prime(self) -> float: ...


@dataclass(frozen=True)
class ColourShift:
    delta_uv_prime: float
    macadam_steps: float


def colour_shift(before: Chromaticity, after: Chromaticity) -> ColourShift:
    distance = math.hypot(after.u_prime - before.u_prime, after.v_prime - before.v_prime)
    return ColourShift(distance, distance / MACADAM_STEP_UV)


def colour_of(wavelengths_nm: npt.ArrayLike, values: npt.ArrayLike, *, cri: bool = False) -> Colour:
    """`values` are per nanometre, at wavelengths in any order and at any steps.

    The first call imports colour-science, which takes seconds, and `cri` is slow on every call:
    keep both off an event loop. Raises FitError for a dark or a truncated spectrum.
    """
    notes: list[Caveat] = []
    at_nm, readings = _sorted(wavelengths_nm, values, notes)
    visible = (at_nm >= _GRID_NM[0]) & (at_nm <= _GRID_NM[-1])
    if visible.sum() < _FEWEST_POINTS:
        raise FitError(
            f"fewer than {_FEWEST_POINTS} readings lie between 360 and 830 nm; "
            "give the visible spectrum, with wavelengths in nanometres"
        )
    peak = float(readings[visible].max())
    if peak <= 0:
        raise FitError("the spectrum is dark: no reading is above zero; measure it again")
    relative = readings / peak
    _check_sampling(at_nm, relative, notes)
    power = _per_nanometre(at_nm, relative)
    big_x, big_y, big_z = (float(each) for each in power @ _observer())
    negative_share = -power[power < 0].sum() / power[power > 0].sum()
    if negative_share > 0.5 or min(big_x, big_y, big_x + big_y + big_z) <= 0:
        raise FitError("the spectrum has no light above its noise; check the dark correction")
    if negative_share > 0.01 and relative.min() < 0:
        notes.append(
            Doubt.UNPHYSICAL.because(
                f"negative readings cancel {100 * negative_share:.0f} % of the power; they are "
                "kept, since noise averages out, but check the dark correction"
            )
        )
    total, uniform_total = big_x + big_y + big_z, big_x + 15 * big_y + 3 * big_z
    u_prime, v_prime = 4 * big_x / uniform_total, 9 * big_y / uniform_total
    cct_k, duv = _nearest_planckian(u_prime, v_prime, notes)
    special = _rendering(power, cct_k, duv, notes) if cri and cct_k and duv is not None else ()
    return Colour(
        flux=_LUMENS_PER_WATT * big_y * peak,
        radiant_flux=float(power.sum()) * peak,
        x=big_x / total,
        y=big_y / total,
        u_prime=u_prime,
        v_prime=v_prime,
        cct_k=cct_k,
        duv=duv,
        peak_nm=float(at_nm[visible][readings[visible].argmax()]),
        centroid_nm=float(power @ _GRID_NM / power.sum()),
        cri_ra=sum(special[:8]) / 8 if special else None,
        cri_special=special,
        warnings=tuple(notes),
    )


def _sorted(
    wavelengths_nm: npt.ArrayLike, values: npt.ArrayLike, notes: list[Caveat]
) -> tuple[Floats, Floats]:
    given_nm, given = np.asarray(wavelengths_nm, dtype=float), np.asarray(values, dtype=float)
    if given_nm.ndim != 1 or given_nm.shape != given.shape:
        raise FitError("a spectrum needs one value for each wavelength")
    if not (np.isfinite(given_nm).all() and (np.abs(given) < 1e30).all()):
        raise FitError("a wavelength or a value is not a number, or is an overload code")
    at_nm, places, repeats = np.unique(given_nm, return_inverse=True, return_counts=True)
    if len(at_nm) < len(given_nm):
        notes.append(Doubt.TABLE.because("readings at the same wavelength were averaged"))
    return at_nm, np.bincount(places, given, len(at_nm)) / repeats


def _check_sampling(at_nm: Floats, relative: Floats, notes: list[Caveat]) -> None:
    covers = f"the spectrum covers only {at_nm[0]:g} to {at_nm[-1]:g} nm"
    cut_blue = at_nm[0] > _ESSENTIAL_NM[0] and relative[0] > _DARK_EDGE
    cut_red = at_nm[-1] < _ESSENTIAL_NM[1] and relative[-1] > _DARK_EDGE
    if cut_blue or cut_red:
        raise FitError(f"{covers} and is still bright where it ends; measure 380 to 780 nm")
    # An array spectrometer's first and last pixels fall just inside its nominal range.
    if at_nm[0] > _VISIBLE_NM[0] + 1 or at_nm[-1] < _VISIBLE_NM[1] - 1:
        notes.append(
            Doubt.ASSUMPTION.because(f"{covers}; the rest of 380 to 780 nm is taken as dark")
        )
    within = (at_nm[1:] > _VISIBLE_NM[0]) & (at_nm[:-1] < _VISIBLE_NM[1])
    widest_nm = np.diff(at_nm)[within].max(initial=0)
    if widest_nm > _COARSE_STEP_NM:
        notes.append(
            Doubt.TOO_FEW.because(
                f"readings are up to {widest_nm:g} nm apart, which can miss an LED's peak"
            )
        )


def _per_nanometre(at_nm: Floats, relative: Floats) -> Floats:
    """The power in each 1 nm bin. Integrating, not sampling, keeps the area of a narrow line."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    steps_nm = np.diff(at_nm)
    # A spline is the more exact on regular steps, but swings wildly across a gap.
    curve = CubicSpline if steps_nm.max() <= 2 * steps_nm.min() else PchipInterpolator
    area = curve(at_nm, relative).antiderivative()
    return np.diff(area(np.clip(_BIN_EDGES_NM, at_nm[0], at_nm[-1])))


def _nearest_planckian(
    u_prime: float, v_prime: float, notes: list[Caveat]
) -> tuple[float | None, float | None]:
    """CCT and Duv: the closest point of the locus in CIE 1960 uv, refined by a parabola."""
    locus_u, locus_v = planckian_locus().T * [[1], [2 / 3]]
    v = v_prime * 2 / 3
    squares = (locus_u - u_prime) ** 2 + (locus_v - v) ** 2
    index = int(squares.argmin())
    if 0 < index < len(squares) - 1:
        before, here, after = squares[index - 1 : index + 2]
        mired = _MIREDS[index] + (before - after) / (2 * (before - 2 * here + after))
        across = u_prime - np.interp(mired, _MIREDS, locus_u)
        above = v - np.interp(mired, _MIREDS, locus_v)
        duv = math.copysign(math.hypot(across, above), above)
        if abs(duv) <= _LARGEST_DUV_FOR_CCT:
            return float(1e6 / mired), duv
    notes.append(
        Doubt.NO_RESULT.because(
            f"no CCT, Duv or CRI: the light is not white, being over {_LARGEST_DUV_FOR_CCT} from "
            "the Planckian locus or outside 1000 to 100000 K"
        )
    )
    return None, None


def _rendering(power: Floats, cct_k: float, duv: float, notes: list[Caveat]) -> tuple[float, ...]:
    if not _CRI_RANGE_K[0] <= cct_k <= _CRI_RANGE_K[1]:
        notes.append(
            Doubt.NO_RESULT.because(
                "no CRI: there is no reference illuminant outside 1667 to 25000 K"
            )
        )
        return ()
    if abs(duv) > _LARGEST_DUV_FOR_CRI:
        notes.append(
            Doubt.MARGINAL.because(
                f"CRI is less reliable over {_LARGEST_DUV_FOR_CRI} from the Planckian locus"
            )
        )
    with _colour_science() as colour:
        spectrum = colour.SpectralDistribution(power, _GRID_NM)
        samples = colour.colour_rendering_index(spectrum, additional_data=True).Q_as
    special = tuple(float(samples[number].Q_a) for number in range(1, 15))
    if not np.isfinite(special).all():
        notes.append(Doubt.NO_RESULT.because("no CRI: a test colour is undefined under this light"))
        return ()
    return special


@cache
def planckian_locus() -> Floats:
    """u' and v' in rows, from 100000 K down to 1000 K."""
    exponent = _SECOND_RADIATION_CONSTANT_NM_K * _MIREDS[:, None] / 1e6 / _GRID_NM
    tristimulus = (_GRID_NM**-5 / np.expm1(exponent)) @ _observer()
    locus: Floats = tristimulus[:, :2] * [4, 9] / (tristimulus @ [1, 15, 3])[:, None]
    return locus


@cache
def _observer() -> Floats:
    with _colour_science() as colour:
        return np.array(colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][_GRID_NM])


@contextmanager
def _colour_science() -> Iterator[Any]:
    """Its import changes NumPy's printing and the warning filters. Both are put back."""
    with _LIBRARY_LOCK, warnings.catch_warnings(), np.printoptions(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        import colour

        yield colour
