"""The ranges within which a condition's stresses must stay."""

from collections.abc import Iterator, Mapping

from rig.config.values import Number, Section

_USUAL_HALF_WIDTHS = {"ambient_c": 3.0, "delta_t_k": 3.0, "humidity_pct": 5.0}


class Band(Section):
    low: Number | None = None
    high: Number | None = None

    def beyond(self, value: float) -> float:
        """How far outside it the value lies; 0 inside."""
        if self.low is not None and value < self.low:
            return self.low - value
        return value - self.high if self.high is not None and value > self.high else 0.0


class Bands(Section):
    ambient_c: Band | None = None
    case_c: Band | None = None
    humidity_pct: Band | None = None
    delta_t_k: Band | None = None
    current_a: Band | None = None


def bands_of(given: Bands, setpoints: Mapping[str, float]) -> dict[str, Band]:
    """Those that were given, and the usual one round each setpoint that has none."""
    usual = {
        key: Band(low=value - _USUAL_HALF_WIDTHS[key], high=value + _USUAL_HALF_WIDTHS[key])
        for key, value in setpoints.items()
    }
    return {key: found for key, band in given if (found := band or usual.get(key))}


def band_problems(given: Bands, setpoints: Mapping[str, float]) -> Iterator[str]:
    for key, band in given:
        if band is None:
            continue
        if band.low is None and band.high is None:
            yield f"bands.{key}: has neither low nor high; give one, or remove the band"
        elif band.low is not None and band.high is not None and band.low >= band.high:
            yield (
                f"bands.{key}: low ({band.low:g}) is not below high ({band.high:g}); "
                "swap them, or widen the band"
            )
        elif key in setpoints and band.beyond(setpoints[key]):
            yield (
                f"bands.{key}: excludes its own setpoint, {key} = {setpoints[key]:g}; "
                "give the band's edges as values, not as offsets"
            )
