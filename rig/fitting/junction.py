"""An LED's junction temperature, from its forward voltage as it cools; docs/methods/junction.md."""

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from rig.fitting.caveats import Caveat, Caveats, Doubt
from rig.fitting.results import FitError, Floats

WINDOW_S = (500e-6, 1e-3)

# Until then a record shows the source's own settling, and not heat.
_ELECTRICAL_S = 50e-6
# By then a real package has lost a quarter of its rise.
_TOO_LATE_S = 0.02
_FEWEST_SAMPLES = 5
_END_SHARE = 0.2
_NOTABLE_K, _NOTABLE_SHARE = 1.0, 0.05


@dataclass(frozen=True)
class VoltageLine:
    """Vf = intercept_v + slope_v_per_k × °C, at the sense current."""

    slope_v_per_k: float
    intercept_v: float
    residual_k: float
    """How far the worst point lies from it."""
    calibrated_c: tuple[float, float]

    @classmethod
    def of(cls, temperature_c: npt.ArrayLike, vf_v: npt.ArrayLike) -> "VoltageLine":
        at_c, read_v = _pairs(temperature_c, vf_v, "calibration")
        if np.ptp(at_c) < _NOTABLE_K:
            raise FitError("a calibration needs two or more temperatures, at least 1 K apart")
        slope, intercept = np.polyfit(at_c, read_v, 1).tolist()
        if slope > -1e-6:
            raise FitError(
                "the calibration's voltage does not fall with temperature, as an LED's does; "
                "check its columns and their sign"
            )
        residual_k = float(np.abs((read_v - intercept) / slope - at_c).max())
        return cls(slope, intercept, residual_k, (float(at_c.min()), float(at_c.max())))

    def celsius(self, vf_v: float) -> float:
        return (vf_v - self.intercept_v) / self.slope_v_per_k


@dataclass(frozen=True)
class JunctionReading:
    junction_c: float
    start_v: float
    """The voltage at the moment when the heating current ended."""
    rise_k: float
    """Over the end of the record."""
    end_c: float
    window_s: tuple[float, float]
    samples: int
    line: VoltageLine
    warnings: Caveats


def junction_of(
    time_s: npt.ArrayLike,
    vf_v: npt.ArrayLike,
    line: VoltageLine,
    *,
    window_s: tuple[float, float] | None = None,
    sink_c: float | None = None,
) -> JunctionReading:
    """`time_s` counts from the end of heating. With `sink_c`, the rise is added to that."""
    after_s, read_v = _pairs(time_s, vf_v, "transient")
    order = np.argsort(after_s, kind="stable")
    after_s, read_v = after_s[order], read_v[order]
    window_s, warnings = window_s or _usual_window_s(after_s), []
    used = (after_s >= max(window_s[0], 0)) & (after_s < window_s[1])
    if len(np.unique(after_s[used])) < _FEWEST_SAMPLES:
        raise FitError(
            f"only {used.sum()} samples lie from {_spoken(window_s)}, and {_FEWEST_SAMPLES} are "
            "needed; choose another window, and check the unit of the times"
        )
    if np.ptp(read_v[used]) == 0:
        raise FitError(f"the voltage stands still from {_spoken(window_s)}, so it may be clipped")
    start_v = _start_v(after_s[used], read_v[used])
    end_c = line.celsius(float(read_v[after_s >= (1 - _END_SHARE) * after_s[-1]].mean()))
    rise_k = line.celsius(start_v) - end_c
    if rise_k <= 0:
        raise FitError("the voltage does not rise after the heating ends, so nothing is cooling")
    notable_k = max(_NOTABLE_K, _NOTABLE_SHARE * rise_k)
    warnings += _doubts_of_window(after_s, read_v, used, line, start_v, notable_k)

    halfway = (after_s >= after_s[-1] / 3) & (after_s <= after_s[-1] / 2)
    if not halfway.any() or line.celsius(float(read_v[halfway].mean())) - end_c > notable_k / 2:
        if sink_c is not None:
            raise FitError("the record ends before the LED has cooled, so it gives no rise to add")
        text = "the record ends before the LED has cooled, so its rise is too small"
        warnings.append(Doubt.ASSUMPTION.because(text))
    elif sink_c is not None and abs(sink_c - end_c) > _NOTABLE_K:
        text = f"the record ends at {end_c:.1f} °C by the calibration; the sink's was used instead"
        warnings.append(Doubt.ASSUMPTION.because(text))
    junction_c = rise_k + (end_c if sink_c is None else sink_c)
    low_c, high_c = line.calibrated_c
    if not low_c - _NOTABLE_K <= junction_c <= high_c + _NOTABLE_K:
        text = (
            f"the junction lies outside the calibration, {low_c:g} to {high_c:g} °C; check that "
            "both are of one part at one sense current"
        )
        warnings.append(Doubt.EXTRAPOLATION.because(text))
    if line.residual_k > _NOTABLE_K:
        text = f"a point of the calibration lies {line.residual_k:.1f} K off its line"
        warnings.append(Doubt.POOR_FIT.because(text))
    samples = int(used.sum())
    return JunctionReading(
        junction_c, start_v, rise_k, end_c, window_s, samples, line, tuple(warnings)
    )


def _pairs(x: npt.ArrayLike, y: npt.ArrayLike, what: str) -> tuple[Floats, Floats]:
    xs, ys = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    if xs.ndim != 1 or xs.shape != ys.shape or not len(xs) or not (np.abs([xs, ys]) < 1e9).all():
        raise FitError(f"every row of the {what} needs both of its numbers")
    return xs, ys


def _usual_window_s(after_s: Floats) -> tuple[float, float]:
    """Or else the first samples of a slower record."""
    late_s = np.unique(after_s[after_s >= WINDOW_S[0]])
    if len(late_s) <= _FEWEST_SAMPLES or late_s[_FEWEST_SAMPLES - 1] < WINDOW_S[1]:
        return WINDOW_S
    if late_s[_FEWEST_SAMPLES] > _TOO_LATE_S:
        raise FitError(
            f"the record has under {_FEWEST_SAMPLES} samples in its first 20 ms, by when much of "
            "the rise is gone; sample faster, check the unit of the times, or give a window"
        )
    return float(late_s[0]), float(late_s[_FEWEST_SAMPLES])


def _start_v(after_s: Floats, read_v: Floats) -> float:
    """Heat that spreads from a surface into a solid cools it with the root of time."""
    return float(np.polyfit(np.sqrt(after_s), read_v, 1)[1])


def _doubts_of_window(
    after_s: Floats,
    read_v: Floats,
    used: npt.NDArray[np.bool_],
    line: VoltageLine,
    start_v: float,
    notable_k: float,
) -> list[Caveat]:
    first_s, last_s = after_s[used][[0, -1]]
    doubts = []
    if first_s < _ELECTRICAL_S:
        text = "the window begins before 50 µs, where the source may still be settling"
        doubts.append(Doubt.ASSUMPTION.because(text))
    if last_s > WINDOW_S[1]:
        text = "the window reaches past 1 ms, so the junction may have been hotter than this"
        doubts.append(Doubt.EXTRAPOLATION.because(text))
    earlier = (after_s >= _ELECTRICAL_S) & (after_s < first_s)
    if len(np.unique(after_s[earlier])) >= _FEWEST_SAMPLES:
        other_k = (_start_v(after_s[earlier], read_v[earlier]) - start_v) / line.slope_v_per_k
        if abs(other_k) > notable_k:
            text = f"the samples before the window would give {other_k:+.1f} K; look at the record"
            doubts.append(Doubt.POOR_FIT.because(text))
    return doubts


def _spoken(window_s: tuple[float, float]) -> str:
    return f"{1e6 * window_s[0]:g} to {1e6 * window_s[1]:g} µs"
