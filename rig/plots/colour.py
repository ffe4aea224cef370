"""Spectra, and their places in the CIE 1976 diagram."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from rig.fitting.colour import MACADAM_STEP_UV, Chromaticity, planckian_locus
from rig.fitting.results import Floats
from rig.plots.figure import FIT, LIMIT, series_style, thinned

_LIMIT_STEPS = 4
_MOST_DRAWN = 100


def draw_spectra(axes: Axes, spectra: Sequence[tuple[str, Floats, Floats]]) -> None:
    """Each is a name, wavelengths in nm and values."""
    for index, (name, wavelengths_nm, values) in enumerate(
        spectra[thinned(len(spectra), _MOST_DRAWN)]
    ):
        order = np.argsort(wavelengths_nm)
        colour, _ = series_style(index)
        dashes = "-" if index < 7 else "--"
        axes.plot(wavelengths_nm[order], values[order], dashes, color=colour, lw=1, label=name)
    axes.set(xlabel="wavelength (nm)", ylabel="spectral power", xlim=(380, 780))


def draw_chromaticity(axes: Axes, colours: Sequence[tuple[str, Chromaticity]]) -> None:
    """With the Planckian locus, and a circle of four MacAdam steps around the first."""
    points = np.array([(each.u_prime, each.v_prime) for _, each in colours])
    radius = _LIMIT_STEPS * MACADAM_STEP_UV
    axes.plot(*planckian_locus().T, color=FIT, lw=0.8, label="Planckian locus")
    centre = (points[0, 0], points[0, 1])
    axes.add_patch(Circle(centre, radius, fill=False, color=LIMIT, label=f"{_LIMIT_STEPS} steps"))
    for index in range(len(colours))[thinned(len(colours), _MOST_DRAWN)]:
        colour, marker = series_style(index)
        axes.plot(*points[index], marker, color=colour, ms=4, label=colours[index][0])
    u, v = (points.max(axis=0) + points.min(axis=0)) / 2
    reach = 0.6 * np.ptp(points, axis=0).max() + 2 * radius
    axes.set(xlabel="u'", ylabel="v'", aspect="equal")
    axes.set(xlim=(u - reach, u + reach), ylim=(v - reach, v + reach))
