"""One style for every plot, and the ways of saving one."""

import io
import math
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from rig.errors import InputError

Draw = Callable[[Axes], None]

DATA, FIT, LIMIT = "#0072b2", "#111111", "#d55e00"
# Okabe and Ito's colours, with a marker each, so that no series is told by colour alone.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#666666")
_MARKERS = "os^Dv<>P"
_MOST_IN_LEGEND = 12
# Matplotlib leaves a name that begins with _ out of the legend, as it does its own.
_TAKEN_FOR_HIDDEN = re.compile(r"_(?!child\d+$|nolegend_$)")
_FORMATS = ("svg", "png", "pdf")
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "ledrig",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "text.parse_math": False,  # users' names are text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def series_style(index: int) -> tuple[str, str]:
    """The colour and the marker of one of several series."""
    return _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]


def thinned(count: int, most: int = 150) -> slice:
    """Evenly spaced points of a long series."""
    return slice(None, None, math.ceil(count / most) or 1)


def plain_log_ticks(axis: Axis) -> None:
    """Matplotlib's own labels for a log axis are mathematical text, which our style turns off."""
    low, high = axis.get_view_interval()
    decades = math.log10(high / low)
    by_decades = LogLocator(subs=(1,) if decades > 2 else (1, 2, 5), numticks=7)
    axis.set_major_locator(by_decades if decades > 0.9 else MaxNLocator(4, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def to_svg(draw: Draw, size_in: tuple[float, float] = (3.9, 2.9)) -> bytes:
    return _render([draw], "svg", size_in)


def save(path: Path, *panels: Draw) -> None:
    """The panels side by side, in the format of the file's suffix."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"{path}: is not a picture's name; end it in .svg, .png or .pdf")
    picture = _render(panels, suffix, (6.0, 4.2))
    try:
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; check the path") from None


def _render(panels: Sequence[Draw], suffix: str, size_in: tuple[float, float]) -> bytes:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # in SVG the viewer's fonts draw the text
        figure = Figure(figsize=(size_in[0] * len(panels), size_in[1]), layout="constrained")
        for number, draw in enumerate(panels, 1):
            axes = figure.add_subplot(1, len(panels), number)
            draw(axes)
            for line in axes.get_lines():
                if _TAKEN_FOR_HIDDEN.match(label := str(line.get_label())):
                    line.set_label(f" {label}")
            handles, labels = axes.get_legend_handles_labels()
            if handles and axes.get_legend() is None:
                axes.legend(handles[:_MOST_IN_LEGEND], labels[:_MOST_IN_LEGEND])
        picture = io.BytesIO()
        metadata = {"Date": None, "Creator": None} if suffix == "svg" else None
        figure.savefig(picture, format=suffix, dpi=150, metadata=metadata)
    return picture.getvalue()
